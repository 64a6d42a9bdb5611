"""Each item's best choice at a fixed ``t``.

An item is tried at eight values of ``k1`` at once, around the least point of its relaxed cost or within its
window. Whatever that leaves in doubt is surveyed.
"""

import math

import numpy as np
from numpy import int64

from sc3opt.methods.exact.kernel.abreast import choose_abreast
from sc3opt.methods.exact.kernel.building import inlined, kernel
from sc3opt.methods.exact.kernel.costs import count_parts, item_costs, item_terms
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    counting,
    first,
    lowest,
    pick,
    powers,
    put,
    smaller,
    spread,
    where,
)
from sc3opt.methods.exact.kernel.relaxed import item_bound
from sc3opt.methods.exact.kernel.survey import CLOSE, ITEM_STACK, KEPT, STEPS, surveyor
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    HIGH,
    INDICES,
    LOW,
    MARGIN,
    MATRIX,
    OUTSIDE,
    SAFETY,
    TABLES,
    VECTOR,
    F,
    G,
    Indices,
    Tables,
)
from sc3opt.methods.exact.kernel.windows import study
from sc3opt.problem.arrays import Floats

_SCANNED = 6 * WIDTH  # The most values of k1 that are tried one by one.
_ITEM_STEPS, _PART_STEPS = 20_000_000, 2_000  # An item that needs more, with its parts, is given up.
_ABREAST = 2**16
_STUDY_STEPS = 1_000_000
_CALL_STEPS = 500_000  # A call returns after this many, so that time limits and Ctrl-C are noticed.


_survey_item = surveyor(item_costs, item_bound, ITEM_STACK)


@inlined
def _range(p: Tables, i: int, t: float, least: float, most: float) -> tuple[float, float, float]:
    """Return the first and last ``k1`` to try, and a bound on the cost of all others."""
    if p.doubling:
        return least, most, math.inf
    if p.stages[HIGH, i] > 0:
        low = min(max(np.floor(p.stages[LOW, i] * (1 / t)), least), most)
        high = min(max(np.ceil(p.stages[HIGH, i] * (1 / t)), least), most)
        if high - low < _SCANNED:
            outside = p.stages[OUTSIDE, i] * (1 + CLOSE) - p.stages[G, i] * t
            return low, high, outside if low > least or high < most else math.inf
    low = max(min(np.floor(p.stages[BEST, i] * (1 / t)) - 3, most - (WIDTH - 1)), least)
    high = min(low + (WIDTH - 1), most)
    k1 = where(counting() < 1.0, spread(low - 1), high + 1)
    bounds = item_bound(p, i, k1 * t, (k1 - 1.0) * t) if p.stages[G, i] >= 0 else spread(-math.inf)
    return low, high, lowest(where(k1 < least, math.inf, where(k1 > most, math.inf, bounds)))


@kernel(TABLES, INDICES, float, MATRIX, MATRIX, VECTOR, int, int, VECTOR)
def choose(
    p: Tables,
    items: Indices,
    t: float,
    allowed: Floats,
    out: Floats,
    ks: Floats,
    at: int,
    end: int,
    work: Floats,
) -> int:
    """Find the best choices at ``t`` for ``items[at:end]``; return how far it got, or -1 on giving up.

    The items must rise. ``allowed`` has no rows, or the least and the most ``k1`` of each. ``ks``, unless it
    is empty, receives each stage's multiple. The rows of ``out`` receive ``F`` and ``G`` and, with safety
    stock, its cost and a margin: how much more every choice with another ``k1`` or ``k2`` costs at least.
    If ``out`` has no rows, the items are only studied. ``work[STEPS]`` receives the steps taken.
    """
    spent, tried, proven = 0.0, at, spread(0.0)
    while at < end and spent < _CALL_STEPS * (10 if at < tried else 1):
        if not len(out):
            work[STEPS] = _STUDY_STEPS
            study(p, int64(items[at]), t, work)
            spent, at = spent + _STUDY_STEPS - work[STEPS], at + 1
            continue
        if at == tried and at + WIDTH <= end and p.flat and not p.doubling:
            tried, proven = choose_abreast(p, items, t, allowed, out, ks, at, min(end, at + _ABREAST))
            spent, at = spent + tried - at, tried - WIDTH
        if at < tried:
            lane = first(proven < 1.0)
            at = tried - WIDTH + lane
            if lane == WIDTH:
                continue
            proven = put(proven, lane, 1.0)
        i = int64(items[at])
        least, most = (allowed[0, at], allowed[1, at]) if len(allowed) else (1.0, math.inf)
        parts = count_parts(p, i)
        work[STEPS] = budget = _ITEM_STEPS + _PART_STEPS * parts
        low, high, others = _range(p, i, t, least, most)
        best, surveyed = math.inf, False
        while True:
            k1 = low * powers() if p.doubling else low + counting()
            costs, fixed, holding, margin = item_terms(p, i, smaller(k1, high), t, work)
            costs = where(k1 > high, math.inf, costs)
            cost = lowest(costs)
            if cost < best:
                lane = first(costs <= cost)
                out[F, at], out[G, at] = pick(fixed, lane), pick(holding, lane)
                if len(ks):
                    ks[i] = pick(k1, lane)
                    for c in range((p.first[i + 1] - p.first[i]) * p.supplied):
                        ks[p.items + p.first[i] + c] = work[KEPT + c * WIDTH + lane]
                if p.safety:
                    out[SAFETY, at] = max(cost - out[F, at] / t - out[G, at] * t, 0.0)
                    nearest = min(best, lowest(put(costs, lane, math.inf))) - cost
                    out[MARGIN, at] = min(nearest, pick(margin, lane))
                best = cost
            elif p.safety:
                out[MARGIN, at] = min(out[MARGIN, at], cost - best)
            if p.doubling:
                low *= 2.0**WIDTH
                if low > high:
                    break
                if p.stages[G, i] >= 0 and low * t > p.stages[BEST, i]:
                    others = lowest(item_bound(p, i, spread(low * t), spread((low - 1) * t)))
                    if others >= best * (1 - CLOSE):
                        break
            elif low + WIDTH <= high and high < 1e15:
                low += WIDTH
            elif surveyed or others >= best - CLOSE * abs(best):
                break
            else:
                low = high = _survey_item(p, i, t, least, most, work)
                best, surveyed, others = math.inf, True, -math.inf
        if not (work[STEPS] > 0 and best < math.inf):
            work[STEPS] = spent + budget - work[STEPS]
            return -1
        if p.safety:
            out[MARGIN, at] = max(min(out[MARGIN, at], others - best), 0.0)
        spent += parts + budget - work[STEPS]
        at += 1
    work[STEPS] = spent
    return at
