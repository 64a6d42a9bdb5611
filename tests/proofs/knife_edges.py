"""Instances whose limits lie within 1e-12 to 1e-8 of the free optimum, on either side of it."""

import numpy as np

import sc3opt
from sc3opt import Limits, Resource
from tests.brute_force import optimum
from tests.random_models import MODELS, model_instance

EDGES = (
    ("min_lot", "max_lot"),
    ("min_lot", "delivery_capacity"),
    ("min_lot", "lot_budget"),
    ("min_lot", "stock"),
    ("setups", "max_lot"),
    ("setups", "stock"),
    ("trips", "lot_budget"),
    ("trips", "delivery_capacity"),
    ("min_lot", "max_lot", "power_of_two"),
    ("fixed",),
    ("carbon",),
)
"""Limits that pin ``t`` from below and from above, so that little but the tolerance is left between them."""
_KINDS = ("plain", "wide", "slow-supplier", "extreme-units", "large-m")


def knife_edge(seed):
    """Return an instance, and the policy that its limits are set by."""
    rng, edge = np.random.default_rng(seed), EDGES[seed % len(EDGES)]
    model, kind = MODELS[seed % len(MODELS)], _KINDS[seed % len(_KINDS)]
    free = model_instance(model, seed, 1 if model.startswith("bill") else 2, kind)
    free = free.replace(unit_size=rng.uniform(0.5, 3, len(free)), unit_value=rng.uniform(0.5, 3, len(free)))
    powers = "power_of_two" in edge
    found = optimum(free.replace(limits=Limits(power_of_two=powers)), "no-shortage")
    policy = sc3opt.Policy(*found.integers, t=found.t)
    lots, (first, last) = free.demand * policy.k1 * policy.t, np.eye(len(free), dtype=bool)[[0, -1]]

    def near(value):
        size = np.shape(value)
        offset = np.where(
            rng.random(size) < 0.5, 10 ** rng.uniform(-12, -8, size), rng.uniform(0.9e-9, 1.1e-9, size)
        )
        return value * (1 + offset * rng.choice([-1, 1], size))

    keys = {key.removesuffix("_cost"): v for key, v in free.columns().items() if key.endswith("_cost")}
    lists = {
        "setups": (0, {key: v for key, v in keys.items() if "holding" not in key}),
        "stock": (0, {key: v for key, v in keys.items() if "holding" in key}),
        "trips": (1, {}),
        "carbon": (free.joint_order_cost, keys),  # Its least use is at the policy itself.
    }
    measured = free.replace(resources={name: Resource(1, *lists[name]) for name in edge if name in lists})
    used = {use.limit: use.used for use in sc3opt.score(measured, policy, "no-shortage").usage}
    changes = {"resources": {name: Resource(float(near(used[name])), *lists[name]) for name in used}}
    if "fixed" in edge:
        changes["min_lot"] = changes["max_lot"] = near(lots)
    if "min_lot" in edge:
        changes["min_lot"] = near(lots) * first
    if "max_lot" in edge:
        changes["max_lot"] = np.where(last, near(lots), np.inf)
    amounts = {
        "delivery_capacity": free.unit_size @ free.demand * policy.t,
        "lot_budget": free.unit_value @ lots,
    }
    limits = {name: float(near(amount)) for name, amount in amounts.items() if name in edge}
    name = f"{'+'.join(edge)}-{free.name}"
    return free.replace(name=name, limits=Limits(**limits, power_of_two=powers), **changes), policy


def accepted_cost(instance, policy, cost_model):
    """Return the least cost at which the scorer accepts these integers near their ``t``, or infinity."""
    ts = [None, *policy.t * (1 + np.linspace(-2e-9, 2e-9, 41))]
    scores = (sc3opt.score(instance, policy.with_cycle(t), cost_model) for t in ts)
    return min((scored.cost for scored in scores if scored.feasible), default=np.inf)
