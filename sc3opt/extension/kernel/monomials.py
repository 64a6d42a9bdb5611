"""Evaluating a tape on a ray, where one variable is ``x s`` or ``x / s`` for every ``s >= 1``.

Each value gets a monomial below it and one above: ``l s**p <= value <= u s**q``. On the coefficients this is
interval arithmetic at ``s = 1``; the exponents keep track of the leading terms.
"""

import math

import numpy as np

from sc3opt.extension.expression import CANCELLED
from sc3opt.extension.kernel.affine import EPSILON, HUGE, function_at, lower_sum, times
from sc3opt.extension.kernel.data import (
    ABS,
    BOX_HIGH,
    BOX_LOW,
    CEIL,
    CELL_HIGH,
    CELL_LOW,
    EVALUATIONS,
    EXP,
    FLOOR,
    IF,
    LOG,
    LOT,
    POWER,
    PRODUCT,
    SUM,
    TOLERANCE,
    VARIABLE,
    Steps,
    Work,
    called,
    inlined,
)
from sc3opt.problem.arrays import Floats

Monomial = tuple[float, float]
"""A coefficient and an exponent."""
Enclosure = tuple[float, float, float, float]
"""The monomial below, and the one above."""

_LOGARITHM = 0.05  # log s <= s**d / (e d), for this d as for any.


@inlined
def _least(a: float, p: float, b: float, q: float) -> Monomial:
    """Return a monomial below the lesser of two."""
    if a == math.inf or b == math.inf:
        return (b, q) if a == math.inf else (a, p)
    if a >= 0 and b >= 0:
        return min(a, b), min(p, q)
    return min(a, b), max(p, q) if a < 0 and b < 0 else p if a < 0 else q


@inlined
def _most(a: float, p: float, b: float, q: float) -> Monomial:
    least, exponent = _least(-a, p, -b, q)
    return -least, exponent


@inlined
def _read(out: Floats, r: int) -> Enclosure:
    return out[r, 0], out[r, 1], out[r, 2], out[r, 3]


@called
def _product(x: Enclosure, y: Enclosure) -> Enclosure:
    a, b, c, d = times(x[0], y[0]), times(x[0], y[2]), times(x[2], y[0]), times(x[2], y[2])
    pa, pb, pc, pd = x[1] + y[1], x[1] + y[3], x[3] + y[1], x[3] + y[3]
    if x[0] >= 0 and y[0] >= 0:
        return a, pa, d, pd
    first, second = _least(a, pa, b, pb), _least(c, pc, d, pd)
    third, fourth = _most(a, pa, b, pb), _most(c, pc, d, pd)
    return _least(first[0], first[1], second[0], second[1]) + _most(third[0], third[1], fourth[0], fourth[1])


@inlined
def weighted(out: Floats, r: int, weight: float) -> Monomial:
    """Return the monomial below ``weight`` times a register."""
    return (weight * out[r, 0], out[r, 1]) if weight > 0 else (weight * out[r, 2], out[r, 3])


@called
def _sum(tape: Steps, step: int, out: Floats, sign: float, tolerance: float) -> Monomial:
    """Return a monomial below ``sign`` times a sum.

    For any ``p`` that no negative term's exponent exceeds, ``s**p`` times the sum of the negative
    coefficients, and of the positive ones with an exponent of at least ``p``, will do. It is best to keep the
    largest positive coefficient: far enough out, that is the leading one.
    """
    first, end, constant = tape.steps[step, 1], tape.steps[step, 2], sign * tape.numbers[step]
    largest, leading = max(constant, 0.0), 0.0 if constant > 0 else -math.inf
    negative = 0.0 if constant < 0 else -math.inf
    for term in range(first, end):
        value, exponent = weighted(out, tape.terms[term], sign * tape.weights[term])
        if math.isnan(value):
            return math.nan, 0.0
        if value > largest:
            largest, leading = value, exponent
        negative = max(negative, exponent) if value < 0 else negative
    leading = max(leading, negative)
    if leading == -math.inf:
        return 0.0, 0.0
    while True:
        low = constant if constant < 0 or leading <= 0 else 0.0
        size = abs(low)
        for term in range(first, end):
            value, exponent = weighted(out, tape.terms[term], sign * tape.weights[term])
            if value < 0 or exponent >= leading:
                low, size = low + value, size + abs(value)
        low = lower_sum(low, size, tolerance + EPSILON * (end - first + 1))
        if low > 0 or negative >= leading or negative == -math.inf:
            return -math.inf if math.isnan(low) else low, leading
        leading = negative


