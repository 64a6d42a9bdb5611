"""Dropping the rows that no policy within a cost can choose, and those that another always beats.

Over a short cell of ``t`` every term lies between two lines: its tangent at the middle, and its chord. So a
policy that is within the cost somewhere in the cell has its lower line within it at one end. At an end the
parts separate, and one pass up the tables and one down give the least cost through each row.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import MARGIN, Span
from sc3opt.bounds.ties import Ties
from sc3opt.formulations.cycles.tables import ABOVE, Marks, Table, Tables, Terms
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.policy import INTEGERS

_CELL, _FEWEST_CELLS, _MOST_CELLS = 0.01, 6, 24

Values = dict[str, Floats]


class Pruned(NamedTuple):
    """The rows and the span of ``t`` that are left; a bound on the cost, and the ``t`` where it is least."""

    kept: Marks
    t: Span
    bound: float
    best_t: float


def pruned(
    tables: Tables, terms: Terms, ties: Ties, t: Span, level: float, checkpoint: Callable[[], None]
) -> Pruned:
    """Keep what a policy whose ``terms`` are at most ``level`` needs. Untied parts take their best rows."""
    cells = int(np.clip(math.log(t.high / t.low) / _CELL, _FEWEST_CELLS, _MOST_CELLS))
    edges, bounds = np.geomspace(*t, cells + 1).tolist(), []
    kept = {name: np.zeros(len(table), dtype=bool) for name, table in tables.items()}
    # Terms may cancel, so rounding is judged by the size of those in t alone too.
    level += MARGIN * (
        abs(level) + sum(abs(v[0]) * t.high**p for (n, p), v in terms.powers.items() if n == "t")
    )
    lines = _Lines(tables, terms)
    for cell in range(cells):
        checkpoint()
        least = totals(tables, lines.at(edges[cell], edges[cell + 1], below=True))
        bounds.append(float(least["t"].min()))
        if bounds[-1] > level:
            continue
        beaten = _references(tables, lines.at(edges[cell], edges[cell + 1], below=False))
        through = {"t": least["t"]}
        for name, tied in zip(INTEGERS, ties, strict=True):
            table, own = tables[name], least[name]
            with np.errstate(invalid="ignore"):
                excess = own - np.minimum.reduceat(own, table.first, axis=1)[:, table.group]
                useless = (own - MARGIN * np.abs(own) > beaten[name]).all(axis=0) & ~tied[table.part]
            through[name] = np.where(useless, np.inf, through[ABOVE[name]][:, table.parent] + excess)
        for name in kept:
            kept[name] |= (through[name] <= level).any(axis=0)
    best = int(np.argmin(bounds))
    left = [cell for cell, bound in enumerate(bounds) if bound <= level] or [best]
    bound = bounds[best] - MARGIN * abs(level)
    return Pruned(kept, Span(edges[left[0]], edges[left[-1] + 1]), bound, (edges[best] + edges[best + 1]) / 2)


def totals(tables: Tables, values: Values) -> Values:
    """Add to each row's value, on the last axis, the least that the rows below it can add."""
    sums = dict(values)
    for name in reversed(INTEGERS):
        least = np.minimum.reduceat(sums[name], tables[name].first, axis=-1)
        sums[ABOVE[name]] = sums[ABOVE[name]] + _per_parent(tables, name, least)
    return sums


def cheapest(tables: Tables, values: Values) -> Marks:
    """Mark the rows of the policy with the least sum of values."""
    sums, marks = totals(tables, values), {"t": np.ones(1, dtype=bool)}
    for name in INTEGERS:
        table = tables[name]
        best = _best_rows(table, sums[name])
        marks[name] = np.zeros(len(table), dtype=bool)
        marks[name][best[marks[ABOVE[name]][table.parent[best]]]] = True
    return marks


def values_at(tables: Tables, terms: Terms, t: float) -> Values:
    """Return each row's value at ``t``; it is infinite if the row cannot be chosen there."""
    return {name: line[0] for name, line in _Lines(tables, terms).at(t, t, below=True).items()}


class _Lines:
    """Lines below and above each row's value over a cell of ``t``, given by their values at its ends."""

    def __init__(self, tables: Tables, terms: Terms) -> None:
        self._tables, self._roots = tables, terms.roots
        self._barring = {name for name, t in tables.items() if t.low.any() or np.isfinite(t.high).any()}
        # A factor's sign decides whether its tangent or its chord is the lower line.
        self._terms = [
            (name, power, sign, part)
            for (name, power), factor in terms.powers.items()
            for sign, part in ((1, np.maximum(factor, 0)), (-1, np.minimum(factor, 0)))
            if part.any()
        ]

    def at(self, low: float, high: float, below: bool) -> Values:
        """Return one kind of line. A row barred throughout has no lower one, and in part no upper one."""
        ends, middle = np.array([[low], [high]]), (low + high) / 2
        lines = {name: np.zeros((2, len(table))) for name, table in self._tables.items()}
        for name, power, sign, factor in self._terms:
            tangent = (sign * power * (power - 1) > 0) == below
            weights = middle**power * (1 + power * (ends / middle - 1)) if tangent else ends**power
            for line, weight in zip(lines[name], weights[:, 0].tolist(), strict=True):
                line += weight * factor
        for name, (price, multiple, lead) in self._roots.items():
            if below:
                lines[name] += (price * np.sqrt(multiple * ends[:, :, None] + lead)).sum(axis=-1)
            else:
                root = np.sqrt(multiple * middle + lead)
                lines[name] += (price * (root + multiple * (ends[:, :, None] - middle) / (2 * root))).sum(
                    axis=-1
                )
        latest, earliest = (high, low) if below else (low, high)
        for name in self._barring:
            lines[name][:, (self._tables[name].low > latest) | (self._tables[name].high < earliest)] = np.inf
        return lines


def _references(tables: Tables, upper: Values) -> Values:
    """Return for each row the upper line of one good choice for its group, with all that lies below."""
    sums, found = dict(upper), {}
    for name in reversed(INTEGERS):
        table = tables[name]
        best = sums[name][:, _best_rows(table, sums[name].sum(axis=0))]
        found[name] = best[:, table.group]
        sums[ABOVE[name]] = sums[ABOVE[name]] + _per_parent(tables, name, best)
    return found


def _best_rows(table: Table, values: Floats) -> Ints:
    rows = table.first.copy()
    least = np.flatnonzero(values == np.minimum.reduceat(values, table.first)[table.group])
    rows[table.group[least]] = least
    return rows


def _per_parent(tables: Tables, name: str, values: Floats) -> Floats:
    """Sum a value per group, on the last axis, over the groups of each row of the table above."""
    owner, count = tables[name].parent[tables[name].first], len(tables[ABOVE[name]])
    sums = [np.bincount(owner, row, count) for row in np.atleast_2d(values)]
    return np.reshape(sums, (*values.shape[:-1], count))
