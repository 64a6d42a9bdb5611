"""The instances of tests/random_instances.py as bills, jrp and jrd, with safety stock and with resources."""

import zlib

import numpy as np

from sc3opt import Instance, Resource
from tests.brute_force.model import Problem
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance

MODELS = ("flat", "bill", "safety", "bill-safety", "jrp", "jrp-safety", "jrd")
_SETUPS = ("manufacturer_setup", "supplier_setup", "setup")
_ORDERS = ("manufacturer_order", "supplier_order", "delivery")
_STOCKS = ("retailer_holding", "manufacturer_holding", "holding")
_INPUTS = ("component_holding", "material_holding")
_CARBON = ("joint_order", *_SETUPS, *_ORDERS, *_STOCKS, *_INPUTS)
_RESOURCES = {
    "carbon": [_CARBON],
    "hours": [_SETUPS],
    "space": [_STOCKS + _INPUTS],
    "orders": [("joint_order", *_ORDERS)],
    "apart": [_SETUPS, _STOCKS + _INPUTS],
    "orders-and-inputs": [(*_ORDERS, "setup"), (*_INPUTS, "holding")],
    "supplier": [("supplier_setup", "supplier_order", "setup"), ("material_holding", "holding")],
    "trips-and-lots": [("joint_order",), ("lot",)],
    "three": [_CARBON, _SETUPS, _STOCKS + _INPUTS],
    "tight": [_CARBON],
    "tight-apart": [("joint_order", *_SETUPS, *_ORDERS), _STOCKS + _INPUTS],
}
RESOURCE_KINDS = tuple(_RESOURCES)
"""Some policy keeps all resources, but for the ``tight`` kinds and beside other limits."""


