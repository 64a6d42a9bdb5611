"""The instance as the checker reads it: what a policy costs or uses, and the same regrouped for a search.

The cost and each shared limit are lists of *unit costs*. The equations are stated here again on purpose, so
that the checker shares no fault with the scorer. Nothing here subtracts two rounded numbers, except where the
model itself does: the negative stock of a slow supplier under the cost model ``paper``. Every result
therefore errs by a few units of rounding times the *size* of its terms, far below `SupplyChain.error`.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy

UnitCosts = Mapping[str, Any]
"""By the name of a cost field without ``_cost``; ``shipment`` multiplies ``D t``, and ``lot`` ``D T``."""


class CycleTerms(NamedTuple):
    """Unit costs regrouped by cycle. With ``T = k1 t`` and ``U = k2 T`` their value is the sum of

    ==============  =========================================================================
    once            ``joint / t + base t``
    per item        ``setup / T + lot (T - t) + shop sqrt(t + L) + plant sqrt(T + L)``
    per component   ``order m1 / T + arriving T / m1 + waiting (T - T / m1)``
                    ``+ run_setup / U + run (U - T) + supplier sqrt(U + L)``
    per material    ``purchase m2 / U + material U / m2``
    ==============  =========================================================================

    Only ``base`` and ``lot`` can be negative. Each array has a row per list of unit costs.
    """

    joint: Floats
    base: Floats
    setup: Floats
    lot: Floats
    shop: Floats
    plant: Floats
    order: Floats
    arriving: Floats
    waiting: Floats
    run_setup: Floats
    run: Floats
    supplier: Floats
    purchase: Floats
    material: Floats


class SupplyChain:
    """An instance under one cost model. A classical model's items have an idle component and material."""

    def __init__(self, p: Instance, cost_model: str) -> None:
        self.model, self.D, self.power_of_two = p.model, p.demand, p.limits.power_of_two
        self.item, self.component = p.tree.component_item, p.tree.material_component
        self.components, self.materials = np.bincount(self.item), np.bincount(self.component)
        self.error = 1e-13 + 4e-16 * float(self.components.max() + self.materials.max() + len(p.resources))
        self.cost: UnitCosts = {"joint_order": p.joint_order_cost} | {
            name.removesuffix("_cost"): values
            for name, values in p.columns().items()
            if name.endswith("_cost")
        }
        self.limits = _shared_limits(p)
        none = np.zeros(len(p))
        self.spare, self.lead = [none] * 3, [none] * 3  # Of the retailers, manufacturer and suppliers.
        if p.model == "jrd":
            return
        shares = list(p.retailer_demand_sd.values())
        pooled = np.sqrt(np.square(shares).sum(axis=0)) if shares else p.demand_sd
        if p.model == "jrp":
            self.spare[1], self.lead[1] = _quantiles(p.service_level) * pooled, p.lead_time
            return
        self.lead = [p.retailer_lead_time, p.manufacturer_lead_time, p.supplier_lead_time]
        self.spare = [
            _quantiles(p.retailer_service_level) * p.demand_sd,
            _quantiles(p.manufacturer_service_level) * pooled,
            _quantiles(p.supplier_service_level) * p.component_usage * pooled[self.item],
        ]
        D, u, P_M, P_S = p.demand[self.item], p.component_usage, p.manufacturer_rate, p.supplier_rate
        self.flow = D * u
        self.material_flow = self.flow[self.component] * p.material_usage
        self.r, self.s = p.demand / P_M, self.flow / P_S
        self.not_r = np.where(self.r > 0, (P_M - p.demand) / P_M, 1.0)
        self.not_s = np.where(self.s > 0, _less_product(P_S, D, u) / P_S, 1.0)
        r, P_M = self.r[self.item], P_M[self.item]
        ahead = np.where(r * self.s > 0, r * _less_product(P_S, u, P_M) / P_S, r - self.s)
        # With the supplier's head start x, these are r - s + 2 x and s - x.
        self.ahead, self.busy = {
            "paper": (ahead, self.s),
            "no-shortage": (np.abs(ahead), np.minimum(r, self.s)),
        }[cost_model]
        # A bought-in component is held by the manufacturer alone: flow T r / (2 m1) on average.
        bought = p.bought_in > 0
        self.ahead, self.not_s = np.where(bought, 0.0, self.ahead), np.where(bought, 0.0, self.not_s)
        self.busy = np.where(bought, r / 2, self.busy)

    def value(self, unit_costs: UnitCosts, policy: Policy) -> tuple[float, float]:
        """Return a policy's value at unit costs by the model's own equations, and a bound on its error."""
        terms = [unit_costs[key] * amount for key, amount in self._amounts(policy) if key in unit_costs]
        value, size = (math.fsum(np.sum(f(term)) for term in terms) for f in (np.positive, np.abs))
        return value, self.error * size

    def _amounts(self, policy: Policy) -> list[tuple[str, Any]]:
        """Return what each unit cost multiplies: events per unit of time, or average stock."""
        assert policy.t is not None
        t, D, (k1, m1, k2, m2) = policy.t, self.D, (values.astype(float) for values in policy.integers)
        T = k1 * t
        found = [("joint_order", 1 / t), ("shipment", D * t), ("lot", D * T)]
        spare = self.spare[1] * np.sqrt(T + self.lead[1])
        if self.model == "jrp":
            return [*found, ("setup", 1 / T), ("holding", D * T / 2 + spare)]
        if self.model == "jrd":
            stock = [("holding", D * T / 2 * (m1 - 1) / m1), ("retailer_holding", D * T / 2 / m1)]
            return [*found, ("setup", 1 / T), ("delivery", m1 / T), *stock]
        found += [
            ("retailer_holding", D * t / 2 + self.spare[0] * np.sqrt(t + self.lead[0])),
            ("manufacturer_setup", 1 / T),
            ("manufacturer_holding", D * t / 2 * ((k1 - 1) * self.not_r + self.r) + spare),
        ]
        T = T[self.item]
        U, half = k2 * T, self.flow * T / 2
        return [
            *found,
            ("manufacturer_order", m1 / T),
            ("component_holding", half * ((self.r[self.item] + self.s) / m1 + (k2 - 1) * self.not_s)),
            ("component_holding", half * (m1 - 1) / m1 * self.ahead),
            ("component_holding", self.spare[2] * np.sqrt(U + self.lead[2])),
            ("supplier_setup", 1 / U),
            ("supplier_order", m2 / U[self.component]),
            ("material_holding", self.material_flow / 2 * (self.s * U)[self.component] / m2),
        ]

    def terms(self, *lists: UnitCosts) -> CycleTerms:
        """Regroup lists of unit costs, lowering each coefficient by `error` times its size.

        All that the coefficients multiply is positive. So a value computed from them, or from a positive
        combination of their rows, is below the true one despite its own rounding.
        """
        sizes = {"joint": 1, "base": 1, "purchase": len(self.component), "material": len(self.component)}
        sizes |= dict.fromkeys(("setup", "lot", "shop", "plant"), len(self.D))
        arrays = {
            name: np.zeros((len(lists), sizes.get(name, len(self.item)))) for name in CycleTerms._fields
        }
        for row, unit_costs in enumerate(lists):
            for name, key, amount in self._regrouped():
                if key in unit_costs:
                    term = unit_costs[key] * amount
                    term = term - self.error * np.abs(term)
                    if name == "base":
                        term = np.sum(term)
                    elif name == "lot" and key == "component_holding":
                        term = np.bincount(self.item, term)
                    arrays[name][row] += term
        return CycleTerms(**arrays)

    def _regrouped(self) -> list[tuple[str, str, Any]]:
        """Return the name in `CycleTerms` that each unit cost goes to, and its factor."""
        D = self.D
        found = [
            ("joint", "joint_order", 1.0),
            ("base", "shipment", D),
            ("base", "lot", D),
            ("lot", "lot", D),
        ]
        if self.model == "jrp":
            stock = [
                ("base", "holding", D / 2),
                ("lot", "holding", D / 2),
                ("plant", "holding", self.spare[1]),
            ]
            return [*found, ("setup", "setup", 1.0), *stock]
        if self.model == "jrd":
            stock = [("waiting", "holding", D / 2), ("arriving", "retailer_holding", D / 2)]
            return [*found, ("setup", "setup", 1.0), ("order", "delivery", 1.0), *stock]
        return [
            *found,
            ("base", "retailer_holding", D / 2),
            ("shop", "retailer_holding", self.spare[0]),
            ("setup", "manufacturer_setup", 1.0),
            ("base", "manufacturer_holding", D / 2 * self.r),
            ("lot", "manufacturer_holding", D / 2 * self.not_r),
            ("plant", "manufacturer_holding", self.spare[1]),
            ("order", "manufacturer_order", 1.0),
            ("base", "component_holding", self.flow / 2 * self.ahead),
            ("lot", "component_holding", self.flow / 2 * self.ahead),
            ("arriving", "component_holding", self.flow * self.busy),
            ("run", "component_holding", self.flow / 2 * self.not_s),
            ("supplier", "component_holding", self.spare[2]),
            ("run_setup", "supplier_setup", 1.0),
            ("purchase", "supplier_order", 1.0),
            ("material", "material_holding", self.material_flow / 2 * self.s[self.component]),
        ]

    def combined(self, terms: CycleTerms, weights: Floats) -> CycleTerms:
        """Add up the lists once for each row of ``weights``, leaving nothing in ``waiting``.

        What a lot costs to hold wherever it is goes to ``base`` and ``lot``. If waiting is dearer still,
        then ``m1 = 1`` is best, and nothing waits.
        """
        total = CycleTerms(*(np.einsum("rl,lp->rp", weights, values) for values in terms))
        if self.model != "jrd":
            return total
        both = np.minimum(total.arriving, total.waiting)
        return total._replace(
            base=total.base + both.sum(axis=1, keepdims=True),
            lot=total.lot + both,
            arriving=total.arriving - both,
            waiting=np.zeros_like(both),
        )


