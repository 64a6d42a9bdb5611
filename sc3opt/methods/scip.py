"""The method ``scip``: a Pyomo MINLP, solved by SCIP."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.bounds.conflicts import conflict_among, scarcity
from sc3opt.bounds.options import Exhausted
from sc3opt.bounds.ranges import Ranges, ranges_below
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.catalogue import builder
from sc3opt.formulations.common import Model, cost_of, objective_of, policy_of
from sc3opt.formulations.selection import rule_out, selection_model
from sc3opt.methods.extended import extended
from sc3opt.methods.proof import Infeasible, Proof, Unfinished, prove
from sc3opt.methods.scip_link import ScipError, run_scip, solve_model
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP, Outcome
from sc3opt.settings import OUT_OF_TIME, flag

__all__ = ["scip", "solve_model"]

_MOST_REJECTED = 50
_SECOND_TRY = {"numerics/feastol": 1e-6, "randomization/randomseedshift": 1}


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
        return extended(instance, cost_model=cost_model, time_limit=time_limit, gap=gap, log=log)
    return prove(instance, cost_model, time_limit, gap, partial(_work, build, log), partial(_find_any, log))


def _work(build: Callable[[Ranges], Model], log: bool, proof: Proof) -> None:
    model = build(proof.ranges)
    proof.binaries = sum(v.is_binary() for v in model.component_data_objects(pyo.Var))
    proof.details["binaries"] = proof.binaries
    model.rejected, least_rejected = pyo.ConstraintList(), math.inf
    # SCIP stops at a policy that is worth a narrower model; a little lower, for its tolerances.
    stops = {
        "limits/primal": objective_of(model, proof.worth_narrowing - OPTIMALITY_GAP * model.reference.value)
    }
    if proof.on_trial:
        stops["limits/dual"] = objective_of(model, proof.ranges.ceiling)
    gap = proof.gap * abs(proof.ranges.ceiling) / model.reference.value
    for _ in range(_MOST_REJECTED):
        results = _solve(model, log, proof, gap, stops)
        found = results.solution_status != SolutionStatus.noSolution
        cost = proof.offer(policy_of(model)) if found else math.inf
        proof.raise_bound(min(cost_of(model, results.objective_bound), least_rejected))
        if proof.closed or proof.exhausted or proof.cost <= proof.worth_narrowing:
            return
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise Unfinished(OUT_OF_TIME)
        if proof.proven or not found or (row := rule_out(model, proof.ranges, cost < math.inf)) is None:
            break
        # Within its tolerance SCIP may take a t that in fact misses a limit. The scorer has the last word.
        model.rejected.add(row)
        least_rejected = min(least_rejected, cost - 1e-7 * abs(cost) if cost < math.inf else cost)
    if not proof.proven:
        raise Unfinished(f"SCIP ended ({results.termination_condition.name}) with the gap still open")


def _find_any(log: bool, proof: Proof) -> None:
    """Find a feasible policy at any cost, or prove that there is none, over ranges from the limits alone."""
    if (scarce := scarcity(proof.relaxation)) is None:
        return
    relaxation, allowed = scarce
    try:
        ranges = ranges_below(
            proof.instance, proof.best.cost_model, relaxation, proof.best.policy, math.inf, allowed
        )
        model = selection_model(dataclasses.replace(ranges, checkpoint=proof.check_time))
        model.rejected = pyo.ConstraintList()
        for _ in range(_MOST_REJECTED):
            results = _solve(model, log, proof, 1e-7, {"limits/solutions": 1})
            if results.termination_condition == TerminationCondition.provenInfeasible:
                raise Exhausted
            if (
                results.solution_status == SolutionStatus.noSolution
                or proof.offer(policy_of(model)) < math.inf
            ):
                return
            model.rejected.add(rule_out(model, ranges, feasible=False))
    except Exhausted:
        raise Infeasible(conflict_among(relaxation.limits)) from None
    except UnsupportedError:  # The limits alone leave too much open; higher ceilings may still find a policy.
        return


def _solve(model: Model, log: bool, proof: Proof, gap: float, options: dict[str, Any]) -> Any:
    proof.check_time()
    run = partial(run_scip, model, gap, log, proof.deadline, proof.check_time)
    try:
        results = run(options)
    except ScipError:
        results = run(options | _SECOND_TRY)
    proof.details["nodes"] = results.extra_info["NNodes"]
    return results
