"""How soon the methods found their policies, from the traces of their runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sc3opt.bench.gaps import relative_gap
from sc3opt.bench.report.factors import exported, grouping, with_tags
from sc3opt.bench.report.observations import UNIT, distinct, in_order, scope, tidy
from sc3opt.errors import InputError
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.settings import positive_number
from sc3opt.text import quoted

AXES = {"evaluations": "max_evaluations", "seconds": "time_limit"}
"""What a run spends, and the column of its budget."""
TARGET = 0.01

_KEYS = ["run", "method", "instance"]
_ROUNDING = 1e-12


class _Points(NamedTuple):
    """Every improvement: the position of its run, what had been spent by then, and its cost."""

    run: NDArray[np.intp]
    spent: dict[str, Floats]
    cost: Floats


@dataclass(frozen=True)
class AnytimeCurve:
    """The primal gaps of the runs on one cost model and set of instances, against evaluations or time.

    The primal gap of a run is 1 until it has a policy, and ``gap / (1 + gap)`` from then on.

    Attributes
    ----------
    runs
        Those with a reference, of the methods that have this axis. They have a ``weight``, which the repeats
        on an instance share, what was spent ``to_target`` (infinity if never), and a ``primal_integral``.
    run, spent, fall
        For each improvement, its run's ``position``, and how far it lowered the primal gap.
    left_out, unbudgeted
        The methods that lack this axis, and those of them that a budget of evaluations did not hold.
    """

    axis: str
    target: float
    horizon: float
    runs: pd.DataFrame
    run: NDArray[np.intp]
    spent: Floats
    fall: Floats
    left_out: list[str]
    unbudgeted: list[str]

    def mean_gaps(self, runs: pd.DataFrame, moments: Floats) -> Floats:
        """Return the mean primal gap of some of the runs, at each of these rising moments."""
        weights = np.bincount(runs["position"], runs["weight"], self.run.max(initial=0) + 1)[self.run]
        own = weights > 0
        fallen = _until(moments, self.spent[own], self.fall[own] * weights[own])
        return np.maximum(1 - fallen / runs["weight"].sum(), 0)

    def shares(self, runs: pd.DataFrame, moments: Floats) -> Floats:
        """Return the share of some of the runs that have reached the target, at each moment."""
        return _until(moments, runs["to_target"].to_numpy(), runs["weight"].to_numpy()) / runs["weight"].sum()


def _until(moments: Floats, spent: Floats, amounts: Floats) -> Floats:
    return np.bincount(np.searchsorted(moments, spent), amounts, len(moments) + 1).cumsum(dtype=float)[:-1]


def summarise_traces(
    frame: pd.DataFrame,
    traces: pd.DataFrame,
    by: str | Sequence[str] = (),
    *,
    axis: str = "seconds",
    target: float = TARGET,
    horizon: float | None = None,
) -> pd.DataFrame:
    """Give each method's share of runs that reach a target gap, how soon they do, and its primal integral.

    Parameters
    ----------
    frame, traces
        What `sc3opt.bench.load_results` and `load_traces` return. A selection of ``frame`` selects runs.
    by
        Factors, as for `summarise`.
    axis
        ``seconds`` or ``evaluations``. A method that lacks it has no row.
    target
        A gap, as a fraction; 0 asks for the optimum.
    horizon
        Where the integral ends, and the runs with it; by default at the largest budget.

    Returns
    -------
    pandas.DataFrame
        The columns of docs/report.md.
    """
    if axis not in AXES:
        raise InputError(f"axis must be seconds or evaluations, not {quoted(axis)}")
    if missing := [name for name in (*_KEYS, *AXES, "cost") if name not in traces]:
        raise InputError(f"the traces lack the column(s) {', '.join(missing)}: use load_traces")
    if horizon is not None and math.isinf(horizon := positive_number("horizon", horizon)):
        raise InputError("horizon must be finite")
    runs, target = tidy(frame), check_target(target)
    columns, keys = grouping(runs, by), scope(runs)
    parts = [
        summarise_curve(curves(own, traces, target, horizon)[axis], own, columns, keys)
        for own in [own for _, own in runs.groupby(keys)] or [runs]
    ]
    return exported(pd.concat(parts, ignore_index=True))


def check_target(target: object) -> float:
    """Return a target gap, given as a fraction or as text such as ``0.5%``.

    >>> check_target("0.5%"), check_target(0.02), check_target("0")
    (0.005, 0.02, 0.0)
    """
    text = str(target).strip()
    try:
        gap = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        gap = math.nan
    if not 0 <= gap < (math.inf if text.endswith("%") else 1):
        raise InputError(f"the target must be a gap such as 1%, or a fraction below 1, not {quoted(target)}")
    return gap


def curves(
    runs: pd.DataFrame, traces: pd.DataFrame | None, target: float, horizon: float | None = None
) -> dict[str, AnytimeCurve]:
    """Follow `tidy` runs along each axis. A failed or late run never has a policy here."""
    runs = distinct(runs[runs["reference_kind"] != "none"]).reset_index(drop=True)
    runs = runs.assign(position=runs.index, weight=1 / runs.groupby(UNIT)["cost"].transform("size"))
    points = _points(runs, traces)
    return {axis: _curve(runs, points, axis, target, horizon) for axis in AXES}


def _points(runs: pd.DataFrame, traces: pd.DataFrame | None) -> _Points:
    """Find the runs' improvements. One without any has its answer at its end."""
    columns, solved = [*AXES, "cost"], runs["cost"].notna().to_numpy()
    run, values = np.empty(0, np.intp), np.empty((0, 3))
    if traces is not None and len(traces) and len(runs):
        # A trace's rows stand together, so only the first of each needs to be looked up.
        keys = [np.asarray(traces[key], dtype=object) for key in _KEYS]
        heads = np.flatnonzero(np.r_[True, np.any([key[1:] != key[:-1] for key in keys], axis=0)])
        owners = runs.loc[solved, [*_KEYS, "position"]].drop_duplicates(_KEYS)
        found = traces[_KEYS].take(heads).astype(str).merge(owners, how="left")["position"]
        run = np.repeat(found.fillna(-1).to_numpy(dtype=np.intp), np.diff(heads, append=len(traces)))
        run, values = run[run >= 0], traces[columns].to_numpy(dtype=np.float64)[run >= 0]
    ends = runs[columns].to_numpy(dtype=np.float64)
    bare = np.flatnonzero(solved & (np.bincount(run, minlength=len(runs)) == 0))
    run, values = np.r_[run, bare], np.r_[values, ends[bare]]
    values = np.where(np.isnan(values), ends[run], values)
    together = np.diff(run) == 0
    if (~together).sum() >= solved.sum() or (np.diff(values[:, 2])[together] > 0).any():
        order = np.lexsort((-values[:, 2], run))
        run, values = run[order], values[order]
    return _Points(run, dict(zip(AXES, values.T, strict=False)), values[:, 2])


