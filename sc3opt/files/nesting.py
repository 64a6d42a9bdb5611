"""The items of a JSON or TOML instance, taken apart into a list of objects for each level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sc3opt.errors import InputError, listing
from sc3opt.files import caps
from sc3opt.problem.tree import LEVELS, Level, Tree, part_label
from sc3opt.text import quoted

Record = Mapping[str, Any]
CHILDREN: dict[Level, str] = {"item": "components", "component": "materials"}


@dataclass(frozen=True)
class Parts:
    """An object per part. A part that is written flat has the very object of its parent."""

    tree: Tree
    records: dict[Level, Sequence[Record]]

    def written_out(self, level: Level) -> list[int]:
        """Return the positions of the parts that have an object of their own."""
        if level == "item":
            return list(range(self.tree.items))
        above = self.records[LEVELS[LEVELS.index(level) - 1]]
        if self.records[level] is above:
            return []
        parents = self.tree.component_item if level == "component" else self.tree.material_component
        pairs = zip(self.records[level], parents.tolist(), strict=True)
        return [index for index, (record, parent) in enumerate(pairs) if record is not above[parent]]


def held_levels(record: Record, level: Level) -> tuple[Level, ...]:
    """Return the levels whose fields an object holds: its own, and those below that it writes flat."""
    if level == "material" or CHILDREN[level] in record:
        return (level,)
    return (level, *held_levels(record, LEVELS[LEVELS.index(level) + 1]))


def take_apart(items: Sequence[Record], nested: bool) -> Parts:
    """Follow ``components`` and ``materials``, if the items have any, and refuse what is malformed."""
    if not nested:
        return Parts(Tree(len(items)), dict.fromkeys(LEVELS, items))
    problems: list[str] = []
    components: list[Record] = []
    materials: list[Record] = []
    component_item, material_component = [], []
    for index, item in enumerate(items):
        path = (("item", index, item),)
        for number, component in enumerate(_children(item, "component", path, problems)):
            below = path if component is item else (*path, ("component", number, component))
            found = _children(component, "material", below, problems)
            material_component += [len(components)] * len(found)
            materials += found
            component_item.append(index)
            components.append(component)
    if problems:
        raise InputError(listing(problems))
    caps.check_items(len(materials))
    tree = Tree(len(items), np.array(component_item), np.array(material_component))
    return Parts(tree, {"item": items, "component": components, "material": materials})


def _children(parent: Record, level: Level, path: Sequence[Any], problems: list[str]) -> Sequence[Record]:
    key = f"{level}s"
    if key not in parent:
        return [parent]
    children = parent[key]
    if not isinstance(children, list | tuple):
        cause = f"{key} must be a list with an object per {level}, not {quoted(children)}"
    elif not children:
        cause = f"{key} is empty: give at least one {level}"
        cause += ", or leave it out if the component is bought in" * (level == "material")
    elif wrong := [
        n for n, child in enumerate(children) if type(child) is not dict and not isinstance(child, Mapping)
    ]:
        cause = f"{level} {wrong[0] + 1} must be an object with its fields, not {quoted(children[wrong[0]])}"
    else:
        return children
    labels = (part_label(kind, number, 0, _name(record)) for kind, number, record in path)
    problems.append(f"{', '.join(labels)}: {cause}")
    return []


def _name(record: Record) -> list[str] | None:
    return [name] if isinstance(name := record.get("name"), str) else None
