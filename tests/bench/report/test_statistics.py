import itertools
import math

import numpy as np
import pytest
from scipy import stats

from sc3opt.bench.report.statistics import (
    bootstrap,
    holm,
    profile,
    resampled,
    shifted_geometric_mean,
    wilcoxon,
)


@pytest.mark.parametrize("n", [7, 40, 301])
@pytest.mark.parametrize("statistic", ["mean", "median", "max"])
def test_bootstrap_agrees_with_scipy(statistic, n):
    values = np.random.default_rng(n).exponential(size=n)
    replicates = stats.bootstrap(
        (values,), getattr(np, statistic), n_resamples=20_000, method="percentile", random_state=1
    ).bootstrap_distribution
    low, high = bootstrap(values, statistic)
    # The share that 2,000 resamples put beyond a limit has a standard error of 0.0035.
    assert np.quantile(replicates, 0.014) <= low <= np.quantile(replicates, 0.036)
    assert np.quantile(replicates, 0.964) <= high <= np.quantile(replicates, 0.986)


@pytest.mark.parametrize("n", [2, 3, 4, 5])
@pytest.mark.parametrize("statistic", ["mean", "median", "max"])
def test_replicates_have_the_distribution_of_all_possible_resamples(statistic, n):
    values = 2.0 ** np.arange(n)
    every = getattr(np, statistic)(np.array(list(itertools.product(values, repeat=n))), axis=1)
    drawn = resampled(values, statistic)
    assert set(drawn) <= set(every)
    for value in set(every):
        assert np.mean(drawn <= value) == pytest.approx(np.mean(every <= value), abs=0.035)


def test_bootstrap_of_too_few_or_equal_values():
    assert np.isnan(bootstrap(np.array([]), "mean")).all()
    assert np.isnan(bootstrap(np.array([0.3]), "median")).all()
    assert bootstrap(np.full(9, 0.1), "mean") == (0.1, 0.1)


def test_bootstrap_ignores_the_order_of_the_values():
    values = np.random.default_rng(0).random(30)
    assert bootstrap(values, "mean") == bootstrap(values[::-1], "mean")


def test_shifted_geometric_mean_agrees_with_scipy():
    seconds = np.array([0.0, 1e-5, 0.02, 3.0, 600.0])
    assert shifted_geometric_mean(seconds) == pytest.approx(stats.gmean(seconds + 0.01) - 0.01, rel=1e-12)
    assert math.isnan(shifted_geometric_mean(seconds[:0]))


@pytest.mark.parametrize("n", [1, 2, 6, 20, 50, 51, 400])
@pytest.mark.parametrize("shift", [0.0, 0.4, -3.0])
def test_wilcoxon_agrees_with_scipy(n, shift):
    differences = np.random.default_rng(n).normal(shift, size=n)
    expected = stats.wilcoxon(differences, method="exact" if n <= 50 else "approx", correction=False)
    found = wilcoxon(differences)
    assert min(found.negative, found.positive) == expected.statistic
    assert found.p == pytest.approx(expected.pvalue, rel=1e-9)


def test_wilcoxon_with_many_ties_and_zeros_agrees_with_scipy():
    differences = np.random.default_rng(0).integers(-3, 5, 200).astype(float)
    expected = stats.wilcoxon(differences, zero_method="wilcox", method="approx", correction=False)
    assert wilcoxon(differences).p == pytest.approx(expected.pvalue, rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_wilcoxon_with_few_tied_values_counts_all_sign_patterns(seed):
    differences = np.random.default_rng(seed).choice([-2.0, -1, 1, 2, 3], 10)
    ranks = stats.rankdata(np.abs(differences))
    sums = np.array(list(itertools.product((0, 1), repeat=10))) @ ranks
    positive, centre = ranks[differences > 0].sum(), ranks.sum() / 2
    found = wilcoxon(np.r_[differences, 0, 0])
    assert found.positive == positive
    assert found.p == pytest.approx(np.mean(np.abs(sums - centre) >= abs(positive - centre)), rel=1e-12)


def test_wilcoxon_of_no_difference_finds_none():
    assert wilcoxon(np.zeros(100)) == (0, 0, 1)


def test_holm_worked_by_hand():
    # Sorted and multiplied by 5, 4, 3, 2, 1: 0.025, 0.04, 0.09, 0.08, 0.6; the 0.08 rises to 0.09.
    assert holm(np.array([0.01, 0.04, 0.6, 0.03, 0.005])) == pytest.approx([0.04, 0.09, 0.6, 0.09, 0.025])
    assert holm(np.array([0.7, 0.6])).tolist() == [1, 1]
    assert len(holm(np.array([]))) == 0


def test_a_profile_keeps_failures_in_its_denominator():
    steps, shares = profile(np.array([2, 1, np.nan, 2, np.inf]), np.array([0.5, 1, 0.5, 1, 1]))
    assert (steps.tolist(), shares.tolist()) == ([1, 2], [0.25, 0.625])
