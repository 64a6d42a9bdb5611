"""The kernel's answers, remembered while it is interpreted.

A search on a small instance meets the same policies again and again, so this spares it the compiler.
"""

from typing import Any

import numpy as np

from sc3opt.evaluator import kernel

MOST_INTEGERS = 64
"""In a larger policy, too few repeat."""
_MOST_ANSWERS = 50_000


class Memo:
    """Stands in for the module `kernel`, for the tables of one instance."""

    def __init__(self) -> None:
        self._answers: dict[Any, Any] = {}

    def score(self, k1: Any, m1: Any, k2: Any, m2: Any, coefficients: Any, shape: Any, out: Any) -> Any:
        """Do as `kernel.score` does, but return nothing if ``out`` has columns."""
        if kernel.KERNELS.compiled:
            return kernel.score(k1, m1, k2, m2, coefficients, shape, out)
        integers, answers, count = (k1, m1, k2, m2), self._room(), out.shape[1]
        if not count:
            key = tuple([(type(v), v.dtype, v.shape, v.tobytes()) for v in integers])
            if key not in answers:
                answers[key] = kernel.score(*integers, coefficients, shape, out)
            return answers[key]
        rows = [values.reshape(count, -1) for values in integers]
        keys = [row.tobytes() for row in np.hstack([*rows, out[2, :, None]])]
        if new := {key: row for row, key in enumerate(keys) if key not in answers}:
            places = list(new.values())
            found = out.take(places, axis=1)
            kernel.score(*(values[places].ravel() for values in rows), coefficients, shape, found)
            answers.update(zip(new, found.T.tolist(), strict=True))
        out.T[:] = [answers[key] for key in keys]
        return None

    def rescore(
        self, integers: Any, first: int, end: int, also: int, coefficients: Any, shape: Any, sums: Any
    ) -> Any:
        """Do as `kernel.rescore` does, whose sums depend on the integers alone."""
        if kernel.KERNELS.compiled:
            return kernel.rescore(integers, first, end, also, coefficients, shape, sums)
        answers, key = self._room(), (integers.tobytes(),)
        if key not in answers:
            answers[key] = kernel.rescore(integers, first, end, also, coefficients, shape, sums), sums.copy()
        found, sums[:] = answers[key]
        return found

    def _room(self) -> dict[Any, Any]:
        if len(self._answers) > _MOST_ANSWERS:
            self._answers = {}
        return self._answers
