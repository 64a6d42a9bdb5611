"""All-units discounts: every unit of an order costs the price of the highest break that the order reaches."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import price_lists


def all_units_discounts(model: Any, instance: Instance) -> Any:
    """Return the purchase cost, from the data ``breaks`` and ``prices``."""
    costs = []
    for flow, interval, breaks, prices in price_lists(model, instance):
        costs.append(flow * prices[0])
        for quantity, before, price in zip(breaks[1:], prices, prices[1:], strict=False):
            if price != before:
                costs.append(pyo.Expr_if(flow * interval >= quantity, flow * (price - before), 0))
    return sum(costs)
