"""Side limits as bounds on cycles, and how much of each a policy uses."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy

TOLERANCE = 1e-9
"""A policy may pass a limit by this fraction, which forgives rounding in a saved ``t``."""
SLACK = TOLERANCE / 100
"""Searches forgive rounding of this size, so that what they find passes the scorer."""


@dataclass(frozen=True)
class CycleLimits:
    """The side limits in terms of ``t`` and the manufacturer's cycles ``T = k1 t``.

    They read ``t <= longest_t``, ``shortest <= T <= longest`` and ``sum(weight * T) <= budget``.
    """

    longest_t: float
    shortest: Floats
    longest: Floats
    weight: Floats
    budget: float
    power_of_two: bool

    def window(self, k1: Any) -> tuple[Any, Any]:
        """Return the least and greatest ``t`` allowed for ``k1``, whose last axis runs over the items."""
        upper = np.minimum(self.longest_t, (self.longest / k1).min(axis=-1))
        affordable = ratio(self.budget, (self.weight * k1).sum(axis=-1), np.inf)
        return (self.shortest / k1).max(axis=-1), np.minimum(upper, affordable)

    @property
    def caps(self) -> Floats:
        """The longest ``T`` of each item that its own limit and the budget leave."""
        return np.minimum(self.longest, ratio(self.budget, self.weight, np.inf))


def cycle_limits(instance: Instance) -> CycleLimits:
    """Restate the instance's side limits; those that are not set become 0 or infinity."""
    limits, demand = instance.limits, instance.demand
    longest_t = np.inf
    if limits.delivery_capacity is not None:
        longest_t = float(ratio(limits.delivery_capacity, (instance.unit_size * demand).sum(), np.inf))
    return CycleLimits(
        longest_t=longest_t,
        shortest=instance.min_lot / demand,
        longest=instance.max_lot / demand,
        weight=np.zeros(len(instance)) if limits.lot_budget is None else instance.unit_value * demand,
        budget=np.inf if limits.lot_budget is None else limits.lot_budget,
        power_of_two=limits.power_of_two,
    )


@dataclass(frozen=True)
class Usage:
    """How a policy stands to one numeric limit. ``item`` counts from 0, and is None for a shared limit."""

    limit: str
    item: int | None
    used: float
    allowed: float

    @property
    def excess(self) -> float:
        """The fraction by which the limit is passed; negative where there is room left."""
        return (self.used / self.allowed - 1) * (-1 if self.limit == "min_lot" else 1)

    @property
    def binding(self) -> bool:
        """Whether the policy stands at the limit."""
        return abs(self.excess) <= 1e-6

    def name(self, instance: Instance) -> str:
        """Name the limit for a message."""
        return self.limit if self.item is None else f"{self.limit} of {instance.label(self.item)}"


def usage(instance: Instance, policy: Policy) -> list[Usage]:
    """Measure a policy, whose ``t`` is set, against every numeric limit of the instance."""
    assert policy.t is not None
    delivery = instance.demand * policy.t
    lot = delivery * policy.k1
    found = []
    if (capacity := instance.limits.delivery_capacity) is not None:
        found.append(Usage("delivery_capacity", None, float((instance.unit_size * delivery).sum()), capacity))
    if (budget := instance.limits.lot_budget) is not None:
        found.append(Usage("lot_budget", None, float((instance.unit_value * lot).sum()), budget))
    for limit, bounds in (("min_lot", instance.min_lot), ("max_lot", instance.max_lot)):
        for item in np.flatnonzero((bounds > 0) & (bounds < np.inf)).tolist():
            found.append(Usage(limit, item, float(lot[item]), float(bounds[item])))
    return found


def violations(instance: Instance, policy: Policy) -> list[str]:
    """Describe each side limit that a policy, whose ``t`` is set, breaks."""
    found = [
        f"{use.name(instance)} is {use.allowed:,.10g}, but the policy has {use.used:,.10g}"
        for use in usage(instance, policy)
        if use.excess > TOLERANCE
    ]
    if instance.limits.power_of_two:
        for name, values in (("k1", policy.k1), ("k2", policy.k2)):
            for item in np.flatnonzero(values & (values - 1)).tolist():
                found.append(f"{name} of {instance.label(item)} is {values[item]}, not a power of two")
    return found
