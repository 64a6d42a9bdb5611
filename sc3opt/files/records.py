"""Instances as the plain data that JSON and TOML hold."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, repeat
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.files import caps
from sc3opt.problem.fields import FIELDS, Fault, InstanceError
from sc3opt.problem.instance import Instance, Limits
from sc3opt.text import quoted

LIMITS = tuple(field.name for field in dataclasses.fields(Limits))
_TOP = ("format_version", "name", "joint_order_cost", "limits", "items")
_ITEM = ("name", *FIELDS)
_HOMES = (
    dict.fromkeys(_TOP, "at the top level")
    | dict.fromkeys(LIMITS, "under 'limits'")
    | dict.fromkeys(FIELDS, "in each item")
)
SYMBOLS = {field.symbol: name for name, field in FIELDS.items() if field.symbol} | {"A_R": "joint_order_cost"}
_BLOCK = 10_000


def instance_from_dict(data: Mapping[str, Any]) -> Instance:
    """Build an instance from its JSON form, reporting every mistake at once."""
    items = _items(data)
    faults = _unknown_keys(data, _TOP, None)
    keys = set(chain.from_iterable(items))
    if keys.difference(_ITEM):
        for index, item in enumerate(items):
            faults += _unknown_keys(item, _ITEM, index) if len(faults) < 1000 else []
    limits = {} if data.get("limits") is None else data["limits"]
    if not isinstance(limits, Mapping):
        faults.append(Fault(None, "limits", f"must be an object, not {quoted(limits)}"))
        limits = {}
    faults += _unknown_keys(limits, LIMITS, None)

    columns = {
        name: [item.get(name) for item in items]
        for name, field in FIELDS.items()
        if field.absent is None or name in keys
    }
    for name in keys & {"unit_size", "unit_value"}:  # An Instance would take NaN here for "not given".
        nan = (
            index for index, value in enumerate(columns[name]) if isinstance(value, float) and value != value
        )
        faults += [Fault(index, name, "must be a number, not nan") for index in nan]
    shares = _retailer_demand(columns["demand"], faults)
    return assemble(
        faults,
        limits={name: limits[name] for name in LIMITS if limits.get(name) is not None},
        name=data.get("name"),
        joint_order_cost=data.get("joint_order_cost"),
        item_names=_names(items, faults) if "name" in keys else None,
        retailer_demand=shares,
        **{name: _packed(values) for name, values in columns.items()} | ({"demand": None} if shares else {}),
    )


def _packed(values: list[Any]) -> Any:
    """Turn plain numbers into an array, which spares `Instance` a look at each of them."""
    if set(map(type, values)) <= {int, float}:
        with suppress(OverflowError):
            return np.array(values, dtype=np.float64)
    return values


def assemble(faults: list[Fault], *, limits: Mapping[str, Any], **arguments: Any) -> Instance:
    """Build an instance, or raise the reader's ``faults`` together with those of validation."""
    found: Sequence[Fault] = ()
    try:
        side_limits = Limits(**limits)
    except InstanceError as error:
        side_limits, found = Limits(), error.faults
    try:
        instance = Instance(limits=side_limits, **arguments)
    except InstanceError as error:
        found = [*found, *error.faults]
    if faults or found:
        known = {(fault.item, fault.field) for fault in faults}
        faults = faults + [fault for fault in found if (fault.item, fault.field) not in known]
        faults.sort(key=lambda fault: -1 if fault.item is None else fault.item)
        raise InstanceError(faults, arguments.get("item_names"))
    return instance


def _items(data: object) -> Sequence[Mapping[str, Any]]:
    if not isinstance(data, Mapping):
        raise InputError(f"an instance is an object with joint_order_cost and items, not {quoted(data)}")
    caps.check_version(data.get("format_version", caps.FORMAT_VERSION))
    items = data.get("items")
    if items is None and ("policy" in data or "k1" in data):
        raise InputError("this is a policy or a result, not an instance: it has no items")
    if items is None:
        raise InstanceError([*_unknown_keys(data, _TOP, None), Fault(None, "items", "is missing")])
    if not isinstance(items, list | tuple):
        raise InputError(f"items must be a list with an object per item, not {quoted(items)}")
    if not items:
        raise InputError("items is empty: an instance needs at least one item")
    caps.check_items(len(items))
    for index, item in enumerate(items):
        if type(item) is not dict and not isinstance(item, Mapping):
            raise InputError(f"item {index + 1} must be an object with the item's fields, not {quoted(item)}")
    return items


