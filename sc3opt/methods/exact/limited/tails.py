"""Bounds on a priced form for every ``t`` below a value, and for every ``t`` above one."""

import math

import numpy as np

from sc3opt.methods.exact.limited.coupled import Coupled
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.oracle import Choices, Oracle
from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.curve import Curve
from sc3opt.problem.forms import SeparableForm


def below(problem: Coupled, form: SeparableForm, t: float, effort: Effort) -> tuple[float, Choices]:
    """Bound all shorter cycles, by letting each item's ``T`` be any real number.

    The kernel gives an item's least value on the grid ``T = k t``. Between ``k t`` and ``(k + 1) t`` the
    chord is lower by a known factor at most. Short of some ``k t``, the fixed costs alone are enough.
    """
    tree, lot = form.tree, form.floor[1]
    least = np.maximum(np.floor(problem.shortest / t), 1.0)
    most = np.maximum(problem.k1_range(t, t, powers=False)[1] + 1, least)
    choices = Oracle(form, 1, count=effort.count).choose(t, None, least, most, effort.deadline)
    on_grid = choices.value + form.T.g * t
    fixed = form.T.f + tree.per_item(form.q1.f)
    k = np.maximum(np.floor(ratio(fixed, t * on_grid)), least)
    between = np.minimum(on_grid, on_grid * 2 * np.sqrt(k * (k + 1)) / (2 * k + 1))

    always = tree.per_item(tree.per_component(2 * np.sqrt(form.q2.f * form.q2.g)))
    if form.safety is not None:
        always += form.safety.T.at(problem.shortest)
        always += tree.per_item(form.safety.U.at(tree.to_components(problem.shortest)))
    runs = np.maximum(2 * np.sqrt(form.U.f * form.U.g) - form.U.g * tree.to_components(k * t), 0)
    short = fixed / (k * t) + np.minimum(lot, 0) * k * t + tree.per_item(runs) + always
    items: Floats = np.where(problem.shortest >= k * t, between, np.minimum(between, short))
    items = np.where(lot >= 0, np.maximum(items, always), items)

    root = Curve(form.t.f, form.t.g - float(form.T.g.sum()))
    shortest_t = root.best(0.0, t)
    value = (root.at(shortest_t) if shortest_t else 0.0) + float(items.sum())
    value -= 1e-14 * t * float(np.abs(form.T.g).sum())  # These terms cancel between the root and the items.
    return value + (0.0 if form.safety is None else float(form.safety.t.at(0.0).sum())), choices


def above(problem: Coupled, form: SeparableForm, t: float, effort: Effort) -> tuple[float, Choices]:
    """Bound all longer cycles: from here on ``t * value`` rises at least as fast as ``base * t**2``."""
    most = problem.k1_range(t, t, powers=False)[1]
    choices = Oracle(form, 1, count=effort.count).choose(t, most=most, deadline=effort.deadline)
    base, value = form.floor[0], float(form.root_value(t) + choices.value.sum())
    if base <= 0:
        return min(value, 0.0) if base == 0 else -math.inf, choices
    curve = Curve(max(t * (value - base * t), 0.0), base)
    return min(value, curve.at(curve.best(t))), choices
