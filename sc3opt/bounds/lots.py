"""Which values of ``t`` and ``k1`` the smallest and largest lots leave. The limits come loosened."""

import math
from collections.abc import Callable

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.problem.arrays import Floats
from sc3opt.problem.limits import CycleLimits

_MOST_MULTIPLES = 60_000_000
_BLOCK = 200_000
_PASSES = 100
_ROUNDING = 1e-15


def k1_span(limits: CycleLimits, t: Floats) -> Span:
    """Return each item's ``k1`` within its lots, with a row per ``t``; if there is none, the next above."""
    low = np.maximum(np.ceil(limits.shortest / t[:, None]), 1.0)
    high = np.maximum(np.floor(limits.caps / t[:, None]), 1.0)
    if limits.power_of_two:
        low, high = np.exp2(np.ceil(np.log2(low))), np.exp2(np.floor(np.log2(high)))
    return Span(low, np.maximum(high, low))


def fitted(limits: CycleLimits, t: Span, most: float = 1e5) -> Span | None:
    """Move the ends of a range inwards to where every item has a lot within its limits; None if nowhere."""
    high = first_fit(limits, t.high, t.low, most)
    return None if high is None else Span(min(first_fit(limits, t.low, high, most) or high, high), high)


def first_fit(
    limits: CycleLimits,
    start: float,
    end: float,
    most: float = _MOST_MULTIPLES,
    stop: Callable[[], bool] = lambda: False,
) -> float | None:
    """Go from ``start`` towards ``end`` while no ``t`` fits all lots, and return where that led.

    The item with the narrowest band allows one interval of ``t`` for each ``k1``. In each, every other
    item pushes ``t`` on to its own next interval. After ``most`` intervals the search gives up, so the
    answer need not fit; but nothing before it does. None means that nothing fits up to ``end``.
    """
    banded = np.flatnonzero((limits.shortest > 0) & (limits.longest - limits.shortest < max(start, end)))
    if not len(banded):
        return start
    banded = banded[np.argsort(limits.longest[banded] / limits.shortest[banded])]
    short, long = limits.shortest[banded] * (1 - _ROUNDING), limits.longest[banded] * (1 + _ROUNDING)
    down, (low, high) = end < start, sorted((start, end))
    ks = max(math.ceil(short[0] / high), 1), math.floor(min(long[0] / low, 1e18))
    done, size = 0, 16
    while done <= ks[1] - ks[0]:
        numbers = np.arange(done, min(done + size, ks[1] - ks[0] + 1), dtype=np.float64)
        k1 = ks[0] + numbers if down else ks[1] - numbers
        ends = np.maximum(short[0] / k1, low), np.minimum(long[0] / k1, high)
        t, last = ends[::-1] if down else ends
        if done >= most or stop():
            return float(t[0])
        if len(t := _pushed(t, last, short, long, down)):
            return float(t[0])
        done, size = done + size, min(8 * size, _BLOCK)
    return None


def _pushed(t: Floats, last: Floats, short: Floats, long: Floats, down: bool) -> Floats:
    """Push each ``t`` until the first of them rests, dropping those that pass their ``last``."""
    for _ in range(_PASSES):
        before, item = t[0], 1
        while item < len(short) and len(t):
            block = slice(item, item := item + max(1, 2_000 // len(t)))
            lows, highs = short[block, None], long[block, None]
            if down:
                t = np.minimum(t, (highs / np.ceil(lows / t * (1 - _ROUNDING))).min(axis=0))
            else:
                t = np.maximum(t, (lows / np.maximum(np.floor(highs / t * (1 + _ROUNDING)), 1)).max(axis=0))
            kept = t >= last if down else t <= last
            t, last = t[kept], last[kept]
        if not len(t) or t[0] == before:
            break
    return t
