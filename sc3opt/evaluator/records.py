"""What an evaluator hands back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import frozen
from sc3opt.problem.policy import INTEGERS, Policy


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
        return self.with_cycle(self.t)

    def with_cycle(self, t: float | None) -> Any:
        """Return the same integers with another ``t``, and so without the cost."""
        policy = object.__new__(Policy)
        policy._set(self.integers, t, self.omitted)
        return policy

    def __repr__(self) -> str:
        return f"Best{super().__repr__().removeprefix('Policy')[:-1]}, cost={self.cost!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return best_of, (self.integers, self.t, self.cost, self.omitted)


def best_of(integers: Sequence[Any], t: float, cost: float, omitted: tuple[str, ...]) -> Best:
    """Copy integers that are known to be valid. Those that the model lacks become ones."""
    best = object.__new__(Best)
    columns = [
        frozen(np.ones(len(values), np.int64) if name in omitted else values.astype(np.int64))
        for name, values in zip(INTEGERS, integers, strict=True)
    ]
    best._set(columns, t, omitted)
    object.__setattr__(best, "cost", cost)
    return best
