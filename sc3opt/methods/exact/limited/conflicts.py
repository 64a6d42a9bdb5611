"""Proofs that no policy meets the limits.

A feasible policy has ``sum(use / allowed) <= number of limits``. The same branch and bound, with that sum as
its cost and that number as its cutoff, proves the limits in conflict if it finds nothing. It runs on
`RelaxedLimits`, which are tightened whenever what they let through is no feasible policy. Without the cost,
two things could go on for ever.

* An integer grows, and every use falls. The terms that it lowers are dropped. The order cycles below it can
  then have any length, and cuts stand in for what they use.
* ``t`` shrinks while the lots stay. Multipliers alone bound the shortest cycles, without ``power_of_two``.
  Where that is not enough, ``t`` gets a least value, and the limits are loosened by all that a shorter saves.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sc3opt.methods.exact.limited.coupled import Coupled, Effort, Integers
from sc3opt.methods.exact.limited.search import CellBranchAndBound
from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.forms import Coefficients, Safety, SeparableForm, SquareRootTerm, lagrangian
from sc3opt.problem.limits import CycleLimits, Limit
from sc3opt.problem.policy import LARGEST_INTEGER
from sc3opt.text import printable

_MOST_CUTS = 24
_SLACK = 1e-2  # The fraction by which the limits are first loosened for a least t.
_ENDLESS = 1e60  # Stands for a t that is best when infinite.
_UNDECIDED = 1e-11  # Uses this close to their limits are left to the scorer.


class InfeasibilityProof:
    """A search for any policy at all, which can be resumed. ``witness`` holds integers that may be one."""

    def __init__(self, limits: CycleLimits, effort: Effort) -> None:
        self._effort, self._relaxation = effort, RelaxedLimits(limits, effort)
        self.witness: Integers | None = None
        self._found: Integers | None = None
        self._search = self._started() if self._relaxation.shared else None

    @property
    def finished(self) -> bool:
        """Whether more work would change nothing."""
        return self._search is None or (self._search.finished and self._found is None)

    def proves(self, work: float) -> bool:
        """Go on for this much work at most, and say whether the limits are proven to conflict."""
        end = self._effort.spent + work
        while self._search is not None and not self.finished and self._effort.spent < end:
            if self._found is None and self._search.at_shortest_cycles:
                self._relaxation.bound_t()
                self._search = self._started()
            elif self._found is None:
                self._search.step()
            else:
                self.witness, self._found = self._relaxation.examine(self._found), None
                self._search = (
                    self._started() if self.witness is None and not self._relaxation.empty else None
                )
        if self._search is None:
            return self._relaxation.empty
        return self._found is None and self._search.bound >= self._cutoff

    def _started(self) -> CellBranchAndBound:
        self._limits, self._shared, shortest_t = self._relaxation.stated()
        self._cutoff = len(self._shared) * (1 + 1e-9)
        problem = Coupled(_weighted(self._shared, np.ones(len(self._shared))), self._limits, self._shared)
        search = CellBranchAndBound(problem, self._evaluate, self._effort, 0.0, 1, self._cutoff, shortest_t)
        search.start()
        return search

    def _evaluate(self, integers: Integers) -> float:
        if not _meets(self._limits, self._shared, integers):
            return math.inf
        self._found = integers
        return -math.inf


def conflicting(limits: CycleLimits, effort: Effort, work: float) -> str:
    """Name the limits in a proven conflict, less each one without which the rest still conflict."""
    for name in [name for name, _ in _lifted(limits)]:
        fewer = dict(_lifted(limits))[name]
        if InfeasibilityProof(fewer, effort).proves(work):
            limits = fewer
    return described(limits)


def described(limits: CycleLimits) -> str:
    """Say that these limits conflict."""
    *others, last = (printable(name) for name, _ in _lifted(limits))
    if not others:
        return f"the limit on {last} cannot be met: every policy uses more"
    return f"the limits conflict: no policy meets {', '.join(others)} and {last} together"


def _lifted(limits: CycleLimits) -> Iterator[tuple[str, CycleLimits]]:
    """Yield each limit's name, with the limits that remain without it."""
    shortest, longest, powers, shared = limits.shortest, limits.longest, limits.power_of_two, limits.shared
    if powers:
        yield "power_of_two", CycleLimits(shortest, longest, False, shared)
    if (longest < math.inf).any():
        yield "max_lot", CycleLimits(shortest, np.full(len(longest), math.inf), powers, shared)
    if shortest.any():
        yield "min_lot", CycleLimits(0 * shortest, longest, powers, shared)
    for limit in shared:
        yield limit.name, CycleLimits(shortest, longest, powers, tuple(s for s in shared if s is not limit))


