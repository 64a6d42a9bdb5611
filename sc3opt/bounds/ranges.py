"""Proven ranges for ``t``, the cycles and every integer (docs/model.md)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.relaxation import MARGIN, Relaxation, orders, relax
from sc3opt.bounds.shapes import shaped
from sc3opt.bounds.start import good_start
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.problem.arrays import Floats, best_multiple, ratio
from sc3opt.problem.coefficients import Coefficients, coefficients
from sc3opt.problem.feasibility import conflict
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import score


class Span(NamedTuple):
    """The least and the greatest value, per item."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Ranges:
    """Where an optimal policy lies. ``T = k1 t`` and ``U = k2 T`` are the production cycles.

    Attributes
    ----------
    start
        The heuristic's policy, from whose cost the ranges were derived.
    ceiling
        That cost, or the one that was asked for.
    complete
        Whether the ranges hold every policy up to ``ceiling``, and not just an optimal one.
    limited
        Whether the instance has side limits.
    checkpoint
        Called often while options and models are built from the ranges. It may raise, to end that work.
    """

    c: Coefficients
    relaxation: Relaxation
    start: Policy
    ceiling: float
    complete: bool
    limited: bool
    t: tuple[float, float]
    T: Span
    U: Span
    k1: Span
    m1: Span
    k2: Span
    m2: Span
    checkpoint: Callable[[], None] = lambda: None

    @property
    def lower_bound(self) -> float:
        """The convex relaxation's bound on the cost."""
        return self.relaxation.bound


class NoStart(UnsupportedError):
    """No feasible policy is known, so there is no cost to derive ranges from."""


