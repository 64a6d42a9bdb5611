"""An extension's own variables as a plan has them: a column for those indexed by part, and shared values.

A column is named as Pyomo names a slice, with a star for the part: ``fill[*]``, or ``band[*,2]``.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import LEVELS, Level

HEADER = "variable: "
_NO_CHANCE = 20  # An index over just so many numbers as there are parts, and more than this, means the parts.


class OwnVariables(NamedTuple):
    """The columns of each level, with NaN for a part that lacks the variable; and all other values."""

    columns: dict[Level, dict[str, Floats]]
    shared: dict[str, float]


def own_variables(instance: Instance, values: Mapping[str, float]) -> OwnVariables:
    """Sort the values of an instance's own variables by part."""
    tree, found = instance.tree, OwnVariables({level: {} for level in LEVELS}, {})
    split = {name: _split(name) for name in values}
    indexed = _counted(instance, list(split.values()))
    for extension in instance.extensions:
        indexed |= {family: (level, place) for family, level, place in extension.indexed}
    for name, value in values.items():
        family, indices = split[name]
        level, place = indexed.get(family, ("item", len(indices)))
        part = indices[place] if place < len(indices) else ""
        if not (part.isdecimal() and int(part) < tree.size(level)):
            found.shared[name] = value
            continue
        column = f"{family}[{','.join([*indices[:place], '*', *indices[place + 1 :]])}]"
        columns = found.columns["item" if tree.flat else level]
        if column not in columns:
            columns[column] = np.full(tree.size(level), np.nan)
        columns[column][int(part)] = value
    return found


def name_at(column: str, part: int) -> str | None:
    """Return the name of a column's variable at one part; None if the column is of a shared variable.

    >>> name_at("band[*,2]", 7), name_at("weeks", 7)
    ('band[7,2]', None)
    """
    family, indices = _split(column)
    if "*" not in indices:
        return None
    indices[indices.index("*")] = str(part)
    return f"{family}[{','.join(indices)}]"


def _split(name: str) -> tuple[str, list[str]]:
    family, bracket, rest = name.rpartition("[")
    return (family, rest[:-1].split(",")) if bracket and rest.endswith("]") else (name, [])


def _counted(instance: Instance, names: list[tuple[str, list[str]]]) -> dict[str, tuple[Level, int]]:
    """Find the families whose first index is a plain range over the parts of a level."""
    firsts, tree = defaultdict(set), instance.tree
    for family, indices in names:
        firsts[family].update(indices[:1])
    return {
        family: (level, 0)
        for family, used in firsts.items()
        for level in reversed(LEVELS)
        if _NO_CHANCE < len(used) == tree.size(level) and used == set(map(str, range(len(used))))
    }
