"""The best real ``T`` and ``U`` of a form without safety stock."""

import numpy as np

from sc3opt.problem.arrays import Flags, Floats, ratio
from sc3opt.problem.forms import SeparableForm

TINY, HUGE = 1e-100, 1e100
"""These stand for the cycles 0 and infinity, which a resource on its own may prefer."""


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
