"""The figures of the runs' final costs and times. Each function returns None where it has nothing to show."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc3opt.bench.report.statistics import TIME_SHIFT, profile, shifted_geometric_mean
from sc3opt.bench.report.wording import duration
from sc3opt.display.style import Look, canvas, gap_axis, plain_log
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP

_MOST_DOTS = 250
_MOST_STEPS = 1_000
_TICK = 1e-6
"""Seconds. Shorter times are the clock's noise, and zero has no place on a logarithmic axis."""


def gaps(runs: pd.DataFrame, observations: pd.DataFrame, look: Look) -> Figure | None:
    """Draw each method's gaps, with a panel for each kind of reference."""
    titles = {"optimum": "Gap to the proven optimum", "bound": "Gap to a lower bound (optimum unknown)"}
    panels = {title: observations[observations["reference_kind"] == kind] for kind, title in titles.items()}
    panels = {title: own for title, own in panels.items() if own["gap"].notna().any()}
    if not panels:
        return None
    heights = [own["method"].nunique() + 0.5 for own in panels.values()]
    figure = canvas(0.32 * sum(heights) + 0.55 * len(panels))
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, (title, panel) in zip(grid[:, 0], panels.items(), strict=True):
        labels = []
        for row, (method, own) in enumerate(_by_method(panel, look)):
            missing = [f"{own[kind].sum():,} {kind}" for kind in ("failed", "late") if own[kind].any()]
            labels.append(look.labels[method] + (f"\n({', '.join(missing)})" if missing else ""))
            _box(axes, row, np.sort(own["gap"].dropna().clip(lower=0)), look.line(method)["color"])
        axes.set_yticks(range(len(labels)), labels)
        axes.set(ylim=(len(labels) - 0.4, -0.6), title=title)
        axes.grid(False, axis="y")
        gap_axis(axes, observations["gap"].max())
    return figure


def _box(axes: Axes, row: int, values: Floats, colour: str) -> None:
    if not len(values):
        return
    # Evenly spaced ranks keep the shape and both extremes, in a PDF that stays small.
    dots = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_DOTS)).round().astype(int)]
    jitter = np.random.default_rng(0).uniform(-0.28, 0.28, len(dots))
    axes.plot(dots, row + jitter, "o", color=colour, markersize=3, markeredgewidth=0, alpha=0.55)
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    axes.plot(
        [low, high, high, low, low], row + 0.34 * np.array([-1, -1, 1, 1, -1]), color="#333", linewidth=0.7
    )
    axes.plot([median, median], [row - 0.34, row + 0.34], color="black", linewidth=1.8)
    axes.plot(values.mean(), row, "D", color="black", markerfacecolor="white")


def profile_values(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's ``excess`` over the best cost, time ``ratio`` to the fastest method, and ``weight``.

    Only runs that reach the best cost have a ratio. The repeats on an instance share a weight of 1.
    """
    excess = (runs["cost"] / runs["best"] - 1).clip(lower=0)
    seconds = runs["seconds"].clip(lower=_TICK).where(excess <= OPTIMALITY_GAP)
    repeats = seconds.groupby([runs["digest"], runs["method"]])
    fastest = repeats.transform("mean").groupby(runs["digest"]).transform("min")
    return runs.assign(
        excess=excess.mask(excess <= OPTIMALITY_GAP, 0),
        ratio=(seconds / fastest).clip(lower=1),
        weight=1 / repeats.transform("size"),
    )


def profiles(runs: pd.DataFrame, observations: pd.DataFrame, look: Look) -> Figure | None:
    """Draw performance profiles of cost and of time."""
    if runs["cost"].isna().all():
        return None
    runs = profile_values(runs)
    figure = canvas(2.9)
    cost, time = figure.subplots(1, 2, sharey=True)
    proven = (runs.loc[runs["cost"].notna(), "reference_kind"] == "optimum").all()
    best = "the optimum" if proven else "the best known cost"
    cost.set(
        title="Cost", xlabel=f"at most this far above {best}", ylabel="share of instances", ylim=(-0.03, 1.03)
    )
    cost.set_yticks(np.linspace(0, 1, 5), ["0%", "25%", "50%", "75%", "100%"])
    gap_axis(cost, runs["excess"].max(), most_ticks=4)
    time.set(title=f"Time of whole runs that end at {best}", xlabel="at most this many times the fastest")
    time.set(xscale="log", xlim=(0.9, 1.5 * np.fmax(runs["ratio"].max(), 2)))
    plain_log(time.xaxis, "{:,.0f}".format)
    methods = _by_method(runs, look)
    for method, own in methods:
        for axes, column, start in ((cost, "excess", 0), (time, "ratio", 1)):
            steps, shares = profile(own[column].to_numpy(), own["weight"].to_numpy())
            kept = np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).round().astype(int)
            x, y = np.r_[start, steps[kept], axes.get_xlim()[1]], np.r_[0, shares[kept]]
            axes.step(x, np.r_[y, y[-1]], where="post", **look.line(method) | {"marker": ""})
    look.legend(figure, [method for method, _ in methods], marker="")
    return figure


def times(runs: pd.DataFrame, observations: pd.DataFrame, look: Look) -> Figure | None:
    """Draw each method's time against the number of items."""
    timed = observations[observations["seconds"].notna()]
    if timed.empty:
        return None
    figure = canvas(3.0)
    axes = figure.subplots()
    methods = _by_method(timed, look)
    for method, own in methods:
        sizes = own.groupby("items")["seconds"]
        seconds = sizes.agg(lambda values: shifted_geometric_mean(values.to_numpy())).clip(lower=_TICK)
        axes.plot(seconds.index, seconds, **look.line(method))
        missed = observations.loc[(observations["method"] == method) & (observations["missed"] > 0), "items"]
        ringed = seconds[seconds.index.isin(missed)]
        axes.plot(
            ringed.index, ringed, "o", color=look.line(method)["color"], fillstyle="none", markersize=10
        )
    axes.set(xscale="log", yscale="log", xlabel="items", ylabel="time")
    low, high = axes.get_ylim()
    axes.set_ylim(low / 1.6, high * 1.6)
    plain_log(axes.yaxis, duration)
    plain_log(axes.xaxis, "{:,.0f}".format)
    if len(items := sorted(timed["items"].unique())) <= 10:
        axes.set_xticks(items)
    look.legend(figure, [method for method, _ in methods])
    return figure


def _by_method(rows: pd.DataFrame, look: Look) -> list[tuple[str, pd.DataFrame]]:
    groups = dict(list(rows.groupby("method")))
    return [(method, groups[method]) for method in look.methods if method in groups]


FIGURES: dict[str, tuple[Callable[[pd.DataFrame, pd.DataFrame, Look], Figure | None], str, str]] = {
    "gaps": (
        gaps,
        "Gap distributions",
        f"A dot is an instance, with its repeats averaged; beyond {_MOST_DOTS}, evenly spaced ranks are "
        "shown. The box holds the middle half, the bar is the median and the diamond the mean.",
    ),
    "profiles": (
        profiles,
        "Performance profiles",
        "Higher is better. The share is of the instances that the method was run on, so a curve ends below "
        "100% where runs failed, came late or, on the right, missed the best cost. A run's time is all "
        "of it, however early it found its best policy.",
    ),
    "times": (
        times,
        "Time against size",
        f"Geometric mean over the instances, shifted by {duration(TIME_SHIFT)}. "
        "A ring marks a size with failed or late runs.",
    ),
}
