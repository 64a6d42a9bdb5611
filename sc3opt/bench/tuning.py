"""Choosing each grid's best setting, from the runs that are not held out."""

import pandas as pd

from sc3opt.bench.gaps import relative_gap
from sc3opt.bench.verdict import FAILURES


def unbudgeted(runs: pd.DataFrame) -> pd.Series:
    """Mark the runs under a budget of evaluations of each method that, in any of them, scored outside it.

    To keep its other runs would be to choose among its instances.
    """
    limited = runs["max_evaluations"].notna()
    escaped = limited & (runs["counting"] == "partial")
    if not escaped.any():
        return escaped
    return limited & escaped.groupby([runs["cost_model"], runs["method"]]).transform("any")


def rank_settings(frame: pd.DataFrame) -> pd.DataFrame:
    """Rank the settings of each grid on the instances that are not held out; the best comes first.

    The fewest failed, late or `unbudgeted` runs win, then the lowest mean gap, then the grid's own order.
    Repeats are averaged first. A gap is to the proven optimum, or else to the best cost found.

    Parameters
    ----------
    frame
        The runs, as `load_results` returns them.

    Returns
    -------
    pandas.DataFrame
        ``cost_model``, ``grid``, ``method``, ``parameters``, ``missed``, ``mean_gap`` and ``rank``, from 1.
    """
    runs = frame[~frame["held_out"]].reset_index(drop=True)
    cost = runs["cost"].mask(runs["late"] | runs["status"].isin(FAILURES) | unbudgeted(runs))
    least = cost.groupby([runs["cost_model"], runs["digest"]]).transform("min")
    best = runs["reference"].where(runs["reference_kind"] == "optimum", least)
    runs = runs.assign(missed=cost.isna(), gap=relative_gap(cost, best))[runs["grid"] != ""]
    keys = ["cost_model", "grid", "method", "parameters"]
    each = runs.groupby([*keys, "digest"], sort=False).agg(missed=("missed", "sum"), gap=("gap", "mean"))
    table = each.groupby(keys, sort=False).agg(missed=("missed", "sum"), mean_gap=("gap", "mean"))
    table = table.reset_index().assign(rounded=lambda rows: rows["mean_gap"].round(12))
    table = table.sort_values([*keys[:2], "missed", "rounded"], kind="stable").drop(columns="rounded")
    return table.assign(rank=table.groupby(keys[:2]).cumcount() + 1).reset_index(drop=True)


def best_settings(frame: pd.DataFrame) -> list[str]:
    """Return the label of each grid's best setting."""
    ranks = rank_settings(frame)
    return list(ranks.loc[ranks["rank"] == 1, "method"])
