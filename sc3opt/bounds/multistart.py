"""A good policy without a proof: alternate between the integers and ``t``, from many values of ``t``.

It is the method ``rand``, and the first step of the start from which ranges are proven.
"""

from collections.abc import Callable, Iterator

import numpy as np

from sc3opt.bounds.relaxation import Relaxation
from sc3opt.bounds.shapes import best_shapes
from sc3opt.problem.arrays import Floats, best_multiple, best_power_of_two, ratio
from sc3opt.problem.coefficients import Coefficients
from sc3opt.problem.feasibility import least_k1, most_k1
from sc3opt.problem.limits import SLACK, CycleLimits
from sc3opt.problem.policy import Policy

_PROBES = (1.0, 0.88, 1.14, 0.75, 1.33)  # Multiples of the relaxation's T whose shapes are tried.
_PRICES = (1.0, 0.9, 1.1, 0.75, 1.4)  # Multiples of the budget's price.
_DEARER = (1.02, 1.1, 1.4, 2.5, 10.0)
_ROUNDS = 30
_CELLS = 200_000  # Starts times items that are worked on at once.


class Incumbent:
    """The best feasible policy among those offered."""

    def __init__(self, c: Coefficients, limits: CycleLimits) -> None:
        self._c, self._limits = c, limits
        self.cost = np.inf
        self.policy: Policy | None = None

    def offer(self, integers: Floats) -> tuple[Floats, Floats]:
        """Take ``k1, m1, k2, m2`` with a row per policy; return each one's best ``t`` and its cost there."""
        F, G = self._c.totals(*integers)
        lower, upper = self._limits.window(integers[0])
        t = np.minimum(np.maximum(np.sqrt(ratio(F, G, np.inf)), lower), upper)
        cost = np.where(lower <= upper * (1 + 4 * SLACK), F / t + G * t, np.inf)
        if cost.min() < self.cost:
            best = int(cost.argmin())
            self.cost, self.policy = float(cost[best]), Policy(*integers[:, best], t=float(t[best]))  # type: ignore[misc]
        return t, cost


def multistart(
    c: Coefficients, relaxation: Relaxation, starts: int = 20, stop: Callable[[], bool] = lambda: False
) -> Incumbent:
    """Descend from the relaxation's best ``t``, then from ``starts`` values over the range left open."""
    limits, best = relaxation.limits, Incumbent(c, relaxation.limits)
    _descend(best, relaxation, np.array([relaxation.best_t]), stop)
    if limits.shortest.any():
        # Smallest lots fix t, so that a shorter t cannot mend an overspent budget: only a higher price can.
        dearer = [Relaxation(c, limits, relaxation.price * factor) for factor in _DEARER if relaxation.price]
        for ts in _fitting_cycles(relaxation):
            for priced in (relaxation, *dearer):
                _descend(best, priced, ts, stop)
            best.offer(_integers(relaxation, ts, frugal=True))
            if best.policy is not None and (stop() or ts.max() < relaxation.cycle_range(best.cost)[0]):
                break
    if best.policy is None:
        return best
    for factor in _PRICES if relaxation.price else (1.0,):
        ts = np.geomspace(*relaxation.cycle_range(best.cost), starts + 2)[1:-1]
        priced = Relaxation(c, limits, relaxation.price * factor)
        for batch in np.array_split(ts, min(starts, 1 + starts * len(c) // _CELLS)):
            if not stop():
                _descend(best, priced, batch, stop)
    return best


def _descend(best: Incumbent, relaxation: Relaxation, ts: Floats, stop: Callable[[], bool]) -> None:
    costs = np.full(len(ts), np.inf)
    for _ in range(_ROUNDS):
        ts, reached = best.offer(_integers(relaxation, ts))
        improving = reached < costs - 1e-12 * np.abs(np.where(reached < np.inf, reached, 0))
        if not improving.any() or stop():
            return
        ts, costs = ts[improving], reached[improving]


def _integers(relaxation: Relaxation, ts: Floats, frugal: bool = False) -> Floats:
    """Return good ``k1, m1, k2, m2`` with a row per ``t``; if ``frugal``, for the smallest lots allowed."""
    limits, count = relaxation.limits, len(relaxation.c)
    items = np.tile(np.arange(count), len(ts))
    c, best_U, t = relaxation.c[items], relaxation.best_U[items], np.repeat(ts, count)
    least = least_k1(limits, ts[:, None]).ravel()
    most = least if frugal else np.maximum(most_k1(limits, ts[:, None]).ravel(), least)
    nearest = best_power_of_two if limits.power_of_two else best_multiple
    best, chosen = np.full(len(t), np.inf), np.ones((4, len(t)))
    for probe in _PROBES:
        T = np.clip(relaxation.best_T[items] * probe, least * t, most * t)
        shape = best_shapes(c, best_U, T, limits.power_of_two, steps=1)
        k1 = np.clip(nearest(np.minimum(shape.best_T / t, 1e15)), least, most)
        shape = best_shapes(c, best_U, k1 * t, limits.power_of_two, steps=2)
        cost = shape.cost(k1 * t)
        chosen = np.where(cost < best, (k1, shape.m1, shape.k2, shape.m2), chosen)
        best = np.minimum(best, cost)
    return chosen.reshape(4, len(ts), count)


def _fitting_cycles(relaxation: Relaxation) -> Iterator[Floats]:
    """Yield ever shorter values of ``t`` at which the smallest lots allowed meet all limits.

    Wherever some ``t`` fits, a shorter one fits at which an item is exactly at its smallest lot.
    """
    limits = relaxation.limits
    anchors = np.flatnonzero(limits.shortest)
    anchors = anchors[np.argsort(limits.longest[anchors] / limits.shortest[anchors])]
    shortest = limits.shortest[anchors[: None if limits.power_of_two else 20], None]
    most = max(_CELLS // len(limits.shortest), len(shortest))
    top = min(relaxation.longest_t, float(shortest.max()))
    for _ in range(30):
        first = np.ceil(shortest / top * (1 - SLACK))
        k1 = first + np.arange(min(first.max() + 1, most // len(shortest)))
        ts = np.unique(shortest / (np.exp2(np.ceil(np.log2(k1))) if limits.power_of_two else k1))
        lower, upper = limits.window(least_k1(limits, ts[:, None]))
        ts = ts[(lower <= upper * (1 + 4 * SLACK)) & (ts >= top / 2 * (1 - SLACK))]
        if len(ts):
            yield ts[:: 1 + len(ts) // 20]
        top /= 2
