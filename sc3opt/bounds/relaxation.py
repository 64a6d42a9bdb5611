"""The Lagrangian relaxation of the shared limits, its multipliers, and its level sets (docs/bounds.md).

The method ``exact`` and the certificate checker derive bounds of their own, so that each checks the others.
"""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from sc3opt.bounds.convex import (
    EVERYWHERE,
    HUGE,
    MARGIN,
    TINY,
    Box,
    Convex,
    Span,
    orders,
    rate,
    turning_point,
)
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.forms import Coefficients, SeparableForm, cost_form, lagrangian
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import CycleLimits, Limit, cycle_limits
from sc3opt.problem.posedness import check_well_posed

_ROUNDS, _HALVINGS = 20, 8
# In `units`. Beyond these a multiplier makes no difference, or cancels too many digits.
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-9, 1e7


Stop = Callable[[], bool]


def never() -> bool:
    """Let the work go on."""
    return False


class Relaxation:
    """A lower bound on a cost under limits, which must already be loosened by `PROOF_TOLERANCE`.

    The Lagrangian ``cost + sum(multiplier * (use - allowed))`` is at most the cost of a feasible policy.

    Attributes
    ----------
    shared, multipliers
        The limits that take a multiplier: all but those that merely cap ``t``.
    form, constant
        The Lagrangian is ``form - constant``, where ``constant = sum(multiplier * allowed)``.
    hurry
        Once this returns true, nothing is refined any further. What is returned is looser, but as valid.
    """

    def __init__(
        self, cost: SeparableForm, limits: CycleLimits, multipliers: Floats | None = None, hurry: Stop = never
    ) -> None:
        self.cost, self.limits, self.hurry = cost, limits, hurry
        self.shared = [limit for limit in limits.shared if not _caps_t(limit)]
        self.allowed = np.array([limit.allowed for limit in self.shared])
        self.multipliers = np.zeros(len(self.shared)) if multipliers is None else multipliers
        self.form = lagrangian(
            cost, zip(self.multipliers, (limit.form for limit in self.shared), strict=True)
        )
        self.constant = float((self.multipliers * self.allowed).sum())

    def with_multipliers(self, multipliers: Floats) -> Self:
        """Return the relaxation with other multipliers."""
        return type(self)(self.cost, self.limits, multipliers, self.hurry)

    def over(self, box: Box) -> Convex:
        """Return a lower bound for the policies whose cycles lie in ``box``."""
        return self.guide if self.form.safety is None else Convex(self.form, self.limits, self.constant, box)

    @cached_property
    def guide(self) -> Convex:
        """The relaxation as it looks near its optimum. With safety stock it errs on the high side."""
        convex = Convex(self.form, self.limits, self.constant)
        for _ in range(0 if self.form.safety is None else _ROUNDS):
            before = np.hstack(convex.point)
            convex = Convex(self.form, self.limits, self.constant, Box(*(Span(x, x) for x in convex.point)))
            if np.abs(np.log(np.hstack(convex.point) / before)).max() < 2e-3 or self.hurry():
                break
        return convex

    def excess(self, t: float, *integers: Floats) -> Floats:
        """Return the fraction by which a policy passes each relaxed limit."""
        return np.array([limit.form.value(t, *integers) for limit in self.shared]) / self.allowed - 1

    @cached_property
    def own_excess(self) -> Floats:
        """The `excess` of the guide's optimum: the bound's gradient in the multipliers, over ``allowed``."""
        guide, tree = self.guide, self.form.tree
        t, T, U = guide.point
        own = tree.to_components(T)
        m1, m2 = np.maximum(own * guide.m1_rate, 1), np.maximum(tree.to_materials(U) * guide.m2_rate, 1)
        return self.excess(t, T / t, m1, U / own, m2)

    @cached_property
    def units(self) -> Floats:
        """For each limit, a multiplier at which ``multiplier * allowed`` is about the cost."""
        t, guide = self.guide.best_t, self.guide
        return (abs(guide.at(t)) + self.cost.t.f / t) / self.allowed

    @cached_property
    def bound(self) -> float:
        """A cost that no feasible policy undercuts."""
        if self.form.safety is None or self.guide.bound == -math.inf:
            return self.guide.bound
        level = self.guide.bound
        pieces = [self._enclosed(level, EVERYWHERE)]
        for _ in range(_HALVINGS):  # Over a wide range of t the chords lie too low.
            pieces.sort(key=lambda piece: -piece[0])
            if pieces[-1][0] > level - 1e-4 * abs(level) or self.hurry():
                break
            _, box = pieces.pop()
            pieces += [self._enclosed(level, box._replace(t=t)) for t in box.t.halves()]
        return min(level, *(bound for bound, _ in pieces))

    def cycle_range(self, cutoff: float) -> Span:
        """Return a range that holds ``t`` of every feasible policy that costs at most ``cutoff``."""
        return (
            self.guide.cycle_range(cutoff)
            if self.form.safety is None
            else self._enclosed(cutoff, EVERYWHERE)[1].t
        )

    def least_item(self, longest_t: float) -> Floats:
        """Bound from above the least `Convex.item` of each item, whichever ``t`` up to this is taken."""
        return self.guide.item(np.maximum(longest_t, self.guide.best_T))

    def spans(
        self, t: Span, allowed: Floats, supplier_allowed: Floats | float = np.inf, box: Box = EVERYWHERE
    ) -> Box:
        """Enclose the cycles at which no item, and no supplier, costs more than it is allowed."""
        box = box._replace(t=t)
        for _ in range(_ROUNDS):
            before, box = box, cycle_spans(self.over(box), box, allowed, supplier_allowed)
            if self.form.safety is None or _settled(before, box) or self.hurry():
                break
        return box

    def _enclosed(self, cutoff: float, box: Box) -> tuple[float, Box]:
        """Narrow ``t``, the cycles that are best for it, and their chords; return a bound and the box."""
        convex = self.over(box)
        for _ in range(2 * _ROUNDS):
            t = Span(*np.clip(convex.cycle_range(cutoff), *box.t).tolist())
            before, box = box, cycle_spans(convex, box._replace(t=t), self.least_item(t.high))
            convex = self.over(box)
            if _settled(before, box) or box.t.low == box.t.high or self.hurry():
                break
        return convex.least(box.t), box


