"""Restating terms with own variables so that SCIP need not branch on each variable's range."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from sc3opt.extension.expression import Node, ordered
from sc3opt.extension.steps import ROW, Writer, positive
from sc3opt.extension.to_pyomo import add_own
from sc3opt.extension.variant import Variant
from sc3opt.formulations.common import SCALE, Model
from sc3opt.formulations.cycles.model import CYCLES
from sc3opt.formulations.whole_cost.pieces import Spans, WholeCost
from sc3opt.formulations.whole_cost.terms import Monomial, Terms, added


def without_independent(whole: WholeCost, variant: Variant, least: Callable[[Model], float]) -> Terms:
    """Return the cost's terms, with a number for each factor whose best value is the same in every policy.

    In ``T (a x**2 - b x)``, that is so if ``x`` occurs nowhere else. ``least`` bounds a model's objective.
    """
    tied = {node for node in ordered(row.body for row in variant.rows) if node.op == "own"}
    factors: defaultdict[Monomial, Terms] = defaultdict(dict)
    homes: defaultdict[Node, set[Monomial]] = defaultdict(set)
    scopes = {}
    for monomial, weight in whole.terms.items():
        outer = tuple(pair for pair in monomial if pair[0].op in ("cycle", "integer"))
        factors[outer][inner := tuple(pair for pair in monomial if pair not in outer)] = weight
        scope = scopes[inner] = {
            n for n in ordered(base for base, _ in inner) if not n.args and n.op != "sum"
        }
        tied |= {node for node in scope if node.op != "own"}
        for node in scope:
            homes[node].add(outer)
    tied |= {node for node, outers in homes.items() if len(outers) > 1}
    while more := [scope for scope in scopes.values() if scope & tied and not scope <= tied]:
        tied = tied.union(*more)
    terms = dict(whole.terms)
    for outer, factor in factors.items():
        if not (free := {m: weight for m, weight in factor.items() if m and not scopes[m] & tied}):
            continue
        size, node = max(map(abs, free.values())), whole.collector.node(free)
        model = pyo.ConcreteModel()
        writer = Writer(model, add_own(model, Variant((), (("", node),), variant.tree)))
        model.objective = pyo.Objective(expr=SCALE / size * writer.stated([node])[node])
        if math.isfinite(bound := least(model) * size / SCALE):
            gone = {frozenset((*outer, *inner)) for inner in free}
            terms = added(
                [*(term for term in terms.items() if frozenset(term[0]) not in gone), (outer, bound)]
            )
    return terms


def in_logarithms(terms: Terms, spans: Spans) -> Terms:
    """Return the terms that are convex in the variables' logarithms, if own variables make that worth it."""

    def plain(monomial: Monomial) -> bool:
        return all(not base.args and positive(base) and spans[base].high < math.inf for base, _ in monomial)

    convex = {m: weight for m, weight in terms.items() if m and weight > 0 and plain(m)}
    if not any(len(m) > 1 and any(base.op == "own" for base, _ in m) for m in convex):
        return {}
    for monomial, weight in terms.items():
        if (inner := _logged(monomial)) is not None and plain(inner[1]):
            convex[monomial] = weight
    return convex


def logarithmic_cost(
    model: Model, whole: WholeCost, terms: Terms, spans: Spans, own: Mapping[Node, Any]
) -> Any:
    """Return terms from `in_logarithms` as exponentials of sums. ``own`` has the variables stated so far."""
    model.logarithms, model.counts = pyo.VarList(), pyo.VarList(domain=pyo.Integers)
    rows = model.of_logarithms = pyo.ConstraintList()
    made: dict[Node, tuple[float, Any]] = {}

    def logarithm(node: Node) -> tuple[float, Any]:
        """Return a variable's logarithm as a number plus what varies around 0."""
        if node in made:
            return made[node]
        low, high = spans[node]
        middle, half = math.log(low * high) / 2, math.log(high / low) / 2
        if not half and node.op != "cycle":
            return made.setdefault(node, (middle, 0.0))
        varying = model.logarithms.add()
        varying.bounds = -half - 1e-7, half + 1e-7
        if node.op != "own":
            value = model.t if node is whole.t else model.component(node.data[0])[node.data[1]]
        elif (value := own.get(node)) is None and node.data.integer:
            value = model.counts.add()
            value.bounds = low, high
        if value is not None:
            rows.add(ROW * math.exp(-middle) * value == ROW * pyo.exp(varying))
        if node.op == "cycle" and node is not whole.t:
            name, part = node.data
            count, sign = whole.collector.variable(CYCLES[name][0], part), -1 if name[0] == "q" else 1
            above, ratio = sum(logarithm(whole.collector.parent(node))), sum(logarithm(count))
            rows.add(ROW * (middle + varying) == ROW * (above + sign * ratio))
        return made.setdefault(node, (middle, varying))

    cost = 0.0
    for monomial, weight in terms.items():
        scale, inner = _logged(monomial) or (None, monomial)
        fixed, varying = (sum(power * logarithm(base)[n] for base, power in inner) for n in (0, 1))
        if scale is None:
            cost += weight * math.exp(fixed) * pyo.exp(varying)
        else:
            cost += weight * (math.log(scale) + fixed + varying)
    return cost


def _logged(monomial: Monomial) -> tuple[float, Monomial] | None:
    """Return ``c`` and ``x**p`` if a monomial is ``log(c x**p)``."""
    if len(monomial) != 1 or monomial[0][1] != 1 or monomial[0][0].op != "log":
        return None
    scale, inner = 1.0, monomial[0][0].args[0]
    if inner.op == "sum":
        if len(inner.args) != 1 or inner.data[1] or inner.data[0][0] <= 0:
            return None
        scale, inner = inner.data[0][0], inner.args[0]
    return scale, ((inner.args[0], inner.data) if inner.op == "power" else (inner, 1.0),)
