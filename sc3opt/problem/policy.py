"""The decisions: a delivery cycle, and positive integers for every part."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import PolicyError
from sc3opt.notebook import Shown
from sc3opt.problem.arrays import Ints, all_within, frozen
from sc3opt.problem.fields import to_number
from sc3opt.problem.tree import Level
from sc3opt.text import quoted

INTEGERS = ("k1", "m1", "k2", "m2")
INTEGER_LEVELS: tuple[Level, ...] = ("item", "component", "component", "material")
LARGEST_INTEGER = 10**15  # Doubles hold every integer up to here exactly.
_NO_VARIABLES: Mapping[str, float] = MappingProxyType({})


class Policy(Shown):
    """An immutable policy. The integers are read-only arrays, with the parts in the instance's order.

    Integers that the instance's model lacks may be left out. They then hold ones, and are listed in
    ``omitted``.

    Parameters
    ----------
    k1
        Deliveries per manufacturer lot, per item.
    m1
        Component orders per manufacturer lot, per component.
    k2
        Manufacturer lots per supplier lot, per component.
    m2
        Material orders per supplier lot, per material.
    t
        Time between deliveries. Left out, the scorer takes the best one that the side limits allow.
    variables
        Values of the variables that extensions declare, named as in ``Score.variables``. Those left out
        get their best values. Equality compares them only if both policies carry some.
    """

    __slots__ = ("_scored_for", "k1", "k2", "m1", "m2", "omitted", "t", "variables")
    k1: Ints
    m1: Ints
    k2: Ints
    m2: Ints
    t: float | None
    omitted: tuple[str, ...]
    variables: Mapping[str, float]
    _scored_for: object

    def __init__(
        self,
        k1: ArrayLike,
        m1: ArrayLike | None = None,
        k2: ArrayLike | None = None,
        m2: ArrayLike | None = None,
        t: float | None = None,
        variables: Mapping[str, float] | None = None,
    ) -> None:
        columns, omitted = [_integers("k1", k1)], []
        for name, values in zip(INTEGERS[1:], (m1, k2, m2), strict=True):
            if values is None:
                omitted.append(name)
            columns.append(frozen(np.ones_like(columns[-1])) if values is None else _integers(name, values))
        if not len(columns[0]) <= len(columns[1]) == len(columns[2]) <= len(columns[3]):
            lengths = ", ".join(f"{name} has {len(c)}" for name, c in zip(INTEGERS, columns, strict=True))
            raise PolicyError(
                "the policy needs one entry per item in each list (in a bill of materials, per component in "
                f"m1 and k2, and per material in m2), but {lengths}"
            )
        self._set(columns, t, tuple(omitted), variables)

    def _set(
        self, columns: Sequence[Ints], t: float | None, omitted: tuple[str, ...], variables: object = None
    ) -> None:
        for name, column in zip(INTEGERS, columns, strict=True):
            object.__setattr__(self, name, column)
        object.__setattr__(self, "t", None if t is None else _cycle(t))
        object.__setattr__(self, "omitted", omitted)
        object.__setattr__(self, "variables", _NO_VARIABLES if variables is None else _variables(variables))
        object.__setattr__(self, "_scored_for", None)

    @property
    def integers(self) -> tuple[Ints, Ints, Ints, Ints]:
        """``k1, m1, k2, m2``."""
        return self.k1, self.m1, self.k2, self.m2

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError("a Policy cannot be changed: make another")

    __delattr__ = __setattr__

    def __len__(self) -> int:
        return len(self.k1)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Policy):
            return NotImplemented
        if self.variables and other.variables and self.variables != other.variables:
            return False
        return self.t == other.t and all(
            np.array_equal(getattr(self, n), getattr(other, n)) for n in INTEGERS
        )

    def __hash__(self) -> int:
        return hash((self.t, *(getattr(self, name).tobytes() for name in INTEGERS)))

    def __repr__(self) -> str:
        lists = (f"{n}={np.array2string(getattr(self, n), separator=', ', threshold=20)}" for n in INTEGERS)
        shown = [f"{name!r}: {value!r}" for name, value in islice(self.variables.items(), 20)]
        more = ", ..." * (len(self.variables) > len(shown))
        own = f", variables={{{', '.join(shown)}{more}}}" if shown else ""
        return f"Policy({', '.join(lists)}, t={self.t!r}{own})"

    def __reduce__(self) -> tuple[Any, ...]:
        given = (None if name in self.omitted else getattr(self, name) for name in INTEGERS)
        return partial(type(self), t=self.t, **self._own()), tuple(given)

    def with_cycle(self, t: float | None) -> Self:
        """Return the same integers with another ``t``, and without ``variables``, which depend on it."""
        policy = object.__new__(type(self))
        policy._set(self.integers, t, self.omitted)
        return policy

    def with_variables(self, variables: Mapping[str, float] | None) -> Self:
        """Return the same integers and ``t``, with these values in place of its ``variables``."""
        policy = self.with_cycle(self.t)
        policy._set(self.integers, self.t, self.omitted, variables)
        return policy

    def to_dict(self) -> dict[str, Any]:
        """Return the policy as it stands in JSON."""
        return {"t": self.t} | {name: getattr(self, name).tolist() for name in INTEGERS} | self._own()

    def _own(self) -> dict[str, Any]:
        return {"variables": dict(self.variables)} if self.variables else {}


def _integers(name: str, values: Any) -> Ints:
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise PolicyError(f"{name} must be a list with an integer per item, not {quoted(values)}")
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu":
        numbers = values
    else:
        values = list(values)
        numbers = np.array([_number_or_nan(value) for value in values])
    if len(numbers) == 0:
        raise PolicyError(f"{name} is empty: it needs an integer per item")
    if all_within(numbers, 1, LARGEST_INTEGER):
        integers = numbers.astype(np.int64)
        if numbers.dtype.kind != "f" or (integers == numbers).all():
            return frozen(integers)
    item = int(np.argmin((numbers >= 1) & (numbers <= LARGEST_INTEGER) & (numbers == np.floor(numbers))))
    value = values[item].item() if isinstance(values[item], np.generic) else values[item]
    raise PolicyError(f"{name} of item {item + 1} must be a whole number from 1 to 1e15, not {quoted(value)}")


def _variables(variables: object) -> Mapping[str, float]:
    if not isinstance(variables, Mapping):
        raise PolicyError(
            f'variables must give a number by name, such as {{"trucks": 2}}, not {quoted(variables)}'
        )
    values = {}
    for name, value in variables.items():
        if not isinstance(name, str) or not name:
            raise PolicyError(f'a variable is named by text, such as "share[0]", not by {quoted(name)}')
        # A binary variable is naturally given as a truth value.
        number = float(value) if isinstance(value, float | bool | np.bool_) else _number_or_nan(value)
        if not math.isfinite(number):
            raise PolicyError(f"the variable {quoted(name)} must be a finite number, not {quoted(value)}")
        values[str(name)] = number
    return MappingProxyType(values) if values else _NO_VARIABLES


def _number_or_nan(value: object) -> float:
    try:
        return to_number(value)
    except ValueError:
        return math.nan


def _cycle(t: object) -> float:
    number = t if type(t) is float else _number_or_nan(t)
    if not 1e-100 <= number <= 1e100:
        raise PolicyError(f"t must be a positive number (from 1e-100 to 1e100), not {quoted(t)}")
    return number
