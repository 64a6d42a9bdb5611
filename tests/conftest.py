import numpy as np
import pytest

from sc3opt.bounds import ranges
from sc3opt.bounds.multistart import Incumbent
from sc3opt.bounds.start import good_start


@pytest.fixture
def poor_start(monkeypatch):
    """Spoil the heuristic from which proofs start. By finding the optimum it would hide their faults."""

    def spoiled(c, relaxation, limited, stop):
        if (policy := good_start(c, relaxation, limited, stop)) is None:
            return None
        poor = Incumbent(c, relaxation.limits)
        poor.offer(np.array([policy.k1, policy.m1 + 1, policy.k2, policy.m2 + 1], dtype=float)[:, None])
        return poor.policy

    monkeypatch.setattr(ranges, "good_start", spoiled)
