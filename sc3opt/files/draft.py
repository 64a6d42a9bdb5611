"""What a reader has gathered, whatever the format, on its way to becoming an instance."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.files import caps
from sc3opt.files.data_fields import data_field, gathered
from sc3opt.files.source import remark
from sc3opt.problem.cost_models import flows
from sc3opt.problem.data import ARGUMENTS, data_label, two_levels
from sc3opt.problem.fields import (
    MODELS,
    NO_SUPPLIER,
    THREE_LAYER,
    Fault,
    Field,
    InstanceError,
    in_item_order,
    to_column,
    to_scalar,
)
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Limits, Resource
from sc3opt.problem.tree import LEVELS, Labels, Level, Tree
from sc3opt.problem.validation import of_level, without_supplier
from sc3opt.text import quoted
from sc3opt.variants import NAMES

LIMITS = tuple(limit.name for limit in fields(Limits))
CHILDREN: dict[Level, str] = {"item": "components", "component": "materials"}
PER_RETAILER = ("demand", "demand_sd")
RESOURCE_KEYS = ("limit", "joint_order")


def rates_of(model: str) -> dict[str, str]:
    """Return the holding cost that each rate stands for, once multiplied by ``unit_value``."""
    costs = (f.name for f in MODELS[model].fields.values() if f.level == "item")
    return {cost.removesuffix("cost") + "rate": cost for cost in costs if cost.endswith("holding_cost")}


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
    data
        By level, and under None for the whole instance: the own data by name.
    extensions
        The names of built-in variants.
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
    data: dict[Level | None, dict[str, Any]] = field(default_factory=dict)
    extensions: Any = None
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
            pairs = zip(self.tree.default_names(level), names, strict=True)
            self.names[level] = [default if name is None else name for default, name in pairs]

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

    def give(self, values: Mapping[str, tuple[float, str]]) -> None:
        """Give each field's value to the parts that lack it. It comes with its place, for messages."""
        values = {name: given for name, given in values.items() if not data_field(name)}
        if not values:
            return
        known, rates = MODELS[self.model].fields, rates_of(self.model)
        either = rates | {cost: rate for rate, cost in rates.items()}
        bought = np.zeros(self.tree.components, dtype=bool)
        if self.model == THREE_LAYER:
            bought = without_supplier(self.columns, self.labels)
            bought &= not (bought.all() and values.keys() & NO_SUPPLIER)  # Then these are the supplier's.
        for name, (value, place) in values.items():
            if name not in known and name not in rates:
                cause = f"the model {self.model} has no {name}"
                akin = [other for other in (*known, *rates) if other.endswith(name) or name.endswith(other)]
                raise InputError(f"{place}: {cause}{', but ' * bool(akin)}{' and '.join(akin)}")
            faults: list[Fault] = []
            to_scalar(known.get(name, Field(name, None, "")), value, faults)
            if faults:
                raise InputError(f"{place}: {name} {faults[0].cause}")
            level = known[name].level if name in known else "item"
            empty = [None] * self.tree.size(level)
            own, other = (self.columns.get(key, empty) for key in (name, either.get(name, "")))
            lacking = np.array([a is None and b is None for a, b in zip(own, other, strict=True)])
            if level == "material" or name.startswith("supplier_"):
                lacking &= ~of_level(self.tree, bought, level)
            if self.shares.get(name) or not lacking.any():
                remark(f"{place}: no {level} lacks {name}, so this value was not used")
            else:
                self.columns[name] = [value if lacks else v for lacks, v in zip(lacking, own, strict=True)]

    def give_data(self, values: Mapping[str, tuple[float, str]], *, in_file: bool = False) -> None:
        """Do as `give` does for those of the fields that are own data. New data is by default the items'."""
        for own, given in gathered(values, lambda name: values[name][1]).items():
            value = [number for number, _ in given] if isinstance(given, list) else given[0]
            place = (given[0] if isinstance(given, list) else given)[1]
            stated = next((level for level in LEVELS if level == (own.owner or "item")), None)
            level = next((level for level, named in self.data.items() if own.name in named), stated)
            if own.owner and level != stated:
                raise InputError(f"{place}: {data_label(own.name)} {two_levels(level, stated)}")
            named = self.data.setdefault(level, {})
            if level is None:
                used = named.setdefault(own.name, value) is value
            else:
                rows = named[own.name] = list(named.get(own.name, [None] * self.tree.size(level)))
                lacking = np.array([row is None for row in rows])
                if level == "material" and self.model == THREE_LAYER:
                    lacking &= ~self.tree.to_materials(without_supplier(self.columns, self.labels))
                for part in np.flatnonzero(lacking).tolist():
                    rows[part] = value
                used = bool(lacking.any())
            if not used:
                giver = "its column" if in_file else "the file"
                remark(f"{place}: {giver} gives {data_label(own.name)}, so this value was not used")

    def build(self) -> Instance:
        """Return the instance, or raise the reader's faults together with those of validation."""
        for shares in self.shares.values():
            caps.check_retailers(len(shares))
        for rate, cost in rates_of(self.model).items():
            if rate in self.columns:
                self._apply_rate(rate, cost)
        variants = self._variants()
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
        _remark_on_repeated_parts(instance)
        for name in variants:
            instance = instance.extend(name)
        return instance

    def _variants(self) -> list[str]:
        """Check ``extensions``. Reading a file never runs code that the file names."""
        names = [self.extensions] if isinstance(self.extensions, str) else self.extensions
        if names is None:
            return []
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            cause = f"must be a list of built-in variants' names, not {quoted(names)}"
            self.faults.append(Fault(None, "extensions", cause))
            return []
        for at, name in enumerate(names[: len(NAMES) + 1]):
            if name not in NAMES:
                hint = suggestion(name, NAMES) or f": choose from {', '.join(NAMES)}"
                if re.search(r"[:/\\]|\.py", name):
                    hint = ": a file cannot name code, so give your own function with --extend"
                cause = f"names {quoted(name)}, which is not a built-in variant{hint}"
                self.faults.append(Fault(None, "extensions", cause))
            elif name in names[:at]:
                self.faults.append(Fault(None, "extensions", f"names {quoted(name)} twice"))
        return list(names)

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
            **{ARGUMENTS[level]: named for level, named in self.data.items()},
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
        news = [fault for fault in found if (fault.item, fault.field) not in known]
        return in_item_order(self.faults + news, self.tree)


