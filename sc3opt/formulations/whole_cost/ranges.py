"""Ranges that hold every policy below a cutoff, by dynamic programming over cells of the tree's cycles."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.extension.expression import Node
from sc3opt.formulations.cycles.model import CYCLES
from sc3opt.formulations.whole_cost.pieces import POWERS, Spans, WholeCost
from sc3opt.formulations.whole_cost.series import Cells, raised, times
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.problem.limits import CycleLimits
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.tree import Tree

_CELLS = 96
_REACH = 1e7  # Beyond this factor of its usual size, all of a variable's values make one cell.
_ROUNDS = 10
_MARGIN = 1e-9


class Derived(NamedTuple):
    """What is known of the policies that cost at most a cutoff.

    Attributes
    ----------
    spans
        The range of each variable that matters. It is empty if there is no such policy.
    bound
        A lower bound on their cost; it may be infinite.
    point
        The variables' values at which that bound is about reached.
    falling
        The cycles, each with an end (0 or 1), towards which no bound on the cost was found.
    """

    spans: dict[Node, Span]
    bound: float
    point: dict[Node, float]
    falling: list[tuple[Node, int]]


class RangeSearch:
    """Derives ranges from a whole cost. ``unit`` is a usual ``t``; no result's validity depends on it."""

    def __init__(
        self, whole: WholeCost, tree: Tree, limits: CycleLimits, unit: float, checkpoint: Callable[[], None]
    ) -> None:
        self.whole, self._unit, self._checkpoint = whole, unit, checkpoint
        collector, needed = whole.collector, set(whole.variables)
        self.everywhere = {whole.t: Span(0.0, limits.longest_t)}
        self._links: dict[Node, tuple[Node, Node]] = {}  # A cycle's parent and integer; children come first.
        for (name, (count, _)), size in reversed(list(zip(CYCLES.items(), tree.sizes, strict=True))):
            for part in range(size):
                cycle, integer = collector.variable(name, part), collector.variable(count, part)
                span = Span(0.0, math.inf)
                if name == "T":
                    span = Span(float(limits.shortest[part]), float(limits.caps[part]))
                # An integer on which nothing depends may as well be 1.
                if cycle in needed or integer in needed or span != (0, math.inf):
                    self._links[cycle] = collector.parent(cycle), integer
                    self.everywhere |= {cycle: span, integer: Span(1.0, math.inf)}
                    needed.add(collector.parent(cycle))
        own = (variable for variable in whole.variables if variable.op == "own")
        self.everywhere |= {variable: _whole(variable, Span(*variable.data[2:])) for variable in own}

    def below(self, cutoff: float, spans: Spans | None = None) -> Derived:
        """Narrow the spans, until that gains little, to the policies that cost at most ``cutoff``."""
        found = Derived(dict(spans or self.everywhere), -math.inf, {}, [])
        if any(span.low > span.high for span in found.spans.values()):
            return Derived({}, math.inf, {}, [])
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                before, found = found, self._sweep(found.spans, cutoff, own_first=False)
                found = found._replace(bound=max(found.bound, before.bound))
                if not any(_narrower(span, before.spans[v]) for v, span in found.spans.items()):
                    break
            if any(v.op == "own" and span.high == math.inf for v, span in found.spans.items()):
                found = found._replace(spans=self._sweep(found.spans, cutoff, own_first=True).spans)
        return found if found.spans else found._replace(bound=math.inf)

    def unbounded(self, found: Derived) -> str | None:
        """Say which bound the user should give, unless ``t`` and all of the model's integers have ranges."""
        ends = [
            (variable, end)
            for variable, span in found.spans.items()
            for end, endless in enumerate((span.low == 0, span.high == math.inf))
            if endless and variable.op != "own"
        ]
        if found.bound > -math.inf and not ends:
            return None
        with np.errstate(all="ignore"):
            variable = next(self.whole.falling(found.spans, found.point), None)
        if variable is not None:
            return (
                f"{_name(variable)} {'an upper bound' if found.spans[variable].low > -math.inf else 'bounds'}"
            )
        ends.sort(key=lambda pair: (pair[0] is not self.whole.t or pair[1], pair[0].op != "integer"))
        for variable, end in [*found.falling, *ends][:1]:
            return f"{_name(variable)} {'an upper bound' if end else 'a lower bound above 0'}"
        own = [
            _name(v) for v, span in found.spans.items() if v.op == "own" and span.high - span.low == math.inf
        ]
        return (
            f"{own[0]} bounds" if own else "the variables bounds that keep every divisor and logarithm from 0"
        )

    def _sweep(self, spans: dict[Node, Span], cutoff: float, own_first: bool) -> Derived:
        whole, grids, inside = self.whole, {}, {}
        for variable, piece in whole.pieces(spans, own_first).items():
            self._checkpoint()
            grids[variable] = self._grid(variable, spans[variable])
            inside[variable] = whole.least(variable, piece, grids[variable], spans)

        # Upwards: what a cycle and all below it cost at least, per cell.
        shares = {variable: [least[0]] for variable, least in inside.items()}
        places, falling = {}, []
        for cycle in (*self._links, whole.t):
            self._checkpoint()
            least = inside[cycle] = _tightened(inside[cycle], grids[cycle])
            if (least[0][1:-1] > -np.inf).any():
                falling += [(cycle, end) for end in (0, 1) if least[0][-end] == -np.inf]
            if cycle is not whole.t:
                parent = self._links[cycle][0]
                low, high = self._counts(cycle, grids, spans)
                ratio = (low, high) if cycle.data[0] in ("T", "U") else (1 / high, 1 / low)
                sent = np.empty_like(inside[parent])
                for row, values, power in zip(sent, least, POWERS, strict=True):
                    ends = raised(ratio, power) if power else (1.0, 1.0)
                    scaled = np.where(values == 0, 0.0, values * np.where(values > 0, *ends))
                    scaled = np.where(np.isnan(scaled), values, scaled)
                    row[:] = np.where(low <= high, scaled, np.inf).min(axis=1)
                sent = _tightened(sent, grids[parent])
                inside[parent], places[cycle] = _plus(inside[parent], sent), len(shares[parent])
                shares[parent].append(sent[0])

        # Downwards: what everything else costs at least, per cell.
        tops = [v for v in grids if v not in self._links]
        each = [np.min(inside[v][0]) for v in tops]
        outside = dict(zip(tops, _others(each), strict=True))
        bound = float(_plus(outside[whole.t], each[tops.index(whole.t)]))
        narrowed, point, rests = dict(spans), {}, {}
        kept: dict[Node, np.ndarray] = {}
        for variable in (*tops, *reversed(self._links)):
            self._checkpoint()
            grid, own = grids[variable], inside[variable][0]
            if variable in self._links:
                parent, integer = self._links[variable]
                if parent not in rests:
                    rests[parent] = _others(shares[parent])
                rest = _plus(outside[parent], rests[parent][places[variable]])[:, None]
                low, high = self._counts(variable, grids, narrowed)
                rest = np.where((low <= high) & kept[parent][:, None], rest, np.inf)
                if not (pairs := _within(_plus(rest, own), cutoff)).any():
                    return Derived({}, math.inf, {}, [])
                narrowed[integer] = Span(float(low[pairs].min()), float(high[pairs].max()))
                outside[variable] = rest.min(axis=0)
            keep = kept[variable] = _within(totals := _plus(outside[variable], own), cutoff)
            if not keep.any():
                return Derived({}, math.inf, {}, [])
            narrowed[variable] = _whole(variable, Span(float(grid.low[keep][0]), float(grid.high[keep][-1])))
            middles = np.sqrt(
                np.where(grid.low > 0, grid.low, grid.high) * np.minimum(grid.high, 2 * grid.low)
            )
            usual = np.abs(np.log(middles / (self._unit if variable.op == "cycle" else 1.0)))
            best = np.lexsort(
                (usual, np.where(keep & (bound == -np.inf), 0.0, totals), usual == np.inf, ~keep)
            )[0]
            point[variable] = float(middles[best] or grid.high[best])
        if any(span.low > span.high for span in narrowed.values()):
            return Derived({}, math.inf, {}, [])
        point = {v: min(max(point.get(v, 1.0), span.low), span.high) for v, span in narrowed.items()}
        return Derived(narrowed, bound, point, falling)

    def _grid(self, variable: Node, span: Span) -> Span:
        """Cover a span with cells in equal ratios. A small range of integers has a cell for each."""
        if _is_integer(variable) and span.high - span.low < _CELLS:
            return Span(values := np.arange(span.low, span.high + 1), values)
        unit = self._unit if variable.op == "cycle" else 1.0
        low = span.low or (1.0 if _is_integer(variable) else min(unit, span.high) / _REACH)
        high = span.high if span.high < math.inf else max(unit, low) * _REACH
        if high == 0:
            return Span(np.zeros(1), np.zeros(1))
        edges = np.geomspace(low, high, _CELLS + 1).clip(low, high)
        edges = np.concatenate([[0.0] * (span.low == 0), edges, [math.inf] * (span.high == math.inf)])
        return Span(edges[:-1], edges[1:])

    def _counts(self, cycle: Node, grids: Spans, spans: Spans) -> Span:
        """Return the integer's range for each cell of the parent (rows) and of the cycle; it may be empty."""
        parent, integer = self._links[cycle]
        above, own = Span(*(ends[:, None] for ends in grids[parent])), grids[cycle]
        longer, shorter = (own, above) if cycle.data[0] in ("T", "U") else (above, own)
        low = np.ceil(longer.low / shorter.high * (1 - _MARGIN))
        high = np.floor(longer.high / shorter.low * (1 + _MARGIN))
        return Span(np.maximum(low, spans[integer].low), np.minimum(high, spans[integer].high))


