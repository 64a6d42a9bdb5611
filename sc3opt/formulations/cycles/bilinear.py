"""``cycles`` with a variable for each cycle, and four bilinear equations. It suits any ranges."""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import Ranges
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.common import SCALE, Model, add_each, new_model
from sc3opt.formulations.cycles.tables import parents
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import INTEGERS

ROW = 100.0
"""Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much."""
CYCLES = {"T": ("k1", "t"), "q1": ("m1", "T"), "U": ("k2", "T"), "q2": ("m2", "U")}
"""Each cycle's integer, and the cycle that this multiplies or divides."""
INDEX = {"k1": "I", "T": "I", "m1": "J", "q1": "J", "k2": "J", "U": "J", "m2": "K", "q2": "K"}

_PLAY = 1e-7  # Limits can pin a time to one value. Without this much room around it, SCIP cuts off optima.
PRODUCTS = {"T": "deliveries", "q1": "components", "U": "lots", "q2": "materials"}
_LARGEST = 1e8  # With integers near 1e11, SCIP has called feasible models infeasible.


def bilinear_model(ranges: Ranges) -> Model:
    """Build the model, with the start as its initial values. A span may begin at 0, or have no end."""
    model, tree, start = new_model("cycles", ranges), ranges.form.tree, ranges.start
    assert start.t is not None
    for name in INTEGERS:
        span, values = getattr(ranges, name), getattr(start, name)
        add_integer(model, name, Span(np.minimum(span.low, values), np.maximum(span.high, values)), values)
    model.t_scaled = pyo.Var(bounds=_bounds(ranges.t, np.array([start.t]))[0], initialize=1)
    model.t = pyo.Expression(expr=start.t * model.t_scaled)
    spans, units = {"T": ranges.T, "U": ranges.U}, multiples(ranges)
    for name, (integer, whole) in CYCLES.items():
        owners, counts = parents(tree, integer), getattr(ranges, integer)
        span = spans.get(name) or Span(
            spans[whole].low[owners] / counts.high, spans[whole].high[owners] / counts.low
        )
        _add_time(model, ranges, name, span, units[name] * start.t)
        row = partial(_product, model, name, owners.tolist(), getattr(start, integer).tolist())
        add_each(model, PRODUCTS[name], pyo.Constraint(model.component(INDEX[name])), ranges, row)
    _add_limits(model, ranges)
    relative = _value(model, ranges, ranges.form, SCALE / model.reference.value)
    model.objective = pyo.Objective(expr=relative - SCALE)
    model.cost = pyo.Expression(expr=model.reference.value / SCALE * relative)
    return model


def add_integer(model: Model, name: str, span: Span, start: Any) -> Any:
    """Add one of the paper's four integers, and return it."""
    if (largest := max(span.high[span.high < np.inf].max(initial=0), max(start))) > _LARGEST:
        raise UnsupportedError(
            f"{name} may reach {largest:.2g}, where a solver's tolerances make it unreliable"
        )
    low, high = span.low.tolist(), [end if end < math.inf else None for end in span.high.tolist()]
    values = dict(enumerate(map(float, start)))
    index = model.component(INDEX[name])
    variable = pyo.Var(
        index, domain=pyo.PositiveIntegers, bounds=lambda _, i: (low[i], high[i]), initialize=values
    )
    model.add_component(name, variable)
    return variable


def multiples(ranges: Ranges) -> dict[str, Floats]:
    """Return each cycle of the start, over its ``t``."""
    found = {"t": np.ones(1)}
    for name, (integer, whole) in CYCLES.items():
        above, own = found[whole][parents(ranges.form.tree, integer)], getattr(ranges.start, integer)
        found[name] = above / own if name[0] == "q" else above * own
    return found


def _bounds(span: Span, start: Floats) -> list[tuple[float, float | None]]:
    low = (np.minimum(span.low / start, 1) * (1 - _PLAY)).tolist()
    high = (np.maximum(span.high / start, 1) * (1 + _PLAY)).tolist()
    return [(least, most if most < math.inf else None) for least, most in zip(low, high, strict=True)]


