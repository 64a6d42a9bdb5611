"""An instance as the brute force sees it. The cost is price list 0; the budget and the resources follow."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

PROOF_TOLERANCE = 0.999e-9
_COSTS = {
    "jrp": ("setup", "holding"),
    "jrd": ("setup", "holding", "delivery", "retailer_holding"),
    "three-layer": (
        *("retailer_holding", "manufacturer_setup", "manufacturer_holding", "manufacturer_order"),
        *("component_holding", "supplier_setup", "supplier_order", "material_holding"),
    ),
}


class TooLargeError(Exception):
    """The proven ranges hold too many policies to try. ``best`` is the least cost that was met."""

    best = math.inf


@dataclass(eq=False)
class Cycle:
    """A cycle ``y`` and what it adds to each price list, which the arrays run over.

    A multiple ``y = k parent`` adds ``f / y + g (y - parent)``; a split ``y = parent / m`` and ``t`` itself
    add ``f / y + g y``. Each ``(p, lead)`` in ``safety`` adds ``p sqrt(y + lead)``.
    """

    integer: tuple
    f: np.ndarray
    g: np.ndarray
    safety: list = field(default_factory=list)
    splits: list = field(default_factory=list)
    multiples: list = field(default_factory=list)
    shortest: float = 0.0
    longest: float = math.inf

    def walk(self):
        yield self
        for child in (*self.splits, *self.multiples):
            yield from child.walk()

    def is_private(self):
        """Whether no limit can see this cycle or those below it."""
        prices = (v for c in self.walk() for v in (c.f, c.g, *(p for p, _ in c.safety)))
        return not any(values[1:].any() for values in prices)


def _quantile(level):
    return 0.0 if math.isnan(level) else NormalDist().inv_cdf(level)


class Problem:
    def __init__(self, instance, cost_model):
        self.p = p = instance
        self.early = {"paper": False, "no-shortage": True}[cost_model]
        self.power_of_two = p.limits.power_of_two
        costs = {key: getattr(p, f"{key}_cost") for key in _COSTS[p.model]}
        lists = [(0.0, p.joint_order_cost, costs)]
        lists += [(r.limit, r.joint_order, r.uses) for r in p.resources.values() if r.limit < math.inf]
        if p.limits.lot_budget:
            lists.append((p.limits.lot_budget, 0.0, {"lot": p.unit_value}))
        limits, joint, self._uses = zip(*lists, strict=True)
        self.limits = np.array(limits) * (1 + PROOF_TOLERANCE)

        self._joint = np.array(joint, dtype=float)
        self.root = Cycle((), self._joint.copy(), np.zeros(len(lists)))
        for i in range(len(p)):
            item = self._three_layer(i) if p.model == "three-layer" else self._classical(i)
            D = p.demand[i]
            item.g += self.price("lot", i) * D
            self.root.g += (self.price("lot", i) + (p.model != "jrd") * self.price("delivery", i)) * D
            item.shortest, item.longest = (
                p.min_lot[i] / D * (1 - PROOF_TOLERANCE),
                p.max_lot[i] / D * (1 + PROOF_TOLERANCE),
            )
            if p.limits.lot_budget and p.unit_value[i]:
                item.longest = min(item.longest, self.limits[-1] / (p.unit_value[i] * D))
            self.root.multiples.append(item)
        self.root.longest = min(item.longest for item in self.root.multiples)
        if p.limits.delivery_capacity and (room := (p.unit_size * p.demand).sum()):
            self.root.longest = min(
                self.root.longest, p.limits.delivery_capacity * (1 + PROOF_TOLERANCE) / room
            )
        for cycle in self.root.walk():
            cycle.safety = [(price, lead) for price, lead in cycle.safety if price.any()]
        self.sizes = (len(p), p.tree.components, p.tree.components, p.tree.materials)

    def price(self, key, part):
        return np.array([uses[key][part] if key in uses else 0.0 for uses in self._uses])

    def _pooled(self, i):
        shares = [sd[i] for sd in self.p.retailer_demand_sd.values()]
        return math.hypot(*shares) if shares else self.p.demand_sd[i]

    def _components(self, i):
        """Yield each component of an item with its demand, ``s``, ``x``, and its materials' demands."""
        p = self.p
        for c in np.flatnonzero(p.tree.component_item == i):
            flow = p.demand[i] * p.component_usage[c]
            s, r = flow / p.supplier_rate[c], p.demand[i] / p.manufacturer_rate[i]
            materials = np.flatnonzero(p.tree.material_component == c)
            yield (
                c,
                flow,
                s,
                self.early * max(s - r, 0.0),
                [(j, flow * p.material_usage[j]) for j in materials],
            )

    def _classical(self, i):
        p, D, h = self.p, self.p.demand[i], self.price("holding", i)
        item = Cycle((0, i), self.price("setup", i), h * D / 2)
        self.root.g += h * D / 2
        if p.model == "jrp":
            item.safety.append((h * _quantile(p.service_level[i]) * self._pooled(i), p.lead_time[i]))
        else:
            extra = (self.price("retailer_holding", i) - h) * D / 2
            item.splits.append(Cycle((1, i), self.price("delivery", i), extra))
        return item

    def _three_layer(self, i):
        p, D, price = self.p, self.p.demand[i], self.price
        r, H, H_M = D / p.manufacturer_rate[i], price("retailer_holding", i), price("manufacturer_holding", i)
        self.root.g += D / 2 * (H + H_M * r)
        z = _quantile(p.retailer_service_level[i])
        self.root.safety.append((H * z * p.demand_sd[i], p.retailer_lead_time[i]))
        item = Cycle((0, i), price("manufacturer_setup", i), D / 2 * H_M * (1 - r))
        z = _quantile(p.manufacturer_service_level[i])
        item.safety.append((H_M * z * self._pooled(i), p.manufacturer_lead_time[i]))
        for c, flow, s, x, materials in self._components(i):
            h = price("component_holding", c)
            if p.bought_in[c]:  # The manufacturer alone holds it, and nobody upstream has a cost.
                item.splits.append(Cycle((1, c), price("manufacturer_order", c), flow / 2 * h * r))
                continue
            item.g += flow / 2 * h * (r - s + 2 * x)
            self.root.g += flow / 2 * h * (r - s + 2 * x)
            item.splits.append(Cycle((1, c), price("manufacturer_order", c), flow * h * (r if x else s)))
            run = Cycle((2, c), price("supplier_setup", c), flow / 2 * h * (1 - s))
            z = _quantile(p.supplier_service_level[c])
            run.safety.append((h * z * p.component_usage[c] * self._pooled(i), p.supplier_lead_time[c]))
            for j, need in materials:
                stock = need / 2 * price("material_holding", j) * s
                run.splits.append(Cycle((3, j), price("supplier_order", j), stock))
            item.multiples.append(run)
        return item

    def equations(self, t, k1, m1, k2, m2):
        """Return one policy's value in each price list by the paper's equations, without the tree."""
        p, price, total = self.p, self.price, self._joint / t
        for i, D in enumerate(p.demand):
            T = k1[i] * t
            total = total + price("lot", i) * D * T + (p.model != "jrd") * price("delivery", i) * D * t
            if p.model == "jrp":
                spare = _quantile(p.service_level[i]) * self._pooled(i) * math.sqrt(T + p.lead_time[i])
                total += price("setup", i) / T + price("holding", i) * (D * T / 2 + spare)
                continue
            H = price("retailer_holding", i)
            if p.model == "jrd":
                total += (price("setup", i) + m1[i] * price("delivery", i)) / T
                total += D * T / 2 * (price("holding", i) + (H - price("holding", i)) / m1[i])
                continue
            r, sd = D / p.manufacturer_rate[i], self._pooled(i)
            spare = _quantile(p.retailer_service_level[i]) * math.sqrt(t + p.retailer_lead_time[i])
            total += H * (D * t / 2 + p.demand_sd[i] * spare) + price("manufacturer_setup", i) / T
            spare = _quantile(p.manufacturer_service_level[i]) * math.sqrt(T + p.manufacturer_lead_time[i])
            total += price("manufacturer_holding", i) * (
                D * t / 2 * ((2 - k1[i]) * r + k1[i] - 1) + sd * spare
            )
            for c, flow, s, x, materials in self._components(i):
                U = k2[c] * T
                I_S = (2 / m1[c] - k2[c]) * s + (1 - 1 / m1[c]) * (r + 2 * x) + k2[c] - 1
                spare = _quantile(p.supplier_service_level[c]) * math.sqrt(U + p.supplier_lead_time[c])
                stock = (
                    flow * T / 2 * (r / m1[c] + I_S * (1 - p.bought_in[c]))
                    + p.component_usage[c] * sd * spare
                )
                total += price("manufacturer_order", c) * m1[c] / T + price("supplier_setup", c) / U
                total += price("component_holding", c) * stock
                for j, need in materials:
                    total += price("supplier_order", j) * m2[j] / U
                    total += price("material_holding", j) * need * U / 2 * s / m2[j]
        return total
