import dataclasses

import numpy as np
import pytest

import sc3opt
from sc3opt import InputError, Limits, Resource
from sc3opt.analysis import limit_costs, limits
from sc3opt.generate import generate
from tests.analysis.samples import UNBOUNDED, infeasible, with_carbon, with_lot_limits
from tests.brute_force import brute_force
from tests.support import COST_MODELS, LIMITED_CASES, case_name, example


def savings(instance, **settings):
    return {row.name: row for row in limit_costs(sc3opt.solve(instance, **settings))}


def assert_savings(rows, lifted, instance, cost_model="paper"):
    """Hold each row against a brute force of the instance with the given changes."""
    assert list(rows) == list(lifted)
    cost = brute_force(instance, cost_model)
    for name, changes in lifted.items():
        without = brute_force(instance.replace(**changes), cost_model)
        assert rows[name].status == "proven"
        assert rows[name].cost_without == pytest.approx(without, rel=2e-6)
        assert rows[name].saving == pytest.approx(cost - without, abs=2e-6 * cost)


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("case", LIMITED_CASES, ids=case_name)
def test_shared_limits_cost_what_a_brute_force_says(case, cost_model):
    instance = case["instance"]
    lifted = {
        "delivery_capacity": {"limits": Limits(lot_budget=instance.limits.lot_budget)},
        "lot_budget": {"limits": Limits(delivery_capacity=instance.limits.delivery_capacity)},
        "all limits": {"limits": None},
    }
    assert_savings(savings(instance, cost_model=cost_model), lifted, instance, cost_model)


def test_lot_limits_and_powers_of_two_are_lifted_one_by_one():
    instance = with_lot_limits().replace(limits=Limits(power_of_two=True))
    first, second = instance.label(0), instance.label(1)
    lifted = {
        f"min_lot of {first}": {"min_lot": [0, 10]},
        f"min_lot of {second}": {"min_lot": [3_000, 0]},
        f"max_lot of {second}": {"max_lot": None},
        "power_of_two": {"limits": None},
        "all limits": {"limits": None, "min_lot": None, "max_lot": None},
    }
    rows = savings(instance)
    assert_savings(rows, lifted, instance)
    assert [row.reached for row in rows.values()] == [1, 0, 1, 0, 2]
    assert [row.binding for row in rows.values()] == [True, False, True, True, True]


def test_resources_cost_what_a_brute_force_says():
    instance = with_carbon(27_000)
    others = {"hours": Resource(14, uses={"manufacturer_setup": 1}), "noise": Resource(np.inf, 1)}
    instance = instance.replace(resources={**instance.resources, **others})
    lifted = {name: {"resources": instance.with_limit(name, None).resources} for name in ("carbon", "hours")}
    assert_savings(savings(instance), lifted | {"all limits": {"resources": None}}, instance)


def test_limits_that_cost_nothing_are_settled_by_one_solve(monkeypatch):
    result, solved = sc3opt.solve(with_carbon(27_000).replace(min_lot=10, max_lot=1e6)), []
    monkeypatch.setattr(limits, "solve", lambda *a, **k: solved.append(a) or sc3opt.solve(*a, **k))
    rows = limit_costs(result)
    assert [(row.status, row.binding) for row in rows] == [("proven", b) for b in (True, *[False] * 4, True)]
    assert len(solved) == 2


def test_a_limit_with_room_left_can_bind():
    # The free optimum needs 4,766. Other integers, which need well under 4,500, beat shortening its t.
    instance = example("kim-2").replace(unit_value=1, limits=Limits(lot_budget=4_500))
    (row,) = savings(instance).values()
    assert (row.reached, row.binding) == (0, True)
    assert row.saving == pytest.approx(brute_force(instance) - 94_428.103, abs=0.01)
    assert row.saving > 10


def test_the_last_row_is_never_taken_for_a_single_limit():
    instance = example("kim-1").replace(max_lot=2_000, limits=Limits(power_of_two=True))
    rows = [row.to_dict() for row in savings(instance).values()]
    assert [row["allowed"] for row in rows] == [2_000, None, None]


def test_many_lot_limits_are_lifted_together():
    free = generate("typical", limits.MOST_SINGLE + 1)
    best = sc3opt.solve(free)
    (row,) = savings(free.replace(max_lot=0.9 * free.demand * best.policy.k1 * best.policy.t)).values()
    assert (row.name, row.cost_without) == ("max_lot of 7 items", pytest.approx(best.cost))


def test_a_limit_that_keeps_the_cost_bounded_has_no_saving():
    (row,) = savings(UNBOUNDED.replace(max_lot=3_000)).values()
    assert (row.status, row.saving) == ("ill-posed", None)


def test_a_heuristics_shortcoming_is_not_charged_to_the_limits():
    rows = savings(example("kim-2").replace(max_lot=[np.inf, 1e6]), method="equal-cycle")
    assert [(row.status, row.saving, row.binding) for row in rows.values()] == [("not computed", None, None)]


def test_a_saving_is_proven_only_if_the_second_solve_is(monkeypatch):
    result = sc3opt.solve(with_lot_limits())
    monkeypatch.setattr(
        limits, "solve", lambda *a, **k: dataclasses.replace(sc3opt.solve(*a, **k), status="feasible")
    )
    assert {row.status for row in limit_costs(result)} == {"not proven"}


def test_an_unfinished_proof_saves_from_its_bound():
    result = sc3opt.solve(with_carbon(27_000))
    for bound, saving in ((96_000, 96_000 - 94_428.103), (94_000, 0)):
        (row,) = limit_costs(dataclasses.replace(result, status="feasible", lower_bound=bound))
        assert (row.status, row.saving) == ("not proven", pytest.approx(saving))
    claimed = dataclasses.replace(result, method="mine.py:boastful", status="feasible")
    assert [row.status for row in limit_costs(claimed)] == ["not computed"]


def test_without_time_the_plan_is_only_measured():
    rows = limit_costs(sc3opt.solve(with_lot_limits()), time_limit=0)
    assert [(row.status, row.binding) for row in rows] == [
        ("not computed", b) for b in (True, None, True, True)
    ]


def test_no_limits_give_no_rows_and_no_policy_is_refused():
    assert limit_costs(sc3opt.solve(example("kim-1"))) == ()
    with pytest.raises(InputError, match="the result is infeasible"):
        limit_costs(sc3opt.solve(infeasible()))
