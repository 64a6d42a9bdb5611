"""Naming one item, or one parameter of an instance, and changing it."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Floats
from sc3opt.problem.fields import FIELDS
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

_LIMITS = ("delivery_capacity", "lot_budget")
_SHARED = ("joint_order_cost", *_LIMITS)
_COSTS = ("joint_order_cost", *(name for name in FIELDS if name.endswith("_cost")))
_SYMBOLS = {"A_R": "joint_order_cost"} | {f.symbol: f.name for f in FIELDS.values() if f.symbol}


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


@dataclass(frozen=True)
class Parameter:
    """A number of the instance: a shared one, a field of one item, or that field of every item."""

    instance: Instance = dataclasses.field(repr=False)
    name: str
    item: int | None

    @property
    def label(self) -> str:
        """The parameter in words."""
        if self.name in _SHARED or len(self.instance) == 1:
            return self.name
        return f"{self.name} of {'every item' if self.item is None else self.instance.item_names[self.item]}"

    @property
    def _current(self) -> Floats:
        if self.name in _SHARED:
            owner = self.instance.limits if self.name in _LIMITS else self.instance
            value = getattr(owner, self.name)
            return np.array([math.inf if value is None else value])
        column = getattr(self.instance, self.name)
        return column if self.item is None else column[[self.item]]

    @property
    def value(self) -> float | None:
        """Today's value, if it is one finite number."""
        current = self._current
        return float(current[0]) if (current == current[0]).all() and math.isfinite(current[0]) else None

    @property
    def scalable(self) -> bool:
        """Whether a factor changes anything: it does not where all values are 0, infinite or absent."""
        return bool(((self._current > 0) & (self._current < math.inf)).any())

    @property
    def linear(self) -> bool:
        """Whether every policy's squared cost ``4 F G`` is linear in the parameter.

        If so, integers that are optimal at two settings are optimal at all between them.
        """
        return self.name in _COSTS and not self.instance.has_limits

    def times(self, factor: float) -> Instance:
        """Return the instance with the parameter multiplied. What is infinite or absent stays so."""
        current = self._current
        with np.errstate(invalid="ignore", over="ignore"):
            return self._with(np.where(np.isfinite(current), current * factor, current))

    def set_to(self, value: float) -> Instance:
        """Return the instance with the parameter at this value."""
        return self._with(np.full(len(self._current), value))

    def _with(self, values: Floats) -> Instance:
        changes: dict[str, Any] = {self.name: float(values[0]) if self.name in _SHARED else values}
        if self.name in _LIMITS:
            return self.instance.replace(limits=dataclasses.replace(self.instance.limits, **changes))
        if self.item is not None:
            changes[self.name] = np.array(getattr(self.instance, self.name))
            changes[self.name][self.item] = values[0]
        return self.instance.replace(**changes)


def find_parameter(instance: Instance, name: str, item: str | int | None = None) -> Parameter:
    """Look a parameter up by its field name or, in the right case, the paper's symbol."""
    known = (*_SHARED, *FIELDS)
    field = _SYMBOLS.get(name) or str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if field not in known:
        raise InputError(
            f"unknown parameter {quoted(name)}{suggestion(field, known)}: choose one of {', '.join(known)}, "
            f"or one of the symbols {', '.join(_SYMBOLS)}"
        )
    if item is not None and field in _SHARED:
        raise InputError(f"{field} belongs to the whole instance, not to an item")
    return Parameter(instance, field, None if item is None else find_item(instance, item))
