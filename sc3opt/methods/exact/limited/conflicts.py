"""Proofs that no policy meets the limits.

Every feasible policy uses each limit at most once over, so the sum of those fractions is at most their
number. The same search, with that sum as its cost, proves the limits in conflict if it finds nothing below.
It runs on a `Relaxation`, which is tightened whenever what it lets through is no feasible policy.
"""

import math
from collections.abc import Iterator

import numpy as np

from sc3opt.methods.exact.limited.coupled import Coupled, Integers
from sc3opt.methods.exact.limited.effort import Effort
from sc3opt.methods.exact.limited.relaxation import Relaxation, meets, weighted
from sc3opt.methods.exact.limited.search import Search
from sc3opt.problem.limits import CycleLimits
from sc3opt.text import printable


class Refutation:
    """A search for any policy at all, which can be resumed. ``witness`` holds integers that may be one."""

    def __init__(self, limits: CycleLimits, effort: Effort) -> None:
        self._effort, self._relaxation = effort, Relaxation(limits, effort)
        self.witness: Integers | None = None
        self._found: Integers | None = None
        self._search = self._started() if self._relaxation.shared else None

    @property
    def finished(self) -> bool:
        """Whether more work would change nothing."""
        return self._search is None or (self._search.finished and self._found is None)

    def proves(self, work: float) -> bool:
        """Go on for this much work at most, and say whether the limits are proven to conflict."""
        end = self._effort.spent + work
        while self._search is not None and not self.finished and self._effort.spent < end:
            if self._found is None and self._search.sinking:
                self._relaxation.bound_t()
                self._search = self._started()
            elif self._found is None:
                self._search.step()
            else:
                self.witness, self._found = self._relaxation.examine(self._found), None
                self._search = (
                    self._started() if self.witness is None and not self._relaxation.empty else None
                )
        if self._search is None:
            return self._relaxation.empty
        return self._found is None and self._search.bound >= self._ceiling

    def _started(self) -> Search:
        self._limits, self._shared, shortest_t = self._relaxation.stated()
        self._ceiling = len(self._shared) * (1 + 1e-9)
        problem = Coupled(weighted(self._shared, np.ones(len(self._shared))), self._limits, self._shared)
        search = Search(problem, self._judge, self._effort, 0.0, 1, self._ceiling, shortest_t)
        search.start()
        return search

    def _judge(self, integers: Integers) -> float:
        if not meets(self._limits, self._shared, integers):
            return math.inf
        self._found = integers
        return -math.inf


def conflicting(limits: CycleLimits, effort: Effort, work: float) -> str:
    """Name the limits in a proven conflict, less each one without which the rest still conflict."""
    for name in [name for name, _ in _lifted(limits)]:
        fewer = dict(_lifted(limits))[name]
        if Refutation(fewer, effort).proves(work):
            limits = fewer
    return described(limits)


def described(limits: CycleLimits) -> str:
    """Say that these limits conflict."""
    *others, last = (printable(name) for name, _ in _lifted(limits))
    if not others:
        return f"the limit on {last} cannot be met: every policy uses more"
    return f"the limits conflict: no policy meets {', '.join(others)} and {last} together"


def _lifted(limits: CycleLimits) -> Iterator[tuple[str, CycleLimits]]:
    """Yield each limit's name, with the limits that remain without it."""
    shortest, longest, powers, shared = limits.shortest, limits.longest, limits.power_of_two, limits.shared
    if powers:
        yield "power_of_two", CycleLimits(shortest, longest, False, shared)
    if (longest < math.inf).any():
        yield "max_lot", CycleLimits(shortest, np.full(len(longest), math.inf), powers, shared)
    if shortest.any():
        yield "min_lot", CycleLimits(0 * shortest, longest, powers, shared)
    for limit in shared:
        yield limit.name, CycleLimits(shortest, longest, powers, tuple(s for s in shared if s is not limit))