def _unknown_keys(data: Mapping[str, Any], known: Sequence[str], item: int | None) -> list[Fault]:
    faults = []
    for key in [key for key in data if key not in known][:100]:
        if key in _HOMES:
            faults.append(Fault(item, key, f"belongs {_HOMES[key]}"))
        else:
            hint = f" (did you mean {SYMBOLS[key]!r}?)" if key in SYMBOLS else suggestion(key, known)
            faults.append(Fault(item, quoted(key), f"is an unknown field{hint}"))
    return faults


def _names(items: Sequence[Mapping[str, Any]], faults: list[Fault]) -> list[str]:
    names: list[Any] = [item.get("name") for item in items]
    for index, name in enumerate(names):
        if not isinstance(name, str):
            names[index] = f"item-{index + 1}"
            if name is not None:
                faults.append(Fault(index, "name", f"must be text, not {quoted(name)}"))
    return names


def _retailer_demand(demands: list[Any], faults: list[Fault]) -> dict[str, list[Any]]:
    """Return each retailer's demand per item, or nothing if demands are plain numbers."""
    if not any(issubclass(kind, list | tuple | Mapping) for kind in set(map(type, demands))):
        return {}
    rows: list[Mapping[str, Any]] = []
    length = None
    for index, demand in enumerate(demands):
        if isinstance(demand, list | tuple):
            length = len(demand) if length is None else length
            if len(demand) != length:
                cause = f"lists {len(demand)} retailer(s), but an earlier item lists {length}"
                faults.append(Fault(index, "demand", cause))
            demand = {f"retailer-{number}": share for number, share in enumerate(demand, 1)}
        elif not isinstance(demand, Mapping):
            cause = "is missing" if demand is None else "must be given per retailer, as it is for other items"
            faults.append(Fault(index, "demand", cause))
            demand = {}
        rows.append(demand)
    retailers = dict.fromkeys(chain.from_iterable(rows))
    caps.check_retailers(len(retailers))
    caps.check_cells(len(retailers) * len(rows))
    # A retailer that an item does not name buys none of it. A misspelt name shows up in the plan.
    return {retailer: [row.get(retailer, 0.0) for row in rows] for retailer in retailers}


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """Return an instance's JSON form. An infinite rate is the text ``"inf"``."""
    return head_record(instance) | {"items": list(item_records(instance))}


def head_record(instance: Instance) -> dict[str, Any]:
    """Return the JSON form of everything but the items."""
    limits = {name: plain(value) for name in LIMITS if (value := getattr(instance.limits, name))}
    head = {
        "format_version": caps.FORMAT_VERSION,
        "name": instance.name,
        "joint_order_cost": plain(instance.joint_order_cost),
        "limits": limits or None,
    }
    return {key: value for key, value in head.items() if value is not None}


def item_records(instance: Instance) -> Iterator[dict[str, Any]]:
    """Yield each item's JSON form, without the optional fields that it does not give."""
    keys, retailers = ("name", *instance.columns()), list(instance.retailer_demand)
    shares = (
        zip(*map(plain_values, instance.retailer_demand.values()), strict=True) if retailers else repeat(())
    )
    for row, share in zip(zip(*item_columns(instance).values(), strict=True), shares, strict=False):
        record = {key: value for key, value in zip(keys, row, strict=True) if value is not None}
        yield record | {"demand": dict(zip(retailers, share, strict=True))} if retailers else record


def item_columns(instance: Instance) -> dict[str, Iterator[Any]]:
    """Return the items' names and fields as plain values, None where an optional field is not given."""
    columns = {name: plain_values(column, FIELDS[name].absent) for name, column in instance.columns().items()}
    return {"name": iter(instance.item_names)} | columns


def plain_values(column: Any, absent: float | None = None) -> Iterator[Any]:
    """Yield `plain` of an array's values, and None for NaN and ``absent``, a block in memory at a time."""
    for start in range(0, len(column), _BLOCK):
        block = column[start : start + _BLOCK].tolist()
        yield from [None if value != value or value == absent else plain(value) for value in block]


def plain(value: float) -> float | str:
    """Return a number as a person would type it: 40 for 40.0, and ``"inf"``."""
    if type(value) is float and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return "inf" if value == math.inf else value
