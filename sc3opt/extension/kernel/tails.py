"""Bounds on tails: where a variable goes to infinity, or ``t`` to 0.

On a ray ``s >= 1`` a bound is a line ``value + slope (s - 1)``. Lines add over terms and nodes, and the
least of several is above the line of their least value and least slope. If the slope of the whole is not
negative, its value bounds the tail.
"""

import math

from sc3opt.extension.kernel.affine import EPSILON, lower_sum
from sc3opt.extension.kernel.boxes import EMPTY, SAME, enclose, relative_width, split_point, tighten
from sc3opt.extension.kernel.data import (
    BOX_HIGH,
    BOX_LOW,
    CONSTRAINED,
    CONSTRAINT,
    CONTINUOUS,
    COST,
    COST_WEIGHT,
    END,
    FIRST,
    GUESS,
    IS_K1,
    KIND,
    LOW,
    OWN_END,
    SUM,
    TOLERANCE,
    Program,
    Work,
    called,
    inlined,
)
from sc3opt.extension.kernel.monomials import evaluate_on_ray, weighted

Line = tuple[float, float]
"""The value at ``s = 1``, and the slope. An infinite value says that nothing is feasible."""

MOST_PIECES = 200
_VALUE, _SLOPE, _ENDS = range(3)


@inlined
def _line_under(coefficient: float, exponent: float) -> Line:
    """Return a line below a monomial: its tangent at 1 where it is convex."""
    if coefficient >= 0:
        return coefficient if exponent >= 0 else 0.0, coefficient if exponent >= 1 else 0.0
    if exponent > 1:
        return -math.inf, 0.0
    return coefficient, coefficient * exponent if exponent > 0 else 0.0


@inlined
def bound_of(line: Line) -> float:
    """Return the least value of a line on the ray."""
    return line[0] if line[1] >= 0 or line[0] == math.inf else -math.inf


@called
def _output_line(program: Program, work: Work, node: int, r: int) -> Line:
    """Return a line below an output: the sum of its terms' lines, or else that of its monomial."""
    tape, step = program.tape, program.tape.segments[node, 0] + r
    whole = _line_under(work.monomials[r, 0], work.monomials[r, 1])
    if tape.steps[step, 0] != SUM:
        return whole
    value, slope, value_size, slope_size = tape.numbers[step], 0.0, abs(tape.numbers[step]), 0.0
    for term in range(tape.steps[step, 1], tape.steps[step, 2]):
        coefficient, exponent = weighted(work.monomials, tape.terms[term], tape.weights[term])
        line = _line_under(coefficient, exponent)
        value, value_size = value + line[0], value_size + abs(line[0])
        slope, slope_size = slope + line[1], slope_size + abs(line[1])
    slack = EPSILON * (tape.steps[step, 2] - tape.steps[step, 1] + 1)
    slack += work.numbers[TOLERANCE] * tape.steps[step, 3] / 2
    line = lower_sum(value, value_size, slack), lower_sum(slope, slope_size, slack)
    return line if line[0] > -math.inf and (line[1] >= 0 or whole[1] <= line[1]) else whole


@called
def _box_bound(program: Program, work: Work, node: int, lot: int) -> float:
    """Return a bound on a node's Lagrangian over the box, where no variable is a ray."""
    tape, bound = program.tape, 0.0
    first, end = max(program.nodes[node, FIRST], lot + 1), program.nodes[node, OWN_END]
    for left in range(2, -1, -1):
        if not enclose(program, work, node, lot):
            return math.inf
        change = (
            tighten(program, work, node, first, end) if left and program.nodes[node, CONSTRAINED] else SAME
        )
        if change == EMPTY:
            return math.inf
        if change == SAME:
            break
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        role = tape.outputs[output, 1]
        weight = work.numbers[COST_WEIGHT] if role == COST else work.multipliers[role] if role >= 0 else 0.0
        if weight > 0:
            bound += weight * work.registers[tape.outputs[output, 0], LOW]
    return bound


@called
def _box_line(program: Program, work: Work, node: int, ray: int, lot: int) -> Line:
    """Return a line below a node's Lagrangian, over the box."""
    tape, value, slope = program.tape, 0.0, 0.0
    if ray < 0:
        return _box_bound(program, work, node, lot), 0.0
    evaluate_on_ray(tape, work, node, ray, lot)
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        r, role = tape.outputs[output, 0], tape.outputs[output, 1]
        if math.isnan(work.monomials[r, 0]) or (role == CONSTRAINT and work.monomials[r, 0] > 0):
            return math.inf, math.inf
        line = _output_line(program, work, node, r)
        if bound_of(line) > work.room[output]:
            return math.inf, math.inf
        if role != CONSTRAINT:
            weight = work.numbers[COST_WEIGHT] if role == COST else work.multipliers[role]
            if weight > 0:
                value, slope = value + weight * line[0], slope + weight * line[1]
    return (value, slope) if value > -math.inf and slope > -math.inf else (-math.inf, 0.0)


