"""The best values of a variant's own variables for one policy. That is a small problem for SCIP."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.errors import UnsupportedError
from sc3opt.extension.best_cycle import Curves
from sc3opt.extension.constraints import value_of
from sc3opt.extension.expression import Node, ordered, rewritten
from sc3opt.extension.tape import Tape
from sc3opt.extension.to_pyomo import Rescaled, add_own, add_row, check_statable, row_sizes, stated
from sc3opt.extension.variant import ExtensionError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.policy import INTEGERS
from sc3opt.settings import OUT_OF_TIME, Deadline
from sc3opt.solvers.scip import minimise

_SCALE = 1e4
_REACH = 1e5  # Where nothing else bounds it, t lies within this factor of its usual size.
_OPTIONS = {
    "limits/absgap": 1e-8 * _SCALE,
    "limits/nodes": 100_000,  # Not seconds: a score must not depend on the machine.
    "numerics/feastol": 1e-9,
    # To repair an LP's solution, SCIP asks for a tolerance of 1e-12, and its LP solver prints a complaint.
    # The bound does not rest on that solution, and the model's own rows still judge it.
    "lp/checkprimfeas": False,
}


def best_own(
    restated: Rescaled, integers: Sequence[Floats], curve: Curves, low: float, high: float, deadline: Deadline
) -> tuple[float, Floats] | None:
    """Return the cheapest ``t`` from ``low`` to ``high`` and the own variables' values; None if none fit.

    Rows without such variables are left out if ``t`` is given: the scorer checks them itself.

    Raises
    ------
    UnsupportedError
        The deadline passed, or the problem is too hard. Values that may not be the best are never returned.
    """
    check_statable(variant := restated.variant)
    values, unit = dict(zip(INTEGERS, integers, strict=True)), float(np.clip(curve.usual[0], low, high))

    def usual(node: Node) -> float:
        return value_of(variant.tree, node, values, unit)

    model = pyo.ConcreteModel()
    own = add_own(model, variant)
    model.t = pyo.Var(bounds=(max(low / unit, 1 / _REACH), min(high / unit, _REACH)))
    known: dict[Node, Any] = dict(own)
    if low < high:
        known |= {node: usual(node) * model.t for node in variant.nodes if node.op == "cycle"}
    varies = rewritten(variant.roots, lambda node, args: node in known or any(args))
    tape = Tape(
        fixed := [node for node in ordered(variant.roots, lambda n: not varies[n]) if not varies[node]]
    )
    numbers = tape.at(np.array([usual(node) for node in tape.inputs])[:, None])[:, 0]
    if not np.isfinite(numbers).all():
        return None
    made = stated(variant.roots, known | dict(zip(fixed, numbers.tolist(), strict=True)))

    model.rows = pyo.ConstraintList()
    for row, size in zip(variant.rows, row_sizes(variant, usual), strict=True):
        if varies[row.body] and not add_row(model.rows, row, made[row.body], size, 0.0):
            return None
    cost = curve.F[0] / unit / model.t + curve.G[0] * unit * model.t
    for weight, multiple, lead in zip(curve.weight, curve.multiple[0], curve.lead, strict=True):
        cost += weight * (multiple * unit * model.t + lead) ** 0.5
    scale = _SCALE / (curve.F[0] / unit + abs(curve.G[0]) * unit)
    model.objective = pyo.Objective(expr=scale * (cost + sum(made[node] for _, node in variant.costs)))

    results = minimise(model, deadline, _OPTIONS)
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return None
    if results.solution_status != SolutionStatus.optimal:
        names = ", ".join(node.data.name for node in variant.own[:5])
        task = f"the best values of the extension's variables ({names}) for one policy"
        if results.termination_condition == TerminationCondition.maxTimeLimit:
            raise UnsupportedError(f"{OUT_OF_TIME} while SCIP sought {task}")
        if doubt := results.extra_info["doubt"]:
            raise UnsupportedError(f"{task} are not proven, so it has no score. {doubt}")
        if results.termination_condition == TerminationCondition.iterationLimit:
            raise UnsupportedError(
                f"SCIP could not prove {task} in {_OPTIONS['limits/nodes']:,} nodes, so the policy has no "
                "score. Use fewer integer variables, or give them narrower bounds"
            )
        raise ExtensionError(
            f"SCIP finds no best values for the extension's variables ({names}); it ended with "
            f"{results.termination_condition.name}. Give them bounds that keep the cost at least 0"
        )
    found = [
        np.clip(scale * (own[new].value or 0.0), *node.data[2:])
        for node, (scale, new) in restated.own.items()
    ]
    whole = np.where([node.data.integer for node in restated.own], np.round(found), found)
    return min(max(model.t.value * unit, low), high), whole
