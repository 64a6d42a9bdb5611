"""Best-first branch and bound over cells: boxes of ``t`` and the other shared variables.

A cell also holds a range for every other variable, which `subproblems` narrows. Coupling constraints enter
by Lagrange multipliers, and where those leave a gap, a cell is split on one item's variable.
"""

import math

import numpy as np

from sc3opt.compiling import Array, Kernels, by_reference
from sc3opt.extension.kernel.affine import EPSILON
from sc3opt.extension.kernel.boxes import (
    EMPTY,
    LARGEST,
    SHRUNK,
    at_least,
    at_most,
    beyond_reach,
    enclose,
    relative_width,
    split_point,
    tighten,
)
from sc3opt.extension.kernel.data import (
    ABORT,
    BELOW_END,
    BEST,
    BOX_HIGH,
    BOX_LOW,
    CELL_HIGH,
    CELL_LOW,
    CELL_WIDTH,
    CELLS,
    CENTRE,
    CONSTRAINED,
    CONSTRAINT,
    CONTINUOUS,
    COST,
    COST_WEIGHT,
    CROWDED,
    DROP,
    END,
    EVALUATIONS,
    FIRST,
    GAP,
    GUESS,
    INCUMBENT,
    KEEP,
    KIND,
    LAST,
    LOW,
    LOWER,
    MARGIN,
    OPEN_CELLS,
    OPEN_TAILS,
    OPEN_VARIABLE,
    POINT,
    POOL,
    PRECISION,
    PROGRAM,
    SIZE,
    TARGET,
    TOLERANCE,
    UNBOUNDED,
    UNSETTLED,
    USES,
    WIDE,
    WIDTH,
    WORK,
    Pool,
    Program,
    Work,
    called,
    inlined,
)
from sc3opt.extension.kernel.multipliers import (
    BEST_SO_FAR,
    MAGNITUDE,
    PLANE_COST,
    PLANE_USES,
    REGION_HIGH,
    REGION_LOW,
    WEIGHT,
    maximise_planes,
)
from sc3opt.extension.kernel.subproblems import JUMPING, SLACK, minimise
from sc3opt.extension.kernel.tails import cell_tail
from sc3opt.problem.arrays import Floats

SEARCH = Kernels("the search under extensions", patience=10.0, _nrt=False, large=True)

BOUND, DEPTH, MULTIPLIERS = range(3)
"""Columns of ``Pool.cells``. The box follows the multipliers."""

_REACH = 1e10  # The tails of t are given up at this factor from the best t known,
_LIMIT = 1e15  # and at this one from its usual size, since the best t may itself run off.
_STRICTER = 0.998  # Policies must keep this part of the tolerance that the bounds allow for.


@inlined
def cutoff(work: Work) -> float:
    """Return the cost below which a policy is still sought."""
    best = work.numbers[INCUMBENT]
    return best - max(work.numbers[GAP] * abs(best), 1e-14 * work.numbers[SIZE]) if best < math.inf else best


@inlined
def _copy_rows(work: Work, count: int, low: int, high: int, to: int) -> None:
    for variable in range(count):
        work.box[to, variable], work.box[to + 1, variable] = work.box[low, variable], work.box[high, variable]


