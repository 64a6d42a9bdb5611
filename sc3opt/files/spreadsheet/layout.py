"""Where the table lies on a sheet: its headers, its items, and the units, settings and prose around them."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile, zip_longest
from typing import Any

from sc3opt.errors import InputError, listing, suggestion
from sc3opt.files import caps
from sc3opt.files.data_fields import data_field
from sc3opt.files.draft import rates_of
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet import headers
from sc3opt.files.spreadsheet.header_search import (
    FEWEST_FIELDS,
    LONGEST_SYMBOL,
    Header,
    find_header,
    given_once,
    no_header,
    read_headers,
)
from sc3opt.files.spreadsheet.headers import (
    NOTES,
    NUMBERS,
    SETTINGS,
    Meaning,
    Vocabulary,
    choose_model,
    header_text,
    is_number,
    is_setting,
    level_of,
    required,
    settle,
    squash,
)
from sc3opt.files.spreadsheet.lists import looks_listed
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.units import BRACKETS, UNIT_HEADERS, Stated, parse_unit
from sc3opt.files.tables.grid import TOTAL, Cell, FieldCells, Grid, filled, text_of
from sc3opt.text import quoted
from sc3opt.variants import NAMES

_Spot = tuple[int, int, str]
"""A line, a position in it, and a text."""


@dataclass
class _UnitLines:
    """Collects the texts around a table.

    Attributes
    ----------
    numeric
        The positions that hold numbers.
    units, general, prose
        What is a unit for its position, a unit for the whole table, and text that may mention one.
    """

    vocabulary: Vocabulary
    numeric: Collection[int]
    units: list[_Spot] = field(default_factory=list)
    general: list[_Spot] = field(default_factory=list)
    prose: list[_Spot] = field(default_factory=list)

    def take(self, index: int, cells: Sequence[Cell], beside_headers: bool) -> bool:
        """Collect a line that is about the columns, and say whether it was one."""
        texts = {at: text for at, cell in enumerate(cells[:10_000]) if (text := header_text(cell))}
        own = {at: text for at, text in texts.items() if at in self.numeric}
        label = squash(
            next((text for at, text in texts.items() if at not in own and text not in own.values()), "")
        )
        words = [text for text in own.values() if not looks_numeric(text)]
        # A title begins in the first column. One short text over a later one is that column's unit.
        lone = beside_headers and len(texts) == 1 and min(texts) > 0 and len(min(texts.values()).split()) <= 3
        if not own or (len({*texts.values()}) == 1 and min(texts) <= min(self.numeric) and not lone):
            return False  # A title
        fields = [self.vocabulary(text).field for text in texts.values()]
        if "extensions" in fields or (any(map(is_setting, fields)) and len(words) < len(own)):
            return False
        if any(map(data_field, fields)) and any(map(looks_listed, texts.values())):
            return False
        amounts = (any(map(str.isdigit, parse_unit(text).unknown)) for text in own.values())
        if label not in UNIT_HEADERS and not NOTES.fullmatch(label) and sum(amounts) > (not label):
            return False  # An item with units in its cells
        telling = [unit for text in words if (unit := parse_unit(text)).telling]
        mostly = 2 * len(telling) >= len(own) and (len(telling) > 1 or not (label or telling[0].unknown))
        if label in UNIT_HEADERS and len(own) == 1 and not parse_unit(min(own.values())).percent:
            self.general += [(index, at, text) for at, text in own.items()]
        elif label in UNIT_HEADERS or (mostly and not NOTES.fullmatch(label)):
            self.units += [(index, at, self._unit(text)) for at, text in own.items()]
        elif len(words) == len(own) and (NOTES.fullmatch(label) or (beside_headers and not label)):
            # Units repeat, or leave gaps. A different text over every column is a second line of names.
            self._take_unsure(index, own, names=bool(label) or len({*words}) >= max(len(self.numeric) - 1, 3))
        elif beside_headers and not label and all(parse_unit(text).telling for text in own.values()):
            self.units += [(index, at, text) for at, text in own.items()]
        else:
            return False
        return True

    def take_factors(self, index: int, cells: Sequence[Cell]) -> bool:
        """Collect a line such as ``scale, 1000, 1, 1``, which would otherwise pass for an item."""
        own = [text_of(cells[at]) for at in self.numeric if at < len(cells)]
        if not any(own) or not all(re.fullmatch("(?:10*)?", text) for text in own):
            return False
        return any(squash(text_of(cell)) in UNIT_HEADERS for cell in cells[:200]) and self.take(
            index, cells, True
        )

    def take_names(self, index: int, cells: Sequence[Cell]) -> None:
        """Collect from a second line of headers."""
        self._take_unsure(
            index, {at: text for at, c in enumerate(cells) if (text := header_text(c))}, names=True
        )

    def take_prose(self, index: int, cells: Sequence[Cell]) -> None:
        """Collect a title, a note or a comment. A setting with its value is left alone."""
        texts = {at: text for at, cell in enumerate(cells[:1000]) if (text := text_of(cell))}
        if texts and texts[min(texts)].startswith("#"):
            self.prose.append((index, min(texts), " ".join(texts.values())))
        else:
            words = {at: text for at, text in texts.items() if not looks_numeric(text)}
            fields = {at: self.vocabulary(text).field for at, text in words.items()}
            # "Data: in thousands" is a note too.
            self.prose += [(index, at, words[at]) for at, f in fields.items() if not f or data_field(f)]

    def _take_unsure(self, index: int, texts: dict[int, str], names: bool) -> None:
        for at, text in texts.items():
            meaning, unit = self.vocabulary(text), parse_unit(text)
            if meaning.field or BRACKETS.search(text):
                self.units.append((index, at, meaning.unit))
            elif (unit.telling and not unit.unknown) or (
                len(text.split()) <= 3 and ("/" in text or not names)
            ):
                self.units.append((index, at, text))
            else:
                self.prose.append((index, at, text))

    def _unit(self, text: str) -> str:
        meaning = self.vocabulary(text)
        return meaning.unit if meaning.field and len(text) > 1 else text


_ASSIGNMENT = re.compile(r"([^=]{1,100})=(.+)|(.{1,100}):([^:]+)")


@dataclass
class _Margins:
    """Collects the settings around a table, and their units. A field of the parts may be one too.

    Attributes
    ----------
    columns
        The fields that the table has a column for.
    """

    vocabulary: headers.Vocabulary
    problems: list[str]
    model: str
    columns: Collection[str]
    settings: list[FieldCells] = field(default_factory=list)
    units: list[Stated] = field(default_factory=list)

    def has_label(self, cells: Sequence[Cell]) -> bool:
        """Whether a line has the label of a setting."""
        return any(map(self._is_label, cells[:1000]))

    def _is_label(self, cell: Cell) -> bool:
        name = self.vocabulary(cell).field
        return name is not None and bool(
            is_setting(name) or name.endswith("holding_rate") or data_field(name)
        )

    def take(
        self,
        lines: Sequence[Sequence[Cell]],
        index: int,
        place: Callable[[int, int], str],
        end: int = 0,
        *,
        aside: bool = False,
    ) -> bool:
        """Collect the settings whose labels are in one line, and say whether there were any.

        A value may lie in the next line, if that is before ``end``. ``aside`` is for the headers and
        other sheets, where much else stands: only a clear setting counts.
        """
        cells = [(at, c) for at, c in enumerate(lines[index][:1000]) if text_of(c) not in ("", "=", ":")]
        below = lines[index + 1] if index + 1 < end else ()
        known, taken = len(self.settings), -1
        for number, (at, cell) in enumerate(cells):
            label, value, where = text_of(cell), None, (index, at)
            after = [cell for _, cell in cells[number + 1 : number + 3]]
            if number <= taken or looks_numeric(cell) or label.startswith("#"):
                continue
            if (both := _ASSIGNMENT.fullmatch(label)) and ("=" in label or not self._is_label(label)):
                label, value = (part.strip() for part in both.groups() if part is not None)
            elif after and not self._is_label(after[0]):
                value, where = after.pop(0), (index, cells[number + 1][0])
            elif at < len(below) and text_of(below[at]) and not self._is_label(below[at]):
                value, where = below[at], (index + 1, at)
            if value is None:
                continue
            is_value = looks_numeric(value) or text_of(value).lower() in ("yes", "true")
            unit = text_of(after[0]) if after else ""
            name = self.vocabulary(label).field
            beside = where[0] == index and where[1] > at
            further = cells[number + 2 :] if beside else []
            if name == "extensions" and (not aside or _names_variant(value)):
                names = [value, *takewhile(_names_variant, (cell for _, cell in further))]
                self._add(label, headers.Reading(name), " ".join(map(text_of, names)), place(*where), "")
                taken = number + len(names) * beside  # The names are no labels.
            elif name and data_field(name):
                # Over a column on another sheet, the label is another table's header.
                if (beside or not aside) and (looks_listed(value) or is_setting(name)):
                    entries = takewhile(lambda pair: looks_numeric(pair[1]), further)
                    values = {place(*where): value} | {place(index, at): cell for at, cell in entries}
                    self._add_data(label, name, values, unit)
                    taken = number + len(values) * beside
            elif self._is_label(label) and (is_value or not aside):
                self._add(label, self.vocabulary(label).readings[0], value, place(*where), unit)
            elif is_value and not looks_numeric(unit) and (once := self._for_all(label, bool(end), aside)):
                self._add(label, once, value, place(*where), unit)
            elif is_value:
                self._reject(label, place(index, at), outside=bool(end), aside=aside)
        return len(self.settings) > known

    def _for_all(self, label: str, outside: bool, aside: bool) -> headers.Reading | None:
        """Return the parts' field that a label gives once. Above the headers, it may be a column too."""
        for reading in self.vocabulary(label).readings:
            name = reading.field
            if name not in NUMBERS or name in ("demand", "usage") or not level_of(name, self.model):
                continue
            known = {*self.columns, *(series.field for series in self.settings)}
            known |= {cost for rate, cost in rates_of(self.model).items() if rate in known}
            if aside:
                return reading if name in required(self.model) and name not in known else None
            return reading if outside or (name not in known and len(label) > LONGEST_SYMBOL) else None
        return None

    def _add(self, label: str, reading: headers.Reading, value: Cell, place: str, after: str) -> None:
        meaning, (name, by) = self.vocabulary(label), reading
        self.settings.append(FieldCells(name, [value], lambda _: place))
        # A word after the value is its unit, unless it is the next label or a longer note.
        trailing = parse_unit(after).telling or (len(after.split()) == 1 and not looks_numeric(after))
        units = (
            meaning.unit,
            after if trailing and looks_numeric(value) and not self.vocabulary(after).field else "",
        )
        self.units += [Stated(place, name, unit) for unit in units if unit and name != "instance_name"]
        if by == "synonym":
            remark(f"{place}: {quoted(label)} was read as {name}")

    def _add_data(self, label: str, name: str, values: dict[str, Cell], after: str) -> None:
        """Several numbers in a row are a list. Data that has no column belongs to the whole instance."""
        own = data_field(name)
        assert own is not None
        if own.owner is None and not any(
            other and other.name == own.name for other in map(data_field, self.columns)
        ):
            own = own._replace(owner="instance")
        for entry, (place, value) in enumerate(values.items(), own.entry or 1):
            one = own._replace(entry=entry) if len(values) > 1 else own
            self._add(label, headers.Reading(one.field), value, place, after)

    def _reject(self, label: str, place: str, outside: bool, aside: bool) -> None:
        readings = self.vocabulary(label).readings
        name = readings[0].field if readings and readings[0].by != "synonym" else None
        near = name or headers.nearest(label, 0.75)
        if near in SETTINGS:
            self.problems.append(f"{place}: {quoted(label)} is unknown (did you mean {near!r}?)")
        elif outside and not aside and headers.is_number(near):
            self.problems.append(f"{place}: {near} belongs in the table, with a value per item")
        elif outside and headers.is_number(name):
            remark(f"{place}: {name} stands on another sheet than the items, and was left out")
        elif outside and not aside:
            remark(f"{place}: {quoted(label)} is not a setting, so its value was left out")


