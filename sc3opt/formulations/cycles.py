"""The formulation ``cycles``: the paper's integers, tied to five cycle times (models/cycles.md)."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.ranges import Ranges, Span
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.common import SCALE, Model, add_cycle, add_each, new_model
from sc3opt.problem.arrays import Floats
from sc3opt.problem.policy import INTEGERS

# Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much.
_ROW = 100.0
# Limits can pin a time to one value. Without this much room around it, SCIP's propagation cuts off optima.
_PLAY = 1e-7
_PRODUCTS = (
    ("deliveries", "T", "k1", "t"),
    ("components", "T", "m1", "q1"),
    ("lots", "U", "k2", "T"),
    ("materials", "U", "m2", "q2"),
)


def cycles_model(ranges: Ranges) -> Model:
    """Build the model over proven ranges, with the heuristic's policy as its initial values."""
    names = {limit.name for limit in ranges.relaxation.shared}
    if not ranges.form.tree.flat or ranges.form.safety is not None or names - {"lot_budget"}:
        raise UnsupportedError("the formulation cycles takes flat items with steady demand, and no resources")
    model = new_model("cycles", ranges)
    for name in INTEGERS:
        ranges.checkpoint()
        _add_integer(model, name, getattr(ranges, name), getattr(ranges.start, name))
    add_cycle(model, ranges, ranges.t)
    _add_cycles(model, ranges)
    _add_limits(model, ranges)
    _add_objective(model, ranges)
    return model


def _add_integer(model: Model, name: str, span: Span, start: Floats) -> None:
    low, high = np.minimum(span.low, start).tolist(), np.maximum(span.high, start).tolist()
    values = dict(enumerate(start.tolist()))
    variable = pyo.Var(
        model.I, domain=pyo.PositiveIntegers, bounds=lambda _, i: (low[i], high[i]), initialize=values
    )
    model.add_component(name, variable)


def _add_cycles(model: Model, ranges: Ranges) -> None:
    start, T, U = ranges.start, ranges.T, ranges.U
    assert start.t is not None
    lot = start.t * start.k1.astype(np.float64)
    _add_time(model, ranges, "T", T, lot)
    _add_time(model, ranges, "U", U, lot * start.k2)
    _add_time(model, ranges, "q1", Span(T.low / ranges.m1.high, T.high / ranges.m1.low), lot / start.m1)
    _add_time(
        model, ranges, "q2", Span(U.low / ranges.m2.high, U.high / ranges.m2.low), lot * start.k2 / start.m2
    )
    for name, whole, integer, part in _PRODUCTS:
        weights = (_ROW / getattr(start, integer)).tolist()
        add_each(
            model,
            name,
            pyo.Constraint(model.I),
            ranges,
            partial(_product, model, whole, integer, part, weights),
        )


def _product(model: Model, whole: str, integer: str, part: str, weights: list[float], i: int) -> Any:
    piece = model.t_scaled if part == "t" else getattr(model, f"{part}_scaled")[i]
    return _ROW * getattr(model, f"{whole}_scaled")[i] == weights[i] * getattr(model, integer)[i] * piece


def _add_time(model: Model, ranges: Ranges, name: str, span: Span, start: Floats) -> None:
    """Add ``name[i]`` as its starting value times a variable, so that the solver sees no units."""
    low = (np.minimum(span.low / start, 1) * (1 - _PLAY)).tolist()
    high = (np.maximum(span.high / start, 1) * (1 + _PLAY)).tolist()
    unit = start.tolist()
    variable = pyo.Var(model.I, bounds=lambda _, i: (low[i], high[i]), initialize=1)
    model.add_component(f"{name}_scaled", variable)
    add_each(model, name, pyo.Expression(model.I), ranges, lambda i: unit[i] * variable[i])


def _add_limits(model: Model, ranges: Ranges) -> None:
    """The delivery capacity and the limits on lots are already in the ranges of ``t`` and ``T``."""
    limits = ranges.relaxation.limits
    if limits.budget < math.inf and limits.weight.any():
        shares = (_ROW * limits.weight / limits.budget).tolist()
        used = pyo.quicksum(shares[i] * model.T[i] for i in model.I)
        model.lot_budget = pyo.Constraint(expr=used <= _ROW)
    if limits.power_of_two:
        powers = {
            (name, i): range(int(getattr(model, name)[i].ub).bit_length())
            for name in ("k1", "k2")
            for i in model.I
        }
        model.exponent = pyo.Var(
            [(*key, power) for key, choices in powers.items() for power in choices],
            domain=pyo.Binary,
            initialize=lambda m, name, i, power: int(getattr(m, name)[i].value == 2**power),
        )
        model.power_of_two = pyo.ConstraintList()
        for (name, i), choices in powers.items():
            model.power_of_two.add(sum(model.exponent[name, i, power] for power in choices) == 1)
            model.power_of_two.add(
                sum(2**p * model.exponent[name, i, p] for p in choices) == getattr(model, name)[i]
            )


def _add_objective(model: Model, ranges: Ranges) -> None:
    c = ranges.form
    terms = [(c.t.f, c.t.g - float(c.T.g.sum()), model.t, model.t_scaled)]
    stages = {"T": (c.T.f, c.T.g - c.U.g), "q1": c.q1, "U": c.U, "q2": c.q2}
    for name, (fixed, holding) in stages.items():
        time, scaled = getattr(model, name), getattr(model, f"{name}_scaled")
        terms += [(float(fixed[i]), float(holding[i]), time[i], scaled[i]) for i in model.I]
    # Coefficients are multiplied out here: the solver drops any that is tiny only because of its units.
    share = SCALE / model.reference.value
    total = 0
    for per_cycle, per_time, time, scaled in terms:
        ranges.checkpoint()
        unit = pyo.value(time)
        total += share * per_cycle / unit * scaled**-1 + share * per_time * unit * scaled
    model.objective = pyo.Objective(expr=total - SCALE)
    model.cost = pyo.Expression(expr=total / share)
