"""Where ``t`` can be at all, from the items' relaxed costs: far cheaper than their choices."""

import math

from numpy import int64

from sc3opt.methods.exact.kernel.building import called, kernel
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    counting,
    first,
    following,
    larger,
    lowest,
    pick,
    put,
    root,
    spread,
    where,
)
from sc3opt.methods.exact.kernel.relaxed import item_bound
from sc3opt.methods.exact.kernel.survey import chords
from sc3opt.methods.exact.kernel.tables import BEST, FLOOR, MATRIX, TABLES, G, Tables
from sc3opt.problem.arrays import Floats

_SAMPLE = 384
_ROUNDING = 1e-11


@called
def _grid(low: float, high: float) -> Lanes:
    t, ratio = spread(low), (high / low) ** (1 / (WIDTH - 1))
    for lane in range(1, WIDTH):
        t = put(t, lane, pick(t, lane - 1) * ratio)
    return put(t, WIDTH - 1, high)


@called
def _outline(p: Tables, retail: Floats, A: float, base: float, t: Lanes, stride: int) -> tuple[Lanes, ...]:
    """Bound the cost from each lane's ``t`` to the next by a constant plus a chord; return it and the ends.

    An item whose best cycle lies beyond the interval costs at least its floor less ``g t``. Any other is
    bounded by its chord. With a stride, a sample stands for all items, and the result is only an estimate.
    """
    onward, top = following(t), pick(t, WIDTH - 1)
    constant = slope = left = right = shared = spread(0.0)
    for i in range(0, p.items, stride):
        best, g = p.stages[BEST, i], p.stages[G, i]
        if p.stages[FLOOR, i] == 0:
            p.stages[FLOOR, i] = pick(item_bound(p, i, spread(best), spread(best)), 0)
        if best >= top:
            constant, slope = constant + p.stages[FLOOR, i], slope + g
        else:
            T, tied = larger(t, best), best < onward
            values = item_bound(p, i, T, T - t)
            constant, slope = (
                constant + where(tied, spread(0.0), p.stages[FLOOR, i]),
                where(tied, slope, slope + g),
            )
            left, right = left + where(tied, values, 0.0), right + where(tied, following(values), 0.0)
        if p.safety:
            shared = shared + retail[0, i] * root(t + retail[1, i])
    scale = p.items / len(range(0, p.items, stride))
    slope = base * (1 - _ROUNDING) - slope * (scale * (1 + _ROUNDING))
    left = (left + shared) * scale + A / t + slope * t
    right = (right + following(shared)) * scale + A / onward + slope * onward
    return constant * (scale * (1 - _ROUNDING)), left, right


@kernel(TABLES, MATRIX, float, float)
def guess(p: Tables, retail: Floats, A: float, base: float) -> float:
    """Return a ``t`` near the best of the relaxed cost. ``retail`` has the retailers' prices and leads."""
    centre, reach, stride = math.sqrt(A / base), 6.0, 1 + p.items // _SAMPLE
    t = spread(centre)
    for _ in range(200):
        t = _grid(centre / reach, centre * reach)
        constant, left, _ = _outline(p, retail, A, base, t, stride)
        values = put(constant + left, WIDTH - 1, math.inf)
        lane = first(values <= lowest(values))
        centre = pick(t, lane)
        if 0 < lane < WIDTH - 2:
            if reach < 1.04:
                break
            reach **= 0.3
    # The sample misleads by some percent, so finish with a parabola through all items.
    t = _grid(centre / 1.1**3, centre * 1.1**4) if stride > 1 else t
    constant, left, _ = _outline(p, retail, A, base, t, int64(1))
    values = put(constant + left, WIDTH - 1, math.inf)
    lane = first(values <= lowest(values))
    if not 0 < lane < WIDTH - 2:
        return pick(t, lane)
    below, above = pick(values, lane - 1) - pick(values, lane), pick(values, lane + 1) - pick(values, lane)
    shift = (below - above) / (below + above) / 2 if below + above > 0 else 0.0
    return pick(t, lane) * (pick(t, 1) / pick(t, 0)) ** shift


@kernel(TABLES, MATRIX, *[float] * 5)
def narrow(
    p: Tables, retail: Floats, A: float, base: float, low: float, high: float, cost: float
) -> tuple[float, float, float]:
    """Return the part of a range of ``t`` that may hold less than ``cost``, and a bound over the range."""
    bound, cost = 0.0, cost * (1 + _ROUNDING)
    while True:
        t = _grid(low, high)
        constant, left, right = _outline(p, retail, A, base, t, int64(1))
        bounds = where(counting() < WIDTH - 1, constant + chords(following(t) / t, left, right), math.inf)
        bound, start, end = max(bound, lowest(bounds)), high, low
        for lane in range(WIDTH - 1):
            if pick(bounds, lane) >= cost:
                continue
            # In units of the interval's start, the chord is a / x + b x.
            shortest, longest = pick(t, lane), pick(t, lane + 1)
            ratio, room = longest / shortest, cost - pick(constant, lane)
            a = (pick(left, lane) * ratio - pick(right, lane)) * ratio / (ratio * ratio - 1)
            b = (pick(right, lane) * ratio - pick(left, lane)) / (ratio * ratio - 1)
            if a > 0 and b > 0 and room > 0 and ratio > 1.0001:
                reach = room + math.sqrt(max(room * room - 4 * a * b, 0.0) + _ROUNDING * room * room)
                shortest, longest = (
                    shortest * max(2 * a / reach, 1.0),
                    min(shortest * reach / (2 * b), longest),
                )
            start, end = min(start, shortest), max(end, longest)
        if not (1.001 < end / start < (high / low) ** 0.6):
            return start, end, bound
        low, high = start, end
