"""Simulated annealing on the integers, with the best ``t`` for each policy.

A move steps one integer. Half of the time the integers below it follow, so that their cycles keep about
their length. Now and then ``t`` jumps instead, and all integers follow. Passing a limit is penalised, and
the penalty adapts so that the walk stays near the edge of what is feasible.
"""

import math
import random
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.evaluator import Evaluation, Evaluator
from sc3opt.extension import variant_of
from sc3opt.methods.heuristics.encoding import Encoding
from sc3opt.methods.heuristics.searching import budget, run_search
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import Outcome
from sc3opt.settings import Deadline, positive_number

_WIDEST = 2**49
_PENALTY_STEP = 1.003
_EXTENDED_STEP = 1.1  # An extension's budget is short, and its violations have no common scale.


def annealing(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    seed: int = 0,
    evaluations: int | None = None,
    hottest: float = 2e-2,
    coldest: float = 1e-5,
) -> Outcome:
    """Cool from random policies until the evaluations or the time are used up. No bound is claimed.

    Parameters
    ----------
    evaluations
        How many policies to evaluate, as for `genetic`.
    hottest, coldest
        The first and the last temperature, as fractions of the mean cost of an item. Under extensions, only
        the cost that depends on the cycles counts.
    """
    evaluations = budget(instance, evaluations)
    hottest, coldest = positive_number("hottest", hottest), positive_number("coldest", coldest)
    if not coldest <= hottest < math.inf:
        raise InputError(f"hottest must be finite and at least coldest ({coldest:g}), not {hottest:g}")
    deadline, encoding = Deadline(time_limit), Encoding(instance, cost_model)
    integers = sum(instance.tree.sizes[: len(instance.integers)])
    # Few integers settle soon, and then several coolings do more than one long one.
    coolings = max(evaluations // max(5 * integers**2, 200), 1)

    def search(evaluator: Evaluator, details: dict[str, Any]) -> None:
        rng, chance = np.random.default_rng(seed), random.Random(seed)
        for start in range(1, coolings + 1):
            details["starts"], first, end = start, evaluator.evaluations, evaluations * start // coolings
            chain = _Chain(evaluator, encoding, rng, chance)
            while (used := evaluator.evaluations) < end:
                cooled = (used - first) / (end - first)
                if time_limit is not None:  # Past half of the time, the clock may hurry the cooling.
                    cooled = max(cooled, 1 - 2 * deadline.remaining / time_limit)
                chain.step(hottest * (coldest / hottest) ** cooled / len(instance))

    return run_search("annealing", search, instance, cost_model, time_limit, evaluations)


class _Chain:
    def __init__(
        self, evaluator: Evaluator, encoding: Encoding, rng: np.random.Generator, chance: random.Random
    ) -> None:
        self._encoding, self._rng, self._random = encoding, rng, chance.random
        self._tree, self._names = tree, names = encoding.tree, evaluator.instance.integers
        self._doubling = encoding.limits.power_of_two
        # Each move is an integer's name, its item, and its place among the item's. Every k1 counts twice.
        components = tree.first_component
        firsts = (np.arange(tree.items), components, components, tree.first_material[components])
        owners = (np.arange(tree.items), tree.component_item, tree.component_item, tree.material_item)
        self._moves = [
            (name, item, place)
            for name, first, owner in zip(names, firsts, owners, strict=False)
            for item, place in zip(
                owner.tolist(), (np.arange(len(owner)) - first[owner]).tolist(), strict=True
            )
        ]
        self._moves += self._moves[: tree.items]
        self._penalty, self._jumps = 1.0, max(0.03, 0.4 / tree.items)
        # Halfway to the centre, since a long chain of single moves is slow to undo a wild start.
        start = (encoding.sample(1, rng) + encoding.centre) / 2
        self._walk = evaluator.walk(*(values[0] for values in encoding.decode(start)))
        self._penalty_step = _EXTENDED_STEP if evaluator.instance.extensions else _PENALTY_STEP
        self._scale = self._varying_cost(evaluator) if evaluator.instance.extensions else None

    def _varying_cost(self, evaluator: Evaluator) -> float:
        """Return how much of the cost depends on the cycles: an extension may add or take off any constant.

        That is the cost without extensions. A whole objective need not resemble it, so there it is the
        second difference in ``log t``, which at the best ``t`` is half of ``F / t + G t``.
        """
        walk, instance, here = self._walk, evaluator.instance, self._walk.current
        integers, scale = (walk.k1, walk.m1, walk.k2, walk.m2), math.nan
        if 0 < here.t < math.inf:
            if variant_of(instance).objective:
                given = dict(zip(self._names, integers, strict=False))
                sides = (evaluator.evaluate(**given, t=here.t * by) for by in (0.5, 2))
                scale = 2 * sum(side.cost - here.cost for side in sides)
            if not 0 < scale < math.inf:
                scale = self._encoding.form.curve(*integers).at(here.t)
        return scale if 0 < scale < math.inf else 0.0

    def _size(self, found: Evaluation) -> float:
        return self._scale or abs(found.cost)

    def step(self, temperature: float) -> None:
        """Try one move, and take it by Metropolis's rule. The temperature is a fraction of the cost."""
        walk = self._walk
        here = walk.current
        self._penalty *= self._penalty_step if here.violation else 1 / self._penalty_step
        self._penalty = min(max(self._penalty, 0.01), 1e6)
        allowed = self._energy(here) - temperature * self._size(here) * math.log(1 - self._random())
        if self._random() < self._jumps:
            walk.jump(*self._jumped(here.t))
        else:
            name, item, place = self._moves[int(self._random() * len(self._moves))]
            walk.change(item, **self._moved(name, item, place))
        if self._energy(walk.last) <= allowed:
            walk.accept()

    def _energy(self, found: Evaluation) -> float:
        return (
            found.cost + self._size(found) * self._penalty * found.violation
            if found.violation
            else found.cost
        )

    def _jumped(self, t: float) -> list[Any]:
        walk, encoding = self._walk, self._encoding
        genes = encoding.encode([v[None] for v in (walk.k1, walk.m1, walk.k2, walk.m2)], np.array([t]))
        genes[0, 0] += self._rng.normal() * 0.05 ** self._random()
        if self._random() < 0.5:  # Limits on lots can pin t, unless an item's cycles move as well.
            genes[0, 1:] += self._rng.normal() * 0.3 * (encoding.owners == self._rng.integers(len(walk.k1)))
        return [values[0] for values in encoding.decode(genes)]

    def _moved(self, name: str, item: int, place: int) -> dict[str, Any]:
        """Return the item's integers that change when one of them takes a step."""
        walk, follow = self._walk, self._random() < 0.5
        components, materials = walk.parts(item)
        if name == "k1":
            old = int(walk.k1[item])
            new = self._stepped(old, self._doubling)
            moved: dict[str, Any] = {"k1": new}
            if follow and "m1" in self._names:
                moved["m1"] = [self._scaled(m1, new / old) for m1 in walk.m1[components].tolist()]
            if follow and "k2" in self._names:
                moved["k2"] = [
                    self._scaled(k2, old / new, self._doubling) for k2 in walk.k2[components].tolist()
                ]
                factors = [new / old * a / b for a, b in zip(moved["k2"], walk.k2[components], strict=True)]
                moved["m2"] = self._orders(components, materials, factors)
            return moved
        values = getattr(walk, name)[materials if name == "m2" else components].tolist()
        old, values[place] = values[place], self._stepped(values[place], self._doubling and name == "k2")
        if name != "k2" or not follow:
            return {name: values}
        factors = [values[place] / old if other == place else 1.0 for other in range(len(values))]
        return {"k2": values, "m2": self._orders(components, materials, factors)}

    def _orders(self, components: slice, materials: slice, factors: list[float]) -> list[int]:
        """Return ``m2`` for runs whose lengths change by these factors."""
        parents = (self._tree.material_component[materials] - components.start).tolist()
        orders = self._walk.m2[materials].tolist()
        return [self._scaled(m2, factors[parent]) for m2, parent in zip(orders, parents, strict=True)]

    def _stepped(self, value: int, doubling: bool) -> int:
        up = value == 1 or (self._random() < 0.5 and value < _WIDEST)
        if doubling:
            return value * 2 if up else value // 2
        step = 1 + int(value * 0.4 * self._random() ** 3)
        return min(value + step, _WIDEST) if up else value - step

    def _scaled(self, value: int, factor: float, doubling: bool = False) -> int:
        """Multiply, and round up or down at random. Doublings need no rounding."""
        return min(max(int(value * factor + (0.0 if doubling else self._random())), 1), _WIDEST)
