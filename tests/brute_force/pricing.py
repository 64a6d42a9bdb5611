"""The cost of given integers at their best allowed ``t``."""

import numpy as np

from tests.brute_force.model import TooLargeError


class Curves:
    """Each price list's ``F / t + G t`` and safety stock, in arrays over (policies, lists)."""

    def __init__(self, root, integers):
        self.F = self.G = np.zeros((len(integers[0]), len(root.f)))
        self.low, self.high = np.zeros(len(self.F)), np.full(len(self.F), root.longest)
        self._integers, self._roots = integers, []
        self._add(root, np.ones((len(self.F), 1)), 0.0)

    def _add(self, cycle, x, above):
        self.F, self.G = self.F + cycle.f / x, self.G + cycle.g * (x - above)
        self.low = np.maximum(self.low, cycle.shortest / x[:, 0])
        self.high = np.minimum(self.high, cycle.longest / x[:, 0])
        self._roots += [(price, x, lead) for price, lead in cycle.safety]
        for split in cycle.splits:
            self._add(split, x / self._of(split), 0.0)
        for multiple in cycle.multiples:
            self._add(multiple, x * self._of(multiple), x)

    def _of(self, cycle):
        return self._integers[cycle.integer[0]][:, cycle.integer[1], None]

    def _at(self, t):
        return self.F / t + self.G * t + sum(p * np.sqrt(x * t + lead) for p, x, lead in self._roots)

    def best(self, limits, a, b):
        """Return each policy's least cost, infinite if no ``t`` is allowed, and its ``t``.

        With safety stock only ``t`` from ``a`` to ``b`` is tried.
        """
        F, G = self.F, self.G
        if not self._roots:
            cheapest = np.where(G > 0, np.sqrt(F / G), np.inf)
            root = np.sqrt(limits * limits - 4 * F * G)  # NaN if the limit cannot be met.
            low, high = 2 * F / (limits + root), np.where(G > 0, (limits + root) / (2 * G), np.inf)
        else:
            if ((G < 0) & sum(p > 0 for p, _, _ in self._roots).astype(bool)).any():
                raise TooLargeError("with safety stock and negative stock, there may be several best t")
            cheapest = low = high = self._bisect(self._rises, np.full(F.shape, a), np.full(F.shape, b), 32)
            if len(limits) > 1:
                edges = np.stack([np.full(F.shape, a), np.full(F.shape, b)])
                low, high = self._bisect(lambda t: self._at(t) > limits, cheapest, edges, 44)
                low = np.where(self._at(cheapest) <= limits, low, np.nan)
        low = np.maximum(self.low, low[:, 1:].max(axis=1, initial=0.0))
        high = np.minimum(self.high, high[:, 1:].min(axis=1, initial=np.inf))
        t = np.minimum(np.maximum(cheapest[:, 0], low), high)
        return np.where((low <= high) & (t > 0) & (t < np.inf), self._at(t[:, None])[:, 0], np.inf), t

    def _rises(self, t):
        return self.G + sum(p * x / (2 * np.sqrt(x * t + lead)) for p, x, lead in self._roots) > self.F / t**2

    @staticmethod
    def _bisect(passed, start, end, steps):
        """Return the last ``t`` on the way from ``start`` to ``end`` at which ``passed`` does not hold."""
        for _ in range(steps):
            middle = np.sqrt(start * end)
            beyond = passed(middle)
            start, end = np.where(beyond, start, middle), np.where(beyond, middle, end)
        return start