def _names_variant(cell: Cell) -> bool:
    """Whether a cell begins with the name of a built-in variant, or with something like one."""
    return bool(suggestion(re.split(r"[,;\s]", text_of(cell))[0], NAMES))


_TAILS: frozenset[Cell] = frozenset(f"{number:03}" for number in range(100))
_AMOUNTS = ("joint_order_cost", "delivery_capacity", "lot_budget")
_FOOTNOTE = re.compile(r"[#*※]|//|```|[-=:_ ]+$|(?:notes?|source|remarks?|주|출처|비고)\b", re.IGNORECASE)


@dataclass
class SheetLayout:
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
    texts: _UnitLines
    margins: _Margins
    records: list[int] = field(default_factory=list)
    cells: list[Sequence[Cell]] = field(default_factory=list)
    headings: list[_Spot] = field(default_factory=list)

    def place(self, record: int | None = None, position: int | None = None) -> str:
        """Name a cell, a record or a position."""
        return (
            self.grid.place(position, record) if self.header.transposed else self.grid.place(record, position)
        )

    def at(self, row: int, position: int | None = None) -> str:
        """Name a cell or a record, counting the records from 0."""
        return self.place(self.records[row], position)

    def series(self, name: str, position: int) -> FieldCells:
        """Return the cells at a position, as the given field."""
        return FieldCells(name, self.cells[position], lambda row: self.at(row, position))

    @property
    def line(self) -> str:
        """What holds one field."""
        return "row" if self.header.transposed else "column"


