"""A tree of choices: ``k1`` per item; under each, ``m1`` and ``k2`` per component; under each ``k2``, ``m2``.

A policy takes one choice from each *group*: those for one part under one parent that it has taken. So a
bill's choices add up over its parts, where whole policies would multiply.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np

from sc3opt.problem.arrays import Flags, Floats, Ints
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import Policy
from sc3opt.problem.tree import Tree

NODES = ("T", "q1", "U", "q2")
"""The cycles that ``k1``, ``m1``, ``k2`` and ``m2`` set. A parent comes before its children."""
PARENT = {"q1": "T", "U": "T", "q2": "U"}

Values = dict[str, Any]
"""An array per node, whose last axis runs over its choices."""


class Level:
    """The choices of one integer, in the order of parent, part and value."""

    def __init__(self, parent: Ints, part: Ints, value: Floats) -> None:
        self.parent, self.part, self.value = parent, part, value
        self._heads = np.ones(len(part), dtype=bool)
        self._heads[1:] = (parent[1:] != parent[:-1]) | (part[1:] != part[:-1])
        self.first = np.flatnonzero(self._heads)

    def __len__(self) -> int:
        return len(self.part)

    @cached_property
    def group(self) -> Ints:
        """Each choice's group."""
        return np.cumsum(self._heads) - 1

    @cached_property
    def _first_group(self) -> Ints:
        return np.flatnonzero(np.diff(self.parent[self.first], prepend=-1))

    def least(self, values: Any) -> Any:
        """Return each group's least value."""
        return values if len(self.first) == len(self) else np.minimum.reduceat(values, self.first, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """Repeat a value per group for each of its choices."""
        return values if len(self.first) == len(self) else values.take(self.group, axis=-1)

    def cheapest(self, values: Floats) -> Ints:
        """Return each group's first choice with the least value."""
        if len(self.first) == len(self):
            return self.first
        places = np.where(values == self.spread(self.least(values)), np.arange(len(self)), len(self) - 1)
        return np.minimum.reduceat(places, self.first)

    def per_parent(self, values: Floats) -> Floats:
        """Sum a value per group over each parent."""
        if len(self._first_group) == len(self.first):
            return values
        return np.add.reduceat(values, self._first_group, axis=-1)


class ChoiceTree:
    """Every item has a choice, and every choice has a group for each part below it."""

    def __init__(self, levels: Mapping[str, Level]) -> None:
        self.levels = dict(levels)

    @classmethod
    def of(cls, tree: Tree, policy: Policy) -> Self:
        """Return the choices of one policy."""
        parents = (np.zeros(tree.items, dtype=np.int64), *[tree.component_item] * 2, tree.material_component)
        rows = zip(NODES, parents, policy.integers, strict=True)
        return cls(
            {
                node: Level(parent, np.arange(len(parent)), values.astype(np.float64))
                for node, parent, values in rows
            }
        )

    def __len__(self) -> int:
        return sum(map(len, self.levels.values()))

    @property
    def surplus(self) -> int:
        """How many choices there are beyond one per group."""
        return sum(len(level) - len(level.first) for level in self.levels.values())

    @cached_property
    def cycles(self) -> Values:
        """Each choice's cycle, over ``t``."""
        cycles = {"T": self.levels["T"].value}
        for node, above in PARENT.items():
            level = self.levels[node]
            whole = cycles[above][level.parent]
            cycles[node] = whole * level.value if node == "U" else whole / level.value
        return cycles

    def terms(self, form: SeparableForm, node: str) -> tuple[Floats, Floats]:
        """Return what each choice of a node adds to a form's ``F`` and ``G``."""
        level, cycle, (f, g) = self.levels[node], self.cycles[node], getattr(form, node)
        held = cycle - 1 if node == "T" else cycle - self.cycles["T"][level.parent] if node == "U" else cycle
        return f[level.part] / cycle, g[level.part] * held

    def values(self, form: SeparableForm, t: Floats) -> Values:
        """Return what each choice adds to a form's value, with a row for each ``t`` of a column."""
        found = {}
        for node, level in self.levels.items():
            F, G = self.terms(form, node)
            found[node] = F / t + G * t
            if (root := getattr(form.safety, node, None)) is not None:
                found[node] += root.weight[level.part] * np.sqrt(
                    self.cycles[node] * t + root.lead[level.part]
                )
        return found

    def least(self, own: Values) -> tuple[Floats, Values]:
        """Return the least sum over a policy's choices, and each choice's value with the least below it."""
        below = dict(own)
        for node in reversed(PARENT):
            level = self.levels[node]
            below[PARENT[node]] = below[PARENT[node]] + level.per_parent(level.least(below[node]))
        return self.levels["T"].least(below["T"]).sum(axis=-1), below

    def regrets(self, below: Values) -> Values:
        """Return by how much the cheapest policy with each choice exceeds the cheapest of all."""
        found: Values = {}
        for node, level in self.levels.items():
            found[node] = below[node] - level.spread(level.least(below[node]))
            if node in PARENT:
                found[node] += found[PARENT[node]].take(level.parent, axis=-1)
        return found

    def cheapest(self, below: Values) -> dict[str, Ints]:
        """Return the choices of the cheapest policy, in the order of the parts."""
        taken: dict[str, Ints] = {}
        for node, level in self.levels.items():
            taken[node] = level.cheapest(below[node])
            if node in PARENT:
                parents = np.zeros(len(self.levels[PARENT[node]]), dtype=bool)
                parents[taken[PARENT[node]]] = True
                taken[node] = taken[node][parents[level.parent[level.first]]]
        return taken

    def integers(self, taken: Mapping[str, Ints]) -> list[Floats]:
        """Return ``k1, m1, k2, m2`` of a policy's choices."""
        return [level.value[taken[node]] for node, level in self.levels.items()]

    def keep(self, flags: Mapping[str, Flags]) -> Self | None:
        """Keep these choices, as far as they still make whole policies; None if they make none."""
        if all(own.all() for own in flags.values()):
            return self
        kept = {node: flags.get(node, np.ones(len(level), dtype=bool)) for node, level in self.levels.items()}
        for node in reversed(PARENT):
            level = self.levels[node]
            kept[PARENT[node]] = kept[PARENT[node]] & (level.per_parent(level.least(1 - kept[node])) == 0)
        if self.levels["T"].least(~kept["T"]).any():
            return None
        levels = {}
        for node, level in self.levels.items():
            if node in PARENT:
                kept[node] = kept[node] & kept[PARENT[node]][level.parent]
            places = np.flatnonzero(kept[node])
            parent = level.parent[places]
            if node in PARENT:
                parent = np.cumsum(kept[PARENT[node]])[parent] - 1
            levels[node] = Level(parent, level.part[places], level.value[places])
        return type(self)(levels)


def merged(trees: Iterable[ChoiceTree]) -> tuple[ChoiceTree, dict[str, Ints]]:
    """Return the union of some choices, and where in it those of the first one stand."""
    trees, levels, places = list(trees), {}, dict[str, list[Ints]]()
    for node in NODES:
        own = [tree.levels[node] for tree in trees]
        parents = [level.parent for level in own]
        if node in PARENT:
            parents = [place[parent] for place, parent in zip(places[PARENT[node]], parents, strict=True)]
        keys: list[Any] = [np.hstack(key) for key in (parents, [x.part for x in own], [x.value for x in own])]
        order = np.lexsort(keys[::-1])
        new = np.any([np.diff(key[order], prepend=-1) != 0 for key in keys], axis=0)
        levels[node] = Level(*(key[order[new]] for key in keys))
        place = np.empty(len(order), dtype=np.int64)
        place[order] = np.cumsum(new) - 1
        places[node] = np.split(place, np.cumsum([len(level) for level in own])[:-1])
    return ChoiceTree(levels), {node: place[0] for node, place in places.items()}
