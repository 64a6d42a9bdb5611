"""Depth-first search for one option per item, within a cell of ``t``.

Times ``t``, the cost and every use are lines in ``t**2``. So is a tangent above ``t`` itself, which turns
"the Lagrangian is below a threshold" into a line that must not be negative. Each vector of multipliers gives
one such *test*, and a partial choice is dropped once no ``t`` in the cell passes them all.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sc3opt.methods.exact.kernel.tables import ROUNDING
from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.limited.coupled import Coupled, Effort, Integers, lines
from sc3opt.methods.exact.limited.lagrangian import CycleCell
from sc3opt.methods.exact.limited.options import Crowded, ItemOptions, reduced_cost_fixing
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.tree import children

_BATCH = 300_000  # Nodes between two looks at the clock.


class Searched(NamedTuple):
    """``bound`` holds for the cell if the search was ``complete``. ``found`` says that a policy set it."""

    complete: bool
    bound: float = -math.inf
    nodes: int = 0
    found: bool = False


def search_cell(
    cell: CycleCell,
    threshold: float,
    cutoff: float,
    most_nodes: int,
    effort: Effort,
    offer: Callable[[Integers, float], float],
    listed: float | None = None,
) -> Searched:
    """Try every policy whose Lagrangian is below ``threshold``, for one that costs less than ``cutoff``.

    ``offer`` is given each such policy with a cost that it cannot undercut, and returns the new cutoff.
    With ``listed``, only the choices that this threshold leaves are combined, so no bound follows.
    """
    problem, firsts = cell.problem.split(cell.a, cell.b)
    try:
        options = _listed(problem, cell, threshold if listed is None else listed, effort)
    except Crowded as crowd:
        raise Crowded(int(np.searchsorted(firsts, crowd.item)), crowd.k1) from None
    if options is None:
        return Searched(True, min(threshold, cutoff))
    table = _OptionTable(problem, cell, options)
    effort.spend(1e-3 + 2e-6 * len(options.item))
    count = len(table.twin)
    room, open_ = np.zeros((count + 1, table.extra.shape[1])), np.zeros((count + 1, 2))
    room[0], open_[0], pick = table.room(threshold, cutoff), table.span_of_rest, table.first[:-1] - 1
    state = (table.first, table.twin, table.extra, table.span, room, open_, pick)
    depth, nodes, found = 0, 0, False
    while depth >= 0:
        if nodes >= most_nodes:
            return Searched(False, nodes=nodes)
        depth, left = kernels.descend(*state, depth, _BATCH)
        nodes += _BATCH - left
        effort.spend(2e-8 * (_BATCH - left))
        if depth == count:
            if (cost := table.cost(pick)) < cutoff:
                k1, *others = table.integers(pick)
                cutoff, found = min(offer((k1[firsts], *others), cost), cost), True
                if cutoff == -math.inf:  # Any policy would do, and the kernel takes finite numbers only.
                    break
                room += table.room(threshold, cutoff) - room[0]
            depth, nodes = depth - 1, nodes + 1_000
            effort.spend(2e-5)
    return Searched(True, min(threshold, cutoff), nodes, found and cutoff <= threshold)


def _listed(problem: Coupled, cell: CycleCell, threshold: float, effort: Effort) -> ItemOptions | None:
    """A policy that passes the first test somewhere passes it at an end, where each item is near its best."""
    top, parts = float(_tangent_above(threshold + cell.multipliers @ problem.allowed[1:], cell)), []
    oracle = problem.oracle(cell.multipliers, 1, effort)
    for t in cell.ends:
        best = oracle.choose(t, None, *problem.k1_range(cell.a, cell.b), effort.deadline)
        spare = top - float(oracle.form.root_value(t) + best.value.sum())
        if spare >= 0:
            effort.spend(20 * problem.pass_work)
            parts.append(reduced_cost_fixing(problem, oracle, (cell.a, cell.b), t, best, spare, effort))
    if not parts or len(np.unique(np.concatenate([part.item for part in parts]))) < len(problem.cost):
        return None
    return ItemOptions(*map(np.concatenate, zip(*parts, strict=True)))


def _tangent_above(constant: Any, cell: CycleCell) -> Any:
    """Return what the ends of a line must reach, over ``t``, to lie above ``constant * t`` in the cell."""
    return constant + np.maximum(constant, 0) * cell.chord_error + ROUNDING * np.abs(constant)


class _OptionTable:
    """The options of items that have several, as `kernels.descend` takes them, and the sums of the rest."""

    def __init__(self, problem: Coupled, cell: CycleCell, options: ItemOptions) -> None:
        self._allowed, self._cell, self._options = problem.allowed, cell, options
        stack, own = problem.stack.select(options.item), np.append(1.0, cell.multipliers)
        self._tree, self._lines = stack.tree, np.array(lines(stack, options[1:], cell.a, cell.b))
        low, high = problem.window(options.k1, options.item)
        self._low, self._high = np.maximum(low, cell.a), np.minimum(high, cell.b)
        values = np.moveaxis(self._at_ends(self._lines), 2, 0)  # By option, end and form.
        marks = np.column_stack([values.reshape(len(values), -1), self._low, -self._high])

        kept = _undominated(options.item, (values @ own).sum(axis=1), marks)
        several = np.bincount(options.item[kept])[options.item[kept]] > 1
        self._rest, kept = kept[~several], kept[several]
        self._base = np.array(problem.root_lines(cell.a, cell.b)) + self._lines[..., self._rest].sum(axis=2)
        self._window = self._low[self._rest].max(initial=cell.a), self._high[self._rest].min(initial=cell.b)

        first = _firsts(options.item[kept])
        owner, cheapest = np.repeat(np.arange(len(first) - 1), np.diff(first)), values[kept[first[:-1]]]
        moves = values[kept] - cheapest[owner]
        start = self._at_ends(self._base) + cheapest.sum(axis=0)
        self._tests = _tests(own, moves.mean(axis=1), problem.allowed - start.max(axis=0), problem.allowed)
        extra = self._tested(moves)
        least = np.minimum.reduceat(extra, first[:-1]) if len(kept) else extra
        extra -= least[owner]
        self._used = self._tested(start) + least.sum(axis=0)

        # Items that can move the tests most come first, so that the tests bite early.
        weight = np.bincount(owner, extra.mean(axis=(1, 2))) / np.diff(first)
        order = np.lexsort((extra[:, :, 0].min(axis=1), owner, -weight[owner]))
        self._kept, self.first = kept[order], _firsts(owner[order])
        self.extra = np.ascontiguousarray(extra[order].reshape(len(kept), 2 * len(self._tests)))
        rows = [marks[self._kept[i:j]].tobytes() for i, j in pairwise(self.first)]
        self.twin = np.array([i > 0 and rows[i] == rows[i - 1] for i in range(len(rows))], dtype=bool)
        self.span = self._places(self._low[self._kept], self._high[self._kept])
        self.span_of_rest = self._places(*np.array(self._window)[:, None])[0]

    def room(self, threshold: float, cutoff: float) -> Floats:
        """Return what each test leaves at either end if every item takes what is best for that test."""
        cell, costs = self._cell, np.full(len(self._tests), cutoff)
        costs[0] = min(threshold, cutoff)
        charged = self._tests @ self._allowed
        top = _tangent_above(self._tests[:, 0] * costs + charged, cell) + ROUNDING * charged
        return (np.outer([cell.a / cell.b, 1.0], top) - self._used).ravel()

    def cost(self, pick: Ints) -> float:
        """Return a cost that these options cannot undercut in the cell: theirs, but for safety stock."""
        chosen, (low, high) = self._kept[pick], self._window
        F, G = np.ascontiguousarray(self._base + self._lines[..., chosen].sum(axis=2))
        low, high = self._low[chosen].max(initial=low), self._high[chosen].min(initial=high)
        return kernels.cheapest(F, G, self._allowed, low, high)

    def integers(self, pick: Ints) -> Integers:
        """Return the whole policy that has these options."""
        options, chosen = self._options, np.append(self._rest, self._kept[pick])
        chosen = chosen[np.argsort(options.item[chosen])]
        _, components = children(self._tree.first_component, chosen)
        _, materials = children(self._tree.first_material, components)
        return options.k1[chosen], options.m1[components], options.k2[components], options.m2[materials]

    def _at_ends(self, lines: Floats) -> Floats:
        return np.array([lines[0] / t + lines[1] * t for t in (self._cell.a, self._cell.b)])

    def _tested(self, values: Floats) -> Floats:
        """Turn the forms' values at both ends into the ends of each test's line, over ``b``."""
        return values @ self._tests.T * np.array([[self._cell.a / self._cell.b], [1.0]])

    def _places(self, low: Floats, high: Floats) -> Floats:
        """Express ranges of ``t`` as fractions of the cell, in ``t**2``, a little widened."""
        a, b = self._cell.a, self._cell.b
        ends = np.column_stack([low * (1 - 4 * kernels.EPSILON), high * (1 + 4 * kernels.EPSILON)])
        return np.clip((ends - a) * (ends + a) / max((b - a) * (b + a), 1e-18 * b * b), 0, 1)


def _firsts(item: Ints) -> Ints:
    """Return where each run of equal numbers begins, and where the last one ends."""
    return np.append(np.flatnonzero(np.diff(item, prepend=-1)), len(item))


def _undominated(item: Ints, lagrangian: Floats, marks: Floats) -> Ints:
    """Dominance: return the options that none beats in every mark, by item and then by Lagrangian value."""
    order, flags = np.lexsort((lagrangian, item)), np.empty(len(item), dtype=bool)
    kernels.undominated(item[order], np.ascontiguousarray(marks[order]), flags)
    return order[flags]


def _tests(own: Floats, moves: Floats, left: Floats, allowed: Floats) -> Floats:
    """Return weights for the cost and each use: the cell's own, others around them, and each limit alone.

    Any weights are valid. The useful ones move the multipliers just enough to change some choices, so
    they weigh only the limits that the options' ``moves`` can take to the end of what is ``left``.
    """
    reach, loss = np.sqrt((moves**2).sum(axis=0)), float(np.abs(moves @ own).sum()) / max(len(moves), 1)
    alone = np.eye(len(own))[1:] * (float(own @ allowed) + loss or 1.0) / allowed[1:, None]
    live = 1 + np.flatnonzero(((reach > 0) & ((own > 0) | (3 * reach > left)))[1:])
    if not len(live):
        return np.vstack([own, np.eye(len(own))[0], alone])
    count = max(2 ** min(3 + len(live), 6) - len(own), 8)
    uses = moves[:, live] / allowed[live]
    spread, axes = np.linalg.eigh(uses.T @ uses / len(uses))
    ways = np.random.default_rng(0).normal(size=(count, len(live)))
    ways[1::2] = -ways[:-1:2]
    ways *= (loss * np.geomspace(0.1, 20, count) / np.linalg.norm(ways, axis=1))[:, None]
    steps = ways / np.sqrt(np.maximum(spread, 1e-6 * spread.max())) @ axes.T / allowed[live]
    others = np.zeros((count, len(own)))
    others[:, 0], others[:, live] = 1.0, np.maximum(own[live] + steps, 0)
    return np.vstack([own, others, alone])
