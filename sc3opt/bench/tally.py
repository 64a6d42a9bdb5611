"""What is left to run, in which order, and how far it has got."""

import threading
from collections.abc import Iterator
from pathlib import Path

from sc3opt.bench.isolation.messages import Reply
from sc3opt.bench.plan import Plan, Run
from sc3opt.bench.store import Store
from sc3opt.bench.verdict import FAILURES, judge
from sc3opt.problem.instance import Instance


class Progress:
    """Hears how a bench is going, and says nothing. The command line has one that speaks."""

    def say(self, message: str) -> None:
        """Take a sentence for the user."""

    def advance(self, done: int, total: int, failed: int) -> None:
        """Take the count of this bench's runs so far."""


class Tally:
    """Decides what is left to run, and stores and counts what comes back."""

    def __init__(self, plan: Plan, store: Store, folder: Path, progress: Progress) -> None:
        self._plan, self._store, self._folder, self._progress = plan, store, folder, progress
        self._statuses = store.statuses()
        self._lock = threading.Lock()
        self._done = self._total = self._failed = 0

    @property
    def complete(self) -> bool:
        """Whether every run that was handed out has come back."""
        return self._done == self._total

    def rounds(self) -> Iterator[list[Run]]:
        """Yield the missing runs. A reference waits if its own method is in the study and may prove it."""
        rows = [run for run in self._plan.runs if not run.reference]
        twins = {run.case.digest: run.key for run in rows if _is_like_reference(run)}
        waiting = [run for run in self._plan.runs if run.reference and run.case.digest in twins]
        first = self._missing([r for r in self._plan.runs if not (r.reference and r.case.digest in twins)])
        self._announce(rows, first)
        yield from self._counted(first)
        unproven = [run for run in waiting if self._statuses.get(twins[run.case.digest]) != "optimal"]
        yield from self._counted(self._missing(unproven))
        if self._plan.candidates and self.complete:
            self._store.settle(chosen := self._choose())
            yield from self._counted(self._missing(chosen))

    def record(self, run: Run, instance: Instance, reply: Reply) -> None:
        """Judge and store a reply. Any thread may call this."""
        verdict = judge(run.job, instance, reply)
        self._store.add(run, reply, verdict)
        with self._lock:
            self._statuses[run.key] = verdict.status
            self._done += 1
            self._failed += verdict.status in FAILURES
            self._progress.advance(self._done, self._total, self._failed)

    def _choose(self) -> list[Run]:
        """Return the runs on the held-out set of each grid's best setting."""
        from sc3opt.bench.results import load_results
        from sc3opt.bench.tuning import rank_settings

        ranks = rank_settings(load_results(self._folder))
        labels = {run.label.encode(errors="backslashreplace").decode(): run.label for run in self._plan.runs}
        best = [labels[label] for label in ranks.loc[ranks["rank"] == 1, "method"]]
        self._progress.say(f"best on the other instances, and so run on the held-out ones: {'; '.join(best)}")
        return [run for label in best for run in self._plan.candidates[label]]

    def _missing(self, runs: list[Run]) -> list[Run]:
        return list({run.key: run for run in runs if run.key not in self._statuses}.values())

    def _counted(self, runs: list[Run]) -> Iterator[list[Run]]:
        if runs:
            self._total += len(runs)
            self._progress.advance(self._done, self._total, self._failed)
        for run in runs:
            if run.given is not None:
                self.record(run, run.case.instance(), run.given)
        if to_make := [run for run in runs if run.given is None]:
            yield to_make

    def _announce(self, rows: list[Run], missing: list[Run]) -> None:
        stored = sum(run.key in self._statuses for run in rows)
        references, later = sum(run.reference for run in missing), len(self._plan.undecided())
        line = f"{len(self._plan.cases):,} instance(s), {len(rows):,} run(s)"
        line += f", of which {stored:,} already stored" if stored else ""
        line += f"; {later:,} more of the best settings on the held-out set" if later else ""
        self._progress.say(line + (f"; {references:,} more for the references" if references else ""))
        planned = {run.key for runs in (self._plan.runs, *self._plan.candidates.values()) for run in runs}
        if others := len(self._statuses.keys() - planned):
            self._progress.say(
                f"note: the store keeps {others:,} run(s) of other methods, code, instances or settings; "
                "the results show this study alone"
            )


def _is_like_reference(run: Run) -> bool:
    program = run.job.program
    return program.target == run.case.reference_method and program.built_in and not run.job.parameters
