import pytest

import sc3opt
from sc3opt import IllPosedError, Limits, UnsupportedError
from sc3opt.analysis import independent_ordering
from sc3opt.generate import generate
from tests.analysis.samples import with_carbon, with_lot_limits
from tests.brute_force import brute_force
from tests.random_instances import random_instance
from tests.support import COST_MODELS, choices, example


@pytest.mark.parametrize(
    ("method", "status", "second", "cost"),
    [("iterative", "feasible", (4, 3, 1, 3), 33_199.73), (None, "optimal", (4, 4, 1, 3), 33_099.18)],
)
def test_table_5_and_its_optimum(method, status, second, cost):
    found = independent_ordering(example("kim-2"), method)
    assert found.status == status
    assert [choices(result.policy)[0] for result in found.results] == [(3, 3, 1, 2), second]
    assert found.cost == pytest.approx(70_955.39 + cost, abs=0.01)


@pytest.mark.parametrize("cost_model", COST_MODELS)
def test_each_item_is_solved_alone_within_its_own_limits(cost_model):
    instance = with_lot_limits()
    alone = [brute_force(instance.select([item]), cost_model) for item in range(2)]
    assert independent_ordering(instance, cost_model=cost_model).cost == pytest.approx(sum(alone), rel=1e-6)


def test_it_can_undercut_the_joint_optimum():
    # Frequent joint deliveries keep the slow item at the manufacturer, where it is dear to hold.
    instance = example("kim-2").replace(
        joint_order_cost=1, demand=[20_000, 10], retailer_holding_cost=[40, 0.1], manufacturer_holding_cost=30
    )
    assert independent_ordering(instance).cost < sc3opt.solve(instance).cost


def test_shared_limits_are_refused():
    instance = example("kim-2").replace(unit_size=1, limits=Limits(delivery_capacity=500))
    with pytest.raises(UnsupportedError, match="delivery_capacity cannot be split"):
        independent_ordering(instance)


def test_an_item_that_is_unbounded_alone_is_named_by_its_place():
    instance = random_instance("negative-item", 1).select([1, 0]).replace(item_names=["a", "b"])
    assert sc3opt.solve(instance).status == "optimal"
    with pytest.raises(IllPosedError, match=r"^item 2 \('b'\), ordered alone: the cost is unbounded"):
        independent_ordering(instance)


def test_no_cost_is_given_for_some_of_the_items():
    found = independent_ordering(example("kim-2"), time_limit=1e-12)
    assert (found.status, found.cost) == ("no-solution", None)
    assert found.notes == ("the time ran out after 0 of 2 items",)


@pytest.mark.parametrize("family", ["bill-safety", "jrd"])
def test_an_item_takes_its_parts_and_fields_along(family):
    instance = generate(family, 2)
    found = independent_ordering(instance)
    assert found.status == "optimal"
    assert found.cost == pytest.approx(sum(sc3opt.solve(instance.select([item])).cost for item in (0, 1)))
    assert sum(len(result.policy.m2) for result in found.results) == instance.tree.materials


def test_a_resource_cannot_be_split_unless_it_is_only_measured():
    with pytest.raises(UnsupportedError, match="carbon cannot be split"):
        independent_ordering(with_carbon(27_000))
    assert independent_ordering(with_carbon(float("inf"))).cost == pytest.approx(104_054.56)
