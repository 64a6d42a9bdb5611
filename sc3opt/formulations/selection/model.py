"""The formulation ``selection``: a binary per proven option, and forms as sums (models/selection.md)."""

import dataclasses
import math
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import Ranges
from sc3opt.formulations.common import SCALE, Model, add_cycle, add_each, new_model
from sc3opt.formulations.selection.choices import NODES, PARENT, Values
from sc3opt.formulations.selection.presolve import ProvenOptions, TooManyOptions, proven_options
from sc3opt.problem.forms import Safety, SeparableForm
from sc3opt.problem.limits import CycleLimits
from sc3opt.problem.policy import INTEGERS

_MOST_OPTIONS = 500_000
PERCENT = 100.0
_SERIES_ERROR = 2e-9  # Of the safety stock's value.
_MOST_POWERS = 400
_ANY = Span(-math.inf, math.inf)


class _Binaries:
    """Adds a binary for each ``k1``, and each other choice with a rival. The rest share their parent's."""

    def __init__(self, model: Model, ranges: Ranges, options: ProvenOptions) -> None:
        self.model, self.ranges, self.options = model, ranges, options
        levels, count = options.choices.levels, 0
        self._column: Values = {}
        for node, level in levels.items():
            if node in PARENT:
                own = level.spread(np.diff(level.first, append=len(level))) > 1
                self._column[node] = np.where(
                    own, count + np.cumsum(own) - 1, self._column[PARENT[node]][level.parent]
                )
            else:
                own, self._column[node] = np.ones(len(level), dtype=bool), np.arange(len(level))
            count += int(own.sum())
        if count > _MOST_OPTIONS:
            raise TooManyOptions(
                f"the model would have {count:,} binaries, above the limit of {_MOST_OPTIONS:,}"
            )
        model.x = pyo.Var(range(len(levels["T"])), domain=pyo.Binary, initialize=0)
        model.y = pyo.Var(range(count - len(levels["T"])), domain=pyo.Binary, initialize=0)
        self._variables = [*model.x.values(), *model.y.values()]
        self.binaries = {node: [self._variables[c] for c in self._column[node].tolist()] for node in NODES}
        for node, taken in options.taken.items():
            for choice in taken.tolist():
                self.binaries[node][choice].value = 1
        self._add_groups()
        self._add_integers()
        model._picks = levels, options.coupled, self.binaries

    def terms(self, form: SeparableForm) -> tuple[Values, Values]:
        """Return what each choice adds to ``F``, and to ``G``."""
        fixed, holding = zip(*(self.options.choices.terms(form, node) for node in NODES), strict=True)
        return dict(zip(NODES, fixed, strict=True)), dict(zip(NODES, holding, strict=True))

    def at_start(self, values: Values) -> float:
        """Sum the values of the start's choices."""
        return float(sum(values[node][taken].sum() for node, taken in self.options.taken.items()))

    def change(self, name: str, values: Values, unit: float, within: Span = _ANY) -> Any:
        """Add the sum of the chosen ``values`` as its change from the start, in percent of ``unit``.

        Changes keep the digits that tell good policies apart. ``within`` bounds the sum over ``unit``.
        """
        self.ranges.checkpoint()
        choices, changes, weights = self.options.choices, {}, np.zeros(len(self._variables))
        for node, level in choices.levels.items():
            changes[node] = (values[node] - values[node][self.options.taken[node]][level.part]) * (
                PERCENT / unit
            )
            weights += np.bincount(self._column[node], changes[node], len(weights))
        low = float(choices.least(changes)[0])
        high = -float(choices.least({node: -own for node, own in changes.items()})[0])
        if within is _ANY and high - low < 1e-9:
            return 0.0
        low, high = max(low, PERCENT * (within.low - 1)), min(high, PERCENT * (within.high - 1))
        variable = pyo.Var(bounds=(min(low, 0) - 1e-4, max(high, 0) + 1e-4), initialize=0)
        self.model.add_component(name, variable)
        total = pyo.quicksum(w * x for w, x in zip(weights.tolist(), self._variables, strict=True) if w)
        self.model.add_component(f"{name}_sum", pyo.Constraint(expr=variable == total))
        return variable

    def _add_groups(self) -> None:
        model, ranges, levels = self.model, self.ranges, self.options.choices.levels
        first = [*levels["T"].first.tolist(), len(levels["T"])]
        add_each(model, "options", pyo.Set(model.I), ranges, lambda i: range(first[i], first[i + 1]))
        lots = self.binaries["T"]
        add_each(
            model,
            "one_each",
            pyo.Constraint(model.I),
            ranges,
            lambda i: pyo.quicksum(lots[first[i] : first[i + 1]]) == 1,
        )
        model.one_below = pyo.ConstraintList()
        for node, above in PARENT.items():
            level = levels[node]
            ends = np.append(level.first[1:], len(level))
            for group in np.flatnonzero(ends - level.first > 1).tolist():
                ranges.checkpoint()
                rivals = self.binaries[node][level.first[group] : ends[group]]
                model.one_below.add(
                    pyo.quicksum(rivals) == self.binaries[above][level.parent[level.first[group]]]
                )

    def _add_integers(self) -> None:
        model = self.model
        for name, node, parts in zip(INTEGERS, NODES, (model.I, model.J, model.J, model.K), strict=True):
            level, binaries = self.options.choices.levels[node], self.binaries[node]
            own: list[list[Any]] = [[] for _ in parts]
            for part, value, binary in zip(level.part.tolist(), level.value.tolist(), binaries, strict=True):
                own[part].append(value * binary)
            add_each(model, name, pyo.Expression(parts), self.ranges, lambda i, own=own: pyo.quicksum(own[i]))  # type: ignore[misc]


