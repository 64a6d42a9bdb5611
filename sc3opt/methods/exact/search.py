"""Branch and bound on ``t``.

``V = t * cost``, minimised over the integers, is a minimum of functions that are concave in ``t**2``: lines
``F + G t**2``, and safety stock. So the chord between two evaluated points bounds the interval between them.
"""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sc3opt.methods.exact.kernel import bounds, passes
from sc3opt.methods.exact.kernel.tables import BEST, ROUNDING, Indices
from sc3opt.methods.exact.oracle import Oracle, OutOfTime
from sc3opt.problem.arrays import Floats, best_multiple, ratio
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import Policy
from sc3opt.settings import Deadline

_PATIENCE = 2_000  # Evaluations after which the last gap will do.
_SHARES = [step / 32 for step in range(31, 4, -1)]
_WORTH_AIMING = 3_000  # With fewer items, a spare evaluation costs less than choosing the point with care.


class EvaluatedCycle(NamedTuple):
    """An evaluated ``t``, with ``V`` there."""

    t: float
    value: float


class _End(NamedTuple):
    point: EvaluatedCycle
    terms: Floats
    """Of the interval's items."""
    ks: Floats
    """The multiples of all stages, if they are kept."""


class _Interval(NamedTuple):
    bound: float
    start: float
    """Settles ties in the heap."""
    left: _End
    right: _End
    items: Indices
    F: float
    """``F`` and ``G`` without ``items``."""
    G: float


def interval_bound(left: EvaluatedCycle, right: EvaluatedCycle) -> float:
    """Return the chord's lower bound on every policy whose ``t`` lies between two points."""
    return float(bounds.chord_bound(right.t / left.t, left.value / left.t, right.value / right.t))


