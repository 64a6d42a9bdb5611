"""Which components belong to which item, and which materials to which component."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sc3opt.problem.arrays import Ints, frozen, repeated
from sc3opt.text import quoted

Level = Literal["item", "component", "material"]
LEVELS: tuple[Level, ...] = ("item", "component", "material")


class Tree:
    """The parts of an instance, each level in the order of its parents. Every parent has a child.

    Parameters
    ----------
    component_item, material_component
        Each part's parent. Left out, every parent has one child.

    Examples
    --------
    >>> tree = Tree(2, np.array([0, 0, 1]), np.array([0, 1, 1, 2]))
    >>> tree.sizes, tree.material_item, tree.per_item(np.array([1, 2, 4]))
    ((2, 3, 3, 4), array([0, 0, 0, 1]), array([3, 4]))
    """

    def __init__(
        self, items: int, component_item: Ints | None = None, material_component: Ints | None = None
    ) -> None:
        self.items = items
        self.components = items if component_item is None else len(component_item)
        self.materials = self.components if material_component is None else len(material_component)
        self.flat = self.materials == items
        self.sizes = (items, self.components, self.components, self.materials)
        self._parents = component_item, material_component

    def size(self, level: Level) -> int:
        """Count the parts of one level."""
        return (self.items, self.components, self.materials)[LEVELS.index(level)]

    @cached_property
    def component_item(self) -> Ints:
        """Each component's item."""
        return frozen(np.arange(self.items) if self._parents[0] is None else self._parents[0])

    @cached_property
    def material_component(self) -> Ints:
        """Each material's component."""
        return frozen(np.arange(self.components) if self._parents[1] is None else self._parents[1])

    @cached_property
    def material_item(self) -> Ints:
        """Each material's item."""
        return frozen(self.component_item[self.material_component])

    @cached_property
    def first_component(self) -> Ints:
        """Where each item's components begin, and where the last one's end."""
        return frozen(np.searchsorted(self.component_item, np.arange(self.items + 1)))

    @cached_property
    def first_material(self) -> Ints:
        """Where each component's materials begin, and where the last one's end."""
        return frozen(np.searchsorted(self.material_component, np.arange(self.components + 1)))

    def default_names(self, level: Level) -> list[str]:
        """Return a name for each part of a level, numbered from 1 within its parent: ``component-2``."""
        first = [0, self.items] if level == "item" else getattr(self, f"first_{level}")
        return [f"{level}-{number + 1}" for number in repeated(np.diff(first))[1].tolist()]

    def per_item(self, values: Any) -> Any:
        """Sum a value per component, on the last axis, over each item."""
        if self.components == self.items:
            return values
        return np.add.reduceat(values, self.first_component[:-1], axis=-1)

    def per_component(self, values: Any) -> Any:
        """Sum a value per material, on the last axis, over each component."""
        if self.materials == self.components:
            return values
        return np.add.reduceat(values, self.first_material[:-1], axis=-1)

    def to_components(self, values: Any) -> Any:
        """Repeat a value per item, on the last axis, for each of its components."""
        return values if self.components == self.items else values[..., self.component_item]

    def to_materials(self, values: Any) -> Any:
        """Repeat a value per component, on the last axis, for each of its materials."""
        return values if self.materials == self.components else values[..., self.material_component]

    def select(self, items: Ints) -> "tuple[Tree, Ints, Ints]":
        """Return the tree of these items, which may repeat, and where its components and materials stood."""
        if self.flat:
            return Tree(len(items)), items, items
        component_item, components = children(self.first_component, items)
        material_component, materials = children(self.first_material, components)
        return Tree(len(items), component_item, material_component), components, materials


def children(first: Ints, parents: Ints) -> tuple[Ints, Ints]:
    """List the children of these parents: the position in ``parents`` of each, and its own."""
    owner, number = repeated(np.diff(first)[parents])
    return owner, first[:-1][parents][owner] + number


@dataclass(frozen=True)
class Labels:
    """Names the parts in messages. A level without names of its own has None."""

    tree: Tree
    item: Sequence[str] | None = None
    component: Sequence[str] | None = None
    material: Sequence[str] | None = None

    def __call__(self, index: int, level: Level = "item") -> str:
        """Name a part with its parents. The only child of a flat item goes by the item's name."""
        tree, names = self.tree, getattr(self, level)
        if level == "item":
            return part_label(level, index, index, names)
        above: Level = "item" if level == "component" else "component"
        parent = int((tree.component_item if above == "item" else tree.material_component)[index])
        if tree.flat and names is None:
            return self(parent, above)
        first = (tree.first_component if above == "item" else tree.first_material)[parent]
        return f"{self(parent, above)}, {part_label(level, index - int(first), index, names)}"


def part_label(level: Level, number: int, index: int, names: Sequence[str] | None) -> str:
    """Name a part by its position among its siblings, shown from 1, and by its own name."""
    if names is None or index >= len(names):
        return f"{level} {number + 1}"
    return f"{level} {number + 1} ({quoted(names[index])})"
