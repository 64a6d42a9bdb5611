"""The decisions: a delivery cycle, and four positive integers per item."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import PolicyError
from sc3opt.problem.arrays import Ints, frozen
from sc3opt.problem.fields import to_number
from sc3opt.text import quoted

INTEGERS = ("k1", "m1", "k2", "m2")
LARGEST_INTEGER = 10**15  # Doubles hold every integer up to here exactly.


class Policy:
    """An immutable policy. The integers are read-only arrays with an entry per item.

    Parameters
    ----------
    k1
        Deliveries per manufacturer lot.
    m1
        Component orders per manufacturer lot.
    k2
        Manufacturer lots per supplier lot.
    m2
        Material orders per supplier lot.
    t
        Time between deliveries. Left out, the scorer takes the best one that the side limits allow.
    """

    __slots__ = ("k1", "k2", "m1", "m2", "t")
    k1: Ints
    m1: Ints
    k2: Ints
    m2: Ints
    t: float | None

    def __init__(
        self, k1: ArrayLike, m1: ArrayLike, k2: ArrayLike, m2: ArrayLike, t: float | None = None
    ) -> None:
        columns = [_integers(name, values) for name, values in zip(INTEGERS, (k1, m1, k2, m2), strict=True)]
        if len(set(map(len, columns))) != 1:
            lengths = ", ".join(f"{name} has {len(c)}" for name, c in zip(INTEGERS, columns, strict=True))
            raise PolicyError(f"the policy needs one entry per item in each list, but {lengths}")
        self._set(columns, t)

    def _set(self, columns: list[Ints], t: float | None) -> None:
        for name, column in zip(INTEGERS, columns, strict=True):
            object.__setattr__(self, name, column)
        object.__setattr__(self, "t", None if t is None else _cycle(t))

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError("a Policy cannot be changed: make another")

    __delattr__ = __setattr__

    def __len__(self) -> int:
        return len(self.k1)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Policy):
            return NotImplemented
        return self.t == other.t and all(
            np.array_equal(getattr(self, n), getattr(other, n)) for n in INTEGERS
        )

    def __hash__(self) -> int:
        return hash((self.t, *(getattr(self, name).tobytes() for name in INTEGERS)))

    def __repr__(self) -> str:
        lists = (f"{n}={np.array2string(getattr(self, n), separator=', ', threshold=20)}" for n in INTEGERS)
        return f"Policy({', '.join(lists)}, t={self.t!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), t=self.t), (self.k1, self.m1, self.k2, self.m2)

    def with_cycle(self, t: float | None) -> Self:
        """Return the same integers with another ``t``."""
        policy = object.__new__(type(self))
        policy._set([self.k1, self.m1, self.k2, self.m2], t)
        return policy

    def to_dict(self) -> dict[str, Any]:
        """Return the policy as it stands in JSON."""
        return {"t": self.t} | {name: getattr(self, name).tolist() for name in INTEGERS}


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
    if numbers.min() >= 1 and numbers.max() <= LARGEST_INTEGER:
        integers = numbers.astype(np.int64)
        if numbers.dtype.kind != "f" or (integers == numbers).all():
            return frozen(integers)
    item = int(np.argmin((numbers >= 1) & (numbers <= LARGEST_INTEGER) & (numbers == np.floor(numbers))))
    value = values[item].item() if isinstance(values[item], np.generic) else values[item]
    raise PolicyError(f"{name} of item {item + 1} must be a whole number from 1 to 1e15, not {quoted(value)}")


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
