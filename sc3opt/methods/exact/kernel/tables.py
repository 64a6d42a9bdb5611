"""A separable form laid out for the kernel, and how the kernel's functions are compiled.

Items and suppliers are both *stages*: a cycle that is a whole multiple ``k`` of its parent's, at a cost of

    f / cycle + g (cycle - parent's) + weight sqrt(cycle + lead)

plus that of its *splits*, each ``f m / cycle + g cycle / m``. An item's splits are its components' orders,
and each component has a supplier too; a supplier's splits are its materials. The items come first, so split
``s`` of an item goes with the stage ``items + s``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc3opt import compiling
from sc3opt.compiling import Array, Record
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import SeparableForm

# Nothing here allocates, so arrays need no counting of references, which would cost more than the sums.
KERNELS = compiling.Kernels(
    "the exact method",
    patience=5.0,
    modules=[f"{__package__}.{name}" for name in ("bounds", "choices", "passes")],
    intrinsics=f"{__package__}.instructions",
    _nrt=False,
)
kernel = KERNELS.kernel

inlined = compiling.subroutine(forceinline=True, _nrt=False)
"""Decorator for a function that only kernels call, and that is inlined in them."""

called = compiling.subroutine(_nrt=False)
"""Decorator for a function that only kernels call, and seldom."""


Indices = NDArray[np.uint32]
"""Unsigned, so that compiled code need not allow for counting from the end."""

F, G = 0, 1
SAFETY, MARGIN = 2, 3
"""Of an answer, after ``F`` and ``G``."""
RATE = 2
"""Of a split: the best real ``m`` is this times the cycle."""
BEST = 2
"""Of a stage: the cycle at which its relaxed cost is least."""
LOW, HIGH, OUTSIDE = 3, 4, 5
"""An item's window: outside ``LOW < cycle < HIGH``, its cost plus ``g t`` is at least ``OUTSIDE``."""
FLOOR = 6
"""A value that an item's cost plus ``g t`` is nowhere below; 0 until one is known."""
WEIGHT, LEAD = 7, 8
EASED_G, EASED_BEST = 9, 10
"""A supplier's ``G`` and ``BEST`` within its item's relaxed cost, when there is safety stock."""

SHORTEST, LONGEST = 1e-100, 1e100
"""Cycles beyond these are taken as 0 and as infinite."""

CLOSE = 1e-13
"""A bound within this fraction of the best cost ends a search; ties would prolong it for nothing."""
ROUNDING = 1e-11
"""Bounds are lowered by this fraction of the sums behind them, which is far more than those can lose."""


class StageTable(NamedTuple):
    """A column per stage and per split. Stage ``j`` has the splits from ``first[j]`` to ``first[j + 1]``."""

    stages: Floats
    splits: Floats
    first: Indices
    items: np.uint32
    supplied: bool
    """Whether suppliers cost anything; if not, they have no columns."""
    flat: bool
    safety: bool
    doubling: bool
    """Whether each ``k`` must be a power of two."""


VECTOR, MATRIX, INDICES = Array(float), Array(float, 2), Array(np.uint32)
TABLES = Record(StageTable, (MATRIX, MATRIX, INDICES, np.uint32, *[bool] * 4))


def tables(form: SeparableForm, doubling: bool) -> StageTable:
    """Copy the coefficients for `prepare`. A negative ``q1.g`` is left to `SeparableForm.floor`."""
    tree, safety = form.tree, form.safety
    n, components = tree.items, tree.components
    paid = [form.U.f, *form.q2] + ([] if safety is None else [safety.U.weight])
    supplied = any(row.any() for row in paid)
    split = supplied or any(row.any() for row in form.q1)
    stages = np.empty((WEIGHT if safety is None else EASED_BEST + 1, n + components * supplied))
    splits = np.empty((RATE + 1, components * split + tree.materials * supplied))
    stages[F, :n], stages[G, :n] = form.T.f, form.floor[1]
    stages[LOW : FLOOR + 1, :n] = 0.0
    if safety is not None:
        stages[WEIGHT, :n], stages[LEAD, :n] = safety.T
    if split:
        splits[F, :components], splits[G, :components] = form.q1
    if supplied:
        stages[F, n:], stages[G, n:] = form.U
        splits[F, components:], splits[G, components:] = form.q2
        if safety is not None:
            stages[WEIGHT, n:], stages[LEAD, n:] = safety.U
    if not split:
        first = np.zeros(n + 1, np.uint32)
    elif tree.flat:
        first = np.arange(stages.shape[1] + 1, dtype=np.uint32)
    else:
        first = np.concatenate([tree.first_component, components + tree.first_material[1:]]).astype(np.uint32)
    return StageTable(stages, splits, first, np.uint32(n), supplied, tree.flat, safety is not None, doubling)
