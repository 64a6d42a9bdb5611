"""Keeping the work on a large variant quick, and within a method's time limit."""

import gc
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from sc3opt.errors import UnsupportedError
from sc3opt.settings import OUT_OF_TIME, Deadline

_Item = TypeVar("_Item")

STRIDE = 2_048
"""Steps between two looks at the clock. Work on a small variant is never cut short."""

current_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def check_deadline() -> None:
    """Raise `UnsupportedError` if the deadline of ``scoring_until`` has passed."""
    if (deadline := current_deadline.get()) is not None and deadline.passed:
        raise UnsupportedError(OUT_OF_TIME)


def in_time(items: Iterable[_Item]) -> Iterator[_Item]:
    """Yield the items, checking the deadline after each `STRIDE` of them."""
    for count, item in enumerate(items, 1):
        if not count % STRIDE:
            check_deadline()
        yield item


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Nodes form no cycles, and searching them for some doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
