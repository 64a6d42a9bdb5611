"""The process between a bench and a child. It ends the child's whole tree when either of the two ends.

A thread in the child could not: a solver may hold the GIL for ever. The bench could not after kill -9.
"""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36
SIGNALLED = 128
"""The guard exits with the child's code or, as a shell does, with this plus the signal that ended it."""

_POLL_SECONDS = 0.1


def python_command(module: str) -> list[str]:
    """Return the command that runs a module's ``main`` in a fresh Python with this one's search path.

    Unlike `multiprocessing`, it does not import the user's script again.
    """
    start = f"import json, sys; sys.path[:] = json.loads(sys.argv.pop(1)); import {module}; {module}.main()"
    path = json.dumps([os.path.abspath(folder) for folder in sys.path])
    return [sys.executable, "-P", "-u", "-c", start, path]


def prctl(option: int, value: int) -> None:
    """Set one of Linux's process options; elsewhere, do nothing."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def descendants(process: psutil.Process) -> list[psutil.Process]:
    """Return every process below this one."""
    try:
        return process.children(recursive=True)
    except (psutil.Error, OSError):
        return []


def kill_descendants(process: psutil.Process) -> bool:
    """Kill every process below this one, and say whether any was still running."""
    found = False
    for descendant in descendants(process):
        with suppress(psutil.Error):
            found |= descendant.status() != psutil.STATUS_ZOMBIE
            descendant.kill()
    return found


class ProcessTree:
    """A process that is started in a session of its own with this ``environment``, and all that it starts.

    Windows has no process groups to kill, and no way down to the children of a process that has ended.
    There, the members are known by a variable that they inherit.
    """

    def __init__(self) -> None:
        self._variable = f"SC3OPT_TREE_{os.urandom(8).hex().upper()}"
        self.environment = {**os.environ, self._variable: "1"} if sys.platform == "win32" else None

    def kill(self, leader: int) -> None:
        """Kill every member, whether or not the first of them is still running."""
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(leader, signal.SIGKILL)
            return
        for _ in range(100):  # One may start another meanwhile.
            if not (members := [process for process in psutil.process_iter() if self._holds(process)]):
                break
            for process in [*members, *(below for member in members for below in descendants(member))]:
                with suppress(psutil.Error):
                    process.kill()
            time.sleep(0.005)

    def _holds(self, process: psutil.Process) -> bool:
        try:
            recent = process.create_time() >= psutil.Process().create_time()
            return recent and self._variable in process.environ()
        except (psutil.Error, OSError):
            return False


def main() -> None:
    """Start a child on this process's own streams, and clean up after it."""
    # Processes that detach themselves are then adopted by the guard instead of by init.
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    tree = ProcessTree()
    child = subprocess.Popen(
        python_command("sc3opt.bench.isolation.child"),
        start_new_session=True,
        stdin=0,
        stdout=1,
        stderr=2,
        env=tree.environment,
    )
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # When all are told to stop, the guard must go last.
    threading.Thread(target=_outlive, args=(int(sys.argv[1]), child.pid, tree), daemon=True).start()
    code = _wait(child)
    _sweep(child.pid, tree)
    if sys.platform != "win32":
        with suppress(ChildProcessError):  # In a container, init may never reap them.
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    os._exit(passed_on(code))


def passed_on(code: int) -> int:
    """Return the guard's exit code for its child's. It must fit a C int, which Windows's do not.

    >>> passed_on(3), passed_on(-9), passed_on(0xC0000005) % 2**32 == 0xC0000005
    (3, 137, True)
    """
    return SIGNALLED - code if code < 0 else code - 2**32 * (code >= 2**31)


def _wait(child: subprocess.Popen[bytes]) -> int:
    if sys.platform == "win32":
        return child.wait()
    while (ended := os.wait())[0] != child.pid:  # This also reaps the adopted.
        pass
    return os.waitstatus_to_exitcode(ended[1])


def _outlive(bench: int, child: int, tree: ProcessTree) -> None:
    if sys.platform == "win32":
        with suppress(psutil.Error):
            psutil.Process(bench).wait()
    else:
        while os.getppid() == bench:
            time.sleep(_POLL_SECONDS)
    _sweep(child, tree)


def _sweep(child: int, tree: ProcessTree) -> None:
    running = kill_descendants(psutil.Process())
    tree.kill(child)
    for _ in range(100):
        if not running:
            break
        time.sleep(0.005)
        running = kill_descendants(psutil.Process())
