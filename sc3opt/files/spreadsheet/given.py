"""The option ``--field``: one value for all the parts of which a file does not give it."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files.data_fields import data_field
from sc3opt.files.spreadsheet import headers
from sc3opt.files.spreadsheet.headers import NUMBERS
from sc3opt.files.spreadsheet.lists import split_lists
from sc3opt.files.spreadsheet.numbers import read_numbers
from sc3opt.files.spreadsheet.units import is_share, parse_unit
from sc3opt.files.tables.grid import FieldCells, Unusable
from sc3opt.problem.fields import to_number
from sc3opt.text import quoted


class Given(NamedTuple):
    """A field's value, with a percentage as a fraction, and the unit that was stated with it."""

    field: str
    value: float
    unit: str

    @property
    def place(self) -> str:
        """What messages call it."""
        return f"--field {self.field}"

    def series(self) -> FieldCells:
        """Return it as a cell, which no decimal mark or unit of the table changes."""
        cell = Unusable("", f"{self.value:g}", self.value) if is_share(self.field) else self.value
        return FieldCells(self.field, [cell], lambda _: self.place)


def given_fields(fields: Mapping[str, Any] | None) -> list[Given]:
    """Read each name as a header, and each value as a number or as the text of a cell."""
    if not isinstance(fields, Mapping | None):
        raise InputError(f"fields must give a value for each field, not {quoted(fields)}")
    found: dict[str, Given] = {}
    for name, value in (fields or {}).items():
        meaning = headers.meaning_of(str(name))
        field = meaning.field or ""
        if not data_field(field) and (
            field not in (*NUMBERS, "joint_order_cost") or field in ("usage", "bought_in")
        ):
            near = headers.nearest(str(name), among=NUMBERS)
            hint = f" (did you mean {near!r}?)" if near and near != field else ""
            raise InputError(f"--field: {quoted(name)} is not a field of an item or its parts{hint}")
        for entry, number in _entries(field, value).items():
            if entry in found:
                raise InputError(f"--field: {entry} is given twice")
            found[entry] = _given(entry, number, meaning.unit)
    return list(found.values())


def _entries(field: str, value: Any) -> dict[str, Any]:
    """Take a list of own data apart. Any other value stays as it is."""
    own = data_field(field)
    if (
        own
        and own.entry is None
        and isinstance(value, list | tuple | np.ndarray)
        and np.ndim(value)
        and len(value)
    ):
        return {own._replace(entry=at).field: entry for at, entry in enumerate(value, 1)}
    if own and isinstance(value, str):
        return {one.field: one.cells[0] for one in split_lists(FieldCells(field, [value], str))}
    return {field: value}


def fields_without_units(fields: Mapping[str, float | str]) -> dict[str, tuple[float, str]]:
    """Return each value of ``--field`` with its place, for JSON and TOML, where no unit can be converted."""
    given = given_fields(fields)
    for one in given:
        if (unit := parse_unit(one.unit)).periods or unit.scales or unit.unknown:
            raise InputError(
                f"{one.place}: JSON and TOML state no units, so {quoted(one.unit)} cannot be converted"
            )
    return {one.field: (one.value, one.place) for one in given}


def _given(field: str, value: Any, unit: str) -> Given:
    place, in_percent = f"--field {field}", bool(parse_unit(unit).percent)
    if field.endswith("lead_time") and (found := re.fullmatch(r"([\d.]+) ?([^\W\d]+)", str(value))):
        value, unit = found[1], f"{unit} {found[2]}"
        if not parse_unit(unit).periods:
            raise InputError(f"{place}: {quoted(found[2])} is not a unit of time, such as days")
    try:
        cell = value if isinstance(value, str | Unusable) else to_number(value)
    except ValueError as error:
        raise InputError(f"{place}: the value {error}") from None
    [numbers] = read_numbers([FieldCells(field, [cell], lambda _: place)], None, ",")
    number = float(numbers.values[0])
    if number != number:
        raise InputError(f"{place}: the value {numbers.faults.get(0, 'must be a number')}")
    if is_share(field) and not numbers.percentages:
        if in_percent:
            number /= 100
        elif number > 1 and not data_field(field):
            raise InputError(f"{place}: write a percentage as {number:g}% or {number / 100:g}")
    return Given(field, number, " ".join([unit, *numbers.currencies]).strip())
