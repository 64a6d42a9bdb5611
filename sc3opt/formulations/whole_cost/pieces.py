"""The whole cost as a sum of pieces, each bounded from below over the cells of one variable."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, ordered
from sc3opt.extension.steps import positive
from sc3opt.extension.variant import Variant
from sc3opt.formulations.whole_cost.series import Cells, Interval, Series, hull
from sc3opt.formulations.whole_cost.terms import Collector, Terms, added
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.limits import CycleLimits

Spans = Mapping[Node, Span]

POWERS = (0.0, 1.0, -1.0)
"""A piece is bounded by a multiple of each of these powers of its variable."""

_DEPTHS = {"t": 0, "T": 1, "U": 2, "q1": 3, "q2": 3}
_BOXES = 64  # Into which a piece's own variables are split.
_LONGEST_ROW = 40  # A constraint with more variables is held only against t and own variables.
_STRETCH = 1e-8  # The scorer judges a constraint at some t this near to the policy's, and nearer.


class Piece(NamedTuple):
    """Some terms of the cost, the own variables in them, and the sides that may rule cells out."""

    cost: Node
    own: list[Node]
    sides: list[Node]


class WholeCost:
    """A variant's whole cost and all constraints, with like terms collected.

    Attributes
    ----------
    terms, cost
        The whole cost, and the same as one expression.
    variables
        Those that occur in it, or in a constraint.
    """

    def __init__(self, variant: Variant, form: SeparableForm, limits: CycleLimits) -> None:
        self.collector = collector = Collector(variant.tree)
        self.t, self._scopes = collector.variable("t"), dict[Node, list[Node]]()
        bodies = collector.collected(variant.roots)
        costs = [*bodies[len(variant.rows) :], {} if variant.objective else collector.of_form(form)]
        self.terms = added(term for terms in costs for term in terms.items())
        self.cost = collector.node(self.terms)
        sides = [
            added([*((monomial, sign * weight) for monomial, weight in body.items()), ((), -sign * end)])
            for row, body in zip(in_time(variant.rows), bodies, strict=False)
            for sign, end in ((-1, row.low), (1, row.high))
            if math.isfinite(end)
        ]
        sides += [added([*collector.of_form(f).items(), ((), -allowed)]) for _, f, allowed in limits.shared]
        self._sides: defaultdict[Node, list[Node]] = defaultdict(list)
        self._ends: defaultdict[Node, list[Node | None]] = defaultdict(lambda: [None, None])
        self.variables = dict.fromkeys(self._scope(self.cost))
        for terms in in_time(sides):
            self.variables |= dict.fromkeys(scope := self._scope(side := collector.node(terms)))
            for variable in scope:
                if len(scope) <= _LONGEST_ROW or variable is self.t:
                    self._sides[variable].append(side)
                if variable.op == "own" and (len(scope) <= _LONGEST_ROW or _endless(variable)):
                    self._solve_for(variable, terms)

    def pieces(self, spans: Spans, own_first: bool) -> dict[Node, Piece]:
        """Give each term to one variable: its deepest cycle, or with ``own_first`` one without an end."""
        groups: dict[Node, Terms] = {v: {} for v, span in spans.items() if v.op != "own" or _listed(v, span)}
        homes: dict[Node, Node] = {}
        scopes = {m: self._scope(self.collector.node({m: 1.0})) for m in in_time(self.terms)}
        for monomial in sorted(scopes, key=lambda m: not any(v.op == "cycle" for v in scopes[m])):
            scope = scopes[monomial]
            ends = [end for v in scope if _endless(v) for end in self._ends[v] if end is not None]
            cycles = [v for v in scope if v.op == "cycle"]
            cycles = cycles or [v for end in ends for v in self._scope(end) if v.op == "cycle"]
            others = [v for v in scope if v.op != "cycle" and v in groups]
            endless = [v for v in others if spans[v].high == math.inf]
            candidates = [
                *(v for v in endless if own_first),
                *sorted(cycles, key=lambda v: -_DEPTHS[v.data[0]]),
                *endless,
                *others,
                *(homes[v] for v in scope if v in homes),
                self.t,
            ]
            groups[candidates[0]][monomial] = self.terms[monomial]
            for variable in scope:
                homes.setdefault(variable, candidates[0])
        pieces = {}
        for variable, terms in groups.items():
            cost = self.collector.node(terms)
            own = [v for v in self._scope(cost) if v.op == "own" and v is not variable]
            near = [variable, *(v for v in own[: _BOXES.bit_length()] if len(self._sides[v]) <= _LONGEST_ROW)]
            pieces[variable] = Piece(cost, own, list(dict.fromkeys(s for v in near for s in self._sides[v])))
        return pieces

    def least(self, variable: Node, piece: Piece, grid: Span, spans: Spans) -> Floats:
        """Bound a piece over each of `POWERS` of its variable, per cell. A cell that is ruled out has inf."""
        boxes, bounds = _boxes(piece.own, spans), []
        tails = np.flatnonzero((grid.low == 0) | (grid.high == np.inf)).tolist()
        cuts = sorted({0, len(grid.low), *tails, *(place + 1 for place in tails)})
        for first, last in pairwise(cuts):
            cells = Cells(*_stretched(variable, Span(grid.low[first:last], grid.high[first:last])))
            view = _View(cells, variable, spans, boxes, self._ends)
            if variable.op == "own" and grid.low[first] == 0:  # Unlike a cycle, it may be 0 itself.
                cells, near_zero = Cells(1.0, 1.0), {variable: (0.0, grid.high[first])}
                view = _View(cells, None, spans, boxes | near_zero, self._ends)
            least = np.full((len(POWERS), len(next(iter(boxes.values()), [[0]])[0]), last - first), -np.inf)
            for of in (view.plain, view.implied)[: 1 + any(any(self._ends[v]) for v in piece.own)]:
                (series,) = cells.series([piece.cost], of)
                for row, power in zip(least, POWERS, strict=True):
                    np.maximum(row, cells.over(series, power)[0], out=row)
            for series in cells.series(piece.sides, view.plain):
                for power in series:  # Dividing by a power keeps the sign, and may keep it from 0.
                    least = np.where(cells.over(series, power)[0] > 0, np.inf, least)
            bounds.append(least.min(axis=1))
        return np.hstack(bounds)

    def falling(self, spans: Spans, point: Mapping[Node, float]) -> Iterator[Node]:
        """Yield each integer or own variable along which, from a point, the cost may fall for ever."""
        pinned = {variable: Span(value, value) for variable, value in point.items()}
        for variable, span in spans.items():
            if variable.op != "cycle" and span.high - span.low == math.inf:
                cells = Cells(max(span.low, 1.0), math.inf) if span.low >= 0 else Cells(1.0, 1.0)
                view = _View(cells, variable if span.low >= 0 else None, pinned | {variable: span}, {}, {})
                held = all(self._ends[variable][side] for side in (0, 1) if math.isinf(span[side]))
                if not held and cells.over(cells.series([self.cost], view.plain)[0])[0] == -math.inf:
                    yield variable

    def _scope(self, node: Node) -> list[Node]:
        if node not in self._scopes:
            self._scopes[node] = [n for n in ordered([node]) if n.op in ("cycle", "integer", "own")]
        return self._scopes[node]

    def _solve_for(self, variable: Node, side: Terms) -> None:
        """Keep the end that a side gives an own variable, if it is linear in it and the first to give one."""
        holding = [m for m in side if any(variable in self._scope(base) for base, _ in m)]
        if len(holding) != 1 or (variable, 1.0) not in (monomial := holding[0]):
            return
        factor = tuple((base, -power) for base, power in monomial if base is not variable)
        weight = side[monomial]
        if self._ends[variable][weight > 0] or not all(positive(base) for base, _ in factor):
            return
        rest = self.collector.node({m: -w / weight for m, w in side.items() if m != monomial})
        end = Node("product", (rest, self.collector.node({factor: 1.0})))
        cells = Cells(1.0, 1.0)
        with np.errstate(all="ignore"):
            (series,) = cells.series([end], lambda v: {0.0: v.data[2:] if v.op == "own" else (1.0, 1.0)})
            if np.isfinite(cells.over(series)[weight > 0]):
                self._ends[variable][weight > 0] = end


class _View(NamedTuple):
    """Every variable as a series in one of them."""

    cells: Cells
    variable: Node | None
    spans: Spans
    boxes: Mapping[Node, Interval]
    ends: Mapping[Node, list[Node | None]]

    def plain(self, variable: Node) -> Series:
        if variable is self.variable:
            return {1.0: (1.0, 1.0)}
        return {0.0: self.boxes.get(variable) or _stretched(variable, self.spans[variable])}

    def implied(self, variable: Node) -> Series:
        """Take an own variable's ends from its constraints: a rebate on ``y <= d T`` grows with ``T``."""
        plain = self.plain(variable)
        if variable is self.variable or not any(ends := self.ends.get(variable, (None, None))):
            return plain
        low, high = (
            {0.0: (own, own)} if end is None else self.cells.series([end], self.plain)[0]
            for end, own in zip(ends, plain[0.0], strict=True)
        )
        if ends[1] is None and self.spans[variable].high == math.inf:
            return low | {0.0: (low.get(0.0, (0.0, 0.0))[0], math.inf)}
        if ends[0] is None and self.spans[variable].low == -math.inf:
            return high | {0.0: (-math.inf, high.get(0.0, (0.0, 0.0))[1])}
        return hull(low, high)