def _caps_t(limit: Limit) -> bool:
    form = limit.form
    nodes = (form.T, form.q1, form.U, form.q2)
    return not (form.t.f or form.t.g < 0 or form.safety or any(n.f.any() or n.g.any() for n in nodes))


def _settled(before: Box, after: Box) -> bool:
    """Whether a round has made no span much narrower that is still wide enough to matter."""
    if before.T is EVERYWHERE.T:
        return False
    old, new = (np.hstack([np.log(span.high / span.low) for span in box]) for box in (before, after))
    return bool((new > 0.85 * old - 2e-3).all())


def solve_dual(cost: SeparableForm, limits: CycleLimits, hurry: Stop = never) -> Relaxation:
    """Return the relaxation at nearly the multipliers that make it tightest. Any multipliers are valid."""
    free = best = Relaxation(cost, limits, hurry=hurry)
    if not (free.shared and (free.own_excess > 0).any()):
        return free
    if len(free.shared) == 1:
        unit = free.units[0]

        def overspends(multiplier: float) -> bool:
            if not _LEAST_MULTIPLIER * unit <= multiplier < _MOST_MULTIPLIER * unit:
                return multiplier < unit
            if hurry():
                return multiplier < unit / 4
            return bool(free.with_multipliers(np.array([multiplier])).own_excess[0] > 0)

        best = free.with_multipliers(np.array([turning_point(overspends, unit / 4, 1e-3)]))
    else:
        best = _quasi_newton(free)
    return max(free, best, key=lambda relaxation: relaxation.guide.bound)


def _quasi_newton(free: Relaxation) -> Relaxation:
    """Maximise the concave dual by L-BFGS-B. Logarithms let the multipliers grow where limits conflict."""
    from scipy.optimize import minimize

    best, scale = free, float(free.units[0] * free.allowed[0])

    def loss(logs: Floats) -> tuple[float, Floats]:
        nonlocal best
        if free.hurry():
            raise TimeoutError
        relaxation = free.with_multipliers(np.expm1(logs) * free.units)
        best = max(best, relaxation, key=lambda relaxation: relaxation.guide.bound)
        gain = (relaxation.guide.bound - free.guide.bound) / scale
        if gain == -math.inf:  # The multipliers make a slow supplier's negative stock pay.
            return 1.0, np.zeros(len(logs))
        return -math.asinh(gain), -relaxation.own_excess * np.exp(logs) / math.hypot(1, gain)

    ends = [(0, math.log(_MOST_MULTIPLIER))] * len(free.shared)
    options = {"maxfun": 60 + 30 * len(ends), "ftol": 1e-9, "gtol": 1e-4}
    with contextlib.suppress(TimeoutError):
        minimize(loss, np.zeros(len(ends)), jac=True, method="L-BFGS-B", bounds=ends, options=options)
    return best


def relax(instance: Instance, cost_model: str = "paper", hurry: Stop = never) -> Relaxation:
    """Return the tightest relaxation of an instance. An extension is left out, which keeps it valid."""
    check_well_posed(instance, cost_model)
    return solve_dual(cost_form(instance, cost_model), cycle_limits(instance, cost_model).loosened(), hurry)


def convex_bound(instance: Instance, cost_model: str = "paper") -> float:
    """Return a cost that no policy undercuts, from the relaxation alone."""
    return relax(instance, cost_model).bound


_STEPS = np.linspace(0, 1, 7)[:, None]


