import pytest

import sc3opt
from sc3opt.bounds import ranges
from sc3opt.bounds.primal import good_start
from sc3opt.compiling import compile_now

compile_now()  # The small instances of tests would otherwise never reach the compiled kernels.


@pytest.fixture
def poor_start(monkeypatch):
    """Spoil the heuristic from which proofs start. By finding the optimum it would hide their faults."""

    def spoiled(instance, cost_model, relaxation, stop):
        if (policy := good_start(instance, cost_model, relaxation, stop)) is None:
            return None
        spoilt = [name for name in ("m1", "m2") if name in instance.integers] or ["k1"]
        poor = sc3opt.Policy(**{name: getattr(policy, name) + (name in spoilt) for name in instance.integers})
        scored = sc3opt.score(instance, poor, cost_model)
        return scored.policy if scored.feasible else None

    monkeypatch.setattr(ranges, "good_start", spoiled)
