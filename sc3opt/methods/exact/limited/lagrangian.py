"""Lagrangian relaxation of the shared limits over a range of ``t``, and cutting planes for its dual.

For Lagrange multipliers ``y >= 0``, ``cost + y (use - allowed)`` is at most the cost of any feasible policy,
and the items separate in it. ``t`` times its least value is concave in ``t**2``, so a chord bounds the whole
range. The ranges that reach 0 and infinity have bounds of their own. docs/exact-limits.md has the proofs.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact.kernel import bounds
from sc3opt.methods.exact.kernel.tables import ROUNDING
from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.limited.coupled import Coupled, Effort, Integers, lines
from sc3opt.methods.exact.oracle import ItemChoices, Oracle
from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.curve import Curve
from sc3opt.problem.forms import Coefficients, SeparableForm

_LARGEST_MULTIPLIER = 1e7  # Of multiplier * limit / cost. Beyond it, digits would cancel.
_PLANES_KEPT = 40
_PASSED = 2  # A limit on a lot is dualised once a k1 passes it by more than this.


class _CuttingPlane(NamedTuple):
    """A cutting plane: a policy's ``F`` and ``G`` in each form, and the ``t`` that its lots allow."""

    F: Floats
    G: Floats
    low: float
    high: float


@dataclass(eq=False)
class CycleCell:
    """A range of ``t``, from ``a`` to ``b``. The two tails have ``a = 0`` and ``b`` infinite.

    Attributes
    ----------
    bound
        A cost that no feasible policy in the range undercuts.
    dual_bound
        The Lagrangian bound at ``multipliers``; ``size`` is the sum of the terms behind it.
    edges
        Values of ``t`` in the range at which a ``k1`` behind that bound stops being allowed.
    depth, nodes
        How far above ``dual_bound`` the next search of choices is to reach, and what the last one took.
    tried
        The incumbent's cost when a branch on some ``k1`` was last tried.
    failures
        How many cells in a row, down to this one, the kernel could not bound at any multipliers.
    origin
        The cell that was first split by some ``k1``, if this one holds only a part of its policies.
    """

    problem: Coupled
    a: float
    b: float
    multipliers: Floats
    planes: list[_CuttingPlane] = field(default_factory=list)
    bound: float = -math.inf
    dual_bound: float = -math.inf
    size: float = 0.0
    edges: Floats = field(default_factory=lambda: np.empty(0))
    depth: float = 0.0
    nodes: int = 0
    tried: float = math.inf
    failures: int = 0
    origin: "CycleCell | None" = None

    def __lt__(self, other: "CycleCell") -> bool:
        return self.bound < other.bound

    @property
    def tail(self) -> bool:
        """Whether the range is open at one end."""
        return self.a == 0 or self.b == math.inf

    @property
    def chord_error(self) -> float:
        """The fraction by which a chord may pass below a cost that is flat over the range."""
        return (
            1e-3
            if self.tail
            else (math.sqrt(self.b) - math.sqrt(self.a)) ** 2 / (2 * math.sqrt(self.a * self.b))
        )

    @property
    def diverging(self) -> bool:
        """Whether the bound is so far above any cost met that the limits seem out of reach."""
        if not self.planes:
            return False
        plane, t = self.planes[-1], self.ends[0]
        return self.dual_bound > 1e3 * (plane.F[0] / t + abs(plane.G[0]) * t)

    @property
    def ends(self) -> list[float]:
        """The distinct ends that are neither 0 nor infinite."""
        return [t for t in dict.fromkeys((self.a, self.b)) if 0 < t < math.inf]


