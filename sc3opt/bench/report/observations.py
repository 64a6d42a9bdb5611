"""From runs to observations, and their gaps, hits and times for each group of instances.

An observation is a method on an instance, with its repeats averaged: the unit of every statistic.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from sc3opt.bench.gaps import ZERO, relative_gap
from sc3opt.bench.report.factors import TAG, exported, grouping, with_tags
from sc3opt.bench.report.statistics import bootstrap, shifted_geometric_mean
from sc3opt.bench.results import factors
from sc3opt.bench.tuning import unbudgeted
from sc3opt.errors import InputError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP

_SUCCESSES = ("optimal", "feasible")
BOUNDS = ("bound", "supplied-bound")
REFERENCES = ("optimum", "best-known", *BOUNDS, "none")
PROBLEM = ["cost_model", "digest"]
"""An instance is known by its numbers: one name may cover two instances, and two names one."""
UNIT = ["problem", "held_out", "method"]
"""The runs that make one observation."""

# These runs used up their time, so leaving them out would flatter a slow method. Other failures may end
# at once, so counting them would flatter a broken one.
_TIMED = (*_SUCCESSES, "timeout", "no-solution")
_TEXT = (*PROBLEM, "instance", "family", "method", "status", "reference_kind", "message", "log")
_NUMBERS = ("cost", "lower_bound", "reference", "seconds")
_FLAGS = ("bound_violation", "late", "first_call", "held_out")
_LATER_TEXT = ("stopped", "counting", "model", "grid", "parameters", "run", "bound_source")
_LATER_NUMBERS = ("evaluations", "max_evaluations", "time_limit", "best_known", "best_bound", "refuted_bound")
_OPTIONAL = dict.fromkeys((*_LATER_TEXT, *_LATER_NUMBERS, *_FLAGS), np.nan)


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of `load_results` with plain types, and with what the statistics need to know.

    A failed, late or `unbudgeted` run has no ``cost`` here, so it can win nothing. The added columns are
    ``unbudgeted``, ``failed``, ``salvaged`` (it failed, but had a policy by then), ``best`` (the proven
    optimum, or else the best known cost), ``hit`` (1 or 0 for whether the run reached the proven optimum; NaN
    where there is none) and ``supplied`` (whether ``best_bound``, which only instances without a proof keep,
    is a user's). ``problem`` numbers the instances, and a tag's column is renamed to begin with `TAG`.
    """
    if missing := [name for name in (*_TEXT, *_NUMBERS, "items", "bound_violation") if name not in frame]:
        raise InputError(f"the results lack the column(s) {', '.join(missing)}: use load_results")
    runs = frame.reset_index(drop=True).rename(columns={name: f"{TAG}{name}" for name in factors(frame)})
    runs = runs.assign(**{k: v for k, v in _OPTIONAL.items() if k not in frame})
    for name in (*_TEXT, *_LATER_TEXT):
        runs[name] = runs[name].astype(object).fillna("").astype(str)
    for name in (*_NUMBERS, *_LATER_NUMBERS):
        runs[name] = runs[name].to_numpy(dtype=np.float64, na_value=np.nan)
    runs["items"] = runs["items"].astype(np.int64)
    for name in _FLAGS:
        runs[name] = runs[name].eq(True).fillna(False).astype(bool)
    runs["failed"] = ~runs["status"].isin(_SUCCESSES)
    runs["salvaged"] = runs["failed"] & runs["cost"].notna()
    runs["unbudgeted"] = unbudgeted(runs)
    runs.loc[runs["failed"] | runs["late"] | runs["unbudgeted"], "cost"] = np.nan
    runs.loc[~runs["status"].isin(_TIMED), "seconds"] = np.nan

    runs["problem"] = problems = runs.groupby(PROBLEM, sort=False).ngroup()

    def shared(values: pd.Series, how: Literal["min", "max", "first", "any"]) -> pd.Series:
        return values.groupby(problems).transform(how)

    # All runs on an instance get one reference, even if they were joined from folders that knew
    # different ones.
    kind, reference = runs["reference_kind"], runs["reference"]
    optimum = shared(reference.where(kind == "optimum"), "min")
    proven, chosen = optimum.notna(), kind == "best-known"
    least = np.fmin(runs["cost"], reference.where(chosen, runs["best_known"]))
    best = optimum.fillna(shared(least, "min"))
    bounds = reference.where(kind.isin(BOUNDS), runs["best_bound"])
    bound = shared(bounds, "max")
    bound = bound.where(~proven & ((bound > ZERO) | (best < -ZERO) | (best - bound <= ZERO)))
    theirs = (kind == "supplied-bound") | (runs["bound_source"] == "supplied")
    runs["supplied"] = bound.notna() & ~shared((bounds == bound) & ~theirs, "any")
    kinds = [proven, shared(chosen, "any"), bound.notna() & ~runs["supplied"], runs["supplied"]]
    runs["reference_kind"] = np.select(kinds, REFERENCES[:-1], REFERENCES[-1])
    runs["reference"] = np.select(kinds, [optimum, best, bound, bound], np.nan)
    runs["best"], runs["best_bound"] = best, bound
    for name, against in (
        ("gap", "reference"),
        ("gap_to_best_known", "best"),
        ("gap_to_bound", "best_bound"),
    ):
        runs[name] = relative_gap(runs["cost"], runs[against])
    runs["family"] = shared(runs["family"], "first")
    runs["hit"] = (runs["gap"] <= OPTIMALITY_GAP).astype(np.float64).where(proven & ~runs["unbudgeted"])
    return runs


