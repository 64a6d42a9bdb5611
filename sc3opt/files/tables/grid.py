"""The cells of one sheet, whatever file they came from, and how a cell holds a name.

An apostrophe in front of a name means "exactly this text", as it does in a spreadsheet.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sc3opt.text import quoted

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
"""Of a worksheet."""
TOP_ROWS = 200
"""The headers must begin within this many rows, and this many columns."""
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


class Listed(str):
    """A DataFrame's cell that holds a list, whose ``entries`` need not be read from the text."""

    entries: "Sequence[Cell]"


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
class FieldCells:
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


TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:summe)?"
    r"|average|avg|mean|median|합\s*계|총\s*계|소\s*계|총합계?|계|평균|合計|合计|итого|всего|Σ|∑)(?!\w)[\s:.]*",
    re.IGNORECASE,
)
"""The start of a label that may mark a summary of other rows."""
_NOT_TEXT = re.compile(
    r"true|false|-?(?:0|[1-9]\d{0,30})(?:\.\d+)?(?:e[-+]?\d{1,3})?", re.IGNORECASE | re.ASCII
)


def escape(name: str) -> str:
    """Return the cell that `label_of` reads as ``name``. Formulas are left to the table writer."""
    return "'" + name if _reserved(name) or (name.startswith("'") and _special(name)) else name


def label_of(cell: Cell) -> str | None:
    """Return the name in a cell, or None if it is empty."""
    if isinstance(cell, str) and cell[:1] == "'" and _special(cell):
        return cell[1:]
    return text_of(cell) or None


def composed(name: str) -> str:
    """Return a name with each accent joined to its letter. Text from macOS may have them apart."""
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """Return what two spellings of a name share, if they differ in letter case or as `composed` mends."""
    return composed(name.casefold())


def resource_of(text: str) -> str | None:
    """Return the resource that a header names before its colon. In double quotes it may be any text."""
    name = label_of(text)
    return name[1:-1] if name and len(name) > 2 and name[0] == name[-1] == '"' else name


def resource_header(name: str, key: str) -> str:
    """Return the header of a resource's column, which `resource_of` reads back."""
    plain = re.fullmatch(r"[^\W\d](?:[\w -]*\w)?", name) and not re.fullmatch(
        r"(?i:demand.*|tag|(?:[a-z]+[ _]?)?data)|D_?i?", name
    )
    return f"{name}: {key}" if plain else f'"{name}": {key}'


def header_of(field: str) -> str:
    """Return what a table calls a resource's field; other fields keep their names."""
    kind, _, rest = field.partition(".")
    return "{}: {}".format(*rest.rpartition(".")[::2]) if kind in ("uses", "resources") else field


def tag_of(cell: Cell) -> str | float | bool:
    """Return a tag's value: a number or a truth value if it is written as in JSON, else text."""
    if isinstance(cell, str) and cell.startswith("'"):
        return cell[1:]
    text = text_of(cell)
    return json.loads(text.lower()) if _NOT_TEXT.fullmatch(text) else text


def tag_cell(value: str | float | bool) -> str | float | bool:
    """Return the cell that `tag_of` reads as ``value``."""
    if not isinstance(value, str):
        return value
    plain = value and value == tag_of(value) and not FORMULA.match(value)
    return value if plain else "'" + value


def _reserved(name: str) -> bool:
    return not name or name != text_of(name) or bool(TOTAL.match(name))


def _special(name: str) -> bool:
    bare = name.lstrip("'")
    return _reserved(bare) or bool(FORMULA.match(bare))
