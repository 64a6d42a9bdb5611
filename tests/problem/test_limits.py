""" """

import numpy as np
import pytest

from sc3opt import Limits, Policy, score
from sc3opt.problem.limits import conflict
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
def test_a_limit_may_be_passed_by_rounding_only(name, limit, t):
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


# With equal demands, lots stand in the same ratios as cycles.
THREE = example("kim-1").select([0, 0, 0]).replace(item_names=["a", "b", "c"], unit_size=1, unit_value=1)
POWERS = Limits(power_of_two=True)


@pytest.mark.parametrize(
    ("limits", "reason"),
    [
        ({"min_lot": [0, 9, 0], "max_lot": 8}, "min_lot of item 2 ('b') is 9, above its max_lot of 8"),
        (
            {"min_lot": [6, 0, 5], "limits": Limits(lot_budget=10)},
            "lot_budget is 10, but min_lot of item 1 ('a'), item 3 ('c') needs 11",
        ),
        ({"min_lot": [5, 0, 5], "limits": Limits(lot_budget=10)}, "leaves nothing for the other items"),
        (
            {"min_lot": [10, 1, 30], "max_lot": [11, 99, 31], "limits": POWERS},
            "no t meets min_lot and max_lot of item 1 ('a'), item 3 ('c'), since",
        ),
        (
            {"min_lot": [10, 30, 0], "limits": Limits(lot_budget=44, power_of_two=True)},
            "no t meets min_lot of item 1 ('a'), item 2 ('b') and lot_budget",
        ),
        # Cycles of 15 and 30 take the whole budget.
        ({"min_lot": [10, 30, 0], "limits": Limits(lot_budget=45, power_of_two=True)}, "lot_budget"),
    ],
)
def test_a_conflict_names_its_limits_and_no_others(limits, reason):
    assert reason in conflict(THREE.replace(**limits))


@pytest.mark.parametrize(
    "limits",
    [
        {"min_lot": [10, 20, 30], "max_lot": [10, 20, 30], "limits": Limits(lot_budget=60)},
        {"min_lot": [10, 20, 80], "max_lot": [10, 20, 80], "limits": POWERS},
        {"min_lot": [5, 0, 5], "unit_value": [1, 0, 1], "limits": Limits(lot_budget=10)},
        {"min_lot": [10, 30, 0], "limits": Limits(lot_budget=45.01, power_of_two=True)},
        {"min_lot": 1e6, "limits": Limits(delivery_capacity=1e-6)},
        {"min_lot": 0.1, "limits": Limits(lot_budget=0.3)},
    ],
)
def test_limits_that_barely_fit_are_no_conflict(limits):
    assert conflict(THREE.replace(**limits)) is None


def test_powers_of_two_conflict_just_when_no_cycle_on_a_grid_fits():
    """Lots are whole powers of 2**(1/8), so trying each such t is a complete search."""
    rng, seen = np.random.default_rng(0), set()
    for _ in range(200):
        low = rng.integers(0, 40, 3)
        high = low + rng.integers(0, 7, 3)
        fits = any((low + (t - low) % 8 <= high).all() for t in range(8))
        instance = THREE.replace(min_lot=2 ** (low / 8), max_lot=2 ** (high / 8), limits=POWERS)
        assert (conflict(instance) is None) == fits
        seen.add(fits)
    assert seen == {True, False}
