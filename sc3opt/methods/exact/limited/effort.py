"""The work that a search has done, counted so that it does not depend on the machine."""

import math

from sc3opt.methods.exact.oracle import OutOfTime
from sc3opt.settings import Deadline

_STEP = 1e-8


class Effort:
    """Counts work in nominal seconds, and watches the real time."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline, self.spent, self.most = deadline, 0.0, math.inf

    def count(self, steps: float) -> None:
        """Add the steps that the kernel has taken."""
        self.spent += _STEP * steps

    def spend(self, seconds: float) -> None:
        """Add work; raise `OutOfTime` once the deadline has passed, or the work is above ``most``."""
        self.spent += seconds
        if self.deadline.passed or self.spent > self.most:
            raise OutOfTime
