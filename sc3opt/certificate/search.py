"""The least value of a price list at a fixed ``t``, over all positive integers; never more than the truth."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.certificate.chain import Chain, Terms
from sc3opt.certificate.curves import chord, split, within
from sc3opt.certificate.proof import Undecided
from sc3opt.problem.arrays import Floats, Ints

AT_ONCE = 20_000
"""Searches that share one pass over arrays."""
_ENOUGH = 2e-8  # A search ends once its bound is within this fraction of its best value.
_Cost = Callable[[Floats, Ints], Floats]


class Search:
    """Searches one instance, until an allowance of work that grows with its size is used up."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.allowance = chain, 30_000_000 + 30_000 * len(chain.item)

    def least_values(
        self, terms: Terms, weights: Floats, ts: Floats, low: Any = 1, high: Any = np.inf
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

    def _items(self, terms: Terms, ts: Floats, low: Floats, high: Floats) -> Floats:
        """Search each item once for each ``t``, as if all were items of one larger instance."""
        chain, p, t = self.chain, Terms(*(v.ravel() for v in terms)), np.repeat(ts, len(self.chain.D))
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
            value += _summed(split(p.purchase[j], p.material[j], U[owner]), owner)
            return value + p.supplier[c] * np.sqrt(U + supplier_lead[c]) if safety else value

        def item(k1: Floats, i: Ints) -> Floats:
            cycle, (c, owner) = k1 * t[i], components.of(i)
            self.spend(len(c))
            T = cycle[owner]
            value = split(p.order[c], p.arriving[c], T)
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
        least, most = within(f, g, (at_k - rest + g) + error * (np.abs(at_k) + rest + np.abs(g)))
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
