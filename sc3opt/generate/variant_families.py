"""The data that the built-in variants' families add to an instance of ``jrp`` or of three layers.

Breaks and loads lie near the economic lot, so that the variant changes the plan. These numbers are part of
published results: add a new family rather than change one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sc3opt.generate.distributions import Draws, rounded
from sc3opt.problem.arrays import Floats
from sc3opt.problem.cost_models import flows
from sc3opt.problem.instance import Instance

_Changes = dict[str, Any]


class VariantFamily(NamedTuple):
    """A variant on the instances of the design ``base``, with the arguments that ``changes`` draws."""

    summary: str
    variant: str
    changes: Callable[[Draws, Instance], _Changes]
    base: str = "jrp"


def _data(whole: _Changes | None = None, level: str = "item", **rows: Any) -> _Changes:
    return {
        "data": {name: rounded(value).tolist() for name, value in (whole or {}).items()},
        f"{level}_data": {name: rounded(values) for name, values in rows.items()},
    }


def _three(draw: Draws, low: float, high: float) -> Floats:
    return np.column_stack([draw.uniform(low, high) for _ in range(3)])


def _lot(p: Instance) -> Floats:
    return np.sqrt(2 * p.setup_cost * p.demand / p.holding_cost)


def _price_list(draw: Draws, lot: Floats, price: Floats, step: float, prefix: str = "") -> _Changes:
    multiples = [np.zeros(len(lot)), draw.uniform(1, 1.6, len(lot)), draw.uniform(1.8, 2.8, len(lot))]
    return {
        f"{prefix}breaks": np.column_stack(multiples) * lot[:, None],
        f"{prefix}prices": np.outer(price, [1, 1 - step, 1 - 2 * step]),
    }


def _discounts(draw: Draws, p: Instance, step: float = 0.02) -> _Changes:
    return _data(**_price_list(draw, _lot(p), draw.uniform(0.8, 1.2), step))


def _backorders(draw: Draws, p: Instance) -> _Changes:
    holding = p.holding_cost if p.model == "jrp" else p.retailer_holding_cost
    return _data(backorder_cost=holding * draw.uniform(1.5, 6))


def _deterioration(draw: Draws, p: Instance) -> _Changes:
    return _data(decay_rate=draw.uniform(0.05, 0.5), price=draw.uniform(2, 10))


def _trade_credit(draw: Draws, p: Instance) -> _Changes:
    rates = {"interest_earned": 0.1, "interest_charged": 0.15}
    return _data(rates, credit_period=draw.uniform(0.04, 0.25), price=draw.uniform(2, 10))


def _trucks(draw: Draws, p: Instance) -> _Changes:
    return _data({"truck_cost": 30}, load=_lot(p) * draw.uniform(0.5, 2))


def _setup_investment(draw: Draws, p: Instance) -> _Changes:
    # An investment pays where the charge is below the setups' cost per unit of time.
    return _data(charge=p.setup_cost * p.demand / _lot(p) * draw.uniform(0.2, 1.2))


def _retailer_deliveries(draw: Draws, p: Instance) -> _Changes:
    return _data(
        trip_cost=_three(draw, 1, 10), extra_holding_cost=p.holding_cost[:, None] * _three(draw, 1, 6)
    )


def _supplier_choice(draw: Draws, p: Instance) -> _Changes:
    major = {"major_cost": len(p) * draw.uniform(1, 8, 3)}
    return _data(major, premium=_three(draw, 0, 0.05), minor_cost=_three(draw, 0, 30))


def _cap_and_trade(draw: Draws, p: Instance) -> _Changes:
    # The cap is a share of the carbon of economic lots, so the cost stays well above 0.
    jrp = p.model == "jrp"
    scale = 1 if jrp else 10
    per_order, per_unit = scale * draw.uniform(5, 40), scale * draw.uniform(0.5, 2.5)
    lot = _lot(p) if jrp else np.sqrt(2 * p.manufacturer_setup_cost * p.demand / p.manufacturer_holding_cost)
    cap = (per_order * p.demand / lot + per_unit * lot / 2).sum() * draw.uniform(0.5, 0.9, 1)[0]
    market = {"carbon_price": 0.5, "carbon_cap": cap}
    return _data(market, carbon_per_order=per_order, carbon_per_unit=per_unit)


def _basic_period(draw: Draws, p: Instance) -> _Changes:
    work = p.demand * draw.uniform(0.5, 2)
    share = work / work.sum() * draw.uniform(0.4, 0.8, 1)
    changes = _data(setup_time=draw.uniform(0.01, 0.05) / len(p), share=share)
    return changes | {"joint_order_cost": 0.0, "holding_cost": rounded(p.holding_cost * (1 - share))}


def _calendar(draw: Draws, p: Instance) -> _Changes:
    return {"data": {"step": 1 / 52}}


def _upstream(draw: Draws, flow: Floats, order: Floats, holding: Floats, prefix: str = "") -> _Changes:
    lot, price = np.sqrt(4 * order * flow / holding), holding * draw.uniform(4, 6, len(flow))
    return _price_list(draw, lot, price, 0.0025, prefix)


def _component_discounts(draw: Draws, p: Instance) -> _Changes:
    lists = _upstream(draw, flows(p)[0], p.manufacturer_order_cost, p.component_holding_cost)
    return _data(level="component", **lists)


def _bill_discounts(draw: Draws, p: Instance) -> _Changes:
    lists = _upstream(draw, flows(p)[1], p.supplier_order_cost, p.material_holding_cost, "material_")
    return _component_discounts(draw, p) | _data(level="material", **lists)


def _joint_trucks(draw: Draws, p: Instance) -> _Changes:
    # A delivery at the economic cycle fills two to five trucks, which cost about half as much as it does.
    t = np.sqrt(2 * p.joint_order_cost / (p.demand * p.retailer_holding_cost).sum())
    size, count = draw.uniform(0.5, 3), draw.uniform(2, 5, 1)[0]
    return _data(
        {"truck_cost": p.joint_order_cost / count / 2}, load=(size * p.demand).sum() * t / count / size
    )


_THREE = "three-layer"
VARIANTS = {
    name: VariantFamily(summary, name, changes)
    for name, summary, changes in (
        ("all-units-discounts", "two breaks, each 2% off the whole order", _discounts),
        (
            "incremental-discounts",
            "two breaks, each 10% off further units",
            lambda d, p: _discounts(d, p, 0.1),
        ),
        ("backorders", "waiting costs 1.5 to 6 times as much as holding", _backorders),
        ("deterioration", "stock decays at 5% to 50% a year", _deterioration),
        ("trade-credit", "two weeks to three months to pay", _trade_credit),
        ("trucks", "a truck holds half a lot to two", _trucks),
        ("setup-investment", "most setup costs are worth cutting", _setup_investment),
        ("retailer-deliveries", "three retailers with equal demand", _retailer_deliveries),
        ("supplier-choice", "three suppliers", _supplier_choice),
        ("cap-and-trade", "carbon from orders and from stock", _cap_and_trade),
        ("basic-period", "one machine, busy 40% to 80% of the time", _basic_period),
        ("calendar", "orders in whole weeks", _calendar),
    )
} | {
    f"{base}-{name}": VariantFamily(summary, variant, changes, base)
    for base, name, variant, summary, changes in (
        (
            _THREE,
            "discounts",
            "all-units-discounts",
            "all-units discounts on components",
            _component_discounts,
        ),
        ("bill", "discounts", "all-units-discounts", "the same on a bill, and on materials", _bill_discounts),
        (_THREE, "trucks", "trucks", "two to five trucks for the joint delivery", _joint_trucks),
        (_THREE, "backorders", "backorders", "backorders at the retailers", _backorders),
        (_THREE, "cap-and-trade", "cap-and-trade", "carbon from runs and finished stock", _cap_and_trade),
        (_THREE, "calendar", "calendar", "deliveries in whole weeks", _calendar),
    )
}
