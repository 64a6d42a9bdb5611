"""Proven sets of options ``(k1, m1, k2, m2)`` per item, for models that select one (docs/model.md)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sc3opt.bounds.hull import lower_hull, turning_cycles
from sc3opt.bounds.ranges import Ranges
from sc3opt.bounds.relaxation import MARGIN, Relaxation
from sc3opt.bounds.shapes import Segments, segments
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Flags, Floats, Ints, best_multiple, repeated

MOST_CANDIDATES = 3_000_000
_CELLS = 48
_PRICES = (1.0, 0.9, 1.1, 0.7, 1.5)  # Any price of the budget gives a valid bound; these multiples are tried.


@dataclass(frozen=True)
class Options:
    """Options in order of ``item``. Some optimal policy picks one per item, with its ``t`` in ``t``.

    Attributes
    ----------
    integers
        Four rows: ``k1``, ``m1``, ``k2`` and ``m2``.
    F, G
        What each option adds to ``F`` and to ``G``.
    start
        The position of each item's option in the heuristic's policy.
    """

    item: Ints
    integers: Floats
    F: Floats
    G: Floats
    start: Ints
    t: tuple[float, float]

    def __len__(self) -> int:
        return len(self.item)

    def extremes(self, values: Floats) -> tuple[float, float]:
        """Return the least and greatest sum of a value per option, over one option per item."""
        first = _firsts(self.item)
        return float(np.minimum.reduceat(values, first).sum()), float(
            np.maximum.reduceat(values, first).sum()
        )


@dataclass(frozen=True)
class _Candidates:
    item: Ints
    integers: Floats
    shortest_t: Floats
    longest_t: Floats

    def take(self, which: Any) -> Self:
        return type(self)(
            self.item[which], self.integers[:, which], self.shortest_t[which], self.longest_t[which]
        )


def proven_options(ranges: Ranges) -> Options:
    """List the options: hull points, or every ``k1`` that constraints on ``t`` and ``k1`` could call for."""
    limited = ranges.limited or ranges.complete
    c, relaxation, start = ranges.c, ranges.relaxation, ranges.start
    pieces = segments(
        relaxation.c, relaxation.best_U, *ranges.T, relaxation.limits.power_of_two, ranges.checkpoint
    )
    t = ranges.t
    for _ in range(3):
        t = _narrow_by_shapes(ranges, pieces, t)
    found = _candidates(pieces, t, limited, relaxation.limits.power_of_two)
    if limited:
        for _ in range(2):
            found, t = _affordable(ranges, found, t)
    else:
        found = _on_hull(ranges, found, t)

    ranges.checkpoint()
    # The start joins, so that a solver can be given it.
    own = np.array([np.arange(len(c)), start.k1, start.m1, start.k2, start.m2], dtype=np.float64)
    listed = np.hstack([own, np.vstack([found.item, found.integers])])
    table, places = np.unique(listed, axis=1, return_inverse=True)
    item = table[0].astype(np.int64)
    assert start.t is not None
    t = min(t[0], start.t), max(t[1], start.t)
    return Options(item, table[1:], *c[item].terms(*table[1:]), places.ravel()[: len(c)], t)


def _firsts(item: Ints) -> Ints:
    return np.flatnonzero(np.diff(item, prepend=-1))


def _kept_span(edges: Floats, kept: Flags) -> tuple[float, float]:
    cells = np.flatnonzero(kept)
    if not len(cells):  # The start lies in some cell, so only a fault could lead here: never call it proven.
        raise UnsupportedError("rounding errors spoil the bounds: the data span too many orders of magnitude")
    return float(edges[cells[0]]), float(edges[cells[-1] + 1])


def _narrow_by_shapes(ranges: Ranges, pieces: Segments, t: tuple[float, float]) -> tuple[float, float]:
    """Drop values of ``t`` that are too dear even if ``k1`` alone may be real."""
    relaxation, first = ranges.relaxation, _firsts(pieces.item)
    A_R, slope = relaxation.c.A_R, relaxation.slope
    edges = np.geomspace(*t, _CELLS + 1)
    cheapest = np.clip(np.sqrt(A_R / slope) if slope > 0 else np.inf, edges[:-1], edges[1:])
    bounds = A_R / cheapest + slope * cheapest - relaxation.refund
    best_T = pieces.shapes.best_T.clip(pieces.shortest, pieces.longest)
    for cell, edge in enumerate(edges[:-1]):
        ranges.checkpoint()
        costs = np.where(pieces.longest >= edge, pieces.shapes.cost(np.maximum(best_T, edge)), np.inf)
        bounds[cell] += np.minimum.reduceat(costs, first).sum()
    return _kept_span(edges, bounds <= ranges.ceiling + relaxation.margin(ranges.ceiling))


def _candidates(pieces: Segments, t: tuple[float, float], limited: bool, power_of_two: bool) -> _Candidates:
    """Pair each shape with every ``k1`` that puts ``T`` in its segment for some ``t`` in the range."""
    shortest, longest = pieces.shortest * (1 - MARGIN), pieces.longest * (1 + MARGIN)
    low, high = np.maximum(np.ceil(shortest / t[1]), 1), np.floor(longest / t[0])
    if not limited:  # Then k1 is also the best one for the shape.
        low = np.maximum(low, best_multiple(pieces.shapes.best_T / t[1] * (1 - MARGIN)))
        high = np.minimum(high, best_multiple(pieces.shapes.best_T / t[0] * (1 + MARGIN)))
    if power_of_two:
        low, high = np.ceil(np.log2(low)), np.floor(np.log2(np.maximum(high, 0.5)))
    counts = np.maximum(high - low + 1, 0)
    if counts.sum() > MOST_CANDIDATES:
        raise UnsupportedError(
            f"the items have {counts.sum():.2g} options, above the limit of {MOST_CANDIDATES:,}"
        )
    piece, number = repeated(counts.astype(np.int64))
    k1 = low[piece] + number
    k1 = np.exp2(k1) if power_of_two else k1
    integers = np.array([k1, *pieces.shapes.take(piece)[:3]])
    return _Candidates(pieces.item[piece], integers, shortest[piece] / k1, longest[piece] / k1)


def _on_hull(ranges: Ranges, found: _Candidates, t: tuple[float, float]) -> _Candidates:
    """Keep the options that are their item's best for some ``t`` in the range."""
    F, G = ranges.c[found.item].terms(*found.integers)
    hull = lower_hull(F, G, found.item)
    shortest = turning_cycles(F[hull], G[hull], found.item[hull])
    longest = np.roll(np.where(shortest > 0, shortest, np.inf), 1)
    return found.take(hull[(shortest <= t[1] * (1 + 1e-6)) & (longest >= t[0] * (1 - 1e-6))])


