"""The bilinear form of ``cycles`` with a variant's whole cost, over the ranges derived from it."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import Extent
from sc3opt.extension.expression import Node
from sc3opt.extension.variant import Variant
from sc3opt.formulations.common import SCALE, Model
from sc3opt.formulations.cycles.model import CYCLES
from sc3opt.formulations.cycles.tables import parents
from sc3opt.formulations.cycles.variant import variant_bilinear
from sc3opt.formulations.whole_cost.convexity import in_logarithms, logarithmic_cost
from sc3opt.formulations.whole_cost.pieces import Spans, WholeCost
from sc3opt.formulations.whole_cost.terms import Terms
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.limits import CycleLimits
from sc3opt.problem.policy import INTEGERS, LARGEST_INTEGER, Policy


def policy_near(whole: WholeCost, form: SeparableForm, point: Mapping[Node, float]) -> Policy:
    """Return a policy whose cycles are near those of a point."""
    integers = {name: np.ones(size) for name, size in zip(INTEGERS, form.tree.sizes, strict=True)}
    for cycle, value in point.items():
        if cycle.op == "cycle" and cycle is not whole.t:
            (name, part), ratio = cycle.data, value / point[whole.collector.parent(cycle)]
            integers[CYCLES[name][0]][part] = ratio if name in ("T", "U") else 1 / ratio
    k1, m1, k2, m2 = (np.round(values).clip(1, LARGEST_INTEGER / 2) for values in integers.values())
    return Policy(k1, m1, k2, m2, point[whole.t])


def extent_of(
    whole: WholeCost,
    form: SeparableForm,
    limits: CycleLimits,
    spans: Spans,
    start: Policy,
    checkpoint: Callable[[], None],
) -> Extent:
    """Return the spans part by part, with the start moved into them. An integer without a span is 1."""
    t, sizes = spans[whole.t], dict(zip(INTEGERS, form.tree.sizes, strict=True))

    def column(name: str, others: Span) -> Span:
        given = (
            spans.get(whole.collector.variable(name, part), o) for part, o in enumerate(np.transpose(others))
        )
        return Span(*np.array(list(given)).T)

    found = {name: column(name, Span(np.ones(size), np.ones(size))) for name, size in sizes.items()}
    found["T"] = column("T", Span(*(np.full(sizes["k1"], end) for end in t)))
    found["U"] = column("U", Span(*(ends[parents(form.tree, "k2")] for ends in found["T"])))
    k1, m1, k2, m2 = (
        np.clip(getattr(start, name), *found[name]).clip(1, LARGEST_INTEGER) for name in INTEGERS
    )
    inside = Policy(k1, m1, k2, m2, min(max(start.t or 1.0, t.low), t.high))
    return Extent(form=form, limits=limits, start=inside, t=t, checkpoint=checkpoint, **found)


def whole_model(
    whole: WholeCost, terms: Terms, variant: Variant, extent: Extent, spans: Spans, size: float
) -> Model:
    """Build the model with these terms as its cost, and its objective in parts of ``size``."""
    convex = in_logarithms(terms, spans)
    rest = whole.collector.node({m: weight for m, weight in terms.items() if m not in convex})
    variant = dataclasses.replace(variant, costs=(("", rest),), objective=True)
    model = variant_bilinear(extent, variant, size)
    own = dict(zip(variant.own, model.extension.own.values(), strict=True))
    for node, variable in own.items():
        if node in spans:
            variable.bounds = tuple(end if abs(end) < np.inf else None for end in spans[node])
    if convex:
        cost = logarithmic_cost(model, whole, convex, spans, own)
        model.objective.set_value(model.objective.expr + SCALE / size * cost)
    model.rejected = pyo.ConstraintList()
    return model


def rule_out(model: Model, policy: Policy) -> bool:
    """Cut off one policy's integers. Say whether any others are left."""
    apart = [
        variable - value
        if variable.lb == value
        else value - variable
        if variable.ub == value
        else abs(variable - value)
        for name, values in zip(INTEGERS, policy.integers, strict=True)
        for variable, value in zip(model.component(name).values(), values.tolist(), strict=True)
        if variable.lb != variable.ub
    ]
    if apart:
        model.rejected.add(pyo.quicksum(apart) >= 1)
    return bool(apart)
