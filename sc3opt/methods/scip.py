"""The method ``scip``: a Pyomo MINLP, solved by SCIP through ``scip_direct``."""

from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.formulations.catalogue import builder
from sc3opt.formulations.common import Model, cost_of, objective_of, policy_of
from sc3opt.methods.proof import Proof, Unfinished, prove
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
        ``selection``, which scales, or ``cycles``, in the paper's own variables.
    gap
        Stop once the bound is within this fraction of the cost; at least 1e-8.
    log
        Show SCIP's log on standard error.
    """
    return prove(
        instance, cost_model, time_limit, gap, partial(_work, builder(formulation), flag("log", log))
    )


def _work(build: Any, log: bool, proof: Proof) -> None:
    model = build(proof.ranges)
    proof.details["binaries"] = sum(v.is_binary() for v in model.component_data_objects(pyo.Var))
    model.rejected = pyo.ConstraintList()
    for _ in range(_MOST_REJECTED):
        proof.check_time()
        results = _solve(model, log, proof)
        proof.details["nodes"] = results.extra_info["NNodes"]
        feasible = results.solution_status == SolutionStatus.noSolution or proof.offer(policy_of(model))
        proof.raise_bound(cost_of(model, results.objective_bound))
        if proof.closed or proof.best.cost <= proof.worth_narrowing:
            return
        if feasible or not hasattr(model, "option_k1"):
            break
        # Within its tolerance SCIP may take lots that in fact miss a limit: rule them out and go on.
        same = [
            model.x[option]
            for i in model.I
            for option in model.options[i]
            if model.option_k1[option] == round(pyo.value(model.k1[i]))
        ]
        model.rejected.add(pyo.quicksum(same) <= len(model.I) - 1)
    if results.termination_condition == TerminationCondition.maxTimeLimit:
        raise Unfinished(OUT_OF_TIME)
    if proof.bound < proof.best.cost - OPTIMALITY_GAP * abs(proof.best.cost):
        raise Unfinished(f"SCIP ended ({results.termination_condition.name}) with the gap still open")


def _solve(model: Model, log: bool, proof: Proof) -> Any:
    gap = proof.gap * abs(proof.best.cost) / model.reference.value
    # SCIP stops at a policy that is worth a narrower model; a little lower, for its tolerances.
    enough = objective_of(model, proof.worth_narrowing - OPTIMALITY_GAP * model.reference.value)
    run = partial(run_scip, model, gap, log, proof.deadline, proof.check_time)
    try:
        return run({"limits/primal": enough})
    except ScipError:
        return run({"limits/primal": enough} | _SECOND_TRY)
