"""The cost regrouped for optimisation. Methods search with these; only the scorer reports a cost.

A policy costs ``F / t + G t``, where

    F = A_R  + sum (A_M + a_M m1) / k1 + (A_S + a_S m2) / (k1 k2)
    G = base + sum lot (k1 - 1) + k1 (component / m1 + run (k2 - 1) + material k2 / m2)

In a well-posed instance without side limits every term is non-negative, so sums lose no digits.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Floats, ratio
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance


@dataclass(frozen=True)
class Coefficients:
    """The coefficients of one instance under one cost model; arrays have an entry per item."""

    A_R: float
    base: float
    A_M: Floats
    a_M: Floats
    A_S: Floats
    a_S: Floats
    lot: Floats
    component: Floats
    run: Floats
    material: Floats

    def __len__(self) -> int:
        return len(self.lot)

    def __getitem__(self, items: Any) -> Self:
        """Index every array, to pair items with arrays of choices. The two scalars stay as they are."""
        return type(self)(self.A_R, self.base, *(getattr(self, f.name)[items] for f in fields(self)[2:]))

    @cached_property
    def m1_rate(self) -> Floats:
        """The best real ``m1`` is this times the manufacturer's cycle."""
        return np.sqrt(ratio(self.component, self.a_M))

    @cached_property
    def m2_rate(self) -> Floats:
        """The best real ``m2`` is this times the supplier's cycle."""
        return np.sqrt(ratio(self.material, self.a_S))

    def terms(self, k1: Any, m1: Any, k2: Any, m2: Any) -> tuple[Floats, Floats]:
        """Return each item's part of ``F`` and of ``G``. The arguments broadcast against the items."""
        fixed = (self.A_M + self.a_M * m1 + (self.A_S + self.a_S * m2) / k2) / k1
        upstream = self.component / m1 + self.run * (k2 - 1) + self.material * k2 / m2
        return fixed, self.lot * (k1 - 1) + k1 * upstream

    def totals(self, k1: Any, m1: Any, k2: Any, m2: Any) -> tuple[Any, Any]:
        """Return ``F`` and ``G``, summing over the last axis."""
        fixed, holding = self.terms(k1, m1, k2, m2)
        return self.A_R + fixed.sum(axis=-1), self.base + holding.sum(axis=-1)


def coefficients(instance: Instance, cost_model: str = "paper") -> Coefficients:
    """Return the coefficients of a flat instance without safety stock, resources or extensions."""
    form = cost_form(instance, cost_model)
    if (
        not form.tree.flat
        or instance.features & {"safety", "resources", "extension"}
        or (form.q1.g < 0).any()
    ):
        raise UnsupportedError("this method takes flat items with steady demand only")
    nodes = (form.T, form.q1, form.U, form.q2)
    return instance.cached(
        ("coefficients", cost_model),
        lambda: Coefficients(*form.t, *(n.f for n in nodes), *(n.g for n in nodes)),
    )
