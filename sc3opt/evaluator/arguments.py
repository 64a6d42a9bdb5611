"""What a search hands an evaluator, checked and converted for the kernel, and what it gets back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import PolicyError
from sc3opt.problem.arrays import Floats, frozen
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS, INTEGERS, LARGEST_INTEGER, Policy
from sc3opt.text import counted, quoted


def columns(instance: Instance, given: Sequence[Any]) -> list[Any]:
    """Return ``k1, m1, k2, m2`` as contiguous arrays of one type, for one policy or with a row for each."""
    arrays = {}
    for name, values, size, level in zip(INTEGERS, given, instance.tree.sizes, INTEGER_LEVELS, strict=True):
        if values is None and name in instance.integers:
            raise PolicyError(
                f"{name} is missing: the model {instance.model} has {', '.join(instance.integers)}"
            )
        if values is not None:
            arrays[name] = array = numbers(name, values)
            if array.ndim not in (1, 2) or array.shape[-1] != size:
                raise PolicyError(
                    f"{name} needs an integer per {level}, in the shape ({size},) for one policy or "
                    f"(policies, {size}) for several, not {array.shape}"
                )
    if len(rows := {array.shape[:-1] for array in arrays.values()}) > 1:
        shapes = ", ".join(f"{name} has {array.shape}" for name, array in arrays.items())
        raise PolicyError(f"all integers need the same number of policies, but {shapes}")
    kind = np.int64 if all(array.dtype.kind == "i" for array in arrays.values()) else np.float64
    shape = (*rows.pop(), len(instance))
    return [np.ascontiguousarray(arrays[n], kind) if n in arrays else np.ones(shape, kind) for n in INTEGERS]


def unpacked(k1: Any, m1: Any, k2: Any, m2: Any, t: Any) -> tuple[Any, ...]:
    """Return the arguments, or what they come to where a `Policy` stands in place of ``k1``."""
    if not isinstance(k1, Policy):
        return k1, m1, k2, m2, t
    if any(value is not None for value in (m1, k2, m2)):
        raise PolicyError("give either a Policy or its integers, not both")
    integers = (None if name in k1.omitted else getattr(k1, name) for name in INTEGERS)
    return (*integers, k1.t if t is None else t)


def one_policy(instance: Instance, given: Sequence[Any]) -> list[Any]:
    """Do as `columns` does, but take a `Policy` too, and refuse rows."""
    k1, m1, k2, m2 = given
    integers = columns(instance, unpacked(k1, m1, k2, m2, None)[:4])
    if integers[0].ndim != 1:
        raise PolicyError("a walk takes one policy, not rows of them")
    return integers


def numbers(name: str, values: Any) -> Any:
    """Return an array of integers or floats; text, booleans and ragged lists are refused."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and all(type(value) in (int, float) for value in array.flat):
            array = array.astype(np.float64)
    except (ValueError, TypeError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in "fiu" or (isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values)):
        raise PolicyError(f"{name} must hold numbers, in rows of one length, not {quoted(values)}")
    return array


def cycles(t: Any, count: int) -> Floats:
    """Return a ``t`` per policy."""
    array = numbers("t", t).astype(np.float64)
    if array.shape not in ((), (count,)):
        raise PolicyError(f"t must be one number, or one for each of {counted(count, 'policy', 'policies')}")
    if (wrong := ~((array >= 1e-100) & (array <= 1e100))).any():
        raise PolicyError(f"t must be a positive number (from 1e-100 to 1e100), not {array[wrong][0]:g}")
    return array


def check_whole(instance: Instance, integers: Sequence[Any], row: int | None = None) -> None:
    """Raise `PolicyError` for the first value of one policy that is no whole number in range."""
    for name, values, level in zip(INTEGERS, integers, INTEGER_LEVELS, strict=True):
        wrong = np.flatnonzero(~((values >= 1) & (values <= LARGEST_INTEGER) & (values == np.floor(values))))
        if len(wrong):
            where, part = "" if row is None else f"row {row} (from 0): ", int(wrong[0])
            raise PolicyError(
                f"{where}{name} of {instance.label(part, level)} must be a whole number from 1 to 1e15, "
                f"not {quoted(values[part].item())}"
            )


class BudgetSpent(BaseException):
    """An `Evaluator` was called past its budget. Its ``best`` holds the answer.

    Like `KeyboardInterrupt` it is no `Exception`, so a search that forgives its own errors still ends.
    """


class Evaluation(NamedTuple):
    """Numbers for one policy, and arrays for several.

    Attributes
    ----------
    cost
        The scorer's cost, whether or not the policy is feasible.
    violation
        0 if it is feasible. Otherwise the sum of the fractions by which it passes its limits at ``t``.
    """

    cost: Any
    violation: Any
    t: Any


class Best(Policy):
    """The cheapest feasible policy so far, with its ``t`` and its ``cost``."""

    __slots__ = ("cost",)
    cost: float

    @property
    def policy(self) -> Policy:
        """The same as a plain `Policy`."""
        return self.with_variables(self.variables)

    def with_cycle(self, t: float | None) -> Any:
        """Return the same integers with another ``t``, and so without the cost."""
        policy = object.__new__(Policy)
        policy._set(self.integers, t, self.omitted)
        return policy

    def __repr__(self) -> str:
        return f"Best{super().__repr__().removeprefix('Policy')[:-1]}, cost={self.cost!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return best_of, (self.integers, self.t, self.cost, self.omitted, dict(self.variables))


def best_of(
    integers: Sequence[Any], t: float, cost: float, omitted: tuple[str, ...], variables: Any = None
) -> Best:
    """Copy integers that are known to be valid. Those that the model lacks become ones."""
    best = object.__new__(Best)
    columns = [
        frozen(np.ones(len(values), np.int64) if name in omitted else values.astype(np.int64))
        for name, values in zip(INTEGERS, integers, strict=True)
    ]
    best._set(columns, t, omitted, variables)
    object.__setattr__(best, "cost", cost)
    return best