def proven_ranges(
    instance: Instance,
    cost_model: str = "paper",
    *,
    ceiling: float | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Ranges:
    """Derive ranges from the convex relaxation and the cost of a heuristic's policy.

    Parameters
    ----------
    ceiling
        Make the ranges hold every policy that costs at most this, as a model with constraints of your
        own needs. An integer that does not affect the cost is still kept small.
    stop
        Cuts the heuristic short when it returns true. The ranges are then wider, but as valid.
    """
    if instance.has_limits and (reason := conflict(instance)):
        raise NoStart(reason)
    c, relaxation = coefficients(instance, cost_model), relax(instance, cost_model)
    start = good_start(c, relaxation, instance.has_limits, stop)
    if start is None:
        raise NoStart(
            "found no t at which every lot lies between min_lot and max_lot within the other limits: "
            "the lots need a common delivery cycle, so widen the narrowest ranges"
        )
    if ceiling is not None and not -np.inf < ceiling < np.inf:
        raise InputError(f"ceiling must be a finite cost, not {ceiling!r}")
    return ranges_from(instance, cost_model, relaxation, start, ceiling)


def ranges_from(
    instance: Instance, cost_model: str, relaxation: Relaxation, start: Policy, ceiling: float | None = None
) -> Ranges:
    """Derive the ranges from a feasible policy that has its ``t``."""
    c = coefficients(instance, cost_model)
    level = max(score(instance, start, cost_model).cost, -np.inf if ceiling is None else ceiling)
    t = relaxation.cycle_range(level)

    # An item may exceed its own bound by no more than the whole may exceed the whole bound.
    room = level + relaxation.margin(level) - relaxation.bound
    allowed = relaxation.item(np.maximum(t[1], relaxation.best_T)) + room
    if ceiling is None and not instance.has_limits:
        allowed = np.minimum(allowed, _worst_with_own_shape(c, start, t[1]))
    T, U = _cycles(relaxation, t, allowed)
    m1 = Span(best_multiple(T.low * c.m1_rate), best_multiple(T.high * c.m1_rate))
    m2 = Span(best_multiple(U.low * c.m2_rate), best_multiple(U.high * c.m2_rate))
    if ceiling is not None:
        spare = allowed - relaxation.item(np.maximum(t[0], relaxation.best_T))
        m1 = _any_orders(c.a_M, c.component, c.m1_rate, T, spare)
        m2 = _any_orders(c.a_S, c.material, c.m2_rate, U, spare)
    k1, k2 = _multiples(T.low / t[1], T.high / t[0]), _multiples(U.low / T.high, U.high / T.low)
    k2 = Span(k2.low, np.where(c.run > 0, k2.high, 1.0))
    return Ranges(
        c, relaxation, start, level, ceiling is not None, instance.has_limits, t, T, U, k1, m1, k2, m2
    )


def _worst_with_own_shape(c: Coefficients, start: Policy, longest_t: float) -> Floats:
    """Bound what an item pays in an optimal policy, where it could keep the start's shape and pick ``k1``.

    Rounding to ``k`` or ``k + 1`` costs at most the factor ``(2 k + 1) / (2 sqrt(k (k + 1)))``.
    """
    shape = shaped(c, start.m1.astype(float), start.k2.astype(float), start.m2.astype(float))
    k = np.maximum(np.floor(shape.best_T / longest_t), 1)
    rounded = np.sqrt(shape.fixed * shape.holding) * (2 * k + 1) / np.sqrt(k * (k + 1))
    return np.maximum(rounded, shape.cost(np.maximum(longest_t, shape.best_T)))


def _cycles(relaxation: Relaxation, t: tuple[float, float], allowed: Floats) -> tuple[Span, Span]:
    c, limits = relaxation.c, relaxation.limits
    shortest = np.maximum(limits.shortest * (1 - MARGIN), t[0])
    # An item without any cost in T takes the smallest lot that it may.
    costless = (c.lot == 0) & (c.A_M + c.a_M + c.A_S + c.a_S == 0)
    caps = np.where(costless, np.minimum(relaxation.caps, 2 * np.maximum(shortest, t[1])), relaxation.caps)
    best_T = np.maximum(relaxation.best_T, shortest)
    level = allowed + MARGIN * (np.abs(allowed) + c.run * best_T)
    T = _level_set(relaxation.item, level, best_T, shortest, caps)

    def with_best_T(U: Floats) -> Floats:
        return relaxation.supplier(U) + relaxation.manufacturer(np.minimum(U, relaxation.own_T).clip(*T))

    longest = np.where(c.run > 0, np.inf, T.high)
    return T, _level_set(with_best_T, level, np.maximum(best_T, relaxation.best_U), T.low, longest)


def _level_set(
    convex: Callable[[Floats], Floats], level: Floats, best: Floats, low: Floats, high: Floats
) -> Span:
    """Enclose, per item, the points from ``low`` to ``high`` where a function is at most ``level``."""
    ends = []
    for factor in (0.5, 2.0):
        inside = outside = best
        while (going := (convex(outside) <= level) & (outside > low if factor < 1 else outside < high)).any():
            inside, outside = np.where(going, outside, inside), np.where(going, outside * factor, outside)
        for _ in range(12):
            middle = np.sqrt(inside * outside)
            within = convex(middle) <= level
            inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        ends.append((outside * factor**MARGIN).clip(low, high))
    return Span(*ends)


def _multiples(low: Floats, high: Floats) -> Span:
    least = np.maximum(np.ceil(low * (1 - MARGIN)), 1.0)
    return Span(least, np.maximum(np.floor(high * (1 + MARGIN)), least))


def _any_orders(order: Floats, holding: Floats, rate: Floats, cycle: Span, spare: Floats) -> Span:
    """Bound an ``m`` that need not be the best: ``order / q + holding q`` is capped; ``q = cycle / m``."""
    most = orders(order, holding, rate, cycle.low) + spare
    reach = most + np.sqrt(np.maximum(most * most - 4 * order * holding, 0))
    return _multiples(ratio(2 * holding * cycle.low, reach), ratio(cycle.high * reach, 2 * order))
