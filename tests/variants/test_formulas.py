"""Each built-in variant against its cost stated another way, at given policies."""

import math
from decimal import Decimal

import numpy as np
import pytest

from sc3opt import Instance, Policy, Resource, score
from sc3opt.generate import generate
from sc3opt.problem.cost_models import flows

JRP = Instance(
    model="jrp", joint_order_cost=200, demand=[1024, 512], setup_cost=[45, 60], holding_cost=[1, 2]
)
POLICY = Policy(k1=[1, 3], t=0.25)  # Lots of 256 and 384.
T = np.array([0.25, 0.75])


def added(instance, name, policy=POLICY, **data):
    extended = score(instance.replace(**data).extend(name), policy)
    assert extended.feasible
    assert list(extended.breakdown["extension"]) == [name]
    return extended.cost - score(instance, policy).cost


def any_policy(instance):
    draw = np.random.default_rng(1).integers
    sizes = dict(zip(("k1", "m1", "k2", "m2"), instance.tree.sizes, strict=True))
    return Policy(**{name: draw(1, 4, sizes[name]) for name in instance.integers}, t=0.07)


SCHEDULES = {"breaks": [[0, 100, 256, 300], [0, 200, 200, 200]], "prices": [[9, 8, 7, 1], [5, 4, 4, 4]]}


def test_a_lot_exactly_on_a_break_gets_its_price():
    assert added(JRP, "all-units-discounts", item_data=SCHEDULES) == pytest.approx(1024 * 7 + 512 * 4)


def test_only_the_units_beyond_a_break_get_an_incremental_price():
    bills = np.array([100 * 9 + 156 * 8, 200 * 5 + 184 * 4])
    assert added(JRP, "incremental-discounts", item_data=SCHEDULES) == pytest.approx(sum(bills / T))


def test_one_price_list_of_the_instance_serves_every_item():
    data = {"breaks": [0, 300], "prices": [3, 2]}
    assert added(JRP, "all-units-discounts", data=data) == pytest.approx(1024 * 3 + 512 * 2)


@pytest.mark.parametrize("where", ["component", "material", "both"])
def test_three_layers_discount_the_orders_of_the_level_with_the_data(where):
    instance = generate("bill", 3, seed=2)
    policy, tree = any_policy(instance), instance.tree
    lot = tree.to_components(policy.k1) * policy.t
    intervals = lot / policy.m1, tree.to_materials(lot * policy.k2) / policy.m2
    data, expected = {}, 0
    for level, flow, interval in zip(("component", "material"), flows(instance), intervals, strict=True):
        if where in (level, "both"):
            prefix = "material_" * (where == "both" and level == "material")
            reached = np.arange(len(flow)) % 2 == 0
            breaks = np.outer(flow * interval * np.where(reached, 0.999, 1.001), [0, 1])
            data[f"{level}_data"] = {f"{prefix}breaks": breaks, f"{prefix}prices": [[3, 2]] * len(flow)}
            expected += flow @ np.where(reached, 2, 3)
    assert added(instance, "all-units-discounts", policy, **data) == pytest.approx(expected)


@pytest.mark.parametrize("family", ["jrp", "jrd", "bill"])
def test_backorders_cost_what_cheaper_stock_at_the_end_of_the_chain_would(family):
    instance = generate(family, 2)
    policy, field = any_policy(instance), "holding_cost" if family == "jrp" else "retailer_holding_cost"
    h, b = getattr(instance, field), np.array([4, 30])
    saved = score(instance.replace(**{field: h * b / (h + b)}), policy).cost - score(instance, policy).cost
    assert added(instance, "backorders", policy, item_data={"backorder_cost": b}) == pytest.approx(saved)


@pytest.mark.parametrize("rate", [2, 0.1, 3e-3, 1e-9])
def test_decay_keeps_its_digits_however_slow_it_is(rate):
    x = Decimal(rate) * Decimal("0.25")
    stock = 1024 * float((x.exp() - x - 1) / Decimal(rate) ** 2 * 4)
    found = added(JRP, "deterioration", item_data={"decay_rate": [rate, 0], "price": 5})
    assert found == pytest.approx((1 + 5 * rate) * stock - 128, abs=1e-6)


