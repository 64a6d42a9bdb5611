"""Each item's best choice at a fixed ``t``.

An item is tried at eight values of ``k1`` at once, around the least point of its relaxed cost or where an
earlier survey left hope. In each lane, each supplier's ``k2`` is searched outwards from its own, and ``m1``
and ``m2`` have a closed form. Whatever that leaves in doubt is surveyed.
"""

import math

import numpy as np
from numba import types

from sc3opt.methods.exact.kernel.building import called, inlined, kernel
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    counting,
    first,
    floor,
    larger,
    lowest,
    pick,
    power_below,
    powers,
    put,
    root,
    smaller,
    spread,
    store,
    where,
)
from sc3opt.methods.exact.kernel.relaxed import item_bound, own_bound, supplier_bound
from sc3opt.methods.exact.kernel.survey import CLOSE, ITEM_STACK, KEPT, STEPS, SUPPLIER_STACK, surveyor
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    HIGH,
    INDICES,
    LEAD,
    LOW,
    MATRIX,
    OUTSIDE,
    PRICE,
    RATE,
    TABLES,
    VECTOR,
    F,
    G,
    Tables,
)
from sc3opt.problem.arrays import Floats, Ints

SAFETY, MARGIN = 2, 3
"""The rows of an answer after ``F`` and ``G``."""

_OUTWARDS = 12  # Steps in k2 to each side, after which a supplier is surveyed.
_SCANNED = 6 * WIDTH  # The most values of k1 that are tried one by one.
_ITEM_STEPS, _PART_STEPS = 20_000_000, 2_000  # An item that needs more, with its parts, is given up.
_CALL_STEPS = 500_000  # A call returns after this many, so that time limits and Ctrl-C are noticed.


