"""One node's terms over one box: testing and propagating its constraints, and where to split the box."""

import math

import numpy as np

from sc3opt.extension.kernel.affine import evaluate
from sc3opt.extension.kernel.data import (
    ACTIVE,
    BOX_HIGH,
    BOX_LOW,
    CENTRE,
    CONTINUOUS,
    COST,
    ERROR,
    EVALUATIONS,
    FIRST,
    HIGH,
    INPUTS,
    INTEGER,
    KIND,
    LOW,
    MOST_SLOTS,
    OWN_END,
    SLOPES,
    SUM,
    TOLERANCE,
    VARIABLE,
    Program,
    Work,
    called,
    inlined,
)

EMPTY, SAME, SHRUNK = range(3)
_ROOMY = 1e-8  # More than the tolerance and rounding together.
LARGEST = 1e15
"""No range is split beyond this integer, or beyond its square for a continuous variable."""


@inlined
def _give_slot(work: Work, variable: int, active: int) -> int:
    if active < MOST_SLOTS and 0 < work.box[BOX_HIGH, variable] - work.box[BOX_LOW, variable] < math.inf:
        work.slots[variable], work.slotted[active] = active, variable
        return active + 1
    work.slots[variable] = -1
    return active


@called
def enclose(program: Program, work: Work, node: int, lot: int) -> bool:
    """Evaluate a node over the box, and say whether it may be feasible and defined somewhere in it.

    The shared continuous variables take the first slots, then come its own, and then any others.
    """
    active = 0
    for variable in range(program.continuous):
        active = _give_slot(work, variable, active)
    for variable in range(program.nodes[node, FIRST], program.nodes[node, OWN_END]):
        active = _give_slot(work, variable, active)
    for place in range(program.nodes[node, INPUTS], program.nodes[node + 1, INPUTS]):
        active = _give_slot(work, program.inputs[place], active)
    tape, out = program.tape, work.registers
    work.counts[ACTIVE] = active
    work.counts[EVALUATIONS] += 1 + (tape.segments[node + 1, 0] - tape.segments[node, 0]) // 16
    evaluate(tape, node, work.box, work.slots, active, work.numbers[TOLERANCE], lot, out)
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        r = tape.outputs[output, 0]
        if not (out[r, LOW] <= work.room[output] and out[r, LOW] < math.inf and out[r, HIGH] > -math.inf):
            return False
    return True


@inlined
def at_least(kind: int, value: float) -> float:
    """Return the least value of a kind of variable that is at least ``value``."""
    if kind == CONTINUOUS:
        return value
    if kind == INTEGER:
        return np.ceil(value)
    return np.exp2(np.ceil(np.log2(max(value, 1.0)) - 1e-13))


@inlined
def at_most(kind: int, value: float) -> float:
    """Return the greatest value of a kind of variable that is at most ``value``."""
    if kind == CONTINUOUS:
        return value
    if kind == INTEGER:
        return np.floor(value)
    return np.exp2(np.floor(np.log2(value) + 1e-13)) if value >= 1 else 0.0


@called
def allowed_noise(program: Program, work: Work, node: int, slot: int, surely: bool) -> tuple[float, float]:
    """Return the range of a slot's noise symbol in which every constraint may hold.

    From ``centre + sum(slope e) - error <= room``, with the other symbols at their most favourable. For the
    range in which they ``surely`` hold, the error and all but the node's own symbols are at their worst.
    """
    tape, out, low, high = program.tape, work.registers, -1.0, 1.0
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        r = tape.outputs[output, 0]
        if tape.outputs[output, 1] == COST or out[r, SLOPES + slot] == 0:
            continue
        left = work.room[output] - out[r, CENTRE] + (-out[r, ERROR] if surely else out[r, ERROR])
        for other in range(work.counts[ACTIVE]):
            if other != slot:
                own = program.nodes[node, FIRST] <= work.slotted[other] < program.nodes[node, OWN_END]
                left += abs(out[r, SLOPES + other]) * (1.0 if own or not surely else -1.0)
        if out[r, SLOPES + slot] > 0:
            high = min(high, left / out[r, SLOPES + slot])
        else:
            low = max(low, left / out[r, SLOPES + slot])
    return low, high