@called
def _variable_to_split(program: Program, work: Work, node: int, piece: int, ray: int, lot: int) -> int:
    """Choose the widest range. Integers are split only while the line falls."""
    first, chosen, widest = program.nodes[node, FIRST], -1, 0.0
    falls = bound_of((work.pieces[piece, _VALUE], work.pieces[piece, _SLOPE])) == -math.inf
    for variable in range(first, program.nodes[node, OWN_END]):
        place = _ENDS + 2 * (variable - first)
        low, high = work.pieces[piece, place], work.pieces[piece, place + 1]
        width = relative_width(low, high)
        if low == 0 or high == 0:  # Halving such a range leaves its relative width at 1.
            whole = work.pieces[MOST_PIECES, place + 1] - work.pieces[MOST_PIECES, place]
            width = width * (high - low) / whole if whole < math.inf and width > 0 else width
        continuous = program.variables[variable, KIND] == CONTINUOUS or variable == lot
        if not continuous and width == 2 and low > 0:
            width = 1 / low
        if variable != ray and width > widest and (continuous or falls):
            chosen, widest = variable, width
    return chosen


@called
def _bound_piece(program: Program, work: Work, node: int, ray: int, lot: int, piece: int) -> None:
    """Write a piece's line, and its ranges as the constraints have narrowed them."""
    row, first, end = work.pieces[piece], program.nodes[node, FIRST], program.nodes[node, OWN_END]
    for variable in range(first, end):
        for side in range(2):
            work.box[side, variable] = row[_ENDS + 2 * (variable - first) + side]
    row[_VALUE], row[_SLOPE] = _box_line(program, work, node, ray, lot)
    for variable in range(first, end):
        for side in range(2):
            row[_ENDS + 2 * (variable - first) + side] = work.box[side, variable]


@called
def _node_line(program: Program, work: Work, node: int, ray: int, lot: int, most: int) -> Line:
    """Return a line below a node's own terms, with the worst piece of its own variables' box split first."""
    box, pieces, first, end = work.box, work.pieces, program.nodes[node, FIRST], program.nodes[node, OWN_END]
    for variable in range(first, end):
        for side in range(2):
            place = _ENDS + 2 * (variable - first) + side
            pieces[0, place] = pieces[MOST_PIECES, place] = box[side, variable]
    _bound_piece(program, work, node, ray, lot, 0)
    count = 1
    while True:
        lowest = steepest = 0
        for piece in range(1, count):
            lowest = piece if pieces[piece, _VALUE] < pieces[lowest, _VALUE] else lowest
            steepest = piece if pieces[piece, _SLOPE] < pieces[steepest, _SLOPE] else steepest
        line = pieces[lowest, _VALUE], pieces[steepest, _SLOPE]
        worst = (
            steepest
            if line[0] > -math.inf and (line[1] < 0 or (line[1] == 0 and ray >= 0 and count % 2))
            else lowest
        )
        enough = most if bound_of(line) == -math.inf else most // 4
        if most < MOST_PIECES and enough < most and (line[1] > 0 or (ray < 0 and line[0] >= 0)):
            enough = 3
        chosen = _variable_to_split(program, work, node, worst, ray, lot)
        if count >= enough or chosen < 0 or line[0] == math.inf:
            break
        place = _ENDS + 2 * (chosen - first)
        kind = CONTINUOUS if chosen == lot else program.variables[chosen, KIND]
        ends = split_point(kind, pieces[worst, place], pieces[worst, place + 1], box[GUESS, chosen])
        for column in range(_ENDS, _ENDS + 2 * (end - first)):
            pieces[count, column] = pieces[worst, column]
        pieces[worst, place + 1], pieces[count, place] = ends
        _bound_piece(program, work, node, ray, lot, worst)
        _bound_piece(program, work, node, ray, lot, count)
        count += 1
    for variable in range(first, end):
        for side in range(2):
            box[side, variable] = pieces[MOST_PIECES, _ENDS + 2 * (variable - first) + side]
    return line


