"""A table's columns as numbers, with their units checked and the few that allow it converted.

A setting is a field of the whole instance, which a table gives once or repeats for every item.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sc3opt.files.data_fields import data_field
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet import headers
from sc3opt.files.spreadsheet.columns import assign_columns, is_unit_column
from sc3opt.files.spreadsheet.given import Given
from sc3opt.files.spreadsheet.headers import level_of
from sc3opt.files.spreadsheet.layout import SheetLayout
from sc3opt.files.spreadsheet.lists import split_lists
from sc3opt.files.spreadsheet.numbers import Numbers, from_percent, read_numbers
from sc3opt.files.spreadsheet.units import (
    DAYS,
    Stated,
    check_units,
    is_priced_or_scaled,
    is_share,
    parse_unit,
    stated_in_prose,
)
from sc3opt.files.tables.grid import Cell, FieldCells, filled, label_of, tag_of, text_of
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted

_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "vrai", "예"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux", "아니오"), False
)


def _is_word(field: str) -> bool:
    """Whether a setting is not read as a number."""
    return field in ("power_of_two", "instance_name", "extensions") or field.startswith("tag.")


@dataclass(frozen=True)
class Setting:
    """A setting's value, None if its cell could not be read, and where it stands."""

    value: Any
    place: str


def read_settings(
    sources: Sequence[tuple[FieldCells, Numbers | None]],
    skipped: Collection[int],
    problems: list[str],
    joint_order_cost: float | None,
) -> dict[str, Setting]:
    """Return each setting's one value outside the rows ``skipped``. The option outranks the table."""
    found: dict[str, Setting] = {}
    settled = set()
    for series, numbers in sources:
        field = series.field
        for item, value, cause in _entries(series, numbers):
            if field in settled or (item in skipped and len(series.cells) > 1):
                continue
            if field == "joint_order_cost" and joint_order_cost is not None:
                if value != joint_order_cost:
                    remark(f"--joint-order-cost replaces the value in {series.place(item)}")
                    settled.add(field)
                continue
            if cause is None and field in found and value != found[field].value:
                first = found[field]
                cause = (
                    f"is {quoted(_shown(value))}, but {quoted(_shown(first.value))} in {first.place}; "
                    "it has one value for all items"
                )
                cause += ", or with --group-by COLUMN for each group" * (field == "joint_order_cost")
            if cause is not None:
                problems.append(f"{series.place(item)}: {field} {cause}")
                settled.add(field)
            if field not in found:
                found[field] = Setting(value, series.place(item))
    if joint_order_cost is not None:
        found["joint_order_cost"] = Setting(joint_order_cost, "--joint-order-cost")
    return {
        field: one for field, one in found.items() if one.value is not None or field == "joint_order_cost"
    }


def _shown(value: Any) -> str:
    return text_of(value) if isinstance(value, float | bool) else str(value)


def _entries(series: FieldCells, numbers: Numbers | None) -> Iterator[tuple[int, Any, str | None]]:
    """Yield each filled cell's position, value and fault."""
    if numbers is not None:
        for item in np.flatnonzero(numbers.given).tolist():  # A merged cell may well span all items.
            cause = numbers.faults.get(item)
            yield item, None if cause else float(numbers.values[item]), cause
        return
    for item, cell in enumerate(series.cells):
        if cell == "" or not (text := text_of(cell)):
            continue
        if series.field == "instance_name":
            yield item, label_of(cell), None
        elif series.field == "extensions":
            yield item, ", ".join(re.findall(r"""[^,;|\s\[\]"']+""", text)), None
        elif series.field.startswith("tag."):
            yield item, tag_of(cell), None
        else:
            truth = _TRUTH.get(text.lower())
            yield item, truth, f"must be true or false, not {quoted(text)}" if truth is None else None


# In years, and a year. Beyond these, a number was almost surely meant in another unit.
_LONGEST_LEAD_TIME, _HIGHEST_HOLDING_RATE = 0.5, 0.6


@dataclass
class ItemTable:
    """What the cells of a layout hold. A row is a record's position among the records.

    Attributes
    ----------
    columns
        The numbers that parts have, by field.
    settings
        The cells of each setting, and their numbers unless they are words.
    data
        The cells and numbers of the parts' own data, with a list in a cell taken apart into its entries.
    """

    layout: SheetLayout
    positions: dict[str, int]
    columns: dict[str, Numbers]
    settings: list[tuple[FieldCells, Numbers | None]]
    problems: list[str]
    data: dict[str, tuple[FieldCells, Numbers]]

    def __len__(self) -> int:
        return len(self.layout.records)

    def cells(self, field: str) -> Sequence[Cell]:
        """Return a column of text; empty cells if the table has none."""
        return self.layout.cells[self.positions[field]] if field in self.positions else [""] * len(self)

    def fields(self, level: Level) -> list[str]:
        """Return the table's fields of one level. ``usage`` has no level of its own."""
        return [f for f in self.columns if f != "usage" and level_of(f, self.layout.model) == level]

    @cached_property
    def filled(self) -> dict[Level, Flags]:
        """For each level, the rows that give any of its fields."""
        nothing = np.zeros(len(self), dtype=bool)
        return {
            level: np.any([nothing, *(self.columns[field].given for field in self.fields(level))], axis=0)
            for level in LEVELS
        }

    @cached_property
    def demand(self) -> Floats:
        """Each row's demand over all retailers, NaN if it is not given."""
        if "demand" in self.columns:
            return self.columns["demand"].values
        shares = [column.values for field, column in self.columns.items() if field.startswith("demand[")]
        with np.errstate(all="ignore"):
            return np.sum(shares, axis=0) if shares else np.full(len(self), np.nan)

    def refuse(self, row: int, field: str | None, cause: str) -> None:
        """Note what is wrong with a row, or with one of its cells."""
        self.problems.append(f"{self.layout.at(row, self.positions.get(field or ''))}: {cause}")


