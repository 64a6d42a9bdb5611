"""Scoring one candidate method in one call, for tuners and program searches. Nothing is written to disk."""

import atexit
import math
import os
import re
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from sc3opt.bench.cases import Case, collect_cases
from sc3opt.bench.checks import MEMORY_LIMIT, Faults, as_tuple, megabytes
from sc3opt.bench.gaps import relative_gap
from sc3opt.bench.isolation.messages import UNLOADABLE, Job, Program, Reply
from sc3opt.bench.isolation.pool import FreshPool, Pool, load
from sc3opt.bench.machine import machine_faults
from sc3opt.bench.plan import program_of
from sc3opt.bench.references import known_references
from sc3opt.bench.study import Generated, MethodSpec, Study
from sc3opt.bench.study_file import parse_method
from sc3opt.bench.verdict import FAILURES, judge
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.functions.loading import split_spec
from sc3opt.functions.origin import installed
from sc3opt.methods.registry import BUILT_IN, entry_point_names, resolve
from sc3opt.methods.run import solve
from sc3opt.problem.instance import Instance
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted, printable, quoted

_MOST_HANGS = 2  # If this many runs hang before any ends, the others are not waited for.
_MOST_CAUSES = 3
_LONGEST_LINE = 300
_FRAME = re.compile(r'File "(.+)", line (\d+)')
_PACKAGE = Path(__file__).parents[1]
_OPTIMUM, _GIVEN, _UNPROVEN = "proven optimum", "given reference", "best known cost, which is not proven"


@dataclass(frozen=True)
class Assessment:
    """How a candidate did. To rank failed candidates too, sort by ``(failures, mean_gap)``.

    Attributes
    ----------
    mean_gap
        The mean of ``gaps``, as a fraction. It is infinite if any run failed.
    failures
        The number of runs that failed.
    feedback
        A few lines on the gaps, the worst instance and the causes of failure.
    gaps
        ``(cost - reference) / |reference|`` of each run, repeat by repeat; infinite for a failure.
    references
        Each instance's reference. Another process can be given these as ``references``.
    seconds
        The method's own time, over all runs.
    """

    mean_gap: float
    failures: int
    feedback: str
    gaps: tuple[float, ...]
    references: tuple[float, ...]
    seconds: float


class _Reference(NamedTuple):
    cost: float
    kind: str


class _Scored(NamedTuple):
    case: Case
    reference: _Reference
    reply: Reply
    gap: float
    failure: str


def assess(
    method: str | Callable[..., Any] | MethodSpec,
    instances: Any,
    max_evaluations: int | None = 2000,
    *,
    parameters: Mapping[str, Any] | None = None,
    time_limit: float = 10.0,
    memory_limit: float | str = MEMORY_LIMIT,
    seed: int = 0,
    repeats: int = 1,
    cost_model: str = "paper",
    references: Any = None,
    reference_time_limit: float = 300.0,
    import_time_limit: float = 30.0,
) -> Assessment:
    """Run a method on each instance in another process, and return its mean gap (docs/assess.md).

    A new or edited method gets a fresh process. Optima are proven once, and kept for later calls.

    Parameters
    ----------
    method
        A built-in name, ``file.py:function``, ``module:function``, any function, or a `MethodSpec`.
    instances
        As for a `Study`: instances, files, folders, `Generated` sets and designs.
    max_evaluations, time_limit, memory_limit
        The budgets of each run.
    parameters
        The method's own.
    references
        Costs to measure against, in place of proofs: a number for each instance, a mapping from names to
        numbers, or what a `Study` takes. An instance with a black box needs one.

    Raises
    ------
    InputError
        An instance or a setting is wrong, the method does not exist, or an instance has no reference.
        Whatever the method's own code does wrong is a failure instead, even if it cannot be imported.
    """
    spec, (numbers, lines) = _spec(method, parameters), _split(references)
    study = Study(
        instances,
        max_evaluations=max_evaluations,
        time_limit=spec.time_limit or time_limit,
        memory_limit=megabytes("memory_limit", memory_limit),
        seed=seed,
        repeats=repeats,
        cost_model=cost_model,
        references=lines,
        reference_time_limit=reference_time_limit,
        import_time_limit=import_time_limit,
    )
    faults, notes = Faults(), list[str]()
    cases = _cases(study)
    with faults.at(f"method {spec.label}"):
        program = program_of(spec, study.import_time_limit, threads=1)
    faults.check()
    targets = _references(study, cases, numbers, notes)
    with machine_faults(), _borrowed(program, spec.parameters) as pool:
        runs = list(_runs(pool, program, spec, study, list(zip(cases, targets, strict=True))))
    gaps = tuple(run.gap for run in runs)
    return Assessment(
        mean_gap=fmean(gaps),
        failures=sum(bool(run.failure) for run in runs),
        feedback="\n".join(printable(line)[:_LONGEST_LINE] for line in [*_feedback(runs, study), *notes]),
        gaps=gaps,
        references=tuple(target.cost for target in targets),
        seconds=sum(run.reply.seconds for run in runs),
    )


