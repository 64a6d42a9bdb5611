"""Adding a variant to either form of ``cycles``."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import MARGIN, Span
from sc3opt.bounds.ranges import CoupledVariables, Extent, Ranges, coupled_by
from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, ordered
from sc3opt.extension.steps import Writer
from sc3opt.extension.to_pyomo import add_own, add_row, row_sizes
from sc3opt.extension.variant import Series, Variant, factors
from sc3opt.formulations.common import SCALE, Model
from sc3opt.formulations.cycles.model import PRODUCTS, Indicators, bilinear_model, multiples
from sc3opt.formulations.cycles.tabulation import Tabulation, separable, terms_in, values_of
from sc3opt.problem.policy import INTEGERS

SLACK = 1e-8
"""Rows are loosened by this part of their size, which is more than the scorer forgives."""


def unbounded(ranges: Ranges) -> CoupledVariables:
    """Return the integers that the cost does not bound. Ranges keep them small, whatever their ceiling."""
    form, tree = ranges.form, ranges.form.tree
    cancelled = 2 * MARGIN * tree.per_item(np.abs(form.q1.g))
    idle = (form.floor[1] <= cancelled) & (ranges.limits.caps == np.inf)
    return CoupledVariables(idle, form.q1.f == 0, form.U.g == 0, form.q2.f == 0)


def opened(ranges: Ranges, which: CoupledVariables) -> Ranges:
    """Return the ranges without an upper end for some integers, and for all that may grow with them."""
    form, tree = ranges.form, ranges.form.tree
    coupled, below = coupled_by(tree, ranges.limits), tree.to_components(which.T)
    longer = which.U | below
    # The ranges of orders rest on those of their cycles.
    which = which._replace(
        q1=which.q1 | (below & (coupled.q1 | (form.q1.g != 0))),
        q2=which.q2 | (tree.to_materials(longer) & (coupled.q2 | (form.q2.g != 0))),
    )
    flags = dict(zip(("k1", "m1", "k2", "m2", "T", "U"), (*which, which.T, longer), strict=True))
    spans = {name: getattr(ranges, name) for name in flags}
    changes: dict[str, Any] = {n: Span(s.low, np.where(flags[n], np.inf, s.high)) for n, s in spans.items()}
    return dataclasses.replace(ranges, **changes)


def open_model(ranges: Extent, variant: Variant, integers: tuple[str, ...]) -> Model:
    """Build the bilinear form for every policy with these integers, however dear. Replace its objective."""
    changes: dict[str, Any] = {"t": Span(0.0, math.inf)}
    for name in ("T", "U", *integers):
        shape = getattr(ranges, name).low.shape
        changes[name] = Span(np.full(shape, float(name in integers)), np.full(shape, np.inf))
    model, tree = variant_bilinear(dataclasses.replace(ranges, **changes), variant), ranges.form.tree
    # Cycles that only the cost depends on would give SCIP endless equations to branch on.
    needed = coupled_by(tree, ranges.limits)._asdict()
    for node in variant.nodes:
        for (integer, part), _ in factors(tree, *node.data) if node.op == "cycle" else ():
            needed[CoupledVariables._fields[INTEGERS.index(integer)]][part] = True
    for name, flags in needed.items():
        for part in np.flatnonzero(~flags).tolist():
            model.component(PRODUCTS[name])[part].deactivate()
    return model


def sizes(ranges: Extent, variant: Variant) -> list[float]:
    """Return the size of each row of a variant at the start."""
    return row_sizes(variant, usual_values(ranges))


def usual_values(ranges: Extent) -> Callable[[Node], float]:
    """Return a function that gives a cycle's or an integer's value at the start."""
    start, cycles = ranges.start, multiples(ranges)

    def usual(node: Node) -> float:
        name, part = node.data
        return float(cycles[name][part] * start.t if node.op == "cycle" else getattr(start, name)[part])

    return usual


def variant_bilinear(ranges: Extent, variant: Variant, reference: float | None = None) -> Model:
    """Build the bilinear form with a variant, whose cost is also ``model.further_cost``."""
    model = bilinear_model(ranges, reference)
    model.extension = block = pyo.Block()
    known = add_own(block, variant)
    for node in variant.nodes:
        if node.op in ("cycle", "integer"):
            known[node] = model.t if node.data[0] == "t" else model.component(node.data[0])[node.data[1]]
    writer, block.rows = Writer(block, known), pyo.ConstraintList()
    made = writer.stated(variant.roots)
    for row, size in zip(in_time(variant.rows), sizes(ranges, variant), strict=True):
        ranges.checkpoint()
        if not add_row(block.rows, row, made[row.body], size, SLACK):
            block.rows.add(model.t_scaled <= -1)
    if variant.objective:
        model.cost.set_value(0)
        model.objective.set_value(-SCALE)
    _add_cost(model, sum(made[node] for _, node in variant.costs))
    return model


def add_variant(indicators: Indicators, tabulation: Tabulation, row_size: list[float]) -> None:
    """Add the coupling sides and the cost. The tables must be `Tabulation.restricted` by the rest."""
    model, tables = indicators.model, indicators.tables
    model.extension = pyo.Block()
    own = add_own(model.extension, tabulation.variant)
    writer = Writer(model.extension, own | {tabulation.variant.t: model.t})

    def stated_series(series: Series, size: float) -> dict[float, Any]:
        if separable(series):
            return indicators.series(terms_in(tables, series), size)
        for node in ordered(series.values()):
            if node.op == "tabulated" and node not in writer.known:
                writer.known[node] = indicators.total(values_of(tables, node))
        made = writer.stated(series.values())
        return {power: made[factor] * indicators.unit**power for power, factor in series.items()}

    for row, series in in_time(tabulation.coupling):
        indicators.add_row(stated_series(series, row_size[row]), row_size[row], slack=SLACK)
    _add_cost(model, indicators.joined(stated_series(tabulation.cost, model.reference.value)))


def _add_cost(model: Model, cost: Any) -> None:
    model.further_cost = pyo.Expression(expr=cost)
    model.cost.set_value(model.cost.expr + cost)
    model.objective.set_value(model.objective.expr + SCALE / model.reference.value * cost)
