"""From a study to its runs. Every mistake is found first: each method is loaded and checked in a child."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from sc3opt.bench.cases import Case, CaseList, collect_cases
from sc3opt.bench.checks import MEMORY_LIMIT, Faults, canonical
from sc3opt.bench.fingerprint import fingerprint
from sc3opt.bench.isolation.messages import COMPILE_SECONDS, Job, Program, Reply
from sc3opt.bench.isolation.pool import Pool, in_parallel, load
from sc3opt.bench.programs.policies import NO_POLICY, read_replies
from sc3opt.bench.progress import SILENCE, Progress
from sc3opt.bench.references import Known, known_references
from sc3opt.bench.study import MethodSpec, Study
from sc3opt.errors import InputError
from sc3opt.functions.shipping import import_name, ship
from sc3opt.methods.registry import BUILT_IN
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

_MOST_RUNS = 5_000_000
_MOST_LISTED = 50_000  # The runs of a larger study are worked out each time that they are gone through.


@dataclass(frozen=True)
class Run:
    """One row of the results or, if ``reference``, the run behind an instance's gaps.

    Attributes
    ----------
    grid
        The label of the method of which this is one setting.
    given
        The reply, if the policy was computed elsewhere.
    """

    key: str
    case: Case
    label: str
    repeat: int
    job: Job
    reference: bool = False
    grid: str = ""
    given: Reply | None = None


Record = Callable[[Run, Instance, Reply], None]


@dataclass
class RunSeries:
    """The runs of one setting of a method, repeat by repeat. ``job`` is that of the first repeat.

    Attributes
    ----------
    held_out
        Whether it is run on the held-out instances or on the others; None for both.
    reference
        Whether it is run only on the instances whose reference it is.
    known
        The digests of the library's instances, which need no reference run.
    share
        The repeats that are made here. A shard may have only some.
    """

    cases: CaseList
    label: str
    job: Job
    repeats: int = 1
    grid: str = ""
    held_out: bool | None = None
    reference: bool = False
    listed: list[Run] | None = None
    known: frozenset[str] = frozenset()
    share: slice = field(default_factory=lambda: slice(None))

    def __iter__(self) -> Iterator[Run]:
        return self._runs() if self.listed is None else iter(self.listed)

    def _runs(self) -> Iterator[Run]:
        for repeat in range(self.repeats)[self.share]:
            job = replace(self.job, seed=self.job.seed + repeat)
            for case in self.cases:
                served = not self.reference or case.reference_method == self.label
                if served and case.digest not in self.known and self.held_out in (None, case.held_out):
                    key = run_key(case.digest, job)
                    yield Run(key, case, self.label, repeat + 1, job, self.reference, self.grid)

    @property
    def count(self) -> int:
        """The number of a method's runs."""
        every, held = len(self.cases), self.cases.held_out
        repeats = len(range(self.repeats)[self.share])
        return repeats * {None: every, True: held, False: every - held}[self.held_out]


@dataclass
class Plan:
    """A checked study.

    Attributes
    ----------
    methods
        The runs of each setting of each method. Those of imported policies are lists.
    files
        What each program needs on a cluster.
    candidates
        By the label of each setting of a grid, its runs on the held-out set. Only the best one's are made.
    chosen
        The labels of the best settings, if the runs here cannot decide them. A shard's first round has none.
    """

    cases: CaseList
    references: list[RunSeries] = field(default_factory=list)
    methods: list[RunSeries | list[Run]] = field(default_factory=list)
    files: dict[Program, dict[str, str]] = field(default_factory=dict)
    candidates: dict[str, RunSeries] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    known: list[Known] = field(default_factory=list)
    chosen: list[str] | None = None

    @property
    def runs(self) -> Iterable[Run]:
        """The references' runs, and then the methods'."""
        return chain(*self.references, *self.methods)

    @property
    def series(self) -> list[RunSeries]:
        """The methods whose runs are made here."""
        return [runs for runs in self.methods if isinstance(runs, RunSeries)]

    @property
    def count(self) -> int:
        """The number of the methods' runs, without the candidates."""
        return sum(runs.count if isinstance(runs, RunSeries) else len(runs) for runs in self.methods)

    @property
    def count_undecided(self) -> int:
        """The number of runs that wait for a grid's best setting."""
        return sum({runs.grid: runs.count for runs in self.candidates.values()}.values())

    def undecided(self) -> Iterator[Run]:
        """Yield stand-ins, without a key, for the runs of each grid's best setting."""
        by_grid = {runs.grid: runs for runs in self.candidates.values()}
        return (replace(run, key="", label=grid) for grid, runs in by_grid.items() for run in runs)

    def remarks(self) -> Iterator[str]:
        """Point out instances and methods that are the same under two names."""
        yield from self.notes
        groups, names = self.cases.twins()
        if groups:
            more = f" (so do {groups - 1:,} more groups)" if groups > 1 else ""
            yield f"{' and '.join(names)} have the same numbers and share their runs{more}"
        labels = defaultdict(list)
        for runs in self.series:
            labels[run_key("", runs.job)].append(runs.label)
        for group in labels.values():
            if len(group) > 1:
                yield f"{' and '.join(group)} have the same code and parameters and share their runs"


