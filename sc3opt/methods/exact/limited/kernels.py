"""The loops of the search under limits, as kernels."""

import math

import numpy as np

from sc3opt.compiling import Array, Kernels, helper
from sc3opt.problem.arrays import Flags, Floats, Ints

EPSILON = 1e-15
"""Quotients are moved by this fraction before they are rounded, so that no allowed ``k1`` is lost."""

KERNELS = Kernels("the exact method for limits", patience=2.0)
_kernel = KERNELS.kernel
_ROW, _MATRIX, _INDICES, _FLAGS = Array(float), Array(float, 2), Array(int), Array(bool)
_COMPARED = 200  # An option is tested for dominance against this many others at most.


@_kernel(_ROW, _ROW, bool, float, float, int)
def walk(
    shortest: Floats, longest: Floats, powers: bool, t: float, end: float, steps: int
) -> tuple[float, int]:
    """Move ``t`` towards ``end`` until a multiple of it lies in every range; return it and the steps left.

    No ``t`` that is passed over fits. The answer lies beyond ``end`` if none does.
    """
    up, item = end >= t, 0
    while item < len(shortest) and steps > 0 and (t <= end if up else t >= end):
        steps -= 1
        if up:
            k = np.floor(longest[item] / t * (1 + EPSILON))
            k = 2.0 ** np.floor(np.log2(k)) if powers else k
            edge = shortest[item] / k
        else:
            k = np.ceil(shortest[item] / t * (1 - EPSILON))
            k = 2.0 ** np.ceil(np.log2(max(k, 1.0))) if powers else max(k, 1.0)
            edge = longest[item] / k
        t, item = (edge, 0) if (edge > t if up else edge < t) else (t, item + 1)
    return t, steps


@_kernel(_ROW, _ROW, _ROW, float, float)
def cheapest(F: Floats, G: Floats, allowed: Floats, low: float, high: float) -> float:
    """Return the least ``F[0] / t + G[0] t`` from ``low`` to ``high`` with the other rows within limits."""
    for r in range(1, len(F)):
        square = 1 - 4 * (F[r] / allowed[r]) * (G[r] / allowed[r])
        if square < 0:
            return math.inf
        reach = allowed[r] * (1 + math.sqrt(square))
        low = max(low, 2 * F[r] / reach)
        high = min(high, reach / (2 * G[r])) if G[r] > 0 else high
    if low > high * (1 + 4 * EPSILON):
        return math.inf
    t = min(max(math.sqrt(max(F[0], 0.0) / G[0]) if G[0] > 0 else math.inf, low), high)
    return (F[0] / t if F[0] else 0.0) + (G[0] * t if G[0] else 0.0)


@helper
def _pivot(table: Floats, row: int, column: int) -> None:
    size = table[row, column]
    for j in range(table.shape[1]):
        table[row, j] /= size
    for other in range(len(table)):
        if other != row:
            factor = table[other, column]
            for j in range(table.shape[1]):
                table[other, j] -= factor * table[row, j]


@_kernel(_MATRIX, _ROW, _ROW)
def solve_master(planes: Floats, most: Floats, multipliers: Floats) -> None:
    """Maximise the least ``planes[0] + multipliers @ planes[1:]`` over multipliers from 0 to ``most``.

    It is the simplex method on the dual, which has a row per multiplier. Any multipliers give a valid
    bound, so no proof rests on its accuracy.
    """
    count, size = planes.shape[1], len(most)
    table = np.zeros((size + 2, count + 2 * size + 1))
    for j in range(count):
        table[size, j], table[size + 1, j] = 1.0, planes[0, j]
        for r in range(size):
            table[r, j] = planes[r + 1, j]
    table[size, -1] = 1.0
    for r in range(size):
        table[r, count + r], table[r, count + size + r] = 1.0, -1.0
        table[size + 1, count + size + r] = most[r]
    for turn in range(50 * (size + 1)):
        if turn <= size:  # The first basis: the last plane, and a slack in each row.
            row = size if turn == 0 else turn - 1
            column = count - 1 if turn == 0 else count + row + (size if table[row, -1] < 0 else 0)
        else:
            row, column, gain, step = -1, 0, -1e-13, math.inf
            for j in range(count + 2 * size):
                if table[size + 1, j] < gain:
                    column, gain = j, table[size + 1, j]
            for r in range(size + 1):
                if gain < -1e-13 and table[r, column] > 1e-11 and table[r, -1] / table[r, column] < step:
                    row, step = r, table[r, -1] / table[r, column]
            if row < 0:
                break
        _pivot(table, row, column)
    for r in range(size):
        multipliers[r] = min(max(table[size + 1, count + r], 0.0), most[r])


