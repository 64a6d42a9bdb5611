"""The statistics, on plain arrays with one value per instance.

They are written out here because every ``bench`` builds a report: ``scipy.stats`` is slow to import,
and slow to call thousands of times. The tests hold each function against it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc3opt.problem.arrays import Floats

CONFIDENCE = 0.95
SIGNIFICANCE = 0.05
_RESAMPLES = 2_000
TIME_SHIFT = 0.01
"""Seconds. Most solves take milliseconds, which the usual shift of 1 or 10 s would drown."""

_MOST_EXACT = 50
_MOST_KEPT = 40
_MOST_DRAWS = 200_000


class Interval(NamedTuple):
    """A percentile bootstrap interval; NaN for fewer than two values."""

    low: float
    high: float


def bootstrap(values: Floats, statistic: str) -> Interval:
    """Return the interval of the ``mean``, ``median`` or ``max``. The values' order does not matter."""
    if len(values) < 2:
        return Interval(math.nan, math.nan)
    values = np.sort(values)
    if values[0] == values[-1]:
        return Interval(float(values[0]), float(values[0]))
    replicates = np.sort(resampled(values, statistic))
    tail = round(_RESAMPLES * (1 - CONFIDENCE) / 2)
    return Interval(float(replicates[tail - 1]), float(replicates[-tail]))


def resampled(values: Floats, statistic: str) -> Floats:
    """Return the statistic of each resample of sorted values."""
    n = len(values)
    if statistic != "mean" or n <= _MOST_KEPT:
        return values.take(_positions(n, statistic)).mean(axis=0)
    random, step = np.random.default_rng(0), max(1, _MOST_DRAWS // n)
    shapes = ((min(step, _RESAMPLES - done), n) for done in range(0, _RESAMPLES, step))
    return np.concatenate([values.take(random.integers(n, size=shape)).mean(axis=1) for shape in shapes])


@lru_cache(maxsize=256)
def _positions(n: int, statistic: str) -> NDArray[np.intp]:
    """Draw a column per resample: the positions of those sorted values whose mean is the statistic.

    A report may have thousands of small groups, and those of one size can share their draws.
    """
    random = np.random.default_rng(0)
    if statistic == "mean":
        return random.integers(n, size=(n, _RESAMPLES), dtype=np.intp)
    # The k-th least of n uniform draws is Beta(k, n - k + 1), and the next one is the least of the n - k
    # draws above it. So the middle or the top of a resample can be drawn without drawing the rest.
    k = {"median": (n + 1) // 2, "max": n}[statistic]
    uniform = [random.beta(k, n - k + 1, _RESAMPLES)]
    if statistic == "median" and n % 2 == 0:
        uniform.append(uniform[0] + (1 - uniform[0]) * random.beta(1, n - k, _RESAMPLES))
    return np.minimum((np.array(uniform) * n).astype(np.intp), n - 1)


def shifted_geometric_mean(seconds: Floats) -> float:
    """Return the geometric mean of ``seconds + TIME_SHIFT``, less the shift; NaN for no values.

    >>> round(shifted_geometric_mean(np.array([0.0, 0.99])), 12)
    0.09
    """
    if not len(seconds):
        return math.nan
    return TIME_SHIFT * math.expm1(float(np.log1p(seconds / TIME_SHIFT).mean()))


class SignedRanks(NamedTuple):
    """Wilcoxon's test: the rank sums of the negative and positive differences, and the two-sided p."""

    negative: float
    positive: float
    p: float


def wilcoxon(differences: Floats) -> SignedRanks:
    """Test whether paired differences are symmetric about zero.

    Zeros are set aside and equal sizes share their mean rank. Up to 50 differences ``p`` is exact, ties
    included; beyond that it is the normal approximation, without a continuity correction.

    >>> wilcoxon(np.array([1.0, 2, 3, 4, 5, 0]))
    SignedRanks(negative=0.0, positive=15.0, p=0.0625)
    """
    differences = differences[differences != 0]
    n = len(differences)
    if n == 0:
        return SignedRanks(0.0, 0.0, 1.0)
    _, position, ties = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    doubled = (2 * np.cumsum(ties) - ties + 1)[position]  # twice a mean rank is a whole number
    total, negative = n * (n + 1), int(doubled[differences < 0].sum())
    least = min(negative, total - negative)
    if n <= _MOST_EXACT:
        ways = np.zeros(least + 1)
        ways[0] = 1
        for rank in doubled[doubled <= least].tolist():
            ways[rank:] += ways[:-rank]
        p = 2 * float(ways.sum()) / 2**n
    else:
        variance = float(np.square(doubled, dtype=np.float64).sum()) / 4
        p = math.erfc((total / 2 - least) / math.sqrt(2 * variance))
    return SignedRanks(negative / 2, (total - negative) / 2, min(p, 1.0))


def holm(p: Floats) -> Floats:
    """Adjust p-values by Holm's step-down method. A NaN is no test, and stays NaN.

    >>> holm(np.array([0.04, 0.01, np.nan, 0.03]))
    array([0.06, 0.03,  nan, 0.06])
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted


def profile(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the distinct finite values and the share of all weight at or below each.

    What is not finite, such as a failure, keeps the curve from reaching 1.
    """
    finite = np.isfinite(values)
    steps, position = np.unique(values[finite], return_inverse=True)
    return steps, np.cumsum(np.bincount(position, weights[finite], len(steps))) / weights.sum()
