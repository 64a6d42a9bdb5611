"""Each model's events, stocks and reviews, and who pays for them.

A ``key`` is a cost field without ``_cost``. Safety stocks are worked out here a second time, apart from
the scorer, so that the simulation checks it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.tree import Level


class _ChainEvent(NamedTuple):
    """Something that happens to a part. Without a ``key`` it has no cost of its own."""

    label: str
    level: Level
    layer: str = ""
    kind: str = ""
    key: str = ""


class Stock(NamedTuple):
    """A place where units wait, with the flows that fill and empty it."""

    label: str
    level: Level
    filled_by: str
    emptied_by: str
    layer: str
    kind: str
    key: str


class _Review(NamedTuple):
    """The stock that a layer reviews under random demand, and how the names of its fields begin."""

    stock: str
    prefix: str


class _SupplyChain(NamedTuple):
    """One model. Events run from upstream down, as they do at one instant; all else from downstream up."""

    events: Mapping[str, _ChainEvent]
    stocks: Mapping[str, Stock]
    reviews: Mapping[str, _Review]


_THREE_LAYER = _SupplyChain(
    {
        "material_orders": _ChainEvent(
            "material order arrives", "material", "supplier", "ordering", "supplier_order"
        ),
        "supplier_runs": _ChainEvent("supplier run", "component", "supplier", "setup", "supplier_setup"),
        "component_orders": _ChainEvent(
            "component order arrives", "component", "manufacturer", "ordering", "manufacturer_order"
        ),
        "lots": _ChainEvent("manufacturer run", "item", "manufacturer", "setup", "manufacturer_setup"),
        "deliveries": _ChainEvent("delivery to retailers", "item"),
    },
    {
        "retailers": Stock(
            "retailers' goods", "item", "deliveries", "sales",
            "retailers", "holding", "retailer_holding",
        ),
        "manufacturer_goods": Stock(
            "manufacturer's goods", "item", "lots", "deliveries",
            "manufacturer", "holding", "manufacturer_holding",
        ),
        "manufacturer_components": Stock(
            "manufacturer's components", "component", "component_orders", "component_use",
            "manufacturer", "input_holding", "component_holding",
        ),
        "supplier_components": Stock(
            "supplier's components", "component", "supplier_runs", "component_orders",
            "supplier", "holding", "component_holding",
        ),
        "supplier_material": Stock(
            "supplier's material", "material", "material_orders", "material_use",
            "supplier", "input_holding", "material_holding",
        ),
    },
    {
        "retailers": _Review("retailers", "retailer_"),
        "manufacturer": _Review("manufacturer_goods", "manufacturer_"),
        "supplier": _Review("supplier_components", "supplier_"),
    },
)  # fmt: skip
_ORDERS = _ChainEvent("order arrives", "item", "warehouse", "setup", "setup")
_WAREHOUSE = Stock("warehouse's goods", "item", "lots", "sales", "warehouse", "holding", "holding")

CHAINS = {
    THREE_LAYER: _THREE_LAYER,
    "jrp": _SupplyChain(
        {"lots": _ORDERS}, {"warehouse": _WAREHOUSE}, {"warehouse": _Review("warehouse", "")}
    ),
    "jrd": _SupplyChain(
        {
            "lots": _ORDERS,
            "deliveries": _ChainEvent("delivery to retailers", "item", "retailers", "delivery", "delivery"),
        },
        {
            "retailers": _THREE_LAYER.stocks["retailers"],
            "warehouse": _WAREHOUSE._replace(emptied_by="deliveries"),
        },
        {},
    ),
}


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
