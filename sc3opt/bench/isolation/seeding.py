"""Seeding the global generators that a method may draw from."""

import random
import sys
from typing import Any

import numpy as np


class Seeds:
    """Seeds Python's, NumPy's and Numba's generators. Numba is too slow to import just for that."""

    def __init__(self) -> None:
        self._waiting: int | None = None

    def begin(self, seed: int) -> None:
        """Seed them for a run."""
        random.seed(seed)
        np.random.seed(seed % 2**32)
        self._waiting = seed % 2**32
        self.catch_up()

    def catch_up(self) -> None:
        """Seed Numba's two if it has been imported since. Its public way would compile in every process."""
        if self._waiting is not None and hasattr(helpers := sys.modules.get("numba._helperlib"), "rnd_seed"):
            numba: Any = helpers
            for state in (numba.rnd_get_np_state_ptr(), numba.rnd_get_py_state_ptr()):
                numba.rnd_seed(state, self._waiting)
            self._waiting = None
