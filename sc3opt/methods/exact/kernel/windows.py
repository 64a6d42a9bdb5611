"""Studying an item once, so that its searches at many values of ``t`` are short.

An item's cost plus ``g t`` depends on ``T`` alone. Chords between eight values of ``T`` give a *floor* under
it, and a *window* outside which it is dearer than any rounding of ``T`` to a multiple of ``t`` can make it.
"""

import math

from sc3opt.methods.exact.kernel.building import called
from sc3opt.methods.exact.kernel.costs import item_costs
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    counting,
    following,
    larger,
    lowest,
    pick,
    root,
    smaller,
    where,
)
from sc3opt.methods.exact.kernel.relaxed import item_bound
from sc3opt.methods.exact.kernel.survey import STEPS, chords
from sc3opt.methods.exact.kernel.tables import BEST, FLOOR, HIGH, LOW, OUTSIDE, G, Tables
from sc3opt.problem.arrays import Floats


@called
def study(p: Tables, i: int, t: float, work: Floats) -> None:
    """Raise the item's floor, and note its window for values of ``t`` near this one."""
    centre, x = p.stages[BEST, i], counting() - (WIDTH - 1) / 2
    x = x * (0.06 + 0.0028 * x * x)
    T = centre * (1.0 + x * (1.0 + 0.5 * x))  # Closest together in the middle, and a third off at the ends.
    ends = item_bound(p, i, T, T)
    level, slack = min(pick(ends, 0), pick(ends, WIDTH - 1)), max((t / centre) ** 2 / 4, 1e-12)
    width = math.inf
    while True:
        start, onward = pick(T, 0), following(T)
        values = item_costs(p, i, T / start, start, work) + p.stages[G, i] * start
        if work[STEPS] <= 0:
            return
        ratio, later = onward / T, following(values)
        bounds = where(onward > T, chords(ratio, values, later), math.inf)
        p.stages[FLOOR, i] = max(p.stages[FLOOR, i], min(lowest(bounds), level))
        wanted = lowest(values) * (1 + slack)
        if width == math.inf and not wanted <= level:
            return
        level = min(level, wanted)

        # Where each chord, a / x + b x in units of its start, is below the level.
        a, b = (values * ratio - later) * ratio, later * ratio - values
        room = level * (ratio * ratio - 1.0)
        reach = room + root(larger(room * room - 4.0 * a * b, 0.0))
        shortest, longest = (
            larger(2.0 * a / reach, 1.0),
            where(b > 0.0, smaller(reach / (2.0 * b), ratio), ratio),
        )
        low = lowest(where(bounds < level, T * shortest, math.inf))
        high = -lowest(where(bounds < level, T * longest * -1.0, math.inf))
        if not low < high:
            return
        p.stages[LOW, i], p.stages[HIGH, i], p.stages[OUTSIDE, i] = low, high, level
        if not max(3 * t, 1e-4 * low) < high - low < width / 2:
            return
        width = high - low
        T = where(counting() < WIDTH - 1, low + counting() * (width / (WIDTH - 1)), high)
