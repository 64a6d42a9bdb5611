"""Minimising over every variable that is not shared, for all values of the shared ones in a cell.

It is a depth-first branch and bound on the tree of subproblems (AND/OR search). A node's box is split, and
for each part the nodes below it are minimised one by one and added. All bounds are functions on the cell,
given by their values at its corners (`Work.lines`):

``LOWER``
    A concave function below the least cost. Sums and minima of concave functions are concave.
``TARGET``
    The same over the single points that were tried, whose ``USES`` and values (`Work.choices`) are kept.
    A box that is above it, within the best point's error, is not split again.
``UPPER``
    An affine function above the cost of one point that is feasible throughout the cell. A box above it is
    dominated. `Work.hulls` has the hull of the boxes that are not, for the cell's halves to inherit.
"""

import math

from sc3opt.extension.kernel.affine import EPSILON
from sc3opt.extension.kernel.boxes import (
    EMPTY,
    SAME,
    allowed_noise,
    at_most,
    beyond_reach,
    enclose,
    relative_width,
    split_point,
    tighten,
)
from sc3opt.extension.kernel.data import (
    ABORT,
    ACTIVE,
    BELOW_END,
    BOX_HIGH,
    BOX_LOW,
    CELL_HIGH,
    CELL_LOW,
    CELL_WIDTH,
    CENTRE,
    CONSTRAINED,
    CONSTRAINT,
    CONTINUOUS,
    COST,
    COST_WEIGHT,
    COUPLED,
    CROWDED,
    DROP,
    END,
    ERROR,
    EVALUATIONS,
    FIRST,
    FLAGS,
    GAP,
    GUESS,
    HIGH,
    IS_K1,
    JUMPS,
    KIND,
    LAST,
    LOW,
    LOWER,
    MARGIN,
    OPEN_TAILS,
    OWN_END,
    PARTIAL,
    PRECISION,
    SLOPES,
    STOP,
    TARGET,
    TOLERANCE,
    UNBOUNDED,
    UPPER,
    USES,
    VARIES,
    WIDE,
    WIDTH,
    Program,
    Work,
    called,
    inlined,
)
from sc3opt.extension.kernel.tails import bound_of, lot_line, subtree_line

NODE, CHILD, WAITING, VISITED, DIVING, IS_POINT, SPLIT, FIXED, EXACT_PARENT = range(9)
"""Columns of ``Work.frames``. ``SPLIT`` is the variable to split, ``FIXED`` the next that a dive fixes."""
PREFERRED, DIVE_VALUE = range(2)
"""Columns of ``Work.splits``: a good value for each of those two."""
SLACK, JUMPING, HULL_BOUND = range(3)
"""Columns of ``Work.errors``: the best point's error, how many of its terms may jump, the hull's bound."""

_OVERFLOWING = 1e250  # A tail that costs more counts as infinitely dear.
_MOST_EVALUATIONS = 30_000  # In one search of an item, for each of its nodes.
_MOST_BOXES = 3_000  # In one search of one node. Those that still wait then count as they are.


@inlined
def _corner_term(program: Program, work: Work, r: int, corner: int) -> float:
    """Return what the shared continuous variables add to a register's centre at a corner."""
    value = 0.0
    for variable in range(program.continuous):
        if work.slots[variable] >= 0:
            slope = work.registers[r, SLOPES + work.slots[variable]]
            value += slope if corner >> variable & 1 else -slope
    return value


@inlined
def _spread(program: Program, work: Work, r: int, weight: float, other: int) -> float:
    """Return the radius of register ``r + weight * other``, without the slopes that span the corners."""
    out = work.registers
    spread = out[r, ERROR] + weight * out[other, ERROR] if weight else out[r, ERROR]
    for slot in range(work.counts[ACTIVE]):
        if work.slotted[slot] >= program.continuous:
            spread += abs(out[r, SLOPES + slot] + weight * out[other, SLOPES + slot])
    return spread


@inlined
def _add(work: Work, r: int, weight: float, other: int) -> None:
    out = work.registers
    size = abs(out[r, CENTRE]) + weight * abs(out[other, CENTRE])
    for j in range(SLOPES, SLOPES + work.counts[ACTIVE]):
        size += abs(out[r, j]) + weight * abs(out[other, j])
        out[r, j] += weight * out[other, j]
    out[r, CENTRE] += weight * out[other, CENTRE]
    out[r, ERROR] += weight * out[other, ERROR] + (2 * EPSILON * size if size < math.inf else size)


