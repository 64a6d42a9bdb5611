"""Evaluating a tape at a point, or over a box in interval and affine arithmetic.

At a point, a register holds the number that the scorer works with. Over a box it encloses all those
numbers, rounding included, both in an interval and in an affine form (`data.LOW`). An affine form's error
falls with the square of the box's width. What is undefined is NaN; an enclosure covers the points at which
the value is defined.
"""

import math

import numpy as np

from sc3opt.extension.expression import CANCELLED
from sc3opt.extension.kernel.data import (
    ABS,
    CEIL,
    CELL_HIGH,
    CELL_LOW,
    CENTRE,
    COS,
    ERROR,
    EXP,
    FLAGS,
    FLOOR,
    HIGH,
    IF,
    JUMPS,
    LOG,
    LOT,
    LOW,
    PARTIAL,
    POWER,
    PRODUCT,
    SIN,
    SLOPES,
    SUM,
    TOLERANT,
    VARIABLE,
    VARIES,
    Steps,
    called,
    inlined,
)
from sc3opt.problem.arrays import Floats, Ints

EPSILON = 2.3e-16
"""Twice the relative error of one operation: once for the scorer's, and once for the enclosure's own."""
HUGE = 1e300


@called
def evaluate(
    tape: Steps, segment: int, box: Floats, slots: Ints, active: int, tolerance: float, lot: int, out: Floats
) -> None:
    """Fill the registers ``out`` for the box from ``box[0]`` to ``box[1]``, with ``active`` slopes.

    If ``lot`` is the place of a ``k1``, the box has there the range of ``T``: any number from ``t`` on.
    """
    first = tape.segments[segment, 0]
    for r in range(tape.segments[segment + 1, 0] - first):
        step = first + r
        op, a, b = tape.steps[step, 0], tape.steps[step, 1], tape.steps[step, 2]
        if op == VARIABLE and a == lot:
            _variable(out, r, active, box[CELL_LOW, a], box[CELL_HIGH, a], -1, 0.0)
        elif op == LOT and tape.steps[step, 3] == lot:
            spread = tolerance * tape.steps[first + b, 2] + EPSILON
            _variable(out, r, active, box[0, lot], box[1, lot], slots[lot], spread)
        elif op == VARIABLE:
            _variable(out, r, active, box[0, a], box[1, a], slots[a], tolerance * b)
        elif op == SUM:
            _sum(tape, step, out, r, active, tolerance * tape.steps[step, 3] / 2)
        elif op == PRODUCT or op == LOT:  # noqa: SIM109
            _product(out, r, active, a, b)
        elif op == IF:
            _condition(out, r, active, a, b, tape.steps[step, 3])
        elif out[a, FLAGS] == 0:
            _point(out, r, active, function_at(op, out[a, CENTRE], tape.numbers[step]))
        else:
            _function(out, r, active, op, a, tape.numbers[step])


@inlined
def power_of(x: float, exponent: float) -> float:
    """Return ``x ** exponent``, quickly for the usual exponents."""
    if exponent == -1:
        return 1 / x
    if exponent == 2:
        return x * x
    return np.sqrt(x) if exponent == 0.5 else x**exponent


@called
def function_at(op: int, x: float, exponent: float) -> float:
    """Return a function of one number. What is 0, or whole, but for rounding counts as such."""
    if op == POWER:
        return math.nan if x == 0 and exponent < 0 else power_of(x, exponent)
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return 0.0 if abs(x - 1) < CANCELLED else np.log(x) if x > 0 else math.nan
    if op == ABS:
        return abs(x)
    if op == SIN or op == COS:  # noqa: SIM109
        value = np.sin(x) if op == SIN else np.cos(x)
        return 0.0 if abs(value) < CANCELLED * min(abs(x), 1e6) else value
    whole = np.rint(x)
    if abs(x - whole) < CANCELLED * abs(x):
        return whole
    return np.floor(x) if op == FLOOR else np.ceil(x)


@inlined
def times(x: float, y: float) -> float:
    """Return the product of two intervals' ends, in which 0 times infinity is 0."""
    return 0.0 if x == 0 or y == 0 else x * y


@inlined
def _point(out: Floats, r: int, active: int, value: float) -> None:
    out[r, LOW] = out[r, HIGH] = out[r, CENTRE] = value
    out[r, ERROR] = out[r, FLAGS] = 0.0
    for j in range(SLOPES, SLOPES + active):
        out[r, j] = 0.0


