"""A child that hands over to fresh copies of itself, so that a new program need not wait for a new Python.

    bench -> guard -> template -> a copy, which loads one program and serves the bench

The template runs no method, and each copy starts from its memory. This is for Linux alone: other systems
cannot fork, or not safely once a library is loaded.
"""

import faulthandler
import gc
import importlib
import os
import signal
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

import psutil

from sc3opt.bench.isolation.guard import (
    PR_SET_CHILD_SUBREAPER,
    PR_SET_PDEATHSIG,
    kill_descendants,
    passed_on,
    prctl,
)
from sc3opt.compiling import compile_now
from sc3opt.evaluator import warm_up
from sc3opt.functions.origin import installed, top

_PRELOADED = ("cloudpickle", "numpy.random", "sc3opt.evaluator.memo", "sc3opt.methods.heuristics.searching")
_SAFE_TO_FORK = ("sc3opt", "numpy", "scipy", "numba", "pandas", "pyomo")


class _Fork(NamedTuple):
    """A copy's process, the pipe that starts it, and the one on which it says that it is done."""

    pid: int
    start: int
    done: int


class Copy:
    """What a copy needs in order to make way for the next."""

    def __init__(self, done: int) -> None:
        self._done, self._modules = done, set(sys.modules)

    def leave(self) -> NoReturn:
        """End this copy and all that it started. Tell the template which libraries the next may want."""
        with suppress(
            ChildProcessError
        ):  # To learn that there is no child is much quicker than to list them.
            while True:
                os.waitpid(-1, os.WNOHANG)
                kill_descendants(psutil.Process())
        alone, names = len(os.listdir("/proc/self/task")) == 1, []
        for name in [name for name in sys.modules if name not in self._modules]:
            with suppress(AttributeError, KeyError, TypeError):  # getattr would wake a lazy module.
                file = object.__getattribute__(sys.modules[name], "__dict__")["__file__"]
                # A library that starts threads would lack them in a copy.
                if top(name) in _SAFE_TO_FORK or (alone and installed(Path(file))):
                    names.append(name)
        with open(self._done, "w", encoding="utf-8") as pipe:
            pipe.write(" ".join(names) + "\n")
        os._exit(0)


def become_template(private: Sequence[int], log: int) -> Copy:
    """Fork copies for as long as they leave in good order. This returns in each copy, when its turn comes.

    The next copy is forked while the last one works, as a fork takes longer than a short run.

    Parameters
    ----------
    private
        The descriptors on which a copy serves the bench. Any fork closes them, so they are restored.
    """
    warm_up()
    _preload(_PRELOADED)
    kept = {descriptor: os.dup(descriptor) for descriptor in private}
    serving: _Fork | None = None
    faulthandler.unregister(signal.SIGUSR1)
    signal.signal(signal.SIGUSR1, lambda number, _: os.kill(serving.pid, number) if serving else None)
    while True:
        (wait, start), (done, leave) = os.pipe(), os.pipe()
        if not (pid := os.fork()):
            for descriptor, copy in kept.items():
                os.dup2(copy, descriptor, inheritable=False)
            for descriptor in (*kept.values(), start, done, *([serving.done] if serving else [])):
                os.close(descriptor)
            return _await_turn(wait, leave, log)
        os.close(wait)
        os.close(leave)
        libraries = _wait_for(serving) if serving else []
        left, serving = serving.pid if serving else 0, _Fork(pid, start, done)
        os.write(start, b"!")
        os.close(start)
        if left:
            os.waitpid(left, 0)
        if libraries:
            _preload(libraries)


def _preload(modules: Iterable[str]) -> None:
    """Import libraries here, where no method has changed them. What they print belongs to no run's log."""
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    os.dup2(null, 2)
    os.close(null)
    for name in modules:
        with suppress(Exception, SystemExit):
            importlib.import_module(name)
    compile_now()
    gc.freeze()  # A collection in a copy would otherwise write to every page.


def _await_turn(wait: int, leave: int, log: int) -> Copy:
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    signal.signal(signal.SIGUSR1, signal.SIG_DFL)
    faulthandler.register(signal.SIGUSR1, log)
    null, copy = os.open(os.devnull, os.O_WRONLY), Copy(leave)
    # A process that the method forks must not keep the pipe open after the copy's death.
    os.register_at_fork(after_in_child=lambda: os.dup2(null, leave))
    if not os.read(wait, 1):
        os._exit(0)
    os.close(wait)
    importlib.invalidate_caches()
    return copy


def _wait_for(copy: _Fork) -> list[str]:
    """Return the libraries that a copy names as it leaves. If it dies instead, end in the same way."""
    with open(copy.done, encoding="utf-8", errors="replace") as pipe:
        if not (line := pipe.readline()):
            os._exit(passed_on(os.waitstatus_to_exitcode(os.waitpid(copy.pid, 0)[1])))
    os.kill(copy.pid, signal.SIGKILL)
    return line.split()