def lay_out(grid: Grid, vocabulary: Vocabulary, others: Sequence[Grid] = ()) -> SheetLayout:
    """Find the table, and sort everything else on the sheet into settings, text and mistakes."""
    vocabulary.find_resource_called_data(grid.rows)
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
    texts = _UnitLines(
        vocabulary, {*numeric, *(at for at, f in enumerate(fields) if f in _AMOUNTS or data_field(f))} or {0}
    )
    margins = _Margins(vocabulary, problems, model, {name.partition("[")[0] for name in fields if name})
    layout = SheetLayout(grid, header, model, titles, meanings, texts, margins)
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
    own = [position for position, name in enumerate(fields) if data_field(name)]
    problems += _split_numbers(layout, numeric + own) if grid.delimiter == "," else []
    # A setting may stand among the headers, with nothing under it.
    bare = ["" if filled(under) else title for title, under in zip(layout.titles, layout.cells, strict=True)]
    layout.margins.take([bare], 0, lambda _, position: layout.place(header.index, position), aside=True)
    if problems:
        raise InputError(listing(problems))
    return layout


def _gather_cells(layout: SheetLayout, items: list[Sequence[Cell]]) -> None:
    caps.check_items(len(items))
    caps.check_cells(len(items) * max(len(layout.titles), max(map(len, items))))
    layout.cells = list(zip_longest(*items, fillvalue=""))
    layout.cells += [("",) * len(items)] * (len(layout.titles) - len(layout.cells))
    layout.meanings += [Meaning()] * (len(layout.cells) - len(layout.titles))
    layout.titles += [""] * (len(layout.cells) - len(layout.titles))


def _sort_line_above(
    layout: SheetLayout, lines: Sequence[Sequence[Cell]], record: int, fields: int, problems: list[str]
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


def _is_part(layout: SheetLayout, lines: Sequence[Sequence[Cell]], record: int, numeric: list[int]) -> bool:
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


def _repeats_headers(layout: SheetLayout, cells: Sequence[Cell], numeric: list[int]) -> bool:
    """Joined files repeat the headers, and some tables give the symbols under the names."""
    given = [at for at in numeric if at < len(cells) and text_of(cells[at])]
    return len(given) >= FEWEST_FIELDS and all(
        {r.field for r in layout.texts.vocabulary(cells[at]).readings}
        & {r.field for r in layout.meanings[at].readings}
        for at in given
    )


def _overlong_rows(layout: SheetLayout, last: str | None) -> Iterator[str]:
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


def _split_numbers(layout: SheetLayout, numeric: list[int]) -> Iterator[str]:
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
