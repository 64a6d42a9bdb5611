"""The evaluator's compiled loops, over the arrays that `scoring.KernelArrays` describes.

They settle only the clear cases. Where rounding or the scorer's tolerance could decide, or the cost has
no single minimum in ``t``, the cost is NaN and the caller asks the scorer. So it is for invalid integers.
"""

import math
from typing import Any

import numpy as np

from sc3opt.compiling import Array, Kernels, helper, subroutine

_HEAD, _TREE = 4, 5  # Entries before the nodes in a row of coefficients, and before the offsets in the shape.
_FIRST = np.int64(0)  # For a plain 0, Numba would compile each subroutine a second time.
# Constants are compiled in, so none is imported: a test holds these to the scorer's.
_LARGEST, _TOLERANCE = 1e15, 1e-9
_WORTH_ASKING = 5e-8
_UNKNOWN = (math.nan, math.nan, math.nan, math.nan, math.nan)

KERNELS = Kernels("the evaluator", patience=8.0)
_summing = subroutine(fastmath={"reassoc", "contract"})
_called = subroutine()


@helper
def _invalidity(value: float) -> float:
    """Return 0 for a valid integer, and else more or NaN. Sums of this vectorise better than flags."""
    whole = np.floor(value)
    whole = whole if whole > 1.0 else 1.0
    return abs(value - (whole if whole < _LARGEST else _LARGEST))


@subroutine(forceinline=True, fastmath={"reassoc", "contract"})
def _flat_totals(k1: Any, m1: Any, k2: Any, m2: Any, first: int, n: int, coefficients: Any, form: int) -> Any:
    """Return the items' ``F`` and ``G`` where each has one part per level; NaN for invalid integers."""
    F, G, wrong = 0.0, 0.0, 0.0
    # Unsigned indices need no test for counting from the end, which would stop vectorising.
    start, size, head = np.uint64(first), np.uint64(n), np.uint64(_HEAD)
    for i in range(size):
        a, b, c, d = float(k1[start + i]), float(m1[start + i]), float(k2[start + i]), float(m2[start + i])
        wrong += _invalidity(a) + _invalidity(b) + _invalidity(c) + _invalidity(d)
        T = head + i
        q1, U, q2 = T + size, T + size + size, T + size + size + size
        g = np.uint64(4) * size
        run, orders = a * c, b * d
        one = 1 / (run * orders)  # One division serves all four.
        paid = (
            (coefficients[form, T] + coefficients[form, q1] * b) * c
            + coefficients[form, U]
            + coefficients[form, q2] * d
        )
        held = (coefficients[form, g + q1] * d + coefficients[form, g + q2] * c * b) * run * one
        F += paid * orders * one
        G += coefficients[form, g + T] * (a - 1) + a * (held + coefficients[form, g + U] * (c - 1))
    return (F if wrong == 0 else math.nan), G


@helper
def _item_totals(
    k1: Any, m1: Any, k2: Any, m2: Any, policy: int, item: int, coefficients: Any, form: int, shape: Any
) -> Any:
    """Return one item's ``F`` and ``G``; NaN for invalid integers."""
    items, components, materials = shape[0], shape[1], shape[2]
    q1 = _HEAD + items
    U, q2, g = q1 + components, q1 + 2 * components, items + 2 * components + materials
    a = float(k1[policy * items + item])
    paid, held, wrong = coefficients[form, _HEAD + item], 0.0, _invalidity(a)
    for j in range(shape[_TREE + item], shape[_TREE + item + 1]):
        b, c = float(m1[policy * components + j]), float(k2[policy * components + j])
        wrong += _invalidity(b) + _invalidity(c)
        setups, stocks = coefficients[form, U + j], 0.0
        for m in range(shape[_TREE + items + 1 + j], shape[_TREE + items + 2 + j]):
            d = float(m2[policy * materials + m])
            wrong += _invalidity(d)
            setups += coefficients[form, q2 + m] * d
            stocks += coefficients[form, g + q2 + m] / d
        paid += coefficients[form, q1 + j] * b + setups / c
        held += coefficients[form, g + q1 + j] / b + coefficients[form, g + U + j] * (c - 1) + c * stocks
    return (paid / a if wrong == 0 else math.nan), coefficients[form, g + _HEAD + item] * (a - 1) + a * held


