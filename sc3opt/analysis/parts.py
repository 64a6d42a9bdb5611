"""Finding and naming the items, components and materials of an instance."""

from collections.abc import Iterable

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Ints
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS, Policy
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted


def find_item(instance: Instance, item: str | int) -> int:
    """Return an item's position from 0. An integer is that position; text is a name, or a number from 1."""
    names = instance.item_names
    if not isinstance(item, str):
        if isinstance(item, bool) or item not in range(len(names)):
            raise InputError(f"an item's position must be from 0 to {len(names) - 1}, not {quoted(item)}")
        return int(item)
    if (uses := names.count(item)) == 1:
        return names.index(item)
    if item.isdecimal() and len(item) < 12 and 1 <= int(item) <= len(names):
        return int(item) - 1
    cause = f"{uses} items are" if uses else "no item is"
    hint = "" if uses else suggestion(item, names[:1000])
    raise InputError(
        f"{cause} called {quoted(item)}{hint}: give its name, or its number from 1 to {len(names):,}"
    )


def ancestors(instance: Instance, level: Level, above: Level) -> Ints:
    """Return, for each part of a level, the position of its item or component (or its own)."""
    tree = instance.tree
    return np.arange(tree.size(level)) if level == above else getattr(tree, f"{level}_{above}")


def parts_of(instance: Instance, items: slice) -> dict[Level, slice]:
    """Return where some consecutive items, their components and their materials stand."""
    ends = np.array(items.indices(len(instance))[:2])
    components = instance.tree.first_component[ends]
    materials = instance.tree.first_material[components]
    return {"item": slice(*ends), "component": slice(*components), "material": slice(*materials)}


def changed_items(instance: Instance, before: Policy, after: Policy) -> tuple[int, ...]:
    """Return the items in which, or in whose parts, two policies have different integers."""
    levels = zip(INTEGER_LEVELS, before.integers, after.integers, strict=True)
    items = [ancestors(instance, level, "item")[old != new] for level, old, new in levels]
    return tuple(np.unique(np.concatenate(items)).tolist())


def shown_levels(instance: Instance) -> tuple[Level, ...]:
    """Return the levels that tables name. An item with one component and one material stands for both."""
    return ("item",) if instance.tree.flat else LEVELS


def real_parts(instance: Instance, level: Level) -> Ints:
    """Return the positions of a level's parts, without the empty materials of bought-in components."""
    if level == "material" and "bought_in" in instance.columns():
        return np.flatnonzero(instance.tree.to_materials(instance.bought_in) == 0)
    return np.arange(instance.tree.size(level))


def part_columns(instance: Instance, level: Level, parts: Iterable[int]) -> list[tuple[Level, list[str]]]:
    """Name some parts of one level, with a column for each level from the item down to theirs."""
    places = np.fromiter(parts, dtype=np.int64)
    columns = []
    for own in shown_levels(instance)[: LEVELS.index(level) + 1]:
        names = getattr(instance, f"{own}_names")
        columns.append((own, [names[place] for place in ancestors(instance, level, own)[places].tolist()]))
    return columns
