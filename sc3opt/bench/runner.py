"""Running a study: check it, make the runs that the store lacks, and write the results."""

import json
import math
import threading
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from itertools import chain
from pathlib import Path
from sqlite3 import Connection
from typing import TYPE_CHECKING

from sc3opt.bench import provenance
from sc3opt.bench.isolation.messages import IMPORTED, IMPORTS_BEGIN, Reply
from sc3opt.bench.isolation.pool import Pool, in_parallel
from sc3opt.bench.machine import machine_faults, signals_as_interrupts
from sc3opt.bench.outputs import STORE, remove_outputs
from sc3opt.bench.plan import Plan, Record, Run, make_plan, run_key
from sc3opt.bench.progress import Progress
from sc3opt.bench.shards import check_own_folder, check_shard, cut, write_sharding
from sc3opt.bench.store import RunStore, check_folder, exclusive_lock, explained, storable, writing
from sc3opt.bench.study import Study
from sc3opt.bench.verdict import FAILURES, judge
from sc3opt.errors import InputError, Sc3optError, suggestion
from sc3opt.functions.hashing import content_hash
from sc3opt.problem.instance import Instance
from sc3opt.settings import cores, whole_number
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd

    from sc3opt.bench.results import Results

_HEAD = 1_000  # Compressed bytes that are sure to hold the start of the details.


def run_study(
    study: Study,
    folder: str | Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    rerun: Collection[str] = (),
    report: bool = True,
    shard: str | tuple[int, int] | None = None,
    tuned: str | Path | None = None,
) -> "pd.DataFrame":
    """Make the runs that the folder's store lacks, write the CSV files and return `load_results`.

    Parameters
    ----------
    jobs
        Runs side by side on this machine.
    scheduler
        The address of a Dask scheduler, whose workers make the runs instead.
    retry_failed
        Make the runs that failed again.
    rerun
        Labels of methods, or of grids, whose runs are all made again.
    report
        Whether to build report.html and its figures and tables too.
    shard
        ``"I/N"`` or ``(I, N)``: make only the I-th of N parts, counted from 1. `merge_results` joins them.
    tuned
        For a shard's second round, the merged folder of the first, which names each grid's best setting.

    Raises
    ------
    InputError
        The study, an instance or a method has a mistake. Nothing has then been run or written. Or the
        machine lacks space, files or processes, and the finished runs are kept.
    """
    publish = publisher(Path(folder), report)
    options = (jobs, scheduler, retry_failed, rerun, publish, shard, tuned)
    return execute(study, Path(folder), Progress(), *options).frame


def publisher(folder: Path, report: bool) -> Callable[["Results"], None]:
    """Return what builds the report, if one is wanted."""

    def publish(results: "Results") -> None:
        if report:
            from sc3opt.bench.report import Report

            Report(results).write(folder)

    return publish


def execute(
    study: Study,
    folder: Path,
    progress: Progress,
    jobs: int,
    scheduler: str | None,
    retry_failed: bool,
    rerun: Collection[str],
    publish: Callable[["Results"], None],
    shard: str | tuple[int, int] | None = None,
    tuned: str | Path | None = None,
) -> "Results":
    """Do the work of `run_study`, tell ``progress`` of it, and ``publish`` while the folder is still held."""
    rerun = [rerun] if isinstance(rerun, str) else rerun
    _check_options(study, jobs, scheduler, rerun)
    part = None if shard is None else check_shard(shard)
    if tuned is not None and part is None:
        raise InputError("--tuned is for the second round of a sharded study: give --shard too")
    check_folder(folder)
    with signals_as_interrupts(), machine_faults(), ExitStack() as stack:
        pool = stack.enter_context(Pool())
        cluster = None
        if scheduler is not None:
            from sc3opt.bench.cluster import Cluster

            cluster = stack.enter_context(Cluster(scheduler, progress.say))
        progress.say("checking the study and loading its methods (a first use compiles some of them)")
        plan = make_plan(study, pool, jobs, 1 if jobs > 1 or cluster else None, progress)
        for remark in plan.remarks():
            progress.say(f"note: {remark}")
        sharding = part and cut(plan, part, study.reference, None if tuned is None else Path(tuned))
        stack.enter_context(exclusive_lock(folder, progress.say))
        with writing(folder) as store:
            if part is not None:
                check_own_folder(store.database, folder, part)
            remove_outputs(folder)
            hardware = provenance.hardware() | {"jobs": jobs}
            total = len(plan.cases) + plan.count + plan.count_undecided
            shown = progress.through("runs planned", chain(plan.runs, plan.undecided()), total)
            again = _to_make_again(plan, store, retry_failed, rerun, progress)
            store.set_references(study.reference, plan.known)
            marked = partial(write_sharding, sharding=sharding)
            store.begin(provenance.command(), provenance.versions(), hardware, shown, again, marked)
            queue = _RunQueue(plan, store, folder, progress)
            try:
                with machine_faults(), explained(folder / STORE):
                    for runs in queue.rounds():
                        if cluster is None:
                            _run_here(runs, pool, jobs, queue.record)
                        else:
                            pool.close()
                            cluster.run(runs, plan.files, queue.record)
            except (KeyboardInterrupt, Sc3optError):
                pool.close()
                store.checkpoint()  # A batch system soon follows SIGTERM with SIGKILL.
                with suppress(InputError, OSError, ImportError):  # The machine's fault may prevent this too.
                    _write(_load(folder), folder)
                progress.say(f"the finished runs are kept in {folder}: the same command resumes")
                raise
            finally:
                if cluster is not None:
                    store.set_hardware(hardware | cluster.hardware())
            pool.close()
            if queue.complete:
                store.finish()
            results = _load(folder)
            changed = _add_convex_bounds(plan, study, store, results, progress)
            if sharding is not None and queue.complete:
                write_sharding(store.database, sharding.completed())
            if changed or sharding is not None:
                results = _load(folder)
        _write(results, folder)
        publish(results)
    return results


