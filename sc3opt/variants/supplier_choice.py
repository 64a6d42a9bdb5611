"""Supplier choice: each item is bought from one supplier, and a supplier in use adds to the joint cost."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, same_length, stated_for


def supplier_choice(model: Any, instance: Instance) -> Any:
    """Return what the suppliers add, from their ``major_cost``, ``minor_cost`` and ``premium``."""
    stated_for(instance, "jrp", "jrd")
    major = read(instance, "major_cost", None, lists=True)
    minor, premium = read(instance, "minor_cost", lists=True), read(instance, "premium", lists=True)
    suppliers = range(same_length(major_cost=major, minor_cost=minor[0], premium=premium[0]))
    model.buys = pyo.Var(model.I, suppliers, domain=pyo.Binary)
    model.used = pyo.Var(suppliers, domain=pyo.Binary)
    model.one = pyo.Constraint(model.I, rule=lambda m, i: sum(m.buys[i, s] for s in suppliers) == 1)
    model.opened = pyo.Constraint(model.I, suppliers, rule=lambda m, i, s: m.buys[i, s] <= m.used[s])
    demand = instance.demand.tolist()
    return sum(major[s] * model.used[s] / model.t for s in suppliers) + sum(
        buys * (premium[i][s] * demand[i] + minor[i][s] / model.T[i]) for (i, s), buys in model.buys.items()
    )
