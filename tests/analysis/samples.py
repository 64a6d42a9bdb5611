"""Instances and policies that the tests of the planning tools share."""

import numpy as np

from sc3opt import Instance, Limits, Policy, Resource
from tests.support import example

PUBLISHED = Policy(k1=[3, 7], m1=[3, 3], k2=[1, 1], m2=[2, 3], t=0.0332)
"""The paper's answer for kim-2."""

AWKWARD_NAMES = ["<script>", "=1+1", "_a_b%", r"$\frac$", "\x1b[31mred", "완제품"]

UNBOUNDED = Instance(
    joint_order_cost=400,
    demand=[20_000],
    retailer_holding_cost=40,
    manufacturer_rate=100_000,
    manufacturer_setup_cost=1_000,
    manufacturer_holding_cost=10,
    manufacturer_order_cost=300,
    component_holding_cost=20,
    supplier_rate=22_000,
    supplier_setup_cost=200,
    supplier_order_cost=120,
    material_holding_cost=5,
)
"""Under the paper's cost model."""


PUMP = Instance(
    name="pump",
    joint_order_cost=400,
    item_names=["pump"],
    demand=[20_000],
    retailer_holding_cost=40,
    manufacturer_rate=40_000,
    manufacturer_setup_cost=1_000,
    manufacturer_holding_cost=30,
    component_item=[0, 0],
    component_names=["rotor", "seal"],
    component_usage=[2, 1],
    manufacturer_order_cost=[300, 80],
    component_holding_cost=[6, 1],
    supplier_rate=[100_000, 200_000],
    supplier_setup_cost=[200, 900],
    material_component=[0, 0, 1],
    material_names=["steel", "copper", "rubber"],
    material_usage=[1.5, 0.5, 1],
    supplier_order_cost=[120, 60, 40],
    material_holding_cost=[2, 5, 0.5],
)


def with_random_demand(instance, **changes):
    """Return a three-layer instance whose demand has a deviation of a tenth of its mean."""
    fields = {"demand_sd": instance.demand / 10, "retailer_service_level": 0.95, "retailer_lead_time": 0.01}
    fields |= {"manufacturer_service_level": 0.9, "supplier_service_level": 0.8, "supplier_lead_time": 0.002}
    return instance.replace(**fields | changes)


def with_carbon(limit):
    """Return kim-2 with a resource of which its free optimum uses 30,131."""
    uses = {"manufacturer_setup": 900, "manufacturer_holding": 1.5, "retailer_holding": 30}
    return example("kim-2").replace(resources={"carbon": Resource(limit, 120, uses)})


def handling(model, instance):
    """An extension: a further cost for each material order of a run."""
    print("building")
    return sum(400 * model.m2[i] for i in model.I)


def awkwardly_named():
    return example("kim-2").select([0, 1] * 3).replace(name="$x$\x1b[2J", item_names=AWKWARD_NAMES)


def with_lot_limits():
    """Return kim-2 with two lot limits that bind, and one that is far away."""
    return example("kim-2").replace(min_lot=[3_000, 10], max_lot=[np.inf, 1_500])


def infeasible():
    """Return kim-2 with smallest lots that need a budget of 3,600."""
    return example("kim-2").replace(unit_value=2, min_lot=900, limits=Limits(lot_budget=1_000))


def ones(instance):
    return Policy(*map(np.ones, instance.tree.sizes))
