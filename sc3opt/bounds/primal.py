"""The primal bound: a good policy, by a Lagrangian heuristic. The cheaper it is, the narrower the ranges.

`multistart` alternates between the integers and ``t``, from many values of ``t``, and is also the method
``rand``. `good_start` adds a local search. An item's *shape* is its ``(m1, k2, m2)``.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sc3opt.bounds.convex import HUGE, Convex, Span, chord
from sc3opt.bounds.lots import first_fit, k1_span
from sc3opt.bounds.relaxation import Relaxation, Stop, never
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.forms import Coefficients, SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import PROOF_TOLERANCE, TOLERANCE, CycleLimits, cycle_limits
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.problem.scorer import score

_CLOSE = 1 - 1e-13


class Shapes(NamedTuple):
    """The last axis of each array runs over the parts."""

    m1: Floats
    k2: Floats
    m2: Floats

    def coefficients(self, form: SeparableForm) -> Coefficients:
        """Return each item's ``f`` and ``g`` in ``f / T + g T``, its cost but for a term in ``t``."""
        fixed, holding = form.terms(1.0, *self)
        return Coefficients(fixed, holding + form.T.g)


def whole(real: Floats) -> Floats:
    """Return the best multiple that a policy can hold."""
    return best_multiple(np.minimum(real, LARGEST_INTEGER))


def good_shapes(guide: Convex, T: Floats, steps: int = 2) -> Shapes:
    """Try so many values of ``k2`` on either side of the best real one, each with its best ``m2``."""
    form, tree, powers = guide.form, guide.tree, guide.limits.power_of_two
    own = tree.to_components(T)
    below = np.clip(np.floor(guide.best_U / own), 1.0, LARGEST_INTEGER / 8)
    below = np.exp2(np.floor(np.log2(below))) if powers else below
    best, best_k2 = np.full(own.shape, np.inf), below
    for move in (*range(0, -steps, -1), *range(1, steps + 1)):
        k2 = np.maximum(below * 2.0**move if powers else below + move, 1)
        U = k2 * own
        spread = tree.to_materials(U)
        m2 = whole(spread * guide.m2_rate)
        materials = tree.per_component(form.q2.f * m2 / spread + form.q2.g * spread / m2)
        cost = form.U.f / U + form.U.g * (U - own) + materials
        better = cost < best * _CLOSE
        best, best_k2 = np.where(better, cost, best), np.where(better, k2, best_k2)
    return Shapes(
        whole(own * guide.m1_rate), best_k2, whole(tree.to_materials(best_k2 * own) * guide.m2_rate)
    )


Integers = tuple[Floats, Floats, Floats, Floats]
"""``k1, m1, k2, m2``, with a row per policy."""


class Incumbent:
    """Keeps the best feasible policy of those offered, which it evaluates many at a time."""

    def __init__(self, instance: Instance, cost_model: str) -> None:
        self._instance, self._cost_model = instance, cost_model
        self._form, self._limits = cost_form(instance, cost_model), cycle_limits(instance, cost_model)
        self.cost = math.inf
        self.policy: Policy | None = None

    def offer(self, integers: Integers, near: Floats) -> tuple[Floats, Floats]:
        """Return each policy's best ``t``, which is ``near`` the one given, and its cost there."""
        t, window = self._cycles(integers, near)
        fits = (window.low <= window.high * (1 + 2 * TOLERANCE)) & (
            integers[0].max(axis=1) <= LARGEST_INTEGER
        )
        cost = np.where(fits, self.evaluate(t, integers), np.inf)
        while cost[row := int(cost.argmin())] < self.cost:
            policy = Policy(*(values[row] for values in integers), t=float(t[row]))  # type: ignore[misc]
            if self._instance.has_limits and not self._accepts(policy, window.low[row] > window.high[row]):
                cost[row] = np.inf
                continue
            self.keep(policy, float(cost[row]))
        return t, cost

    def evaluate(self, t: Floats, integers: Integers) -> Floats:
        """Return each policy's cost at its ``t``."""
        return self._form.value(t, *integers)

    def keep(self, policy: Policy, cost: float) -> None:
        """Take a feasible policy that is cheaper than the last."""
        self.policy, self.cost = policy, cost

    def _accepts(self, policy: Policy, doubtful: bool) -> bool:
        if doubtful or "resources" in self._instance.features:
            return score(self._instance, policy.with_cycle(None), self._cost_model).feasible
        return True

    def _cycles(self, integers: Integers, t: Floats) -> tuple[Floats, Span]:
        """Return the best ``t`` and the window that the limits leave. Safety stock enters by its tangent."""
        limits, k1 = self._limits, integers[0]
        forms = [self._form, *(limit.form for limit in limits.shared)]
        totals = [form.totals(*integers) for form in forms]
        lots = (limits.shortest / k1).max(axis=-1), (limits.longest / k1).min(axis=-1)
        for _ in range(6 if any(form.safety for form in forms) else 1):
            (_, slope), *tangents = (_tangent(form, t, integers) for form in forms)
            low, high = lots
            for limit, (F, G), (constant, rise) in zip(limits.shared, totals[1:], tangents, strict=True):
                least, most = _within(F, G + rise, limit.allowed - constant)
                low, high = np.maximum(low, least), np.minimum(high, most)
            best = np.minimum(
                np.maximum(np.sqrt(ratio(totals[0][0], totals[0][1] + slope, np.inf)), low), high
            )
            t = np.where((best > 0) & (best < np.inf), best, t)
        return t, Span(low, np.where(t == best, high, -1.0))


