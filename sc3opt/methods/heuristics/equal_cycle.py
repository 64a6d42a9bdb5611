"""The paper's equal cycle policy (section 5.2): everything is made and ordered once per delivery."""

import numpy as np

from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome
from sc3opt.problem.scorer import score


def equal_cycle(instance: Instance, *, cost_model: str = "paper") -> Outcome:
    """Set every integer to 1."""
    k1, m1, k2, m2 = (np.ones(size, dtype=np.int64) for size in instance.tree.sizes)
    policy = Policy(k1, m1, k2, m2)
    if (instance.has_limits or instance.extensions) and not score(instance, policy, cost_model).feasible:
        return Outcome(
            None, notes=(f"no equal cycle meets every {'' if instance.extensions else 'side '}limit",)
        )
    return Outcome(policy)
