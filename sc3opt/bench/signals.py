"""Ending in good order when a batch system or a closed terminal says so."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def tidy_ending() -> Iterator[None]:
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
