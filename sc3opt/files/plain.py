"""An instance as plain data, which the writers of every format start from, and as JSON or TOML text.

Both come an item at a time, so that a large instance needs little memory.
"""

import json
import math
import re
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files import caps
from sc3opt.files.draft import CHILDREN, LIMITS, PER_RETAILER
from sc3opt.problem.arrays import Ints
from sc3opt.problem.fields import MODELS, NO_SUPPLIER, THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import LEVELS, Level, Tree
from sc3opt.problem.validation import of_level

_BLOCK = 10_000


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """Return an instance's JSON form. An infinite rate is the text ``"inf"``.

    Raises
    ------
    InputError
        If the instance has an extension other than a built-in variant, which no file can hold.
    """
    return head_record(instance) | {"items": list(_item_records(instance))}


def head_record(instance: Instance) -> dict[str, Any]:
    """Return the JSON form of everything but the items."""
    variants = [getattr(extension, "built_in", None) for extension in instance.extensions]
    if None in variants:
        raise InputError(
            "an extension is code, which a file cannot hold; write the instance without it, "
            "and add it with --extend when reading"
        )
    if instance.data.of("material") and instance.bought_in.all():
        raise InputError("all components are bought in, so a file has no material to hold material_data")
    limits = {name: plain(value) for name in LIMITS if (value := getattr(instance.limits, name))}
    resources = {
        name: {"limit": plain(r.limit)} | ({"joint_order": plain(r.joint_order)} if r.joint_order else {})
        for name, r in instance.resources.items()
    }
    head = {
        "format_version": caps.FORMAT_VERSION,
        "name": instance.name,
        "model": None if instance.model == THREE_LAYER else instance.model,
        "joint_order_cost": plain(instance.joint_order_cost),
        "extensions": variants or None,
        "limits": limits or None,
        "resources": resources or None,
        "tags": dict(instance.tags) or None,
        "data": {name: _plain_entry(np.asarray(v).tolist()) for name, v in instance.data.of(None).items()}
        or None,
    }
    return {key: value for key, value in head.items() if value is not None}


def is_nested(instance: Instance) -> bool:
    """Whether the parts must be written one by one: in a bill of materials, or with names or data."""
    labels = instance.labels
    named = {*(labels.component or ())} - {"component-1"} or {*(labels.material or ())} - {"material-1"}
    own = named or instance.data.of("component") or instance.data.of("material")
    return instance.model == THREE_LAYER and ("bills" in instance.features or bool(own))


def _item_records(instance: Instance) -> Iterator[dict[str, Any]]:
    """Yield each item's JSON form, without the optional fields that it does not give."""
    if not is_nested(instance):
        return _records(instance, LEVELS)
    tree, records = instance.tree, _records(instance, ("material",))
    firsts: dict[Level, Any] = {"component": tree.first_material, "item": tree.first_component}
    for level, first in firsts.items():
        records = _with_children(
            _records(instance, (level,)), CHILDREN[level], records, np.diff(first).tolist()
        )
    return records


def _with_children(
    parents: Iterator[dict[str, Any]], key: str, children: Iterator[dict[str, Any]], counts: list[int]
) -> Iterator[dict[str, Any]]:
    for parent, count in zip(parents, counts, strict=True):
        below = list(islice(children, count))
        yield parent if key == "materials" and "supplier_rate" not in parent else parent | {key: below}


def _records(instance: Instance, levels: tuple[Level, ...]) -> Iterator[dict[str, Any]]:
    columns = part_columns(instance, levels)
    for name in columns.keys() & PER_RETAILER:
        if shares := getattr(instance, f"retailer_{name}"):
            columns[name] = _objects({retailer: plain_values(share) for retailer, share in shares.items()})
    if uses := use_columns(instance, levels):
        columns["uses"] = _objects({name: _objects(keys) for name, keys in uses.items()})
    if own := data_columns(instance, levels):
        columns["data"] = _objects(own)
    return _objects(columns)


def _objects(columns: dict[str, Iterator[Any]]) -> Iterator[Any]:
    """Yield an object per row without its empty values, or None if all are empty."""
    for keys, row in zip(repeat(tuple(columns)), zip(*columns.values(), strict=True), strict=False):
        yield {key: value for key, value in zip(keys, row, strict=True) if value is not None} or None