@inlined
def _close(out: Floats, r: int, active: int, low: float, high: float, flags: int) -> None:
    """Allow for rounding, and let the affine form in ``out[r]`` and the interval tighten each other."""
    low = min(low - 2 * EPSILON * abs(low), HUGE) if low < HUGE else HUGE if low > 0 else -math.inf
    high = max(high + 2 * EPSILON * abs(high), -HUGE) if high > -HUGE else -HUGE if high < 0 else math.inf
    centre, radius = out[r, CENTRE], out[r, ERROR]
    for j in range(SLOPES, SLOPES + active):
        radius += abs(out[r, j])
    rounding = EPSILON * (abs(centre) + (4 + active) * radius)
    error = out[r, ERROR] + rounding
    if error < math.inf:
        low, high = max(low, centre - radius - 2 * rounding), min(high, centre + radius + 2 * rounding)
    if not error <= high - low or error == math.inf:  # The interval alone is the better form.
        centre, error = (low + high) / 2, (high - low) / 2 + EPSILON * (abs(low) + abs(high))
        if not error < math.inf:
            centre, error = 0.0, math.inf
        for j in range(SLOPES, SLOPES + active):
            out[r, j] = 0.0
    out[r, LOW], out[r, HIGH], out[r, CENTRE], out[r, ERROR], out[r, FLAGS] = low, high, centre, error, flags


@inlined
def _variable(out: Floats, r: int, active: int, low: float, high: float, slot: int, tolerance: float) -> None:
    _point(out, r, active, low)
    if low == high and tolerance == 0:
        return
    radius, size = (high - low) / 2, max(abs(low), abs(high))
    if size < math.inf:
        out[r, CENTRE], out[r, ERROR] = (low + high) / 2, (tolerance + EPSILON) * size
        if slot >= 0:
            out[r, SLOPES + slot] = radius
        else:
            out[r, ERROR] += radius
    else:
        out[r, CENTRE], out[r, ERROR] = 0.0, math.inf
    out[r, LOW], out[r, HIGH] = low - times(tolerance, abs(low)), high + times(tolerance, abs(high))
    out[r, FLAGS] = TOLERANT if low == high else VARIES


@inlined
def _sum(tape: Steps, step: int, out: Floats, r: int, active: int, tolerance: float) -> None:
    """Add weighted registers. At a point, a sum that is 0 but for rounding is 0."""
    first, end, constant = tape.steps[step, 1], tape.steps[step, 2], tape.numbers[step]
    centre, size, flags = constant, abs(constant), 0
    for term in range(first, end):
        value = tape.weights[term] * out[tape.terms[term], CENTRE]
        centre, size, flags = centre + value, size + abs(value), flags | int(out[tape.terms[term], FLAGS])
    if flags == 0:
        centre = 0.0 if abs(centre) < CANCELLED * size else centre
        _point(out, r, active, centre)
        if tolerance > 0 and size < math.inf:
            spread = tolerance * size
            out[r, LOW], out[r, HIGH] = centre - spread, centre + spread
            out[r, ERROR], out[r, FLAGS] = spread, TOLERANT
        return
    _point(out, r, active, centre)
    low = high = constant
    low_size = high_size = size = abs(constant)
    error = 0.0
    for term in range(first, end):
        x, weight = tape.terms[term], tape.weights[term]
        least, most = weight * out[x, LOW], weight * out[x, HIGH]
        if math.isnan(least):
            _point(out, r, active, math.nan)
            return
        if weight < 0:
            least, most = most, least
        low, high, low_size, high_size = (
            low + least,
            high + most,
            low_size + abs(least),
            high_size + abs(most),
        )
        size += max(abs(least), abs(most), abs(weight * out[x, CENTRE]))
        error += abs(weight) * out[x, ERROR]
        for j in range(SLOPES, SLOPES + active):
            out[r, j] += weight * out[x, j]
    slack = tolerance + EPSILON * (end - first + 1)
    error += slack * size
    low, high = lower_sum(low, low_size, slack), -lower_sum(-high, high_size, slack)
    out[r, ERROR] = error + CANCELLED * size if low <= 0 <= high else error
    _close(out, r, active, low, high, flags)


