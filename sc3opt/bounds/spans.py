"""From what an item may cost to where its cycles and integers may lie (docs/bounds.md)."""

from collections.abc import Callable

import numpy as np

from sc3opt.bounds.convex import MARGIN, Box, Convex, Span, orders, rate
from sc3opt.bounds.roots import HUGE, TINY
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.forms import Coefficients

_STEPS = np.linspace(0, 1, 7)[:, None]


def cycle_spans(convex: Convex, box: Box, allowed: Floats, supplier_allowed: Floats | float = np.inf) -> Box:
    """Narrow ``T`` and ``U`` to where `Convex.item` and `Convex.supplier` are at most what is allowed."""
    form, tree, limits = convex.form, convex.tree, convex.limits
    low = np.maximum(np.maximum(limits.shortest, box.t.low), box.T.low)
    # An item without any cost in T takes the smallest lot that it may.
    high = np.where(convex.idle, 2 * np.maximum(limits.shortest, box.t.high), box.T.high)
    high = np.maximum(np.minimum(high, limits.caps), low)
    best = convex.best_T.clip(low, high)
    level = allowed + MARGIN * (np.abs(allowed) + np.abs(form.T.g) * best)
    T = level_set(convex.item, level, best, Span(low, high))

    # Step by step from the best T to the longest, less is left for a supplier whose own terms may rise.
    steps = best * (T.high / best) ** _STEPS
    spare = tree.to_components(level - convex.item(steps[:-1]))
    most = (spare + convex.supplier(np.maximum(tree.to_components(steps[1:]), convex.best_U))).max(axis=0)
    most = np.minimum(most, supplier_allowed)
    low = np.maximum(tree.to_components(T.low), box.U.low)
    high = np.where(form.U.g > 0, box.U.high, tree.to_components(T.high))
    span = Span(low, np.maximum(high, low))
    return Box(box.t, T, level_set(convex.supplier, most * (1 + MARGIN), convex.best_U.clip(*span), span))


def level_set(convex: Callable[[Floats], Floats], level: Floats, best: Floats, span: Span) -> Span:
    """Enclose, per part, where in a span a function that is least at ``best`` is within a level."""
    inside = outside = np.array([best, best])
    factor = 1.25
    while (
        going := (convex(outside) <= level) & np.array([outside[0] > span.low, outside[1] < span.high])
    ).any():
        further = (outside * [[1 / factor], [factor]]).clip(*span)
        inside, outside, factor = (
            np.where(going, outside, inside),
            np.where(going, further, outside),
            factor**1.5,
        )
    while np.abs(np.log(outside / inside)).max() > 5e-4:
        middle = np.sqrt(inside * outside)
        within = convex(middle) <= level
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return Span(*(outside * [[1 - MARGIN], [1 + MARGIN]]).clip(*span))


def rounded(prices: Coefficients, step: Span, span: Span, power_of_two: bool) -> Floats:
    """Bound ``f / cycle + g cycle`` at the best multiple of any ``step``, if one lies within ``span``.

    A window as long as the step holds a multiple, as does one from ``x`` to ``2 x`` for powers of two. It
    is placed where its dearer end is cheapest. Where the steps differ little, one multiple serves them all.
    """
    best = np.sqrt(ratio(prices.f, prices.g, HUGE * HUGE)).clip(TINY, HUGE)
    if power_of_two:
        left = np.maximum(np.minimum(best / np.sqrt(2), span.high / 2), span.low)
        right = np.maximum(2 * left, step.high)
    else:
        left = 2 * best * (best / (step.high + np.hypot(step.high, 2 * best)))
        left = np.maximum(np.minimum(left, span.high - step.high), span.low)
        right = left + step.high
    ends = np.array([np.maximum(left, step.low), np.minimum(right, span.high)])
    multiple = (best_power_of_two if power_of_two else best_multiple)(best.clip(*span) / step.high)
    same = np.array([multiple * step.low, multiple * step.high])
    window, kept = ((prices.f / cycles + prices.g * cycles).max(axis=0) for cycles in (ends, same))
    return np.where((same[0] >= span.low) & (same[1] <= span.high), np.minimum(window, kept), window)


def multiples(low: Floats, high: Floats) -> Span:
    """Return the positive integers from ``low`` to ``high``; if there is none, the next one."""
    least = np.maximum(np.ceil(low * (1 - 1e-13)), 1.0)
    return Span(least, np.maximum(np.floor(high * (1 + 1e-13)), least))


def affordable_orders(prices: Coefficients, cycle: Span, spare: Floats) -> Span:
    """Bound an ``m`` that costs at most ``spare`` more than the best real one: ``f / q + g q`` is capped.

    The high end is infinite where the cost does not bound it.
    """
    f, g = prices
    most = orders(prices, rate(prices), cycle.low) + np.maximum(spare, 0)
    most += MARGIN * (np.abs(most) + np.maximum(-g, 0) * cycle.low)
    root = np.sqrt(np.maximum(most * most - 4 * f * g, 0))
    # The greatest 1 / q, in the way that does not cancel.
    often = np.where(most < 0, ratio(-2 * g, root - most, np.inf), ratio(most + root, 2 * f, np.inf))
    return multiples(ratio(2 * g * cycle.low, most + root), cycle.high * often)
