"""The presolve of ``cycles``: tables of the values that the integers may take together (models/cycles.md).

A row of ``k1`` is one value for one item. A row of ``m1`` or ``k2`` is a value for one component, given a
row of its item's ``k1``; a row of ``m2`` one for a material, given a row of its component's ``k2``. The
table ``t`` has one row, for what depends on no integer.

Rows are dropped by reduced-cost fixing and dominance. Over a short cell of ``t`` every term lies between its
tangent at the middle and its chord. So a policy that is within the cutoff somewhere in the cell has its lower
line within it at one end. At an end the parts separate, and one pass up the tables and one down give the
least cost through each row. This shares no code with the presolve of ``selection``, which it checks.
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import MARGIN, Span
from sc3opt.bounds.ranges import CoupledVariables, Ranges
from sc3opt.problem.arrays import Flags, Floats, Ints, best_multiple, best_power_of_two, ratio, repeated
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.tree import Tree

ABOVE = {"k1": "t", "m1": "k1", "k2": "k1", "m2": "k2"}
MOST_ROWS = 1_000_000


class TooManyRows(Exception):
    """The tables would have too many rows."""


@dataclass(frozen=True)
class RowTable:
    """Rows in order of ``part``, and then of ``parent``, their row in the table above.

    Attributes
    ----------
    values
        The row's own integer, and those above it, by name.
    low, high
        The values of ``t`` with which the row may be chosen.
    """

    part: Ints
    parent: Ints
    values: dict[str, Floats]
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.part)

    @cached_property
    def first(self) -> Ints:
        """Where each group begins: the rows of one part and one parent, of which a policy takes one."""
        return np.flatnonzero(np.diff(self.part, prepend=-1) | np.diff(self.parent, prepend=-1))

    @cached_property
    def group(self) -> Ints:
        """Each row's group."""
        return repeated(np.diff(self.first, append=len(self)))[0]

    def rows(self, part: int) -> slice:
        """Return the rows of one part."""
        return slice(*np.searchsorted(self.part, [part, part + 1]).tolist())


Tables = dict[str, RowTable]
Marks = dict[str, Flags]
"""A flag for each row of each table."""


class RowRoots(NamedTuple):
    """Each row of a table adds ``scale * sqrt(multiple * t + lead)``, summed over the last axis."""

    weight: Floats
    multiple: Floats
    lead: Floats


class RowTerms(NamedTuple):
    """A function of the chosen rows and ``t``. ``powers[table, p]`` is each row's factor of ``t**p``."""

    powers: dict[tuple[str, float], Floats]
    roots: dict[str, RowRoots]

    def plus(self, weight: float, other: "RowTerms") -> "RowTerms":
        """Add a multiple of terms that have no roots."""
        powers = dict(self.powers)
        for key, values in other.powers.items() if weight else ():
            powers[key] = powers.get(key, 0.0) + weight * values
        return RowTerms(powers, self.roots)


def parents(tree: Tree, name: str) -> Ints:
    """Return, for each part of a table, its part in the table above."""
    if name == "k1":
        return np.zeros(tree.items, dtype=np.int64)
    return tree.material_component if name == "m2" else tree.component_item


