import pytest

from sc3opt import Limits, Policy, score
from sc3opt.problem.usage import usage
from tests.support import example

KIM = example("kim-2").replace(unit_size=[1, 3], unit_value=[2, 5])
POLICY = Policy([4, 10], [3, 4], [1, 1], [2, 3])

# At t = 0.02 the deliveries are 400 and 200 units, and the lots 1,600 and 2,000; the free t is 0.0265.
AT_THE_LIMIT = [
    ("delivery_capacity", {"limits": Limits(delivery_capacity=1_000)}, 0.02),
    ("lot_budget", {"limits": Limits(lot_budget=13_200)}, 0.02),
    ("max_lot of item 2 ('item-2')", {"max_lot": [None, 2_000]}, 0.02),
    ("min_lot of item 1 ('item-1')", {"min_lot": [3_200, None]}, 0.04),
]


@pytest.mark.parametrize(("name", "limit", "t"), AT_THE_LIMIT)
def test_the_best_t_stops_at_the_limit(name, limit, t):
    instance = KIM.replace(**limit)
    scored = score(instance, POLICY)
    assert scored.feasible
    assert scored.t == pytest.approx(t)
    (used,) = usage(instance, scored.policy)
    assert (used.name(instance), used.binding) == (name, True)


@pytest.mark.parametrize(("name", "limit", "t"), AT_THE_LIMIT)
def test_only_rounding_is_forgiven(name, limit, t):
    instance, outwards = KIM.replace(**limit), -1 if "min_lot" in limit else 1
    assert score(instance, POLICY.with_cycle(t * (1 + outwards * 1e-10))).feasible
    (violation,) = score(instance, POLICY.with_cycle(t * (1 + outwards * 1e-8))).violations
    assert violation.startswith(f"{name} is ")


def test_slack_limits_change_nothing():
    instance = KIM.replace(limits=Limits(1e6, 1e6), min_lot=1, max_lot=1e6)
    scored = score(instance, POLICY)
    assert scored.cost == score(KIM, POLICY).cost
    assert [used.binding for used in usage(instance, scored.policy)] == [False] * 6


def test_integers_that_fit_no_t_are_infeasible():
    assert not score(KIM.replace(min_lot=[3_200, None], max_lot=[None, 2_000]), POLICY).feasible


def test_weights_of_zero_never_use_a_limit():
    instance = KIM.replace(unit_size=0, unit_value=0, limits=Limits(1, 1))
    assert score(instance, POLICY).cost == score(KIM, POLICY).cost


def test_power_of_two_concerns_k1_and_k2_only():
    scored = score(KIM.replace(limits=Limits(power_of_two=True)), Policy([4, 10], [3, 3], [3, 1], [3, 3]))
    assert scored.violations == (
        "k1 of item 2 ('item-2') is 10, not a power of two",
        "k2 of item 1 ('item-1') is 3, not a power of two",
    )
