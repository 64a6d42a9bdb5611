"""An item's best ``(m1, k2, m2)``, its *shape*, as a function of the manufacturer's cycle ``T``.

With a shape, an item costs ``fixed / T + holding T`` apart from a term in ``t``. Side limits constrain
only ``t`` and ``k1``, so with or without them an optimal policy has the best shape for its ``T``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from sc3opt.bounds.relaxation import orders
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Floats, Ints, best_multiple, ratio
from sc3opt.problem.coefficients import Coefficients

MOST_SHAPES = 1_000_000
_MOST_STEPS = 30_000_000  # Of all searches in one call; a round of them counts as 1,000 more.
_CLOSE = 1 - 1e-13


class Shapes(NamedTuple):
    """Shapes, as parallel arrays."""

    m1: Floats
    k2: Floats
    m2: Floats
    fixed: Floats
    holding: Floats

    def take(self, which: Any) -> Self:
        """Index every array."""
        return type(self)(*(column[which] for column in self))

    def cost(self, T: Any) -> Floats:
        """Return each shape's cost at ``T``."""
        return self.fixed / T + self.holding * T

    @property
    def best_T(self) -> Floats:
        """Where each shape costs least."""
        return np.sqrt(ratio(self.fixed, self.holding, np.where(self.fixed > self.holding, np.inf, 0.0)))


def shaped(c: Coefficients, m1: Floats, k2: Floats, m2: Floats) -> Shapes:
    """Attach the two coefficients to given integers."""
    fixed, holding = c.terms(1.0, m1, k2, m2)
    return Shapes(m1, k2, m2, fixed, holding + c.lot)


def best_shapes(
    c: Coefficients,
    best_U: Floats,
    T: Floats,
    power_of_two: bool,
    steps: float = np.inf,
    checkpoint: Callable[[], None] = lambda: None,
) -> Shapes:
    """Return the best shape for each entry of ``T``, which is as long as ``c``.

    ``k2`` is searched both ways from ``best_U / T``, until the supplier's convex bound reaches the best
    cost met. With fewer ``steps`` than that takes, the answer is only a good one.
    """
    below = np.maximum(np.floor(best_U / T), 1.0)
    below = np.exp2(np.floor(np.log2(below))) if power_of_two else below
    best, best_k2 = np.full(len(T), np.inf), below.copy()
    for way in (-1.0, 1.0):
        factor, step = (2.0**way, 0.0) if power_of_two else (1.0, way)
        live, k2, taken, work = np.arange(len(T)), below if way < 0 else below * factor + step, 0, 0
        while len(live) and taken < steps:
            checkpoint()
            taken, work = taken + 1, work + len(live) + 1_000
            if work > _MOST_STEPS + 10 * len(T):
                raise UnsupportedError("k2 and m2 range too widely for this method")
            supplier = _Supplier(
                c.A_S[live], c.a_S[live], c.run[live], c.material[live], c.m2_rate[live], T[live]
            )
            tried = np.maximum(k2, 1)
            going = (k2 >= 1) & (supplier.bound(tried) < best[live] * _CLOSE)
            if taken > 2 and not power_of_two:
                tried, k2 = supplier.stride(tried, way)
            cost = supplier.cost(tried)
            better = going & (cost < best[live])
            best[live[better]], best_k2[live[better]] = cost[better], tried[better]
            going &= k2 < np.inf
            live, k2 = live[going], k2[going] * factor + step
    return shaped(c, best_multiple(T * c.m1_rate), best_k2, best_multiple(best_k2 * T * c.m2_rate))


class _Supplier(NamedTuple):
    """The supplier's cost as a function of ``k2``, for given ``T``."""

    A_S: Floats
    a_S: Floats
    run: Floats
    material: Floats
    rate: Floats
    T: Floats

    def cost(self, k2: Floats) -> Floats:
        U = k2 * self.T
        m2 = best_multiple(U * self.rate)
        return self.A_S / U + self.run * (U - self.T) + self.a_S * m2 / U + self.material * U / m2

    def bound(self, k2: Floats) -> Floats:
        U = k2 * self.T
        return self.A_S / U + self.run * (U - self.T) + orders(self.a_S, self.material, self.rate, U)

    def stride(self, k2: Floats, way: float) -> tuple[Floats, Floats]:
        """Return the best ``k2`` for this one's ``m2``, and the last ``k2`` that shares that ``m2``."""
        m2 = best_multiple(k2 * self.T * self.rate)
        best_U = np.sqrt(ratio(self.A_S + self.a_S * m2, self.run + self.material / m2))
        edge = ratio(np.sqrt(m2 * (m2 + way)), self.rate * self.T, np.inf if way > 0 else 0.0)
        last = np.maximum(np.floor(edge), k2) if way > 0 else np.minimum(np.ceil(edge), k2)
        return best_multiple(best_U / self.T), last


class Segments(NamedTuple):
    """Per item, in order of ``item``: ranges of ``T``, each with the shape that is best throughout it."""

    item: Ints
    shortest: Floats
    longest: Floats
    shapes: Shapes


def segments(
    c: Coefficients,
    best_U: Floats,
    shortest: Floats,
    longest: Floats,
    power_of_two: bool,
    checkpoint: Callable[[], None],
) -> Segments:
    """Cut each item's range of ``T`` where its best shape changes.

    ``T * cost`` is a minimum of lines in ``T**2``. So if no third shape is better where two cross,
    those two are best all the way between their own points.
    """
    item = np.arange(len(c))
    low, high = shortest, longest
    left, right = (
        np.array(best_shapes(c, best_U, T, power_of_two, checkpoint=checkpoint)) for T in (low, high)
    )
    pieces, total = [], 0
    while len(item):
        if (total := total + len(item)) > 2 * MOST_SHAPES:
            raise UnsupportedError(f"the items have more than {MOST_SHAPES:,} choices of m1, k2 and m2")
        a, b = Shapes(*left), Shapes(*right)
        crossing = np.sqrt(np.maximum(ratio(b.fixed - a.fixed, a.holding - b.holding), 0)).clip(low, high)
        found = best_shapes(c[item], best_U[item], crossing, power_of_two, checkpoint=checkpoint)
        size = found.fixed / crossing + np.abs(found.holding) * crossing
        split = found.cost(crossing) < np.minimum(a.cost(crossing), b.cost(crossing)) - 1e-13 * size
        pieces += [np.vstack([item, left, low, crossing])[:, ~split]]
        pieces += [np.vstack([item, right, crossing, high])[:, ~split]]
        middle = np.array(found)[:, split]
        item = np.tile(item[split], 2)
        low, high = np.append(low[split], crossing[split]), np.append(crossing[split], high[split])
        left, right = np.hstack([left[:, split], middle]), np.hstack([middle, right[:, split]])
    return _joined(np.hstack(pieces))


def _joined(pieces: Floats) -> Segments:
    pieces = pieces[:, np.lexsort(pieces[3::-1])]
    first = np.flatnonzero(np.diff(pieces[:4], prepend=-1).any(axis=0))
    low, high = np.minimum.reduceat(pieces[6], first), np.maximum.reduceat(pieces[7], first)
    return Segments(pieces[0, first].astype(np.int64), low, high, Shapes(*pieces[1:6, first]))
