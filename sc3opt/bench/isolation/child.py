"""The process in which a method runs. It holds one program, and answers requests until its input ends.

The requests are the methods of `_Server`: load the program, check its parameters, warm it up, and run it;
or score a policy.
A child that forks leaves all that to its copies, one program each.
"""

import copy
import faulthandler
import math
import os
import pickle
import random
import signal
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sc3opt.bench.fingerprint import Fingerprint, fingerprint, of_files
from sc3opt.bench.isolation.checkpoint import CheckpointWriter, checked_counting
from sc3opt.bench.isolation.guard import PR_SET_PDEATHSIG, prctl
from sc3opt.bench.isolation.messages import (
    EDITED,
    END_OF_LOG,
    IMPORTING,
    MACHINE,
    Failure,
    Program,
    Reply,
    as_json,
    packed,
    send_reply,
)
from sc3opt.bench.machine import shortage
from sc3opt.compiling import compile_now
from sc3opt.errors import InputError, PolicyError, UnsupportedError
from sc3opt.evaluator import warm_up
from sc3opt.extension.black_box import black_box, without_black_boxes
from sc3opt.functions.imported import Imports
from sc3opt.functions.loading import anchored, load_function, search_in
from sc3opt.functions.origin import closure
from sc3opt.methods.recording import Recorder, latest, thinned
from sc3opt.methods.registry import Method, resolve
from sc3opt.methods.run import attempt, conclude, solve
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import Outcome

_TRIAL_SECONDS = 0.25
_SMALL_BYTES = 20_000
_UNSTORED = Fingerprint("copy", {})  # No store keeps a copy's runs, and to hash code takes time.
_PACKAGE = str(Path(__file__).parents[2]) + os.sep


class Seeds:
    """Seeds Python's, NumPy's and Numba's generators. Numba is too slow to import just for that."""

    def __init__(self) -> None:
        self._waiting: int | None = None

    def begin(self, seed: int) -> None:
        """Seed them for a run."""
        random.seed(seed)
        np.random.seed(seed % 2**32)
        self._waiting = seed % 2**32
        self.catch_up()

    def catch_up(self) -> None:
        """Seed Numba's two if it has been imported since. Its public way would compile in every process."""
        if self._waiting is not None and hasattr(helpers := sys.modules.get("numba._helperlib"), "rnd_seed"):
            numba: Any = helpers
            for state in (numba.rnd_get_np_state_ptr(), numba.rnd_get_py_state_ptr()):
                numba.rnd_seed(state, self._waiting)
            self._waiting = None


if TYPE_CHECKING:
    from sc3opt.bench.isolation.forking import Copy
    from sc3opt.bench.programs.running import Command


class _Server:
    """One program, loaded. ``ours`` says that no user's code has run in this process."""

    program: Program
    method: Method
    ours = False
    _command: "Command | None" = None
    _imports: Imports | None = None
    _copy: "Copy | None" = None

    def __init__(self, send: Callable[[Reply], None], private: tuple[int, ...], log: int) -> None:
        self._send, self._seeds, self._private, self._log = send, Seeds(), private, log
        self.pid = os.getpid()

    def fork(self, checkpoint: str) -> Reply:
        """Have a fresh copy of the child answer this request and the next ones."""
        from sc3opt.bench.isolation.forking import become_template

        if self._copy is not None:
            self._copy.leave()
        self._checkpoint = CheckpointWriter(checkpoint)
        self._copy = become_template(self._private, self._log)
        self.pid = os.getpid()
        return Reply("ready")

    def load(self, program: Program, checkpoint: str) -> Reply:
        """Import and compile the method, so that no run pays for it."""
        self.program, self.ours = program, program.built_in or bool(program.command)
        if self._copy is None:
            self._checkpoint = CheckpointWriter(checkpoint)
        # Python would trust a module's cached bytecode after an edit of the same size within one second.
        sys.dont_write_bytecode |= not self.ours
        if program.command:
            from sc3opt.bench.programs.running import Command

            self._command = Command(program.command, Path(program.folder))
            code, files = self._command.fingerprint()
            return Reply("ready", code=code, files=files)
        if not self.ours:
            self._checkpoint.listen()
            folder = "" if program.copied else program.folder
            self._imports = Imports(self._importing, folder, self._seeds.catch_up)
        code, files = self._load_named() if program.function is None else self._load_shipped()
        if self._imports is not None:
            self._imports.begin(files.values())
        compile_now()
        if program.built_in:
            self.check({})  # Solvers import and set up more on their first call.
        return Reply("ready", code=code, files=files)

    def _importing(self, place: str, content: str) -> None:
        """Tell the bench at once: the module may be the very cause of the run's being killed."""
        self._send(Reply(IMPORTING, files={place: content}))

    def _load_named(self) -> Fingerprint:
        target, folder = self.program.target, self.program.folder
        spec, before = anchored(target, Path(folder)) if folder else target, set(sys.modules)
        try:
            own = ":" in spec
            self.method = Method(target, load_function(spec, "method", alone=True)) if own else resolve(spec)
        except InputError as error:
            raise InputError(str(error).replace(spec, target, 1)) from error
        return _UNSTORED if self._copy else fingerprint(spec, set(sys.modules) - before)

    def _load_shipped(self) -> Fingerprint:
        shipment = self.program.function
        assert shipment is not None
        if self.program.folder:
            search_in(Path(self.program.folder))
        self.method = Method(self.program.target, shipment.open())
        return _UNSTORED if self._copy else of_files(shipment.hash, closure(shipment.imported))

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
        if instance.black_boxes:
            instance = _with_stand_in(instance)
        if self.program.built_in and instance.features:
            with suppress(Exception):  # The run will say so.
                # If loading used up the first try, a later stage may have more to load.
                if self._try(instance, cost_model, parameters) > latest(_TRIAL_SECONDS):
                    self._try(instance, cost_model, parameters)
        elif not self.ours and self.method.wants_evaluator(parameters):
            warm_up()
        compile_now()
        return Reply("ready")

    def _try(self, instance: Instance, cost_model: str, parameters: Mapping[str, Any]) -> float:
        settings = {"cost_model": cost_model, "time_limit": _TRIAL_SECONDS, "threads": self.program.threads}
        return solve(instance, self.method, **settings, **parameters).seconds  # type: ignore[arg-type]

    def score(self, instance: Instance, policy: Policy, cost_model: str) -> Reply:
        """Score a policy for the bench. A child that does so has run no method."""
        from sc3opt.bench.isolation.scoring import scored_here

        cost, policy = scored_here(instance, policy, cost_model)
        return Reply("feasible", stated_cost=cost, **packed(policy))

    def run(
        self,
        request: int,
        pickled: bytes,
        parameters: Mapping[str, Any],
        cost_model: str,
        seed: int,
        time_limit: float,
        max_evaluations: int | None,
        grace: float,
    ) -> Reply:
        """Solve one instance. The bench kills the run ``grace`` seconds past its time limit."""
        if self._command is not None and self._command.changed():
            return Reply(EDITED)
        # A copy has none of what an earlier run derived from the instance, and takes less than unpickling.
        instance = copy.copy(_unpickled(pickled)) if len(pickled) < _SMALL_BYTES else pickle.loads(pickled)
        self._seeds.begin(seed)
        limit = None if time_limit == math.inf else time_limit
        settings = {"cost_model": cost_model, "time_limit": limit, "seed": seed}
        settings["threads"] = self.program.threads
        keep, peak = self._checkpoint.begin(request, instance.tree.sizes), _peak_memory()
        recorder = Recorder(instance, cost_model, limit, max_evaluations, keep, benched=True)
        if self._command is None:
            fields = _outcome(instance, self.method, settings, parameters, recorder)
        else:
            with self._command.method(instance, settings, parameters, recorder, grace) as method:
                fields = _outcome(instance, method, settings, {}, recorder)
        if self._imports is not None:
            self._imports.look()
        if recorder.counting:
            counting, note = checked_counting(recorder.counting, self._checkpoint.way)
            fields |= {"evaluations": recorder.evaluations, "counting": counting}
            fields["message"] = "; ".join(filter(None, (fields.get("message"), note)))
        if (now := _peak_memory()) > peak:
            fields["peak"] = now
        stopped = recorder.stopped or ("evaluations" if recorder.spent == "evaluations" else "")
        return Reply(stopped=stopped, first_call=request == 1 and not self.ours, **fields)


