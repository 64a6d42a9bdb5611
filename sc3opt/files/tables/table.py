"""A table's columns as numbers, with their units checked and the few that allow it converted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sc3opt.files.source import remark
from sc3opt.files.tables import headers
from sc3opt.files.tables.columns import assign_columns, is_unit_column
from sc3opt.files.tables.grid import Cell, Series, text_of
from sc3opt.files.tables.layout import Layout
from sc3opt.files.tables.numbers import Numbers, from_percent, read_numbers
from sc3opt.files.tables.recognise import level_of
from sc3opt.files.tables.settings import is_word
from sc3opt.files.tables.unit_words import DAYS
from sc3opt.files.tables.units import (
    Stated,
    check_units,
    is_priced_or_scaled,
    is_share,
    parse_unit,
    stated_in_prose,
)
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted


@dataclass
class Table:
    """What the cells of a layout hold. A row is a record's position among the records.

    Attributes
    ----------
    columns
        The numbers that parts have, by field.
    settings
        The cells of each setting, and their numbers unless they are words.
    """

    layout: Layout
    positions: dict[str, int]
    columns: dict[str, Numbers]
    settings: list[tuple[Series, Numbers | None]]
    problems: list[str]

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


def read_table(layout: Layout, decimal: str | None) -> Table:
    """Assign the columns, read their numbers and check their units."""
    problems: list[str] = []
    positions = assign_columns(layout, problems)
    series = {field: layout.series(field, position) for field, position in positions.items()}
    parts = [one for field, one in series.items() if headers.is_number(field)]
    whole = [one for field, one in series.items() if headers.is_setting(field)] + layout.margins.settings
    numeric = [*parts, *(one for one in whole if not is_word(one.field))]
    numbers = dict(zip(map(id, numeric), read_numbers(numeric, decimal, layout.grid.delimiter), strict=True))
    columns = {one.field: numbers[id(one)] for one in parts}
    table = Table(layout, positions, columns, [(one, numbers.get(id(one))) for one in whole], problems)

    stated = list(_stated_units(table))
    for one in numeric:
        stated += [
            Stated(one.place(row), one.field, sign) for sign, row in numbers[id(one)].currencies.items()
        ]
    period = check_units(stated, lambda field: _stock(table, field), problems)
    for one in numeric:
        units = [parse_unit(unit.text) for unit in stated if unit.field == one.field]
        if is_share(one.field):
            _to_fractions(one, numbers[id(one)], any(unit.percent for unit in units), problems)
        elif one.field.endswith("lead_time"):
            _to_table_time(table, one.field, {p for unit in units for p in unit.periods}, period)
    return table


def _stated_units(table: Table) -> Iterator[Stated]:
    layout = table.layout
    fields = {
        at: field
        for field, at in table.positions.items()
        if headers.is_number(field) or (headers.is_setting(field) and not is_word(field))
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


def _stock(table: Table, field: str) -> str | None:
    """Name the thing in whose units a field counts."""
    if field in ("unit_size", "delivery_capacity"):
        return "room"
    counts = field.startswith("demand") or field.endswith(("_rate", "holding_cost", "_lot", "unit_value"))
    if not counts or is_share(field):
        return None
    own_units = any(name.endswith("usage") for name in table.columns)
    return level_of(field, table.layout.model) if own_units else "item"


def _to_fractions(series: Series, numbers: Numbers, in_percent: bool, problems: list[str]) -> None:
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


def _to_table_time(table: Table, field: str, units: set[str], period: str | None) -> None:
    """Planners keep lead times in days beside a yearly demand, so this one unit is converted."""
    if not units or units == {period}:
        return
    place, unit = (
        table.layout.place(None, table.positions[field]),
        " and ".join(sorted(f"{u}s" for u in units)),
    )
    service = table.columns.get(field.replace("lead_time", "service_level"))
    if service is None or not service.given.any():
        del table.columns[field]
        remark(
            f"{place}: {field} (in {unit}) was left out; it counts only with demand_sd and a service level"
        )
    elif len(units) == 1 and {*units, period} <= DAYS.keys():
        ratio = DAYS[period or ""] / DAYS[min(units)]
        table.columns[field].values[:] /= ratio
        remark(f"{place}: {field} was converted from {unit} to {period}s, at {ratio:.6g} {unit} a {period}")
    else:
        advice = (
            f"give it in {period}s" if period else "head the demand 'demand (per year)', or as it is meant"
        )
        table.problems.append(f"{place}: {field} is in {unit}, which cannot be converted here; {advice}")
