"""Interval propagation through a Pyomo model, which keeps a range for every intermediate value."""

import math
from collections.abc import Sequence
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
