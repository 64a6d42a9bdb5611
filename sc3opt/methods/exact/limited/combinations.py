"""The search over one option per item, within a cell of ``t``.

Times ``t``, the cost and every use are lines in ``t**2``. So is a tangent above ``t`` itself, which turns
"the priced cost is below a level" into a line that must not be negative. Each set of prices gives one such
test, and a partial choice is dropped once no ``t`` in the cell passes them all.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.limited.coupled import Coupled, Integers, lines
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.limited.options import Options, near_best
from sc3opt.methods.exact.limited.pricing import ROUNDING, Cell
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.tree import children

_BATCH = 300_000  # Nodes between two looks at the clock.


class Searched(NamedTuple):
    """``bound`` holds for the cell if the search was ``complete``. ``found`` says that a policy set it."""

    complete: bool
    bound: float
    nodes: int
    found: bool = False


def search_cell(
    problem: Coupled,
    oracle: Oracle,
    cell: Cell,
    level: float,
    cutoff: float,
    most_nodes: int,
    effort: Effort,
    offer: Callable[[Integers, float], float],
) -> Searched:
    """Try every policy whose priced cost is below ``level``, for one that costs less than ``cutoff``.

    ``offer`` is given each such policy with a cost that it cannot undercut, and returns the new cutoff.
    """
    options = _listed(problem, oracle, cell, level, effort)
    if options is None:
        return Searched(True, min(level, cutoff), 0)
    table = _Table(problem, cell, options)
    effort.spend(1e-3 + 1e-6 * len(options.item))
    count = len(table.twin)
    room, open_ = np.zeros((count + 1, table.extra.shape[1])), np.zeros((count + 1, 2))
    room[0], open_[0], pick = table.room(level, cutoff), table.span_of_rest, table.first[:-1] - 1
    depth, nodes, found = 0, 0, False
    while depth >= 0:
        if nodes >= most_nodes:
            return Searched(False, -math.inf, nodes, found)
        depth, left = kernels.descend(
            table.first, table.twin, table.extra, table.span, room, open_, pick, depth, _BATCH
        )
        nodes += _BATCH - left
        effort.spend(2e-8 * (_BATCH - left))
        if depth == count:
            if (cost := table.cost(pick)) < cutoff:
                cutoff, found = min(offer(table.integers(pick), cost), cost), True
                room += table.room(level, cutoff) - room[0]
            depth, nodes = depth - 1, nodes + 1_000
            effort.spend(2e-5)
    return Searched(True, min(level, cutoff), nodes, found and cutoff <= level)


def _ceiling(constant: Floats, cell: Cell) -> Floats:
    """Return what the ends of a line must reach, over ``t``, to lie above ``constant * t`` in the cell."""
    return constant + np.maximum(constant, 0) * cell.sag + ROUNDING * np.abs(constant)


def _listed(problem: Coupled, oracle: Oracle, cell: Cell, level: float, effort: Effort) -> Options | None:
    """A policy that passes the first test somewhere passes it at an end, where each item is near its best."""
    ceiling, parts = float(_ceiling(level + cell.prices @ problem.allowed[1:], cell)), []
    for t in cell.ends:
        best = oracle.choose(t, None, *problem.k1_range(cell.a, cell.b), effort.deadline)
        spare = ceiling - float(oracle.form.root_value(t) + best.value.sum())
        if spare >= 0:
            parts.append(near_best(problem, oracle, (cell.a, cell.b), t, best, spare, effort.deadline))
            effort.spend(20 * problem.pass_work)
    if not parts or len(np.unique(np.concatenate([part.item for part in parts]))) < len(problem.cost):
        return None
    return Options(*map(np.concatenate, zip(*parts, strict=True)))


class _Table:
    """The options of the items that have several, in the order of the search, and the sums of the rest."""

    def __init__(self, problem: Coupled, cell: Cell, options: Options) -> None:
        self._problem, self._cell, self._options = problem, cell, options
        a, b, own = cell.a, cell.b, np.append(1.0, cell.prices)
        stack = problem.stack.select(options.item)
        self._tree, (self._F, self._G) = stack.tree, lines(stack, options[1:], a, b)
        low, high = problem.window(options.k1, options.item)
        self._low, self._high = np.maximum(low, a), np.minimum(high, b)
        values = np.array([self._F / t + self._G * t for t in (a, b)]).transpose(
            2, 0, 1
        )  # Option, end, form.

        kept = np.lexsort(((values @ own).sum(axis=1), options.item))
        marks, flags = (
            np.column_stack([values.reshape(len(kept), -1), self._low, -self._high]),
            np.empty(len(kept), bool),
        )
        kernels.undominated(options.item[kept], np.ascontiguousarray(marks[kept]), flags)
        kept = kept[flags]
        several = np.bincount(options.item[kept])[options.item[kept]] > 1
        self._rest, kept = kept[~several], kept[several]
        self._base = [
            root + rows[:, self._rest].sum(axis=1)
            for root, rows in zip(problem.root_lines(a, b), (self._F, self._G), strict=True)
        ]

        first = np.flatnonzero(np.diff(options.item[kept], prepend=-1, append=-1))
        owner = np.repeat(np.arange(len(first) - 1), np.diff(first))
        moves = values[kept] - values[kept[first[owner]]]
        self._tests = _tests(own, moves.mean(axis=1), problem.allowed)
        extra = moves @ self._tests.T * (np.array([a, b]) / b)[:, None]
        least = np.minimum.reduceat(extra, first[:-1]) if len(kept) else extra
        extra -= least[owner]
        start = np.array([self._base[0] / t + self._base[1] * t for t in (a, b)]) + values[
            kept[first[:-1]]
        ].sum(axis=0)
        self._used = start @ self._tests.T * (np.array([a, b]) / b)[:, None] + least.sum(axis=0)

        # Items that can move the tests most come first, so that the tests bite early.
        weight = np.bincount(owner, extra.mean(axis=(1, 2))) / np.diff(first)
        order = np.lexsort((extra[:, :, 0].min(axis=1), owner, -weight[owner]))
        self._kept, self.extra = (
            kept[order],
            np.ascontiguousarray(extra[order].reshape(len(kept), 2 * len(self._tests))),
        )
        self.first = (
            np.flatnonzero(np.diff(owner[order], prepend=-1, append=-1))
            if len(kept)
            else np.zeros(1, np.int64)
        )
        rows = [
            marks[self._kept[i:j]].tobytes() for i, j in zip(self.first[:-1], self.first[1:], strict=True)
        ]
        self.twin = np.array([i > 0 and rows[i] == rows[i - 1] for i in range(len(rows))], dtype=bool)
        self.span = self._places(self._low[self._kept], self._high[self._kept])
        self._window = self._low[self._rest].max(initial=a), self._high[self._rest].min(initial=b)
        self.span_of_rest = self._places(*np.array(self._window)[:, None])[0]

    def _places(self, low: Floats, high: Floats) -> Floats:
        """Express ranges of ``t`` as fractions of the cell, in ``t**2``, a little widened."""
        a, b = self._cell.a, self._cell.b
        ends = np.column_stack([low * (1 - 4 * kernels.PLAY), high * (1 + 4 * kernels.PLAY)])
        return np.clip((ends - a) * (ends + a) / max((b - a) * (b + a), 1e-18 * b * b), 0, 1)

    def room(self, level: float, cutoff: float) -> Floats:
        """Return what each test leaves at either end if every item takes what is best for that test."""
        cell, costs = self._cell, np.full(len(self._tests), cutoff)
        costs[0] = min(level, cutoff)
        refund = self._tests @ self._problem.allowed
        ceiling = _ceiling(self._tests[:, 0] * costs + refund, cell) + ROUNDING * refund
        return (np.outer([cell.a / cell.b, 1.0], ceiling) - self._used).ravel()

    def cost(self, pick: Ints) -> float:
        """Return a cost that these options cannot undercut in the cell: theirs, but for safety stock."""
        chosen = self._kept[pick]
        F, G = (
            base + rows[:, chosen].sum(axis=1)
            for base, rows in zip(self._base, (self._F, self._G), strict=True)
        )
        low, high = (
            self._low[chosen].max(initial=self._window[0]),
            self._high[chosen].min(initial=self._window[1]),
        )
        return kernels.cheapest(F, G, self._problem.allowed, low, high)

    def integers(self, pick: Ints) -> Integers:
        """Return the whole policy that has these options."""
        options, chosen = self._options, np.append(self._rest, self._kept[pick])
        chosen = chosen[np.argsort(options.item[chosen])]
        _, components = children(self._tree.first_component, chosen)
        _, materials = children(self._tree.first_material, components)
        return options.k1[chosen], options.m1[components], options.k2[components], options.m2[materials]


def _tests(own: Floats, moves: Floats, allowed: Floats) -> Floats:
    """Return weights for the cost and each use: the cell's own, others around them, and each limit alone.

    Any weights are valid. The useful ones move the prices just far enough to change some items' choices.
    """
    limits = len(own) - 1
    moves = moves[moves[:, 1:].any(axis=1)]
    if not len(moves):
        return np.vstack([own, np.eye(limits + 1)])
    count = (15 if limits == 1 else 31 if limits == 2 else 63) - limits
    uses, loss = moves[:, 1:] / allowed[1:], float(np.abs(moves @ own).mean())
    spread, axes = np.linalg.eigh(uses.T @ uses / len(uses))
    ways = np.random.default_rng(0).normal(size=(count, limits))
    ways[1::2] = -ways[:-1:2]
    ways *= (loss * np.geomspace(0.1, 10, count) / np.linalg.norm(ways, axis=1))[:, None]
    steps = ways / np.sqrt(np.maximum(spread, 1e-6 * spread.max())) @ axes.T / allowed[1:]
    others = np.column_stack([np.ones(count), np.maximum(own[1:] + steps, 0)])
    size = float(own @ allowed) + loss
    return np.vstack([own, others, np.eye(limits + 1)[1:] * size / allowed[1:, None]])
