import numpy as np
import pytest

from sc3opt.problem import ranges
from sc3opt.problem.multistart import Incumbent, multistart


@pytest.fixture
def poor_start(monkeypatch):
    """Spoil the heuristic from which proofs start. By finding the optimum it would hide their faults."""

    def spoiled(c, relaxation, stop):
        good = multistart(c, relaxation, stop=stop)
        if good.policy is None:
            return good
        poor, policy = Incumbent(c, relaxation.limits), good.policy
        poor.offer(np.array([policy.k1, policy.m1 + 1, policy.k2, policy.m2 + 1], dtype=float)[:, None])
        return poor

    monkeypatch.setattr(ranges, "multistart", spoiled)
