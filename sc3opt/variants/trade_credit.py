"""Trade credit: sales earn interest until the bill is due, and stock left after that is charged interest."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, stated_for


def trade_credit(model: Any, instance: Instance) -> Any:
    """Return the interest charged less that earned, from ``price``, ``credit_period`` and the two rates."""
    stated_for(instance, "jrp", safety_stock=False)
    prices, due = read(instance, "price"), read(instance, "credit_period")
    earned, charged = read(instance, "interest_earned"), read(instance, "interest_charged")

    def interest(i: int) -> Any:
        T = model.T[i]
        late = (charged[i] * (T - due[i]) ** 2 - earned[i] * due[i] ** 2) / (2 * T)
        return pyo.Expr_if(due[i] <= T, late, -earned[i] * (due[i] - T / 2))

    return sum(prices[i] * float(instance.demand[i]) * interest(i) for i in model.I)
