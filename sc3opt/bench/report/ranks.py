"""All methods at once: mean ranks, Friedman's test and Nemenyi's critical difference."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from sc3opt.bench.report.factors import exported, grouping, with_tags
from sc3opt.bench.report.observations import comparable, observe, scope, tidy
from sc3opt.bench.report.statistics import SIGNIFICANCE
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP

SHUFFLES = 9_999
FEW = 15
"""With fewer instances that are not all ties, the chi-squared approximation can claim too much."""


class Friedman(NamedTuple):
    """The test of one group of instances; if ``untested`` gives a reason, its numbers are NaN."""

    statistic: float = math.nan
    p: float = math.nan
    p_permutation: float = math.nan
    critical_difference: float = math.nan
    significant: bool = False
    untested: str = ""


def rank_methods(frame: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Rank the methods on each instance, and test whether their mean ranks differ: Friedman's test.

    Parameters
    ----------
    frame
        The runs, as `sc3opt.bench.load_results` returns them, or a selection of them.
    by
        Factors, as for `summarise`, for a separate test within each of their levels.

    Returns
    -------
    pandas.DataFrame
        A row per method, the best first, with the columns of docs/report.md.
    """
    runs = tidy(frame)
    columns = grouping(runs, by)
    return exported(rank_observations(with_tags(observe(runs), runs, columns), columns))


def rank_observations(observations: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Do the work of `rank_methods`, on the instances that every method was run on."""
    keys, rows = [*scope(observations), *by], []
    observations = comparable(observations)
    observations = observations.assign(
        missed=observations["missed"] / observations["runs"],
        cost=(observations["cost"] / observations["best"].abs()).fillna(0),
    )
    for key, group in observations.groupby(keys, observed=True):
        methods = group["method"].unique().tolist()
        table = group.pivot(index="problem", columns="method", values=["missed", "cost"])
        complete = table.dropna()
        ranks = ranked(*(complete[name][methods].to_numpy(dtype=np.float64) for name in ("missed", "cost")))
        means = ranks.mean(axis=0) if len(ranks) else np.full(len(methods), np.nan)
        shared = (len(ranks), len(table) - len(ranks), *friedman(ranks))
        rows += [(*key, methods[place], means[place], *shared) for place in np.argsort(means, kind="stable")]
    return pd.DataFrame(
        rows, columns=[*keys, "method", "mean_rank", "instances", "left_out", *Friedman._fields]
    )


def ranked(missed: Floats, costs: Floats) -> Floats:
    """Rank each row: by the share of runs without a policy, then by relative cost. Ties share a mean rank.

    >>> ranked(np.array([[0, 0.5, 0, 0]]), np.array([[1.2, 1.0, 1.1, 1.1 + 1e-9]])).tolist()
    [[3.0, 4.0, 1.5, 1.5]]
    """
    order = np.lexsort((costs, missed))
    steps = [np.diff(np.take_along_axis(values, order, 1)) for values in (missed, costs)]
    apart, edge = (steps[0] > 0) | (steps[1] > OPTIMALITY_GAP), np.ones((len(costs), 1), bool)
    places = np.arange(1.0, costs.shape[1] + 1)
    first = np.maximum.accumulate(np.where(np.c_[edge, apart], places, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.c_[apart, edge], places, np.inf)[:, ::-1], axis=1)[:, ::-1]
    ranks = np.empty(costs.shape)
    np.put_along_axis(ranks, order, (first + last) / 2, 1)
    return ranks


def friedman(ranks: Floats) -> Friedman:
    """Test ranks that have a row per instance and a column per method."""
    instances, methods = ranks.shape
    telling = ranks[np.ptp(ranks, axis=1) > 0]
    if methods < 3:
        return Friedman(untested="it needs three methods")
    if instances < 2:
        return Friedman(untested="it needs two instances on which every method was run")
    if not len(telling):
        return Friedman(untested="all methods tie on every instance")
    from scipy.special import chdtrc  # scipy.stats would add half to the time of a small report.

    centred = telling - (methods + 1) / 2
    statistic = (methods - 1) * float(np.square(centred.sum(axis=0)).sum() / np.square(centred).sum())
    p = float(chdtrc(methods - 1, statistic))
    shuffled = _permutation_p(telling) if len(telling) < FEW else math.nan
    difference = _nemenyi(methods) * math.sqrt(methods * (methods + 1) / (6 * instances))
    return Friedman(statistic, p, shuffled, difference, bool(np.fmax(p, shuffled) < SIGNIFICANCE))


def _permutation_p(ranks: Floats) -> float:
    """Shuffle each instance's ranks. The statistic grows with the squares of the methods' rank sums."""
    random = np.random.default_rng(0)
    sums = np.zeros((SHUFFLES, ranks.shape[1]))
    for row in ranks:
        sums += random.permuted(np.broadcast_to(row, sums.shape), axis=1)
    as_large = np.square(sums).sum(axis=1) >= np.square(ranks.sum(axis=0)).sum()
    return (int(as_large.sum()) + 1) / (SHUFFLES + 1)


@cache
def _nemenyi(methods: int) -> float:
    """Return the range that so many standard normal values pass with chance SIGNIFICANCE, over root 2."""
    from scipy.special import ndtr

    greatest, step = np.linspace(-9, 9, 361, retstep=True)
    weights = methods * step * np.exp(-(greatest**2) / 2) / math.sqrt(2 * math.pi)
    low, high = 0.0, 16.0
    for _ in range(40):
        width = (low + high) / 2
        within = weights @ (ndtr(greatest) - ndtr(greatest - width)) ** (methods - 1)
        low, high = (width, high) if within < 1 - SIGNIFICANCE else (low, width)
    return high / math.sqrt(2)


def cliques(means: Floats, difference: float) -> list[tuple[int, int]]:
    """Return the first and last of each longest stretch of sorted mean ranks that are not told apart.

    >>> cliques(np.array([1.0, 1.5, 2.4, 5.0]), 1.0)
    [(0, 1), (1, 2)]
    """
    ends = (np.searchsorted(means, means + difference, side="right") - 1).tolist()
    return [(i, end) for i, end in enumerate(ends) if end > i and (i == 0 or end > ends[i - 1])]
