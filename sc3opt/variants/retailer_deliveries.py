"""Retailer deliveries: each retailer gets its own number of equal deliveries from every lot."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.errors import InputError
from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, same_length, stated_for


def retailer_deliveries(model: Any, instance: Instance) -> Any:
    """Return the cost of the trips and of the retailers' stock: ``trip_cost`` and ``extra_holding_cost``."""
    stated_for(instance, "jrp", safety_stock=False)
    cost = read(instance, "trip_cost", lists=True, positive=True)
    extra = read(instance, "extra_holding_cost", lists=True)
    count = same_length(trip_cost=cost[0], extra_holding_cost=extra[0])
    shares = list(instance.retailer_demand.values()) or [instance.demand / count] * count
    if len(shares) != count:
        raise InputError(f"the data 'trip_cost' lists {count} retailers, but the demand names {len(shares)}")
    demand = [share.tolist() for share in shares]
    model.trips = pyo.Var(model.I, range(count), domain=pyo.PositiveIntegers)
    return sum(
        cost[i][r] * trips / model.T[i] + extra[i][r] * demand[r][i] / 2 * model.T[i] / trips
        for (i, r), trips in model.trips.items()
        if demand[r][i] > 0
    )
