"""Deterioration: stock decays at a constant rate, so lots are larger and the lost units are paid for."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, stated_for


def deterioration(model: Any, instance: Instance) -> Any:
    """Return what decay adds to the cost, from ``decay_rate`` and ``price``."""
    stated_for(instance, "jrp", safety_stock=False)
    rates, prices = read(instance, "decay_rate"), read(instance, "price")

    def added(i: int) -> Any:
        demand, holding, rate, T = (
            float(instance.demand[i]),
            float(instance.holding_cost[i]),
            rates[i],
            model.T[i],
        )
        carrying, x = holding + prices[i] * rate, rate * T
        stock = demand / rate**2 * (pyo.exp(x) - x - 1) / T
        if rate**2 * 2 * instance.setup_cost[i] < 1e-6 * carrying * demand:
            # Next to nothing decays in an economic cycle, and exp(x) - x - 1 would lose its digits.
            series = demand * T * (1 / 2 + x / 6 + x**2 / 24 + x**3 / 120 + x**4 / 720)
            stock = pyo.Expr_if(x <= 0.01, series, stock)
        return carrying * stock - holding * demand / 2 * T

    return sum(added(i) for i in model.I if rates[i] > 0)
