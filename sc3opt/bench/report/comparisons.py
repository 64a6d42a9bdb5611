"""Methods compared instance by instance: in pairs (Wilcoxon), and all at once (Friedman and Nemenyi)."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from sc3opt.bench.gaps import scale
from sc3opt.bench.report.factors import exported, grouping, with_tags
from sc3opt.bench.report.grids import control_of
from sc3opt.bench.report.observations import comparable, distinct, observe, scope, tidy
from sc3opt.bench.report.statistics import SIGNIFICANCE, holm, wilcoxon
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP

Superiority = Callable[[str, str], Floats]


class _Pair(NamedTuple):
    first: str
    second: str
    pairs: int
    only_first: int
    only_second: int
    wins: int
    ties: int
    losses: int
    mean_difference: float
    p: float
    better: str
    rank_biserial: float
    a12: float


def compare_methods(
    frame: pd.DataFrame, by: str | Sequence[str] = (), *, control: str | None = None
) -> pd.DataFrame:
    """Test pairs of methods for a difference in cost: Wilcoxon's test with Holm's correction.

    Parameters
    ----------
    frame
        The runs, as `sc3opt.bench.load_results` returns them, or a selection of them.
    by
        Factors, as for `summarise`, for separate tests within each of their levels. The correction
        covers all the rows of one cost model and set of instances.
    control
        A method, or a grid for its best setting. It is then ``first``, against each of the others, and
        the correction is for these tests alone.

    Returns
    -------
    pandas.DataFrame
        The columns of docs/report.md.
    """
    runs = tidy(frame)
    columns, control = grouping(runs, by), None if control is None else control_of(runs, control)
    observations = with_tags(observe(runs), runs, columns)
    return exported(compare_observations(observations, superiority(runs), columns, control))


def compare_observations(
    observations: pd.DataFrame, a12: Superiority, by: Sequence[str], control: str | None = None
) -> pd.DataFrame:
    """Do the work of `compare_methods`."""
    outer, observations = scope(observations), comparable(observations)
    keys, methods = [*outer, *by], observations["method"].unique().tolist()
    if control is None:
        pairs = list(combinations(methods, 2))
    else:
        pairs = [(control, method) for method in methods if method != control]
    # Costs, not gaps: a pair then means the same whether or not its instance has a proven optimum.
    relative = observations.assign(
        cost=observations["cost"] / scale(observations["best"]),
        missed=observations["missed"] / observations["runs"],
    )
    groups = relative.groupby(keys, observed=True) if pairs else ()
    rows = [(*key, *pair) for key, group in groups for pair in _pairs(group, pairs, a12)]
    tests = pd.DataFrame(rows, columns=[*keys, *_Pair._fields]).astype({"p": np.float64})
    adjusted = tests.groupby(outer)["p"].transform(lambda p: holm(p.to_numpy()))
    tests.insert(list(tests.columns).index("better"), "p_holm", adjusted)
    tests["better"] = tests["better"].where(adjusted < SIGNIFICANCE, "")
    return tests


def _pairs(group: pd.DataFrame, pairs: list[tuple[str, str]], a12: Superiority) -> Iterator[_Pair]:
    (row, methods), (column, problems) = (
        pd.factorize(group["method"]),
        pd.factorize(group["problem"].to_numpy()),
    )
    table = np.full((len(methods), 2, len(problems)), np.nan)
    table[row, 0, column], table[row, 1, column] = group["cost"], group["missed"]
    own = dict(zip(methods, table, strict=True))
    for first, second in pairs:
        if first in own and second in own:
            yield _pair(first, second, own[first], own[second], a12(first, second)[problems])


def _pair(first: str, second: str, a: Floats, b: Floats, a12: Floats) -> _Pair:
    """Compare two methods, each given by its costs and its shares of runs without a policy."""
    differences, missed = a - b
    # Two proven optima may differ by this much, which must not pass for a win.
    differences[np.abs(differences) <= OPTIMALITY_GAP] = 0
    paired, tried = differences[np.isfinite(differences)], np.isfinite(missed)
    pairs, wins, losses = len(paired), int((paired < 0).sum()), int((paired > 0).sum())
    ranks = wilcoxon(paired)
    sign = 1 if ranks.negative > ranks.positive else -1
    better = first if sign > 0 else second
    if (sign * missed > 0).any():  # It must not owe its win to the runs in which it gave nothing.
        strict = wilcoxon(
            np.where(missed == 0, np.nan_to_num(differences), np.copysign(np.inf, missed))[tried]
        )
        if strict.p >= SIGNIFICANCE or sign * (strict.negative - strict.positive) < 0:
            better = ""
    return _Pair(
        first,
        second,
        pairs,
        only_first=int(np.isfinite(a[0]).sum()) - pairs,
        only_second=int(np.isfinite(b[0]).sum()) - pairs,
        wins=wins,
        ties=pairs - wins - losses,
        losses=losses,
        mean_difference=float(paired.mean()) if pairs else np.nan,
        p=ranks.p if pairs else np.nan,
        better=better,
        rank_biserial=(ranks.negative - ranks.positive) / (ranks.negative + ranks.positive or 1)
        if pairs
        else np.nan,
        a12=float(a12[tried].mean()) if tried.any() else np.nan,
    )


def superiority(runs: pd.DataFrame) -> Superiority:
    """Return what gives Vargha and Delaney's A for two methods, on each ``problem`` of these `tidy` runs.

    That is the chance that a run of the first is cheaper than one of the second, a tie counting half.
    A run without a policy loses to any with one.
    """
    runs, size = distinct(runs), int(runs["problem"].to_numpy().max(initial=0)) + 1
    # Complex numbers sort by their real part first: by instance, and within it by cost.
    keys = runs["problem"].to_numpy().astype(np.complex128)
    keys.imag = (runs["cost"] / scale(runs["best"])).fillna(np.inf)
    own = {method: np.sort(keys[rows]) for method, rows in runs.groupby("method").indices.items()}
    problems = {method: keys.real.astype(np.intp) for method, keys in own.items()}
    counts = {method: np.bincount(places, minlength=size) for method, places in problems.items()}

    @cache
    def a12(first: str, second: str) -> Floats:
        a, b, tie = own[first], own[second], complex(0, OPTIMALITY_GAP)
        middle = (np.searchsorted(b, a - tie) + np.searchsorted(b, a + tie, side="right")) / 2
        beaten = np.cumsum(counts[second])[problems[first]] - middle
        meetings = counts[first] * counts[second]
        return np.bincount(problems[first], beaten, size) / np.where(meetings, meetings, np.nan)

    return a12


_SHUFFLES = 9_999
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
        cost=(observations["cost"] / scale(observations["best"])).fillna(0),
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
    sums = np.zeros((_SHUFFLES, ranks.shape[1]))
    for row in ranks:
        sums += random.permuted(np.broadcast_to(row, sums.shape), axis=1)
    as_large = np.square(sums).sum(axis=1) >= np.square(ranks.sum(axis=0)).sum()
    return (int(as_large.sum()) + 1) / (_SHUFFLES + 1)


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
