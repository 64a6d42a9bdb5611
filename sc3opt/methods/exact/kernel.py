"""The best integers of each item for a fixed ``t``, compiled.

With ``T = k1 t`` and ``U = k2 T``, and apart from a term that no choice affects, an item costs

    (A_M + a_M m1) / T + (lot + component / m1) T  +  (A_S + a_S m2) / U + run (U - T) + material U / m2

``m1`` and ``m2`` have a closed form. ``k1`` and ``k2`` are searched outwards from the minimiser of a
convex lower bound, until that bound reaches the best cost met.

Numba renews its cache when a kernel's own file changes, so all compiled code stays in this file.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from sc3opt.methods.exact.compiling import helper, kernel
from sc3opt.problem.arrays import Floats, Ints

LANES = 32
"""Items searched in lockstep, in loops without branches that the compiler vectorises."""
_LOCKSTEP = 64  # Values of k1 after which an item leaves its lane and is searched alone.
_AT_ONCE = 128  # Items fetched from memory together.
_STRIDE_FROM = 32.0  # From this k1 or k2 on, runs with the same other integers are skipped.
_CLOSE = 1 - 1e-14  # A bound this near the best cost ends a search; ties would prolong it for nothing.
_ITEM_STEPS = 50_000_000  # An item that needs more is given up.
_CALL_STEPS = 2_000_000  # A call returns after this many, so that time limits and Ctrl-C are noticed.

# The rows of the lanes' scratch array, after the twelve that hold an `Item`.
_COST, _K1, _M1, _K2, _M2, _DOUBT = range(12 * LANES, 18 * LANES, LANES)
_NEXT, _OTHER, _OTHER_BOUND, _AHEAD, _LEFT, _END = range(18 * LANES, 24 * LANES, LANES)

_COLUMN = types.Array(types.float64, 1, "C", readonly=True)
_COLUMNS = types.UniTuple(_COLUMN, 8)
_MATRIX, _INDICES = types.float64[:, ::1], types.int64[::1]


class Item(NamedTuple):
    """One item's coefficients, and the four numbers that `prepare` derives from them."""

    A_M: float
    a_M: float
    A_S: float
    a_S: float
    lot: float
    component: float
    run: float
    material: float
    m1_rate: float
    m2_rate: float
    best_T: float
    best_U: float


@helper
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@helper
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@helper
def _multiple(real: float) -> float:
    below = _larger(np.floor(real), 1.0)
    return below + 1 if below * (below + 1) < real * real else below


@helper
def _split_bound(order: float, holding: float, rate: float, cycle: float, inverse: float) -> float:
    """Return the least ``order m / cycle + holding cycle / m`` over real ``m >= 1``."""
    return order * inverse + holding * cycle if cycle * rate < 1 else 2 * order * rate


@helper
def _manufacturer(c: Item, T: float) -> tuple[float, float]:
    m1 = _multiple(T * c.m1_rate)
    return (c.A_M + c.a_M * m1) * (1 / T) + (c.lot + c.component / m1) * T, m1


@helper
def _supplier(c: Item, T: float, U: float) -> tuple[float, float]:
    m2 = _multiple(U * c.m2_rate)
    return ((c.A_S + c.a_S * m2) * m2 + c.material * U * U) / (U * m2) + c.run * (U - T), m2


@helper
def _supplier_bound(c: Item, T: float, U: float) -> float:
    inverse = 1 / U
    return c.A_S * inverse + c.run * (U - T) + _split_bound(c.a_S, c.material, c.m2_rate, U, inverse)


@helper
def _bound(c: Item, T: float) -> float:
    """Return the item's cost for real ``m1``, ``k2`` and ``m2``: convex in ``T``, least at ``best_T``."""
    inverse = 1 / T
    own = c.A_M * inverse + c.lot * T + _split_bound(c.a_M, c.component, c.m1_rate, T, inverse)
    return own + _supplier_bound(c, T, _larger(T, c.best_U))


@helper
def _bound_slope(c: Item, T: float) -> float:
    y = 1 / (T * T)
    supplier = c.run - c.A_S * y + _smaller(c.material - c.a_S * y, 0.0)
    return c.lot - c.run - c.A_M * y + _smaller(c.component - c.a_M * y, 0.0) + _larger(supplier, 0.0)


