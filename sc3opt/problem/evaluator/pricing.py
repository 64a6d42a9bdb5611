"""Pricing policies as the scorer would: by the kernel where it can tell, and by the scorer where not."""

from collections.abc import Sequence
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.evaluator.inputs import check_whole
from sc3opt.problem.evaluator.tables import tables
from sc3opt.problem.feasibility import starvation
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.scorer import score

_BATCH = 200_000  # Integers priced between two looks at the clock: some milliseconds at most.


def warm_up() -> ModuleType:
    """Load the compiled loops, or compile them, so that no later call has to."""
    return import_module("sc3opt.problem.evaluator.kernel")


class Pricer:
    """Prices the policies of one instance, and remembers nothing.

    Attributes
    ----------
    compiled
        Whether a number from the kernel is the whole answer.
    batch
        How many policies to price between two looks at the clock.
    """

    def __init__(self, instance: Instance, cost_model: str) -> None:
        self.instance, self.cost_model = instance, cost_model
        self.tables, self.kernel = tables(instance, cost_model), warm_up()
        self.compiled = not instance.extensions and starvation(instance) is None
        self.batch = max(_BATCH // sum(instance.tree.sizes), 1) if self.compiled else 1

    def rows(self, integers: Sequence[Any], t: Any, first: int | None) -> Floats:
        """Return the cost, violation and ``t`` of each row. An error counts the rows from ``first``."""
        out = np.empty((5, len(integers[0])))
        out[2] = 0.0 if t is None else t
        self.kernel.price(*(values.reshape(-1) for values in integers), *self.tables, out)
        unknown = np.isnan(out[0])
        for row in np.flatnonzero(unknown if self.compiled else ~unknown | unknown).tolist():
            policy = [values[row] for values in integers]
            check_whole(self.instance, policy, None if first is None else first + row)
            out[:3, row] = self.scored(policy, None if t is None else float(t[row]))
        return out[:3]

    def scored(self, integers: Sequence[Any], t: float | None) -> tuple[float, float, float]:
        """Return the same for one policy, from the scorer."""
        named = {
            n: values for n, values in zip(INTEGERS, integers, strict=True) if n in self.instance.integers
        }
        found = score(self.instance, Policy(**named, t=t), self.cost_model)
        if found.feasible:
            return found.cost, 0.0, found.t
        # Of the limits on single lots, the worst one each way counts, as in the kernel.
        excess: dict[str, float] = {}
        for use in found.usage:
            if use.excess > TOLERANCE:
                excess[use.limit] = max(use.excess, excess.get(use.limit, 0.0))
        violation = sum(excess.values())
        if self.instance.limits.power_of_two:
            exponents = np.log2(np.concatenate([found.policy.k1, found.policy.k2]))
            violation += float(np.abs(exponents - np.rint(exponents)).sum())
        return found.cost, max(violation, TOLERANCE), found.t
