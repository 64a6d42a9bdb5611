"""The method ``exact`` under extensions that separate by item (docs/separable.md)."""

import math

from sc3opt.errors import UnsupportedError
from sc3opt.extension.scoring import scorer_of, scoring_until
from sc3opt.extension.search import BoxSearch
from sc3opt.extension.separable import NotSeparable, SeparableProblem, separable
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import NoProof, Outcome
from sc3opt.problem.scorer import score
from sc3opt.settings import OUT_OF_TIME, Deadline

_FIRST_GAP, _LAST_GAP, _MANY_CELLS = 1e-8, 5e-7, 1_000
_SLICE = 20_000  # Evaluations between two looks at the clock: some milliseconds.
_PATIENCE = 150_000_000  # Evaluations without a time limit, beyond those for each node: about a minute.
_PER_SECOND = 3_000_000  # About so many evaluations take a second.
_PER_NODE = 30_000
_GRACE, _FIRST_CELLS = 2.0, 60  # So many seconds and cells may go to a first policy and bound in any case.
_WITHOUT_PROOF = 1e-4  # The gap to which a policy is still sought once a tail is left open.


def exact_variant(instance: Instance, cost_model: str, deadline: Deadline, gap: float | None) -> Outcome:
    """Prove the optimum by branch and bound on the shared variables, or that no policy is feasible."""
    grace = Deadline(deadline.remaining + _GRACE)
    try:
        with scoring_until(grace):
            problem = separable(instance, cost_model)
    except NotSeparable as reason:
        raise NotSeparable(f"method exact needs items that separate, but {reason}: use scip") from None
    except UnsupportedError:
        return Outcome(None, notes=(NoProof(f"no proof: {OUT_OF_TIME}"),))
    search = BoxSearch(problem.decomposition)
    search.begin(problem.box, max(gap or 0.0, _FIRST_GAP))
    why = _search(search, deadline, grace, gap is not None)
    bound, details = search.bound, {"cells": search.cells, "evaluations": search.evaluations}
    if search.unbounded is not None:
        name = problem.name(search.unbounded)
        why = f"the cost could not be bounded for extreme values of {name}: give {name} bounds"
    if bound == math.inf:
        return Outcome(None, details=details, notes=(_conflict(instance),), infeasible=True)
    policy = None if search.cost == math.inf else _best_policy(instance, cost_model, problem, search)
    return Outcome(policy, bound if bound > -math.inf else None, details, (NoProof(f"no proof: {why}"),))


def _search(search: BoxSearch, deadline: Deadline, grace: Deadline, keep_gap: bool) -> str:
    """Run the search, and return the reason in case it leaves a gap."""
    budget = _PER_NODE * search.nodes
    most = math.inf if deadline.remaining < math.inf else _PATIENCE + budget
    search.expect(budget // 20)
    while search.run(
        _SLICE, _PER_SECOND * (grace if search.bound == -math.inf else deadline).remaining + _SLICE
    ):
        started = search.cost < math.inf and search.bound > -math.inf
        if deadline.passed and (started or search.cells >= _FIRST_CELLS or grace.passed):
            return OUT_OF_TIME
        if search.evaluations > most:
            return "the search was stopped after about a minute's work: give a time limit to let it go on"
        if search.cells > _MANY_CELLS and not keep_gap:
            search.gap = max(search.gap, _LAST_GAP)
        if search.unbounded is not None and search.gap < _WITHOUT_PROOF:
            search.gap, most = _WITHOUT_PROOF, min(most, search.evaluations + 10 * budget)
    if not search.finished:
        return "the open cells would not fit in memory"
    return "rounding keeps the gap open: terms far larger than the cost cancel, or two jumps meet"


def _best_policy(
    instance: Instance, cost_model: str, problem: SeparableProblem, search: BoxSearch
) -> Policy | None:
    """Return the incumbent, polished if the scorer accepts that."""
    found = search.point
    polished = search.polished(problem.box)
    for point in (scorer_of(instance, cost_model).newton_step(polished, problem.box), polished, found):
        if score(instance, policy := problem.policy(point), cost_model).feasible:
            return policy
    return None


def _conflict(instance: Instance) -> str:
    names = " and ".join(extension.name for extension in instance.extensions)
    return f"no policy meets the constraints of extension {names}{' within the limits' * instance.has_limits}"