@lru_cache(maxsize=256)
def _unpickled(pickled: bytes) -> Instance:
    instance: Instance = pickle.loads(pickled)
    _ = instance.features  # Every run asks for them, off its clock. Its copy then has them.
    return instance


def _with_stand_in(instance: Instance) -> Instance:
    """Load the black boxes, and put one that costs nothing in their place: they may hang."""
    for box in instance.black_boxes:
        with suppress(InputError):  # The run will say so.
            _ = box.function
    return without_black_boxes(instance).extend(black_box(lambda policy, instance: 0.0))


def _outcome(
    instance: Instance,
    method: Method,
    settings: Mapping[str, Any],
    parameters: Mapping[str, Any],
    recorder: Recorder,
) -> dict[str, Any]:
    """Call the method, and return what came of it as fields of a `Reply`."""
    fields: dict[str, Any]
    try:
        method, outcome = attempt(instance, method, settings, parameters, recorder)
        seconds, policy = recorder.seconds, outcome.policy
        if isinstance(policy, Policy) and not (recorder.counting or recorder.points) and _is_bare(outcome):
            return {"status": "feasible", "seconds": seconds} | packed(policy)  # The bench scores it anyway.
        result = conclude(instance, method, outcome, recorder)
        details, notes = as_json(result.details)
        fields = {"status": result.status, "message": "; ".join([*result.notes, *notes]), "seconds": seconds}
        fields |= {"lower_bound": result.lower_bound, "details": details}
        policy = result.policy
    except BaseException as error:
        seconds, failed, policy = recorder.seconds, failure(error), recorder.best
        fields = {"status": failed.status, "message": failed.message, "seconds": seconds}
    return fields if policy is None else fields | packed(policy) | {"trace": thinned(recorder.points)}


def _is_bare(outcome: Outcome) -> bool:
    return outcome.lower_bound is None and not (outcome.details or outcome.notes or outcome.infeasible)


def failure(error: BaseException) -> Reply:
    """Turn an exception into a reply, and write its traceback to the log."""
    if cause := shortage(error):
        return Reply(MACHINE, cause)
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
    _prepare(log, private := (requests.fileno(), replies.fileno()))
    server, directory = _Server(partial(send_reply, replies), private, log), os.getcwd()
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
            reply = getattr(server, name)(*arguments)
        except BaseException as error:
            reply = failure(error)
        if os.getpid() != server.pid:
            os._exit(0)
        with suppress(Exception):
            sys.stdout.flush()
        if name == "load":
            directory = os.getcwd()
        with suppress(OSError):
            os.chdir(directory)
        os.write(log, END_OF_LOG)
        send_reply(replies, reply)
    if server.ours:
        os._exit(0)  # It has no files to flush, and unloading a solver takes longer than many runs.
