"""Separable forms: unit costs, regrouped by cycle. Methods, bounds and models see only these.

The cycles are ``t``; ``T = k1 t`` per item; ``q1 = T / m1`` and ``U = k2 T`` per component; and
``q2 = U / m2`` per material. Each has a fixed cost ``f`` and a holding coefficient ``g``:

    value = sum of f / cycle  +  t.g t + T.g (T - t) + q1.g q1 + U.g (U - T) + q2.g q2  +  safety stock

``T.g`` and ``U.g`` multiply only what a cycle adds to its parent's length. Every term is then non-negative
in a well-posed instance without limits, so sums lose no digits. The exception is ``q1.g`` in ``jrd``.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats, Ints, ratio
from sc3opt.problem.cost_models import (
    SHIPPED,
    UnitCosts,
    buffers,
    check_cost_model,
    flows,
    shares,
    unit_costs,
)
from sc3opt.problem.curve import Curve
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.tree import Tree

NODES = ("t", "T", "q1", "U", "q2")


class Coefficients(NamedTuple):
    """The ``f`` and ``g`` of ``f / cycle + g length``: numbers for ``t``, arrays per part for the others."""

    f: Any
    g: Any


class SquareRootTerm(NamedTuple):
    """Adds ``weight * sqrt(cycle + lead)`` for each part. All forms of an instance have the same leads."""

    weight: Floats
    lead: Floats

    def at(self, cycle: Any) -> Floats:
        """Return each part's term."""
        return self.weight * np.sqrt(cycle + self.lead)


class Safety(NamedTuple):
    """The terms for safety stock: per item in ``t`` and ``T``, per component in ``U``."""

    t: SquareRootTerm
    T: SquareRootTerm
    U: SquareRootTerm


@dataclass(frozen=True, eq=False)
class SeparableForm:
    """A cost or a resource's use. Integers are arrays whose last axis runs over the parts."""

    tree: Tree
    t: Coefficients
    T: Coefficients
    q1: Coefficients
    U: Coefficients
    q2: Coefficients
    safety: Safety | None = None

    def __len__(self) -> int:
        return self.tree.items

    @cached_property
    def m1_rate(self) -> Floats:
        """``sqrt(q1.g / q1.f)``: the best real ``m1`` is this times ``T``."""
        return np.sqrt(ratio(np.maximum(self.q1.g, 0), self.q1.f))

    @cached_property
    def m2_rate(self) -> Floats:
        """``sqrt(q2.g / q2.f)``: the best real ``m2`` is this times ``U``."""
        return np.sqrt(ratio(self.q2.g, self.q2.f))

    @cached_property
    def floor(self) -> tuple[float, Floats]:
        """``t.g`` and ``T.g``, lowered by any negative ``q1.g``.

        The terms in the lengths are then at least ``floor[0] t + sum(floor[1] (T - t))``.
        """
        if self.q1.g.min() >= 0:
            return self.t.g, self.T.g
        saved = self.tree.per_item(np.minimum(self.q1.g, 0))
        return self.t.g + float(saved.sum()), self.T.g + saved

    def terms(self, k1: Any, m1: Any, k2: Any, m2: Any) -> tuple[Floats, Floats]:
        """Return each item's part of ``F`` and of ``G``; the value is ``F / t + G t`` and safety stock."""
        tree = self.tree
        supplier = self.U.f + tree.per_component(self.q2.f * m2)
        upstream = self.q1.g / m1 + self.U.g * (k2 - 1) + k2 * tree.per_component(self.q2.g / m2)
        fixed = (self.T.f + tree.per_item(self.q1.f * m1 + supplier / k2)) / k1
        return fixed, self.T.g * (k1 - 1) + k1 * tree.per_item(upstream)

    def totals(self, k1: Any, m1: Any, k2: Any, m2: Any) -> tuple[Any, Any]:
        """Return ``F`` and ``G``."""
        fixed, holding = self.terms(k1, m1, k2, m2)
        return self.t.f + fixed.sum(axis=-1), self.t.g + holding.sum(axis=-1)

    def item_values(self, t: Any, k1: Any, m1: Any, k2: Any, m2: Any) -> Floats:
        """Return each item's part of the value, without `root_value`. Several ``t`` come as a column."""
        fixed, holding = self.terms(k1, m1, k2, m2)
        values = fixed / t + holding * t
        if self.safety is not None:
            T = k1 * t
            values += self.safety.T.at(T) + self.tree.per_item(
                self.safety.U.at(self.tree.to_components(T) * k2)
            )
        return values

    def root_value(self, t: Any) -> Any:
        """Return the terms that depend on ``t`` alone."""
        value = self.t.f / t + self.t.g * t
        return value if self.safety is None else value + self.safety.t.at(np.expand_dims(t, -1)).sum(axis=-1)

    def value(self, t: Any, k1: Any, m1: Any, k2: Any, m2: Any) -> Any:
        """Return the whole value, for one ``t`` or one per policy."""
        return self.root_value(t) + self.item_values(np.expand_dims(t, -1), k1, m1, k2, m2).sum(axis=-1)

    def curve(self, k1: Any, m1: Any, k2: Any, m2: Any) -> Curve:
        """Return the value of one policy's integers as a function of ``t``."""
        k1, m1, k2, m2 = (np.asarray(values, dtype=np.float64) for values in (k1, m1, k2, m2))
        F, G = map(float, self.totals(k1, m1, k2, m2))
        if self.safety is None:
            return Curve(F, G)
        weight, lead = (np.concatenate(column) for column in zip(*self.safety, strict=True))
        return Curve(
            F, G, weight, np.concatenate([np.ones(len(k1)), k1, self.tree.to_components(k1) * k2]), lead
        )

    def select(self, items: Ints) -> "SeparableForm":
        """Return the form of these items, which may repeat. The node ``t`` stays that of the whole."""
        tree, components, materials = self.tree.select(items)
        nodes = zip(
            (self.T, self.q1, self.U, self.q2), (items, components, components, materials), strict=True
        )
        T, q1, U, q2 = (Coefficients(node.f[..., places], node.g[..., places]) for node, places in nodes)
        if self.safety is None:
            return SeparableForm(tree, self.t, T, q1, U, q2)
        roots = zip(self.safety, (items, items, components), strict=True)
        return SeparableForm(
            tree,
            self.t,
            T,
            q1,
            U,
            q2,
            Safety(*(SquareRootTerm(r.weight[..., at], r.lead[at]) for r, at in roots)),
        )


