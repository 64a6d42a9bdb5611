import pytest

from sc3opt import solve
from sc3opt.generate import generate
from tests.support import choices, example


def test_the_cost_in_table_6():
    result = solve(example("kim-2"), "equal-cycle")
    assert choices(result.policy) == [(1, 1, 1, 1)] * 2
    assert result.cost == pytest.approx(119_349.35, abs=0.005)


def test_a_bill_has_a_one_for_every_part():
    policy = solve(generate("bill-3x3-safety", 2), "equal-cycle").policy
    assert [values.tolist() for values in policy.integers] == [[1] * size for size in (2, 6, 6, 18)]


def test_t_gives_way_to_a_limit():
    assert solve(example("kim-2").replace(max_lot=500), "equal-cycle").policy.t == pytest.approx(500 / 20_000)


def test_lots_that_need_unequal_cycles_are_not_called_infeasible():
    instance = example("kim-2").replace(min_lot=1_000, max_lot=1_000)
    result = solve(instance, "equal-cycle")
    assert (result.status, result.notes) == ("no-solution", ("no equal cycle meets every side limit",))
    assert solve(instance).status == "optimal"