class _FormWriter:
    """Writes forms for a model that has the variable ``t_scaled``."""

    def __init__(self, model: Model, picks: _Binaries) -> None:
        self._model, self._picks, self._t = model, picks, picks.options.start.t or math.nan
        self._low, self._high = model.t_scaled.bounds

    def value(self, form: SeparableForm, unit: float, suffix: str, holding_name: str = "") -> Any:
        """Return a form's value in percent of ``unit``. The changes in its sums are ``dF`` and so on."""
        t, scaled = self._t, self._model.t_scaled
        fixed, holding = self._picks.terms(form)
        own, safety = form.t.g, 0.0
        if form.safety is not None:
            constant, slope, *higher = self._series(form.safety)
            holding, own = {node: holding[node] + slope[node] for node in NODES}, own + slope["t"]
            safety = self._total(f"dC{suffix}", constant["t"], constant, unit)
            for power, terms in enumerate(higher, 2):
                safety -= self._total(f"dH{power}{suffix}", terms["t"], terms, unit) * self._below**power
        F = self._total(f"dF{suffix}", form.t.f, fixed, unit * t)
        G = self._total(holding_name or f"dG{suffix}", own, holding, unit / t)
        return F * scaled**-1 + G * scaled + safety

    def _total(self, name: str, own: float, values: Values, unit: float) -> Any:
        picks = self._picks
        return PERCENT * (own + picks.at_start(values)) / unit + picks.change(name, values, unit)

    @cached_property
    def _below(self) -> Any:
        """How far ``t`` lies below the top of its range, as a share of the range."""
        model, width = self._model, self._high - self._low
        model.t_below = pyo.Var(bounds=(0, 1), initialize=(self._high - 1) / width)
        model.t_below_row = pyo.Constraint(
            expr=PERCENT * model.t_scaled + PERCENT * width * model.t_below == PERCENT * self._high
        )
        return model.t_below

    def _series(self, safety: Safety) -> list[Values]:
        """Expand safety stock as ``C + G t - H2 u**2 - H3 u**3 ...`` in ``u = t_below``, from below.

        ``sqrt(1 - x u)`` has only negative terms after its 1. The last one kept takes on all that follow,
        and so the sums stay linear in the binaries, however many parts there are.
        """
        choices, top, width = self._picks.options.choices, self._high * self._t, self._high - self._low
        roots = {"t": (*safety.t, 1.0)}
        for node in ("T", "U"):
            part = choices.levels[node].part
            roots[node] = (*(values[part] for values in getattr(safety, node)), choices.cycles[node])
        series: list[Values] = [{}, {}]
        term, left, share = {}, {}, {}
        for node, (scale, lead, multiple) in roots.items():
            root = np.sqrt(multiple * top + lead)
            x = share[node] = multiple * self._t * width / root**2
            series[1][node] = scale * multiple / (2 * root)
            series[0][node] = scale * root - series[1][node] * top
            term[node] = scale * root * x**2 / 8
            left[node] = (
                scale * root * x**2 / (2 * (1 + np.sqrt(1 - x)) ** 2)
            )  # All terms from the square on.
        largest = max(float((share[node] * (roots[node][0] > 0)).max()) for node in roots)
        weight, power = largest**2 / 8, 2
        while weight * largest > _SERIES_ERROR * (1 - largest):
            if power > _MOST_POWERS:
                raise TooManyOptions(
                    "the range of t is too wide for one model of safety stock: lower the ceiling"
                )
            series.append(dict(term))
            step = (power - 0.5) / (power + 1)
            for node in roots:
                left[node], term[node] = (
                    np.maximum(left[node] - term[node], 0),
                    term[node] * share[node] * step,
                )
            weight, power = weight * largest * step, power + 1
        series += [left] if weight > 1e-3 * _SERIES_ERROR else []
        none = {node: np.zeros(len(level)) for node, level in choices.levels.items()}
        return [none | terms | {"t": float(terms["t"].sum())} for terms in series]


