"""Price lists: what each event and each unit of stock costs, or uses of a resource."""

from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.fields import MODELS
from sc3opt.problem.instance import Instance

UnitCosts = dict[str, Any]
"""Prices by key: ``joint_order``, the cost fields without ``_cost``, `SHIPPED` and ``lot``. Others are 0."""

SHIPPED = "shipped"
"""The key that multiplies ``D t``. Users call it ``delivery``, a word that ``jrd`` needs for its own cost."""


class Constraint(NamedTuple):
    """A price list whose total may not pass ``allowed``."""

    name: str
    prices: UnitCosts
    allowed: float


def unit_costs(instance: Instance) -> UnitCosts:
    """Return the price list of the cost."""
    costs = {key: getattr(instance, field.name) for key, field in MODELS[instance.model].costs.items()}
    return {"joint_order": instance.joint_order_cost} | costs


def constraints(instance: Instance) -> list[Constraint]:
    """Return the delivery capacity, the lot budget and the resources, all in one shape."""
    found, limits = [], instance.limits
    if limits.delivery_capacity is not None:
        found.append(Constraint("delivery_capacity", {SHIPPED: instance.unit_size}, limits.delivery_capacity))
    if limits.lot_budget is not None:
        found.append(Constraint("lot_budget", {"lot": instance.unit_value}, limits.lot_budget))
    for name, resource in instance.resources.items():
        prices = {"joint_order": np.float64(resource.joint_order), **resource.uses}
        if "delivery" in prices and "delivery" not in MODELS[instance.model].costs:
            prices[SHIPPED] = prices.pop("delivery")
        found.append(Constraint(name, prices, resource.limit))
    return found
