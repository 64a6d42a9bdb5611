"""A grid as an instance, with every mistake named by its cell."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

from sc3opt.errors import MOST_LISTED, InputError, listing
from sc3opt.files import caps
from sc3opt.files.draft import LIMITS, Draft
from sc3opt.files.source import remark
from sc3opt.files.tables import headers
from sc3opt.files.tables.columns import assign_columns
from sc3opt.files.tables.grid import Grid, Series, Unusable, text_of
from sc3opt.files.tables.labels import label_of
from sc3opt.files.tables.layout import Layout, lay_out
from sc3opt.files.tables.numbers import Numbers, read_numbers
from sc3opt.files.tables.settings import WORDS, Setting, read_settings
from sc3opt.files.tables.totals import find_totals
from sc3opt.problem.fields import FIELDS, OPTIONAL, Fault, InstanceError
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import Tree
from sc3opt.text import quoted


def instance_from_grid(
    grid: Grid,
    *,
    name: str,
    joint_order_cost: float | None = None,
    decimal: str | None = None,
    ignore_columns: Collection[str] = (),
    settings: Sequence[Series] = (),
) -> Instance:
    """Read the table on a grid. ``settings`` come from other sheets; ``name`` serves if none is given."""
    layout = lay_out(grid)
    problems: list[str] = []
    positions = assign_columns(layout, ignore_columns, problems)
    series = {field: layout.series(field, position) for field, position in positions.items()}
    whole = (
        [series.pop(field) for field in headers.SETTINGS if field in series] + layout.settings + [*settings]
    )
    labels = series.pop("name").cells if "name" in series else [""] * len(layout.records)

    numeric = [*series.values(), *(one for one in whole if one.field not in WORDS)]
    numbers = dict(zip(map(id, numeric), read_numbers(numeric, decimal, grid.delimiter), strict=True))
    columns = {field: numbers[id(one)] for field, one in series.items()}
    optional = {field.name for field in OPTIONAL}
    required = {field: column.values for field, column in columns.items() if field not in optional}
    totals = find_totals(labels, required, lambda item: layout.place(layout.records[item]), problems)
    kept = [item for item in range(len(layout.records)) if item not in totals]
    if not kept:
        raise InputError(listing(problems or ["the table holds a total but no items"]))

    found = read_settings([(one, numbers.get(id(one))) for one in whole], totals, problems, joint_order_cost)
    values = {field: setting.value for field, setting in found.items()}
    caps.check_version(values.get("format_version", caps.FORMAT_VERSION))
    faults: list[Fault] = []
    arguments = _item_arguments(columns, kept, faults)
    names = _names([labels[item] for item in kept], faults)
    try:
        instance = Draft(
            tree=Tree(len(kept)),
            names={"item": names},
            whole={
                "name": values.get("instance_name", name),
                "joint_order_cost": values.get("joint_order_cost"),
            },
            limits={limit: values[limit] for limit in LIMITS if limit in values},
            shares={"demand": arguments.pop("retailer_demand")},
            columns=arguments,
            faults=faults,
        ).build()
    except InstanceError as error:
        lines, count = _located(error.faults, layout, positions, kept, found)
        raise InputError(listing(problems + lines, len(problems) + count)) from None
    if problems:
        raise InputError(listing(problems))
    _remark_on_items(layout, kept, names)
    return instance


def _item_arguments(columns: dict[str, Numbers], kept: list[int], faults: list[Fault]) -> dict[str, Any]:
    """Return the item fields as `Instance` takes them."""
    arguments: dict[str, Any] = {}
    for field, column in columns.items():
        arguments[field] = (
            column.values if len(kept) == len(column.values) else [column.values[i] for i in kept]
        )
        if column.faults:
            faults += [
                Fault(new, field, column.faults[old]) for new, old in enumerate(kept) if old in column.faults
            ]
    shares = {field[len("demand[") : -1]: arguments.pop(field) for field in columns if field not in FIELDS}
    if shares and "demand" in arguments:
        for item, (total, *parts) in enumerate(zip(arguments.pop("demand"), *shares.values(), strict=True)):
            if total is not None and None not in parts and not math.isclose(total, sum(parts), rel_tol=1e-9):
                cause = f"is {total:.15g}, but the retailers' demands add up to {sum(parts):.15g}"
                faults.append(Fault(item, "demand", cause))
    caps.check_retailers(len(shares))
    return arguments | {"retailer_demand": shares}


def _names(cells: Sequence[Any], faults: list[Fault]) -> list[str]:
    broken = (item for item, cell in enumerate(cells) if isinstance(cell, Unusable) and cell.text is None)
    faults += [Fault(item, "name", cells[item].cause) for item in broken]
    return [f"item-{number}" if name is None else name for number, name in enumerate(map(label_of, cells), 1)]


def _located(
    faults: Sequence[Fault],
    layout: Layout,
    positions: dict[str, int],
    kept: list[int],
    found: dict[str, Setting],
) -> tuple[list[str], int]:
    """Describe the first faults by their cells, and count all."""
    lines: list[str] = []
    count = 0
    absent: set[str] = set()
    for fault in faults:
        field, cause = fault.field, fault.cause
        if fault.item is not None and (field in positions or field == "demand"):
            count += 1
            if len(lines) <= MOST_LISTED:
                position = positions.get(field)
                if cause == "is missing" and position is not None:
                    cause = "is empty; an empty cell is never read as 0"
                lines.append(f"{layout.place(layout.records[kept[fault.item]], position)}: {field} {cause}")
        elif field in found:
            if found[field].value is not None:  # Otherwise its cell has been reported already.
                count += 1
                lines.append(f"{found[field].place}: {field} {cause}")
        elif field not in absent:
            absent.add(field)
            count += 1
            lines.append(_absent(layout, fault, field in positions))
    return lines, count


def _absent(layout: Layout, fault: Fault, has_header: bool) -> str:
    place, line = layout.place(layout.header.index), layout.line
    if fault.field == "joint_order_cost":
        where = f"fill it in once in its {line}" if has_header else f"add a {line} for it"
        return f"{place}: joint_order_cost (A_R) is missing; {where}, or give --joint-order-cost"
    symbol = FIELDS[fault.field].symbol if fault.field in FIELDS else None
    return f"{place}: the {line} {fault.field}{f' ({symbol})' if symbol else ''} {fault.cause}"


def _remark_on_items(layout: Layout, kept: list[int], names: list[str]) -> None:
    grid = layout.grid
    out_of_sight = grid.hidden_columns if layout.header.transposed else grid.hidden_rows
    if hidden := [layout.records[item] for item in kept if layout.records[item] in out_of_sight]:
        first = layout.place(hidden[0])
        remark(f"{len(hidden):,} hidden item(s) were read with the others, the first in {first}")
    marked = [item for item, name in zip(kept, names, strict=True) if name.startswith(("#", "//"))]
    if 0 < len(marked) < len(names):
        place = layout.place(layout.records[marked[0]])
        remark(f"{place} begins like a comment, but holds numbers and was read as an item")
    if len(set(names)) < len(names):
        name = next(name for name, count in Counter(names).items() if count > 1)
        second = layout.records[kept[names.index(name, names.index(name) + 1)]]
        remark(f"{layout.place(second)} repeats the name {quoted(text_of(name))}; both were read as items")