@helper
def _off_power(value: float) -> float:
    """Return how many doublings lie between an integer and the nearest power of two."""
    whole = np.int64(value)
    if whole & (whole - 1) == 0:
        return 0.0
    exponent = math.log2(value)
    return max(abs(exponent - np.rint(exponent)), 2 * _TOLERANCE)


@helper
def _item_limits(k1: Any, k2: Any, policy: int, item: int, coefficients: Any, shape: Any) -> Any:
    """Return the least and greatest ``t`` that an item's lots allow, and its distance from powers of two."""
    last, a = len(coefficients) - 1, float(k1[policy * shape[0] + item])
    off = _off_power(a) if shape[4] else 0.0
    if shape[4] == 2:
        for j in range(shape[_TREE + item], shape[_TREE + item + 1]):
            off += _off_power(float(k2[policy * shape[1] + j]))
    return coefficients[last, item] / a, coefficients[last, shape[0] + item] / a, off


@_summing
def _safety(coefficients: Any, form: int, multiples: Any, t: float) -> Any:
    """Return the safety stock's terms, and their first two derivatives in ``log t``."""
    value, rise, bend = 0.0, 0.0, 0.0
    first, last = np.uint64(coefficients.shape[1] - len(multiples)), len(coefficients) - 1
    for i in range(np.uint64(len(multiples))):
        cycle = multiples[i] * t
        length = cycle + coefficients[last, first + i]
        term, share = coefficients[form, first + i] * math.sqrt(length), cycle / length / 2
        value += term
        rise += term * share
        bend += term * share * (1 - share)
    return value, rise, bend


@helper
def _value(F: float, G: float, coefficients: Any, form: int, multiples: Any, t: float) -> float:
    return F / t + G * t + (_safety(coefficients, form, multiples, t)[0] if coefficients[form, 3] else 0.0)


@_called
def _turn(F: float, G: float, coefficients: Any, form: int, multiples: Any) -> float:
    """Return the ``t`` at which a form with safety stock is least, by Newton's method on logarithms."""
    t = math.sqrt(F / G) if G > 0 else 1.0
    for _ in range(60 if F > 0 else 0):
        _, rise, bend = _safety(coefficients, form, multiples, t)
        step = math.log(t * (G * t + rise) / F) / (1 + (G * t + bend) / (G * t + rise))
        t *= math.exp(-step)
        if abs(step) < 1e-7:
            return t
    return math.nan if F > 0 else 0.0


@_called
def _edge(
    F: float, G: float, coefficients: Any, form: int, multiples: Any, t: float, allowed: float
) -> float:
    """Return where the use falls to ``allowed``, from a ``t`` at which it is higher."""
    for _ in range(200):
        value, rise, _ = _safety(coefficients, form, multiples, t)
        value += F / t + G * t
        if value <= allowed * (1 + 1e-14):
            return t
        # The logarithm is convex in log t, so no step passes the edge.
        t *= math.exp(-math.log(value / allowed) * value / (G * t + rise - F / t))
    return math.nan


@_called
def _within(F: float, G: float, coefficients: Any, form: int, multiples: Any, allowed: float) -> Any:
    """Return the least and greatest ``t`` within a limit, crossed as by `Curve.within` if there is none."""
    square = 1 - 4 * (F / allowed) * (G / allowed)
    reach = allowed * (1 + math.sqrt(max(square, 0.0)))
    low, high = 2 * F / reach, reach / (2 * G) if G > 0 else math.inf
    if square < 0 or not coefficients[form, 3]:
        return low, high
    if G < 0:
        return math.nan, math.nan
    high = min(high, (allowed / _safety(coefficients, form, multiples, 1e60)[0]) ** 2 * 1.001e60)
    t = _turn(F, G, coefficients, form, multiples) if F > 0 else high * 1e-40
    least = _value(F, G, coefficients, form, multiples, t)
    if not least <= allowed:
        return t * least / allowed, t * allowed / least
    low = _edge(F, G, coefficients, form, multiples, low, allowed) if F > 0 else 0.0
    return low, _edge(F, G, coefficients, form, multiples, high, allowed)