def _affordable(
    ranges: Ranges, found: _Candidates, t: tuple[float, float]
) -> tuple[_Candidates, tuple[float, float]]:
    """Keep the options, and the values of ``t``, that a Lagrangian bound does not lift above the ceiling.

    Within a cell of ``t``, putting a tangent in the place of ``1 / t`` makes every policy's cost linear
    in ``t`` and no larger. So a policy within the ceiling is within it at one end of the cell.
    """
    limits, price = ranges.relaxation.limits, ranges.relaxation.price
    priced = [Relaxation(ranges.c, limits, price * factor) for factor in (_PRICES if price else (1.0,))]
    F, G = ranges.c[found.item].terms(*found.integers)
    use = limits.weight[found.item] * found.integers[0]
    edges = np.geomspace(*t, _CELLS + 1)
    kept, open_cells = np.zeros(len(F), dtype=bool), np.zeros(_CELLS, dtype=bool)
    for cell, ends in enumerate(np.array([edges[:-1], edges[1:]]).T[:, :, None]):
        ranges.checkpoint()
        live = np.flatnonzero((found.shortest_t <= ends[1]) & (found.longest_t >= ends[0]))
        inverse = 2 / ends.mean() - ends / ends.mean() ** 2
        for relaxation in priced:
            if len(first := _firsts(found.item[live])) < len(ranges.c):
                break
            costs = F[live] * inverse + (G[live] + relaxation.price * use[live]) * ends
            least = np.minimum.reduceat(costs, first, axis=1)
            bound = ranges.c.A_R * inverse + ranges.c.base * ends + least.sum(axis=1, keepdims=True)
            level = ranges.ceiling + relaxation.margin(ranges.ceiling) + relaxation.refund
            live = live[(bound + costs - least[:, found.item[live]] <= level).any(axis=0)]
        if len(_firsts(found.item[live])) == len(ranges.c):
            kept[live] = open_cells[cell] = True
    return found.take(kept), _kept_span(edges, open_cells)
