"""What a policy does: its events and its average stocks, term by term as in the paper's equations 1 to 5.

The scorer multiplies these by unit costs. This statement of the cost is independent of `forms` on purpose, so
that the scorer checks the methods.
"""

from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.cost_models import SHIPPED, UnitCosts, buffers, flows, shares
from sc3opt.problem.curve import Curve
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy


class _Quantity(NamedTuple):
    """Events per ``t``, or stock over ``t``, for each part; ``key`` names its unit cost."""

    layer: str
    kind: str
    key: str
    amount: Any


class Quantities:
    """The events and stocks of one policy's integers, for any ``t``."""

    def __init__(self, instance: Instance, policy: Policy, cost_model: str) -> None:
        k1, m1, k2, m2 = (values.astype(np.float64) for values in policy.integers)
        if instance.model == THREE_LAYER:
            self.events, self.stocks = _three_layer(instance, cost_model, k1, m1, k2, m2)
        else:
            self.events, self.stocks = _classical(instance, k1, m1)
        self.demand, self.k1, self.buffers = instance.demand, k1, buffers(instance)
        self.multiples: dict[str, Floats] = {}
        """How many times ``t`` each cycle is in which safety stock is reviewed."""
        if self.buffers:
            self.multiples = {"t": np.ones(len(k1)), "T": k1, "U": instance.tree.to_components(k1) * k2}

    def terms(self, costs: UnitCosts) -> dict[tuple[str, str], Curve]:
        """Return unit cost times quantity, summed over the parts, by layer and kind."""
        events = (q for q in self.events if q.key in costs)
        terms = {(q.layer, q.kind): Curve(_dot(costs[q.key], q.amount), 0.0) for q in events}
        stocks = [q for q in self.stocks if q.key in costs]
        if SHIPPED in costs:
            stocks.append(_Quantity("", SHIPPED, SHIPPED, self.demand))
        if "lot" in costs:
            stocks.append(_Quantity("", "lot", "lot", self.demand * self.k1))
        terms |= {(q.layer, q.kind): Curve(0.0, _dot(costs[q.key], q.amount)) for q in stocks}
        for b in self.buffers:
            if b.key in costs:
                weight = costs[b.key] * b.scale
                terms[b.layer, "safety_stock"] = Curve(0.0, 0.0, weight, self.multiples[b.node], b.lead)
        return terms

    def curve(self, costs: UnitCosts) -> Curve:
        """Return the sum of the `terms`, as a function of ``t``."""
        return total(self.terms(costs))


def total(terms: dict[tuple[str, str], Curve]) -> Curve:
    """Add up the terms of `Quantities.terms`."""
    curves = terms.values()
    roots = [curve[2:] for curve in curves if len(curve.weight)]
    F, G = sum(curve.F for curve in curves), sum(curve.G for curve in curves)
    return Curve(F, G, *map(np.concatenate, zip(*roots, strict=True)))


def _dot(left: Any, right: Any) -> float:
    # Not BLAS, whose sums depend on its number of threads.
    return float(np.add.reduce(left * right, axis=None))


_Lists = tuple[list[_Quantity], list[_Quantity]]


def _three_layer(p: Instance, cost_model: str, k1: Floats, m1: Floats, k2: Floats, m2: Floats) -> _Lists:
    tree, (r, s, x), (components, materials) = p.tree, shares(p, cost_model), flows(p)
    per_lot, per_order, half = 1 / k1, 1 / m1, p.demand / 2
    per_run = tree.to_components(per_lot) / k2
    busy = r if tree.flat else p.demand / p.manufacturer_rate
    lot = tree.to_components(k1)
    half_lot = components / 2 * lot
    I_M = (k1 - 1) * (1 - busy) + busy
    I_S = (k2 - 1) * (1 - s) + s * per_order + (1 - per_order) * (r - s + 2 * x)
    I_S = I_S * (1 - p.bought_in)
    raw = materials / 2 * tree.to_materials(s * lot * k2) / m2
    events = [
        _Quantity("retailers", "ordering", "joint_order", 1.0),
        _Quantity("manufacturer", "setup", "manufacturer_setup", per_lot),
        _Quantity("manufacturer", "ordering", "manufacturer_order", m1 * tree.to_components(per_lot)),
        _Quantity("supplier", "setup", "supplier_setup", per_run),
        _Quantity("supplier", "ordering", "supplier_order", m2 * tree.to_materials(per_run)),
    ]
    stocks = [
        _Quantity("retailers", "holding", "retailer_holding", half),
        _Quantity("manufacturer", "holding", "manufacturer_holding", half * I_M),
        _Quantity("manufacturer", "input_holding", "component_holding", half_lot * r * per_order),
        _Quantity("supplier", "holding", "component_holding", half_lot * I_S),
        _Quantity("supplier", "input_holding", "material_holding", raw),
    ]
    return events, stocks


def _classical(p: Instance, k1: Floats, m1: Floats) -> _Lists:
    half_lot = p.demand / 2 * k1
    events = [
        _Quantity("warehouse", "ordering", "joint_order", 1.0),
        _Quantity("warehouse", "setup", "setup", 1 / k1),
    ]
    if "m1" not in p.integers:
        return events, [_Quantity("warehouse", "holding", "holding", half_lot)]
    return [*events, _Quantity("retailers", "delivery", "delivery", m1 / k1)], [
        _Quantity("warehouse", "holding", "holding", half_lot * (m1 - 1) / m1),
        _Quantity("retailers", "holding", "retailer_holding", half_lot / m1),
    ]