def _tangent(form: SeparableForm, t: Floats, integers: Integers) -> tuple[Any, Any]:
    """Return the constant and the slope, in ``t``, of a line on or above each policy's safety stock."""
    constant: Any = 0.0
    slope: Any = 0.0
    if form.safety is not None:
        k1, _, k2, _ = integers
        for root, multiple in zip(
            form.safety, (np.ones_like(k1), k1, form.tree.to_components(k1) * k2), strict=True
        ):
            cycle = multiple * t[:, None]
            first, second = chord(root, Span(cycle, cycle))
            constant, slope = constant + first.sum(axis=-1), slope + (second * multiple).sum(axis=-1)
    return constant, slope


def windows(limits: CycleLimits, integers: list[Floats]) -> Span:
    """Return the least and greatest ``t`` that the limits leave each policy, but for safety stock."""
    low, high = (limits.shortest / integers[0]).max(axis=1), (limits.longest / integers[0]).min(axis=1)
    for limit in limits.shared:
        least, most = _within(*limit.form.totals(*integers), limit.allowed)
        low, high = np.maximum(low, least), np.minimum(high, most)
    return Span(low, high)


def _within(F: Floats, G: Floats, allowed: Any) -> Span:
    """Return where ``F / t + G t <= allowed``; crossed if nowhere."""
    reach = allowed + np.sqrt(np.maximum(allowed * allowed - 4 * F * G, 0))
    return Span(ratio(2 * F, reach, np.inf), ratio(reach, 2 * G, np.inf))


_PROBES = (1.0, 0.88, 1.14, 0.75, 1.33)  # Multiples of the relaxation's T whose shapes are tried.
_MULTIPLIERS = (1.0, 0.9, 1.1, 0.75, 1.4)  # Multiples of the limits' multipliers.
_DEARER = (1.02, 1.1, 1.4, 2.5, 10.0)
_ROUNDS = 30
_ROOM = 1 + 3 * PROOF_TOLERANCE  # Two limits may each be met within the tolerance only.
_CELLS = 200_000  # Starts times materials that are worked on at once.


