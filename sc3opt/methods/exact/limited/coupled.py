"""A cost with the limits that couple its items, and the count of the work that a search spends on them."""

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.oracle import Oracle, OutOfTime
from sc3opt.problem.arrays import Floats, Ints, ratio
from sc3opt.problem.forms import NODES, Coefficients, Safety, SeparableForm, SquareRootTerm, lagrangian
from sc3opt.problem.limits import CycleLimits, Limit
from sc3opt.problem.tree import Tree
from sc3opt.settings import Deadline

_STEP = 1e-8
Integers = Sequence[Floats]
"""``k1``, ``m1``, ``k2`` and ``m2``."""
_WALK = 2_000_000  # Steps between two looks at the clock.


class Effort:
    """Counts work in nominal seconds, which do not depend on the machine, and watches the real time."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline, self.spent, self.most = deadline, 0.0, math.inf

    def count(self, steps: float) -> None:
        """Add the steps that the kernel has taken."""
        self.spent += _STEP * steps

    def spend(self, seconds: float) -> None:
        """Add work; raise `OutOfTime` once the deadline has passed, or the work is above ``most``."""
        self.spent += seconds
        if self.deadline.passed or self.spent > self.most:
            raise OutOfTime


class Coupled:
    """The cost, and limits that have already been loosened by the feasibility tolerance.

    Attributes
    ----------
    stack
        One form with a row for the cost and one for each shared limit.
    allowed
        The allowance of each row; 0 for the cost.
    longest
        Each item's longest ``T``, by its own limit or a shared one.
    falling
        The items whose longer lots lower the cost or a use, through a slow supplier's negative stock.
    pass_work
        The nominal seconds of one pass over all parts.
    """

    def __init__(
        self, cost: SeparableForm, limits: CycleLimits, shared: Sequence[Limit] | None = None
    ) -> None:
        self.cost, self.limits = cost, limits
        self.shared = limits.shared if shared is None else shared
        self.shortest, self.longest = limits.shortest, limits.caps * (1 + 1e-14)
        self.longest_t = min(limits.longest_t * (1 + 1e-14), float(self.longest.min()))
        self.allowed = np.array([0.0, *(limit.allowed for limit in self.shared)])
        self.stack = stack = _stacked([cost, *(limit.form for limit in self.shared)])
        calls = (1 + 0.25 * len(self.shared)) * (1 if stack.safety is None else 1.7)
        self.pass_work = 6.5e-5 * calls + 4e-8 * sum(cost.tree.sizes)
        self.falling = np.any([form.floor[1] < 0 for form in (cost, *(s.form for s in self.shared))], axis=0)
        self.m1_rates, self.m2_rates = _rates(stack.q1), _rates(stack.q2)
        pays = stack.T.f + stack.tree.per_item(stack.q1.f + stack.U.f + stack.tree.per_component(stack.q2.f))
        # No form gains by a longer lot of these items, so they take the shortest that they may.
        self._idle = ~pays.any(axis=0) & (
            stack.T.g + stack.tree.per_item(np.minimum(stack.q1.g, 0)) >= 0
        ).all(0)
        self._box = np.array([np.ones(len(cost)), np.full(len(cost), np.inf)])
        banded = np.flatnonzero((self.shortest > 0) & (self.longest < np.inf))
        self._banded = banded[np.argsort(self.longest[banded] / self.shortest[banded], kind="stable")]

    def lagrangian(self, multipliers: Floats) -> SeparableForm:
        """Return the cost plus each shared limit's use times its Lagrange multiplier."""
        return lagrangian(
            self.cost, zip(multipliers.tolist(), (limit.form for limit in self.shared), strict=True)
        )

    def narrowed(self, item: int, least: float, most: float) -> Self:
        """Return the problem in which this item's ``k1`` is also held to a range."""
        other = copy.copy(self)
        other._box = self._box.copy()
        other._box[:, item] = max(least, self._box[0, item]), min(most, self._box[1, item])
        return other

    def split(self, a: float, b: float) -> "tuple[Coupled, Ints]":
        """Make an item of each component whose ``k1`` is settled in a range of ``t``: they are independent.

        The other integers keep their order. Also returns where each item's first piece stands.
        """
        tree, box = self.cost.tree, np.array(self.k1_range(a, b))
        leads = np.diff(tree.component_item, prepend=-1) > 0
        begins = leads | tree.to_components(box[0] == box[1])
        item, first = tree.component_item[begins], leads[begins]
        if first.all():
            return self, np.arange(tree.items)
        finer = Tree(len(item), np.cumsum(begins) - 1, tree.material_component)

        def spread(form: SeparableForm) -> SeparableForm:
            safety = form.safety
            if safety is not None:
                t, T = (SquareRootTerm(root.weight[item] * first, root.lead[item]) for root in safety[:2])
                safety = Safety(t, T, safety.U)
            own = Coefficients(form.T.f[item] * first, form.T.g[item] * first)
            return SeparableForm(finer, form.t, own, form.q1, form.U, form.q2, safety)

        lots = CycleLimits(self.shortest[item], self.longest[item], self.limits.power_of_two, ())
        other = Coupled(spread(self.cost), lots, [s._replace(form=spread(s.form)) for s in self.shared])
        other._box = box[:, item]
        return other, np.flatnonzero(first)

    def oracle(self, multipliers: Floats, threads: int | None, effort: Effort) -> Oracle:
        """Return the kernel for `lagrangian`."""
        return Oracle(self.lagrangian(multipliers), threads, self.limits.power_of_two, effort.count)

    def k1_range(self, a: float, b: float, powers: bool = True) -> tuple[Floats, Floats]:
        """Return each item's least and greatest ``k1`` for any ``t`` from ``a`` to ``b``."""
        least = np.maximum(np.ceil(self.shortest / b * (1 - kernels.EPSILON)), self._box[0])
        most = np.minimum(np.floor(self.longest / a * (1 + kernels.EPSILON)), self._box[1])
        most = np.where(self._idle, np.minimum(most, 2 * np.ceil(self.shortest / a) + self._box[0]), most)
        if powers and self.limits.power_of_two:
            with np.errstate(divide="ignore"):
                return np.exp2(np.ceil(np.log2(least))), np.exp2(np.floor(np.log2(most)))
        return least, most

    def window(self, k1: Floats, items: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Return the least and greatest ``t`` that the lots allow, for each item's ``k1``."""
        return self.shortest[items] / k1, self.longest[items] / k1

    def fitted(self, a: float, b: float, effort: Effort) -> tuple[float, float] | None:
        """Move the ends of a range of ``t`` inwards, to the first values at which every lot fits."""
        bands = self.shortest[self._banded], self.longest[self._banded], self.limits.power_of_two
        a = max(a, float((self.shortest / self._box[1]).max()))
        ends = [a, min(b, self.longest_t, float((self.longest / self._box[0]).min()))]
        for side in (1, 0) if len(self._banded) else ():
            left = 0
            while left == 0 and ends[0] < ends[1]:
                ends[side], left = kernels.walk(*bands, ends[side], ends[1 - side], _WALK)
                effort.spend(5e-9 * (_WALK - left))
        if ends[0] > ends[1] * (1 + 4 * kernels.EPSILON):
            return None
        a, b = sorted(ends)
        return (a, b) if np.less_equal(*self.k1_range(a, b)).all() else None

    def root_lines(self, a: float, b: float) -> tuple[Floats, Floats]:
        """Return `lines` for the terms that depend on ``t`` alone."""
        F, G = self.stack.t
        if self.stack.safety is None:
            return F, G
        more_F, more_G = _through(self.stack.safety.t, 1.0, a, b)
        return F + more_F.sum(axis=1), G + more_G.sum(axis=1)


def lines(form: SeparableForm, integers: Integers, a: float, b: float) -> tuple[Floats, Floats]:
    """Return ``F`` and ``G`` per item, such that ``F / t + G t`` is its value at ``a`` and at ``b``.

    It is the value everywhere without safety stock. With it, it is no more than that between the two.
    """
    F, G = form.terms(*integers)
    if form.safety is None:
        return F, G
    tree, (k1, _, k2, _) = form.tree, integers
    own, supplier = (
        _through(form.safety.T, k1, a, b),
        _through(form.safety.U, tree.to_components(k1) * k2, a, b),
    )
    return F + own[0] + tree.per_item(supplier[0]), G + own[1] + tree.per_item(supplier[1])


def _through(root: SquareRootTerm, multiple: Any, a: float, b: float) -> tuple[Floats, Floats]:
    left, right = np.sqrt(multiple * a + root.lead), np.sqrt(multiple * b + root.lead)
    G = (right + a * multiple / (left + right)) / (a + b)
    return root.weight * (a * (left - G * a)), root.weight * G


def _stacked(forms: list[SeparableForm]) -> SeparableForm:
    nodes = [
        Coefficients(*map(np.array, zip(*(getattr(f, node) for f in forms), strict=True))) for node in NODES
    ]
    safety = next((form.safety for form in forms if form.safety is not None), None)
    if safety is not None:
        weights = [
            [0 * r.weight for r in safety] if f.safety is None else [r.weight for r in f.safety]
            for f in forms
        ]
        safety = Safety(
            *(SquareRootTerm(np.array(rows), r.lead) for r, *rows in zip(safety, *weights, strict=True))
        )
    t, T, q1, U, q2 = nodes
    return SeparableForm(forms[0].tree, t, T, q1, U, q2, safety)


def _rates(node: Coefficients) -> tuple[Floats, Floats]:
    """Return the fewest and the most orders per unit of time that any form would choose.

    Each form is convex in the number of orders, so all of them gain by a move towards that range.
    """
    rates, cares = (
        np.sqrt(ratio(np.maximum(node.g, 0), node.f, np.where(node.g > 0, math.inf, 0.0))),
        node.g != 0,
    )
    cares |= node.f > 0
    most = rates.max(axis=0)
    return np.minimum(np.where(cares, rates, math.inf).min(axis=0), most), most
