"""Slices of ``t`` from 0 to infinity, in the order of their bounds until none can hold a cheaper policy."""

import copy
import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.brute_force.model import TooLargeError
from tests.brute_force.pricing import Curves
from tests.brute_force.rough import Rough
from tests.brute_force.tables import FIRST, ONE, Combinations, tabulate, within_lots

ROUNDING = 1e-11
MOST_POLICIES = 100_000
NARROW = 1.3
"""The ratio of its ends from which a slice's integers are listed."""


class Optimum(NamedTuple):
    """The least cost, and its policy: ``sc3opt.Policy(*found.integers, t=found.t)``."""

    cost: float
    t: float
    integers: tuple


class _Slice(NamedTuple):
    a: float
    b: float
    prices: np.ndarray
    reach: float
    """How far above its bound policies are looked for, while none is known that costs less."""
    ceiling: float = math.inf
    top: object = None
    most: int = 0
    """How many policies may be priced before the slice is halved instead."""
    listed: float = -math.inf
    """The bound that the tables gave before the last halving."""


class _Search:
    def __init__(self, problem, variant=None, ceiling=math.inf):
        self.problem, self.root, self.variant = problem, problem.root, variant
        self.cost, self.found, self.visits = ceiling, None, 0
        self._rng, self._order, self.heap = np.random.default_rng(0), itertools.count(), []
        cycles = list(self.root.walk())
        self._per_visit = 100 if any(cycle.safety for cycle in cycles) else 3_000
        self.scale = sum(2 * math.sqrt(cycle.f[0] * abs(cycle.g[0])) for cycle in cycles) or 1.0
        f, g = sum(cycle.f for cycle in cycles), sum(abs(cycle.g) for cycle in cycles)
        t = next((math.sqrt(f / g) for f, g in zip(f, g, strict=True) if f * g), 1.0)
        most = 3_000 if variant else 300
        for a, b in ((0.0, t), (t, math.inf)):
            self._push(-math.inf, _Slice(a, b, np.eye(1, len(f))[0], self.scale / 8, most=most))

    def run(self, visits):
        """Go on for at most so many slices, and return whether the search is complete."""
        visits += self.visits
        while self.heap and self.heap[0][0] < self._target():
            if self.visits >= visits:
                return False
            self.visits += 1
            bound, _, part = heapq.heappop(self.heap)
            self._visit(bound, part)
        return True

    def _target(self):
        return self.cost - ROUNDING * abs(self.cost) if self.cost < math.inf else math.inf

    def _push(self, bound, part):
        a, b = self._fitting(part.a, min(part.b, self.root.longest))
        if a <= b:
            heapq.heappush(self.heap, (bound, next(self._order), part._replace(a=a, b=b)))

    def _fitting(self, a, b):
        """Move the ends inwards, to where each item's lots allow some ``k1``."""
        banded = [item for item in self.root.multiples if item.shortest and item.longest < math.inf]
        for _ in range(300 if banded and 0 < a <= b < math.inf else 0):
            before = a, b
            for item in banded:
                least, most = math.ceil(item.shortest / b - 1e-12), math.floor(item.longest / a + 1e-12)
                least = max(least, 1)
                if self.problem.power_of_two:
                    least, most = 1 << (least - 1).bit_length(), (1 << most.bit_length()) >> 1
                if least > most:
                    return 1.0, 0.0
                a, b = max(a, item.shortest / most * (1 - 1e-14)), min(b, item.longest / least * (1 + 1e-14))
            if (a, b) == before or a > b:
                break
        return a, b

    def _weights(self, prices, count):
        """Return no prices, each limit alone, the best prices so far, and others around them."""
        limits, rng = self.problem.limits[1:], self._rng
        if not len(limits):
            return np.ones((1, 1))
        unit, shape = self.scale / limits, (count * len(limits), len(limits))
        spread = np.geomspace(0.03, 2, shape[0])[:, None]
        near = np.where(prices[1:] > 0, prices[1:], unit * 10 ** rng.uniform(-4, 0, shape))
        near = near * np.exp(spread * rng.standard_normal(shape)) * (rng.random(shape) > 0.1)
        rows = np.vstack([0 * unit, np.diag(unit * 1e6), prices[1:], prices[1:] * 30, near])
        return np.column_stack([np.ones(len(rows)), np.minimum(rows, unit * 1e9)])

    def _bound(self, weights, floors):
        charged = weights @ self.problem.limits
        bounds = np.nan_to_num(floors - charged * (1 + 1e-13), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        return bounds.max(), weights[bounds.argmax()]

    def _visit(self, bound, part):
        a, b, prices, reach, ceiling, top, *_ = part
        if top is None:
            weights = self._weights(prices, 20)
            rough = Rough(self.root, weights, a, b)
            own, prices = self._bound(weights, rough.floor)
            if (bound := max(bound, own)) >= self._target():
                return
            if not b <= NARROW * a:
                return self._halve(bound, part._replace(prices=prices))
            if self.heap and bound > self.heap[0][0] + reach:
                return self._push(bound, part._replace(prices=prices))
            ceiling = bound + reach if self.cost > bound + 2 * reach else self.cost
            if ceiling < self.cost:  # What is dearer waits for its turn.
                self._push(ceiling, part._replace(prices=prices, reach=3 * reach))
            room = self._room(weights, ceiling)
            top = tabulate(self.root, rough, room, a, b, self.problem.power_of_two, self.variant is not None)
        self._list(bound, part._replace(prices=prices, ceiling=ceiling, top=within_lots(top, a, b)))

    def _room(self, weights, ceiling):
        charged = weights @ self.problem.limits
        return ceiling + charged + 1e-13 * (abs(ceiling) + charged + self.scale)

    def _list(self, bound, part):
        a, b, prices, _, ceiling, top, most, before_halving = part
        ends, sag = np.array([a, b]), math.cosh(math.log(b / a) / 2)
        for count in (2, 6) if len(prices) > 1 else (0,):
            ceiling, weights = min(ceiling, self.cost), self._weights(prices, count)
            top.evaluate(weights, ends)
            self.visits += sum(table.value.size for _, table in top.walk()) // 20_000
            floors = top.value[0].min(axis=0)
            own, prices = self._bound(weights, np.minimum(floors, floors / sag))
            if (bound := max(bound, own)) >= min(ceiling, self._target()):
                return
            room = self._room(weights, ceiling)
            slack = np.maximum(room, room * sag) - top.value
            listed, top = top, top.select(np.ones(1, dtype=bool), ONE, FIRST, slack)
        scale = 1 + weights @ self.problem.limits / self.scale
        extended = self.variant is not None
        policies = Combinations(listed, weights, ends, slack, self.problem.sizes, most, scale, extended)
        before = self.cost
        self._attempt(policies.integers, a, b)
        self.visits += policies.work // 30_000 + len(policies.integers[0]) // self._per_visit
        if not policies.complete:
            if most == MOST_POLICIES and self.cost == before and b < 1.001 * a:
                raise TooLargeError("too many policies cost nearly the same")
            stalled = self.cost == before == ceiling and own - before_halving < (ceiling - own) / 4
            part = part._replace(prices=prices, ceiling=ceiling, top=top, listed=own)
            if stalled or extended or b < 1.001 * a:  # Halving gains too little.
                part = part._replace(most=min(8 * most, MOST_POLICIES))
            (self._push if extended and most < MOST_POLICIES else self._halve)(bound, part)

    def _halve(self, bound, part):
        a, b = part.a, part.b
        middle = b / 4 if a == 0 else a * 4 if b == math.inf else math.sqrt(a * b)
        self._push(bound, part._replace(b=middle))
        self._push(bound, part._replace(a=middle))

    def _attempt(self, integers, a, b):
        if not len(integers[0]):
            return
        curves, extra = Curves(self.root, integers), self.variant(*integers) if self.variant else {}
        curves.F[:, 0] += extra.get("F", 0)
        curves.G[:, 0] += extra.get("G", 0)
        curves.low = np.maximum(curves.low, extra.get("shortest", 0))
        curves.high = np.minimum(curves.high, extra.get("longest", np.inf))
        costs, ts = curves.best(self.problem.limits, a / 2, b * 2)
        costs = np.where(extra.get("allowed", True), costs + extra.get("constant", 0), np.inf)
        if costs[best := costs.argmin()] < self.cost:
            self.cost = float(costs[best])
            chosen = tuple([int(v) for v in values[best]] for values in integers)
            self.found = Optimum(self.cost, float(ts[best]), chosen)


def _lots_conflict(problem):
    """Whether the lots and the budget rule out every ``t``, however short."""
    p, items = problem.p, problem.root.multiples
    shortest, longest = np.array([(item.shortest, item.longest) for item in items]).T
    weight, budget = (p.unit_value * p.demand, problem.limits[-1]) if p.limits.lot_budget else (0, math.inf)
    options = [shortest]
    if problem.power_of_two and shortest.any():  # If any t fits, so does one that puts a lot at its minimum.
        anchors = shortest[shortest > 0, None]
        options = anchors * np.exp2(np.ceil(np.log2(shortest / anchors) - 1e-13))
    return not any((longest >= T).all() and (weight * T).sum() <= budget for T in options)


def _resources_conflict(problem):
    """Search with no cost, and without the uses that larger integers could shrink for ever."""
    eased = copy.copy(problem)
    eased.root = copy.deepcopy(problem.root)
    for cycle in eased.root.walk():
        for prices in (cycle.f, cycle.g, *(p for p, _ in cycle.safety)):
            prices[0] = 0.0
    for cycle in eased.root.walk():
        for split in cycle.splits:
            if not split.f.any():
                split.g = np.minimum(split.g, 0)
        for multiple in cycle.multiples:
            if not multiple.g.any() and multiple.longest == math.inf:
                for below in multiple.walk():
                    below.f, below.g, below.safety = 0 * below.f, np.minimum(below.g, 0), []
    search = _Search(eased, ceiling=1e-6)
    try:
        return search.run(200) and search.found is None
    except TooLargeError:
        return False


def solve(problem, variant):
    """Return the `Optimum`, or None if there is no policy."""
    with np.errstate(all="ignore"):
        if _lots_conflict(problem):
            return None
        search = _Search(problem, variant)
        try:
            done = search.run(60)
            if not done and search.found is None and problem.p.resources and _resources_conflict(problem):
                return None
            if not (done or search.run(300) or (search.found is not None and search.run(1_500))):
                raise TooLargeError("too many slices of t")
        except TooLargeError as error:
            error.best = search.cost
            raise
    if search.found is not None and variant is None:
        values = problem.equations(search.found.t, *search.found.integers)
        assert math.isclose(values[0], search.cost, rel_tol=1e-9, abs_tol=1e-11 * search.scale)
        assert (values[1:] <= problem.limits[1:] * (1 + 1e-10)).all()
    return search.found