@called
def _lagrangian(program: Program, work: Work, node: int, row: int) -> bool:
    """Put the node's Lagrangian in the last register, and its uses in a row.

    Say whether all of its own constraints hold throughout the box.
    """
    tape, out, total, flags, sure = program.tape, work.registers, len(work.registers) - 1, 0, True
    for j in range(SLOPES + work.counts[ACTIVE]):
        out[total, j] = 0.0
    for corner in range(work.lines.shape[1]):
        for use in range(USES, work.lines.shape[2]):
            work.lines[row, corner, use] = 0.0
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        r, role = tape.outputs[output, 0], tape.outputs[output, 1]
        if int(out[r, FLAGS]) & VARIES and (int(out[r, FLAGS]) & PARTIAL or role == CONSTRAINT):
            sure = sure and not int(out[r, FLAGS]) & PARTIAL and out[r, HIGH] <= 0
        if role == CONSTRAINT:
            flags |= 0 if sure else JUMPS
            continue
        weight = work.numbers[COST_WEIGHT] if role == COST else work.multipliers[role]
        if weight > 0:
            _add(work, total, weight, r)
            out[total, LOW] += weight * out[r, LOW] - 2 * EPSILON * weight * abs(out[r, LOW])
            flags |= int(out[r, FLAGS])
        if role != COST:
            for corner in range(work.lines.shape[1]):
                work.lines[row, corner, USES + role] += out[r, CENTRE] + _corner_term(
                    program, work, r, corner
                )
    out[total, FLAGS] = flags
    return sure


@called
def _dualise(program: Program, work: Work, node: int) -> None:
    """Add to the Lagrangian each own constraint that may bind, times a multiplier that cancels one slope.

    Any multiplier from 0 on is valid. This one keeps the error quadratic where a constraint moves with ``t``.
    """
    tape, out, total = program.tape, work.registers, len(work.registers) - 1
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        r = tape.outputs[output, 0]
        if tape.outputs[output, 1] != CONSTRAINT or out[r, HIGH] <= 0:
            continue
        chosen, highest = 0.0, -_spread(program, work, total, 0.0, r)
        for slot in range(work.counts[ACTIVE]):
            if work.slotted[slot] >= program.nodes[node, FIRST] and out[r, SLOPES + slot] != 0:
                weight = -out[total, SLOPES + slot] / out[r, SLOPES + slot]
                if 0 < weight < math.inf:
                    bound = weight * out[r, CENTRE] - _spread(program, work, total, weight, r)
                    if bound > highest:
                        chosen, highest = weight, bound
        if chosen > 0:
            _add(work, total, chosen, r)


@called
def _good_value(program: Program, work: Work, node: int, variable: int, guessing: bool) -> float:
    """Return a value for a variable that is likely to be feasible and cheap."""
    low, high, slot = work.box[BOX_LOW, variable], work.box[BOX_HIGH, variable], work.slots[variable]
    value, total = min(max(work.box[GUESS, variable], low), high), len(work.registers) - 1
    if slot >= 0:
        noise = (2 * value - low - high) / (high - low)
        if not (guessing and value == work.box[GUESS, variable]):
            noise, slope = 0.0, work.registers[total, SLOPES + slot]
            if program.nodes[node, END] == node + 1 and slope != 0:
                # The least of a parabola with this slope, which leaves its tangent by twice the error.
                noise = min(max(-slope / (4 * work.registers[total, ERROR]), -1.0), 1.0)
        if program.nodes[node, CONSTRAINED]:
            least, most = allowed_noise(program, work, node, slot, True)
            noise = min(max(noise, least), most) if least <= most else (least + most) / 2
        value = low if noise <= -1 else high if noise >= 1 else (low + high + noise * (high - low)) / 2
    kind = program.variables[variable, KIND]
    return min(max(value if kind == CONTINUOUS else at_most(kind, value + 0.5), low), high)