@called
def _bound_endless(program: Program, work: Work, node: int, first: int, end: int) -> int:
    """Bound each endless variable that is a term of a constraint: ``w x <= room - least of the others``."""
    tape, out, box, outcome = program.tape, work.registers, work.box, SAME
    start = tape.segments[node, 0]
    for output in range(tape.segments[node, 1], tape.segments[node + 1, 1]):
        step = start + tape.outputs[output, 0]
        if work.room[output] == math.inf or tape.steps[step, 0] != SUM:
            continue
        left, falling = work.room[output] - tape.numbers[step], 0
        size = abs(work.room[output]) + abs(tape.numbers[step])
        for term in range(tape.steps[step, 1], tape.steps[step, 2]):
            least = tape.weights[term] * out[tape.terms[term], LOW if tape.weights[term] > 0 else HIGH]
            if least == -math.inf:
                falling += 1
            else:
                left, size = left - least, size + abs(least)
        for term in range(tape.steps[step, 1], tape.steps[step, 2]):
            r, weight = tape.terms[term], tape.weights[term]
            variable, least = tape.steps[start + r, 1], weight * out[r, LOW if weight > 0 else HIGH]
            endless = out[r, HIGH if weight > 0 else LOW] * weight == math.inf
            if not (endless and tape.steps[start + r, 0] == VARIABLE and first <= variable < end):
                continue
            if falling > (least == -math.inf):
                continue
            edge = (left + (least if least > -math.inf else 0.0) + _ROOMY * size) / weight
            kind = program.variables[variable, KIND]
            if weight > 0 and at_most(kind, edge) < box[BOX_HIGH, variable]:
                box[BOX_HIGH, variable], outcome = at_most(kind, edge), SHRUNK
            elif weight < 0 and at_least(kind, edge) > box[BOX_LOW, variable]:
                box[BOX_LOW, variable], outcome = at_least(kind, edge), SHRUNK
            if box[BOX_LOW, variable] > box[BOX_HIGH, variable]:
                return EMPTY
    return outcome


@called
def tighten(program: Program, work: Work, node: int, first: int, end: int) -> int:
    """Narrow the variables from ``first`` to ``end`` by the constraints that `enclose` has just evaluated.

    A range changes only if that gains a tenth, or an integer. Return `EMPTY`, `SAME` or `SHRUNK`.
    """
    box, outcome = work.box, SAME
    for slot in range(work.counts[ACTIVE]):
        variable = work.slotted[slot]
        if not first <= variable < end:
            continue
        least, most = allowed_noise(program, work, node, slot, False)
        low, high, kind = box[BOX_LOW, variable], box[BOX_HIGH, variable], program.variables[variable, KIND]
        centre, radius, rounding = (low + high) / 2, (high - low) / 2, 2e-15 * max(abs(low), abs(high))
        least = max(low, at_least(kind, centre + radius * least - rounding))
        most = min(high, at_most(kind, centre + radius * most + rounding))
        if least > most:
            return EMPTY
        if most - least < (high - low) * (0.9 if kind == CONTINUOUS else 1.0):
            box[BOX_LOW, variable], box[BOX_HIGH, variable], outcome = least, most, SHRUNK
    return _bound_endless(program, work, node, first, end) if outcome == SAME else outcome


@inlined
def relative_width(low: float, high: float) -> float:
    """Return ``(high - low) / (|low| + |high|)``, which is at most 1; or 2 for an infinite range."""
    if low == high:
        return 0.0
    return (high - low) / (abs(low) + abs(high)) if high - low < math.inf else 2.0


@called
def split_point(kind: int, low: float, high: float, guess: float) -> tuple[float, float]:
    """Return where a range's lower part ends and its upper part begins. A tail moves out fourfold."""
    if high == math.inf:
        at = 0.0 if low < 0 else 4 * low if low > 0 and low >= guess else 2 * guess if guess > 0 else 1.0
    elif low == -math.inf:
        at = 0.0 if high > 0 else 4 * high if high < 0 and high <= guess else 2 * guess if guess < 0 else -1.0
    elif low > 0 and high > 1.5 * low:
        at = np.sqrt(low) * np.sqrt(high)
    else:
        at = (low + high) / 2
    if kind != CONTINUOUS:
        at = min(max(at, -LARGEST), LARGEST) if high - low == math.inf else at
        at = max(at_most(kind, at), low)
        at = at - 1 if at == high else at
        return at, at_least(kind, at + 1) if kind == INTEGER else 2 * at
    return (at, at) if low < at < high else (low, high)


@inlined
def beyond_reach(kind: int, low: float, high: float) -> bool:
    """Say whether an endless range begins so far out that it is not split again."""
    reach = LARGEST * LARGEST if kind == CONTINUOUS else LARGEST / 8
    return (high == math.inf and low > reach) or (low == -math.inf and high < -reach)
