"""Children that are started on demand and reused, so that no run pays for importing or compiling."""

import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

from sc3opt.bench.checks import MEMORY_LIMIT, canonical
from sc3opt.bench.isolation.messages import (
    COMPILE_SECONDS,
    EDITED,
    GRACE_SECONDS,
    MACHINE,
    UNLOADABLE,
    Job,
    Program,
    Reply,
)
from sc3opt.bench.isolation.worker import Worker
from sc3opt.bench.machine import full_disk, machine_error
from sc3opt.errors import InputError
from sc3opt.methods.recording import latest
from sc3opt.problem.instance import Instance

_SPARE = 4  # Children that were loaded to check a method, and are kept for its runs.
_FEW_ITEMS = 100
_MOST_WARM_UPS = 3
_COLD = "cold"  # The status of a run whose warm-up was killed.
_FORKS = sys.platform == "linux"
_T = TypeVar("_T")


class PoolClosed(Exception):
    """The pool was closed during a request, whose outcome therefore says nothing about the method."""


class Pool:
    """Any number of threads may run jobs at once, each in a child of its own."""

    def __init__(self) -> None:
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @contextmanager
    def worker(self, program: Program, fresh: bool = False) -> Iterator[Worker]:
        """Lend an idle child that holds the program, or a new one that is yet to `load` it."""
        with self._lock:
            if self._closed:
                raise PoolClosed
            # Jobs come method by method, so only a child that has run none is still to have its turn.
            spare = [idle for idle in self._idle if idle.program != program and not idle.runs][:_SPARE]
            usable = [idle for idle in self._idle if idle.program == program and idle.alive]
            retired = [idle for idle in self._idle if idle not in spare + usable]
            worker = usable[-1] if usable and not fresh else Worker(program)
            self._idle = [idle for idle in self._idle if idle is not worker and idle not in retired]
            self._busy.add(worker)
        reusable = False
        try:
            for idle in retired:
                idle.close(patience=1)
            yield worker
            reusable = worker.alive and bool(worker.code)
        finally:
            with self._lock:
                self._busy.discard(worker)
                if reusable := reusable and not self._closed:
                    self._idle.append(worker)
            if not reusable:
                worker.close()
        if self._closed:
            raise PoolClosed

    def run(self, job: Job, instance: Instance, abandoned: Callable[[], bool] = lambda: False) -> Reply:
        """Run a job. It is stopped early once ``abandoned`` says that nobody waits for it."""
        reply, in_doubt = self._attempt(job, instance, abandoned, fresh=False)
        if in_doubt:
            reply = self._attempt(job, instance, abandoned, fresh=True)[0]
        if reply.status == _COLD:
            reply = self.run(replace(job, warm_up=False), instance, abandoned)
            note = "it ran without a warm-up, which had not ended in time: --import-time-limit allows more"
            reply = replace(reply, message="; ".join(filter(None, (reply.message, note))))
        return reply

    def _attempt(
        self, job: Job, instance: Instance, abandoned: Callable[[], bool], fresh: bool
    ) -> tuple[Reply, bool]:
        """Return the reply, and whether it is a failure that may not be this run's own fault."""
        with self.worker(job.program, fresh) as worker:
            if not worker.code and (loaded := load(worker, job.memory_limit)).status != "ready":
                return replace(loaded, status=UNLOADABLE, seconds=0.0), worker.terminated
            used = worker.runs > 0
            reply = _make(worker, job, instance, abandoned) if worker.code == job.code else Reply(EDITED)
            if reply.status == EDITED:
                raise InputError(
                    f"method {job.program.target}: the code that a process has just loaded is not the code "
                    "that the bench started with. If you edited it, run the command again; on a cluster, "
                    "install the same release on every machine"
                )
            if reply.status in ("crash", "memory", MACHINE):
                worker.close()
        if not used:
            _check_machine(reply)
        # Earlier runs may have leaked memory or files, and a batch system sends SIGTERM to all processes.
        return reply, (
            used and (reply.status == "memory" or bool(_machine_fault(reply)))
        ) or worker.terminated

    def close(self) -> None:
        """End every child. Threads that are waiting for one get `PoolClosed`."""
        with self._lock:
            self._closed = True
            idle, self._idle, busy = self._idle, [], list(self._busy)
        for worker in idle:
            worker.dismiss()
        for worker in busy:
            worker.kill()
        for worker in idle:
            worker.close(patience=1)