class RelaxedLimits:
    """Shared limits that hold for some policy if any is feasible, and whose least total is attained.

    A limit whose use can fall without end, through a slow supplier's negative stock, is left out.

    Attributes
    ----------
    empty
        Whether a cut alone proves the conflict: the order cycles use more than there is.
    """

    def __init__(self, limits: CycleLimits, effort: Effort) -> None:
        self._limits, self._effort, self.empty = limits, effort, False
        free = limits.caps == math.inf
        capped = limits.longest_t < math.inf or not free.all()
        self.shared = self._kept = [
            limit
            for limit in limits.shared
            if (limit.form.floor[1][free] >= 0).all() and (limit.form.floor[0] >= 0 or capped)
        ]
        if not self.shared:
            return
        forms = [limit.form for limit in self.shared]
        self._tree = tree = forms[0].tree
        paid, stock = np.any([form.q1.f > 0 for form in forms], axis=0), np.array([f.q1.g for f in forms])
        # In jrd one limit may count the warehouse's stock and another the retailers'. A lot is in either.
        stored = tree.per_item(1.0 * (paid & (stock.min(axis=0) < 0) & (stock.max(axis=0) > 0))) > 0
        items = free & ~stored & ~np.any([form.floor[1] > 0 for form in forms], axis=0)
        orders = tree.to_components(items) | ~paid
        runs = tree.to_components(items) | ~np.any([form.U.g > 0 for form in forms], axis=0)
        supplies = tree.to_materials(runs) | ~np.any([form.q2.f > 0 for form in forms], axis=0)
        self._items, self._runs, self._orders = items, runs, np.append(orders, supplies)
        self.shared = [s._replace(form=_without(s.form, items, orders, runs, supplies)) for s in self._kept]
        # A row per limit and a column per dropped q1 or q2, as fractions of the allowance.
        self._f, self._g = (
            np.array([np.append(s.form.q1[side], s.form.q2[side]).clip(0) / s.allowed for s in self._kept])
            * self._orders
            for side in (0, 1)
        )
        self._cuts: list[Floats] = []
        self._slack = _SLACK if limits.power_of_two else 0.0

    def bound_t(self) -> None:
        """Give ``t`` a least value from now on."""
        self._slack = _SLACK

    def stated(self) -> tuple[CycleLimits, list[Limit], float]:
        """Return limits that bound the cycles, the shared ones with the cuts so far, and the least ``t``."""
        limits = self._limits
        shared = [limit._replace(allowed=limit.allowed * (1 + self._slack)) for limit in self.shared]
        for weights in self._cuts:
            left = self._left(weights) + self._slack
            shared.append(Limit("cut", _weighted(self.shared, weights), max(left, 1e-6)))
        if not self._slack:
            return limits, shared, 0.0
        t = min(limits.longest_t, float(limits.caps.min()), 1e30) / 4
        room = 0.99 * self._slack * np.array([limit.allowed for limit in self.shared])
        if limits.power_of_two:
            while (np.array([_rise_by_doubling(limit.form, t) for limit in self.shared]) > room).any():
                t /= 2
            return limits, shared, t / 2
        t = min(t, self._slack * float(limits.caps.min()))
        while (self._rise_by_rounding(t) > room).any():
            t /= 2
        return CycleLimits(limits.shortest, limits.caps + t, False, tuple(shared)), shared, t

    def examine(self, integers: Integers) -> Integers | None:
        """Turn integers that meet the `stated` limits into a policy's, or tighten those and return None.

        Where neither can be done, the integers are returned as they are.
        """
        if _meets(self._limits, self._limits.shared, integers):
            return integers
        if self._slack > _UNDECIDED and not _meets(self._limits, (), integers):
            self._slack /= 4
            return None
        weights, least, t = self._balanced(integers)
        if least <= 1 + _UNDECIDED or len(self._cuts) == _MOST_CUTS:
            return self._doubled(integers, weights, t)
        self._slack = min(self._slack, (least - 1) / 4)
        if ((weights @ self._f) * (weights @ self._g)).any():
            self._cuts.append(weights)
            base, lot = _weighted(self.shared, weights).floor
            self.empty = self._left(weights) < 0 <= min(base, lot.min())
        elif not self._slack:
            return integers
        return None

    def _rise_by_rounding(self, t: float) -> Floats:
        """Return the most that each use rises when a shorter cycle becomes ``t``, with ``T`` rounded up.

        No cycle shrinks, and ``T`` and ``q1`` grow by ``t`` at most. Where ``T`` is ``long`` or more, the
        supplier's cycles grow in proportion. Elsewhere ``U`` is rounded up too, by at most ``long + t``.
        """
        tree, caps, forms = self._tree, self._limits.caps, [limit.form for limit in self.shared]
        allowed, finite = (
            np.array([limit.allowed for limit in self.shared]),
            np.where(caps < math.inf, caps, 0),
        )
        # Negative stock aside, the terms of a use are positive. So none is above this.
        most = allowed + [max(-f.floor[0], 0) * t + np.maximum(-f.floor[1], 0) @ finite for f in forms]
        fixed = np.array([form.T.f + tree.per_item(form.q1.f) for form in forms])
        long = 2 * t / self._slack * float((most / allowed).max())
        short = tree.to_components(
            np.maximum(self._limits.shortest, (fixed / most[:, None]).max(axis=0)) < long
        )
        rises = []
        for form, top in zip(forms, most, strict=True):
            own = max(form.t.g, 0.0) + np.abs(form.T.g).sum() + np.maximum(form.q1.g, 0).sum()
            supplier = (form.U.g + tree.per_component(form.q2.g)) * (long + t)
            rise = own * t
            if form.safety is not None:
                rise += sum((root.at(t) - root.at(0.0)).sum() for root in form.safety[:2])
                supplier += form.safety.U.at(long + t) - form.safety.U.at(0.0)
            rises.append(rise + supplier[short].sum() + supplier.any() * top * t / long)
        return np.array(rises)

    def _left(self, weights: Floats) -> float:
        """Return what the dropped order cycles leave of this mean of the limits, at most."""
        return 1 + 1e-12 - 2 * float(np.sqrt((weights @ self._f) * (weights @ self._g)).sum()) * (1 - 1e-12)

    def _balanced(self, integers: Integers) -> tuple[Floats, float, float]:
        """Return the weights under which the least mean of the uses is highest, that mean, and its ``t``.

        The mean is over fractions of the limits, with ``t`` and the dropped order cycles at their best. That
        problem is convex: a mean above 1 rules the integers out, and the highest leaves no use above it.
        """
        limits, k1, count = self._limits, integers[0], len(self.shared)
        high = min(float((limits.longest / k1).min()), limits.longest_t, _ENDLESS)
        low = min(max(float((limits.shortest / k1).max()), 1 / _ENDLESS), high)
        curves = [limit.form.curve(*integers) for limit in self.shared]

        def uses(weights: Floats) -> tuple[Floats, float]:
            self._effort.spend(1e-4 * count + 1e-7 * self._f.size)
            t = _weighted(self.shared, weights).curve(*integers).best(low, high)
            rate = np.sqrt(ratio(weights @ self._g, weights @ self._f))
            own = [curve.at(t) / limit.allowed for curve, limit in zip(curves, self.shared, strict=True)]
            return own + self._f @ rate + self._g @ ratio(np.ones(len(rate)), rate), t

        weights, step = np.full(count, 1 / count), 1.0
        used, t = uses(weights)
        for _ in range(400):
            mean, most = float(weights @ used), float(used.max())
            if most - mean <= 0.05 * abs(most - 1) or step < 1e-9:
                break
            moved = np.maximum(weights * np.exp(np.maximum(step * (used - most), -3)), 1e-15)
            moved /= moved.sum()
            other, at = uses(moved)
            if moved @ other > mean:
                weights, used, t, step = moved, other, at, 1.5 * step
            else:
                step /= 4
        return weights, float(weights @ used), t

    def _doubled(self, integers: Integers, weights: Floats, t: float) -> Integers:
        """Double the integers whose terms were dropped, until the limits are met in full."""
        tree, f, g = self._tree, weights @ self._f, weights @ self._g
        rate, unpaid = np.sqrt(ratio(g, f)), (f == 0) & (g > 0)
        for scale in np.exp2(np.arange(40)):
            self._effort.spend(1e-4 * len(self._limits.shared) + 1e-7 * self._f.size)
            k1 = integers[0] * np.where(self._items, scale, 1)
            k2 = np.where(tree.to_components(self._items), 1, np.where(self._runs, scale, integers[2]))
            cycle = scale if t >= _ENDLESS else scale**-0.5 if t <= 1 / _ENDLESS else t
            T = tree.to_components(k1) * cycle
            best = np.where(unpaid, scale * scale, np.round(np.append(T, tree.to_materials(T * k2)) * rate))
            m = np.where(self._orders, best.clip(1, LARGEST_INTEGER), np.append(integers[1], integers[3]))
            grown = k1, m[: len(T)], k2, m[len(T) :]
            if _meets(self._limits, self._limits.shared, grown):
                return grown
        return integers