def read_table(layout: SheetLayout, decimal: str | None) -> ItemTable:
    """Assign the columns, read their numbers and check their units."""
    problems: list[str] = []
    positions = assign_columns(layout, problems)
    series = {field: layout.series(field, position) for field, position in positions.items()}
    parts = [one for field, one in series.items() if headers.is_number(field)]
    whole = [one for field, one in series.items() if headers.is_setting(field)] + layout.margins.settings
    whole = [entry for one in whole for entry in split_lists(one)]
    data = [
        entry for field, one in series.items() if headers.is_part_data(field) for entry in split_lists(one)
    ]
    if len({one.field for one in data}) < len(data):
        twice = next(one for at, one in enumerate(data) if one.field in (other.field for other in data[:at]))
        problems.append(f"{twice.place(0)}: {twice.field} is given both in a list and in a column of its own")
    vocabulary = layout.texts.vocabulary
    for_all = whole if vocabulary.group_by is None else layout.margins.settings
    given = [one for one in vocabulary.given if not data_field(one.field) and _is_news(one, for_all)]
    whole += [one.series() for one in given]
    numeric = [*parts, *data, *(one for one in whole if not _is_word(one.field))]
    numbers = dict(zip(map(id, numeric), read_numbers(numeric, decimal, layout.grid.delimiter), strict=True))
    columns = {one.field: numbers[id(one)] for one in parts}
    settings = [(one, numbers.get(id(one))) for one in whole]
    own_data = {one.field: (one, numbers[id(one)]) for one in data}
    table = ItemTable(layout, positions, columns, settings, problems, own_data)

    stated = [*_stated_units(table), *(Stated(one.place, one.field, one.unit) for one in given)]
    for one in numeric:
        stated += [
            Stated(one.place(row), one.field, sign) for sign, row in numbers[id(one)].currencies.items()
        ]
    period = check_units(stated, lambda field: _stock(table, field), problems)
    for one in numeric:
        own = numbers[id(one)]
        if (entry := data_field(one.field)) is not None:
            fields = (one.field, entry._replace(entry=None).field)
            if any(parse_unit(unit.text).percent for unit in stated if unit.field in fields):
                _to_fractions(one, own, True, problems)
            continue
        place = layout.place(None, positions[one.field]) if columns.get(one.field) is own else one.place(0)
        # A field may have both a column and a value for all, each in a unit of its own.
        elsewhere = {other.place(0) for other in whole if other is not one and len(other.cells) == 1}
        mine = [u for u in stated if u.field == one.field and u.place not in elsewhere]
        if place == one.place(0):
            mine = [u for u in mine if u.place == place]
        units = [parse_unit(unit.text) for unit in mine]
        periods = {p for unit in units for p in unit.periods}
        if is_share(one.field):
            _to_fractions(one, own, any(unit.percent for unit in units), problems)
        if one.field.endswith(("lead_time", "holding_rate")) and periods - {period}:
            _to_table_time(table, one.field, own, place, periods, period)
        elif period is not None and not periods:
            _remark_on_size(table, one, own, period)
    return table


def _is_news(given: Given, settings: Sequence[FieldCells]) -> bool:
    """Whether the table leaves a field to ``--field``, and does not give it once for all itself."""
    known = any(one.field == given.field and filled(one.cells) for one in settings)
    if known:
        remark(f"{given.place}: the file gives {given.field}, so this value was not used")
    return not known


def _stated_units(table: ItemTable) -> Iterator[Stated]:
    layout = table.layout
    fields = {
        at: field
        for field, at in table.positions.items()
        if headers.is_number(field)
        or data_field(field)
        or (headers.is_setting(field) and not _is_word(field))
    }
    yield from (Stated(layout.place(None, at), f, layout.meanings[at].unit) for at, f in fields.items())
    for record, at, text in layout.texts.units:
        if at in fields:
            yield Stated(layout.place(record, at), fields[at], text)
    for (column, caption), row in layout.grid.captions.items():
        if (at := row if layout.header.transposed else column) in fields and row >= layout.header.index * (
            at == column
        ):
            yield Stated(layout.grid.place(row, column), fields[at], caption)
    yield from (Stated(layout.place(record, at), None, text) for record, at, text in layout.texts.general)
    for record, at, text in layout.texts.prose:
        yield from stated_in_prose(layout.place(record, at), text)
    yield from layout.margins.units
    for at, (title, meaning) in enumerate(zip(layout.titles, layout.meanings, strict=True)):
        cells, text = layout.cells[at], headers.header_text(title)
        if at in table.positions.values() or meaning.ignored:
            continue
        if is_unit_column(text) or all(is_priced_or_scaled(text_of(cell)) for cell in cells[:100]):
            lead = next(
                (f for f in fields.values() if f.endswith("lead_time") and "lead" in str(title).lower()), None
            )
            for cell in list(dict.fromkeys(cells))[:100]:
                yield Stated(layout.at(cells.index(cell), at), lead, text_of(cell))


