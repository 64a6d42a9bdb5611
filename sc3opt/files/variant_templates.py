"""The data that each built-in variant reads: what it means, and examples for a template."""

from typing import Any

import numpy as np

from sc3opt.problem.cost_models import flows
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.variants import check_name

MEANINGS = {
    "breaks": "the order sizes from which each price holds, rising from 0",
    "prices": "the price of a unit from each break on",
    "material_breaks": "the sizes of a material order from which each price holds, rising from 0",
    "material_prices": "the price of a unit of material from each break on",
    "backorder_cost": "cost of keeping a unit of demand waiting for a unit of time",
    "decay_rate": "share of the stock that is lost per unit of time",
    "price": "what a unit costs to buy",
    "credit_period": "time from a delivery until its bill is due",
    "interest_earned": "interest on sales, per unit of money and of time",
    "interest_charged": "interest on stock after the bill is due, per unit of money and of time",
    "truck_cost": "cost of one truck, however full",
    "load": "units of the item that fill a truck",
    "charge": "cost per unit of time of cutting the setup cost by a factor of e",
    "least_setup_share": "the share of the setup cost that cannot be cut",
    "trip_cost": "cost of one delivery to each retailer",
    "extra_holding_cost": "what holding a unit costs at each retailer beyond holding_cost",
    "major_cost": "what each supplier in use adds to the cost of a joint order",
    "minor_cost": "what each supplier adds to the item's setup cost",
    "premium": "what each supplier adds to the price of a unit",
    "carbon_price": "price of a unit of carbon, bought or sold",
    "carbon_cap": "carbon allowed per unit of time",
    "carbon_per_order": "carbon of one lot of the item",
    "carbon_per_unit": "carbon of holding a finished unit for a unit of time",
    "setup_time": "time to set the machine up for the item",
    "share": "demand over the production rate",
    "step": "the joint cycle is a whole number of these",
}


def with_variant(example: Instance, name: str) -> Instance:
    """Return a template's two items with a variant, and with data for it."""
    check_name(name)
    return example.replace(**_arguments(example, name)).extend(name)


def _arguments(example: Instance, name: str) -> dict[str, Any]:
    retailers = np.arange(len(example.retailer_demand) or 3)
    if name.endswith("-discounts"):
        if example.model != THREE_LAYER:
            return {
                "item_data": {"breaks": [[0, 2_500, 5_000], [0, 400, 900]], "prices": [[5, 4.9, 4.8]] * 2}
            }
        components, materials = (
            {f"{prefix}breaks": np.outer(flow, [0, 1, 3]) / 10, f"{prefix}prices": [prices] * len(flow)}
            for prefix, flow, prices in zip(
                ("", "material_"), flows(example), ([40, 39.8, 39.5], [10, 9.9, 9.8]), strict=True
            )
        )
        return {"component_data": components, "material_data": materials}
    whole, per_item = {
        "backorders": ({}, {"backorder_cost": [120, 60] if example.model == THREE_LAYER else [4, 3]}),
        "deterioration": ({}, {"decay_rate": [0.2, 0.1], "price": [5, 8]}),
        "trade-credit": (
            {"interest_earned": 0.1, "interest_charged": 0.15},
            {"credit_period": [0.1, 0.25], "price": [5, 8]},
        ),
        "trucks": ({"truck_cost": 30}, {"load": [900, 400]}),
        "setup-investment": ({}, {"charge": [60, 40], "least_setup_share": 0.1}),
        "retailer-deliveries": (
            {},
            {"trip_cost": [3 + retailers, 2 + retailers], "extra_holding_cost": [0.5 + retailers] * 2},
        ),
        "supplier-choice": (
            {"major_cost": [20, 35]},
            {"minor_cost": [[10, 5], [5, 15]], "premium": [[0.03, 0], [0, 0.02]]},
        ),
        "cap-and-trade": (
            {"carbon_price": 0.5, "carbon_cap": 2_000},
            {"carbon_per_order": [30, 20], "carbon_per_unit": [1.5, 2]},
        ),
        "basic-period": ({}, {"setup_time": [0.01, 0.02], "share": [0.5, 0.1]}),
        "calendar": ({"step": 1 / 52}, {}),
    }[name]
    return {"data": whole, "item_data": per_item} | (
        {"joint_order_cost": 0} if name == "basic-period" else {}
    )
