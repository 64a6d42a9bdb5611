"""Interrupting a user's function that does not return."""

import ctypes
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, Self

_IDLE = 1.0  # Seconds between two looks, at most.


class Overdue(BaseException):
    """Raised inside a call that has used up its time. It is no `Exception`, which the call might catch."""


class Watchdog:
    """Within it, each `call` is interrupted once its own time has passed.

    The main thread of a POSIX system gets a signal, which also ends a wait. Elsewhere only running Python
    code can be interrupted. Neither reaches into a compiled loop.
    """

    def __init__(self, soonest: float) -> None:
        self._period, self._end = min(soonest / 4, _IDLE), float("inf")
        self._thread = threading.current_thread()

    def __enter__(self) -> Self:
        main = self._thread is threading.main_thread() and hasattr(signal, "setitimer")
        self._signalled = main and signal.getsignal(signal.SIGALRM) is not None
        if self._signalled:
            self._handler = signal.signal(signal.SIGALRM, self._look)
            self._timer = signal.setitimer(signal.ITIMER_REAL, self._period, self._period)
            self._began = time.monotonic()
        else:
            self._left = threading.Event()
            threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._signalled:
            self._left.set()
            return
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, self._handler)
        if (delay := self._timer[0]) > 0:  # The caller's own alarm goes on.
            delay = max(delay - (time.monotonic() - self._began), 1e-6)
            signal.setitimer(signal.ITIMER_REAL, delay, self._timer[1])

    def call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return what the function returns, or raise `Overdue`."""
        self._end = time.monotonic() + seconds
        try:
            return function(*arguments)
        finally:
            self._end = float("inf")

    def _look(self, *_: object) -> None:
        if time.monotonic() > self._end:
            raise Overdue

    def _watch(self) -> None:
        while not self._left.wait(self._period):
            if time.monotonic() > self._end:
                thread = ctypes.c_ulong(self._thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Overdue))
