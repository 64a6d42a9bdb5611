"""The requests that a child answers: load a program, check its parameters, warm it up, and run it."""

import json
import math
import os
import random
import sys
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from sc3opt.bench.fingerprint import Fingerprint, fingerprint, of_files
from sc3opt.bench.isolation.details import as_json
from sc3opt.bench.isolation.journal import Pen
from sc3opt.bench.isolation.messages import EDITED, Failure, Program, Reply, carrying
from sc3opt.bench.programs.running import run_program
from sc3opt.bench.programs.words import filled, program_files
from sc3opt.errors import InputError, PolicyError, UnsupportedError
from sc3opt.functions.loading import anchored, load_function, search_in
from sc3opt.functions.sources import closure
from sc3opt.methods.recording import Recorder, latest
from sc3opt.methods.registry import Method, resolve
from sc3opt.methods.run import run, solve
from sc3opt.problem.evaluator import warm_up
from sc3opt.problem.instance import Instance
from sc3opt.settings import cores

_TRIAL_SECONDS = 0.25
_PACKAGE = str(Path(__file__).parents[2]) + os.sep


class Host:
    """One program, loaded. ``ours`` says that no user's code has run in this process."""

    program: Program
    method: Method
    ours = False

    def load(self, program: Program, journal: str) -> Reply:
        """Import and compile the method, so that no run pays for it."""
        self.program, self.ours = program, program.built_in or bool(program.command)
        self._pen = Pen(journal)
        # Python would trust a module's cached bytecode after an edit of the same size within one second.
        sys.dont_write_bytecode |= not self.ours
        if program.command:
            self._files = program_files(program.command, Path(program.folder))
            self._stamps = _stamps(self._files)
            code, files = of_files(json.dumps(program.command), self._files)
            return Reply("ready", code=code, files={k: v for k, v in files.items() if not os.path.isabs(k)})
        code, files = self._load_named() if program.function is None else self._load_shipped()
        if program.built_in:
            self.check({})  # Solvers import and set up more on their first call.
        return Reply("ready", code=code, files=files)

    def _load_named(self) -> Fingerprint:
        target, folder = self.program.target, self.program.folder
        spec, before = anchored(target, Path(folder)) if folder else target, set(sys.modules)
        try:
            own = ":" in spec
            self.method = Method(target, load_function(spec, "method", alone=True)) if own else resolve(spec)
        except InputError as error:
            raise InputError(str(error).replace(spec, target, 1)) from error
        return fingerprint(spec, set(sys.modules) - before)

    def _load_shipped(self) -> Fingerprint:
        shipment = self.program.function
        assert shipment is not None
        if self.program.folder:
            search_in(Path(self.program.folder))
        self.method = Method(self.program.target, shipment.open())
        return of_files(shipment.hash, closure(shipment.imported))

    def check(self, parameters: Mapping[str, Any]) -> Reply:
        """Check the parameters' names and, by trying them on one item, a built-in method's values."""
        if self.program.command:
            return Reply("ready")
        self.method.check_parameters(parameters)
        for family in ("typical", "jrp") if self.program.built_in else ():
            from sc3opt.generate import generate

            try:
                self._try(generate(family, 1), "paper", parameters)
                break
            except UnsupportedError:
                pass
            except InputError as error:
                raise InputError(f"method {self.method.name}: {error}") from error
        return Reply("ready")

    def warm(self, instance: Instance, parameters: Mapping[str, Any], cost_model: str, *_: Any) -> Reply:
        """Load what sc3opt's own code needs only for some kinds of instance. A user's is not called."""
        if self.program.built_in and instance.features:
            with suppress(Exception):  # The run will say so.
                # If loading used up the first try, a later stage may have more to load.
                if self._try(instance, cost_model, parameters) > latest(_TRIAL_SECONDS):
                    self._try(instance, cost_model, parameters)
        elif not self.ours and self.method.wants_evaluator(parameters):
            warm_up()
        return Reply("ready")

    def _try(self, instance: Instance, cost_model: str, parameters: Mapping[str, Any]) -> float:
        settings = {"cost_model": cost_model, "time_limit": _TRIAL_SECONDS, "threads": self.program.threads}
        return solve(instance, self.method, **settings, **parameters).seconds  # type: ignore[arg-type]

    def run(
        self,
        request: int,
        instance: Instance,
        parameters: Mapping[str, Any],
        cost_model: str,
        seed: int,
        time_limit: float,
        max_evaluations: int | None,
    ) -> Reply:
        """Solve one instance."""
        if self.program.command and _stamps(self._files) != self._stamps:
            return Reply(EDITED)
        random.seed(seed)
        np.random.seed(seed % 2**32)
        self._pen.begin(request, sum(instance.tree.sizes))
        limit = None if time_limit == math.inf else time_limit
        settings = {"cost_model": cost_model, "time_limit": limit, "seed": seed}
        settings["threads"] = self.program.threads
        peak, fields = _peak_memory(), dict[str, Any](first_call=request == 1 and not self.ours)
        with self._command(instance, settings | {"max_evaluations": max_evaluations}, parameters) as words:
            recorder = Recorder(instance, cost_model, limit, max_evaluations, self._pen.write)
            if words:
                folder, parameters = Path(self.program.folder), {}
                self.method = Method(self.program.target, lambda _: run_program(words, folder, recorder))
            try:
                result = run(instance, self.method, settings, parameters, recorder, benched=True)
                details, notes = as_json(result.details)
                status, policy, seconds = result.status, result.policy, result.seconds
                message = "; ".join([*result.notes, *notes])
                fields |= {"lower_bound": result.lower_bound, "details": details}
            except BaseException as error:
                seconds, failed = recorder.seconds, failure(error)
                status, message, policy = failed.status, failed.message, recorder.best  # type: ignore[assignment]
        if policy is not None:
            fields |= carrying(policy) | {"trace": recorder.points}
        if recorder.counting:
            fields |= {"evaluations": recorder.evaluations, "counting": recorder.counting}
        stopped = recorder.stopped or ("evaluations" if recorder.spent == "evaluations" else "")
        now = _peak_memory()
        return Reply(status, message, seconds, stopped=stopped, peak=now if now > peak else 0.0, **fields)

    @contextmanager
    def _command(
        self, instance: Instance, settings: dict[str, Any], parameters: Mapping[str, Any]
    ) -> Iterator[list[str]]:
        """Write the instance for a program, before its clock starts, and yield the words to run."""
        if not self.program.command:
            yield []
            return
        from sc3opt.files import instance_to_dict

        with tempfile.TemporaryDirectory(prefix="sc3opt-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "instance.json")
            plain = instance.replace(extensions=()) if instance.extensions else instance
            path.write_text(json.dumps(instance_to_dict(plain)))
            values = {name: "inf" if value is None else value for name, value in settings.items()}
            values |= {"instance": str(path), "threads": settings["threads"] or cores()}
            yield filled(self.program.command, values | dict(parameters))


def _stamps(files: Mapping[str, Path]) -> list[tuple[int, int] | None]:
    found = (path.stat() if path.exists() else None for path in files.values())
    return [status and (status.st_mtime_ns, status.st_size) for status in found]


def failure(error: BaseException) -> Reply:
    """Turn an exception into a reply, and write its traceback to the log."""
    if isinstance(error, UnsupportedError | Failure):
        return Reply(getattr(error, "status", "unsupported"), str(error))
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
