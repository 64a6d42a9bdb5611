import numpy as np
import pytest

from sc3opt import Limits, Resource, score, solve
from sc3opt.generate import generate
from sc3opt.methods.exact.limited import method, options
from tests.brute_force import brute_force
from tests.proofs.extremes import extreme_instances
from tests.random_models import mixed_instance
from tests.support import example

KIM = example("kim-2")
HOURS = {"manufacturer_setup": 1}
SPACE = {"retailer_holding": 1, "manufacturer_holding": 1}


@pytest.mark.parametrize("model", ["flat", "bill", "safety", "jrp", "jrd"])
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_it_matches_the_brute_force_when_every_item_is_branched_on(model, seed, monkeypatch):
    def crowded(owner, picks, spare, refusal):
        if isinstance(refusal, options.Crowded) and len(picks.value) > len(owner):
            raise refusal
        return products(owner, picks, spare, refusal)

    products = options._products
    monkeypatch.setattr(options, "_CROWD", 1.5)
    monkeypatch.setattr(options, "_products", crowded)
    instance = mixed_instance(model, seed, resource=True, items=1 if model == "bill" else 2)
    optimum, result = brute_force(instance, "no-shortage"), solve(instance, "exact", cost_model="no-shortage")
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or result.cost == pytest.approx(optimum, rel=1e-6)


def test_identical_items_are_not_tried_in_every_order():
    copies = generate("limited", 2).select([0, 1] * 60).replace(joint_order_cost=9_000).without_limits()
    free = solve(copies).policy
    budget = 0.63 * (copies.unit_value * copies.demand * free.k1).sum() * free.t
    result = solve(copies.replace(limits=Limits(lot_budget=budget)), "exact")
    assert result.status == "optimal"
    assert result.details["nodes"] < 1_000_000


def test_a_conflict_names_its_limits_and_no_others():
    resources = {
        "hours": Resource(2, uses=HOURS),
        "carbon": Resource(1e9, 1, SPACE),
        "space": Resource(500, uses=SPACE),
    }
    result = solve(KIM.replace(resources=resources, max_lot=1e7), "exact")
    assert (result.status, result.lower_bound) == ("infeasible", None)
    assert result.notes == ("the limits conflict: no policy meets hours and space together",)


def test_one_resource_is_out_of_reach_just_below_its_least_use():
    prices = {
        key.removesuffix("_cost"): value for key, value in KIM.columns().items() if key.endswith("_cost")
    }
    other = KIM.replace(joint_order_cost=50)
    least = solve(KIM).cost
    statuses = [
        solve(
            other.replace(resources={"carbon": Resource(least * factor, KIM.joint_order_cost, prices)})
        ).status
        for factor in (1 - 1e-6, 1 + 1e-6)
    ]
    assert statuses == ["infeasible", "optimal"]


def test_fixed_lots_come_with_advice_only_where_they_cause_the_cost():
    awkward, easy = (
        solve(KIM.replace(min_lot=lots, max_lot=lots)) for lots in ([2_003, 2_707], [2_000, 2_500])
    )
    assert (awkward.status, easy.status, easy.notes) == ("optimal", "optimal", ())
    assert awkward.policy.t == pytest.approx(1 / 20_000)
    assert (
        "the fixed lots of item 1 ('item-1'), item 2 ('item-2') cause most of this cost" in awkward.notes[0]
    )


@pytest.mark.parametrize("patience", [0.004, 0.02, 0.06])
def test_a_search_that_is_cut_short_keeps_a_valid_bound(patience, monkeypatch):
    instance = generate("three-resources", 40)
    optimum = solve(instance, "exact").cost
    monkeypatch.setattr(method, "_PATIENCE", patience)
    result = solve(instance, "exact")
    assert result.lower_bound <= optimum <= (result.cost or np.inf) * (1 + 1e-6)
    assert (result.status == "optimal") == (result.notes == ())


def test_a_use_that_falls_with_t_can_be_in_a_conflict():
    instance = mixed_instance("bill", 5, limit=True, resource=True)
    assert (solve(instance, "exact").status, brute_force(instance, "paper")) == ("infeasible", None)


@pytest.mark.parametrize("place", range(4))
def test_a_huge_price_on_longer_lots_hides_no_choice(place):
    instance, policy = list(extreme_instances(6))[place]
    result = solve(instance, "exact")
    assert result.lower_bound <= score(instance, policy).cost
