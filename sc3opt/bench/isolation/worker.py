"""The bench's handle on one child: requests under a hard limit on time and memory, and a log of each."""

import math
import os
import pickle
import platform
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

import psutil

from sc3opt.bench.isolation.checkpoint import CheckpointReader
from sc3opt.bench.isolation.guard import SIGNALLED, descendants, kill_descendants, python_command
from sc3opt.bench.isolation.messages import (
    COMPILE_SECONDS,
    END_OF_LOG,
    IMPORTING,
    LOST,
    Program,
    Reply,
    ending,
    receive_reply,
    with_imports,
)
from sc3opt.functions.hashing import content_hash
from sc3opt.text import printable

HEAD, TAIL = 2_000, 6_000
"""Bytes kept from the start and from the end of a run's output."""

_POLL_SECONDS = 0.02
_LEAVING_SECONDS = 5.0
_POLLS_PER_RESCAN = 10  # Listing the descendants reads the whole process table.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Log:
    """Drains a pipe without pause, so that a flood neither blocks the child nor fills the memory."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._finished: SimpleQueue[str] = SimpleQueue()
        self._kept, self._dropped = bytearray(), 0
        threading.Thread(target=self._drain, args=(pipe,), daemon=True).start()

    def take(self) -> str:
        """Return the output of the request that has just ended."""
        try:
            return self._finished.get(timeout=1)
        except Empty:
            return ""

    def _drain(self, pipe: IO[bytes]) -> None:
        held = b""
        with pipe:
            while chunk := pipe.read1(1 << 16):  # type: ignore[attr-defined]
                *ended, held = (held + chunk).split(END_OF_LOG)
                for rest in ended:
                    self._finish(rest)
                self._add(held[: -len(END_OF_LOG)])
                held = held[-len(END_OF_LOG) :]  # It may be the start of a mark.
        self._finish(held)

    def _add(self, data: bytes) -> None:
        self._kept += data
        if (excess := len(self._kept) - HEAD - TAIL) > 0:
            del self._kept[HEAD : HEAD + excess]
            self._dropped += excess

    def _finish(self, rest: bytes) -> None:
        self._add(rest)
        if self._dropped:
            self._kept[HEAD:HEAD] = f"\n[... {self._dropped:,} bytes left out ...]\n".encode()
        lines = self._kept.decode(errors="replace").expandtabs(4).splitlines()
        self._kept, self._dropped = bytearray(), 0
        self._finished.put("\n".join(map(printable, lines)))


@dataclass
class _Watch:
    """The limits of the request in progress, and the status of the one that it broke."""

    deadline: float
    megabytes: float
    abandoned: Callable[[], bool]
    is_run: bool
    broken: str = ""


class Worker:
    """A child process, alive until it breaks a limit, dies or is closed.

    Memory is the resident size of the child and its descendants, polled, with shared pages counted once. A
    limit on address space would stop Numba and SCIP, which reserve far more than they use.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.code, self.runs = program, "", 0
        self.checkpoint, self.warmed = CheckpointReader(), set[Any]()
        threads = dict.fromkeys(_THREAD_VARIABLES, str(program.threads)) if program.threads else {}
        self._guard = subprocess.Popen(
            [*python_command("sc3opt.bench.isolation.guard"), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            # A fixed hash seed gives sets the same order in every child.
            env={**os.environ, **threads, "PYTHONHASHSEED": "0"},
            # Ctrl-C is for the bench alone: otherwise it would be stored as a crash.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._guard.stdin and self._guard.stdout and self._guard.stderr  # noqa: PT018
        self._requests, self._replies = self._guard.stdin, self._guard.stdout
        self._log = Log(self._guard.stderr)
        self._root = psutil.Process(self._guard.pid)
        self._tree: list[psutil.Process] = []
        self._watch: _Watch | None = None
        self._imported: dict[str, str] = {}
        self._forked = False
        self._lock = threading.Lock()
        threading.Thread(target=self._supervise, daemon=True).start()

    @property
    def alive(self) -> bool:
        """Whether it can take another request."""
        return self._guard.poll() is None

    @property
    def terminated(self) -> bool:
        """Whether it was ended by SIGTERM, which the bench never sends."""
        return self._guard.returncode in (-signal.SIGTERM, SIGNALLED + signal.SIGTERM)

    def memory(self, fresh: bool = False) -> float:
        """Return the megabytes that the child and its descendants hold; ``fresh`` looks for new ones."""
        sizes = self._resident(fresh)
        return sum(sizes) if len(sizes) < 2 else max(*sizes, _together(self._tree))

    def _resident(self, fresh: bool) -> list[float]:
        if fresh or not self._tree:
            self._tree = descendants(self._root)
        sizes = []
        for process in self._tree:
            with suppress(psutil.Error):
                sizes.append(process.memory_info().rss / 1e6)
        return sizes

    def _holds_more(self, megabytes: float, rescan: bool) -> bool:
        """Say whether the processes hold too much. Finding shared pages is slow, so it is the last resort."""
        if sum(sizes := self._resident(rescan)) <= megabytes:
            return False
        # Twice, since the shares shift if a process starts or ends while they are added up.
        return max(sizes) > megabytes or (rescan and all(self.memory() > megabytes for _ in range(2)))

    def ask(
        self,
        request: tuple[Any, ...],
        seconds: float,
        megabytes: float,
        abandoned: Callable[[], bool] = lambda: False,
    ) -> Reply:
        """Send a request and wait. A broken limit or a death ends the child, and is the reply's status."""
        data = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        watch = self._watch = _Watch(time.monotonic() + seconds, megabytes, abandoned, request[0] == "run")
        with suppress(OSError):  # The child has died, and the missing reply will say so.
            self._requests.write(data)
            self._requests.flush()
        started = time.monotonic()
        watch.deadline = started + seconds
        while (reply := receive_reply(self._replies)) is not None and reply.status == IMPORTING:
            self._imported |= reply.files
        elapsed = time.monotonic() - started
        with self._lock:
            self._watch = None
        if reply is not None and reply.peak > megabytes:  # A spike between two polls.
            watch.broken = "memory"
        if reply is None or watch.broken:
            self._end()
            found = self.checkpoint.recover(self.runs) if watch.is_run else {}
            self.close()
            message = {
                "timeout": f"it was killed after {elapsed:.1f} s",
                "memory": f"it went over the memory limit of {megabytes:,.0f} MB",
            }.get(watch.broken) or _death(self._guard.returncode)
            message = "; ".join(filter(None, (message, found.pop("message", ""))))
            reply = Reply(watch.broken or "crash", message, elapsed, **found)
        if self._imported and watch.is_run:  # What an earlier run has loaded, this one may use unseen.
            reply = replace(reply, details=with_imports(reply.details, self._imported))
        return replace(reply, log=self._log.take(), host=platform.node())

    @property
    def edited(self) -> bool:
        """Whether a file of the user's has changed since the child loaded it. A copy reports them all."""
        folder = Path(self.program.folder).resolve()
        return any(content_hash(folder / place) != content for place, content in self._imported.items())

    def fork(self, program: Program) -> bool:
        """Hand over to a fresh copy of a child that began with this request; say whether that worked."""
        seconds = _LEAVING_SECONDS if self._forked else COMPILE_SECONDS
        self._forked = self.ask(("fork", self.checkpoint.path), seconds, math.inf).status == "ready"
        self.program, self.code, self.runs, self.warmed, self._imported = program, "", 0, set(), {}
        return self._forked

    def dismiss(self) -> None:
        """Let an idle child exit by itself, which flushes the files that its method has open."""
        with suppress(OSError):
            self._requests.close()

    def kill(self) -> None:
        """End the child and its descendants now. Any thread may call this."""
        for _ in range(100):  # The guard may not have started the child yet.
            if not self.alive:
                return
            kill_descendants(self._root)
            with suppress(subprocess.TimeoutExpired):
                self._guard.wait(0.05)
        self._guard.kill()
        self._guard.wait()

    def close(self, patience: float = 0.2) -> None:
        """End the child, by force after ``patience`` seconds, and free its pipes."""
        self._end(patience)
        self._replies.close()
        self.checkpoint.close()

    def _end(self, patience: float = 0.2) -> None:
        self.dismiss()
        with suppress(subprocess.TimeoutExpired):
            self._guard.wait(patience)
        self.kill()

    def _supervise(self) -> None:
        polls = 0
        while self.alive:
            before = time.monotonic()
            time.sleep(_POLL_SECONDS)
            # After Ctrl-Z and fg, a reply that came in time is waiting to be read.
            if (watch := self._watch) is None or time.monotonic() - before > 1:
                continue
            polls += 1
            broken = self._broken(watch, rescan=polls % _POLLS_PER_RESCAN == 0)
            with self._lock:
                if not broken or self._watch is not watch:
                    continue
                watch.broken = broken
                if broken == "timeout":
                    self._log_stack()
            self.kill()

    def _broken(self, watch: _Watch, rescan: bool) -> str:
        with suppress(OSError):  # Without a free descriptor to look with, the time limit must still hold.
            if self._holds_more(watch.megabytes, rescan):
                return "memory"
        over = time.monotonic() - watch.deadline
        if over > 0 and not (watch.is_run and over < min(self.checkpoint.paused(), COMPILE_SECONDS)):
            return "timeout"
        return LOST if watch.abandoned() else ""

    def _log_stack(self) -> None:
        """Have the child write down where it hangs."""
        if sys.platform != "win32":
            with suppress(psutil.Error, OSError):
                for child in self._root.children():
                    child.send_signal(signal.SIGUSR1)
            time.sleep(0.05)


def _together(processes: list[psutil.Process]) -> float:
    """Return the megabytes that processes hold, with each page counted once.

    Linux divides a shared page among its holders. Elsewhere, the most that any one shares stands for all.
    """
    own = shared = 0
    for process in processes:
        with suppress(psutil.Error):
            try:
                sizes = process.memory_full_info()
            except psutil.AccessDenied:
                own += process.memory_info().rss
                continue
            if hasattr(sizes, "pss"):
                own += sizes.pss
            else:
                own, shared = own + sizes.uss, max(shared, sizes.rss - sizes.uss)
    return (own + shared) / 1e6


def _death(code: int) -> str:
    return f"its process {ending(SIGNALLED - code if code - SIGNALLED in set(signal.Signals) else code)}"
