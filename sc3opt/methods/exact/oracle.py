"""The kernel behind a Python face: memory, threads and time limits."""

from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.methods.exact import kernel
from sc3opt.problem.arrays import Floats, Ints, frozen
from sc3opt.problem.coefficients import Coefficients
from sc3opt.problem.policy import LARGEST_INTEGER, Policy
from sc3opt.settings import Deadline, cores

_ITEMS_PER_THREAD = 8192  # Fewer take less time than waking a thread.
_TOO_EXTREME = (
    "the costs differ by so many orders of magnitude that the best multipliers are beyond any search; "
    "check the units, and above all joint_order_cost"
)


class OutOfTime(Exception):
    """The deadline passed during an evaluation."""


class Oracle:
    """Finds items' best choices for a fixed ``t``. The answers do not depend on the number of threads."""

    def __init__(self, c: Coefficients, threads: int | None = None) -> None:
        self.c = c
        self.everything = np.arange(len(c))
        columns = (c.A_M, c.a_M, c.A_S, c.a_S, c.lot, c.component, c.run, c.material)
        self._table = np.empty((len(c), len(kernel.Item._fields)))
        self._threads = (
            min(threads or cores(), len(c) // _ITEMS_PER_THREAD) if len(c) > _ITEMS_PER_THREAD else 1
        )
        # Plain threads, unlike Numba's own pools, are safe under fork and when users call from several.
        self._pool = ThreadPoolExecutor(self._threads - 1) if self._threads > 1 else None
        self._closed = False
        kernel.prepare(tuple(frozen(column.view()) for column in columns), self._table)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        if self._pool is not None:
            self._pool.shutdown()

    def minorant(self) -> tuple[float, float, float]:
        """Return a first ``t`` to try, and ``K`` and ``C`` of the lower bound ``A_R / t + K + C t``."""
        return kernel.minorant(self._table, self.c.A_R, self.c.base)

    def terms(self, items: Ints, t: float, deadline: Deadline | None = None, rows: int = 2) -> Floats:
        """Return two rows: these items' parts of ``F`` and of ``G`` under their best choices at ``t``."""
        out = np.empty((rows, len(items)))
        threads = min(self._threads, len(items) // _ITEMS_PER_THREAD)
        if self._pool is None or threads < 2:
            self._fill(items, t, out, 0, len(items), deadline)
            return out
        size = -(-len(items) // threads)
        others = [
            self._pool.submit(self._fill, items, t, out, first, min(first + size, len(items)), deadline)
            for first in range(size, len(items), size)
        ]
        self._fill(items, t, out, 0, size, deadline)
        for other in others:
            other.result()
        return out

    def policy(self, t: float) -> Policy:
        """Return the best integers at ``t``."""
        integers = self.terms(self.everything, t, rows=6)[2:]
        if not integers.max() <= LARGEST_INTEGER:
            raise UnsupportedError(_TOO_EXTREME)
        return Policy(*integers)

    def _fill(
        self, items: Ints, t: float, out: Floats, first: int, end: int, deadline: Deadline | None
    ) -> None:
        while first < end:
            if self._closed or (deadline is not None and deadline.passed):
                raise OutOfTime
            first = kernel.choose(self._table, items, t, out, first, end)
            if first < 0:
                raise UnsupportedError(_TOO_EXTREME)
