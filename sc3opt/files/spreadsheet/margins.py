"""Settings that stand beside a label, outside the table: ``A_R | 400`` or ``lot_budget = 5000``."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from sc3opt.files.draft import rates_of
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet import headers
from sc3opt.files.spreadsheet.grid import Cell, Series, text_of
from sc3opt.files.spreadsheet.header_search import LONGEST_SYMBOL
from sc3opt.files.spreadsheet.header_words import NUMBERS, SETTINGS
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.recognise import level_of, required
from sc3opt.files.spreadsheet.units import Stated, parse_unit
from sc3opt.text import quoted

_ASSIGNMENT = re.compile(r"([^=]{1,100})=(.+)|(.{1,100}):([^:]+)")


@dataclass
class Margins:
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
    settings: list[Series] = field(default_factory=list)
    units: list[Stated] = field(default_factory=list)

    def has_label(self, cells: Sequence[Cell]) -> bool:
        """Whether a line has the label of a setting."""
        return any(map(self._is_label, cells[:1000]))

    def _is_label(self, cell: Cell) -> bool:
        name = self.vocabulary(cell).field
        return name is not None and (headers.is_setting(name) or name.endswith("holding_rate"))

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
        known = len(self.settings)
        for number, (at, cell) in enumerate(cells):
            label, value, where = text_of(cell), None, (index, at)
            after = [cell for _, cell in cells[number + 1 : number + 3]]
            if looks_numeric(cell) or label.startswith("#"):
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
            if self._is_label(label) and (is_value or not aside):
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
        self.settings.append(Series(name, [value], lambda _: place))
        # A word after the value is its unit, unless it is the next label or a longer note.
        trailing = parse_unit(after).telling or (len(after.split()) == 1 and not looks_numeric(after))
        units = (
            meaning.unit,
            after if trailing and looks_numeric(value) and not self.vocabulary(after).field else "",
        )
        self.units += [Stated(place, name, unit) for unit in units if unit and name != "instance_name"]
        if by == "synonym":
            remark(f"{place}: {quoted(label)} was read as {name}")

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
