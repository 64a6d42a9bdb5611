"""A policy's cost from its events and stock curves alone, beside that of the formula."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sc3opt.analysis.simulation.costs import measure
from sc3opt.analysis.simulation.service import Service, service_levels
from sc3opt.errors import UnsupportedError
from sc3opt.notebook import Shown
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score

AGREEMENT = 1e-9


@dataclass(frozen=True)
class Simulation(Shown):
    """What a policy does when it is carried out.

    Attributes
    ----------
    score
        The formula's account of the same policy.
    breakdown
        The simulated cost per unit of time, by layer and kind as in `Score`.
    average, peak, shortfall
        For each stock, an array with an entry per item, component or material, in units and at the mean
        demand. The first two include safety stock, and ``shortfall`` is before any of that is used.
    events
        The runs, orders and deliveries in one period of each part.
    uses
        The terms of each resource's simulated use.
    service
        Under random demand, the service levels that drawn demand gives.
    """

    score: Score
    breakdown: Mapping[str, Mapping[str, float]]
    average: Mapping[str, Floats] = field(repr=False)
    peak: Mapping[str, Floats] = field(repr=False)
    shortfall: Mapping[str, Floats] = field(repr=False)
    events: int
    uses: Mapping[str, tuple[float, ...]] = field(default_factory=dict, repr=False)
    service: Service | None = field(default=None, repr=False)

    @property
    def cost(self) -> float:
        """The simulated cost per unit of time."""
        return sum(sum(kinds.values()) for kinds in self.breakdown.values())

    @property
    def resources(self) -> dict[str, tuple[float, float]]:
        """The simulated use of each resource, and the formula's."""
        formula = {use.limit: use.used for use in self.score.usage} if self.uses else {}
        return {name: (sum(terms), formula[name]) for name, terms in self.uses.items()}

    @property
    def difference(self) -> float:
        """The largest distance from the formula's cost or use of a resource.

        Each is relative to the size of its terms, since some can be negative.
        """
        parts = [part for kinds in self.score.breakdown.values() for part in kinds.values()]
        pairs = [(self.cost, self.score.cost, parts)]
        pairs += [(*both, list(self.uses[name])) for name, both in self.resources.items()]
        return float(np.max([abs(a - b) / (sum(map(abs, terms)) or 1.0) for a, b, terms in pairs]))

    @property
    def agrees(self) -> bool:
        """Whether the simulated cost and uses are the formula's, within a relative 1e-9."""
        return self.difference <= AGREEMENT

    def shortages(self) -> list[tuple[int, str, float]]:
        """List the part (from 0 in its level), the stock and the units of each shortage, largest first."""
        found = [
            (part, stock, float(units[part]))
            for stock, units in self.shortfall.items()
            for part in np.flatnonzero(units).tolist()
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
            "shortfall": self.shortfall.get(
                "supplier_components", np.zeros(len(self.score.instance))
            ).tolist(),
            "stocks": {
                stock: {name: values[stock].tolist() for name, values in measures.items()}
                for stock in self.average
            },
            "resources": {
                name: {"used": used, "simulated": own} for name, (own, used) in self.resources.items()
            },
            "service": self.service and self.service.to_dict(),
            "violations": list(self.score.violations),
        }


def simulate(
    instance: Instance, policy: Policy, cost_model: str = "paper", *, seed: int = 0, cycles: int | None = None
) -> Simulation:
    """Carry out a policy event by event, each part over its own period.

    The cost model decides only when the supplier starts a run. The scorer contributes the best ``t``
    if the policy has none, and the cost to compare with.

    Parameters
    ----------
    seed, cycles
        Under random demand: what it is drawn from, and how many cycles of each stock. By default
        100,000, or fewer for a large instance.

    Raises
    ------
    InputError
        The policy has more events than the limits in docs/simulation.md.
    UnsupportedError
        The instance has an extension.
    """
    refuse_extension(instance)
    scored = score(instance, policy, cost_model)
    measured = measure(instance, scored.policy, cost_model)
    return Simulation(scored, *measured, service_levels(instance, scored.policy, seed, cycles))


def refuse_extension(instance: Instance) -> None:
    """Raise `UnsupportedError` if the instance has an extension, whose cost no event explains."""
    if instance.extensions:
        raise UnsupportedError(
            "simulate cannot follow an extension, which is a formula and has no events. Simulate the "
            "policy without it; sc3opt evaluate costs the policy with it"
        )
