"""A variant's constraints and costs as functions of ``t``, for the integers of many policies at once."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, number, slope, total
from sc3opt.extension.tape import Tape
from sc3opt.extension.variant import Variant, added, factors, sides
from sc3opt.problem.arrays import Flags, Floats, Ints
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.tree import Tree

_CLASSIC = (-1.0, 0.0, 1.0)


class ConstraintEvaluator:
    """Sorts each side of each constraint by how it depends on ``t``.

    A *plain* side does not, and may be passed by `TOLERANCE` of the size of its terms. A *pair* has two
    powers of ``t``, and so bounds it. The *rest* is anything else. Those two kinds hold if they do at some
    ``t`` within `TOLERANCE` of the policy's.
    """

    def __init__(self, variant: Variant) -> None:
        plain, pairs, rest = [], [], []
        for place, row in enumerate(in_time(variant.rows)):
            for series in sides(row, variant.series[row.body]):
                if len(series) > 2 or any(factor.timed for factor in series.values()):
                    rest.append((place, variant.joined(series)))
                elif len(series) == 2:
                    pairs.append((place, series))
                else:
                    plain.append((place, next(iter(series.values()), number(0))))
        self.rows = np.array([place for kind in (plain, pairs, rest) for place, _ in kind], dtype=np.int64)
        self.steps = np.array([max(series) - min(series) for _, series in pairs])[:, None]
        cost = added([(1.0, variant.series[node]) for _, node in variant.costs])
        self.classic = not rest and all(p in _CLASSIC and not f.timed for p, f in cost.items())
        self._cost, self._rest = variant.joined(cost), [node for _, node in rest]

        shown = [variant.joined(variant.series[root]) for root in in_time(variant.roots)]
        self._timed = {"cost": [self._cost], "rest": self._rest, "slope": [slope(self._cost)], "shown": shown}
        self.tapes = {name: Tape(roots, _untimed) for name, roots in self._timed.items()}
        parts = {
            "plain": [node for _, node in plain],
            "size": [size_of(node) for _, node in in_time(plain)],
            "lower": [series[min(series)] for _, series in pairs],
            "higher": [series[max(series)] for _, series in pairs],
            "classic": [cost.get(p, number(0)) for p in _CLASSIC] if self.classic else [],
        } | {name: [number(0) if n.timed else n for n in tape.inputs] for name, tape in self.tapes.items()}
        ends = np.cumsum([0, *map(len, parts.values())]).tolist()
        self.places = {name: slice(*ends[n : n + 2]) for n, name in enumerate(parts)}
        self.timed = {
            name: np.array([n.timed for n in tape.inputs], bool) for name, tape in self.tapes.items()
        }
        self._factors = Tape([node for nodes in parts.values() for node in nodes])
        offsets = dict(zip(INTEGERS, np.cumsum([0, *variant.tree.sizes]).tolist(), strict=False))
        own = {node: sum(variant.tree.sizes) + place for place, node in enumerate(variant.own)}
        self._columns = [
            own[n] if n.op == "own" else offsets[n.data[0]] + n.data[1] for n in self._factors.inputs
        ]

    def given(self, integers: Sequence[Any], own: Any = None) -> "FixedIntegers":
        """Fill in the four integers and the variant's own variables, each with a row per policy."""
        columns = np.hstack([*integers, *([] if own is None else [own])], dtype=np.float64)
        factors = self._factors.at(columns[:, self._columns].T)
        return FixedIntegers(self, {name: factors[place] for name, place in self.places.items()})


class FixedIntegers:
    """A variant with everything but ``t`` filled in. ``which`` picks a policy for each value of ``t``."""

    def __init__(self, evaluator: ConstraintEvaluator, factors: Mapping[str, Floats]) -> None:
        self.evaluator, self.factors = evaluator, factors

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        return pair_window(self.factors["lower"], self.factors["higher"], self.evaluator.steps)

    @cached_property
    def _plain_excess(self) -> Floats:
        value = self.factors["plain"]
        with np.errstate(all="ignore"):
            holds = (value <= TOLERANCE * self.factors["size"]) & (value < np.inf)
            return np.where(holds, 0.0, value / self.factors["size"])

    def window(self) -> tuple[Floats, Floats]:
        """Return the least and greatest ``t`` that all but the rest allow; the first is infinite if none."""
        low, high = self._bounds
        low = np.where((self._plain_excess == 0).all(axis=0), low.max(axis=0, initial=0.0), np.inf)
        return low, high.min(axis=0, initial=np.inf)

    def at(self, name: str, which: Ints | slice, t: Floats) -> Floats:
        """Evaluate the ``cost``, the ``rest``, or what is ``shown``: each row's body and each cost."""
        return self.evaluator.tapes[name].at(self._inputs(name, which, t))

    def over(self, name: str, which: Ints | slice, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Enclose the same, or the cost's ``slope``, for ``t`` from ``low`` to ``high``."""
        return self.evaluator.tapes[name].over(
            self._inputs(name, which, low), self._inputs(name, which, high)
        )

    def possible(self, which: Ints, low: Floats, high: Floats) -> Flags:
        """Say whether the rest may hold somewhere from ``low`` to ``high``."""
        return np.logical_and.reduce(self.over("rest", which, low, high)[0] <= 0)

    def excess(self, t: Floats) -> Floats:
        """Return how far each side is passed at each policy's ``t``, as a fraction; 0 where it holds."""
        low, high = self._bounds
        early, late = t * (1 - TOLERANCE), t * (1 + TOLERANCE)
        with np.errstate(all="ignore"):
            pairs = np.where(low > late, 1 - t / low, np.where(high < early, 1 - high / t, 0.0))
            rest = np.empty((0, len(t)))
            if not self.evaluator.classic:
                least = self.over("rest", slice(None), early, late)[0]
                rest = np.where(least <= 0, 0.0, least / (1 + least))
        return np.nan_to_num(np.vstack([self._plain_excess, pairs, rest]), nan=1.0, posinf=1.0)

    def _inputs(self, name: str, which: Ints | slice, t: Floats) -> Floats:
        return np.where(self.evaluator.timed[name][:, None], t, self.factors[name][:, which])


def pair_window(a: Floats, b: Floats, step: Any) -> tuple[Floats, Floats]:
    """Return the least and greatest ``t`` with ``a + b t**step <= 0``; the first is infinite if none."""
    with np.errstate(all="ignore"):
        edge = np.abs(a / b) ** (1 / step)
    always, least, most = (a <= 0) & (b <= 0), (a > 0) & (b < 0), (a < 0) & (b > 0)
    return np.where(least, edge, np.where(always | most, 0.0, np.inf)), np.where(most, edge, np.inf)


def value_of(tree: Tree, node: Node, integers: Mapping[str, Floats], t: float) -> float:
    """Return the value of an integer or a cycle in one policy."""
    parts = [integers[name][part] ** power for (name, part), power in factors(tree, *node.data)]
    return float(np.prod(parts)) * (t if node.op == "cycle" else 1.0)


def _untimed(node: Node) -> bool:
    return not node.timed


def size_of(node: Node) -> Node:
    """Return the mean size of the two sides of ``node <= 0``."""
    if node.op != "sum":
        return Node("abs", (node,))
    weights, constant = node.data
    terms = ((abs(weight) / 2, Node("abs", (arg,))) for weight, arg in zip(weights, node.args, strict=True))
    return total(terms, abs(constant) / 2)
