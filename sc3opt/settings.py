"""Checks on the settings and parameters that methods are given."""

import math
import os
import time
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


class Deadline:
    """A time limit that starts running when it is made."""

    def __init__(self, seconds: float | None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() + seconds

    @property
    def remaining(self) -> float:
        """Seconds left; infinity without a limit."""
        return max(self._end - time.perf_counter(), 0.0)

    @property
    def passed(self) -> bool:
        """Whether the time is up."""
        return time.perf_counter() >= self._end
