"""Under limits: whether a policy keeps them, and the Lagrangian bound at a certificate's multipliers.

A policy that keeps the shared limits costs at least ``cost + sum of y (use - limit)``, for any Lagrange
multipliers ``y >= 0``. Over an interval of ``t`` the lots allow each item a range of ``k1``. So a chord
through the Lagrangian's least values at both ends, over those ``k1``, bounds the interval.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from sc3opt.certificate.bounds import AT_ONCE, FixedCycleSearch, Floors, chord, whole
from sc3opt.certificate.chain import CycleTerms, SupplyChain
from sc3opt.certificate.document import Certificate
from sc3opt.certificate.proof import GAP, Rejected, Undecided
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.text import quoted

_ACCEPTED, _LOOSENED = 1e-9, 1.01e-9
"""A policy may pass a limit by the first fraction, give or take rounding. Bounds hold up to the second."""
_ROUNDS = 200


def check_limits(instance: Instance, chain: SupplyChain, policy: Policy) -> None:
    """Raise `Rejected` unless the policy keeps every limit."""
    assert policy.t is not None
    for name, (allowed, uses) in chain.limits.items():
        used, error = chain.value(uses, policy)
        if not used - error <= allowed * (1 + _ACCEPTED):
            raise Rejected(f"its policy uses {used:.12g} of {quoted(name)}, whose limit is {allowed:.12g}")
        if not used + error <= allowed * (1 + (_ACCEPTED + _LOOSENED) / 2):
            raise Undecided(f"double precision cannot tell whether its policy keeps {quoted(name)}")
    lot, k1, k2 = instance.demand * policy.k1 * policy.t, policy.k1, policy.k2
    rules = [
        ("min_lot", "item", lot < instance.min_lot * (1 - _ACCEPTED - 1e-15)),
        ("max_lot", "item", lot > instance.max_lot * (1 + _ACCEPTED + 1e-15)),
        ("power_of_two", "item", chain.power_of_two * (k1 & (k1 - 1))),
        ("power_of_two", "component", (chain.power_of_two and "k2" in instance.integers) * (k2 & (k2 - 1))),
    ]
    for name, level, broken in rules:
        if broken.any():
            raise Rejected(f"its policy breaks {name} at {level} {np.flatnonzero(broken)[0] + 1}")
    if _budget_is_spent(instance):
        raise Rejected("its policy breaks lot_budget: the smallest lots leave nothing for the other items")


def _budget_is_spent(p: Instance) -> bool:
    """Say whether an item without a smallest lot has only the tolerance of the budget to live on."""
    held = p.min_lot > 0
    if p.limits.lot_budget is None or not (held.any() and p.unit_value[~held].any()):
        return False
    budget, value, least = p.limits.lot_budget * (1 - 1e-14), p.unit_value[held], p.min_lot[held]
    if not p.limits.power_of_two:
        return math.fsum(value * least) > budget
    # All cycles are doublings of one another, and they cost least with some lot at its minimum.
    demand, most, epsilon = p.demand[held], p.max_lot[held], _ACCEPTED + 1e-14
    for cycle in np.unique(least / demand):
        doublings = np.ceil(np.log2(least * (1 - 2 * epsilon) / (demand * cycle)))
        lots = np.maximum(demand * cycle * 2**doublings, least)
        if (lots <= most * (1 + 3 * epsilon)).all() and math.fsum(value * lots) <= budget:
            return False
    return True


class _Piece(NamedTuple):
    bound: float
    left: float
    right: float
    interval: int
    searched: bool


class LagrangianCheck:
    """Bounds each interval at its multipliers, and halves the weakest for as long as that helps."""

    def __init__(self, instance: Instance, chain: SupplyChain, certificate: Certificate) -> None:
        self._chain, self._search, self._certificate = chain, FixedCycleSearch(chain), certificate
        self._weights = _weights(chain, certificate)
        allowed = np.array([limit for limit, _ in chain.limits.values()]) * (1 + _LOOSENED)
        self._charged = (self._weights[:, 1:] * allowed).sum(axis=1)
        self._terms = chain.terms(chain.cost, *(uses for _, uses in chain.limits.values()))
        uses = chain.combined(self._terms, np.eye(1 + len(allowed))[1:])
        self._shortest = instance.min_lot / instance.demand * (1 - _LOOSENED)
        self._longest = np.minimum(instance.max_lot / instance.demand * (1 + _LOOSENED), _caps(uses, allowed))
        low, high = Floors(chain, uses, self._shortest, self._longest).cycles(allowed)
        self._cycles = low.max(initial=0.0), min(high.min(initial=math.inf), self._longest.min())
        self._banded = np.flatnonzero((self._shortest > 0) & (self._longest < math.inf))
        self._at_once = min(max(AT_ONCE // len(chain.item) // 2, 1), 64)

    def prove(self, cost: float) -> float:
        """Return a bound on every policy that keeps the limits."""
        intervals = self._certificate.intervals
        heap = self._pieces([_Piece(-math.inf, *ends, n, False) for n, ends in enumerate(intervals)])
        heapq.heapify(heap)
        goal, rounds = cost - 0.9 * GAP * abs(cost), _ROUNDS
        while heap and heap[0].bound < goal and rounds:
            weak = [heapq.heappop(heap)]
            while heap and heap[0].bound < goal and len(weak) < self._at_once:
                weak.append(heapq.heappop(heap))
            try:
                if weak[0].searched:
                    rounds -= 1
                    # No halving gets past the bound at a single t: come within 2% of the gap that it leaves.
                    single = self._at_middle(weak[0])
                    goal = min(goal, single - 0.02 * (cost - single))
                halves = [half for piece in weak if piece.searched for half in self._halves(piece)]
                weak = self._searched([p for p in weak if not p.searched]) + self._pieces(halves)
            except Undecided:
                rounds = 0
            for piece in weak:
                heapq.heappush(heap, piece)
        return heap[0].bound if heap else math.inf

    def _middle(self, piece: _Piece) -> float:
        left, right = piece.left, piece.right
        if right == math.inf:
            return 4 * left or self._certificate.policy.t or 1.0
        return min(max(math.sqrt(left) * math.sqrt(right), left), right) if left else right / 4

    def _halves(self, piece: _Piece) -> list[_Piece]:
        middle = self._middle(piece)
        return [piece._replace(right=middle), piece._replace(left=middle)]

    def _at_middle(self, piece: _Piece) -> float:
        if piece.right - piece.left <= 1e-12 * piece.left:
            return piece.bound
        middle = self._middle(piece)
        point = self._searched(self._pieces([piece._replace(left=middle, right=middle)]))
        return point[0].bound if point else math.inf

    def _pieces(self, pieces: list[_Piece]) -> list[_Piece]:
        """Shrink pieces to the ``t`` that the limits allow, drop empty ones, and bound the rest roughly."""
        found = []
        for first in range(0, len(pieces), self._at_once):
            bound, left, right, n, _ = map(np.array, zip(*pieces[first : first + self._at_once], strict=True))
            left, right = self._shrunk(np.maximum(left, self._cycles[0]), np.minimum(right, self._cycles[1]))
            self._search.spend(len(n) * len(self._chain.item))
            terms = self._chain.combined(self._terms, self._weights[n])
            floor = Floors(self._chain, terms, self._shortest, self._longest).least(left, right)
            bound = np.fmax(bound, self._less_limits(floor, n))
            # Very wide pieces, and those too far out for the arithmetic, can only be halved.
            wide = ~((left > 1e-70) & (right < 1e70) & (right < 100 * left))
            rows = zip(*(values.tolist() for values in (bound, left, right, n, wide)), strict=True)
            found += [piece for piece in map(_Piece._make, rows) if piece.left <= piece.right]
        return found

    def _shrunk(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Walk both ends inwards, past values of ``t`` at which some item has no ``k1``."""
        shortest, longest = self._shortest[self._banded], self._longest[self._banded]
        moving = np.flatnonzero((left > 0) & (left <= right) & (len(shortest) > 0))
        for _ in range(200):
            if not len(moving):
                break
            self._search.spend(len(moving) * len(shortest) // 10)
            a, b = left[moving], right[moving]
            least, most = self._multiples(shortest, longest, a, b)
            left[moving] = np.where((least > most).any(axis=1), math.inf, (shortest / most).max(axis=1))
            right[moving] = (longest / least).min(axis=1)
            left[moving], right[moving] = np.maximum(left[moving], a), np.minimum(right[moving], b)
            moving = moving[((left[moving] > a) | (right[moving] < b)) & (left[moving] <= right[moving])]
        return left, right

    def _multiples(self, shortest: Floats, longest: Floats, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most ``k1`` of each item, for each range of ``t``."""
        least = whole(np.maximum(shortest / b[:, None] * (1 - 1e-13), 1), np.ceil, self._chain.power_of_two)
        return least, whole(longest / a[:, None] * (1 + 1e-13), np.floor, self._chain.power_of_two)

    def _searched(self, pieces: list[_Piece]) -> list[_Piece]:
        done, pieces = [p for p in pieces if p.searched], [p for p in pieces if not p.searched]
        if not pieces:
            return done
        bound, left, right, n, _ = map(np.array, zip(*pieces, strict=True))
        least, most = self._multiples(self._shortest, self._longest, left, right)
        twice = (np.tile(values, (2, 1)) for values in (self._weights[n], least, np.maximum(most, least)))
        values = self._search.least_values(self._terms, next(twice), np.append(left, right), *twice)
        bound = np.fmax(bound, self._less_limits(chord(left, right, *values.reshape(2, -1)), n))
        return done + [
            p._replace(bound=b, searched=True) for p, b in zip(pieces, bound.tolist(), strict=True)
        ]

    def _less_limits(self, lagrangian: Floats, n: Floats) -> Floats:
        return lagrangian - self._charged[n] - self._chain.error * (np.abs(lagrangian) + self._charged[n])


def _caps(uses: CycleTerms, allowed: Floats) -> Floats:
    """Return the longest ``T`` that the limits leave, for ``base t + lot (T - t) >= min(base, lot) T``."""
    rising = (uses.lot >= 0).all(axis=1, keepdims=True)
    slope = np.where(rising, np.minimum(uses.base, uses.lot), 0.0)
    return np.where(slope > 0, allowed[:, None] / slope, np.inf).min(axis=0, initial=np.inf)


def _weights(chain: SupplyChain, certificate: Certificate) -> Floats:
    """Return a row per interval: 1 for the cost, and then each limit's multiplier."""
    weights = np.zeros((len(certificate.intervals), 1 + len(chain.limits)))
    weights[:, 0] = 1
    for name, prices in certificate.prices.items():
        if not all(price == 0 or 1e-100 <= price <= 1e100 for price in prices):
            raise Rejected(f"a price of {quoted(name)} is negative, or not from 1e-100 to 1e100")
        if name in chain.limits:
            weights[:, 1 + list(chain.limits).index(name)] = prices
        elif any(prices):
            raise Rejected(f"it has prices for {quoted(name)}, which is no limit of this instance")
    return weights
