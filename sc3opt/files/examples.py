"""The small instances that templates show, for users to type over."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.problem.fields import MODELS, REQUIRED, THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Resource
from sc3opt.problem.validation import checked_model

# The paper's second example, in the order of the required fields.
_ITEMS = (
    (20_000, 40, 40_000, 1_000, 30, 300, 20, 30_000, 200, 120, 5),
    (10_000, 20, 20_000, 800, 10, 250, 8, 15_000, 250, 200, 7),
)
_BILL: dict[str, Any] = {
    "item_names": ["pump", "fan"],
    "component_item": [0, 0, 1],
    "component_names": ["rotor", "seal", "blade"],
    "component_usage": [1, 2, 4],
    "manufacturer_order_cost": [300, 80, 250],
    "component_holding_cost": [12, 1.5, 2],
    "supplier_rate": [50_000, 200_000, 90_000],
    "supplier_setup_cost": [200, 400, 250],
    "material_component": [0, 0, 1, 2],
    "material_names": ["steel", "copper wire", "rubber", "resin"],
    "material_usage": [1.5, 0.4, 0.1, 0.5],
    "supplier_order_cost": [120, 60, 40, 200],
    "material_holding_cost": [2, 5, 3, 1.5],
}
_JRP: dict[str, Any] = {"demand": [10_000, 600], "setup_cost": 45, "holding_cost": 1, "joint_order_cost": 200}


def example(
    model: str, bill: bool, random_demand: bool, retailers: Sequence[str], resources: Sequence[str]
) -> Instance:
    """Return two items of this model, with what else is asked for."""
    fields = checked_model(model).fields
    if bill and model != THREE_LAYER:
        raise InputError(f"the model {model} has no bill of materials")
    if random_demand and "demand_sd" not in fields:
        raise InputError(f"the model {model} has no random demand")
    for what, names in (("retailer", retailers), ("resource", resources)):
        if len(set(names)) < len(names) or not all(names):
            raise InputError(f"each {what} needs a name of its own")
    columns: dict[str, Any] = _JRP | (
        {"delivery_cost": 5, "retailer_holding_cost": 1.5} if "delivery_cost" in fields else {}
    )
    if model == THREE_LAYER:
        columns = {field.name: values for field, *values in zip(REQUIRED, *_ITEMS, strict=True)}
        columns |= {"joint_order_cost": 400} | (_BILL if bill else {})
    shares = {"demand": np.array(columns.pop("demand"))}
    if random_demand:
        shares["demand_sd"] = shares["demand"] // 20
        columns |= {name: 0.95 for name in fields if name.endswith("service_level")}
        columns |= {name: 0.02 for name in fields if name.endswith("lead_time")}
    for name, total in shares.items():
        share, rest = divmod(total, max(len(retailers), 1))
        split = {retailer: share + rest * (retailer == retailers[0]) for retailer in retailers}
        columns |= {f"retailer_{name}": split} if retailers else {name: total}
    setup = next(key for key in MODELS[model].costs if key.endswith("setup"))
    uses = {name: Resource(1000, 1, {setup: 10}) for name in resources}
    return Instance(model=model, resources=uses, **columns)