@inlined
def _own(p: Tables, j: int, cycle: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return what a stage and its splits pay per cycle, per length without its ``g``, and for safety."""
    fixed, holding = spread(p.stages[F, j]), spread(0.0)
    for s in range(p.first[j], p.first[j + 1]):
        real = cycle * p.splits[RATE, s]
        m = larger(floor(real), 1.0)
        m = where(m * (m + 1.0) < real * real, m + 1.0, m)
        fixed += p.splits[F, s] * m
        holding += p.splits[G, s] / m
    return fixed, holding, p.stages[PRICE, j] * root(cycle + p.stages[LEAD, j]) if p.safety else spread(0.0)


@inlined
def _supplier(p: Tables, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a supplier's cost, and its coefficients of ``1 / T`` and of ``T``."""
    fixed, holding, safety = _own(p, j, k2 * T)
    fixed, holding = fixed / k2, p.stages[G, j] * (k2 - 1.0) + holding * k2
    return fixed * inverse + holding * T + safety, fixed, holding


@called
def _supplier_costs(p: Tables, j: int, k2: Lanes, T: float, work: Floats) -> Lanes:
    work[STEPS] -= 4 * (1 + p.first[j + 1] - p.first[j])
    return _supplier(p, j, k2, spread(T), spread(1 / T))[0]


_survey_supplier = surveyor(_supplier_costs, supplier_bound, SUPPLIER_STACK)


@inlined
def _beyond(p: Tables, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> Lanes:
    bound = own_bound(p, j, k2 * T, inverse / k2) + p.stages[G, j] * (k2 - 1.0) * T
    return where(k2 < 1.0, math.inf, bound)


@called
def _far_supplier(p: Tables, j: int, k2: Lanes, cost: Lanes, T: Lanes, work: Floats) -> tuple[Lanes, Lanes]:
    """Search on from the best ``k2`` so far. Return the best of all, and a bound on the others."""
    inverse, others = 1.0 / T, spread(math.inf)
    start, steps = k2, 1000 if p.doubling else _OUTWARDS
    for way in (1.0, -1.0):
        k = start
        for step in range(steps + 1):
            k = k * (1.25 + 0.75 * way) if p.doubling else k + way
            # The relaxed cost may still be falling at the first step.
            bound = _beyond(p, j, k, T, inverse)
            hope = where(bound < cost * (1 - CLOSE), k, 0.0)
            if step > 0 and first(hope > 0.0) == WIDTH:
                break
            if step == steps:
                for lane in range(WIDTH):
                    if pick(hope, lane) > 0:
                        k2 = put(k2, lane, _survey_supplier(p, j, pick(T, lane), 1.0, math.inf, work))
                        cost = put(cost, lane, -math.inf)
                break
            work[STEPS] -= 1
            tried = where(k < 1.0, math.inf, _supplier(p, j, larger(k, 1.0), T, inverse)[0])
            others = smaller(others, larger(tried, cost))
            k2, cost = where(tried < cost, k, k2), smaller(tried, cost)
        others = smaller(others, bound)
    return k2, others


@inlined
def _best_supplier(p: Tables, j: int, T: Lanes, inverse: Lanes, work: Floats) -> tuple[Lanes, ...]:
    """Return a supplier's least cost, its two coefficients, its ``k2``, and a bound on every other ``k2``."""
    k2 = larger(floor(p.stages[BEST, j] * inverse), 1.0)
    below, above, over = k2 - 1.0, k2 + 1.0, k2 + 2.0
    if p.doubling:
        k2 = power_below(k2)
        below, above, over = k2 * 0.5, k2 * 2.0, k2 * 4.0
    cost, fixed, holding = _supplier(p, j, k2, T, inverse)
    upper = _supplier(p, j, above, T, inverse)
    rest = smaller(_beyond(p, j, below, T, inverse), _beyond(p, j, over, T, inverse))
    better, others = upper[0] < cost, smaller(larger(upper[0], cost), rest)
    cost, k2 = smaller(upper[0], cost), where(better, above, k2)
    if first(rest < cost * (1 - CLOSE)) == WIDTH:
        return cost, where(better, upper[1], fixed), where(better, upper[2], holding), k2, others
    k2, others = _far_supplier(p, j, k2, cost, T, work)
    cost, fixed, holding = _supplier(p, j, k2, T, inverse)
    return cost, fixed, holding, k2, others


@inlined
def _item(p: Tables, i: int, k1: Lanes, t: float, work: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return an item's least cost, its ``F`` and ``G``, and how much more any other ``k2`` costs.

    Each supplier's ``k2`` is left in ``work``.
    """
    T, share = k1 * t, 1.0 / k1
    inverse, lot, margin = share * (1 / t), p.stages[G, i] * (k1 - 1.0), spread(math.inf)
    fixed, holding, safety = _own(p, i, T)
    cost = fixed * inverse + holding * T + lot * t + safety
    if p.supplied:
        for c in range(p.first[i + 1] - p.first[i]):
            best = _best_supplier(p, p.items + p.first[i] + c, T, inverse, work)
            cost, fixed, holding = cost + best[0], fixed + best[1], holding + best[2]
            store(work, KEPT + c * WIDTH, best[3])
            margin = smaller(margin, best[4] - best[0])
    return cost, fixed * share, lot + holding * k1, margin


@inlined
def _parts(p: Tables, i: int) -> int:
    start, end = p.first[i], p.first[i + 1]
    return 1 + end - start + (p.first[p.items + end] - p.first[p.items + start] if p.supplied else 0)


@called
def _item_costs(p: Tables, i: int, k1: Lanes, t: float, work: Floats) -> Lanes:
    work[STEPS] -= 2 + 2 * _parts(p, i)
    return _item(p, i, k1, t, work)[0]


_survey_item = surveyor(_item_costs, item_bound, ITEM_STACK)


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


@kernel(TABLES, INDICES, types.float64, MATRIX, MATRIX, VECTOR, types.int64, types.int64, VECTOR)
def choose(
    p: Tables,
    items: Ints,
    t: float,
    allowed: Floats,
    out: Floats,
    ks: Floats,
    at: int,
    end: int,
    work: Floats,
) -> int:
    """Find the best choices at ``t`` for ``items[at:end]``; return how far it got, or -1 on giving up.

    ``allowed`` has no rows, or the least and the most ``k1`` of each. ``ks`` receives each stage's multiple.
    The rows of ``out`` receive ``F`` and ``G`` and, with safety stock, its cost and a margin: how much more
    every choice with another ``k1`` or ``k2`` costs at least.
    """
    spent = 0.0
    while at < end and spent < _CALL_STEPS:
        i = items[at]
        least, most = (allowed[0, at], allowed[1, at]) if len(allowed) else (1.0, math.inf)
        parts = _parts(p, i)
        work[STEPS] = budget = _ITEM_STEPS + _PART_STEPS * parts
        low, high, others = _range(p, i, t, least, most)
        best, surveyed = math.inf, False
        while True:
            k1 = low * powers() if p.doubling else low + counting()
            costs, fixed, holding, margin = _item(p, i, smaller(k1, high), t, work)
            costs = where(k1 > high, math.inf, costs)
            cost = lowest(costs)
            if cost < best:
                lane = first(costs <= cost)
                ks[i], out[F, at], out[G, at] = pick(k1, lane), pick(fixed, lane), pick(holding, lane)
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
            return -1
        if p.safety:
            out[MARGIN, at] = max(min(out[MARGIN, at], others - best), 0.0)
        spent += parts + budget - work[STEPS]
        at += 1
    return at
