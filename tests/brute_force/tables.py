"""The integers that a narrow slice of ``t`` leaves.

Values are taken at the slice's two ends. A policy's weighted sum, times ``t``, is concave in ``t**2``, so
inside the slice it is at least its lesser end's value over ``cosh(log(b / a) / 2)``. A policy is dropped only
if some weighted sum is past its room by that factor at both ends. Arrays run over (rows, ends, weights).
"""

import numpy as np

from tests.brute_force.model import TooLargeError
from tests.brute_force.rough import orders, span

MOST_ROWS = 1_000_000


def whole(low, high, power_of_two=False):
    """Return every positive integer from ``low[i]`` to ``high[i]``, and its ``i``."""
    low, high = np.maximum(low, 1.0), np.maximum(high, 0.5)
    if power_of_two:
        low, high = np.log2(low), np.log2(high)
    counts = np.maximum(np.floor(high) - np.ceil(low) + 1, 0)
    if not counts.sum() <= MOST_ROWS:
        raise TooLargeError(f"{counts.sum():.3g} choices")
    owner, values = _runs(np.ceil(low), counts.astype(int))
    return (2.0**values if power_of_two else values), owner


def _runs(first, counts):
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, (first - (np.cumsum(counts) - counts))[owner] + np.arange(len(owner))


def _fits(slack):
    return (np.maximum(slack[:, 0], slack[:, 1]) >= 0).all(axis=1)


def _best_split(f, g, y):
    m = np.clip(np.floor(y * np.sqrt(np.where(g > 0, g / f, 0.0))), 1, 1e17)
    return np.minimum(f * m / y + g * y / m, f * (m + 1) / y + g * y / (m + 1))


class Table:
    """The values of one multiplier, ``k``. Each belongs to a row of the table above, and makes ``x t``."""

    def __init__(self, cycle, k, parent, above, tables=()):
        self.cycle, self.k, self.parent, self.x, self.tables = cycle, k, parent, k * above[parent], tables

    def evaluate(self, weights, ends):
        """Set ``value``: the least that each row, with all below it, adds to each sum at each end."""
        if self.k.size * len(weights) > 4 * MOST_ROWS:
            raise TooLargeError(f"{self.k.size:,} choices")
        cycle, y = self.cycle, self.x[:, None, None] * ends[:, None]
        held = y * (1 - 1 / self.k)[:, None, None] if cycle.integer else y
        value = weights @ cycle.f / y + weights @ cycle.g * held
        for price, lead in cycle.safety:
            value += weights @ price * np.sqrt(y + lead)
        for split in cycle.splits:
            value += _best_split(weights @ split.f, weights @ split.g, y)
        for table in self.tables:
            table.evaluate(weights, ends)
            counts = np.bincount(table.parent, minlength=len(self.k))
            table.first, table.counts = np.cumsum(counts) - counts, counts
            best = np.full(value.shape, np.inf)
            best[counts > 0] = np.minimum.reduceat(table.value, table.first[counts > 0])
            table.excess = table.value - best[table.parent]
            value += best
        self.value = value

    def select(self, keep, above, parent, slack=None):
        """Return a table of these rows, and of those below them that the ``slack`` of each row leaves."""
        table = Table(self.cycle, self.k[keep], parent[keep], above, [])
        places = np.cumsum(keep) - 1
        for child in self.tables:
            left = None if slack is None else slack[child.parent] - child.excess
            kept = keep[child.parent] if left is None else keep[child.parent] & _fits(left)
            table.tables.append(child.select(kept, table.x, places[child.parent], left))
        return table

    def walk(self):
        for table in self.tables:
            yield self, table
            yield from table.walk()


ONE, FIRST = np.ones(1), np.zeros(1, dtype=int)


def tabulate(root, rough, room, a, b, power_of_two, extended):
    """List every ``k1`` and ``k2`` that the rough bounds leave. ``extended``: any integer may matter."""
    items = []
    for item in root.multiples:
        low, high = rough.cycles(item, room)
        if not extended and _never_gains(item):
            high = min(high, 2 * max(item.shortest, a))
        k1, owner = whole(np.array([low / b]), np.array([high / a]), power_of_two)
        items.append(Table(item, k1, owner, ONE, []))
        for run in item.multiples:
            shortest, longest = np.maximum(k1 * a, low), np.minimum(k1 * b, high)
            least, most = rough.runs(item, run, room, shortest, longest)
            least, most = least / longest, most / shortest
            if not extended and _never_gains(run):
                least, most = np.ones_like(k1), np.ones_like(k1)
            elif not extended and run.is_private():
                own = _unbeaten(run, k1, np.array([a, b]), len(root.f))
                least, most = np.maximum(least, own[0]), np.minimum(most, own[1])
            items[-1].tables.append(Table(run, *whole(least, most, power_of_two), k1))
    return Table(root, ONE, FIRST, ONE, items)


