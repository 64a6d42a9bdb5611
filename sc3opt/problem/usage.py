"""What a policy uses of the limits. This is the one meaning of "feasible"."""

import math
from dataclasses import dataclass

import numpy as np

from sc3opt.problem.cost_models import constraints
from sc3opt.problem.curve import Curve
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE, starvation
from sc3opt.problem.policy import Policy
from sc3opt.problem.quantities import Quantities
from sc3opt.text import printable

# How far limits are loosened, in turn, until some t fits. Just short of the tolerance, rounding is safe.
_SLACKS = (0.0, TOLERANCE / 100, TOLERANCE - 1e-12, TOLERANCE - 2e-15, TOLERANCE)
_LEAST_GAIN = 1e-7


@dataclass(frozen=True)
class Usage:
    """A policy's use of one numeric limit. ``item`` counts from 0, and is None for a shared limit."""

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
        return printable(self.limit) if self.item is None else f"{self.limit} of {instance.label(self.item)}"


class CycleConstraints:
    """The limits as constraints on ``t``, for one policy's integers."""

    def __init__(self, instance: Instance, policy: Policy, quantities: Quantities) -> None:
        self._instance, self._policy = instance, policy
        self._shared = [(a.name, quantities.curve(a.uses), a.allowed) for a in constraints(instance)]
        self._lots = instance.demand * quantities.k1

    def window(self, slack: float = 0.0) -> tuple[float, float]:
        """Return the least and greatest ``t`` within the limits, loosened by a fraction; crossed if none."""
        low = float((self._instance.min_lot / self._lots).max()) * (1 - slack)
        high = float((self._instance.max_lot / self._lots).min()) * (1 + slack)
        for _, curve, allowed in self._shared:
            if allowed < math.inf:
                least, most = curve.within(allowed * (1 + slack))
                low, high = max(low, least), min(high, most)
        return low, high

    def best_cycle(self, cost: Curve) -> float:
        """Return the cheapest feasible ``t``. It uses the tolerance only where it must, or gains by it.

        The gain can matter where a resource's use is at its least, so that ``t`` hardly changes it.
        """
        strict = self.window()
        for slack in _SLACKS:
            low, high = self.window(slack) if slack else strict
            if low <= high * (1 + (0.0 if slack else 1e-14)):
                break
        else:
            return cost.best(*strict)
        t = cost.best(low, high)
        if slack < _SLACKS[2] and 0 < t < math.inf and not low < t < high:
            other = cost.best(*self.window(_SLACKS[2]))
            if cost.at(other) < cost.at(t) - _LEAST_GAIN * abs(cost.at(t)):
                return other
        return t

    def usage(self, t: float, beyond: float = -math.inf) -> list[Usage]:
        """Measure every numeric limit at ``t``, or only those with an excess ``beyond`` this."""
        shared = (Usage(name, None, curve.at(t), allowed) for name, curve, allowed in self._shared)
        found, lots = [use for use in shared if use.excess > beyond], self._lots * t
        for limit, sign in (("min_lot", -1), ("max_lot", 1)):
            bounds = getattr(self._instance, limit)
            items = np.flatnonzero((bounds > 0) & (bounds < np.inf))
            for item in items[(lots[items] / bounds[items] - 1) * sign > beyond].tolist():
                found.append(Usage(limit, item, float(lots[item]), float(bounds[item])))
        return found

    def violations(self, t: float) -> list[str]:
        """Describe each limit that is broken at ``t``."""
        instance, policy = self._instance, self._policy
        found = [
            f"{use.name(instance)} is {use.allowed:,.10g}, but the policy has {use.used:,.10g}"
            for use in self.usage(t, beyond=TOLERANCE)
        ]
        if instance.limits.power_of_two:
            for name, values in (("k1", policy.k1), ("k2", policy.k2)):
                for part in np.flatnonzero(values & (values - 1)).tolist():
                    label = instance.label(part, "item" if name == "k1" else "component")
                    found.append(f"{name} of {label} is {values[part]}, not a power of two")
        if not found and (reason := starvation(instance)):
            found.append(reason)
        return found


def usage(instance: Instance, policy: Policy, cost_model: str = "paper") -> list[Usage]:
    """Measure a policy, whose ``t`` is set, against every numeric limit and resource of the instance."""
    assert policy.t is not None
    return CycleConstraints(instance, policy, Quantities(instance, policy, cost_model)).usage(policy.t)
