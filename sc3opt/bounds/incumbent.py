"""The best feasible policy that a heuristic has met, judged many at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.bounds.convex import Span, chord
from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE, cycle_limits
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.scorer import score

Integers = tuple[Floats, Floats, Floats, Floats]
"""``k1, m1, k2, m2``, with a row per policy."""


class Incumbent:
    """Keeps the best of the policies offered. ``found`` is called with it whenever that changes.

    Attributes
    ----------
    evaluations
        How many policies were judged. Those offered beyond ``most`` are not.
    """

    def __init__(
        self,
        instance: Instance,
        cost_model: str,
        found: Callable[["Incumbent"], None] = lambda _: None,
        most: int | None = None,
    ) -> None:
        self._instance, self._cost_model, self._found, self._most = instance, cost_model, found, most
        self._form, self._limits = cost_form(instance, cost_model), cycle_limits(instance, cost_model)
        self.cost, self.evaluations = math.inf, 0
        self.policy: Policy | None = None

    @property
    def spent(self) -> bool:
        """Whether no more policies may be judged."""
        return self._most is not None and self.evaluations >= self._most

    def offer(self, integers: Integers, near: Floats) -> tuple[Floats, Floats]:
        """Return each policy's best ``t``, which is ``near`` the one given, and its cost there."""
        t, window = self._cycles(integers, near)
        fits = (window.low <= window.high * (1 + 2 * TOLERANCE)) & (
            integers[0].max(axis=1) <= LARGEST_INTEGER
        )
        cost = np.where(fits, self._form.value(t, *integers), np.inf)
        counted = len(t) if self._most is None else min(len(t), self._most - self.evaluations)
        cost[counted:] = np.inf
        self.evaluations += counted
        while cost[row := int(cost.argmin())] < self.cost:
            policy = Policy(*(values[row] for values in integers), t=float(t[row]))  # type: ignore[misc]
            if self._instance.has_limits and not self._accepts(policy, window.low[row] > window.high[row]):
                cost[row] = np.inf
                continue
            self.cost, self.policy = float(cost[row]), policy
            self._found(self)
        return t, cost

    def _accepts(self, policy: Policy, doubtful: bool) -> bool:
        if doubtful or "resources" in self._instance.features:
            return score(self._instance, policy.with_cycle(None), self._cost_model).feasible
        return True

    def _cycles(self, integers: Integers, t: Floats) -> tuple[Floats, Span]:
        """Return the best ``t`` and the window that the limits leave. Safety stock enters by its tangent."""
        limits, k1 = self._limits, integers[0]
        forms = [self._form, *(limit.form for limit in limits.shared)]
        totals = [form.totals(*integers) for form in forms]
        lots = (limits.shortest / k1).max(axis=-1), (limits.longest / k1).min(axis=-1)
        for _ in range(6 if any(form.safety for form in forms) else 1):
            (_, slope), *tangents = (_tangent(form, t, integers) for form in forms)
            low, high = lots
            for limit, (F, G), (constant, rise) in zip(limits.shared, totals[1:], tangents, strict=True):
                least, most = _within(F, G + rise, limit.allowed - constant)
                low, high = np.maximum(low, least), np.minimum(high, most)
            best = np.minimum(
                np.maximum(np.sqrt(ratio(totals[0][0], totals[0][1] + slope, np.inf)), low), high
            )
            t = np.where((best > 0) & (best < np.inf), best, t)
        return t, Span(low, np.where(t == best, high, -1.0))


def _tangent(form: SeparableForm, t: Floats, integers: Integers) -> tuple[Any, Any]:
    """Return the constant and the slope, in ``t``, of a line on or above each policy's safety stock."""
    constant: Any = 0.0
    slope: Any = 0.0
    if form.safety is not None:
        k1, _, k2, _ = integers
        for root, multiple in zip(
            form.safety, (np.ones_like(k1), k1, form.tree.to_components(k1) * k2), strict=True
        ):
            cycle = multiple * t[:, None]
            first, second = chord(root, Span(cycle, cycle))
            constant, slope = constant + first.sum(axis=-1), slope + (second * multiple).sum(axis=-1)
    return constant, slope


def _within(F: Floats, G: Floats, allowed: Any) -> Span:
    """Return where ``F / t + G t <= allowed``; crossed if nowhere."""
    reach = allowed + np.sqrt(np.maximum(allowed * allowed - 4 * F * G, 0))
    return Span(ratio(2 * F, reach, np.inf), ratio(reach, 2 * G, np.inf))
