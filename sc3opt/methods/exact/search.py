"""Branch and bound on ``t``.

``V = t * cost``, minimised over the integers, is a minimum of lines ``F + G t**2``, hence concave in
``t**2``. So the chord between two evaluated points bounds the interval between them, and an item with
the same choice at both ends keeps it throughout.
"""

import heapq
import math
from typing import NamedTuple

from sc3opt.methods.exact import kernel
from sc3opt.methods.exact.oracle import Oracle, OutOfTime
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.settings import Deadline

ROUNDING = 1e-11
"""Bounds are lowered by this fraction, which is far more than their sums can lose."""


class Point(NamedTuple):
    """An evaluated ``t``, with ``V`` there."""

    t: float
    value: float


class _Interval(NamedTuple):
    bound: float
    left: Point
    right: Point
    items: Ints
    left_terms: Floats
    right_terms: Floats
    F: float
    """``F`` and ``G`` without ``items``."""
    G: float


def chord_bound(left: Point, right: Point) -> float:
    """Return a cost that no policy undercuts for ``t`` between two points."""
    slope = (right.value - left.value) / ((right.t - left.t) * (right.t + left.t))
    intercept = left.value - slope * left.t * left.t
    if slope * left.t * left.t < intercept < slope * right.t * right.t:
        return 2 * math.sqrt(slope * intercept)
    return min(left.value / left.t, right.value / right.t)


class Search:
    """One run. After `run`, `best_t` has the best policy and `bound` holds for every policy."""

    def __init__(self, oracle: Oracle, gap: float, deadline: Deadline) -> None:
        self._oracle, self._gap, self._deadline = oracle, gap, deadline
        self.cost = math.inf
        self.points: list[Point] = []
        self.finished = False
        self.best_t, self._constant, self._slope = oracle.minorant()
        self.bound = self._constant + 2 * math.sqrt(oracle.c.A_R * self._slope) if self._slope > 0 else 0.0
        c = oracle.c
        self._middle = self._evaluate(oracle.everything, self.best_t, c.A_R, c.base, None)

    def cycle_range(self) -> tuple[float, float]:
        """Return a range that holds the best ``t`` of every policy that costs less than `cost`."""
        A_R, cost = self._oracle.c.A_R, self.cost * (1 + 1e-9)
        # At its best t a policy costs 2 F / t = 2 G t, with F at least A_R and G at least base.
        low, high = 2 * A_R / cost, cost / (2 * self._oracle.c.base)
        # And the minorant must stay below the cost: slope t**2 - room t + A_R <= 0.
        room = cost - self._constant
        reach = room + math.sqrt(max(room * room - 4 * A_R * self._slope, 0.0))
        if reach > 0:
            low = max(low, 2 * A_R / reach)
            high = min(high, reach / (2 * self._slope)) if self._slope > 0 else high
        return low, high

    def run(self, low: float, high: float) -> None:
        """Close every interval between ``low`` and ``high``, unless the deadline passes first."""
        c, items = self._oracle.c, self._oracle.everything
        middle, terms = self._middle
        del self._middle
        least = -math.inf
        try:
            heap = []
            if low < middle.t:
                left, left_terms = self._evaluate(items, low, c.A_R, c.base, self._deadline)
                heap.append(_interval(left, middle, items, left_terms, terms, c.A_R, c.base))
            if high > middle.t:
                right, right_terms = self._evaluate(items, high, c.A_R, c.base, self._deadline)
                heap.append(_interval(middle, right, items, terms, right_terms, c.A_R, c.base))
            heap.sort()
            closed = math.inf
            while heap and (least := min(heap[0].bound, closed)) < self._target():
                for half in self._halves(heapq.heappop(heap)):
                    if half.bound < self._target():
                        heapq.heappush(heap, half)
                    else:
                        closed = min(closed, half.bound)
            least = min(heap[0].bound, closed) if heap else closed
            self.finished = True
        except OutOfTime:
            pass
        self.bound = min(max(self.bound, least), self.cost) * (1 - ROUNDING)

    def _target(self) -> float:
        return self.cost * (1 - self._gap)

    def _halves(self, whole: _Interval) -> tuple[_Interval, _Interval]:
        if self._deadline.passed:
            raise OutOfTime
        items, left_terms, right_terms, F, G = kernel.settle(whole.items, whole.left_terms, whole.right_terms)
        F, G = F + whole.F, G + whole.G
        middle, terms = self._evaluate(items, math.sqrt(whole.left.t * whole.right.t), F, G, self._deadline)
        return (
            _interval(whole.left, middle, items, left_terms, terms, F, G),
            _interval(middle, whole.right, items, terms, right_terms, F, G),
        )

    def _evaluate(
        self, items: Ints, t: float, F: float, G: float, deadline: Deadline | None
    ) -> tuple[Point, Floats]:
        terms = self._oracle.terms(items, t, deadline)
        fixed, holding = terms.sum(axis=1).tolist()
        F, G = F + fixed, G + holding
        if (cost := 2 * math.sqrt(F * G)) < self.cost:
            self.cost, self.best_t = cost, t
        self.points.append(Point(t, F + G * t * t))
        return self.points[-1], terms


def _interval(
    left: Point, right: Point, items: Ints, left_terms: Floats, right_terms: Floats, F: float, G: float
) -> _Interval:
    return _Interval(chord_bound(left, right), left, right, items, left_terms, right_terms, F, G)
