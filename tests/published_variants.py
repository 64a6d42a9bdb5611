"""Fourteen variants from the literature, typed in as a paper states them, and instances with known optima.

Nothing here is arranged to suit a method. The optima were found outside sc3opt, by search in wide boxes.
The instance ``bomberger-10`` has Bomberger's ten items.
"""

import json
from pathlib import Path

import pyomo.environ as pyo

from sc3opt import Instance, Limits, Policy


def all_units(model, p):
    """A binary picks the price band, and the lot must reach that band's break."""
    Q, c = p.data["breaks"], p.data["prices"]
    B = range(Q.shape[1])
    model.band = pyo.Var(model.I, B, domain=pyo.Binary)
    model.rules = pyo.ConstraintList()
    for i in model.I:
        model.rules.add(sum(model.band[i, b] for b in B) == 1)
        model.rules.add(p.demand[i] * model.T[i] >= sum(Q[i, b] * model.band[i, b] for b in B))
    return sum(p.demand[i] * c[i, b] * model.band[i, b] for i in model.I for b in B)


def all_units_if(model, p):
    """The same discounts, as nested conditions."""
    cost = 0
    for D, T, Q, c in zip(p.demand, model.T.values(), p.data["breaks"], p.data["prices"], strict=True):
        lot = D * T
        cost += D * pyo.Expr_if(lot >= Q[2], c[2], pyo.Expr_if(lot >= Q[1], c[1], c[0]))
    return cost


def incremental(model, p):
    """A lower price holds for the part of a lot above its break. max(x, 0) is (x + |x|) / 2."""
    cost = 0
    for D, T, Q, c in zip(p.demand, model.T.values(), p.data["breaks"], p.data["prices"], strict=True):
        saved = sum((c[b] - c[b - 1]) * ((D * T - Q[b] + abs(D * T - Q[b])) / 2) for b in (1, 2))
        cost += (c[0] * (D * T) + saved) / T
    return cost


def backorders(model, p):
    """Stock lasts for a fraction F of the cycle. The model's own holding cost is taken back."""
    model.F = F = pyo.Var(model.I, bounds=(0, 1))
    D, h, b = p.demand, p.holding_cost, p.data["backorder_cost"]
    return sum(D[i] * model.T[i] / 2 * (h[i] * F[i] ** 2 + b[i] * (1 - F[i]) ** 2 - h[i]) for i in model.I)


def deterioration(model, p):
    """Exponential decay, stated as a whole objective."""
    cost = p.joint_order_cost / model.t
    for i, T in model.T.items():
        theta = p.data["decay_rate"][i]
        held = p.demand[i] * (pyo.exp(theta * T) - theta * T - 1) / theta**2
        cost += (p.setup_cost[i] + (p.holding_cost[i] + p.data["price"][i] * theta) * held) / T
    model.cost = pyo.Objective(expr=cost)


def trade_credit(model, p):
    """Payment is due after M. The interest has one formula for longer cycles, and one for shorter."""
    Ie, Ic, cost = p.data["interest_earned"], p.data["interest_charged"], 0
    for D, T, M, c in zip(p.demand, model.T.values(), p.data["credit_period"], p.data["price"], strict=True):
        cost += c * D * pyo.Expr_if(T >= M, (Ic * (T - M) ** 2 - Ie * M**2) / (2 * T), -Ie * (M - T / 2))
    return cost


def trucks(model, p):
    """A lot needs n trucks."""
    model.n = n = pyo.Var(model.I, domain=pyo.PositiveIntegers)
    model.room = pyo.Constraint(model.I, rule=lambda m, i: p.demand[i] * m.T[i] <= p.data["load"][i] * n[i])
    return sum(p.data["truck_cost"] * n[i] / model.T[i] for i in model.I)


