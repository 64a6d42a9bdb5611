"""The search over one option per item, within a cell of ``t``."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.limited.coupled import Coupled, Integers
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.limited.options import Crowded, Options, near_best
from sc3opt.methods.exact.limited.pricing import Cell
from sc3opt.methods.exact.limited.table import Table, ceiling

_BATCH = 300_000  # Nodes between two looks at the clock.


class Searched(NamedTuple):
    """``bound`` holds for the cell if the search was ``complete``. ``found`` says that a policy set it."""

    complete: bool
    bound: float = -math.inf
    nodes: int = 0
    found: bool = False


def search_cell(
    cell: Cell,
    level: float,
    cutoff: float,
    most_nodes: int,
    effort: Effort,
    offer: Callable[[Integers, float], float],
    listed: float | None = None,
) -> Searched:
    """Try every policy whose priced cost is below ``level``, for one that costs less than ``cutoff``.

    ``offer`` is given each such policy with a cost that it cannot undercut, and returns the new cutoff.
    With ``listed``, only the choices that such a level leaves are combined, so no bound follows.
    """
    problem, firsts = cell.problem.split(cell.a, cell.b)
    try:
        options = _listed(problem, cell, level if listed is None else listed, effort)
    except Crowded as crowd:
        raise Crowded(int(np.searchsorted(firsts, crowd.item)), crowd.k1) from None
    if options is None:
        return Searched(True, min(level, cutoff))
    table = Table(problem, cell, options)
    effort.spend(1e-3 + 2e-6 * len(options.item))
    count = len(table.twin)
    room, open_ = np.zeros((count + 1, table.extra.shape[1])), np.zeros((count + 1, 2))
    room[0], open_[0], pick = table.room(level, cutoff), table.span_of_rest, table.first[:-1] - 1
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
                room += table.room(level, cutoff) - room[0]
            depth, nodes = depth - 1, nodes + 1_000
            effort.spend(2e-5)
    return Searched(True, min(level, cutoff), nodes, found and cutoff <= level)


def _listed(problem: Coupled, cell: Cell, level: float, effort: Effort) -> Options | None:
    """A policy that passes the first test somewhere passes it at an end, where each item is near its best."""
    top, parts = float(ceiling(level + cell.prices @ problem.allowed[1:], cell)), []
    oracle = problem.oracle(cell.prices, 1, effort)
    for t in cell.ends:
        best = oracle.choose(t, None, *problem.k1_range(cell.a, cell.b), effort.deadline)
        spare = top - float(oracle.form.root_value(t) + best.value.sum())
        if spare >= 0:
            effort.spend(20 * problem.pass_work)
            parts.append(near_best(problem, oracle, (cell.a, cell.b), t, best, spare, effort))
    if not parts or len(np.unique(np.concatenate([part.item for part in parts]))) < len(problem.cost):
        return None
    return Options(*map(np.concatenate, zip(*parts, strict=True)))
