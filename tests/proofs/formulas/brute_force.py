"""The cheapest policy under a formula, in plain NumPy.

On a grid of ``t``, every integer in a wide box is tried, with several prices on the shared limits. The best
of these policies, and their neighbours, are then priced on a finer grid with every break, which is refined
around its lowest points. The result is a feasible cost, and the optimum unless that lies outside the boxes.
"""

import itertools

import numpy as np

from tests.brute_force.model import Problem
from tests.proofs.formulas.formula import Place, arrays

_BESIDE = 1 + np.array([0, 3e-13, -3e-13, 2.3e-16, -2.3e-16])
_ROUGH, _FINE = 2, 13  # Rounds of the search for an own variable; each narrows its range to a quarter.


class BruteForce:
    def __init__(self, instance, cost_model, formula):
        self.problem, self.formula = Problem(instance, cost_model), formula
        self.limits = np.append(self.problem.limits[1:], [] if formula.cap is None else formula.cap)
        self.cycles = list(self.problem.root.walk())

    def cost(self, t, integers, slack=1e-14, rounds=_FINE, variables=None):
        """Return the cost at each ``t``, with the best own variables or the given ones; or infinity."""
        t, f = np.atleast_1d(t), arrays(slack)
        places, lists = {}, 0.0
        for cycle, ratio, k, above in self._ratios(self.problem.root, integers, 1.0, 1, 0.0):
            places[cycle.integer] = place = Place(ratio * t, k, t)
            lists = lists + self._lists(cycle, place, above * t)

        def items(shared):
            return sum(
                _least(f, term, places[where]._replace(shared=shared), rounds, variables, f"own{number}")
                for number, (where, term) in enumerate(self.formula.terms)
            )

        further = _least(f, self.formula.shared, places[()], rounds, variables, "shared", items)
        kept = f.at_most(lists[1:], self.limits[:, None]).all(axis=0)
        if self.problem.power_of_two:
            kept &= not any((np.log2(integers[level]) % 1).any() for level in (0, 2))
        return np.where(kept, lists[0] + further + self.formula.constant, np.inf)

    def around(self, t, integers):
        """Return ``t``, and what is the same but for rounding or the scorer's tolerance: any break too."""
        breaks = self._breaks_in_t(integers)
        same = np.outer([t, *breaks[abs(breaks / t - 1) < 1e-12]], _BESIDE)
        return np.append(same, [t * (1 - 1.1e-9), t * (1 + 1.1e-9)])

    def best_cycle(self, integers, refined=True):
        """Return the least cost of these integers, and its ``t``."""
        breaks = self._breaks_in_t(integers)
        t = self.formula.t * np.geomspace(1e-2, 1e2, 1200 if refined else 400)
        t = np.unique(np.append(t, np.outer(breaks, _BESIDE if refined else _BESIDE[:3])))
        costs = self.cost(t, integers, rounds=_FINE // 2 if refined else _ROUGH + 1)
        if not refined:
            return costs.min(), t[costs.argmin()]
        padded = np.pad(costs, 1, constant_values=np.inf)
        lows = np.flatnonzero((costs <= padded[:-2]) & (costs <= padded[2:]))
        best = t[lows[np.argsort(costs[lows])[:5]]]
        for width in 0.008 / 12.0 ** np.arange(11):
            t = best[:, None] * (1 + width * np.arange(-12, 13) / 12)
            costs = self.cost(t.ravel(), integers).reshape(t.shape)
            best = t[np.arange(len(t)), costs.argmin(axis=1)]
        return costs.min(), t.flat[costs.argmin()]

    def optimum(self):
        """Return the least cost that is met, with its ``t`` and its integers."""
        rough = {}

        def price(flat):
            if flat not in rough:
                rough[flat] = self.best_cycle(self._split(flat), refined=False)[0]
            return rough[flat]

        best, before = min([tuple(np.concatenate(self.formula.integers)), *self._enumerated()], key=price), ()
        while best != before and len(rough) < 300:
            before, best = best, min([best, *self._neighbours(best)], key=price)
        found = [(*self.best_cycle(k), k) for k in map(self._split, sorted(rough, key=price)[:4])]
        found += [(self.cost(t, k)[0], t, k) for t, k in self.formula.far]
        return min(found, key=lambda policy: policy[0])

    def _split(self, flat):
        return np.split(np.array(flat, dtype=int), np.cumsum(self.problem.sizes)[:-1])

    def _neighbours(self, flat):
        starts = np.cumsum([0, *self.problem.sizes])
        for cycle, step in itertools.product(self.cycles[1:], (-1, 1)):
            if flat[at := starts[cycle.integer[0]] + cycle.integer[1]] + step:
                yield (*flat[:at], flat[at] + step, *flat[at + 1 :])

    def _breaks(self):
        for where, term in [((), self.formula.shared), *self.formula.terms]:
            yield from ((where, b) for b in term.breaks)
        for cycle in self.cycles:
            yield from ((cycle.integer, b) for b in (cycle.shortest, cycle.longest) if 0 < b < np.inf)

    def _breaks_in_t(self, integers):
        ratios = {c.integer: x for c, x, _, _ in self._ratios(self.problem.root, integers, 1.0, 1, 0.0)}
        return np.array([b / ratios[where] for where, b in self._breaks()])

    def _ratios(self, cycle, integers, ratio, k, above):
        yield cycle, ratio, k, above
        for child in (*cycle.splits, *cycle.multiples):
            k = float(integers[child.integer[0]][child.integer[1]])
            below = (ratio / k, k, 0.0) if child in cycle.splits else (ratio * k, k, ratio)
            yield from self._ratios(child, integers, *below)

    def _lists(self, cycle, place, above):
        """Return the cycle's cost in the model, and its use of each limit, along a new first axis."""
        y, outer = place.y, np.multiply.outer
        lists = outer(cycle.f, 1 / y) + outer(cycle.g, y - above)
        lists += sum(outer(price, np.sqrt(y + lead)) for price, lead in cycle.safety)
        inside = (cycle.shortest <= y * (1 + 1e-15)) & (y * (1 - 1e-15) <= cycle.longest)
        lists[0] = np.where(inside, lists[0] * (self.formula.weight or 1), np.inf)
        if self.formula.cap is None:
            return lists
        uses = (t.use(arrays(0), place) for at, t in self.formula.terms if at == cycle.integer and t.use)
        return np.concatenate([lists, [sum(uses, np.zeros(y.shape))]])

    def _enumerated(self):
        """Yield the integers that are best at the cheapest points of a grid of ``t``."""
        formula, f, shared = self.formula, arrays(1e-14), self.formula.shared
        t = formula.t * np.geomspace(1 / 12, 8, 500 if self.problem.p.model == "jrp" else 90)
        breaks = [b / k for where, b in self._breaks() for k in range(1, 5 if where else 2)]
        breaks = sorted((b for b in breaks if t[0] < b < t[-1]), key=lambda b: abs(np.log(b / formula.t)))
        t = np.append(t, np.outer(breaks[: len(t) // 3], _BESIDE[:3]))
        worth, count = formula.scale / np.where(self.limits, abs(self.limits), 1), len(self.limits)
        ways = np.unique([*np.eye(count), np.ones(count)], axis=0) if count else []
        prices = [np.zeros(count), *(worth * way * level for way in ways for level in (0.1, 0.4, 1.5, 6))]
        weights, root = np.array([[1, *row] for row in prices]), Place(t, 1, t)
        for u in np.linspace(0, 1, 4 if shared.searched else 1):
            for own in shared.tried(root, u):
                place = root._replace(shared=tuple(value + 0 * t for value in own))
                costs, chosen = self._below(self.problem.root, place, 0.0, weights)
                costs += _cost(f, shared, root, own)
                for row, order in enumerate(np.argsort(costs)):
                    policies = dict.fromkeys(map(tuple, chosen(row, (order[:60],)).T))
                    yield from itertools.islice(policies, 3 if count else 8)

    def _below(self, cycle, place, above, weights):
        """Return the least cost of a cycle and those below it, and a function that gives its integers."""
        lists, f = self._lists(cycle, place, above), arrays(1e-14)
        costs = np.tensordot(weights, lists, 1)
        costs += sum(_least(f, term, place, _ROUGH) for at, term in self.formula.terms if at == cycle.integer)
        children, starts = [], np.cumsum([0, *self.problem.sizes])
        for child in (*cycle.splits, *cycle.multiples):
            k, y, t, *shared = self._box(child), *(v[..., None] for v in (place.y, place.t, *place.shared))
            below = Place(y / k if child in cycle.splits else y * k, k, t, tuple(shared))
            each, chosen = self._below(child, below, 0.0 if child in cycle.splits else y, weights)
            costs += each.min(axis=-1)
            children.append((starts[child.integer[0]] + child.integer[1], k, each.argmin(axis=-1), chosen))

        def chosen(row, points):
            integers = np.ones((starts[-1], len(points[0])), dtype=int)
            for at, k, best, further in children:
                integers = np.maximum(integers, further(row, (*points, best[row][points])))
                integers[at] = k[best[row][points]]
            return integers

        return costs, chosen

    def _box(self, cycle):
        level, part = cycle.integer
        if self.problem.power_of_two and level in (0, 2):
            return 2.0 ** np.arange(8)
        count, usual = 60 if self.problem.p.model == "jrp" else 14, self.formula.integers[level][part]
        return np.unique(np.round(np.geomspace(1, max(count, 5 * usual), 2 * count)))


def _cost(f, term, place, own):
    cost = term.cost(f, place, *own) + 0 * place.y
    for kept in term.rules(f, place, *own):
        cost = np.where(kept, cost, np.inf)
    return np.where(np.isnan(cost), np.inf, cost)


def _least(f, term, place, rounds, variables=None, name="", others=lambda own: 0.0):
    """Return a term's cost with its best own variables, or the given ones. ``others`` depend on them too."""

    def cost(own):
        return _cost(f, term, place, own) + others(own)

    if variables is not None:
        own = tuple(variables.get(f"{name}_{number}", np.nan) for number in range(len(term.own)))
        return cost(own) if all(map(_allowed, own, term.own)) else np.inf
    if not term.searched:
        return np.minimum.reduce(np.broadcast_arrays(*map(cost, term.tried(place, None))))
    best = np.full(np.broadcast(place.y, *place.shared).shape, 0.5)
    for width in 0.5 / 4.0 ** np.arange(rounds):
        u = np.clip(np.add.outer(np.linspace(-width, width, 9), best), 0, 1)
        costs = cost(*term.tried(place, u))
        best = np.take_along_axis(u, costs.argmin(axis=0)[None], 0)[0]
    return costs.min(axis=0)


def _allowed(value, arguments):
    low, high = arguments.get("bounds", (-np.inf, np.inf))
    return low <= value <= high and ("domain" not in arguments or value in arguments["domain"])
