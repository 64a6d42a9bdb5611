"""What tables and ``--field`` call own data: ``data: price``, ``data: breaks 2``, ``instance data: fee``."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from sc3opt.errors import InputError
from sc3opt.problem.data import data_label, name_fault

_OWNER = "instance|item|component|material"
_HEADER = re.compile(
    rf"(?:({_OWNER})[ _]?)?data(?: ?: ?|\.)([^:=()\[\]]+?)"
    r"(?: #?(\d{1,6})| ?[(\[](\d{1,6})[)\]])?(?: ?[(\[]([^()\[\]]*)[)\]])?",
    re.IGNORECASE,
)
_FIELD = re.compile(rf"(?:({_OWNER}) )?data '(.+)'(?: entry (\d+))?")
_Value = TypeVar("_Value")


class DataField(NamedTuple):
    """A number of own data, or one entry of a list. ``owner`` is a level, ``instance``, or not stated."""

    name: str
    owner: str | None = None
    entry: int | None = None

    @property
    def field(self) -> str:
        """What readers and their messages call it, in place of a field's name."""
        entry = "" if self.entry is None else f" entry {self.entry}"
        return f"{self.owner or ''} data '{self.name}'{entry}".lstrip()

    @property
    def header(self) -> str:
        """What heads its column."""
        return f"{self.owner or ''} data: {self.name} {'' if self.entry is None else self.entry}".strip()


def data_field(field: str | None) -> DataField | None:
    """Undo `DataField.field`; None for any other field."""
    found = _FIELD.fullmatch(field or "")
    return found and DataField(found[2], found[1], int(found[3]) if found[3] else None)


def data_header(text: str) -> tuple[DataField, str] | None:
    """Return the data that a header names, and the unit that it states.

    >>> data_header("Data: breaks[2] (kg)")
    (DataField(name='breaks', owner=None, entry=2), 'kg')
    """
    found = _HEADER.fullmatch(" ".join(text[:200].split()))
    if not found or name_fault(found[2]):
        return None
    entry = found[3] or found[4]
    return DataField(found[2], found[1] and found[1].lower(), int(entry) if entry else None), found[5] or ""


def gathered(
    values: Mapping[str, _Value], place: Callable[[str], str]
) -> dict[DataField, _Value | list[_Value]]:
    """Return those of these fields that are data, with the numbered entries of each name as one list."""
    entries: dict[DataField, dict[int | None, str]] = {}
    for field in values:
        if own := data_field(field):
            entries.setdefault(own._replace(entry=None), {})[own.entry] = field
    found: dict[DataField, _Value | list[_Value]] = {}
    for own, fields in entries.items():
        numbers = sorted(entry for entry in fields if entry is not None)
        if not numbers:
            found[own] = values[fields[None]]
            continue
        subject = f"{place(fields[numbers[-1]])}: {data_label(own.name)}"
        if None in fields:
            raise InputError(f"{subject} is given both with and without the number of an entry")
        if gap := next((n for n, number in enumerate(numbers, min(numbers[0], 1)) if n != number), None):
            raise InputError(
                f"{subject} has an entry {numbers[-1]}, but no entry {gap}; if the number is part of "
                f"the name, join it on, as in '{own.name}_{numbers[-1]}'"
            )
        found[own] = [values[fields[number]] for number in numbers]
    return found