def multistart(best: Incumbent, relaxation: Relaxation, starts: int = 20, stop: Stop = never) -> None:
    """Descend from the relaxation's best ``t``, then from ``starts`` values over the range left open."""
    guide, multipliers = relaxation.guide, relaxation.multipliers
    _descend(best, relaxation, np.array([guide.best_t]), stop)
    if relaxation.limits.shortest.any():
        _fit_lots(best, relaxation, stop)
    if (
        len(multipliers) > 1
        or any(_rises_with_speed(relaxation))
        or (len(multipliers) and best.policy is None)
    ):
        _update_multipliers(best, relaxation, starts, stop)
    if best.policy is None:
        return
    for factor in _MULTIPLIERS if multipliers.any() else (1.0,):
        ts = np.geomspace(*guide.cycle_range(best.cost), starts + 2)[1:-1]
        dual = relaxation if factor == 1 else relaxation.with_multipliers(multipliers * factor)
        for batch in np.array_split(ts, min(starts, 1 + starts * guide.tree.materials // _CELLS)):
            if not stop():
                _descend(best, dual, batch, stop)


def good_integers(relaxation: Relaxation, ts: Floats, frugal: bool = False) -> Integers:
    """Return good integers for the Lagrangian at each ``t``; if ``frugal``, with the smallest lots."""
    guide, tree, t = relaxation.guide, relaxation.form.tree, ts[:, None]
    least, most = k1_span(relaxation.limits, ts)
    most = least if frugal else most
    nearest = best_power_of_two if relaxation.limits.power_of_two else whole
    best, chosen = np.full(least.shape, np.inf), [np.ones((len(ts), size)) for size in tree.sizes]
    for probe in _PROBES:
        f, g = good_shapes(guide, np.clip(guide.best_T * probe, least * t, most * t), 1).coefficients(
            guide.form
        )
        best_T = np.sqrt(ratio(f, g, np.where(f > g, np.inf, 0.0)))
        k1 = np.clip(nearest(np.minimum(best_T / t, 1e15)), least, most)
        shapes = good_shapes(guide, k1 * t)
        cost = relaxation.form.item_values(t, k1, *shapes)
        better = cost < best
        own = tree.to_components(better)
        places = better, own, own, tree.to_materials(own)
        chosen = [np.where(*choice) for choice in zip(places, (k1, *shapes), chosen, strict=True)]
        best = np.minimum(best, cost)
    return chosen[0], chosen[1], chosen[2], chosen[3]


def _descend(best: Incumbent, relaxation: Relaxation, ts: Floats, stop: Stop) -> None:
    costs = np.full(len(ts), np.inf)
    for _ in range(_ROUNDS):
        ts, reached = best.offer(good_integers(relaxation, ts), ts)
        improving = reached < costs - 1e-12 * np.abs(np.where(reached < np.inf, reached, 0))
        if not improving.any() or stop():
            return
        ts, costs = ts[improving], reached[improving]


def _rises_with_speed(relaxation: Relaxation) -> Iterator[bool]:
    """Say for each limit whether it counts events, so that a shorter ``t`` need not mend it."""
    for limit in relaxation.shared:
        form = limit.form
        yield bool(form.t.f or any(node.f.any() for node in (form.T, form.q1, form.U, form.q2)))


def _update_multipliers(best: Incumbent, relaxation: Relaxation, starts: int, stop: Stop) -> None:
    """Raise the multiplier of each limit that the Lagrangian's best integers break, and lower the others."""
    guide, units = relaxation.guide, relaxation.with_multipliers(0 * relaxation.multipliers).units
    rows = max(2, min(starts, _CELLS // guide.tree.materials))
    dual, caution = relaxation, 0.0
    for turn in range(_ROUNDS):
        if stop() or dual.guide.bound == -np.inf or dual.guide.best_t >= HUGE:
            return
        value = dual.guide.bound
        span = dual.guide.cycle_range(min(best.cost, value + 0.02 * (abs(value) + dual.constant)))
        ts = span.low * (span.high / span.low) ** ((np.arange(rows) + turn * 0.618 % 1) / rows)
        integers = good_integers(dual, ts)
        best.offer(integers, ts)
        row = int(dual.form.value(ts, *integers).argmin())
        own = [values[row] for values in integers]
        t = dual.form.curve(*own).best(ts[row] / 1.2, min(ts[row] * 1.2, guide.longest_t))
        caution = 0.0 if best.policy is not None else 1e-3 + 1.3 * caution
        excess = np.clip(dual.excess(t, *own) + caution, -0.1, 0.1)
        step = 6 if best.policy is None else 6 / (1 + turn / 8)
        floor = 0.02 * units  # Lets a multiplier leave 0.
        dual = relaxation.with_multipliers(
            np.maximum((dual.multipliers + floor) * np.exp(step * excess) - floor, 0)
        )


def _fit_lots(best: Incumbent, relaxation: Relaxation, stop: Stop) -> None:
    """Smallest lots fix ``t``, so only a higher multiplier can mend a broken limit."""
    guide, multipliers = relaxation.guide, relaxation.multipliers
    dearer = [relaxation.with_multipliers(multipliers * factor) for factor in _DEARER if multipliers.any()]

    def descend(ts: Floats) -> None:
        for dual in (relaxation, *dearer):
            _descend(best, dual, ts, stop)
        best.offer(good_integers(relaxation, ts, frugal=True), ts)

    for ts in _fitting_cycles(relaxation):
        descend(ts)
        if best.policy is not None and (stop() or ts.max() < guide.cycle_range(best.cost).low):
            break
    # Narrow bands fit at few values of t, which that sample may miss.
    span = (
        Span(guide.longest_t * 1e-12, guide.longest_t)
        if best.policy is None
        else guide.cycle_range(best.cost)
    )
    t = first_fit(relaxation.limits, span.high, span.low, stop=lambda: best.policy is not None and stop())
    if t is not None and t < guide.best_t and (best.policy is None or t > (best.policy.t or 0) * (1 + 1e-6)):
        descend(np.array([t * (1 - 1e-14)]))


def _fitting_cycles(relaxation: Relaxation) -> Iterator[Floats]:
    """Yield ever shorter values of ``t`` at which the smallest lots meet the limits on lots and stock.

    Wherever some ``t`` fits, a shorter one fits at which an item is exactly at its smallest lot.
    """
    limits = relaxation.limits
    anchors = np.flatnonzero(limits.shortest)
    anchors = anchors[np.argsort(limits.longest[anchors] / limits.shortest[anchors])]
    shortest = limits.shortest[anchors[: None if limits.power_of_two else 20], None] / (1 - PROOF_TOLERANCE)
    most = max(_CELLS // len(limits.shortest), len(shortest))
    top = min(relaxation.guide.longest_t, float(shortest.max()))
    floors = [(*limit.form.floor, limit.allowed) for limit in limits.shared]
    for _ in range(30):
        first = np.ceil(shortest / top * (1 - 1e-11))
        k1 = first + np.arange(min(first.max() + 1, most // len(shortest)))
        ts = np.unique(shortest / (np.exp2(np.ceil(np.log2(k1))) if limits.power_of_two else k1))
        k1 = k1_span(limits, ts).low
        fits = (k1 * ts[:, None] <= limits.longest * _ROOM).all(axis=1) & (ts * _ROOM >= top / 2)
        for base, lot, allowed in floors:
            fits &= (base + (lot * (k1 - 1)).sum(axis=1)) * ts <= allowed * _ROOM
        if len(ts := ts[fits]):
            yield ts[:: 1 + len(ts) // 20]
        top /= 2


_MOVE_CELLS = 50_000  # Policies times materials in each kind of move.


def good_start(instance: Instance, cost_model: str, relaxation: Relaxation, stop: Stop) -> Policy | None:
    """Return the policy of `multistart`, improved by local search under limits, where it is weaker."""
    best = Incumbent(instance, cost_model)
    multistart(best, relaxation, stop=stop)
    for _ in range(_ROUNDS if instance.has_limits else 0):
        if (policy := best.policy) is None or stop():
            break
        _try_neighbours(best, policy, relaxation)
        if best.policy is policy:
            break
    return best.policy


def _try_neighbours(best: Incumbent, policy: Policy, relaxation: Relaxation) -> None:
    """Offer the same lots with other values of ``t``, and each item's next larger and smaller ``k1``."""
    assert policy.t is not None
    count, powers = len(policy), relaxation.limits.power_of_two
    rows = max(1, min(500, _MOVE_CELLS // len(policy.m2)))
    ts = np.geomspace(*relaxation.guide.cycle_range(best.cost), rows)
    rescaled = (best_power_of_two if powers else whole)(policy.k1 * (policy.t / ts[:, None]))
    moves = np.vstack([way * np.eye(min(rows, count), count) for way in (1, -1)])
    moved = policy.k1 * np.exp2(moves) if powers else policy.k1 + moves
    k1, ts = np.maximum(np.vstack([rescaled, moved]), 1), np.append(ts, np.full(len(moved), policy.t))
    m1, k2, m2 = (np.broadcast_to(1.0 * values, (len(k1), len(values))) for values in policy.integers[1:])
    ts, _ = best.offer((k1, m1, k2, m2), ts)
    best.offer((k1, *good_shapes(relaxation.guide, k1 * ts[:, None])), ts)
