import pickle
import tomllib

import numpy as np
import pytest
from scipy import stats

from sc3opt import InputError, Policy, score, solve
from sc3opt.generate import Design, tightness
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.usage import usage
from tests.support import COST_MODELS

SPREAD = tomllib.loads("""
name = "spread"
model = "jrd"
count = 2
seeds = [3, 4]
demand = {log_uniform = [100, 100000]}
[factors]
items = [3, 8]
joint_order_cost_scale = [0.1, 1, 10]
setup_cost = {narrow = {uniform = [40, 50]}, "very wide" = {log_uniform = [1, 1000]}}
""")


def only(**settings):
    (instance,) = Design(**settings)
    return instance


def test_factors_are_crossed_in_full_and_become_tags():
    design = Design(**SPREAD)
    instances = list(design)
    assert len(design) == len({i.name for i in instances}) == len({i.digest for i in instances}) == 48
    assert len({tuple(instance.tags.values()) for instance in instances}) == 12
    last = instances[-1]
    assert last.name == "spread-n8-10-very_wide-s4-002"
    assert last.tags == {"items": 8, "joint_order_cost_scale": 10, "setup_cost": "very wide"}
    for instance in instances:
        assert len(instance) == instance.tags["items"]
        assert 2 <= instance.joint_order_cost / len(instance) / instance.tags["joint_order_cost_scale"] <= 40
        assert (np.abs(instance.setup_cost - 45) <= 5).all() == (instance.tags["setup_cost"] == "narrow")


def test_a_design_is_frozen():
    assert list(Design(**SPREAD))[-1].digest[:24] == "5b73e614c028055159723cf2"


def test_more_levels_seeds_or_instances_leave_the_others_as_they_were():
    design = Design(**SPREAD)
    larger = design.replace(count=3, seeds=[1, 3, 4], factors=SPREAD["factors"] | {"items": [2, 3, 8]})
    assert {each.digest for each in design} < {each.digest for each in larger}
    assert not {each.digest for each in design} & {each.digest for each in design.replace(seeds=5)}


def test_another_distribution_changes_only_its_field_and_those_that_refer_to_it():
    before, after = only().columns(), only(demand={"uniform": [1, 2]}).columns()
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    assert changed == {"demand", "manufacturer_rate", "supplier_rate"}


def test_designs_and_recipes_travel_between_processes():
    design = Design(**SPREAD)
    recipe = next(design.recipes())
    assert pickle.loads(pickle.dumps(design)) == design != design.replace(demand=5)
    assert pickle.loads(pickle.dumps(recipe)).instance() == next(iter(design))
    assert len({*design.recipes(), *Design(**SPREAD).recipes()}) == design.total


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"uniform": [2, 5]}, stats.uniform(2, 3)),
        ({"log_uniform": [2, 500]}, stats.loguniform(2, 500)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"normal": [2, 4]}, stats.truncnorm(-0.5, np.inf, 2, 4)),
        ({"log_normal": [30, 0.7]}, stats.lognorm(0.7, scale=30)),
    ],
)
def test_continuous_distributions_agree_with_scipy(data, expected):
    assert stats.kstest(only(model="jrp", items=5_000, demand=data).demand, expected.cdf).pvalue > 0.001


def test_listed_values_are_kept_to_the_last_digit():
    instance = only(
        items=200,
        demand={"choice": [1234567, 7]},
        joint_order_cost=123.456789,
        supplier_order_cost={"integers": [2, 4]},
        supplier_rate="inf",
    )
    assert (set(instance.demand), set(instance.supplier_order_cost)) == ({7, 1234567}, {2, 3, 4})
    assert (instance.joint_order_cost, instance.supplier_rate.min()) == (123.456789, np.inf)


def test_a_level_may_hold_several_settings():
    shapes = {"flat": {}, "deep": {"components": 2, "materials": 3, "safety": True}}
    flat, deep = Design(items=4, factors={"shape": shapes})
    assert (flat.features, flat.tags) == (set(), {"shape": "flat"})
    assert (deep.features, deep.tree.sizes) == ({"bills", "safety"}, (4, 8, 8, 24))


@pytest.mark.parametrize("share", [0.05, 0.7])
def test_the_tightness_of_a_budget_is_the_share_taken_from_the_free_use(share):
    instance = only(items=200, limits="lot_budget", tightness=share)
    (use,) = usage(instance, solve(instance.without_limits()).policy)
    assert use.allowed / use.used == pytest.approx(1 - share, rel=0.03)


