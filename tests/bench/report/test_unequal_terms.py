"""Runs on unequal terms are not compared as equals."""

import json

import pandas as pd
import pytest

from sc3opt.bench.report import compare_methods, rank_methods, summarise, summarise_traces
from sc3opt.bench.report.output import write_report
from sc3opt.bench.report.terminal import summary_notes
from sc3opt.bench.tuning import rank_settings
from tests.bench.report.samples import run

NO_TRACES = pd.DataFrame(columns=["run", "method", "instance", "evaluations", "seconds", "cost"])


def study(budget=100, gaps=(("sly", 0.0), ("fair", 0.01), ("poor", 0.02))):
    """The method sly is caught on one instance of six."""
    common = {"evaluations": 100, "max_evaluations": budget, "time_limit": 1.0, "memory_limit": 100.0}
    common |= {"late": False, "held_out": False, "grid": "", "parameters": "{}", "session": 1}
    return pd.DataFrame(
        run(method, f"i{n}", gap, counting="partial" if (method, n) == ("sly", 3) else "evaluator", **common)
        for method, gap in gaps
        for n in range(6)
    )


def along(frame, axis):
    return set(summarise_traces(frame, NO_TRACES, axis=axis)["method"])


def test_a_method_that_escaped_the_budget_is_in_no_comparison():
    frame = study()
    assert rank_methods(frame)["method"].tolist() == ["fair", "poor"]
    assert compare_methods(frame)[["first", "second"]].to_numpy().tolist() == [["fair", "poor"]]
    assert compare_methods(frame, control="sly").empty
    assert summarise(frame)["mean_gap"].isna().tolist() == [True, False, False]
    assert along(frame, "evaluations") == along(frame, "seconds") == {"fair", "poor"}
    assert rank_settings(frame.assign(grid="g"))["method"].tolist() == ["fair", "poor", "sly"]
    assert "sly scored policies outside its evaluator in 1 run" in " ".join(summary_notes(frame))


def test_without_a_budget_it_is_only_left_off_the_axis_of_evaluations():
    frame = study(budget=None)
    assert rank_methods(frame)["method"][0] == "sly"
    assert along(frame, "seconds") - along(frame, "evaluations") == {"sly"}


def test_the_page_says_so_even_of_the_only_method(tmp_path):
    frame = study(gaps=[("sly", 0.0)])
    frame.attrs["jobs"] = json.dumps({1: [4, 2]})
    write_report(tmp_path, frame)
    page = (tmp_path / "report.html").read_text()
    assert "outside its evaluator" in page
    assert "4 jobs on 2 cores" in page


@pytest.mark.parametrize(
    ("loads", "said"),
    [
        ([[2, 2], [2, 2]], []),
        ([[8, 2], [8, 2]], ["fair and poor ran with 8 jobs on 2 cores"]),
        ([[1, 4], [4, 4]], ["(--jobs 1: fair; --jobs 4: poor)"]),
        ([[1, 4], [0, 0]], ["(a cluster: poor; --jobs 1: fair)"]),
    ],
)
def test_crowded_or_unequal_jobs_get_a_caveat(loads, said):
    frame = study(gaps=[("fair", 0.0), ("poor", 0.1)]).assign(session=[1] * 6 + [2] * 6)
    frame.attrs["jobs"] = json.dumps(dict(enumerate(loads, 1)))
    notes = [note for note in summary_notes(frame) if "jobs" in note]
    assert len(notes) == len(said)
    assert all(words in note for words, note in zip(said, notes, strict=True))
