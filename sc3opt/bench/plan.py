"""From a study to its runs, with every mistake found first."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sc3opt.bench.cases import Case, collect_cases
from sc3opt.bench.fingerprint import fingerprint
from sc3opt.bench.isolation.messages import Job, Program, Reply
from sc3opt.bench.isolation.pool import Pool, load, side_by_side
from sc3opt.bench.study import MEMORY_LIMIT, Faults, Generated, MethodSpec, Study, canonical
from sc3opt.errors import InputError
from sc3opt.methods.registry import BUILT_IN

MOST_RUNS = 5_000_000
_COMPILE_SECONDS = 900.0


@dataclass(frozen=True)
class Run:
    """One row of the results or, if ``reference``, the run behind an instance's gaps."""

    key: str
    case: Case
    label: str
    repeat: int
    job: Job
    reference: bool = False


@dataclass(frozen=True)
class Plan:
    """A checked study. ``runs`` go method by method; ``files`` are what each program needs on a cluster."""

    cases: list[Case]
    runs: list[Run]
    files: dict[Program, dict[str, str]]

    def remarks(self) -> Iterator[str]:
        """Point out instances and methods that are the same under two names."""
        names, labels = defaultdict(list), defaultdict(list)
        for case in self.cases:
            names[case.digest].append(case.name)
        if twins := [group for group in names.values() if len(group) > 1]:
            more = f" (so do {len(twins) - 1:,} more groups)" if len(twins) > 1 else ""
            yield f"{' and '.join(twins[0][:3])} have the same numbers and share their runs{more}"
        for run in self.runs:
            if run.case is self.cases[0] and run.repeat == 1 and not run.reference:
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
    size = sum(source.total if isinstance(source, Generated) else 1 for source in study.instances)
    _check_size(size, study)
    cases = collect_cases(study, faults)
    _check_size(len(cases), study)

    def program(spec: MethodSpec) -> Program:
        if spec.method in BUILT_IN:
            return Program(spec.method, str(Path.cwd()), _COMPILE_SECONDS, threads)
        return Program(spec.method, str(spec.folder), study.import_time_limit, threads)

    references = [MethodSpec(name) for name in sorted({case.reference_method for case in cases})]
    specs: dict[Program, list[MethodSpec]] = defaultdict(list)
    for spec in study.methods:
        specs[program(spec)].append(spec)
    loaded: dict[Program, Reply] = {}
    found = {each: Faults() for each in specs}

    def probe(each: Program) -> None:
        with found[each].at():
            loaded[each] = _probe(pool, each, specs[each], study.memory_limit, found[each])

    side_by_side(probe, list(specs), jobs, pool)
    faults += [line for lines in found.values() for line in lines]
    faults.check()
    # A reference is loaded only if a run of it is missing: resuming should not wait for a solver.
    for spec in references:
        if program(spec) not in loaded:
            loaded[program(spec)] = Reply("ready", code=fingerprint(spec.method).code)

    def job(spec: MethodSpec, seed: int, time_limit: float, memory_limit: float) -> Job:
        code, warm_up = loaded[program(spec)].code, study.warm_up and spec.method not in BUILT_IN
        settings = (study.cost_model, seed, time_limit, memory_limit, warm_up)
        return Job(program(spec), code, spec.parameters, *settings)

    runs: list[Run] = []
    for spec in references:
        proof = job(spec, 0, study.reference_time_limit, max(study.memory_limit, MEMORY_LIMIT))
        served = [case for case in cases if case.reference_method == spec.method]
        runs += [Run(run_key(c.digest, proof), c, spec.label, 1, proof, reference=True) for c in served]
    for spec in study.methods:
        for repeat in range(study.repeats):
            each = job(spec, study.seed + repeat, spec.time_limit or study.time_limit, study.memory_limit)
            runs += [Run(run_key(c.digest, each), c, spec.label, repeat + 1, each) for c in cases]
    return Plan(cases, runs, {each: dict(reply.files) for each, reply in loaded.items()})


def _check_size(instances: int, study: Study) -> None:
    if (runs := instances * max(len(study.methods), 1) * study.repeats) > MOST_RUNS:
        raise InputError(f"the study has {runs:,} runs, but one folder takes at most {MOST_RUNS:,}: split it")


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
            if worker.alive and (spec.parameters or spec.method not in BUILT_IN):
                request = ("check", spec.parameters)
                reply = worker.ask(request, program.import_time_limit, max(memory, MEMORY_LIMIT))
                if reply.status != "ready":
                    named = reply.message.startswith("method ")
                    faults.append(reply.message if named else f"method {spec.label}: {reply.message}")
    return loaded


def run_key(digest: str, job: Job) -> str:
    """Key a run by all that can change its outcome. Labels, paths and the number of jobs cannot."""
    settings = [job.cost_model, job.seed, job.time_limit, job.memory_limit, job.warm_up]
    return hashlib.sha256(canonical([digest, job.code, job.parameters, *settings]).encode()).hexdigest()[:32]