def _spread(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _parents(rng, count, least=1):
    children = rng.choice([1, 2, 3], count, p=[0.5, 0.4, 0.1] if count < 3 else [0.75, 0.25, 0])
    children[0] = max(children[0], least)
    return np.repeat(np.arange(count), children)


def _bill(rng, flat):
    """Share the upstream holding costs among parts whose suppliers are no busier: it stays well posed."""
    item = _parents(rng, len(flat), least=2)
    component = _parents(rng, len(item))
    usage, inner = rng.choice([0.5, 1, 2, 3, 7], len(item)), _spread(rng, 0.3, 3, len(component))
    share = _spread(rng, 1, 10, len(item))
    share /= np.bincount(item, share)[item]
    faster = np.where(np.diff(item, prepend=-1), 1, rng.uniform(1, 2, len(item)))
    orders, own = _spread(rng, 0.2, 2, len(component)), item[component]
    return flat.replace(
        component_item=item,
        material_component=component,
        component_usage=usage,
        material_usage=inner,
        supplier_rate=flat.supplier_rate[item] * usage * faster,
        component_holding_cost=flat.component_holding_cost[item] * share / usage,
        manufacturer_order_cost=flat.manufacturer_order_cost[item] * _spread(rng, 0.2, 2, len(item)),
        supplier_setup_cost=flat.supplier_setup_cost[item] * _spread(rng, 0.2, 3, len(item)),
        supplier_order_cost=flat.supplier_order_cost[own] * orders,
        material_holding_cost=flat.material_holding_cost[own] * share[component] / usage[component] / inner,
    )


def with_bought_in(instance, seed):
    """Take the supplier from about half of the components that have one material, if any has."""
    tree, rng = instance.tree, np.random.default_rng(seed)
    single = np.bincount(tree.material_component) == 1
    bought = single & ((rng.random(len(single)) < 0.5) | (np.arange(len(single)) == single.argmax()))
    fields = ("supplier_rate", "supplier_setup_cost", "supplier_order_cost", "material_holding_cost")
    gone = (bought, bought, tree.to_materials(bought), tree.to_materials(bought))
    changes = {f: np.where(at, None, getattr(instance, f)) for f, at in zip(fields, gone, strict=True)}
    changes["supplier_service_level"] = np.where(bought, np.nan, instance.supplier_service_level)
    changes["supplier_lead_time"] = np.where(bought, 0.0, instance.supplier_lead_time)
    changes["material_usage"] = np.where(gone[2], 1.0, instance.material_usage)
    changes["manufacturer_order_cost"] = np.maximum(instance.manufacturer_order_cost, bought * 1.0)
    return instance.replace(name=f"bought-in-{instance.name}", **changes)


def _classical(rng, flat, model):
    holding = flat.manufacturer_holding_cost + flat.component_holding_cost + flat.retailer_holding_cost
    columns = {"demand": flat.demand, "setup_cost": flat.manufacturer_setup_cost, "holding_cost": holding}
    if model == "jrd":  # Stock is cheaper at the retailers of about one item in three.
        delivery = flat.manufacturer_order_cost / 10
        factor = rng.choice([0.02, 0.6, 1, 1.5, 3, 20], len(flat), p=[0.1, 0.2, 0.1, 0.25, 0.25, 0.1])
        retail = holding * np.where(delivery > 0, factor, np.minimum(factor, 1))
        columns |= {"delivery_cost": delivery, "retailer_holding_cost": retail}
    given = flat.columns()
    columns |= {key: given[key] for key in ("unit_size", "unit_value", "min_lot", "max_lot") if key in given}
    return Instance(model=model, joint_order_cost=flat.joint_order_cost, limits=flat.limits, **columns)


def _safety(rng, instance):
    n, (t, (k1, *_)) = len(instance), _rough_policy(instance)
    cycle = t * np.median(k1)
    sd = instance.demand * np.sqrt(cycle) * _spread(rng, 0.03, 3, n)
    layers = {"": n} if instance.model == "jrp" else {"retailer_": n, "manufacturer_": n}
    layers |= {} if instance.model == "jrp" else {"supplier_": instance.tree.components}
    changes = {"demand_sd": sd}
    for layer, size in layers.items():
        changes[f"{layer}service_level"] = rng.choice([np.nan, 0.5, 0.8, 0.95, 0.95, 0.99, 0.99999], size)
        changes[f"{layer}lead_time"] = cycle * _spread(rng, 0.05, 20, size) * (rng.random(size) < 0.6)
    changes[f"{layer}service_level"][0] = 0.9
    if rng.random() < 0.3:
        north = rng.uniform(0.1, 0.9, n)
        changes["retailer_demand"] = {"north": instance.demand / 2, "south": instance.demand / 2}
        changes["retailer_demand_sd"] = {"north": sd * north, "south": changes.pop("demand_sd") * (1 - north)}
    return instance.replace(**changes)


def _rough_policy(instance):
    """Round each cycle's economic length, whatever the limits."""
    problem = Problem(instance, "no-shortage")
    root, integers = problem.root, [np.ones(size) for size in problem.sizes]
    t = np.sqrt(root.f[0] / root.g[0])

    def choose(cycle, length):
        for child in (*cycle.splits, *cycle.multiples):
            f = child.f[0] + sum(split.f[0] for split in child.splits)
            ratio = np.sqrt(f / child.g[0]) / length if f > 0 and child.g[0] > 0 else 1
            multiple = child in cycle.multiples
            integers[child.integer[0]][child.integer[1]] = k = max(round(ratio if multiple else 1 / ratio), 1)
            choose(child, length * k if multiple else length / k)

    choose(root, t)
    return t, integers


def _resources(rng, instance, name):
    """Price what the cost prices, in other proportions, and allow about what a thrifty policy nearby uses."""
    lists, unit = {}, 10.0 ** rng.integers(-4, 4)
    for number, keys in enumerate(_RESOURCES[name], start=1):
        costs = {key: getattr(instance, f"{key}_cost", None) for key in keys} | (
            {"lot": 1 / instance.demand} if "lot" in keys else {}
        )
        uses = {k: unit * v * _spread(rng, 0.1, 10, np.shape(v)) for k, v in costs.items() if v is not None}
        lists[f"resource-{number}"] = float(uses.pop("joint_order", 0.0)), uses
    measured = instance.replace(resources={key: Resource(1.0, *prices) for key, prices in lists.items()})
    problem, (t, integers) = Problem(measured, "no-shortage"), _rough_policy(instance)
    used = []
    for step in np.linspace(0, 0.7, 12):
        near = [np.maximum(np.round(v * np.exp(rng.normal(0, step, len(v)))), 1) for v in integers]
        used.append(problem.equations(t * np.exp(rng.normal(0, step)), *near)[1 : 1 + len(lists)])
    used = np.maximum(used, 1e-20)
    limits = used[(used / used[0]).max(axis=1).argmin()] * rng.uniform(1, 1.02, len(lists))
    limits *= rng.uniform(0.55, 1) if name.startswith("tight") else 1
    resources = {key: Resource(limit, *lists[key]) for key, limit in zip(lists, limits, strict=True)}
    return instance.replace(resources=resources)


def model_instance(model, seed, items=None, kind="plain", limit=None, resource=None):
    """Draw one of `MODELS`, of one of `KINDS`, with one of `LIMIT_KINDS` and of `RESOURCE_KINDS` if given.

    By default there are 1 to 3 items according to the seed, and 1 or 2 in a bill or with resources.
    """
    items = items or 1 + seed % (2 if resource or model.startswith("bill") else 3)
    instance = limited_instance(limit, seed, items, kind) if limit else random_instance(kind, seed, items)
    name = "-".join(part for part in (model, resource, instance.name) if part)
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    if model.startswith("bill"):
        instance = _bill(rng, instance)
    elif model.startswith("jr"):
        instance = _classical(rng, instance, model[:3])
    if model.endswith("safety"):
        instance = _safety(rng, instance)
    return (_resources(rng, instance, resource) if resource else instance).replace(name=name)


def mixed_instance(model, seed, limit=False, resource=False, items=None):
    """Draw a `model_instance` whose kinds follow from the seed. Seeds in a row pair all kinds in turn."""
    limits = [name for name in LIMIT_KINDS if name != "capped-unbounded" or not model.endswith("safety")]
    kinds = [kind for kind in KINDS if kind != "all-large" or not (limit or resource)]
    place = seed + 5 * MODELS.index(model)
    return model_instance(
        model,
        seed + seed // 18,
        items,
        kinds[(place + place // 170) % len(kinds)],
        limits[(place + place // 90) % len(limits)] if limit else None,
        RESOURCE_KINDS[place % len(RESOURCE_KINDS)] if resource else None,
    )
