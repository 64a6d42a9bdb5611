"""The process in which a method runs: it loads one program, then answers requests until its input ends."""

import faulthandler
import math
import os
import pickle
import random
import signal
import sys
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sc3opt.bench.fingerprint import fingerprint
from sc3opt.bench.isolation.guard import PR_SET_PDEATHSIG, prctl
from sc3opt.bench.isolation.messages import END_OF_LOG, Job, Program, Reply, send_reply
from sc3opt.bench.verdict import pack
from sc3opt.errors import InputError, PolicyError, UnsupportedError
from sc3opt.functions.loading import anchored, load_function
from sc3opt.generate import generate
from sc3opt.methods.registry import BUILT_IN, Method, resolve
from sc3opt.methods.run import solve
from sc3opt.problem.instance import Instance

_TRIAL_SECONDS = 0.25
_PACKAGE = str(Path(__file__).parents[2]) + os.sep


class _Host:
    """The requests that a child answers."""

    method: Method
    threads: int | None
    built_in = False

    def load(self, program: Program) -> Reply:
        """Import and compile the method, so that no run pays for it."""
        self.threads, self.built_in = program.threads, program.target in BUILT_IN
        spec = anchored(program.target, Path(program.folder))
        # Python would trust a module's cached bytecode after an edit of the same size within one second.
        sys.dont_write_bytecode |= not self.built_in
        before = set(sys.modules)
        try:
            self.method = (
                Method(program.target, load_function(spec, "method", alone=True))
                if ":" in spec
                else resolve(spec)
            )
        except InputError as error:
            raise InputError(str(error).replace(spec, program.target, 1)) from error
        code, files = fingerprint(spec, set(sys.modules) - before)
        if self.built_in:
            self.check({})  # Solvers import and set up more on their first call.
        return Reply("ready", code=code, files=files)

    def check(self, parameters: Mapping[str, Any]) -> Reply:
        """Check the parameters' names and, by trying them on one item, a built-in method's values."""
        self.method.check_parameters(parameters)
        if self.built_in:
            trial = generate("typical", 1)
            try:
                solve(trial, self.method, time_limit=_TRIAL_SECONDS, threads=self.threads, **parameters)
            except UnsupportedError:
                pass
            except InputError as error:
                raise InputError(f"method {self.method.name}: {error}") from error
        return Reply("ready")

    def run(self, job: Job, instance: Instance) -> Reply:
        """Solve one instance."""
        random.seed(job.seed)
        np.random.seed(job.seed % 2**32)
        peak, started = _peak_memory(), time.perf_counter()
        try:
            result = solve(
                instance,
                self.method,
                cost_model=job.cost_model,
                time_limit=None if job.time_limit == math.inf else job.time_limit,
                seed=job.seed,
                threads=self.threads,
                **job.parameters,
            )
            reply = Reply(result.status, "; ".join(result.notes), result.seconds, result.lower_bound)
            if result.policy is not None:
                reply = replace(reply, t=result.policy.t, integers=pack(result.policy))
        except BaseException as error:
            reply = replace(_failure(error), seconds=time.perf_counter() - started)
        return replace(reply, peak=now) if (now := _peak_memory()) > peak else reply


def _failure(error: BaseException) -> Reply:
    if isinstance(error, UnsupportedError):
        return Reply("unsupported", str(error))
    report = traceback.TracebackException.from_exception(error)
    while report.stack and report.stack[0].filename.startswith(_PACKAGE):
        del report.stack[0]  # The harness's own frames tell the reader nothing.
    if report.stack or not isinstance(error, InputError):
        os.write(2, "".join(report.format()).encode(errors="backslashreplace"))
    if isinstance(error, SystemExit):
        return Reply("crash", f"the method called exit({error.code!r})")
    if isinstance(error, InputError):
        return Reply("invalid" if isinstance(error, PolicyError) else "error", str(error))
    return Reply("memory" if isinstance(error, MemoryError) else "error", f"{type(error).__name__}: {error}")


def _peak_memory() -> float:
    if sys.platform == "win32":
        return 0.0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )


def _prepare(log: int, private: tuple[int, ...]) -> None:
    """Close standard input, and arrange that a sudden end leaves a trace and harms no other process."""
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    faulthandler.enable(log)
    if sys.platform != "win32":
        prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        faulthandler.register(signal.SIGUSR1, log)
        # A copy that the method forks must not answer in the child's place.
        os.register_at_fork(after_in_child=lambda: [os.dup2(null, descriptor) for descriptor in private])
    with suppress(OSError):  # If the machine runs out of memory, Linux should pick this process.
        Path("/proc/self/oom_score_adj").write_text("1000")


def main() -> None:
    """Serve the bench on private copies of the standard streams."""
    requests, replies, log = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), os.dup(2)
    _prepare(log, (requests.fileno(), replies.fileno()))
    host, home, own = _Host(), os.getcwd(), os.getpid()
    while requests.peek(1):
        name, *arguments = pickle.load(requests)
        # Undo what the previous run may have closed or redirected.
        os.dup2(log, 1)
        os.dup2(log, 2)
        if name == "load" or sys.stdout.closed or sys.stderr.closed:
            sys.stdout = sys.stderr = open(  # noqa: SIM115
                2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
            )
        try:
            reply = getattr(host, name)(*arguments)
        except BaseException as error:
            reply = _failure(error)
        if os.getpid() != own:
            os._exit(0)
        with suppress(Exception):
            sys.stdout.flush()
        if name == "load":
            home = os.getcwd()
        with suppress(OSError):
            os.chdir(home)
        os.write(log, END_OF_LOG)
        send_reply(replies, reply)
    if host.built_in:
        os._exit(0)  # It has no files to flush, and unloading a solver takes longer than many runs.
