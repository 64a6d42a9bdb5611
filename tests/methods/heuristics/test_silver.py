import numpy as np
import pytest

from sc3opt import solve
from sc3opt.generate import generate
from tests.support import example


def test_his_own_example():
    result = solve(example("silver-1976"), "silver")
    assert (result.policy.k1.tolist(), result.cost) == ([1, 1, 1, 3, 3], pytest.approx(218.6863, abs=5e-5))


@pytest.mark.parametrize("seed", range(5))
def test_on_joint_replenishment_it_is_his_formula(seed):
    p = generate("jrp", 12, seed).replace(joint_order_cost=20)
    own = p.setup_cost / (p.demand * p.holding_cost)
    first = own.argmin()
    real = np.sqrt(own * p.demand[first] * p.holding_cost[first] / (20 + p.setup_cost[first]))
    assert solve(p, "silver").policy.k1.tolist() == np.maximum(real.round(), 1).tolist()


@pytest.mark.parametrize("family", ["typical", "bill-safety", "jrp-safety", "jrd"])
def test_on_other_models_it_lies_between_the_optimum_and_equal_cycles(family):
    instance = generate(family, 20)
    optimum, own, equal = (solve(instance, method).cost for method in ("exact", "silver", "equal-cycle"))
    assert optimum <= own < min(equal, 1.05 * optimum)
