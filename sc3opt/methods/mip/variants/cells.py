"""A variant's best policy below an objective cutoff, or that it has none: best-first over cells of ``t``."""

import dataclasses
import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import CoupledVariables, Ranges, coupled_by
from sc3opt.extension.scoring import needs_solver
from sc3opt.formulations.common import Model, objective_of, policy_of
from sc3opt.formulations.cycles.model import Indicators
from sc3opt.formulations.cycles.tables import (
    Marks,
    RowTerms,
    Tables,
    TooManyRows,
    cheapest,
    holding,
    listed,
    pruned,
    rows_of,
    terms_of,
    values_at,
)
from sc3opt.formulations.cycles.tabulation import Tabulation, separable, terms_in
from sc3opt.formulations.cycles.variant import (
    SLACK,
    add_variant,
    opened,
    sizes,
    unbounded,
    variant_bilinear,
)
from sc3opt.methods.mip.scip_link import bound_of, check_ending, noise_of, solve_variant
from sc3opt.methods.mip.state import MOST_REJECTED, OPEN, TROUBLE, SearchState, Unfinished
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.scorer import Score

_MOST_LISTED = 400_000
_FEW_ROWS, _MOST_ROWS = 2_000, 100_000  # A cell with more is split while it is wide; a model has no more.
_WIDE, _NARROW = 1.3, 1.02  # Ratios of a cell's ends.


class _Cell(NamedTuple):
    bound: float
    number: int
    t: Span
    tables: Tables | None


def search_below(
    state: SearchState, ranges: Ranges, tabulation: Tabulation, cutoff: float, floor: float
) -> None:
    """Raise the bound to ``cutoff``, or to the best policy. ``ranges`` hold every policy below the cutoff."""
    _CellSearch(state, ranges, tabulation, cutoff, floor).search()


class _CellSearch:
    def __init__(
        self, state: SearchState, ranges: Ranges, tabulation: Tabulation, cutoff: float, floor: float
    ) -> None:
        self.state, self.ranges, self.tabulation, self._cutoff = state, ranges, tabulation, cutoff
        limits = coupled_by(ranges.form.tree, ranges.limits)
        self.touched = CoupledVariables(*map(np.logical_or, limits, tabulation.touched))
        self.sizes = sizes(ranges, tabulation.variant)
        coupled = CoupledVariables(*map(np.logical_or, limits, tabulation.coupled))
        self.presolve = CellPresolve(state, ranges, tabulation, coupled, self.sizes, floor)
        self._numbers, self._settled = count(), math.inf
        self._cells = [_Cell(state.bound, -1, ranges.t, None)]

    @property
    def cutoff(self) -> float:
        return min(self._cutoff, self.state.cutoff)

    def search(self) -> None:
        endless = CoupledVariables(*map(np.logical_and, unbounded(self.ranges), self.tabulation.touched))
        if any(flags.any() for flags in endless) or not self._listable():
            self._solve_bilinear(opened(self.ranges, endless), self._cells.pop())
        while self._cells and self._cells[0].bound < self.cutoff:
            self._raise_bound(math.inf)
            self._open(heapq.heappop(self._cells))
        self._raise_bound(math.inf)

    def _raise_bound(self, current: float) -> None:
        least = min(self.cutoff, self._settled, current, self._cells[0].bound if self._cells else math.inf)
        self.state.bound = max(self.state.bound, least)

    def _listable(self) -> bool:
        """The shortest ``t`` has the most rows."""
        try:
            low, high = self.ranges.t
            listed(self.ranges, Span(low, min(low * _WIDE, high)), self.touched, most=_MOST_LISTED)
        except TooManyRows:
            return False
        return True

    def _open(self, cell: _Cell) -> None:
        tables, wide = cell.tables, cell.t.high > cell.t.low * _WIDE
        if tables is None:
            try:
                most = _MOST_LISTED // 4 if wide else 2 * _MOST_LISTED
                tables = self.tabulation.restricted(listed(self.ranges, cell.t, self.touched, most=most))
            except TooManyRows:
                return self._split(cell) if wide else self._solve_bilinear(self.ranges, cell)
        presolved = self.presolve.presolved(tables, cell.t, self.cutoff)
        if presolved is None:
            return None
        tables, t, bound = presolved
        cell, rows = (
            cell._replace(bound=max(cell.bound, bound), t=t, tables=tables),
            sum(map(len, tables.values())),
        )
        if (
            rows
            > _FEW_ROWS / (1 if self.ranges.form.safety is None else 10)
            + 3 * sum(self.ranges.form.tree.sizes)
            and t.high > t.low * _NARROW
        ):
            return self._split(cell)
        return (
            self._solve_bilinear(self.ranges, cell) if rows > _MOST_ROWS else self._solve_tables(cell, tables)
        )

    def _split(self, cell: _Cell) -> None:
        for t in cell.t.halves():
            heapq.heappush(self._cells, cell._replace(number=next(self._numbers), t=t))

    def _solve_tables(self, cell: _Cell, tables: Tables) -> None:
        self._raise_bound(cell.bound)
        indicators = Indicators(self.ranges, tables, cell.t)
        add_variant(indicators, self.tabulation, self.sizes)
        for _ in range(MOST_REJECTED):
            if not indicators.possible or (missed := self._solve(indicators.model, cell)) is None:
                return
            # The scorer has settled these integers. If infeasible, so are all that agree where it matters.
            marks, chosen = rows_of(tables, missed.policy), []
            for name, touched in zip(INTEGERS, self.touched, strict=True):
                rows = np.flatnonzero(marks[name] & (touched[tables[name].part] | missed.feasible))
                chosen += [indicators.chosen[name][row] for row in rows.tolist()]
            indicators.add_row({0.0: pyo.quicksum(chosen) - len(chosen) + 1}, 100.0)
        raise Unfinished(OPEN)

    def _solve_bilinear(self, ranges: Ranges, cell: _Cell) -> None:
        self._raise_bound(cell.bound)
        model = variant_bilinear(dataclasses.replace(ranges, t=cell.t), self.tabulation.variant)
        if self._solve(model, cell) is not None:
            raise Unfinished(OPEN)

    def _solve(self, model: Model, cell: _Cell) -> Score | None:
        """Settle a cell, or return the score of integers that are not as good as SCIP takes them to be."""
        state, cutoff = self.state, self.cutoff
        results = solve_variant(state, model, objective_of(model, cutoff), {})
        scored = None if results.incumbent_objective is None else state.offer(policy_of(model))
        bound, noise = bound_of(model, results, cutoff), noise_of(model, cutoff)
        if (
            scored
            and scored.feasible
            and cell.t.low < scored.t < cell.t.high
            and scored.cost < bound - 10 * noise
        ):
            raise Unfinished(TROUBLE)
        self._raise_bound(max(bound, cell.bound))
        if not check_ending(state, results):
            return self._solve(model, cell)
        if scored is not None and bound < self.cutoff - state.gap * abs(cutoff) - 20 * noise:
            return scored
        self._settled = min(self._settled, bound)
        return None


