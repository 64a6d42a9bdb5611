"""What stops a bench from outside: a fault of the machine, or a signal. Neither is stored as a run."""

import errno
import os
import shutil
import signal
import sqlite3
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sc3opt.errors import InputError

_PACKAGE, _LIBRARY = Path(__file__).parents[1], Path(tempfile.__file__).parent
_LEAST_FREE_BYTES = 1_000_000

_DISK = "make room on the disk, or set TMPDIR to another temporary folder"
_FILES = "allow more open files (ulimit -n), or give fewer --jobs"
_PROCESSES = "allow more processes (ulimit -u), or give fewer --jobs"
_REMEDIES = {
    errno.ENOSPC: _DISK,
    errno.EDQUOT: _DISK,
    errno.EFBIG: "allow larger files on the disk (ulimit -f)",
    errno.EIO: "check the disk",
    errno.EROFS: "check the disk",
    errno.EMFILE: _FILES,
    errno.ENFILE: _FILES,
    errno.EAGAIN: _PROCESSES,
    errno.ENOMEM: "free some memory, or give fewer --jobs",
}
_SHARED = (errno.ENOSPC, errno.EDQUOT, errno.ENFILE)  # What all processes run out of together.

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def shortage(error: BaseException) -> str:
    """Say what the machine lacks, if that led to this error; otherwise return nothing.

    In a method's own code, only a full disk, a full table of files and a refused process or thread count.
    A method that leaks descriptors, for one, has failed by itself.
    """
    link: BaseException | None = error
    for _ in range(20):  # A chain of causes can be a circle.
        if link is None:
            break
        if cause := _shortage(link):
            return cause
        link = link.__cause__ or link.__context__
    return ""


def _shortage(error: BaseException) -> str:
    if isinstance(error, RuntimeError) and str(error) == "can't start new thread":
        return f"a thread cannot be started: {_PROCESSES}"
    if not isinstance(error, OSError):
        return ""
    if "No usable temporary directory" in str(error):
        return f"no temporary folder can be written to: {_DISK}"
    if error.errno not in _REMEDIES:
        return ""
    codes = [frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)]
    places = [Path(code.co_filename) for code in codes]
    callers = [place for place in places if not _in_library(place)]
    ours = bool(callers) and all(place.is_relative_to(_PACKAGE) for place in callers)
    forking = error.errno in (errno.EAGAIN, errno.ENOMEM) and any(
        "fork" in name or "spawn" in name for code in codes[-1:] for name in code.co_names
    )
    return _described(error) if ours or forking or error.errno in _SHARED else ""


def _in_library(path: Path) -> bool:
    frozen = path.name.startswith("<frozen ")
    return frozen or (path.is_relative_to(_LIBRARY) and "site-packages" not in path.parts)


def _described(error: OSError) -> str:
    place = f"{error.filename}: " if error.filename else ""
    remedy = _REMEDIES.get(error.errno or 0)
    return f"{place}{error.strerror or error}" + (f": {remedy}" if remedy else "")


def full_disk() -> str:
    """Say so if the temporary folder is all but full. A process that died cannot tell that this was why."""
    with suppress(OSError):
        usage = shutil.disk_usage(folder := tempfile.gettempdir())
        if usage.total and usage.free < _LEAST_FREE_BYTES:
            return f"{folder}: only {usage.free // 1000} kB of space is left: {_DISK}"
    return ""


def machine_error(cause: str) -> InputError:
    """Return the error that stops a bench."""
    return InputError(f"{cause}. This is a fault of the machine, and is not stored as any method's")


@contextmanager
def machine_faults() -> Iterator[None]:
    """Turn what the machine denies the bench's own code into an error that says so."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno in _REMEDIES:
            raise machine_error(_described(error)) from error
        if cause := shortage(error):
            raise machine_error(cause) from error
        raise
    except sqlite3.OperationalError as error:  # The store explains its own errors.
        raise machine_error(f"a temporary file cannot be used ({error}): {_DISK}") from error


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """Treat SIGTERM and SIGHUP as Ctrl-C within the block; once that has unwound, they take their course.

    A signal that the caller handles or ignores is left alone, as all are outside the main thread.
    """
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # Another must not break off the tidying.
            raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    taken = [number for number in _ENDINGS if main and signal.getsignal(number) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            os.kill(os.getpid(), received[0])
