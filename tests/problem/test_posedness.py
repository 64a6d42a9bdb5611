import pytest

from sc3opt import IllPosedError, Limits, Policy, score, solve
from sc3opt.problem.posedness import check_well_posed
from tests.random_instances import A_S, H_M, H, a_M, a_S, h, h_S
from tests.support import choices, example

KIM = example("kim-2")
UNBOUNDED = KIM.select([0]).replace(manufacturer_rate=100_000, supplier_rate=22_000, **{H_M: 10})
UNBOUNDED_IN_T = UNBOUNDED.replace(**{H: 0, H_M: 30})


def test_an_unbounded_item_is_refused_with_the_cause_and_the_way_out():
    costs = [score(UNBOUNDED, Policy([k], [k], [1], [k], t=0.02)).cost for k in (10, 1_000, 100_000)]
    assert costs[0] > 0 > costs[1] > costs[2]
    with pytest.raises(
        IllPosedError, match=r"^item 1 .*unbounded below: H_M \(1 - r\).*k1 grows.*no-shortage"
    ):
        solve(UNBOUNDED)


def test_an_item_unbounded_in_the_papers_cost_has_an_optimum_without_shortages():
    result = solve(UNBOUNDED, cost_model="no-shortage")
    assert (result.status, choices(result.policy)) == ("optimal", [(2, 1, 2, 3)])
    assert result.cost == pytest.approx(70_379.577, abs=5e-4)


def test_a_cost_that_falls_with_t_is_refused():
    assert score(UNBOUNDED_IN_T, Policy([1], [10**4], [1], [10**4], t=1_000)).cost < -1e7
    with pytest.raises(IllPosedError, match=r"^the cost is unbounded below: the sum.*t grows.*no-shortage"):
        check_well_posed(UNBOUNDED_IN_T)


def test_other_items_can_pay_for_a_long_cycle():
    assert solve(UNBOUNDED_IN_T.select([0, 0]).replace(**{H: [0, 40]})).status == "optimal"


@pytest.mark.parametrize(
    ("instance", "limit"),
    [
        (UNBOUNDED, {"max_lot": 3_000}),
        (UNBOUNDED, {"unit_value": 1, "limits": Limits(lot_budget=3_000)}),
        (UNBOUNDED_IN_T, {"unit_size": 1, "limits": Limits(delivery_capacity=3_000)}),
    ],
)
def test_a_limit_that_ends_the_fall_gives_an_optimum(instance, limit):
    assert solve(instance.replace(**limit)).status == "optimal"


@pytest.mark.parametrize(
    "limit",
    [
        {"min_lot": 3_000},
        {"unit_size": 1, "limits": Limits(delivery_capacity=3_000)},
        {"unit_value": 0, "limits": Limits(lot_budget=3_000)},
    ],
)
def test_limits_that_cap_no_cycle_leave_the_cost_unbounded(limit):
    with pytest.raises(IllPosedError, match="k1 grows"):
        check_well_posed(UNBOUNDED.replace(**limit))


@pytest.mark.parametrize(
    ("zeros", "message"),
    [
        ({"joint_order_cost": 0}, "^joint_order_cost is 0.*Give joint_order_cost a positive value"),
        ({a_M: [300, 0]}, f"^item 2 .*not attained: {a_M} is 0.*m1 grows.*Give {a_M}"),
        ({a_S: [120, 0]}, f"^item 2 .*not attained: {a_S} is 0.*m2 grows.*Give {a_S}"),
        ({h: [20, 0]}, f"^item 2 .*not attained: {h} is 0.*k2 grows.*Give {h}"),
        ({H_M: [30, 0], "supplier_rate": [30_000, 20_000]}, f"^item 2 .*k1 grows.*Raise {H_M}"),
        ({H_M: [30, 8 / 3]}, "^item 2 .*not attained.*k1 grows"),  # Zero but for rounding.
        ({H: 0, "manufacturer_rate": "inf", "supplier_rate": "inf"}, f"not attained.*t grows.*Give {H}"),
    ],
)
def test_an_infimum_that_is_not_attained_is_refused(zeros, message):
    with pytest.raises(IllPosedError, match=message):
        solve(KIM.replace(**zeros))


@pytest.mark.parametrize(
    "zeros",
    [
        {a_M: 0, h: 0, A_S: 0, a_S: 0, h_S: 0},
        {a_S: 0, h_S: 0},
        {a_M: 0, a_S: 0, "supplier_rate": "inf"},
        {H: 0},
    ],
)
def test_harmless_zeros_are_accepted(zeros):
    assert solve(KIM.replace(**zeros)).status == "optimal"


def test_many_faults_are_counted_rather_than_listed():
    with pytest.raises(IllPosedError, match=r"(?s)^100 problems.*and 80 more$"):
        check_well_posed(UNBOUNDED.select([0] * 100))
