"""Cap and trade: carbon above the cap is bought, and carbon below it is sold, at one price."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.cost_models import buffers
from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read


def cap_and_trade(model: Any, instance: Instance) -> Any:
    """Return ``carbon_price`` times the carbon of orders and of finished stock, less ``carbon_cap``."""
    level = instance.data.level("carbon_per_order") or "item"
    interval = {"item": model.T, "component": model.q1, "material": model.q2}[level]
    per_order, per_unit = read(instance, "carbon_per_order", level), read(instance, "carbon_per_unit")
    if level == "material":  # A component that is bought in has no orders of material.
        per_order = (per_order * (1 - instance.tree.to_materials(instance.bought_in))).tolist()
    carbon = [amount / interval[part] for part, amount in enumerate(per_order)]
    if "carbon_per_joint_order" in instance.data:
        carbon.append(read(instance, "carbon_per_joint_order", None) / model.t)
    for i, demand in enumerate(instance.demand.tolist()):
        cycle = model.T[i]
        if instance.model == "three-layer":  # The manufacturer's stock and the retailers' together.
            busy = demand / float(instance.manufacturer_rate[i])
            cycle = (1 - busy) * model.T[i] + 2 * busy * model.t
        carbon.append(per_unit[i] * demand / 2 * cycle)
    for stock in buffers(instance):
        if stock.layer != "supplier":
            for i, (scale, lead) in enumerate(zip(stock.scale.tolist(), stock.lead.tolist(), strict=True)):
                review = model.t if stock.node == "t" else model.T[i]
                carbon.append(per_unit[i] * scale * pyo.sqrt(review + lead))
    return read(instance, "carbon_price", None) * (sum(carbon) - read(instance, "carbon_cap", None))