_MOST_DUALISED = 6
_MULTIPLIERS = (1e-5, 1e2)  # Their range, as the part of the cost that the size of a row is worth.
_STEPS = 11
_PASSES = 3


class CellPresolve:
    """Relaxes a variant's sides into the cost. Any multipliers are valid: a side that holds is at most 0."""

    def __init__(
        self,
        state: SearchState,
        ranges: Ranges,
        tabulation: Tabulation,
        coupled: CoupledVariables,
        sizes: list[float],
        floor: float,
    ) -> None:
        self._standing, self._ranges, self._layout, self._coupled = state, ranges, tabulation, coupled
        sides = [(side.series, sizes[side.row]) for side in tabulation.coupling if separable(side.series)]
        self._sides = sides if len(sides) <= _MOST_DUALISED else []
        self._multipliers = [0.0] * len(self._sides)
        self._counted = separable(tabulation.cost)
        self._offset = (0.0 if self._counted else floor) - ranges.relaxation.constant

    def presolved(self, tables: Tables, t: Span, cutoff: float) -> tuple[Tables, Span, float] | None:
        """Return the rows and span of ``t`` that a policy below ``cutoff`` may need, and a bound; or None."""
        bound, check = -math.inf, self._ranges.checkpoint
        for turn in range(_PASSES if self._sides else 2):
            cutoff, terms = min(cutoff, self._standing.cutoff), self._cost(tables)
            for multiplier, side in zip(self._multipliers, self._side_terms(tables), strict=True):
                terms = terms.plus(multiplier, side)
            found = pruned(tables, terms, self._coupled, t, cutoff - self._offset, check)
            if (bound := max(bound, found.bound + self._offset)) >= cutoff or not found.kept["t"].any():
                return None
            tables, t = holding(tables, found.kept), found.t
            if turn < _PASSES - 1 and not needs_solver(self._standing.instance):
                self._update_multipliers(tables, found.best_t, abs(self._ranges.ceiling))
        every = CoupledVariables(*(np.ones_like(flags) for flags in self._coupled))
        for place in range(len(self._sides)):
            found = pruned(tables, self._side_terms(tables)[place], every, t, 0.0, check)
            if not found.kept["t"].any():
                return None
            tables, t = holding(tables, found.kept), found.t
        return tables, t, bound

    def _cost(self, tables: Tables) -> RowTerms:
        terms = terms_of(self._ranges.relaxation.form, tables)
        return terms.plus(1.0, terms_in(tables, self._layout.cost)) if self._counted else terms

    def _side_terms(self, tables: Tables) -> list[RowTerms]:
        """Return each side, loosened, over its size."""
        slack = RowTerms({("t", 0.0): np.array([-SLACK])}, {})
        return [slack.plus(1 / size, terms_in(tables, series)) for series, size in self._sides]

    def _update_multipliers(self, tables: Tables, t: float, size: float) -> None:
        """Bisect each multiplier to where the cheapest policy at ``t`` keeps its side; offer that policy."""
        cost = values_at(tables, self._cost(tables), t)
        uses = [
            {
                name: np.where(cost[name] < np.inf, values, 0.0)
                for name, values in values_at(tables, side, t).items()
            }
            for side in self._side_terms(tables)
        ]

        def choice() -> Marks:
            self._ranges.checkpoint()
            weighted = list(zip(self._multipliers, uses, strict=True))
            return cheapest(
                tables, {name: cost[name] + sum(p * use[name] for p, use in weighted) for name in cost}
            )

        def passes(place: int, multiplier: float) -> bool:
            self._multipliers[place] = multiplier
            return sum(uses[place][name][rows].sum() for name, rows in choice().items()) > 0

        for place in list(range(len(uses))) * min(len(uses), 2):
            if passes(place, 0.0):
                low, high = (size * end for end in _MULTIPLIERS)
                for _ in range(_STEPS):
                    middle = math.sqrt(low * high)
                    low, high = (middle, high) if passes(place, middle) else (low, middle)
                self._multipliers[place] = high
        self._offer(tables, choice())

    def _offer(self, tables: Tables, marks: Marks) -> None:
        k1, m1, k2, m2 = (tables[name].values[name][marks[name]] for name in INTEGERS)
        self._standing.offer(Policy(k1, m1, k2, m2))
