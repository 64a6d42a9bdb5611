"""A study of millions of runs shows progress at once, and is never held in memory."""

import tracemalloc
from itertools import count, islice

import pytest

from sc3opt.bench import Generated, MethodSpec, Study, cases, plan
from sc3opt.bench.checks import Faults
from sc3opt.bench.isolation.messages import Reply
from sc3opt.cli.bench_progress import BenchProgress
from sc3opt.generate import Design
from tests.support import example


@pytest.fixture
def planned(monkeypatch):
    def loaded(used, *others):
        return {program: Reply("ready", code="code") for program, _ in used}

    monkeypatch.setattr(plan, "load_programs", loaded)
    return lambda study: plan.make_plan(study, None, 1, None)


def test_millions_of_repeats_take_no_memory(planned):
    planned(Study(example("kim-1"), "iterative"))
    tracemalloc.start()
    try:
        made = planned(Study(example("kim-1"), "iterative", repeats=4_900_000, seed=7))
        seeds = [run.job.seed for run in islice(made.runs, 1, 4)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (made.count, seeds) == (4_900_000, [7, 8, 9])
    assert peak < 5e6


def test_a_study_too_large_to_keep_has_the_same_runs_and_instances(planned, monkeypatch):
    design = Design(model="jrp", factors={"items": [2, 3]}, count=2)
    sources = [Generated("typical", [1, 2], count=3), design, Generated("typical", 1), example("kim-1")]
    grid = MethodSpec("iterative", grid={"max_iterations": [1, 2]})
    study = Study(sources, [grid, "silver"], repeats=2, held_out=0.4)

    def listed(made):
        runs = [*made.runs, *made.undecided()]
        assert len(runs) == len(made.cases) + made.count + made.count_undecided
        return [(run.key, run.label, run.case.name, run.case.instance().digest) for run in runs]

    kept = listed(planned(study))
    monkeypatch.setattr(plan, "_MOST_LISTED", 0)
    monkeypatch.setattr(cases, "_MOST_KEPT", 2)
    monkeypatch.setattr(cases, "_BATCH", 3)
    large = planned(study)
    assert listed(large) == kept
    assert sum(not callable(case.content) for case in large.cases) == 3  # Two drawn, and the one given.


def test_checking_millions_of_instances_shows_progress_at_once(monkeypatch):
    class Impatient(BenchProgress):
        def say(self, message):
            raise KeyboardInterrupt(message)

    progress, seconds = Impatient(), count(step=0.3)
    monkeypatch.setattr("sc3opt.cli.bench_progress.time.monotonic", lambda: next(seconds))
    with pytest.raises(KeyboardInterrupt, match=r"^\d of 4,000,000 instances checked"):
        cases.collect_cases(Study(Generated("typical", 1, count=4_000_000)), Faults(), progress)
