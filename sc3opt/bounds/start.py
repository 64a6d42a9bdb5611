"""The policy from which a proof starts. The cheaper it is, the narrower the proven ranges."""

from collections.abc import Callable

import numpy as np

from sc3opt.bounds.multistart import Incumbent, multistart
from sc3opt.bounds.relaxation import Relaxation
from sc3opt.bounds.shapes import best_shapes
from sc3opt.problem.arrays import best_multiple, best_power_of_two
from sc3opt.problem.coefficients import Coefficients
from sc3opt.problem.policy import LARGEST_INTEGER, Policy

_ROUNDS = 30
_CELLS = 50_000  # Policies times items in each kind of move.


def good_start(
    c: Coefficients, relaxation: Relaxation, limited: bool, stop: Callable[[], bool]
) -> Policy | None:
    """Return the policy of `multistart`, improved by local search under side limits, where it is weaker."""
    best = multistart(c, relaxation, stop=stop)
    for _ in range(_ROUNDS if limited else 0):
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
    rows = max(1, min(500, _CELLS // count))
    ts = np.geomspace(*relaxation.cycle_range(best.cost), rows)[:, None]
    rescaled = (best_power_of_two if powers else best_multiple)(policy.k1 * (policy.t / ts))
    moves = np.vstack([way * np.eye(min(rows, count), count) for way in (1, -1)])
    moved = policy.k1 * np.exp2(moves) if powers else policy.k1 + moves
    k1 = np.maximum(np.vstack([rescaled, moved]), 1)
    if not len(k1 := k1[k1.max(axis=1) <= LARGEST_INTEGER]):
        return
    t, _ = best.offer(np.array(np.broadcast_arrays(k1, policy.m1, policy.k2, policy.m2)))

    items, T = np.tile(np.arange(count), len(k1)), (k1 * t[:, None]).ravel()
    shape = best_shapes(relaxation.c[items], relaxation.best_U[items], T, powers, steps=2)
    best.offer(np.array([k1.ravel(), shape.m1, shape.k2, shape.m2]).reshape(4, -1, count))
