"""Numbers as people type them: 1,234.5 or 1.234,5 or $ 1 234.

A column's cells are joined into one text, a line per cell, so that each pattern runs once per column.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files.spreadsheet.decimal_mark import INVALID, MARKS, Column, number_pattern, settle_mark
from sc3opt.files.spreadsheet.grid import Cell, Covered, Series, Unusable, text_of
from sc3opt.files.spreadsheet.units import is_share, parse_unit
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.text import quoted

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


def read_numbers(series: Sequence[Series], decimal: str | None, delimiter: str | None) -> list[Numbers]:
    """Read all the numbers of a table, under the one decimal mark that they share."""
    if decimal not in (None, "point", "comma"):
        raise InputError(f"decimal must be 'point' or 'comma', not {quoted(decimal)}")
    columns = [_clean(one) for one in series]
    mark = MARKS[decimal] if decimal else settle_mark(columns, delimiter)
    return [_convert(column, mark) for column in columns]


def _clean(series: Series) -> Column:
    try:
        text = "\n".join(series.cells)  # type: ignore[arg-type]
    except TypeError:
        text = "\n" * len(series.cells)
    if text.count("\n") >= len(series.cells):
        text = "\n".join(c.strip().replace("\n", "?") if isinstance(c, str) else "" for c in series.cells)
    text = f"\n{text}\n"
    currencies: dict[str, int] = {}
    if not text.encode(errors="replace").translate(None, b"\n0123456789.,eE+-"):
        return Column(series, text, currencies, bare=True)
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
    return Column(series, text, currencies, percentages=percentages)


def _convert(column: Column, mark: str) -> Numbers:
    cells, text = column.series.cells, column.text
    faults: dict[int, str] = {}
    grouping = "," if mark == "." else "."
    values = None
    if column.bare and grouping not in text:
        with suppress(ValueError):  # Over these characters, float() accepts just what number_pattern() does.
            values = _floats(text)
    if values is None:
        item, offset = 0, 0
        for found in INVALID[mark].finditer(text) if INVALID[mark].search(column.shapes) else ():
            item, offset = item + text.count("\n", offset, found.start()), found.start()
            shown = len(faults) < 1000  # The rest are only counted.
            faults[item] = _why_not(text_of(cells[item]), found[1], mark) if shown else "must be a number"
        if faults:
            text = INVALID[mark].sub("\n", text)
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
    elif re.fullmatch(number_pattern("," if mark == "." else "."), cleaned):
        hint = f"; the decimal mark is {mark!r}"
    elif re.fullmatch(r"[\d.,]+ ?[^\W\d].*", cleaned):
        hint = "; put the unit in the header, in brackets"
    return f"must be a number, not {quoted(shown)}{hint}"