def make_plan(study: Study, pool: Pool, jobs: int, threads: int | None, progress: Progress = SILENCE) -> Plan:
    """Check the instances, and load each method in a child, which stays in the pool for its runs."""
    faults = Faults()
    if not study.instances:
        faults.append("there are no instances: give files, a folder, a study or --family")
    if not study.methods:
        faults.append("there are no methods: give them as --methods a,b,c")
    _check_size(sum(getattr(source, "total", 1) for source, _ in study.sources), study)
    plan = Plan(cases := collect_cases(study, faults, progress))
    _check_size(len(cases), study)
    plan.known = [] if faults else known_references(study, cases, faults, plan.notes)
    library = frozenset(known.digest for known in plan.known if not known.supplied_by)
    programs, imported = {}, {}
    for spec in study.methods:
        with faults.at(f"method {spec.label}"):
            if spec.policies is None:
                programs[spec.label] = program_of(spec, study.import_time_limit, threads)
            else:
                imported[spec.label] = list(_imported(spec, study, plan))
    used = [(programs[s.label], each) for s in study.methods if s.label in programs for each in s.settings()]
    loaded = load_programs(used, study.memory_limit, pool, jobs, faults)
    faults.check()
    plan.files = {program: dict(reply.files) for program, reply in loaded.items()}

    for name in sorted(cases.reference_methods):
        program = program_of(MethodSpec(name), study.import_time_limit, threads)
        # A reference is loaded only if a run of it is missing: resuming should not wait for a solver.
        code = loaded[program].code if program in loaded else fingerprint(name).code
        seconds = study.reference_time_limit
        if not BUILT_IN[name].proves:  # Under a black box it is only one more search.
            seconds = min(seconds, study.time_limit)
        limits = (seconds, max(study.memory_limit, MEMORY_LIMIT))
        proof = Job(program, code, {}, study.cost_model, 0, *limits)
        plan.references.append(RunSeries(cases, name, proof, reference=True, known=library))
    for spec in study.methods:
        if spec.label in imported:
            plan.methods.append(imported[spec.label])
        else:
            _add_runs(plan, study, spec, programs[spec.label], loaded[programs[spec.label]].code)
    if plan.count <= _MOST_LISTED:
        for runs in (*plan.references, *plan.series):
            runs.listed = list(runs)
    return plan


def _add_runs(plan: Plan, study: Study, spec: MethodSpec, program: Program, code: str) -> None:
    grid, warm_up = spec.label if spec.grid else "", study.warm_up and not program.built_in
    limits = (spec.time_limit or study.time_limit, study.memory_limit, warm_up, study.max_evaluations)
    for setting in spec.settings():
        job = Job(program, code, setting.parameters, study.cost_model, study.seed, *limits)
        runs = RunSeries(plan.cases, setting.label, job, study.repeats, grid)
        if grid and plan.cases.held_out:
            plan.candidates[setting.label] = replace(runs, held_out=True)
            runs.held_out = False
        plan.methods.append(runs)