def setup_investment(model, p):
    """Investment lowers a setup cost from A0 to A, by at most nine tenths."""
    A0, charge = p.setup_cost, p.data["charge"]
    model.A = A = pyo.Var(model.I, bounds=lambda _, i: (A0[i] / 10, A0[i]))
    return sum((A[i] - A0[i]) / model.T[i] + charge[i] * pyo.log(A0[i] / A[i]) for i in model.I)


def retailer_deliveries(model, p):
    """Each of three retailers takes a third of a lot, in f trips."""
    model.f = pyo.Var(model.I, range(3), domain=pyo.PositiveIntegers)
    a, h = p.data["trip_cost"], p.data["extra_holding_cost"]
    return sum(
        a[i, r] * f / model.T[i] + h[i, r] * p.demand[i] / 3 * model.T[i] / (2 * f)
        for (i, r), f in model.f.items()
    )


def supplier_choice(model, p):
    """x assigns an item to one of three suppliers, and y pays that supplier's major cost."""
    S = range(3)
    model.x = x = pyo.Var(model.I, S, domain=pyo.Binary)
    model.y = y = pyo.Var(S, domain=pyo.Binary)
    model.assigned = pyo.Constraint(model.I, rule=lambda _, i: sum(x[i, s] for s in S) == 1)
    model.paid = pyo.Constraint(model.I, S, rule=lambda _, i, s: x[i, s] <= y[s])
    c, a = p.data["premium"], p.data["minor_cost"]
    minor = sum(x[i, s] * (c[i, s] * p.demand[i] + a[i, s] / model.T[i]) for i, s in x)
    return sum(p.data["major_cost"][s] * y[s] / model.t for s in S) + minor


def cap_and_trade(model, p):
    """The difference between emissions and the cap is traded, in either direction."""
    e, g = p.data["carbon_per_order"], p.data["carbon_per_unit"]
    emitted = sum(e[i] / T + g[i] * p.demand[i] * T / 2 for i, T in model.T.items())
    return p.data["carbon_price"] * (emitted - p.data["carbon_cap"])


def whole_weeks(model, p):
    """t is w weeks."""
    model.w = pyo.Var(domain=pyo.PositiveIntegers)
    model.weekly = pyo.Constraint(expr=52 * model.t == model.w)


def component_discount(model, p):
    """In three layers, a large enough order of components earns a rebate."""
    D, Q, c = p.demand, p.data["threshold"], p.data["rebate"]
    return -sum(pyo.Expr_if(D[j] * model.q1[j] >= Q[j], c[j] * D[j], 0) for j in model.J)


def basic_period(model, p):
    """One machine has time within t to set up and run every item. There is no joint cost."""
    busy = sum(p.data["setup_time"][i] + p.data["share"][i] * T for i, T in model.T.items())
    model.capacity = pyo.Constraint(expr=busy <= model.t)


BUILT_IN = {
    all_units: "all-units-discounts",
    all_units_if: "all-units-discounts",
    incremental: "incremental-discounts",
    backorders: "backorders",
    deterioration: "deterioration",
    trade_credit: "trade-credit",
    trucks: "trucks",
    setup_investment: "setup-investment",
    retailer_deliveries: "retailer-deliveries",
    supplier_choice: "supplier-choice",
    cap_and_trade: "cap-and-trade",
    whole_weeks: "calendar",
    component_discount: None,
    basic_period: "basic-period",
}
"""Each formula, and the built-in variant that states the same."""


def built_in(instance, formula):
    """Return the instance under the built-in variant that fits the formula."""
    instance = instance.replace(data={"step": 1 / 52}) if formula is whole_weeks else instance
    return instance.extend(BUILT_IN[formula])


def _case(variant, optimum, policy, instance):
    instance = Instance(**instance | {"limits": Limits(**instance.get("limits", {}))})
    return {
        "formula": globals()[variant],
        "optimum": optimum,
        "policy": Policy(**policy),
        "instance": instance,
    }


VARIANT_CASES = [
    _case(**case) for case in json.loads((Path(__file__).parent / "data" / "variant-cases.json").read_text())
]