def _meets(limits: CycleLimits, shared: Sequence[Limit], integers: Integers) -> bool:
    """Say whether, at some ``t``, the integers keep these shared limits and all that are not shared."""
    k1 = integers[0]
    if limits.power_of_two and (np.frexp(np.append(k1, integers[2]))[0] != 0.5).any():
        return False
    windows = [limit.form.curve(*integers).within(limit.allowed) for limit in shared]
    low, high = np.array([*windows, ((limits.shortest / k1).max(), (limits.longest / k1).min())]).T
    return bool(low.max() <= high.min())


def _weighted(shared: Sequence[Limit], weights: Floats) -> SeparableForm:
    """Return the weighted sum of the uses, each as a fraction of its limit."""
    fractions = [(w / limit.allowed, limit.form) for w, limit in zip(weights.tolist(), shared, strict=True)]
    return lagrangian(_nothing(shared[0].form), fractions)


def _rise_by_doubling(form: SeparableForm, t: float) -> float:
    """Return the most that a use rises when a shorter cycle is doubled until it lies from ``t / 2`` to ``t``.

    Each ``T`` and ``U`` stays, or is doubled along with the cycle once it equals it. Each ``q1`` and ``q2``
    stays. So no cycle shrinks or grows by more than ``t``, and neither ``T - t`` nor ``U - T`` grows.
    """
    rise = (max(form.t.g, 0.0) + float(np.maximum(-form.T.g, 0).sum())) * t
    return rise + sum(float((root.at(t) - root.at(0.0)).sum()) for root in form.safety or ())


