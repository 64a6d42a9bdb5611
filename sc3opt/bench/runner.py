"""Running a study: check it, make the runs that the store lacks, and write the results."""

import math
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sc3opt.bench import provenance
from sc3opt.bench.isolation.messages import Reply
from sc3opt.bench.isolation.pool import Pool, side_by_side
from sc3opt.bench.plan import Plan, Run, make_plan
from sc3opt.bench.store import Store, check_folder, sole_use, writing
from sc3opt.bench.study import Study
from sc3opt.bench.verdict import FAILURES, judge
from sc3opt.errors import InputError, Sc3optError, suggestion
from sc3opt.problem.instance import Instance
from sc3opt.settings import cores, whole_number
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd

Record = Callable[[Run, Instance, Reply], None]


class Progress:
    """Hears how a bench is going, and says nothing. The command line has one that speaks."""

    def say(self, message: str) -> None:
        """Take a sentence for the user."""

    def advance(self, done: int, total: int, failed: int) -> None:
        """Take the count of this bench's runs so far."""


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
    """Make the runs that the folder's store lacks, write results.csv and return `load_results`.

    Parameters
    ----------
    jobs
        Runs side by side on this machine.
    scheduler
        The address of a Dask scheduler, whose workers make the runs instead.
    retry_failed
        Make the runs that failed again.
    rerun
        Labels of methods whose runs are all made again.
    report
        Whether to build report.html and its figures and tables too.

    Raises
    ------
    InputError
        The study, an instance or a method has a mistake. Nothing has then been run or written.
    """
    return conduct(study, Path(folder), Progress(), jobs, scheduler, retry_failed, rerun, report)


def conduct(
    study: Study,
    folder: Path,
    progress: Progress,
    jobs: int,
    scheduler: str | None,
    retry_failed: bool,
    rerun: Collection[str],
    report: bool,
) -> "pd.DataFrame":
    """Do the work of `run_study`, and tell ``progress`` of it."""
    rerun = [rerun] if isinstance(rerun, str) else rerun
    _check_options(study, jobs, scheduler, rerun)
    check_folder(folder)
    with ExitStack() as stack:
        pool = stack.enter_context(Pool())
        cluster = None
        if scheduler is not None:
            from sc3opt.bench.cluster import Cluster

            cluster = stack.enter_context(Cluster(scheduler, progress.say))
        progress.say("checking the study and loading its methods (a first use compiles some of them)")
        plan = make_plan(study, pool, jobs, threads=1 if jobs > 1 or cluster else None)
        for remark in plan.remarks():
            progress.say(f"note: {remark}")
        stack.enter_context(sole_use(folder, progress.say))
        with writing(folder) as store:
            _remove_outputs(folder)
            stored = store.statuses()
            store.forget(
                run.key
                for run in plan.runs
                if (retry_failed and stored.get(run.key) in FAILURES) or run.label in rerun
            )
            hardware = provenance.hardware() | {"jobs": jobs}
            store.begin(provenance.command(), provenance.versions(), hardware, plan.runs)
            tally = _Tally(plan, store, progress)
            try:
                for runs in tally.rounds():
                    if cluster is None:
                        _run_here(runs, pool, jobs, tally.record)
                    else:
                        pool.close()
                        cluster.run(runs, plan.files, tally.record)
            except (KeyboardInterrupt, Sc3optError):
                pool.close()
                _write_results(folder)
                progress.say(f"the finished runs are kept in {folder}: the same command resumes")
                raise
            finally:
                if cluster is not None:
                    store.set_hardware(hardware | cluster.hardware())
            pool.close()
            _fall_back_on_convex_bounds(plan, study, store, folder, progress)
            store.finish()
        frame = _write_results(folder)
        if report:
            from sc3opt.bench.report import build_report

            progress.say("building the report")
            build_report(folder)
    return frame