@called
def _push(work: Work, pool: Pool, count: int, bound: float, depth: float) -> None:
    """Add the box, with the best multipliers, to the open cells."""
    place, size = work.counts[OPEN_CELLS], len(work.multipliers)
    row = pool.heap[place]
    cell = pool.cells[row]
    cell[BOUND], cell[DEPTH] = bound, depth
    for r in range(size):
        cell[MULTIPLIERS + r] = pool.region[BEST_SO_FAR, r]
    for variable in range(count):
        cell[MULTIPLIERS + size + variable] = work.box[BOX_LOW, variable]
        cell[MULTIPLIERS + size + count + variable] = work.box[BOX_HIGH, variable]
    while place and pool.cells[pool.heap[(place - 1) // 2], BOUND] > bound:
        pool.heap[place], place = pool.heap[(place - 1) // 2], (place - 1) // 2
    pool.heap[place] = row
    work.counts[OPEN_CELLS] += 1


@called
def _pop(work: Work, pool: Pool, count: int) -> tuple[float, float]:
    """Make the cell with the least bound the current one, and return its bound and depth."""
    work.counts[OPEN_CELLS] -= 1
    heap, left, size = pool.heap, work.counts[OPEN_CELLS], len(work.multipliers)
    row, moved, place = heap[0], heap[left], 0
    while 2 * place + 1 < left:
        child = 2 * place + 1
        if child + 1 < left and pool.cells[heap[child + 1], BOUND] < pool.cells[heap[child], BOUND]:
            child += 1
        if pool.cells[heap[child], BOUND] >= pool.cells[moved, BOUND]:
            break
        heap[place], place = heap[child], child
    heap[place], heap[left] = moved, row
    cell = pool.cells[row]
    for r in range(size):
        work.multipliers[r] = pool.region[BEST_SO_FAR, r] = cell[MULTIPLIERS + r]
    for variable in range(count):
        work.box[BOX_LOW, variable] = cell[MULTIPLIERS + size + variable]
        work.box[BOX_HIGH, variable] = cell[MULTIPLIERS + size + count + variable]
    return cell[BOUND], cell[DEPTH]


@called
def _propagate(program: Program, work: Work, pool: Pool, every_node: bool) -> bool:
    """Narrow the box by all constraints, and say whether any of it is left.

    A node's share of a coupling constraint has room for what the least of all other shares leaves.
    """
    tape, count, size = program.tape, program.nodes[0, BELOW_END], len(work.multipliers)
    sums, sizes = pool.region[REGION_LOW], pool.region[MAGNITUDE]
    for output in range(len(tape.outputs)):
        work.room[output] = 0.0 if tape.outputs[output, 1] == CONSTRAINT else math.inf
    for turn in range(4):
        shrunk = False
        for r in range(size):
            sums[r] = sizes[r] = 0.0
        for node in range(program.nodes[0, END]):
            if not (program.nodes[node, CONSTRAINED] or every_node):
                continue
            if not enclose(program, work, node, -1):
                return False
            change = tighten(program, work, node, 0, count)
            if change == EMPTY:
                return False
            shrunk = shrunk or change == SHRUNK
            for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
                role, least = tape.outputs[output, 1], work.registers[tape.outputs[output, 0], LOW]
                if role >= 0:
                    work.room[output] = least
                    sums[role] += least
                    sizes[role] += abs(least) if least > -math.inf else 0.0
        for r in range(size):
            sums[r] -= EPSILON * (len(program.nodes) + 2) * sizes[r]
            if sums[r] > 0:
                return False
        for output in range(len(tape.outputs) if size else 0):
            if tape.outputs[output, 1] >= 0:
                least = sums[tape.outputs[output, 1]]
                work.room[output] = work.room[output] - least if least > -math.inf else math.inf
        if not (shrunk or (size and turn == 0)):
            break
    return True


@called
def _offer(program: Program, work: Work, pool: Pool) -> bool:
    """Make the point in the row ``POINT`` the incumbent if it is better. Say whether it is feasible."""
    tape, count, tolerance = program.tape, program.nodes[0, BELOW_END], work.numbers[TOLERANCE]
    cost, size, feasible, sums = 0.0, 0.0, True, pool.tableau[0]
    for variable in range(count):
        if program.variables[variable, KIND] != CONTINUOUS and abs(work.box[POINT, variable]) > LARGEST:
            return False
    if not 1e-100 <= work.box[POINT, 0] <= 1e100:
        return False
    _copy_rows(work, count, POINT, POINT, BOX_LOW)
    for r in range(len(work.multipliers)):
        sums[r] = 0.0
    work.numbers[TOLERANCE] = _STRICTER * tolerance
    for node in range(program.nodes[0, END]):
        if not enclose(program, work, node, -1):
            feasible = False
            break
        for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
            r, role = tape.outputs[output, 0], tape.outputs[output, 1]
            if role == COST:
                cost, size = cost + work.registers[r, CENTRE], size + abs(work.registers[r, CENTRE])
            elif role != CONSTRAINT:
                sums[role] += work.registers[r, LOW]
    work.numbers[TOLERANCE] = tolerance
    _copy_rows(work, count, CELL_LOW, CELL_HIGH, BOX_LOW)
    for r in range(len(work.multipliers)):
        feasible = feasible and sums[r] <= 0
    if feasible and cost < work.numbers[INCUMBENT]:
        work.numbers[INCUMBENT], work.numbers[SIZE] = cost, size
        work.numbers[PRECISION] = (cost - cutoff(work)) / (8 * len(program.nodes))
        for variable in range(count):
            work.box[BEST, variable] = work.box[GUESS, variable] = work.box[POINT, variable]
    return feasible


@called
def _offer_choice(program: Program, work: Work, pool: Pool) -> None:
    """Offer the best choice of the last `minimise`, with the shared variables as in the row ``POINT``."""
    if work.lines[1, 0, TARGET] < math.inf:
        for variable in range(program.nodes[0, FIRST], program.nodes[0, BELOW_END]):
            work.box[POINT, variable] = work.choices[1, 0, variable]
        _offer(program, work, pool)


@called
def _try_shared(program: Program, work: Work, pool: Pool, error: float) -> None:
    """Seek a policy, within ``error`` of the best, with the shared variables as in the row ``POINT``."""
    numbers, shared = work.numbers, program.nodes[0, FIRST]
    tolerance, width, margin = numbers[TOLERANCE], numbers[CELL_WIDTH], numbers[MARGIN]
    _copy_rows(work, shared, POINT, POINT, BOX_LOW)
    # A margin of 0 asks for the least cost alone.
    numbers[TOLERANCE], numbers[CELL_WIDTH], numbers[MARGIN] = _STRICTER * tolerance, 0.0, 0.0
    unbounded, precision, tails = work.counts[UNBOUNDED], numbers[PRECISION], work.counts[OPEN_TAILS]
    work.counts[OPEN_TAILS] = KEEP
    numbers[PRECISION] = max(precision, error / len(program.nodes))
    minimise(program, work)
    numbers[PRECISION], work.counts[OPEN_TAILS] = precision, tails
    numbers[TOLERANCE], numbers[CELL_WIDTH], numbers[MARGIN] = tolerance, width, margin
    work.counts[UNBOUNDED] = unbounded
    _copy_rows(work, shared, CELL_LOW, CELL_HIGH, BOX_LOW)
    _offer_choice(program, work, pool)


@called
def _try_cell(program: Program, work: Work, pool: Pool, corner: int, error: float) -> None:
    """Seek a policy at the cell's centre, or just inside a corner if that is not -1."""
    box = work.box
    for variable in range(program.nodes[0, FIRST]):
        low, high, kind = box[CELL_LOW, variable], box[CELL_HIGH, variable], program.variables[variable, KIND]
        value = (low + high) / 2 if kind == CONTINUOUS else at_most(kind, (low + high + 1) / 2)
        if high - low == math.inf or (variable == 0 and low == 0):
            value = min(max(box[GUESS, variable], low), high)
        elif corner >= 0 and variable < program.continuous:
            inward = min(
                (1.002 * work.numbers[TOLERANCE] + 4e-15) * max(abs(low), abs(high)), (high - low) / 2
            )
            value = high - inward if corner >> variable & 1 else low + inward
        box[POINT, variable] = value
    _try_shared(program, work, pool, error)


@called
def _try_mixture(program: Program, work: Work, pool: Pool, planes: int) -> None:
    """Offer the weighted mean of the planes' choices, and each choice that keeps the coupling constraints."""
    box, count = work.box, program.nodes[0, BELOW_END]
    for variable in range(count):
        mean = 0.0
        for plane in range(planes):
            if pool.planes[plane, WEIGHT] > 0:
                mean += pool.planes[plane, WEIGHT] * pool.plane_choices[plane, variable]
        kind = program.variables[variable, KIND]
        mean = mean if kind == CONTINUOUS else at_most(kind, mean + 0.5)
        box[POINT, variable] = min(max(mean, box[CELL_LOW, variable]), box[CELL_HIGH, variable])
    t, step = box[POINT, 0], 2 * work.numbers[CELL_WIDTH] ** 2
    for side in (0.0, -1.0, 1.0):
        box[POINT, 0] = min(max(t * (1 + side * step), box[CELL_LOW, 0]), box[CELL_HIGH, 0])
        if _offer(program, work, pool):
            break
    for plane in range(planes):
        fits = pool.planes[plane, PLANE_COST] < cutoff(work)
        for r in range(len(work.multipliers)):
            fits = fits and pool.planes[plane, PLANE_USES + r] <= 0
        if fits:
            for variable in range(count):
                box[POINT, variable] = pool.plane_choices[plane, variable]
            _offer(program, work, pool)


@called
def _lagrangian_bound(program: Program, work: Work, known: float) -> tuple[float, int]:
    """Bound the cell with the current multipliers, and narrow it. Also return the lowest corner.

    A choice whose reduced cost exceeds the distance from the ``known`` bound to the cutoff is left out. That
    is valid only if the new bound is at least as high.
    """
    limit = cutoff(work)
    work.numbers[MARGIN] = max(limit - known, 0.0) * (1 + 1e-9) if known > -math.inf else math.inf
    minimise(program, work)
    lowest = 0
    for corner in range(work.lines.shape[1]):
        lowest = corner if work.lines[1, corner, LOWER] < work.lines[1, lowest, LOWER] else lowest
    bound = work.lines[1, lowest, LOWER]
    if math.isnan(bound):
        return -math.inf, 0
    if bound < limit and (bound >= known or limit == math.inf):
        for variable in range(program.nodes[0, FIRST], program.nodes[0, BELOW_END]):
            work.box[BOX_LOW, variable] = work.box[CELL_LOW, variable] = work.hulls[1, 0, variable]
            work.box[BOX_HIGH, variable] = work.box[CELL_HIGH, variable] = work.hulls[1, 1, variable]
    return bound, lowest


@called
def _add_planes(program: Program, work: Work, pool: Pool, planes: int) -> float:
    """Write a plane for the best choice at each corner, and return their least Lagrangian."""
    least, shared = math.inf, program.nodes[0, FIRST]
    for corner in range(work.lines.shape[1]):
        plane = planes + corner
        pool.planes[plane, PLANE_COST] = work.lines[1, corner, TARGET]
        least = min(least, work.lines[1, corner, TARGET])
        for r in range(len(work.multipliers)):
            pool.planes[plane, PLANE_USES + r] = work.lines[1, corner, USES + r]
            pool.planes[plane, PLANE_COST] -= work.multipliers[r] * work.lines[1, corner, USES + r]
        for variable in range(program.nodes[0, BELOW_END]):
            upper = variable >= program.continuous or corner >> variable & 1
            end = work.box[CELL_HIGH if upper else CELL_LOW, variable]
            pool.plane_choices[plane, variable] = (
                end if variable < shared else work.choices[1, corner, variable]
            )
    return least


@called
def _dual_bound(program: Program, work: Work, pool: Pool, known: float) -> tuple[float, float, int]:
    """Raise the Lagrangian bound by cutting planes in a trust region.

    Return the bound, its error from the cell's width, and the number of planes.
    """
    multipliers, region, size = work.multipliers, pool.region, len(work.multipliers)
    planes, best, reached, error, step = 0, -math.inf, -math.inf, math.inf, 0.05
    corners, at_edge, retreats = work.lines.shape[1], False, 0
    while planes + corners <= len(pool.planes) and not (
        planes and work.counts[EVALUATIONS] > work.counts[LAST]
    ):
        # Only a tail that the cost itself leaves open is given up. Multipliers that open one are too large.
        drop, unbounded, weighted = work.counts[OPEN_TAILS], work.counts[UNBOUNDED], False
        for r in range(size):
            weighted = weighted or multipliers[r] > 0
        work.counts[OPEN_TAILS], work.counts[UNBOUNDED] = ABORT if weighted else drop, -1
        bound, _ = _lagrangian_bound(program, work, max(known, best))
        too_large = weighted and work.counts[UNBOUNDED] >= 0
        work.counts[OPEN_TAILS] = drop
        work.counts[UNBOUNDED] = unbounded if weighted else max(unbounded, work.counts[UNBOUNDED])
        if too_large:
            retreats += 1
            if retreats > 12:
                break
            for r in range(size):
                region[BEST_SO_FAR, r] = region[BEST_SO_FAR, r] if planes else 0.0
                multipliers[r] = (multipliers[r] + 3 * region[BEST_SO_FAR, r]) / 4 if planes else 0.0
            step /= 4
            continue
        best = max(best, bound)
        if best >= cutoff(work) or not abs(work.lines[1, 0, TARGET]) < math.inf:
            return best, error, 0
        value = _add_planes(program, work, pool, planes)
        planes += corners
        if value > reached:
            reached, error = value, work.errors[1, SLACK]
            for r in range(size):
                region[BEST_SO_FAR, r] = multipliers[r]
        for r in range(size):
            centre, use = region[BEST_SO_FAR, r], max(region[MAGNITUDE, r] / 4, 1e-300)
            for plane in range(planes):
                use = max(use, abs(pool.planes[plane, PLANE_USES + r]))
            radius = step * (centre if centre > 0 else min(max(abs(reached), error) / use, 1e100))
            region[REGION_LOW, r], region[REGION_HIGH, r] = max(centre - radius, 0.0), centre + radius
        gain, at_edge = maximise_planes(pool, planes, multipliers) - reached, False
        for r in range(size):
            at_edge = at_edge or multipliers[r] >= region[REGION_HIGH, r] * (1 - 1e-9)
            at_edge = at_edge or 0 < multipliers[r] <= region[REGION_LOW, r] * (1 + 1e-9)
        missing = cutoff(work) - best if cutoff(work) < math.inf else 1e-3 * abs(best)
        if gain <= 1e-15 * abs(reached) or (not at_edge and gain <= max(0.2 * missing, 0.05 * error)):
            at_edge = False
            break
        if planes >= 2 * corners and work.numbers[CELL_WIDTH] > WIDE / 2 and cutoff(work) < math.inf:
            for r in range(size if at_edge else 0):  # The halves go on from here.
                region[BEST_SO_FAR, r] = multipliers[r]
            break
        step = min(4 * step, 100.0) if at_edge else step
    if at_edge and cutoff(work) == math.inf:
        # Farkas: the cell is empty if a weighted sum of the coupling constraints is positive throughout.
        work.numbers[COST_WEIGHT], work.numbers[MARGIN], drop = 0.0, 0.0, work.counts[OPEN_TAILS]
        unbounded, work.counts[OPEN_TAILS] = work.counts[UNBOUNDED], KEEP
        minimise(program, work)
        work.numbers[COST_WEIGHT], work.counts[OPEN_TAILS], work.counts[UNBOUNDED] = 1.0, drop, unbounded
        least = math.inf
        for corner in range(corners):
            least = min(least, work.lines[1, corner, LOWER])
        best = math.inf if least > 0 else best
    return best, error, planes


@called
def _fractional(program: Program, work: Work, pool: Pool, planes: int) -> tuple[int, float]:
    """Return the variable on which the mixed planes disagree most, or -1; and its mean."""
    chosen, at, most = -1, 0.0, 1e-9
    for variable in range(program.nodes[0, FIRST], program.nodes[0, BELOW_END]):
        mean, low, high = 0.0, math.inf, -math.inf
        for plane in range(planes):
            if pool.planes[plane, WEIGHT] > 1e-9:
                value = pool.plane_choices[plane, variable]
                mean, low, high = mean + pool.planes[plane, WEIGHT] * value, min(low, value), max(high, value)
        width = relative_width(low, high)
        if program.variables[variable, KIND] == CONTINUOUS:
            width = 1e-3 * width if width > 8 * work.numbers[CELL_WIDTH] else 0.0
        inside = work.box[CELL_LOW, variable] < mean < work.box[CELL_HIGH, variable]
        if low < high and inside and width > most:
            chosen, at, most = variable, mean, width
    return chosen, at


@called
def _widest(program: Program, work: Work, first: int, end: int) -> tuple[int, float]:
    """Return the variable with the widest range in the cell, or -1; and that width. Integers count double."""
    chosen, widest = -1, 0.0
    for variable in range(first, end):
        low, high = work.box[CELL_LOW, variable], work.box[CELL_HIGH, variable]
        width = relative_width(low, high)
        if program.variables[variable, KIND] != CONTINUOUS:
            width = 2 * width
        elif width == 1 and variable:
            width = min((high - low) / work.box[WIDTH, variable], 1.0)
        if width > widest:
            chosen, widest = variable, width
    return chosen, widest


@called
def _split(
    program: Program,
    work: Work,
    pool: Pool,
    variable: int,
    ends: tuple[float, float],
    cell: tuple[float, float],
) -> None:
    box, count = work.box, program.nodes[0, BELOW_END]
    box[BOX_HIGH, variable] = ends[0]
    _push(work, pool, count, cell[0], cell[1] + 1)
    box[BOX_LOW, variable], box[BOX_HIGH, variable] = ends[1], box[CELL_HIGH, variable]
    _push(work, pool, count, cell[0], cell[1] + 1)


@called
def _halve(program: Program, work: Work, pool: Pool, variable: int, bound: float, depth: float) -> None:
    low, high, guess = work.box[CELL_LOW, variable], work.box[CELL_HIGH, variable], work.box[GUESS, variable]
    if variable == 0 and low == 0 and high < math.inf:
        ends = min(high / 4, guess / 2), min(high / 4, guess / 2)
    else:
        ends = split_point(program.variables[variable, KIND], low, high, guess)
    _split(program, work, pool, variable, ends, (bound, depth))


@inlined
def _give_up(work: Work, bound: float, variable: int) -> None:
    """Leave a part of the search open. No bound above its own can be claimed from now on."""
    if bound < work.numbers[UNSETTLED]:
        work.numbers[UNSETTLED] = bound
    if variable >= 0 and work.counts[OPEN_VARIABLE] < 0:
        work.counts[OPEN_VARIABLE] = variable


@called
def _open_tail(program: Program, work: Work, pool: Pool, ray: int, bound: float, depth: float) -> None:
    """Bound a cell in which a shared variable is open-ended, and split it if that does not exclude it."""
    low, high, guess = work.box[CELL_LOW, ray], work.box[CELL_HIGH, ray], work.box[GUESS, ray]
    if low > 0 or high < 0 or (ray == 0 and high < math.inf):
        found, node = cell_tail(program, work, ray)
        bound = max(bound, found)
        for r in range(len(work.multipliers)):  # Those of a cell far away may only do harm.
            if work.multipliers[r] > 0:
                for other in range(len(work.multipliers)):
                    work.multipliers[other] = 0.0
                bound = max(bound, cell_tail(program, work, ray)[0])
        if bound >= cutoff(work):
            return
        usual = work.box[WIDTH, ray]
        far = high < max(guess / _REACH, usual / _LIMIT) or low > min(guess * _REACH, usual * _LIMIT)
        if far if ray == 0 else beyond_reach(program.variables[ray, KIND], low, high):
            _give_up(work, bound, program.nodes[node, FIRST] if node else ray)
            return
        # What keeps the bound low may be another shared variable's range.
        other, width = _widest(program, work, 1, program.nodes[0, FIRST])
        if other >= 0 and depth < 14 and depth % 2 == 1 and width > 0.2 and bound == -math.inf:
            ray = other
    _halve(program, work, pool, ray, bound, depth)


@called
def _open(program: Program, work: Work, pool: Pool, known: float, depth: float) -> None:
    """Bound the current cell, seek a policy in it, and split it unless it is excluded."""
    box, shared, count = work.box, program.nodes[0, FIRST], program.nodes[0, BELOW_END]
    ray, width, before = -1, 0.0, (box[BOX_LOW, 0], box[BOX_HIGH, 0])
    if not _propagate(program, work, pool, before[0] == 0 or before[1] == math.inf):
        return
    _copy_rows(work, count, BOX_LOW, BOX_HIGH, CELL_LOW)
    for variable in range(shared):
        low, high = box[CELL_LOW, variable], box[CELL_HIGH, variable]
        endless = high - low == math.inf
        if (endless and (ray < 0 or low <= 0 <= high)) or (variable == 0 and low == 0):
            ray = variable
        if variable < program.continuous:
            width = max(
                width,
                min(relative_width(low, high), (high - low) / box[WIDTH, variable] if variable else 1.0),
            )
    work.numbers[CELL_WIDTH] = width
    if depth == 0:
        box[GUESS, 0] = min(max(box[GUESS, 0], box[CELL_LOW, 0]), box[CELL_HIGH, 0])
    if depth == 0 and (ray >= 0 or width > 0):
        _try_cell(program, work, pool, -1, 0.0)
    if ray >= 0:
        _open_tail(program, work, pool, ray, known, depth)
        return
    if known > -math.inf and width > WIDE and box[CELL_LOW, 0] <= box[BEST, 0] <= box[CELL_HIGH, 0]:
        _halve(program, work, pool, _widest(program, work, 0, shared)[0], known, depth)
        return
    # A narrower cell may bound a tail that this one cannot.
    work.counts[UNBOUNDED], work.counts[CROWDED], work.counts[OPEN_TAILS] = (
        -1,
        -1,
        DROP if width < 0.15 else KEEP,
    )
    planes, corner = 0, -1
    if len(work.multipliers):
        bound, error, planes = _dual_bound(program, work, pool, known)
    else:
        bound, corner = _lagrangian_bound(program, work, known)
        error = work.errors[1, SLACK]
    jumping, estimate = work.errors[1, JUMPING] > 0, bound + error
    centre = 0.0 if jumping else error / 4  # About what the best policy at the cell's centre costs.
    for each in range(work.lines.shape[1]):
        centre += work.lines[1, each, LOWER] / work.lines.shape[1]
    crowded = work.counts[CROWDED]
    if work.counts[UNBOUNDED] >= 0 and work.counts[OPEN_TAILS] == DROP:
        _give_up(work, known, work.counts[UNBOUNDED])
    bound = max(bound, known)
    if bound >= cutoff(work):
        return
    if planes:
        _try_mixture(program, work, pool, planes)
        for r in range(len(work.multipliers)):
            work.multipliers[r] = pool.region[BEST_SO_FAR, r]
    narrowed = box[CELL_LOW, 0] > before[0] or box[CELL_HIGH, 0] < before[1]
    if width == 0 and planes == 0:
        for variable in range(shared):
            box[POINT, variable] = box[CELL_HIGH, variable]
        _offer_choice(program, work, pool)
    enough = min(error, cutoff(work) - bound) / 8 if error < math.inf and not jumping else 0.0
    worth = (
        not centre >= work.numbers[INCUMBENT] if planes == 0 else width > 1e-3 or work.counts[CELLS] % 8 == 0
    )
    if worth and bound < cutoff(work):
        _try_cell(program, work, pool, -1, enough)
    if corner >= 0 and width > 0 and (narrowed or depth == 0) and bound < cutoff(work):
        _try_cell(program, work, pool, corner, enough)
    missing = cutoff(work) - bound
    if missing <= 0:
        return
    variable, widest = _widest(program, work, 0, shared)
    # The error leaves out that a choice may keep its constraints in only a part of the cell.
    narrow = max(error, width**2 * abs(bound)) < 0.1 * missing if missing < math.inf else width < 0.02
    if planes and widest <= max(width, 0.0) and narrow:
        fractional, mean = _fractional(program, work, pool, planes)
        if fractional >= 0:
            kind = program.variables[fractional, KIND]
            below = at_most(kind, mean)
            above = below if kind == CONTINUOUS else at_least(kind, below + 1)
            _split(program, work, pool, fractional, (below, above), (bound, depth))
            return
    if crowded >= 0 and widest < WIDE / 4 and box[CELL_LOW, crowded] < box[CELL_HIGH, crowded]:
        variable = crowded
    elif widest < 1e-6 and not jumping and planes == 0 and estimate + 3 * error >= cutoff(work):
        variable = -1  # What is missing is rounding.
    elif variable < 0:
        variable, widest = _widest(program, work, shared, count)
    if variable < 0:
        _give_up(work, bound, -1)
    else:
        _halve(program, work, pool, variable, bound, depth)


@SEARCH.kernel(PROGRAM, WORK, POOL, Array(np.float64, 2), int)
def search(program: Program, work: Work, pool: Pool, start: Floats, evaluations: int) -> float:
    """Open cells until none is left, the pool is full or so many evaluations are done. Return the bound.

    If ``start`` has rows, the search begins anew: they are both ends of its box, and a guess.
    """
    return _search(by_reference(program), by_reference(work), by_reference(pool), start, evaluations)


@inlined
def _search(program: Program, work: Work, pool: Pool, start: Floats, evaluations: int) -> float:
    count = program.nodes[0, BELOW_END]
    if len(start):
        work.counts[OPEN_CELLS] = work.counts[CELLS] = work.counts[EVALUATIONS] = 0
        work.counts[OPEN_VARIABLE], work.counts[UNBOUNDED], work.counts[OPEN_TAILS] = -1, -1, KEEP
        work.numbers[INCUMBENT] = work.numbers[UNSETTLED] = math.inf
        work.numbers[SIZE], work.numbers[PRECISION], work.numbers[COST_WEIGHT] = 0.0, 0.0, 1.0
        empty = False
        for variable in range(start.shape[1]):
            low, high = start[0, variable], start[1, variable]
            work.box[BOX_LOW, variable], work.box[BOX_HIGH, variable] = low, high
            work.box[GUESS, variable] = work.box[BEST, variable] = start[2, variable]
            work.box[WIDTH, variable] = (
                high - low if 0 < high - low < math.inf else max(abs(start[2, variable]), 1.0)
            )
            empty = empty or not low <= high
        for r in range(len(work.multipliers)):
            pool.region[BEST_SO_FAR, r] = 0.0
        if not empty:
            _push(work, pool, count, -math.inf, 0.0)
    end = work.counts[EVALUATIONS] + evaluations
    while work.counts[OPEN_CELLS] and work.counts[EVALUATIONS] < end:
        if pool.cells[pool.heap[0], BOUND] >= cutoff(work):
            work.counts[OPEN_CELLS] = 0
        elif work.counts[OPEN_CELLS] + 1 >= len(pool.heap):
            break
        else:
            bound, depth = _pop(work, pool, count)
            work.counts[CELLS] += 1
            _open(program, work, pool, bound, depth)
    least = pool.cells[pool.heap[0], BOUND] if work.counts[OPEN_CELLS] else math.inf
    return min(least, cutoff(work), work.numbers[UNSETTLED])