class LagrangianDual:
    """Maximises cells' Lagrangian bounds. ``offer`` is given each policy met, with its likely cost."""

    def __init__(self, effort: Effort, threads: int | None, offer: Callable[[Integers, float], None]) -> None:
        self._effort, self._threads, self._offer = effort, threads, offer

    def cutting_planes(self, cell: CycleCell, cutoff: Callable[[], float], precision: float) -> None:
        """Raise the cell's bound by Kelley's method, until it meets the cutoff or can gain little.

        Multipliers at which the kernel gives up are dropped. `UnsupportedError` means that it does so at 0.
        """
        allowed = cell.problem.allowed[1:]
        cell.planes = [p for p in cell.planes if cell.tail or (p.low <= cell.b and p.high >= cell.a)]
        multipliers, reached = cell.multipliers, -math.inf
        found: list[ItemChoices] = []
        for _ in range(8 + 12 * len(allowed)):
            if not self._bounded(cell, multipliers):
                safe = cell.multipliers if cell.dual_bound > -math.inf else 0 * multipliers
                multipliers = next((p for p in _towards(multipliers, safe) if self._bounded(cell, p)), safe)
            try:
                found = self._evaluate(cell, multipliers) or found
            except UnsupportedError:
                if cell.dual_bound == -math.inf:
                    if not multipliers.any():
                        raise
                    found = self._evaluate(cell, 0 * multipliers)
                break
            if cell.bound >= cutoff() or not len(allowed) or (cutoff() == math.inf and cell.diverging):
                break
            planes, scale = self._planes(cell)
            shares = multipliers * allowed / scale
            reached = max(reached, scale * float((planes[0] + shares @ planes[1:]).min()))
            most = np.minimum(
                4 * np.maximum(cell.multipliers * allowed / scale, shares) + 0.5, _LARGEST_MULTIPLIER
            )
            kernels.solve_master(planes, most, shares)
            gain = float((planes[0] + shares @ planes[1:]).min()) - reached / scale
            enough = max(0.3 * cell.chord_error * cell.size / scale, precision, 1e-12)
            if gain <= enough and (gain <= 1e-12 or (shares < most).all()):
                break
            multipliers = shares * scale / allowed
        del cell.planes[:-_PLANES_KEPT]
        if len(found) == 2 and cell.bound < cutoff() < math.inf:
            with suppress(UnsupportedError):
                self._dualise_lots(cell, found)

    def branching_candidates(
        self, cell: CycleCell, gap: float, among: Flags | bool = True
    ) -> list[tuple[int, float]]:
        """Return the items whose use jumps most near the cell's multipliers, each with a ``k1`` to cut at.

        Such a jump is what keeps the Lagrangian bound below every policy, here by about ``gap``.
        """
        problem, t, jumps = cell.problem, math.sqrt(cell.a * cell.b), {}
        change, allowed = min(math.sqrt(gap / cell.size), 0.2), problem.k1_range(cell.a, cell.b)
        for limit in np.flatnonzero(cell.multipliers):
            self._effort.spend(4 * problem.pass_work)
            sides = [
                cell.multipliers * np.where(np.arange(len(cell.multipliers)) == limit, 1 + c, 1)
                for c in (-change, change)
            ]
            if all(self._bounded(cell, multipliers) for multipliers in sides):
                oracles = (problem.oracle(multipliers, 1, self._effort) for multipliers in sides)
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
                    jumps[item, float(middle)] = jump[item] * cell.multipliers[limit]
        return [key for key in sorted(jumps, key=lambda key: -jumps[key])[:3] if jumps[key] > 0]

    def _bounded(self, cell: CycleCell, multipliers: Floats) -> bool:
        """Say whether longer lots still cost more. A slow supplier's negative stock can undo that."""
        problem = cell.problem
        if all(limit.form.floor[1].min() >= 0 and limit.form.floor[0] >= 0 for limit in problem.shared):
            return True
        (base, lot), (own_base, own_lot) = problem.lagrangian(multipliers).floor, problem.cost.floor
        rising = (lot >= 1e-4 * own_lot) | (problem.longest < math.inf)
        return bool(rising.all()) and (cell.b < math.inf or base >= 1e-4 * own_base)

    def _planes(self, cell: CycleCell) -> tuple[Floats, float]:
        """Return the cost and each limit's excess, as fractions, for every known policy at either end."""
        F, G = (np.array([plane[side] for plane in cell.planes]).T for side in (0, 1))
        stretch = 1.0 if cell.tail else 1 + cell.chord_error
        planes = np.hstack([F / t + G * t for t in cell.ends]) / stretch
        t = cell.ends[0]
        scale = float((F[0] / t + np.abs(G[0]) * t).min()) or 1.0
        planes[0] /= scale
        planes[1:] = planes[1:] / cell.problem.allowed[1:, None] - 1
        return np.ascontiguousarray(planes), scale

    def _evaluate(self, cell: CycleCell, multipliers: Floats) -> list[ItemChoices]:
        """Bound a cell at these multipliers. If they are its best yet, return the choices at its ends."""
        problem = cell.problem
        self._effort.spend(4 * problem.pass_work)
        if cell.tail:
            side = lower_tail_bound if cell.a == 0 else upper_tail_bound
            least, choices = side(problem, problem.lagrangian(multipliers), cell.ends[0], self._effort)
            found = [choices]
        else:
            least, found = self._least(cell, problem.lagrangian(multipliers))
        constant = float(multipliers @ problem.allowed[1:])
        size = abs(least) + constant
        bound = least - constant - ROUNDING * size
        if better := bound > cell.dual_bound:
            cell.multipliers, cell.dual_bound, cell.size = multipliers, bound, abs(least)
            cell.bound = max(cell.bound, bound)
            edges = np.concatenate([edge for c in found for edge in problem.window(c.k1)])
            cell.edges = np.unique(edges[(cell.a * (1 + 1e-13) < edges) & (edges < cell.b * (1 - 1e-13))])
        cell.planes += [self._plane(problem, t, choices) for t, choices in zip(cell.ends, found, strict=True)]
        return found if better else []

    def _least(self, cell: CycleCell, form: SeparableForm) -> tuple[float, list[ItemChoices]]:
        """Return the chord's bound on a form over a cell that is no tail, and the choices at its ends."""
        problem, effort = cell.problem, self._effort
        allowed = problem.k1_range(cell.a, cell.b)
        with Oracle(form, self._threads, problem.limits.power_of_two, effort.count) as oracle:
            found = [oracle.choose(t, None, *allowed, effort.deadline) for t in cell.ends]
        values = [float(form.root_value(t) + c.value.sum()) for t, c in zip(cell.ends, found, strict=True)]
        return float(bounds.chord_bound(cell.b / cell.a, values[0], values[-1])), found

    def _dualise_lots(self, cell: CycleCell, found: list[ItemChoices]) -> None:
        """Raise the bound by also dualising each limit on a lot that the choices at an end pass by far.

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
        oracle, slope = problem.oracle(cell.multipliers, 1, effort), np.zeros(len(problem.cost))
        form, sides = oracle.form, zip((-1, 1), cell.ends, found, fitting, passed, strict=True)
        for sign, t, choices, k1, marked in sides:
            if len(items := np.flatnonzero(marked & (k1 >= 1))):
                gain = oracle.choose(t, items, k1[items], k1[items], effort.deadline).value
                gain = np.maximum(gain - choices.value[items], 0)
                slope[items] = sign * ratio(gain, np.abs(k1 - choices.k1)[items] * t)
        # Some slope is left, or the kernel would have to try every k1.
        slope = 0.999 * np.maximum(slope, -np.maximum(form.floor[1], 0))
        constants = slope * np.where(slope > 0, problem.longest, problem.shortest)
        tilted = replace(
            form, t=Coefficients(form.t.f, form.t.g + slope.sum()), T=Coefficients(form.T.f, form.T.g + slope)
        )
        least, constant = self._least(cell, tilted)[0], float(cell.multipliers @ problem.allowed[1:])
        size = abs(least) + constant + cell.size + float(np.abs(constants).sum()) * cell.b / cell.a
        cell.bound = max(cell.bound, least - constant - float(constants.sum()) - ROUNDING * size)

    def _plane(self, problem: Coupled, t: float, choices: ItemChoices) -> _CuttingPlane:
        integers = choices[1:]
        (F, G), root = lines(problem.stack, integers, t, t), problem.root_lines(t, t)
        low, high = problem.window(choices.k1)
        plane = _CuttingPlane(F.sum(axis=1) + root[0], G.sum(axis=1) + root[1], low.max(), high.min())
        self._offer(integers, kernels.cheapest(plane.F, plane.G, problem.allowed, plane.low, plane.high))
        return plane


def _towards(multipliers: Floats, safe: Floats) -> list[Floats]:
    return [safe + (multipliers - safe) * 0.7**step for step in range(1, 40)]


def lower_tail_bound(
    problem: Coupled, form: SeparableForm, t: float, effort: Effort
) -> tuple[float, ItemChoices]:
    """Bound all shorter cycles, by letting each item's ``T`` be any real number.

    The kernel gives an item's least value on the grid ``T = k t``. Between ``k t`` and ``(k + 1) t`` the
    chord is lower by a known factor at most. Short of some ``k t``, the fixed costs alone are enough.
    """
    tree, lot = form.tree, form.floor[1]
    least = np.maximum(np.floor(problem.shortest / t), 1.0)
    most = np.maximum(problem.k1_range(t, t, powers=False)[1] + 1, least)
    choices = Oracle(form, 1, count=effort.count).choose(t, None, least, most, effort.deadline)
    on_grid = choices.value + form.T.g * t
    fixed = form.T.f + tree.per_item(form.q1.f)
    k = np.maximum(np.floor(ratio(fixed, t * on_grid)), least)
    between = np.minimum(on_grid, on_grid * 2 * np.sqrt(k * (k + 1)) / (2 * k + 1))

    always = tree.per_item(tree.per_component(2 * np.sqrt(form.q2.f * form.q2.g)))
    if form.safety is not None:
        always += form.safety.T.at(problem.shortest)
        always += tree.per_item(form.safety.U.at(tree.to_components(problem.shortest)))
    runs = np.maximum(2 * np.sqrt(form.U.f * form.U.g) - form.U.g * tree.to_components(k * t), 0)
    short = fixed / (k * t) + np.minimum(lot, 0) * k * t + tree.per_item(runs) + always
    items: Floats = np.where(problem.shortest >= k * t, between, np.minimum(between, short))
    items = np.where(lot >= 0, np.maximum(items, always), items)

    root = Curve(form.t.f, form.t.g - float(form.T.g.sum()))
    shortest_t = root.best(0.0, t)
    value = (root.at(shortest_t) if shortest_t else 0.0) + float(items.sum())
    value -= 1e-14 * t * float(np.abs(form.T.g).sum())  # These terms cancel between the root and the items.
    return value + (0.0 if form.safety is None else float(form.safety.t.at(0.0).sum())), choices


def upper_tail_bound(
    problem: Coupled, form: SeparableForm, t: float, effort: Effort
) -> tuple[float, ItemChoices]:
    """Bound all longer cycles: from here on ``t * value`` rises at least as fast as ``base * t**2``."""
    most = problem.k1_range(t, t, powers=False)[1]
    choices = Oracle(form, 1, count=effort.count).choose(t, most=most, deadline=effort.deadline)
    base, value = form.floor[0], float(form.root_value(t) + choices.value.sum())
    if base <= 0:
        return min(value, 0.0) if base == 0 else -math.inf, choices
    curve = Curve(max(t * (value - base * t), 0.0), base)
    return min(value, curve.at(curve.best(t))), choices