# Lots can pin t to one value. Without this much room around it, SCIP's propagation cuts off optima.
_EPSILON = 3e-8


def selection_model(ranges: Ranges) -> Model:
    """Build the model over proven options, with the heuristic's policy as its initial values."""
    if needs_cycle(ranges):
        return cycle_model(ranges, proven_options(ranges))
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
    """Build the choice of a free instance with steady demand, with ``dF`` and ``dG`` but no objective yet."""
    options = proven_options(ranges)
    model = new_model(name, ranges, power=2)
    picks = _Binaries(model, ranges, options)
    # At its best t a policy has F = cost t / 2 and G = cost / (2 t).
    (shortest, longest), least, most = options.t, ranges.lower_bound / 2, ranges.ceiling / 2
    F, G = map(float, ranges.form.totals(*(1.0 * values for values in ranges.start.integers)))
    fixed, holding = picks.terms(ranges.form)
    picks.change("dF", fixed, F, Span(least * shortest / F, most * longest / F))
    picks.change("dG", holding, G, Span(least / longest / G, most / shortest / G))
    return model


def needs_cycle(ranges: Ranges) -> bool:
    """Whether ``t`` must be a variable: limits and safety stock hold it away from ``sqrt(F / G)``."""
    return ranges.limited or ranges.complete or ranges.form.safety is not None


def cycle_model(ranges: Ranges, options: ProvenOptions) -> Model:
    """Build the model with ``t`` as a variable, over all options or those of a part of its range."""
    ranges, (low, high) = dataclasses.replace(ranges, start=options.start), options.t
    model = new_model("selection", ranges)
    picks = _Binaries(model, ranges, options)
    add_cycle(
        model, ranges, (low * (1 - _EPSILON), high * (1 + _EPSILON)) if high < low * (1 + 1e-5) else options.t
    )
    sums = _FormWriter(model, picks)
    relative = sums.value(ranges.form, model.reference.value, "") / PERCENT
    model.objective = pyo.Objective(expr=SCALE * (relative - 1))
    model.cost = pyo.Expression(expr=model.reference * relative)

    model.resources = pyo.Constraint(pyo.Any)
    for number, limit in enumerate(ranges.relaxation.shared):  # The others are in the range of t.
        if limit.name == "lot_budget":
            model.lot_budget = pyo.Constraint(expr=sums.value(limit.form, limit.allowed, "", "dW") <= PERCENT)
        else:
            model.resources[limit.name] = sums.value(limit.form, limit.allowed, f"_{number}") <= PERCENT
    _add_lots(model, ranges, picks)
    model._linear_given_t = True  # So SCIP branches on t first.
    return model


def _add_lots(model: Model, ranges: Ranges, picks: _Binaries) -> None:
    """Each ``k1`` allows a range of ``t``, so limits on lots are linear."""
    limits, lots = ranges.relaxation.limits, picks.options.choices.levels["T"]
    model.option_k1 = pyo.Param(range(len(lots)), initialize=dict(enumerate(lots.value.tolist())))
    assert ranges.start.t is not None
    (low, high), cycles = model.t_scaled.bounds, lots.value * ranges.start.t
    shortest = np.maximum(limits.shortest[lots.part] / cycles * (1 - _EPSILON / 3), low)
    longest = np.minimum(limits.longest[lots.part] / cycles * (1 + _EPSILON / 3), high)
    for name, ends, sign in (("min_lot", shortest, 1), ("max_lot", longest, -1)):
        rows = pyo.Constraint(np.unique(lots.part[ends != (low if sign > 0 else high)]).tolist())
        add_each(model, name, rows, ranges, partial(_lot_row, model, (sign * PERCENT * ends).tolist(), sign))


def _lot_row(model: Model, ends: list[float], sign: int, item: int) -> Any:
    chosen = pyo.quicksum(ends[option] * model.x[option] for option in model.options[item])
    return chosen <= sign * PERCENT * model.t_scaled


def rule_out(model: Model, limits: CycleLimits, feasible: bool) -> Any:
    """Return a row that excludes the model's solution; if infeasible, with all that share its fault.

    None for a model of another formulation.
    """
    if not hasattr(model, "_picks"):
        return None
    levels, coupled, binaries = model._picks
    taken = {node: np.flatnonzero([round(x.value) for x in binaries[node]]) for node in NODES}
    if not feasible:
        k1 = levels["T"].value[taken["T"]]
        shortest, longest = limits.shortest / k1, limits.longest / k1
        if shortest.max() > longest.min():
            taken = {"T": taken["T"][[shortest.argmax(), longest.argmin()]]}
        else:
            taken = {node: own[getattr(coupled, node)[levels[node].part[own]]] for node, own in taken.items()}
    chosen = {id(x): x for node, own in taken.items() for x in map(binaries[node].__getitem__, own)}
    return pyo.quicksum(chosen.values()) <= len(chosen) - 1 if chosen else model.t_scaled <= 0
