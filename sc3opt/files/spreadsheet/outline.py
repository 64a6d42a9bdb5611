"""Each row's depth and parent, in a bill that has one column of names.

They come from a column of levels, a column of parents, the names' indents or, failing all three, from which
cells a row fills.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from sc3opt.errors import MOST_LISTED, suggestion
from sc3opt.files.spreadsheet.bill_columns import read_indents, read_levels, unindented
from sc3opt.files.spreadsheet.grid import text_of
from sc3opt.files.spreadsheet.header_words import LABELS, squash
from sc3opt.files.spreadsheet.labels import TOTAL, composed, folded, label_of
from sc3opt.files.spreadsheet.recognise import required
from sc3opt.files.spreadsheet.table import Table
from sc3opt.problem.tree import LEVELS
from sc3opt.text import quoted

_TOO_DEEP = (
    "lies below a material; a bill has three levels: items, their components, and those components' materials"
)


@dataclass
class Outline:
    """By row: its name, its depth from 0, and the row of its parent unless it is an item."""

    names: dict[int, str | None]
    depths: dict[int, int]
    parents: dict[int, int] = field(default_factory=dict)


def read_outline(table: Table, rows: Sequence[int]) -> Outline:
    """Place these rows. What is wrong goes to the table's problems."""
    cells, by_cells = table.cells("name"), _depths_by_cells(table)
    outline = Outline({row: label_of(cells[row]) for row in rows}, {row: by_cells[row] for row in rows})
    stated = _stated_depths(table, rows)
    for row in rows:
        if row not in stated and by_cells[row] and TOTAL.fullmatch(text_of(cells[row])):
            table.refuse(row, None, f"{quoted(text_of(cells[row]))} looks like a summary; delete it")
    outline.depths |= stated
    if "parent" in table.positions:
        _follow_parents(table, outline, stated)
        return outline
    if (
        not stated
        and "name" in table.positions
        and (indents := read_indents(table.layout, table.positions["name"], rows))
    ):
        outline.depths = dict(zip(rows, indents, strict=True))
        outline.names |= {
            row: unindented(name) for row, name in outline.names.items() if name and outline.depths[row]
        }
    path: list[int] = []
    for row, depth in outline.depths.items():
        if depth >= len(LEVELS):
            table.refuse(row, None, f"{_called(outline, row)} {_TOO_DEEP}")
        elif depth > len(path):
            cause = f"the {LEVELS[depth]} {_called(outline, row)} has no {LEVELS[depth - 1]} above it"
            table.refuse(row, None, cause)
        else:
            path[depth:] = [row]
            if depth:
                outline.parents[row] = path[depth - 1]
    return outline


def _depths_by_cells(table: Table) -> list[int]:
    """Return the highest level of which a row gives most fields or, failing that, any."""
    needed = required(table.layout.model)
    most = []
    for level in LEVELS:
        given = [table.columns[name].given for name in table.fields(level) if name in needed]
        most.append(2 * np.sum(given, axis=0) >= len(given) if given else np.zeros(len(table), dtype=bool))
    return np.select([*most, *table.filled.values()], [0, 1, 2, 0, 1, 2]).tolist()


def _stated_depths(table: Table, rows: Sequence[int]) -> dict[int, int]:
    cells = table.cells("level")
    levels = read_levels(cells)
    for row in rows:
        if levels[row] is None and (text := text_of(cells[row])):
            table.refuse(
                row, "level", f"level must be item, component or material, or 0, 1 or 2, not {quoted(text)}"
            )
    return {row: level for row in rows if (level := levels[row]) is not None}


def _follow_parents(table: Table, outline: Outline, stated: dict[int, int]) -> None:
    cells, known = table.cells("parent"), len(table.problems)
    by_name: dict[str, list[int]] = {}
    for row, name in outline.names.items():
        if name is not None:
            by_name.setdefault(folded(name), []).append(row)
    codes = _codes(table, outline, by_name)
    for row, code in codes.items():
        by_name.setdefault(folded(code), []).append(row)
    latest: dict[int, int] = {}
    unsure = []
    for row, depth in outline.depths.items():
        latest[depth], above = row, latest.get(depth - 1)
        if (parent := label_of(cells[row])) is None or (not depth and parent in ("-", "0")):
            if depth:
                table.refuse(
                    row, "parent", f"the {LEVELS[min(depth, 2)]} {_called(outline, row)} has no parent"
                )
        elif above is not None and parent in (outline.names[above], codes.get(above)):
            outline.parents[row] = above
        else:
            unsure.append((row, parent))
    for row, parent in sorted(unsure, key=lambda pair: outline.depths[pair[0]]):
        if len(table.problems) <= known + 50 * MOST_LISTED:
            _look_up_parent(table, outline, row, parent, by_name)
    for row in outline.names if len(table.problems) == known else ():
        chain = [row]
        while chain[-1] in outline.parents and chain[-1] not in chain[:-1] and len(chain) <= 20:
            chain.append(outline.parents[chain[-1]])
        depth = outline.depths[row] = len(chain) - 1
        if chain[-1] in chain[:-1]:
            if chain[-1] == row == min(chain):
                cycle = " is part of ".join(_called(outline, link) for link in chain)
                table.refuse(row, "parent", f"the bill has a cycle: {cycle}")
        elif depth >= len(LEVELS):
            table.refuse(row, "parent", f"{_called(outline, row)} {_TOO_DEEP}")
        elif stated.get(row, depth) != depth:
            table.refuse(
                row, "level", f"its parents make {_called(outline, row)} a {LEVELS[depth]}, against its level"
            )


def _codes(table: Table, outline: Outline, names: Collection[str]) -> dict[int, str]:
    """Return each row's id or part number, where the parents are given by those and not by name."""
    layout = table.layout
    parents = {folded(text_of(cell)) for cell in table.cells("parent")} - {"", "-", "0"}
    for title, cells in zip(layout.titles, layout.cells, strict=True) if parents.isdisjoint(names) else ():
        if squash(text_of(title)) in LABELS:
            codes = {row: code for row in outline.names if (code := text_of(cells[row]))}
            if not parents.isdisjoint(map(folded, codes.values())):
                return codes
    return {}


def _look_up_parent(
    table: Table, outline: Outline, row: int, parent: str, by_name: dict[str, list[int]]
) -> None:
    found = by_name.get(folded(parent), [])
    found = [at for at in found if outline.names[at] == parent] or found
    if not found and "/" in parent:
        item, _, component = map(str.strip, parent.partition("/"))
        found = [
            at
            for at in by_name.get(folded(component), [])
            if composed(outline.names.get(outline.parents.get(at, -1)) or "") == composed(item)
        ]
    if len(found) > 1:
        found = [at for at in found if outline.depths[at] == outline.depths[row] - 1] or found
    if len(found) == 1:
        outline.parents[row] = found[0]
    elif found:
        first, second = (table.layout.at(at) for at in found[:2])
        advice = "list each part under its parent, or write the parent as ITEM/COMPONENT"
        table.refuse(row, "parent", f"the parent {quoted(parent)} may be {first} or {second}; {advice}")
    else:
        hint = (
            suggestion(parent, by_name) if len(table.problems) < MOST_LISTED and len(by_name) < 5000 else ""
        )
        table.refuse(
            row,
            "parent",
            f"the parent of {_called(outline, row)}, {quoted(parent)}, is not in the table{hint}",
        )


def _called(outline: Outline, row: int) -> str:
    name = outline.names[row]
    return "(no name)" if name is None else quoted(name)
