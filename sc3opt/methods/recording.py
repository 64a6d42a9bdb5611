"""The record of one run: its clock, its budgets, its best policy, and every improvement on the way."""

import math
from collections.abc import Callable
from itertools import chain

import numpy as np

from sc3opt.errors import listing
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score_unwatched
from sc3opt.settings import clock

MOST_POINTS = 1_000
"""A longer trace is thinned to this, once the run has ended."""
MOST_HELD = 50_000
"""During a run, thinning waits until the trace has grown to this: it takes the method's time."""

Point = tuple[float, float, float]
"""An improvement: the evaluations so far (NaN if none are counted), the seconds so far, and the cost."""


def latest(time_limit: float) -> float:
    """Return the last moment at which an answer is in time. A method needs a little while to wind up."""
    return 1.1 * time_limit + 0.1


class Recorder:
    """Follows a run, as a `progress.Listener`. Its clock starts when it is made.

    Parameters
    ----------
    keep
        Called at each improvement with this recorder, and the position of its trace's first new point.
    benched
        Whether it hears the method's `progress`, and prefers an answer in time to a better, late one.

    Attributes
    ----------
    counting
        Who counts the evaluations: ``evaluator``, the ``method`` itself, ``policies`` (one for each that is
        handed in), or nobody.
    stopped
        The budget that ended the run: ``evaluations`` or ``time``; ``overrun`` if its last answer came late.
    refusal
        Why the last infeasible policy was turned down.
    """

    def __init__(
        self,
        instance: Instance,
        cost_model: str,
        time_limit: float | None,
        max_evaluations: int | None = None,
        keep: Callable[["Recorder", int], None] | None = None,
        benched: bool = False,
    ) -> None:
        self._instance, self.cost_model, self._keep = instance, cost_model, keep
        self.time_limit = math.inf if time_limit is None else time_limit
        self.max_evaluations, self.benched = max_evaluations, benched
        self.best: Policy | None = None
        self.cost = math.inf
        self.points: list[Point] = []
        self.evaluations: int | None = None
        self.counting = self.stopped = self.refusal = ""
        self.started = clock()

    @property
    def seconds(self) -> float:
        """The time so far."""
        return clock() - self.started

    @property
    def spent(self) -> str:
        """The budget that is used up, if any."""
        if self.max_evaluations is not None and (self.evaluations or 0) >= self.max_evaluations:
            return "evaluations"
        return "time" if self.seconds >= self.time_limit else ""

    @property
    def overdrawn(self) -> bool:
        """Whether the method has counted more evaluations than it was allowed."""
        return self.max_evaluations is not None and (self.evaluations or 0) > self.max_evaluations

    def count_step(self) -> None:
        """Count a yield or a printed policy as one evaluation, unless something else counts."""
        if self.counting in ("", "policies"):
            self.evaluations, self.counting = (self.evaluations or 0) + 1, "policies"

    def count(self, evaluations: int) -> None:
        """Take the number of evaluations so far."""
        self.evaluations, self.counting = int(evaluations), self.counting or "method"

    def improved(self, policy: Policy, cost: float, evaluations: int) -> None:
        """Take an evaluator's new best. This is on a heuristic's hot path."""
        self.evaluations, seconds = evaluations, clock() - self.started
        if cost < self.cost and (seconds <= self.time_limit or self.best is None):
            self.add(policy, cost, seconds)

    def offer(
        self, policy: Policy, evaluations: int | None, cost: float | None, seconds: float | None = None
    ) -> None:
        """Take a policy that may be the best so far. Past the time limit, only a first one is taken."""
        seconds = self.seconds if seconds is None else seconds
        if evaluations is not None:
            self.count(evaluations)
        if self.overdrawn or (seconds > self.time_limit and self.best is not None):
            return
        if cost is None:
            scored = score_unwatched(self._instance, policy, self.cost_model)
            if not scored.feasible:
                self.refusal = listing(scored.violations)
                return
            policy, cost = scored.policy, scored.cost
        if cost < self.cost:
            self.add(policy, float(cost), seconds)

    def hand_in(self, policy: Policy, evaluations: int | None = None, seconds: float | None = None) -> None:
        """Take a policy that was yielded or printed. Unless something else counts, it is one evaluation."""
        if evaluations is None:
            self.count_step()
        self.offer(policy, evaluations, None, seconds)

    def add(self, policy: Policy, cost: float, seconds: float) -> None:
        """Make a policy the best."""
        self.best, self.cost, new = policy, cost, len(self.points)
        self.points.append((math.nan if self.evaluations is None else self.evaluations, seconds, cost))
        if new >= MOST_HELD:
            self.points, new = thinned(self.points), 0
        if self._keep is not None:
            self._keep(self, new)


def thinned(points: list[Point]) -> list[Point]:
    """Keep the first point, the last, and others evenly spaced along the curve on any of the usual axes.

    Between two points that are kept the curve stays at the dearer one, so it never flatters the method.
    """
    if len(points) <= MOST_POINTS:
        return points
    evaluations, seconds, cost = np.fromiter(chain.from_iterable(points), float).reshape(-1, 3).T
    excess = cost - cost[-1]
    axes = (
        np.log1p(np.nan_to_num(evaluations)),
        np.log(seconds + 1e-6),
        seconds,
        np.log(excess + 1e-9 * abs(cost[-1]) + 1e-300),
    )
    steps = np.abs(np.diff(axes))
    length = np.cumsum((steps / np.maximum(steps.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0))
    cell = np.floor(length * ((MOST_POINTS - 3) / length[-1]))
    last_in_cell = np.flatnonzero(np.append(cell[1:] != cell[:-1], True)) + 1
    return [points[0], *(points[position] for position in last_in_cell.tolist())]
