"""A table's columns of own data: which level each belongs to, and each part's number or list."""

from typing import Any

import numpy as np

from sc3opt.errors import MOST_LISTED
from sc3opt.files.data_fields import DataField, gathered
from sc3opt.files.draft import Draft
from sc3opt.files.spreadsheet.bills import Bill
from sc3opt.files.spreadsheet.table import ItemTable
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.problem.data import data_label, two_levels
from sc3opt.problem.tree import LEVELS, Level


def add_own_data(draft: Draft, table: ItemTable, bill: Bill) -> None:
    """Give the draft each column's values, with None for the parts whose cells are empty."""
    places = {field: series.place for field, (series, _) in table.data.items()}
    used = _used_rows(table, bill)
    for own, fields in gathered({field: field for field in table.data}, lambda f: places[f](0)).items():
        listed = fields if isinstance(fields, list) else [fields]
        values = np.column_stack([_values(table, field, used) for field in listed])
        given = used & ~np.isnan(values).all(axis=1)
        if not given.any():
            continue  # An empty column, or one that only other groups fill.
        level = _level(own, table, bill, given)
        for row, cause in _strays(own, table, bill, level, values, given)[:MOST_LISTED]:
            table.problems.append(f"{places[listed[0]](row)}: {data_label(own.name)} {cause}")
        rows = values[bill.rows[level]] if isinstance(fields, list) else values[bill.rows[level], 0]
        named = draft.data.setdefault(level, {})
        if own.name in named:
            table.problems.append(f"{places[listed[0]](0)}: {data_label(own.name)} has two columns")
        named[own.name] = list(map(_without_empty_end, rows.tolist())) if np.isnan(rows).any() else rows


def _by_names(table: ItemTable) -> bool:
    """Whether each level has a column of names, so that a row repeats the cells of the parts above it."""
    return bool(table.positions.keys() & {"component", "material"})


def _used_rows(table: ItemTable, bill: Bill) -> Flags:
    used = np.zeros(len(table), dtype=bool)
    used[np.concatenate(list(bill.rows.values()))] = True
    return used


def _values(table: ItemTable, field: str, used: Flags) -> Floats:
    """Return a column's numbers. A cell that holds none is reported, and stands as 0."""
    series, numbers = table.data[field]
    values = numbers.values.copy()
    for row, cause in numbers.faults.items():
        if used[row]:
            table.problems.append(f"{series.place(row)}: {field} {cause}")
            values[row] = 0.0
    return values


def _level(own: DataField, table: ItemTable, bill: Bill, given: Flags) -> Level:
    """Return the level that the header states, or else the highest one whose rows hold most of the cells."""
    for level in LEVELS:
        if own.owner == level:
            return level
    return "item" if _by_names(table) else max(LEVELS, key=lambda level: given[bill.rows[level]].sum())


def _strays(
    own: DataField, table: ItemTable, bill: Bill, level: Level, values: Floats, given: Flags
) -> list[tuple[int, str]]:
    """Find the filled cells in rows of other levels, but for those that rightly repeat a parent's."""
    tree, outside = bill.tree, given.copy()
    outside[bill.rows[level]] = False
    parents = {
        ("item", "component"): tree.component_item,
        ("item", "material"): tree.material_item,
        ("component", "material"): tree.material_component,
    }
    found: dict[int, str] = {}
    for other in LEVELS:
        for part in np.flatnonzero(outside[bill.rows[other]]).tolist():
            row = int(bill.rows[other][part])
            if not _by_names(table) or (level, other) not in parents:
                found.setdefault(row, two_levels(level, other))
                continue
            first = int(bill.rows[level][parents[level, other][part]])
            if not np.array_equal(values[row], values[first], equal_nan=True):
                found.setdefault(
                    row,
                    f"differs from that of the same {level} in {table.layout.at(first)}; if each {other} "
                    f"has its own, head the column '{DataField(own.name, other).header}'",
                )
    return sorted(found.items())


def _without_empty_end(row: Any) -> Any:
    """Return a number or a list, or None if all its cells are empty."""
    if not isinstance(row, list):
        return None if row != row else row
    entries = [None if value != value else value for value in row]
    while entries and entries[-1] is None:
        entries.pop()
    return entries or None
