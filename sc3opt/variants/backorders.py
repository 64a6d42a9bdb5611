"""Planned backorders: a share ``fill`` of the demand is served from stock, and the rest waits."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, stated_for


def backorders(model: Any, instance: Instance) -> Any:
    """Return the cost of waiting, from ``backorder_cost``, less the holding cost that it saves."""
    stated_for(instance, "jrp", "jrd", "three-layer", safety_stock=False)
    waiting = read(instance, "backorder_cost", positive=True)
    # Customers wait at the last stock of the chain.
    holding = instance.holding_cost if instance.model == "jrp" else instance.retailer_holding_cost
    model.fill = pyo.Var(model.I, bounds=(0, 1))

    def change(i: int) -> Any:
        interval = model.t if instance.model == "three-layer" else model.q1[i]  # In jrp, q1 is T.
        h, fill = float(holding[i]), model.fill[i]
        return float(instance.demand[i]) / 2 * interval * (h * fill**2 + waiting[i] * (1 - fill) ** 2 - h)

    return sum(change(i) for i in model.I)
