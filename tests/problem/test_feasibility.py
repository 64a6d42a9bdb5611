import numpy as np
import pytest

from sc3opt import Limits
from sc3opt.problem.feasibility import conflict
from tests.support import example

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
