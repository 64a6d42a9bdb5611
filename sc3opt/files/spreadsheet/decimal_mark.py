"""Whether a table writes 1,234.5 or 1.234,5."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from sc3opt.errors import InputError
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.grid import Series, text_of
from sc3opt.text import quoted

MARKS = {"point": ".", "comma": ","}
_OPTION = "give --decimal point or --decimal comma"


def number_pattern(mark: str) -> str:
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
_PROOF = {mark: _line(rf"(?=[^\n.,]*+[.,])(?!{_EITHER % '.,'}\n){number_pattern(mark)}") for mark in ".,"}
_REPEATED = {mark: re.compile(rf"\{mark}\d\d\d?\{mark}") for mark in ".,"}
INVALID = {mark: _line(rf"(?!(?:{number_pattern(mark)}|\+?(?i:inf|infinity))\n)[^\n]++") for mark in ".,"}
_ROUND = {mark: _line(rf"[1-9]\d{{0,2}}[{mark}]000") for mark in ".,"}
_ROUNDISH_COMMA = _line(r"[1-9]\d{0,2},\d00")
_SMALL_WHOLE = _line(r"[1-9]\d{0,2}")
_GROUPED = {mark: _line(rf"[^\n{mark}]*?\d[^\d\n{mark}]\d{{3}}[{mark}]\d*+") for mark in ".,"}
_UNGROUPED = _line(r"\d{4}[^\n]*+|0[.,]\d{3}")


@dataclass(frozen=True)
class Column:
    """The cells of one field as one text."""

    series: Series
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


def _find(columns: list[Column], pattern: re.Pattern[str], needs: str = "") -> str | None:
    """Describe the first cell that matches."""
    for column in columns:
        if needs in column.text and pattern.search(column.shapes) and (found := pattern.search(column.text)):
            return column.describe(found.start())
    return None


def settle_mark(columns: list[Column], delimiter: str | None) -> str:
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