@pytest.mark.parametrize("items", [1, 2, 30])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"power_of_two": True, "supplier_rate": {"uniform": [0.9, 1], "times": "manufacturer_rate"}},
        {"components": {"integers": [1, 3]}, "materials": 2, "safety": True},
        {"model": "jrp", "safety": True},
        {"model": "jrd", "resources": {"trips": {"delivery": 1, "joint_order": 3}}},
    ],
)
def test_the_tightest_limits_leave_a_policy_that_the_scorer_accepts(items, settings, monkeypatch):
    met, improve = [], tightness._RoughPlan.improve

    def watched(plan, *arguments):
        improve(plan, *arguments)
        met.append(Policy(*plan._integers))

    monkeypatch.setattr(tightness._RoughPlan, "improve", watched)
    limits = ["carbon", "hours", "space", "lot_budget", "delivery_capacity"]
    instance = only(items=items, limits=limits, tightness=0.999, **settings)
    for cost_model in COST_MODELS:
        check_well_posed(instance, cost_model)
        assert any(score(instance, policy, cost_model).feasible for policy in reversed(met))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"demnd": 5}, "did you mean 'demand'"),
        ({"cuont": 5}, "did you mean 'count'"),
        ({"self": 5}, "unknown setting 'self'"),
        ({"setup_cost": 5}, "'setup_cost' for the model three-layer"),
        ({"model": "jpr"}, "unknown model"),
        ({"name": "../up"}, "name must be"),
        ({"name": "typical"}, "is a family's"),
        ({"seeds": []}, "at least one seed"),
        ({"count": 10**7}, "at most 10,000 combinations"),
        ({"items": 10**6, "components": 6}, "at most 5,000,000"),
        ({"demand": "2 * rate"}, "demand: must be a number or a distribution"),
        ({"demand": {"unifrom": [1, 2]}}, "did you mean 'uniform'"),
        ({"demand": {"uniform": [2, 1]}}, r"demand: uniform takes \[low, high\]"),
        ({"demand": {"uniform": [1, float("nan")]}}, "uniform takes"),
        ({"demand": {"log_uniform": [0, 1]}}, "above 0"),
        ({"demand": {"choice": []}}, "choice takes"),
        ({"demand": {"uniform": [1, 2], "normal": [1, 2]}}, "exactly one"),
        ({"demand": {"constant": 1, "times": "manufacturer_rate"}}, "in a circle"),
        ({"demand": {"constant": 1, "times": "supplier_setup_cost"}}, "one per item, cannot refer"),
        ({"demand": {"constant": 1, "per": "unit_size"}}, "which is not drawn"),
        ({"min_lot_scale": 2}, "nothing to scale"),
        ({"demand_scale": {"uniform": [1, 2]}}, "must be a finite number"),
        ({"components": 1.5}, "components must be a whole number"),
        ({"model": "jrp", "materials": 2}, "jrp has no materials"),
        ({"model": "jrd", "safety": True}, "jrd has no safety stock"),
        ({"tightness": 0.5}, "no limit to act on"),
        ({"carbon_tightness": 0.5}, "name the limit"),
        ({"limits": "carbon", "tightness": 1}, "up to but not 1"),
        ({"limits": "budget"}, "did you mean 'lot_budget'"),
        ({"resources": {"water": {"setup": 1}}}, "resources.water.setup: no such use"),
        ({"resources": ["carbon"]}, "a table of uses"),
        ({"factors": {"items": 5}}, "give a list of levels"),
        ({"factors": {"itmes": [1, 2]}}, "did you mean 'items'"),
        ({"factors": {"items": [2, 2]}}, "given twice"),
        ({"factors": {"items": [2, 0]}}, "with items = 0: items must be"),
        ({"factors": {"demand": [{"uniform": [1, 2]}]}}, "needs a label"),
        ({"factors": {"demand": {"a b": 1, "a/b": 2}}}, "the same name"),
        ({"factors": {"items": [2]}, "items": 3}, "set both"),
        ({"factors": {"items": [2], "size": {"big": {"items": 9}}}}, "both set items"),
    ],
)
def test_a_mistake_is_named_before_anything_is_drawn(settings, message):
    with pytest.raises(InputError, match=message):
        Design(**settings)


def test_an_invalid_draw_names_the_instance_and_the_field():
    with pytest.raises(InputError, match=r"design-n1-s0-001: .*\s+item 1: manufacturer_rate"):
        only(items=1, manufacturer_rate=5)
