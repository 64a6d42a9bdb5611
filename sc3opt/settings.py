"""Checks on the settings and parameters that methods are given."""

import math
import os
import threading
import time
from collections.abc import Callable
from numbers import Integral, Real

from sc3opt.errors import InputError
from sc3opt.text import quoted

OUT_OF_TIME = "the time limit ended the search"


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return ``value`` if it is an integer of at least ``least``; raise `InputError` otherwise."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quoted(value)}")
    return int(value)


def positive_number(name: str, value: object) -> float:
    """Return ``value`` if it is a number above zero; raise `InputError` otherwise."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a positive number, not {quoted(value)}")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is a boolean; raise `InputError` otherwise."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {quoted(value)}")
    return value


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Pause:
    """A context in which `clock` stands still. It may be nested, and entered by several threads.

    Attributes
    ----------
    listener
        Called with infinity as a pause begins, and with the length of all pauses as it ends.
    """

    def __init__(self) -> None:
        self.state = (math.inf, 0.0)  # When the present pause began, and the length of all earlier ones.
        self.seconds = 0.0  # The latter again, for loops that have no time to call `clock`.
        self.listener: Callable[[float], None] = lambda seconds: None
        self._lock, self._depth = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            self._depth += 1
            if self._depth == 1:
                self.state = (time.perf_counter(), self.state[1])
                self.listener(math.inf)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._resume()

    def _resume(self) -> None:
        since, paused = self.state
        self.seconds = paused + max(time.perf_counter() - since, 0.0)
        self.state = (math.inf, self.seconds)
        self.listener(self.seconds)

    def after_fork(self) -> None:
        """End the pauses of threads that a child process does not have."""
        self._lock, self._depth = threading.Lock(), 0
        self.listener = lambda seconds: None
        self._resume()


off_the_clock = _Pause()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=off_the_clock.after_fork)


def clock() -> float:
    """Return the seconds by which methods are timed and limited: all but those spent `off_the_clock`."""
    now, (since, paused) = time.perf_counter(), off_the_clock.state
    return (now if now < since else since) - paused


class Deadline:
    """A time limit that starts running when it is made."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else clock() + seconds

    @property
    def remaining(self) -> float:
        """Seconds left; infinity without a limit."""
        return max(self._end - clock(), 0.0)

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return clock() >= self._end
