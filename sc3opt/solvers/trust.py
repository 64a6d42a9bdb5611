"""Whether SCIP's bound on a model may be believed, by interval propagation (docs/scip-variants.md).

SCIP takes what is below 1e-9 for zero, and keeps the arguments of ``log`` and of negative powers above that.
It stops counting at 1e15. So it may cut off a point at which some intermediate value is too small or too
large. A bound says that no feasible point lies below it. It is believed if interval arithmetic shows that
every value would be moderate at any such point.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr

Ends = tuple[float, float]

_ALL = (-math.inf, math.inf)
_ROUNDING = 1e-12  # Every derived end moves outwards by this part of what it was computed from.


class Empty(Exception):
    """No point meets the rows."""


class Value:
    """A variable, or an operation on ``args``, with the range that it is known to lie in.

    ``data`` holds the weights and the constant of a sum, or the exponent of a power.
    """

    __slots__ = ("args", "data", "high", "integer", "low", "op")

    def __init__(self, op: str, args: "Sequence[Value]" = (), data: Any = None) -> None:
        self.op, self.args, self.data, self.integer = op, args, data, False
        self.low, self.high = _ALL

    @property
    def size(self) -> float:
        """The greatest absolute value."""
        return max(-self.low, self.high)

    @property
    def least(self) -> float:
        """The least absolute value."""
        return max(self.low, -self.high, 0.0)

    def narrow(self, low: float, high: float) -> bool:
        """Intersect the range with another, in which NaN says nothing. Return whether it shrank by much."""
        low, high = low - _ROUNDING * abs(low), high + _ROUNDING * abs(high)
        if self.integer:
            low = math.ceil(low - 1e-6) if abs(low) < 1e15 else low
            high = math.floor(high + 1e-6) if abs(high) < 1e15 else high
        shrank = low - self.low > 1e-3 * abs(low) or self.high - high > 1e-3 * abs(high)
        self.low, self.high = low if low > self.low else self.low, high if high < self.high else self.high
        if self.low > self.high:
            raise Empty
        return shrank

    def enclosure(self, args: list[Ends]) -> Ends:
        """Return the operation's range, where it is defined, for arguments within these ends."""
        if self.op == "sum":
            lows, highs = _terms(self.data, args)
            return _least_sum(lows), -_least_sum([-high for high in highs])
        low, high = args[0]
        match self.op:
            case "product":
                return _product(*args)
            case "power":
                return _power(low, high, self.data)
            case "exp":
                return min(_exp(low), 1e300), max(_exp(high), 1e-300)
            case "log":
                return _log(low), _log(high)
            case "abs":
                return max(low, -high, 0.0), max(-low, high)
            case "sin" | "cos":
                return -1.0, 1.0
        return _ALL

    def preimage(self) -> list[Ends]:
        """Return the range that the operation's own range leaves each argument."""
        low, high, args = self.low, self.high, [(arg.low, arg.high) for arg in self.args]
        match self.op:
            case "sum":
                lows, highs = _terms(self.data, args)
                rests = zip(self.data[0], _others(lows), _others([-end for end in highs]), strict=False)
                ends = ((w, (low + most) / w, (high - least) / w) for w, least, most in rests)
                return [(a, b) if weight > 0 else (b, a) for weight, a, b in ends]
            case "product":
                # A factor that may be 0 says nothing of the other, unless the product is not 0.
                return [
                    _ALL if a <= 0 <= b and low <= 0 <= high else _product((low, high), _power(a, b, -1.0))
                    for a, b in args[::-1]
                ]
            case "exp":
                return [(_log(low), _log(high))]
            case "log":
                return [(min(_exp(low), 1e300), max(_exp(high), 1e-300))]
            case "abs" | "power":
                least, most = _power(self.least, self.size, 1 / (self.data or 1.0))
                if args[0][0] > -least or args[0][0] >= 0 or (self.data or 1.0) % 1:
                    return [(least, most)]
                return [(-most, -least if args[0][1] < least else most)]
        return [_ALL] * len(args)


