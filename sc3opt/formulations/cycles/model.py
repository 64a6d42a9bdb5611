"""The two forms of ``cycles``, and the choice between them (models/cycles.md).

The bilinear form has a variable for each cycle and four bilinear equations, and suits any ranges. The form
with indicators has a binary per row of the tables, so that only ``t`` enters nonlinearly.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import CoupledVariables, Extent, Ranges, coupled_by
from sc3opt.errors import UnsupportedError
from sc3opt.formulations.common import SCALE, Model, add_each, new_model
from sc3opt.formulations.cycles.tables import (
    ABOVE,
    Marks,
    RowTerms,
    Tables,
    TooManyRows,
    Values,
    holding,
    joined,
    listed,
    parents,
    pruned,
    rows_of,
    terms_of,
    totals,
)
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import INTEGERS

ROW = 100.0
"""Rows near 1 are multiplied by this, which tightens the solver's tolerance on them as much."""
CYCLES = {"T": ("k1", "t"), "q1": ("m1", "T"), "U": ("k2", "T"), "q2": ("m2", "U")}
"""Each cycle's integer, and the cycle that this multiplies or divides."""
INDEX = {"k1": "I", "T": "I", "m1": "J", "q1": "J", "k2": "J", "U": "J", "m2": "K", "q2": "K"}

_EPSILON = 1e-7  # Limits can pin a cycle to one value. Without this room around it, SCIP cuts off optima.
PRODUCTS = {"T": "deliveries", "q1": "components", "U": "lots", "q2": "materials"}
_LARGEST_INTEGER = 1e8  # With integers near 1e11, SCIP has called feasible models infeasible.


def bilinear_model(ranges: Extent, reference: float | None = None) -> Model:
    """Build the model, with the start as its initial values. A span may begin at 0, or have no end."""
    model, tree, start = new_model("cycles", ranges, reference=reference), ranges.form.tree, ranges.start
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
    if (largest := max(span.high[span.high < np.inf].max(initial=0), max(start))) > _LARGEST_INTEGER:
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


def multiples(ranges: Extent) -> dict[str, Floats]:
    """Return each cycle of the start, over its ``t``."""
    found = {"t": np.ones(1)}
    for name, (integer, whole) in CYCLES.items():
        above, own = found[whole][parents(ranges.form.tree, integer)], getattr(ranges.start, integer)
        found[name] = above / own if name[0] == "q" else above * own
    return found


def _bounds(span: Span, start: Floats) -> list[tuple[float, float | None]]:
    low = (np.minimum(span.low / start, 1) * (1 - _EPSILON)).tolist()
    high = (np.maximum(span.high / start, 1) * (1 + _EPSILON)).tolist()
    return [(least, most if most < math.inf else None) for least, most in zip(low, high, strict=True)]


def _add_time(model: Model, ranges: Extent, name: str, span: Span, start: Floats) -> None:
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


def _add_limits(model: Model, ranges: Extent) -> None:
    limits, rows = ranges.limits.loosened(), pyo.ConstraintList()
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


def _value(model: Model, ranges: Extent, form: SeparableForm, share: float) -> Any:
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


_NEGLIGIBLE, _LARGEST_SUM = 1e-14, 1e9