def _tightened(least: Floats, grid: Span) -> Floats:
    """Improve the bound for each of `POWERS` by those for the others."""
    cells, made = Cells(*grid), least.copy()
    for row, power in zip(made, POWERS, strict=True):
        for values, other in zip(least, POWERS, strict=True):
            np.maximum(row, times((values, values), cells.power(other - power))[0], out=row)
    return np.where((least == np.inf).any(axis=0), np.inf, made)


def _plus(a: Floats, b: Floats) -> Floats:
    """Add lower bounds. What is ruled out stays so, however low the other bound is."""
    total = a + b
    return np.where(np.isnan(total), np.inf, total)


def _others(bounds: list[Floats]) -> Floats:
    """Return for each bound the sum of the others."""
    zero = np.zeros_like(bounds[0])
    before, after = (np.cumsum([zero, *each[:-1]], axis=0) for each in (bounds, bounds[::-1]))
    return _plus(before, after[::-1])


def _within(bounds: Floats, cutoff: float) -> Flags:
    return (bounds <= cutoff) & (bounds < np.inf)


def _is_integer(variable: Node) -> bool:
    return variable.op == "integer" or (variable.op == "own" and variable.data.integer)


def _whole(variable: Node, span: Span) -> Span:
    if not _is_integer(variable):
        return span
    return Span(float(np.ceil(span.low - _MARGIN)), float(np.floor(span.high + _MARGIN)))


def _narrower(new: Span, old: Span) -> bool:
    """Say whether a span has shrunk by enough to repay another round."""
    if new == old or old.low <= 0 or old.high == math.inf:
        return (new.low > 0, new.high < math.inf) != (
            old.low > 0,
            old.high < math.inf,
        ) or new.high < old.high / 2
    return math.log(new.high / new.low) < 0.8 * math.log(old.high / old.low) - 0.01


def _name(variable: Node) -> str:
    if variable.op == "own":
        return str(variable.data.name)
    name, part = variable.data
    return f"{name}[{part}]" if name in (*CYCLES, *INTEGERS) else str(name)