@called
def _scaled_line(program: Program, work: Work, node: int, ray: int, lot: int) -> Line:
    """Return `_node_line`, or a better one from writing ``y = z s`` for each endless continuous variable.

    That finds the growth of a cost in which such a variable is best as a share of the cycle.
    """
    box, line, count = work.box, _node_line(program, work, node, ray, lot, 48), 0
    if ray < 0 or line[0] == math.inf:
        return line
    first, end, kept = program.nodes[node, FIRST], program.nodes[node, OWN_END], MOST_PIECES + 1
    for variable in range(first, end):
        low, high = box[BOX_LOW, variable], box[BOX_HIGH, variable]
        work.pieces[kept, 2 * (variable - first)], work.pieces[kept, 2 * (variable - first) + 1] = low, high
        if program.variables[variable, KIND] == CONTINUOUS and variable != ray and high - low == math.inf:
            work.scaled[variable] = 1 if box[BOX_HIGH, ray] - box[BOX_LOW, ray] == math.inf else -1
            box[BOX_LOW, variable] = 0.0 if low >= 0 else -math.inf
            box[BOX_HIGH, variable] = 0.0 if high <= 0 else math.inf
            count += 1
    if count:
        other = _node_line(program, work, node, ray, lot, MOST_PIECES)
        if other[0] > -math.inf and (line[0] == -math.inf or (other[1], other[0]) > (line[1], line[0])):
            line = other
        for variable in range(first, end):
            work.scaled[variable] = 0
            for side in range(2):
                box[side, variable] = work.pieces[kept, 2 * (variable - first) + side]
    return line


@called
def subtree_line(program: Program, work: Work, top: int, ray: int, lot: int) -> Line:
    """Return a line below a node and all below it: the sum of their own lines."""
    value = slope = size = slope_size = 0.0
    for node in range(top, program.nodes[top, END] if top else 1):
        line = _scaled_line(program, work, node, ray, lot)
        if line[0] == math.inf:
            return line
        value, size, slope, slope_size = (
            value + line[0],
            size + abs(line[0]),
            slope + line[1],
            slope_size + abs(line[1]),
        )
    slack = EPSILON * (program.nodes[top, END] - top + 2)
    return lower_sum(value, size, slack), lower_sum(slope, slope_size, slack)


@called
def lot_line(program: Program, work: Work, top: int, low: float, high: float) -> Line:
    """Return a line below an item whose ``T`` is any number in a range. An open end makes ``T`` the ray."""
    box, k1 = work.box, program.nodes[top, FIRST]
    before = box[BOX_LOW, k1], box[BOX_HIGH, k1]
    box[BOX_LOW, k1], box[BOX_HIGH, k1] = low, high
    line = subtree_line(program, work, top, k1 if low == 0 or high == math.inf else -1, k1)
    box[BOX_LOW, k1], box[BOX_HIGH, k1] = before
    return line


@called
def _between(program: Program, work: Work, top: int, low: float) -> float:
    """Bound an item over ``T`` from ``low`` to four times that."""
    return min(
        lot_line(program, work, top, low, 2 * low)[0], lot_line(program, work, top, 2 * low, 4 * low)[0]
    )


@called
def _any_lot(program: Program, work: Work, top: int) -> float:
    """Bound an item over every ``T > 0``. Two rays move out until they are no lower than the middle."""
    low = work.box[GUESS, 0] * work.box[GUESS, program.nodes[top, FIRST]] / 2
    high, middle, short, long = 4 * low, _between(program, work, top, low), -math.inf, -math.inf
    for turn in range(24):
        # A ray that is bounded, but low, may never rise.
        if short < middle and (short == -math.inf or turn < 8):
            middle = min(middle, _between(program, work, top, low / 4))
            low /= 4
            short = bound_of(lot_line(program, work, top, 0.0, low))
        if long < middle and (long == -math.inf or turn < 8):
            middle = min(middle, _between(program, work, top, high))
            high *= 4
            long = bound_of(lot_line(program, work, top, high, math.inf))
    return min(short, middle, long)


@called
def cell_tail(program: Program, work: Work, ray: int) -> tuple[float, int]:
    """Bound a cell in which the shared variable ``ray`` is open-ended. Also return the worst node."""
    value, slope = subtree_line(program, work, 0, ray, -1)
    size, slope_size, top, worst = abs(value), abs(slope), 1, 0
    while top < program.nodes[0, END] and value < math.inf:
        first = program.nodes[top, FIRST]
        if ray != 0 or not program.variables[first, IS_K1]:
            line = subtree_line(program, work, top, ray, -1)
        elif work.box[BOX_HIGH, 0] < math.inf:
            line = _any_lot(program, work, top), 0.0
        else:
            # T / x >= t / x, so a line that rises in T / x is also one in t / x.
            line = lot_line(program, work, top, work.box[BOX_LOW, 0], math.inf)
            line = line if line[1] >= 0 else (-math.inf, 0.0)
        if line[0] == -math.inf and program.variables[first, IS_K1] and work.box[BOX_HIGH, first] < math.inf:
            line = subtree_line(program, work, top, ray, -1)  # With a bound on k1, T moves with t.
        if line[0] == math.inf:
            return math.inf, top
        worst = top if line[0] == -math.inf else worst
        value, size, slope, slope_size = (
            value + line[0],
            size + abs(line[0]),
            slope + line[1],
            slope_size + abs(line[1]),
        )
        top = program.nodes[top, END]
    slack = EPSILON * (len(program.nodes) + 2)
    if value == math.inf:
        return value, worst
    return bound_of((lower_sum(value, size, slack), lower_sum(slope, slope_size, slack))), worst
