import numpy as np
import pandas as pd
import pytest

from sc3opt import InputError
from sc3opt.bench.report import summarise_traces
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.anytime import check_target, curves
from sc3opt.bench.report.figures import progress
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.tables import left_out
from sc3opt.display.style import Look
from tests.bench.report.samples import experiment, results, run, traced, with_traces

# Primal gaps of 1/2 from 2 s, 1/5 from 4 s, and none from 8 s.
STEPS = [(10, 2.0, 1.0), (40, 4.0, 0.25), (50, 8.0, 0.0)]
FIGURES = ["share_reached", "median_to_target", "primal_integral"]


def figures(*pairs, **options):
    return summarise_traces(*with_traces(*pairs), **options)[FIGURES].iloc[0].tolist()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1, 8, 2 + 2 / 2 + 4 / 5]),
        ({"target": 0}, [1, 8, 3.8]),
        ({"target": "25%"}, [1, 4, 3.8]),
        ({"horizon": 5}, [0, np.nan, 2 + 2 / 2 + 1 / 5]),
        ({"axis": "evaluations"}, [1, 50, 10 + 30 / 2 + 10 / 5]),
    ],
)
def test_one_run_worked_separately(options, expected):
    assert figures(traced("m", "a", STEPS), **options) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("spoilt", [{"late": True}, {"status": "error"}, {"status": "crash", "counting": ""}])
@pytest.mark.parametrize(("axis", "whole", "good"), [("seconds", 10, 3.8), ("evaluations", 100, 27)])
def test_a_failed_or_late_run_never_has_a_policy(spoilt, axis, whole, good):
    bad = [traced("m", name, [(1, 0.001, 0.0)], **spoilt) for name in "bc"]
    expected = [1 / 3, np.nan, (good + 2 * whole) / 3]
    assert figures(traced("m", "a", STEPS), *bad, axis=axis) == pytest.approx(expected, nan_ok=True)


def test_instances_weigh_the_same_however_often_they_are_repeated():
    often = [traced("m", "a", STEPS, repeat) for repeat in range(9)]
    assert figures(*often, traced("m", "b", [])) == pytest.approx([0.5, 8, (3.8 + 10) / 2])


def test_only_true_counts_stand_on_the_axis_of_evaluations():
    kinds = {
        "counts": {},
        "yields": {"counting": "policies"},
        "silent": {"counting": "", "evaluations": np.nan},
        "idle": {"evaluations": 0},
        "imported": {"counting": "", "seconds": np.nan},
    }
    frame, traces = with_traces(*(traced(name, "a", STEPS, **kind) for name, kind in kinds.items()))
    found = curves(tidy(frame), traces, 0.01)
    assert found["evaluations"].runs["method"].tolist() == ["counts"]
    assert "yields, silent, idle and imported" in left_out(found["evaluations"])
    assert found["seconds"].left_out == ["imported"]


def test_the_best_known_cost_is_no_target_and_bounds_stay_apart():
    unproven = traced("m", "b", [(1, 1.0, 0.25)], reference_kind="bound")
    unknown = traced("m", "c", STEPS, reference_kind="", reference=np.nan)
    frame, traces = with_traces(traced("m", "a", STEPS), unproven, unknown)
    table = summarise_traces(frame, traces)
    assert table["reference_kind"].tolist() == ["optimum", "bound"]
    assert table["share_reached"].tolist() == [1, 0]
    assert table["primal_integral"].tolist() == pytest.approx([3.8, 1 + 9 / 5])
    figure = progress(analyse(tidy(frame), traces)[0].curves, Look(["m"], []), shares=True)
    titles = [axes.get_title("left") or axes.get_title() for axes in figure.axes[::2]]
    assert titles == ["Runs within 1% of the proven optimum", "Runs within 1% of a lower bound"]
    assert [axes.lines[0].get_ydata()[-1] for axes in figure.axes] == [1, 1, 0, 0]


def test_a_shorter_budget_earns_no_shorter_integral():
    hasty = traced("hasty", "a", [(1, 0.5, 1.0)], time_limit=1, seconds=1.0)
    assert figures(hasty, traced("m", "a", STEPS))[2] == pytest.approx(0.5 + 9.5 / 2)


def test_a_run_without_a_trace_has_its_policy_at_its_end():
    frame = results(run("m", "a", 0.25, seconds=1.0), run("n", "a", 0.0, seconds=6.0))
    table = summarise_traces(frame, with_traces(traced("other", "a", STEPS))[1])
    assert table["primal_integral"].tolist() == pytest.approx([1 + 5 / 5, 6])
    assert analyse(tidy(frame))[0].curves == []


@pytest.mark.parametrize("axis", ["seconds", "evaluations"])
def test_curves_agree_with_a_plain_loop_in_any_order_of_rows(axis):
    frame, traces = experiment(["m"], instances=3, repeats=3)
    frame = frame.query("method == 'm'")[1:]
    curve = curves(tidy(frame), traces.sample(frac=1, random_state=0), 0.01)[axis]
    moments = np.geomspace(0.01, 100, 30)
    costs = pd.DataFrame(
        [
            [own["cost"][own[axis] <= moment].min() for moment in moments]
            for own in map(dict(list(traces.groupby("run"))).get, frame["run"])
        ]
    )
    for found, each in ((curve.mean_gaps, (1 - 100 / costs).fillna(1)), (curve.shares, costs <= 101)):
        expected = each.groupby(frame["instance"].to_numpy()).mean().mean()
        np.testing.assert_allclose(found(curve.runs, moments), expected, atol=1e-12)
        assert expected.nunique() > 3


@pytest.mark.parametrize("target", ["", "soon", "-1%", "1", 5, "nan", "inf%", True])
def test_a_target_that_is_no_gap_is_refused(target):
    with pytest.raises(InputError, match="such as 1%"):
        check_target(target)


def test_no_runs_give_no_rows_and_bad_arguments_are_named():
    frame, traces = with_traces(traced("m", "a", STEPS))
    assert summarise_traces(frame[:0], traces[:0]).empty
    with pytest.raises(InputError, match="load_traces"):
        summarise_traces(frame, traces.drop(columns="run"))
    with pytest.raises(InputError, match="seconds or evaluations"):
        summarise_traces(frame, traces, axis="time")
