"""Bounds with real multipliers, on any range of ``t``.

``weights`` has a row per way to add up the price lists: 1 for the cost, then a price for each limit. A
policy that keeps the limits and a ceiling keeps each such sum within the same sum of ceiling and limits.
"""

import numpy as np


def least(f, g, low, high):
    """Return the infimum of ``f / y + g y`` from ``low`` to ``high``, for ``f >= 0``."""
    y = np.minimum(np.maximum(np.where(g > 0, np.sqrt(f / g), np.inf), low), high)
    return np.where(f > 0, f / y, 0.0) + np.where(g != 0, g * y, 0.0)


def span(f, g, room):
    """Return the least and greatest ``y > 0`` with ``f / y + g y <= room``, loosened a little."""
    root = np.sqrt(np.maximum(room * room - 4 * f * g, 0.0))
    low = np.where(room > 0, 2 * f / (room + root), np.where(g < 0, (room - root) / (2 * g), 0.0))
    high = np.where(g > 0, (room + root) / (2 * g), np.inf)
    return np.fmax(low, 0.0) * (1 - 1e-7), np.fmin(high, np.inf) * (1 + 1e-7)


def _with_safety(cycle, weights, g, low):
    """Return ``f`` and a constant that bound a cycle's own ``f / y`` and safety stock from ``low`` on.

    ``sqrt(y + lead)`` is convex in ``1 / y``: take its tangent near the best ``y``, or its value at ``low``.
    """
    f = weights @ cycle.f
    if not cycle.safety:
        return f, 0.0
    ((price, lead),) = cycle.safety
    price, y = weights @ price, np.cbrt(2 * f / (weights @ price)) ** 2
    for _ in range(5):
        y = np.sqrt(f / (np.maximum(g, 0) + price / (2 * np.sqrt(y + lead))))
    bent = price * y * y / (2 * np.sqrt(y + lead))
    use = (y > low) & (bent <= f)
    constant = np.where(use, price * np.sqrt(y + lead) + bent / y, price * np.sqrt(low + lead))
    return np.where(use, f - bent, f), constant


def orders(cycle, weights, longest=np.inf):
    """Return the least that a cycle's splits add, but for negative slopes, and the sum of those slopes."""
    floor = slope = 0.0
    for split in cycle.splits:
        f, g = weights @ split.f, weights @ split.g
        floor, slope = floor + least(f, np.maximum(g, 0), 0.0, longest), slope + np.minimum(g, 0)
    return floor, slope


class Rough:
    """``floor`` bounds each weighted sum for ``t`` from ``a`` to ``b``."""

    def __init__(self, root, weights, a, b):
        self._weights, self._items, self._f = weights, {}, {}
        f, base = weights @ root.f, weights @ root.g
        shared = sum(weights @ price * np.sqrt(a + lead) for price, lead in root.safety)
        lots = falling = own = 0.0
        for item in root.multiples:
            low, high = max(a, item.shortest), item.longest
            fixed, slope = orders(item, weights, high)
            g_T, base = weights @ item.g + slope, base + slope
            for cycle in (item, *item.multiples):
                self._f[cycle], spare = _with_safety(cycle, weights, weights @ cycle.g, low)
                shared = shared + spare
            f_T, shared = self._f[item], shared + fixed
            # As U >= T, any part up to its own slope of the slope of T may be charged to U instead.
            setups = f_T + sum(self._f[run] for run in item.multiples)
            rest, floor = g_T, 0.0
            for run in item.multiples:
                f_U = self._f[run]
                moved = np.minimum(weights @ run.g, np.where(f_U > 0, np.maximum(g_T, 0) * f_U / setups, 0))
                rest, floor = rest - moved, floor + least(f_U, moved, low, np.inf)
                shared = shared + orders(run, weights)[0]
            floor = floor + least(f_T, np.where(g_T < 0, g_T, np.maximum(rest, 0)), low, high)
            self._items[item] = f_T, g_T, floor
            lots, own, falling = lots + g_T, own + floor, falling + np.where(g_T < 0, g_T * high, 0.0)
        self._tight = shared + own + least(f, base - lots, a, b)
        self.floor = np.fmax(self._tight, shared + falling + least(f, base, a, b))
        self._a = a

    def cycles(self, item, room):
        """Return the range of an item's ``T`` that keeps every sum within its ``room``."""
        f, g, floor = self._items[item]
        left = room - self._tight + floor
        low, high = span(f, g, left)
        return max(low.max(), item.shortest, self._a), min(high.min(), item.longest)

    def runs(self, item, run, room, shortest, longest):
        """Return the range of a supplier's ``U`` for each range of ``T``."""
        f, g, floor = self._items[item]
        shortest, longest = shortest[:, None], longest[:, None]
        left = room - self._tight + floor - least(f, g, shortest, longest)
        slope = self._weights @ run.g
        low, high = span(self._f[run], slope, left + slope * longest)
        return low.max(axis=1), high.min(axis=1)
