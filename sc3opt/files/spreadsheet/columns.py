"""Which field each column of a table gives, and which columns place a row in a bill of materials.

No column that holds numbers is dropped without a word.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from sc3opt.files.data_fields import data_header
from sc3opt.files.draft import rates_of
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet import headers
from sc3opt.files.spreadsheet.headers import (
    LABELS,
    NOTES,
    NUMBERS,
    SETTINGS,
    STRUCTURE,
    SUPPLIERS,
    YIELDING_LABELS,
    level_of,
    required,
    settle,
    squash,
)
from sc3opt.files.spreadsheet.layout import SheetLayout
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.units import UNIT_HEADERS, parse_unit
from sc3opt.files.tables.grid import Cell, filled, folded, text_of
from sc3opt.problem.fields import MODELS, OPTIONAL, SYMBOLS, THREE_LAYER
from sc3opt.text import quoted


def assign_columns(layout: SheetLayout, problems: list[str]) -> dict[str, int]:
    """Return the position of each field that the table gives."""
    positions: dict[str, int] = {}
    others: dict[int, str] = {}
    readings = settle(layout.meanings, layout.model, lambda position: _holds_numbers(layout, position))
    texts = list(map(headers.header_text, layout.titles))
    for position, (title, reading) in enumerate(zip(layout.titles, readings, strict=True)):
        if layout.meanings[position].ignored:
            continue
        if reading is None or (reading.field in STRUCTURE and reading.field in positions):
            if filled(layout.cells[position]):
                others[position] = texts[position]
        elif reading.field not in positions:
            positions[reading.field] = position
        elif title:  # Not the second half of a merged header.
            problems.append(_repeated(layout, reading.field, positions[reading.field], position))
        elif filled(layout.cells[position]):
            others[position] = ""
    _report_unmatched(layout, texts, positions, problems)
    _settle_names(layout, texts, others, positions)
    for position, text in others.items():
        if problem := _unknown(layout, position, text, positions):
            problems.append(f"{layout.place(layout.header.index, position)}: {problem}")
    guessed = [
        f"{quoted(texts[at])} as {r.field}" for at, r in enumerate(readings) if r and r.by == "synonym"
    ]
    if guessed:
        remark(f"read {', '.join(guessed)}; --column HEADER=FIELD or --ignore-column HEADER says otherwise")
    if layout.model != THREE_LAYER and "unit_value" in positions:
        _take_percentages_as_rates(layout, positions)
    return positions


def is_unit_column(text: str) -> bool:
    """Whether a header is that of each item's unit or currency."""
    return not UNIT_HEADERS.isdisjoint((squash(text), *map(squash, re.split(r"[\s_]+", text)[-1:])))


def _report_unmatched(
    layout: SheetLayout, texts: list[str], positions: dict[str, int], problems: list[str]
) -> None:
    given = {*positions, *(series.field for series in layout.margins.settings)}
    own = (
        map(headers.header_text, layout.grid.rows[layout.header.index])
        if not layout.header.transposed
        else ()
    )
    for header, field in layout.texts.vocabulary.unmatched([*texts, *own]):
        if field is None:
            remark(f"--ignore-column {quoted(header)} names no header")
        elif field not in given:
            near = [text for text in texts if squash(text) and squash(text)[:3] == squash(header)[:3]]
            hint = f" (did you mean {quoted(near[0])}?)" if near else ""
            problems.append(f"--column: there is no header {quoted(header)}{hint}")
        elif field in positions:
            remark(f"--column {quoted(header)} names no header")


