"""Loading each method of a study in a child, and checking it there, before any run is made."""

from collections import defaultdict
from pathlib import Path

from sc3opt.bench.checks import MEMORY_LIMIT, Faults
from sc3opt.bench.isolation.messages import COMPILE_SECONDS, Program, Reply
from sc3opt.bench.isolation.pool import Pool, load, side_by_side
from sc3opt.bench.specs import MethodSpec
from sc3opt.errors import InputError
from sc3opt.functions.shipping import import_name, ship
from sc3opt.methods.registry import BUILT_IN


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

    side_by_side(probe, list(specs), jobs, pool)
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
