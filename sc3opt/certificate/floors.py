"""Bounds in closed form, with real multipliers. They rule out very short and very long cycles."""

from typing import Any

import numpy as np

from sc3opt.certificate.chain import Chain, Terms
from sc3opt.certificate.curves import lowest, within
from sc3opt.problem.arrays import Floats


class Floors:
    """For each row of ``terms``, two functions ``joint / t + slope t + constant`` that no policy undercuts.

    ``shortest`` and ``longest`` bound each item's ``T``.
    """

    def __init__(self, chain: Chain, p: Terms, shortest: Any = 0.0, longest: Any = np.inf) -> None:
        def per_item(values: Floats) -> Floats:
            return np.add.reduceat(values, np.cumsum(chain.components) - chain.components, axis=1)

        spare = zip((p.shop, p.plant, p.supplier), chain.lead, strict=True)
        fixed = [2 * np.sqrt(p.order * p.arriving), 2 * np.sqrt(p.purchase * p.material)]
        always = sum(v.sum(axis=1) for v in (*fixed, *(price * np.sqrt(lead) for price, lead in spare)))
        # As U >= T, a part of the price of T, up to the supplier's own, may be charged on U instead.
        setups = p.setup + per_item(p.run_setup)
        each = np.where(setups > 0, np.maximum(p.lot, 0) / setups, 0.0)
        share = each[:, chain.item] * p.run_setup
        moved = np.minimum(share, p.run)
        kept = each * p.setup + per_item(share - moved)
        tied = 2 * np.sqrt(p.setup * kept) + per_item(2 * np.sqrt(p.run_setup * moved))
        items = np.maximum(np.where(p.lot < 0, -np.inf, tied), lowest(p.setup, p.lot, shortest, longest))
        # These floors hold lot T rather than lot (T - t), so the slope in t makes up for it.
        lots, size = p.lot.sum(axis=1), np.abs(p.lot).sum(axis=1)
        self.joint, self.base = p.joint[:, 0], p.base[:, 0]
        self._slope = self.base - lots - chain.error * (np.abs(self.base) + size)
        self._constant = always + (items - chain.error * np.abs(items)).sum(axis=1)
        self._plain = always + np.where(p.lot < 0, p.lot * longest, 0.0).sum(axis=1)

    def least(self, left: Floats, right: Floats) -> Floats:
        """Return a bound for ``t`` from ``left`` to ``right``."""
        tight = lowest(self.joint, self._slope, left, right) + self._constant
        return np.fmax(tight, lowest(self.joint, self.base, left, right) + self._plain)

    def cycles(self, room: Any) -> tuple[Floats, Floats]:
        """Return a range that holds the ``t`` of every policy whose value is at most ``room``."""
        pairs = (self._slope, self._constant), (self.base, self._plain)
        low, high = zip(*(within(self.joint, g, room - constant) for g, constant in pairs), strict=True)
        return np.maximum(*low), np.minimum(*high)
