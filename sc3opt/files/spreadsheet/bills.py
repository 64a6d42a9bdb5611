"""The rows of a table as a bill of materials, with every part on the row that gives its numbers.

Each level has its column of names, or all share one. Then a row's depth and parent come from a column of
levels, a column of parents, the names' indents or, failing all three, from which cells the row fills.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from sc3opt.errors import MOST_LISTED, InputError, listing, suggestion
from sc3opt.files.spreadsheet.columns import read_indents, read_levels, unindented
from sc3opt.files.spreadsheet.headers import LABELS, required, squash
from sc3opt.files.spreadsheet.numbers import MERGED
from sc3opt.files.spreadsheet.table import ItemTable
from sc3opt.files.tables.grid import TOTAL, composed, folded, header_of, label_of, text_of
from sc3opt.problem.arrays import Ints
from sc3opt.problem.fields import FIELDS, NO_SUPPLIER, THREE_LAYER
from sc3opt.problem.tree import LEVELS, Level, Tree
from sc3opt.text import quoted

_TOO_DEEP = (
    "lies below a material; a bill has three levels: items, their components, and those components' materials"
)


@dataclass
class _Outline:
    """By row: its name, its depth from 0, and the row of its parent unless it is an item."""

    names: dict[int, str | None]
    depths: dict[int, int]
    parents: dict[int, int] = field(default_factory=dict)


def _read_outline(table: ItemTable, rows: Sequence[int]) -> _Outline:
    """Place these rows. What is wrong goes to the table's problems."""
    cells, by_cells = table.cells("name"), _depths_by_cells(table)
    outline = _Outline({row: label_of(cells[row]) for row in rows}, {row: by_cells[row] for row in rows})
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


def _depths_by_cells(table: ItemTable) -> list[int]:
    """Return the highest level of which a row gives most fields or, failing that, any."""
    needed = required(table.layout.model)
    most = []
    for level in LEVELS:
        given = [table.columns[name].given for name in table.fields(level) if name in needed]
        most.append(2 * np.sum(given, axis=0) >= len(given) if given else np.zeros(len(table), dtype=bool))
    return np.select([*most, *table.filled.values()], [0, 1, 2, 0, 1, 2]).tolist()


def _stated_depths(table: ItemTable, rows: Sequence[int]) -> dict[int, int]:
    cells = table.cells("level")
    levels = read_levels(cells)
    for row in rows:
        if levels[row] is None and (text := text_of(cells[row])):
            table.refuse(
                row, "level", f"level must be item, component or material, or 0, 1 or 2, not {quoted(text)}"
            )
    return {row: level for row in rows if (level := levels[row]) is not None}


def _follow_parents(table: ItemTable, outline: _Outline, stated: dict[int, int]) -> None:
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


def _codes(table: ItemTable, outline: _Outline, names: Collection[str]) -> dict[int, str]:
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
    table: ItemTable, outline: _Outline, row: int, parent: str, by_name: dict[str, list[int]]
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


def _called(outline: _Outline, row: int) -> str:
    name = outline.names[row]
    return "(no name)" if name is None else quoted(name)


@dataclass(frozen=True)
class Bill:
    """Each part's row and name, a level at a time.

    Attributes
    ----------
    owners
        For each row, the depth of the part whose ``usage`` it gives; 0 if it gives none.
    """

    tree: Tree
    rows: dict[Level, Ints]
    names: dict[Level, list[str | None]]
    owners: Ints

    def select(self, items: Ints) -> "Bill":
        """Return the bill of some items."""
        tree, *below = self.tree.select(items)
        kept = dict(zip(LEVELS, (items, *below), strict=True))
        names = {level: [names[at] for at in kept[level].tolist()] for level, names in self.names.items()}
        return Bill(tree, {level: self.rows[level][kept[level]] for level in LEVELS}, names, self.owners)


@dataclass(eq=False)
class _Part:
    row: int
    name: str | None
    children: "list[_Part]" = field(default_factory=list)


def read_bill(table: ItemTable, rows: Ints) -> Bill:
    """Arrange these rows, or raise all that is wrong with the table so far."""
    known, owners = len(table.problems), np.zeros(len(table), dtype=np.int64)
    if table.positions.keys() & {"component", "material"}:
        items = _from_names(table, rows.tolist(), owners)
    elif table.layout.model != THREE_LAYER or (table.filled["item"][rows].all() and not _has_levels(table)):
        names = table.cells("name")
        flat = list(
            map(label_of, names if len(rows) == len(names) else [names[row] for row in rows.tolist()])
        )
        return Bill(Tree(len(rows)), dict.fromkeys(LEVELS, rows), {"item": flat}, owners)
    else:
        outline = _read_outline(table, rows.tolist())
        items = [] if len(table.problems) > known else _from_outline(table, outline, owners)
    for item in items:
        _check_children(table, item, 0, dormant=table.demand[item.row] == 0)
    if len(table.problems) > known:
        raise InputError(listing(table.problems))
    components = [part for item in items for part in item.children]
    levels = dict(zip(LEVELS, (items, components, [m for c in components for m in c.children]), strict=True))
    parents = (
        np.repeat(np.arange(len(parts)), [len(p.children) for p in parts]) for parts in (items, components)
    )
    return Bill(
        Tree(len(items), *parents),
        {level: np.array([part.row for part in parts]) for level, parts in levels.items()},
        {level: [part.name for part in parts] for level, parts in levels.items()},
        owners,
    )


