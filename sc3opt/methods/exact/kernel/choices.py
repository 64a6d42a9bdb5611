"""Each item's best integers at a fixed ``t``.

An item is tried at eight values of ``k1`` at once, around the least point of its relaxed cost or within its
window. In each lane, each supplier's ``k2`` is searched outwards from the least point of its relaxed cost,
and ``m1`` and ``m2`` have a closed form. Where the relaxed cost does not rule out all other values, branch
and bound on that ``k`` decides.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import int64

from sc3opt.methods.exact.kernel.bounds import best_split, chord, item_bound, own_bound, supplier_bound
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    extract,
    first,
    floor,
    insert,
    iota,
    larger,
    load,
    lowest,
    power_below,
    powers,
    root,
    shift,
    smaller,
    store,
    where,
)
from sc3opt.methods.exact.kernel.simd import choose_simd
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    CLOSE,
    FLOOR,
    HIGH,
    INDICES,
    LEAD,
    LONGEST,
    LOW,
    MARGIN,
    MATRIX,
    OUTSIDE,
    RATE,
    SAFETY,
    TABLES,
    VECTOR,
    WEIGHT,
    F,
    G,
    Indices,
    StageTable,
    called,
    inlined,
    kernel,
)
from sc3opt.problem.arrays import Floats

# Scratch space: the steps left for this item, a vector, a stack per level, and a vector per component.
STEPS, _POINTS, _DEPTH = 0, WIDTH, 3 * 256
_ITEM_STACK, _SUPPLIER_STACK, KEPT = range(2 * WIDTH, 2 * WIDTH + 3 * _DEPTH, _DEPTH)
_OUTWARDS = 12  # Steps in k2 to each side, after which branch and bound takes over.
_SCANNED = 6 * WIDTH  # The most values of k1 that are tried one by one.
_ITEM_STEPS, _PART_STEPS = 20_000_000, 2_000  # An item that needs more, with its parts, is given up.
_SIMD_ITEMS = 2**16
_TIGHTENING_STEPS = 1_000_000
_CALL_STEPS = 500_000  # A call returns after this many, so that time limits and Ctrl-C are noticed.


@inlined
def _points(low: float, high: float, work: Floats) -> Lanes:
    """Return whole numbers from ``low`` to ``high``: evenly spaced or, in a wide range, geometrically."""
    if high <= 4 * low or high - low < WIDTH:
        points = floor(low + iota() * max((high - low) / (WIDTH - 1), 1.0))
    else:
        for lane in range(WIDTH):
            work[_POINTS + lane] = low * (high / low) ** (lane / (WIDTH - 1))
        points = larger(floor(load(work, _POINTS)), low + iota())
    return where(iota() < WIDTH - 1, smaller(points, high), high)


def _branch_and_bound_on_k(
    costs: Callable[..., Any], bound: Callable[..., Any], stack: int
) -> Callable[..., Any]:
    """Return the branch and bound on a stage's ``k``, for stages with these costs and this relaxed cost.

    With the multiples below it fixed, the stage's cost plus ``g`` times its parent's cycle is ``a / k + b k``
    and safety stock. Times ``k``, that is concave in ``k**2``, and so is the least of all such. The `chord`
    between two values of ``k`` therefore bounds everything between them, fractions included.
    """

    @called
    def edge(p: StageTable, j: int, parent: float, start: float, limit: float, cutoff: float) -> float:
        """Return a ``k`` on the way to ``limit`` from which on the relaxed cost is at least ``cutoff``."""
        way, reach = 1.0 if limit > start else -1.0, 1 / 128
        while reach < LONGEST:
            factors = 1.0 + powers() * reach
            k = floor(start * factors) + 1.0 if way > 0 else floor(start / factors)
            k = smaller(k, limit) if way > 0 else larger(k, limit)
            lane = first(cutoff <= bound(p, j, k * parent, (k - 1.0) * parent))
            if lane < WIDTH or extract(k, WIDTH - 1) == limit:
                return extract(k, min(lane, WIDTH - 1))
            reach *= 2.0**WIDTH
        return limit

    @called
    def branch_and_bound(
        p: StageTable, j: int, parent: float, least: float, most: float, work: Floats
    ) -> float:
        """Return the best ``k`` from ``least`` to ``most``, and note where else it can be for other parents.

        The search looks a little above the best cost: by about what rounding ``k`` can cost.
        """
        g, most = p.stages[G, j], min(most, LONGEST**1.5)
        lift, start = g * parent, min(max(np.floor(p.stages[BEST, j] / parent), least), most)
        best, best_k, cutoff = math.inf, start, math.inf
        near, far, bottom = math.inf, 0.0, math.inf
        low, high, size = least, most, -1
        k = smaller(larger(start - 3.0 + iota(), least), most)
        while work[STEPS] > 0:
            values = costs(p, j, k, parent, work)
            cost = lowest(values)
            if cost < best:
                best, best_k = cost, extract(k, first(values <= cost))
                cutoff = min(cutoff, best + lift + abs(best + lift) * (min(1 / best_k**2, 0.1) - CLOSE))
            if size < 0:
                if g >= 0:  # Otherwise safety stock can give the relaxed cost a second minimum.
                    low = edge(p, j, parent, start, least, cutoff - lift)
                    high = edge(p, j, parent, start, most, cutoff - lift)
                size, k = 0, _points(low, high, work)
                continue
            onward = shift(k)
            bounds = where(k < onward, chord(onward / k, values + lift, shift(values) + lift), math.inf)
            # The most promising range goes on the stack last.
            gaps = where(bounds < cutoff, cutoff - bounds, math.inf)
            while lowest(gaps) < math.inf:
                lane = first(gaps <= lowest(gaps))
                left, right, worst = extract(k, lane), extract(onward, lane), extract(bounds, lane)
                gaps = insert(gaps, lane, math.inf)
                if right - left <= 1 or right - left < 1e-9 * left:
                    near, far, bottom = min(near, left), max(far, right), min(bottom, worst)
                elif size < _DEPTH:
                    work[stack + size], work[stack + size + 1], work[stack + size + 2] = left, right, worst
                    size += 3
                else:
                    work[STEPS] = 0
            while size > 0 and work[stack + size - 1] >= cutoff:
                size -= 3
            if size == 0:
                break
            size -= 3
            k = _points(work[stack + size], work[stack + size + 1], work)
        p.stages[LOW, j] = min(near, best_k) * parent if low > least else 0.0
        p.stages[HIGH, j] = max(far, best_k) * parent if high < most else math.inf
        p.stages[OUTSIDE, j] = cutoff
        if low > least and high < most:
            p.stages[FLOOR, j] = min(bottom, cutoff, best + lift)
        return best_k

    return branch_and_bound


@inlined
def _own(p: StageTable, j: int, cycle: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return what a stage and its splits pay per cycle, per length without its ``g``, and for safety."""
    fixed, holding = broadcast(p.stages[F, j]), broadcast(0.0)
    for s in range(p.first[j], p.first[j + 1]):
        m = best_split(cycle * p.splits[RATE, s])
        fixed = fixed + p.splits[F, s] * m
        holding = holding + p.splits[G, s] / m
    return (
        fixed,
        holding,
        p.stages[WEIGHT, j] * root(cycle + p.stages[LEAD, j]) if p.safety else broadcast(0.0),
    )


