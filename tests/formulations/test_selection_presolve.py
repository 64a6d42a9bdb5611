import dataclasses

import numpy as np
import pytest

import sc3opt
from sc3opt.bounds.ranges import proven_ranges
from sc3opt.formulations.selection.choices import ChoiceTree, merged
from sc3opt.formulations.selection.presolve import Exhausted, proven_options
from sc3opt.generate import Design, generate
from sc3opt.methods.enumeration import lower_hull
from sc3opt.problem.forms import cost_form
from tests.brute_force import best_policy
from tests.random_instances import LIMIT_KINDS, limited_instance, random_instance
from tests.support import example

INSTANCES = [
    *(
        random_instance(kind, 1)
        for kind in ("plain", "wide", "large-k1", "large-k2", "large-m", "negative-b0")
    ),
    *(limited_instance(limit, 1) for limit in LIMIT_KINDS),
]


@pytest.mark.parametrize("instance", INSTANCES, ids=lambda instance: instance.name)
@pytest.mark.usefixtures("poor_start")
def test_the_optimum_is_among_the_options(instance):
    found = best_policy(instance)
    if found is None:
        assert sc3opt.solve(instance, "scip").policy is None
        return
    options = proven_options(proven_ranges(instance))
    best = ChoiceTree.of(instance.tree, sc3opt.Policy(*np.transpose(found[1])))
    assert len(merged([best, options.choices])[0]) == len(options.choices)


def test_too_many_options_are_refused_with_their_number():
    with pytest.raises(sc3opt.UnsupportedError, match=r"e\+0[78] options"):
        proven_options(proven_ranges(example("kim-2").replace(joint_order_cost=1e-12)))


def test_the_hull_keeps_exactly_the_points_that_are_best_for_some_t():
    rng = np.random.default_rng(0)
    G = rng.uniform(1, 10, 300)
    F, item = rng.uniform(1, 1.05, 300) / G, rng.integers(0, 3, 300)
    costs = F + G * np.geomspace(1e-6, 1e4, 30_000)[:, None]
    best = {int(i) for own in range(3) for i in np.where(item == own, costs, np.inf).argmin(axis=1)}
    assert set(lower_hull(F, G, item).tolist()) == best


def test_a_bills_options_add_up_over_its_parts():
    instance = next(iter(Design(items=1, components=20, materials=3, safety=True)))
    ranges = proven_ranges(instance)
    choices = proven_options(dataclasses.replace(ranges, ceiling=1.01 * ranges.ceiling)).choices
    assert sum(instance.tree.sizes) < len(choices) < 100 * sum(instance.tree.sizes)


def test_the_tree_finds_its_cheapest_policy_and_keeps_only_whole_ones():
    instance, rng = generate("bill-safety", 2), np.random.default_rng(0)
    form, t = cost_form(instance), 0.03
    policies = [
        sc3opt.Policy(*(rng.integers(1, 3, size) for size in instance.tree.sizes), t=t) for _ in range(30)
    ]
    choices, first = merged(ChoiceTree.of(instance.tree, policy) for policy in policies)
    assert sc3opt.Policy(*choices.integers(first), t=t) == policies[0]
    least, below = choices.least(choices.values(form, np.array(t)))
    cheapest = sc3opt.score(instance, sc3opt.Policy(*choices.integers(choices.cheapest(below)), t=t)).cost
    assert least + form.root_value(t) == pytest.approx(cheapest, rel=1e-12)
    assert cheapest < min(sc3opt.score(instance, policy).cost for policy in policies)
    alone = choices.keep({node: choices.regrets(below)[node] == 0 for node in ("q1", "q2")})
    assert (alone.surplus, len(alone)) == (0, sum(instance.tree.sizes))
    assert choices.keep({"q2": choices.levels["q2"].part != 0}) is None


def test_a_ceiling_below_the_optimum_is_exhausted():
    ranges = proven_ranges(instance := generate("one-resource", 3))
    below = 0.99 * sc3opt.solve(instance, "scip").cost
    with pytest.raises(Exhausted):
        proven_options(dataclasses.replace(ranges, ceiling=below))
