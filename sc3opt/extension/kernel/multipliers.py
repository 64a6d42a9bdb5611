"""The linear program behind the cutting-plane method for Lagrange multipliers."""

import math

from sc3opt.extension.kernel.data import Pool, called, inlined
from sc3opt.problem.arrays import Floats

WEIGHT, PLANE_COST, PLANE_USES = range(3)
"""Columns of ``Pool.planes``."""
BEST_SO_FAR, REGION_LOW, REGION_HIGH, MAGNITUDE = range(4)
"""Rows of ``Pool.region``."""


@inlined
def _pivot(table: Floats, columns: int, row: int, column: int) -> None:
    size = table[row, column]
    for j in range(columns):
        table[row, j] /= size
    for other in range(len(table)):
        if other != row:
            factor = table[other, column]
            for j in range(columns):
                table[other, j] -= factor * table[row, j]


@called
def maximise_planes(pool: Pool, count: int, multipliers: Floats) -> float:
    """Maximise the least ``cost + multipliers @ uses`` of the planes within the trust region; return it.

    It is the simplex method on the dual, which mixes the planes, and it writes their weights. Any
    multipliers give a valid bound, so no proof rests on its accuracy.
    """
    planes, region, table, size = pool.planes, pool.region, pool.tableau, len(multipliers)
    last, scale, least = count + 2 * size, 1e-300, math.inf
    for row in range(size + 2):
        for j in range(last + 1):
            table[row, j] = 0.0
    for j in range(count):
        planes[j, WEIGHT], table[size, j], table[size + 1, j] = 0.0, 1.0, planes[j, PLANE_COST]
        for r in range(size):
            table[size + 1, j] += region[REGION_LOW, r] * planes[j, PLANE_USES + r]
            table[r, j] = (region[REGION_HIGH, r] - region[REGION_LOW, r]) * planes[j, PLANE_USES + r]
            scale = max(scale, abs(table[r, j]))
        least = min(least, table[size + 1, j])
    for j in range(count):
        table[size + 1, j] = (table[size + 1, j] - least) / scale
        for r in range(size):
            table[r, j] /= scale
    table[size, last] = 1.0
    for r in range(size):
        table[r, count + r], table[r, count + size + r], table[size + 1, count + size + r] = 1.0, -1.0, 1.0
    for turn in range(50 * (size + 1)):
        if turn <= size:  # The first basis: the last plane, and a slack in each row.
            row = size if turn == 0 else turn - 1
            column = count - 1 if turn == 0 else count + row + (size if table[row, last] < 0 else 0)
        else:
            row, column, gain, step = -1, 0, -1e-13, math.inf
            for j in range(last):
                if table[size + 1, j] < gain:
                    column, gain = j, table[size + 1, j]
            for r in range(size + 1):
                if gain < -1e-13 and table[r, column] > 1e-11 and table[r, last] / table[r, column] < step:
                    row, step = r, table[r, last] / table[r, column]
            if row < 0:
                break
        _pivot(table, last + 1, row, column)
        pool.basis[row] = column
    for row in range(size + 1):
        if pool.basis[row] < count:
            planes[pool.basis[row], WEIGHT] = max(table[row, last], 0.0)
    for r in range(size):
        share = min(max(table[size + 1, count + r], 0.0), 1.0)
        multipliers[r] = region[REGION_LOW, r] + share * (region[REGION_HIGH, r] - region[REGION_LOW, r])
    return least - scale * table[size + 1, last]
