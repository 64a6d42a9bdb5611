"""The instances among which `sc3opt.bench.stress` searches."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.generate.blueprint import Blueprint, blueprint
from sc3opt.generate.draws import rounded
from sc3opt.generate.tightness import tightened
from sc3opt.problem.arrays import Floats
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Resource
from sc3opt.settings import whole_number
from sc3opt.text import quoted

MOST_ITEMS = 1_000
_HOLDING, _FIXED, _SHARE = (0.5, 50.0), (10.0, 10_000.0), (0.05, 0.95)
RANGES = {
    "joint_order_cost": (1.0, 10_000.0),
    "demand": (1_000.0, 50_000.0),
    "r": _SHARE,
    "s": _SHARE,
    "retailer_holding_cost": _HOLDING,
    "manufacturer_holding_cost": _HOLDING,
    "component_holding_cost": _HOLDING,
    "material_holding_cost": _HOLDING,
    "manufacturer_setup_cost": _FIXED,
    "manufacturer_order_cost": _FIXED,
    "supplier_setup_cost": _FIXED,
    "supplier_order_cost": _FIXED,
}
"""The paper's model. ``r`` and ``s`` are the demand divided by the manufacturer's and the supplier's rate."""

# The other numbers, by how their names end, and the widest ranges of those searched on a linear scale.
_BY_ENDING = {
    "holding_cost": _HOLDING,
    "_cost": _FIXED,
    "variation": (0.005, 0.5),
    "service_level": (0.6, 0.999),
    "lead_time": (0.001, 0.2),
    "unit_size": _HOLDING,
    "unit_value": _HOLDING,
    "_tightness": (0.1, 0.9),
}
_LINEAR = {"service_level": (0.5, 0.9999), "_tightness": (0.0, 0.999)}
_STAND_INS = {"manufacturer_rate": "r", "supplier_rate": "s", "demand_sd": "variation"}
"""Fields that are searched as ratios to the demand."""


class Space:
    """A map from the unit cube to instances that are bounded under both cost models, and feasible.

    Parameters
    ----------
    **shape
        ``model``, ``components``, ``materials``, ``safety`` and ``limits``, as for a `Design`.
    """

    def __init__(
        self, items: int, ranges: Mapping[str, tuple[float, float]] | None = None, **shape: Any
    ) -> None:
        self.items = whole_number("items", items)
        components, materials = (whole_number(key, shape.get(key, 1)) for key in ("components", "materials"))
        if self.items * components * materials > MOST_ITEMS:
            what = "items" if components * materials == 1 else "items times components times materials"
            raise InputError(f"{what} must be at most {MOST_ITEMS:,} for this search")
        self._blueprint = blueprint({"items": items, **shape})
        self._components, self._materials = components, materials
        sizes = {"instance": 1, "item": items, "component": items * components}
        sizes["material"] = sizes["component"] * materials
        levels = _levels(self._blueprint)
        self.ranges = {name: _default(name) for name in levels} | dict(ranges or {})
        for name, (low, high) in self.ranges.items():
            if name not in levels:
                hint = suggestion(name, levels)
                raise InputError(f"there is no range {quoted(name)}{hint}: choose from {', '.join(levels)}")
            least, most = _linear(name) or (1e-9, 1e9)
            if not least <= low <= high <= most:
                raise InputError(
                    f"the range of {name} must run upwards within {least:g} to {most:g}, "
                    f"not from {low:g} to {high:g}"
                )
        self._ends = np.cumsum([sizes[level] for level in levels.values()])
        self.dimension = int(self._ends[-1])

    def instance(self, point: Floats, name: str) -> Instance:
        """Return the instance at a point. Its numbers are rounded, so a saved file holds them exactly."""
        plan = self._blueprint
        data: dict[str, Any] = {
            field: low + (high - low) * unit if _linear(field) else rounded(low * (high / low) ** unit)
            for (field, (low, high)), unit in zip(
                self.ranges.items(), np.split(point, self._ends[:-1]), strict=True
            )
        }
        data |= {field: rounded(values) for field, values in data.items() if field.endswith("service_level")}
        if plan.model == THREE_LAYER:
            self._set_rates(data)
        if "variation" in data:
            data["demand_sd"] = rounded(data["demand"] * data.pop("variation"))
        if self._components * self._materials > 1:
            data["component_item"] = np.repeat(np.arange(self.items), self._components)
            data["material_component"] = np.repeat(np.arange(self.items * self._components), self._materials)
        resources = {}
        for resource, keys in plan.resources.items():
            uses = {key: data.pop(f"{resource}.{key}") for key in keys}
            resources[resource] = Resource(math.inf, float(uses.pop("joint_order", [0])[0]), uses)
        tightness = {limit: float(data.pop(f"{limit}_tightness")[0]) for limit in plan.tightness}
        cost = float(data.pop("joint_order_cost")[0])
        free = Instance(name=name, model=plan.model, joint_order_cost=cost, resources=resources, **data)
        return tightened(free, tightness) if tightness else free

    def _set_rates(self, data: dict[str, Any]) -> None:
        each = self._components
        r, s, finished = data.pop("r"), data.pop("s"), data["manufacturer_holding_cost"]
        # Suppliers so slow that the sum of h (s - r) reaches this make the paper's cost unbounded.
        edge = np.minimum(finished * (1 - r), data["retailer_holding_cost"] + finished * r)
        room = np.repeat(edge, each) / data["component_holding_cost"] / each
        demand, r = np.repeat(data["demand"], each), np.repeat(r, each)
        rates = rounded(demand / np.array([r, np.minimum(s, r + 0.9 * room)]))
        r, s = demand / rates
        # Where there is little room, rounding the rates can take it all.
        data["supplier_rate"] = np.where(s - r < 0.93 * room, rates[1], rates[0])
        data["manufacturer_rate"] = rates[0][::each]


def _levels(plan: Blueprint) -> dict[str, str]:
    """Name the numbers to search, in the order of a point's coordinates, each with its level."""
    fields = {_STAND_INS.get(n, n): c.level for n, c in plan.fields.items() if not n.endswith("_usage")}
    names = [name for name in RANGES if name in fields] + sorted(fields.keys() - RANGES.keys())
    levels = {name: fields[name] for name in names}
    levels |= {f"{name}.{key}": c.level for name, uses in plan.resources.items() for key, c in uses.items()}
    return levels | {f"{name}_tightness": "instance" for name in plan.tightness}


def _default(name: str) -> tuple[float, float]:
    if "." in name:  # A resource's use has the range of the cost that it goes with.
        name = f"{name.partition('.')[2]}_cost"
    return RANGES.get(name) or next(ends for ending, ends in _BY_ENDING.items() if name.endswith(ending))


def _linear(name: str) -> tuple[float, float] | None:
    if name in ("r", "s"):
        return 0.001, 0.999
    return next((widest for ending, widest in _LINEAR.items() if name.endswith(ending)), None)
