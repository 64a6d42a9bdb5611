"""Limits as methods see them, and whether those on lots conflict.

A limit on a lot bounds that item's cycle ``T``. A shared limit is a form with an upper bound.

For a conflict only ``t`` and ``k1`` matter. Halving ``t`` and doubling every ``k1`` keeps all lots, so the
delivery capacity can always be met. Conflicts that involve resources take a search, by a proving method.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sc3opt.problem.arrays import Floats, Ints, ratio
from sc3opt.problem.cost_models import constraints
from sc3opt.problem.forms import SeparableForm, form_of
from sc3opt.problem.instance import Instance

TOLERANCE = 1e-9
"""A policy is feasible if it passes no limit by more than this fraction. That allows for a rounded ``t``."""
PROOF_TOLERANCE = TOLERANCE + 1e-14
"""Proofs loosen every limit by this fraction, so that they cover all that the scorer accepts."""
SLACK = TOLERANCE / 100
"""Heuristics accept a violation of this size, so that what they find passes the scorer."""


class Limit(NamedTuple):
    """A limit that all items share: the value of ``form`` may not pass ``allowed``."""

    name: str
    form: SeparableForm
    allowed: float


@dataclass(frozen=True)
class CycleLimits:
    """All limits of an instance: ``shortest <= T <= longest`` per item, and the ``shared`` ones."""

    shortest: Floats
    longest: Floats
    power_of_two: bool
    shared: tuple[Limit, ...]

    def loosened(self, fraction: float = PROOF_TOLERANCE) -> Self:
        """Return the limits with this much more room. A proof must work with `PROOF_TOLERANCE`."""
        return dataclasses.replace(
            self,
            shortest=self.shortest * (1 - fraction),
            longest=self.longest * (1 + fraction),
            shared=tuple(limit._replace(allowed=limit.allowed * (1 + fraction)) for limit in self.shared),
        )

    @cached_property
    def _growing(self) -> list[tuple[float, Floats, float]]:
        """``(base, lot, allowed)`` of each limit that implies ``base t + sum(lot (T - t)) <= allowed``.

        Only those with ``base, lot >= 0`` are listed: they bound every cycle from above.
        """
        floors = [(*limit.form.floor, limit.allowed) for limit in self.shared]
        return [(base, lot, allowed) for base, lot, allowed in floors if base >= 0 and lot.min() >= 0]

    @cached_property
    def longest_t(self) -> float:
        """The longest ``t`` that the shared limits leave."""
        return min((allowed / base for base, _, allowed in self._growing if base > 0), default=math.inf)

    @cached_property
    def caps(self) -> Floats:
        """The longest ``T`` of each item that its own limit and the shared ones leave."""
        caps, t = self.longest, min(self.longest_t, float(self.longest.min()))
        for base, lot, allowed in self._growing:
            # From base t + lot (T - t) <= allowed.
            rest = (lot - base) * np.where(lot > base, t, 0.0)
            caps = np.minimum(caps, ratio(allowed + rest, lot, np.inf))
        return caps


def cycle_limits(instance: Instance, cost_model: str = "paper") -> CycleLimits:
    """Restate the instance's limits; lots without one get 0 or infinity."""

    def build() -> CycleLimits:
        shared = tuple(
            Limit(name, form_of(instance, uses, cost_model), allowed)
            for name, uses, allowed in constraints(instance)
            if allowed < math.inf
        )
        shortest, longest = instance.min_lot / instance.demand, instance.max_lot / instance.demand
        return CycleLimits(shortest, longest, instance.limits.power_of_two, shared)

    return instance.cached(("limits", cost_model), build)


def conflict(instance: Instance) -> str | None:
    """Say which limits on lots cannot hold together, even within the scorer's tolerance; None otherwise."""
    if "limits" not in instance.features:
        return None
    return instance.cached("conflict", lambda: _conflict(instance))


def starvation(instance: Instance) -> str | None:
    """Say so if the smallest lots take the whole budget while an item without one needs some of it.

    Such an item would be feasible by the tolerance alone, in lots of a billionth of the budget. The
    tolerance is for rounding, so the scorer accepts no policy then.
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


def _lots(p: Instance, tolerance: float) -> _Lots:
    budget = p.limits.lot_budget
    weight = np.zeros(len(p)) if budget is None else p.unit_value * p.demand
    shortest, longest = p.min_lot / p.demand * (1 - tolerance), p.max_lot / p.demand * (1 + tolerance)
    return _Lots(shortest, longest, weight, np.inf if budget is None else budget * (1 + tolerance))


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
        return _power_of_two_conflict(instance, lots, epsilon=2 * PROOF_TOLERANCE)
    return None


def _power_of_two_conflict(instance: Instance, lots: _Lots, epsilon: float = 1e-14) -> str | None:
    items = np.flatnonzero(lots.shortest)
    if _fit_in_powers(lots, items, epsilon):
        return None
    if not _fit_in_powers(lots._replace(budget=np.inf), items, epsilon):
        lots = lots._replace(budget=np.inf)
    if len(items) <= 200:  # Shrinking the conflict takes cubic time.
        for item in items.tolist():
            if not _fit_in_powers(lots, items[items != item], epsilon):
                items = items[items != item]
    named = "min_lot and max_lot" if np.isfinite(lots.longest[items]).any() else "min_lot"
    also = " and lot_budget" if lots.budget < np.inf else ""
    return (
        f"the limits conflict: with power_of_two, no t meets {named} of {_labels(instance, items)}{also}, "
        "since all manufacturer cycles must be doublings of one another"
    )


def _fit_in_powers(lots: _Lots, items: Ints, epsilon: float) -> bool:
    """Test the given items' lots. If any ``t`` fits, so does one that puts a lot at its minimum."""
    shortest, longest, weight = lots.shortest[items], lots.longest[items], lots.weight[items]
    for anchor in np.unique(shortest):
        cycles = np.maximum(anchor * np.exp2(np.ceil(np.log2(shortest / anchor * (1 - epsilon)))), shortest)
        if (cycles <= longest).all() and (weight * cycles).sum() <= lots.budget:
            return True
    return len(items) == 0


def _labels(instance: Instance, items: Ints) -> str:
    shown = ", ".join(instance.label(item) for item in items[:10].tolist())
    return shown if len(items) <= 10 else f"{shown} and {len(items) - 10:,} more"
