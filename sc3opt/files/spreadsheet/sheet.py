"""One worksheet as a grid.

The cells are read here because openpyxl, streaming, shows neither merged nor hidden cells, and
returns a formula that was never calculated as an empty cell: a limit would vanish unseen.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

from sc3opt.files import caps
from sc3opt.files.spreadsheet.archive import Archive, Attributes, Enough, damaged
from sc3opt.files.spreadsheet.grid import MOST_COLUMNS, MOST_ROWS, Cell, Covered, Grid, Unusable
from sc3opt.files.spreadsheet.styles import Style

_UNCALCULATED = Unusable("is a formula with no saved value; open the workbook in a spreadsheet and save it")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})")
TRUE = ("1", "true")


@dataclass(frozen=True)
class Context:
    """What the sheets of a workbook share.

    Attributes
    ----------
    styles
        Those that change a cell's sense, by their number.
    uncalculated
        Whether the program that wrote the workbook left the formulas to the next one that opens it.
    epoch
        The day that dates count from.
    """

    strings: Sequence[str]
    styles: Mapping[str, Style]
    uncalculated: bool
    epoch: date


def unescape(text: str) -> str:
    """Restore the characters that a workbook spells ``_xHHHH_``."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)  # Of UTF-16: a pair is one character.
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")


class Texts:
    """Collects the runs of a text, without the pronunciation that East Asian editions store beside it."""

    def __init__(self) -> None:
        self._runs: list[str] = []

    def end(self, tag: str, text: str) -> None:
        """Take note of an element that has ended."""
        if tag == "t":
            self._runs.append(text)
        elif tag == "rPh" and self._runs:
            self._runs.pop()

    def take(self) -> str:
        """Return the text so far, and begin another."""
        text, self._runs = "".join(self._runs), []
        return unescape(text)


def read_sheet(archive: Archive, part: str, title: str, context: Context, most_rows: int = MOST_ROWS) -> Grid:
    """Read a worksheet, or only its first rows. The size that it declares is ignored: some are wrong."""
    reader = _SheetReader(Grid([], sheet=title), context, most_rows)
    archive.walk(part, reader.start, reader.end)
    return reader.grid


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise damaged(f"no column is called {letters[:10]!r}")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


class _SheetReader:
    def __init__(self, grid: Grid, context: Context, most_rows: int) -> None:
        self.grid, self.context, self.most_rows = grid, context, most_rows
        self.row = self.column = -1
        self.cells: list[Cell] = []
        self.spanned = 0
        self.attributes: Attributes = {}
        self.value: str | None = None
        self.formula = False
        self.texts = Texts()
        self.indents: dict[tuple[int, int], int] = {}
        grid.indents = self.indents.copy

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self.attributes, self.value, self.formula = attributes, None, False
            place = attributes.get("r")
            self.column = _column(place.rstrip("0123456789")) if place else self.column + 1
        elif tag == "row":
            self._start_row(attributes)
        elif tag == "f":
            self.formula = True
        elif tag == "col" and attributes.get("hidden") in TRUE:
            first, last = max(int(attributes["min"]), 1), min(int(attributes["max"]), MOST_COLUMNS)
            self._span(last - first)
            self.grid.hidden_columns.update(range(first - 1, last))
        elif tag == "mergeCell" and (corners := _RANGE.fullmatch(attributes.get("ref", ""))):
            self._merge(int(corners[2]) - 1, _column(corners[1]), int(corners[4]) - 1, _column(corners[3]))

    def end(self, tag: str, text: str) -> None:
        if tag == "v":
            self.value = text
        elif tag == "c":
            cell = self._cell()
            if cell != "":
                if self.column != len(self.cells):
                    self._pad()
                self.cells.append(cell)
        elif tag == "row":
            if self.cells:
                self._span(len(self.cells))
                self.grid.rows += [()] * (self.row - len(self.grid.rows)) + [self.cells]
            self.cells = []
        elif tag == "is":
            self.value = self.texts.take()
        else:
            self.texts.end(tag, text)

    def _start_row(self, attributes: Attributes) -> None:
        row = int(attributes["r"]) - 1 if "r" in attributes else self.row + 1
        if not self.row < row < MOST_ROWS:
            raise damaged(f"row {row + 1} is out of order")
        if row >= self.most_rows:
            raise Enough
        self.row, self.column = row, -1
        if attributes.get("hidden") in TRUE:
            self.grid.hidden_rows.add(row)

    def _pad(self) -> None:
        if not len(self.cells) < self.column < MOST_COLUMNS:
            raise damaged(f"the cells of row {self.row + 1} are out of order")
        self.cells += [""] * (self.column - len(self.cells))

    def _span(self, cells: int) -> None:
        self.spanned += max(cells, 1)
        caps.check_cells(self.spanned)

    def _cell(self) -> Cell:
        kind, value = self.attributes.get("t", "n"), self.value
        # XlsxWriter stores 0 for every formula; a formula that gives "" is stored as text.
        if self.formula and (
            value is None or (not value and kind != "str") or (value == "0" and self.context.uncalculated)
        ):
            return _UNCALCULATED
        if not value:
            return ""
        style = self.context.styles.get(self.attributes.get("s", "0"))
        if style is not None and style.indent:
            self.indents[self.row, self.column] = style.indent
        if kind == "n":
            number = float(value)
            if style is None:
                return number if number == number else Unusable("must be a number, not nan")
            if style.caption:
                self.grid.captions.setdefault((self.column, style.caption), self.row)
            return _formatted(number, style.kind, self.context.epoch)
        if kind == "s":
            return self.context.strings[int(value)]
        if kind == "b":
            return value in TRUE
        if kind == "e":
            return Unusable(f"is the error {value[:20]}")
        if kind == "d":
            return Unusable("is a date; format the cell as a number, and type it again", value[:10])
        return unescape(value) if kind == "str" else value

    def _merge(self, top: int, left: int, bottom: int, right: int) -> None:
        rows = self.grid.rows
        if not 0 <= top < len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            return
        covered = Covered()
        covered.content = rows[top][left]
        right = min(right, MOST_COLUMNS - 1)
        for row in range(top, min(bottom + 1, len(rows))):
            self._span(max(right + 1, len(rows[row])))
            cells = [*rows[row], *[""] * (right + 1 - len(rows[row]))]
            first = left + (row == top)
            cells[first : right + 1] = [covered] * (right + 1 - first)
            rows[row] = cells


def _formatted(number: float, kind: str | None, epoch: date) -> Cell:
    if not math.isfinite(number):
        return Unusable(f"must be a number, not {number}")
    if kind == "percent":
        shown = f"{number * 100:g}%"
        return Unusable(f"is {shown}; give an amount, not a percentage", shown, number)
    if kind == "date":
        # The calendar that begins in 1900 has a 29 February in that year.
        day = epoch + timedelta(min(max(number, 0), 2_000_000) + (epoch.year < 1900 and number < 60))
        return Unusable("is a date; format the cell as a number, and type it again", day.isoformat())
    return f"{number:0{len(kind)}.0f}" if kind and number.is_integer() else number  # A code such as 007.
