"""The least cost as a function of ``t``."""

from collections.abc import Iterable

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.scorer import score
from sc3opt.settings import positive_number


def cost_curve(instance: Instance, ts: Iterable[float], cost_model: str = "paper") -> Floats:
    """Return the cost of the best integers at each fixed ``t``, without any side limits."""
    if instance.extensions:
        raise UnsupportedError("the least cost at each t is not known for an instance with an extension")
    free = instance.without_limits() if instance.has_limits else instance
    check_well_posed(free, cost_model)
    with Oracle(cost_form(free, cost_model)) as oracle:
        cycles = (positive_number("t", t) for t in ts)
        return np.array([score(free, oracle.policy(t).with_cycle(t), cost_model).cost for t in cycles])
