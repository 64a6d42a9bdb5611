"""The method ``scip``: a Pyomo MINLP, solved by SCIP through ``scip_direct``."""

import math
import sys
from functools import partial
from typing import Any

import pyomo.environ as pyo
import pyscipopt  # noqa: F401  Pyomo would import it during the first solve, on the clock.
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from sc3opt.errors import UnsupportedError
from sc3opt.formulations.catalogue import builder
from sc3opt.formulations.common import SCALE, Model, cost_of, policy_of
from sc3opt.methods.proof import Proof, Unfinished, prove
from sc3opt.methods.settings import Deadline, flag
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome

_OPTIONS = {
    # SCIP's NLP solver has aborted the process on these models, and they do not need it.
    "nlp/disable": True,
    "numerics/feastol": 1e-7,
    "limits/gap": 0.0,
    # The gap lies in the products. By default SCIP branches on them only once no binary is fractional.
    "constraints/nonlinear/branching/mixfractional": 0.0,
}
_MOST_REJECTED = 50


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
        gap = proof.gap * abs(proof.best.cost) / model.reference.value
        results = solve_model(model, time_limit=proof.deadline.remaining, gap=gap, log=log)
        proof.details["nodes"] = results.extra_info["NNodes"]
        feasible = results.solution_status == SolutionStatus.noSolution or proof.offer(policy_of(model))
        proof.raise_bound(cost_of(model, results.objective_bound))
        if proof.closed:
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
        raise Unfinished("the time limit ended the search")
    if proof.bound < proof.best.cost - 1e-6 * abs(proof.best.cost):
        raise Unfinished(f"SCIP ended ({results.termination_condition.name}) with the gap still open")


def solve_model(
    model: Model, *, time_limit: float | None = None, gap: float = 1e-7, log: bool = False
) -> Any:
    """Solve one of sc3opt's models, extended or not, with the settings that keep SCIP safe.

    The best solution, if any, is loaded into the model. Returns Pyomo's ``Results``.
    """
    results = _Scip(Deadline(time_limit)).solve(
        model,
        abs_gap=gap * SCALE * model.power.value,
        warmstart_discrete_vars=all(
            v.value is not None for v in model.component_data_objects(pyo.Var) if v.is_integer()
        ),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        tee=[sys.stderr] if log else [],
        solver_options=_OPTIONS | {"display/verblevel": 4 if log else 0},
    )
    if results.termination_condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt  # SCIP catches Ctrl-C itself.
    if results.solution_status != SolutionStatus.noSolution:
        results.solution_loader.load_vars()
    return results


class _Scip(ScipDirect):
    """``scip_direct``, with `_Guarded` around the SCIP model."""

    def __init__(self, deadline: Deadline) -> None:
        super().__init__()
        self._deadline = deadline

    def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
        native, *rest = super()._create_solver_model(*arguments)
        return _Guarded(native, self._deadline), *rest


class _Guarded:
    """A SCIP model whose time limit includes Pyomo's translation, and that cannot hang on its own output."""

    def __init__(self, native: Any, deadline: Deadline) -> None:
        self._native, self._deadline = native, deadline

    def __getattr__(self, name: str) -> Any:
        return getattr(self._native, name)

    def optimize(self) -> None:
        if self._deadline.remaining < math.inf:
            self._native.setParam("limits/time", min(self._deadline.remaining, 1e19))
        try:
            # Pyomo drains SCIP's output in a thread. With the GIL held, a full pipe would block for ever.
            self._native.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises nothing more specific.
            raise UnsupportedError(f"SCIP failed: {error}") from error
