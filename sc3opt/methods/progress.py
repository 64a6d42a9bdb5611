"""How a built-in heuristic tells the run of its progress, and learns of its budget.

A method that declares ``evaluator`` needs none of this: its evaluator counts, reports and stops it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol

from sc3opt.problem.policy import Policy


class Listener(Protocol):
    """Follows one run."""

    max_evaluations: int | None

    def offer(self, policy: Policy, evaluations: int | None, cost: float | None) -> None:
        """Take a policy that may be the best so far."""

    def count(self, evaluations: int) -> None:
        """Take the number of evaluations so far."""


_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def heard_by(listener: Listener | None) -> Iterator[None]:
    """Send what this thread reports to ``listener``. None hides a method that runs inside another."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def listening() -> bool:
    """Say whether anybody hears `report`, so that a method need not build policies for nobody."""
    return _listener.get() is not None


def max_evaluations() -> int | None:
    """Return how many policies the run may evaluate; None if there is no such limit."""
    return None if (listener := _listener.get()) is None else listener.max_evaluations


def report(policy: Policy, evaluations: int | None = None, cost: float | None = None) -> None:
    """Hand in a policy that may be the best so far, found at this count of evaluations.

    With its ``cost``, the policy must be feasible; it is then scored only if it is kept to the end.
    """
    if (listener := _listener.get()) is not None:
        listener.offer(policy, evaluations, cost)


def count(evaluations: int) -> None:
    """Say how many policies have been evaluated so far. A method that counts calls this as it ends."""
    if (listener := _listener.get()) is not None:
        listener.count(evaluations)