def _settle_names(
    layout: SheetLayout, texts: list[str], others: dict[int, str], positions: dict[str, int]
) -> None:
    """Choose the column of names, and those that lay out a bill. "Material" may be either, or a note."""
    structure = {field: positions.pop(field) for field in STRUCTURE if field in positions}
    parts = {
        structure[field]: texts[structure[field]] for field in ("component", "material") if field in structure
    }
    if "name" not in positions:
        flat = structure.keys().isdisjoint(("parent", "level"))
        naming = _name_position(layout, others, positions, YIELDING_LABELS if flat else ())
        naming = _name_position(layout, parts, positions) if naming is None else naming
        if naming is not None:
            positions["name"] = naming
            others.pop(naming, None)
    structure = {field: at for field, at in structure.items() if at != positions.get("name")}
    if "parent" not in structure and (at := _column_of_parents(layout, others, positions)) is not None:
        remark(f"{layout.place(None, at)}: {quoted(others.pop(at))} names other rows, and was read as parent")
        structure["parent"] = at
    positions |= _structure_in_use(layout, structure, positions)
    others |= {
        at: texts[at]
        for field, at in structure.items()
        if field not in positions and filled(layout.cells[at])
    }


def _take_percentages_as_rates(layout: SheetLayout, positions: dict[str, int]) -> None:
    for rate, cost in rates_of(layout.model).items():
        if cost in positions and rate not in positions:
            at = positions[cost]
            units = [
                layout.meanings[at].unit,
                *(text for _, other, text in layout.texts.units if other == at),
            ]
            if any(parse_unit(unit).percent for unit in units) or text_of(layout.cells[at][0]).endswith("%"):
                positions[rate] = positions.pop(cost)
                remark(f"{layout.place(None, at)}: {cost} is a percentage, and was read as one of unit_value")


def _repeated(layout: SheetLayout, field: str, first: int, second: int) -> str:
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


def _name_position(
    layout: SheetLayout, others: dict[int, str], positions: dict[str, int], yielding: Collection[str] = ()
) -> int | None:
    """Choose what names the items: a header such as "item", or else text before every number."""
    squashed = {squash(text): position for position, text in reversed(others.items())}
    labelled = {label: squashed[label] for label in LABELS if label in squashed}
    for label, position in labelled.items():
        if label not in yielding or _holds_numbers(layout, position):
            return position
    first = min((at for field, at in positions.items() if not headers.is_setting(field)), default=0)
    leading = [position for position in sorted(others) if position < first]
    fitting = [
        position
        for position in (reversed(leading) if layout.header.transposed else leading)
        if not (NOTES.fullmatch(squash(text := others[position])) or is_unit_column(text))
        and not (SUPPLIERS.fullmatch(squash(text)) and len(set(layout.cells[position])) < len(layout.records))
        and not _near_miss(layout, text, positions)
        and (not squash(text) or not _holds_numbers(layout, position))
    ]
    # A category repeats, or is given once for its group; names differ.
    fallback = next(iter(labelled.values()), None)
    return max(fitting, key=lambda at: len(set(layout.cells[at][:1000]) - {""}), default=fallback)


def _holds_numbers(layout: SheetLayout, position: int) -> bool:
    sample = list(islice(filter(text_of, layout.cells[position]), 1000))
    return 2 * sum(map(looks_numeric, sample)) >= len(sample)


def _near_miss(layout: SheetLayout, text: str, positions: dict[str, int]) -> bool:
    usual = {"name", *required(layout.model), *(field.name for field in OPTIONAL), *SETTINGS}
    return bool(headers.miscased(text)) or headers.nearest(text, 0.75, usual) not in (
        None,
        "name",
        *positions,
    )


def _is_numbering(layout: SheetLayout, position: int) -> bool:
    texts = list(map(text_of, layout.cells[position]))
    return any(texts == list(map(str, range(start, start + len(texts)))) for start in (0, 1))


def _remark_on_overflow(layout: SheetLayout, position: int) -> None:
    """A number split by its own comma pushes the row's last number into the notes."""
    if layout.grid.delimiter == "," and not layout.header.transposed:
        for record, cell in zip(layout.records, layout.cells[position], strict=True):
            if len(layout.grid.rows[record]) == position + 1 and looks_numeric(cell):
                place = layout.place(record, position)
                remark(f"{place}: this note is a bare number; check that no comma has split a cell before it")
                return


