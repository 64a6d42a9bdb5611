"""The policy from which a proof starts. The cheaper it is, the narrower the proven ranges."""

import numpy as np

from sc3opt.bounds.incumbent import Incumbent
from sc3opt.bounds.multistart import multistart
from sc3opt.bounds.relaxation import Relaxation, Stop
from sc3opt.bounds.shapes import good_shapes, whole
from sc3opt.problem.arrays import best_power_of_two
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy

_ROUNDS = 30
_CELLS = 50_000  # Policies times materials in each kind of move.


def good_start(instance: Instance, cost_model: str, relaxation: Relaxation, stop: Stop) -> Policy | None:
    """Return the policy of `multistart`, improved by local search under limits, where it is weaker."""
    best = Incumbent(instance, cost_model)
    multistart(best, relaxation, stop=stop)
    for _ in range(_ROUNDS if instance.has_limits else 0):
        if (policy := best.policy) is None or stop():
            break
        _try_neighbours(best, policy, relaxation)
        if best.policy is policy:
            break
    return best.policy


def _try_neighbours(best: Incumbent, policy: Policy, relaxation: Relaxation) -> None:
    """Offer the same lots with other values of ``t``, and each item's next larger and smaller ``k1``."""
    assert policy.t is not None
    count, powers = len(policy), relaxation.limits.power_of_two
    rows = max(1, min(500, _CELLS // len(policy.m2)))
    ts = np.geomspace(*relaxation.guide.cycle_range(best.cost), rows)
    rescaled = (best_power_of_two if powers else whole)(policy.k1 * (policy.t / ts[:, None]))
    moves = np.vstack([way * np.eye(min(rows, count), count) for way in (1, -1)])
    moved = policy.k1 * np.exp2(moves) if powers else policy.k1 + moves
    k1, ts = np.maximum(np.vstack([rescaled, moved]), 1), np.append(ts, np.full(len(moved), policy.t))
    m1, k2, m2 = (np.broadcast_to(1.0 * values, (len(k1), len(values))) for values in policy.integers[1:])
    ts, _ = best.offer((k1, m1, k2, m2), ts)
    best.offer((k1, *good_shapes(relaxation.guide, k1 * ts[:, None])), ts)