@helper
def _best_supplier(c: Item, T: float) -> tuple[float, float, float, int]:
    """Return the supplier's least cost for this ``T``, its ``k2`` and ``m2``, and the steps taken."""
    best, best_k2, best_m2, steps = math.inf, 1.0, 1.0, 0
    start = np.floor(c.best_U / T)
    for way in (1.0, -1.0):
        k2 = start + 1 if way > 0 else start
        while 1 <= k2 < math.inf and steps < _ITEM_STEPS and _supplier_bound(c, T, k2 * T) < best * _CLOSE:
            steps += 1
            tried = k2
            if k2 > _STRIDE_FROM:  # Take the best k2 for this m2, and go on where m2 changes.
                m2 = _multiple(k2 * T * c.m2_rate)
                tried = _multiple(math.sqrt((c.A_S + c.a_S * m2) / (c.run + c.material / m2)) / T)
                edge = math.sqrt(m2 * (m2 + way)) / (c.m2_rate * T)
                k2 = _larger(np.floor(edge), k2) if way > 0 else _smaller(k2, np.ceil(edge))
            cost, m2 = _supplier(c, T, tried * T)
            if cost < best:
                best, best_k2, best_m2 = cost, tried, m2
            k2 += way
    return best, best_k2, best_m2, steps


@helper
def _best_choice(c: Item, t: float) -> tuple[float, float, float, float, int]:
    """Search one item to the end; return ``k1, m1, k2, m2`` and the steps taken."""
    best, choice, steps = math.inf, (1.0, 1.0, 1.0, 1.0), 0
    start = np.floor(c.best_T / t)
    for way in (1.0, -1.0):
        # Every k1 up to `done` is accounted for, and `others` are the best m1, k2 and m2 there.
        done, others, stride = start if way > 0 else start + 1, (0.0, 0.0, 0.0), 1.0
        while done + way >= 1 and steps < _ITEM_STEPS and _bound(c, (done + way) * t) < best * _CLOSE:
            k1 = _larger(done + way * stride, 1.0)
            own, m1 = _manufacturer(c, k1 * t)
            cost, k2, m2, taken = _best_supplier(c, k1 * t)
            cost, steps = cost + own, steps + taken + 1
            if k1 > _STRIDE_FROM or stride > 1:
                # Integers that are best at two values of k1 are best between them, so strides may grow.
                same = (m1, k2, m2) == others
                if stride > 1 and not same:
                    stride /= 2
                    continue
                done, others, stride = k1, (m1, k2, m2), 2 * stride if same else 1.0
                fixed = c.A_M + c.a_M * m1 + (c.A_S + c.a_S * m2) / k2
                holding = c.lot + c.component / m1 + c.run * (k2 - 1) + c.material * k2 / m2
                k1 = _multiple(math.sqrt(fixed / holding) / t)
                cost = fixed / (k1 * t) + holding * k1 * t
            else:
                done = k1
            if cost < best:
                best, choice = cost, (k1, m1, k2, m2)
    return choice[0], choice[1], choice[2], choice[3], steps


@helper
def _stored(table: Floats, i: Any) -> Item:
    return Item(table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4], table[i, 5],
                table[i, 6], table[i, 7], table[i, 8], table[i, 9], table[i, 10], table[i, 11])  # fmt: skip


@helper
def _lane(s: Floats, j: int) -> Item:
    n = LANES
    return Item(s[j], s[n + j], s[2 * n + j], s[3 * n + j], s[4 * n + j], s[5 * n + j], s[6 * n + j],
                s[7 * n + j], s[8 * n + j], s[9 * n + j], s[10 * n + j], s[11 * n + j])  # fmt: skip


@helper
def _load(s: Floats, j: int, c: Item, inverse_t: float) -> None:
    """Start an item in lane ``j``, at the whole ``k1`` on either side of the bound's minimiser."""
    for row in range(12):
        s[row * LANES + j] = c[row]
    below = np.floor(c.best_T * inverse_t)
    s[_NEXT + j], s[_OTHER + j], s[_OTHER_BOUND + j] = below + 1, below, 0.0 if below >= 1 else math.inf
    s[_COST + j] = s[_DOUBT + j] = math.inf
    s[_LEFT + j] = _LOCKSTEP if below < 3 * _LOCKSTEP else 2  # A large k1 needs strides.


