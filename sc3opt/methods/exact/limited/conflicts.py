"""Proofs that no policy meets the limits.

Every feasible policy uses each limit at most once over, so the sum of those fractions is at most their
number. The same search, with that sum as its cost, proves the limits in conflict if it finds nothing below.
"""

import math
from collections.abc import Iterator

import numpy as np

from sc3opt.methods.exact.limited.coupled import Coupled, Integers
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.limited.search import Search
from sc3opt.problem.arrays import Flags
from sc3opt.problem.forms import Form, Prices, Root, Safety, priced
from sc3opt.problem.limits import CycleLimits, Limit
from sc3opt.text import printable


class Refutation:
    """A search for any policy at all, which can be resumed. ``witness`` holds integers that may be one."""

    def __init__(self, limits: CycleLimits, effort: Effort) -> None:
        self._limits, self._effort = limits, effort
        self.witness: Integers | None = None
        self._shared = _attained(limits)
        self._search: Search | None = None
        if self._shared:
            fractions = [(1 / limit.allowed, limit.form) for limit in self._shared]
            total = priced(_nothing(self._shared[0].form), fractions)
            self._ceiling = len(self._shared) * (1 + 1e-9)
            self._search = Search(
                Coupled(total, limits, self._shared), self._judge, effort, 0.0, 1, self._ceiling
            )
            self._search.start()

    @property
    def finished(self) -> bool:
        """Whether more work would change nothing."""
        return self._search is None or self._search.finished

    def proves(self, work: float) -> bool:
        """Go on for this much work at most, and say whether the limits are proven to conflict."""
        if self._search is None:
            return False
        end = self._effort.spent + work
        while not self._search.finished and self._effort.spent < end:
            self._search.step()
        return self.witness is None and self._search.bound >= self._ceiling

    def _judge(self, integers: Integers) -> float:
        limits, k1 = self._limits, integers[0]
        windows = [limit.form.curve(*integers).within(limit.allowed) for limit in self._shared]
        low, high = np.array([*windows, ((limits.shortest / k1).max(), (limits.longest / k1).min())]).T
        if low.max() > high.min():
            return math.inf
        self.witness = integers
        return -math.inf


def conflicting(limits: CycleLimits, effort: Effort, work: float) -> str:
    """Name the limits in a proven conflict, less each one without which the rest still conflict."""
    for name in [name for name, _ in _lifted(limits)]:
        fewer = dict(_lifted(limits))[name]
        if Refutation(fewer, effort).proves(work):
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


def _attained(limits: CycleLimits) -> list[Limit]:
    """Return shared limits that every feasible policy meets, and whose least total is attained.

    Where an integer could grow for ever and lower every use, the terms that it would lower are dropped.
    So is a limit whose use can fall without end, through a slow supplier's negative stock.
    """
    free = limits.caps == math.inf
    capped = limits.longest_t < math.inf or not free.all()
    shared = [
        limit
        for limit in limits.shared
        if (limit.form.floor[1][free] >= 0).all() and (limit.form.floor[0] >= 0 or capped)
    ]
    if not shared:
        return []
    forms = [limit.form for limit in shared]
    tree = forms[0].tree
    items = free & ~np.any([form.floor[1] > 0 for form in forms], axis=0)
    orders = tree.to_components(items) | ~np.any([form.q1.f > 0 for form in forms], axis=0)
    runs = tree.to_components(items) | ~np.any([form.U.g > 0 for form in forms], axis=0)
    supplies = tree.to_materials(runs) | ~np.any([form.q2.f > 0 for form in forms], axis=0)
    return [limit._replace(form=_without(limit.form, items, orders, runs, supplies)) for limit in shared]


def _without(form: Form, items: Flags, orders: Flags, runs: Flags, supplies: Flags) -> Form:
    """Return a form that is nowhere higher, without the marked parts' ``T``, ``q1``, ``U`` and ``q2``."""
    saved = form.tree.per_item(np.minimum(form.q1.g, 0) * orders)  # As q1 is at most T.
    t = Prices(form.t.f, form.t.g + float(saved.sum()))
    nodes = zip(
        (Prices(form.T.f, form.T.g + saved), form.q1, form.U, form.q2),
        (items, orders, runs, supplies),
        strict=True,
    )
    T, q1, U, q2 = (Prices(node.f * ~marked, node.g * ~marked) for node, marked in nodes)
    if form.safety is None:
        return Form(form.tree, t, T, q1, U, q2)
    roots = zip(form.safety, (np.ones_like(items), ~items, ~runs), strict=True)
    return Form(form.tree, t, T, q1, U, q2, Safety(*(Root(r.price * kept, r.lead) for r, kept in roots)))


def _nothing(form: Form) -> Form:
    T, q1, U, q2 = (Prices(0 * node.f, 0 * node.f) for node in (form.T, form.q1, form.U, form.q2))
    return Form(form.tree, Prices(0.0, 0.0), T, q1, U, q2)
