"""The families: changes to a typical instance, or the settings of a design. All are bounded by construction.

A family's numbers are part of published results: add a new family rather than change one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.generate.blueprint import MOST_ITEMS, blueprint
from sc3opt.generate.distributions import Draws, rounded
from sc3opt.generate.drawing import draw as draw_blueprint
from sc3opt.generate.variant_families import VARIANTS, VariantFamily
from sc3opt.problem.instance import Instance, Limits
from sc3opt.settings import whole_number
from sc3opt.text import quoted

_Data = dict[str, Any]


def _typical(draw: Draws) -> _Data:
    demand = draw.log_uniform(1_000, 50_000)
    finished = draw.uniform(2, 25)
    component = finished * draw.uniform(0.5, 0.95)
    rate = demand * draw.uniform(1.25, 4)
    return {
        "joint_order_cost": draw.items * draw.uniform(50, 300, 1)[0],
        "demand": demand,
        "retailer_holding_cost": finished * draw.uniform(1.05, 2),
        "manufacturer_rate": rate,
        "manufacturer_setup_cost": draw.uniform(200, 2_000),
        "manufacturer_holding_cost": finished,
        "manufacturer_order_cost": draw.uniform(50, 500),
        "component_holding_cost": component,
        "supplier_rate": rate * draw.uniform(1.05, 2),
        "supplier_setup_cost": draw.uniform(100, 2_000),
        "supplier_order_cost": draw.uniform(50, 300),
        "material_holding_cost": component * draw.uniform(0.5, 0.95),
    }


def _slow_supplier(draw: Draws, data: _Data) -> _Data:
    # With s - r below 0.8 (1 - r) and h below H_M and H, both boundedness conditions hold.
    r = data["demand"] / data["manufacturer_rate"]
    return {"supplier_rate": data["demand"] / (r + (1 - r) * draw.uniform(0.1, 0.8))}


def _inverted_holding(draw: Draws, data: _Data) -> _Data:
    finished = data["manufacturer_holding_cost"]
    component = finished * draw.uniform(1.05, 2)
    return {
        "retailer_holding_cost": finished * draw.uniform(0.1, 0.95),
        "component_holding_cost": component,
        "material_holding_cost": component * draw.uniform(1.05, 2),
    }


def _long_supplier_runs(draw: Draws, data: _Data) -> _Data:
    return {"supplier_setup_cost": data["supplier_setup_cost"] * draw.uniform(30, 150)}


def _many_splits(draw: Draws, data: _Data) -> _Data:
    return {name: data[name] / 100 for name in ("manufacturer_order_cost", "supplier_order_cost")}


def _cheap_delivery(draw: Draws, data: _Data) -> _Data:
    return {"joint_order_cost": data["joint_order_cost"] * draw.log_uniform(0.001, 0.01, 1)[0]}


def _dear_delivery(draw: Draws, data: _Data) -> _Data:
    return {"joint_order_cost": data["joint_order_cost"] * draw.log_uniform(10, 100, 1)[0]}


def _wide(draw: Draws, data: _Data) -> _Data:
    costs = [name for name in data if name.endswith("_cost") and name != "joint_order_cost"]
    return {name: data[name] * draw.log_uniform(1 / 30, 30) for name in costs}


def _joint_replenishment(draw: Draws, data: _Data) -> _Data:
    upstream = (
        "manufacturer_order",
        "component_holding",
        "supplier_setup",
        "supplier_order",
        "material_holding",
    )
    return {f"{name}_cost": 0.0 for name in upstream} | {
        "retailer_holding_cost": data["manufacturer_holding_cost"],
        "manufacturer_rate": np.inf,
        "supplier_rate": np.inf,
    }


def _limited(draw: Draws, data: _Data) -> _Data:
    # The limits are fractions of what the plan would use with all costs but the supplier's in play.
    demand, finished = data["demand"], data["manufacturer_holding_cost"]
    r = demand / data["manufacturer_rate"]
    size, value = draw.uniform(0.5, 3), finished * draw.uniform(4, 6)
    t = np.sqrt(
        2 * data["joint_order_cost"] / (demand * (data["retailer_holding_cost"] + finished * r)).sum()
    )
    lot = np.sqrt(2 * data["manufacturer_setup_cost"] * demand / (finished * (1 - r)))
    capacity = (size * demand).sum() * t * draw.uniform(0.6, 1.0, 1)[0]
    budget = (value * lot).sum() * draw.uniform(0.4, 0.7, 1)[0]
    return {
        "unit_size": size,
        "unit_value": value,
        "limits": Limits(delivery_capacity=float(rounded(capacity)), lot_budget=float(rounded(budget))),
    }


class Family(NamedTuple):
    """What a family stresses, and how it draws the instance of a name and a number of items."""

    summary: str
    draw: Callable[[str, int], Instance]
    parts: int = 1
    """The most materials that an item has."""


def _changed(summary: str, changes: Callable[[Draws, _Data], _Data]) -> Family:
    def instance(name: str, items: int) -> Instance:
        draw = Draws(name, items)
        data = _typical(draw)
        data |= changes(draw, data)
        limits = data.pop("limits", None)
        cost = float(rounded(data.pop("joint_order_cost")))
        columns: _Data = {key: np.full(items, rounded(values)) for key, values in data.items()}
        return Instance(name=name, joint_order_cost=cost, limits=limits, **columns)

    return Family(summary, instance)


def _designed(summary: str, **settings: Any) -> Family:
    def instance(name: str, items: int) -> Instance:
        return draw_blueprint(blueprint(settings | {"items": items}), name)

    return Family(summary, instance, 9 if "components" in settings else 1)


_USAGE: _Data = {"component_usage": {"integers": [1, 4]}, "material_usage": {"uniform": [0.5, 3]}}
_BILL = _USAGE | {"components": {"integers": [1, 3]}, "materials": {"integers": [1, 3]}}
_FULL_BILL = _USAGE | {"components": 3, "materials": 3}
_TIGHT = {"uniform": [0.4, 0.8]}

FAMILIES = {
    "typical": _changed("costs near those of the paper's examples", lambda draw, data: {}),
    "slow-supplier": _changed("the supplier is slower than the manufacturer", _slow_supplier),
    "inverted-holding": _changed("stock is dearer to hold upstream", _inverted_holding),
    "long-supplier-runs": _changed("dear supplier setups, so k2 is large", _long_supplier_runs),
    "many-splits": _changed("cheap orders, so m1 and m2 are large", _many_splits),
    "cheap-delivery": _changed("cheap deliveries, so k1 is large", _cheap_delivery),
    "dear-delivery": _changed("dear deliveries, so k1 is mostly 1", _dear_delivery),
    "wide": _changed("every item cost spread over three orders of magnitude", _wide),
    "joint-replenishment": _changed(
        "joint replenishment, in the three-layer model's fields", _joint_replenishment
    ),
    "limited": _changed("a binding lot budget, and a delivery capacity", _limited),
    "bill": _designed("one to three components, of one to three materials each", **_BILL),
    "bill-3x3": _designed("three components, of three materials each", **_FULL_BILL),
    "safety": _designed("random demand, with safety stock at every layer", safety=True),
    "bill-safety": _designed("as bill, with safety stock", safety=True, **_BILL),
    "bill-3x3-safety": _designed("as bill-3x3, with safety stock", safety=True, **_FULL_BILL),
    "jrp": _designed("joint replenishment", model="jrp"),
    "jrp-safety": _designed("joint replenishment, with safety stock", model="jrp", safety=True),
    "jrd": _designed("joint replenishment and delivery", model="jrd"),
    "one-resource": _designed("a binding limit on carbon", limits="carbon", tightness=_TIGHT),
    "three-resources": _designed(
        "limits on carbon, setup hours and space that pull apart",
        limits=["carbon", "hours", "space"],
        tightness=_TIGHT,
    ),
}


def _extended(family: VariantFamily) -> Family:
    base = _designed("") if family.base == "three-layer" else FAMILIES[family.base]

    def instance(name: str, items: int) -> Instance:
        plain = base.draw(name, items)
        return plain.replace(**family.changes(Draws(f"{name}/data", items), plain)).extend(family.variant)

    return Family(family.summary, instance, base.parts)


VARIANT_FAMILIES = {name: _extended(family) for name, family in VARIANTS.items()}
"""Their instances carry a built-in variant. Few methods take them, so a study's ``all`` leaves them out."""


