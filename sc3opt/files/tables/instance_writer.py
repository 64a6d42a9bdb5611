"""An instance as the rows of a table."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from sc3opt.errors import InputError
from sc3opt.files.plain import head_record, part_columns, plain_values
from sc3opt.files.tables.labels import escape
from sc3opt.files.tables.writer import unambiguous
from sc3opt.problem.instance import Instance


def table_columns(instance: Instance) -> dict[str, Iterable[Any]]:
    """Return each header's cells. A field of the whole instance is filled in once, for the first item."""
    if instance.features - {"limits", "extension"} or instance.resources or instance.tags:
        raise InputError("a table cannot hold this instance; write JSON or TOML")
    columns: dict[str, Iterable[Any]] = {}
    for field, values in part_columns(instance, ("item", "component", "material")).items():
        if field == "demand" and instance.retailer_demand:
            columns |= {f"demand: {escape(r)}": plain_values(s) for r, s in instance.retailer_demand.items()}
        else:
            columns[field] = map(escape, values) if field == "name" else values
    head = head_record(instance)
    whole = {"joint_order_cost": head["joint_order_cost"], **head.get("limits", {})}
    if instance.name is not None:
        whole["instance_name"] = escape(instance.name)
    return columns | {
        field: chain([value], repeat(None, len(instance) - 1)) for field, value in whole.items()
    }


def table_rows(
    columns: dict[str, Iterable[Any]], *, as_text: bool, transposed: bool
) -> Iterator[Sequence[Any]]:
    """Yield the rows, headers included. ``as_text`` is for CSV and TSV."""
    lines = [
        chain([header], map(unambiguous, cells) if as_text else cells) for header, cells in columns.items()
    ]
    return map(list, lines) if transposed else zip(*lines, strict=True)