def _without(form: SeparableForm, items: Flags, orders: Flags, runs: Flags, supplies: Flags) -> SeparableForm:
    """Return a form that is nowhere higher, without the marked parts' ``T``, ``q1``, ``U`` and ``q2``."""
    saved = form.tree.per_item(np.minimum(form.q1.g, 0) * orders)  # As q1 is at most T.
    t = Coefficients(form.t.f, form.t.g + float(saved.sum()))
    nodes = zip(
        (Coefficients(form.T.f, form.T.g + saved), form.q1, form.U, form.q2),
        (items, orders, runs, supplies),
        strict=True,
    )
    T, q1, U, q2 = (Coefficients(node.f * ~marked, node.g * ~marked) for node, marked in nodes)
    if form.safety is None:
        return SeparableForm(form.tree, t, T, q1, U, q2)
    roots = zip(form.safety, (np.ones_like(items), ~items, ~runs), strict=True)
    return SeparableForm(
        form.tree, t, T, q1, U, q2, Safety(*(SquareRootTerm(r.weight * kept, r.lead) for r, kept in roots))
    )


def _nothing(form: SeparableForm) -> SeparableForm:
    T, q1, U, q2 = (Coefficients(0 * node.f, 0 * node.f) for node in (form.T, form.q1, form.U, form.q2))
    return SeparableForm(form.tree, Coefficients(0.0, 0.0), T, q1, U, q2)