def _endless(variable: Node) -> bool:
    return variable.op == "own" and variable.data.high - variable.data.low == math.inf


def _listed(variable: Node, span: Span) -> bool:
    """Say whether an own variable gets cells of its own."""
    return _endless(variable) and span.low >= 0


def _stretched(variable: Node, span: Span) -> Interval:
    return (span.low * (1 - _STRETCH), span.high * (1 + _STRETCH)) if variable.op == "cycle" else span


def _boxes(own: list[Node], spans: Spans) -> dict[Node, Interval]:
    """Split the own variables' ranges, as far as `_BOXES` goes. The ends have a row per box."""
    counts = dict.fromkeys((v for v in own if 0 < spans[v].high - spans[v].low < math.inf), 1)
    for variable in list(counts) * _BOXES.bit_length():
        single = variable.data.integer and counts[variable] > spans[variable].high - spans[variable].low
        if not single and 2 * math.prod(counts.values()) <= _BOXES:
            counts[variable] *= 2
    parts = {}
    for variable, count in counts.items():
        if count > 1:
            edges = np.linspace(*spans[variable], count + 1)
            low, high = edges[:-1], edges[1:]
            if variable.data.integer:
                low, high = np.ceil(low), np.maximum(np.floor(high), np.ceil(low))
            parts[variable] = list(zip(low, high, strict=True))
    every = np.array(list(product(*parts.values())))
    return {variable: (every[:, n, :1], every[:, n, 1:]) for n, variable in enumerate(parts)}