def _stock(table: ItemTable, field: str) -> str | None:
    """Name the thing in whose units a field counts."""
    if field in ("unit_size", "delivery_capacity"):
        return "room"
    counts = field.startswith("demand") or field.endswith(("_rate", "holding_cost", "_lot", "unit_value"))
    if not counts or is_share(field):
        return None
    own_units = any(name.endswith("usage") for name in table.columns)
    return level_of(field, table.layout.model) if own_units else "item"


def _to_fractions(series: FieldCells, numbers: Numbers, in_percent: bool, problems: list[str]) -> None:
    """Turn the bare numbers of a column of shares into fractions, unless they could be meant either way."""
    bare = ~np.isnan(numbers.values)
    bare[numbers.percentages] = False
    values, field = numbers.values, series.field
    if field.endswith("service_level"):
        scaled = bare & (values >= 50) & (values <= 100)  # No fraction lies here, nor a percentage below 1.
        if scaled.any() and not in_percent:
            row = int(np.argmax(scaled))
            remark(f"{series.place(row)}: the {field} {values[row]:g} was read as a percentage")
    else:
        scaled = bare & in_percent
        if (doubtful := bare & (values > 0) & (values < 1) if in_percent else bare & (values > 1)).any():
            row = int(np.argmax(doubtful))
            given = f"{values[row]:g}"
            choices = f"{given}% or {values[row] * 100:g}%"
            problems.append(
                f"{series.place(row)}: {field} {quoted(given)} may mean {choices}; write one of these"
            )
    values[scaled] = from_percent(values[scaled])


def _has_service_level(table: ItemTable, lead_time: str) -> bool:
    field = lead_time.replace("lead_time", "service_level")
    once = any(series.field == field for series, _ in table.settings)
    return once or (field in table.columns and bool(table.columns[field].given.any()))


def _to_table_time(
    table: ItemTable, field: str, numbers: Numbers, place: str, units: set[str], period: str | None
) -> None:
    """Planners keep lead times in days and holding rates by the year, so these two are converted."""
    unit, is_rate = " and ".join(sorted(f"{u}s" for u in units)), field.endswith("holding_rate")
    if not is_rate and not _has_service_level(table, field):
        numbers.values[:] = np.nan
        remark(
            f"{place}: {field} (in {unit}) was left out; it counts only with demand_sd and a service level"
        )
    elif len(units) == 1 and {*units, period} <= DAYS.keys():
        ratio = DAYS[period or ""] / DAYS[min(units)]
        numbers.values[:] = numbers.values * ratio if is_rate else numbers.values / ratio
        how = (
            f"at {1 / ratio:.6g} {period}s a {min(units)}" if is_rate else f"at {ratio:.6g} {unit} a {period}"
        )
        remark(f"{place}: {field} was converted from {unit} to {period}s, {how}")
    else:
        advice = (
            f"give it in {period}s" if period else "head the demand 'demand (per year)', or as it is meant"
        )
        table.problems.append(f"{place}: {field} is in {unit}, which cannot be converted here; {advice}")


def _remark_on_size(table: ItemTable, series: FieldCells, numbers: Numbers, period: str) -> None:
    """Warn of a number without a unit that is far too large for the table's unit of time."""
    field, values, years = series.field, numbers.values, DAYS.get(period, 1.0) / DAYS["year"]
    if field.endswith("lead_time") and _has_service_level(table, field):
        large, shown = values * years > _LONGEST_LEAD_TIME, f"{{:g}} {period}s"
        advice = f"if it is in days, write '{field} (days)'"
    elif field.endswith("holding_rate") and years < 1:
        large, shown = values / years > _HIGHEST_HOLDING_RATE, f"{{:.4g}}% a {period}"
        values, advice = values * 100, f"if it is yearly, write '{field} (% a year)'"
    elif field == "holding_cost" and years < 1 and "unit_value" in table.columns:
        worth = table.columns["unit_value"].values
        large = (values / years > _HIGHEST_HOLDING_RATE * worth) & (worth > 0)
        large = large if len(values) > 1 else np.array([large.all()])
        shown, advice = (
            f"{{:g}} a {period}",
            f"beside unit_value it looks yearly; if so, give it per {period}",
        )
    else:
        return
    if large.any():
        row = int(large.argmax())
        remark(
            f"{series.place(row)}: {field} has no unit, and was read as {shown.format(values[row])}; {advice}"
        )
