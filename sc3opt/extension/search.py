"""Running the compiled branch and bound on a decomposition: its memory, and its slices of work."""

import math

import numpy as np

from sc3opt.extension.decomposition import Decomposition
from sc3opt.extension.kernel import cells, data
from sc3opt.extension.kernel.data import Pool, Work
from sc3opt.extension.kernel.tails import MOST_PIECES
from sc3opt.problem.arrays import Floats
from sc3opt.problem.limits import TOLERANCE

_TOLERANCE = 1.001 * TOLERANCE  # Bounds allow a little more than the scorer, and policies keep a little less.
_INTERPRETED_SECONDS = 2e-4  # For one evaluation.
_STACK = 320
_MOST_BYTES = 2**31
_WINDOW = 3e-3  # How far a shared continuous variable may move as a policy is polished.
_WORTH_TOLERANCE = 1e-7
_RESUME = np.empty((0, 0))


class BoxSearch:
    """One search at a time on a decomposition. Points and boxes are in the order of its `Algebra`."""

    def __init__(self, decomposition: Decomposition) -> None:
        self._program, self._order, couplings = decomposition
        self._places = np.argsort(self._order)
        nodes, tape = self._program.nodes[:-1], self._program.tape
        self._searched = count = int(nodes[0, data.BELOW_END])
        ends = np.bincount(nodes[:, data.END], minlength=len(nodes) + 1)
        depth = int((np.arange(1, len(nodes) + 1) - np.cumsum(ends)[:-1]).max())
        widest = max(int((nodes[:, data.OWN_END] - nodes[:, data.FIRST]).max()), 1)
        registers, corners = int(np.diff(tape.segments[:, 0]).max()) + 1, 2**self._program.continuous
        size, planes = len(self._order), corners * (24 + 12 * couplings) if couplings else 0
        self._work = Work(
            box=np.zeros((8, size)),
            numbers=np.zeros(9),
            counts=np.zeros(10, np.int64),
            registers=np.zeros((registers, data.SLOPES + min(data.MOST_SLOTS, count))),
            slots=np.full(size, -1),
            slotted=np.zeros(data.MOST_SLOTS, np.int64),
            room=np.zeros(len(tape.outputs)),
            multipliers=np.zeros(couplings),
            stacks=np.zeros((depth, _STACK, 1 + 2 * widest)),
            frames=np.zeros((depth, 9), np.int64),
            splits=np.zeros((depth, 2)),
            lines=np.zeros((2 * depth, corners, data.USES + couplings)),
            errors=np.zeros((2 * depth, 3)),
            choices=np.zeros((2 * depth, corners, count)),
            hulls=np.zeros((2 * depth, 2, count)),
            monomials=np.zeros((registers, 4)),
            pieces=np.zeros((MOST_PIECES + 2, 2 + 2 * widest)),
            scaled=np.zeros(size, np.int64),
        )
        self._pool = Pool(
            cells=np.zeros((32, cells.MULTIPLIERS + couplings + 2 * count)),
            heap=np.arange(32),
            planes=np.zeros((planes, 2 + couplings)),
            plane_choices=np.zeros((planes, count)),
            region=np.zeros((4, couplings)),
            tableau=np.zeros((couplings + 2, planes + 2 * couplings + 1)),
            basis=np.zeros(couplings + 1, np.int64),
        )
        kinked = np.isin(tape.steps[:, 0], (data.ABS, data.FLOOR, data.CEIL, data.IF)).any()
        self._smooth = not kinked and (tape.outputs[:, 1] == data.COST).all()
        self._start = _RESUME
        self.bound = -math.inf
        """No feasible point in the box costs less."""

    def begin(self, box: Floats, gap: float, tolerance: float = _TOLERANCE) -> None:
        """Begin a search of the box from ``box[0]`` to ``box[1]``, with a guess in ``box[2]``."""
        self._start = box.take(self._order, axis=1)
        self._work.numbers[data.TOLERANCE], self.gap = tolerance, gap

    def expect(self, evaluations: int) -> None:
        """Announce work, so that the kernel is compiled at once if that is worth the wait."""
        cells.SEARCH.expect(evaluations * _INTERPRETED_SECONDS)

    def run(self, evaluations: int, at_most: float = math.inf) -> bool:
        """Go on for about so many evaluations of a node. Say whether it could go on further.

        A cell that is not done after ``at_most`` of them is finished with weaker bounds.
        """
        counts = self._work.counts
        done = 0 if len(self._start) else int(counts[data.EVALUATIONS])
        end, counts[data.LAST] = done + evaluations, min(done + at_most, 2**62)
        while True:
            start, self._start = self._start, _RESUME
            self.bound = cells.search(self._program, self._work, self._pool, start, evaluations)
            if counts[data.OPEN_CELLS] + 1 < len(self._pool.heap):
                return not self.finished
            if 2 * self._pool.cells.nbytes > _MOST_BYTES:
                return False
            rows, heap = self._pool[:2]
            self._pool = self._pool._replace(
                cells=np.concatenate([rows, np.empty_like(rows)]),
                heap=np.concatenate([heap, np.arange(len(heap), 2 * len(heap))]),
            )
            evaluations = max(end - counts[data.EVALUATIONS], 0)

    @property
    def gap(self) -> float:
        """A cell is closed once its bound is within this fraction of the incumbent. It may only grow."""
        return float(self._work.numbers[data.GAP])

    @gap.setter
    def gap(self, gap: float) -> None:
        self._work.numbers[data.GAP] = gap

    @property
    def finished(self) -> bool:
        """Whether no cell is open."""
        return not self._work.counts[data.OPEN_CELLS]

    @property
    def nodes(self) -> int:
        """How many subproblems there are."""
        return len(self._program.nodes) - 1

    @property
    def size(self) -> float:
        """The sum of the magnitudes of the incumbent's costs at all nodes."""
        return float(self._work.numbers[data.SIZE])

    @property
    def cells(self) -> int:
        """How many cells have been bounded."""
        return int(self._work.counts[data.CELLS])

    @property
    def evaluations(self) -> int:
        """How often a node has been evaluated; a long one counts several times."""
        return int(self._work.counts[data.EVALUATIONS])

    @property
    def cost(self) -> float:
        """The incumbent's cost, or infinity."""
        return float(self._work.numbers[data.INCUMBENT])

    @property
    def point(self) -> Floats:
        """The incumbent."""
        return self._work.box[data.BEST].take(self._places)

    @property
    def unbounded(self) -> int | None:
        """The first variable whose tail could not be bounded."""
        place = self._work.counts[data.OPEN_VARIABLE]
        return None if place < 0 else int(self._order[place])

    def polished(self, box: Floats) -> Floats:
        """Return the incumbent with its continuous variables tuned. This ends the search.

        It then keeps the constraints without their tolerance, unless that costs more.
        """
        point, cost, spent = self.point, self.cost, self.evaluations
        near = np.array([point, point, point])
        continuous = self._order[: self._searched][self._program.variables[:, data.KIND] == data.CONTINUOUS]
        near[:2, continuous] = box[:2, continuous]
        shared = continuous[: self._program.continuous]
        reach = _WINDOW * np.where(point[shared] != 0, np.abs(point[shared]), 1.0)
        near[0, shared] = np.maximum(box[0, shared], point[shared] - reach)
        near[1, shared] = np.minimum(box[1, shared], point[shared] + reach)
        if (near[0] == near[1]).all() or (
            self._smooth and len(continuous) > 1 and box[0, 0] <= point[0] <= box[1, 0]
        ):
            return point
        # Each level of a search on t then takes a search on the other continuous variables.
        self.begin(near, 1e-10 if len(continuous) > 1 else 1e-13 + 2e-15 * self.nodes, 0.0)
        self.run(max(spent // 2, 20_000))
        return self.point if self.cost <= cost + _WORTH_TOLERANCE * abs(cost) else point
