"""Enclosing expressions over cells of one variable ``y``, as sums of powers of ``y`` times intervals.

Plain intervals know nothing of ``a y - b sqrt(y)`` from some ``y`` to infinity. Here the leading power
is factored out first, which bounds it. Where an expression is undefined, its enclosure means nothing.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sc3opt.extension.expression import Node, ordered
from sc3opt.extension.steps import positive

Interval = tuple[Any, Any]
"""The ends, as numbers or as arrays whose last axis runs over the cells."""
Series = dict[float, Interval]

_MARGIN = 1e-7  # Sums are widened by this part of their terms: more than rounding, or the scorer's tolerance.
_MODERATE, _HUGE = 1e12, 1e250
_ROOT = 0.25  # A logarithm grows more slowly than this power.
_DEGREE = 6  # An exponential grows faster than this power of its argument.


class Cells:
    """Cells of ``y >= 0``: all of them finite and above 0, or one that reaches 0 or infinity."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high
        self._tail = 1 if np.max(high) == math.inf else -1 if np.min(low) == 0 else 0

    def series(self, roots: list[Node], of: Callable[[Node], Series]) -> list[Series]:
        """Enclose the roots, given the series ``of`` each variable."""
        made: dict[Node, Series] = {}
        for node in ordered(roots):
            plain = node.args or node.op == "sum"
            made[node] = self._operation(node, [made[arg] for arg in node.args]) if plain else of(node)
        return [made[root] for root in roots]

    def over(self, series: Series, power: float = 0.0) -> Interval:
        """Enclose a series divided by ``y**power``."""
        low, high = self._termwise(series, power)
        for lead in series if len(series) > 1 else ():
            least, most = times(self._termwise(series, lead), self.power(lead - power))
            low, high = np.maximum(low, least), np.minimum(high, most)
        return low, high

    def power(self, exponent: float) -> Interval:
        """Enclose ``y**exponent``."""
        return raised((self.low, self.high), exponent) if exponent else (1.0, 1.0)

    def _termwise(self, series: Series, power: float) -> Interval:
        return _sum(times(factor, self.power(p - power)) for p, factor in series.items())

    def _leading(self, series: Series) -> tuple[float, Interval]:
        """Return a series as one term: on a tail, that of its dominant power."""
        powers = [p for p, (low, high) in series.items() if np.any(low) or np.any(high)] or [0.0]
        lead = powers[0] if len(powers) == 1 else {1: max(powers), 0: 0.0, -1: min(powers)}[self._tail]
        return lead, self.over(series, lead)

    def _operation(self, node: Node, args: list[Series]) -> Series:
        if node.op == "sum":
            weights, constant = node.data
            pairs = zip(weights, args, strict=True)
            terms = [(p, times(factor, (w, w))) for w, series in pairs for p, factor in series.items()]
            return _collected([*terms, (0.0, (constant, constant))] if constant else terms)
        x = args[0]
        if node.op == "product":
            return _collected((p + q, times(a, b)) for p, a in x.items() for q, b in args[1].items())
        if node.op == "power":
            lead, factor = self._leading(x)
            return {lead * node.data + 0.0: raised(factor, node.data)}
        if node.op == "log":
            return self._log(x)
        low, high = self.over(x)
        match node.op:
            case "if":
                return _chosen(low >= 0, args[1], _chosen(high < 0, args[2], hull(args[1], args[2])))
            case "abs":
                lead, (least, most) = self._leading(x)
                minus = {p: (-b, -a) for p, (a, b) in x.items()}
                either = {lead: (0.0, np.maximum(-least, most))}
                return _chosen(low >= 0, x, _chosen(high <= 0, minus, either))
            case "exp":
                return self._exp(x, low, high)
            case "floor" | "ceil":
                rounded, rest = (np.floor, (-1.0, 0.0)) if node.op == "floor" else (np.ceil, (0.0, 1.0))
                least = rounded(low - _MARGIN * np.abs(low))
                if node.op == "ceil" and positive(node.args[0]):
                    least = np.maximum(least, 1.0)
                steps = {0.0: (least, rounded(high + _MARGIN * np.abs(high)))}
                return _chosen(high - low < _MODERATE, steps, _collected([*x.items(), (0.0, rest)]))
        return {0.0: (-1.0, 1.0)}

    def _log(self, x: Series) -> Series:
        lead, factor = self._leading(x)
        low, high = (np.log(np.maximum(end, 0.0)) for end in factor)
        terms = [(0.0, (np.where(high > -np.inf, low, 0.0), np.where(high > -np.inf, high, 0.0)))]
        if self._tail:  # From log z <= z - 1, at z = (y / edge)**root.
            edge, root = self.low if self._tail > 0 else self.high, self._tail * _ROOT
            of_y = [(0.0, (np.log(edge),) * 2), (root, times((0.0, edge**-root), (1 / root, 1 / root)))]
        else:
            of_y = [(0.0, (np.log(self.low), np.log(self.high)))]
        return _collected([*terms, *((p, times(ends, (lead, lead))) for p, ends in of_y if lead)])

    def _exp(self, x: Series, low: Any, high: Any) -> Series:
        plain = {0.0: (np.minimum(np.exp(low), _HUGE), np.maximum(np.exp(high), 1 / _HUGE))}
        if self._tail:
            lead, (least, _) = self._leading(x)
            if lead * self._tail > 0:
                factor = np.minimum(least**_DEGREE / math.factorial(_DEGREE), _HUGE)
                return _chosen(least > 0, {lead * _DEGREE: (factor, math.inf)}, plain)
        # The tangent at the middle, and what lies above it. So exp(x) - x - 1 cancels here too.
        middle, half = (low + high) / 2, (high - low) / 2
        slope = np.exp(middle)
        rest = (0.0, np.exp(high) * half**2 / 2)
        terms = [(p, times(factor, (slope, slope))) for p, factor in x.items()]
        constants = [(slope, slope), (-slope * middle,) * 2, rest]
        tangent = _collected([*terms, *((0.0, ends) for ends in constants)])
        return _chosen((half < 0.2) & (np.abs(middle) < 30), tangent, plain)


