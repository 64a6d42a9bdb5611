"""The best values of own variables that tie a policy's items together. That is a small problem for SCIP."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.errors import UnsupportedError
from sc3opt.extension.binding import variant_of
from sc3opt.extension.expression import Node, ordered, rewritten
from sc3opt.extension.steps import Writer, with_integer_tests
from sc3opt.extension.tape import Tape
from sc3opt.extension.to_pyomo import add_own, add_row, rescaled, row_sizes
from sc3opt.extension.variant import ExtensionError, Variant, factors
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS
from sc3opt.settings import OUT_OF_TIME, Deadline
from sc3opt.solvers.scip import minimise

_SCALE = 1e4
_REACH = 1e5  # Where nothing else bounds it, t lies within this factor of its usual size.
_RETRIES, _SAME = 3, 1e-7
_OPTIONS = {
    "limits/absgap": 1e-8 * _SCALE,
    "limits/nodes": 100_000,  # Not seconds: a score must not depend on the machine.
    "numerics/feastol": 1e-9,
    # To repair an LP's solution, SCIP asks for a tolerance of 1e-12, and its LP solver prints a complaint.
    # The bound does not rest on that solution, and the model's own rows still judge it.
    "lp/checkprimfeas": False,
}


def best_variables(
    instance: Instance,
    cost_model: str,
    integers: Sequence[Floats],
    low: float,
    high: float,
    given: Mapping[int, float],
    deadline: Deadline,
) -> tuple[float, Floats] | None:
    """Return the cheapest ``t`` from ``low`` to ``high`` and the own variables' values; None if none fit.

    The values are in the order of `Variant.own`, and those at the positions in ``given`` are fixed. Rows in
    which nothing is left to choose are left out: the scorer checks them itself.

    Raises
    ------
    UnsupportedError
        The deadline passed, or the problem is too hard. Values that may not be the best are never returned.
    """
    stated = variant_of(instance)
    variant, units = instance.cached("rescaled variant", lambda: rescaled(with_integer_tests(stated)))
    curve, values = (
        cost_form(instance, cost_model).curve(*integers),
        dict(zip(INTEGERS, integers, strict=True)),
    )
    unit = min(max(math.sqrt(curve.F / abs(curve.G)) if curve.F and curve.G else 1.0, low), high)
    settled = {units[node][1]: given[n] / units[node][0] for n, node in enumerate(stated.own) if n in given}

    def usual(node: Node) -> float:
        if node.op == "own":
            return settled[node]
        parts = [values[name][part] ** power for (name, part), power in factors(variant.tree, *node.data)]
        return float(np.prod(parts)) * (unit if node.op == "cycle" else 1.0)

    model = pyo.ConcreteModel()
    model.t = pyo.Var(bounds=(max(low / unit, 1 / _REACH), min(high / unit, _REACH)))
    own = add_own(model, variant)
    known: dict[Node, Any] = {node: variable for node, variable in own.items() if node not in settled}
    if low < high:
        known |= {node: usual(node) * model.t for node in variant.nodes if node.op == "cycle"}
    varies = rewritten(variant.roots, lambda node, args: node in known or any(args))
    fixed = [node for node in ordered(variant.roots, lambda n: not varies[n]) if not varies[node]]
    tape = Tape(fixed)
    numbers = tape.at(np.array([usual(node) for node in tape.inputs])[:, None])[:, 0]
    writer = Writer(model, known | dict(zip(fixed, numbers.tolist(), strict=True)), strict=True)
    made = writer.stated(variant.roots)
    if not writer.possible:
        return None

    model.rows = pyo.ConstraintList()
    for row, size in zip(variant.rows, row_sizes(variant, usual), strict=True):
        if varies[row.body] and not add_row(model.rows, row, made[row.body], size, 0.0):
            return None
    cost = curve.F / unit / model.t + curve.G * unit * model.t
    for weight, multiple, lead in zip(curve.weight, curve.multiple, curve.lead, strict=True):
        if weight > 0:
            cost += float(weight) * (float(multiple) * unit * model.t + float(lead)) ** 0.5
    scale = _SCALE / (curve.F / unit + abs(curve.G) * unit or 1.0)
    further = sum(made[node] for _, node in variant.costs)
    model.objective = pyo.Objective(expr=scale * (further if variant.objective else further + cost))
    model.rows.add(model.t <= _REACH)  # A model in which no variable occurs cannot be written.

    def solution() -> tuple[float, Floats]:
        found = np.zeros(len(stated.own))
        for place, node in enumerate(stated.own):
            size, new = units[node]
            value = np.clip(size * (own[new].value or 0.0) if new in own else 0.0, *node.data[2:])
            found[place] = given.get(place, np.round(value) if node.data.integer else value)
        return min(max(model.t.value * unit, low), high), found

    if (least := _least(model, stated, deadline)) is None:
        return None
    best = solution()
    for _ in range(_RETRIES):  # Within its tolerance, SCIP may stand on the wrong side of a break.
        if not writer.keep_inside():
            break
        inside = _least(model, stated, deadline)
        if inside is None or inside > least + _SAME * max(_SCALE, abs(least)):
            break
        best = solution()
    return best


def _least(model: Any, variant: Variant, deadline: Deadline) -> float | None:
    """Solve the model, and return its least objective; None if it is infeasible."""
    results = minimise(model, deadline, _OPTIONS)
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return None
    if results.solution_status == SolutionStatus.optimal:
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer() and variable.value is not None:
                variable.set_value(round(variable.value), skip_validation=True)
        return float(results.incumbent_objective)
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
        f"{results.termination_condition.name}. Give them bounds that keep the cost from falling without end"
    )
