import itertools

import numpy as np
import pytest

import sc3opt
from sc3opt.bounds.ranges import NoStart, proven_ranges
from sc3opt.generate import generate
from tests.bounds import samples
from tests.bounds.samples import assert_holds
from tests.brute_force import best_policy
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.support import COST_MODELS, example


def optimum(instance, cost_model="paper"):
    found = best_policy(instance, cost_model)
    return found and sc3opt.score(instance, sc3opt.Policy(*np.transpose(found[1])), cost_model).policy


# Zeros leave integers that do not affect the cost, so that the brute force may pick other ones.
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("zeros", "infinite-rates")])
@pytest.mark.parametrize("cost_model", COST_MODELS)
def test_the_optimum_lies_within_the_ranges(kind, cost_model):
    instance = random_instance(kind, seed=1)
    best = optimum(instance, cost_model)
    assert_holds(proven_ranges(instance, cost_model), best)
    assert_holds(proven_ranges(instance, cost_model, stop=lambda: True), best)


@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_the_optimum_under_limits_lies_within_the_ranges(limit):
    instance, best = next(
        (instance, best)
        for instance in (limited_instance(limit, seed, items=2) for seed in range(10))
        if (best := optimum(instance))
    )
    assert_holds(proven_ranges(instance), best)


def test_with_a_ceiling_they_hold_every_policy_below_it():
    instance = example("kim-1")
    ranges = proven_ranges(instance, ceiling=86_000)
    box = itertools.product(range(1, 16), range(1, 7), range(1, 4), range(1, 8))
    scores = [sc3opt.score(instance, sc3opt.Policy(*([value] for value in choice))) for choice in box]
    below = [scored.policy for scored in scores if scored.cost <= 86_000]
    assert len(below) > 100
    for policy in below:
        assert_holds(ranges, policy)


def test_they_are_narrow_on_the_papers_example():
    ranges = proven_ranges(example("kim-2"))
    assert ranges.t[1] < 1.5 * ranges.t[0]
    assert ranges.k1.high.max() < 20


def test_they_follow_k1_into_the_thousands():
    ranges = proven_ranges(example("kim-2").replace(joint_order_cost=0.01))
    assert ranges.k1.low[1] <= 1834 <= ranges.k1.high[1]


def test_an_infeasible_instance_has_none():
    with pytest.raises(NoStart, match="conflict"):
        proven_ranges(example("kim-2").replace(min_lot=10, max_lot=5))


@pytest.mark.parametrize("ceiling", [np.inf, np.nan])
def test_a_ceiling_must_be_finite(ceiling):
    with pytest.raises(sc3opt.InputError, match="ceiling"):
        proven_ranges(example("kim-1"), ceiling=ceiling)


@pytest.mark.parametrize(
    "arguments", [("capped-unbounded", 31, 3, "all-large"), ("budget-and-min-lot", 48, 3, "large-k1")]
)
def test_under_limits_the_start_improves_on_rand(arguments):
    instance = limited_instance(*arguments)
    assert proven_ranges(instance).ceiling < sc3opt.solve(instance, "rand", starts=20).cost * (1 - 1e-4)


@pytest.mark.parametrize(
    "instance", samples.FREE + samples.LIMITED + samples.WITH_RESOURCES, ids=samples.name
)
def test_they_hold_the_optimum_of_every_model(instance):
    if (best := samples.best(instance)) is None:
        with pytest.raises(NoStart):
            proven_ranges(instance)
        return
    ranges = proven_ranges(instance)
    assert ranges.lower_bound <= best.cost
    if instance.features & {"limits", "resources"} or "zeros" not in instance.name:
        assert_holds(ranges, best.policy)


@pytest.mark.parametrize("family", ["bill-safety", "jrd", "jrp-safety", "three-resources"])
def test_a_ceiling_holds_every_policy_on_a_walk_below_it(family):
    instance, rng = generate(family, 2), np.random.default_rng(0)
    here = sc3opt.solve(instance, "rand").score
    ranges, visited = proven_ranges(instance, ceiling=1.05 * here.cost), set()
    for _ in range(400):
        integers = {name: getattr(here.policy, name).copy() for name in instance.integers}
        moved = integers[rng.choice(instance.integers)]
        part = rng.integers(len(moved))
        moved[part] = max(moved[part] + rng.choice([-2, -1, 1, 2]), 1)
        scored = sc3opt.score(instance, sc3opt.Policy(**integers, t=here.t * np.exp(rng.normal(0, 0.08))))
        if scored.feasible and scored.cost <= ranges.ceiling:
            assert_holds(ranges, (here := scored).policy)
            visited.add(here.cost)
    assert len(visited) > 20
    assert max(visited) > 0.98 * ranges.ceiling
