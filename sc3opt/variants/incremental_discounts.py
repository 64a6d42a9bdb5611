"""Incremental discounts: only the units of an order beyond a break get its price."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import price_lists


def incremental_discounts(model: Any, instance: Instance) -> Any:
    """Return the purchase cost, from the data ``breaks`` and ``prices``."""
    costs = []
    for flow, interval, breaks, prices in price_lists(model, instance):
        costs.append(flow * prices[0])
        for quantity, before, price in zip(breaks[1:], prices, prices[1:], strict=False):
            if price != before:
                beyond = pyo.Expr_if(flow * interval >= quantity, flow - quantity / interval, 0)
                costs.append((price - before) * beyond)
    return sum(costs)
