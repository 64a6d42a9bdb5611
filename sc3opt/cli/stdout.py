"""Keeping standard output for the command's own result, and outliving its reader."""

import atexit
import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

from sc3opt.errors import InputError

_STDOUT, _STDERR = 1, 2


class _Tolerant:
    """A stream that discards what it is given from its first error on, and remembers that error."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            # Python flushes once more as it exits, and would complain about what is still in the buffer.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            self.error = error


@contextmanager
def closed_pipes_ignored() -> Iterator[None]:
    """Let a command whose output goes to ``head`` still write its files and give its own exit code."""
    out, err = (None if stream is None else _Tolerant(stream) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
        yield
    if out is not None and out.error is not None and not _is_closed_pipe(out.error):
        raise InputError(f"standard output cannot be written: {out.error.strerror or out.error}")


def _is_closed_pipe(error: OSError) -> bool:
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL  # Windows reports the latter.


@contextmanager
def guarded_stdout(*, users_code: bool) -> Iterator[None]:
    """Send to standard error whatever Python, C code or a child process prints inside the block."""
    if not users_code or sys.stdout is None or sys.stderr is None:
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