@_kernel(_INDICES, _INDICES, _ROW, _ROW, _INDICES, _ROW, _INDICES)
def products(
    first_group: Ints, first: Ints, extra: Floats, spare: Floats, owners: Ints, sums: Floats, picks: Ints
) -> tuple[int, int]:
    """List each owner's ways to pick one choice per group with ``extra`` summing to at most its ``spare``.

    A group's choices rise in ``extra``. Returns how many ways and picks were written; -1 if they overflow.
    """
    pick, before = np.zeros(len(first), np.int64), np.zeros(len(first) + 1)
    ways = used = 0
    for owner in range(len(spare)):
        begin, end = first_group[owner], first_group[owner + 1]
        group = begin
        pick[group], before[group] = first[group] - 1, 0.0
        while group >= begin:
            pick[group] += 1
            if pick[group] >= first[group + 1] or before[group] + extra[pick[group]] > spare[owner]:
                group -= 1
            elif group + 1 < end:
                group += 1
                pick[group], before[group] = first[group] - 1, before[group - 1] + extra[pick[group - 1]]
            elif ways == len(owners) or used + end - begin > len(picks):
                return -1, -1
            else:
                owners[ways], sums[ways] = owner, before[group] + extra[pick[group]]
                for other in range(begin, end):
                    picks[used + other - begin] = pick[other]
                ways, used = ways + 1, used + end - begin
    return ways, used


@_kernel(_INDICES, _MATRIX, _FLAGS)
def undominated(item: Ints, values: Floats, kept: Flags) -> None:
    """Mark the rows for which no earlier one of the same item is as low in every column."""
    rivals, count = np.zeros(_COMPARED, np.int64), 0
    for row in range(len(item)):
        count = count if row and item[row] == item[row - 1] else 0
        kept[row] = True
        for rival in range(count):
            column = 0
            while column < values.shape[1] and values[rivals[rival], column] <= values[row, column]:
                column += 1
            if column == values.shape[1]:
                kept[row] = False
                break
        if kept[row] and count < _COMPARED:
            rivals[count], count = row, count + 1


@_kernel(_INDICES, _FLAGS, _MATRIX, _MATRIX, _MATRIX, _MATRIX, _INDICES, int, int, fastmath=True)
def descend(
    first: Ints,
    twin: Flags,
    extra: Floats,
    span: Floats,
    room: Floats,
    open_: Floats,
    pick: Ints,
    depth: int,
    nodes: int,
) -> tuple[int, int]:
    """Go on with a depth-first search for one option per item that passes every test somewhere in a cell.

    A test is a line over the cell, from 0 to 1, that must not be negative. Row ``d`` of ``room`` has all
    tests' left ends and then their right ends before item ``d``, and an option lowers them by its row of
    ``extra``. ``span`` is where in the cell an option is allowed, and ``open_`` what is left of the cell.
    Options rise in the lower end of their first test. A twin picks no earlier option than the item before.

    Returns the depth and the nodes left. The depth is -1 at the end, and the number of items at a find.
    """
    tests = room.shape[1] // 2
    while 0 <= depth < len(twin) and nodes > 0:
        pick[depth] += 1
        option, nodes = pick[depth], nodes - 1
        if option >= first[depth + 1] or min(extra[option, 0], extra[option, tests]) > max(
            room[depth, 0], room[depth, tests]
        ):
            depth -= 1
            continue
        if extra[option, 0] > room[depth, 0] and extra[option, tests] > room[depth, tests]:
            continue
        low, high = max(open_[depth, 0], span[option, 0]), min(open_[depth, 1], span[option, 1])
        before, taken, after = room[depth], extra[option], room[depth + 1]
        for k in range(2 * tests):
            after[np.uint64(k)] = before[np.uint64(k)] - taken[np.uint64(k)]
        # In whole billionths of the cell, since the compiler vectorises a maximum of integers only.
        lowest, highest = np.int32(0), np.int32(1_000_000_000)
        for k in range(tests):
            left, right = after[np.uint64(k)], after[np.uint64(k + tests)]
            root = np.int32(abs(left) / (abs(left) + abs(right) + 1e-300) * 1e9)
            lowest = max(
                lowest, (np.int32(2_000_000_000) if right < 0 else root) if left < 0 else np.int32(0)
            )
            highest = min(highest, root if right < 0 else np.int32(1_000_000_000))
        low, high = max(low, (lowest - 1) * 1e-9), min(high, (highest + 2) * 1e-9)
        if low <= high:
            depth += 1
            open_[depth, 0], open_[depth, 1] = low, high
            if depth < len(twin):
                pick[depth] = first[depth] - 1 + (option - first[depth - 1] if twin[depth] else 0)
    return depth, nodes
