"""Limits that bind and yet leave a policy, set without solving anything (docs/families.md).

Families rest on these steps, so they must not change.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.generate.distributions import rounded
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.forms import SeparableForm, cost_form, lagrangian
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.resources import WEIGHTS

# No stock counts as negative here, so a plan that fits under this cost model fits under both.
_COST_MODEL = "no-shortage"
_ROUNDS = 30
_WEIGHT_OF_USES = 10.0  # Beside the cost, which keeps the cycles finite.
_ROOM = 1.005  # Left above the plan that shows the limits to be feasible.


def tightened(instance: Instance, tightness: Mapping[str, float]) -> Instance:
    """Set each named limit between the use of a free plan (0) and that of a frugal one (1).

    The frugal plan lowers all uses by the same fraction, as far as it can. So it meets every limit.
    """
    check_well_posed(instance, _COST_MODEL)
    shared = cycle_limits(_with_limits(instance, dict.fromkeys(tightness, 1.0)), _COST_MODEL).shared
    cost, forms = cost_form(instance, _COST_MODEL), [limit.form for limit in shared]
    plan = _RoughPlan(cost, instance.limits.power_of_two)
    free = plan.values(forms)
    if not (free > 0).all():
        raise InputError(f"nothing uses {shared[int(free.argmin())].name}, so it can have no tightness")
    least = 0.0 if _can_vanish(forms) else _least_share(plan, cost, forms, free)
    shares = [max(1 - tightness[limit.name] * (1 - least), least * _ROOM) for limit in shared]
    allowed = rounded(free * shares).tolist()
    return _with_limits(instance, {limit.name: each for limit, each in zip(shared, allowed, strict=True)})


def _with_limits(instance: Instance, allowed: Mapping[str, Any]) -> Instance:
    return instance.replace(
        limits=dataclasses.replace(instance.limits, **{n: allowed[n] for n in WEIGHTS if n in allowed}),
        resources={n: dataclasses.replace(r, limit=allowed[n]) for n, r in instance.resources.items()},
    )


def _can_vanish(forms: Sequence[SeparableForm]) -> bool:
    """Say whether a short enough ``t``, or a long enough one, meets any limits on these uses."""
    nodes = [node for form in forms for node in (form.t, form.T, form.q1, form.U, form.q2)]
    by_event, by_stock = (any(np.any(node[side]) for node in nodes) for side in (0, 1))
    return not (by_event and by_stock) and all(form.safety is None for form in forms)


def _least_share(
    plan: "_RoughPlan", cost: SeparableForm, forms: Sequence[SeparableForm], free: Floats
) -> float:
    """Return the least share of its free use that one plan keeps every limit within."""
    budget = _WEIGHT_OF_USES * plan.values([cost])[0]
    weights, least = np.ones(len(forms)), 1.0
    for done in range(_ROUNDS):
        plan.improve(lagrangian(cost, zip(budget * weights / weights.sum() / free, forms, strict=True)), 2)
        shares = plan.values(forms) / free
        least = min(least, float(shares.max()))
        weights *= (shares / shares.max()).clip(0.5) ** (1.5 / math.sqrt(1 + done / 4))
    return least


class _RoughPlan:
    """Real multipliers that nearly minimise a form, and the policy that rounding them gives."""

    def __init__(self, form: SeparableForm, power_of_two: bool) -> None:
        self._nearest = best_power_of_two if power_of_two else best_multiple
        self._t = math.sqrt(form.t.f / form.t.g)
        self._real = [np.ones(size) for size in form.tree.sizes]
        self.improve(form, _ROUNDS)

    def improve(self, form: SeparableForm, rounds: int) -> None:
        """Give each multiplier in turn, and then ``t``, its best value for the others."""
        tree, t, (k1, m1, k2, m2) = form.tree, self._t, self._real
        for _ in range(rounds):
            setups = form.U.f + tree.per_component(form.q2.f * m2)
            stocks = form.U.g + tree.per_component(form.q2.g / m2)
            fixed = form.T.f + tree.per_item(form.q1.f * m1 + setups / k2)
            holding = form.T.g + tree.per_item(form.q1.g / m1 + k2 * stocks - form.U.g)
            k1 = np.maximum(np.sqrt(ratio(fixed, holding)) / t, 1.0)
            T = tree.to_components(k1) * t
            m1 = np.maximum(T * form.m1_rate, 1.0)
            k2 = np.maximum(np.sqrt(ratio(setups, stocks)) / T, 1.0)
            m2 = np.maximum(tree.to_materials(k2 * T) * form.m2_rate, 1.0)
            t = math.sqrt(np.divide(*form.totals(k1, m1, k2, m2)))
        self._t, self._real = t, [k1, m1, k2, m2]
        self._integers = self._nearest(k1), best_multiple(m1), self._nearest(k2), best_multiple(m2)
        self._cycle = form.curve(*self._integers).best()

    def values(self, forms: Sequence[SeparableForm]) -> Floats:
        """Return what the policy costs or uses."""
        return np.array([form.value(self._cycle, *self._integers) for form in forms])