def _has_levels(table: ItemTable) -> bool:
    return len(set(table.cells("level")) - {""}) > 1 or "parent" in table.positions


def _from_outline(table: ItemTable, outline: _Outline, owners: Ints) -> list[_Part]:
    """A row is one part. Without rows under it, it may also give its one child's fields."""
    parts = {row: _Part(row, name) for row, name in outline.names.items()}
    for row, parent in sorted(outline.parents.items()):  # Siblings keep the order of their rows.
        parts[parent].children.append(parts[row])
    filled = [table.filled[level].tolist() for level in LEVELS]
    for row, part in parts.items():
        owners[row] = depth = outline.depths[row]
        for other in range(len(LEVELS)):
            if filled[other][row] and (other < depth or (other > depth and part.children)):
                _refuse_level(table, row, depth, other)
        if depth == 1 and not filled[1][row] and filled[2][row] and not part.children:
            table.refuse(
                row,
                None,
                f"{quoted(part.name)} stands where a component belongs, but has a material's fields",
            )
        flat = not part.children and any(filled[deeper][row] for deeper in range(depth + 1, len(LEVELS)))
        for _ in range(depth + 1, len(LEVELS)) if flat else ():
            part.children.append(_Part(row, None))
            part = part.children[0]
    return [part for row, part in parts.items() if not outline.depths[row]]


def _refuse_level(table: ItemTable, row: int, depth: int, other: int) -> None:
    stray = next(
        name
        for name in table.fields(LEVELS[other])
        if not np.isnan(table.columns[name].values[row]) or row in table.columns[name].faults
    )
    own = f" with {LEVELS[depth + 1]}s of its own" if other > depth else ""
    table.refuse(row, stray, f"{header_of(stray)} belongs to {_a(other)}, but this is {_a(depth)}{own}")


def _from_names(table: ItemTable, rows: Sequence[int], owners: Ints) -> list[_Part]:
    """Each level has its column of names. A parent's cells are filled once, or repeated for each child."""
    names = [table.cells(column) for column in ("name", "component", "material")]
    filled = [table.filled[level].tolist() for level in LEVELS]
    usage = table.columns["usage"].given if "usage" in table.columns else np.zeros(len(table), dtype=bool)
    root = _Part(-1, None)
    path = [root]
    known: dict[tuple[int, str], _Part] = {}
    for row in rows:
        labels = [label_of(cells[row]) for cells in names]
        deepest = max((d for d in range(len(LEVELS)) if labels[d] is not None or filled[d][row]), default=0)
        opened = []
        for depth, name in enumerate(labels[: deepest + 1]):
            parent, last = path[depth], depth == len(LEVELS) - 1
            part = (
                None
                if last
                else known.get((id(parent), name))
                if name is not None
                else next(iter(path[depth + 1 :]), None)
            )
            if part is None and name is None and not filled[depth][row]:
                table.refuse(row, None, f"this {LEVELS[deepest]} has no {LEVELS[depth]} above it")
                break
            if part is None:
                parent.children.append(part := _Part(row, name))
                known[id(parent), name or ""] = part
                opened.append(depth)
            elif filled[depth][row]:
                _check_repeats(table, row, part.row, LEVELS[depth])
            if path[depth + 1 : depth + 2] != [part] or opened:
                path[depth + 1 :] = [part]
        owning = [depth for depth in opened if depth and labels[depth] is not None]
        owners[row] = owning[0] if owning else 0
        if usage[row] and len(owning) > 1:
            cause = (
                "usage may be the component's or the material's; head it component_usage or material_usage"
            )
            table.refuse(row, "usage", cause)
    return root.children


def _check_repeats(table: ItemTable, row: int, first: int, level: Level) -> None:
    for name in table.fields(level):
        values = table.columns[name].values
        if table.columns[name].faults.get(row, MERGED) != MERGED:
            table.refuse(row, name, f"{name} {table.columns[name].faults[row]}")
        elif not np.isnan(values[row]) and values[row] != values[first]:
            other = "empty" if np.isnan(values[first]) else f"{values[first]:.15g}"
            cause = (
                f"{name} is {values[row]:.15g}, but {other} for the same {level} in {table.layout.at(first)}"
            )
            table.refuse(row, name, cause)


def _check_children(table: ItemTable, part: _Part, depth: int, dormant: bool) -> None:
    if depth == len(LEVELS) - 1:
        return
    if not part.children and (dormant or _needs_no_child(table, part.row, depth)):
        part.children.append(_Part(part.row, None))
    elif not part.children:
        name, child = "" if part.name is None else f" {quoted(part.name)}", LEVELS[depth + 1]
        cause = (
            f"the {LEVELS[depth]}{name} has no {child}; add one under it, or give the {child}'s fields here"
        )
        table.refuse(part.row, None, cause)
    for one in part.children:
        _check_children(table, one, depth + 1, dormant)


def _needs_no_child(table: ItemTable, row: int, depth: int) -> bool:
    """Whether a component is bought in, or the fields of the part's one child are given once for all."""
    below = [name for name in required(THREE_LAYER) if FIELDS[name].level == LEVELS[depth + 1]]
    if any(series.field in below for series, _ in table.settings):
        return True
    own = (table.columns[name] for name in NO_SUPPLIER if name in table.columns)
    return depth == 1 and all(np.isnan(column.values[row]) and row not in column.faults for column in own)


def _a(depth: int) -> str:
    return ("a " if depth else "an ") + LEVELS[depth]
