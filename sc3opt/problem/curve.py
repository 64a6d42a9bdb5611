"""A cost, or a resource's use, as a function of ``t`` for given integers."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats

_NONE = np.empty(0)


class Curve(NamedTuple):
    """``F / t + G t + sum(weight * sqrt(multiple * t + lead))``; the sum is the safety stock's.

    Unless ``G`` is negative it is convex in ``log t``, so it has one minimum and its level sets are
    intervals.

    >>> Curve(4.0, 1.0).best(), Curve(4.0, 0.0).within(8.0)
    (2.0, (0.5, inf))
    """

    F: float
    G: float
    weight: Floats = _NONE
    multiple: Floats = _NONE
    lead: Floats = _NONE

    def at(self, t: float) -> float:
        """Return the value at ``t``."""
        value = self.F / t + self.G * t
        if len(self.weight):
            value += float((self.weight * np.sqrt(self.multiple * t + self.lead)).sum())
        return value

    def best(self, low: float = 0.0, high: float = math.inf) -> float:
        """Return the ``t`` from ``low`` to ``high`` with the least value: 0 or infinity if there is none."""
        if not self.weight.any():
            t = math.sqrt(self.F / self.G) if self.G > 0 else math.inf
        elif self.G >= 0:
            t = self._turn() if self.F > 0 else 0.0
        else:
            t = self._best_of_several(low, high) if low < high < math.inf else high
        return min(max(t, low), high)

    def within(self, allowed: float) -> tuple[float, float]:
        """Return the least and greatest ``t`` with a value of at most ``allowed``; crossed if none has."""
        F, G = self.F, self.G
        square = 1 - 4 * (F / allowed) * (G / allowed)
        reach = allowed * (1 + math.sqrt(max(square, 0.0)))
        low, high = 2 * F / reach, reach / (2 * G) if G > 0 else math.inf
        if square < 0 or not self.weight.any():
            return low, high
        # The other terms are positive, and Newton's steps from outside a convex level set stay outside.
        high = min(high, (allowed / float((self.weight * np.sqrt(self.multiple)).sum())) ** 2)
        t = self.best() or high * 1e-40
        if (least := self.at(t)) > allowed:
            return t * least / allowed, t * allowed / least
        return self._edge(low, t, allowed) if F > 0 else 0.0, self._edge(high, t, allowed)

    def _rise(self, t: float) -> float:
        """Return the derivative in ``log t`` of the terms that grow."""
        cycles = self.multiple * t
        return self.G * t + float((self.weight * cycles / np.sqrt(cycles + self.lead)).sum()) / 2

    def _turn(self) -> float:
        """Solve ``t * rise = F``. The left side grows as a power of ``t`` between 1.5 and 2."""
        t, power = math.sqrt(self.F / self.G) if self.G > 0 else 1.0, 1.75
        miss = math.log(t * self._rise(t) / self.F)
        for _ in range(60):
            if abs(miss) < 1e-14:
                break
            step, before = -miss / power, miss
            t *= math.exp(step)
            miss = math.log(t * self._rise(t) / self.F)
            power = min(max((miss - before) / step, 1.5), 2.0)
        return t

    def _edge(self, t: float, inside: float, allowed: float) -> float:
        for _ in range(300):
            excess, slope = self.at(t) - allowed, self._rise(t) - self.F / t
            if excess <= 2e-16 * allowed or slope * (t - inside) <= 0 or abs(excess / slope) < 2e-16:
                break
            t = sorted((t, t * math.exp(-excess / slope), inside))[1]
        return t

    def _best_of_several(self, low: float, high: float) -> float:
        """With ``G`` negative there may be several minima: try the ends, and each turn between them."""
        # Below the turn that the curve would have with G = 0, it falls.
        low = min(max(low, self._replace(G=0.0).best(), high * 1e-40), high)
        found = [low, high]
        for left, right in pairwise(np.geomspace(low, high, 200).tolist()):
            if self._rise(left) < self.F / left and self._rise(right) >= self.F / right:
                for _ in range(50):
                    middle = math.sqrt(left * right)
                    left, right = (middle, right) if self._rise(middle) < self.F / middle else (left, middle)
                found.append(left)
        return min(found, key=self.at)
