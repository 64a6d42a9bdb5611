"""The limits that items share, as users state them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from sc3opt.errors import suggestion
from sc3opt.problem.arrays import frozen
from sc3opt.problem.fields import Fault, Field, InstanceError, Model, to_column, to_scalar
from sc3opt.problem.tree import Tree
from sc3opt.text import quoted

WEIGHTS = {"delivery_capacity": "unit_size", "lot_budget": "unit_value"}
"""The item field that each numeric limit of `Limits` needs."""


@dataclass(frozen=True)
class Limits:
    """Side limits on the whole plan. Those on one item's lot are the instance's ``min_lot``, ``max_lot``.

    Parameters
    ----------
    delivery_capacity
        Most room in one delivery: ``sum(unit_size * demand) * t``.
    lot_budget
        Most money in one lot of every item: ``sum(unit_value * demand * k1) * t``.
    power_of_two
        Whether every ``k1`` and ``k2`` must be one of 1, 2, 4, 8, ...
    """

    delivery_capacity: float | None = None
    lot_budget: float | None = None
    power_of_two: bool = False

    def __post_init__(self) -> None:
        faults: list[Fault] = []
        for name in WEIGHTS:
            if (value := getattr(self, name)) is not None:
                number = to_scalar(Field(name, None, "", positive=True, infinite=True), value, faults)
                object.__setattr__(self, name, None if number == np.inf else number)
        if not isinstance(self.power_of_two, bool):
            cause = f"must be true or false, not {quoted(self.power_of_two)}"
            faults.append(Fault(None, "power_of_two", cause))
        if faults:
            raise InstanceError(faults)


@dataclass(frozen=True, eq=False)
class Resource:
    """Something that events and stocks use, with a limit: carbon, setup hours or storage space.

    Parameters
    ----------
    limit
        The most that a plan may use. With infinity the use is only measured.
    joint_order
        What one joint order uses.
    uses
        By the name of a cost field without ``_cost``: a value per part, or one for all, that multiplies
        what that cost multiplies. ``delivery`` multiplies ``D t`` (but in ``jrd`` what ``delivery_cost``
        does), and ``lot`` multiplies ``D T``.
    """

    limit: float
    joint_order: float = 0.0
    uses: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Resource):
            return NotImplemented
        mine, theirs = ((r.limit, r.joint_order, r.uses.keys()) for r in (self, other))
        return mine == theirs and all(np.array_equal(v, other.uses[key]) for key, v in self.uses.items())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.limit, self.joint_order, dict(self.uses))


def checked_resources(
    resources: object, model: Model, tree: Tree, limits: Limits, faults: list[Fault]
) -> Mapping[str, Resource]:
    """Return resources whose ``uses`` are read-only arrays, in the model's order and none of them all 0."""
    if not isinstance(resources, Mapping):
        faults.append(Fault(None, "resources", f"must give a Resource by name, not {quoted(resources)}"))
        return {}
    taken = {"min_lot", "max_lot", "power_of_two", *(name for name in WEIGHTS if getattr(limits, name))}
    checked = {}
    for name, resource in resources.items():
        place = f"resource {quoted(name)}"
        if not isinstance(name, str) or not name.strip():
            faults.append(Fault(None, place, "needs text as its name"))
        elif name in taken:
            faults.append(Fault(None, place, "has the name of another limit"))
        elif not isinstance(resource, Resource) or not isinstance(resource.uses, Mapping):
            cause = f"must be a sc3opt.Resource with its uses by key, not {quoted(resource)}"
            faults.append(Fault(None, place, cause))
        else:
            checked[name] = _checked(name, resource, model, tree, faults)
    return MappingProxyType(checked)


def _checked(name: str, resource: Resource, model: Model, tree: Tree, faults: list[Fault]) -> Resource:
    head = f"resources.{name}"
    limit = to_scalar(Field(f"{head}.limit", None, "", positive=True, infinite=True), resource.limit, faults)
    joint_order = to_scalar(Field(f"{head}.joint_order", None, "", absent=0.0), resource.joint_order, faults)
    for key in resource.uses:
        if key not in model.uses:
            cause = f"has the unknown key {quoted(key)}{suggestion(key, model.uses)}"
            faults.append(Fault(None, f"uses.{name}", cause))
    uses = {}
    for key, level in model.uses.items():
        if key in resource.uses:
            field = Field(f"uses.{name}.{key}", None, "", absent=0.0, level=level)
            if (column := to_column(field, resource.uses[key], tree.size(level), faults)).any():
                uses[key] = frozen(column)
    return Resource(limit, joint_order, MappingProxyType(uses))