class FreshPool(Pool):
    """One child for one thread. After `renew`, nothing is left of other code that has run in it."""

    def __init__(self) -> None:
        super().__init__()
        self._surroundings: object = None
        self._candidate: object = None
        self._renewed = False

    def renew(self, program: Program, parameters: Mapping[str, Any]) -> None:
        """Have the program loaded anew, unless the child holds this very code with these parameters.

        The child gets this process's present path, folder and environment.
        """
        held, self._candidate = self._candidate, (program, canonical(parameters))
        before, self._surroundings = self._surroundings, ([*sys.path], os.getcwd(), dict(os.environ))
        self._renewed = not (self._idle and self._idle[0].code and held == self._candidate)
        self._renewed = self._renewed or bool(program.command) or self._idle[0].edited
        if self._idle and (before != self._surroundings or not _FORKS):
            self._idle.pop().close()

    @contextmanager
    def worker(self, program: Program, fresh: bool = False) -> Iterator[Worker]:
        """Lend the child, which is yet to `load` the program unless it has done so since `renew`."""
        fresh, self._renewed = fresh or self._renewed, False
        if self._idle and not (
            self._idle[0].alive and (not fresh or (_FORKS and self._idle[0].fork(program)))
        ):
            self._idle.pop().close()
        if not self._idle:
            self._idle.append(Worker(program))
            if _FORKS and not self._idle[0].fork(program):
                raise machine_error("a process for the runs cannot be started")
        yield self._idle[0]


def _machine_fault(reply: Reply) -> str:
    if reply.status == MACHINE:
        return reply.message
    return full_disk() if reply.status in ("crash", "error") else ""


def _check_machine(reply: Reply) -> None:
    if cause := _machine_fault(reply):
        raise machine_error(cause)


def _make(worker: Worker, job: Job, instance: Instance, abandoned: Callable[[], bool]) -> Reply:
    """Make a run, after loading whatever sc3opt needs for this kind of instance."""
    if new := (kind := (instance.model, instance.features)) not in worker.warmed:
        worker.warmed.add(kind)
        memory = max(job.memory_limit, MEMORY_LIMIT)
        reply = worker.ask(("warm", instance, *job.order), COMPILE_SECONDS, memory, abandoned)
        if not worker.alive:
            return reply
    pickled = _pickled(instance)

    def call(grace: float) -> Reply:
        worker.runs += 1
        request = ("run", worker.runs, pickled, *job.order, grace)
        return worker.ask(request, job.time_limit + grace, job.memory_limit, abandoned)

    for _ in range(_MOST_WARM_UPS if job.warm_up and new else 0):
        reply = call(GRACE_SECONDS + job.program.import_time_limit)
        if not worker.alive:
            return Reply(_COLD) if reply.status == "timeout" else reply
        # If compiling used up this call's time, a later stage may have more to compile.
        if reply.seconds <= latest(job.time_limit) or reply.status == "timeout":
            break
    return call(GRACE_SECONDS)


def _pickled(instance: Instance) -> bytes:
    """Pickle a small instance once for all its runs. A large one's bytes are not worth keeping."""
    dump = partial(pickle.dumps, instance, pickle.HIGHEST_PROTOCOL)
    return instance.cached("pickle", dump) if len(instance) <= _FEW_ITEMS else dump()


def load(worker: Worker, memory_limit: float) -> Reply:
    """Have a new child load its program. Compiling may take more memory than a run is allowed."""
    program = worker.program
    reply = worker.ask(
        ("load", program, worker.checkpoint.path), program.import_time_limit, max(memory_limit, MEMORY_LIMIT)
    )
    worker.checkpoint.unlink()
    _check_machine(reply)
    if reply.status == "crash" and not (worker.checkpoint.opened or worker.terminated):
        cause = reply.log.rstrip().rpartition("\n")[2] or reply.message
        raise machine_error(f"a process for the runs cannot be started: {cause}")
    if reply.status == "ready":
        worker.code = reply.code
    elif not reply.message.startswith(("method ", "unknown method ")):
        hint = "; --import-time-limit allows more" if reply.status == "timeout" else ""
        message = f"method {program.target}: importing it failed: {reply.message}{hint}"
        reply = replace(reply, message=message)
    return reply


def in_parallel(work: Callable[[_T], None], tasks: Iterable[_T], jobs: int, pool: Pool) -> None:
    """Do the tasks in order on ``jobs`` threads. The first error, or Ctrl-C, closes the pool."""
    queue, lock = iter(tasks), threading.Lock()
    errors: list[BaseException] = []
    ended = threading.Semaphore(0)

    def serve() -> None:
        try:
            while not errors:
                with lock:
                    task = next(queue, None)
                if task is None:
                    break
                work(task)
        except BaseException as error:
            errors.append(error)
        finally:
            ended.release()

    threads = [threading.Thread(target=serve, daemon=True) for _ in range(jobs)]
    try:
        for thread in threads:
            thread.start()
        running = jobs
        while running and not errors:
            running -= ended.acquire(timeout=0.2)  # On Windows, an endless wait would not hear Ctrl-C.
        if errors:
            raise errors[0]
    except BaseException:
        pool.close()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(5)
        raise
