"""The method ``scip``: a Pyomo MINLP, solved by SCIP. The scorer checks each policy that SCIP finds."""

import contextlib
import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.bounds.conflicts import conflict_among, surrogate
from sc3opt.bounds.ranges import Ranges, ranges_below
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.catalogue import builder
from sc3opt.formulations.common import Model, cost_of, objective_of, policy_of
from sc3opt.formulations.selection.model import cycle_model, needs_cycle, rule_out, selection_model
from sc3opt.formulations.selection.presolve import Exhausted, open_parts, options_in
from sc3opt.methods.mip.proof import CutoffSearch, prove
from sc3opt.methods.mip.scip_link import run_scip, solve_model
from sc3opt.methods.mip.state import MOST_REJECTED, Infeasible, Unfinished
from sc3opt.methods.mip.variants import extended
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, Outcome
from sc3opt.settings import flag
from sc3opt.solvers.scip import ScipError

__all__ = ["scip", "solve_model"]

_WORTH_PRESOLVING = 200  # Binaries from which a better policy is worth a new model.
_NODES, _GROWTH, _DEEPEST = 200, 2, 7  # A part gets so many nodes, times the growth for each halving.


def scip(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    formulation: str = "selection",
    gap: float = 1e-7,
    log: bool = False,
) -> Outcome:
    """Prove the optimum with SCIP, starting from the policy of a heuristic.

    Parameters
    ----------
    formulation
        ``selection``, which scales best, or ``cycles``, in the paper's own variables.
    gap
        Stop once the bound is within this fraction of the cost; at least 1e-8.
    log
        Show SCIP's log on standard error.
    """
    build, log = builder(formulation), flag("log", log)
    if instance.extensions:
        return extended(instance, scip, cost_model=cost_model, time_limit=time_limit, gap=gap, log=log)
    return prove(instance, cost_model, time_limit, gap, partial(_work, build), _find_any, log)


def _work(build: Callable[[Ranges], Model], proof: CutoffSearch) -> None:
    if build is selection_model and needs_cycle(proof.ranges):
        _work_in_parts(proof)
    else:
        search = _ModelSearch(build(proof.ranges), proof)
        proof.binaries = search.binaries
        proof.raise_bound(search.least(proof.worth_narrowing, warm=not proof.on_trial))
    if not (proof.closed or proof.proven or proof.exhausted or proof.cost <= proof.worth_narrowing):
        proof.check_time()
        raise Unfinished("SCIP ended with the gap still open")


def _work_in_parts(proof: CutoffSearch) -> None:
    """Solve a model for each part of the range of ``t``, the most promising first.

    The products with ``t`` are relaxed far more tightly over a part, so one that takes SCIP many nodes is
    halved. Each better policy reduces the parts that are left.
    """
    ranges = proof.ranges
    waiting, reached = open_parts(ranges), math.inf
    while waiting:
        proof.raise_bound(min(reached, *(part.bound for part in waiting)))
        proof.check_time()
        waiting.sort(key=lambda part: -part.bound)
        part = waiting.pop()
        if proof.cost <= ranges.ceiling:
            ranges = dataclasses.replace(
                ranges, start=proof.start.policy, start_cost=proof.cost, ceiling=proof.cost
            )
        if part.cutoff > ranges.ceiling:
            waiting += part.reduced(ranges)
            continue
        options = options_in(ranges, part.cells, with_start=False)
        search, enough = _ModelSearch(cycle_model(ranges, options), proof), -math.inf
        if search.binaries > _WORTH_PRESOLVING:
            enough = ranges.ceiling - max(0.25 * (ranges.ceiling - part.bound), 2e-6 * abs(ranges.ceiling))
        nodes = _NODES * _GROWTH**part.depth if part.depth < _DEEPEST else -1
        with contextlib.suppress(ScipError):  # The other parts may still hold a better policy.
            part = part._replace(
                bound=max(search.least(enough, options.start is ranges.start, int(nodes)), part.bound)
            )
        if proof.cost <= enough or proof.timed_out:
            waiting.append(part)
        elif search.out_of_nodes:
            waiting += part.halved(ranges)
        else:
            reached = min(reached, part.bound)
    proof.raise_bound(min(reached, ranges.ceiling))