@inlined
def lower_sum(low: float, size: float, slack: float) -> float:
    """Lower a sum's least value by ``slack`` times the size of its terms, or to 0 if it may count as 0."""
    if low == math.inf:
        return HUGE
    if low >= -0.5 * CANCELLED * size and slack < 0.4 * CANCELLED and size < math.inf:
        return low - slack * size if low > 2 * CANCELLED * size else 0.0
    return low - max(slack, 0.0 if low < 0 else 2 * CANCELLED) * size


@inlined
def _product(out: Floats, r: int, active: int, x: int, y: int) -> None:
    flags = int(out[x, FLAGS]) | int(out[y, FLAGS])
    if flags == 0 or math.isnan(out[x, LOW]) or math.isnan(out[y, LOW]):
        _point(out, r, active, out[x, LOW] * out[y, LOW])
        return
    cx, cy, rx, ry, squares, sizes = out[x, CENTRE], out[y, CENTRE], out[x, ERROR], out[y, ERROR], 0.0, 0.0
    for j in range(SLOPES, SLOPES + active):
        out[r, j] = cx * out[y, j] + cy * out[x, j]
        rx, ry = rx + abs(out[x, j]), ry + abs(out[y, j])
        squares, sizes = squares + out[x, j] * out[y, j], sizes + abs(out[x, j] * out[y, j])
    # The square of a noise symbol lies in [0, 1], not in [-1, 1].
    out[r, CENTRE] = cx * cy + squares / 2
    error = abs(cx) * out[y, ERROR] + abs(cy) * out[x, ERROR] + rx * ry - sizes / 2
    out[r, ERROR] = error + 2 * EPSILON * (abs(cx) + rx) * (abs(cy) + ry)
    a, b = times(out[x, LOW], out[y, LOW]), times(out[x, LOW], out[y, HIGH])
    c, d = times(out[x, HIGH], out[y, LOW]), times(out[x, HIGH], out[y, HIGH])
    _close(out, r, active, min(a, b, c, d), max(a, b, c, d), flags)


@called
def _condition(out: Floats, r: int, active: int, test: int, then: int, otherwise: int) -> None:
    flags = int(out[test, FLAGS])
    may_hold = out[test, HIGH] >= 0 and not math.isnan(out[then, LOW])
    may_fail = out[test, LOW] < 0 and not math.isnan(out[otherwise, LOW])
    if may_hold and may_fail:
        apart = abs(out[then, CENTRE] - out[otherwise, CENTRE])
        size = abs(out[then, CENTRE]) + abs(out[otherwise, CENTRE])
        for j in range(SLOPES, SLOPES + active):
            out[r, j] = (out[then, j] + out[otherwise, j]) / 2
            apart += abs(out[then, j] - out[otherwise, j])
        out[r, CENTRE] = (out[then, CENTRE] + out[otherwise, CENTRE]) / 2
        out[r, ERROR] = max(out[then, ERROR], out[otherwise, ERROR]) + apart / 2 + EPSILON * size
        low, high = min(out[then, LOW], out[otherwise, LOW]), max(out[then, HIGH], out[otherwise, HIGH])
        _close(out, r, active, low, high, flags | int(out[then, FLAGS]) | int(out[otherwise, FLAGS]) | JUMPS)
    elif may_hold or may_fail:
        taken = then if may_hold else otherwise
        for j in range(SLOPES + active):
            out[r, j] = out[taken, j]
        if flags & PARTIAL or out[test, LOW] < 0 <= out[test, HIGH]:
            out[r, FLAGS] = int(out[r, FLAGS]) | flags | PARTIAL
    else:
        _point(out, r, active, math.nan)


@inlined
def _linear(out: Floats, r: int, active: int, x: int, slope: float, at: float, value: float) -> None:
    """Write ``value + slope (x - at)``, and add its error to the one in ``out[r]``."""
    out[r, CENTRE] = value + slope * (out[x, CENTRE] - at)
    out[r, ERROR] += abs(slope) * (out[x, ERROR] + 2 * EPSILON * (abs(at) + abs(out[x, CENTRE])))
    for j in range(SLOPES, SLOPES + active):
        out[r, j] = slope * out[x, j]