@inlined
def _supplier(p: StageTable, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a supplier's cost, and its coefficients of ``1 / T`` and of ``T``."""
    fixed, holding, safety = _own(p, j, k2 * T)
    fixed, holding = fixed / k2, p.stages[G, j] * (k2 - 1.0) + holding * k2
    return fixed * inverse + holding * T + safety, fixed, holding


@called
def _supplier_costs(p: StageTable, j: int, k2: Lanes, T: float, work: Floats) -> Lanes:
    work[STEPS] -= 4 * (1 + p.first[j + 1] - p.first[j])
    return _supplier(p, j, k2, broadcast(T), broadcast(1 / T))[0]


_best_k2 = _branch_and_bound_on_k(_supplier_costs, supplier_bound, _SUPPLIER_STACK)


@inlined
def _beyond(p: StageTable, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> Lanes:
    bound = own_bound(p, j, k2 * T, inverse / k2) + p.stages[G, j] * (k2 - 1.0) * T
    return where(k2 < 1.0, math.inf, bound)


@called
def _far_supplier(
    p: StageTable, j: int, k2: Lanes, cost: Lanes, T: Lanes, work: Floats
) -> tuple[Lanes, Lanes]:
    """Search on from the best ``k2`` so far. Return the best of all, and a bound on the others."""
    inverse, others = 1.0 / T, broadcast(math.inf)
    start, steps = k2, 1000 if p.doubling else _OUTWARDS
    for way in (1.0, -1.0):
        k = start
        for step in range(steps + 1):
            k = k * (1.25 + 0.75 * way) if p.doubling else k + way
            # The relaxed cost may still be falling at the first step.
            bound = _beyond(p, j, k, T, inverse)
            open_k = where(bound < cost * (1 - CLOSE), k, 0.0)
            if step > 0 and first(open_k > 0.0) == WIDTH:
                break
            if step == steps:
                for lane in range(WIDTH):
                    if extract(open_k, lane) > 0:
                        k2 = insert(k2, lane, _best_k2(p, j, extract(T, lane), 1.0, math.inf, work))
                        cost = insert(cost, lane, -math.inf)
                break
            work[STEPS] -= 1
            tried = where(k < 1.0, math.inf, _supplier(p, j, larger(k, 1.0), T, inverse)[0])
            others = smaller(others, larger(tried, cost))
            k2, cost = where(tried < cost, k, k2), smaller(tried, cost)
        others = smaller(others, bound)
    return k2, others


@inlined
def _best_supplier(p: StageTable, j: int, T: Lanes, inverse: Lanes, work: Floats) -> tuple[Lanes, ...]:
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
def _item_terms(
    p: StageTable, i: int, k1: Lanes, t: float, work: Floats
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return an item's least cost, its ``F`` and ``G``, and how much more any other ``k2`` costs.

    Each supplier's ``k2`` is left in ``work``.
    """
    T, share = k1 * t, 1.0 / k1
    inverse, lot, margin = share * (1 / t), p.stages[G, i] * (k1 - 1.0), broadcast(math.inf)
    fixed, holding, safety = _own(p, i, T)
    cost = fixed * inverse + holding * T + lot * t + safety
    if p.supplied:
        for c in range(p.first[i + 1] - p.first[i]):
            best = _best_supplier(p, int64(p.items + p.first[i] + c), T, inverse, work)
            cost, fixed, holding = cost + best[0], fixed + best[1], holding + best[2]
            store(work, KEPT + c * WIDTH, best[3])
            margin = smaller(margin, best[4] - best[0])
    return cost, fixed * share, lot + holding * k1, margin


@inlined
def _count_parts(p: StageTable, i: int) -> int:
    start, end = p.first[i], p.first[i + 1]
    return 1 + end - start + (p.first[p.items + end] - p.first[p.items + start] if p.supplied else 0)


@called
def _item_costs(p: StageTable, i: int, k1: Lanes, t: float, work: Floats) -> Lanes:
    work[STEPS] -= 2 + 2 * _count_parts(p, i)
    return _item_terms(p, i, k1, t, work)[0]


@called
def _tighten_bounds(p: StageTable, i: int, t: float, work: Floats) -> None:
    """Raise the item's floor and note its window, which shorten its searches near this ``t``.

    An item's cost plus ``g t`` depends on ``T`` alone. Chords between eight values of ``T`` give a *floor*
    under it, and a *window* outside which it costs more than rounding ``T`` to a multiple of ``t`` can add.
    """
    centre, x = p.stages[BEST, i], iota() - (WIDTH - 1) / 2
    x = x * (0.06 + 0.0028 * x * x)
    T = centre * (1.0 + x * (1.0 + 0.5 * x))  # Closest together in the middle, and a third off at the ends.
    ends = item_bound(p, i, T, T)
    cutoff, slack = min(extract(ends, 0), extract(ends, WIDTH - 1)), max((t / centre) ** 2 / 4, 1e-12)
    width = math.inf
    while True:
        start, onward = extract(T, 0), shift(T)
        values = _item_costs(p, i, T / start, start, work) + p.stages[G, i] * start
        if work[STEPS] <= 0:
            return
        ratio, later = onward / T, shift(values)
        bounds = where(onward > T, chord(ratio, values, later), math.inf)
        p.stages[FLOOR, i] = max(p.stages[FLOOR, i], min(lowest(bounds), cutoff))
        wanted = lowest(values) * (1 + slack)
        if width == math.inf and not wanted <= cutoff:
            return
        cutoff = min(cutoff, wanted)

        # Where each chord, a / x + b x in units of its start, is below the cutoff.
        a, b = (values * ratio - later) * ratio, later * ratio - values
        room = cutoff * (ratio * ratio - 1.0)
        reach = room + root(larger(room * room - 4.0 * a * b, 0.0))
        shortest, longest = (
            larger(2.0 * a / reach, 1.0),
            where(b > 0.0, smaller(reach / (2.0 * b), ratio), ratio),
        )
        low = lowest(where(bounds < cutoff, T * shortest, math.inf))
        high = -lowest(where(bounds < cutoff, T * longest * -1.0, math.inf))
        if not low < high:
            return
        p.stages[LOW, i], p.stages[HIGH, i], p.stages[OUTSIDE, i] = low, high, cutoff
        if not max(3 * t, 1e-4 * low) < high - low < width / 2:
            return
        width = high - low
        T = where(iota() < WIDTH - 1, low + iota() * (width / (WIDTH - 1)), high)


_best_k1 = _branch_and_bound_on_k(_item_costs, item_bound, _ITEM_STACK)


@inlined
def _range(p: StageTable, i: int, t: float, least: float, most: float) -> tuple[float, float, float]:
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
    k1 = where(iota() < 1.0, broadcast(low - 1), high + 1)
    bounds = item_bound(p, i, k1 * t, (k1 - 1.0) * t) if p.stages[G, i] >= 0 else broadcast(-math.inf)
    return low, high, lowest(where(k1 < least, math.inf, where(k1 > most, math.inf, bounds)))


@kernel(TABLES, INDICES, float, MATRIX, MATRIX, VECTOR, int, int, VECTOR)
def choose(
    p: StageTable,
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
    If ``out`` has no rows, the items are only given tighter bounds. ``work[STEPS]`` receives the steps taken.
    """
    spent, tried, proven = 0.0, at, broadcast(0.0)
    while at < end and spent < _CALL_STEPS * (10 if at < tried else 1):
        if not len(out):
            work[STEPS] = _TIGHTENING_STEPS
            _tighten_bounds(p, int64(items[at]), t, work)
            spent, at = spent + _TIGHTENING_STEPS - work[STEPS], at + 1
            continue
        if at == tried and at + WIDTH <= end and p.flat and not p.doubling:
            tried, proven = choose_simd(p, items, t, allowed, out, ks, at, min(end, at + _SIMD_ITEMS))
            spent, at = spent + tried - at, tried - WIDTH
        if at < tried:
            lane = first(proven < 1.0)
            at = tried - WIDTH + lane
            if lane == WIDTH:
                continue
            proven = insert(proven, lane, 1.0)
        i = int64(items[at])
        least, most = (allowed[0, at], allowed[1, at]) if len(allowed) else (1.0, math.inf)
        parts = _count_parts(p, i)
        work[STEPS] = budget = _ITEM_STEPS + _PART_STEPS * parts
        low, high, others = _range(p, i, t, least, most)
        best, branched = math.inf, False
        while True:
            k1 = low * powers() if p.doubling else low + iota()
            costs, fixed, holding, margin = _item_terms(p, i, smaller(k1, high), t, work)
            costs = where(k1 > high, math.inf, costs)
            cost = lowest(costs)
            if cost < best:
                lane = first(costs <= cost)
                out[F, at], out[G, at] = extract(fixed, lane), extract(holding, lane)
                if len(ks):
                    ks[i] = extract(k1, lane)
                    for c in range((p.first[i + 1] - p.first[i]) * p.supplied):
                        ks[p.items + p.first[i] + c] = work[KEPT + c * WIDTH + lane]
                if p.safety:
                    out[SAFETY, at] = max(cost - out[F, at] / t - out[G, at] * t, 0.0)
                    nearest = min(best, lowest(insert(costs, lane, math.inf))) - cost
                    out[MARGIN, at] = min(nearest, extract(margin, lane))
                best = cost
            elif p.safety:
                out[MARGIN, at] = min(out[MARGIN, at], cost - best)
            if p.doubling:
                low *= 2.0**WIDTH
                if low > high:
                    break
                if p.stages[G, i] >= 0 and low * t > p.stages[BEST, i]:
                    others = lowest(item_bound(p, i, broadcast(low * t), broadcast((low - 1) * t)))
                    if others >= best * (1 - CLOSE):
                        break
            elif low + WIDTH <= high and high < 1e15:
                low += WIDTH
            elif branched or others >= best - CLOSE * abs(best):
                break
            else:
                low = high = _best_k1(p, i, t, least, most, work)
                best, branched, others = math.inf, True, -math.inf
        if not (work[STEPS] > 0 and best < math.inf):
            work[STEPS] = spent + budget - work[STEPS]
            return -1
        if p.safety:
            out[MARGIN, at] = max(min(out[MARGIN, at], others - best), 0.0)
        spent += parts + budget - work[STEPS]
        at += 1
    work[STEPS] = spent
    return at
