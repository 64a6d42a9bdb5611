"""From a study to its runs, with every mistake found first."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from sc3opt.bench.cases import Case, collect_cases
from sc3opt.bench.checks import MEMORY_LIMIT, Faults, canonical
from sc3opt.bench.fingerprint import fingerprint
from sc3opt.bench.isolation.messages import Job, Program, Reply
from sc3opt.bench.isolation.pool import Pool
from sc3opt.bench.probing import load_programs, program_of
from sc3opt.bench.programs.imported import NO_POLICY, read_replies
from sc3opt.bench.specs import MethodSpec
from sc3opt.bench.study import Study
from sc3opt.errors import InputError
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

MOST_RUNS = 5_000_000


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
class Plan:
    """A checked study.

    Attributes
    ----------
    runs
        Method by method.
    files
        What each program needs on a cluster.
    candidates
        By the label of each setting of a grid, its runs on the held-out set. Only the best one's are made.
    """

    cases: list[Case]
    runs: list[Run]
    files: dict[Program, dict[str, str]]
    candidates: dict[str, list[Run]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def undecided(self) -> list[Run]:
        """Return stand-ins, without a key, for the runs of each grid's best setting."""
        by_grid = {runs[0].grid: runs for runs in self.candidates.values()}
        return [replace(run, key="", label=grid) for grid, runs in by_grid.items() for run in runs]

    def remarks(self) -> Iterator[str]:
        """Point out instances and methods that are the same under two names."""
        yield from self.notes
        names, labels = defaultdict(list), defaultdict(list)
        for case in self.cases:
            names[case.digest].append(case.name)
        if twins := [group for group in names.values() if len(group) > 1]:
            more = f" (so do {len(twins) - 1:,} more groups)" if len(twins) > 1 else ""
            yield f"{' and '.join(twins[0][:3])} have the same numbers and share their runs{more}"
        for run in self.runs:
            if run.case is self.cases[0] and run.repeat == 1 and not run.reference and run.given is None:
                labels[run.key].append(run.label)
        for group in labels.values():
            if len(group) > 1:
                yield f"{' and '.join(group)} have the same code and parameters and share their runs"


def make_plan(study: Study, pool: Pool, jobs: int, threads: int | None) -> Plan:
    """Check the instances, and load each method in a child, which stays in the pool for its runs."""
    faults = Faults()
    if not study.instances:
        faults.append("there are no instances: give files, a folder, a study or --family")
    if not study.methods:
        faults.append("there are no methods: give them as --methods a,b,c")
    _check_size(sum(getattr(source, "total", 1) for source, _ in study.sources), study)
    plan = Plan(cases := collect_cases(study, faults), [], {})
    _check_size(len(cases), study)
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

    for name in sorted({case.reference_method for case in cases}):
        program = program_of(MethodSpec(name), study.import_time_limit, threads)
        # A reference is loaded only if a run of it is missing: resuming should not wait for a solver.
        code = loaded[program].code if program in loaded else fingerprint(name).code
        limits = (study.reference_time_limit, max(study.memory_limit, MEMORY_LIMIT))
        proof = Job(program, code, {}, study.cost_model, 0, *limits)
        served = [case for case in cases if case.reference_method == name]
        plan.runs += [Run(run_key(case.digest, proof), case, name, 1, proof, True) for case in served]
    for spec in study.methods:
        if spec.label in imported:
            plan.runs += imported[spec.label]
        else:
            _add_runs(plan, study, spec, programs[spec.label], loaded[programs[spec.label]].code)
    return plan


def _add_runs(plan: Plan, study: Study, spec: MethodSpec, program: Program, code: str) -> None:
    grid, warm_up = spec.label if spec.grid else "", study.warm_up and not program.built_in
    limits = (spec.time_limit or study.time_limit, study.memory_limit, warm_up, study.max_evaluations)
    for setting in spec.settings():
        for repeat in range(study.repeats):
            job = Job(program, code, setting.parameters, study.cost_model, study.seed + repeat, *limits)
            for case in plan.cases:
                runs = plan.candidates.setdefault(setting.label, []) if grid and case.held_out else plan.runs
                runs.append(Run(run_key(case.digest, job), case, setting.label, repeat + 1, job, grid=grid))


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
        example = quoted(plan.cases[0].name)
        raise InputError(f"no policy is for an instance of the study, such as {example}: the first {first}")
    if unused:
        plan.notes.append(
            f"{spec.label} has policies for {len(unused):,} instance(s) that the study lacks, such as "
            f"{next(iter(unused))}"
        )


def _check_size(instances: int, study: Study) -> None:
    settings = sum(math.prod(map(len, spec.grid.values())) for spec in study.methods)
    if (runs := instances * max(settings, 1) * study.repeats) > MOST_RUNS:
        raise InputError(f"the study has {runs:,} runs, but one folder takes at most {MOST_RUNS:,}: split it")


def run_key(digest: str, job: Job) -> str:
    """Key a run by all that can change its outcome. Labels, paths and the number of jobs cannot."""
    settings: list[object] = [job.cost_model, job.seed, job.time_limit, job.memory_limit, job.warm_up]
    settings += [] if job.max_evaluations is None else [job.max_evaluations]
    return hashlib.sha256(canonical([digest, job.code, job.parameters, *settings]).encode()).hexdigest()[:32]
