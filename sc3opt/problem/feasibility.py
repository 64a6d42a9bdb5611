"""Whether the side limits leave any policy, and which of them conflict if not.

Only ``t`` and ``k1`` matter. Halving ``t`` and doubling every ``k1`` keeps all lots, so the delivery
capacity can always be met and is never part of a conflict.
"""

import numpy as np

from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import SLACK, CycleLimits, cycle_limits


def least_k1(limits: CycleLimits, t: Floats) -> Floats:
    """Return, for each ``t`` (a column), every item's smallest ``k1`` that reaches its smallest lot."""
    k1 = np.maximum(np.ceil(limits.shortest / t * (1 - SLACK)), 1.0)
    return np.exp2(np.ceil(np.log2(k1))) if limits.power_of_two else k1


def most_k1(limits: CycleLimits, t: Floats) -> Floats:
    """Return, for each ``t`` (a column), every item's largest ``k1`` within its largest lot; at least 1."""
    k1 = np.maximum(np.floor(limits.caps / t * (1 + SLACK)), 1.0)
    return np.exp2(np.floor(np.log2(k1))) if limits.power_of_two else k1


def conflict(instance: Instance) -> str | None:
    """Say which side limits cannot hold together; None unless that is proven."""
    limits = cycle_limits(instance)
    crossed = np.flatnonzero(limits.shortest > limits.longest * (1 + SLACK))
    if len(crossed):
        item = int(crossed[0])
        return (
            f"the limits conflict: min_lot of {instance.label(item)} is {instance.min_lot[item]:,.10g}, "
            f"above its max_lot of {instance.max_lot[item]:,.10g}"
        )
    needed = float((limits.weight * limits.shortest).sum())
    # An item with no smallest lot still needs some of the budget.
    starved = needed >= limits.budget and bool(limits.weight[limits.shortest == 0].any())
    if starved or needed > limits.budget * (1 + SLACK):
        items = _labels(instance, np.flatnonzero(limits.weight * limits.shortest))
        rest = ", which leaves nothing for the other items" if needed == limits.budget else ""
        return (
            f"the limits conflict: lot_budget is {limits.budget:,.10g}, but min_lot of {items} "
            f"needs {needed:,.10g}{rest}"
        )
    return _power_of_two_conflict(instance, limits) if limits.power_of_two else None


def _power_of_two_conflict(instance: Instance, limits: CycleLimits) -> str | None:
    items = np.flatnonzero(limits.shortest)
    if _fit_in_powers(limits, items, limits.budget):
        return None
    budget = limits.budget if _fit_in_powers(limits, items, np.inf) else np.inf
    if len(items) <= 200:  # Shrinking the conflict takes cubic time.
        for item in items.tolist():
            if not _fit_in_powers(limits, items[items != item], budget):
                items = items[items != item]
    named = "min_lot and max_lot" if np.isfinite(limits.longest[items]).any() else "min_lot"
    also = " and lot_budget" if budget < np.inf else ""
    return (
        f"the limits conflict: with power_of_two, no t meets {named} of {_labels(instance, items)}{also}, "
        "since all manufacturer cycles must be doublings of one another"
    )


def _fit_in_powers(limits: CycleLimits, items: Ints, budget: float) -> bool:
    """Test the given items' lots. If any ``t`` fits, so does one that puts a lot at its minimum."""
    shortest, longest, weight = limits.shortest[items], limits.longest[items], limits.weight[items]
    # Items with no smallest lot can be as small as they like, but need some of the budget.
    others = limits.weight[limits.shortest == 0].any()
    allowed = budget * (1 - SLACK if others else 1 + SLACK)
    for anchor in shortest:
        cycles = anchor * np.exp2(np.ceil(np.log2(shortest / anchor) - SLACK))
        if (cycles <= longest * (1 + SLACK)).all() and (weight * cycles).sum() <= allowed:
            return True
    return len(items) == 0


def _labels(instance: Instance, items: Ints) -> str:
    shown = ", ".join(instance.label(item) for item in items[:10].tolist())
    return shown if len(items) <= 10 else f"{shown} and {len(items) - 10:,} more"
