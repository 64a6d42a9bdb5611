"""The columns that place a row in a bill of materials: whether they do, and what their cells say."""

import re
from collections.abc import Iterable, Sequence

from sc3opt.files.spreadsheet.grid import Cell, filled, text_of
from sc3opt.files.spreadsheet.header_words import squash
from sc3opt.files.spreadsheet.layout import Layout
from sc3opt.files.spreadsheet.recognise import level_of
from sc3opt.problem.fields import THREE_LAYER

_WORDS = {
    word: level
    for level, words in enumerate(("item product enditem finishedgood", "component", "material rawmaterial"))
    for word in words.split()
}
_NUMBER = re.compile(r"(?:[.\-> ]*|l(?:evel)? ?)(\d{1,2})(?:\.0)?", re.IGNORECASE)
_OUTLINE = re.compile(r"\d+(?:[.,]\d+)*\.?")
_INDENT = re.compile(r"[\s.·•>|\u2500-\u257f\u2013\u2014-]*")


def structure_in_use(layout: Layout, structure: dict[str, int], positions: dict[str, int]) -> dict[str, int]:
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


def column_of_parents(layout: Layout, unknown: Iterable[int], positions: dict[str, int]) -> int | None:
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


def _has_rows_of_parts(layout: Layout, positions: dict[str, int]) -> bool:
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


def read_indents(layout: Layout, position: int, rows: Sequence[int]) -> list[int] | None:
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
