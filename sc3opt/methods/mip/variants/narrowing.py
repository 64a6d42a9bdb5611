"""Pruning the tables of one cell by the cost, by a variant's constraints, and by both together."""

import math

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.bounds.ranges import Ranges
from sc3opt.bounds.ties import Ties
from sc3opt.extension.scoring import needs_solver
from sc3opt.formulations.cycles.placing import Layout, separable, terms_in
from sc3opt.formulations.cycles.pruning import cheapest, pruned, values_at
from sc3opt.formulations.cycles.tables import Marks, Tables, Terms, holding, terms_of
from sc3opt.formulations.cycles.variant import SLACK
from sc3opt.methods.mip.variants.standing import Standing
from sc3opt.problem.policy import INTEGERS, Policy

_MOST_PRICED = 6
_PRICES = (1e-5, 1e2)  # The range of a price, as the part of the cost that the size of its row is worth.
_STEPS = 11
_PASSES = 3


class Narrower:
    """Prices a variant's sides into the cost. Any prices are valid: a side that holds is never positive."""

    def __init__(
        self, standing: Standing, ranges: Ranges, layout: Layout, tied: Ties, sizes: list[float], floor: float
    ) -> None:
        self._standing, self._ranges, self._layout, self._tied = standing, ranges, layout, tied
        sides = [(side.series, sizes[side.row]) for side in layout.coupling if separable(side.series)]
        self._sides = sides if len(sides) <= _MOST_PRICED else []
        self._prices = [0.0] * len(self._sides)
        self._counted = separable(layout.cost)
        self._offset = (0.0 if self._counted else floor) - ranges.relaxation.refund

    def narrowed(self, tables: Tables, t: Span, level: float) -> tuple[Tables, Span, float] | None:
        """Return the rows and span of ``t`` that a policy below ``level`` may need, and a bound; or None."""
        bound, check = -math.inf, self._ranges.checkpoint
        for turn in range(_PASSES if self._sides else 2):
            level, terms = min(level, self._standing.cutoff), self._cost(tables)
            for price, side in zip(self._prices, self._side_terms(tables), strict=True):
                terms = terms.plus(price, side)
            found = pruned(tables, terms, self._tied, t, level - self._offset, check)
            if (bound := max(bound, found.bound + self._offset)) >= level or not found.kept["t"].any():
                return None
            tables, t = holding(tables, found.kept), found.t
            if turn < _PASSES - 1 and not needs_solver(self._standing.instance):
                self._reprice(tables, found.best_t, abs(level))
        every = Ties(*(np.ones_like(flags) for flags in self._tied))
        for place in range(len(self._sides)):
            found = pruned(tables, self._side_terms(tables)[place], every, t, 0.0, check)
            if not found.kept["t"].any():
                return None
            tables, t = holding(tables, found.kept), found.t
        return tables, t, bound

    def _cost(self, tables: Tables) -> Terms:
        terms = terms_of(self._ranges.relaxation.form, tables)
        return terms.plus(1.0, terms_in(tables, self._layout.cost)) if self._counted else terms

    def _side_terms(self, tables: Tables) -> list[Terms]:
        """Return each side, loosened, over its size."""
        slack = Terms({("t", 0.0): np.array([-SLACK])}, {})
        return [slack.plus(1 / size, terms_in(tables, series)) for series, size in self._sides]

    def _reprice(self, tables: Tables, t: float, size: float) -> None:
        """Set each price where the cheapest policy at ``t`` begins to keep its side; offer that policy."""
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
            priced = list(zip(self._prices, uses, strict=True))
            return cheapest(
                tables, {name: cost[name] + sum(p * use[name] for p, use in priced) for name in cost}
            )

        def passes(place: int, price: float) -> bool:
            self._prices[place] = price
            return sum(uses[place][name][rows].sum() for name, rows in choice().items()) > 0

        for place in list(range(len(uses))) * min(len(uses), 2):
            if passes(place, 0.0):
                low, high = (size * end for end in _PRICES)
                for _ in range(_STEPS):
                    middle = math.sqrt(low * high)
                    low, high = (middle, high) if passes(place, middle) else (low, middle)
                self._prices[place] = high
        self._offer(tables, choice())

    def _offer(self, tables: Tables, marks: Marks) -> None:
        k1, m1, k2, m2 = (tables[name].values[name][marks[name]] for name in INTEGERS)
        self._standing.offer(Policy(k1, m1, k2, m2))
