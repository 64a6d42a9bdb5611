"""Evaluating a tape of one segment for many boxes, or for one policy."""

import math
from typing import Any

import numpy as np

from sc3opt.compiling import Array, Kernels, by_reference
from sc3opt.extension.kernel.affine import evaluate
from sc3opt.extension.kernel.data import CENTRE, COST, HIGH, LOW, STEPS, Steps, inlined
from sc3opt.problem.arrays import Floats, Ints

EVALUATION = Kernels("the evaluation of extensions", patience=4.0, _nrt=False, large=True)
_MATRIX, _SLOTS = Array(np.float64, 2), Array(np.int64)


@EVALUATION.kernel(STEPS, _MATRIX, _MATRIX, float, _MATRIX, _SLOTS, _MATRIX, Array(np.float64, 3))
def enclose_all(
    tape: Steps,
    low: Floats,
    high: Floats,
    tolerance: float,
    box: Floats,
    slots: Ints,
    registers: Floats,
    out: Floats,
) -> None:
    """Write the ``LOW``, ``HIGH`` and ``CENTRE`` of each output to ``out[:, row]``, for each row's box."""
    steps = by_reference(tape)
    for row in range(len(low)):
        for variable in range(low.shape[1]):
            box[0, variable], box[1, variable] = low[row, variable], high[row, variable]
        evaluate(steps, 0, box, slots, 0, tolerance, -1, registers)
        for output in range(len(tape.outputs)):
            for column in (LOW, HIGH, CENTRE):
                out[column, row, output] = registers[tape.outputs[output, 0], column]


@inlined
def _put(box: Floats, first: int, values: Any) -> bool:
    valid = True
    for place in range(len(values)):
        box[0, first + place] = box[1, first + place] = value = float(values[place])
        valid &= 1 <= value <= 1e15 and value == np.floor(value)
    return valid


@EVALUATION.overloaded(
    [
        (STEPS, *[Array(kind, readonly=True)] * 4, float, float, _MATRIX, _SLOTS, _MATRIX)
        for kind in (np.int64, np.float64)
    ]
)
def feasible_cost(
    tape: Steps,
    k1: Any,
    m1: Any,
    k2: Any,
    m2: Any,
    t: float,
    tolerance: float,
    box: Floats,
    slots: Ints,
    registers: Floats,
) -> float:
    """Return the last output for one policy, or NaN if an integer is invalid or a constraint is broken."""
    box[0, 0] = box[1, 0] = t
    valid = _put(box, 1, k1) & _put(box, 1 + len(k1), m1) & _put(box, 1 + len(k1) + len(m1), k2)
    if not (valid & _put(box, 1 + len(k1) + len(m1) + len(k2), m2)):
        return math.nan
    evaluate(by_reference(tape), 0, box, slots, 0, tolerance, -1, registers)
    for output in range(len(tape.outputs)):
        if tape.outputs[output, 1] != COST and not registers[tape.outputs[output, 0], LOW] <= 0:
            return math.nan
    return registers[tape.outputs[len(tape.outputs) - 1, 0], CENTRE]