def times(a: Interval, b: Interval) -> Interval:
    """Multiply intervals. An infinite end is never reached, so 0 times it is 0."""
    corners = np.array(np.broadcast_arrays(*(x * y for x in a for y in b)), dtype=float)
    corners[np.isnan(corners)] = 0.0
    return np.minimum(corners.min(axis=0), _HUGE), np.maximum(corners.max(axis=0), -_HUGE)


def raised(base: Interval, exponent: float) -> Interval:
    """Raise an interval to a power."""
    low, high = (np.asarray(end, dtype=float) for end in base)
    if exponent % 1:
        low, high = np.maximum(low, 0.0), np.maximum(high, 0.0)
    sizes = np.abs(np.maximum(np.maximum(low, -high), 0.0)), np.abs(np.maximum(-low, high))
    least, most = (size**exponent for size in sizes[:: 1 if exponent > 0 else -1])
    least = np.minimum(least, _HUGE)
    if exponent % 2 != 1:
        return least, most
    if exponent > 0:
        return np.minimum(low**exponent, _HUGE), np.maximum(high**exponent, -_HUGE)
    return np.where(low >= 0, least, -most), np.where((high <= 0) & (low < 0), -least, most)


def hull(a: Series, b: Series) -> Series:
    """Enclose every value from that of one series to that of another."""
    pairs = {p: (a.get(p, (0.0, 0.0)), b.get(p, (0.0, 0.0))) for p in a | b}
    return {p: (np.minimum(x[0], y[0]), np.maximum(x[1], y[1])) for p, (x, y) in pairs.items()}


def _chosen(test: Any, a: Series, b: Series) -> Series:
    if np.all(test) or not np.any(test):
        return a if np.all(test) else b
    pairs = {p: (a.get(p, (0.0, 0.0)), b.get(p, (0.0, 0.0))) for p in a | b}
    return {p: (np.where(test, x[0], y[0]), np.where(test, x[1], y[1])) for p, (x, y) in pairs.items()}


def _collected(terms: Iterable[tuple[float, Interval]]) -> Series:
    by_power: dict[float, list[Interval]] = {}
    for power, factor in terms:
        by_power.setdefault(power, []).append(factor)
    return {power: _sum(each) for power, each in by_power.items()}


def _sum(terms: Iterable[Interval]) -> Interval:
    low, high = 0.0, 0.0
    for least, most in terms:
        low, high = low + least - _MARGIN * np.abs(least), high + most + _MARGIN * np.abs(most)
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
