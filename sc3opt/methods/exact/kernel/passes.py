"""Plain passes over items whose choices are known."""

import math

import numpy as np

from sc3opt.compiling import Array
from sc3opt.methods.exact.kernel.tables import (
    INDICES,
    LEAD,
    MARGIN,
    MATRIX,
    RATE,
    SAFETY,
    TABLES,
    VECTOR,
    WEIGHT,
    F,
    G,
    Indices,
    StageTable,
    inlined,
    kernel,
)
from sc3opt.problem.arrays import Floats, Ints


@inlined
def _suppliers(p: StageTable, i: int) -> range:
    start = p.items + p.first[i]
    return range(start, p.items + p.first[i + 1] if p.supplied else start)


@kernel(TABLES, INDICES, MATRIX, MATRIX, VECTOR, VECTOR, float, Array(int))
def settle(
    p: StageTable,
    items: Indices,
    left: Floats,
    right: Floats,
    left_ks: Floats,
    right_ks: Floats,
    ratio: float,
    moving: Ints,
) -> tuple[int, float, float]:
    """Set aside the items that keep one choice over an interval whose ends are ``ratio`` apart.

    ``moving`` receives the places of the others. Return their count, and the ``F`` and ``G`` set aside.

    Without safety stock, the same choice at both ends is best in between. With it, ``t`` times the choice's
    cost bulges above its chord, while no other choice falls below its own: so the margins must exceed the
    bulge. As a function of ``u = t**2``, ``h = t sqrt(k t + lead)`` has ``-h'' <= h / (4 u**2)``.
    """
    count, fixed, holding = 0, 0.0, 0.0
    bulge = (ratio * ratio - 1) ** 2 / 32
    for at in range(len(items)):
        same = (left[F, at] == right[F, at]) & (left[G, at] == right[G, at])
        if p.safety:
            i = items[at]
            same &= min(left[MARGIN, at] / ratio, right[MARGIN, at]) >= bulge * right[SAFETY, at]
            same &= left_ks[i] == right_ks[i]
            for j in _suppliers(p, i):
                same &= left_ks[j] == right_ks[j]
        moving[count] = at
        count += not same
        fixed += left[F, at] * same
        holding += left[G, at] * same
    return count, fixed, holding


@kernel(TABLES, MATRIX, VECTOR, float, VECTOR)
def stocks(p: StageTable, retail: Floats, ks: Floats, t: float, out: Floats) -> None:
    """Put the cost of each stage's safety stock into ``out``, the retailers' with their item's."""
    for i in range(p.items):
        out[i] = ks[i] * t
        for j in _suppliers(p, i):
            out[j] = ks[j] * out[i]
    weight, lead = p.stages[WEIGHT], p.stages[LEAD]
    for j in range(len(out)):
        out[j] = weight[j] * math.sqrt(out[j] + lead[j])
    weight, lead = retail[0], retail[1]
    for i in range(p.items):
        out[i] += weight[i] * math.sqrt(t + lead[i])


@inlined
def _fill(p: StageTable, j: int, cycle: float, ms: Floats) -> None:
    for s in range(p.first[j], p.first[j + 1]):
        real = cycle * p.splits[RATE, s]
        m = max(np.floor(real), 1.0)
        ms[s] = m + (m * (m + 1) < real * real)


@kernel(TABLES, INDICES, VECTOR, float, VECTOR)
def splits(p: StageTable, items: Indices, ks: Floats, t: float, ms: Floats) -> None:
    """Put the best ``m1`` and ``m2`` of these items into ``ms``."""
    for i in items:
        _fill(p, i, ks[i] * t, ms)
        for j in _suppliers(p, i):
            _fill(p, j, ks[j] * (ks[i] * t), ms)
