"""What is left to run, in which order, and how far it has got."""

import threading
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from sc3opt.bench.isolation.messages import Reply
from sc3opt.bench.plan import Plan, Run, run_key
from sc3opt.bench.progress import Progress
from sc3opt.bench.store import Store
from sc3opt.bench.verdict import FAILURES, judge
from sc3opt.problem.instance import Instance


class Tally:
    """Decides what is left to run, and stores and counts what comes back."""

    def __init__(self, plan: Plan, store: Store, folder: Path, progress: Progress) -> None:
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
        if plan.candidates and self.complete:
            chosen = [plan.candidates[label] for label in self._choose()]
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
        from sc3opt.bench.tuning import rank_settings

        ranks = rank_settings(load_results(self._folder))
        labels = {label.encode(errors="backslashreplace").decode(): label for label in self._plan.candidates}
        best = [labels[label] for label in ranks.loc[ranks["rank"] == 1, "method"]]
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
