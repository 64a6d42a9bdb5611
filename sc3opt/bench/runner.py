"""Running a study: check it, make the runs that the store lacks, and write the results."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from sc3opt.bench import provenance
from sc3opt.bench.isolation.pool import Pool, side_by_side
from sc3opt.bench.machine import machine_faults
from sc3opt.bench.outputs import remove_outputs
from sc3opt.bench.plan import Plan, Record, Run, make_plan
from sc3opt.bench.progress import Progress
from sc3opt.bench.schema import STORE
from sc3opt.bench.signals import tidy_ending
from sc3opt.bench.stale import stale
from sc3opt.bench.store import Store, check_folder, explained, sole_use, writing
from sc3opt.bench.study import Study
from sc3opt.bench.tally import Tally
from sc3opt.bench.verdict import FAILURES
from sc3opt.errors import InputError, Sc3optError, suggestion
from sc3opt.settings import cores, whole_number
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd

    from sc3opt.bench.results import Results


def run_study(
    study: Study,
    folder: str | Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    retry_failed: bool = False,
    rerun: Collection[str] = (),
    report: bool = True,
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

    Raises
    ------
    InputError
        The study, an instance or a method has a mistake. Nothing has then been run or written. Or the
        machine lacks space, files or processes, and the finished runs are kept.
    """
    publish = publisher(Path(folder), report)
    return conduct(study, Path(folder), Progress(), jobs, scheduler, retry_failed, rerun, publish).frame


def publisher(folder: Path, report: bool) -> Callable[["Results"], None]:
    """Return what builds the report, if one is wanted."""

    def publish(results: "Results") -> None:
        if report:
            from sc3opt.bench.report import Report

            Report(results).write(folder)

    return publish


def conduct(
    study: Study,
    folder: Path,
    progress: Progress,
    jobs: int,
    scheduler: str | None,
    retry_failed: bool,
    rerun: Collection[str],
    publish: Callable[["Results"], None],
) -> "Results":
    """Do the work of `run_study`, tell ``progress`` of it, and ``publish`` while the folder is still held."""
    rerun = [rerun] if isinstance(rerun, str) else rerun
    _check_options(study, jobs, scheduler, rerun)
    check_folder(folder)
    with tidy_ending(), machine_faults(), ExitStack() as stack:
        pool = stack.enter_context(Pool())
        cluster = None
        if scheduler is not None:
            from sc3opt.bench.cluster import Cluster

            cluster = stack.enter_context(Cluster(scheduler, progress.say))
        progress.say("checking the study and loading its methods (a first use compiles some of them)")
        plan = make_plan(study, pool, jobs, 1 if jobs > 1 or cluster else None, progress)
        for remark in plan.remarks():
            progress.say(f"note: {remark}")
        stack.enter_context(sole_use(folder, progress.say))
        with writing(folder) as store:
            remove_outputs(folder)
            hardware = provenance.hardware() | {"jobs": jobs}
            total = len(plan.cases) + plan.count + plan.count_undecided
            shown = progress.through("runs planned", chain(plan.runs, plan.undecided()), total)
            again = _to_make_again(plan, store, retry_failed, rerun, progress)
            store.begin(provenance.command(), provenance.versions(), hardware, shown, again)
            tally = Tally(plan, store, folder, progress)
            try:
                with machine_faults(), explained(folder / STORE):
                    for runs in tally.rounds():
                        if cluster is None:
                            _run_here(runs, pool, jobs, tally.record)
                        else:
                            pool.close()
                            cluster.run(runs, plan.files, tally.record)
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
            if tally.complete:
                store.finish()
            results = _load(folder)
            if _add_convex_bounds(plan, study, store, results, progress):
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

    side_by_side(make, runs, jobs, pool)


def _to_make_again(
    plan: Plan, store: Store, retry_failed: bool, rerun: Collection[str], progress: Progress
) -> Iterator[str]:
    yield from stale(store.database, chain(plan.runs, *plan.candidates.values()))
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
    plan: Plan, study: Study, store: Store, results: "Results", progress: Progress
) -> bool:
    """Give the instances without a proven optimum a reference of last resort; say whether any was new."""
    runs = results.runs
    infeasible = runs["digest"].isin(runs.loc[runs["status"] == "infeasible", "digest"])
    runs = runs[(runs["reference_kind"] != "optimum") & ~infeasible]
    if len(proofs := runs[runs["is_reference"].astype(bool)]):
        first = proofs.iloc[0]
        cause = first["message"].rstrip(".") or "no proof in time"
        progress.say(
            f"warning: no optimum was proven for {len(proofs):,} instance(s). On {first['instance']}, the "
            f"reference {first['method']} ended as {first['status']}: {cause}. "
            "--reference-time-limit allows it more time, and --retry-failed another try"
        )
    lacking, added = set(runs.loc[runs["convex_bound"].isna(), "digest"]), False
    for case in (case for case in plan.cases if case.digest in lacking) if lacking else ():
        from sc3opt.bounds.relaxation import convex_bound

        with suppress(InputError):  # Without its side limits, an instance may have no bound.
            # An extension only adds constraints and costs of at least 0.
            bound = convex_bound(case.instance().replace(extensions=()), study.cost_model)
            if math.isfinite(bound):
                store.add_convex_bound(case.digest, study.cost_model, bound)
                added = True
    return added
