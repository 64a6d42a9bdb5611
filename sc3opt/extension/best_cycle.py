"""The best ``t`` under a variant, whose feasible values may be several intervals, or single points."""

from typing import NamedTuple

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.extension.constraints import FixedIntegers
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.limits import TOLERANCE

Window = tuple[Floats, Floats]

_ROUNDING, _STRETCH = 1e-14, TOLERANCE - 1e-12
_WORTH_STRETCHING = 1e-7
_REACH = 1e12  # Where nothing else bounds the search, t lies within this factor of its usual size.
_PIECES = 12
# Turns, and cells per policy in each. Only a function that all but stays at a constraint's edge needs more.
_MOST_TURNS, _MOST_CELLS = 80, 2_000


class Curves(NamedTuple):
    """A `Curve` per policy: ``F`` and ``G`` have an entry for each, and ``multiple`` a row."""

    F: Floats
    G: Floats
    weight: Floats
    multiple: Floats
    lead: Floats

    def at(self, which: Ints | slice, t: Floats) -> Floats:
        """Return the values."""
        return self.F[which] / t + self.G[which] * t + (self.weight * self._roots(which, t)).sum(axis=1)

    def least(self, which: Ints, low: Floats, high: Floats) -> Floats:
        """Bound the values from below, for ``t`` from ``low`` to ``high``."""
        G = self.G[which]
        return self.at(which, low) + self.F[which] * (1 / high - 1 / low) + np.minimum(G, 0) * (high - low)

    def slope(self, which: Ints, first: Floats, second: Floats) -> Floats:
        """Return the slope of the convex terms at ``first`` plus that of the concave ones at ``second``."""
        safety = (self.weight * self.multiple[which] / self._roots(which, second)).sum(axis=1) / 2
        return self.G[which] - self.F[which] / first**2 + safety

    @property
    def usual(self) -> Floats:
        """A ``t`` of the size of the best one."""
        return np.sqrt(self.F / np.where(self.G == 0, self.F, np.abs(self.G)))

    def _roots(self, which: Ints | slice, t: Floats) -> Floats:
        return np.sqrt(self.multiple[which] * t[:, None] + self.lead)


def best_cycles(
    cases: FixedIntegers, curves: Curves, strict: Window, loose: Window, proven: bool = False
) -> Floats:
    """Return each policy's cheapest ``t`` that keeps the variant and the other limits, or NaN if none does.

    Those limits allow ``strict``, and with their tolerance ``loose``. As with them, the tolerance is used
    only where it must be, or gains something. A search that does not end gives the best ``t`` that it met,
    which serves a heuristic. If the answer must be ``proven``, it raises `UnsupportedError` instead.
    """
    low, high = cases.window()
    window = np.maximum(loose[0], low * (1 - _STRETCH)), np.minimum(loose[1], high * (1 + _STRETCH))
    t, cost = _best(cases, curves, *window, _STRETCH, proven)
    low, high = np.maximum(strict[0], low), np.minimum(strict[1], high)
    low = np.where(low <= high * (1 + _ROUNDING), np.minimum(low, high), low)
    if not cases.evaluator.classic or len(curves.weight):
        low, high = np.maximum(low, t * (1 - 1e-6)), np.minimum(high, t * (1 + 1e-6))
    exact, exact_cost = _best(cases, curves, low, high, _ROUNDING, False)
    return np.where(exact_cost <= cost + _WORTH_STRETCHING * np.abs(cost), exact, t)


