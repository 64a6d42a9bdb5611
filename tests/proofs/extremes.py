"""Limited instances in which one price is up to 1e30, but multiplies next to nothing in a good policy."""

import numpy as np

import sc3opt
from sc3opt import Resource
from tests.brute_force import TooLargeError, optimum
from tests.random_models import model_instance

_EVENTS = ("manufacturer_order", "supplier_order", "supplier_setup", "manufacturer_setup")


def _dear_lots(p, price):
    """The first item is made in no time, and is so dear to hold that its lot is one delivery."""
    item, component = np.arange(len(p)) == 0, p.tree.component_item == 0
    return p.replace(
        manufacturer_rate=np.where(item, np.inf, p.manufacturer_rate),
        supplier_rate=np.where(component, np.inf, p.supplier_rate),
        manufacturer_holding_cost=np.where(item, price, p.manufacturer_holding_cost),
    )


def _dear_runs(p, price):
    """Its components are made as much faster as they are dearer to hold, so that ``k2`` is 1."""
    item, component, material = np.arange(len(p)) == 0, p.tree.component_item == 0, p.tree.material_item == 0
    price = min(price, 1e24)
    return p.replace(
        manufacturer_rate=np.where(item, p.demand * price / 10, p.manufacturer_rate),
        supplier_rate=np.where(component, p.demand[0] * p.component_usage * price / 10, p.supplier_rate),
        component_holding_cost=np.where(component, price, p.component_holding_cost),
        material_holding_cost=p.material_holding_cost * np.where(material, price / 30, 1),
    )


def extreme_instances(seed):
    """Yield such instances, each with the policy that is best where that price is only 1e5."""
    rng, make = np.random.default_rng(seed), (_dear_lots, _dear_runs)[seed % 3 == 1]
    base = model_instance(("flat", "bill")[seed // 3 % 2], seed, 2)
    free, costs = optimum(twin := make(base, 1e5)), base.columns()
    events = {key: costs[f"{key}_cost"] * rng.uniform(0.1, 3, len(costs[f"{key}_cost"])) for key in _EVENTS}
    uses, shares = {"events": events, "lots": {"lot": 1.0}}, (rng.uniform(0.7, 0.95), rng.uniform(1, 1.15))
    measured = twin.replace(resources={name: Resource(1, 0, prices) for name, prices in uses.items()})
    usage = sc3opt.score(measured, sc3opt.Policy(*free.integers, t=free.t)).usage
    resources = {u.limit: Resource(u.used * x, 0, uses[u.limit]) for u, x in zip(usage, shares, strict=True)}
    try:
        found = optimum(twin.replace(resources=resources))
    except TooLargeError:
        return
    if found:
        for price in (1e11, 1e16, 1e22, 1e30):
            name = f"{make.__name__[1:]}-{price:g}-{base.name}"
            yield make(base, price).replace(name=name, resources=resources), sc3opt.Policy(*found.integers)