def _unknown(layout: SheetLayout, position: int, text: str, positions: dict[str, int]) -> str | None:
    """Say what is wrong with a column that gives no field, unless it can safely be left out."""
    squashed, line = squash(text), layout.line
    if NOTES.fullmatch(squashed):
        _remark_on_overflow(layout, position)
        return None
    if (
        squashed == "model"
        and (named := {text_of(cell).lower() for cell in set(layout.cells[position])} - {""}) <= MODELS.keys()
    ):
        return None if named == {layout.model} else f"the headers are those of the model {layout.model}"
    if SUPPLIERS.fullmatch(squashed) and not (squashed.endswith("s") and _holds_numbers(layout, position)):
        count = len({folded(text_of(cell)) for cell in set(layout.cells[position])} - {""})
        if count > 1 and layout.texts.vocabulary.group_by is None:
            remark(
                f"{layout.place(None, position)}: {quoted(text)} has {count:,} values, but one joint order "
                f"serves all items; solve --group-by {quoted(text)} plans one for each"
            )
            return None
    if squashed in LABELS and squashed not in STRUCTURE:
        return None
    if is_unit_column(text) and not _holds_numbers(layout, position):
        return None
    if not squashed and position < min(positions.values(), default=0) and _is_numbering(layout, position):
        return None
    if (symbols := headers.miscased(text)) and not layout.meanings[position].field:
        verdict = "is ambiguous" if len(symbols) > 1 else "is not a symbol"
        return f"{quoted(text)} {verdict}, since letter case matters in symbols: {_meanings(symbols)}"
    if not _holds_numbers(layout, position) and not _near_miss(layout, text, positions):
        what = f"{quoted(text)} is not a field" if text else "there is no header"
        remark(f"{layout.place(None, position)}: {what}, so its text was left out")
        return None
    if not text:
        return f"this {line} holds numbers but has no header"
    options = f"--column {quoted(text + '=FIELD')} or --ignore-column {quoted(text)}"
    why = _why_unknown(layout, position, text, positions)
    return f"{quoted(text)} {why}; rename the {line}, or give {options}"


def _why_unknown(layout: SheetLayout, position: int, text: str, positions: dict[str, int]) -> str:
    field, model = layout.meanings[position].field, layout.model
    if field in positions:
        return f"would give {field} a second time"
    if field and headers.is_number(field) and not level_of(field, model):
        if model == THREE_LAYER and (layers := [f for f in MODELS[model].fields if f.endswith("_" + field)]):
            return f"does not say whose it is ({' or '.join(layers)})"
        homes = " or ".join(name for name in MODELS if level_of(field, name))
        return f"belongs to the model {homes}, but the other headers are those of {model}"
    if re.fullmatch(r"demand..+|(?:demand|di?)\d+", squash(text)):
        return "is an unknown field (did you mean 'demand', or 'demand: NAME' for one retailer's?)"
    near = headers.nearest(text, 0.6, {"name", *SETTINGS, *(f for f in NUMBERS if level_of(f, model))})
    hints = [f"did you mean {near!r}?"] if near else []
    if not headers.nearest(text, 0.85) and (header := headers.as_resource(text)):
        hints.append(f"for a resource, write {quoted(header)}")
    if not hints and data_header(header := f"data: {re.sub(r'(?i)^data[ _]+', '', text)}"):
        hints.append(f"for data of your own, write {quoted(header)}")
    return "is an unknown field" + "".join(f" ({hint})" for hint in hints)


_WORDS = {
    word: level
    for level, words in enumerate(("item product enditem finishedgood", "component", "material rawmaterial"))
    for word in words.split()
}
_NUMBER = re.compile(r"(?:[.\-> ]*|l(?:evel)? ?)(\d{1,2})(?:\.0)?", re.IGNORECASE)
_OUTLINE = re.compile(r"\d+(?:[.,]\d+)*\.?")
_INDENT = re.compile(r"[\s.·•>|\u2500-\u257f\u2013\u2014-]*")


