"""The continuous relaxation, with chords for safety stock, which is convex (docs/bounds.md)."""

import copy
import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import Flags, Floats, Ints, ratio
from sc3opt.problem.forms import Coefficients, SeparableForm, SquareRootTerm
from sc3opt.problem.limits import CycleLimits

MARGIN = 1e-9
"""Bounds and ranges are loosened by this fraction, which is far more than rounding can take."""
TINY, HUGE = 1e-100, 1e100
"""These stand for the cycles 0 and infinity, which a resource on its own may prefer."""
_PRECISION = 1e-11


class Span(NamedTuple):
    """The least and the greatest value: of ``t``, or per part."""

    low: Any
    high: Any

    def halves(self) -> "tuple[Span, Span]":
        """Cut a range of ``t`` in two."""
        middle = min(max(math.sqrt(self.low * self.high), self.low), self.high)
        return Span(self.low, middle), Span(middle, self.high)


class Box(NamedTuple):
    """Spans of the three cycles that safety stock depends on."""

    t: Span
    T: Span
    U: Span


EVERYWHERE = Box(*[Span(0.0, HUGE)] * 3)


class Convex:
    """The least value of ``form - constant`` over real ``k`` and ``m``, within the limits on ``t`` and lots.

    Each term for safety stock is concave, and gives way to its chord over ``box``. That is a lower bound
    within the box. Over a single point it is the tangent, and so an upper bound everywhere.
    """

    def __init__(
        self, form: SeparableForm, limits: CycleLimits, constant: float = 0.0, box: Box = EVERYWHERE
    ) -> None:
        self.limits, self.constant, self.tree = limits, constant, form.tree
        self.form, self.constants = _straightened(form, box)
        self.longest_t = min(limits.longest_t, float(limits.caps.min()), HUGE)
        self.m1_rate, self.m2_rate = rate(form.q1), rate(form.q2)
        self.best_U, best_T = best_cycles(self.form)
        self.best_T = np.clip(np.where(self.idle, TINY, best_T), limits.shortest, limits.caps)

    @cached_property
    def idle(self) -> Flags:
        """The items whose ``T`` costs nothing, and which no limit wants longer."""
        tree, form = self.tree, self.form
        if form.T.f.all():
            return np.zeros(tree.items, dtype=bool)
        idle = form.floor[1] <= MARGIN * tree.per_item(np.abs(form.q1.g))
        for other in (form, *(limit.form for limit in self.limits.shared)):
            fixed = other.T.f + tree.per_item(other.q1.f + other.U.f + tree.per_component(other.q2.f))
            idle &= (fixed == 0) & (other.floor[1] >= -MARGIN * tree.per_item(np.abs(other.q1.g)))
        return idle

    def select(self, items: Ints) -> "Convex":
        """Return a copy whose `item` and `supplier` are those of these items, which may repeat."""
        part = copy.copy(self)
        _, components, materials = self.tree.select(items)
        part.form = self.form.select(items)
        part.tree, part.best_T, part.best_U = part.form.tree, self.best_T[items], self.best_U[components]
        part.m1_rate, part.m2_rate = self.m1_rate[components], self.m2_rate[materials]
        if np.ndim(self.constants[1]):
            part.constants = 0.0, self.constants[1][items], self.constants[2][components]
        return part

    def supplier(self, U: Floats, T: Any = 0.0) -> Floats:
        """Return each component's terms in ``U`` and ``q2``; least at ``best_U``."""
        form, tree = self.form, self.tree
        materials = tree.per_component(orders(form.q2, self.m2_rate, tree.to_materials(U)))
        return form.U.f / U + form.U.g * (U - T) + materials + self.constants[2]

    def item(self, T: Floats, t: float = 0.0) -> Floats:
        """Return each item's least value for a given ``T``; least at ``best_T``. ``t`` only shifts it."""
        form, own = self.form, self.tree.to_components(T)
        parts = orders(form.q1, self.m1_rate, own) + self.supplier(np.maximum(own, self.best_U), own)
        return form.T.f / T + form.T.g * (T - t) + self.tree.per_item(parts) + self.constants[1]

    def at(self, t: float) -> float:
        """Return the least value for a given ``t``."""
        items = self.item(np.maximum(t, self.best_T), t).sum()
        return float(self.form.t.f / t + self.form.t.g * t + self.constants[0] + items - self.constant)

    @cached_property
    def best_t(self) -> float:
        """Where the value is least, or a hair below."""
        if self.longest_t < HUGE and self._slope(self.longest_t) < 0:
            return self.longest_t
        low, high, t = 0.0, math.inf, min(self._turn(self.form.t) or 1.0, self.longest_t)
        for step in range(10_000):
            line = self._line(t)
            falls = line.g * t < line.f / t
            low, high = (t, high) if falls else (low, t)
            if high <= max(low * (1 + _PRECISION), TINY) or low >= self.longest_t:
                break
            # The slope is piecewise linear in 1 / t**2. Aim just past the root of this piece, or bisect.
            t = self._turn(line) * (1 + _PRECISION / 3 * (1 if falls else -1))
            if not low < t < high or (step > 6 and step % 2):
                t = 16 * low if high == math.inf else high / 16 if low == 0 else math.sqrt(low * high)
            t = min(t, self.longest_t)
        return low or high

    @cached_property
    def point(self) -> tuple[float, Floats, Floats]:
        """The best ``t``, ``T`` and ``U``."""
        T = np.maximum(self.best_t, self.best_T)
        return self.best_t, T, np.maximum(self.tree.to_components(T), self.best_U)

    @cached_property
    def bound(self) -> float:
        """The least value, less a margin for rounding."""
        t, T, _ = self.point
        if (t >= HUGE and self._slope(t) < 0) or ((T >= HUGE) & (self.form.floor[1] < 0)).any():
            return -math.inf
        value = self.at(t)
        return value - self.margin(value) - abs(self._slope(t)) * t * _PRECISION

    def least(self, t: Span) -> float:
        """Return the like of `bound` for a range of ``t``."""
        if t.low <= self.best_t * (1 + _PRECISION) and self.best_t <= t.high:
            return self.bound
        value = self.at(min(max(self.best_t, t.low), t.high))
        return max(value - self.margin(value), self.bound)

    def cycle_range(self, cutoff: float) -> Span:
        """Return a range that holds every ``t`` at which the value is at most ``cutoff``."""
        level, best_t = cutoff + self.margin(cutoff), self.best_t
        low = turning_point(lambda t: t < best_t and self.at(t) > level, best_t, 1e-4)
        high = turning_point(
            lambda t: t <= best_t or (t < self.longest_t and self.at(t) <= level), best_t, 1e-4
        )
        return Span(low, min(high * (1 + 2e-4), self.longest_t))

    def margin(self, cost: float) -> float:
        """Return how far a comparison with ``cost`` must be loosened to be safe from rounding."""
        return MARGIN * abs(cost) + 1e-12 * self.constant + self.noise

    @cached_property
    def noise(self) -> float:
        """What rounding may take where negative coefficients cancel others, near the optimum."""
        form, (t, T, _) = self.form, self.point
        negative = np.minimum(form.T.g, 0) + self.tree.per_item(np.minimum(form.q1.g, 0))
        return -1e-14 * (float((negative * T).sum()) + min(form.t.g, 0) * t)

    @staticmethod
    def _turn(line: Coefficients) -> float:
        return math.sqrt(line.f / line.g) if line.g > 0 else 0.0

    def _slope(self, t: float) -> float:
        line = self._line(t)
        return line.g - line.f / t / t

    def _line(self, t: float) -> Coefficients:
        """Return the slope of `at` as ``g - f / t**2``: the coefficients of the cycles as short as ``t``."""
        form, tree = self.form, self.tree
        pressed, merged = self.best_T < t, self.best_U <= t
        one1, one2 = self.m1_rate * t < 1, self.m2_rate * t < 1
        f = form.q1.f * one1 + (form.U.f + tree.per_component(form.q2.f * one2)) * merged
        g = form.q1.g * one1 + np.where(merged, tree.per_component(form.q2.g * one2), -form.U.g)
        return Coefficients(
            form.t.f + float(((form.T.f + tree.per_item(f)) * pressed).sum()),
            form.t.g + float(np.where(pressed, tree.per_item(g), -form.T.g).sum()),
        )


