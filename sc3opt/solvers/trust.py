"""Whether SCIP's bound on a model may be believed (docs/variants.md).

SCIP takes what is below 1e-9 for zero, and keeps the arguments of ``log`` and of negative powers above that.
It stops counting at 1e15. So it may cut off a point at which some intermediate value is too small or too
large. A bound says that no feasible point lies below it. It is believed if interval arithmetic shows that
every value would be moderate at any such point.
"""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from sc3opt.solvers.intervals import Empty, Graph, Value

_LEAST_ARGUMENT = 1e-7  # Of a logarithm or a negative power.
_LARGEST_VALUE = 1e15
_LARGEST_FORCED = 1e9  # With integers near 1e11, SCIP has called feasible models infeasible.
_LEAST_COEFFICIENT, _LARGEST_COEFFICIENT = 1e-8, 1e10
_NEGLIGIBLE = 1e-5  # In a row or an objective, which are scaled to 100 or more.
_SMALL, _STEEPEST = 1e-6, 1e6  # A value that may be so small must not move a row faster than this.
_WIDE = 1e3  # A smaller variable cannot make a coefficient that SCIP drops matter.
# SCIP knows that a variable has no bound. Counting it as this large lets it enter products of two, no more.
_UNBOUNDED = 1e6
_ROUNDS = 8

_COEFFICIENTS = "coefficients span too many orders of magnitude"


class Trust:
    """Reads a model before it is solved. ``checkpoint`` is called meanwhile, and may raise."""

    def __init__(self, model: Any, checkpoint: Callable[[], None] = lambda: None) -> None:
        self._graph = graph = Graph()
        for row in model.component_data_objects(pyo.Constraint, active=True):
            checkpoint()
            low, body, high = row.to_bounded_expression(True)
            graph.add_row(body, -math.inf if low is None else low, math.inf if high is None else high)
        self._objectives = [
            graph.add_row(objective.expr, -math.inf, math.inf, objective.sense)
            for objective in model.component_data_objects(pyo.Objective, active=True)
        ]
        # As a rule the variables' bounds settle it, and the rows need not be propagated.
        self._plain = all(v.size < _LARGEST_FORCED for v in graph.variables) and not _flaw(graph)

    def doubt(self, bound: float) -> str | None:
        """Say why SCIP may have missed a feasible point whose objective is below ``bound``, if it may."""
        if self._plain or bound == -math.inf:
            return None
        try:
            for objective in self._objectives:
                objective.narrow(-math.inf, float(bound))
            for _ in range(_ROUNDS):
                if not self._graph.propagate():
                    break
        except Empty:  # Then there is no such point, whatever SCIP did.
            return None
        flaw = _flaw(self._graph)
        return flaw and f"SCIP's tolerances cannot be trusted here: {flaw}"


def _flaw(graph: Graph) -> str | None:
    sizes, finest = _sizes(graph), _finest(graph)
    slopes = dict.fromkeys(graph.rows, 1.0)  # How fast some row may change with each value.
    for value in reversed(graph.operations):
        slope = slopes.get(value, 0.0)
        if value.op == "sum":
            for weight, arg in zip(map(abs, value.data[0]), value.args, strict=True):
                coefficient = weight * finest.get(arg, 1.0)
                if coefficient > _LARGEST_COEFFICIENT or (
                    coefficient < _LEAST_COEFFICIENT and slope * weight * arg.size > _NEGLIGIBLE
                ):
                    return _COEFFICIENTS
                if not arg.integer and slope * weight > slopes.get(arg, 0.0):
                    slopes[arg] = slope * weight
            continue
        if (closest := _closest_to_pole(value)) < _LEAST_ARGUMENT:
            what = "the argument of a logarithm" if value.op == "log" else "a divisor"
            return f"{what} may be as small as {closest:.2g}"
        if sizes[value] > _LARGEST_VALUE:
            what = "a power of e" if value.op == "exp" else f"a {value.op}"
            return f"{what} may exceed {_LARGEST_VALUE:g}"
        for arg, own in zip(value.args, _slopes(value), strict=True):
            slopes[arg] = max(slopes.get(arg, 0.0), slope * own)
    for value, slope in slopes.items():
        if slope > _STEEPEST and value.least < _SMALL and not value.integer:
            return f"a value that may be below {_SMALL:g} is magnified {slope:.2g} times"
    for value in (*graph.variables, *graph.operations):
        if value.least > _LARGEST_FORCED:
            return f"a value must be as large as {value.least:.2g}"
    return None


def _sizes(graph: Graph) -> dict[Value, float]:
    """Return how large each operation's value may be, if variables without a bound stay moderate."""
    ends: dict[Value, tuple[float, float]] = {}

    def clipped(variable: Value) -> tuple[float, float]:
        reach = max(_UNBOUNDED, 10 * variable.least)
        low, high = variable.low, variable.high
        return -reach if low == -math.inf else low, reach if high == math.inf else high

    for value in graph.operations:
        if value.size == math.inf:
            low, high = value.enclosure([ends.get(arg) or clipped(arg) for arg in value.args])
            ends[value] = max(low, value.low), min(high, value.high)
        else:
            ends[value] = value.low, value.high
    return {value: max(abs(low), abs(high)) for value, (low, high) in ends.items()}


def _finest(graph: Graph) -> dict[Value, float]:
    """Return each operation's coefficient once it is multiplied out: the least on a wide term, if any."""
    finest: dict[Value, float] = {}
    for value in graph.operations:
        if value.op == "product":
            finest[value] = math.prod(finest.get(arg, 1.0) for arg in value.args)
        elif value.op == "power":
            exponent = value.data * math.log(finest.get(value.args[0], 1.0) or 1e-300)
            finest[value] = math.exp(min(exponent, 700.0))
        elif value.op == "sum" and value not in graph.rows:
            terms = [(abs(w), finest.get(a, 1.0), a) for w, a in zip(value.data[0], value.args, strict=True)]
            wide = [weight * own for weight, own, arg in terms if arg.size > _WIDE * own]
            every = [abs(value.data[1]), *(weight * own for weight, own, _ in terms)]
            finest[value] = min(wide, default=max(every))
    return finest


def _closest_to_pole(value: Value) -> float:
    if value.op == "log":
        return value.args[0].least
    if value.op == "power" and value.data < 0:
        # The argument may have either sign, and still keep its distance.
        by_value = math.exp(min(math.log(value.size or 1e-300) / value.data, 700.0))
        return max(value.args[0].least, by_value)
    return math.inf


def _slopes(value: Value) -> list[float]:
    """Return how fast a nonlinear value changes with each argument, where that argument is least."""
    arg = value.args[0]
    match value.op:
        case "product":
            return [other.size if other.size < math.inf else max(other.least, 1.0) for other in value.args][
                ::-1
            ]
        case "log":
            return [1 / arg.least]
        case "exp":
            return [min(math.exp(min(arg.least, 700.0)), value.size)]
        case "power":
            # A root is steep at 0 however it is scaled, which SCIP allows for.
            at = _closest_to_pole(value) if value.data < 0 else arg.size if value.data < 1 else arg.least
            at = min(max(at, _SMALL if value.data > 1 else 1e-300), _UNBOUNDED)
            return [abs(value.data) * math.exp(min((value.data - 1) * math.log(at), 700.0))]
    return [1.0]
