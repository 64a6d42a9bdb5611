"""The formulation ``cycles``: the paper's integers, tied to five cycle times (models/cycles.md)."""

import math

import numpy as np
import pyomo.environ as pyo

from sc3opt.formulations.common import SCALE, Model, add_cycle, new_model
from sc3opt.problem.arrays import Floats
from sc3opt.problem.limits import SLACK
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.ranges import Ranges, Span

# Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much.
_ROW = 100.0


def cycles_model(ranges: Ranges) -> Model:
    """Build the model over proven ranges, with the heuristic's policy as its initial values."""
    model = new_model("cycles", ranges)
    for name in INTEGERS:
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
    _add_time(model, "T", T, lot)
    _add_time(model, "U", U, lot * start.k2)
    _add_time(model, "q1", Span(T.low / ranges.m1.high, T.high / ranges.m1.low), lot / start.m1)
    _add_time(model, "q2", Span(U.low / ranges.m2.high, U.high / ranges.m2.low), lot * start.k2 / start.m2)
    k1, m1, k2, m2 = ((_ROW / getattr(start, name)).tolist() for name in INTEGERS)
    m = model
    m.deliveries = pyo.Constraint(m.I, rule=lambda _, i: _ROW * m.T_scaled[i] == k1[i] * m.k1[i] * m.t_scaled)
    m.components = pyo.Constraint(
        m.I, rule=lambda _, i: _ROW * m.T_scaled[i] == m1[i] * m.m1[i] * m.q1_scaled[i]
    )
    m.lots = pyo.Constraint(m.I, rule=lambda _, i: _ROW * m.U_scaled[i] == k2[i] * m.k2[i] * m.T_scaled[i])
    m.materials = pyo.Constraint(
        m.I, rule=lambda _, i: _ROW * m.U_scaled[i] == m2[i] * m.m2[i] * m.q2_scaled[i]
    )


def _add_time(model: Model, name: str, span: Span, start: Floats) -> None:
    """Add ``name[i]`` as its starting value times a variable, so that the solver sees no units."""
    low, high, unit = (
        np.minimum(span.low / start, 1).tolist(),
        np.maximum(span.high / start, 1).tolist(),
        start.tolist(),
    )
    variable = pyo.Var(model.I, bounds=lambda _, i: (low[i], high[i]), initialize=1)
    model.add_component(f"{name}_scaled", variable)
    model.add_component(name, pyo.Expression(model.I, rule=lambda _, i: unit[i] * variable[i]))


def _add_limits(model: Model, ranges: Ranges) -> None:
    """The delivery capacity and the limits on lots are already in the ranges of ``t`` and ``T``."""
    limits = ranges.relaxation.limits
    if limits.budget < math.inf and limits.weight.any():
        shares = (_ROW * limits.weight / limits.budget).tolist()
        used = pyo.quicksum(shares[i] * model.T[i] for i in model.I)
        model.lot_budget = pyo.Constraint(expr=used <= _ROW * (1 + SLACK))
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
    c = ranges.c
    terms = [(c.A_R, ranges.c.base - float(c.lot.sum()), model.t, model.t_scaled)]
    stages = {
        "T": (c.A_M, c.lot - c.run),
        "q1": (c.a_M, c.component),
        "U": (c.A_S, c.run),
        "q2": (c.a_S, c.material),
    }
    for name, (fixed, holding) in stages.items():
        time, scaled = getattr(model, name), getattr(model, f"{name}_scaled")
        terms += [(float(fixed[i]), float(holding[i]), time[i], scaled[i]) for i in model.I]
    # Coefficients are multiplied out here: the solver drops any that is tiny only because of its units.
    share = SCALE / model.reference.value
    total = pyo.quicksum(
        share * fixed / pyo.value(time) * scaled**-1 + share * holding * pyo.value(time) * scaled
        for fixed, holding, time, scaled in terms
    )
    model.objective = pyo.Objective(expr=total - SCALE)
    model.cost = pyo.Expression(expr=total / share)