def _add_time(model: Model, ranges: Ranges, name: str, span: Span, start: Floats) -> None:
    """Add ``name[i]`` as its starting value times a variable, so that the solver sees no units."""
    index, bounds, unit = model.component(INDEX[name]), _bounds(span, start), start.tolist()
    variable = pyo.Var(index, bounds=lambda _, i: bounds[i], initialize=1)
    model.add_component(f"{name}_scaled", variable)
    add_each(model, name, pyo.Expression(index), ranges, lambda i: unit[i] * variable[i])


def _pair(model: Model, name: str, owners: list[int], part: int) -> tuple[Any, Any]:
    """Return the scaled variables of a cycle and of the one above it, the longer one first."""
    own, above = model.component(f"{name}_scaled")[part], model.component(f"{CYCLES[name][1]}_scaled")
    above = above[owners[part]] if above.is_indexed() else above
    return (above, own) if name[0] == "q" else (own, above)


def _product(model: Model, name: str, owners: list[int], start: list[int], part: int) -> Any:
    whole, piece = _pair(model, name, owners, part)
    return ROW * whole == ROW / start[part] * model.component(CYCLES[name][0])[part] * piece


def _add_limits(model: Model, ranges: Ranges) -> None:
    limits, rows = ranges.relaxation.limits, pyo.ConstraintList()
    model.side_limits = rows
    for name, (integer, _) in CYCLES.items():
        # The equations imply these, but SCIP cannot see that where neither factor has a bound.
        owners = parents(ranges.form.tree, integer).tolist()
        for part in np.flatnonzero(getattr(ranges, integer).high == np.inf).tolist():
            whole, piece = _pair(model, name, owners, part)
            rows.add(ROW * piece <= ROW * int(getattr(ranges.start, integer)[part]) * whole)
    for item in np.flatnonzero((limits.shortest > 0) | (limits.longest < np.inf)).tolist():
        ends = (ROW * end[item] / pyo.value(model.T[item]) for end in (limits.shortest, limits.longest))
        low, high = (float(end) if end < math.inf else None for end in ends)
        rows.add((low, ROW * model.T_scaled[item], high))
    for limit in limits.shared:
        if not isinstance(used := _value(model, ranges, limit.form, ROW / limit.allowed), int):
            rows.add(used <= ROW)
    if limits.power_of_two:
        model.exponent, model.power_of_two = pyo.VarList(domain=pyo.Binary), pyo.ConstraintList()
        for integer in (*model.k1.values(), *model.k2.values()):
            if integer.ub is None:
                continue  # A relaxation: the scorer has the last word.
            powers = {2**p: model.exponent.add() for p in range(int(integer.ub).bit_length())}
            for power, taken in powers.items():
                taken.value = int(integer.value == power)
            model.power_of_two.add(sum(powers.values()) == 1)
            model.power_of_two.add(sum(power * taken for power, taken in powers.items()) == integer)


def _value(model: Model, ranges: Ranges, form: SeparableForm, share: float) -> Any:
    """Return ``share`` times a form's value, multiplied out: SCIP drops what is tiny only by its units."""
    lengths = {"T": form.T.g - form.tree.per_item(form.U.g), "q1": form.q1.g, "U": form.U.g, "q2": form.q2.g}
    terms = [(form.t.f, form.t.g - float(form.T.g.sum()), model.t, model.t_scaled)]
    for name, per_length in lengths.items():
        times, scaled = model.component(name).values(), model.component(f"{name}_scaled").values()
        terms += zip(getattr(form, name).f.tolist(), per_length.tolist(), times, scaled, strict=True)
    total = 0
    for per_cycle, per_time, time, variable in terms:
        ranges.checkpoint()
        unit = pyo.value(time)
        if per_cycle:
            total += share * per_cycle / unit * variable**-1
        if per_time:
            total += share * per_time * unit * variable
    for name, root in form.safety._asdict().items() if form.safety else ():
        for part in np.flatnonzero(root.weight).tolist():
            time = model.t if name == "t" else model.component(name)[part]
            unit = pyo.value(time) + float(root.lead[part])
            total += (
                share * float(root.weight[part]) * unit**0.5 * ((time + float(root.lead[part])) / unit) ** 0.5
            )
    return total
