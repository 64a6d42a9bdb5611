import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sc3opt import InputError
from sc3opt.bench.report import compare_methods, summarise, summary_notes, summary_table
from tests.bench.report.samples import results, run, study


def only(frame):
    (row,) = frame.to_dict("records")
    return row


def test_summary_worked_by_hand():
    frame = results(
        run("m", "a", 0.0, seconds=0.0),
        run("m", "a", 0.02, seconds=0.18),
        run("m", "a", None, seconds=0.0),
        run("m", "b", 0.0, seconds=0.0),
        run("m", "c", 0.05, seconds=0.99),
        run("m", "d", None, status="timeout", seconds=9.99),
    )
    row = only(summarise(frame))
    assert [row[name] for name in ("instances", "runs", "failed", "solved")] == [4, 6, 2, 3]
    assert [row["mean_gap"], row["median_gap"], row["worst_gap"]] == pytest.approx([0.02, 0.01, 0.05])
    assert row["share_optimal"] == pytest.approx((1 / 3 + 1 + 0 + 0) / 4)
    # The crash has no time, and the timeout has: (0.1 * 0.01 * 1 * 10) ** (1 / 4) - 0.01.
    assert row["seconds"] == pytest.approx(0.01**0.25 - 0.01)


def test_the_worst_gap_is_that_of_a_run_not_of_a_mean():
    assert only(summarise(results(run("m", "a", 0.0), run("m", "a", 0.1))))["worst_gap"] == pytest.approx(0.1)


def test_each_group_gets_its_own_instances():
    frame = study()
    summary = summarise(frame, by=["family", "items"])
    assert len(summary) == 3 * 2 * 3
    for row in summary.itertuples():
        own = frame.query("method == @row.method and family == @row.family and items == @row.items")
        assert row.mean_gap == pytest.approx(own["gap"].mean())
        assert row.seconds == pytest.approx(stats.gmean(own["seconds"] + 0.01) - 0.01)
        assert own["gap"].min() - 1e-12 <= row.mean_gap_low <= row.mean_gap <= row.mean_gap_high
        assert row.mean_gap_high <= row.worst_gap + 1e-12


def test_repeats_narrow_no_interval_and_lower_no_p_value():
    once = study(instances=7)
    often = pd.concat([once] * 8)
    pd.testing.assert_frame_equal(*(summarise(f).drop(columns=["runs", "sd_gap"]) for f in (once, often)))
    pd.testing.assert_frame_equal(compare_methods(once), compare_methods(often))


def test_an_instance_is_known_by_its_numbers():
    assert only(summarise(results(run("m", "a", digest="1"), run("m", "a", digest="2"))))["instances"] == 2
    assert only(summarise(results(run("m", "a", digest="1"), run("m", "b", digest="1"))))["instances"] == 1


def test_gaps_to_bounds_never_share_a_row_with_gaps_to_optima():
    frame = results(run("m", "a", 0.01), run("m", "b", 0.5, reference_kind="bound"))
    assert summary_table(frame) == (
        ["method", "items", "runs", "failed", "mean gap", "worst gap", "optimal", "time", "reference"],
        [
            ["m", "2", "1", "0", "1.000%", "1.000%", "0%", "10 ms", "optimum"],
            ["m", "2", "1", "0", "50.000%", "50.000%", "-", "10 ms", "bound"],
        ],
    )
    assert any(
        "1 of 2 instances the reference is only a lower bound" in line for line in summary_notes(frame)
    )


def test_joined_results_share_the_best_reference():
    frame = results(run("m", "a", 0.01, reference=50.0, reference_kind="bound"), run("exact", "a"))
    row = summarise(frame).iloc[0]
    assert (row["reference_kind"], row["mean_gap"]) == ("optimum", pytest.approx(0.01))


