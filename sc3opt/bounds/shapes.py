"""A good ``(m1, k2, m2)``, an item's *shape*, for a given ``T``. Heuristics use it; it proves nothing."""

from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import Convex
from sc3opt.problem.arrays import Floats, best_multiple
from sc3opt.problem.forms import Coefficients, SeparableForm
from sc3opt.problem.policy import LARGEST_INTEGER

_CLOSE = 1 - 1e-13


class Shapes(NamedTuple):
    """The last axis of each array runs over the parts."""

    m1: Floats
    k2: Floats
    m2: Floats

    def prices(self, form: SeparableForm) -> Coefficients:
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
