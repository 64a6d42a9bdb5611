"""Gaps, hits and times for each group of instances."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sc3opt.bench.report.factors import exported, grouping, with_tags
from sc3opt.bench.report.observations import in_order, observe, scope, tidy
from sc3opt.bench.report.statistics import bootstrap, shifted_geometric_mean
from sc3opt.problem.arrays import Floats

# The column of the summary, the observations that it is made of, and the statistic.
_GAPS = (("mean_gap", "gap", "mean"), ("median_gap", "gap", "median"), ("worst_gap", "worst_gap", "max"))


def summarise(frame: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Summarise each method's runs. Cost models, a held-out set and gaps to bounds get separate rows.

    Parameters
    ----------
    frame
        The runs, as `sc3opt.bench.load_results` returns them, or a selection of them.
    by
        Factors: any of ``family``, ``items``, ``model``, the instances' tags and columns of your own, for
        a row per method and each combination of their levels.

    Returns
    -------
    pandas.DataFrame
        The columns of docs/report.md. Gaps and shares are fractions; what is not known is NaN.
    """
    runs = tidy(frame)
    columns = grouping(runs, by)
    return exported(summarise_observations(with_tags(observe(runs), runs, columns), columns))


def summarise_repeats(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the best, mean and worst of each method's repeats on each instance, and their deviation.

    Parameters
    ----------
    frame
        The runs, as `sc3opt.bench.load_results` returns them, or a selection of them.

    Returns
    -------
    pandas.DataFrame
        A row per instance and method, with ``best_cost``, ``mean_cost``, ``sd_cost``, ``worst_cost`` and the
        same four for ``gap``. Failed and late runs are counted as ``missed``, and have no cost.
    """
    return repeats_of(observe(tidy(frame)))


def repeats_of(observations: pd.DataFrame) -> pd.DataFrame:
    """Do the work of `summarise_repeats`."""
    figures = [f"{kind}_{name}" for name in ("cost", "gap") for kind in ("best", "mean", "sd", "worst")]
    columns = [*scope(observations), "instance", "method", "runs", "missed", "reference", "reference_kind"]
    table = observations.rename(columns={"cost": "mean_cost", "gap": "mean_gap"})
    return table.sort_values("problem", kind="stable", ignore_index=True)[[*columns, *figures]]


def summarise_observations(
    observations: pd.DataFrame, by: Sequence[str], *, intervals: bool = True
) -> pd.DataFrame:
    """Do the work of `summarise`. Methods stay in the order in which they first appear."""
    keys = [*scope(observations), "method", *by, "reference_kind"]
    groups = in_order(observations).groupby(keys, observed=True)
    summary = groups.agg(
        instances=("runs", "size"),
        runs=("runs", "sum"),
        failed=("failed", "sum"),
        late=("late", "sum"),
        solved=("cost", "count"),
        **{name: (source, statistic) for name, source, statistic in _GAPS},
        share_optimal=("hit", "mean"),
    ).reset_index()
    numbers = groups.ngroup().to_numpy()
    order, ends = np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))

    def known(column: str) -> list[Floats]:
        parts = np.split(observations[column].to_numpy(dtype=np.float64)[order], ends)[:-1]
        return [part[~np.isnan(part)] for part in parts]

    summary["seconds"] = np.array([shifted_geometric_mean(part) for part in known("seconds")])
    summary[["best_gap", "sd_gap"]] = groups[["best_gap", "sd_gap"]].mean().to_numpy()
    for name, source, statistic in _GAPS if intervals else ():
        low, high = np.array([bootstrap(part, statistic) for part in known(source)]).reshape(-1, 2).T
        after = list(summary.columns).index(name) + 1
        summary.insert(after, f"{name}_high", high)
        summary.insert(after, f"{name}_low", low)
    return summary.astype({"method": str, "reference_kind": str})
