"""What each layer keeps against random demand, worked out apart from the scorer."""

from typing import NamedTuple

import numpy as np

from sc3opt.analysis.simulation.chains import CHAINS
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy


class Reviewed(NamedTuple):
    """One layer's stocks, with an entry per item, or per component at the supplier.

    Attributes
    ----------
    target
        The service level. Holding no safety stock comes to one of 0.5.
    cover
        The safety stock for each unit of ``deviation``, which is that of the demand in the part's units.
    """

    target: Floats
    cycle: Floats
    lead_time: Floats
    cover: Floats
    deviation: Floats

    @property
    def safety_stock(self) -> Floats:
        """The units held."""
        return self.cover * self.deviation


def reviewed(instance: Instance, policy: Policy) -> dict[str, Reviewed]:
    """Return each layer's stocks, from downstream up; nothing if demand is steady."""
    reviews = CHAINS[instance.model].reviews
    if not reviews or not instance.demand_sd.any():
        return {}
    from scipy.special import ndtri

    assert policy.t is not None
    owner, lot_cycle = instance.tree.component_item, policy.k1.astype(np.float64) * policy.t
    # Retailers are independent: each covers its own swings, and upstream their variances add.
    pooled = np.linalg.norm([*instance.retailer_demand_sd.values()] or [instance.demand_sd], axis=0)
    found = {}
    for layer, review in reviews.items():
        cycle, deviation = lot_cycle, pooled
        if layer == "retailers":
            cycle, deviation = np.full(len(instance), policy.t), instance.demand_sd
        elif layer == "supplier":
            cycle, deviation = lot_cycle[owner] * policy.k2, pooled[owner] * instance.component_usage
        target = np.nan_to_num(getattr(instance, f"{review.prefix}service_level"), nan=0.5)
        lead_time = getattr(instance, f"{review.prefix}lead_time")
        found[layer] = Reviewed(
            target, cycle, lead_time, ndtri(target) * np.sqrt(cycle + lead_time), deviation
        )
    return found
