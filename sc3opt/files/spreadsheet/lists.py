"""Lists of numbers within one cell, such as ``0; 500; 2000`` or ``[0, 500, 2000]``."""

import re
from collections.abc import Sequence

from sc3opt.files import caps
from sc3opt.files.data_fields import data_field
from sc3opt.files.spreadsheet.numbers import is_one_number, looks_numeric
from sc3opt.files.tables.grid import Cell, FieldCells, Listed, Unusable, text_of

_SURE = (";", "|", "\n", ", ")
"""What parts a list's entries, and never a number's digits."""
_BRACKETED = re.compile(r"\[(.*)\]|\{(.*)\}|\((.*(?:[;|]|, ).*)\)", re.DOTALL)


def split_lists(series: FieldCells) -> list[FieldCells]:
    """Return a series per entry if these are cells of own data that hold lists; otherwise the one series."""
    own = data_field(series.field)
    if own is None or own.entry is not None:
        return [series]
    texts = {text_of(cell) for cell in series.cells if isinstance(cell, str)}
    separator = _separator(list(texts))
    if separator is None and not any(map(_BRACKETED.fullmatch, texts)):
        return [series]
    rows = [_entries(cell, separator) for cell in series.cells]
    length = max(map(len, rows))
    caps.check_cells(length * len(rows))
    # The whole instance's list may be repeated in every row, but not in part.
    padding = Unusable("is missing, though another row has it") if own.owner == "instance" else ""
    return [
        FieldCells(
            own._replace(entry=at + 1).field,
            [row[at] if at < len(row) else padding if row else "" for row in rows],
            series.place,
        )
        for at in range(length)
    ]


def looks_listed(cell: Cell) -> bool:
    """Whether a cell was meant as a list of numbers."""
    entries = _entries(cell, _separator([text_of(cell)]))
    return bool(entries) and looks_numeric(entries[0])


def _separator(texts: Sequence[str]) -> str | None:
    """A space or a bare comma parts a list only in a column where some cell cannot be one number."""
    joined = "\0".join(texts)
    if sure := next((mark for mark in _SURE if mark in joined), None):
        return sure
    for mark in " ,":
        for text in texts if mark in joined else ():
            if mark in text and not is_one_number(text) and all(map(looks_numeric, _pieces(text, mark))):
                return mark
    return None


def _pieces(text: str, separator: str) -> list[str]:
    return text.split() if separator == " " else [piece.strip() for piece in text.split(separator)]


def _entries(cell: Cell, separator: str | None) -> Sequence[Cell]:
    if isinstance(cell, Listed):
        return cell.entries or [Unusable("is missing: the list is empty")]
    if not isinstance(cell, str) or not (text := text_of(cell)):
        return [cell] if text_of(cell) else []
    if inner := _BRACKETED.fullmatch(text):
        text = inner[inner.lastindex or 0].strip()
        separator = next((mark for mark in (*_SURE, ",") if mark in text), " ")
        if separator == ", " and "." in text:  # With decimal points, every comma parts two entries.
            separator = ","
    pieces = _pieces(text.removesuffix(separator), separator) if separator else [text]
    return [piece or Unusable("is missing") for piece in pieces or [""]]
