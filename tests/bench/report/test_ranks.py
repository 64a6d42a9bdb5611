import statistics
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sc3opt import InputError
from sc3opt.bench.report import compare_methods, rank_methods, summarise, summarise_repeats
from sc3opt.bench.report.comparisons import friedman
from sc3opt.bench.report.figures import critical_difference
from sc3opt.bench.report.findings import friedman_finding
from sc3opt.display.style import Look
from tests.bench.report.samples import results, run, study


def of(gaps):
    """Make runs from a row of gaps per instance, for the methods a, b, ..."""
    return results(
        *(run("abcde"[m], f"i{n}", gap) for n, row in enumerate(gaps) for m, gap in enumerate(row))
    )


def test_friedman_agrees_with_scipy_on_the_costs_and_repeats_add_nothing():
    gaps = np.random.default_rng(0).integers(0, 4, (30, 5)) / 100 + [0, 0, 0.01, 0.01, 0.02]
    gaps = gaps.round(4)
    expected = stats.friedmanchisquare(*gaps.T)
    for frame in (of(gaps), pd.concat([of(gaps)] * 5)):
        table = rank_methods(frame).sort_values("method")
        np.testing.assert_allclose(table["mean_rank"], stats.rankdata(gaps, axis=1).mean(axis=0))
        test = table.iloc[0]
        assert [test["statistic"], test["p"]] == pytest.approx([expected.statistic, expected.pvalue])
        # The 5% point of the range of five standard normal values is 3.858.
        assert test["critical_difference"] == pytest.approx(3.858 * (5 * 6 / 12 / 30) ** 0.5, rel=1e-3)


@pytest.mark.parametrize("methods", [3, 12, 200])
def test_the_critical_difference_agrees_with_scipy(methods):
    found = friedman(np.tile(np.arange(1.0, methods + 1), (20, 1))).critical_difference
    width = found / (methods * (methods + 1) / 12 / 20) ** 0.5
    assert stats.studentized_range.sf(width, methods, np.inf) == pytest.approx(0.05, rel=1e-6)


def test_friedman_worked_separately():
    test = rank_methods(of([[0.1, 0.2, 0.3]] * 3 + [[0.2, 0.1, 0.3]])).iloc[0]
    statistic = 12 / (4 * 3 * 4) * (5**2 + 7**2 + 12**2) - 3 * 4 * 4
    assert [test["statistic"], test["p"]] == pytest.approx([statistic, np.exp(-statistic / 2)])
    every = np.array(list(product(permutations([1, 2, 3]), repeat=4))).sum(axis=1)
    assert test["p_permutation"] == pytest.approx((np.square(every).sum(axis=1) >= 218).mean(), abs=0.006)


def test_a_few_instances_among_ties_prove_nothing():
    table = rank_methods(of([[0, 0.1, 0.1]] * 3 + [[0, 0, 0]] * 40))
    assert table["p"][0] < 0.05
    assert table["p_permutation"][0] == pytest.approx(1 / 9, abs=0.01)
    assert "no significant difference" in friedman_finding(table)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (of([[0, 5e-7, 0]] * 20), "all methods tie"),
        (of([[None] * 3] * 20), "all methods tie"),
        (of([[0, 0.1]] * 20), "three methods"),
        (of([[0, 0.1, 0.2]]), "two instances"),
        (results(*(run(name, name) for name in "abc")), "two instances"),
    ],
)
def test_what_cannot_be_tested_is_said_plainly(frame, reason):
    table = rank_methods(frame)
    assert reason in friedman_finding(table)
    assert table["p"].isna().all()
    assert not table["significant"].any()
    assert critical_difference(table, Look(list("abc"), [])) is None


def test_failures_rank_last_and_missing_runs_are_counted():
    frame = pd.concat([of([[0, 0.1, 0.2]] * 2 + [[0, 0.1]]), of([[None]] * 2)])
    table = rank_methods(frame)
    assert dict(zip(table["method"], table["mean_rank"], strict=True)) == {"b": 1, "c": 2, "a": 3}
    assert "leaves out 1 instance" in friedman_finding(table)


def test_the_diagram_joins_those_within_the_critical_difference():
    figure = critical_difference(rank_methods(of([[0, 0.1, 0.2, 0.3]] * 10)), Look(list("abcd"), []))
    bars = [line.get_xdata() for line in figure.axes[0].lines if line.get_linewidth() == 3]
    assert np.round(bars).tolist() == [[1, 2], [2, 3], [3, 4]]  # The difference is 1.48.


def test_a_control_is_corrected_for_its_own_tests_alone():
    tests = compare_methods(study(list("abcd"), 7), control="c")
    assert tests[["first", "second", "better"]].agg("".join, axis=1).tolist() == ["caa", "cbb", "cdc"]
    assert tests["p_holm"].tolist() == pytest.approx([3 * 2 / 2**7] * 3)
    with pytest.raises(InputError, match="did you mean 'good'"):
        compare_methods(study(), control="goood")


def test_effect_sizes_agree_with_scipy_within_each_instance():
    a, b = np.random.default_rng(1).integers(0, 9, (2, 12, 5)) / 64
    rows = [
        run(m, f"i{n}", gap) for m, own in (("a", a), ("b", b[:, :4])) for (n, _), gap in np.ndenumerate(own)
    ]
    test = compare_methods(results(*rows)).iloc[0]
    assert test["a12"] == pytest.approx(stats.mannwhitneyu(b[:, :4], a, axis=1).statistic.mean() / 20)
    first, second = np.random.default_rng(2).uniform(0, 0.1, (2, 20))
    ahead = stats.wilcoxon(second, first, alternative="greater").statistic
    assert compare_methods(of(np.c_[first, second]))["rank_biserial"][0] == pytest.approx(2 * ahead / 210 - 1)


def test_no_win_is_owed_to_failures():
    frame = pd.concat([of([[0, 0.1]] * 12), of([[None, 0.1]] * 12), of([[None, 0.1]] * 12)])
    for rows, a12 in ((frame, 1 / 3), (frame[::-1], 2 / 3)):
        test = compare_methods(rows).iloc[0]
        assert (test["p_holm"] < 0.05, test["better"], test["a12"]) == (True, "", pytest.approx(a12))


def test_best_mean_and_deviation_are_over_the_repeats_of_each_instance():
    gaps = {"a": [0.01, 0.02, 0.06, None], "b": [0.5, 0.5]}
    rows = [run("m", name, gap, run=f"{name}{n}") for name in gaps for n, gap in enumerate(gaps[name])]
    row, deviation = summarise_repeats(results(*rows)).iloc[0], statistics.stdev([101, 102, 106])
    expected = {"runs": 4, "missed": 1, "best_cost": 101, "mean_cost": 103, "sd_cost": deviation}
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    twins = [row | {"instance": "twin"} for row in rows]  # Equal instances share their runs.
    summary = summarise(results(*rows, *twins)).iloc[0]
    assert [summary["best_gap"], summary["sd_gap"]] == pytest.approx([0.255, deviation / 200])
