"""Best-first branch and bound over cells of ``t``, for a cost with limits."""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact.kernel.tables import ROUNDING
from sc3opt.methods.exact.limited.combinations import Searched, search_cell
from sc3opt.methods.exact.limited.coupled import Coupled, Effort, Integers
from sc3opt.methods.exact.limited.lagrangian import CycleCell, LagrangianDual
from sc3opt.methods.exact.limited.options import Crowded, TooManyOptions
from sc3opt.problem.arrays import Flags, ratio

_NARROWEST = 1e-12
_FEW_NODES = 30_000
_FAILURES = 4  # A cell that the kernel cannot bound is halved this often, to save what can be of its range.


class CellBranchAndBound:
    """One run, which can be resumed.

    Parameters
    ----------
    evaluate
        Is given promising integers, and returns their true cost; infinity if they are infeasible.
    cutoff
        Only policies that cost less than this are looked for.
    shortest_t
        Nor any with a shorter ``t`` than this, which is at most a quarter of the longest.

    Attributes
    ----------
    upper_bound
        The incumbent's cost: the least that ``evaluate`` has returned, or else the cutoff.
    gap
        Cells are closed within this fraction of that cost. It may be changed between steps.
    failure
        Why the kernel last could not bound a cell. Such a cell keeps the bound of the one that it came from.
    """

    def __init__(
        self,
        problem: Coupled,
        evaluate: Callable[[Integers], float],
        effort: Effort,
        gap: float,
        threads: int | None = None,
        cutoff: float = math.inf,
        shortest_t: float = 0.0,
    ) -> None:
        self._problem, self._evaluate, self._effort = problem, evaluate, effort
        self._dual = LagrangianDual(effort, threads, self._offer)
        self.upper_bound, self.gap, self.nodes, self.steps = cutoff, gap, 0, 0
        # The choices within this fraction of a bound are few enough to be tried at once.
        self._depth = min(1e-3, 0.1 / len(problem.cost) ** 2)
        self._precision = 0.05 * self._depth
        if cutoff < math.inf:  # The cutoff will not fall, so small steps towards it gain nothing.
            self._depth = max(self._depth, min(0.05, 0.2 / problem.cost.tree.materials**2))
        self._first_t = t = max(_first_t(problem), 2 * shortest_t)
        multipliers = np.zeros(len(problem.shared))
        self._open = [
            CycleCell(problem, shortest_t, t, multipliers),
            CycleCell(problem, t, problem.longest_t, multipliers),
        ]
        self._stuck: list[CycleCell] = []
        self._waiting: list[CycleCell] = []  # Not worth any work until a policy is known.
        self._next_dive = 1
        self.failure: UnsupportedError | None = None

    @property
    def cells(self) -> list[CycleCell]:
        """Every range in which a feasible ``t`` may lie."""
        return self._open + self._stuck + self._waiting

    @property
    def bound(self) -> float:
        """A cost that no feasible policy undercuts."""
        return min((cell.bound for cell in self.cells), default=math.inf)

    @property
    def finished(self) -> bool:
        """Whether no step is left that could raise the bound to within the gap."""
        return not self._open or self._open[0].bound >= self._cutoff()

    @property
    def at_shortest_cycles(self) -> bool:
        """Whether the next step is on the shortest cycles, though these are already very short."""
        return bool(self._open) and self._open[0].a == 0 and self._open[0].b < 1e-3 * self._first_t

    def start(self) -> None:
        """Bound the first two cells, and look for a policy."""
        self._open = [cell for cell in self._open if self._fitted(cell)]
        for cell in self._open[::-1]:
            self._bound_cell(cell)
        heapq.heapify(self._open)

    def step(self) -> None:
        """Work on the cell with the lowest bound. It is replaced only once its successors are ready."""
        cell, self.steps = self._open[0], self.steps + 1
        if self.upper_bound == math.inf and cell.diverging:
            self._waiting.append(heapq.heappop(self._open))
            return
        if cell.failures:
            return self._replace(cell, self._halves(cell) if cell.failures <= _FAILURES else None)
        if self.steps >= self._next_dive and self._needs_incumbent(cell):
            self._next_dive = 4 + int(1.5 * self.steps)
            self._dive(cell)
            if self.finished:
                return self._reopen([])
        successors = self._branched(cell) or (self._halves if self._too_wide(cell) else self._searched)(cell)
        return self._replace(cell, successors)

    def offer(self, integers: Integers) -> None:
        """Take integers that were found elsewhere."""
        self._offer(integers, -math.inf)
        self._reopen([])

    def _replace(self, cell: CycleCell, successors: list[CycleCell] | None) -> None:
        heapq.heappop(self._open)
        if successors is None:
            self._stuck.append(cell)
        self._reopen(successors or [])

    def _reopen(self, cells: list[CycleCell]) -> None:
        if self.upper_bound < math.inf:
            cells, self._waiting = cells + self._waiting, []
        for cell in cells:
            heapq.heappush(self._open, cell)

    def _cutoff(self) -> float:
        return (
            self.upper_bound - self.gap * abs(self.upper_bound)
            if math.isfinite(self.upper_bound)
            else self.upper_bound
        )

    def _offer(self, integers: Integers, cost: float) -> None:
        if cost < self.upper_bound - (1e-12 * abs(cost) if math.isfinite(cost) else 0):
            self._effort.spent += 4 * self._problem.pass_work
            self.upper_bound = min(self.upper_bound, self._evaluate(integers))

    def _bound_cell(self, cell: CycleCell, threshold: float = -math.inf) -> None:
        try:
            self._dual.cutting_planes(cell, self._cutoff, self._precision)
        except UnsupportedError as error:
            self.failure, cell.failures = error, cell.failures + 1
            return
        cell.failures = 0
        cell.depth = max(self._depth * (abs(cell.dual_bound) or cell.size), threshold - cell.dual_bound)

    def _fitted(self, cell: CycleCell) -> bool:
        """Narrow a cell to the ``t`` that its lots allow; say whether there is any."""
        ends = (cell.a, cell.b) if cell.tail else cell.problem.fitted(cell.a, cell.b, self._effort)
        if ends is not None:
            cell.a, cell.b = ends
        return ends is not None

    def _too_wide(self, cell: CycleCell) -> bool:
        if cell.tail or cell.b <= cell.a * (1 + _NARROWEST):
            return cell.tail
        loose = len(cell.edges) > 0 and self._cutoff() - cell.dual_bound > cell.depth
        return loose or cell.chord_error * cell.size > 0.3 * cell.depth

    def _halves(self, cell: CycleCell) -> list[CycleCell] | None:
        a, b, epsilon = cell.a, cell.b, 0.0
        if cell.tail:
            middle = b / 2 if a == 0 else 2 * a
            if not 1e-14 < middle / self._first_t < 1e14:
                return None
        else:
            middle = math.sqrt(a * b)
            if len(cell.edges):
                edge = float(cell.edges[np.abs(np.log(cell.edges / middle)).argmin()])
                if abs(math.log(edge / middle)) < math.log(b / a) / 4 or (
                    len(cell.edges) <= 4 and b < 1.01 * a
                ):
                    # The sliver left out is narrower than the margin by which the limits were loosened.
                    middle, epsilon = edge, 3e-15
        ranges = ((a, middle * (1 - epsilon)), (middle * (1 + epsilon), b))
        halves = [CycleCell(cell.problem, *ends, cell.multipliers, list(cell.planes)) for ends in ranges]
        return self._successors(cell, halves, cell.origin)

    def _by_k1(self, cell: CycleCell, item: int, *lasts: float) -> list[CycleCell]:
        """Split a cell by one item's ``k1``, after each of these values."""
        ranges = [(before + 1, last) for before, last in pairwise((0.0, *lasts, math.inf)) if last]
        parts = [
            CycleCell(cell.problem.narrowed(item, *ends), cell.a, cell.b, cell.multipliers) for ends in ranges
        ]
        return self._successors(cell, parts, cell.origin or cell)

    def _branched(self, cell: CycleCell) -> list[CycleCell]:
        """Where searches have become costly, look for a better policy, then for a ``k1`` to split by."""
        if cell.nodes <= 3 * _FEW_NODES or cell.tried <= self.upper_bound:
            return []
        self._dive(cell)
        cell.tried = self.upper_bound
        if cell.bound >= self._cutoff():
            return [cell]
        for item, k1 in self._dual.branching_candidates(cell, self._cutoff() - cell.dual_bound):
            parts, cutoff = self._by_k1(cell, item, k1), self._cutoff()
            if (
                sum(max(cutoff - part.dual_bound, 0) ** 2 for part in parts)
                <= 1.2 * (cutoff - cell.dual_bound) ** 2
            ):
                return parts
        return []

    def _successors(
        self, cell: CycleCell, parts: list[CycleCell], origin: CycleCell | None
    ) -> list[CycleCell]:
        """Bound the parts of a cell. They start from its bound, and aim their searches where it would."""
        parts = [part for part in parts if self._fitted(part)]
        for part in parts:
            part.bound, part.nodes, part.origin = cell.bound, min(cell.nodes, 4 * _FEW_NODES), origin
            part.failures = cell.failures
            self._bound_cell(part, cell.dual_bound + cell.depth if cell.nodes else -math.inf)
        return parts

    def _searched(self, cell: CycleCell) -> list[CycleCell] | None:
        """Search deeper than the last time, by as much as the nodes that took suggest."""
        threshold = cell.dual_bound + cell.depth
        if self._cutoff() - cell.dual_bound < 1.15 * cell.depth:
            threshold = self._cutoff()
        try:
            done = self._search(cell, threshold, 20 * max(cell.nodes, _FEW_NODES))
        except Crowded as crowd:
            return self._by_k1(cell, crowd.item, crowd.k1 - 1, crowd.k1)
        if not done.complete:
            proven = cell.bound - cell.dual_bound
            cell.depth = math.sqrt(cell.depth * proven) if proven > cell.depth / 16 else cell.depth / 4
            cell.nodes = max(cell.nodes, done.nodes // 5, 1)
            hopeless = not done.nodes and cell.depth <= max(1.05 * proven, ROUNDING * cell.size)
            if not hopeless:
                return [cell]
            coarse = len(cell.edges) > 0 or cell.chord_error * cell.size > self._cutoff() - cell.bound
            return self._halves(cell) if coarse and cell.b > cell.a * (1 + _NARROWEST) else None
        cell.bound, cell.nodes = max(cell.bound, done.bound), max(done.nodes, 1)
        cell.depth *= 2.5 if done.nodes < _FEW_NODES else 1.4
        if done.found and cell.bound < self._cutoff():
            # The scorer asks more for that policy: chords under safety stock, or the limits' tolerance.
            refine = self._problem.stack.safety is not None and cell.chord_error > 1e-3 * self.gap
            return self._halves(cell) if refine else None
        return [cell]

    def _search(
        self, cell: CycleCell, threshold: float, most_nodes: int, listed: float | None = None
    ) -> Searched:
        def offer(integers: Integers, cost: float) -> float:
            self._offer(integers, cost)
            return self._cutoff()

        # Looking for policies somewhat above the threshold as well finds good ones early.
        beyond = 100 * (threshold - cell.dual_bound) + 1e-3 * cell.size if listed is None else 0.0
        cutoff = min(self._cutoff(), threshold + beyond)
        try:
            done = search_cell(cell, threshold, cutoff, most_nodes, self._effort, offer, listed)
        except Crowded:
            raise
        except (TooManyOptions, UnsupportedError):
            self._effort.spend(0.02)
            return Searched(False)
        self.nodes += done.nodes
        return done

    def _needs_incumbent(self, cell: CycleCell) -> bool:
        """Say whether a better policy would close more than narrower cells would."""
        room = self._cutoff() - cell.dual_bound
        return not cell.tail and room > 5 * max(cell.chord_error * cell.size, cell.depth)

    def _dive(self, cell: CycleCell) -> None:
        """Look for a good policy at one ``t`` of a cell."""
        ends = cell.problem.fitted(math.sqrt(cell.a * cell.b), cell.b, self._effort)
        t = cell.b if ends is None else ends[0]
        point = CycleCell(cell.problem, t, t, cell.multipliers, list(cell.planes))
        self._bound_cell(point)
        if (
            point.failures
            or point.dual_bound >= self._cutoff()
            or point.dual_bound - cell.dual_bound > cell.size
        ):
            return
        if cell.problem.falling.any():
            # At the best multipliers such an item's lot costs the same at any length: bisect on it.
            point = self._settled(point, 80, cell.problem.falling)
        point = self._settled(point, 6) if cell.nodes > _FEW_NODES else point
        with suppress(Crowded):
            for aim in point.depth * 3.0 ** np.arange(6):
                done = self._search(
                    point,
                    point.dual_bound + aim,
                    10 * _FEW_NODES,
                    point.dual_bound + min(aim, 3 * point.depth),
                )
                if point.dual_bound + aim >= self._cutoff() or done.found:
                    return

    def _settled(self, point: CycleCell, rounds: int, among: Flags | bool = True) -> CycleCell:
        """Settle the items that jump most, so that the others can fill a limit at little cost."""
        for _ in range(rounds):
            gap = min(self._cutoff() - point.dual_bound, 1e-3 * point.size)
            if gap <= 0 or not (branching_candidates := self._dual.branching_candidates(point, gap, among)):
                break
            point = min(
                (part for part in self._by_k1(point, *branching_candidates[0]) if not part.failures),
                default=point,
            )
        return point


def _first_t(problem: Coupled) -> float:
    """Return a ``t`` of the right order to split at. Any would be valid."""
    cost = problem.cost
    lots = float(cost.T.f.sum() + cost.q1.f.sum() + cost.U.f.sum() + cost.q2.f.sum())
    t = math.sqrt(float(ratio(cost.t.f or lots, cost.floor[0], math.inf)))
    t = min(t or float(problem.shortest.max()) or math.inf, problem.longest_t / 2)
    return t if t < math.inf else 1.0