def _spec(method: Any, parameters: Mapping[str, Any] | None) -> MethodSpec:
    if isinstance(method, str):
        method = parse_method(method, Path())
    spec = method if isinstance(method, MethodSpec) else MethodSpec(method)
    if parameters is not None:
        checked = replace(spec, parameters=parameters).parameters
        spec = replace(spec, parameters={**spec.parameters, **checked})
    if spec.grid or spec.policies is not None:
        raise InputError("assess takes one method with one setting, not a grid or stored policies")
    if isinstance(spec.method, str) and spec.command is None:
        source = split_spec(spec.method)[0]
        if source.endswith(".py") and not os.path.isfile(spec.folder / os.path.expanduser(source)):
            raise InputError(f"method {spec.method}: there is no file {source}")
        if spec.method in BUILT_IN:
            resolve(spec.method).check_parameters(spec.parameters)
        elif ":" not in spec.method and spec.method not in entry_point_names():
            resolve(spec.method)  # It says which methods there are.
    return spec


_listed: dict[tuple[Any, ...], list[Case]] = {}
"""The last call's instances, if no file could change them. They keep the ids in the key from being reused."""


def _cases(study: Study) -> list[Case]:
    key = (study.cost_model, *(each if isinstance(each, Generated) else id(each) for each in study.instances))
    if (cases := _listed.get(key)) is None:
        cases = list(collect_cases(study, faults := Faults()))
        faults.check()
        if not cases:
            raise InputError("there are no instances to assess the method on")
        if all(isinstance(each, Instance | Generated) for each in study.instances):
            _listed.clear()
            _listed[key] = cases
    return cases


def _split(references: Any) -> tuple[Mapping[str, float] | Sequence[float] | None, Any]:
    """Tell plain numbers from the files and lines that a study takes."""
    if references is None:
        return None, ()
    named = isinstance(references, Mapping)
    values = tuple(references.values()) if named else as_tuple(references)
    if not values or not all(isinstance(value, Real) for value in values):
        return None, references if named else values
    if not all(map(math.isfinite, values)):
        raise InputError(f"references must be finite, not {quoted(references)}")
    return references if named else values, ()


def _references(
    study: Study, cases: list[Case], numbers: Mapping[str, float] | Sequence[float] | None, notes: list[str]
) -> list[_Reference]:
    """Return each instance's reference. No candidate changes one, so that all scores can be compared."""
    faults, found = Faults(), dict[str, _Reference]()
    known = known_references(study, cases, faults, notes)
    faults.check()
    for entry in known:  # The library's come first.
        value = entry.bound if entry.cost is None else entry.cost
        if value is not None and (entry.digest not in found or found[entry.digest].kind != _OPTIMUM):
            kind = _OPTIMUM if entry.proven else _GIVEN if entry.supplied_by else _UNPROVEN
            found[entry.digest] = _Reference(value, "given bound" if entry.cost is None else kind)
    if isinstance(numbers, Mapping):
        if unknown := numbers.keys() - {case.name for case in cases}:
            raise InputError(f"references: no instance is called {quoted(min(map(str, unknown)))}")
        found |= {c.digest: _Reference(float(numbers[c.name]), _GIVEN) for c in cases if c.name in numbers}
    elif numbers is not None:
        if len(numbers) != len(cases):
            raise InputError(f"references has {len(numbers):,} numbers for {counted(len(cases), 'instance')}")
        return [_Reference(float(number), _GIVEN) for number in numbers]
    return [found.get(case.digest) or _proven(case, study) for case in cases]


_proofs: dict[tuple[str, str], tuple[_Reference, float]] = {}
"""By digest and cost model, each reference and the time limit up to which it is the best to be had."""


def _proven(case: Case, study: Study) -> _Reference:
    key, limit = (case.digest, study.cost_model), study.reference_time_limit
    if key not in _proofs or _proofs[key][1] < limit:
        remedy = "Give a cost to measure against in references"
        if (instance := case.instance()).black_boxes:
            raise InputError(f"{case.name}: has a black box, so no optimum can be proven. {remedy}")
        try:
            result = solve(instance, cost_model=study.cost_model, time_limit=limit)
        except UnsupportedError as error:
            raise InputError(f"{case.name}: no optimum can be proven: {error}. {remedy}") from None
        if result.status == "infeasible":
            raise InputError(f"{case.name}: has no feasible policy, so no method has a gap on it")
        if result.cost is None:
            raise InputError(f"{case.name}: no policy was found within reference_time_limit. {remedy}")
        proven = result.status == "optimal"
        _proofs[key] = (
            _Reference(result.cost, _OPTIMUM if proven else _UNPROVEN),
            math.inf if proven else limit,
        )
    return _proofs[key][0]


# By the process, as a fork must not use its parent's children, and by the built-in method, if it is one.
_idle: dict[tuple[int, str], list[Pool]] = defaultdict(list)
_lock = threading.Lock()


