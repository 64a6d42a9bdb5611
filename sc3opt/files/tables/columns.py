"""Which field each column of a table gives. None that holds numbers is dropped without a word."""

import re
from collections.abc import Collection, Iterator
from itertools import islice

from sc3opt.files.source import remark
from sc3opt.files.tables import headers
from sc3opt.files.tables.grid import filled, text_of
from sc3opt.files.tables.layout import Layout
from sc3opt.files.tables.numbers import currency_of, looks_numeric
from sc3opt.problem.fields import SYMBOLS
from sc3opt.text import quoted


def assign_columns(layout: Layout, ignored: Collection[str], problems: list[str]) -> dict[str, int]:
    """Return the position of each field that the table gives."""
    skip = {name.strip().casefold() for name in ignored}
    positions: dict[str, int] = {}
    others: dict[int, str] = {}
    for position, title in enumerate(layout.titles):
        text, field = headers.header_text(title), headers.field_of(title)
        if text.casefold() in skip and (field is None or text in ignored):  # h must not take H with it.
            continue
        if field is None:
            if filled(layout.cells[position]):
                others[position] = text
        elif field not in positions:
            positions[field] = position
        elif title:  # Not the second half of a merged header.
            problems.append(_repeated(layout, field, positions[field], position))
        elif filled(layout.cells[position]):
            others[position] = ""
    titles = {headers.header_text(title).casefold() for title in layout.titles}
    for name in sorted(skip - titles):
        remark(f"--ignore-column {quoted(name)} names no header")
    if "name" not in positions and (naming := _name_position(layout, others, positions)) is not None:
        positions["name"] = naming
        del others[naming]
    for position, text in others.items():
        if problem := _unknown(layout, position, text, positions):
            problems.append(f"{layout.place(layout.header.index, position)}: {problem}")
    problems += _unit_problems(layout, positions)
    return positions


def _repeated(layout: Layout, field: str, first: int, second: int) -> str:
    text = headers.header_text(layout.titles[second])
    place, other = (layout.place(layout.header.index, position) for position in (second, first))
    advice = "keep only one"
    if len(symbols := headers.miscased(text)) > 1:
        advice = f"symbols are ambiguous without their letter case: {_meanings(symbols)}"
    elif field == "demand":
        advice += ", or head each retailer's demand 'demand: NAME'"
    return f"{place}: {quoted(text)} gives {field} a second time, after {other}; {advice}"


def _meanings(symbols: list[str]) -> str:
    return " and ".join(f"{symbol} is {SYMBOLS[symbol]}" for symbol in symbols)


def _name_position(layout: Layout, others: dict[int, str], positions: dict[str, int]) -> int | None:
    """Choose what names the items: a header such as "item", or else text before every number."""
    squashed = {headers.squash(text): position for position, text in reversed(others.items())}
    for label in headers.LABELS:
        if label in squashed:
            return squashed[label]
    first = min((at for field, at in positions.items() if field not in headers.SETTINGS), default=0)
    leading = [position for position in others if position < first]
    for position in reversed(leading) if layout.header.transposed else leading:
        text = others[position]
        if headers.NOTES.fullmatch(headers.squash(text)) or _near_miss(text, positions):
            continue
        if not headers.squash(text) or not _holds_numbers(layout, position):
            return position
    return None


def _holds_numbers(layout: Layout, position: int) -> bool:
    sample = list(islice(filter(text_of, layout.cells[position]), 1000))
    return 2 * sum(map(looks_numeric, sample)) >= len(sample)


def _near_miss(text: str, positions: dict[str, int]) -> bool:
    near = headers.nearest(text, 0.75)
    return bool(headers.miscased(text)) or (near not in (None, "name") and near not in positions)


def _is_numbering(layout: Layout, position: int) -> bool:
    texts = list(map(text_of, layout.cells[position]))
    return any(texts == list(map(str, range(start, start + len(texts)))) for start in (0, 1))


def _remark_on_overflow(layout: Layout, position: int) -> None:
    """A number split by its own comma pushes the row's last number into the notes."""
    if layout.grid.delimiter == "," and not layout.header.transposed:
        for record, cell in zip(layout.records, layout.cells[position], strict=True):
            if len(layout.grid.rows[record]) == position + 1 and looks_numeric(cell):
                place = layout.place(record, position)
                remark(f"{place}: this note is a bare number; check that no comma has split a cell before it")
                return


def _unknown(layout: Layout, position: int, text: str, positions: dict[str, int]) -> str | None:
    """Say what is wrong with a column that gives no field, unless it can safely be left out."""
    squashed, line = headers.squash(text), layout.line
    if headers.NOTES.fullmatch(squashed):
        _remark_on_overflow(layout, position)
        return None
    if squashed in headers.LABELS:
        return None
    if not squashed and position < min(positions.values(), default=0) and _is_numbering(layout, position):
        return None
    if symbols := headers.miscased(text):
        verdict = "is ambiguous" if len(symbols) > 1 else "is not a symbol"
        return f"{quoted(text)} {verdict}, since letter case matters in symbols: {_meanings(symbols)}"
    if not _holds_numbers(layout, position) and not _near_miss(text, positions):
        what = f"{quoted(text)} is not a field" if text else "there is no header"
        remark(f"{layout.place(None, position)}: {what}, so its text was left out")
        return None
    if not text:
        return f"this {line} holds numbers but has no header"
    near = headers.nearest(text)
    hint = f" (did you mean {near!r}?)" if near else ""
    if re.fullmatch(r"demand..+|(?:demand|di?)\d+", squashed):
        hint = " (did you mean 'demand', or 'demand: NAME' for one retailer's?)"
    return (
        f"{quoted(text)} is an unknown field{hint}; rename the {line}, or give --ignore-column {quoted(text)}"
    )


def _unit_problems(layout: Layout, positions: dict[str, int]) -> Iterator[str]:
    """Units are not converted, so those that would change the numbers are refused."""
    periods: dict[str, int] = {}
    currencies: dict[str, int] = {}
    for field, position in positions.items():
        if field == "name":
            continue
        bracketed = headers.unit_of(headers.header_text(layout.titles[position]))
        unit = f"{bracketed} {layout.units.get(position, '')}".strip()
        yield from headers.scale_problem(layout.place(None, position), field, unit)
        if period := headers.period_of(unit):
            periods.setdefault(f"per {period}", position)
        if currency := currency_of(unit):
            currencies.setdefault(f"in {currency}", position)
    for used, advice in (
        (periods, "every demand, rate and holding cost in one unit of time"),
        (currencies, "every cost in one currency"),
    ):
        if len(used) > 1:
            uses = " but ".join(f"{layout.place(None, at)} is {unit}" for unit, at in used.items())
            yield f"{uses}; give {advice}"
