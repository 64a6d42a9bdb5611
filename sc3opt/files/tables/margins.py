"""Settings that stand beside a label, outside the table: ``A_R | 400`` or ``lot_budget = 5000``."""

import re
from collections.abc import Callable, Sequence

from sc3opt.files.source import remark
from sc3opt.files.tables import headers
from sc3opt.files.tables.grid import Cell, Series, text_of
from sc3opt.files.tables.numbers import looks_numeric
from sc3opt.text import quoted

_ASSIGNMENT = re.compile(r"([^=:]{1,100})[=:](.+)")


def margin_settings(
    lines: Sequence[Sequence[Cell]],
    index: int,
    place: Callable[[int, int], str],
    problems: list[str],
    end: int = 0,
    *,
    aside: bool = False,
) -> list[Series]:
    """Return the settings whose labels are in one line. A value may lie in the next, if before ``end``.

    ``aside`` is for the headers and other sheets, where much else stands: only a clear setting counts.
    """
    cells = [(at, cell) for at, cell in enumerate(lines[index][:1000]) if text_of(cell) not in ("", "=", ":")]
    below = lines[index + 1] if index + 1 < end else ()
    found = []
    for number, (at, cell) in enumerate(cells):
        label, value, where = text_of(cell), None, (index, at)
        if looks_numeric(cell) or label.startswith("#"):
            continue
        if both := _ASSIGNMENT.fullmatch(label):
            label, value = both[1].strip(), both[2].strip()
        elif number + 1 < len(cells) and headers.field_of(cells[number + 1][1]) not in headers.SETTINGS:
            value, where = cells[number + 1][1], (index, cells[number + 1][0])
        elif at < len(below) and text_of(below[at]) and headers.field_of(below[at]) not in headers.SETTINGS:
            value, where = below[at], (index + 1, at)
        if value is None:
            continue
        field = headers.field_of(label)
        is_value = looks_numeric(value) or text_of(value).lower() in ("yes", "true")
        if field in headers.SETTINGS and (is_value or not aside):
            found.append(_single(field, value, place(*where)))
            problems += headers.scale_problem(place(index, at), field, headers.unit_of(label))
        elif is_value:
            near = field or headers.nearest(label, 0.75)
            if near in headers.SETTINGS:
                problems.append(f"{place(index, at)}: {quoted(label)} is unknown (did you mean {near!r}?)")
            elif end and not aside and headers.is_item_field(near):
                problems.append(f"{place(index, at)}: {near} belongs in the table, with a value per item")
            elif end and headers.is_item_field(field):
                remark(
                    f"{place(index, at)}: {field} stands on another sheet than the items, and was left out"
                )
            elif end and not aside:
                remark(f"{place(index, at)}: {quoted(label)} is not a setting, so its value was left out")
    return found


def _single(field: str, value: Cell, place: str) -> Series:
    return Series(field, [value], lambda _: place)
