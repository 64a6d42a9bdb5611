"""The method ``exact``, for an instance with limits."""

import math
from contextlib import suppress
from itertools import pairwise

from sc3opt.certificate.document import Certificate
from sc3opt.methods import progress
from sc3opt.methods.exact.limited.conflicts import InfeasibilityProof, conflicting, described
from sc3opt.methods.exact.limited.coupled import Coupled, Effort, Integers
from sc3opt.methods.exact.limited.lagrangian import CycleCell
from sc3opt.methods.exact.limited.search import CellBranchAndBound
from sc3opt.methods.exact.oracle import OutOfTime
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits, narrow_lots
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.result import OPTIMALITY_GAP, NoProof, Outcome
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import OUT_OF_TIME, Deadline

# In nominal seconds of work, which are counted and not timed, so that every machine gives the same answer.
_FINE = 0.3  # After this much the gap is only that which "optimal" needs.
_DOUBT = 0.05  # After this much without a policy, half of the work goes to a proof that there is none.
_PATIENCE = 60.0  # Without a time limit the search ends here, or at a quarter of it if it has no policy.
_GRACE = 0.25  # Real seconds that the first bound and policy get, however short the time limit.
_GAVE_UP = "the search ended with the gap still open; with a time limit it goes on until that"


class _Run:
    """The search, with its incumbent: the best policy that the scorer has accepted."""

    def __init__(
        self, instance: Instance, cost_model: str, effort: Effort, threads: int | None, gap: float
    ) -> None:
        self._instance, self._cost_model, self._effort, self._gap = instance, cost_model, effort, gap
        self.limits = cycle_limits(instance, cost_model).loosened()
        self.incumbent: Score | None = None
        self.infeasible = False
        problem = Coupled(cost_form(instance, cost_model), self.limits)
        self.search = CellBranchAndBound(problem, self._evaluate, effort, max(gap, 1e-8), threads)

    def _evaluate(self, integers: Integers) -> float:
        if max(values.max() for values in integers) > LARGEST_INTEGER:
            return math.inf
        scored = score(self._instance, Policy(*integers), self._cost_model)  # type: ignore[arg-type]
        if not scored.feasible:
            return math.inf
        if self.incumbent is None or scored.cost < self.incumbent.cost:
            self.incumbent = scored
            progress.report(scored.policy)
        return scored.cost

    def work(self, patience: float) -> None:
        """Search until the gap is closed or the limits are refuted; `OutOfTime` ends it sooner."""
        search, effort = self.search, self._effort
        proof, turn = None, _DOUBT
        while True:
            effort.most = patience if self.incumbent else patience / 4
            if self.incumbent is None and (effort.spent >= turn or search.finished):
                proof = proof or InfeasibilityProof(self.limits, effort)
                self.infeasible = proof.proves(turn)
                if proof.witness is not None:
                    search.offer(proof.witness)
                if self.infeasible or (search.finished and proof.finished):
                    return
                turn = 1.5 * effort.spent
            if not search.finished:
                search.step()
            elif self.incumbent is not None:
                return
            if effort.spent > _FINE:
                search.gap = max(self._gap, 0.9 * OPTIMALITY_GAP)


def exact_limited(
    instance: Instance,
    cost_model: str,
    deadline: Deadline,
    threads: int | None,
    gap: float,
    certificate: bool,
) -> Outcome:
    """Find and prove the optimum under the instance's limits, or prove that they conflict."""
    effort = Effort(Deadline(max(deadline.remaining, _GRACE)))
    run = _Run(instance, cost_model, effort, threads, gap)
    patience = _PATIENCE if deadline.remaining == math.inf else math.inf
    try:
        run.search.start()
        effort.deadline = deadline if run.incumbent else effort.deadline
        run.work(patience)
        reason = "the search cannot close the gap, for rounding or for the number of choices"
        if run.search.failure is not None:
            reason = f"for some t, {run.search.failure}"
    except OutOfTime:
        reason = _GAVE_UP if effort.spent > effort.most else OUT_OF_TIME
    if run.infeasible:
        reason, effort.most = described(run.limits), patience
        with suppress(OutOfTime):
            reason = conflicting(run.limits, effort, max(effort.spent, 0.2))
        return Outcome(None, notes=(reason,), infeasible=True)

    search, best = run.search, run.incumbent
    details: dict[str, object] = {"cells": len(search.cells), "nodes": search.nodes}
    bound = search.bound if math.isfinite(search.bound) else None
    if best is None:
        return Outcome(
            None,
            bound,
            details,
            (f"found no policy within the limits, nor a proof that there is none: {reason}",),
        )
    closed = bound is not None and bound >= best.cost - max(gap, OPTIMALITY_GAP) * abs(best.cost)
    if certificate:
        details["certificate"] = _certificate(best, search.cells, [limit.name for limit in run.limits.shared])
    notes = () if closed else (NoProof(reason),)
    return Outcome(best.policy, bound, details, notes + narrow_lots(instance, best.t, best.cost))


def _certificate(best: Score, cells: list[CycleCell], names: list[str]) -> Certificate:
    """State the cells as they were before any branch on ``k1``, stretched over the ``t`` that fit no lots."""
    cells = sorted({cell.origin or cell for cell in cells}, key=lambda cell: (cell.a, cell.b))
    cells = [
        cell for cell, after in zip(cells, [*cells[1:], None], strict=True) if not after or cell.a < after.a
    ]
    edges = [0.0, *(cell.a for cell in cells[1:]), math.inf]
    multipliers = {
        name: tuple(float(cell.multipliers[row]) for cell in cells) for row, name in enumerate(names)
    }
    intervals = tuple(pairwise(edges))
    return Certificate(best.instance.digest, best.cost_model, best.cost, best.policy, intervals, multipliers)
