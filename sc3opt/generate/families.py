"""The families. Each changes a few fields of a typical instance, and is bounded by construction.

A family's numbers are part of published results: add a new family rather than change one.
"""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance, Limits
from sc3opt.settings import whole_number
from sc3opt.text import quoted

MOST_ITEMS = 5_000_000
_Data = dict[str, Any]


class _Draws:
    """Uniform numbers from PCG64's raw stream, which NumPy promises never to change."""

    def __init__(self, key: str, items: int) -> None:
        self._bits = np.random.PCG64(int.from_bytes(hashlib.sha256(key.encode()).digest()[:16]))
        self.items = items

    def uniform(self, low: Any, high: Any, size: int | None = None) -> Floats:
        unit = (self._bits.random_raw(size or self.items) >> np.uint64(11)) / 2.0**53
        return low + (high - low) * unit

    def log_uniform(self, low: float, high: float, size: int | None = None) -> Floats:
        return np.exp(self.uniform(np.log(low), np.log(high), size))


def rounded(values: Any) -> Floats:
    """Keep five significant digits: files stay readable, and the platform's last bit of exp is lost."""
    values = np.asarray(values, dtype=np.float64)
    plain = np.isfinite(values) & (values > 0)
    shift = 4 - np.floor(np.log10(np.where(plain, values, 1.0))).astype(np.int64)
    powers = np.array([float(10**exponent) for exponent in range(23)])
    up, down = powers[np.maximum(shift, 0)], powers[np.maximum(-shift, 0)]
    return np.round(values * up / down) * down / up


def _typical(draw: _Draws) -> _Data:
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


def _slow_supplier(draw: _Draws, data: _Data) -> _Data:
    # With s - r below 0.8 (1 - r) and h below H_M and H, both boundedness conditions hold.
    r = data["demand"] / data["manufacturer_rate"]
    return {"supplier_rate": data["demand"] / (r + (1 - r) * draw.uniform(0.1, 0.8))}


def _inverted_holding(draw: _Draws, data: _Data) -> _Data:
    finished = data["manufacturer_holding_cost"]
    component = finished * draw.uniform(1.05, 2)
    return {
        "retailer_holding_cost": finished * draw.uniform(0.1, 0.95),
        "component_holding_cost": component,
        "material_holding_cost": component * draw.uniform(1.05, 2),
    }


def _long_supplier_runs(draw: _Draws, data: _Data) -> _Data:
    return {"supplier_setup_cost": data["supplier_setup_cost"] * draw.uniform(30, 150)}


def _many_splits(draw: _Draws, data: _Data) -> _Data:
    return {name: data[name] / 100 for name in ("manufacturer_order_cost", "supplier_order_cost")}


def _cheap_delivery(draw: _Draws, data: _Data) -> _Data:
    return {"joint_order_cost": data["joint_order_cost"] * draw.log_uniform(0.001, 0.01, 1)[0]}


def _dear_delivery(draw: _Draws, data: _Data) -> _Data:
    return {"joint_order_cost": data["joint_order_cost"] * draw.log_uniform(10, 100, 1)[0]}


def _wide(draw: _Draws, data: _Data) -> _Data:
    costs = [name for name in data if name.endswith("_cost") and name != "joint_order_cost"]
    return {name: data[name] * draw.log_uniform(1 / 30, 30) for name in costs}


def _joint_replenishment(draw: _Draws, data: _Data) -> _Data:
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


def _limited(draw: _Draws, data: _Data) -> _Data:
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
    """What a family stresses, and the fields in which it departs from ``typical``."""

    summary: str
    changes: Callable[[_Draws, _Data], _Data]


FAMILIES = {
    "typical": Family("costs near the paper's examples; value is added at each layer", lambda draw, data: {}),
    "slow-supplier": Family("the supplier is slower than the manufacturer", _slow_supplier),
    "inverted-holding": Family("stock is dearer to hold upstream", _inverted_holding),
    "long-supplier-runs": Family("dear supplier setups, so k2 is large", _long_supplier_runs),
    "many-splits": Family("cheap orders, so m1 and m2 are large", _many_splits),
    "cheap-delivery": Family("cheap deliveries, so k1 is large", _cheap_delivery),
    "dear-delivery": Family("dear deliveries, so k1 is mostly 1", _dear_delivery),
    "wide": Family("every item cost spread over three orders of magnitude", _wide),
    "joint-replenishment": Family("the classical joint replenishment problem", _joint_replenishment),
    "limited": Family("a binding lot budget, and a delivery capacity", _limited),
}


def check_family(family: str) -> None:
    """Raise `InputError` unless ``family`` names one."""
    if not isinstance(family, str) or family not in FAMILIES:
        hint = suggestion(family, FAMILIES)
        raise InputError(f"unknown family {quoted(family)}{hint}: choose one of {', '.join(FAMILIES)}")


def instance_name(family: str, items: int, seed: int, index: int) -> str:
    """Check the arguments of `generate`, and return the name of the instance that they stand for."""
    check_family(family)
    items, seed = whole_number("items", items), whole_number("seed", seed, least=0)
    if items > MOST_ITEMS:
        raise InputError(f"items must be at most {MOST_ITEMS:,}, not {items:,}")
    if max(seed, index := whole_number("index", index)) >= 2**64:
        raise InputError("seed and index must be below 2**64")
    return f"{family}-n{items}-s{seed}-{index:03d}"


def generate(family: str, items: int, seed: int = 0, index: int = 1) -> Instance:
    """Draw one instance. It depends on these four arguments alone, and is named after them.

    >>> generate("typical", items=3, seed=7, index=2)
    Instance(name='typical-n3-s7-002', items=3)
    """
    name = instance_name(family, items, seed, index)
    draw = _Draws(name, int(items))
    data = _typical(draw)
    data |= FAMILIES[family].changes(draw, data)
    limits = data.pop("limits", None)
    cost = float(rounded(data.pop("joint_order_cost")))
    columns = {key: rounded(np.broadcast_to(values, items)) for key, values in data.items()}
    return Instance(name=name, joint_order_cost=cost, limits=limits, **columns)  # type: ignore[arg-type]
