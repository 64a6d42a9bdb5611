"""Where the table lies on a sheet: its headers, its items, and what stands around them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from typing import Any

from sc3opt.errors import InputError, listing
from sc3opt.files import caps
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.grid import Cell, Grid, Series, filled, text_of
from sc3opt.files.spreadsheet.header_search import (
    FEWEST_FIELDS,
    Header,
    find_header,
    given_once,
    no_header,
    read_headers,
)
from sc3opt.files.spreadsheet.header_words import NOTES, squash
from sc3opt.files.spreadsheet.headers import Meaning, Vocabulary, is_number
from sc3opt.files.spreadsheet.labels import TOTAL
from sc3opt.files.spreadsheet.margins import Margins
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.recognise import choose_model, required, settle
from sc3opt.files.spreadsheet.unit_lines import Spot, UnitLines
from sc3opt.text import quoted

_TAILS: frozenset[Cell] = frozenset(f"{number:03}" for number in range(100))
_AMOUNTS = ("joint_order_cost", "delivery_capacity", "lot_budget")
_FOOTNOTE = re.compile(r"[#*※]|//|```|[-=:_ ]+$|(?:notes?|source|remarks?|주|출처|비고)\b", re.IGNORECASE)


@dataclass
class Layout:
    """A table, turned if need be. A record holds one part, and a position one field of every part.

    Attributes
    ----------
    records
        Each part's row or, if transposed, its column.
    cells
        For each position, a cell per record.
    texts, margins
        The units and prose around the table, and the settings.
    headings
        The lines among the items that hold one text and nothing else.
    """

    grid: Grid
    header: Header
    model: str
    titles: list[Cell]
    meanings: list[Meaning]
    texts: UnitLines
    margins: Margins
    records: list[int] = field(default_factory=list)
    cells: list[Sequence[Cell]] = field(default_factory=list)
    headings: list[Spot] = field(default_factory=list)

    def place(self, record: int | None = None, position: int | None = None) -> str:
        """Name a cell, a record or a position."""
        return (
            self.grid.place(position, record) if self.header.transposed else self.grid.place(record, position)
        )

    def at(self, row: int, position: int | None = None) -> str:
        """Name a cell or a record, counting the records from 0."""
        return self.place(self.records[row], position)

    def series(self, name: str, position: int) -> Series:
        """Return the cells at a position, as the given field."""
        return Series(name, self.cells[position], lambda row: self.at(row, position))

    @property
    def line(self) -> str:
        """What holds one field."""
        return "row" if self.header.transposed else "column"


def lay_out(grid: Grid, vocabulary: Vocabulary, others: Sequence[Grid] = ()) -> Layout:
    """Find the table, and sort everything else on the sheet into settings, text and mistakes."""
    header = find_header(grid, vocabulary, others=others)
    if header is None:
        raise no_header(grid, vocabulary)
    lines = grid.rows
    if header.transposed:
        caps.check_cells(len(lines) * max(map(len, lines)))
        lines = list(zip_longest(*lines, fillvalue=""))
    groups = () if header.groups is None else lines[header.groups]
    titles, meanings = read_headers(lines[header.index], groups, vocabulary)
    model = choose_model([*meanings, *given_once(grid, header, vocabulary)])
    fields = [reading.field if reading else None for reading in settle(meanings, model)]
    numeric = [position for position, name in enumerate(fields) if is_number(name)]
    problems: list[str] = []
    texts = UnitLines(vocabulary, {*numeric, *(at for at, f in enumerate(fields) if f in _AMOUNTS)} or {0})
    margins = Margins(vocabulary, problems, model, {name.partition("[")[0] for name in fields if name})
    layout = Layout(grid, header, model, titles, meanings, texts, margins)
    for record in range(header.index):
        _sort_line_above(layout, lines, record, len(required(model)), problems)
    for record in range(header.index + 1, len(lines)):
        cells = lines[record]
        if not layout.records and layout.texts.take_factors(record, cells):
            continue
        if _plainly_a_part(cells, numeric) or (
            # A formatted sheet is saved with up to a million empty rows.
            cells.count("") < len(cells) and _is_part(layout, lines, record, numeric)
        ):
            layout.records.append(record)
    if grid.delimiter and not header.transposed:
        problems += _overlong_rows(layout, fields[-1])
    if problems:
        raise InputError(listing(problems))
    if not layout.records:
        raise InputError(f"{layout.place(header.index)}: no items follow the headers; at least one is needed")
    _gather_cells(layout, [lines[record] for record in layout.records])
    problems += _split_numbers(layout, numeric) if grid.delimiter == "," else []
    # A setting may stand among the headers, with nothing under it.
    bare = ["" if filled(under) else title for title, under in zip(layout.titles, layout.cells, strict=True)]
    layout.margins.take([bare], 0, lambda _, position: layout.place(header.index, position), aside=True)
    if problems:
        raise InputError(listing(problems))
    return layout


def _gather_cells(layout: Layout, items: list[Sequence[Cell]]) -> None:
    caps.check_items(len(items))
    caps.check_cells(len(items) * max(len(layout.titles), max(map(len, items))))
    layout.cells = list(zip_longest(*items, fillvalue=""))
    layout.cells += [("",) * len(items)] * (len(layout.titles) - len(layout.cells))
    layout.meanings += [Meaning()] * (len(layout.cells) - len(layout.titles))
    layout.titles += [""] * (len(layout.cells) - len(layout.titles))


def _sort_line_above(
    layout: Layout, lines: Sequence[Sequence[Cell]], record: int, fields: int, problems: list[str]
) -> None:
    cells, header = lines[record], layout.header
    beside = record >= header.index - 3 and all(map(filled, lines[record : header.index]))
    if record == header.groups:
        layout.texts.take_names(record, cells)
    elif layout.texts.take(record, cells, beside):
        pass
    elif sum(map(looks_numeric, cells)) >= min(fields, 5) and not layout.margins.has_label(cells):
        side = "left of" if header.transposed else "above"
        problems.append(f"{layout.place(record)}: these numbers stand {side} the headers; move them")
    elif not layout.margins.take(lines, record, layout.place, header.index):
        layout.texts.take_prose(record, cells)


def _plainly_a_part(cells: Sequence[Any], numeric: list[int]) -> bool:
    """Recognise most items, and most parts of a bill, at a fraction of the cost of `_is_part`."""
    try:
        if type(cells[numeric[0]]) is type(cells[numeric[1]]) is type(cells[numeric[2]]) is float:
            return True
        firsts = cells[numeric[0]][:1] + cells[numeric[1]][:1] + cells[numeric[2]][:1]
        if len(firsts) < 3:
            firsts = "".join([cells[position][:1] for position in numeric])
        return len(firsts) > 2 and bool(firsts.isdigit())
    except (IndexError, TypeError):
        return False


def _is_part(layout: Layout, lines: Sequence[Sequence[Cell]], record: int, numeric: list[int]) -> bool:
    """Decide what a record after the headers is. Whatever might be an item counts as one."""
    cells = lines[record]
    values = [cells[position] for position in numeric if position < len(cells) and cells[position] != ""]
    found = len(list(islice(filter(looks_numeric, values), 5)))
    if found == min(len(values), 5) and found >= 3:
        return True
    if not filled(cells):
        return False
    if _repeats_headers(layout, cells, numeric):
        layout.texts.take_names(record, cells)
        return False
    if found != len(values) or found < 2:
        if layout.texts.take(record, cells, not layout.records):
            return False
    elif not layout.margins.has_label(cells):
        return True
    texts = list(filter(None, map(text_of, cells)))
    if (
        found < 3
        and len(texts) <= 4
        and not TOTAL.match(texts[0])
        and layout.margins.take(lines, record, layout.place)
    ):
        return False
    label = next((text for at, cell in enumerate(cells) if at not in numeric and (text := text_of(cell))), "")
    if found < 3 and NOTES.fullmatch(squash(label)):
        if any(map(looks_numeric, cells)):
            remark(f"{layout.place(record)} ({quoted(texts[0])}) was taken for notes, and left out")
    elif any(map(looks_numeric, cells)) or (len(texts) > 1 and not _FOOTNOTE.match(texts[0])):
        return True
    elif not _FOOTNOTE.match(texts[0]):
        layout.headings.append((record, next(at for at, cell in enumerate(cells) if text_of(cell)), texts[0]))
    elif not texts[0].startswith("#"):
        remark(f"{layout.place(record)} ({quoted(texts[0])}) holds no numbers and was left out")
    layout.texts.take_prose(record, cells)
    return False


def _repeats_headers(layout: Layout, cells: Sequence[Cell], numeric: list[int]) -> bool:
    """Joined files repeat the headers, and some tables give the symbols under the names."""
    given = [at for at in numeric if at < len(cells) and text_of(cells[at])]
    return len(given) >= FEWEST_FIELDS and all(
        {r.field for r in layout.texts.vocabulary(cells[at]).readings}
        & {r.field for r in layout.meanings[at].readings}
        for at in given
    )


def _overlong_rows(layout: Layout, last: str | None) -> Iterator[str]:
    """An unquoted delimiter shifts a row's numbers into other fields, and leaves no other trace."""
    width = len(layout.titles)
    # Behind a cell that is never empty, empty cells cannot be the result of a shift.
    may_trail = last == "joint_order_cost" or last in required(layout.model)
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
