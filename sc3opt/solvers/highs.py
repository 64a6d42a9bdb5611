"""HiGHS: a linear Pyomo model is handed to highspy as a matrix."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from sc3opt.settings import Deadline
from sc3opt.solvers.waiting import wait_for

OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "parallel": "off",
    "mip_feasibility_tolerance": 1e-7,
    "mip_rel_gap": 0.0,
    # With presolve, HiGHS 1.16 has cut off optima that lie next to a knot, and reported too high a bound.
    "presolve": "off",
    # The start is already good, so these only take time.
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
    },
}


class Ending(NamedTuple):
    """How a solve ended. ``bound`` holds if ``status`` is ``optimal`` or ``time limit``."""

    status: str
    bound: float
    loaded: bool


def minimise(model: Any, deadline: Deadline, gap: float, checkpoint: Callable[[], None]) -> Ending:
    """Minimise to an absolute ``gap``, starting from the variables' values, and load the best solution."""
    variables = list(model.component_data_objects(pyo.Var))
    solver = highspy.Highs()
    for name, value in (OPTIONS | {"mip_abs_gap": gap}).items():
        solver.setOptionValue(name, value)
    if solver.passModel(_matrix(model, variables, checkpoint)) == highspy.HighsStatus.kError:
        return Ending("model refused", -math.inf, False)
    if all(variable.value is not None for variable in variables):
        start = highspy.HighsSolution()
        start.col_value = [variable.value for variable in variables]
        solver.setSolution(start)
    solver.setOptionValue("time_limit", deadline.remaining)
    solver.HandleUserInterrupt = True
    # HiGHS does not look for an interrupt while it solves a relaxation, which can take minutes.
    wait_for(solver.run, solver.cancelSolve, abandon_after=1.0)

    info, status = solver.getInfo(), solver.getModelStatus()
    if loaded := info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        for variable, value in zip(variables, solver.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
    names = {highspy.HighsModelStatus.kOptimal: "optimal", highspy.HighsModelStatus.kTimeLimit: "time limit"}
    return Ending(names.get(status) or solver.modelStatusToString(status), info.mip_dual_bound, loaded)


def _matrix(model: Any, variables: list[Any], checkpoint: Callable[[], None]) -> Any:
    places = {id(variable): place for place, variable in enumerate(variables)}

    def linear(expression: Any) -> tuple[list[int], Any, float]:
        checkpoint()
        terms = generate_standard_repn(expression, quadratic=False)
        assert terms.is_linear() or terms.is_constant()
        return [places[id(variable)] for variable in terms.linear_vars], terms.linear_coefs, terms.constant

    lp = highspy.HighsLp()
    starts, columns, values, sides = [0], [], [], []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        used, weights, constant = linear(row.body)
        columns += used
        values += weights
        starts.append(len(columns))
        sides.append([side - constant for side in _closed(row.lb, row.ub)])
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    used, weights, lp.offset_ = linear(objective.expr)
    costs = np.zeros(len(variables))
    costs[used] = weights
    lp.num_col_, lp.num_row_, lp.col_cost_ = len(variables), len(sides), costs
    lp.row_lower_, lp.row_upper_ = np.array(sides).T
    bounds = [(v.value, v.value) if v.fixed else _closed(*v.bounds) for v in variables]
    lp.col_lower_, lp.col_upper_ = np.array(bounds, dtype=np.float64).T
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger if v.is_integer() else kinds.kContinuous for v in variables]
    matrix = lp.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_, matrix.index_, matrix.value_ = starts, columns, values
    return lp


def _closed(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high
