"""Pyomo's ``scip_direct``, made to keep a time limit, never to hang, and to pass Ctrl-C on."""

import math
import sys
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
import pyscipopt
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.scip.base import _PyomoToScipVisitor
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core.expr import SumExpression

from sc3opt.errors import UnsupportedError
from sc3opt.formulations.common import SCALE, Model
from sc3opt.settings import Deadline, positive_number

_OPTIONS = {
    # SCIP's NLP solver has aborted the process on these models, and they do not need it.
    "nlp/disable": True,
    "numerics/feastol": 1e-7,
    # Left to tighten the LP's tolerance, SCIP asks for more than its LP solver can give, and aborts.
    "constraints/nonlinear/tightenlpfeastol": False,
    "limits/gap": 0.0,
    "misc/usesymmetry": 0,
    # The gap lies in the products. By default SCIP branches on them only once no binary is fractional.
    "constraints/nonlinear/branching/mixfractional": 0.0,
    "constraints/nonlinear/branching/fracweight": 0.0,
    # For the same reason these gain little, and on long rows of binaries they can take minutes.
    "separating/aggregation/freq": -1,
    "separating/maxroundsroot": 5,
    "branching/pscost/priority": 100_000,  # In place of strong branching.
    **{f"heuristics/{name}/freq": -1 for name in ("clique", "locks", "vbounds")},
    # After presolving, SCIP 10 has reported bounds above the optimum. The ranges are already tight.
    "presolving/maxrounds": 0,
    "presolving/maxrestarts": 0,
}


class ScipError(UnsupportedError):
    """SCIP gave up, as a rule over numerical trouble in an LP."""


def solve_model(
    model: Model, *, time_limit: float | None = None, gap: float = 1e-7, log: bool = False
) -> Any:
    """Solve one of sc3opt's models, extended or not, with the settings that keep SCIP safe.

    The best solution, if any, is loaded into the model. Returns Pyomo's ``Results``.
    """
    deadline = Deadline(None if time_limit is None else positive_number("time_limit", time_limit))
    return run_scip(model, positive_number("gap", gap), log, deadline, lambda: None, {})


def run_scip(
    model: Model,
    gap: float,
    log: bool,
    deadline: Deadline,
    checkpoint: Callable[[], None],
    options: dict[str, Any],
) -> Any:
    """Do the work of `solve_model`. ``checkpoint`` is called throughout the translation, and may raise."""
    integers = (v for v in model.component_data_objects(pyo.Var) if v.is_integer())
    results = _Scip(deadline, checkpoint).solve(
        model,
        abs_gap=gap * SCALE * model.power.value,
        warmstart_discrete_vars=all(v.value is not None for v in integers),
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        tee=[sys.stderr] if log else [],
        solver_options=_OPTIONS | options | {"display/verblevel": 4 if log else 0},
    )
    if results.termination_condition == TerminationCondition.interrupted:
        raise KeyboardInterrupt  # SCIP catches Ctrl-C itself.
    if results.solution_status != SolutionStatus.noSolution:
        results.solution_loader.load_vars()
    return results


class _Scip(ScipDirect):
    """``scip_direct``, with `_Translator` and `_Guarded` in it."""

    def __init__(self, deadline: Deadline, checkpoint: Callable[[], None]) -> None:
        super().__init__()
        self._deadline, self._expr_visitor = deadline, _Translator(self, checkpoint)

    def _create_solver_model(self, *arguments: Any) -> tuple[Any, ...]:
        native, *rest = super()._create_solver_model(*arguments)
        return _Guarded(native, self._deadline), *rest


class _Translator(_PyomoToScipVisitor):
    """Translates sums in linear time. Pyomo's own way copies the partial sum for every term."""

    def __init__(self, solver: _Scip, checkpoint: Callable[[], None]) -> None:
        super().__init__(solver)
        self._checkpoint = checkpoint

    def exitNode(self, node: Any, data: list[Any]) -> Any:
        self._checkpoint()
        if isinstance(node, SumExpression) and len(data) > 20 and not self.in_range:
            return pyscipopt.quicksum(data)
        return super().exitNode(node, data)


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
            raise ScipError(f"SCIP failed: {error}") from error