def _shared_limits(p: Instance) -> dict[str, tuple[float, UnitCosts]]:
    limits: dict[str, tuple[float, UnitCosts]] = {}
    if p.limits.delivery_capacity is not None:
        limits["delivery_capacity"] = p.limits.delivery_capacity, {"shipment": p.unit_size}
    if p.limits.lot_budget is not None:
        limits["lot_budget"] = p.limits.lot_budget, {"lot": p.unit_value}
    renamed = {} if p.model == "jrd" else {"delivery": "shipment"}
    for name, resource in p.resources.items():
        if resource.limit < math.inf:
            uses = {renamed.get(key, key): values for key, values in resource.uses.items()}
            limits[name] = resource.limit, {"joint_order": resource.joint_order} | uses
    return limits


def _quantiles(levels: Floats) -> Floats:
    distinct, places = np.unique(np.nan_to_num(levels, nan=0.5), return_inverse=True)
    return np.array([NormalDist().inv_cdf(level) for level in distinct.tolist()])[places]


def _less_product(c: Floats, a: Floats, b: Floats) -> Floats:
    """Return ``c - a b`` to full precision, by Dekker's exact product."""
    a_high, b_high = ((x * 134_217_729.0) - (x * 134_217_729.0 - x) for x in (a, b))
    a_low, b_low, product = a - a_high, b - b_high, a * b
    return (c - product) - (a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low)
