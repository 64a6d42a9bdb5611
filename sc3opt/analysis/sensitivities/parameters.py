"""Naming one parameter of an instance, and changing it."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sc3opt.analysis.parts import ancestors, find_item
from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.fields import JOINT_ORDER_COST, MODELS, SYMBOLS, Field
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import WEIGHTS
from sc3opt.problem.tree import LEVELS
from sc3opt.text import printable, quoted

_RESOURCE = "resource:"


@dataclass(frozen=True)
class Parameter:
    """A number of the instance: the joint order cost, a shared limit, or a field of some or all parts.

    Attributes
    ----------
    item, part
        What a field is confined to: an item's position, and the name of components or materials.
    is_limit
        Whether it is the delivery capacity, the lot budget or a resource's limit.
    """

    instance: Instance = dataclasses.field(repr=False)
    name: str
    item: int | None
    part: str | None = None
    is_limit: bool = False

    @property
    def field(self) -> Field | None:
        """The field, unless the parameter belongs to the whole instance."""
        return None if self.is_limit else MODELS[self.instance.model].fields.get(self.name)

    @property
    def label(self) -> str:
        """The parameter in words."""
        item = None if self.item is None else self.instance.item_names[self.item]
        return self.described(self.name, item, self.part)

    def described(self, name: str, item: str | None, part: str | None) -> str:
        """Return the `label`, with these spellings of the names in it."""
        if self.field is None:
            return f"limit on {name}" if self.is_limit and self.name in self.instance.resources else name
        if len(self._chosen) == 1:
            return name
        if whose := " in ".join(text for text in (part, item) if text is not None):
            return f"{name} of {whose}"
        return f"{name} of every {'item' if self.instance.tree.flat else self.field.level}"

    @cached_property
    def _chosen(self) -> Flags:
        """Which parts of the field's level are varied."""
        assert self.field is not None
        instance, level = self.instance, self.field.level
        chosen = np.full(instance.tree.size(level), self.part is None)
        for own in LEVELS[1 : LEVELS.index(level) + 1] if self.part is not None else ():
            named = np.array([name == self.part for name in getattr(instance, f"{own}_names")])
            chosen |= named[ancestors(instance, level, own)]
        return chosen if self.item is None else chosen & (ancestors(instance, level, "item") == self.item)

    @property
    def _current(self) -> Floats:
        if self.field is not None:
            return getattr(self.instance, self.name)[self._chosen]
        if not self.is_limit:
            return np.array([self.instance.joint_order_cost])
        resource = self.instance.resources.get(self.name)
        return np.array(
            [resource.limit if resource else getattr(self.instance.limits, self.name) or math.inf]
        )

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
        if self.is_limit or not self.name.endswith("_cost"):
            return False
        return self.instance.features <= {"bills", "classical"}

    def times(self, factor: float) -> Instance:
        """Return the instance with the parameter multiplied. What is infinite or absent stays so."""
        current = self._current
        with np.errstate(invalid="ignore", over="ignore"):
            return self._with(np.where(np.isfinite(current), current * factor, current))

    def set_to(self, value: float) -> Instance:
        """Return the instance with the parameter at this value."""
        return self._with(np.full(len(self._current), value))

    def _with(self, values: Floats) -> Instance:
        instance = self.instance
        if self.is_limit:
            return instance.with_limit(self.name, float(values[0]))
        if self.field is None:
            return instance.replace(joint_order_cost=float(values[0]))
        before = getattr(instance, self.name)
        column = np.array(before)
        column[self._chosen] = values
        if self.name in ("demand", "demand_sd") and (split := getattr(instance, f"retailer_{self.name}")):
            # The retailers keep their shares, which decide how far their swings cancel upstream.
            shares = {name: ratio(own, before, 1 / len(split)) * column for name, own in split.items()}
            return instance.replace(**{f"retailer_{self.name}": shares})
        return instance.replace(**{self.name: column})


def find_parameter(
    instance: Instance, name: str, item: str | int | None = None, part: str | None = None
) -> Parameter:
    """Look up a field, the paper's symbol in the right case, a limit, or a resource.

    A resource that is called like a field or a symbol is ``resource:NAME``.
    """
    fields, text = MODELS[instance.model].fields, str(name)
    known = (JOINT_ORDER_COST.name, *WEIGHTS, *fields)
    key = SYMBOLS.get(text) or text.strip().lower().replace("-", "_").replace(" ", "_")
    if key in known:
        is_limit = key in WEIGHTS
    elif resource := next((n for n in (text, text.removeprefix(_RESOURCE)) if n in instance.resources), None):
        key, is_limit = resource, True
    else:
        choices = [*map(printable, instance.resources), *known]
        symbols = ", ".join(symbol for symbol, field in SYMBOLS.items() if field in known)
        raise InputError(
            f"unknown parameter {quoted(name)} for the model {instance.model}{suggestion(key, choices)}: "
            f"choose one of {', '.join(choices)}, or one of the symbols {symbols}"
        )
    if (is_limit or key not in fields) and (item is not None or part is not None):
        raise InputError(f"{printable(key)} belongs to the whole instance, not to an item or its parts")
    found = Parameter(instance, key, None if item is None else find_item(instance, item), part, is_limit)
    if part is not None and not found._chosen.any():
        raise InputError(_no_such_part(found))
    return found


def _no_such_part(parameter: Parameter) -> str:
    assert parameter.field is not None
    instance, levels = parameter.instance, LEVELS[1 : LEVELS.index(parameter.field.level) + 1]
    if not levels:
        return f"{parameter.name} belongs to an item, not to a component or material"
    names = [name for level in levels for name in getattr(instance, f"{level}_names")[:1000]]
    where = "" if parameter.item is None else f" of {instance.label(parameter.item)}"
    hint = "" if parameter.part in names else suggestion(parameter.part, names)
    return f"no {' or '.join(levels)}{where} is called {quoted(parameter.part)}{hint}"