def _check_options(study: Study, jobs: int, scheduler: str | None, rerun: Collection[str]) -> None:
    if not isinstance(study, Study):
        raise InputError(f"expected a Study (read_study makes one from a file), not {quoted(study)}")
    if whole_number("jobs", jobs) > 1 and scheduler is not None:
        raise InputError("give --jobs or --scheduler, not both: a cluster runs one job per worker thread")
    if jobs > (most := max(4 * cores(), 32)):
        raise InputError(f"jobs must be at most {most} on this machine of {cores()} core(s)")
    labels = [each.label for spec in study.methods for each in (spec, *spec.settings())]
    for label in rerun:
        if label not in labels:
            raise InputError(
                f"cannot rerun {quoted(label)}: it is not in the study{suggestion(label, labels)}"
            )


def _run_here(runs: Iterable[Run], pool: Pool, jobs: int, record: Record) -> None:
    def make(run: Run) -> None:
        instance = run.case.instance()
        record(run, instance, pool.run(run.job, instance))

    in_parallel(make, runs, jobs, pool)


def _to_make_again(
    plan: Plan, store: RunStore, retry_failed: bool, rerun: Collection[str], progress: Progress
) -> Iterator[str]:
    yield from _stale(store.database, chain(plan.runs, *plan.candidates.values()))
    if retry_failed or rerun:
        total = len(plan.cases) + plan.count + sum(runs.count for runs in plan.candidates.values())
        for run in progress.through("runs looked up", chain(plan.runs, *plan.candidates.values()), total):
            if (
                run.label in rerun
                or run.grid in rerun
                or (retry_failed and store.status(run.key) in FAILURES)
            ):
                yield run.key


def _write(results: "Results", folder: Path) -> None:
    remove_outputs(folder)  # `sc3opt report` may have described the unfinished study meanwhile.
    results.write(folder)


def _load(folder: Path) -> "Results":
    from sc3opt.bench.results import load  # brings in pandas

    return load(folder)


def _add_convex_bounds(
    plan: Plan, study: Study, store: RunStore, results: "Results", progress: Progress
) -> bool:
    """Give the instances without a proven optimum a reference of last resort; say whether any was new."""
    runs = results.runs
    infeasible = runs["digest"].isin(runs.loc[runs["status"] == "infeasible", "digest"])
    runs = runs[(runs["reference_kind"] != "optimum") & ~infeasible]
    # Under a black box the reference run is a search, of which no proof was expected.
    if len(proofs := runs[runs["is_reference"].astype(bool) & runs["trusted"].astype(bool)]):
        first = proofs.iloc[0]
        cause = first["message"].rstrip(".") or "no proof in time"
        progress.say(
            f"warning: no optimum was proven for {len(proofs):,} instance(s). On {first['instance']}, the "
            f"reference {first['method']} ended as {first['status']}: {cause}"
            + ". --reference-time-limit allows it more time, and --retry-failed another try"
            * (first["status"] != "unsupported")
        )
    lacking, added = set(runs.loc[runs["convex_bound"].isna(), "digest"]), False
    for case in (case for case in plan.cases if case.digest in lacking) if lacking else ():
        from sc3opt.bounds.relaxation import convex_bound
        from sc3opt.extension.binding import only_constrains

        with suppress(InputError):  # Without its side limits, an instance may have no bound.
            if not only_constrains(instance := case.instance()):  # An extension's cost may be a saving.
                continue
            bound = convex_bound(instance.replace(extensions=()), study.cost_model)
            if math.isfinite(bound):
                store.add_convex_bound(case.digest, study.cost_model, bound)
                added = True
    return added


