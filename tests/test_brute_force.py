"""The oracle is itself held against known optima, and against trying every policy of a small box."""

import numpy as np
import pytest

import sc3opt
from tests.brute_force import TooLargeError, best_policy, brute_force, optimum
from tests.brute_force.model import Problem
from tests.brute_force.pricing import Curves
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.random_models import MODELS, mixed_instance, model_instance
from tests.support import CASES, EXTENSION_CASES, case_name, example

SMALL_CASES = [case for case in CASES + EXTENSION_CASES if len(case["instance"]) <= 5]


@pytest.mark.parametrize("case", [c for c in SMALL_CASES if c["instance"].tree.materials <= 8], ids=case_name)
def test_it_matches_the_known_optima(case):
    for cost, cost_model in {cost: name for name, cost in case["optimum"].items()}.items():
        assert brute_force(case["instance"], cost_model) == pytest.approx(cost, rel=1e-9)


def cheapest_in_box(instance, cost_model, low, high, t, variant=None):
    """Price every policy whose integers, in one flat list, lie from ``low`` to ``high``."""
    problem = Problem(instance, cost_model)
    rows = np.indices(high - low + 1).reshape(len(low), -1).T + low
    k1, m1, k2, m2 = np.split(rows, np.cumsum(problem.sizes)[:-1], axis=1)
    powers = ~np.hstack([k1 & (k1 - 1), k2 & (k2 - 1)]).any(axis=1)
    with np.errstate(all="ignore"):
        costs, _ = Curves(problem.root, (k1, m1, k2, m2)).best(problem.limits, t / 10, t * 10)
    costs = costs + (variant(k1, m1, k2, m2)["constant"] if variant else 0)
    return costs[powers | (not problem.power_of_two)].min()


def check_against_a_box(instance, cost_model, variant=None):
    """The oracle's policy is real, and no policy of a box around it is cheaper."""
    found, tree = optimum(instance, cost_model, variant), instance.tree
    if found is None:
        high = np.repeat([24, 2, 2, 1], tree.sizes)
        assert cheapest_in_box(instance, cost_model, np.ones_like(high), high, 0.03) == np.inf
        return
    scored = sc3opt.score(instance, sc3opt.Policy(*found.integers, t=found.t), cost_model)
    assert scored.feasible
    assert variant or scored.cost == pytest.approx(found.cost, rel=1e-10)
    centre = np.concatenate(found.integers)
    reach = np.zeros_like(centre)
    for place in np.tile(np.arange(len(centre)), 4):
        reach[place] += np.prod(np.minimum(reach, centre - 1) + reach + 1) < 1_000
    box = cheapest_in_box(
        instance, cost_model, np.maximum(centre - reach, 1), centre + reach, found.t, variant
    )
    assert box == pytest.approx(found.cost, rel=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_no_policy_of_a_box_is_cheaper(kind):
    check_against_a_box(random_instance(kind, 5, 1), "paper")
    check_against_a_box(random_instance(kind, 11, 2), "no-shortage")


@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_nor_under_limits(limit):
    check_against_a_box(limited_instance(limit, 11, 1), "no-shortage")
    check_against_a_box(limited_instance(limit, 5, 2), "paper")


@pytest.mark.parametrize("model", MODELS)
def test_nor_in_the_other_models_or_with_resources(model):
    for seed, limit, resource in [(0, False, False), (2, True, False), (6, False, True), (4, True, True)]:
        check_against_a_box(mixed_instance(model, seed, limit, resource, items=1), "no-shortage")


def test_nor_with_a_further_cost():
    def variant(k1, m1, k2, m2):
        return {"constant": 3_000 * m2.sum(axis=1) + 50_000 / k2[:, 0]}

    check_against_a_box(example("kim-1"), "paper", variant)
    assert optimum(example("kim-1"), variant=variant).integers[2][0] > 1


def test_it_proves_that_resources_conflict():
    instance = model_instance("flat", 1, 2, resource="tight-apart")
    assert brute_force(instance.with_limit("resource-1", instance.resources["resource-1"].limit / 9)) is None
    assert brute_force(instance.with_limit("resource-1", None)) is not None


def test_it_reaches_large_integers():
    choices = [
        choice for seed in range(4) for choice in best_policy(random_instance("all-large", seed, 2))[1]
    ]
    assert (np.max(choices, axis=0) >= [200, 24, 24, 24]).all()


def test_it_proves_a_conflict():
    lots = [1_000, 3_000] * example("kim-2").demand / 40_000
    fixed = example("kim-2").replace(min_lot=lots, max_lot=lots)
    assert brute_force(fixed) is not None
    assert brute_force(fixed.replace(limits=sc3opt.Limits(power_of_two=True))) is None


def test_it_refuses_rather_than_guess():
    with pytest.raises(TooLargeError):
        brute_force(example("kim-2").replace(joint_order_cost=1e-12))