def _remark_on_repeated_parts(p: Instance) -> None:
    """Warn of a part that is listed twice: by its name, and its parent, holding cost or supplier's rate."""
    for level in LEVELS[1:] if p.model == THREE_LAYER else ():
        names = getattr(p.labels, level) or ()
        if len(set(map(str.casefold, names))) == len(names):
            continue
        if level == "component":
            rates = np.where(np.isinf(p.supplier_rate), np.nan, p.supplier_rate)
            marks: tuple[Any, ...] = (p.tree.component_item, p.component_holding_cost, rates)
        else:
            marks = (p.tree.material_component, p.material_holding_cost)
        first: dict[tuple[str, int, float], int] = {}
        twins: dict[int, list[int]] = {}
        for part, (name, *own) in enumerate(zip(names, *(mark.tolist() for mark in marks), strict=True)):
            if not re.fullmatch(rf"{level}-\d+", name):
                earliest = min(first.setdefault((name.casefold(), *mark), part) for mark in enumerate(own))
                twins.setdefault(earliest, []).append(part)
        for parts in (parts for parts in twins.values() if len(parts) > 1):
            message = (
                f"{p.label(parts[1], level)} repeats {p.label(parts[0], level)}; parts are not shared, "
                "so each is ordered and held on its own"
            )
            if marks[0][parts[0]] == marks[0][parts[1]]:
                message += ". List it once, and add up the usages"
            if level == "component":
                need, rate = flows(p)[0][parts].sum(), p.supplier_rate[parts].max()
                if need >= rate:
                    message += f". One line is overloaded: {need:,.10g} are needed, at a rate of {rate:,.10g}"
            remark(message)
