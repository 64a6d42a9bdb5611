"""SCIP's search through one model. The scorer has the last word on each policy that it finds."""

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.formulations.common import Model, cost_of, objective_of, policy_of
from sc3opt.formulations.selection import rule_out
from sc3opt.methods.mip.proof import Proof
from sc3opt.methods.mip.scip_link import ScipError, run_scip
from sc3opt.problem.result import OPTIMALITY_GAP

_MOST_REJECTED = 50
_SECOND_TRY = {"numerics/feastol": 1e-6, "randomization/randomseedshift": 1}


class Search:
    """Solves a model for a proof, and offers it the policies found.

    Within its tolerance SCIP may take a ``t`` that in fact misses a limit. The policy is then dearer than
    SCIP thinks, or infeasible. It is ruled out, and the search goes on.
    """

    def __init__(self, model: Model, proof: Proof, log: bool) -> None:
        self._model, self._proof, self._log = model, proof, log
        self.binaries = sum(v.is_binary() for v in model.component_data_objects(pyo.Var))
        self.out_of_nodes = False
        proof.details["binaries"] = max(self.binaries, proof.details.get("binaries", 0))
        model.rejected = pyo.ConstraintList()

    def least(self, enough: float, warm: bool, nodes: int = -1) -> float:
        """Find the best policy, or the first below ``enough``; return a bound on all in the model.

        A ``warm`` model starts from the best policy. In any other, SCIP need not look beyond the ceiling.
        """
        model, proof = self._model, self._proof
        reference, ceiling = model.reference.value, min(proof.ranges.ceiling, proof.cost)
        gap, cutoff = proof.gap * abs(ceiling), math.inf
        options: dict[str, Any] = {"limits/nodes": nodes}
        if enough > -math.inf:  # A little lower, for SCIP's tolerances.
            options["limits/primal"] = objective_of(model, enough - OPTIMALITY_GAP * reference)
        if proof.cost == math.inf:  # Then a policy above the ceiling is welcome too.
            options["limits/dual"] = objective_of(model, ceiling)
        elif not warm:
            cutoff = objective_of(model, ceiling - gap)
        bound, rejected = -math.inf, math.inf
        for _ in range(_MOST_REJECTED):
            results, cost = self._run(gap / reference, options, cutoff)
            bound = max(bound, min(cost_of(model, results.objective_bound), rejected))
            if warm and bound > ceiling:  # A later policy may have its best t outside the model.
                proof.refute(bound)
            converged = results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
            closed = min(ceiling, proof.cost) - bound <= max(3 * gap, OPTIMALITY_GAP / 2 * abs(ceiling))
            if cost is None or closed or not converged or not self._rule_out(cost):
                break
            # The scorer's t may miss the cheapest that the limits' tolerance allows by this much.
            rejected = min(rejected, cost - 1.1e-7 * abs(cost) if cost < math.inf else cost)
        return bound

    def is_empty(self) -> bool:
        """Look for any feasible policy, and return whether it is proven that the model has none."""
        for _ in range(_MOST_REJECTED):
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
        run = partial(run_scip, self._model, gap, self._log, proof.deadline, proof.check_time, cutoff=cutoff)
        try:
            results = run(options)
        except ScipError:
            results = run(options | _SECOND_TRY)
        proof.details["nodes"] = proof.details.get("nodes", 0) + results.extra_info["NNodes"]
        proof.timed_out = results.termination_condition == TerminationCondition.maxTimeLimit
        self.out_of_nodes = results.termination_condition == TerminationCondition.iterationLimit
        found = results.solution_status != SolutionStatus.noSolution
        return results, proof.offer(policy_of(self._model)) if found else None
