"""The formulation ``selection``: a binary per proven option of each item (models/selection.md)."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.options import Options, proven_options
from sc3opt.bounds.ranges import Ranges
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.common import SCALE, Model, add_cycle, add_each, new_model
from sc3opt.problem.arrays import Floats
from sc3opt.problem.limits import SLACK
from sc3opt.problem.policy import INTEGERS

MOST_OPTIONS = 500_000
PERCENT = 100.0


def selection_model(ranges: Ranges) -> Model:
    """Build the model over proven options, with the heuristic's policy as its initial values."""
    if ranges.limited or ranges.complete:
        return _with_cycle(ranges)
    model = hull_model("selection", ranges)
    # cost = 2 sqrt(F G), so the objective is SCALE * ((1 + dF / 100) (1 + dG / 100) - 1).
    change = (model.dF + model.dG) / PERCENT + model.dF * model.dG / PERCENT**2
    model.objective = pyo.Objective(
        expr=SCALE / PERCENT * (model.dF + model.dG) + SCALE / PERCENT**2 * model.dF * model.dG
    )
    model.cost = pyo.Expression(expr=model.reference * pyo.sqrt(1 + change))
    model.t = pyo.Expression(expr=ranges.start.t * pyo.sqrt((PERCENT + model.dF) / (PERCENT + model.dG)))
    return model


def hull_model(name: str, ranges: Ranges) -> Model:
    """Build the choice among hull points, with ``dF`` and ``dG`` but no objective yet."""
    options = proven_options(ranges)
    model = _choice(new_model(name, ranges, power=2), ranges, options)
    # At its best t a policy has F = cost t / 2 and G = cost / (2 t).
    (shortest, longest), least, most = options.t, ranges.lower_bound / 2, ranges.ceiling / 2
    F, G = _totals(ranges, options)
    _add_change(model, "dF", options, options.F, F, (least * shortest / F, most * longest / F))
    _add_change(model, "dG", options, options.G, G, (least / longest / G, most / shortest / G))
    return model


def _with_cycle(ranges: Ranges) -> Model:
    """Side limits can hold ``t`` away from its best value, so it becomes a variable."""
    options, limits, t = proven_options(ranges), ranges.relaxation.limits, ranges.start.t
    assert t is not None
    model = _choice(new_model("selection", ranges), ranges, options)
    add_cycle(model, ranges, options.t)
    F, G = _totals(ranges, options)
    reference = model.reference.value
    _add_change(model, "dF", options, options.F, reference * t)
    _add_change(model, "dG", options, options.G, reference / t)
    fixed, holding = F / t / reference + model.dF / PERCENT, G * t / reference + model.dG / PERCENT
    relative = fixed * model.t_scaled**-1 + holding * model.t_scaled
    model.objective = pyo.Objective(expr=SCALE * (relative - 1))
    model.cost = pyo.Expression(expr=reference * relative)

    k1 = options.integers[0]
    model.option_k1 = pyo.Param(range(len(options)), initialize=dict(enumerate(k1.tolist())))
    if limits.budget < math.inf and limits.weight.any():
        shares = limits.weight[options.item] * k1 * t / limits.budget
        _add_change(model, "dW", options, shares, 1.0)
        used = PERCENT * float(shares[options.start].sum()) + model.dW
        model.lot_budget = pyo.Constraint(expr=used * model.t_scaled <= PERCENT * (1 + SLACK))
    # Each option allows a range of t, so limits on lots are linear.
    low, high = model.t_scaled.bounds
    shortest = np.maximum(limits.shortest[options.item] / (k1 * t) * (1 - SLACK), low)
    longest = np.minimum(limits.longest[options.item] / (k1 * t) * (1 + SLACK), high)
    for name, ends, sign in (("min_lot", shortest, 1), ("max_lot", longest, -1)):
        rows = pyo.Constraint(np.unique(options.item[ends != (low if sign > 0 else high)]).tolist())
        add_each(model, name, rows, ranges, partial(_lot_row, model, (sign * PERCENT * ends).tolist(), sign))
    return model


def _choice(model: Model, ranges: Ranges, options: Options) -> Model:
    if len(options) > MOST_OPTIONS:
        raise UnsupportedError(
            f"the model would have {len(options):,} binaries, above the limit of {MOST_OPTIONS:,}"
        )
    first = np.searchsorted(options.item, np.arange(len(model.I) + 1)).tolist()
    add_each(model, "options", pyo.Set(model.I), ranges, lambda i: range(first[i], first[i + 1]))
    model.x = pyo.Var(range(len(options)), domain=pyo.Binary, initialize=0)
    for option in options.start.tolist():
        model.x[option] = 1
    ones = [1.0] * len(options)
    add_each(model, "one_each", pyo.Constraint(model.I), ranges, lambda i: _chosen(model, ones, i) == 1)
    for name, values in zip(INTEGERS, options.integers.tolist(), strict=True):
        add_each(model, name, pyo.Expression(model.I), ranges, partial(_chosen, model, values))
    return model


def _chosen(model: Model, values: list[float], item: int) -> Any:
    return pyo.quicksum(values[option] * model.x[option] for option in model.options[item])


def _lot_row(model: Model, ends: list[float], sign: int, item: int) -> Any:
    return _chosen(model, ends, item) <= sign * PERCENT * model.t_scaled


def _totals(ranges: Ranges, options: Options) -> tuple[float, float]:
    c, start = ranges.c, options.start
    return c.A_R + float(options.F[start].sum()), c.base + float(options.G[start].sum())


def _add_change(
    model: Model,
    name: str,
    options: Options,
    values: Floats,
    unit: float,
    within: tuple[float, float] = (-math.inf, math.inf),
) -> None:
    """Add the sum of the chosen ``values`` as its change from the start, in percent of ``unit``.

    Changes keep the digits that tell near-optimal policies apart. ``within`` bounds the sum over ``unit``.
    """
    changes = (values - values[options.start][options.item]) * (PERCENT / unit)
    low, high = options.extremes(changes)
    low, high = max(low, PERCENT * (within[0] - 1)), min(high, PERCENT * (within[1] - 1))
    variable = pyo.Var(bounds=(min(low, 0) - 1e-4, max(high, 0) + 1e-4), initialize=0)
    model.add_component(name, variable)
    total = pyo.quicksum(change * model.x[option] for option, change in enumerate(changes.tolist()) if change)
    model.add_component(f"{name}_sum", pyo.Constraint(expr=variable == total))
