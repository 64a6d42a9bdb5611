import numpy as np
import pytest

import sc3opt
from sc3opt.bounds.choices import Choices, merged
from sc3opt.bounds.hull import lower_hull
from sc3opt.bounds.options import proven_options
from sc3opt.bounds.ranges import proven_ranges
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
        assert sc3opt.solve(instance).policy is None
        return
    options = proven_options(proven_ranges(instance))
    best = Choices.of(instance.tree, sc3opt.Policy(*np.transpose(found[1])))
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
