"""The cheapest ``t`` of a cost that is known only by its values. The search is bounded, and no proof."""

import math
from collections.abc import Callable

_STEP = 2**0.25
_STEPS = 12  # To each side of the start: a factor of 8.
_DOUBLINGS = 17  # Beyond that, while the cost falls: a factor of a million in all.
_VALLEYS = 3
_SECTIONS = 55  # Enough to find a jump within 1e-11.
_GOLDEN = (3 - math.sqrt(5)) / 2
_FLAT = 1e-11


def least_cycle(cost: Callable[[float], float], start: float, low: float, high: float) -> float:
    """Return the best ``t`` found from ``low`` to ``high``, in at most 224 calls of ``cost``.

    A grid around ``start`` finds the valleys, and golden sections follow the lowest ones down. The answer
    is ``start`` unless another is cheaper, and 0 or infinity if the cost falls as far as the search goes.

    >>> round(least_cycle(lambda t: 4 / t + t, 1.0, 0.0, math.inf), 4)
    2.0
    """
    values = {start: cost(start)}

    def at(t: float) -> float:
        if (t := min(max(t, low), high)) not in values:
            values[t] = cost(t)
        return values[t]

    for step in range(-_STEPS, _STEPS + 1):
        at(start * _STEP**step)
    nothing = min(values.values()) == math.inf
    for end, factor, limit in ((min(values), 0.5, low), (max(values), 2.0, high)):
        for _ in range(_DOUBLINGS):
            least = min(value for t, value in values.items() if t != end) if len(values) > 1 else math.inf
            if end == limit or not (values[end] < least or (nothing and least == math.inf)):
                break
            at(end := min(max(end * factor, low), high))
        else:
            if all(values[end] < value for t, value in values.items() if t != end) and end != limit:
                return 0.0 if factor < 1 else math.inf
    ts = sorted(values)
    brackets = zip([ts[0], *ts[:-1]], ts, [*ts[1:], ts[-1]], strict=True)
    valleys = [(a, b, c) for a, b, c in brackets if math.inf > values[b] <= min(values[a], values[c])]
    for a, b, c in sorted(valleys, key=lambda bracket: values[bracket[1]])[:_VALLEYS]:
        for _ in range(_SECTIONS):
            if max(values[a], values[c]) - values[b] <= _FLAT * abs(values[b]):
                break
            t = b + _GOLDEN * (c - b if c - b > b - a else a - b)
            if at(t) < values[b]:
                a, b, c = (b, t, c) if t > b else (a, t, b)
            else:
                a, c = (a, t) if t > b else (t, c)
    return min(values, key=values.__getitem__)
