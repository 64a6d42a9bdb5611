"""The convex relaxation: every multiplier real, with ``t <= T <= U`` kept (docs/model.md)."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.coefficients import Coefficients, coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import SLACK, CycleLimits, cycle_limits
from sc3opt.problem.posedness import check_well_posed

MARGIN = 1e-9
"""Bounds and ranges are loosened by this fraction, which is far more than rounding can take."""


class Relaxation:
    """A lower bound on the cost that is convex in ``t`` and in each item's cycles.

    The lot budget enters by its ``price``: adding ``price * (use - budget)``, which is never positive
    for a feasible policy, gives the same kind of cost with other coefficients. They are in ``c``.
    """

    def __init__(self, c: Coefficients, limits: CycleLimits, price: float = 0.0) -> None:
        extra = price * limits.weight
        self.c = c = dataclasses.replace(c, lot=c.lot + extra, base=c.base + float(extra.sum()))
        self.limits, self.price = limits, price
        self.refund = price * limits.budget if price else 0.0
        self.slope = c.base - float(c.lot.sum())
        self.caps = limits.caps * (1 + SLACK)
        affordable = float(ratio(limits.budget, limits.weight.sum(), np.inf))
        self.longest_t = min(limits.longest_t, affordable, float(limits.caps.min())) * (1 + SLACK)

        # In y = 1 / cycle**2 each slope is a maximum of minima of falling lines, and so is its root.
        supplier = np.minimum(_root(c.run, c.A_S), _root(c.run + c.material, c.A_S + c.a_S))
        own = np.minimum(_root(c.lot - c.run, c.A_M), _root(c.lot - c.run + c.component, c.A_M + c.a_M))
        together = np.minimum.reduce(
            [
                _root(c.lot + i * c.component + j * c.material, c.A_M + c.A_S + i * c.a_M + j * c.a_S)
                for i in (0, 1)
                for j in (0, 1)
            ]
        )
        self.best_U, self.own_T = _cycle(supplier), _cycle(own)
        self.best_T = np.clip(_cycle(np.maximum(own, together)), limits.shortest, self.caps)

    def manufacturer(self, T: Floats) -> Floats:
        """Return the terms in ``T`` alone; least at ``own_T``."""
        c = self.c
        return c.A_M / T + (c.lot - c.run) * T + orders(c.a_M, c.component, c.m1_rate, T)

    def supplier(self, U: Floats) -> Floats:
        """Return the terms in ``U`` alone; least at ``best_U``."""
        c = self.c
        return c.A_S / U + c.run * U + orders(c.a_S, c.material, c.m2_rate, U)

    def item(self, T: Floats) -> Floats:
        """Return each item's bound for a given ``T``, without its term in ``t``; least at ``best_T``."""
        return self.manufacturer(T) + self.supplier(np.maximum(T, self.best_U))

    def at(self, t: Any) -> float:
        """Return the bound for a given ``t``."""
        items = self.item(np.maximum(t, self.best_T)).sum()
        return float(self.c.A_R / t + self.slope * t + items - self.refund)

    @cached_property
    def best_t(self) -> float:
        """Where the bound is least."""
        if self.longest_t < math.inf and self._falls(self.longest_t):
            return self.longest_t
        guess = math.sqrt(self.c.A_R / self.c.base) if self.c.base > 0 else self.longest_t
        return turning_point(self._falls, min(guess, self.longest_t), 1e-11)

    @cached_property
    def bound(self) -> float:
        """A cost that no feasible policy undercuts."""
        value = self.at(self.best_t)
        return value - self.margin(value)

    def cycle_range(self, ceiling: float) -> tuple[float, float]:
        """Return a range that holds ``t`` of every feasible policy that costs at most ``ceiling``."""
        level, best_t = ceiling + self.margin(ceiling), self.best_t
        low = turning_point(lambda t: t < best_t and self.at(t) > level, best_t, 1e-4)
        high = turning_point(
            lambda t: t <= best_t or (t < self.longest_t and self.at(t) <= level), best_t, 1e-4
        )
        return low, min(high * (1 + 2e-4), self.longest_t)

    def margin(self, cost: float) -> float:
        """Return how far a comparison with ``cost`` must be loosened to be safe from rounding."""
        return MARGIN * (abs(cost) + self.refund)

    def _falls(self, t: float) -> bool:
        c, y = self.c, 1 / (t * t)
        supplier = c.run - c.A_S * y + np.minimum(c.material - c.a_S * y, 0)
        slopes = c.lot - c.run - c.A_M * y + np.minimum(c.component - c.a_M * y, 0) + np.maximum(supplier, 0)
        rise = np.maximum(slopes, 0)[self.best_T < t].sum()  # Past its best T, no item's bound falls.
        return t <= self.longest_t and self.slope + rise < c.A_R * y


def orders(order: Floats, holding: Floats, rate: Floats, cycle: Floats) -> Floats:
    """Return the least ``order m / cycle + holding cycle / m`` over real ``m >= 1``."""
    return np.where(cycle * rate < 1, order / cycle + holding * cycle, 2 * order * rate)


def turning_point(before: Callable[[float], bool], guess: float, precision: float) -> float:
    """Find by bisection where a test that holds for small positive numbers stops holding."""
    low, high, point = 0.0, math.inf, guess
    while high > low * (1 + precision):
        low, high = (point, high) if before(point) else (low, point)
        point = 2 * low if high == math.inf else high / 2 if low == 0 else math.sqrt(low * high)
    return low


def _root(holding: Floats, fixed: Floats) -> Floats:
    return ratio(holding, fixed, np.where(holding >= 0, np.inf, -np.inf))


def _cycle(root: Floats) -> Floats:
    return np.sqrt(ratio(1.0, root, np.inf))


def relax(instance: Instance, cost_model: str = "paper") -> Relaxation:
    """Return the relaxation, at nearly the price of the lot budget that makes it tightest."""
    check_well_posed(instance, cost_model)
    c, limits = coefficients(instance, cost_model), cycle_limits(instance)

    def overspends(relaxation: Relaxation) -> bool:
        return (limits.weight * np.maximum(relaxation.best_t, relaxation.best_T)).sum() > limits.budget

    free = Relaxation(c, limits)
    if limits.budget == math.inf or not overspends(free):
        return free
    # Any price is valid. Beyond these two it would make no difference, or cancel too many digits.
    unit = (abs(free.bound) + c.A_R / free.best_t) / limits.budget
    price = turning_point(
        lambda price: (
            price < 1e-9 * unit or (price < 1e7 * unit and overspends(Relaxation(c, limits, price)))
        ),
        unit / 4,
        1e-3,
    )
    return max(free, Relaxation(c, limits, price), key=lambda relaxation: relaxation.bound)


def convex_bound(instance: Instance, cost_model: str = "paper") -> float:
    """Return a cost that no policy undercuts, from the convex relaxation alone."""
    return relax(instance, cost_model).bound
