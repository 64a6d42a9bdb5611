"""The priced bound on a range of ``t``, and the search for the prices that make it highest.

Adding ``price * (use - allowed)`` raises no feasible policy's cost, and leaves a problem in which the
items separate. ``t`` times its least value is concave in ``t**2``, so a chord bounds the whole range.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact.limited import kernels, tails
from sc3opt.methods.exact.limited.chords import chord
from sc3opt.methods.exact.limited.coupled import Coupled, Integers, lines
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.oracle import Choices, Oracle
from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.forms import Coefficients, SeparableForm

ROUNDING = 1e-11
"""Bounds are lowered by this fraction of the sums behind them, which is far more than those can lose."""

_DEAREST = 1e7  # A limit's allowance is never priced above this many times the cost: digits would cancel.
_REMEMBERED = 40
_PASSED = 2  # A limit on a lot is priced once a k1 passes it by more than this.


class Plane(NamedTuple):
    """A policy that was met: its ``F`` and ``G`` in each form, and the ``t`` that its lots allow."""

    F: Floats
    G: Floats
    low: float
    high: float


@dataclass(eq=False)
class Cell:
    """A range of ``t``, from ``a`` to ``b``. The two tails have ``a = 0`` and ``b`` infinite.

    Attributes
    ----------
    bound
        A cost that no feasible policy in the range undercuts.
    priced
        What ``prices`` alone prove; ``size`` is the sum of the terms behind it.
    edges
        Values of ``t`` in the range at which a ``k1`` behind that bound stops being allowed.
    depth, nodes
        How far above ``priced`` the next search of choices is to reach, and what the last one took.
    tried
        The best cost when a branch on some ``k1`` was last tried.
    failures
        How many cells in a row, down to this one, the kernel could not bound at any prices.
    origin
        The cell that was first split by some ``k1``, if this one holds only a part of its policies.
    """

    problem: Coupled
    a: float
    b: float
    prices: Floats
    planes: list[Plane] = field(default_factory=list)
    bound: float = -math.inf
    priced: float = -math.inf
    size: float = 0.0
    edges: Floats = field(default_factory=lambda: np.empty(0))
    depth: float = 0.0
    nodes: int = 0
    tried: float = math.inf
    failures: int = 0
    origin: "Cell | None" = None

    def __lt__(self, other: "Cell") -> bool:
        return self.bound < other.bound

    @property
    def tail(self) -> bool:
        """Whether the range is open at one end."""
        return self.a == 0 or self.b == math.inf

    @property
    def sag(self) -> float:
        """The fraction by which a chord may pass below a cost that is flat over the range."""
        return (
            1e-3
            if self.tail
            else (math.sqrt(self.b) - math.sqrt(self.a)) ** 2 / (2 * math.sqrt(self.a * self.b))
        )

    @property
    def overpriced(self) -> bool:
        """Whether the prices lift the bound so far above any cost met that the limits seem out of reach."""
        if not self.planes:
            return False
        plane, t = self.planes[-1], self.ends[0]
        return self.priced > 1e3 * (plane.F[0] / t + abs(plane.G[0]) * t)

    @property
    def ends(self) -> list[float]:
        """The distinct ends that are neither 0 nor infinite."""
        return [t for t in dict.fromkeys((self.a, self.b)) if 0 < t < math.inf]


class Pricing:
    """Bounds cells. ``offer`` is given each policy met that seems feasible, with its likely cost."""

    def __init__(self, effort: Effort, threads: int | None, offer: Callable[[Integers, float], None]) -> None:
        self._effort, self._threads, self._offer = effort, threads, offer

    def raise_bound(self, cell: Cell, target: Callable[[], float], precision: float) -> None:
        """Move the cell's prices by cutting planes, until its bound meets the target or can gain little.

        Prices at which the kernel gives up are dropped. `UnsupportedError` means that it does so without any.
        """
        allowed = cell.problem.allowed[1:]
        cell.planes = [p for p in cell.planes if cell.tail or (p.low <= cell.b and p.high >= cell.a)]
        prices, reached = cell.prices, -math.inf
        found: list[Choices] = []
        for _ in range(8 + 12 * len(allowed)):
            if not self._bounded(cell, prices):
                safe = cell.prices if cell.priced > -math.inf else 0 * prices
                prices = next((p for p in _towards(prices, safe) if self._bounded(cell, p)), safe)
            try:
                found = self._evaluate(cell, prices) or found
            except UnsupportedError:
                if cell.priced == -math.inf:
                    if not prices.any():
                        raise
                    found = self._evaluate(cell, 0 * prices)
                break
            if cell.bound >= target() or not len(allowed) or (target() == math.inf and cell.overpriced):
                break
            planes, scale = self._planes(cell)
            shares = prices * allowed / scale
            reached = max(reached, scale * float((planes[0] + shares @ planes[1:]).min()))
            most = np.minimum(4 * np.maximum(cell.prices * allowed / scale, shares) + 0.5, _DEAREST)
            kernels.best_prices(planes, most, shares)
            gain = float((planes[0] + shares @ planes[1:]).min()) - reached / scale
            enough = max(0.3 * cell.sag * cell.size / scale, precision, 1e-12)
            if gain <= enough and (gain <= 1e-12 or (shares < most).all()):
                break
            prices = shares * scale / allowed
        del cell.planes[:-_REMEMBERED]
        if len(found) == 2 and cell.bound < target() < math.inf:
            with suppress(UnsupportedError):
                self._price_lots(cell, found)

    def torn(self, cell: Cell, gap: float, among: Flags | bool = True) -> list[tuple[int, float]]:
        """Return the items whose use jumps most at nearly the cell's prices, each with a ``k1`` to part at.

        Such a jump is what keeps the priced bound below every policy, here by about ``gap``.
        """
        problem, t, jumps = cell.problem, math.sqrt(cell.a * cell.b), {}
        change, allowed = min(math.sqrt(gap / cell.size), 0.2), problem.k1_range(cell.a, cell.b)
        for limit in np.flatnonzero(cell.prices):
            self._effort.spend(4 * problem.pass_work)
            sides = [
                cell.prices * np.where(np.arange(len(cell.prices)) == limit, 1 + c, 1)
                for c in (-change, change)
            ]
            if all(self._bounded(cell, prices) for prices in sides):
                oracles = (problem.oracle(prices, 1, self._effort) for prices in sides)
                try:
                    low, high = (o.choose(t, None, *allowed, self._effort.deadline) for o in oracles)
                except UnsupportedError:
                    continue
                form = problem.shared[int(limit)].form
                jump = np.abs(form.item_values(t, *low[1:]) - form.item_values(t, *high[1:])) * (
                    (low.k1 != high.k1) & among
                )
                for item in np.argsort(-jump)[:3].tolist():
                    middle = math.floor(math.sqrt(low.k1[item] * high.k1[item]))
                    jumps[item, float(middle)] = jump[item] * cell.prices[limit]
        return [key for key in sorted(jumps, key=lambda key: -jumps[key])[:3] if jumps[key] > 0]

    def _bounded(self, cell: Cell, prices: Floats) -> bool:
        """Say whether longer lots still cost more. A slow supplier's negative stock can undo that."""
        problem = cell.problem
        if all(limit.form.floor[1].min() >= 0 and limit.form.floor[0] >= 0 for limit in problem.shared):
            return True
        (base, lot), (own_base, own_lot) = problem.priced(prices).floor, problem.cost.floor
        rising = (lot >= 1e-4 * own_lot) | (problem.longest < math.inf)
        return bool(rising.all()) and (cell.b < math.inf or base >= 1e-4 * own_base)

    def _planes(self, cell: Cell) -> tuple[Floats, float]:
        """Return the cost and each limit's excess, as fractions, for every known policy at either end."""
        F, G = (np.array([plane[side] for plane in cell.planes]).T for side in (0, 1))
        stretch = 1.0 if cell.tail else 1 + cell.sag
        planes = np.hstack([F / t + G * t for t in cell.ends]) / stretch
        t = cell.ends[0]
        scale = float((F[0] / t + np.abs(G[0]) * t).min()) or 1.0
        planes[0] /= scale
        planes[1:] = planes[1:] / cell.problem.allowed[1:, None] - 1
        return np.ascontiguousarray(planes), scale

    def _evaluate(self, cell: Cell, prices: Floats) -> list[Choices]:
        """Bound a cell at these prices. If they are its best so far, return the choices at its ends."""
        problem = cell.problem
        self._effort.spend(4 * problem.pass_work)
        if cell.tail:
            side = tails.below if cell.a == 0 else tails.above
            least, choices = side(problem, problem.priced(prices), cell.ends[0], self._effort)
            found = [choices]
        else:
            least, found = self._least(cell, problem.priced(prices))
        refund = float(prices @ problem.allowed[1:])
        size = abs(least) + refund
        bound = least - refund - ROUNDING * size
        if better := bound > cell.priced:
            cell.prices, cell.priced, cell.size = prices, bound, abs(least)
            cell.bound = max(cell.bound, bound)
            edges = np.concatenate([edge for c in found for edge in problem.window(c.k1)])
            cell.edges = np.unique(edges[(cell.a * (1 + 1e-13) < edges) & (edges < cell.b * (1 - 1e-13))])
        cell.planes += [self._met(problem, t, choices) for t, choices in zip(cell.ends, found, strict=True)]
        return found if better else []

    def _least(self, cell: Cell, form: SeparableForm) -> tuple[float, list[Choices]]:
        """Return the chord's bound on a form over a cell that is no tail, and the choices at its ends."""
        problem, effort = cell.problem, self._effort
        allowed = problem.k1_range(cell.a, cell.b)
        with Oracle(form, self._threads, problem.limits.power_of_two, effort.count) as oracle:
            found = [oracle.choose(t, None, *allowed, effort.deadline) for t in cell.ends]
        values = [float(form.root_value(t) + c.value.sum()) for t, c in zip(cell.ends, found, strict=True)]
        return float(chord(cell.a, cell.b, values[0], values[-1])) if cell.a < cell.b else values[0], found

    def _price_lots(self, cell: Cell, found: list[Choices]) -> None:
        """Raise the bound by also pricing each limit on a lot that the choices at an end pass by far.

        Every ``k1`` that fits somewhere in the cell is allowed at both ends. Where ``k1`` is in the hundreds,
        that would take a cell for each value. The multiplier is what passing the limit gains per unit of
        ``T``. Any is valid that is positive for a longest ``T``, or negative for a shortest.
        """
        problem, effort = cell.problem, self._effort
        if not len(cell.edges) or problem.limits.power_of_two:
            return
        fitting = np.ceil(problem.shortest / cell.a), np.floor(problem.longest / cell.b)
        passed = fitting[0] - found[0].k1 > _PASSED, found[1].k1 - fitting[1] > _PASSED
        if not np.any(passed):
            return
        effort.spend(5 * problem.pass_work)
        oracle, slope = problem.oracle(cell.prices, 1, effort), np.zeros(len(problem.cost))
        form, sides = oracle.form, zip((-1, 1), cell.ends, found, fitting, passed, strict=True)
        for sign, t, choices, k1, marked in sides:
            if len(items := np.flatnonzero(marked & (k1 >= 1))):
                gain = oracle.choose(t, items, k1[items], k1[items], effort.deadline).value
                gain = np.maximum(gain - choices.value[items], 0)
                slope[items] = sign * ratio(gain, np.abs(k1 - choices.k1)[items] * t)
        # Some slope is left, or the kernel would have to try every k1.
        slope = 0.999 * np.maximum(slope, -np.maximum(form.floor[1], 0))
        refunds = slope * np.where(slope > 0, problem.longest, problem.shortest)
        tilted = replace(
            form, t=Coefficients(form.t.f, form.t.g + slope.sum()), T=Coefficients(form.T.f, form.T.g + slope)
        )
        least, refund = self._least(cell, tilted)[0], float(cell.prices @ problem.allowed[1:])
        size = abs(least) + refund + cell.size + float(np.abs(refunds).sum()) * cell.b / cell.a
        cell.bound = max(cell.bound, least - refund - float(refunds.sum()) - ROUNDING * size)

    def _met(self, problem: Coupled, t: float, choices: Choices) -> Plane:
        integers = choices[1:]
        (F, G), root = lines(problem.stack, integers, t, t), problem.root_lines(t, t)
        low, high = problem.window(choices.k1)
        plane = Plane(F.sum(axis=1) + root[0], G.sum(axis=1) + root[1], low.max(), high.min())
        self._offer(integers, kernels.cheapest(plane.F, plane.G, problem.allowed, plane.low, plane.high))
        return plane


def _towards(prices: Floats, safe: Floats) -> list[Floats]:
    return [safe + (prices - safe) * 0.7**step for step in range(1, 40)]
