"""Every pair of methods, compared instance by instance."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from sc3opt.bench.report.observations import grouping, observe, tidy
from sc3opt.bench.report.statistics import holm, wilcoxon
from sc3opt.problem.result import OPTIMALITY_GAP

SIGNIFICANCE = 0.05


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


def compare_methods(frame: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Test each pair of methods for a difference in cost: Wilcoxon's test with Holm's correction.

    Parameters
    ----------
    frame
        The runs, as `sc3opt.bench.load_results` returns them, or a selection of them.
    by
        Any of ``family`` and ``items``, for separate tests within each of their values. The correction
        covers all the rows of one cost model.

    Returns
    -------
    pandas.DataFrame
        The columns of docs/report.md.
    """
    return compare_observations(observe(tidy(frame)), grouping(by))


def compare_observations(observations: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Do the work of `compare_methods`."""
    keys = ["cost_model", *by]
    methods = observations["method"].unique().tolist()
    rows = [(*key, *pair) for key, group in observations.groupby(keys) for pair in _pairs(group, methods)]
    tests = pd.DataFrame(rows, columns=[*keys, *_Pair._fields]).astype({"p": np.float64})
    adjusted = tests.groupby("cost_model")["p"].transform(lambda p: holm(p.to_numpy()))
    tests.insert(len(tests.columns) - 1, "p_holm", adjusted)
    tests["better"] = tests["better"].where(adjusted < SIGNIFICANCE, "")
    return tests


def _pairs(group: pd.DataFrame, methods: list[str]) -> Iterator[_Pair]:
    # Costs, not gaps: a pair then means the same whether or not its instance has a proven optimum.
    relative = group.assign(cost=group["cost"] / group["best"].abs())
    table = relative.pivot(index="digest", columns="method", values="cost")
    costs = {method: table[method].to_numpy() for method in methods if method in table}
    for (first, a), (second, b) in combinations(costs.items(), 2):
        has_a, has_b = np.isfinite(a), np.isfinite(b)
        differences = a[has_a & has_b] - b[has_a & has_b]
        # Two proven optima may differ by this much, which must not pass for a win.
        differences[np.abs(differences) <= OPTIMALITY_GAP] = 0
        pairs, wins, losses = len(differences), int((differences < 0).sum()), int((differences > 0).sum())
        ranks = wilcoxon(differences)
        yield _Pair(
            first,
            second,
            pairs,
            only_first=int(has_a.sum()) - pairs,
            only_second=int(has_b.sum()) - pairs,
            wins=wins,
            ties=pairs - wins - losses,
            losses=losses,
            mean_difference=float(differences.mean()) if pairs else np.nan,
            p=ranks.p if pairs else np.nan,
            better=first if ranks.negative > ranks.positive else second,
        )
