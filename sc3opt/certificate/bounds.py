"""The checker's lower bounds: the chord, bounds in closed form, and the least value at a fixed ``t``.

`sc3opt.methods.exact` has the like. These are written apart on purpose, so that the two check each other.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.certificate.chain import CycleTerms, SupplyChain
from sc3opt.certificate.proof import Undecided
from sc3opt.problem.arrays import Floats, Ints

AT_ONCE = 20_000
"""Searches that share one pass over arrays."""
_ENOUGH = 2e-8  # A search ends once its bound is within this fraction of its best value.
_Cost = Callable[[Floats, Ints], Floats]


def _lowest(f: Any, g: Any, low: Any, high: Any) -> Floats:
    """Return the infimum from ``low`` to ``high``, which may be 0 and infinity, for ``f >= 0``."""
    y = np.minimum(np.maximum(np.where(g > 0, np.sqrt(f) / np.sqrt(g), np.inf), low), high)
    return np.where(f > 0, f / y, 0.0) + np.where(g != 0, g * y, 0.0)


def _within(f: Any, g: Any, room: Any) -> tuple[Floats, Floats]:
    """Return a range that holds every ``y > 0`` at which the function is at most ``room``, for ``f >= 0``."""
    root = np.sqrt(np.maximum(room * room * (1 + 1e-14) - 4 * f * g, 0.0))
    low = np.where(room > 0, 2 * f / (room + root), np.where(g < 0, (room - root) / (2 * g), 0.0))
    high = np.where(g > 0, (np.abs(room) + root) / (2 * g), np.inf)
    return np.fmax(low * (1 - 1e-12), 0.0), np.fmin(high * (1 + 1e-12), np.inf)


def _split(f: Floats, g: Floats, y: Floats) -> Floats:
    """Return the least ``f m / y + g y / m``: the best whole ``m`` is next to the best real one."""
    f, g = f / y, g * y
    m = np.maximum(np.floor(np.sqrt(g / f)), 1)
    return np.where(f > 0, np.minimum(f * m + g / m, f * (m + 1) + g / (m + 1)), 0.0)


def chord(left: Floats, right: Floats, at_left: Floats, at_right: Floats) -> Floats:
    """Return the least value from ``left`` to ``right`` of the function that has these values there.

    If ``y`` times another function is concave in ``y**2``, and that function is no lower at both ends, it is
    no lower in between. With the other integers fixed, the cost or a use is such a function of ``t``.
    """
    width, rise = (right - left) / left, at_right - at_left
    bend = 2 * (1 + width) * rise
    inside = (-at_right * width * width < bend) & (bend < at_left * width * width)
    dip = np.sqrt((1 + width) * (at_left * width - rise)) * np.sqrt(at_right * width + rise)
    return np.where(inside, 2 * dip / (width * (width + 2)), np.minimum(at_left, at_right))


class Floors:
    """For each row of ``terms``, two functions ``joint / t + slope t + constant`` that no policy undercuts.

    They hold for real multiples too. ``shortest`` and ``longest`` bound each item's ``T``.
    """

    def __init__(self, chain: SupplyChain, p: CycleTerms, shortest: Any = 0.0, longest: Any = np.inf) -> None:
        def per_item(values: Floats) -> Floats:
            return np.add.reduceat(values, np.cumsum(chain.components) - chain.components, axis=1)

        spare = zip((p.shop, p.plant, p.supplier), chain.lead, strict=True)
        fixed = [2 * np.sqrt(p.order * p.arriving), 2 * np.sqrt(p.purchase * p.material)]
        always = sum(v.sum(axis=1) for v in (*fixed, *(weight * np.sqrt(lead) for weight, lead in spare)))
        # As U >= T, a part of the coefficient of T, up to the supplier's own, may go on U instead.
        setups = p.setup + per_item(p.run_setup)
        each = np.where(setups > 0, np.maximum(p.lot, 0) / setups, 0.0)
        share = each[:, chain.item] * p.run_setup
        moved = np.minimum(share, p.run)
        kept = each * p.setup + per_item(share - moved)
        tied = 2 * np.sqrt(p.setup * kept) + per_item(2 * np.sqrt(p.run_setup * moved))
        items = np.maximum(np.where(p.lot < 0, -np.inf, tied), _lowest(p.setup, p.lot, shortest, longest))
        # These floors hold lot T rather than lot (T - t), so the slope in t makes up for it.
        lots, size = p.lot.sum(axis=1), np.abs(p.lot).sum(axis=1)
        self.joint, self.base = p.joint[:, 0], p.base[:, 0]
        self._slope = self.base - lots - chain.error * (np.abs(self.base) + size)
        self._constant = always + (items - chain.error * np.abs(items)).sum(axis=1)
        self._plain = always + np.where(p.lot < 0, p.lot * longest, 0.0).sum(axis=1)

    def least(self, left: Floats, right: Floats) -> Floats:
        """Return a bound for ``t`` from ``left`` to ``right``."""
        tight = _lowest(self.joint, self._slope, left, right) + self._constant
        return np.fmax(tight, _lowest(self.joint, self.base, left, right) + self._plain)

    def cycles(self, room: Any) -> tuple[Floats, Floats]:
        """Return a range that holds the ``t`` of every policy whose value is at most ``room``."""
        pairs = (self._slope, self._constant), (self.base, self._plain)
        low, high = zip(*(_within(self.joint, g, room - constant) for g, constant in pairs), strict=True)
        return np.maximum(*low), np.minimum(*high)


class FixedCycleSearch:
    """Bounds the least value at a fixed ``t`` over all positive integers, by branch and bound on each ``k``.

    It serves one instance, until an allowance of work that grows with its size is used up.
    """

    def __init__(self, chain: SupplyChain) -> None:
        self.chain, self.allowance = chain, 30_000_000 + 30_000 * len(chain.item)

    def least_values(
        self, terms: CycleTerms, weights: Floats, ts: Floats, low: Any = 1, high: Any = np.inf
    ) -> Floats:
        """Return a value for each ``t``, with its row of ``weights`` and of the least and most ``k1``."""
        chain, values = self.chain, []
        low, high = (np.broadcast_to(k1, (len(ts), len(chain.D))) for k1 in (low, high))
        step = max(AT_ONCE // len(chain.item), 1)
        for rows in (slice(first, first + step) for first in range(0, len(ts), step)):
            p, t = chain.combined(terms, weights[rows]), ts[rows, None]
            items = self._items(p, t, low[rows].ravel(), high[rows].ravel()).reshape(len(t), -1)
            items += p.shop * np.sqrt(t + chain.lead[0])
            values.append((p.joint / t + p.base * t)[:, 0] + items.sum(axis=1))
        return np.concatenate(values)

    def _items(self, terms: CycleTerms, ts: Floats, low: Floats, high: Floats) -> Floats:
        """Search each item once for each ``t``, as if all were items of one larger instance."""
        chain, p, t = self.chain, CycleTerms(*(v.ravel() for v in terms)), np.repeat(ts, len(self.chain.D))
        components, materials = (_Children(np.tile(v, len(ts))) for v in (chain.components, chain.materials))
        plant_lead, supplier_lead = (np.tile(lead, len(ts)) for lead in chain.lead[1:])
        safety = bool(p.plant.any() or p.supplier.any())
        # Orders cost at least this, whatever the cycle.
        purchases = materials.total(2 * np.sqrt(p.purchase * p.material))
        orders = components.total(2 * np.sqrt(p.order * p.arriving) + purchases)
        run_gains = p.run_setup + materials.total(p.purchase) > 0
        lot_gains = (p.setup + components.total(p.order + run_gains) > 0) | (p.lot < 0)

        def supplier(k2: Floats, c: Ints, T: Floats) -> Floats:
            U, (j, owner) = k2 * T, materials.of(c)
            self.spend(len(c))
            value = p.run_setup[c] / U + p.run[c] * ((k2 - 1) * T)
            value += _summed(_split(p.purchase[j], p.material[j], U[owner]), owner)
            return value + p.supplier[c] * np.sqrt(U + supplier_lead[c]) if safety else value

        def item(k1: Floats, i: Ints) -> Floats:
            cycle, (c, owner) = k1 * t[i], components.of(i)
            self.spend(len(c))
            T = cycle[owner]
            value = _split(p.order[c], p.arriving[c], T)
            if chain.model == "three-layer":
                rest = (
                    purchases[c] + p.supplier[c] * np.sqrt(T + supplier_lead[c]) if safety else purchases[c]
                )
                most = np.where(run_gains[c], np.inf, 1.0)
                under = p.run_setup[c] / T, p.run[c] * T, rest
                value += self._least(lambda k2, n: supplier(k2, c[n], T[n]), *under, np.ones(len(c)), most)
            value = _summed(value, owner) + p.setup[i] / cycle + p.lot[i] * ((k1 - 1) * t[i])
            return value + p.plant[i] * np.sqrt(cycle + plant_lead[i]) if safety else value

        rest = orders + p.plant * np.sqrt(t + plant_lead)
        return self._least(item, p.setup / t, p.lot * t, rest, low, np.where(lot_gains, high, low))

    def _least(self, cost: _Cost, f: Floats, g: Floats, rest: Floats, low: Floats, high: Floats) -> Floats:
        """Bound ``cost(k, n)`` over the allowed ``k`` from ``low`` to ``high``, for each search ``n``.

        The cost is at least ``f / k + g (k - 1) + rest``, which confines ``k``. The cost plus ``g`` is a
        function that `chord` bounds, so ranges of ``k`` are halved until no chord is below the best value.
        """
        error = self.chain.error
        n: Any = np.arange(len(f))
        k = np.clip(self._whole(np.sqrt(np.where(g > 0, f / g, 1)), np.round), low, high)
        best = at_k = cost(k, n)
        least, most = _within(f, g, (at_k - rest + g) + error * (np.abs(at_k) + rest + np.abs(g)))
        low = np.clip(self._whole(least, np.ceil), low, k)
        high = np.clip(self._whole(most, np.floor), k, high)
        # Where nothing stops k from growing, the simple bound is all there is.
        bound = np.where(high < np.inf, np.inf, np.where(g < 0, -np.inf, rest))
        down, up = n[(low < k) & (high < np.inf)], n[(k < high) & (high < np.inf)]
        n, ends = np.append(down, up), np.append(low[down], high[up])
        if not len(n):
            return np.minimum(best, bound)
        at_ends, first = cost(ends, n), len(down)
        at_low, at_high = np.append(at_ends[:first], at_k[up]), np.append(at_k[down], at_ends[first:])
        stack: list[tuple[Any, ...]] = [
            (n, np.append(low[down], k[up]), np.append(k[down], high[up]), at_low, at_high)
        ]
        np.minimum.at(best, n, at_ends)
        while stack:
            n, low, high, at_low, at_high = ranges = stack.pop()
            if len(n) > 4 * AT_ONCE:
                stack += [(n[h], low[h], high[h], at_low[h], at_high[h]) for h in np.s_[::2, 1::2]]
                continue
            k = self._whole(np.sqrt(low) * np.sqrt(high), np.round)
            inner = np.flatnonzero((low < k) & (k < high))
            n, low, high, at_low, at_high, k = (values[inner] for values in (*ranges, k))
            shift = g[n]
            lowered = (at + shift - error * (np.abs(at) + np.abs(shift)) for at in (at_low, at_high))
            below = chord(low, high, *lowered) - shift
            done = below >= best[n] - _ENOUGH * np.abs(best[n])
            np.minimum.at(bound, n[done], below[done])
            if not done.all():
                n, low, high, at_low, at_high, k = (v[~done] for v in (n, low, high, at_low, at_high, k))
                at_k = cost(k, n)
                np.minimum.at(best, n, at_k)
                halves = (n, n), (low, k), (k, high), (at_low, at_k), (at_k, at_high)
                n, low, high, at_low, at_high = (np.append(*pair) for pair in halves)
                stack.append((n, low, high, at_low, at_high))
        return np.minimum(best, bound)

    def _whole(self, real: Floats, rounding: Callable[[Floats], Floats]) -> Floats:
        return whole(real, rounding, self.chain.power_of_two)

    def spend(self, work: int) -> None:
        """Count one pass over so many parts, and raise `Undecided` once the allowance is gone."""
        self.allowance -= work + 200
        if self.allowance < 0:
            raise Undecided(
                "checking it takes too much work: there are too many intervals, or costs so far apart that "
                "countless multipliers cost nearly the same"
            )


def whole(real: Floats, rounding: Callable[[Floats], Floats], power_of_two: bool) -> Floats:
    """Round to a whole number, or to a power of two."""
    return np.exp2(rounding(np.log2(real))) if power_of_two else rounding(real)


class _Children:
    """Where the children of each parent stand, given their counts."""

    def __init__(self, counts: Ints) -> None:
        self._counts, self._first, self._single = counts, np.cumsum(counts) - counts, counts.max() == 1

    def total(self, values: Floats) -> Floats:
        """Sum a value per child over each parent."""
        return np.add.reduceat(values, self._first)

    def of(self, parents: Ints) -> tuple[Ints, Ints | slice]:
        """Return the children of these parents, and each one's place among them."""
        if self._single:
            return parents, slice(None)
        counts = self._counts[parents]
        owner = np.repeat(np.arange(len(parents)), counts)
        return (self._first[parents] - np.cumsum(counts) + counts)[owner] + np.arange(len(owner)), owner


def _summed(values: Floats, owner: Ints | slice) -> Any:
    return values if isinstance(owner, slice) else np.bincount(owner, values)