@inlined
def _absolute(x: Enclosure) -> Enclosure:
    low = (x[0], x[1]) if x[0] > 0 else (-x[2], x[3]) if x[2] < 0 else (0.0, 0.0)
    return low + _most(-x[0], x[1], x[2], x[3])


@called
def _power(x: Enclosure, e: float) -> Enclosure:
    if e != np.floor(e):
        if x[2] < 0:
            return math.nan, 0.0, math.nan, 0.0
        x = (max(x[0], 0.0), x[1], x[2], x[3])
    elif e % 2 == 0:
        x = _absolute(x)
    if e > 0:
        return x[0] ** e, x[1] * e, x[2] ** e, x[3] * e
    if x[0] < 0 < x[2]:
        return -math.inf, 0.0, math.inf, 0.0
    sign = 1.0 if x[0] >= 0 else -1.0
    return sign * abs(x[2]) ** e, x[3] * e, sign * abs(x[0]) ** e, x[1] * e


@inlined
def _under_exp(low: float, p: float) -> Monomial:
    """``exp(l s**p) >= exp(l) s**(l p)`` for ``l >= 0``, since ``s**p >= 1 + p log s``."""
    if low >= 0:
        return (np.exp(min(low, 600.0)), min(times(low, p), 50.0)) if p >= 0 else (1.0, 0.0)
    return np.exp(low) if p <= 0 else 0.0, 0.0


@inlined
def _under_log(low: float, p: float) -> Monomial:
    if not low > 0:
        return -math.inf, 0.0
    if p >= 0:
        return function_at(LOG, min(low, HUGE), 0.0), 0.0
    return min(np.log(low), 0.0) + p / (math.e * _LOGARITHM), _LOGARITHM


@inlined
def _under_step(op: int, low: float, p: float) -> Monomial:
    if p == 0 or (low < 0 and p < 0):
        return function_at(op, low, 0.0), 0.0
    if p < 0:
        return 1.0 if op == CEIL and low > 0 else 0.0, 0.0
    low -= CANCELLED * abs(low)
    return low if op == CEIL else low - 1 if low < 0 or low > 1 else 0.0, p


@called
def _function(op: int, x: Enclosure, exponent: float) -> Enclosure:
    if op == POWER:
        return _power(x, exponent)
    if op == ABS:
        return _absolute(x)
    if op == EXP:
        inverse = _under_exp(-x[2], x[3])
        return _under_exp(x[0], x[1]) + (1 / inverse[0], -inverse[1])  # noqa: RUF005
    if op == LOG:
        if x[2] <= 0:
            return math.nan, 0.0, math.nan, 0.0
        negated = _under_log(1 / x[2], -x[3])
        return _under_log(x[0], x[1]) + (-negated[0], negated[1])  # noqa: RUF005
    if op == FLOOR or op == CEIL:  # noqa: SIM109
        negated = _under_step(FLOOR + CEIL - op, -x[2], x[3])
        return _under_step(op, x[0], x[1]) + (-negated[0], negated[1])  # noqa: RUF005
    return -1.0, 0.0, 1.0, 0.0


