"""Checks on the arguments of `Instance` that concern more than one value, and bought-in components.

A bought-in component has no supplier in the chain (docs/model.md). It keeps one empty material, so that trees
and policies have the same shape with or without it.
"""

import math
from collections.abc import Iterator, Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np

from sc3opt.errors import suggestion
from sc3opt.problem.arrays import Flags, Floats, Ints, all_within, frozen
from sc3opt.problem.fields import (
    FIELDS,
    LARGEST,
    MODELS,
    NO_SUPPLIER,
    SMALLEST,
    THREE_LAYER,
    Fault,
    Field,
    InstanceError,
    Model,
    to_column,
)
from sc3opt.problem.resources import WEIGHTS, Limits, Resource
from sc3opt.problem.tree import LEVELS, Labels, Level, Tree
from sc3opt.text import quoted


def checked_model(name: object) -> Model:
    """Look a model up, in any letter case, or raise `InstanceError`."""
    if not isinstance(name, str) or name.lower() not in MODELS:
        cause = f"must be one of {', '.join(MODELS)}, not {quoted(name)}{suggestion(name, MODELS)}"
        raise InstanceError([Fault(None, "model", cause)])
    return MODELS[name.lower()]


def item_count(columns: list[Any]) -> int:
    """Return the length of the first column that has one; 1 if all are single values."""
    sized = (
        len(c)
        for c in columns
        if isinstance(c, Sized) and np.iterable(c) and not isinstance(c, str | Mapping)
    )
    return next(sized, 1)


def checked_tree(model: Model, items: int, component_item: Any, material_component: Any) -> Tree:
    """Build the tree from each part's parent, or raise `InstanceError`."""
    if items == 0:
        raise InstanceError([Fault(None, "items", "is empty: an instance needs at least one item")])
    above = _parents("component_item", component_item, items, "item")
    components = items if above is None else len(above)
    tree = Tree(items, above, _parents("material_component", material_component, components, "component"))
    if model.name != THREE_LAYER and not tree.flat:
        raise InstanceError([Fault(None, "components", f"are not part of the model {model.name}")])
    return tree


def _parents(name: str, values: Any, count: int, level: Level) -> Ints | None:
    if values is None:
        return None
    try:
        parents = np.array(values)
    except ValueError:
        parents = np.array(None)
    child = LEVELS[LEVELS.index(level) + 1]
    if parents.ndim != 1 or parents.dtype.kind not in "iu":
        cause = f"must list each {child}'s {level} by its position from 0, not {quoted(values)}"
    elif ((parents < 0) | (parents >= count)).any():
        cause = f"must hold positions from 0 to {count - 1}"
    elif (parents[1:] < parents[:-1]).any():
        cause = f"must be in order, so that each {level}'s {child}s stand together"
    elif len(missing := np.setdiff1d(np.arange(count), parents)):
        cause = f"gives no {child} to the {level} at position {missing[0]}: each needs at least one"
        cause += ", with None in its fields if the component is bought in" * (level == "component")
    else:
        return parents.astype(np.int64)
    raise InstanceError([Fault(None, name, cause)])


def label_faults(name: object, labels: Labels, limits: object, tags: object) -> Iterator[Fault]:
    """Check the arguments that are not numbers."""
    if name is not None and not isinstance(name, str):
        yield Fault(None, "name", f"must be text, not {quoted(name)}")
    if not isinstance(limits, Limits):
        yield Fault(None, "limits", f"must be a sc3opt.Limits, not {quoted(limits)}")
    for level in LEVELS:
        names, count = getattr(labels, level), labels.tree.size(level)
        if names is not None and len(names) != count:
            yield Fault(None, f"{level}_names", f"has {len(names)} names for {count} {level}s")
            continue
        for index, label in enumerate(names or ()):
            if not isinstance(label, str):
                yield Fault(index, "name", f"must be text, not {quoted(label)}", level)
    if not isinstance(tags, Mapping):
        yield Fault(None, "tags", f"must give a value by name, not {quoted(tags)}")
        return
    for key, value in tags.items():
        if not isinstance(key, str) or not key:
            yield Fault(None, "tags", f"must have text as names, not {quoted(key)}")
        elif not isinstance(value, str | int | np.bool_) and not (
            isinstance(value, Real) and math.isfinite(value)
        ):
            cause = f"must be text, a finite number, true or false, not {quoted(value)}"
            yield Fault(None, f"tag {quoted(key)}", cause)


def unknown_fields(model: Model, columns: Mapping[str, Any]) -> Iterator[Fault]:
    """Name the fields that the model lacks, with the model that has them or the nearest name."""
    for key in columns:
        if key not in model.fields:
            if models := [other.name for other in MODELS.values() if key in other.fields]:
                yield Fault(None, key, f"belongs to the model {' or '.join(models)}, not to {model.name}")
            else:
                yield Fault(None, key, f"is unknown{suggestion(key, model.fields)}")


def per_retailer(name: str, shares: Mapping[str, Any], count: int, faults: list[Fault]) -> dict[str, Floats]:
    """Convert a field that is given for each retailer."""
    return {
        retailer: frozen(to_column(Field(f"{name}[{retailer}]", None, ""), share, count, faults))
        for retailer, share in shares.items()
    }


