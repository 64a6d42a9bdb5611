"""Scoring for the bench. A black box is a user's code, which may hang or crash, so a child calls it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sc3opt.bench.checks import MEMORY_LIMIT
from sc3opt.bench.isolation.messages import COMPILE_SECONDS, GRACE_SECONDS, Failure, Program, unpack
from sc3opt.bench.isolation.pool import Pool, load
from sc3opt.errors import PolicyError, listing
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score

INFEASIBLE = "the policy is infeasible: "
_PROGRAM = Program("equal-cycle", "", COMPILE_SECONDS, 1)  # Any built-in method has the scorer loaded.
_MOST_SECONDS = 600.0
_IDLE_SECONDS = 2.0


def feasible_cost(
    instance: Instance, policy: Policy, cost_model: str, time_limit: float = 0.0
) -> tuple[float, Policy]:
    """Return a policy's cost, and the policy with its ``t``.

    Parameters
    ----------
    time_limit
        Seconds that scoring under black boxes may take, if that is more than one call of each may.

    Raises
    ------
    PolicyError
        It does not fit the instance, or is infeasible.
    Failure
        A black box raised an error, hung, crashed, or returned no number.
    """
    if not (boxes := instance.black_boxes):
        return scored_here(instance, policy, cost_model)
    seconds = max(min(time_limit, _MOST_SECONDS), sum(box.time_limit for box in boxes)) + GRACE_SECONDS
    with _children.pool() as pool, pool.worker(_PROGRAM) as worker:
        reply = None if worker.code else load(worker, MEMORY_LIMIT)
        kind = (instance.model, instance.features, *(box.digest for box in boxes))
        if worker.alive and kind not in worker.warmed:
            worker.warmed.add(kind)
            reply = worker.ask(("warm", instance, {}, cost_model), COMPILE_SECONDS, MEMORY_LIMIT)
        if worker.alive:
            plain = policy.with_variables(policy.variables)
            reply = worker.ask(("score", instance, plain, cost_model), seconds, MEMORY_LIMIT)
        ended = not worker.alive
    assert reply is not None
    if reply.stated_cost is not None:
        return reply.stated_cost, unpack(reply.integers, reply.t, reply.sizes)
    if reply.status == "invalid":
        raise PolicyError(reply.message)
    names = " or ".join(box.name for box in boxes)
    raise Failure(reply.status, f"scoring with black box {names} failed: " * ended + reply.message)


def scored_here(instance: Instance, policy: Policy, cost_model: str) -> tuple[float, Policy]:
    """Do the same in this process."""
    scored = score(instance, policy, cost_model)
    if not scored.feasible:
        raise PolicyError(INFEASIBLE + listing(scored.violations))
    return scored.cost, scored.policy


class _Children:
    """The children that score. They are ended once nobody has asked for a while."""

    def __init__(self) -> None:
        self._lock, self._users, self._uses = threading.Lock(), 0, 0
        self._pool = Pool()

    @contextmanager
    def pool(self) -> Iterator[Pool]:
        with self._lock:
            self._users += 1
        try:
            yield self._pool
        finally:
            with self._lock:
                self._users, self._uses = self._users - 1, self._uses + 1
                timer = threading.Timer(_IDLE_SECONDS, self._close, (self._uses,))
            timer.daemon = True
            timer.start()

    def _close(self, uses: int) -> None:
        with self._lock:
            if self._users or uses != self._uses:
                return
            idle, self._pool = self._pool, Pool()
        idle.close()


_children = _Children()
