"""Numbers as people type them: 1,234.5 or 1.234,5 or $ 1 234, under one decimal mark for the table.

A column's cells are joined into one text, a line per cell, so that each pattern runs once per column.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.units import is_share, parse_unit
from sc3opt.files.tables.grid import Cell, Covered, FieldCells, Unusable, text_of
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.text import quoted

_MARKS = {"point": ".", "comma": ","}
_OPTION = "give --decimal point or --decimal comma"


def _number_pattern(mark: str) -> str:
    """Return what a number looks like under this decimal mark."""
    groups = "," if mark == "." else r"\."
    grouped = (rf"[1-9]\d{{0,2}}+(?:{between}\d{{3}})++" for between in (groups, " ", "'"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    # Nobody groups the digits before an exponent, so 2.025E+01 can only be 20.25.
    ungrouped = rf"(?:\d++(?:[{mark}]\d*+)?|[{mark}]\d++)(?:[eE][-+]?\d++)?"
    return rf"[-+]?(?:{ungrouped}|(?:{'|'.join(grouped)}{lakhs})(?:[{mark}]\d*+)?)"


def _line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\n({pattern})(?=\n)", re.ASCII)


_ONES = bytes.maketrans(b"23456789", b"1" * 8)
_EITHER = r"[-+]?[1-9]\d{0,2}[%s]\d{3}"
_AMBIGUOUS = {mark: _line(_EITHER % mark) for mark in ".,"}
_PROOF = {mark: _line(rf"(?=[^\n.,]*+[.,])(?!{_EITHER % '.,'}\n){_number_pattern(mark)}") for mark in ".,"}
_REPEATED = {mark: re.compile(rf"\{mark}\d\d\d?\{mark}") for mark in ".,"}
_INVALID = {mark: _line(rf"(?!(?:{_number_pattern(mark)}|\+?(?i:inf|infinity))\n)[^\n]++") for mark in ".,"}
_ROUND = {mark: _line(rf"[1-9]\d{{0,2}}[{mark}]000") for mark in ".,"}
_ROUNDISH_COMMA = _line(r"[1-9]\d{0,2},\d00")
_SMALL_WHOLE = _line(r"[1-9]\d{0,2}")
_GROUPED = {mark: _line(rf"[^\n{mark}]*?\d[^\d\n{mark}]\d{{3}}[{mark}]\d*+") for mark in ".,"}
_UNGROUPED = _line(r"\d{4}[^\n]*+|0[.,]\d{3}")


@dataclass(frozen=True)
class _ColumnText:
    """The cells of one field as one text."""

    series: FieldCells
    text: str
    """A line break, then each cell without currency signs and ended by another. Other cells are empty."""
    currencies: dict[str, int]
    bare: bool = False
    """Whether the text was nothing but digits, marks, signs and exponents."""
    percentages: Sequence[int] = ()

    @cached_property
    def shapes(self) -> str:
        """The different cells, with 1 for every digit but 0. No pattern tells them from the whole text."""
        cells = set(self.text.encode(errors="replace").translate(_ONES).split(b"\n"))
        return b"\n".join([b"", *cells, b""]).decode()

    def describe(self, offset: int) -> str:
        """Name the cell that follows the line break at this offset."""
        item = self.text.count("\n", 0, offset)
        return f"{self.series.place(item)} has {quoted(text_of(self.series.cells[item]))}"


def _find(columns: list[_ColumnText], pattern: re.Pattern[str], needs: str = "") -> str | None:
    """Describe the first cell that matches."""
    for column in columns:
        if needs in column.text and pattern.search(column.shapes) and (found := pattern.search(column.text)):
            return column.describe(found.start())
    return None


def _settle_mark(columns: list[_ColumnText], delimiter: str | None) -> str:
    """Return the decimal mark. docs/files.md lists the evidence; without enough, refuse."""
    marked = [column for column in columns if "." in column.text or "," in column.text]
    # A column can prove a mark only by using it, or by repeating the other one within a number.
    point, comma = (
        _find([c for c in marked if mark in c.text or _REPEATED[other].search(c.shapes)], _PROOF[mark])
        for mark, other in (".,", ",.")
    )
    if point and comma:
        raise InputError(f"the decimal marks are mixed: {point}, but {comma}; use one of them throughout")
    mark = "." if point else "," if comma else None
    ambiguous = {sign: found for sign in ".," if (found := _find(marked, _AMBIGUOUS[sign], sign))}
    if not ambiguous:
        return mark or "."
    ungrouped = _find(columns, _UNGROUPED)
    cell = ambiguous.get(",") or ambiguous["."]
    proven = mark is not None
    if mark is None and not ungrouped:
        # 1,000 beside 800: a format with three decimals would have made that 800,000.
        grouping = {
            s for s in ambiguous for c in marked if _ROUND[s].search(c.text) and _SMALL_WHOLE.search(c.text)
        }
        if grouping == {","}:
            mark, proven = ".", delimiter == ","
        elif grouping == {"."} and delimiter != ",":
            mark = ","
    if mark is None and delimiter == ",":
        # Where commas part the cells, points mark decimals; but not if "1,125" stands beside 40000.
        doubtful = "," in ambiguous and ungrouped and not _find(marked, _ROUNDISH_COMMA)
        mark, proven = None if doubtful else ".", bool(ungrouped) and "," not in ambiguous
    if mark is not None:
        # 40.000 is 40 only in a file that shows how else it writes a thousand, or three decimals.
        doubt = not (ungrouped or _find(marked, _GROUPED[mark])) and _find(marked, _ROUND[mark], mark)
        if not doubt:
            if not proven:
                remark(f"{cell}, which was read with {mark!r} as the decimal mark; to be sure, {_OPTION}")
            return mark
        cell = doubt
    raise InputError(f"{cell}, which is ambiguous: its mark may set off decimals or thousands; {_OPTION}")


_ASCII = (
    {chr(0xFF00 + offset): chr(0x20 + offset) for offset in range(1, 0x3B)}  # Full-width digits and signs
    | dict.fromkeys("\t\r\xa0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\0\u200b\u200e\u200f\ufeff", "")
    | {"\u2212": "-", "\u2019": "'", "∞": "inf", "\uffe6": "₩", "\uffe5": "¥"}
)
_CODES = ("US$", "R$", "USD", "EUR", "GBP", "JPY", "KRW", "CHF", "CNY", "INR", "CAD", "AUD")
_SIGNS = (*_CODES, *"$€£¥₩₹₽원円元\\")  # Korean Windows stores the won sign as a backslash.
_MONEY = "|".join(map(re.escape, _SIGNS))
_NUMERIC = re.compile(
    rf"[-+(]? ?(?:{_MONEY})? *+-?[.,]?\d[\d.,' \xa0\u202f]*+(?:[eE][-+]?\d+)? ?(?:{_MONEY}|[%)])?|(?i:inf)|∞"
    r"|[\d.,]+ ?% ?(?:(?:a |per |/ ?)\w+|p\. ?a\.?)"
)
_RATE_PER = re.compile(r"% ?([^\n\d%]{2,20})(?=\n)")


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell was meant as a number, valid or not."""
    if isinstance(cell, str):
        return cell.isdigit() or bool(_NUMERIC.fullmatch(text_of(cell)))
    return not isinstance(cell, bool)