def listed(
    ranges: Ranges, t: Span, coupled: CoupledVariables, start: Policy | None = None, most: int = MOST_ROWS
) -> Tables:
    """List what the ranges allow for a span of ``t``, and ``start``. Uncoupled integers only where best."""
    form, zero = ranges.form, np.zeros(1, dtype=np.int64)
    tables = {"t": RowTable(zero, zero, {}, np.zeros(1), np.full(1, np.inf))}
    for name, is_coupled in zip(INTEGERS, coupled, strict=True):
        ranges.checkpoint()
        above, owners = tables[ABOVE[name]], parents(form.tree, name)
        firsts = np.searchsorted(above.part, np.arange(owners[-1] + 2))
        part, number = repeated(np.diff(firsts)[owners])
        parent = firsts[owners][part] + number
        multiple = np.prod([values[parent] for values in above.values.values()], axis=0)
        span, cycle = (
            (getattr(ranges, name).low[part], getattr(ranges, name).high[part]),
            np.outer(t, multiple),
        )
        if name[0] == "k":
            own = ranges.T if name == "k1" else ranges.U
            shortest, longest = own.low[part], own.high[part]
            if name == "k2":
                least, greatest = _best_runs(form, part, cycle, ranges.limits.power_of_two)
                shortest = np.where(is_coupled[part], shortest, np.maximum(shortest, least))
                longest = np.where(is_coupled[part], longest, np.minimum(longest, greatest))
            low = np.ceil(shortest / cycle[1] * (1 - MARGIN)).clip(*span)
            high = np.floor(longest / cycle[0] * (1 + MARGIN)).clip(*span)
        else:
            rate = (form.m1_rate if name == "m1" else form.m2_rate)[part] * [[1 - MARGIN], [1 + MARGIN]]
            low, high = np.where(is_coupled[part], span, best_multiple(cycle * rate).clip(*span))
        if start is not None:
            taken = rows_of(tables, start)[ABOVE[name]][parent]
            mine = getattr(start, name)[part]
            low, high = np.where(taken, [np.minimum(low, mine), np.maximum(high, mine)], [low, high])
        if powers := name[0] == "k" and ranges.limits.power_of_two:
            low, high = np.ceil(np.log2(low)), np.floor(np.log2(high))
        counts = np.maximum(high - low, 0) + 1
        if (most := most - counts.sum()) < 0:
            raise TooManyRows
        group, number = repeated(counts.astype(np.int64))
        part, parent, value = part[group], parent[group], low[group] + number
        values = {key: column[parent] for key, column in above.values.items()}
        values[name] = np.exp2(value) if powers else value
        tables[name] = RowTable(part, parent, values, np.zeros(len(part)), np.full(len(part), np.inf))
    lots, limits = tables["k1"], ranges.relaxation.limits
    low, high = (ends[lots.part] / lots.values["k1"] for ends in (limits.shortest, limits.longest))
    return tables | {"k1": dataclasses.replace(lots, low=low, high=high)}


def _best_runs(form: SeparableForm, part: Ints, T: Floats, power_of_two: bool) -> tuple[Floats, Floats]:
    """Enclose a component's best ``U`` for ``T`` between two ends: where it can beat one good choice."""
    first, (f, g) = form.tree.first_material, (coefficients[part] for coefficients in form.U)
    owner, number = repeated(np.diff(first)[part])
    order, holding = (coefficients[first[part][owner] + number] for coefficients in form.q2)
    middle = np.sqrt(T[0] * T[1])
    U = T * (best_power_of_two if power_of_two else best_multiple)(np.sqrt(ratio(f, g)) / middle)
    q2 = U[:, owner] / best_multiple(np.sqrt(U.prod(axis=0)[owner] * ratio(holding, order)))
    excess = (order / q2 + holding * q2).max(axis=0) - 2 * np.sqrt(order * holding) * (1 - MARGIN)
    most = (f / U + g * U).max(axis=0) * (1 + MARGIN) + np.bincount(owner, excess)
    if form.safety is not None:
        scale, lead = (column[part] for column in form.safety.U)
        most += scale * (np.sqrt(U[1] + lead) - np.sqrt(T[0] + lead))
    reach = most + np.sqrt(np.maximum(most * most - 4 * f * g, 0))
    return ratio(2 * f, reach), ratio(reach, 2 * g, np.inf)


def rows_of(tables: Tables, policy: Policy) -> Marks:
    """Mark the rows that a policy chooses."""
    marks = {"t": np.ones(1, dtype=bool)}
    for name in filter(tables.__contains__, INTEGERS):
        table = tables[name]
        marks[name] = marks[ABOVE[name]][table.parent] & (
            table.values[name] == getattr(policy, name)[table.part]
        )
    return marks


def joined(first: Marks, second: Marks) -> Marks:
    """Mark the rows that either marks."""
    return {name: first[name] | second[name] for name in first}


def holding(tables: Tables, marks: Marks) -> Tables:
    """Return the marked rows. Each must have its parent, and a child in each group below it, among them."""
    kept = {"t": tables["t"]}
    for name in INTEGERS:
        table, rows = tables[name], marks[name]
        parent = (np.cumsum(marks[ABOVE[name]]) - 1)[table.parent[rows]]
        values = {key: column[rows] for key, column in table.values.items()}
        kept[name] = RowTable(table.part[rows], parent, values, table.low[rows], table.high[rows])
    return kept


