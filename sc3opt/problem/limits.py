"""Limits as methods see them: bounds on the cycles ``T``, and forms with an allowance."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.forms import SeparableForm, form_of
from sc3opt.problem.instance import Instance
from sc3opt.problem.unit_costs import constraints

TOLERANCE = 1e-9
"""A policy is feasible if it passes no limit by more than this fraction. That forgives a rounded ``t``."""
PROOF_TOLERANCE = TOLERANCE + 1e-14
"""Proofs loosen every limit by this fraction, so that they cover all that the scorer accepts."""
SLACK = TOLERANCE / 100
"""Heuristics forgive rounding of this size, so that what they find passes the scorer."""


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
        """The floors and allowances of the shared limits whose use no longer cycle can lower."""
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
            Limit(name, form_of(instance, prices, cost_model), allowed)
            for name, prices, allowed in constraints(instance)
            if allowed < math.inf
        )
        shortest, longest = instance.min_lot / instance.demand, instance.max_lot / instance.demand
        return CycleLimits(shortest, longest, instance.limits.power_of_two, shared)

    return instance.cached(("limits", cost_model), build)