def _never_gains(cycle):
    return all(not below.f.any() and (below.g >= 0).all() for below in cycle.walk())


def _unbeaten(run, k1, ends, lists):
    """Return the range of ``k2`` outside which one power of two is cheaper all over the slice."""
    cost, T = np.eye(1, lists), k1 * ends[0]
    guess = np.sqrt((run.f[0] + min(split.f[0] for split in run.splits) / 2) / run.g[0]) / T
    k2 = np.exp2(np.round(np.log2(np.maximum(guess, 1))))
    table = Table(run, k2, np.arange(len(k1)), k1)
    table.evaluate(cost, ends[:1])
    known = table.value[:, 0, 0] * (ends[1] / ends[0]) - orders(run, cost)[0]  # No term grows faster than t.
    known -= sum(price[0] * np.sqrt(T + lead) for price, lead in run.safety)
    low, high = span(run.f[0], run.g[0], known + run.g[0] * k1 * ends[1])
    return np.minimum(low / (k1 * ends[1]), k2), np.maximum(high / T, k2)


def within_lots(top, a, b):
    """Drop each ``k1`` that puts no ``t`` of the slice within its item's lots."""
    items = []
    for table in top.tables:
        keep = (table.k * b >= table.cycle.shortest) & (table.k * a <= table.cycle.longest)
        items.append(table if keep.all() else table.select(keep, ONE, table.parent))
    return Table(top.cycle, ONE, FIRST, ONE, items)


class Combinations:
    """All policies of evaluated tables that fit the slack, or the ``most`` that fit it best."""

    def __init__(self, top, weights, ends, slack, sizes, most, scale, extended):
        self.complete, self.work, self._most, self._scale = True, 0, most, scale
        self._slack, self._rows, self._chosen = slack, {top: FIRST}, {}
        for above, table in top.walk():
            self._make_room(table.counts[self._rows[above]])
            parents = self._rows[above]
            owner, rows = _runs(table.first[parents], table.counts[parents])
            self._rows[table] = rows[self._extend(owner, table.excess[rows])]
        for table in list(self._rows):
            for split in table.cycle.splits:
                self._split(table, split, weights, ends, extended)
        self.integers = [np.ones((len(self._slack), size)) for size in sizes]
        chosen = self._chosen | {table.cycle: table.k[rows] for table, rows in self._rows.items()}
        for cycle, values in chosen.items():
            if cycle.integer:
                self.integers[cycle.integer[0]][:, cycle.integer[1]] = values

    def _split(self, table, split, weights, ends, extended):
        f, g = weights @ split.f, weights @ split.g
        x = table.x[self._rows[table]]
        y = x[:, None, None] * ends[:, None]
        best = _best_split(f, g, y)
        shortest, longest = span(f, g, self._slack + best)
        low = np.where(self._slack >= 0, y / longest, np.inf).min(axis=1).max(axis=1)
        high = np.where(self._slack >= 0, y / shortest, 0).max(axis=1).min(axis=1)
        if not extended:
            # Beyond the best m of every price list, all of them get worse.
            rates = np.sqrt(np.where(split.g > 0, split.g / split.f, 0))[(split.f != 0) | (split.g != 0)]
            low = np.maximum(low, np.floor(x * ends[0] * min(rates, default=0)))
            high = np.minimum(high, np.maximum(np.ceil(x * ends[1] * max(rates, default=0)), 1))
        places = self._make_room(np.maximum(high - np.maximum(low, 1) + 1, 0))
        m, owner = whole(low[places], high[places])
        y, ratio = y[places][owner], m[:, None, None]
        self._chosen[split] = m[self._extend(owner, f * ratio / y + g * y / ratio - best[places][owner])]

    def _make_room(self, counts):
        """Keep the best policies if trying ``counts`` further values for each would be too many."""
        if counts.sum() <= 8 * self._most:
            return np.arange(len(counts))
        order = self._ranking(self._slack)
        places = order[: max(np.searchsorted(np.cumsum(counts[order]), 8 * self._most), 1)]
        self._keep(places)
        self.complete = False
        return places

    def _extend(self, owner, excess):
        slack = self._slack[owner] - excess
        self.work += slack.size
        kept = np.flatnonzero(_fits(slack))
        if len(kept) > self._most:
            kept, self.complete = kept[self._ranking(slack[kept])[: self._most]], False
        self._keep(owner[kept])
        self._slack = slack[kept]
        return kept

    def _ranking(self, slack):
        return np.argsort(-(slack.max(axis=1) / self._scale).min(axis=1), kind="stable")

    def _keep(self, places):
        self._slack = self._slack[places]
        self._rows = {table: rows[places] for table, rows in self._rows.items()}
        self._chosen = {split: values[places] for split, values in self._chosen.items()}
