"""Where the table lies on a sheet: its headers, its items, and what stands around them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

from sc3opt.errors import InputError, listing
from sc3opt.files import caps
from sc3opt.files.source import remark
from sc3opt.files.tables import headers
from sc3opt.files.tables.grid import Cell, Grid, Series, filled, text_of
from sc3opt.files.tables.labels import TOTAL
from sc3opt.files.tables.margins import margin_settings
from sc3opt.files.tables.numbers import looks_numeric
from sc3opt.problem.fields import REQUIRED
from sc3opt.text import quoted

TOP_ROWS = 200
"""The headers must begin within this many rows, and this many columns."""
_FEWEST_FIELDS = 3
_TAILS: frozenset[Cell] = frozenset(f"{number:03}" for number in range(100))
_FOOTNOTE = re.compile(r"[#*※]|//|```|[-=:_ ]+$|(?:notes?|source|remarks?|주|출처|비고)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """The row that holds the headers or, in a transposed table, the column."""

    index: int
    transposed: bool
    fields: int


@dataclass
class Layout:
    """A table, turned if need be. A record holds one item, and a position one field of every item.

    Attributes
    ----------
    records
        Each item's row or, if transposed, its column.
    cells
        For each position, a cell per record.
    units
        For each position, the text under its header, such as a unit.
    settings
        What labelled cells around the table give.
    """

    grid: Grid
    header: Header
    titles: Sequence[Cell] = ()
    records: list[int] = field(default_factory=list)
    cells: list[Sequence[Cell]] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    settings: list[Series] = field(default_factory=list)

    def place(self, record: int | None = None, position: int | None = None) -> str:
        """Name a cell, a record or a position."""
        return (
            self.grid.place(position, record) if self.header.transposed else self.grid.place(record, position)
        )

    def series(self, name: str, position: int) -> Series:
        """Return the cells at a position, as the given field."""
        return Series(name, self.cells[position], lambda item: self.place(self.records[item], position))

    @property
    def line(self) -> str:
        """What holds one field."""
        return "row" if self.header.transposed else "column"


def find_header(grid: Grid) -> Header | None:
    """Return the row or column that names the most item fields; of equals, the first row."""
    top = [row[:TOP_ROWS] for row in grid.rows[:TOP_ROWS]]
    best = None
    for transposed, lines in ((False, top), (True, zip_longest(*top, fillvalue=""))):
        for index, cells in enumerate(lines):
            count = headers.count_fields(cells)
            if count >= (_FEWEST_FIELDS if best is None else best.fields + 1):
                best = Header(index, transposed, count)
    return best


def lay_out(grid: Grid) -> Layout:
    """Find the table, and sort everything else on the sheet into settings, text and mistakes."""
    header = find_header(grid)
    if header is None:
        raise _no_header(grid)
    lines = grid.rows
    if header.transposed:
        caps.check_cells(len(lines) * max(map(len, lines)))
        lines = list(zip_longest(*lines, fillvalue=""))
    layout = Layout(grid, header, lines[header.index])
    fields = [headers.field_of(title) for title in layout.titles]
    numeric = [position for position, name in enumerate(fields) if headers.is_item_field(name)]
    problems: list[str] = []
    for record in range(header.index):
        if sum(map(looks_numeric, lines[record])) >= len(REQUIRED) // 2:
            side = "left of" if header.transposed else "above"
            problems.append(f"{layout.place(record)}: these numbers stand {side} the headers; move them")
        else:
            layout.settings += margin_settings(lines, record, layout.place, problems, header.index)
    for record in range(header.index + 1, len(lines)):
        cells = lines[record]
        if _begins_with_digits(cells, numeric) or (
            # A formatted sheet is saved with up to a million empty rows.
            cells.count("") < len(cells) and _is_item(layout, lines, record, numeric, problems)
        ):
            layout.records.append(record)
    if grid.delimiter and not header.transposed:
        problems += _overlong_rows(layout, fields[-1])
    if problems:
        raise InputError(listing(problems))
    if not layout.records:
        raise InputError(f"{layout.place(header.index)}: no items follow the headers; at least one is needed")
    caps.check_items(len(layout.records))
    items = [lines[record] for record in layout.records]
    caps.check_cells(len(items) * max(len(layout.titles), max(map(len, items))))
    layout.cells = list(zip_longest(*items, fillvalue=""))
    layout.cells += [("",) * len(items)] * (len(layout.titles) - len(layout.cells))
    layout.titles = [*layout.titles, *[""] * (len(layout.cells) - len(layout.titles))]
    problems += _split_numbers(layout, numeric) if grid.delimiter == "," else []
    # A setting may stand among the headers, with nothing under it.
    bare = ["" if filled(under) else title for title, under in zip(layout.titles, layout.cells, strict=True)]
    layout.settings += margin_settings(
        [bare], 0, lambda _, position: layout.place(header.index, position), problems, aside=True
    )
    if problems:
        raise InputError(listing(problems))
    return layout


def _begins_with_digits(cells: Sequence[Any], numeric: list[int]) -> bool:
    """Recognise most items at a fraction of the cost of `_is_item`."""
    try:
        return bool((cells[numeric[0]][0] + cells[numeric[1]][0] + cells[numeric[2]][0]).isdigit())
    except (IndexError, TypeError):
        return False


def _is_item(
    layout: Layout, lines: Sequence[Sequence[Cell]], record: int, numeric: list[int], problems: list[str]
) -> bool:
    """Decide what a record after the headers is. Whatever might be an item counts as one."""
    cells = lines[record]
    values = (cells[position] for position in numeric if position < len(cells))
    found = len(list(islice(filter(looks_numeric, values), 3)))
    if found == 3:
        return True
    if not filled(cells) or _repeats_headers(layout, cells, numeric):
        return False
    texts = list(filter(None, map(text_of, cells)))
    if len(texts) <= 4 and not TOTAL.match(texts[0]):
        settings = margin_settings(lines, record, layout.place, problems)
        if settings:
            layout.settings += settings
            return False
    words = {position: text_of(cells[position]) for position in numeric if position < len(cells)}
    label = headers.squash(
        next((text for at, cell in enumerate(cells) if at not in words and (text := text_of(cell))), "")
    )
    is_note = bool(headers.NOTES.fullmatch(label))
    if any(map(looks_numeric, cells)):
        if is_note:
            remark(f"{layout.place(record)} ({quoted(texts[0])}) was taken for notes, and left out")
        return not is_note
    if is_note or (not label and not layout.records and any(words.values())):
        if label in headers.UNITS:
            layout.units |= {at: f"{layout.units.get(at, '')} {word}" for at, word in words.items()}
    elif not _FOOTNOTE.match(texts[0]):
        if len(texts) > 1:
            return True
        problems.append(
            f"{layout.place(record)}: {quoted(texts[0])} has no numbers; fill them in, delete it, "
            "or begin it with # if it is a comment"
        )
    elif not texts[0].startswith("#"):
        remark(f"{layout.place(record)} ({quoted(texts[0])}) holds no numbers and was left out")
    return False


def _repeats_headers(layout: Layout, cells: Sequence[Cell], numeric: list[int]) -> bool:
    """Joined files repeat the headers, and some tables give the symbols under the names."""
    pairs = [(cells[at], layout.titles[at]) for at in numeric if at < len(cells) and text_of(cells[at])]
    return len(pairs) >= _FEWEST_FIELDS and all(headers.field_of(a) == headers.field_of(b) for a, b in pairs)


def _overlong_rows(layout: Layout, last: str | None) -> Iterator[str]:
    """An unquoted delimiter shifts a row's numbers into other fields, and leaves no other trace."""
    width = len(layout.titles)
    # Behind a cell that is never empty, empty cells cannot be the result of a shift.
    may_trail = last == "joint_order_cost" or last in {required.name for required in REQUIRED}
    for record in layout.records:
        cells = layout.grid.rows[record]
        if len(cells) > width and (not may_trail or filled(cells[width:])):
            yield (
                f"{layout.place(record)}: has {len(cells)} cells, but there are {width} headers; "
                f"put quotes around any text or number that contains {layout.grid.delimiter!r}"
            )


