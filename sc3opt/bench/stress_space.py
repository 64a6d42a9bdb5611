"""The instances among which `sc3opt.bench.stress` searches."""

from collections.abc import Mapping

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.generate.draws import rounded
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.settings import whole_number
from sc3opt.text import quoted

MOST_ITEMS = 1_000
RANGES = {
    "joint_order_cost": (1.0, 10_000.0),
    "demand": (1_000.0, 50_000.0),
    "r": (0.05, 0.95),
    "s": (0.05, 0.95),
    "retailer_holding_cost": (0.5, 50.0),
    "manufacturer_holding_cost": (0.5, 50.0),
    "component_holding_cost": (0.5, 50.0),
    "material_holding_cost": (0.5, 50.0),
    "manufacturer_setup_cost": (10.0, 10_000.0),
    "manufacturer_order_cost": (10.0, 10_000.0),
    "supplier_setup_cost": (10.0, 10_000.0),
    "supplier_order_cost": (10.0, 10_000.0),
}
"""``r`` and ``s`` are the demand divided by the manufacturer's and by the supplier's rate."""

_SHARES = ("r", "s")


class Space:
    """A map from the unit cube to instances that are bounded under both cost models."""

    def __init__(self, items: int, ranges: Mapping[str, tuple[float, float]] | None = None) -> None:
        self.items = whole_number("items", items)
        if self.items > MOST_ITEMS:
            raise InputError(f"items must be at most {MOST_ITEMS:,} for this search, not {items:,}")
        self.ranges = RANGES | dict(ranges or {})
        for name, (low, high) in self.ranges.items():
            if name not in RANGES:
                hint = suggestion(name, RANGES)
                raise InputError(f"there is no range {quoted(name)}{hint}: choose from {', '.join(RANGES)}")
            least, most = (0.001, 0.999) if name in _SHARES else (1e-9, 1e9)
            if not least <= low <= high <= most:
                raise InputError(
                    f"the range of {name} must run upwards within {least:g} to {most:g}, "
                    f"not from {low:g} to {high:g}"
                )
        self.dimension = 1 + (len(RANGES) - 1) * self.items

    def instance(self, point: Floats, name: str) -> Instance:
        """Return the instance at a point. Its numbers are rounded, so a saved file holds them exactly."""
        data = {
            field: low + (high - low) * unit if field in _SHARES else rounded(low * (high / low) ** unit)
            for (field, (low, high)), unit in zip(
                self.ranges.items(), [point[:1], *point[1:].reshape(-1, self.items)], strict=True
            )
        }
        r, s, finished = data.pop("r"), data.pop("s"), data["manufacturer_holding_cost"]
        # A supplier so slow that h (s - r) reaches this makes the paper's cost unbounded.
        edge = np.minimum(finished * (1 - r), data["retailer_holding_cost"] + finished * r)
        room = edge / data["component_holding_cost"]
        rates = rounded(data["demand"] / np.array([r, np.minimum(s, r + 0.9 * room)]))
        r, s = data["demand"] / rates
        # Where there is little room, rounding the rates can take it all.
        data["manufacturer_rate"], data["supplier_rate"] = (
            rates[0],
            np.where(s - r < 0.93 * room, *rates[::-1]),
        )
        cost = float(data.pop("joint_order_cost")[0])
        return Instance(name=name, joint_order_cost=cost, **data)  # type: ignore[arg-type]