@_called
def _window(totals: Any, coefficients: Any, multiples: Any, stretch: float) -> Any:
    low, high = totals[0] * (1 - stretch), totals[1] * (1 + stretch)
    for form in range(1, len(coefficients) - 1):
        F, G = coefficients[form, 0] + totals[3 + 2 * form], coefficients[form, 1] + totals[4 + 2 * form]
        least, most = _within(F, G, coefficients, form, multiples, coefficients[form, 2] * (1 + stretch))
        if math.isnan(least + most):
            return math.nan, math.nan
        low, high = max(low, least), min(high, most)
    return low, high


@_called
def _settle(totals: Any, coefficients: Any, multiples: Any, given: float) -> Any:
    """Return the cost, the violation, ``t``, and the least and greatest ``t`` within the limits.

    ``totals`` holds the window of the lots, the distance from powers of two, and ``F`` and ``G`` per form.
    """
    F, G = coefficients[0, 0] + totals[3], coefficients[0, 1] + totals[4]
    if math.isnan(F) or (coefficients[0, 3] and G < 0 and not given):
        return _UNKNOWN
    t, low, high = given, 0.0, math.inf
    if not given:
        free = math.sqrt(F / G) if G > 0 else math.inf
        free = _turn(F, G, coefficients, _FIRST, multiples) if coefficients[0, 3] else free
        low, high = _window(totals, coefficients, multiples, 0.0)
        t = min(max(free, low), high)
        if math.isnan(free + low) or not 1e-100 <= t <= 1e100:
            return _UNKNOWN
    cost = _value(F, G, coefficients, _FIRST, multiples, t)
    if not given:
        if low < t < high:
            return cost, totals[2], t, low, high
        least, most = _window(totals, coefficients, multiples, 2 * _TOLERANCE)
        if low <= high * (1 + 1e-14):
            gain = cost - _value(F, G, coefficients, _FIRST, multiples, min(max(free, least), most))
            return (cost, totals[2], t, low, high) if gain < _WORTH_ASKING * abs(cost) else _UNKNOWN
        if not least > most:
            return _UNKNOWN
    violation = totals[2]
    for limit in range(-1, len(coefficients) - 1):
        if limit < 1:
            excess = (1 - t / totals[0]) if limit else t / totals[1] - 1
        else:
            F, G = (
                coefficients[limit, 0] + totals[3 + 2 * limit],
                coefficients[limit, 1] + totals[4 + 2 * limit],
            )
            excess = _value(F, G, coefficients, limit, multiples, t) / coefficients[limit, 2] - 1
        if abs(excess / _TOLERANCE - 1) < 0.1:
            return _UNKNOWN
        violation += excess if excess > _TOLERANCE else 0.0
    return cost, violation, t, low, high


_TABLES = (Array(float, 2), Array(int))