def _imported(spec: MethodSpec, study: Study, plan: Plan) -> Iterator[Run]:
    """Yield a run for each policy that is given for an instance, keyed by all that is said of it."""
    assert spec.policies is not None
    replies = read_replies(spec.policies, spec.folder)
    program, unused = Program(f"policies {spec.label}", "", 0, None), dict.fromkeys(replies)
    for case in plan.cases:
        name = next((n for n in (case.name, Path(case.source).stem) if n in replies), case.name)
        unused.pop(name, None)
        for repeat, reply in enumerate(replies.get(name, [NO_POLICY])):
            code = hashlib.sha256(ascii(sorted(vars(reply).items())).encode()).hexdigest()
            job = Job(program, code, {}, study.cost_model, repeat, spec.time_limit or math.inf, math.inf)
            yield Run(run_key(case.digest, job), case, spec.label, repeat + 1, job, given=reply)
    if plan.cases and len(unused) == len(replies):
        first = f"is for {quoted(next(iter(unused)))}" if unused else "is missing"
        example = quoted(next(iter(plan.cases)).name)
        raise InputError(f"no policy is for an instance of the study, such as {example}: the first {first}")
    if unused:
        plan.notes.append(
            f"{spec.label} has policies for {len(unused):,} instance(s) that the study lacks, such as "
            f"{next(iter(unused))}"
        )


def _check_size(instances: int, study: Study) -> None:
    settings = sum(math.prod(map(len, spec.grid.values())) for spec in study.methods)
    if (runs := instances * max(settings, 1) * study.repeats) > _MOST_RUNS:
        raise InputError(
            f"the study has {runs:,} runs, but one folder takes at most {_MOST_RUNS:,}: split it"
        )


def run_key(digest: str, job: Job) -> str:
    """Key a run by all that can change its outcome. Labels, paths and the number of jobs cannot."""
    settings: list[object] = [job.cost_model, job.seed, job.time_limit, job.memory_limit, job.warm_up]
    settings += [] if job.max_evaluations is None else [job.max_evaluations]
    return hashlib.sha256(canonical([digest, job.code, job.parameters, *settings]).encode()).hexdigest()[:32]


def program_of(spec: MethodSpec, import_time_limit: float, threads: int | None) -> Program:
    """Return what a child must load. A function is taken as it stands now, with all that it uses."""
    common = (str(spec.folder), import_time_limit, threads)
    if spec.command is not None:
        return Program(spec.command[0], *common, command=tuple(spec.command))
    if callable(spec.method):
        # No folder is searched first: it could hold another module of the same name.
        if name := import_name(spec.method):
            return Program(name, "", import_time_limit, threads)
        return Program(spec.label, "", import_time_limit, threads, function=ship(spec.method))
    if spec.method in BUILT_IN:
        return Program(spec.method, str(Path.cwd()), COMPILE_SECONDS, threads)
    return Program(spec.method, *common)


def load_programs(
    used: list[tuple[Program, MethodSpec]], memory: float, pool: Pool, jobs: int, faults: Faults
) -> dict[Program, Reply]:
    """Load each program once, and check it with the parameters of each of its specs."""
    specs: dict[Program, list[MethodSpec]] = defaultdict(list)
    for program, spec in used:
        specs[program].append(spec)
    loaded: dict[Program, Reply] = {}
    found = {program: Faults() for program in specs}

    def probe(program: Program) -> None:
        with found[program].at():
            loaded[program] = _probe(pool, program, specs[program], memory, found[program])

    in_parallel(probe, list(specs), jobs, pool)
    faults += [line for lines in found.values() for line in lines]
    return loaded


def _probe(pool: Pool, program: Program, specs: list[MethodSpec], memory: float, faults: Faults) -> Reply:
    with pool.worker(program) as worker:
        loaded = load(worker, memory)
        if loaded.status != "ready":
            raise InputError(loaded.message)
        if (held := worker.memory(fresh=True)) > memory:
            raise InputError(
                f"method {program.target} holds {held:,.0f} MB once it is loaded, more than the memory "
                f"limit of {memory:,.0f} MB"
            )
        for spec in specs:
            if worker.alive and (spec.parameters or not program.built_in):
                request = ("check", spec.parameters)
                reply = worker.ask(request, program.import_time_limit, max(memory, MEMORY_LIMIT))
                if reply.status != "ready":
                    named = reply.message.startswith("method ")
                    faults.append(reply.message if named else f"method {spec.label}: {reply.message}")
    return loaded