class Indicators:
    """A model for a span of ``t``, and the means to add more to it.

    Attributes
    ----------
    chosen
        Per table and row, its binary. The only row of a group shares that of its parent, which may be 1.
    unit
        The ``t`` for which ``model.t_scaled`` is 1.
    possible
        Whether no row that was added is false whatever is chosen.
    """

    def __init__(self, ranges: Ranges, tables: Tables, t: Span, start: Marks | None = None) -> None:
        self.ranges, self.tables, self._start, self.possible = ranges, tables, start, True
        self.model = model = new_model("cycles", ranges)
        self.unit = math.sqrt(t.low * t.high) if start is None else float(ranges.start.t or 0)
        bounds = min(t.low / self.unit, 1) * (1 - _EPSILON), max(t.high / self.unit, 1) * (1 + _EPSILON)
        model.t_scaled = pyo.Var(bounds=bounds, initialize=1)
        model.t = pyo.Expression(expr=self.unit * model.t_scaled)
        model._linear_given_t = True  # So SCIP does best to branch on t.
        model.indicators, model.changes = pyo.VarList(domain=pyo.Binary), pyo.VarList()
        model.agreements, model.side_limits = pyo.ConstraintList(), pyo.ConstraintList()
        self._bulges: dict[float, Any] = {}
        self.chosen: dict[str, list[Any]] = {"t": [1]}
        for name in INTEGERS:
            self._add_table(name)
        for name in tables:
            self._add_windows(name)
        for limit in ranges.relaxation.limits.shared:
            series, rest = self._value(limit.form, limit.allowed)
            self.add_row(series | {0.0: series.get(0.0, 0) - limit.allowed}, limit.allowed, rest)
        series, rest = self._value(ranges.form, reference := model.reference.value)
        relative = (self.joined(series) + rest) / reference
        model.objective = pyo.Objective(expr=SCALE * (relative - 1))
        model.cost = pyo.Expression(expr=reference * relative)

    def add_names(self) -> None:
        """Add the cycles, for constraints of a user's own."""
        model, start = self.model, multiples(self.ranges)
        for name, (integer, whole) in CYCLES.items():
            owners, index = parents(self.ranges.form.tree, integer).tolist(), model.component(INDEX[name])
            cycle = partial(
                self._cycle, getattr(model, integer), getattr(model, whole), owners, name[0] == "q"
            )
            add_each(model, name, pyo.Expression(index), self.ranges, cycle)
            scaled = partial(
                lambda time, units, i: time[i] / units[i],
                getattr(model, name),
                (start[name] * self.unit).tolist(),
            )
            add_each(model, f"{name}_scaled", pyo.Expression(index), self.ranges, scaled)

    def total(self, values: Values, size: float | None = None) -> Any:
        """Return the sum of the chosen rows' values: its least, plus a new variable in percent of ``size``.

        Given a size, a sum that cannot vary is a plain number.
        """
        changes, least, usual = {name: np.zeros(len(table)) for name, table in self.tables.items()}, 0.0, 0.0
        for name, column in values.items():
            part = self.tables[name].part
            firsts = np.flatnonzero(np.diff(part, prepend=-1))
            floors = np.minimum.reduceat(column, firsts)
            changes[name], least = column - floors[part], least + float(floors.sum())
            usual += float(np.abs(column[(firsts + np.append(firsts[1:], len(part))) // 2]).sum())
        largest = max(float(column.max()) for column in changes.values())
        if size and not largest:
            return least
        unit = (size or min(usual, largest) or largest or usual or 1.0) / ROW
        changes = {name: column / unit for name, column in changes.items()}
        low = float(totals(self.tables, changes)["t"][0])
        high = -float(totals(self.tables, {name: -column for name, column in changes.items()})["t"][0])
        if high > _LARGEST_SUM:
            raise UnsupportedError("the model's terms span too many orders of magnitude for a solver")
        variable = self.model.changes.add()
        variable.bounds = low - 1e-4, high + 1e-4
        if self._start is not None:
            variable.value = sum(float(column[self._start[name]].sum()) for name, column in changes.items())
        self.model.agreements.add(variable == sum(self._sum(name, changes[name]) for name in values))
        return least + unit * variable

    def series(self, terms: RowTerms, size: float) -> dict[float, Any]:
        """Return the factor of each power of ``t_scaled`` in terms whose sum is about ``size``."""
        return {
            power: self.total({n: v * self.unit**p for (n, p), v in terms.powers.items() if p == power}, size)
            for power in sorted({power for _, power in terms.powers})
        }

    def joined(self, series: Mapping[float, Any], shift: float = 0.0) -> Any:
        """Return a series as one expression, divided by ``t_scaled**shift``."""
        t = self.model.t_scaled
        return sum(f * t ** (p - shift) if p != shift else f for p, f in series.items() if _varies(f) or f)

    def add_row(self, series: Mapping[float, Any], size: float, rest: Any = 0, slack: float = 0.0) -> None:
        """Keep a series plus the rest at most zero. If only one factor varies, the row is linear in it."""
        varying = [power for power, factor in series.items() if _varies(factor)]
        shift = varying[0] if len(varying) == 1 and not _varies(rest) else 0.0
        body = self.joined({**series, 0.0: series.get(0.0, 0) + rest}, shift) - slack * size
        if _varies(body):
            self.model.side_limits.add(ROW / size * body <= 0)
        else:
            self.possible &= body <= 0

    def _add_table(self, name: str) -> None:
        model, table, above = self.model, self.tables[name], self.chosen[ABOVE[name]]
        chosen = self.chosen[name] = []
        taken = [None] * len(table) if self._start is None else self._start[name].astype(int).tolist()
        groups = pairwise([*table.first.tolist(), len(table)])
        for (first, last), parent in zip(groups, table.parent[table.first].tolist(), strict=True):
            if last == first + 1:
                chosen.append(above[parent])
                continue
            self.ranges.checkpoint()
            for row in range(first, last):
                chosen.append(model.indicators.add())
                chosen[-1].value = taken[row]
            model.agreements.add(pyo.quicksum(chosen[first:]) == above[parent])
        values, firsts = table.values[name], np.flatnonzero(np.diff(table.part, prepend=-1))
        span = Span(np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts))
        variable = add_integer(model, name, span, np.clip(getattr(self.ranges.start, name), *span))
        for part in variable:
            self.ranges.checkpoint()
            model.agreements.add(variable[part] == self._sum(name, values, table.rows(part)))

    def _add_windows(self, name: str) -> None:
        """Each row allows a range of ``t``, so limits on one part are linear."""
        table, t = self.tables[name], self.model.t_scaled
        for ends, edge, sign in ((table.low, t.lb, ROW), (table.high, t.ub, -ROW)):
            scaled = np.clip(ends / self.unit, *((edge, 2 * t.ub) if sign > 0 else (0, edge)))
            for part in np.unique(table.part[scaled != edge]).tolist():
                self.model.side_limits.add(self._sum(name, sign * scaled, table.rows(part)) <= sign * t)

    def _sum(self, name: str, values: Floats, rows: slice = slice(None)) -> Any:
        self.ranges.checkpoint()
        pairs = zip(values[rows].tolist(), self.chosen[name][rows], strict=True)
        return pyo.quicksum(value * chosen for value, chosen in pairs if value)

    def _value(self, form: SeparableForm, size: float) -> tuple[dict[float, Any], Any]:
        """Return a form as a series, and the rest: what safety stock's roots add to their chords in ``t``.

        A binary times a root is a product that SCIP bounds poorly. This way that matters little.
        """
        terms, rest = terms_of(form, self.tables), 0
        t, (low, high) = self.model.t_scaled, self.model.t_scaled.bounds
        for name, (scale, multiple, lead) in terms.roots.items():
            # Each root is weight * sqrt((t_scaled + offset) / (1 + offset)).
            weight, offset = scale * np.sqrt(multiple * self.unit + lead), lead / (multiple * self.unit)
            left, right = (np.sqrt((end + offset) / (1 + offset)) for end in (low, high))
            rise = 1 / ((1 + offset) * (left + right))
            chord = {(name, 0.0): weight * (left - rise * low), (name, 1.0): weight * rise / self.unit}
            terms = terms.plus(1.0, RowTerms({key: values.sum(axis=1) for key, values in chord.items()}, {}))
            height = (right - left) ** 2 / (4 * (left + right))
            for row, place in np.argwhere(weight * height > _NEGLIGIBLE * size).tolist():
                own, start, slope, most = (float(v[row, place]) for v in (offset, left, rise, height))
                if own not in self._bulges:
                    self.ranges.checkpoint()
                    gap = ROW * (((t + own) / (1 + own)) ** 0.5 - start - slope * (t - low))
                    self._bulges[own] = bulge = self.model.changes.add()
                    bulge.bounds, bulge.value = (-_EPSILON, ROW * most + _EPSILON), pyo.value(gap)
                    self.model.agreements.add(bulge == gap)
                rest += float(weight[row, place]) / ROW * self.chosen[name][row] * self._bulges[own]
        return self.series(terms, size), rest

    @staticmethod
    def _cycle(integer: Any, whole: Any, owners: list[int], divides: bool, part: int) -> Any:
        above = whole[owners[part]] if whole.is_indexed() else whole
        return above / integer[part] if divides else integer[part] * above


def _varies(value: Any) -> bool:
    return not isinstance(value, float | int)


# With more rows than these, in all and per part, the bilinear form is the better one.
_MOST_ROWS, _MOST_ROWS_EACH = 3_000, 100


def cycles_model(ranges: Ranges) -> Model:
    """Build the model over proven ranges, with the heuristic's policy as its initial values."""
    tree, relaxation = ranges.form.tree, ranges.relaxation
    coupled = CoupledVariables(*(flags | ranges.complete for flags in coupled_by(tree, ranges.limits)))
    try:
        tables, t = listed(ranges, ranges.t, coupled, ranges.start), ranges.t
    except TooManyRows:
        return bilinear_model(ranges)
    for _ in range(2):
        terms, cutoff = terms_of(relaxation.form, tables), ranges.ceiling + relaxation.constant
        found = pruned(tables, terms, coupled, t, cutoff, ranges.checkpoint)
        start = rows_of(tables, ranges.start)
        tables, t = holding(tables, joined(found.kept, start)), found.t
    if sum(map(len, tables.values())) > _MOST_ROWS + _MOST_ROWS_EACH * sum(tree.sizes):
        return bilinear_model(ranges)
    indicators = Indicators(ranges, tables, t, rows_of(tables, ranges.start))
    indicators.add_names()
    return indicators.model
