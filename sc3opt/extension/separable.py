"""An extended instance as a separable problem over all its variables, limits included (docs/separable.md)."""

import math

import numpy as np

from sc3opt.extension.collected import collected_of, usual_cycle
from sc3opt.extension.deadline import collector_paused
from sc3opt.extension.decomposition import NotSeparable, decompose
from sc3opt.extension.polynomials import Monomial, collected
from sc3opt.extension.search import BoxSearch
from sc3opt.extension.tape import Inequality
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.policy import INTEGERS, Policy

__all__ = ["NotSeparable", "SeparableProblem", "is_separable", "separable"]

_EFFORT_AT_ONE_T = 3_000  # Evaluations for each node.


class SeparableProblem:
    """The decomposition of an instance, and the box of all its policies."""

    def __init__(self, instance: Instance, cost_model: str) -> None:
        self._instance, self._collected = instance, collected_of(instance)
        self.algebra = algebra = self._collected.algebra
        spans = {
            name: range(algebra.first[name], algebra.first[name] + size)
            for name, size in zip(INTEGERS, instance.tree.sizes, strict=True)
            if name in instance.integers
        }
        integers = [variable for span in spans.values() for variable in span]
        doubled = (*spans["k1"], *spans.get("k2", ())) if instance.limits.power_of_two else ()
        constraints = [*self._collected.constraints, *self._limits(cost_model)]
        cost = self._collected.cost(cost_model)
        self.decomposition = decompose(algebra, cost, constraints, integers, doubled, self._origin)
        self.box = self._collected.box.copy()
        self.box[1, integers] = math.inf
        self.box[2, 0] = usual_cycle(
            *cost_form(instance, cost_model).totals(*map(np.ones, instance.tree.sizes))
        )

    def _limits(self, cost_model: str) -> list[Inequality]:
        algebra, limits = self.algebra, cycle_limits(self._instance, cost_model)
        bodies = [
            (
                limit.name,
                collected(
                    [*algebra.of_form(limit.form, self._instance.integers).items(), ((), -limit.allowed)]
                ),
            )
            for limit in limits.shared
        ]
        for name, sign, ends in (("min_lot", -1.0, limits.shortest), ("max_lot", 1.0, limits.longest)):
            for item in np.flatnonzero((ends > 0) & (ends < math.inf)).tolist():
                bodies.append((name, {algebra.cycle("T", item): sign, (): -sign * float(ends[item])}))
        return [Inequality(body, name, "constant") for name, body in bodies]

    def _origin(self, term: Monomial) -> str:
        return next(f"the cost of extension {name}" for name, cost in self._collected.costs if term in cost)

    def name(self, variable: int) -> str:
        """Return a variable's name for a message."""
        return self.algebra.name(variable)

    def policy(self, point: Floats) -> Policy:
        """Return the policy at a point, with its ``t`` and own variables."""
        columns = np.split(point[1 : self.algebra.first_own], np.cumsum(self._instance.tree.sizes)[:-1])
        integers = {
            name: column
            for name, column in zip(INTEGERS, columns, strict=True)
            if name in self._instance.integers
        }
        variables = {name: float(point[place]) for name, place in self._collected.names.items()}
        return Policy(**integers, t=float(point[0]), variables=variables)

    def best_at(self, t: float) -> Policy | None:
        """Return the best policy with this ``t``, or None if none is found.

        Under coupling constraints the search is cut short, so the policy may be only a good one.
        """
        box, search = self.box.copy(), BoxSearch(self.decomposition)
        box[:, 0] = t
        search.begin(box, 1e-7)
        search.run(_EFFORT_AT_ONE_T * len(self.decomposition.program.nodes))
        return self.policy(search.point) if search.cost < math.inf else None


def separable(instance: Instance, cost_model: str = "paper") -> SeparableProblem:
    """Return an extended instance's decomposition, made once; or raise `NotSeparable` with what ties it."""

    if instance.black_boxes:
        raise NotSeparable(f"black box {instance.black_boxes[0].name} is no formula, so nothing separates it")

    @collector_paused()
    def build() -> SeparableProblem | str:
        try:
            return SeparableProblem(instance, cost_model)
        except NotSeparable as reason:
            return str(reason)

    if isinstance(found := instance.cached(("separable", cost_model), build), str):
        raise NotSeparable(found)
    return found


def is_separable(instance: Instance) -> bool:
    """Say whether `separable` succeeds."""
    try:
        separable(instance)
    except NotSeparable:
        return False
    return True