class _RunQueue:
    """Decides what is left to run, and stores and counts what comes back."""

    def __init__(self, plan: Plan, store: RunStore, folder: Path, progress: Progress) -> None:
        self._plan, self._store, self._folder, self._progress = plan, store, folder, progress
        self._handed_out: set[str] = set()
        self._lock = threading.Lock()
        self._done = self._total = self._failed = 0

    @property
    def complete(self) -> bool:
        """Whether every run that was handed out has come back."""
        return self._done == self._total

    def rounds(self) -> Iterator[Iterable[Run]]:
        """Yield the missing runs. A reference waits if its own method is in the study and may prove it."""
        plan, store = self._plan, self._store
        jobs = (runs.job for runs in plan.series)
        twins = {job.program.target: job for job in jobs if job.program.built_in and not job.parameters}
        at_once = [runs for runs in plan.references if runs.label not in twins]
        rows, references = store.count_missing([runs.label for runs in at_once])
        self._announce(references)
        self._expect(rows + references)
        for run in self._missing(chain(*(runs for runs in plan.methods if isinstance(runs, list)))):
            assert run.given is not None
            self.record(run, run.case.instance(), run.given)
        if not self.complete:
            yield self._missing(chain(*at_once, *plan.series))
        waiting = chain(*(runs for runs in plan.references if runs.label in twins))
        unproven = (r for r in waiting if store.status(run_key(r.case.digest, twins[r.label])) != "optimal")
        if proofs := list(self._missing(unproven)):
            self._expect(len(proofs))
            yield proofs
        if plan.candidates and self.complete and plan.chosen != []:
            chosen = [plan.candidates[label] for label in plan.chosen or self._choose()]
            store.settle(chain(*chosen))
            self._expect(store.count_missing()[0])
            if not self.complete:
                yield self._missing(chain(*chosen))

    def record(self, run: Run, instance: Instance, reply: Reply) -> None:
        """Judge and store a reply. Any thread may call this."""
        verdict = judge(run.job, instance, reply)
        self._store.add(run, reply, verdict)
        with self._lock:
            self._handed_out.discard(run.key)
            self._done += 1
            self._failed += verdict.status in FAILURES
            self._progress.advance(self._done, self._total, self._failed)

    def _choose(self) -> list[str]:
        """Return the label of each grid's best setting."""
        from sc3opt.bench.results import load_results
        from sc3opt.bench.tuning import best_settings

        labels = {storable(label): label for label in self._plan.candidates}
        best = [labels[label] for label in best_settings(load_results(self._folder))]
        self._progress.say(f"best on the other instances, and so run on the held-out ones: {'; '.join(best)}")
        return best

    def _missing(self, runs: Iterable[Run]) -> Iterator[Run]:
        """Yield each run once. One that comes back is stored before it ceases to count as handed out."""
        for run in runs:
            if run.key not in self._handed_out and self._store.status(run.key) is None:
                self._handed_out.add(run.key)
                yield run

    def _expect(self, count: int) -> None:
        if count:
            self._total += count
            self._progress.advance(self._done, self._total, self._failed)

    def _announce(self, references: int) -> None:
        plan, (stored, others) = self._plan, self._store.count_stored()
        later = plan.count_undecided
        line = f"{len(plan.cases):,} instance(s), {plan.count:,} run(s)"
        line += f", of which {stored:,} already stored" if stored else ""
        line += f"; {later:,} more of the best settings on the held-out set" if later else ""
        self._progress.say(line + (f"; {references:,} more for the references" if references else ""))
        if others:
            others -= len(
                {run.key for run in chain(*plan.candidates.values()) if self._store.status(run.key)}
            )
        if others > 0:
            self._progress.say(
                f"note: the store keeps {others:,} run(s) of other methods, code, instances or settings; "
                "the results show this study alone"
            )


def _stale(database: Connection, runs: Iterable[Run]) -> Iterator[str]:
    """Yield the keys of the stored runs that loaded a file which has changed, though no fingerprint has."""
    start, rows = IMPORTS_BEGIN.encode(), f"SELECT key, substr(details, 1, {_HEAD}) FROM runs"
    importing = {
        key
        for key, head in database.execute(f"{rows} WHERE details NOTNULL")
        if zlib.decompressobj().decompress(head, len(start)) == start
    }
    now = cache(lambda folder, place: content_hash(Path(folder).resolve() / place))
    for run in runs if importing else ():
        if run.key in importing:
            (details,) = database.execute("SELECT details FROM runs WHERE key = ?", (run.key,)).fetchone()
            files = json.loads(zlib.decompress(details))[IMPORTED]
            if any(now(run.job.program.folder, place) != content for place, content in files.items()):
                yield run.key