def _split_numbers(layout: Layout, numeric: list[int]) -> Iterator[str]:
    """Find the 000 of an unquoted 20,000, where a row had room for one more cell or is an item's column."""
    for position in numeric:
        cells = layout.cells[position]
        for item in sorted(cells.index(tail) for tail in _TAILS.intersection(cells)):
            record = layout.records[item]
            row, column = (position, record) if layout.header.transposed else (record, position)
            before = text_of(layout.grid.rows[row][column - 1]) if column else ""
            if re.fullmatch(r"\D{0,4}[1-9]\d{0,2}", before):
                yield (
                    f"{layout.place(record, position)}: {quoted(f'{before},{cells[item]}')} is split in two "
                    "by its comma; put quotes around it, or leave the comma out"
                )


def _no_header(grid: Grid) -> InputError:
    where = f"{grid.place()}: " if grid.sheet is not None else ""
    first = next((row for row in grid.rows if filled(row)), None)
    if first is None:
        return InputError(f"{where}every cell is empty")
    begins = quoted(", ".join(map(text_of, first[:10])))
    return InputError(
        f"{where}found no headers such as demand and supplier_rate, or D and P_S, in the first {TOP_ROWS} "
        f"rows (the first is {begins}). 'sc3opt template FILE' writes a table to fill in"
    )
