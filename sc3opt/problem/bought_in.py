"""Components without a supplier in the chain (docs/model.md).

Such a component keeps one empty material, so that trees and policies have the same shape with or without it.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Flags, Floats
from sc3opt.problem.fields import FIELDS, NO_SUPPLIER, Fault
from sc3opt.problem.resources import Resource
from sc3opt.problem.tree import Labels, Level, Tree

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


def completed(columns: Mapping[str, Any], labels: Labels) -> dict[str, Any]:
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