@KERNELS.overloaded([(*[Array(kind, readonly=True)] * 4, *_TABLES, Array(float, 2)) for kind in (int, float)])
def score(k1: Any, m1: Any, k2: Any, m2: Any, coefficients: Any, shape: Any, out: Any) -> Any:
    """Return one policy's cost, violation and ``t``; or, if ``out`` has columns, score a policy for each.

    Those stand end to end. A column brings in ``t``, or 0 for the best, and takes what `_settle` returns.
    """
    items, components, forms = shape[0], shape[1], len(coefficients) - 1
    count, roots = (
        max(out.shape[1], 1),
        coefficients.shape[1] - _HEAD - 2 * (items + 2 * components + shape[2]),
    )
    found, done = _UNKNOWN, 0
    if (
        len(k1) != count * items
        or not len(m1) == len(k2) == count * components
        or len(m2) != count * shape[2]
    ):
        return found[0], found[1], found[2]
    # The paper's own model comes first, in a loop with nothing else in it.
    while done < count and forms == 1 and shape[2] == items and not (shape[3] or shape[4] or roots):
        F, G = _flat_totals(k1, m1, k2, m2, done * items, items, coefficients, _FIRST)
        F, G = coefficients[0, 0] + F, coefficients[0, 1] + G
        t = math.sqrt(F / G)
        if not 1e-100 <= t <= 1e100 or (out.shape[1] and out[2, done]):
            break
        if not out.shape[1]:
            return F / t + G * t, 0.0, t
        out[0, done], out[1, done], out[2, done], out[3, done], out[4, done] = (
            F / t + G * t,
            0,
            t,
            0,
            math.inf,
        )
        done += 1
    totals, multiples = np.empty(3 + 2 * forms), np.empty(roots)
    for policy in range(done, count):
        for form in range(forms):
            if shape[2] == items:
                F, G = _flat_totals(k1, m1, k2, m2, policy * items, items, coefficients, form)
            else:
                F, G = 0.0, 0.0
                for item in range(items):
                    paid, held = _item_totals(k1, m1, k2, m2, policy, item, coefficients, form, shape)
                    F, G = F + paid, G + held
            totals[3 + 2 * form], totals[4 + 2 * form] = F, G
        low, high, off = 0.0, math.inf, 0.0
        for item in range(items if shape[3] or shape[4] else 0):
            least, most, more = _item_limits(k1, k2, policy, item, coefficients, shape)
            low, high, off = max(low, least), min(high, most), off + more
        totals[0], totals[1], totals[2] = low, high, off
        for item in range(items if len(multiples) else 0):
            multiples[item], multiples[items + item] = 1.0, k1[policy * items + item]
            for j in range(shape[_TREE + item], shape[_TREE + item + 1]):
                multiples[2 * items + j] = multiples[items + item] * k2[policy * components + j]
        found = _settle(totals, coefficients, multiples, out[2, policy] if out.shape[1] else 0.0)
        for row in range(5 if out.shape[1] else 0):
            out[row, policy] = found[row]
    return found[0], found[1], found[2]


@KERNELS.kernel(Array(float), int, int, int, *_TABLES, Array(float, 2))
def rescore(integers: Any, first: int, end: int, also: int, coefficients: Any, shape: Any, sums: Any) -> Any:
    """Take new integers for a range of items and one more; return the cost, violation and ``t``.

    ``sums`` is a binary tree of `_settle`'s totals, with the whole in row 1 and the items in the second
    half. Nothing is ever subtracted from a sum, so no rounding builds up. Safety stock is no such sum.
    """
    items, components = shape[0], shape[1]
    k1, m1 = integers[:items], integers[items:]
    k2, m2 = integers[items + components :], integers[items + 2 * components :]
    for step in range(first, end + 1):
        item = step if step < end else also
        node = items + item
        sums[node, 0], sums[node, 1], sums[node, 2] = _item_limits(k1, k2, _FIRST, item, coefficients, shape)
        for form in range(len(coefficients) - 1):
            F, G = _item_totals(k1, m1, k2, m2, _FIRST, item, coefficients, form, shape)
            sums[node, 3 + 2 * form], sums[node, 4 + 2 * form] = F, G
        while node := node // 2:
            left, right = 2 * node, 2 * node + 1
            sums[node, 0] = max(sums[left, 0], sums[right, 0])
            sums[node, 1] = min(sums[left, 1], sums[right, 1])
            for column in range(2, sums.shape[1]):
                sums[node, column] = sums[left, column] + sums[right, column]
    found = _settle(sums[1], coefficients, integers[:0], 0.0)
    return found[0], found[1], found[2]