def is_one_number(text: str) -> bool:
    """Whether a text is a valid number under either decimal mark, with or without a currency sign."""
    bare = re.sub(f"{_MONEY}|%", "", text.translate(str.maketrans(_ASCII))).strip()
    return any(re.fullmatch(_number_pattern(mark), bare) for mark in ".,")


@dataclass(frozen=True)
class Numbers:
    """A number per cell, NaN where the cell is empty or has one of the ``faults``.

    Attributes
    ----------
    currencies
        The first cell in which each currency sign stands, or each period after a percentage.
    percentages
        The cells that showed a percentage. Their values are fractions.
    """

    values: Floats
    faults: dict[int, str]
    currencies: dict[str, int]
    percentages: list[int]

    @property
    def given(self) -> Flags:
        """Whether each cell holds anything of its own, right or wrong."""
        given = ~np.isnan(self.values)
        given[[row for row, cause in self.faults.items() if cause != MERGED]] = True
        return given


def read_numbers(series: Sequence[FieldCells], decimal: str | None, delimiter: str | None) -> list[Numbers]:
    """Read all the numbers of a table, under the one decimal mark that they share."""
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {quoted(decimal)}")
    columns = [_clean(one) for one in series]
    mark = _MARKS[decimal] if decimal else _settle_mark(columns, delimiter)
    return [_convert(column, mark) for column in columns]


