import numpy as np
import pytest
from scipy import stats

import sc3opt
from sc3opt import InputError, Policy
from sc3opt.analysis import simulate
from sc3opt.analysis.simulation.service import estimate
from sc3opt.generate import generate
from tests.analysis.samples import PUBLISHED, PUMP, ones, with_random_demand
from tests.support import EXTENSION_CASES, case_name, example

RANDOM_CASES = [
    case for case in EXTENSION_CASES if "safety" in case["instance"].features and "policy" in case
]


def close(drawn, chance, cycles):
    """Whether shares lie within 4.5 standard errors of their chances."""
    return np.all(np.abs(drawn - chance) <= 4.5 * np.sqrt(chance * (1 - chance) / cycles))


@pytest.mark.parametrize("case", RANDOM_CASES, ids=case_name)
def test_targets_are_met_under_the_assumption_and_never_passed_without_it(case):
    service = simulate(case["instance"], Policy(**case["policy"]["paper"]), cycles=20_000).service
    for levels in service.parts.values():
        assert close(levels.assumed.level, levels.target, service.cycles)
        assert (levels.passed_down.level <= levels.assumed.level).all()
    top = [*service.layers.values()][-1]
    assert (top.passed_down, top.supplied.level) == (top.assumed, 1)


def step_by_step(score, runs=4_000, steps=10):
    """Move one item's goods through time, with stock, backlogs and goods under way; return service levels.

    Time goes in steps of t / steps, of which each lead time must be a whole number. The levels are the
    plan's. Each of the runs is looked at in whole periods, after two periods of warming up.
    """
    p, policy, rng, dt = score.instance, score.policy, np.random.default_rng(1), score.t / steps
    means = np.array([*p.retailer_demand.values()] or [p.demand])
    sds = np.array([p.retailer_demand_sd[name] for name in p.retailer_demand] or [p.demand_sd])
    shops = means * (score.t + p.retailer_lead_time) + score.safety_stock["retailers"] * sds / sds.sum()
    # Each is the stock on hand, less the sales that it has still to make good; in units of the item.
    shops, maker = np.tile(shops, runs), np.full(runs, score.order_up_to["manufacturer"][0])
    suppliers = np.tile((score.order_up_to["supplier"] / p.component_usage)[:, None], runs)
    T, U = steps * int(policy.k1[0]), (steps * policy.k1[0] * policy.k2).tolist()
    leads = [np.rint(getattr(p, f"{who}_lead_time") / dt).astype(int) for who in ("retailer", "manufacturer")]
    supplier_leads = np.rint(p.supplier_lead_time / dt).astype(int)
    sold, sent, started, made = np.zeros_like(shops), np.zeros_like(shops), np.zeros(runs), 0 * suppliers
    under_way, served, period = [], {"retailers": [], "manufacturer": []}, np.lcm.reduce(U)
    for now in range(1, 5 * period + 1):
        sales = means * dt + sds * np.sqrt(dt) * rng.standard_normal(shops.shape)
        sold, total = sold + sales, sold.sum(axis=0) + sales.sum(axis=0)
        shops -= sales
        maker -= sales.sum(axis=0)
        suppliers -= sales.sum(axis=0)
        if now % steps == 0:
            load = sold - means / means.sum() * np.maximum(-maker, 0) - sent
            sent = sent + load
            under_way.append((now + leads[0][0], "retailers", shops, load))
        if now % T == 0:
            lot = total - np.maximum(-suppliers, 0).max(axis=0) - started
            started = started + lot
            under_way.append((now + leads[1][0], "manufacturer", maker, lot))
        for c in np.flatnonzero(now % np.array(U) == 0):
            under_way.append((now + supplier_leads[c], "supplier", suppliers[c], total - made[c]))
            made[c] = total
        for _, layer, stock, units in (order for order in under_way if order[0] == now):
            if now > 2 * period and layer in served:
                served[layer].append((stock >= 0).reshape(-1, runs).mean(axis=0))
            stock += units
        under_way = [order for order in under_way if order[0] > now]
    return {layer: np.mean(outcomes, axis=0) for layer, outcomes in served.items()}