@called
def _plan_split(program: Program, work: Work, depth: int) -> float:
    """Choose the variables to split and to fix, and return the greatest relative width."""
    box, frame, node = work.box, work.frames[depth], work.frames[depth, NODE]
    frame[SPLIT] = frame[FIXED] = -1
    widest, priority = 0.0, 0.0
    for variable in range(program.nodes[node, FIRST], program.nodes[node, OWN_END]):
        low, high = box[BOX_LOW, variable], box[BOX_HIGH, variable]
        if low < high:
            width = share = relative_width(low, high)
            if program.variables[variable, KIND] != CONTINUOUS:
                share = 3.0 if width == 2 else min(2 * width, 1.5)
            elif width == 1:
                share = min((high - low) / box[WIDTH, variable], 1.0)
            if share > priority:
                frame[SPLIT], priority = variable, share
            frame[FIXED], widest = variable if frame[FIXED] < 0 else frame[FIXED], max(widest, width)
    frame[IS_POINT] = frame[FIXED] < 0
    if frame[FIXED] >= 0:
        guessing = work.lines[2 * depth + 1, 0, TARGET] == math.inf
        work.splits[depth, DIVE_VALUE] = _good_value(program, work, node, frame[FIXED], guessing)
        work.splits[depth, PREFERRED] = work.splits[depth, DIVE_VALUE]
        if frame[SPLIT] != frame[FIXED]:
            work.splits[depth, PREFERRED] = _good_value(program, work, node, frame[SPLIT], guessing)
    return widest


@called
def _bound_box(program: Program, work: Work, depth: int) -> bool:
    """Bound the node's own terms over the current box, in row ``2 depth``. Say if any of it is feasible."""
    node, row, out, total = work.frames[depth, NODE], 2 * depth, work.registers, len(work.registers) - 1
    first, end, corners = program.nodes[node, FIRST], program.nodes[node, OWN_END], work.lines.shape[1]
    for left in range(11, -1, -1):
        if not enclose(program, work, node, -1):
            return False
        change = (
            tighten(program, work, node, first, end) if left and program.nodes[node, CONSTRAINED] else SAME
        )
        if change == EMPTY:
            return False
        if change == SAME:
            break
    sure = _lagrangian(program, work, node, row)
    widest = _plan_split(program, work, depth)
    centre, spread = out[total, CENTRE], _spread(program, work, total, 0.0, total)
    upper = centre + spread if sure and widest == 0 else math.inf
    slack = (8 if work.numbers[CELL_WIDTH] > WIDE / 2 else 2) * spread
    work.errors[row, SLACK] = slack + (work.numbers[PRECISION] or work.numbers[GAP] * abs(centre) / 8)
    work.errors[row, JUMPING] = 1.0 if int(out[total, FLAGS]) & (JUMPS | PARTIAL) else 0.0
    for corner in range(corners):
        work.lines[row, corner, UPPER] = upper + _corner_term(program, work, total, corner)
    if not sure and widest > 0:
        _dualise(program, work, node)
        centre, spread = out[total, CENTRE], _spread(program, work, total, 0.0, total)
    flat = out[total, LOW] if not math.isnan(out[total, LOW]) else -math.inf
    for corner in range(corners):
        lower = centre - spread + _corner_term(program, work, total, corner)
        work.lines[row, corner, LOWER] = work.lines[row, corner, TARGET] = (
            lower if centre - spread > flat else flat
        )
        for variable in range(first, end):
            work.choices[row, corner, variable] = work.box[BOX_LOW, variable]
    for variable in range(first, end):
        work.hulls[row, 0, variable] = work.box[BOX_LOW, variable]
        work.hulls[row, 1, variable] = work.box[BOX_HIGH, variable]
    work.frames[depth, CHILD] = node + 1
    if widest == 2 and not work.frames[depth, DIVING]:
        return _bound_tail(program, work, depth)
    return True