def test_trade_credit_charges_interest_only_after_the_bill_is_due():
    data = {"price": 10, "credit_period": 0.5, "interest_earned": 0.1, "interest_charged": 0.2}
    early = -0.1 * 1024 * (0.25**2 / 2 + 0.25 * 0.25) / 0.25
    late = (-0.1 * 512 * 0.5**2 / 2 + 0.2 * 512 * 0.25**2 / 2) / 0.75
    assert added(JRP, "trade-credit", data=data) == pytest.approx(10 * (early + late))


def test_a_lot_takes_whole_trucks():
    found = added(JRP, "trucks", data={"truck_cost": 30}, item_data={"load": [128, 100]})
    assert found == pytest.approx(30 * (2 / 0.25 + 4 / 0.75))


def test_in_three_layers_the_items_share_their_trucks():
    instance = generate("bill", 3)
    load = instance.demand * 0.07 / np.array([0.4, 0.5, 1.2])
    found = added(instance, "trucks", any_policy(instance), data={"truck_cost": 30}, item_data={"load": load})
    assert found == pytest.approx(30 * 3 / 0.07)


def test_a_setup_is_cut_to_the_charge_of_a_cycle_but_not_below_its_least_share():
    found = added(JRP, "setup-investment", item_data={"charge": [80, 1], "least_setup_share": [0.1, 0.5]})
    assert found == pytest.approx(-25 / 0.25 + 80 * math.log(45 / 20) - 30 / 0.75 + math.log(2))


def test_each_retailer_gets_the_best_number_of_trips_for_its_own_demand():
    shares = {"north": np.array([1000, 0]), "south": np.array([24, 512])}
    data = {"trip_cost": [2, 3], "extra_holding_cost": [4, 1]}
    expected = sum(
        min(c * n / T[i] + e * share[i] * T[i] / 2 / n for n in range(1, 50))
        for share, c, e in zip(shares.values(), *data.values(), strict=True)
        for i in np.flatnonzero(share)
    )
    found = added(JRP.replace(retailer_demand=shares), "retailer-deliveries", data=data)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(("major", "expected"), [([1, 2], 3 / 0.25), ([100, 101], 100 / 0.25 + 51.2 + 4)])
def test_a_second_supplier_is_used_only_where_it_pays(major, expected):
    rows = {"premium": [[0, 0.1], [0.1, 0]], "minor_cost": [[0, 5], [3, 0]]}
    assert added(JRP, "supplier-choice", data={"major_cost": major}, item_data=rows) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("family", "level", "event"),
    [
        ("jrp-safety", "item", "setup"),
        ("jrd", "item", "setup"),
        ("bill-safety", "item", "manufacturer_setup"),
        ("bill", "component", "manufacturer_order"),
        ("bill", "material", "supplier_order"),
    ],
)
def test_traded_carbon_is_what_a_resource_would_count(family, level, event):
    instance = generate(family, 3, seed=2)
    policy, per_order = any_policy(instance), 5.0 + np.arange(instance.tree.size(level))
    stocks = [
        key
        for key in ("holding", "retailer_holding", "manufacturer_holding")
        if f"{key}_cost" in instance.columns()
    ]
    carbon = Resource(1e12, 7, {event: per_order} | dict.fromkeys(stocks, 2))
    (used,) = score(instance.replace(resources={"carbon": carbon}), policy).usage
    data = {"carbon_price": 0.5, "carbon_cap": 900, "carbon_per_unit": 2, "carbon_per_joint_order": 7}
    rows = {f"{level}_data": {"carbon_per_order": per_order}}
    assert added(instance, "cap-and-trade", policy, data=data, **rows) == pytest.approx(
        0.5 * (used.used - 900)
    )


def test_a_basic_period_is_no_shorter_than_a_run_of_every_item():
    instance = JRP.replace(item_data={"setup_time": [0.1, 0.2], "share": [0.2, 0.1]}).extend("basic-period")
    assert score(instance, Policy(k1=[1, 3])).t == pytest.approx(0.3 / 0.5)


def test_a_calendar_allows_only_whole_steps():
    instance = JRP.replace(data={"step": 0.125}).extend("calendar")
    assert score(instance, POLICY).variables == {"steps": 2}
    assert not score(instance, POLICY.with_cycle(0.3)).feasible