def cycle_spans(convex: Convex, box: Box, allowed: Floats, supplier_allowed: Floats | float = np.inf) -> Box:
    """Narrow ``T`` and ``U`` to where `Convex.item` and `Convex.supplier` are at most what is allowed."""
    form, tree, limits = convex.form, convex.tree, convex.limits
    low = np.maximum(np.maximum(limits.shortest, box.t.low), box.T.low)
    # An item without any cost in T takes the smallest lot that it may.
    high = np.where(convex.idle, 2 * np.maximum(limits.shortest, box.t.high), box.T.high)
    high = np.maximum(np.minimum(high, limits.caps), low)
    best = convex.best_T.clip(low, high)
    level = allowed + MARGIN * (np.abs(allowed) + np.abs(form.T.g) * best)
    T = level_set(convex.item, level, best, Span(low, high))

    # Step by step from the best T to the longest, less is left for a supplier whose own terms may rise.
    steps = best * (T.high / best) ** _STEPS
    spare = tree.to_components(level - convex.item(steps[:-1]))
    most = (spare + convex.supplier(np.maximum(tree.to_components(steps[1:]), convex.best_U))).max(axis=0)
    most = np.minimum(most, supplier_allowed)
    low = np.maximum(tree.to_components(T.low), box.U.low)
    high = np.where(form.U.g > 0, box.U.high, tree.to_components(T.high))
    span = Span(low, np.maximum(high, low))
    return Box(box.t, T, level_set(convex.supplier, most * (1 + MARGIN), convex.best_U.clip(*span), span))


def level_set(convex: Callable[[Floats], Floats], level: Floats, best: Floats, span: Span) -> Span:
    """Enclose, per part, where in a span a function that is least at ``best`` is within a level."""
    inside = outside = np.array([best, best])
    factor = 1.25
    while (
        going := (convex(outside) <= level) & np.array([outside[0] > span.low, outside[1] < span.high])
    ).any():
        further = (outside * [[1 / factor], [factor]]).clip(*span)
        inside, outside, factor = (
            np.where(going, outside, inside),
            np.where(going, further, outside),
            factor**1.5,
        )
    while np.abs(np.log(outside / inside)).max() > 5e-4:
        middle = np.sqrt(inside * outside)
        within = convex(middle) <= level
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return Span(*(outside * [[1 - MARGIN], [1 + MARGIN]]).clip(*span))


def rounded(terms: Coefficients, step: Span, span: Span, power_of_two: bool) -> Floats:
    """Bound ``f / cycle + g cycle`` at the best multiple of any ``step``, if one lies within ``span``.

    A window as long as the step holds a multiple, as does one from ``x`` to ``2 x`` for powers of two. It
    is placed where its dearer end is cheapest. Where the steps differ little, one multiple serves them all.
    """
    best = np.sqrt(ratio(terms.f, terms.g, HUGE * HUGE)).clip(TINY, HUGE)
    if power_of_two:
        left = np.maximum(np.minimum(best / np.sqrt(2), span.high / 2), span.low)
        right = np.maximum(2 * left, step.high)
    else:
        left = 2 * best * (best / (step.high + np.hypot(step.high, 2 * best)))
        left = np.maximum(np.minimum(left, span.high - step.high), span.low)
        right = left + step.high
    ends = np.array([np.maximum(left, step.low), np.minimum(right, span.high)])
    multiple = (best_power_of_two if power_of_two else best_multiple)(best.clip(*span) / step.high)
    same = np.array([multiple * step.low, multiple * step.high])
    window, kept = ((terms.f / cycles + terms.g * cycles).max(axis=0) for cycles in (ends, same))
    return np.where((same[0] >= span.low) & (same[1] <= span.high), np.minimum(window, kept), window)


def multiples(low: Floats, high: Floats) -> Span:
    """Return the positive integers from ``low`` to ``high``; if there is none, the next one."""
    least = np.maximum(np.ceil(low * (1 - 1e-13)), 1.0)
    return Span(least, np.maximum(np.floor(high * (1 + 1e-13)), least))


def affordable_orders(terms: Coefficients, cycle: Span, spare: Floats) -> Span:
    """Bound an ``m`` that costs at most ``spare`` more than the best real one: ``f / q + g q`` is capped.

    The high end is infinite where the cost does not bound it.
    """
    f, g = terms
    most = orders(terms, rate(terms), cycle.low) + np.maximum(spare, 0)
    most += MARGIN * (np.abs(most) + np.maximum(-g, 0) * cycle.low)
    root = np.sqrt(np.maximum(most * most - 4 * f * g, 0))
    # The greatest 1 / q, in the way that does not cancel.
    often = np.where(most < 0, ratio(-2 * g, root - most, np.inf), ratio(most + root, 2 * f, np.inf))
    return multiples(ratio(2 * g * cycle.low, most + root), cycle.high * often)
