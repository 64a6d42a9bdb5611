"""Finding the sheet and the line of headers, together with the line of groups that may stand above it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest

from sc3opt.errors import InputError
from sc3opt.files.data_fields import data_field
from sc3opt.files.spreadsheet.headers import (
    LABELS,
    NUMBERS,
    STRUCTURE,
    Meaning,
    Reading,
    Vocabulary,
    header_text,
    is_number,
    is_setting,
    miscased,
    squash,
)
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.units import BRACKETS
from sc3opt.files.tables.delimited import read_delimited
from sc3opt.files.tables.grid import TOP_ROWS, Cell, Grid, filled, text_of
from sc3opt.text import quoted

FEWEST_FIELDS = 3
LONGEST_SYMBOL = 4
"""Among the items, a text as short as this is a name, even if it could be a field's symbol."""
_LAYERS = ("retailer", "manufacturer", "supplier", "warehouse", "component", "material")


@dataclass(frozen=True)
class Header:
    """The row that holds the headers or, in a transposed table, the column.

    Attributes
    ----------
    fields
        How many different fields it names.
    groups
        The line that says whose each header is, if there is one.
    """

    index: int
    transposed: bool
    fields: int
    groups: int | None = None


def find_header(
    grid: Grid, vocabulary: Vocabulary, fewest: int = FEWEST_FIELDS, others: Sequence[Grid] = ()
) -> Header | None:
    """Return the row or column that names the most item fields; of equals, the first row.

    Fields that are given once, here or on the ``others``, count for the line with a demand. So that line
    outranks a list of their labels.
    """
    top = [row[:TOP_ROWS] for row in grid.rows[:TOP_ROWS]]
    best, selling = None, None
    for transposed, lines in ((False, top), (True, list(zip_longest(*top, fillvalue="")))):
        layered = [_names_layers(line) for line in lines]
        for index, line in enumerate(lines):
            above = [
                at for at in (index - 1, index - 2, index - 3) if at >= 0 and (layered[at] or layered[index])
            ]
            # A line of headers may also have left some of them in the line above, as merged cells do.
            above += [index - 1] * (best is not None and best.index == index - 1 and not above)
            for groups in (None, *above):
                titles, meanings = read_headers(line, () if groups is None else lines[groups], vocabulary)
                count = _count(titles, meanings)
                if _has_demand(meanings) and count > (0 if selling is None else selling.fields):
                    selling = Header(index, transposed, count, groups)
                if count >= (fewest if best is None else best.fields + 1):
                    best = Header(index, transposed, count, groups)
    if selling is None or (best is not None and best.fields == selling.fields >= FEWEST_FIELDS):
        return best
    once = {meaning.field for meaning in given_once(grid, selling, vocabulary)}
    for other in others:
        once |= {meaning.field for meaning in given_once(other, Header(TOP_ROWS, False, 0), vocabulary)}
    fields = selling.fields + len(once)
    return replace(selling, fields=fields) if once and fields >= (best.fields if best else fewest) else best


def given_once(grid: Grid, header: Header, vocabulary: Vocabulary) -> list[Meaning]:
    """Return the parts' fields that ``--field`` gives, or a label beside its one value outside the table."""
    found = [Meaning((Reading(one.field),)) for one in vocabulary.given]
    for index, row in enumerate(() if header.transposed else grid.rows[:TOP_ROWS]):
        cells = [cell for cell in row[:TOP_ROWS] if cell != ""]
        if index < header.index or (index > header.index and len(cells) <= 3 and _is_long(cells[:1])):
            labels = [label for label, value in pairwise(cells) if looks_numeric(value)]
            labels += [
                re.split("[=:]", cell)[0]
                for cell in cells
                if re.search(r"[=:]\s*\d", text_of(cell)) and isinstance(cell, str)
            ]
            found += map(vocabulary, labels)
    return [meaning for meaning in found if meaning.field in NUMBERS and meaning.field != "demand"]


def _is_long(labels: Sequence[Cell]) -> bool:
    return any(len(text_of(label)) > LONGEST_SYMBOL for label in labels)


def _has_demand(meanings: Sequence[Meaning]) -> bool:
    return any(r.field.partition("[")[0] == "demand" for m in meanings for r in m.readings)


def count_headers(grid: Grid, vocabulary: Vocabulary) -> int:
    """Count the fields in the likeliest line of headers."""
    header = find_header(grid, vocabulary, fewest=1)
    return 0 if header is None else header.fields