@helper
def _step(s: Floats, t: float) -> None:
    """Try each lane's next ``k1`` with the two ``k2`` nearest the best, and move on.

    ``_DOUBT`` keeps a bound on all other ``k2``, and ``_AHEAD`` gets one on every ``k1`` not yet tried.
    """
    for j in range(LANES):
        c, k1, other = _lane(s, j), s[_NEXT + j], s[_OTHER + j]
        T = k1 * t
        own, m1 = _manufacturer(c, T)
        k2 = _larger(np.floor(c.best_U * (1 / T)), 1.0)
        lower, lower_m2 = _supplier(c, T, k2 * T)
        upper, upper_m2 = _supplier(c, T, (k2 + 1) * T)
        fewer = _supplier_bound(c, T, (k2 - 1) * T)
        rest = _smaller(fewer if k2 > 1 else math.inf, _supplier_bound(c, T, (k2 + 2) * T))
        s[_DOUBT + j] = _smaller(s[_DOUBT + j], own + rest)
        cost = own + _smaller(upper, lower)
        if cost < s[_COST + j]:
            s[_COST + j], s[_K1 + j], s[_M1 + j] = cost, k1, m1
            s[_K2 + j] = k2 + 1 if upper < lower else k2
            s[_M2 + j] = upper_m2 if upper < lower else lower_m2

        # Of the two ends of the k1 tried so far, go on at the one with the lower bound.
        k1 = k1 + 1 if k1 > other else k1 - 1
        bound, other_bound = _bound(c, k1 * t), s[_OTHER_BOUND + j]
        bound = bound if k1 >= 1 else math.inf
        turn = other_bound < bound
        s[_NEXT + j], s[_OTHER + j] = other if turn else k1, k1 if turn else other
        s[_AHEAD + j], s[_OTHER_BOUND + j] = _smaller(other_bound, bound), _larger(other_bound, bound)
        s[_LEFT + j] -= 1


@helper
def _fetch(table: Floats, items: Ints, first: int, end: int) -> float:
    """Read items' rows into the processor's cache: in a loop this short, the waits for memory overlap."""
    total = 0.0
    for at in range(first, end):
        i = np.uint64(items[np.uint64(at)])
        total += table[i, 0] + table[i, 6] + table[i, 11]
    return total


@helper
def _write(out: Floats, at: int, c: Item, k1: float, m1: float, k2: float, m2: float) -> None:
    out[0, at] = ((c.A_M + c.a_M * m1) * k2 + c.A_S + c.a_S * m2) / (k1 * k2)
    inputs = (c.component * m2 + c.material * k2 * m1) / (m1 * m2)
    out[1, at] = c.lot * (k1 - 1) + k1 * (c.run * (k2 - 1) + inputs)
    if len(out) > 2:
        out[2, at], out[3, at], out[4, at], out[5, at] = k1, m1, k2, m2


@kernel(_MATRIX, _INDICES, types.float64, _MATRIX, types.int64, types.int64)
def choose(table: Floats, items: Ints, t: float, out: Floats, first: int, end: int) -> int:
    """Find the best choice at ``t`` for ``items[first:end]``; return how far it got, or -1 on giving up.

    The rows of ``out`` receive each item's part of ``F`` and of ``G`` and, if there are six, its
    ``k1, m1, k2, m2``. A lane whose item is done takes the next one.
    """
    s, place, free = np.ones(_END + 1), np.full(LANES, -1), np.arange(LANES + 1)
    count, busy, steps, fetched = LANES, 0, 0, first
    while True:
        if fetched < first + LANES:
            s[_END], fetched = _fetch(table, items, fetched, min(fetched + _AT_ONCE, end)), fetched + _AT_ONCE
        for n in range(count):
            j = np.uint64(free[n])
            if place[j] >= 0:
                c, choice = _lane(s, j), (s[_K1 + j], s[_M1 + j], s[_K2 + j], s[_M2 + j])
                if not _smaller(s[_DOUBT + j], s[_AHEAD + j]) >= s[_COST + j] * _CLOSE:
                    k1, m1, k2, m2, taken = _best_choice(c, t)
                    if taken >= _ITEM_STEPS:
                        return -1
                    choice, steps = (k1, m1, k2, m2), steps + taken
                _write(out, np.uint64(place[j]), c, *choice)
                place[j], busy = -1, busy - 1
            if first < end and steps < _CALL_STEPS:
                _load(s, j, _stored(table, np.uint64(items[np.uint64(first)])), 1 / t)
                place[j], first, busy = first, first + 1, busy + 1
        if busy == 0:
            return first
        _step(s, t)
        count, steps = 0, steps + LANES
        for lane in range(LANES):
            going = (s[_AHEAD + lane] < s[_COST + lane] * _CLOSE) & (s[_LEFT + lane] > 0)
            free[np.uint64(count)] = lane
            count += (place[lane] >= 0) & ~going


