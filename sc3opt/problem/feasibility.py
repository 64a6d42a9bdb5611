"""Whether the limits on lots leave any policy, and which of them conflict if not.

Only ``t`` and ``k1`` matter. Halving ``t`` and doubling every ``k1`` keeps all lots, so the delivery
capacity can always be met here. Conflicts that involve resources take a search, by a proving method.
"""

from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import PROOF_TOLERANCE, cycle_limits


def conflict(instance: Instance) -> str | None:
    """Say which limits on lots cannot hold together, even within the scorer's tolerance; None otherwise."""
    if "limits" not in instance.features:
        return None
    return instance.cached("conflict", lambda: _conflict(instance))


def starvation(instance: Instance) -> str | None:
    """Say so if the smallest lots take the whole budget while an item without one needs some of it.

    Such an item could live on the tolerance alone, in lots of a billionth of the budget. The tolerance is
    for rounding, so the scorer accepts no policy then.
    """
    if instance.limits.lot_budget is None:
        return None
    return instance.cached("starvation", lambda: _starvation(instance))


def narrow_lots(instance: Instance, t: float, cost: float) -> tuple[str, ...]:
    """Advise on a solved policy whose ``t`` is forced far down, since narrow lots share no longer one.

    Where ``t`` is free to grow, the joint orders are less than half of the cost.
    """
    share, lots = instance.joint_order_cost / t / abs(cost or 1.0), _lots(instance, 0.0)
    items = np.flatnonzero(lots.longest - lots.shortest < lots.shortest)
    if share <= 0.5 or len(items) < 2 or 2 * t > min(cycle_limits(instance).longest_t, lots.longest.min()):
        return ()
    kind = "fixed" if (lots.longest[items] == lots.shortest[items]).all() else "nearly fixed"
    return (
        f"the {kind} lots of {_labels(instance, items)} cause most of this cost: their cycles must all be "
        f"multiples of t, which forces t down to {t:.3g}, and the joint orders up to {min(share, 1):.0%} of "
        "the cost. Leave more room between min_lot and max_lot",
    )


class _Lots(NamedTuple):
    """``shortest <= T <= longest`` and ``sum(weight * T) <= budget``."""

    shortest: Floats
    longest: Floats
    weight: Floats
    budget: float


def _lots(p: Instance, stretch: float) -> _Lots:
    budget = p.limits.lot_budget
    weight = np.zeros(len(p)) if budget is None else p.unit_value * p.demand
    shortest, longest = p.min_lot / p.demand * (1 - stretch), p.max_lot / p.demand * (1 + stretch)
    return _Lots(shortest, longest, weight, np.inf if budget is None else budget * (1 + stretch))


def _conflict(instance: Instance) -> str | None:
    lots = _lots(instance, PROOF_TOLERANCE)
    crossed = np.flatnonzero(lots.shortest > lots.longest)
    if len(crossed):
        item = int(crossed[0])
        return (
            f"the limits conflict: min_lot of {instance.label(item)} is {instance.min_lot[item]:,.10g}, "
            f"above its max_lot of {instance.max_lot[item]:,.10g}"
        )
    if (lots.weight * lots.shortest).sum() > lots.budget:
        return _overspent(instance)
    if instance.limits.power_of_two and (reason := _power_of_two_conflict(instance, lots)):
        return reason
    return starvation(instance)


def _overspent(instance: Instance, rest: str = "") -> str:
    needs = instance.unit_value * instance.min_lot
    return (
        f"the limits conflict: lot_budget is {instance.limits.lot_budget:,.10g}, but min_lot of "
        f"{_labels(instance, np.flatnonzero(needs))} needs {needs.sum():,.10g}{rest}"
    )


def _starvation(instance: Instance) -> str | None:
    lots = _lots(instance, 0.0)
    if not (lots.shortest.any() and lots.weight[lots.shortest == 0].any()):
        return None
    lots = lots._replace(longest=lots.longest * (1 + 3 * PROOF_TOLERANCE), budget=lots.budget * (1 - 1e-14))
    if (lots.weight * lots.shortest).sum() > lots.budget:
        return _overspent(instance, ", which leaves nothing for the other items")
    if instance.limits.power_of_two:
        # A cycle may be a doubling of another within the tolerance.
        return _power_of_two_conflict(instance, lots, play=2 * PROOF_TOLERANCE)
    return None


def _power_of_two_conflict(instance: Instance, lots: _Lots, play: float = 1e-14) -> str | None:
    items = np.flatnonzero(lots.shortest)
    if _fit_in_powers(lots, items, play):
        return None
    if not _fit_in_powers(lots._replace(budget=np.inf), items, play):
        lots = lots._replace(budget=np.inf)
    if len(items) <= 200:  # Shrinking the conflict takes cubic time.
        for item in items.tolist():
            if not _fit_in_powers(lots, items[items != item], play):
                items = items[items != item]
    named = "min_lot and max_lot" if np.isfinite(lots.longest[items]).any() else "min_lot"
    also = " and lot_budget" if lots.budget < np.inf else ""
    return (
        f"the limits conflict: with power_of_two, no t meets {named} of {_labels(instance, items)}{also}, "
        "since all manufacturer cycles must be doublings of one another"
    )


def _fit_in_powers(lots: _Lots, items: Ints, play: float) -> bool:
    """Test the given items' lots. If any ``t`` fits, so does one that puts a lot at its minimum."""
    shortest, longest, weight = lots.shortest[items], lots.longest[items], lots.weight[items]
    for anchor in np.unique(shortest):
        cycles = np.maximum(anchor * np.exp2(np.ceil(np.log2(shortest / anchor * (1 - play)))), shortest)
        if (cycles <= longest).all() and (weight * cycles).sum() <= lots.budget:
            return True
    return len(items) == 0


def _labels(instance: Instance, items: Ints) -> str:
    shown = ", ".join(instance.label(item) for item in items[:10].tolist())
    return shown if len(items) <= 10 else f"{shown} and {len(items) - 10:,} more"