@contextmanager
def _borrowed(program: Program, parameters: Mapping[str, Any]) -> Iterator[Pool]:
    """Lend a pool to one call. Calls from several threads each get their own."""
    with _lock:
        pools = _idle[os.getpid(), program.target if program.built_in else ""]
        pool = pools.pop() if pools else Pool() if program.built_in else FreshPool()
    try:
        if isinstance(pool, FreshPool):
            pool.renew(program, parameters)
        yield pool
    except BaseException:
        pool.close()
        raise
    pools.append(pool)


@atexit.register
def _close() -> None:
    for (process, _), pools in _idle.items():
        while pools and process == os.getpid():
            pools.pop().close()


def _runs(
    pool: Pool, program: Program, spec: MethodSpec, study: Study, cases: list[tuple[Case, _Reference]]
) -> Iterator[_Scored]:
    with pool.worker(program) as worker:
        loaded = Reply("ready") if worker.code else load(worker, study.memory_limit)
        code = worker.code
    instead = None if loaded.status == "ready" else replace(loaded, status=UNLOADABLE, seconds=0.0)
    limits, hangs = (study.time_limit, study.memory_limit, False, study.max_evaluations), 0
    made = []
    for repeat in range(study.repeats):
        job = Job(program, code, spec.parameters, study.cost_model, study.seed + repeat, *limits)
        for case, reference in cases:
            made.append((job, case, reference, reply := instead or pool.run(job, case.instance())))
            if (hangs := hangs + (reply.status == "timeout")) == len(made) == _MOST_HANGS:
                instead = Reply("skipped", f"the first {_MOST_HANGS} runs did not end")
    for job, case, reference, reply in made:
        cost, failure = _judged(job, case, reply)
        gap = math.inf if cost is None else float(relative_gap(cost, reference.cost))
        if reference.kind == _OPTIMUM and -OPTIMALITY_GAP <= gap < 0:  # A proof allows as much.
            gap = 0.0
        yield _Scored(case, reference, reply, gap, failure)


def _judged(job: Job, case: Case, reply: Reply) -> tuple[float | None, str]:
    """Return a run's cost, or why it failed. Unlike in a study, a run that had to be killed has failed."""
    if reply.status in (UNLOADABLE, "skipped"):
        return None, f"not run: {reply.message}"
    verdict = judge(job, case.instance(), reply)
    if reply.status in FAILURES or verdict.cost is None:
        status = reply.status if reply.status in FAILURES else verdict.status
        return None, f"{status}: {reply.message if reply.status in FAILURES else verdict.message}".rstrip(
            ": "
        )
    if verdict.late:
        return None, verdict.message
    if reply.counting == "partial" and job.max_evaluations is not None:
        return None, f"over budget: {verdict.message}"
    return verdict.cost, ""


def _feedback(runs: list[_Scored], study: Study) -> Iterator[str]:
    good, causes = [run for run in runs if not run.failure], defaultdict(list)
    if len(good) < len(runs):
        yield f"{len(runs) - len(good):,} of {counted(len(runs), 'run')} failed, so the mean gap is infinite."
    for run in (run for run in runs if run.failure):
        causes[run.failure.partition(":")[0]].append(run)
    for first, *others in list(causes.values())[:_MOST_CAUSES]:
        more = f" and {len(others):,} more" if others else ""
        yield f"On {first.case.name}{more}{_place(first.reply)}: {' '.join(first.failure.split())}"
    if not good:
        return
    kinds = " or the ".join(dict.fromkeys(run.reference.kind for run in good))
    reached, worst = sum(run.gap <= OPTIMALITY_GAP for run in good), max(good, key=lambda run: run.gap)
    yield (
        f"{counted(len(good), 'run')} succeeded, with a mean gap of {fmean(run.gap for run in good):.4%} to "
        f"the {kinds}; {reached:,} reached it."
    )
    if reached < len(good):
        yield f"The worst gap is {worst.gap:.4%}, on {worst.case.name} ({counted(worst.case.items, 'item')})."
    for run in [run for run in good if run.reference.kind == _OPTIMUM and run.gap < 0][:1]:
        yield f"WRONG BOUND: its policy on {run.case.name} costs less than the proven optimum."
    counts = [run.reply.evaluations for run in good if run.reply.evaluations is not None]
    budget = f" of {study.max_evaluations:,}" if study.max_evaluations else ""
    spent = f"used {fmean(counts):,.0f}{budget} evaluations" if counts else "counted no evaluations"
    cut = sum(run.reply.stopped in ("time", "overrun") for run in good)
    yield f"The average run {spent}." + (f" The time limit ended {counted(cut, 'run')}." if cut else "")


def _place(reply: Reply) -> str:
    """Name the innermost line of the method's own code in the traceback, or the stack, in a run's log."""
    frames = _FRAME.findall(reply.log)
    for file, line in frames if "most recent call first" in reply.log else reversed(frames):
        if not installed(path := Path(file)) and not path.is_relative_to(_PACKAGE) and "<frozen" not in file:
            return f" (line {line})" if file.startswith("<") else f" ({path.name}, line {line})"
    return ""