@called
def _bound_tail(program: Program, work: Work, depth: int) -> bool:
    """Bound an endless box together with the nodes below it, which are then not searched."""
    box, node, row = work.box, work.frames[depth, NODE], 2 * depth
    leaf, variable = program.nodes[node, END] == node + 1, work.frames[depth, SPLIT]
    low, high = box[BOX_LOW, variable], box[BOX_HIGH, variable]
    work.frames[depth, CHILD], bound = program.nodes[node, END], -math.inf
    if leaf:
        bound = math.inf
        for corner in range(work.lines.shape[1]):
            bound = min(bound, work.lines[row, corner, LOWER])
        if _is_excluded(program, work, depth):
            return False
    if work.lines[row + 1, 0, TARGET] < math.inf or work.frames[depth, VISITED] > 1:
        if program.variables[variable, IS_K1]:
            line = lot_line(program, work, node, low * box[BOX_LOW, 0] * (1 - 2 * EPSILON), math.inf)
        else:
            line = subtree_line(program, work, node, variable if low > 0 or high < 0 else -1, -1)
        bound = max(bound, bound_of(line))
    for corner in range(work.lines.shape[1]):
        work.lines[row, corner, LOWER] = bound
    for below in range(program.nodes[node, OWN_END], program.nodes[node, BELOW_END]):
        work.hulls[row, 0, below], work.hulls[row, 1, below] = box[BOX_LOW, below], box[BOX_HIGH, below]
    return bound < _OVERFLOWING


@inlined
def _is_excluded(program: Program, work: Work, depth: int) -> bool:
    """Say whether the current box is dominated, or dearer than the best by more than the margin."""
    row, dominated, dear = 2 * depth, not program.nodes[work.frames[depth, NODE], COUPLED], True
    for corner in range(work.lines.shape[1]):
        lower = work.lines[row, corner, LOWER]
        dominated = dominated and lower > work.lines[row + 1, corner, UPPER]
        dear = dear and lower > work.lines[row + 1, corner, TARGET] + work.numbers[MARGIN]
    return dominated or dear


@inlined
def _push(
    program: Program, work: Work, depth: int, variable: int, low: float, high: float, dive: bool
) -> None:
    """Add the current box, with another range for one variable, to those that wait."""
    node, waiting = work.frames[depth, NODE], work.stacks[depth, work.frames[depth, WAITING]]
    first = program.nodes[node, FIRST]
    for own in range(first, program.nodes[node, OWN_END]):
        waiting[1 + 2 * (own - first)] = low if own == variable else work.box[BOX_LOW, own]
        waiting[2 + 2 * (own - first)] = high if own == variable else work.box[BOX_HIGH, own]
    waiting[0] = dive
    work.frames[depth, WAITING] += 1


@called
def _keep(program: Program, work: Work, depth: int, as_point: bool) -> None:
    """Count the current box among the finished ones."""
    lines, row, node = work.lines, 2 * depth, work.frames[depth, NODE]
    first, end, corners = program.nodes[node, FIRST], program.nodes[node, BELOW_END], lines.shape[1]
    gain, upper_gain, least, highest = 0.0, 0.0, math.inf, -math.inf
    for corner in range(corners):
        least, highest = min(least, lines[row, corner, LOWER]), max(highest, lines[row, corner, UPPER])
        lines[row + 1, corner, LOWER] = min(lines[row + 1, corner, LOWER], lines[row, corner, LOWER])
        upper_gain += lines[row + 1, corner, UPPER] - lines[row, corner, UPPER]
        gain += lines[row + 1, corner, TARGET] - lines[row, corner, TARGET]
        if as_point and lines[row, corner, TARGET] < lines[row + 1, corner, TARGET]:
            lines[row + 1, corner, TARGET] = lines[row, corner, TARGET]
            for use in range(USES, lines.shape[2]):
                lines[row + 1, corner, use] = lines[row, corner, use]
            for variable in range(first, end):
                work.choices[row + 1, corner, variable] = work.choices[row, corner, variable]
    if as_point and gain > 0:
        work.errors[row + 1, SLACK] = work.errors[row, SLACK]
        work.errors[row + 1, JUMPING] = work.errors[row, JUMPING]
    if upper_gain > 0:
        for corner in range(corners):
            lines[row + 1, corner, UPPER] = lines[row, corner, UPPER]
    # A point that dominates all earlier boxes starts the hull afresh.
    afresh = highest < work.errors[row + 1, HULL_BOUND] and not program.nodes[node, COUPLED]
    work.errors[row + 1, HULL_BOUND] = least if afresh else min(least, work.errors[row + 1, HULL_BOUND])
    for variable in range(first, end):
        low, high = work.hulls[row, 0, variable], work.hulls[row, 1, variable]
        work.hulls[row + 1, 0, variable] = low if afresh else min(low, work.hulls[row + 1, 0, variable])
        work.hulls[row + 1, 1, variable] = high if afresh else max(high, work.hulls[row + 1, 1, variable])


