"""The search that needs no luck: branch and bound on one stage's multiple ``k``, eight ways at a time.

With the multiples below it fixed, the stage's cost plus ``g`` times its parent's cycle is ``a / k + b k``,
and safety stock. Times ``k``, that is concave in ``k**2``, and so is the least of all such. A chord between
two values of ``k`` therefore bounds everything between them, fractions included.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.methods.exact.kernel.building import called, inlined
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    counting,
    first,
    floor,
    following,
    larger,
    load,
    lowest,
    pick,
    powers,
    put,
    root,
    smaller,
    where,
)
from sc3opt.methods.exact.kernel.tables import BEST, FLOOR, HIGH, LONGEST, LOW, OUTSIDE, G, Tables
from sc3opt.problem.arrays import Floats

CLOSE = 1e-13
"""A bound within this fraction of the best cost ends a search; ties would prolong it for nothing."""

# Scratch space: the steps left for this item, a vector, a stack per level, and a vector per component.
STEPS, _POINTS, _DEPTH = 0, WIDTH, 3 * 256
ITEM_STACK, SUPPLIER_STACK, KEPT = range(2 * WIDTH, 2 * WIDTH + 3 * _DEPTH, _DEPTH)


@inlined
def chords(ratio: Lanes, values: Lanes, onward: Lanes) -> Lanes:
    """Return the least ``a / x + b x`` from 1 to ``ratio``, given its values at these two ends."""
    a, b = (values * ratio - onward) * ratio, onward * ratio - values
    at = smaller(root(larger(a / b, 1.0)), ratio)
    # As a weighted mean of the two values, it loses no digits however close the points are.
    weight = (at - 1.0) * (at + 1.0) / ((ratio - 1.0) * (ratio + 1.0))
    return smaller((values * (1.0 - weight) + onward * ratio * weight) / at, smaller(values, onward))


@inlined
def _points(low: float, high: float, work: Floats) -> Lanes:
    """Return whole numbers from ``low`` to ``high``: evenly spaced or, in a wide range, geometrically."""
    if high <= 4 * low or high - low < WIDTH:
        points = floor(low + counting() * max((high - low) / (WIDTH - 1), 1.0))
    else:
        for lane in range(WIDTH):
            work[_POINTS + lane] = low * (high / low) ** (lane / (WIDTH - 1))
        points = larger(floor(load(work, _POINTS)), low + counting())
    return where(counting() < WIDTH - 1, smaller(points, high), high)


def surveyor(costs: Callable[..., Any], bound: Callable[..., Any], stack: int) -> Callable[..., Any]:
    """Return the search for the stages with these costs and this relaxed cost."""

    @called
    def edge(p: Tables, j: int, parent: float, start: float, limit: float, level: float) -> float:
        """Return a ``k`` on the way to ``limit`` from which on the relaxed cost is at least ``level``."""
        way, reach = 1.0 if limit > start else -1.0, 1 / 128
        while reach < LONGEST:
            factors = 1.0 + powers() * reach
            k = floor(start * factors) + 1.0 if way > 0 else floor(start / factors)
            k = smaller(k, limit) if way > 0 else larger(k, limit)
            lane = first(level <= bound(p, j, k * parent, (k - 1.0) * parent))
            if lane < WIDTH or pick(k, WIDTH - 1) == limit:
                return pick(k, min(lane, WIDTH - 1))
            reach *= 2.0**WIDTH
        return limit

    @called
    def survey(p: Tables, j: int, parent: float, least: float, most: float, work: Floats) -> float:
        """Return the best ``k`` from ``least`` to ``most``, and note where else it can be for other parents.

        The search looks a little above the best cost: by about what rounding ``k`` can cost.
        """
        g, most = p.stages[G, j], min(most, LONGEST**1.5)
        lift, start = g * parent, min(max(np.floor(p.stages[BEST, j] / parent), least), most)
        best, best_k, level = math.inf, start, math.inf
        near, far, bottom = math.inf, 0.0, math.inf
        low, high, size = least, most, -1
        k = smaller(larger(start - 3.0 + counting(), least), most)
        while work[STEPS] > 0:
            values = costs(p, j, k, parent, work)
            cost = lowest(values)
            if cost < best:
                best, best_k = cost, pick(k, first(values <= cost))
                level = min(level, best + lift + abs(best + lift) * (min(1 / best_k**2, 0.1) - CLOSE))
            if size < 0:
                if g >= 0:  # Otherwise safety stock can give the relaxed cost a second minimum.
                    low = edge(p, j, parent, start, least, level - lift)
                    high = edge(p, j, parent, start, most, level - lift)
                size, k = 0, _points(low, high, work)
                continue
            onward = following(k)
            bounds = where(k < onward, chords(onward / k, values + lift, following(values) + lift), math.inf)
            # The most promising range goes on the stack last.
            hope = where(bounds < level, level - bounds, math.inf)
            while lowest(hope) < math.inf:
                lane = first(hope <= lowest(hope))
                left, right, worst = pick(k, lane), pick(onward, lane), pick(bounds, lane)
                hope = put(hope, lane, math.inf)
                if right - left <= 1 or right - left < 1e-9 * left:
                    near, far, bottom = min(near, left), max(far, right), min(bottom, worst)
                elif size < _DEPTH:
                    work[stack + size], work[stack + size + 1], work[stack + size + 2] = left, right, worst
                    size += 3
                else:
                    work[STEPS] = 0
            while size > 0 and work[stack + size - 1] >= level:
                size -= 3
            if size == 0:
                break
            size -= 3
            k = _points(work[stack + size], work[stack + size + 1], work)
        p.stages[LOW, j] = min(near, best_k) * parent if low > least else 0.0
        p.stages[HIGH, j] = max(far, best_k) * parent if high < most else math.inf
        p.stages[OUTSIDE, j] = level
        if low > least and high < most:
            p.stages[FLOOR, j] = min(bottom, level, best + lift)
        return best_k

    return survey
