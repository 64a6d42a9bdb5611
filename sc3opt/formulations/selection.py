"""The formulation ``selection``: a binary per proven option (models/selection.md)."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.choices import NODES
from sc3opt.bounds.convex import Span
from sc3opt.bounds.options import Options, proven_options
from sc3opt.bounds.ranges import Ranges
from sc3opt.formulations.common import SCALE, Model, add_cycle, add_each, new_model
from sc3opt.formulations.selection_sums import PERCENT, Picks, Sums
from sc3opt.problem.limits import CycleLimits

__all__ = ["PERCENT", "cycle_model", "hull_model", "needs_cycle", "rule_out", "selection_model"]

# Lots can pin t to one value. Without this much room around it, SCIP's propagation cuts off optima.
_PLAY = 3e-8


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
    picks = Picks(model, ranges, options)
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


def cycle_model(ranges: Ranges, options: Options) -> Model:
    """Build the model with ``t`` as a variable, over all options or those of a part of its range."""
    ranges, (low, high) = dataclasses.replace(ranges, start=options.start), options.t
    model = new_model("selection", ranges)
    picks = Picks(model, ranges, options)
    add_cycle(
        model, ranges, (low * (1 - _PLAY), high * (1 + _PLAY)) if high < low * (1 + 1e-5) else options.t
    )
    sums = Sums(model, picks)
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


def _add_lots(model: Model, ranges: Ranges, picks: Picks) -> None:
    """Each ``k1`` allows a range of ``t``, so limits on lots are linear."""
    limits, lots = ranges.relaxation.limits, picks.options.choices.levels["T"]
    model.option_k1 = pyo.Param(range(len(lots)), initialize=dict(enumerate(lots.value.tolist())))
    assert ranges.start.t is not None
    (low, high), cycles = model.t_scaled.bounds, lots.value * ranges.start.t
    shortest = np.maximum(limits.shortest[lots.part] / cycles * (1 - _PLAY / 3), low)
    longest = np.minimum(limits.longest[lots.part] / cycles * (1 + _PLAY / 3), high)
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
    levels, ties, binaries = model._picks
    taken = {node: np.flatnonzero([round(x.value) for x in binaries[node]]) for node in NODES}
    if not feasible:
        k1 = levels["T"].value[taken["T"]]
        shortest, longest = limits.shortest / k1, limits.longest / k1
        if shortest.max() > longest.min():
            taken = {"T": taken["T"][[shortest.argmax(), longest.argmin()]]}
        else:
            taken = {node: own[getattr(ties, node)[levels[node].part[own]]] for node, own in taken.items()}
    chosen = {id(x): x for node, own in taken.items() for x in map(binaries[node].__getitem__, own)}
    return pyo.quicksum(chosen.values()) <= len(chosen) - 1 if chosen else model.t_scaled <= 0