@called
def _settle(program: Program, work: Work, depth: int) -> None:
    """Drop, keep or split the current box, whose bound is complete."""
    box, frame, row, node = work.box, work.frames[depth], 2 * depth, work.frames[depth, NODE]
    if _is_excluded(program, work, depth):
        return
    if frame[IS_POINT]:
        _keep(program, work, depth, True)
        return
    promising, untried = False, work.lines[row + 1, 0, TARGET] == math.inf
    for corner in range(work.lines.shape[1]):
        aim = work.lines[row + 1, corner, TARGET] - work.errors[row + 1, SLACK]
        promising = promising or untried or work.lines[row, corner, LOWER] < aim
    # Finer than the cell itself, a continuous range gains nothing.
    finest = max(work.numbers[CELL_WIDTH] / 4, 4 * work.numbers[TOLERANCE], 1e-14)
    widest, integers, many = 0.0, False, False
    for variable in range(program.nodes[node, FIRST], program.nodes[node, OWN_END]):
        low, high = box[BOX_LOW, variable], box[BOX_HIGH, variable]
        widest = max(widest, relative_width(low, high))
        if program.variables[variable, KIND] != CONTINUOUS and low < high:
            integers, many = True, many or 30 < high - low < math.inf
    variable = frame[SPLIT]
    low, high, kind = box[BOX_LOW, variable], box[BOX_HIGH, variable], program.variables[variable, KIND]
    crowded = frame[VISITED] >= _MOST_BOXES or frame[WAITING] + 3 > work.stacks.shape[1]
    crowded = crowded or work.counts[EVALUATIONS] > work.counts[STOP]
    far = beyond_reach(kind, low, high)
    if work.counts[OPEN_TAILS] == ABORT and widest == 2:
        far = (
            far
            or work.counts[UNBOUNDED] >= 0
            or min(abs(low), abs(high)) > 1e3 * max(abs(box[GUESS, variable]), 1.0)
        )
        far = far and (work.lines[row, 0, LOWER] == -math.inf or beyond_reach(kind, low, high))
    can_split = not crowded and (integers or widest > finest) and not far
    # A wide box is split for the hull's sake too, if something could exclude its parts.
    excluding = work.numbers[MARGIN] < math.inf or (
        work.lines[row + 1, 0, UPPER] < math.inf and not program.nodes[node, COUPLED]
    )
    wide = frame[EXACT_PARENT] and excluding and frame[VISITED] < 40 and (integers or widest > 1)
    wide = wide and widest > max(0.2, 4 * work.numbers[CELL_WIDTH])
    wide = wide and (widest == 2 or work.numbers[CELL_WIDTH] < WIDE)
    if can_split and (promising or wide):
        below, above = split_point(kind, low, high, box[GUESS, variable])
        if work.splits[depth, PREFERRED] <= below if widest < 2 else high == math.inf:
            _push(program, work, depth, variable, above, high, False)
            _push(program, work, depth, variable, low, below, False)
        else:
            _push(program, work, depth, variable, low, below, False)
            _push(program, work, depth, variable, above, high, False)
        if promising and (many or not integers or (untried and frame[VISITED] == 1)):
            value = work.splits[depth, DIVE_VALUE]
            _push(program, work, depth, frame[FIXED], value, value, True)
        return
    if promising and crowded:
        work.counts[CROWDED] = variable
    elif promising and widest == 2:
        work.counts[UNBOUNDED] = variable
        if work.counts[OPEN_TAILS] == DROP:
            return
        if work.counts[OPEN_TAILS] == ABORT:
            work.counts[STOP] = 0
    # Under an equation no point is feasible throughout the cell, so a narrow box stands in for one.
    _keep(program, work, depth, promising and widest < 2 and not integers and work.numbers[CELL_WIDTH] > 0)
    if promising and not integers and widest < 2 and frame[WAITING] < work.stacks.shape[1]:
        value = work.splits[depth, DIVE_VALUE]
        _push(program, work, depth, frame[FIXED], value, value, True)