def test_cost_models_are_never_pooled():
    other = study(instances=6).assign(cost_model="no-shortage", reference=50.0)
    frame = pd.concat([study(instances=6), other])
    exact = summarise(frame).query("method == 'exact'").set_index("cost_model")["mean_gap"]
    assert exact.to_dict() == {"paper": 0, "no-shortage": 1}
    assert compare_methods(frame)["pairs"].tolist() == [6] * 6
    assert compare_methods(frame)["p_holm"].tolist() == pytest.approx([3 * 2 / 2**6] * 6)
    assert "cost model" in summary_table(frame)[0]


def test_a_method_that_always_fails_keeps_its_row():
    frame = results(run("good", "a"), run("bad", "a", None, reference=np.nan, reference_kind=""))
    assert summary_table(frame)[1][1] == ["bad", "2", "1", "1", "-", "-", "0%", "-", "optimum"]
    assert "bad gave no policy in 1 of 1 run: 1 crash." in summary_notes(frame)


def test_notes_put_contradictions_first_and_name_what_is_missing():
    frame = results(
        run("liar", "a", 0.5, lower_bound=120.0, bound_violation=True),
        run("other", "a"),
        run("other", "b", -0.01),
    )
    frame.attrs["unfinished"] = 1
    notes = summary_notes(frame)
    assert notes[0].startswith("WRONG BOUND: liar")
    assert "on a: bound 120, cost 100" in notes[0]
    assert notes[1].startswith("WRONG REFERENCE")
    assert notes[2].startswith("INCOMPLETE: 1 run ")
    assert "liar (1)" in notes[-1]


def test_no_runs_give_no_rows():
    assert (summary_table(results())[1], summary_notes(results())) == ([], [])
    assert summarise(results()).empty
    assert compare_methods(results()).empty


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="did you mean 'family'"):
        summarise(study(), by="familly")
    with pytest.raises(InputError, match="digest"):
        compare_methods(study().drop(columns="digest"))


def test_pairs_are_matched_by_instance_and_agree_with_scipy():
    first, second = np.random.default_rng(3).uniform(0, 0.01, (2, 30))
    second += 0.003
    rows = [run("a", f"i{number}", gap) for number, gap in enumerate(first)]
    rows += [run("b", f"i{number}", gap) for number, gap in enumerate(second)][::-1]
    rows += [run("a", "hard", 0.9), run("b", "hard", None)]
    test = only(compare_methods(results(*rows)))
    assert test["p"] == pytest.approx(stats.wilcoxon(first, second).pvalue, rel=1e-9)
    assert test["mean_difference"] == pytest.approx((first - second).mean())
    assert [test[name] for name in ("pairs", "only_first", "only_second", "better")] == [30, 1, 0, "a"]
    assert (test["wins"], test["losses"]) == ((first < second).sum(), (first > second).sum())


def test_the_better_method_is_the_one_that_the_ranks_favour():
    gaps = [0.5] + [0.0] * 19  # a's mean is the worse, through one outlier
    rows = [run("a", f"i{n}", gap) for n, gap in enumerate(gaps)] + [
        run("b", f"i{n}", 0.001) for n in range(20)
    ]
    test = only(compare_methods(results(*rows)))
    assert test["mean_difference"] > 0
    assert test["better"] == "a"
    assert only(compare_methods(results(*rows[::-1])))["better"] == "a"


def test_differences_within_the_tolerance_of_a_proof_are_ties():
    rows = [run(method, f"i{n}", gap) for n in range(40) for method, gap in (("a", 0.0), ("b", 5e-7))]
    test = only(compare_methods(results(*rows)))
    assert (test["ties"], test["p"], test["better"]) == (40, 1, "")


def test_the_correction_covers_every_group_and_decides_the_verdict():
    tests = compare_methods(study(instances=12), by="family")
    assert tests["p"].tolist() == pytest.approx([2 / 2**6] * 6)
    assert tests["p_holm"].tolist() == pytest.approx([6 * 2 / 2**6] * 6)
    assert set(tests["better"]) == {""}


def test_methods_with_no_instance_in_common_are_not_tested():
    test = only(compare_methods(results(run("a", "x"), run("b", "y"))))
    assert (test["pairs"], np.isnan(test["p_holm"]), test["better"]) == (0, True, "")