def leading(runs: pd.DataFrame) -> pd.DataFrame:
    """Give `tidy` runs the references that a report leads with: best known costs in place of bounds.

    A loose bound adds the same to every method's gap, and so hides their differences. The bounds stay if
    all runs are at the best known cost, as those of a lone method may be.
    """
    unproven = (runs["reference_kind"] != "optimum") & runs["best"].notna()
    if not unproven.any():
        return runs
    behind = unproven & (runs["gap_to_best_known"] > OPTIMALITY_GAP)
    moved = unproven & behind.groupby(runs["cost_model"]).transform("any")
    return runs.assign(
        reference_kind=runs["reference_kind"].mask(moved, "best-known"),
        reference=runs["reference"].mask(moved, runs["best"]),
        gap=runs["gap"].mask(moved, runs["gap_to_best_known"]),
    )


def to_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """Select the `tidy` runs that have a bound beside their best known cost, and make it their reference."""
    runs = runs[(runs["reference_kind"] == "best-known") & runs["best_bound"].notna()]
    kinds = np.where(runs["supplied"], "supplied-bound", "bound")
    return runs.assign(reference_kind=kinds, reference=runs["best_bound"], gap=runs["gap_to_bound"])


def observe(runs: pd.DataFrame) -> pd.DataFrame:
    """Collapse the repeats of each method on each instance of `tidy` runs."""
    constant: tuple[str, ...] = (
        *PROBLEM,
        "instance",
        "family",
        "items",
        "model",
        "reference_kind",
        "reference",
        "best",
    )
    constant += ("best_bound", "supplied")
    return (
        runs.groupby(UNIT, sort=False)
        .agg(
            **{name: (name, "first") for name in constant},
            **{name: (name, "mean") for name in ("cost", "gap", "hit", "seconds")},
            **{name: (name, "mean") for name in ("gap_to_best_known", "gap_to_bound")},
            runs=("failed", "size"),
            failed=("failed", "sum"),
            late=("late", "sum"),
            unbudgeted=("unbudgeted", "any"),
            worst_gap=("gap", "max"),
            worst_cost=("cost", "max"),
            best_gap=("gap", "min"),
            best_cost=("cost", "min"),
        )
        .join(distinct(runs).groupby(UNIT).agg(sd_cost=("cost", "std"), sd_gap=("gap", "std")))
        .assign(missed=lambda rows: rows["failed"] + rows["late"])
        .reset_index()
    )


def comparable(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the runs or observations of the methods that were `unbudgeted`."""
    return rows[~rows["unbudgeted"]] if rows["unbudgeted"].any() else rows


def distinct(runs: pd.DataFrame) -> pd.DataFrame:
    """Drop the copies of a run, which equal instances share: they are no further repeats."""
    return runs[(runs["run"] == "") | ~runs.duplicated([*UNIT, "run"])]


def scope(rows: pd.DataFrame) -> list[str]:
    """Name the columns whose values are never pooled."""
    return ["cost_model", "held_out"] if rows["held_out"].nunique() > 1 else ["cost_model"]


def in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Make methods sort in the order in which they first appear, and references from the firmest on."""
    return rows.astype(
        {
            "method": pd.CategoricalDtype(rows["method"].unique()),
            "reference_kind": pd.CategoricalDtype(list(REFERENCES)),
        }
    )


# The column of the summary, the observations that it is made of, and the statistic.
_GAPS = (("mean_gap", "gap", "mean"), ("median_gap", "gap", "median"), ("worst_gap", "worst_gap", "max"))


def summarise(frame: pd.DataFrame, by: str | Sequence[str] = ()) -> pd.DataFrame:
    """Summarise each method's runs. Cost models, a held-out set and kinds of reference get separate rows.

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
    others = groups[["gap_to_best_known", "gap_to_bound"]].mean().to_numpy()
    summary[["mean_gap_to_best_known", "mean_gap_to_bound"]] = others
    summary["supplied_bounds"] = groups["supplied"].sum().to_numpy()
    for name, source, statistic in _GAPS if intervals else ():
        low, high = np.array([bootstrap(part, statistic) for part in known(source)]).reshape(-1, 2).T
        after = list(summary.columns).index(name) + 1
        summary.insert(after, f"{name}_high", high)
        summary.insert(after, f"{name}_low", low)
    return summary.astype({"method": str, "reference_kind": str})
