"""The cells of one sheet, whatever file they came from."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sc3opt.text import quoted

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
"""Of a worksheet."""
FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
"""Text that a spreadsheet would run if a CSV cell began with it."""
# Besides white space: what copying from a web page or a fixed-width export leaves at the ends of a cell.
_PADDING = " \t\r\n\0\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


@dataclass(frozen=True)
class Unusable:
    """A workbook cell that holds no plain number. ``text`` is set if it can still serve as a label."""

    cause: str
    text: str | None = None
    fraction: float | None = None
    """The value of a percentage, for the fields that are shares."""


class Covered(str):
    """An empty cell under a merged one, which holds ``content``."""

    content: "Cell"


Cell = str | float | bool | Unusable
"""As read. An empty cell is the empty string."""
Value = str | float | bool | None
"""A cell to be written."""


@dataclass
class Grid:
    """Rows of cells, of any lengths. Rows and columns count from 0."""

    rows: list[Sequence[Cell]]
    sheet: str | None = None
    delimiter: str | None = None
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    indents: Callable[[], Mapping[tuple[int, int], int]] = dict
    """Return, by row and column, the indents that the cells' texts do not show."""
    captions: dict[tuple[int, str], int] = field(default_factory=dict)
    """The first row in which a column's number format shows a text, such as a currency, beside a number."""

    def place(self, row: int | None = None, column: int | None = None) -> str:
        """Name a cell, a row or a column as a spreadsheet shows it."""
        parts = (
            self.sheet is not None and f"sheet {quoted(self.sheet)}",
            row is not None and f"row {row + 1}",
            column is not None and f"column {column_letters(column)}",
        )
        return ", ".join(part for part in parts if part)


@dataclass(frozen=True)
class Series:
    """The cells that give one field: one per item, or a single one beside a label."""

    field: str
    cells: Sequence[Cell]
    place: Callable[[int], str]


def column_letters(index: int) -> str:
    """Name a column, counted from 0, as spreadsheets do.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def text_of(cell: Cell) -> str:
    """Return what a cell shows, trimmed."""
    if isinstance(cell, str):
        return cell.strip(_PADDING)
    if isinstance(cell, Unusable):
        return cell.text or "#ERROR"
    return str(cell).upper() if isinstance(cell, bool) else repr(cell).removesuffix(".0")


def filled(cells: Sequence[Cell]) -> bool:
    """Whether any cell holds something."""
    return any(map(text_of, cells))
