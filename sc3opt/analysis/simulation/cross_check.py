"""A policy's cost from its events and stock curves alone, beside that of the formula."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sc3opt.analysis.simulation.costs import keep_ledger
from sc3opt.analysis.simulation.stocks import STOCKS
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score

AGREEMENT = 1e-9


@dataclass(frozen=True)
class Simulation:
    """What a policy does when it is carried out.

    Attributes
    ----------
    score
        The formula's account of the same policy.
    breakdown
        The simulated cost per unit of time, by layer and kind as in `Score`.
    average, peak, shortfall
        For each of the five stocks, an array with an entry per item, in units.
    events
        The runs, orders and deliveries in one period of each item.
    """

    score: Score
    breakdown: Mapping[str, Mapping[str, float]]
    average: Mapping[str, Floats] = field(repr=False)
    peak: Mapping[str, Floats] = field(repr=False)
    shortfall: Mapping[str, Floats] = field(repr=False)
    events: int

    @property
    def cost(self) -> float:
        """The simulated cost per unit of time."""
        return sum(sum(kinds.values()) for kinds in self.breakdown.values())

    @property
    def difference(self) -> float:
        """The distance from the formula's cost, relative to the size of its parts (some can be negative)."""
        size = sum(abs(part) for kinds in self.score.breakdown.values() for part in kinds.values())
        return abs(self.cost - self.score.cost) / (size or 1.0)

    @property
    def agrees(self) -> bool:
        """Whether the simulated cost is the formula's, within a relative 1e-9."""
        return self.difference <= AGREEMENT

    def shortages(self) -> list[tuple[int, str, float]]:
        """List the item (from 0), the stock and the units of every shortage, the largest first."""
        found = [
            (item, stock, float(units[item]))
            for stock, units in self.shortfall.items()
            for item in np.flatnonzero(units).tolist()
        ]
        return sorted(found, key=lambda shortage: -shortage[2])

    def to_dict(self) -> dict[str, Any]:
        """Return the simulation as ``sc3opt simulate --json`` prints it."""
        measures = {"average": self.average, "peak": self.peak, "shortfall": self.shortfall}
        return {
            "cost": self.score.cost,
            "simulated_cost": self.cost,
            "relative_difference": self.difference,
            "agrees": self.agrees,
            "cost_model": self.score.cost_model,
            "policy": self.score.policy.to_dict(),
            "events": self.events,
            "breakdown": self.score.breakdown,
            "simulated_breakdown": self.breakdown,
            "shortfall": np.max(list(self.shortfall.values()), axis=0).tolist(),
            "stocks": {
                stock: {name: values[stock].tolist() for name, values in measures.items()} for stock in STOCKS
            },
            "violations": list(self.score.violations),
        }


def simulate(instance: Instance, policy: Policy, cost_model: str = "paper") -> Simulation:
    """Carry out a policy event by event, each item over its own period ``k1 k2 t``.

    The cost model decides only when the supplier starts a run. The scorer contributes the best ``t``
    if the policy has none, and the cost to compare with.

    Raises
    ------
    InputError
        The policy has more events than the limits in docs/planning.md.
    """
    scored = score(instance, policy, cost_model)
    return Simulation(scored, *keep_ledger(instance, scored.policy, cost_model))