@pytest.mark.parametrize(
    ("k1", "k2", "leads", "retailers"),
    [
        (1, [1, 1], (0, 0, [0, 0]), False),
        (2, [2, 3], (0.003, 0.01, [0.02, 0.041]), False),
        (3, [1, 2], (0.025, 0.011, [0.001, 0.06]), True),
    ],
)
def test_shortages_pass_down_as_in_a_run_through_time(k1, k2, leads, retailers):
    instance = with_random_demand(PUMP, manufacturer_service_level=0.7, supplier_service_level=[0.5, 0.75])
    names = ("retailer_lead_time", "manufacturer_lead_time", "supplier_lead_time")
    instance = instance.replace(**dict(zip(names, leads, strict=True)))
    if retailers:
        split = {"retailer_demand": {"a": [15e3], "b": [5e3]}, "retailer_demand_sd": {"b": [2e3], "a": [9e2]}}
        instance = instance.replace(**split)
    simulation = simulate(instance, Policy([k1], [1, 1], k2, [1, 1, 1], t=0.01))
    for layer, runs in step_by_step(simulation.score).items():
        levels = simulation.service.layers[layer]
        error = np.hypot(runs.std() / np.sqrt(len(runs)), 0.5 / np.sqrt(simulation.service.cycles))
        assert levels.passed_down.level == pytest.approx(runs.mean(), abs=4 * error)
        assert levels.passed_down.high < levels.target - 0.02
        assert close(levels.assumed.level, levels.target, simulation.service.cycles)


def test_an_order_is_cut_only_by_a_stock_out_that_has_begun_when_it_is_shipped():
    # Of every four deliveries, only the last before a lot arrives can find the manufacturer short.
    instance = example("kim-1").replace(demand_sd=100, manufacturer_service_level=0.8)
    policy = Policy([4], [1], [1], [1], t=0.01)
    for lead_time, filled in ((0.02, 1 - 0.2 / 4), (0.025, 1)):
        changed = instance.replace(manufacturer_lead_time=lead_time, supplier_lead_time=0.01)
        service = simulate(changed, policy).service
        assert close(service.layers["retailers"].supplied.level, filled, service.cycles)


def test_intervals_are_scipys_exact_ones():
    for served in (0, 1, 950, 1_000):
        exact = stats.binomtest(served, 1_000).proportion_ci(0.99)
        assert estimate(served, 1_000) == pytest.approx((served / 1_000, *exact))


def test_intervals_cover_the_truth_as_often_as_they_claim():
    # Lead times of many cycles, with which neighbouring cycles of one run would be far from independent.
    instance = with_random_demand(generate("bill", 60), retailer_lead_time=3, manufacturer_lead_time=2)
    hits = [
        (levels.assumed.low <= levels.target) & (levels.target <= levels.assumed.high)
        for seed in range(8)
        for levels in simulate(instance, ones(instance), seed=seed, cycles=400).service.parts.values()
    ]
    assert 0.98 < np.concatenate(hits).mean() < 1


def test_the_seed_decides_the_demand():
    instance = with_random_demand(example("kim-2"))
    first, again, other = (simulate(instance, PUBLISHED, seed=s, cycles=999).to_dict() for s in (1, 1, 2))
    assert first == again
    assert first["service"]["layers"] != other["service"]["layers"]


def test_steady_items_are_left_out_and_no_service_level_means_one_half():
    instance = example("kim-2").replace(demand_sd=[0, 500])
    service = simulate(instance, PUBLISHED).service
    assert service.positions["retailers"].tolist() == [1]
    assert close(service.layers["supplier"].assumed.level, 0.5, service.cycles)
    assert simulate(example("kim-2"), PUBLISHED).service is None


def test_the_stocks_hold_the_plans_safety_stock():
    instance = with_random_demand(PUMP)
    policy = ones(instance).with_cycle(0.05)
    steady, held = simulate(PUMP, policy), sc3opt.score(instance, policy).safety_stock
    random = simulate(instance, policy, cycles=1)
    more = {stock: random.average[stock] - steady.average[stock] for stock in random.average}
    assert [*more["retailers"], *held["retailers"]] == pytest.approx([1.6448536 * 2_000 * 0.06**0.5] * 2)
    assert more["supplier_components"] == pytest.approx(held["supplier"])
    assert not more["manufacturer_components"].any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": 0}, "at least 1"),
        ({"seed": -1}, "at least 0"),
        ({"cycles": 10**10}, "at most 333,333,333"),
    ],
)
def test_bad_seeds_and_cycle_counts_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        simulate(with_random_demand(example("kim-2")), PUBLISHED, **options)