@called
def _function(out: Floats, r: int, active: int, op: int, x: int, exponent: float) -> None:
    low, high, flags = out[x, LOW], out[x, HIGH], int(out[x, FLAGS])
    _point(out, r, active, math.nan)
    if op == FLOOR or op == CEIL:  # noqa: SIM109
        low, high = function_at(op, low, 0.0), function_at(op, high, 0.0)
        if low == high and not flags & PARTIAL:
            _point(out, r, active, low)
            return
        out[r, ERROR] = 0.5 + CANCELLED * max(abs(low), abs(high)) if high - low > 1 else math.inf
        _linear(out, r, active, x, 1.0, 0.0, -0.5 if op == FLOOR else 0.5)
        _close(out, r, active, low, high, flags | JUMPS)
    elif op == ABS:
        slope = (abs(high) - abs(low)) / (high - low) if low < 0 < high else 1.0 if low >= 0 else -1.0
        sag = high * (1 - slope) / 2 if low < 0 < high else 0.0
        out[r, ERROR] = sag + 4 * EPSILON * (high - low) if low < 0 < high else 0.0
        _linear(out, r, active, x, slope, 0.0, sag)
        _close(out, r, active, max(low, -high, 0.0), max(-low, high), flags)
    elif op == SIN or op == COS:  # noqa: SIM109
        _wave(out, r, active, op, x)
    else:
        if op == LOG or (op == POWER and exponent != np.floor(exponent)):
            if high < 0 or (high == 0 and (op == LOG or exponent < 0)):
                return
            if low < 0 or (low == 0 and op == LOG):
                low, flags = 0.0, flags | PARTIAL
        if op == POWER and exponent < 0 and low <= 0 <= high:
            flags |= PARTIAL
        _curved(out, r, active, op, x, exponent, low + 0.0, -(0.0 - high), flags)


@inlined
def _curved(
    out: Floats, r: int, active: int, op: int, x: int, exponent: float, low: float, high: float, flags: int
) -> None:
    """Enclose ``exp``, ``log`` or a power. Convex or concave, it lies on one side of its tangent."""
    at = np.sqrt(low) * np.sqrt(high) if low > 0 and op != EXP and exponent < 1 else (low + high) / 2
    if op == POWER:
        first, last, value = power_of(low, exponent), power_of(high, exponent), power_of(at, exponent)
        slope = exponent * value / at if at != 0 else 0.0
    elif op == EXP:
        first, last, value = np.exp(low), np.exp(high), np.exp(at)
        slope = value
    else:
        first, last, value, slope = np.log(low), np.log(high), np.log(at), 1 / at
    least, most = min(first, last), max(first, last)
    before, after = first - value - slope * (low - at), last - value - slope * (high - at)
    under, over = min(before, after, 0.0), max(before, after, 0.0)
    error = (over - under) / 2 + 4 * EPSILON * (abs(first) + abs(last) + abs(slope) * (high - low))
    if op == LOG and least < 2 * CANCELLED and most > -2 * CANCELLED:
        least, most, error = min(least, 0.0), max(most, 0.0), error + 2 * CANCELLED
    if op == POWER and low < 0 < high:
        odd = exponent % 2 == 1
        if exponent < 0:
            least, most = -math.inf if odd else least, math.inf
        elif not odd:
            least = 0.0
        if odd or exponent < 0:
            error = math.inf
    out[r, ERROR] = error if abs(before) + abs(after) < math.inf else math.inf
    _linear(out, r, active, x, slope, at, value + (under + over) / 2)
    _close(out, r, active, least, most, flags)


@inlined
def _wave(out: Floats, r: int, active: int, op: int, x: int) -> None:
    """Enclose ``sin`` or ``cos``, which stay within ``d**2 / 2`` of a tangent at a distance ``d``."""
    at, radius = (out[x, LOW] + out[x, HIGH]) / 2, (out[x, HIGH] - out[x, LOW]) / 2
    radius += EPSILON * abs(at)
    out[r, ERROR] = radius * radius / 2 + 4 * EPSILON + CANCELLED * min(abs(at) + radius, 1e6)
    if op == SIN:
        _linear(out, r, active, x, np.cos(at), at, np.sin(at))
    else:
        _linear(out, r, active, x, -np.sin(at), at, np.cos(at))
    _close(out, r, active, -1.0, 1.0, int(out[x, FLAGS]))
