"""An xlsx workbook as grids: the zip archive and its XML, cell styles, worksheets, and the choice of one.

The cells are read here because openpyxl, streaming, shows neither merged nor hidden cells, and
returns a formula that was never calculated as an empty cell: a limit would vanish unseen.
"""

import io
import math
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from xml.parsers import expat

from sc3opt.errors import InputError, suggestion
from sc3opt.files import caps
from sc3opt.files.tables.grid import MOST_COLUMNS, MOST_ROWS, TOP_ROWS, Cell, Covered, Grid, Unusable
from sc3opt.text import quoted

_Attributes = dict[str, str]
_Event = tuple[str, _Attributes | str]

_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError, OverflowError)
_SMALL_PART = 2**25


class _StopParsing(Exception):
    """Raised by a handler that needs no more of a part."""


def _damaged(detail: object) -> InputError:
    """Return the error for a workbook that cannot be taken apart."""
    return InputError(f"the workbook is damaged ({str(detail)[:100]}); open it and save it again as .xlsx")


class _Archive:
    """The parts of a workbook. Their names are matched in any letter case, as Excel does."""

    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGE, ValueError) as error:
            raise _damaged(error) from None
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        _check_packing(self._zip)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def walk(
        self,
        name: str,
        start: Callable[[str, _Attributes], None],
        end: Callable[[str, str], None] = lambda tag, text: None,
    ) -> None:
        """Call ``start(tag, attributes)`` and ``end(tag, text)`` for each element. Tags have no prefix.

        Of ``mc:AlternateContent`` one branch counts: the fallback, since each choice needs some program's
        own additions, or else the first choice.
        """
        depth, pieces = 0, list[str]()
        alternates: list[dict[str, list[_Event]]] = []  # For each that is open, its branches by kind.
        branches: list[list[_Event]] = []

        def divert(tag: str, content: _Attributes | str) -> None:
            """Hold back what lies within alternate content, until the branch that counts is known."""
            opening = not isinstance(content, str)
            if tag == "AlternateContent" and opening:
                alternates.append({})
            elif tag == "AlternateContent":
                found = alternates.pop()
                for event in found.get("Fallback", found.get("Choice", [])):
                    divert(*event)
            elif tag in ("Choice", "Fallback") and alternates and opening:
                branches.append([])
                alternates[-1].setdefault(tag, branches[-1])
            elif tag in ("Choice", "Fallback") and alternates:
                branches.pop()
            elif branches:
                branches[-1].append((tag, content))
            elif isinstance(content, str):
                end(tag, content)
            else:
                start(tag, content)

        def opened(tag: str, attributes: _Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > caps.MOST_NESTING:
                raise caps.too_deep()
            pieces.clear()
            if ":" in tag:
                tag = tag.rpartition(":")[2]
            (divert if alternates or tag == "AlternateContent" else start)(tag, attributes)

        def closed(tag: str) -> None:
            nonlocal depth
            depth -= 1
            (divert if alternates else end)(tag.rpartition(":")[2] if ":" in tag else tag, "".join(pieces))

        def refuse_entities(*declaration: object) -> None:
            raise _damaged("it declares a document type, which could expand without limit")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse_entities
        try:
            with self._zip.open(self._parts[name.lower()]) as part:
                while block := part.read(2**20):
                    parser.Parse(block)
                parser.Parse(b"", True)
        except _StopParsing:
            pass
        except InputError:
            raise
        except (*_DAMAGE, ValueError, LookupError) as error:
            raise _damaged(f"{name}: {error}") from None

    def elements(self, name: str) -> list[tuple[str, _Attributes]]:
        """Return the tag and attributes of each element of a small part, in order."""
        if name in self and self._parts[name.lower()].file_size > _SMALL_PART:
            raise _damaged(f"{name} is larger than {_SMALL_PART // 2**20} MiB")
        found: list[tuple[str, _Attributes]] = []
        self.walk(name, lambda tag, attributes: found.append((tag, attributes)))
        return found

    def relations(self, name: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that a part refers to, by the reference's id."""
        folder, base = posixpath.split(name)
        return {
            link.get("Id", ""): (
                posixpath.basename(link.get("Type", "")),
                posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/"),
            )
            for tag, link in self.elements(posixpath.join(folder, "_rels", f"{base}.rels"))
            if tag == "Relationship"
        }


def _check_packing(archive: zipfile.ZipFile) -> None:
    """Refuse an archive that unpacks to too much. zipfile never reads past a part's declared size."""
    parts = archive.infolist()
    caps.check_size(sum(part.file_size for part in parts), "the workbook, once unpacked,")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise _damaged("it is packed by a method that workbooks do not use")
    unpacked, packed = sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
    if unpacked > max(_SMALL_PART, caps.MOST_PACKING * packed):
        raise InputError(
            f"the workbook unpacks to {unpacked / 2**20:,.0f} MiB, "
            f"above the limit of {caps.MOST_PACKING} times its size"
        )


@dataclass(frozen=True)
class _CellStyle:
    """One cell style.

    Attributes
    ----------
    kind
        ``date``, ``percent`` or a run of zeros, if the number format is one of these.
    caption
        What the number format shows beside the number, such as a currency.
    """

    kind: str | None = None
    caption: str = ""
    indent: int = 0


# Number formats that are built in. Those from 27 to 36 and 50 to 58 are East Asian dates.
_DATES = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
_BUILT_IN = dict.fromkeys(map(str, _DATES), _CellStyle("date")) | dict.fromkeys(
    ("9", "10"), _CellStyle("percent")
)


def _read_styles(archive: _Archive, part: str) -> dict[str, _CellStyle]:
    """Return the styles that change a cell's sense, by their number."""
    formats = dict(_BUILT_IN)
    styles: list[_CellStyle] = []
    section = ""
    for tag, attributes in archive.elements(part):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            code = attributes.get("formatCode", "")[:255]
            formats[attributes.get("numFmtId", "")] = _CellStyle(_kind(code), _caption(code))
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(formats.get(attributes.get("numFmtId", ""), _CellStyle()))
        elif (section, tag) == ("cellXfs", "alignment") and styles:
            indent = attributes.get("indent", "")[:3]
            styles[-1] = replace(styles[-1], indent=int(indent) if indent.isdecimal() else 0)
    return {str(index): style for index, style in enumerate(styles) if style != _CellStyle()}


def _kind(code: str) -> str | None:
    """Classify a number format by what is left without its literal text, colours and locale."""
    bare = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).split(";")[0]
    if "%" in bare:
        return "percent"
    if re.fullmatch("00+", code):
        return code
    is_date = re.search("[dmyhs]", bare, re.IGNORECASE) and not re.search(
        "[#?]|(?<![.0])0|standard", bare, re.IGNORECASE
    )
    return "date" if is_date else None


def _caption(code: str) -> str:
    positive = code.split(";")[0]
    if re.search(r"[0#],+(?![0#,])", positive):  # Shown in thousands, but stored whole.
        return ""
    pieces = re.findall(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|[_*].|\\(.)|([$€£¥₩₹])', positive)
    return "".join(map("".join, pieces)).strip()


_UNCALCULATED = Unusable("is a formula with no saved value; open the workbook in a spreadsheet and save it")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_RANGE = re.compile(r"([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})")
_TRUE = ("1", "true")


@dataclass(frozen=True)
class _WorkbookContext:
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
    styles: Mapping[str, _CellStyle]
    uncalculated: bool
    epoch: date


def _unescape(text: str) -> str:
    """Restore the characters that a workbook spells ``_xHHHH_``."""
    if "_x" not in text:
        return text
    units = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)  # Of UTF-16: a pair is one character.
    return units.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")


class _TextRuns:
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
        return _unescape(text)


def _read_sheet(
    archive: _Archive, part: str, title: str, context: _WorkbookContext, most_rows: int = MOST_ROWS
) -> Grid:
    """Read a worksheet, or only its first rows. The size that it declares is ignored: some are wrong."""
    reader = _SheetReader(Grid([], sheet=title), context, most_rows)
    archive.walk(part, reader.start, reader.end)
    return reader.grid


@cache
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise _damaged(f"no column is called {letters[:10]!r}")
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


class _SheetReader:
    def __init__(self, grid: Grid, context: _WorkbookContext, most_rows: int) -> None:
        self.grid, self.context, self.most_rows = grid, context, most_rows
        self.row = self.column = -1
        self.cells: list[Cell] = []
        self.spanned = 0
        self.attributes: _Attributes = {}
        self.value: str | None = None
        self.formula = False
        self.texts = _TextRuns()
        self.indents: dict[tuple[int, int], int] = {}
        grid.indents = self.indents.copy

    def start(self, tag: str, attributes: _Attributes) -> None:
        if tag == "c":
            self.attributes, self.value, self.formula = attributes, None, False
            place = attributes.get("r")
            self.column = _column(place.rstrip("0123456789")) if place else self.column + 1
        elif tag == "row":
            self._start_row(attributes)
        elif tag == "f":
            self.formula = True
        elif tag == "col" and attributes.get("hidden") in _TRUE:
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

    def _start_row(self, attributes: _Attributes) -> None:
        row = int(attributes["r"]) - 1 if "r" in attributes else self.row + 1
        if not self.row < row < MOST_ROWS:
            raise _damaged(f"row {row + 1} is out of order")
        if row >= self.most_rows:
            raise _StopParsing
        self.row, self.column = row, -1
        if attributes.get("hidden") in _TRUE:
            self.grid.hidden_rows.add(row)

    def _pad(self) -> None:
        if not len(self.cells) < self.column < MOST_COLUMNS:
            raise _damaged(f"the cells of row {self.row + 1} are out of order")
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
            return value in _TRUE
        if kind == "e":
            return Unusable(f"is the error {value[:20]}")
        if kind == "d":
            return Unusable("is a date; format the cell as a number, and type it again", value[:10])
        return _unescape(value) if kind == "str" else value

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


@dataclass(frozen=True)
class _Tab:
    title: str
    part: str
    visible: bool


def read_workbook(
    data: bytes, sheet: str | None, holds_table: Callable[[Grid], bool], is_number: Callable[[Cell], bool]
) -> tuple[Grid, list[Grid]]:
    """Return the sheet with the table, and the first rows of the sheets that hold none."""
    archive = _Archive(data)
    tabs, context = _open(archive)
    chosen = None if sheet is None else _named(tabs, sheet)
    shown = [tab for tab in tabs if tab.visible] or tabs
    tops = {}
    if len(shown) > 1 or chosen not in (None, *shown):
        tops = {
            tab: _read_sheet(archive, tab.part, tab.title, context, TOP_ROWS)
            for tab in shown
            if tab != chosen
        }
    tables = [tab for tab, top in tops.items() if holds_table(top)]
    if chosen is None:
        # A sheet that only explains the fields has their names but no numbers.
        filled = [tab for tab in tables if any(any(map(is_number, row)) for row in tops[tab].rows)]
        if len(filled) > 1:
            raise InputError(f"several sheets hold a table ({_titles(filled)}); choose one with --sheet")
        chosen = (filled or tables or shown)[0]
    others = [top for tab, top in tops.items() if tab != chosen and tab not in tables]
    return _read_sheet(archive, chosen.part, chosen.title, context), others


def _open(archive: _Archive) -> tuple[list[_Tab], _WorkbookContext]:
    roots = dict(archive.relations("").values()) if "_rels/.rels" in archive else {}
    root = roots.get("officeDocument", "")
    # The main part may have any name. Those of other documents have another first element.
    elements = archive.elements(root) if root and not root.lower().endswith(".bin") else []
    if not elements or elements[0][0] != "workbook":
        raise InputError("this zip archive is not an xlsx workbook; save the table as .xlsx or CSV")
    links = archive.relations(root)
    tabs, uncalculated, epoch = [], False, date(1899, 12, 30)
    for tag, attributes in elements:
        if tag == "sheet":
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                visible = attributes.get("state", "visible") == "visible"
                tabs.append(_Tab(_unescape(attributes.get("name", "")), part, visible))
        elif tag == "calcPr":
            uncalculated = attributes.get("fullCalcOnLoad") in _TRUE
        elif tag == "workbookPr" and attributes.get("date1904") in _TRUE:
            epoch = date(1904, 1, 1)
    if not tabs:
        raise _damaged("it has no worksheet")
    if len({tab.part.lower() for tab in tabs}) < len(tabs):
        raise _damaged("two sheets share their cells")
    parts = {kind: part for kind, part in links.values() if part in archive}
    strings = _strings(archive, parts["sharedStrings"]) if "sharedStrings" in parts else []
    styles = _read_styles(archive, parts["styles"]) if "styles" in parts else {}
    return tabs, _WorkbookContext(strings, styles, uncalculated, epoch)


def _strings(archive: _Archive, part: str) -> list[str]:
    strings: list[str] = []
    texts = _TextRuns()

    def end(tag: str, text: str) -> None:
        if tag == "si":
            strings.append(texts.take())
            caps.check_cells(len(strings))
        else:
            texts.end(tag, text)

    archive.walk(part, lambda tag, attributes: None, end)
    return strings


def _named(tabs: list[_Tab], sheet: str) -> _Tab:
    for tab in tabs:
        if tab.title.strip().casefold() == sheet.strip().casefold():
            return tab
    hint = suggestion(sheet, (tab.title for tab in tabs))
    raise InputError(f"no sheet is called {quoted(sheet)}{hint}; there are {_titles(tabs)}")


def _titles(tabs: list[_Tab]) -> str:
    return ", ".join(quoted(tab.title) for tab in tabs[:20]) + (", ..." if len(tabs) > 20 else "")