def check_family(family: str) -> Family:
    """Return the family of this name, or raise `InputError`."""
    known = FAMILIES | VARIANT_FAMILIES
    if not isinstance(family, str) or family not in known:
        hint = suggestion(family, known)
        raise InputError(f"unknown family {quoted(family)}{hint}: choose one of {', '.join(known)}")
    return known[family]


def instance_name(family: str, items: int, seed: int, index: int) -> str:
    """Check the arguments of `generate`, and return the name of the instance that they stand for."""
    parts = check_family(family).parts
    items, seed = whole_number("items", items), whole_number("seed", seed, least=0)
    if items > (most := MOST_ITEMS // parts):
        raise InputError(f"items must be at most {most:,}, not {items:,}")
    if max(seed, index := whole_number("index", index)) >= 2**64:
        raise InputError("seed and index must be below 2**64")
    return f"{family}-n{items}-s{seed}-{index:03d}"


def generate(family: str, items: int, seed: int = 0, index: int = 1) -> Instance:
    """Draw one instance. It depends on these four arguments alone, and is named after them.

    >>> generate("typical", items=3, seed=7, index=2)
    Instance(name='typical-n3-s7-002', items=3)
    """
    name = instance_name(family, items, seed, index)
    return check_family(family).draw(name, int(items))