def _structure_in_use(
    layout: SheetLayout, structure: dict[str, int], positions: dict[str, int]
) -> dict[str, int]:
    """Return those of these columns that lay out a bill. A flat table may have notes under such headers."""
    if not structure:
        return {}
    used = []
    with_parts = layout.model == THREE_LAYER and _has_rows_of_parts(layout, positions)
    if "level" in structure:
        cells = layout.cells[structure["level"]]
        levels = [level for level, cell in zip(read_levels(cells), cells, strict=True) if text_of(cell)]
        understood = 2 * levels.count(None) <= len(levels) if layout.model == THREE_LAYER else not any(levels)
        used += ["level"] * (understood and (with_parts or None not in levels))
    used += ["parent"] * with_parts
    if "name" in positions and not (with_parts and {*used} & structure.keys()):
        names = layout.cells[positions["name"]]
        if with_parts or len(set(names)) < len(names) or any(field.endswith("usage") for field in positions):
            used = ["component", "material"] if structure.keys() & {"component", "material"} else used
    return {field: structure[field] for field in used if field in structure}


def _column_of_parents(layout: SheetLayout, unknown: Iterable[int], positions: dict[str, int]) -> int | None:
    """Find, under any header, the column in which every part of a bill names another row."""
    if "name" not in positions or layout.model != THREE_LAYER:
        return None
    names = layout.cells[positions["name"]]
    for at in unknown:
        named = {text_of(cell) for cell in layout.cells[at][:1000]} - {""}
        if named and _has_rows_of_parts(layout, positions) and named <= set(map(text_of, names)):
            pairs = [
                (text_of(cell), text_of(name)) for cell, name in zip(layout.cells[at], names, strict=True)
            ]
            # Items alone as "parents" would only say which product a row belongs to.
            nested = any(parent and name in named for parent, name in pairs)
            if nested and all(parent != name for parent, name in pairs if parent):
                return at
    return None


def _has_rows_of_parts(layout: SheetLayout, positions: dict[str, int]) -> bool:
    levels = {at: level_of(field, layout.model) for field, at in positions.items()}
    above = [layout.cells[at] for at, level in levels.items() if level == "item"]
    below = [layout.cells[at] for at, level in levels.items() if level not in (None, "item")]
    bare = (row for row, cell in enumerate(above[0] if above else ()) if not text_of(cell))
    return any(filled([cells[row] for cells in below]) for row in bare)


def read_levels(cells: Sequence[Cell]) -> list[int | None]:
    """Return each row's depth from 0, or None. Cells hold words, numbers from 0 or 1, or an outline.

    >>> read_levels(["item", "Component"]), read_levels(["1", "..2", ""]), read_levels(["1", "1.1.1"])
    ([0, 1], [0, 1, None], [0, 2])
    """
    texts = {cell: text_of(cell) for cell in set(cells)}
    numbers = {cell: int(found[1]) for cell, text in texts.items() if (found := _NUMBER.fullmatch(text))}
    outline = {cell: text for cell, text in texts.items() if _OUTLINE.fullmatch(text)}
    if any(re.search(r"\d[.,][1-9]", text) for text in outline.values()):
        depths = {cell: len(re.findall(r"\d+", text)) - 1 for cell, text in outline.items()}
    else:
        first = min(1, *numbers.values()) if numbers else 0
        depths = {cell: number - first for cell, number in numbers.items()}
    depths |= {cell: _WORDS[squash(text)] for cell, text in texts.items() if squash(text) in _WORDS}
    return list(map(depths.get, cells))


def read_indents(layout: SheetLayout, position: int, rows: Sequence[int]) -> list[int] | None:
    """Return the depth of these rows by the indents of their names, or None if all are flush."""
    unseen = {} if layout.header.transposed else layout.grid.indents()
    depths: list[int] = []
    open_widths: list[int] = []
    for row in rows:
        cell = layout.cells[position][row]
        shown = len(cell) - len(unindented(cell)) if isinstance(cell, str) else 0
        width = shown + unseen.get((layout.records[row], position), 0)
        while open_widths and open_widths[-1] >= width:
            open_widths.pop()
        depths.append(len(open_widths))
        open_widths.append(width)
    return depths if any(depths) else None


def unindented(name: str) -> str:
    """Drop the spaces, dots or lines that indent a name."""
    indent = _INDENT.match(name)
    return name[indent.end() if indent else 0 :]
