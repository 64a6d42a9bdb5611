"""Each model's events and stocks, and who pays for them. A ``key`` is a cost field without ``_cost``."""

from collections.abc import Mapping
from typing import NamedTuple

from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.tree import Level


class Event(NamedTuple):
    """Something that happens to a part. Without a ``key`` it has no price of its own."""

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


class Review(NamedTuple):
    """The stock that a layer reviews under random demand, and how the names of its fields begin."""

    stock: str
    prefix: str


class Chain(NamedTuple):
    """One model. Events run from upstream down, as they do at one instant; all else from downstream up."""

    events: Mapping[str, Event]
    stocks: Mapping[str, Stock]
    reviews: Mapping[str, Review]


_THREE_LAYER = Chain(
    {
        "material_orders": Event(
            "material order arrives", "material", "supplier", "ordering", "supplier_order"
        ),
        "supplier_runs": Event("supplier run", "component", "supplier", "setup", "supplier_setup"),
        "component_orders": Event(
            "component order arrives", "component", "manufacturer", "ordering", "manufacturer_order"
        ),
        "lots": Event("manufacturer run", "item", "manufacturer", "setup", "manufacturer_setup"),
        "deliveries": Event("delivery to retailers", "item"),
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
        "retailers": Review("retailers", "retailer_"),
        "manufacturer": Review("manufacturer_goods", "manufacturer_"),
        "supplier": Review("supplier_components", "supplier_"),
    },
)  # fmt: skip
_ORDERS = Event("order arrives", "item", "warehouse", "setup", "setup")
_WAREHOUSE = Stock("warehouse's goods", "item", "lots", "sales", "warehouse", "holding", "holding")

CHAINS = {
    THREE_LAYER: _THREE_LAYER,
    "jrp": Chain({"lots": _ORDERS}, {"warehouse": _WAREHOUSE}, {"warehouse": Review("warehouse", "")}),
    "jrd": Chain(
        {
            "lots": _ORDERS,
            "deliveries": Event("delivery to retailers", "item", "retailers", "delivery", "delivery"),
        },
        {
            "retailers": _THREE_LAYER.stocks["retailers"],
            "warehouse": _WAREHOUSE._replace(emptied_by="deliveries"),
        },
        {},
    ),
}
