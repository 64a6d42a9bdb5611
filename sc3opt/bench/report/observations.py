"""From a row per run to a row per instance and method, the unit of every statistic."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import quoted

SUCCESSES = ("optimal", "feasible")
REFERENCES = ("optimum", "bound", "none")
GROUPINGS = ("family", "items")
PROBLEM = ["cost_model", "digest"]
"""An instance is known by its numbers: one name may cover two instances, and two names one."""

# These runs used up their time, so leaving them out would flatter a slow method. Other failures may end
# at once, so counting them would flatter a broken one.
_TIMED = (*SUCCESSES, "timeout", "no-solution")
_TEXT = (*PROBLEM, "instance", "family", "method", "status", "reference_kind", "message", "log")
_NUMBERS = ("cost", "lower_bound", "reference", "seconds")
_FLAGS = ("bound_violation", "late", "first_call")
_OPTIONAL = {"late": False, "first_call": False, "stopped": "", "counting": "", "max_evaluations": np.nan}


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the runs of `load_results` with plain types, and with what the statistics need to know.

    A failed or late run has no ``cost`` here, so it can win nothing. The added columns are ``failed``,
    ``salvaged`` (it failed, but had a policy by then), ``best`` (the proven optimum, or else the least cost
    that any run found in time) and ``hit`` (1 or 0 for
    whether the run reached the proven optimum; NaN where there is none).
    """
    if missing := [name for name in (*_TEXT, *_NUMBERS, "items", "bound_violation") if name not in frame]:
        raise InputError(f"the results lack the column(s) {', '.join(missing)}: use load_results")
    runs = frame.reset_index(drop=True).assign(**{k: v for k, v in _OPTIONAL.items() if k not in frame})
    for name in (*_TEXT, "stopped", "counting"):
        runs[name] = runs[name].astype(object).fillna("").astype(str)
    for name in _NUMBERS:
        runs[name] = runs[name].to_numpy(dtype=np.float64, na_value=np.nan)
    runs["items"] = runs["items"].astype(np.int64)
    for name in _FLAGS:
        runs[name] = runs[name].eq(True).fillna(False).astype(bool)
    runs["failed"] = ~runs["status"].isin(SUCCESSES)
    runs["salvaged"] = runs["failed"] & runs["cost"].notna()
    runs.loc[runs["failed"] | runs["late"], "cost"] = np.nan
    runs.loc[~runs["status"].isin(_TIMED), "seconds"] = np.nan

    problems = runs.groupby(PROBLEM, sort=False).ngroup()

    def shared(column: str, how: Literal["min", "max", "first"], kind: str | None = None) -> pd.Series:
        values = runs[column] if kind is None else runs[column].where(runs["reference_kind"] == kind)
        return values.groupby(problems).transform(how)

    # All runs on an instance get one reference, even if they were joined from folders that knew
    # different ones. A bound of zero or less gives no gap.
    optimum, bound = shared("reference", "min", "optimum"), shared("reference", "max", "bound")
    proven = optimum.notna()
    runs["reference"] = optimum.fillna(bound.where(bound > 0))
    runs["reference_kind"] = np.select([proven, bound > 0], REFERENCES[:2], REFERENCES[2])
    runs["gap"] = runs["cost"] / runs["reference"] - 1
    runs["family"] = shared("family", "first")
    runs["best"] = optimum.fillna(shared("cost", "min"))
    runs["hit"] = (runs["gap"] <= OPTIMALITY_GAP).astype(np.float64).where(proven)
    return runs


def observe(runs: pd.DataFrame) -> pd.DataFrame:
    """Collapse the repeats of each method on each instance of `tidy` runs."""
    constant = ("instance", "family", "items", "reference_kind", "reference", "best")
    return (
        runs.groupby([*PROBLEM, "method"], sort=False)
        .agg(
            **{name: (name, "first") for name in constant},
            **{name: (name, "mean") for name in ("cost", "gap", "hit", "seconds")},
            runs=("failed", "size"),
            failed=("failed", "sum"),
            late=("late", "sum"),
            worst_gap=("gap", "max"),
            worst_cost=("cost", "max"),
        )
        .assign(missed=lambda rows: rows["failed"] + rows["late"])
        .reset_index()
    )


def grouping(by: str | Sequence[str]) -> list[str]:
    """Check the columns that a user wants to group by."""
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for name in names:
        if name not in GROUPINGS:
            hint = suggestion(name, GROUPINGS)
            raise InputError(f"cannot group by {quoted(name)}{hint}: choose from family and items")
    return names