def lagrangian(form: SeparableForm, others: Iterable[tuple[float, SeparableForm]]) -> SeparableForm:
    """Return ``form + sum(multiplier * other)``: the Lagrangian without ``-sum(multiplier * allowed)``."""
    for multiplier, other in others:
        if not multiplier:
            continue
        pairs = ((getattr(form, node), getattr(other, node)) for node in NODES)
        t, T, q1, U, q2 = (Coefficients(a.f + multiplier * b.f, a.g + multiplier * b.g) for a, b in pairs)
        safety = form.safety
        if other.safety is not None:
            own: list[Any] = [0.0] * 3 if safety is None else [root.weight for root in safety]
            safety = Safety(
                *(
                    SquareRootTerm(a + multiplier * b.weight, b.lead)
                    for a, b in zip(own, other.safety, strict=True)
                )
            )
        form = SeparableForm(form.tree, t, T, q1, U, q2, safety)
    return form


def cost_form(instance: Instance, cost_model: str = "paper") -> SeparableForm:
    """Return the cost as a form, built once per instance and cost model."""
    check_cost_model(cost_model)
    return instance.cached(("form", cost_model), lambda: form_of(instance, unit_costs(instance), cost_model))


def form_of(instance: Instance, costs: UnitCosts, cost_model: str) -> SeparableForm:
    """Regroup unit costs by cycle. `quantities` states the same total on its own, to check this one."""
    build = _three_layer if instance.model == THREE_LAYER else _classical
    base, T, q1, U, q2 = build(instance, costs, cost_model)
    if SHIPPED in costs:
        base = base + costs[SHIPPED] * instance.demand
    if "lot" in costs:
        lots = costs["lot"] * instance.demand
        base, T = base + lots, Coefficients(T.f, T.g + lots)
    t = Coefficients(float(costs.get("joint_order", 0.0)), float(base.sum()))
    return SeparableForm(instance.tree, t, T, q1, U, q2, _safety(instance, costs))


_Nodes = tuple[Floats, Coefficients, Coefficients, Coefficients, Coefficients]
"""Each item's part of ``t.g``, then the coefficients of ``T``, ``q1``, ``U`` and ``q2``."""


def _listed(costs: UnitCosts, count: int, *keys: str) -> list[Floats]:
    return [costs[key] if key in costs else np.zeros(count) for key in keys]


def _three_layer(instance: Instance, costs: UnitCosts, cost_model: str) -> _Nodes:
    tree, (r, s, x), (components, materials) = instance.tree, shares(instance, cost_model), flows(instance)
    H, A_M, H_M = _listed(costs, tree.items, "retailer_holding", "manufacturer_setup", "manufacturer_holding")
    a_M, h, A_S = _listed(costs, tree.components, "manufacturer_order", "component_holding", "supplier_setup")
    a_S, h_S = _listed(costs, tree.materials, "supplier_order", "material_holding")
    half = instance.demand / 2
    busy = r if tree.flat else instance.demand / instance.manufacturer_rate
    finished, component = half * H_M, (half if components is instance.demand else components / 2) * h
    supplied, arriving = component, np.where(x > 0, r, s)  # s - x, without the subtraction's rounding
    if instance.bought_in.any():  # Only the manufacturer holds such a component.
        supplied, arriving = component * (1 - instance.bought_in), arriving + instance.bought_in * r / 2
    waiting = tree.per_item(supplied * (r - s + 2 * x))
    return (
        half * H + finished * busy + waiting,
        Coefficients(A_M, finished * (1 - busy) + waiting),
        Coefficients(a_M, 2 * component * arriving),
        Coefficients(A_S, supplied * (1 - s)),
        Coefficients(a_S, materials / 2 * h_S * tree.to_materials(s)),
    )


def _classical(instance: Instance, costs: UnitCosts, cost_model: str) -> _Nodes:
    half, zeros = instance.demand / 2, np.zeros(len(instance))
    setup, h, delivery, H = _listed(costs, len(instance), "setup", "holding", "delivery", "retailer_holding")
    absent = Coefficients(zeros, zeros)
    q1 = Coefficients(delivery, half * (H - h)) if "m1" in instance.integers else absent
    return half * h, Coefficients(setup, half * h), q1, absent, absent


def _safety(instance: Instance, costs: UnitCosts) -> Safety | None:
    roots = {b.node: SquareRootTerm(costs.get(b.key, 0.0) * b.scale, b.lead) for b in buffers(instance)}
    if not any(root.weight.any() for root in roots.values()):
        return None
    zeros = np.zeros(len(instance))  # Only the classical models lack a layer, and their trees are flat.
    return Safety(*(roots.get(node, SquareRootTerm(zeros, zeros)) for node in Safety._fields))