def _best(
    cases: FixedIntegers, curves: Curves, low: Floats, high: Floats, stretch: float, proven: bool
) -> Window:
    """Return the best ``t`` in a window and its cost, or NaN for both."""
    t, cost = np.full((2, len(low)), np.nan)
    todo = (low <= high) & (low < np.inf) & (high > 0)
    if cases.evaluator.classic and not len(curves.weight):
        per_cycle, constant, per_length = cases.factors["classic"]
        F, G = curves.F + per_cycle, curves.G + per_length
        with np.errstate(all="ignore"):
            best = np.clip(np.where(G > 0, np.sqrt(F / G), np.inf), low, high)
            done = todo & (F > 0) & (best < np.inf)
            t, cost = np.where(done, best, t), np.where(done, F / best + constant + G * best, cost)
        todo &= ~done
    if len(which := np.flatnonzero(todo)):
        usual = np.clip(curves.usual, low, high)
        ends = np.maximum(low, usual / _REACH)[which], np.minimum(high, usual * _REACH)[which]
        if not _search(cases, curves, which, *ends, stretch, t, cost) and proven:
            raise UnsupportedError(
                "the search for a policy's best t did not end, so the policy has no score: the extension "
                "leaves too many values of t that are nearly feasible, or nearly best. Give t bounds, or "
                "state whole multiples with an integer variable"
            )
    return np.where(np.isnan(cost), np.nan, t), cost


def _search(
    cases: FixedIntegers,
    curves: Curves,
    which: Ints,
    low: Floats,
    high: Floats,
    stretch: float,
    t: Floats,
    cost: Floats,
) -> bool:
    """Branch and bound on ``t`` in interval arithmetic, improving ``t`` and ``cost`` in place.

    Return whether it is proven that no feasible ``t`` is cheaper.
    """

    def offer(which: Ints, points: Floats) -> Floats:
        values = curves.at(which, points) + cases.at("cost", which, points)[0]
        better = np.flatnonzero(np.isfinite(values) & ~(values >= cost[which]))
        near = points[better]
        better = better[cases.possible(which[better], near * (1 - stretch), near * (1 + stretch))]
        better = better[np.argsort(-values[better])]  # Of several for one policy, the last one stays.
        t[which[better]], cost[which[better]] = points[better], values[better]
        return values

    def split(which: Ints, low: Floats, high: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """Split cells, and return the pieces that may be feasible, each with a bound on its cost."""
        edges = low[:, None] * (high / low)[:, None] ** np.linspace(0, 1, _PIECES + 1)
        edges[:, -1] = high
        which, low, high = np.repeat(which, _PIECES), edges[:, :-1].ravel(), edges[:, 1:].ravel()
        kept = cases.possible(which, low * (1 - stretch), high * (1 + stretch))
        which, low, high = which[kept], low[kept], high[kept]
        middle = (low + high) / 2
        values, (falls, rises) = offer(which, middle), cases.over("slope", which, low, high)
        falls, rises = falls[0] + curves.slope(which, low, high), rises[0] + curves.slope(which, high, low)
        with np.errstate(invalid="ignore"):
            by_slope = values - np.maximum(-falls, rises) * (high - middle)
        least = curves.least(which, low, high) + cases.over("cost", which, low, high)[0][0]
        return which, low, high, np.fmax(least, by_slope)

    offer(np.tile(which, 2), np.concatenate([low, high]))
    least = np.full(len(which), -np.inf)
    for turn in range(_MOST_TURNS):
        best = cost[which]
        hopeful = ~(least >= best - _ROUNDING * np.abs(best)) & ~np.isnan(least)
        if not len(order := np.flatnonzero(hopeful & (high > low * (1 + _ROUNDING / 4)))):
            return True
        # Each policy's most hopeful cells go first: they find a cost that ends the others.
        order = order[np.lexsort((least[order], which[order]))]
        now = np.arange(len(order)) - np.searchsorted(which[order], which[order]) < min(
            4 * 1.15**turn, _MOST_CELLS
        )
        pieces = split(which[order[now]], low[order[now]], high[order[now]])
        pairs = zip((which, low, high, least), pieces, strict=True)
        which, low, high, least = (np.concatenate([old[order[~now]], new]) for old, new in pairs)
    best = cost[which]
    return bool(((least >= best - _WORTH_STRETCHING * np.abs(best)) | np.isnan(least)).all())