def rate(coefficients: Coefficients) -> Floats:
    """Return the best real number of orders in a cycle, over its length. 0 stands for a single order."""
    return np.sqrt(
        ratio(np.maximum(coefficients.g, 0), coefficients.f, np.where(coefficients.g > 0, HUGE * HUGE, 0.0))
    )


def orders(coefficients: Coefficients, rate: Floats, cycle: Floats) -> Floats:
    """Return the least ``f m / cycle + g cycle / m`` over real ``m >= 1``."""
    return np.where(
        cycle * rate < 1, coefficients.f / cycle + coefficients.g * cycle, 2 * coefficients.f * rate
    )


def turning_point(before: Callable[[float], bool], guess: float, precision: float) -> float:
    """Find by bisection where a test that holds for small positive numbers stops holding."""
    low, high, point = 0.0, math.inf, guess
    while high > low * (1 + precision) and high > TINY and low < HUGE:
        low, high = (point, high) if before(point) else (low, point)
        point = 2 * low if high == math.inf else high / 2 if low == 0 else math.sqrt(low * high)
    return low or high


def chord(root: SquareRootTerm, span: Span) -> tuple[Floats, Floats]:
    """Return the constant and the slope of each term's chord over a span of its cycle."""
    left, right = np.sqrt(span.low + root.lead), np.sqrt(span.high + root.lead)
    slope = root.weight / (left + right)
    return slope * (root.lead + left * right), slope


