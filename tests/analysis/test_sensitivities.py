import math

import numpy as np
import pytest

import sc3opt
from sc3opt import InputError, Policy, Resource
from sc3opt.analysis import sensitivity
from sc3opt.analysis.sensitivities import find_parameter
from sc3opt.generate import generate
from sc3opt.problem.fields import REQUIRED
from tests.analysis.samples import PUBLISHED, PUMP, infeasible, with_random_demand
from tests.support import COST_MODELS, LIMITED_CASES, choices, example


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("field", REQUIRED, ids=lambda field: field.name)
def test_each_point_is_a_direct_solve(field, cost_model):
    instance = example("kim-2")
    today = sc3opt.solve(instance, cost_model=cost_model).policy
    sweep = sensitivity(
        instance, field.symbol, item=1, factors=[1.4, 0.7], cost_model=cost_model, refine=False
    )
    assert [point.factor for point in sweep.points] == [0.7, 1, 1.4]
    for point in sweep.points:
        column = getattr(instance, field.name) * [1, point.factor]
        changed = instance.replace(**{field.name: column})
        best = sc3opt.solve(changed, cost_model=cost_model)
        kept, tuned = (sc3opt.score(changed, p, cost_model).cost for p in (today, today.with_cycle(None)))
        assert (point.status, point.value, choices(point.policy)) == (
            "optimal",
            column[1],
            choices(best.policy),
        )
        assert (point.cost, point.regret, point.retuned_regret) == pytest.approx(
            (best.cost, kept - best.cost, tuned - best.cost), abs=1e-6
        )


def test_the_edges_are_where_the_neighbouring_policies_tie():
    instance = example("kim-2")
    sweep = sensitivity(instance, "joint_order_cost")
    assert sweep.parameter.linear
    for edge in (sweep.below, sweep.above):
        assert edge.fails == pytest.approx(edge.holds, rel=1e-4)
        inside, outside = (
            sc3opt.solve(instance.replace(joint_order_cost=400 * x), "enumeration") for x in edge
        )
        assert choices(inside.policy) == choices(sweep.today.policy) != choices(outside.policy)
    assert (400 * sweep.below.holds, 400 * sweep.above.holds) == pytest.approx((265.7, 436.0), abs=0.05)
    changes = {point.factor: point.changed for point in sweep.points if point.changed}
    assert changes == {0.6: (1,), 0.7: (0, 1), 1.1: (0, 1), 1.75: (1,)}


def test_an_edge_is_open_if_the_integers_never_change():
    sweep = sensitivity(example("kim-2"), "A_R", values=[390, 410])
    assert (sweep.below, sweep.above) == ((390, None), (410, None))
    assert [point.factor for point in sweep.points] == [0.975, 1, 1.025]


def test_only_costs_without_limits_are_sure_to_hold_between_the_edges():
    assert not sensitivity(example("kim-1"), "demand", factors=[1]).parameter.linear
    assert not sensitivity(LIMITED_CASES[0]["instance"], "A_M", factors=[1]).parameter.linear


def test_a_given_policy_has_a_regret_today():
    sweep = sensitivity(example("kim-2"), "A_R", factors=[1], policy=PUBLISHED)
    (point,) = sweep.points
    assert point.regret == pytest.approx(94_802.302 - 94_428.103, abs=1e-3)
    assert point.retuned_regret == pytest.approx(94_752.78 - 94_428.103, abs=1e-2)
    assert sweep.below is sweep.above is None


def test_a_tie_is_no_change():
    # Nothing upstream costs anything here, so m1, k2 and m2 are free.
    policy = Policy([1, 1, 2, 3, 3], [2] * 5, [3] * 5, [4] * 5)
    sweep = sensitivity(example("silver-1976"), "A_R", factors=[0.99, 1.01], policy=policy)
    assert [(point.changed, point.retuned_regret) for point in sweep.points] == [((), 0)] * 3


def test_settings_without_an_optimum_are_rows_with_a_reason():
    invalid, _ = sensitivity(example("kim-2"), "P_S", factors=[0.5], refine=False).points
    assert (invalid.status, invalid.cost, invalid.regret) == ("invalid", None, None)
    assert "supplier_rate must be above the demand" in invalid.note
    points = sensitivity(example("kim-2"), "h", item="item-1", values=[0, 100], refine=False).points
    assert [point.status for point in points] == ["ill-posed", "optimal", "ill-posed"]


def test_a_tighter_budget_breaks_todays_policy():
    tight, today, loose = sensitivity(
        LIMITED_CASES[0]["instance"], "lot_budget", factors=[0.5, 2], refine=False
    ).points
    assert today.cost == pytest.approx(44_819.53, abs=0.01)
    assert tight.cost > today.cost > loose.cost
    assert tight.regret is None
    assert tight.retuned_regret > 0
    assert loose.regret == pytest.approx(today.cost - loose.cost)