def _clean(series: FieldCells) -> _ColumnText:
    try:
        text = "\n".join(series.cells)  # type: ignore[arg-type]
    except TypeError:
        text = "\n" * len(series.cells)
    if text.count("\n") >= len(series.cells):
        text = "\n".join(c.strip().replace("\n", "?") if isinstance(c, str) else "" for c in series.cells)
    text = f"\n{text}\n"
    currencies: dict[str, int] = {}
    if not text.encode(errors="replace").translate(None, b"\n0123456789.,eE+-"):
        return _ColumnText(series, text, currencies, bare=True)
    for character, plain in _ASCII.items():  # Far quicker than translate() on text that is not ASCII.
        text = text.replace(character, plain)
    text = "\n".join(map(str.strip, text.split("\n")))
    for sign in (sign for sign in _SIGNS if sign in text):
        # A lone sign must stay, or the cell would pass for empty.
        before, after = rf"\n(-?){re.escape(sign)} *+(?=[-+.,]?\d)", rf"(?<=\d) ?{re.escape(sign)}(?=\n)"
        if found := re.search(f"{before}|{after}", text):
            currencies[sign] = text.count("\n", 0, found.start() + 1) - 1
            text = text.replace(f" {sign}\n", "\n")  # The usual place, quickly.
            if sign in text:
                text = re.sub(after, "", re.sub(before, r"\n\1", text))
    percentages = []
    if "%" in text and is_share(series.field):
        for found in _RATE_PER.finditer(text):
            if found[1] not in currencies and (unit := parse_unit(found[1])).periods and not unit.unknown:
                currencies[found[1]] = text.count("\n", 0, found.start()) - 1
        text = _RATE_PER.sub(lambda found: "%" if found[1] in currencies else found[0], text)
        percentages = [row for row, line in enumerate(text.split("\n")[1:]) if line.endswith("%")]
        text = re.sub(r"(?<=\d) ?%(?=\n)", "", text)
    return _ColumnText(series, text, currencies, percentages=percentages)


def _convert(column: _ColumnText, mark: str) -> Numbers:
    cells, text = column.series.cells, column.text
    faults: dict[int, str] = {}
    grouping = "," if mark == "." else "."
    values = None
    if column.bare and grouping not in text:
        with suppress(ValueError):  # Over these characters, float() accepts just what the pattern does.
            values = _floats(text)
    if values is None:
        item, offset = 0, 0
        for found in _INVALID[mark].finditer(text) if _INVALID[mark].search(column.shapes) else ():
            item, offset = item + text.count("\n", offset, found.start()), found.start()
            shown = len(faults) < 1000  # The rest are only counted.
            faults[item] = _why_not(text_of(cells[item]), found[1], mark) if shown else "must be a number"
        if faults:
            text = _INVALID[mark].sub("\n", text)
        values = _floats(text.replace(grouping, "").replace(" ", "").replace("'", ""))
    percentages = list(column.percentages)
    values[percentages] = from_percent(values[percentages])
    if set(map(type, cells)) != {str}:
        for item, cell in enumerate(cells):
            if isinstance(cell, float):
                values[item] = cell
            elif isinstance(cell, Unusable) and cell.fraction is not None and is_share(column.series.field):
                values[item] = cell.fraction
                percentages.append(item)
            elif isinstance(cell, Unusable):
                faults[item] = cell.cause
            elif isinstance(cell, bool):
                faults[item] = f"must be a number, not {text_of(cell)}"
            elif isinstance(cell, Covered):
                faults[item] = MERGED
    return Numbers(values, faults, column.currencies, percentages)


def _floats(text: str) -> Floats:
    lines = text.replace(",", ".").replace("\n\n", "\nnan\n").replace("\n\n", "\nnan\n").split("\n")[1:-1]
    return np.fromiter(map(float, lines), np.float64, len(lines))


def from_percent(values: Floats) -> Floats:
    """Divide by 100 as on paper, so that 99.9 gives the very number 0.999."""
    return np.array([float(f"{value / 100:.15g}") for value in values.tolist()])


MERGED = "lies under a merged cell; unmerge it, and give each item its own value"


def _why_not(shown: str, cleaned: str, mark: str) -> str:
    hint = ""
    if cleaned.endswith("%"):
        hint = "; give an amount, not a percentage"
    elif re.fullmatch(rf"(?:{_MONEY})? *[-\u2013\u2014] *(?:{_MONEY})?", cleaned):
        hint = "; write 0 for zero, or leave an optional cell empty"
    elif cleaned.startswith("="):
        hint = "; a formula is not calculated here"
    elif re.fullmatch(_number_pattern("," if mark == "." else "."), cleaned):
        hint = f"; the decimal mark is {mark!r}"
    elif re.fullmatch(r"[\d.,]+ ?[^\W\d].*", cleaned):
        hint = "; put the unit in the header, in brackets"
    return f"must be a number, not {quoted(shown)}{hint}"
