"""Budgets, traces, and what is kept of a run that does not end well."""

import sys
from dataclasses import replace

import pandas as pd
import pytest

import sc3opt
from sc3opt.bench import load_details, load_policy, load_traces
from sc3opt.bench.isolation.checkpoint import CheckpointReader, CheckpointWriter
from sc3opt.bench.isolation.messages import unpack
from sc3opt.bench.report import summary_notes
from sc3opt.generate import generate
from sc3opt.methods.recording import Recorder
from tests.bench.harness import bench, plugin
from tests.support import example

KIM = example("kim-1")
COSTS = [sc3opt.score(KIM, sc3opt.Policy([k1], [1], [1], [1])).cost for k1 in (1, 2, 3)]
ENDINGS = {
    "stop": ("feasible", "", 3),
    "explain": ("feasible", "", 3),
    "go-on": ("feasible", "evaluations", 500),
    "dawdle": ("feasible", "overrun", 3),
    "raise": ("error", "", 3),
    "hang": ("feasible", "overrun", 3),
    "die": ("crash", "", 3),
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, quick_references):
    if sys.platform == "win32":
        pytest.skip("POSIX signals")
    folder = tmp_path_factory.mktemp("anytime")
    methods = [plugin("descend", then, then=then) for then in ENDINGS]
    methods += [replace(plugin("sleepy", seconds=0.4), time_limit=0.05)]
    return folder, bench(folder, KIM, methods, time_limit=0.5, max_evaluations=500).set_index("method")


@pytest.mark.parametrize("then", ENDINGS)
def test_however_a_run_ends_it_keeps_its_best_policy_within_the_limits(study, then):
    folder, frame = study
    row = frame.loc[then]
    assert (row["status"], row["stopped"], row["evaluations"]) == ENDINGS[then]
    assert (row["cost"], row["late"], row["counting"]) == (COSTS[2], False, "evaluator")
    assert sc3opt.score(KIM, load_policy(folder, row["run"])).cost == COSTS[2]
    trace = load_traces(folder).query("method == @then")
    assert trace["evaluations"].tolist() == [1, 2, 3]
    assert trace["cost"].tolist() == pytest.approx(COSTS, rel=1e-12)
    assert trace["seconds"].is_monotonic_increasing
    assert trace["seconds"].max() <= 0.5
    assert trace["gap"].iloc[-1] == row["gap"]


def test_a_late_run_is_marked_and_the_summary_says_what_happened(study):
    _, frame = study
    assert frame.loc["sleepy", ["status", "late", "first_call"]].tolist() == ["feasible", True, True]
    notes = " ".join(summary_notes(frame.reset_index()))
    for part in ("sleepy was late in 1 of 1", "hang broke its time limit", "die failed in", "none: sleepy"):
        assert part in notes


def test_the_files_have_whole_counts_and_empty_cells(study):
    folder, frame = study
    traces = pd.read_csv(folder / "traces.csv", dtype=str, keep_default_na=False)
    assert list(traces)[:6] == ["instance", "method", "repeat", "evaluations", "seconds", "cost"]
    assert traces["evaluations"].tolist() == ["1", "2", "3"] * len(ENDINGS) + [""]
    assert float(traces["seconds"].iloc[-1]) == frame.loc["sleepy", "seconds"]
    assert ",500,500,evaluator," in (folder / "results.csv").read_text()


def test_details_are_stored_and_what_json_cannot_hold_is_said(study):
    folder, frame = study
    details = load_details(folder, frame.loc["explain", "run"])
    assert (details["path"], details["best"]["k1"]) == ([0, 1, 2], [3])
    assert "the detail 'f' holds a builtin_function_or_method" in frame.loc["explain", "message"]
    assert load_details(folder, frame.loc["stop", "run"]) == {}


def test_the_journal_gives_the_last_whole_policy_of_this_request_alone():
    checkpoint = CheckpointReader()
    writer = CheckpointWriter(checkpoint.path)
    assert checkpoint.recover(1) == {}
    for request, instance in enumerate((KIM, generate("bill", 40), KIM), start=1):
        keep = writer.begin(request, instance.tree.sizes)
        assert checkpoint.recover(request) == {}
        recorder = Recorder(instance, "paper", None, keep=keep)
        for number in (1, 2, 3):
            policy = sc3opt.Policy(*([number] * size for size in instance.tree.sizes), t=0.5)
            recorder.count(number)
            recorder.add(policy, 9.0 - number, 0.1 * number)
            found = checkpoint.recover(request)
            assert unpack(found["integers"], found["t"], found["sizes"]) == policy
            assert found["trace"] == recorder.points
    checkpoint.close()