def test_an_infeasible_instance_can_be_swept():
    sweep = sensitivity(infeasible(), "lot_budget", values=[3_599, 3_601])
    assert [point.status for point in sweep.points] == ["infeasible", "infeasible", "optimal"]
    assert sweep.today is None


def test_a_factor_leaves_infinite_rates_alone():
    instance = example("kim-2").replace(supplier_rate=[math.inf, 15_000])
    point = sensitivity(instance, "Supplier rate", factors=[2], refine=False).points[-1]
    assert point.cost == sc3opt.solve(instance.replace(supplier_rate=[math.inf, 30_000])).cost


@pytest.mark.parametrize(
    ("name", "options", "factors", "label"),
    [
        ("h_S", {}, [2, 2, 2] * 2, "material_holding_cost of every material"),
        ("h_S", {"part": "steel"}, [2, 1, 1] * 2, "material_holding_cost of steel"),
        ("h_S", {"part": "rotor", "item": "b"}, [1, 1, 1, 2, 2, 1], "material_holding_cost of rotor in b"),
        ("supplier_setup_cost", {"item": 0}, [2, 2, 1, 1], "supplier_setup_cost of a"),
    ],
)
def test_a_bills_field_is_varied_for_the_chosen_parts(name, options, factors, label):
    instance = PUMP.select([0, 0]).replace(item_names=["a", "b"])
    sweep = sensitivity(instance, name, factors=[2], refine=False, **options)
    field = sweep.parameter.name
    direct = sc3opt.solve(instance.replace(**{field: getattr(instance, field) * factors}))
    assert (sweep.parameter.label, sweep.points[-1].cost) == (label, pytest.approx(direct.cost))
    assert sweep.parameter.linear


def test_a_change_in_one_material_is_a_change_in_its_item():
    instance = PUMP.select([0, 0])
    point = sensitivity(instance, "a_S", item=1, part="rubber", factors=[1e-4], refine=False).points[-1]
    assert point.changed == (1,)


def test_a_service_level_is_swept_over_usual_values():
    sweep = sensitivity(with_random_demand(PUMP), "retailer_service_level", refine=False)
    costs = [point.cost for point in sweep.points]
    assert ([point.value for point in sweep.points[::7]], costs) == ([0.5, 0.999], sorted(set(costs)))
    assert not sensitivity(with_random_demand(PUMP), "A_R", factors=[1]).parameter.linear


@pytest.mark.parametrize("name", ["demand", "demand_sd"])
def test_retailers_keep_their_shares(name):
    split = {"retailer_demand": {"N": [9e3], "S": [3e3]}, "retailer_demand_sd": {"N": [300], "S": [400]}}
    instance = with_random_demand(PUMP).replace(**split)
    doubled = {retailer: 2 * np.array(share) for retailer, share in split[f"retailer_{name}"].items()}
    point = sensitivity(instance, name, factors=[2], refine=False).points[-1]
    assert point.cost == pytest.approx(sc3opt.solve(instance.replace(**{f"retailer_{name}": doubled})).cost)


def test_a_resource_that_is_called_like_a_field():
    instance = example("kim-1").replace(resources={"demand": Resource(1e9, uses={"lot": 1})})
    field, limit = (find_parameter(instance, name) for name in ("demand", "resource:demand"))
    assert (field.value, limit.value, limit.is_limit) == (40_000, 1e9, True)


def test_a_classical_model_has_only_its_own_fields():
    with pytest.raises(InputError, match=r"for the model jrp.*setup_cost.*symbols A_R, D$"):
        sensitivity(generate("jrp", 2), "h_S")


@pytest.mark.parametrize(
    ("parameter", "options", "message"),
    [
        ("demnd", {}, "did you mean 'demand'"),
        ("h_m", {}, "unknown parameter"),
        ("A_R", {"item": 0}, "belongs to the whole instance"),
        ("D", {"part": "steel"}, "belongs to an item"),
        ("h_S", {"part": "materail-1"}, "no component or material is called .*did you mean 'material-1'"),
        ("D", {"item": 2}, "from 0 to 1"),
        ("D", {"item": "3"}, "no item is called '3'"),
        ("D", {"item": "itme-1"}, "did you mean 'item-1'"),
        ("lot_budget", {}, "a factor changes nothing"),
        ("D", {"factors": [1], "values": [1]}, "not both"),
        ("D", {"factors": []}, "at least one"),
        ("D", {"factors": [math.nan]}, "finite number"),
        ("D", {"factors": [True]}, "finite number"),
        ("D", {"factors": np.linspace(1, 2, 1_001)}, "at most 1,000 points"),
    ],
)
def test_bad_parameters_and_settings_are_refused(parameter, options, message):
    with pytest.raises(InputError, match=message):
        sensitivity(example("kim-2"), parameter, **options)
