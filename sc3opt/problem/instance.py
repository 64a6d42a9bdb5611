"""The data of one problem."""

import hashlib
from collections import namedtuple
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import suggestion
from sc3opt.problem.arrays import Floats, frozen
from sc3opt.problem.fields import (
    FIELDS,
    OPTIONAL,
    REQUIRED,
    Fault,
    Field,
    InstanceError,
    item_label,
    to_column,
    to_scalar,
)
from sc3opt.text import quoted

_JOINT_ORDER_COST = Field("joint_order_cost", "A_R", "cost of one delivery to the retailers")
_WEIGHTS = {"delivery_capacity": "unit_size", "lot_budget": "unit_value"}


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
        for name in _WEIGHTS:
            if (value := getattr(self, name)) is not None:
                number = to_scalar(Field(name, None, "", positive=True, infinite=True), value, faults)
                object.__setattr__(self, name, None if number == np.inf else number)
        if not isinstance(self.power_of_two, bool):
            cause = f"must be true or false, not {quoted(self.power_of_two)}"
            faults.append(Fault(None, "power_of_two", cause))
        if faults:
            raise InstanceError(faults)


class Instance:
    """An immutable, validated instance. Each item field is a read-only array with an entry per item.

    Parameters
    ----------
    joint_order_cost
        ``A_R``, paid for every delivery to the retailers.
    name, item_names
        Labels. Items are otherwise called ``item-1``, ``item-2``, ...
    limits
        Side limits on the whole plan.
    retailer_demand
        Each retailer's demand per item. It takes the place of ``demand``, which is then the sum.
    **columns
        The item fields, each a value per item or one for all. ``unit_size`` and ``unit_value``
        hold NaN where they are not given, ``min_lot`` 0 and ``max_lot`` infinity.

    Examples
    --------
    >>> instance = Instance(
    ...     joint_order_cost=150, demand=[40_000], retailer_holding_cost=40,
    ...     manufacturer_rate=60_000, manufacturer_setup_cost=900, manufacturer_holding_cost=30,
    ...     manufacturer_order_cost=300, component_holding_cost=10, supplier_rate=70_000,
    ...     supplier_setup_cost=200, supplier_order_cost=150, material_holding_cost=10)
    >>> len(instance), instance.replace(demand=[30_000]).demand
    (1, array([30000.]))
    """

    name: str | None
    joint_order_cost: float
    limits: Limits
    retailer_demand: Mapping[str, Floats]
    demand: Floats
    retailer_holding_cost: Floats
    manufacturer_rate: Floats
    manufacturer_setup_cost: Floats
    manufacturer_holding_cost: Floats
    manufacturer_order_cost: Floats
    component_holding_cost: Floats
    supplier_rate: Floats
    supplier_setup_cost: Floats
    supplier_order_cost: Floats
    material_holding_cost: Floats
    unit_size: Floats
    unit_value: Floats
    min_lot: Floats
    max_lot: Floats
    _names: tuple[str, ...] | None
    _derived: dict[Any, Any]

    def __init__(
        self,
        *,
        joint_order_cost: float,
        name: str | None = None,
        item_names: Sequence[str] | None = None,
        limits: Limits | None = None,
        retailer_demand: Mapping[str, ArrayLike] | None = None,
        **columns: Any,
    ) -> None:
        retailer_demand = retailer_demand or {}
        names = None if item_names is None else tuple(item_names)
        limits = Limits() if limits is None else limits
        count = _count([columns.get("demand"), *retailer_demand.values(), *columns.values()])
        faults = _label_faults(name, names, limits, count)
        faults += [
            Fault(None, key, f"is unknown{suggestion(key, FIELDS)}") for key in columns.keys() - FIELDS
        ]
        if faults:
            raise InstanceError(faults)

        cost = to_scalar(_JOINT_ORDER_COST, joint_order_cost, faults)
        shares = {
            retailer: frozen(to_column(Field(f"demand[{retailer}]", None, ""), share, count, faults))
            for retailer, share in retailer_demand.items()
        }
        if shares:
            if faults:
                raise InstanceError(faults, names)
            if columns.get("demand") is not None:
                faults.append(Fault(None, "demand", "is the sum of retailer_demand: give only one of them"))
            columns["demand"] = sum(shares.values())
        data: dict[str, Floats] = {}
        for field in FIELDS.values():
            if field.absent is not None and columns.get(field.name) is None:
                data[field.name] = np.broadcast_to(frozen(np.array([field.absent], dtype=np.float64)), count)
            else:
                data[field.name] = frozen(to_column(field, columns.get(field.name), count, faults))
        faults += _relation_faults(data, limits, faults)
        if faults:
            raise InstanceError(sorted(faults, key=lambda f: -1 if f.item is None else f.item), names)
        vars(self).update(data, name=name, joint_order_cost=cost, limits=limits)
        vars(self).update(retailer_demand=MappingProxyType(shares), _names=names, _derived={})

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError("an Instance cannot be changed: make another with replace()")

    __delattr__ = __setattr__

    def __len__(self) -> int:
        return len(self.demand)

    def __repr__(self) -> str:
        return f"Instance(name={self.name!r}, items={len(self)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return (
            (self.digest, self.name, self.item_names) == (other.digest, other.name, other.item_names)
            and self.retailer_demand.keys() == other.retailer_demand.keys()
            and all(np.array_equal(v, other.retailer_demand[k]) for k, v in self.retailer_demand.items())
        )

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._arguments()), ()

    @cached_property
    def item_names(self) -> tuple[str, ...]:
        """The items' names."""
        return self._names or tuple(f"item-{number}" for number in range(1, len(self) + 1))

    @cached_property
    def items(self) -> tuple[Any, ...]:
        """A named tuple per item, with its ``name`` and fields, for code that prefers loops to arrays."""
        return tuple(map(_Item, self.item_names, *(getattr(self, name).tolist() for name in FIELDS)))

    @cached_property
    def has_limits(self) -> bool:
        """Whether any side limit is set."""
        return bool(self.limits != Limits() or self.min_lot.any() or np.isfinite(self.max_lot).any())

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the numbers, without any names. Stored results are keyed by it: it must not change."""
        limits = self.limits
        head = [len(self), self.joint_order_cost, limits.delivery_capacity or 0, limits.lot_budget or 0]
        digest = hashlib.sha256(np.array([*head, limits.power_of_two], dtype="<f8").tobytes())
        for name, column in self.columns().items():
            digest.update(name.encode())
            digest.update(np.where(np.isnan(column), -1.0, column).astype("<f8").tobytes())
        return digest.hexdigest()

    def columns(self) -> dict[str, Floats]:
        """Return the required item fields, and the optional ones that some item gives."""
        given = [f for f in OPTIONAL if not _all_absent(f, getattr(self, f.name))]
        return {field.name: getattr(self, field.name) for field in (*REQUIRED, *given)}

    def label(self, item: int) -> str:
        """Name the item at this position, counted from 0, for a message."""
        return item_label(item, self._names)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        arguments = self._arguments()
        if "demand" in changes:
            arguments["retailer_demand"] = None
        elif changes.get("retailer_demand"):
            arguments["demand"] = None
        elif "retailer_demand" in changes:
            arguments["demand"] = self.demand
        return type(self)(**arguments | changes)

    def select(self, items: Sequence[int]) -> Self:
        """Return the instance made of the items at these positions, in this order."""
        chosen = list(items)
        arguments = {k: v[chosen] if k in FIELDS else v for k, v in self._arguments().items()}
        arguments["item_names"] = [self.item_names[item] for item in chosen]
        arguments["retailer_demand"] = {name: share[chosen] for name, share in self.retailer_demand.items()}
        return type(self)(**arguments)

    def without_limits(self) -> Self:
        """Return the same instance with no side limit."""
        return self.replace(limits=None, min_lot=None, max_lot=None)

    def _arguments(self) -> dict[str, Any]:
        columns = self.columns()
        if self.retailer_demand:
            del columns["demand"]
        return {
            "joint_order_cost": self.joint_order_cost,
            "name": self.name,
            "item_names": self._names,
            "limits": self.limits,
            "retailer_demand": dict(self.retailer_demand),
            **columns,
        }


_Item = namedtuple("_Item", ["name", *FIELDS])  # type: ignore[misc]


def _count(columns: list[Any]) -> int:
    sized = (
        len(c)
        for c in columns
        if isinstance(c, Sized) and np.iterable(c) and not isinstance(c, str | Mapping)
    )
    return next(sized, 1)


def _all_absent(field: Field, column: Floats) -> bool:
    assert field.absent is not None
    return bool((np.isnan(column) if np.isnan(field.absent) else column == field.absent).all())


def _label_faults(name: object, names: tuple[str, ...] | None, limits: object, count: int) -> list[Fault]:
    faults = []
    if count == 0:
        faults.append(Fault(None, "items", "is empty: an instance needs at least one item"))
    if name is not None and not isinstance(name, str):
        faults.append(Fault(None, "name", f"must be text, not {quoted(name)}"))
    if not isinstance(limits, Limits):
        faults.append(Fault(None, "limits", f"must be a sc3opt.Limits, not {quoted(limits)}"))
    if names is not None and len(names) != count:
        faults.append(Fault(None, "item_names", f"has {len(names)} names for {count} items"))
    for item, label in enumerate(names or ()):
        if not isinstance(label, str):
            faults.append(Fault(item, "name", f"must be text, not {quoted(label)}"))
    return faults


def _relation_faults(data: dict[str, Floats], limits: Limits, known: list[Fault]) -> Iterator[Fault]:
    reported = {(fault.item, fault.field) for fault in known}
    demand = data["demand"]
    for rate in ("manufacturer_rate", "supplier_rate"):
        for item in np.flatnonzero(data[rate] <= demand).tolist():
            cause = f"must be above the demand of {demand[item]:.15g}, not {data[rate][item]:.15g}"
            yield Fault(item, rate, cause)
    for limit, weight in _WEIGHTS.items():
        if getattr(limits, limit) is not None and (None, weight) not in reported:
            for item in np.flatnonzero(np.isnan(data[weight])).tolist():
                if (item, weight) not in reported:
                    yield Fault(item, weight, f"is missing, and the limit {limit} needs it")
