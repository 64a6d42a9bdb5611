"""The arrays that the kernels read and write, and the names of their columns."""

from typing import NamedTuple

import numpy as np

from sc3opt.compiling import Array, Record, subroutine
from sc3opt.problem.arrays import Floats, Ints

# The kernels allocate nothing, so they need not count references to arrays.
called = subroutine(_nrt=False, large=True, forceinline=False)  # Or it would inherit its caller's.
inlined = subroutine(_nrt=False, large=True, forceinline=True)

SUM, VARIABLE, LOT, PRODUCT, POWER, EXP, LOG, ABS, SIN, COS, FLOOR, CEIL, IF = range(13)
"""The operations of a `Steps`."""
COST, CONSTRAINT = -1, -2
"""The roles of a tape's outputs. A role from 0 on is the number of a coupling constraint."""


class Steps(NamedTuple):
    """Expressions as steps, in segments. A step's register is its position within its segment.

    ========  ===================================================================================
    Step      ``steps[:, 1:]``, and ``numbers``
    ========  ===================================================================================
    VARIABLE  its place in a box; 1 if it has the tolerance; 1 if it is a ``k1``
    LOT       ``T = k1 t``: the registers of ``k1`` and ``t``; the place of ``k1``
    SUM       the first and the end of its ``terms``; the tolerance in halves of its size; a constant
    POWER     the base's register; the exponent
    IF        the registers of a test, of the value where it is at least 0, and of that elsewhere
    others    the arguments' registers
    ========  ===================================================================================

    ``terms`` and ``weights`` have a register and its factor. ``outputs`` has a register and its role.
    ``segments`` has the first step and the first output of each segment, and the ends in a last row.
    """

    steps: Ints
    numbers: Floats
    terms: Ints
    weights: Floats
    outputs: Ints
    segments: Ints


LOW, HIGH, CENTRE, ERROR, FLAGS, SLOPES = range(6)
"""A register: an interval, and the affine form ``CENTRE + sum(SLOPES[j] e[j]) +- ERROR``, ``|e[j]| <= 1``."""
TOLERANT, VARIES, PARTIAL, JUMPS = 1, 2, 4, 8
"""Flags: it has the tolerance, varies over the box, may be undefined in it, may jump in it."""
MOST_SLOTS = 24
"""So many variables get a slope. Any others are plain intervals."""

CONTINUOUS, INTEGER, POWER_OF_TWO = range(3)
KIND, IS_K1 = range(2)
"""Columns of ``Program.variables``."""
END, FIRST, OWN_END, BELOW_END, INPUTS, COUPLED, CONSTRAINED = range(7)
"""Columns of ``Program.nodes``."""


class Program(NamedTuple):
    """A minimisation problem on a tree of subproblems (a pseudo-tree), with a segment of ``tape`` per node.

    Node 0 has the terms in the shared variables, which come first in a box, with ``t`` at 0. The nodes are
    in preorder: those below node ``n`` end at ``nodes[n, END]``. Its own variables run from ``FIRST`` to
    ``OWN_END``, and those below it go on to ``BELOW_END``. ``inputs``, from ``INPUTS`` to that of the next
    node, has the other variables that its terms read. ``COUPLED`` says whether it or a node below it has a
    share in a coupling constraint, and ``CONSTRAINED`` whether it has any constraint.

    Attributes
    ----------
    continuous
        How many shared variables are continuous. They come first, and span the corners of a cell.
    """

    tape: Steps
    nodes: Ints
    inputs: Ints
    variables: Ints
    continuous: int


BOX_LOW, BOX_HIGH, CELL_LOW, CELL_HIGH, GUESS, POINT, BEST, WIDTH = range(8)
"""Rows of ``Work.box``. ``WIDTH`` is each variable's whole range, or 1 if that is infinite."""
TOLERANCE, MARGIN, PRECISION, CELL_WIDTH, COST_WEIGHT, GAP, INCUMBENT, SIZE, UNSETTLED = range(9)
"""Entries of ``Work.numbers``."""
KEEP, DROP, ABORT = range(3)
"""What a pass does with a tail that it cannot bound, by ``Work.counts[OPEN_TAILS]``."""
EVALUATIONS, UNBOUNDED, OPEN_TAILS, OPEN_CELLS, CELLS, OPEN_VARIABLE, ACTIVE, CROWDED, STOP, LAST = range(10)
"""Entries of ``Work.counts``. ``UNBOUNDED`` is a variable whose tail the last pass could not bound, and
``CROWDED`` one on which it ran out of boxes; or -1. No box of the current item is split after ``STOP``
evaluations, and none at all after ``LAST``."""
WIDE = 0.1
"""A cell of a greater relative width is bounded only roughly, since it will most likely be split anyway."""
LOWER, TARGET, UPPER, USES = range(4)
"""Columns of ``Work.lines``: see `subproblems`. There is a use for each coupling constraint."""


class Work(NamedTuple):
    """What a search writes as it bounds one cell.

    Attributes
    ----------
    slots
        The slot of each variable's slope, or -1; ``slotted`` has the variable in each slot.
    room
        For each output of a constraint, the most that it can be.
    stacks, frames, splits
        By depth: the boxes that wait, where the search stands, and where the current box is split.
    lines, errors, choices, hulls
        Two rows per depth, for the current box and for all finished ones: see `subproblems`.
    monomials, pieces, scaled
        The registers, the boxes and the marks of `tails`.
    """

    box: Floats
    numbers: Floats
    counts: Ints
    registers: Floats
    slots: Ints
    slotted: Ints
    room: Floats
    multipliers: Floats
    stacks: Floats
    frames: Ints
    splits: Floats
    lines: Floats
    errors: Floats
    choices: Floats
    hulls: Floats
    monomials: Floats
    pieces: Floats
    scaled: Ints


class Pool(NamedTuple):
    """The open cells, and the cutting planes of the current one.

    Attributes
    ----------
    cells
        A row per cell: its bound, its depth, its Lagrange multipliers, and both ends of its box.
    heap
        The rows of the open cells as a binary heap by their bounds, and then the free rows.
    planes, plane_choices
        A row per plane: its weight, its cost and its uses; and the values of the variables behind it.
    region
        Rows for the best multipliers so far, for the two ends of the trust region, and for the size of each
        coupling constraint's terms.
    """

    cells: Floats
    heap: Ints
    planes: Floats
    plane_choices: Floats
    region: Floats
    tableau: Floats
    basis: Ints


def _floats(dimensions: int = 1) -> Array:
    return Array(np.float64, dimensions)


def _ints(dimensions: int = 1) -> Array:
    return Array(np.int64, dimensions)


STEPS = Record(Steps, (_ints(2), _floats(), _ints(), _floats(), _ints(2), _ints(2)))
PROGRAM = Record(Program, (STEPS, _ints(2), _ints(), _ints(2), int))
WORK = Record(
    Work,
    (
        *(_floats(2), _floats(), _ints(), _floats(2), _ints(), _ints(), _floats(), _floats()),
        *(_floats(3), _ints(2), _floats(2), _floats(3), _floats(2), _floats(3), _floats(3)),
        *(_floats(2), _floats(2), _ints()),
    ),
)
POOL = Record(Pool, (_floats(2), _ints(), _floats(2), _floats(2), _floats(2), _floats(2), _ints()))