def read_headers(
    line: Sequence[Cell], groups: Sequence[Cell], vocabulary: Vocabulary
) -> tuple[list[Cell], list[Meaning]]:
    """Return the headers and their meanings. A group reaches as far as the next, merged or not."""
    if not groups:
        return list(line), list(map(vocabulary, line))
    titles, meanings, group = [], [], ""
    for title, above in zip_longest(line, groups, fillvalue=""):
        group = header_text(above) or group
        text, meaning = header_text(title), vocabulary(title)
        if not text and text_of(above) and not _names_layers([above]):
            title, meaning = above, vocabulary(above)
        elif text and group and group != text and not meaning.ignored and not data_field(meaning.field):
            for both in (f"{group} {text}", f"{text} {group}", f"{group} {text} cost"):
                if (joint := vocabulary(both)).ignored or is_number(joint.field) or is_setting(joint.field):
                    title, meaning = both, replace(joint, readings=joint.readings + meaning.readings)
                    break
        titles.append(title)
        meanings.append(meaning)
    return titles, meanings


def _names_layers(line: Sequence[Cell]) -> bool:
    words = (cell for cell in line if isinstance(cell, str) and cell[:1].isalpha())
    return any(
        squash(BRACKETS.sub("", word)).removesuffix("s").removeprefix("raw") in _LAYERS for word in words
    )


def _count(titles: Sequence[Cell], meanings: Sequence[Meaning]) -> int:
    words = (t for t, m in zip(titles, meanings, strict=True) if isinstance(t, str) and not m.readings)
    readings = [m.readings[0] for m in meanings if is_number(m.field) or m.field == "name"]
    # Without a demand, a price list or the like is no table of items.
    has_demand = any(r.field.startswith("demand") for m in meanings for r in m.readings)
    found = {reading.field for reading in readings if has_demand or reading.by != "synonym"}
    return len(found | {word for word in words if word[:1].isalpha() and miscased(word[:200])})


def no_header(grid: Grid, vocabulary: Vocabulary) -> InputError:
    """Return the error for a sheet without enough headers, saying which it does have."""
    where = f"{grid.place()}: " if grid.sheet is not None else ""
    first = next((row for row in grid.rows if filled(row)), None)
    if first is None:
        return InputError(f"{where}every cell is empty")
    if any({"t", "k1"} <= {*row[:TOP_ROWS]} for row in grid.rows[:TOP_ROWS]):
        return InputError(f"{where}this is a plan, not an instance; give it to evaluate after the instance")
    advice = (
        "Name your own columns with --column HEADER=FIELD, give a field for all items with "
        "--field NAME=VALUE, or let 'sc3opt template FILE' write a table"
    )
    header = find_header(grid, vocabulary, fewest=1)
    if header is None:
        begins = quoted(", ".join(map(text_of, first[:10])))
        return InputError(
            f"{where}found no headers such as demand and setup_cost, or D and P_S, in the first {TOP_ROWS} "
            f"rows (the first is {begins}). {advice}"
        )
    at = header.index
    line = [row[at] for row in grid.rows[:TOP_ROWS] if at < len(row)] if header.transposed else grid.rows[at]
    fields = {text_of(cell): vocabulary(cell).field for cell in line[:TOP_ROWS] if text_of(cell)}
    known = [field for field in fields.values() if field and field not in STRUCTURE]
    others = [quoted(text, 30) for text, field in fields.items() if not field and squash(text) not in LABELS]
    return InputError(
        f"{grid.place(None, at) if header.transposed else grid.place(at)}: too few headers are known: "
        f"{', '.join(known[:10]) or 'none'}{', but not ' * bool(others)}{', '.join(others[:12])}. "
        "A table needs at least demand, setup_cost and holding_cost, or the paper's eleven fields. "
        f"{advice}"
    )


def open_table(
    content: str | bytes, sheet: str | None, count_headers: Callable[[Grid], int], fewest: int
) -> tuple[Grid, list[Grid]]:
    """Return the grid that has at least ``fewest`` of the headers sought, and a workbook's other sheets."""
    if isinstance(content, str):
        return read_delimited(content, count_headers), []
    from sc3opt.files.tables.workbook import read_workbook

    return read_workbook(content, sheet, lambda grid: count_headers(grid) >= fewest, looks_numeric)
