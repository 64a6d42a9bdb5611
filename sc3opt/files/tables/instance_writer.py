"""An instance as the rows of a table."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any, Literal

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files.data_fields import DataField
from sc3opt.files.draft import PER_RETAILER
from sc3opt.files.plain import head_record, is_nested, outline_places, part_columns, plain_values, use_columns
from sc3opt.files.spreadsheet.totals import may_hold_totals
from sc3opt.files.tables.grid import escape, resource_header, tag_cell
from sc3opt.files.tables.writer import unambiguous
from sc3opt.problem.arrays import Flags
from sc3opt.problem.fields import MODELS
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted

_BillLayout = Literal["levels", "parents"]
_Columns = dict[str, Iterable[Any]]


def table_columns(instance: Instance, bill: _BillLayout = "levels", *, repeated: bool = False) -> _Columns:
    """Return each header's cells. A field of the whole instance is filled in once, unless ``repeated``."""
    if bill not in ("levels", "parents"):
        raise InputError(f"bill must be 'levels' or 'parents', not {quoted(bill)}")
    head, count = head_record(instance), count_rows(instance)
    columns = _bill_columns(instance, bill) if is_nested(instance) else _columns(instance, LEVELS)
    if "level" not in columns and _looks_totalled(instance):
        columns = {
            "level": ["item"] * count if count == len(instance) else _levels(instance)[_written(instance)]
        } | columns
    whole = {"joint_order_cost": head["joint_order_cost"], **head.get("limits", {})}
    for name, resource in head.get("resources", {}).items():
        whole |= {resource_header(name, key): value for key, value in resource.items()}
    whole |= {f"tag: {escape(name)}": tag_cell(value) for name, value in instance.tags.items()}
    for name, value in head.get("data", {}).items():
        entries = enumerate(value, 1) if isinstance(value, list) else [(None, value)]
        whole |= {DataField(name, "instance", entry).header: number for entry, number in entries}
    if "extensions" in head:
        whole["extensions"] = " ".join(head["extensions"])
    if instance.name is not None:
        whole["instance_name"] = escape(instance.name)
    return columns | {
        field: chain([value], repeat(value if repeated else None, count - 1))
        for field, value in whole.items()
    }


def count_rows(instance: Instance) -> int:
    """Count the rows under the headers."""
    return int(_written(instance).sum()) if is_nested(instance) else len(instance)


def _written(instance: Instance) -> Flags:
    """Mark the parts of a bill that get a row: all but the empty materials of bought-in components."""
    tree = instance.tree
    rows = np.ones(sum(map(tree.size, LEVELS)), dtype=bool)
    rows[outline_places(tree)[2]] = tree.to_materials(instance.bought_in) == 0
    return rows


def _columns(instance: Instance, levels: tuple[Level, ...]) -> _Columns:
    columns: _Columns = {}
    for field, values in part_columns(instance, levels).items():
        if field in PER_RETAILER and (shares := getattr(instance, f"retailer_{field}")):
            columns |= {f"{field}: {escape(retailer)}": plain_values(s) for retailer, s in shares.items()}
        else:
            columns[field] = map(escape, values) if field == "name" else values
    for name, uses in use_columns(instance, levels).items():
        columns |= {resource_header(name, key): values for key, values in uses.items()}
    for level in levels:
        for name, rows in instance.data.of(level).items():
            own = DataField(
                name, level if name.lower() == "limit" else None
            )  # Not a resource's "data: limit".
            entries = enumerate(rows.T, 1) if rows.ndim > 1 else [(None, rows)]
            columns |= {own._replace(entry=entry).header: plain_values(column) for entry, column in entries}
    return columns


def _bill_columns(instance: Instance, bill: _BillLayout) -> _Columns:
    tree, written = instance.tree, _written(instance)
    count = len(written)
    columns: dict[str, Any] = {key: np.full(count, None) for key in ("name", "parent", "usage")}
    places = outline_places(tree)
    for level, rows in zip(LEVELS, places, strict=True):
        for header, values in _columns(instance, (level,)).items():
            columns.setdefault(header, np.full(count, None))[rows] = np.fromiter(values, object, len(rows))
    if bill == "levels":
        del columns["parent"]
        columns = {"level": _levels(instance)} | columns
    else:
        for above, rows, parents in zip(
            places, places[1:], (tree.component_item, tree.material_component), strict=False
        ):
            columns["parent"][rows] = columns["name"][above[parents]]
    return {header: cells[written] for header, cells in columns.items()}


def _levels(instance: Instance) -> Any:
    levels = np.full(sum(map(instance.tree.size, LEVELS)), None)
    for level, rows in zip(LEVELS, outline_places(instance.tree), strict=True):
        levels[rows] = level
    return levels


def _looks_totalled(instance: Instance) -> bool:
    """Whether the reader would doubt an item, unless a column of levels vouches for it."""
    levels = ("item",) if is_nested(instance) else LEVELS
    fields = [f for f in MODELS[instance.model].fields.values() if f.absent is None and f.level in levels]
    numbers = np.column_stack([getattr(instance, field.name) for field in fields])
    return may_hold_totals(list(map(escape, instance.item_names)), numbers)


def table_rows(columns: _Columns, *, as_text: bool, transposed: bool) -> Iterator[Sequence[Any]]:
    """Yield the rows, headers included. ``as_text`` is for CSV and TSV."""
    lines = [
        chain([header], map(unambiguous, cells) if as_text else cells) for header, cells in columns.items()
    ]
    return map(list, lines) if transposed else zip(*lines, strict=True)