def part_columns(instance: Instance, levels: tuple[Level, ...]) -> dict[str, Iterator[Any]]:
    """Return the names of the first level, and the fields of all, None where one is not given."""
    fields = MODELS[instance.model].fields
    columns = {"name": iter(getattr(instance, f"{levels[0]}_names"))}
    if levels[0] != "item":
        columns["usage"] = plain_values(getattr(instance, f"{levels[0]}_usage"))
    given = instance.columns()
    bought = given.pop("bought_in", None)  # A file says so by leaving the supplier's fields out.
    for name, field in fields.items():
        split = name in PER_RETAILER and getattr(instance, f"retailer_{name}")
        if field.level in levels and (name in given or split) and not name.endswith("_usage"):
            values = getattr(instance, name)
            if bought is not None and name in NO_SUPPLIER:
                values = np.where(of_level(instance.tree, bought > 0, field.level), np.nan, values)
            columns[name] = plain_values(values, field.absent)
    return columns


def use_columns(instance: Instance, levels: tuple[Level, ...]) -> dict[str, dict[str, Iterator[Any]]]:
    """Return, by resource and key, what the parts of these levels use; None for 0."""
    homes = MODELS[instance.model].uses
    uses = {
        name: {
            key: plain_values(column, 0.0) for key, column in resource.uses.items() if homes[key] in levels
        }
        for name, resource in instance.resources.items()
    }
    return {name: columns for name, columns in uses.items() if columns}


def data_columns(instance: Instance, levels: tuple[Level, ...]) -> dict[str, Iterator[Any]]:
    """Return, by name, the number or the list of each part of these levels."""
    return {
        name: (_plain_entry(row.tolist()) for row in rows)
        for level in levels
        for name, rows in instance.data.of(level).items()
    }


def _plain_entry(value: Any) -> Any:
    return list(map(plain, value)) if isinstance(value, list) else plain(value)


def outline_places(tree: Tree) -> tuple[Ints, Ints, Ints]:
    """Return each item's, component's and material's row in a list where every part follows its parent."""
    components = np.arange(tree.components) + tree.component_item + 1 + tree.first_material[:-1]
    materials = np.arange(tree.materials) + tree.material_component + tree.material_item + 2
    return components[tree.first_component[:-1]] - 1, components, materials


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


_json = json.JSONEncoder(ensure_ascii=False).encode
_LISTS = frozenset(CHILDREN.values())


def json_pieces(instance: Instance) -> Iterator[str]:
    """Yield the JSON text, with a field on each line."""
    yield "{\n" + "".join(f'  "{key}": {_json(value)},\n' for key, value in head_record(instance).items())
    # Separators stand in for indent=, which would turn off the encoder's fast path.
    fields = json.JSONEncoder(ensure_ascii=False, separators=(",\n      ", ": ")).encode
    nested = instance.retailer_demand or instance.resources or instance.data or is_nested(instance)
    opening = '  "items": [\n'
    for record in _item_records(instance):
        yield opening + (
            _json_part(record, "    ") if nested else f"    {{\n      {fields(record)[1:-1]}\n    }}"
        )
        opening = ",\n"
    yield "\n  ]\n}\n"


def _json_part(record: dict[str, Any], indent: str) -> str:
    lines = []
    for key, value in record.items():
        if key in _LISTS:
            parts = ",\n".join(_json_part(part, indent + "    ") for part in value)
            lines.append(f'{indent}  "{key}": [\n{parts}\n{indent}  ]')
        else:
            lines.append(f'{indent}  "{key}": {_json(value)}')
    return indent + "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def toml_pieces(instance: Instance) -> Iterator[str]:
    """Yield the TOML text."""
    head = head_record(instance)
    tables = {key: head.pop(key) for key in ("limits", "resources", "tags", "data") if key in head}
    yield _toml_lines(head) + "".join(f"\n[{key}]\n{_toml_lines(table)}" for key, table in tables.items())
    for record in _item_records(instance):
        yield _toml_part(record, "items")


def _toml_part(record: dict[str, Any], path: str) -> str:
    below = "".join(_toml_part(part, f"{path}.{key}") for key in _LISTS for part in record.pop(key, ()))
    return f"\n[[{path}]]\n{_toml_lines(record)}{below}"


def _toml_lines(record: dict[str, Any]) -> str:
    return "".join(f"{_toml_key(key)} = {_toml(value)}\n" for key, value in record.items())


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(share)}" for key, share in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):  # JSON's escapes are TOML's too, but TOML has no raw DEL or lone surrogate.
        return re.sub("[\ud800-\udfff]", "\ufffd", _json(value).replace("\x7f", "\\u007f"))
    return repr(value).lower()
