"""The method ``scip`` for an instance with extensions (docs/variants.md).

A further cost is never negative, so a policy within some cutoff is within it without the extensions too,
and lies in the ranges that this cutoff gives. The cutoff rises until a policy is found below it.
"""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

from sc3opt.bounds.ranges import Ranges, ranges_below
from sc3opt.bounds.relaxation import relax
from sc3opt.errors import UnsupportedError
from sc3opt.extension import variant_of
from sc3opt.extension.scoring import prepare_scoring, scoring_until
from sc3opt.formulations.cycles.tabulation import Tabulation
from sc3opt.methods.mip.state import Infeasible, SearchState, Unfinished, check_gap
from sc3opt.methods.mip.variants.cells import search_below
from sc3opt.methods.mip.variants.descent import descend
from sc3opt.methods.mip.variants.probes import impossible, least_cost, plain_cost
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import NoProof, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import Deadline

_FIRST_STEP, _GROWTH = 1e-3, 3.0
_PATIENCE = 60.0  # Seconds to look for a first policy without a time limit: there may be none to find.
_HOPELESS = 100.0  # With no feasible policy at this many times the cost without the extensions, give up.
_MAY_BE_NEGATIVE = (
    "it could not be shown that the further cost is never negative, however large the integers. Write it "
    "as a sum of terms that plainly are not, or put abs() around it"
)


def extended(
    instance: Instance,
    unextended: Callable[..., Outcome],
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    gap: float = 1e-7,
    log: bool = False,
) -> Outcome:
    """Prove the optimum of an instance with extensions, or that they allow no policy.

    ``unextended`` is ``scip`` itself, for the instance without them. Its bound is the first one.
    """
    check_gap(gap)
    state = SearchState(instance, cost_model, deadline := Deadline(time_limit), gap, log)
    state.patience = deadline if deadline.remaining < math.inf else Deadline(_PATIENCE)
    state.details.update(levels=0, models=0, nodes=0)
    why = "SCIP's tolerances keep the gap open"
    try:
        with scoring_until(state.deadline):
            # For a large variant these take long, and without them no policy or bound could be reported.
            prepare_scoring(instance)
            floor = plain_cost(state)
            _prove(state, _first_ranges(state, partial(unextended, gap=gap, log=log)), floor)
    except Infeasible as conflict:
        return Outcome(None, details=state.details, notes=(str(conflict),), infeasible=True)
    except (Unfinished, UnsupportedError) as reason:
        why = str(reason)
    best, bound = state.best, state.bound if state.bounding else -math.inf
    notes = () if state.proven else (NoProof(f"no proof: {why if state.bounding else _MAY_BE_NEGATIVE}"),)
    return Outcome(
        best.policy if best else None, bound if math.isfinite(bound) else None, state.details, notes
    )


def _prove(state: SearchState, ranges: Ranges, floor: float | None) -> None:
    if floor is not None:
        state.bound = ranges.lower_bound + floor
    descend(state, ranges.start, state.share(0.15))
    if floor is None:
        floor = least_cost(state, ranges)
        state.bound, state.bounding = ranges.lower_bound + (floor or 0.0), floor is not None
    if state.best is None and impossible(state, ranges):
        raise Infeasible(_conflict(state.instance))
    _widen(state, ranges, floor or 0.0)


def _first_ranges(state: SearchState, unextended: Callable[..., Outcome]) -> Ranges:
    """Return ranges around the optimum without the extensions, or as near it as most of the time allows."""
    base, cost_model, seconds = state.base, state.cost_model, 0.7 * state.deadline.remaining
    relaxation = relax(base, cost_model, lambda: state.deadline.passed)
    free = unextended(base, cost_model=cost_model, time_limit=seconds if seconds < math.inf else None)
    if free.infeasible:
        raise Infeasible(*free.notes)
    bound = max(relaxation.bound, -math.inf if free.lower_bound is None else free.lower_bound)
    if (start := free.policy) is None:
        k1, m1, k2, m2 = ([1] * size for size in base.tree.sizes)
        start = Policy(k1, m1, k2, m2, relaxation.guide.best_t)
    scored = score(base, start, cost_model)
    cost = scored.cost if scored.feasible else math.inf
    cutoff = min(cost, bound + 0.01 * abs(bound))
    ranges = ranges_below(base, cost_model, relaxation, scored.policy, cost, cutoff, complete=True)
    return dataclasses.replace(ranges, ceiling=cutoff, lower_bound=bound, checkpoint=state.check_time)


def _widen(state: SearchState, first: Ranges, floor: float) -> None:
    """Raise the cutoff until the bound meets a policy. The further cost is at least ``floor``."""
    tabulation, t = Tabulation(state.variant), first.start.t or 0.0
    curve = first.form.curve(*first.start.integers)
    size = curve._replace(G=abs(curve.G)).at(t)
    lowest, step = first.ceiling + floor, _FIRST_STEP * size / math.sqrt(len(first.form))
    while not state.closed:
        state.check_time()
        if state.best is None and step > _HOPELESS * size:
            raise Unfinished(state.nothing_found())
        # A cutoff just short of the best policy's cost is as hard as that one, and ends nothing.
        cutoff = state.cutoff if state.cutoff <= lowest + 2 * step else lowest + step
        # Models take their units from the start, so it must not be far off.
        near = state.best is not None and state.cutoff <= cutoff + 2 * step
        start = state.best.policy if state.best and near else first.start
        ceiling = max(cutoff - floor, first.ceiling)
        ranges = ranges_below(state.base, state.cost_model, first.relaxation, start, math.inf, ceiling, True)
        state.details["levels"] += 1
        search_below(
            state, dataclasses.replace(ranges, checkpoint=state.check_time), tabulation, cutoff, floor
        )
        if cutoff >= state.cutoff:
            return
        step *= _GROWTH


def _conflict(instance: Instance) -> str:
    names = " and ".join(dict.fromkeys(row.extension for row in variant_of(instance).rows))
    return f"no policy meets the constraints of extension {names}{' within the limits' * instance.has_limits}"