@helper
def _root(holding: float, fixed: float) -> float:
    """Return where ``holding - fixed y``, a piece of a bound's slope in ``y = 1 / cycle**2``, reaches 0."""
    flat = math.inf if holding >= 0 else -math.inf
    quotient = holding / fixed
    return quotient if fixed > 0 else flat


@helper
def _derive(s: Floats) -> None:
    """Complete the `Item` in each lane. A slope is a maximum of minima of falling lines; so is its root."""
    for j in range(LANES):
        A_M, a_M, A_S, a_S, lot, component, run, material = _lane(s, j)[:8]
        s[8 * LANES + j] = math.sqrt(component / _larger(a_M, 1e-300))
        s[9 * LANES + j] = math.sqrt(material / _larger(a_S, 1e-300))
        own, both = lot - run, A_M + A_S
        apart = _smaller(_root(own, A_M), _root(own + component, A_M + a_M))
        y = _smaller(_root(lot, both), _root(lot + component, both + a_M))
        y = _smaller(y, _root(lot + material, both + a_S))
        y = _smaller(y, _root(lot + component + material, both + a_M + a_S))
        s[10 * LANES + j] = 1 / math.sqrt(_larger(apart, y))
        s[11 * LANES + j] = 1 / math.sqrt(_smaller(_root(run, A_S), _root(run + material, A_S + a_S)))


@kernel(_COLUMNS, _MATRIX)
def prepare(columns: Any, table: Floats) -> None:
    """Fill ``table`` with an `Item` per row: later searches read few items, and so few cache lines."""
    s = np.ones(12 * LANES)
    for first in range(0, len(table), LANES):
        used = min(LANES, len(table) - first)
        for row, column in enumerate(columns):
            for j in range(used):
                s[row * LANES + j] = column[np.uint64(first + j)]
        _derive(s)
        for j in range(used):
            for row in range(12):
                table[np.uint64(first + j), row] = s[row * LANES + j]


@kernel(_MATRIX, types.float64, types.float64)
def minorant(table: Floats, A_R: float, base: float) -> tuple[float, float, float]:
    """Return a ``t`` near the convex relaxation's best, and ``K`` and ``C`` of a bound that is tight there.

    Every policy costs at least ``A_R / t + K + C t``: each item's bound is replaced by its tangent.
    """
    count, slope = len(table), base - table[:, 4].sum()
    stride = 1 + count // 512  # A sample is enough, since any t gives a valid bound.
    share = count / len(range(0, count, stride))
    t, low, high = math.sqrt(A_R / base), 0.0, math.inf
    for _ in range(400):
        rise = 0.0
        for i in range(0, count, stride):
            c = _stored(table, i)
            if c.best_T < t:
                rise += _bound_slope(c, t)
        low, high = (t, high) if slope + rise * share < A_R / (t * t) else (low, t)
        if high < 1.005 * low:
            break
        t = 2 * t if high == math.inf else t / 2 if low == 0 else math.sqrt(low * high)
    constant = 0.0
    for i in range(count):
        c = _stored(table, i)
        rise = _bound_slope(c, t) if c.best_T < t else 0.0
        constant += _bound(c, _larger(t, c.best_T)) - rise * t
        slope += rise
    return t, constant, slope


@kernel(_INDICES, _MATRIX, _MATRIX)
def settle(items: Ints, left: Floats, right: Floats) -> tuple[Ints, Floats, Floats, float, float]:
    """Set aside the items with the same choice at both ends of an interval.

    Return the other items, their columns of ``left`` and ``right``, and the ``F`` and ``G`` set aside.
    """
    count = 0
    for i in range(len(items)):
        count += left[1, i] != right[1, i]
    places = np.empty(count + 1, np.uint64)
    count, F, G = 0, 0.0, 0.0
    for i in range(len(items)):
        moving = left[1, i] != right[1, i]
        places[count] = i
        count += moving
        F += left[0, i] * (1 - moving)
        G += left[1, i] * (1 - moving)
    kept, kept_left, kept_right = np.empty(count, np.int64), np.empty((2, count)), np.empty((2, count))
    for j in range(count):
        at = places[j]
        kept[j] = items[at]
        kept_left[0, j], kept_left[1, j] = left[0, at], left[1, at]
        kept_right[0, j], kept_right[1, j] = right[0, at], right[1, at]
    return kept, kept_left, kept_right, F, G