@inlined
def _enter(program: Program, work: Work, depth: int, node: int) -> None:
    frame, row = work.frames[depth], 2 * depth + 1
    frame[NODE], frame[CHILD], frame[WAITING], frame[VISITED] = node, -1, 0, 0
    frame[EXACT_PARENT] = depth == 0 or (
        work.frames[depth - 1, IS_POINT] and work.frames[depth - 1, EXACT_PARENT]
    )
    _push(program, work, depth, -1, 0.0, 0.0, False)
    if depth == 1:
        effort = _MOST_EVALUATIONS * (program.nodes[node, END] - node)
        aborted = work.counts[OPEN_TAILS] == ABORT and work.counts[UNBOUNDED] >= 0
        work.counts[STOP] = 0 if aborted else min(work.counts[EVALUATIONS] + effort, work.counts[LAST])
    for corner in range(work.lines.shape[1]):
        for column in range(USES):
            work.lines[row, corner, column] = math.inf
    work.errors[row, SLACK], work.errors[row, JUMPING], work.errors[row, HULL_BOUND] = 0.0, 0.0, math.inf
    for variable in range(program.nodes[node, FIRST], program.nodes[node, BELOW_END]):
        work.hulls[row, 0, variable], work.hulls[row, 1, variable] = math.inf, -math.inf


@called
def _leave(program: Program, work: Work, depth: int) -> None:
    """Add a node's result to the current box of its parent."""
    lines, node, row, above = work.lines, work.frames[depth, NODE], 2 * depth + 1, 2 * depth - 2
    first, end = program.nodes[node, FIRST], program.nodes[node, BELOW_END]
    for variable in range(first, program.nodes[node, OWN_END]):
        work.box[BOX_LOW, variable] = work.box[CELL_LOW, variable]
        work.box[BOX_HIGH, variable] = work.box[CELL_HIGH, variable]
    if lines[row, 0, LOWER] == math.inf:
        work.frames[depth - 1, CHILD] = -1
        return
    for corner in range(lines.shape[1]):
        for column in range(lines.shape[2]):
            lines[above, corner, column] += lines[row, corner, column]
        lower, upper = lines[above, corner, LOWER], lines[above, corner, UPPER]
        lines[above, corner, LOWER] = lower - EPSILON * abs(lower)
        lines[above, corner, UPPER] = upper + EPSILON * abs(upper)
        for variable in range(first, end):
            work.choices[above, corner, variable] = work.choices[row, corner, variable]
    work.errors[above, SLACK] += work.errors[row, SLACK]
    work.errors[above, JUMPING] += work.errors[row, JUMPING]
    for variable in range(first, end):
        for side in range(2):
            work.hulls[above, side, variable] = work.hulls[row, side, variable]
    work.frames[depth - 1, CHILD] = program.nodes[node, END]


@called
def minimise(program: Program, work: Work) -> None:
    """Search the box, whose variables that are not shared are as in the cell. The result is in row 1."""
    depth = 0
    _enter(program, work, 0, 0)
    while True:
        frame = work.frames[depth]
        node = frame[NODE]
        if 0 <= frame[CHILD] < program.nodes[node, END]:
            depth += 1
            _enter(program, work, depth, frame[CHILD])
        elif frame[CHILD] >= 0:
            frame[CHILD] = -1
            _settle(program, work, depth)
        elif frame[WAITING]:
            frame[WAITING] -= 1
            frame[VISITED] += 1
            waiting, first = work.stacks[depth, frame[WAITING]], program.nodes[node, FIRST]
            for own in range(first, program.nodes[node, OWN_END]):
                work.box[BOX_LOW, own] = waiting[1 + 2 * (own - first)]
                work.box[BOX_HIGH, own] = waiting[2 + 2 * (own - first)]
            frame[DIVING] = waiting[0] > 0
            if not _bound_box(program, work, depth):
                frame[CHILD] = -1
            elif frame[DIVING] and not frame[IS_POINT]:
                frame[CHILD], value = -1, work.splits[depth, DIVE_VALUE]
                _push(program, work, depth, frame[FIXED], value, value, True)
        elif depth:
            _leave(program, work, depth)
            depth -= 1
        else:
            return