def _straightened(form: SeparableForm, box: Box) -> tuple[SeparableForm, tuple[float, Any, Any]]:
    """Return the form with chords for safety stock, and their constants: in all, per item, per component."""
    if form.safety is None:
        return form, (0.0, 0.0, 0.0)
    (t0, t1), (T0, T1), (U0, U1) = map(chord, form.safety, box)
    T1 = T1 + form.tree.per_item(U1)  # U = (U - T) + (T - t) + t
    straight = dataclasses.replace(
        form,
        t=Coefficients(form.t.f, form.t.g + float((t1 + T1).sum())),
        T=Coefficients(form.T.f, form.T.g + T1),
        U=Coefficients(form.U.f, form.U.g + U1),
        safety=None,
    )
    return straight, (float(t0.sum()), T0, U0)


def best_cycles(form: SeparableForm) -> tuple[Floats, Floats]:
    """Return the best ``U`` and ``T``. In ``y = 1 / cycle**2`` each slope is piecewise linear, and falls.

    Orders add ``g - f y`` to it once a single one is best, and a supplier's terms once ``U = T`` is. Each
    round solves for the terms that count at the last root; the roots move one way, until they rest.
    """
    tree = form.tree
    y1, y2 = _root(*form.q1), _root(*form.q2)
    y_U = _root(*form.U)
    while True:
        one = y2 < tree.to_materials(y_U)
        f, g = (own + tree.per_component(part * one) for own, part in zip(form.U, form.q2, strict=True))
        if not ((y := _root(f, g)) < y_U).any():
            break
        y_U = np.minimum(y, y_U)

    def root(merged: Flags) -> Floats:
        f0 = form.T.f + tree.per_item(form.U.f * merged)
        g0 = form.T.g - tree.per_item(form.U.g * ~merged)
        y_T, y2_merged = _root(f0, g0), np.where(tree.to_materials(merged), y2, np.inf)
        while True:
            own = tree.to_components(y_T)
            one1, one2 = y1 < own, y2_merged < tree.to_materials(own)
            f = f0 + tree.per_item(form.q1.f * one1 + tree.per_component(form.q2.f * one2))
            g = g0 + tree.per_item(form.q1.g * one1 + tree.per_component(form.q2.g * one2))
            if not ((y := _root(f, g)) < y_T).any():
                return y_T
            y_T = np.minimum(y, y_T)

    y_T = root(np.zeros(tree.components, dtype=bool))
    while ((y := root(y_U > tree.to_components(y_T))) > y_T).any():
        y_T = np.maximum(y, y_T)
    return _cycle(y_U), _cycle(y_T)


def _root(f: Floats, g: Floats) -> Floats:
    return ratio(g, f, np.where(g >= 0, np.inf, -np.inf))


def _cycle(root: Floats) -> Floats:
    return np.sqrt(ratio(1.0, root, np.inf)).clip(TINY, HUGE)