@called
def _condition(test: Enclosure, then: Enclosure, otherwise: Enclosure) -> Enclosure:
    if math.isnan(test[0]):
        return test
    if test[0] >= 0 or (math.isnan(otherwise[0]) and not test[2] < 0):
        return then
    if test[2] < 0 or math.isnan(then[0]):
        return otherwise
    return _least(then[0], then[1], otherwise[0], otherwise[1]) + _most(
        then[2], then[3], otherwise[2], otherwise[3]
    )


@called
def _variable(work: Work, variable: int, ray: int, tolerance: float) -> Enclosure:
    """Enclose a variable: the ray's own, one that is `scaled` with it, or a plain interval."""
    low, high, exponent = work.box[BOX_LOW, variable], work.box[BOX_HIGH, variable], 0.0
    if variable == ray:
        exponent = 1.0 if high - low == math.inf else -1.0
        low = high = low if high == math.inf else high
    elif work.scaled[variable]:
        exponent = float(work.scaled[variable])
    return low - times(tolerance, abs(low)), exponent, high + times(tolerance, abs(high)), exponent


@called
def evaluate_on_ray(tape: Steps, work: Work, segment: int, ray: int, lot: int) -> None:
    """Fill ``work.monomials``. The variable ``ray``, if not -1, runs from its range's finite end outwards.

    If ``lot`` is the place of a ``k1``, the box has there the range of ``T``: any number from ``t`` on.
    """
    out, first, tolerance = work.monomials, tape.segments[segment, 0], work.numbers[TOLERANCE]
    work.counts[EVALUATIONS] += 1 + (tape.segments[segment + 1, 0] - first) // 16
    t = _variable(work, 0, ray, 0.0)
    if lot >= 0 and t[2] == math.inf:
        t = (t[0], t[1]) + _variable(work, lot, ray, 0.0)[2:]  # noqa: RUF005
    for r in range(tape.segments[segment + 1, 0] - first):
        step = first + r
        op, a, b, c = tape.steps[step, 0], tape.steps[step, 1], tape.steps[step, 2], tape.steps[step, 3]
        if op == VARIABLE and a == 0:
            x = t[0] * (1 - tolerance * b), t[1], t[2] * (1 + tolerance * b), t[3]
        elif op == VARIABLE and a == lot:
            x = _product(_variable(work, lot, ray, 2 * EPSILON), _power(t, -1.0))
            x = x if x[0] >= 1 and x[1] >= 0 else (1.0, 0.0, x[2], x[3])
            if work.box[CELL_HIGH, lot] < math.inf:
                x = work.box[CELL_LOW, lot], 0.0, work.box[CELL_HIGH, lot], 0.0
        elif op == VARIABLE:
            x = _variable(work, a, ray, tolerance * b)
        elif op == LOT and c == lot:
            x = _variable(work, lot, ray, tolerance * tape.steps[first + b, 2] + 2 * EPSILON)
        elif op == SUM:
            high = _sum(tape, step, out, -1.0, tolerance * c / 2)
            x = _sum(tape, step, out, 1.0, tolerance * c / 2) + (-high[0], high[1])  # noqa: RUF005
        elif op == IF:
            x = _condition(_read(out, a), _read(out, b), _read(out, c))
        elif math.isnan(out[a, 0]) or ((op == PRODUCT or op == LOT) and math.isnan(out[b, 0])):  # noqa: SIM109
            x = math.nan, 0.0, math.nan, 0.0
        elif op == PRODUCT or op == LOT:  # noqa: SIM109
            x = _product(_read(out, a), _read(out, b))
        else:
            x = _function(op, _read(out, a), tape.numbers[step])
        low, high_end = HUGE if x[0] > HUGE else x[0], -HUGE if x[2] < -HUGE else x[2]
        if not (op == VARIABLE or op == IF or op == FLOOR or op == CEIL or op == SUM):  # noqa: SIM109
            low, high_end = low - 4 * EPSILON * abs(low), high_end + 4 * EPSILON * abs(high_end)
        out[r, 0], out[r, 1], out[r, 2], out[r, 3] = low, x[1], high_end, x[3]
