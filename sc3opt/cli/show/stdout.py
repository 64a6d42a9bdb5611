"""Keeping standard output for the command's own result."""

import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

_STDOUT, _STDERR = 1, 2


@contextmanager
def guarded_stdout(*, users_code: bool) -> Iterator[None]:
    """Send to standard error whatever Python, C code or a child process prints inside the block."""
    if not users_code:
        yield
        return
    _flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush()
        os.dup2(saved, _STDOUT)
        os.close(saved)
        # Exit handlers run last in, first out: this one precedes any that the user's code has added.
        atexit.unregister(_give_up_stdout)
        atexit.register(_give_up_stdout)


def _give_up_stdout() -> None:
    _flush()
    with suppress(OSError):
        os.dup2(_STDERR, _STDOUT)


def _flush() -> None:
    import ctypes

    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None:
            with suppress(OSError, ValueError):
                stream.flush()
    # C's printf has a buffer of its own, which would otherwise be emptied after the block.
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
