"""What a reader has gathered, whatever the format, on its way to becoming an instance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.files import caps
from sc3opt.files.source import remark
from sc3opt.problem.arrays import repeated
from sc3opt.problem.fields import MODELS, THREE_LAYER, Fault, Field, InstanceError, to_column
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Limits, Resource
from sc3opt.problem.tree import LEVELS, Labels, Level, Tree
from sc3opt.text import quoted

LIMITS = tuple(limit.name for limit in fields(Limits))
PER_RETAILER = ("demand", "demand_sd")
RESOURCE_KEYS = ("limit", "joint_order")


def rates_of(model: str) -> dict[str, str]:
    """Return the holding cost that each rate stands for, once multiplied by ``unit_value``."""
    costs = (f.name for f in MODELS[model].fields.values() if f.level == "item")
    return {cost.removesuffix("cost") + "rate": cost for cost in costs if cost.endswith("holding_cost")}


def sibling_numbers(tree: Tree, level: Level) -> list[int]:
    """Number each part of a level within its parent, from 1."""
    first = {"component": tree.first_component, "material": tree.first_material}.get(level, [0, tree.items])
    return (repeated(np.diff(first))[1] + 1).tolist()


@dataclass
class Draft:
    """Unchecked values: in ``columns``, ``shares`` and ``uses`` one per part, None where it is not given.

    Attributes
    ----------
    whole
        ``name``, ``joint_order_cost`` and ``tags``.
    shares
        For each field that is given per retailer, each retailer's column.
    resources, uses
        By resource: its `RESOURCE_KEYS`, and its columns.
    faults
        What the reader found wrong itself.
    """

    model: str = THREE_LAYER
    tree: Tree = field(default_factory=lambda: Tree(0))
    names: dict[Level, Sequence[str]] = field(default_factory=dict)
    whole: dict[str, Any] = field(default_factory=dict)
    limits: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Any] = field(default_factory=dict)
    shares: dict[str, dict[str, Any]] = field(default_factory=dict)
    resources: dict[str, dict[str, Any]] = field(default_factory=dict)
    uses: dict[str, dict[str, Any]] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    @property
    def labels(self) -> Labels:
        """What messages call the parts."""
        return Labels(self.tree, *map(self.names.get, LEVELS))

    def name_parts(self, level: Level, names: Sequence[str | None]) -> None:
        """Take a level's names. Where some are missing, those parts are numbered as in `Instance`."""
        missing = names.count(None)
        if not missing:
            self.names[level] = names  # type: ignore[assignment]
        elif missing < len(names):
            numbers = sibling_numbers(self.tree, level)
            self.names[level] = [
                f"{level}-{n}" if name is None else name for n, name in zip(numbers, names, strict=True)
            ]

    def set_resource_limits(self, limits: Mapping[str, float]) -> None:
        """Apply ``--resource-limit``."""
        known = [*self.resources, *self.uses]
        for name, limit in limits.items():
            if name not in known:
                raise InputError(
                    f"--resource-limit: there is no resource {quoted(name)}{suggestion(name, known)}"
                )
            if self.resources.setdefault(name, {}).get("limit") not in (None, limit):
                remark(f"--resource-limit replaces the file's limit on {quoted(name)}")
            self.resources[name]["limit"] = limit

    def build(self) -> Instance:
        """Return the instance, or raise the reader's faults together with those of validation."""
        for shares in self.shares.values():
            caps.check_retailers(len(shares))
        for rate, cost in rates_of(self.model).items():
            if rate in self.columns:
                self._apply_rate(rate, cost)
        found: Sequence[Fault] = ()
        try:
            limits = Limits(**self.limits)
        except InstanceError as error:
            limits, found = Limits(), error.faults
        try:
            instance = Instance(limits=limits, **self._arguments())
        except InstanceError as error:
            found = [*found, *error.faults]
        if self.faults or found:
            raise InstanceError(self._merged(found), self.labels)
        for name, resource in instance.resources.items():
            if not resource.uses and not resource.joint_order:
                remark(f"nothing uses the resource {quoted(name)}")
        return instance

    def _arguments(self) -> dict[str, Any]:
        tree = self.tree
        parents = {"component_item": tree.component_item, "material_component": tree.material_component}
        resources = {}
        for name in {**self.resources, **self.uses}:
            head: Any = self.resources.get(name, {})
            resources[name] = Resource(head.get("limit"), head.get("joint_order"), self.uses.get(name, {}))
        return {
            "model": self.model,
            "joint_order_cost": None,
            **self.whole,
            **({} if tree.flat else parents),
            **{f"{level}_names": names for level, names in self.names.items()},
            **{f"retailer_{name}": shares for name, shares in self.shares.items() if shares},
            "resources": resources,
            **{name: column for name, column in self.columns.items() if not self.shares.get(name)},
        }

    def _apply_rate(self, rate: str, cost: str) -> None:
        count = self.tree.items
        given = self.columns.pop(rate)
        rates = to_column(Field(rate, None, "", absent=np.nan), given, count, self.faults)
        values = to_column(
            Field("unit_value", None, "", absent=np.nan), self.columns.get("unit_value"), count, []
        )
        costs = list(self.columns.get(cost, [None] * count))
        worth = self.columns.get("unit_value", [None] * count)
        for item, product in enumerate((rates * values).tolist()):
            if given[item] is None:
                continue
            if costs[item] is not None:
                self.faults.append(Fault(item, rate, f"is given beside {cost}; keep only one"))
            elif worth[item] is None or worth[item] != worth[item]:
                self.faults.append(Fault(item, "unit_value", f"is missing, and {rate} needs it"))
            costs[item] = product if product == product else 1.0  # A fault has been noted, or will be.
        self.columns[cost] = costs

    def _merged(self, found: Sequence[Fault]) -> list[Fault]:
        """Add the faults that are news, and put all in the order of the items."""
        known = {(fault.item, fault.field) for fault in self.faults}
        faults = self.faults + [fault for fault in found if (fault.item, fault.field) not in known]

        def item_of(fault: Fault) -> int:
            if fault.item is None or fault.level == "item":
                return -1 if fault.item is None else fault.item
            return int(getattr(self.tree, f"{fault.level}_item")[fault.item])

        return sorted(faults, key=item_of)
