"""The method ``scip`` for an instance with extensions (docs/scip-variants.md).

If the further cost has a floor, a policy within some cutoff is within that cutoff less the floor without the
extensions, and lies in the ranges that this gives. Otherwise the ranges come from the whole cost. Either way
the cutoff rises until a policy is found below it.
"""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from functools import partial

from sc3opt.bounds.ranges import Ranges, ranges_below
from sc3opt.bounds.relaxation import relax
from sc3opt.errors import UnsupportedError
from sc3opt.extension.scoring import prepare_scoring, scoring_until
from sc3opt.extension.steps import STEPS
from sc3opt.formulations.cycles.tabulation import Tabulation, separable
from sc3opt.methods.mip.state import OPEN, Infeasible, SearchState, Unfinished, check_gap
from sc3opt.methods.mip.variants.cells import search_below
from sc3opt.methods.mip.variants.descent import descend
from sc3opt.methods.mip.variants.probes import conflict, impossible, least_cost, plain_cost
from sc3opt.methods.mip.variants.whole import FEW_ITEMS, NoRange, WholeSearch
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import NoProof, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import Deadline

_FIRST_STEP, _GROWTH = 1e-3, 3.0
_PATIENCE = 60.0  # Seconds to look for a first policy without a time limit: there may be none to find.
_HOPELESS = 100.0  # With no feasible policy at this many times the cost without the extensions, give up.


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
    why = OPEN
    try:
        with scoring_until(state.deadline):
            # For a large variant these take long, and without them no policy or bound could be reported.
            prepare_scoring(instance)
            _prove(state, partial(unextended, gap=gap, log=log))
    except Infeasible as reason:
        return Outcome(None, details=state.details, notes=(str(reason),), infeasible=True)
    except (Unfinished, UnsupportedError) as reason:
        why = str(reason)
    best, bound = state.best, state.bound
    notes = () if state.proven else (NoProof(f"no proof: {why}"),)
    return Outcome(
        best.policy if best else None, bound if math.isfinite(bound) else None, state.details, notes
    )


def _prove(state: SearchState, unextended: Callable[..., Outcome]) -> None:
    if state.variant.objective or not state.instance.joint_order_cost:
        return WholeSearch(state).prove()
    floor, ranges = plain_cost(state), _first_ranges(state, unextended)
    if floor is not None:
        state.bound = ranges.lower_bound + floor
    state.offer(ranges.start)
    tabulation = Tabulation(state.variant)
    if _beyond_tables(tabulation, floor) and not state.closed:
        with contextlib.suppress(NoRange):
            return WholeSearch(state).prove()
    descend(state, ranges.start, state.share(0.15))
    if (floor is None or floor < 0) and (zero := least_cost(state, ranges)) is not None:
        floor, state.bound = zero, max(state.bound, ranges.lower_bound + zero)
    if floor is None:
        return WholeSearch(state).prove()
    if state.best is None and impossible(state, ranges):
        raise conflict(state.instance)
    return _widen(state, ranges, tabulation, floor)


def _beyond_tables(tabulation: Tabulation, floor: float | None) -> bool:
    """Say whether much of the cost would be hidden from the tables' presolve, which then drops little."""
    variant = tabulation.variant
    jumps = any(node.op in STEPS and node.timed for node in variant.nodes)
    saves = variant.tree.items <= FEW_ITEMS if floor is None else floor < 0
    return not separable(tabulation.cost) and (saves or jumps or len(variant.own) >= variant.tree.items)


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


def _widen(state: SearchState, first: Ranges, tabulation: Tabulation, floor: float) -> None:
    """Raise the cutoff until the bound meets a policy. The further cost is at least ``floor``."""
    curve = first.form.curve(*first.start.integers)
    size = curve._replace(G=abs(curve.G)).at(first.start.t or 0.0)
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
