"""Local search: trying a change to one item, in a time that hardly grows with their number."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sc3opt.errors import InputError, PolicyError
from sc3opt.evaluator.arguments import Evaluation, numbers, one_policy
from sc3opt.problem.arrays import Ints
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS
from sc3opt.text import quoted

_NUMBERS = (int, float, np.int64, np.float64)


class Walk:
    """A current policy and changes to it, each of which counts as an evaluation. `Evaluator.walk` makes one.

    Attributes
    ----------
    k1, m1, k2, m2
        The current integers, as read-only arrays that follow the walk.
    """

    k1: Ints
    m1: Ints
    k2: Ints
    m2: Ints

    def __init__(self, evaluator: Any, given: Sequence[Any]) -> None:
        self._evaluator, instance = evaluator, evaluator.instance
        integers = one_policy(instance, given)
        self._current = self._last = evaluator._found(*integers, None)
        tree, self._items = instance.tree, len(instance)
        ends = np.cumsum(tree.sizes)
        self._tried = np.concatenate(integers, dtype=np.float64)
        self._kept = self._tried.astype(np.int64)
        self._columns = np.split(self._tried, ends[:-1])
        shown = self._kept.view()
        shown.flags.writeable = False
        self.k1, self.m1, self.k2, self.m2 = np.split(shown, ends[:-1])
        components = tree.first_component
        firsts = np.arange(self._items + 1), components, components, tree.first_material[components]
        self._firsts = firsts[2].tolist(), firsts[3].tolist()
        self._starts = [(a + b).tolist() for a, b in zip(firsts, ends - tree.sizes, strict=True)]
        self._changed: list[Any] = []
        self._pending, self._stale = False, 0
        self._sums: Any = None
        self._whole: Any = None
        if evaluator._scorer.compiled and "safety" not in instance.features:
            self._rescore, self._tables = evaluator._scorer.kernel.rescore, evaluator._scorer.tables
            self._sums = np.zeros((2 * self._items, 1 + 2 * len(self._tables.coefficients)))
        self._sum_all()

    @property
    def cost(self) -> float:
        """The current policy's cost; infinity if it is infeasible."""
        return math.inf if self._current[1] else self._current[0]

    @property
    def current(self) -> Evaluation:
        """The current policy's cost, violation and ``t``."""
        return Evaluation(*self._current)

    @property
    def last(self) -> Evaluation:
        """The same for the change tried last."""
        return Evaluation(*self._last)

    def parts(self, item: int) -> tuple[slice, slice]:
        """Return where an item's components stand in ``m1`` and ``k2``, and its materials in ``m2``."""
        item, (components, materials) = self._checked(item), self._firsts
        return slice(components[item], components[item + 1]), slice(materials[item], materials[item + 1])

    def change(self, item: int, k1: Any = None, m1: Any = None, k2: Any = None, m2: Any = None) -> float:
        """Return the cost with other integers for one item, counted from 0; infinity if infeasible.

        In a bill of materials, ``m1``, ``k2`` and ``m2`` list all of the item's parts. The current policy
        stays as it is until `accept`.
        """
        evaluator, tried, changed = self._evaluator, self._tried, self._changed
        item = self._checked(item)
        self._pending, self._whole = False, None
        evaluator._admit()
        while changed:
            place = changed.pop()
            tried[place] = self._kept[place]
        for which, value in enumerate((k1, m1, k2, m2)):
            if value is not None:
                starts = self._starts[which]
                place, end = starts[item], starts[item + 1]
                if type(value) is list and len(value) == 1:
                    value = value[0]
                if end - place > 1 or type(value) not in _NUMBERS or not -1 < value < 1e16:
                    place, value = slice(place, end), self._listed(which, value, end - place)
                changed.append(place)
                tried[place] = value
        found = (math.nan, 0.0, 0.0)
        if self._sums is not None:
            found = self._rescore(tried, item, item + 1, self._stale, *self._tables, self._sums)
            self._stale = item
        if found[0] == found[0]:
            evaluator._count(self._columns, found)
        else:
            found = evaluator._found(*self._columns, None)
        self._last, self._pending = found, True
        return math.inf if found[1] else found[0]

    def jump(self, k1: Any, m1: Any = None, k2: Any = None, m2: Any = None) -> float:
        """Do as `change` does, for a whole other policy."""
        self._pending = False
        integers = one_policy(self._evaluator.instance, (k1, m1, k2, m2))
        self._last = found = self._evaluator._found(*integers, None)
        self._whole, self._pending = np.concatenate(integers), True
        return math.inf if found[1] else found[0]

    def accept(self) -> None:
        """Make the change that was tried last the current policy."""
        if not self._pending:
            raise InputError("there is no change to accept: call change first")
        if self._whole is not None:
            self._kept[:] = self._tried[:] = self._whole
            self._sum_all()
        while self._changed:
            place = self._changed.pop()
            self._kept[place] = self._tried[place]
        self._current, self._pending = self._last, False

    def _sum_all(self) -> None:
        if self._sums is not None:
            self._rescore(self._tried, 0, self._items, 0, *self._tables, self._sums)

    def _checked(self, item: Any) -> int:
        if type(item) is int and 0 <= item < self._items:
            return item
        if isinstance(item, bool) or not isinstance(item, Integral) or not 0 <= int(item) < self._items:
            raise InputError(f"item must be a position from 0 to {self._items - 1}, not {quoted(item)}")
        return int(item)

    def _listed(self, which: int, value: Any, count: int) -> Any:
        name, array = INTEGERS[which], numbers(INTEGERS[which], value)
        if array.ndim > 1 or array.size != count:
            level = INTEGER_LEVELS[which]
            raise PolicyError(
                f"{name} needs an integer per {level} of the item, {count} in all: {quoted(value)}"
            )
        return array