def _find_any(proof: CutoffSearch) -> None:
    """Find a feasible policy at any cost, or prove that there is none, over ranges from the limits alone."""
    if (weighted := surrogate(proof.relaxation)) is None:
        return
    relaxation, allowed = weighted
    try:
        ranges = ranges_below(
            proof.instance, proof.cost_model, relaxation, proof.start.policy, math.inf, allowed
        )
        ranges = dataclasses.replace(ranges, checkpoint=proof.check_time)
        empty = True
        for part in sorted(open_parts(ranges), key=lambda part: part.bound):
            empty &= _ModelSearch(cycle_model(ranges, options_in(ranges, part.cells)), proof).is_empty()
            if proof.cost < math.inf:
                return
    except Exhausted:
        empty = True
    except UnsupportedError:  # The limits alone leave too much open; higher cutoffs may still find a policy.
        return
    if empty:
        raise Infeasible(conflict_among(relaxation.limits))


class _ModelSearch:
    """Solves a model for a proof, and offers it the policies found.

    Within its tolerance SCIP may take a ``t`` that in fact misses a limit. The policy is then dearer than
    SCIP thinks, or infeasible. It is ruled out, and the search goes on.
    """

    def __init__(self, model: Model, proof: CutoffSearch) -> None:
        self._model, self._proof = model, proof
        self.binaries = sum(v.is_binary() for v in model.component_data_objects(pyo.Var))
        self.out_of_nodes = False
        proof.details["binaries"] = max(self.binaries, proof.details.get("binaries", 0))
        model.rejected = pyo.ConstraintList()

    def least(self, enough: float, warm: bool, nodes: int = -1) -> float:
        """Find the best policy, or the first below ``enough``; return a bound on all in the model.

        A ``warm`` model starts from the best policy. In any other, SCIP need not look beyond the cutoff.
        """
        model, proof = self._model, self._proof
        reference, upper = model.reference.value, min(proof.ranges.ceiling, proof.cost)
        gap, cutoff = proof.gap * abs(upper), math.inf
        options: dict[str, Any] = {"limits/nodes": nodes}
        if enough > -math.inf:  # A little lower, for SCIP's tolerances.
            options["limits/primal"] = objective_of(model, enough - OPTIMALITY_GAP * reference)
        if proof.cost == math.inf:  # Then a policy above the upper bound is welcome too.
            options["limits/dual"] = objective_of(model, upper)
        elif not warm:
            cutoff = objective_of(model, upper - gap)
        bound, rejected = -math.inf, math.inf
        for _ in range(MOST_REJECTED):
            results, cost = self._run(gap / reference, options, cutoff)
            bound = max(bound, min(cost_of(model, results.objective_bound), rejected))
            if warm and bound > upper:  # A later policy may have its best t outside the model.
                proof.check_bound(bound)
            converged = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
            closed = min(upper, proof.cost) - bound <= max(3 * gap, OPTIMALITY_GAP / 2 * abs(upper))
            if cost is None or closed or not converged or not self._rule_out(cost):
                break
            # The scorer's t may miss the cheapest that the limits' tolerance allows by this much.
            rejected = min(rejected, cost - 1.1e-7 * abs(cost) if cost < math.inf else cost)
        return bound

    def is_empty(self) -> bool:
        """Look for any feasible policy, and return whether it is proven that the model has none."""
        for _ in range(MOST_REJECTED):
            results, cost = self._run(1e-7, {"limits/solutions": 1}, math.inf)
            if cost != math.inf or not self._rule_out(cost):
                break
        return bool(results.termination_condition == TerminationCondition.provenInfeasible)

    def _rule_out(self, cost: float) -> bool:
        if (row := rule_out(self._model, self._proof.relaxation.limits, cost < math.inf)) is not None:
            self._model.rejected.add(row)
        return row is not None

    def _run(self, gap: float, options: dict[str, Any], cutoff: float) -> tuple[Any, float | None]:
        """Return SCIP's results, and the true cost of its policy if it has one."""
        proof = self._proof
        proof.check_time()
        results = run_scip(proof, self._model, gap, options, cutoff, proof.deadline)
        proof.timed_out = results.termination_condition == TerminationCondition.maxTimeLimit
        self.out_of_nodes = results.termination_condition == TerminationCondition.iterationLimit
        if results.solution_status == SolutionStatus.noSolution:
            return results, None
        scored = proof.offer(policy_of(self._model))
        return results, scored.cost if scored.feasible else math.inf
