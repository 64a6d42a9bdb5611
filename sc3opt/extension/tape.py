"""Evaluating expressions for many cases at once, at points or over intervals.

Like nodes at one depth share a NumPy call, so the number of calls does not grow with the items. What is
undefined, such as ``log(0)``, is NaN.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import CANCELLED, Node, ordered
from sc3opt.problem.arrays import Floats, Ints

_ROUNDING = 1e-15  # What a few operations may change a value by, as a part of it.


class _Step(NamedTuple):
    op: str
    made: Ints
    args: Ints
    data: Any


class Tape:
    """The steps that compute ``roots`` from ``inputs``: variables, and the nodes for which ``given`` holds.

    Values have a row per input or root, and a column per case.
    """

    def __init__(self, roots: Sequence[Node], given: Callable[[Node], bool] = lambda _: False) -> None:
        nodes = ordered(roots, given)
        self.inputs = [node for node in nodes if given(node) or (not node.args and node.op != "sum")]
        depths = dict.fromkeys(self.inputs, 0)
        groups: defaultdict[tuple[int, str, float], list[Node]] = defaultdict(list)
        for node in in_time(nodes):
            if node not in depths:
                depths[node] = 1 + max(map(depths.__getitem__, node.args), default=0)
                groups[depths[node], node.op, node.data if node.op == "power" else 0.0].append(node)
        places = {node: place for place, node in enumerate(depths)}
        self.size = len(places) + 1  # The last row holds ones, for the constants of sums.
        self._steps = [_step(groups[key], places) for key in sorted(groups)]
        self._roots = np.array([places[root] for root in roots], dtype=np.int64)

    def at(self, inputs: Floats) -> Floats:
        """Return the values of the roots."""
        values = self._room(inputs)
        with np.errstate(all="ignore"):
            for op, made, args, data in self._steps:
                values[made] = _at(op, values[args], data)
        return values[self._roots]

    def over(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Enclose the values of the roots, where they are defined, for inputs from ``low`` to ``high``."""
        low, high = self._room(low), self._room(high)
        with np.errstate(all="ignore"):
            for op, made, args, data in self._steps:
                low[made], high[made] = _over(op, low[args], high[args], data)
        return low[self._roots], high[self._roots]

    def around(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Enclose the values that the roots would have without rounding."""
        low, high = self._room(inputs), self._room(inputs)
        with np.errstate(all="ignore"):
            for op, made, args, data in self._steps:
                least, most = _over(op, low[args], high[args], data)
                size = np.maximum(np.abs(least), np.abs(most)) + (op in ("log", "sin", "cos"))
                if op == "sum":
                    size = np.add.reduceat(np.abs(data[0]) * np.maximum(-low[args], high[args]), data[1])
                low[made], high[made] = least - 2 * CANCELLED * size, most + 2 * CANCELLED * size
        return low[self._roots], high[self._roots]

    def _room(self, inputs: Floats) -> Floats:
        values = np.empty((self.size, inputs.shape[1]))
        values[: len(inputs)], values[-1] = inputs, 1.0
        return values


def least(roots: list[Node]) -> Floats:
    """Bound expressions from below over all values of their variables."""
    tape = Tape(roots)
    ends = [
        node.data[2:] if node.op == "own" else (float(node.op == "integer"), math.inf) for node in tape.inputs
    ]
    low, high = np.reshape(ends, (-1, 2)).T
    return tape.over(low[:, None], high[:, None])[0][:, 0]


def _step(nodes: list[Node], places: dict[Node, int]) -> _Step:
    op, made = nodes[0].op, np.array([places[node] for node in nodes])
    if op != "sum":
        return _Step(op, made, np.array([[places[arg] for arg in n.args] for n in nodes]).T, nodes[0].data)
    args = [place for node in nodes for place in (*(places[arg] for arg in node.args), -1)]
    weights = np.array([weight for node in nodes for weight in (*node.data[0], node.data[1])])
    firsts = np.cumsum([0, *(len(node.args) + 1 for node in nodes[:-1])])
    return _Step(op, made, np.array(args), (weights[:, None], firsts))


def _sum(terms: Floats, firsts: Ints) -> Floats:
    sums = np.add.reduceat(terms, firsts)
    return np.where(np.abs(sums) < CANCELLED * np.add.reduceat(np.abs(terms), firsts), 0.0, sums)


def _at(op: str, args: Floats, data: Any) -> Floats:
    x = args[0]
    match op:
        case "sum":
            return _sum(data[0] * args, data[1])
        case "product":
            return x * args[1]
        case "power":
            return np.where((x == 0) & (data < 0), np.nan, x**data)
        case "log":
            return np.where(x > 0, np.where(np.abs(x - 1) < _ROUNDING, 0.0, np.log(x)), np.nan)
        case "sin" | "cos":
            value = getattr(np, op)(x)
            return np.where(np.abs(value) < _ROUNDING * np.minimum(np.abs(x), 1e6), 0.0, value)
        case "if":
            return np.where(np.isnan(x), x, np.where(x >= 0, args[1], args[2]))
        case "floor" | "ceil":
            whole = np.round(x)
            return np.where(np.abs(x - whole) < CANCELLED * np.abs(x), whole, getattr(np, op)(x))
    return getattr(np, op)(x)


def _over(op: str, lows: Floats, highs: Floats, data: Any) -> tuple[Floats, Floats]:
    low, high = lows[0], highs[0]
    match op:
        case "sum":
            weights, firsts = data
            least, most = np.where(weights > 0, lows, highs), np.where(weights > 0, highs, lows)
            return _sum(weights * least, firsts), _sum(weights * most, firsts)
        case "product":
            corners = np.array([a * b for a in (low, high) for b in (lows[1], highs[1])])
            corners[np.isnan(corners) & ~np.isnan(lows).any(axis=0)] = 0.0  # Zero times infinity.
            return corners.min(axis=0), corners.max(axis=0)
        case "power":
            return _power(low, high, data)
        case "log":
            return np.where(high > 0, np.where(low <= 0, -np.inf, _at(op, lows, data)), np.nan), _at(
                op, highs, data
            )
        case "abs":
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        case "sin" | "cos":
            shift = math.pi / 2 if op == "sin" else 0.0
            ends = np.array([_at(op, lows, data), _at(op, highs, data)])
            first, last = (low - shift) / (2 * math.pi), (high - shift) / (2 * math.pi)
            top, bottom = np.ceil(first) <= last, np.ceil(first - 0.5) <= last - 0.5
            return np.where(bottom, -1.0, ends.min(axis=0)), np.where(top, 1.0, ends.max(axis=0))
        case "if":
            taken = np.array([high >= 0, low < 0])
            return (
                np.fmin(*np.where(taken, lows[1:], np.nan)),
                np.fmax(*np.where(taken, highs[1:], np.nan)),
            )
        case "jump":
            size = np.where(low == high, 0.0, np.inf)
            return -size, size
    return _at(op, lows, data), _at(op, highs, data)  # The rest never fall.


def _power(low: Floats, high: Floats, exponent: float) -> tuple[Floats, Floats]:
    if exponent % 1:
        low = np.maximum(low, 0)
    ends = (np.array([low, high]) + 0.0) ** exponent  # The sum turns -0.0 into 0.0.
    least, most, zero = ends.min(axis=0), ends.max(axis=0), (low < 0) & (high >= 0)
    if exponent > 0:
        return least if exponent % 2 else np.where(zero, 0.0, least), most
    least, most = np.where(zero & (exponent % 2 == 1), -np.inf, least), np.where(zero, np.inf, most)
    undefined = (low == 0) & (high == 0)
    return np.where(undefined, np.nan, least), np.where(undefined, np.nan, most)
