"""Waiting for a solver in a way that Ctrl-C, or any other signal, can end."""

import math
import threading
import time
from collections.abc import Callable

_PATIENCE = 0.05  # Seconds between looks.


def wait_for(
    work: Callable[[], object],
    cancel: Callable[[], None],
    look: Callable[[], None] = lambda: None,
    abandon_after: float = math.inf,
) -> None:
    """Do ``work``, which must release the GIL, in a new thread, and call ``look`` now and then.

    Python handles signals only while its main thread runs Python. If the wait ends in an exception, the
    work is cancelled first. A new thread also keeps HiGHS from the workers of an earlier call, which it
    remembers per thread, and which a forked process would wait for in vain.

    Work that has not heeded ``cancel`` within ``abandon_after`` seconds is left to end by itself.
    """
    failures: list[BaseException] = []
    done = threading.Event()

    def run() -> None:
        try:
            work()
        except BaseException as error:
            failures.append(error)
        finally:
            done.set()

    thread = threading.Thread(target=run, name="sc3opt-solver", daemon=True)
    try:
        thread.start()
        while not done.wait(_PATIENCE):
            look()
    finally:
        end = time.monotonic() + abandon_after
        while thread.is_alive() and not done.is_set() and time.monotonic() < end:
            cancel()  # Repeatedly: a solver that is only starting forgets it.
            done.wait(_PATIENCE)
        if done.is_set():
            thread.join()
    look()
    if failures:
        raise failures[0]