class _Tally:
    """Decides what is left to run, and stores and counts what comes back."""

    def __init__(self, plan: Plan, store: Store, progress: Progress) -> None:
        self._plan, self._store, self._progress = plan, store, progress
        self._statuses = store.statuses()
        self._lock = threading.Lock()
        self._done = self._total = self._failed = 0

    def rounds(self) -> Iterator[list[Run]]:
        """Yield the missing runs. A reference waits if its own method is in the study and may prove it."""
        rows = [run for run in self._plan.runs if not run.reference]
        twins = {run.case.digest: run.key for run in rows if _is_like_reference(run)}
        waiting = [run for run in self._plan.runs if run.reference and run.case.digest in twins]
        first = self._missing([r for r in self._plan.runs if not (r.reference and r.case.digest in twins)])
        self._announce(rows, first)
        yield from self._counted(first)
        unproven = [run for run in waiting if self._statuses[twins[run.case.digest]] != "optimal"]
        yield from self._counted(self._missing(unproven))

    def record(self, run: Run, instance: Instance, reply: Reply) -> None:
        """Judge and store a reply. Any thread may call this."""
        verdict = judge(run.job, instance, reply)
        self._store.add(run, reply, verdict)
        with self._lock:
            self._statuses[run.key] = verdict.status
            self._done += 1
            self._failed += verdict.status in FAILURES
            self._progress.advance(self._done, self._total, self._failed)

    def _missing(self, runs: list[Run]) -> list[Run]:
        return list({run.key: run for run in runs if run.key not in self._statuses}.values())

    def _counted(self, runs: list[Run]) -> Iterator[list[Run]]:
        if runs:
            self._total += len(runs)
            self._progress.advance(self._done, self._total, self._failed)
            yield runs

    def _announce(self, rows: list[Run], missing: list[Run]) -> None:
        stored = sum(run.key in self._statuses for run in rows)
        references = sum(run.reference for run in missing)
        line = f"{len(self._plan.cases):,} instance(s), {len(rows):,} run(s)"
        line += f", of which {stored:,} already stored" if stored else ""
        self._progress.say(line + (f"; {references:,} more for the references" if references else ""))
        planned = {run.key for run in self._plan.runs}
        if others := len(self._statuses.keys() - planned):
            self._progress.say(
                f"note: the store keeps {others:,} run(s) of other methods, code, instances or settings; "
                "the results show this study alone"
            )


def _is_like_reference(run: Run) -> bool:
    return run.job.program.target == run.case.reference_method and not run.job.parameters


def _check_options(study: Study, jobs: int, scheduler: str | None, rerun: Collection[str]) -> None:
    if not isinstance(study, Study):
        raise InputError(f"expected a Study (read_study makes one from a file), not {quoted(study)}")
    if whole_number("jobs", jobs) > 1 and scheduler is not None:
        raise InputError("give --jobs or --scheduler, not both: a cluster runs one job per worker thread")
    if jobs > (most := max(4 * cores(), 32)):
        raise InputError(f"jobs must be at most {most} on this machine of {cores()} core(s)")
    labels = [spec.label for spec in study.methods]
    for label in rerun:
        if label not in labels:
            raise InputError(
                f"cannot rerun {quoted(label)}: it is not in the study{suggestion(label, labels)}"
            )


def _run_here(runs: list[Run], pool: Pool, jobs: int, record: Record) -> None:
    def make(run: Run) -> None:
        instance = run.case.instance()
        record(run, instance, pool.run(run.job, instance))

    side_by_side(make, runs, jobs, pool)


def _remove_outputs(folder: Path) -> None:
    """They describe the previous study, and after kill -9 would pass for this one's."""
    for path in (folder / "results.csv", folder / "report.html"):
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"{path}: cannot be replaced: {error.strerror}") from None


def _write_results(folder: Path) -> "pd.DataFrame":
    from sc3opt.bench.results import load_results, write_results

    frame = load_results(folder)
    write_results(frame, folder)
    return frame


def _fall_back_on_convex_bounds(
    plan: Plan, study: Study, store: Store, folder: Path, progress: Progress
) -> None:
    from sc3opt.bench.results import load_all

    runs = load_all(folder)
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
    lacking = set(runs.loc[runs["convex_bound"].isna(), "digest"])
    for case in (case for case in plan.cases if case.digest in lacking):
        from sc3opt.bounds.relaxation import convex_bound

        with suppress(InputError):  # Without its side limits, an instance may have no bound.
            if math.isfinite(bound := convex_bound(case.instance(), study.cost_model)):
                store.add_convex_bound(case.digest, study.cost_model, bound)