class BranchAndBound:
    """After `run`, `policy` is the incumbent, and `bound` is a lower bound on every policy."""

    def __init__(self, oracle: Oracle, gap: float, deadline: Deadline, last_gap: float) -> None:
        self._oracle, self._gaps, self._deadline = oracle, (gap, last_gap), deadline
        form = oracle.form
        self._A, self._base = form.t.f, form.floor[0]
        self._retail = np.empty((0, 0)) if form.safety is None else np.array(form.safety.t)
        self._moving = np.empty(len(form) + 1, np.int64)
        # Safety stock needs the multiples at each point, and a time limit leaves no time to find them again.
        self._keeping = form.safety is not None or deadline.remaining < math.inf
        self._stocks = np.empty(oracle.stages if form.safety else 0)
        self.upper_bound, self.bound, self.finished = math.inf, 0.0, False
        self._curvature = 1.0
        self.points: list[EvaluatedCycle] = []

    def policy(self) -> Policy:
        """Return the incumbent's integers."""
        t, ks = self._incumbent
        return self._oracle.policy(t, ks if self._keeping else None)

    def plain_range(self, epsilon: float = 1e-9) -> tuple[float, float]:
        """Return a range that holds the best ``t`` of every policy that costs less than `upper_bound`.

        At its best ``t`` a policy costs at least ``2 F / t`` and at least ``2 G t``.
        """
        cost = self.upper_bound * (1 + epsilon)
        return 2 * self._A / cost, cost / (2 * self._base)

    def run(self, by_chords_alone: bool = False) -> None:
        """Close every interval of ``t``, unless the deadline passes first.

        A certificate needs chords over the whole `plain_range`; otherwise, relaxed costs close most of it.
        """
        t = bounds.initial_t(self._oracle.tables, self._retail, self._A, self._base)
        try:
            self._branch(self._first_intervals(t, by_chords_alone))
            self.finished = True
        except OutOfTime:
            if not self.points:
                self._round(t)
            if not self.bound:
                self._narrow()
        self.bound = min(self.bound, self.upper_bound) * (1 - _rounding(self._oracle.form))

    def _narrow(self) -> tuple[float, float]:
        low, high, self.bound = bounds.narrow_t(
            self._oracle.tables, self._retail, self._A, self._base, *self.plain_range(), self.upper_bound
        )
        return low, high

    def _round(self, t: float) -> None:
        """Make do without any evaluation: round the relaxed cycles."""
        oracle, tree = self._oracle, self._oracle.form.tree
        cycles = oracle.tables.stages[BEST]
        ks = best_multiple(cycles[: tree.items] / t)
        if oracle.tables.supplied:
            ks = np.append(ks, best_multiple(cycles[tree.items :] / tree.to_components(ks * t)))
        self._incumbent, self.upper_bound = (
            (t, ks),
            float(oracle.form.value(t, *oracle.integers(oracle.everything, t, ks))),
        )

    def _first_intervals(self, t: float, by_chords_alone: bool) -> list[_Interval]:
        whole = (self._oracle.everything, self._A, self._base)
        self._oracle.tighten_bounds(t, self._deadline)
        middle = self._evaluate(t, None, *whole)
        low, high = self._narrow()
        if by_chords_alone:
            low, high = self.plain_range(epsilon=1e-5)
        ends = [middle]
        if low < t:
            ends.insert(0, self._evaluate(low, None, *whole))
        if high > t:
            ends.append(self._evaluate(high, None, *whole))
        if len(ends) == 3:
            left, right = (end.point.value / end.point.t / middle.point.value * t - 1 for end in ends[::2])
            slopes = left / math.log(t / low) + right / math.log(high / t)
            self._curvature = max(2 * slopes / math.log(high / low), 0.0)
        return sorted(_interval(left, right, *whole) for left, right in pairwise(ends))

    def _branch(self, heap: list[_Interval]) -> None:
        closed = math.inf
        while heap and heap[0].bound < self._cutoff():
            self.bound = max(self.bound, min(heap[0].bound, closed))
            for half in self._halves(heapq.heappop(heap)):
                if half.bound < self._cutoff():
                    heapq.heappush(heap, half)
                else:
                    closed = min(closed, half.bound)
        self.bound = max(self.bound, min(heap[0].bound, closed) if heap else closed)

    def _cutoff(self) -> float:
        return self.upper_bound * (1 - self._gaps[len(self.points) > _PATIENCE])

    def _split(self, left: EvaluatedCycle, right: EvaluatedCycle) -> float:
        """Choose where to evaluate: pace off pieces that should just close, and take the cut nearest midway.

        In ``log t``, a chord whose ends exceed the cutoff by the fractions ``a`` and ``b`` closes a width of
        about ``sqrt(2 a) + sqrt(2 b)``. The cost is expected to follow a parabola, a little lower to be safe.
        """
        cutoff, width = self._cutoff(), math.log(right.t / left.t)
        (near, start), (far, end) = sorted((p.value / p.t / cutoff - 1, p.t) for p in (left, right))
        sag, cuts = self._curvature * width**2 / 2, []
        cut = last = (1.0, math.sqrt(2 * max(far, 0.0)))
        for share in _SHARES:
            reach = math.sqrt(1.7 * max(near + (far - near) * share - sag * share * (1 - share), 0.0))
            if reach + cut[1] < (cut[0] - share) * width or share == _SHARES[-1]:
                cuts.append((cut := last)[0])
                if cut[0] <= 0.5:
                    break
            last = (share, reach)
        share = min(cuts, key=lambda share: abs(share - 0.5))
        return start * (end / start) ** (share if share < 0.75 else 0.5)

    def _halves(self, whole: _Interval) -> tuple[_Interval, _Interval]:
        if self._deadline.passed:
            raise OutOfTime
        left, right = whole.left, whole.right
        ends = (left.terms, right.terms, left.ks, right.ks, right.point.t / left.point.t)
        count, F, G = passes.settle(self._oracle.tables, whole.items, *ends, self._moving)
        rest = (whole.items, whole.F, whole.G)
        if count < 0.93 * len(whole.items):  # Otherwise copying the rest would cost more than it saves.
            moving = self._moving[:count]
            rest = (whole.items.take(moving), whole.F + F, whole.G + G)
            left, right = (_End(end.point, end.terms.take(moving, axis=1), end.ks) for end in (left, right))
        t = (
            self._split(left.point, right.point)
            if count > _WORTH_AIMING
            else math.sqrt(left.point.t * right.point.t)
        )
        middle = self._evaluate(t, left.ks, *rest)
        return _interval(left, middle, *rest), _interval(middle, right, *rest)

    def _evaluate(self, t: float, ks: Floats | None, items: Indices, F: float, G: float) -> _End:
        """Choose anew for ``items``. The other items have these multiples, and this ``F`` and ``G``."""
        ks = np.empty(self._oracle.stages * self._keeping) if ks is None else ks.copy()
        terms = self._oracle.terms(items, t, ks, self._deadline)
        fixed, holding = np.add.reduce(terms[:2], axis=1).tolist()
        F, G, stocks = F + fixed, G + holding, 0.0
        cost = 2 * math.sqrt(F * G)
        if len(self._stocks):
            passes.stocks(self._oracle.tables, self._retail, ks, t, self._stocks)
            stocks = float(np.add.reduce(self._stocks))
            cost = F / t + G * t + stocks
        if cost < self.upper_bound:
            self.upper_bound, self._incumbent = cost, (t, ks)
        self.points.append(EvaluatedCycle(t, F + (G * t + stocks) * t))
        return _End(self.points[-1], terms, ks)


def _interval(left: _End, right: _End, items: Indices, F: float, G: float) -> _Interval:
    return _Interval(interval_bound(left.point, right.point), left.point.t, left, right, items, F, G)


def _rounding(form: SeparableForm) -> float:
    """Return `ROUNDING`, and more where a negative ``q1.g`` cancels most of a coefficient."""
    base, lot = form.floor
    if lot is form.T.g:
        return ROUNDING
    return ROUNDING + 4e-16 * max(form.t.g / base, float(ratio(form.T.g, lot).max()))