def _curve(runs: pd.DataFrame, points: _Points, axis: str, target: float, cut: float | None) -> AnytimeCurve:
    measured = runs[axis].notna()
    if axis == "evaluations":  # A count of policies handed in, or of none, says nothing of the work done.
        measured = runs["counting"].isin(("evaluator", "method")) & (runs[axis] > 0)
    methods = runs["method"]
    lacking = ~methods.isin(methods[measured]) if axis == "evaluations" else False
    lacking = methods.isin(methods[runs["cost"].notna() & ~measured]) | lacking
    partial = runs["counting"] == "partial"
    lacking |= methods.isin(methods[partial if axis == "evaluations" else runs["unbudgeted"]])
    kept, horizon = runs[~lacking], cut or _horizon(runs[~lacking], axis)

    own = ~lacking.to_numpy()[points.run]
    run, spent = points.run[own], points.spent[axis][own]
    gap = relative_gap(points.cost[own], runs["reference"].to_numpy()[run])
    primal = np.where(gap <= OPTIMALITY_GAP, 0, gap / (1 + gap))
    fall = np.where(np.diff(run, prepend=-1) != 0, 1, np.roll(primal, 1)) - primal
    saved = np.bincount(run, fall * np.maximum(horizon - spent, 0), len(runs))
    within = (gap <= max(target + _ROUNDING, OPTIMALITY_GAP)) & (spent <= (cut or math.inf))
    to_target = np.full(len(runs), np.inf)
    np.minimum.at(to_target, run[within], spent[within])
    kept = kept.assign(
        to_target=to_target[kept.index], primal_integral=np.maximum(horizon - saved[kept.index], 0)
    )
    left_out, unbudgeted = (methods[rows].unique().tolist() for rows in (lacking, runs["unbudgeted"]))
    return AnytimeCurve(axis, target, horizon, kept, run, spent, fall, left_out, unbudgeted)


def _horizon(runs: pd.DataFrame, axis: str) -> float:
    """One end for all: the largest budget, a run without one counting with what it spent."""
    budgets = runs[AXES[axis]].replace(np.inf, np.nan).fillna(runs[axis])
    return float(budgets.max()) if budgets.notna().any() else 0.0


def summarise_curve(
    curve: AnytimeCurve, runs: pd.DataFrame, by: Sequence[str], outer: Sequence[str] = ("cost_model",)
) -> pd.DataFrame:
    """Do the work of `summarise_traces`, given the `tidy` runs that the curve was made of."""
    keys = [*outer, "method", *by, "reference_kind"]
    rows = in_order(with_tags(curve.runs, runs, by)).sort_values("to_target", kind="stable")
    weight, reached = rows["weight"], np.isfinite(rows["to_target"])
    weights = rows.groupby(keys, observed=True)["weight"]
    half = weights.cumsum() >= weights.transform("sum") / 2 - 1e-9
    rows = rows.assign(
        reached=weight * reached,
        median=rows["to_target"].where(half & reached),
        area=weight * rows["primal_integral"],
    )
    table = rows.groupby(keys, observed=True).agg(
        instances=("weight", "sum"),
        runs=("weight", "size"),
        share_reached=("reached", "sum"),
        median_to_target=("median", "min"),
        primal_integral=("area", "sum"),
    )
    table["instances"] = table["instances"].round().astype(np.int64)
    table["share_reached"] = (table["share_reached"] / table["instances"]).round(12)
    table["primal_integral"] /= table["instances"]
    table["mean_primal_gap"] = table["primal_integral"] / (curve.horizon or math.nan)
    table = table.assign(axis=curve.axis, target=curve.target, horizon=curve.horizon)
    return table.reset_index().astype({"method": str, "reference_kind": str})