class Graph:
    """The variables of some rows, and their operations, each after its arguments."""

    def __init__(self) -> None:
        self.variables: list[Value] = []
        self.operations: list[Value] = []
        self.rows: dict[Value, Ends] = {}
        self._known: dict[int, Value] = {}
        self._scales: dict[Value, float] = {}  # The constant factors that were taken out of products.
        self._kept: list[Any] = []  # So that no other expression gets a known id.

    def add_row(self, body: Any, low: float, high: float, weight: float = 1.0) -> Value:
        """Keep ``weight * body`` from ``low`` to ``high``, and return its value."""
        row = self._sum(body, float(weight))
        self.rows[row] = float(low), float(high)
        return row

    def propagate(self) -> bool:
        """Narrow the ranges by the rows, down and up again. Return whether any shrank by much.

        Raises
        ------
        Empty
        """
        shrank = False
        for row, ends in self.rows.items():
            row.narrow(*ends)
        for value in reversed(self.operations):
            for arg, ends in zip(value.args, value.preimage(), strict=True):
                shrank |= arg.narrow(*ends)
        for value in self.operations:
            shrank |= value.narrow(*value.enclosure([(arg.low, arg.high) for arg in value.args]))
        return shrank

    def _operation(self, op: str, args: Sequence[Value], data: Any = None) -> Value:
        value = Value(op, args, data)
        low, high = value.enclosure([(arg.low, arg.high) for arg in args])
        value.low, value.high = low if low == low else -math.inf, high if high == high else math.inf
        self.operations.append(value)
        return value

    def _sum(self, body: Any, weight: float = 1.0) -> Value:
        """Spread out sums and constant factors, as Pyomo's writer does."""
        weights: dict[Value, float] = {}
        constant, stack = 0.0, [(weight, body)]
        while stack:
            weight, term = stack.pop()
            if (value := self._known.get(id(term))) is not None:
                weights[value] = weights.get(value, 0.0) + weight
            elif _fixed(term):
                constant += weight * pyo.value(term)
            elif isinstance(term, expr.ProductExpression) and _fixed(term.args[0]):
                stack.append((weight * pyo.value(term.args[0]), term.args[1]))
            elif isinstance(term, expr.SumExpression):
                stack += [(weight, arg) for arg in term.args]
            elif isinstance(term, expr.ProductExpression) and _fixed(term.args[1]):
                stack.append((weight * pyo.value(term.args[1]), term.args[0]))
            elif isinstance(term, expr.DivisionExpression) and _fixed(term.args[1]):
                stack.append((weight / pyo.value(term.args[1]), term.args[0]))
            elif isinstance(term, expr.NegationExpression):
                stack.append((-weight, term.args[0]))
            elif term.is_named_expression_type():
                stack.append((weight, term.expr))
            else:
                value = self._known[id(term)] = self._nonlinear(term)
                self._kept.append(term)
                weights[value] = weight
        weights = {
            value: float(weight) * self._scales.get(value, 1.0) for value, weight in weights.items() if weight
        }
        return self._operation("sum", list(weights), (list(weights.values()), float(constant)))

    def _nonlinear(self, term: Any) -> Value:
        if term.is_variable_type():
            value, (low, high) = Value("variable"), term.bounds
            value.low = -math.inf if low is None else float(low)
            value.high = math.inf if high is None else float(high)
            value.integer = term.is_integer()
            self.variables.append(value)
            return value
        if isinstance(term, expr.ProductExpression):
            scales, factors = zip(*map(self._factor, term.args), strict=True)
            self._scales[value := self._operation("product", factors)] = math.prod(scales)
            return value
        first = self._argument(term.args[0])
        if isinstance(term, expr.DivisionExpression):
            return self._operation(
                "product", [first, self._operation("power", [self._argument(term.args[1])], -1.0)]
            )
        if isinstance(term, expr.PowExpression):
            if _fixed(term.args[1]) and (exponent := float(pyo.value(term.args[1]))):
                return self._operation("power", [first], exponent)
            factors = (self._operation("log", [first]), self._argument(term.args[1]))
            return self._operation("exp", [self._operation("product", factors)])
        match name := term.getname():
            case "sqrt":
                return self._operation("power", [first], 0.5)
            case "log10":
                return self._operation("sum", [self._operation("log", [first])], ([1 / math.log(10)], 0.0))
        return self._operation(name, [first])

    def _factor(self, term: Any) -> tuple[float, Value]:
        """Split off a factor's greatest coefficient. SCIP multiplies out, so a factor's unit does no harm."""
        value = self._sum(term)
        weights, constant = self.operations.pop().data
        if len(weights) == 1 and not constant:
            return weights[0], value.args[0]
        scale = max(map(abs, (*weights, constant))) or 1.0
        return scale, self._operation("sum", value.args, ([w / scale for w in weights], constant / scale))

    def _argument(self, term: Any) -> Value:
        value = self._sum(term)
        return self.operations.pop().args[0] if value.data == ([1.0], 0.0) else value


def _fixed(term: Any) -> bool:
    if isinstance(term, float | int) or not hasattr(term, "is_potentially_variable"):
        return True
    return not term.is_potentially_variable() or (term.is_variable_type() and term.fixed)


def _terms(data: tuple[list[float], float], args: list[Ends]) -> tuple[list[float], list[float]]:
    """Return the least and the greatest value of each term of a sum. The last term is the constant."""
    pairs = list(zip(data[0], args, strict=True))
    lows = [weight * ends[weight < 0] for weight, ends in pairs]
    highs = [weight * ends[weight > 0] for weight, ends in pairs]
    return [*lows, data[1]], [*highs, data[1]]


def _least_sum(terms: list[float]) -> float:
    return sum(terms) - _ROUNDING * sum(map(abs, terms)) * (len(terms) > 2 or terms[-1] != 0)


def _others(lows: list[float]) -> list[float]:
    """Return for each term the least sum of the others."""
    finite = [low for low in lows if abs(low) < math.inf]
    whole, endless = sum(finite) - _ROUNDING * sum(map(abs, finite)), len(lows) - len(finite)
    if not endless:
        return [whole - low for low in lows]
    return [whole if endless == 1 and not abs(low) < math.inf else -math.inf for low in lows]


def _product(left: Ends, right: Ends) -> Ends:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)


def _power(low: float, high: float, exponent: float) -> Ends:
    def raised(base: float) -> float:
        try:
            return math.pow(base, exponent)
        except (OverflowError, ValueError):  # The latter is 0 to a negative power.
            return math.inf

    ends = [raised(max(low, 0.0)), raised(max(high, 0.0))] if high > 0 or low >= 0 or exponent % 1 else []
    if low < 0 and not exponent % 1:
        ends += [(-1 if exponent % 2 else 1) * raised(size) for size in (-low, max(-high, 0.0))]
    return min(ends), max(ends)


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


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