def terms_of(form: SeparableForm, tables: Tables) -> RowTerms:
    """Return a form's value."""
    powers = {("t", -1.0): np.array([form.t.f]), ("t", 1.0): np.array([form.t.g])}
    roots = {}
    for name, node in zip(INTEGERS, ("T", "q1", "U", "q2"), strict=True):
        table, (f, g) = tables[name], getattr(form, node)
        *others, own = table.values.values()
        above = np.prod(others, axis=0)
        multiple = above * own if name[0] == "k" else above / own
        powers[name, -1.0] = f[table.part] / multiple
        powers[name, 1.0] = g[table.part] * (above * (own - 1) if name[0] == "k" else multiple)
        if (root := getattr(form.safety, node, None)) is not None and root.weight.any():
            roots[name] = RowRoots(
                root.weight[table.part, None], multiple[:, None], root.lead[table.part, None]
            )
    if form.safety is not None and form.safety.t.weight.any():
        roots["t"] = RowRoots(form.safety.t.weight[None], np.ones((1, len(form))), form.safety.t.lead[None])
    return RowTerms(powers, roots)


_CELL, _FEWEST_CELLS, _MOST_CELLS = 0.01, 6, 24

Values = dict[str, Floats]


class Pruned(NamedTuple):
    """The rows and the span of ``t`` that are left; a bound on the cost, and the ``t`` where it is least."""

    kept: Marks
    t: Span
    bound: float
    best_t: float


def pruned(
    tables: Tables,
    terms: RowTerms,
    coupled: CoupledVariables,
    t: Span,
    cutoff: float,
    checkpoint: Callable[[], None],
) -> Pruned:
    """Keep the rows that a policy with ``terms <= cutoff`` needs. Uncoupled parts keep undominated ones."""
    cells = int(np.clip(math.log(t.high / t.low) / _CELL, _FEWEST_CELLS, _MOST_CELLS))
    edges, bounds = np.geomspace(*t, cells + 1).tolist(), []
    kept = {name: np.zeros(len(table), dtype=bool) for name, table in tables.items()}
    # Terms may cancel, so rounding is judged by the size of those in t alone too.
    cutoff += MARGIN * (
        abs(cutoff) + sum(abs(v[0]) * t.high**p for (n, p), v in terms.powers.items() if n == "t")
    )
    lines = _Lines(tables, terms)
    for cell in range(cells):
        checkpoint()
        least = totals(tables, lines.at(edges[cell], edges[cell + 1], below=True))
        bounds.append(float(least["t"].min()))
        if bounds[-1] > cutoff:
            continue
        dominated = _references(tables, lines.at(edges[cell], edges[cell + 1], below=False))
        through = {"t": least["t"]}
        for name, is_coupled in zip(INTEGERS, coupled, strict=True):
            table, own = tables[name], least[name]
            with np.errstate(invalid="ignore"):
                excess = own - np.minimum.reduceat(own, table.first, axis=1)[:, table.group]
                useless = (own - MARGIN * np.abs(own) > dominated[name]).all(axis=0) & ~is_coupled[table.part]
            through[name] = np.where(useless, np.inf, through[ABOVE[name]][:, table.parent] + excess)
        for name in kept:
            kept[name] |= (through[name] <= cutoff).any(axis=0)
    best = int(np.argmin(bounds))
    left = [cell for cell, bound in enumerate(bounds) if bound <= cutoff] or [best]
    bound = bounds[best] - MARGIN * abs(cutoff)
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


def values_at(tables: Tables, terms: RowTerms, t: float) -> Values:
    """Return each row's value at ``t``; it is infinite if the row cannot be chosen there."""
    return {name: line[0] for name, line in _Lines(tables, terms).at(t, t, below=True).items()}


class _Lines:
    """Lines below and above each row's value over a cell of ``t``, given by their values at its ends."""

    def __init__(self, tables: Tables, terms: RowTerms) -> None:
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
        for name, (scale, multiple, lead) in self._roots.items():
            if below:
                lines[name] += (scale * np.sqrt(multiple * ends[:, :, None] + lead)).sum(axis=-1)
            else:
                root = np.sqrt(multiple * middle + lead)
                lines[name] += (scale * (root + multiple * (ends[:, :, None] - middle) / (2 * root))).sum(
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


def _best_rows(table: RowTable, values: Floats) -> Ints:
    rows = table.first.copy()
    least = np.flatnonzero(values == np.minimum.reduceat(values, table.first)[table.group])
    rows[table.group[least]] = least
    return rows


def _per_parent(tables: Tables, name: str, values: Floats) -> Floats:
    """Sum a value per group, on the last axis, over the groups of each row of the table above."""
    owner, count = tables[name].parent[tables[name].first], len(tables[ABOVE[name]])
    sums = [np.bincount(owner, row, count) for row in np.atleast_2d(values)]
    return np.reshape(sums, (*values.shape[:-1], count))