def relation_faults(data: dict[str, Floats], tree: Tree, limits: Limits, known: list[Fault]) -> list[Fault]:
    """Check the values against each other, leaving out those already ``known`` to be wrong."""
    reported = {(fault.item, fault.field) for fault in known}
    faults = list(_rate_faults(data, tree)) if "supplier_rate" in data else []
    for limit, weight in WEIGHTS.items():
        if getattr(limits, limit) is not None and (None, weight) not in reported:
            for item in np.flatnonzero(np.isnan(data[weight])).tolist():
                if (item, weight) not in reported:
                    faults.append(Fault(item, weight, f"is missing, and the limit {limit} needs it"))
    return faults


def _rate_faults(data: dict[str, Floats], tree: Tree) -> Iterator[Fault]:
    components = tree.to_components(data["demand"]) * data["component_usage"]
    flows: dict[Level, Floats] = {"item": data["demand"], "component": components}
    for (level, flow), rate in zip(flows.items(), ("manufacturer_rate", "supplier_rate"), strict=True):
        for part in np.flatnonzero(data[rate] <= flow).tolist():
            cause = f"must be above the demand of {flow[part]:.15g}, not {data[rate][part]:.15g}"
            yield Fault(part, rate, cause, level)
    flows["material"] = tree.to_materials(components) * data["material_usage"]
    for level in LEVELS[1:]:
        if all_within(flows[level], SMALLEST, LARGEST):
            continue
        extreme = ((flows[level] < SMALLEST) | (flows[level] > LARGEST)) & (data[f"{level}_usage"] != 1)
        for part in np.flatnonzero(extreme).tolist():
            cause = f"makes the demand {flows[level][part]:g}, outside {SMALLEST:g} to {LARGEST:g}"
            yield Fault(part, f"{level}_usage", cause, level)


_SUPPLIERS_USES: dict[str, Level] = {
    "supplier_setup": "component",
    "supplier_order": "material",
    "material_holding": "material",
}


def without_supplier(columns: Mapping[str, Any], labels: Labels) -> Flags:
    """Find the components that give none of the supplier's fields, and list no material."""
    tree = labels.tree
    found = np.ones(tree.components, dtype=bool)
    for name in NO_SUPPLIER:
        level = FIELDS[name].level
        missing = _missing(columns.get(name), tree.size(level))
        found &= missing if level == "component" else missing[tree.first_material[:-1]]
        if not found.any():
            return found
    if labels.material is not None:
        found &= [labels.material[at] == "material-1" for at in tree.first_material[:-1].tolist()]
    return found & (np.diff(tree.first_material) == 1)


def _missing(values: Any, count: int) -> Flags:
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        return np.array([value is None for value in values] if len(values) == count else [False] * count)
    return np.full(count, values is None)


def with_bought_in(columns: Mapping[str, Any], labels: Labels) -> dict[str, Any]:
    """Mark the components `without_supplier` as bought in, and fill in the fields that they lack."""
    tree, found, filled = labels.tree, without_supplier(columns, labels), dict(columns)
    if not found.any():
        return filled
    for name, value in (NO_SUPPLIER | {"bought_in": 1.0}).items():
        parts, own = of_level(tree, found, FIELDS[name].level).tolist(), columns.get(name)
        own = list(own) if own is not None and np.iterable(own) else [own] * len(parts)
        if len(own) == len(parts):
            filled[name] = [value if bought else given for bought, given in zip(parts, own, strict=True)]
    return filled


def of_level(tree: Tree, bought: Flags, level: Level) -> Flags:
    """Return the bought-in components or, for the level of materials, their empty materials."""
    return bought if level == "component" else tree.to_materials(bought)


def supplier_faults(
    data: Mapping[str, Floats], tree: Tree, resources: Mapping[str, Resource]
) -> Iterator[Fault]:
    """Refuse whatever describes the supplier of a bought-in component."""
    flags = data["bought_in"]
    for part in np.flatnonzero((flags > 0) & (flags != 1)).tolist():
        yield Fault(part, "bought_in", f"must be 0 or 1, not {flags[part]:g}", "component")
    empty = NO_SUPPLIER | {"supplier_service_level": np.nan, "supplier_lead_time": 0.0, "material_usage": 1.0}
    given = {
        (name, FIELDS[name].level): ~np.isnan(data[name]) & (data[name] != value)
        for name, value in empty.items()
    }
    for name, resource in resources.items():
        for key in filter(resource.uses.__contains__, _SUPPLIERS_USES):
            given[f"uses.{name}.{key}", _SUPPLIERS_USES[key]] = resource.uses[key] > 0
    given["materials", "component"] = np.diff(tree.first_material) > 1
    for (name, level), wrong in given.items():
        for part in np.flatnonzero(wrong & of_level(tree, flags == 1, level)).tolist():
            cause = "cannot be given for a bought-in component, whose supplier is outside the chain"
            yield Fault(part, name, cause, level)
