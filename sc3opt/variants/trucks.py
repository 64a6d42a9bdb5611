"""Trucks: goods travel in whole trucks, each at a fixed cost however full it is."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read


def trucks(model: Any, instance: Instance) -> Any:
    """Return the cost of the trucks, from ``truck_cost`` and ``load``, the units that fill one."""
    demand, load = instance.demand.tolist(), read(instance, "load", positive=True)
    if instance.model == "three-layer":  # All items share the trucks of the joint delivery.
        model.trucks = pyo.Var(domain=pyo.PositiveIntegers)
        model.fits = pyo.Constraint(expr=sum(demand[i] / load[i] for i in model.I) * model.t <= model.trucks)
        return read(instance, "truck_cost", None, positive=True) * model.trucks / model.t
    cost = read(instance, "truck_cost", positive=True)
    model.trucks = pyo.Var(model.I, domain=pyo.PositiveIntegers)
    model.fits = pyo.Constraint(model.I, rule=lambda m, i: demand[i] * m.T[i] <= load[i] * m.trucks[i])
    return sum(cost[i] * model.trucks[i] / model.T[i] for i in model.I)
