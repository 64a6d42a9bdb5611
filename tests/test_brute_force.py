"""The oracle is itself held against known optima, and against trying every policy of a small box."""

import itertools

import numpy as np
import pytest

import sc3opt
from sc3opt.problem.coefficients import coefficients
from sc3opt.problem.limits import cycle_limits
from sc3opt.problem.posedness import check_well_posed
from tests.brute_force import TooLargeError, best_policy, brute_force
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.support import CASES, COST_MODELS, case_name, example


@pytest.mark.parametrize("case", [case for case in CASES if len(case["instance"]) <= 3], ids=case_name)
def test_it_matches_the_known_optima(case):
    for cost_model, optimum in case["optimum"].items():
        assert brute_force(case["instance"], cost_model) == pytest.approx(optimum, rel=1e-9)


def cheapest_in_box(instance, cost_model, most):
    """Price every policy whose integers are at most ``most``, a (k1, m1, k2, m2) per item."""
    choices = [np.array(list(itertools.product(*(range(1, top + 1) for top in tops)))) for tops in most]
    if instance.limits.power_of_two:
        choices = [rows[((rows & (rows - 1))[:, ::2] == 0).all(axis=1)] for rows in choices]
    places = np.indices([len(rows) for rows in choices]).reshape(len(choices), -1)
    k1, m1, k2, m2 = np.stack([rows[place] for rows, place in zip(choices, places, strict=True)]).T
    F, G = coefficients(instance, cost_model).totals(k1, m1, k2, m2)
    low, high = cycle_limits(instance).window(k1)
    t = np.clip(np.sqrt(F / np.maximum(G, 1e-100)), low, high)
    return np.where(low <= high * (1 + 1e-11), F / t + G * t, np.inf).min()


def check_against_a_box(instance, cost_model):
    """The oracle's policy is real, and no policy of a box around it is cheaper."""
    check_well_posed(instance, cost_model)
    found = best_policy(instance, cost_model)
    if found is None:
        assert cheapest_in_box(instance, cost_model, [(128, 1, 1, 1)] * len(instance)) == np.inf
        return
    cost, choices = found
    scored = sc3opt.score(instance, sc3opt.Policy(*np.transpose(choices)), cost_model)
    assert scored.feasible
    assert scored.cost == pytest.approx(cost, rel=1e-10)
    most = np.array(choices) * (2 if len(instance) == 1 else 1) + 1
    if most.prod(dtype=float) <= 300_000:
        assert cheapest_in_box(instance, cost_model, most) == pytest.approx(cost, rel=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_no_policy_of_a_box_is_cheaper(kind):
    for items, cost_model in itertools.product((1, 2), COST_MODELS):
        check_against_a_box(random_instance(kind, len(cost_model), items), cost_model)


@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_no_policy_of_a_box_is_cheaper_under_limits(limit):
    for items, cost_model in itertools.product((1, 2), COST_MODELS):
        check_against_a_box(limited_instance(limit, len(cost_model), items), cost_model)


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
    lots = [1, np.pi] * example("kim-2").demand / 40
    with pytest.raises(TooLargeError):
        brute_force(example("kim-2").replace(min_lot=lots, max_lot=lots))
