"""The report's figures and their captions.

Each function that draws returns None where it has nothing to show. `pictures` chooses among them.
"""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.anytime import AnytimeCurve
from sc3opt.bench.report.comparisons import cliques
from sc3opt.bench.report.factors import MOST_LEVELS, header, level, suffix, with_tags
from sc3opt.bench.report.factors import title as by_title
from sc3opt.bench.report.grids import varied
from sc3opt.bench.report.observations import in_order, observe, to_bounds
from sc3opt.bench.report.statistics import SIGNIFICANCE, TIME_SHIFT, profile, shifted_geometric_mean
from sc3opt.bench.report.tables import PRIMAL_GAP, left_out
from sc3opt.bench.report.wording import REFERENCE_WORDS, gap_percent, goal
from sc3opt.display.numbers import duration
from sc3opt.display.style import RED, Look, canvas, gap_axis, plain_log, render
from sc3opt.problem.arrays import Floats
from sc3opt.problem.result import OPTIMALITY_GAP

_MOST_DOTS = 250
_MOST_STEPS = 1_000
_TICK = 1e-6
"""Seconds. Shorter times are the clock's noise, and zero has no place on a logarithmic axis."""


def gaps(runs: pd.DataFrame, observations: pd.DataFrame, look: Look) -> Figure | None:
    """Draw each method's gaps, with a panel for each kind of reference. Those to the bounds come last."""
    if len(bounded := to_bounds(runs)):
        observations = pd.concat([observations, observe(bounded)])
    titles = {
        "optimum": "Gap to the proven optimum",
        "best-known": "Gap to the best known cost (optimum unknown)",
        "bound": "Gap to a lower bound (optimum unknown)",
        "supplied-bound": "Gap to a supplied bound (not proven here)",
    }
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
    excess = runs["gap_to_best_known"].clip(lower=0)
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
    title = textwrap.fill(f"Time of whole runs that end at {best}", _TITLE_ROOM // 2)
    time.set(title=title, xlabel="at most this many times the fastest")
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


_FIGURES: dict[str, tuple[Callable[[pd.DataFrame, pd.DataFrame, Look], Figure | None], str, str]] = {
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


_ROOM = 70
"""Characters that fit side by side under the cells."""


def gaps_by_factors(observations: pd.DataFrame, by: Sequence[str], look: Look) -> Figure | None:
    """Draw each method's mean gap at each level, with a panel for each kind of reference."""
    known = observations[observations["reference_kind"] != "none"]
    groups = known.groupby(list(by), observed=True)
    if not 1 < groups.ngroups <= MOST_LEVELS:
        return None
    keys = groups.size().index.to_frame().itertuples(index=False)
    names = [", ".join(look.labels[level(value)] for value in key) for key in keys]
    panels = {}
    for kind, own in known.assign(cell=groups.ngroup()).groupby("reference_kind"):
        cells = own.groupby(["method", "cell"]).agg(gap=("gap", "mean"), missed=("missed", "sum")).unstack()
        cells = cells.reindex([method for method in look.methods if method in cells.index])
        panels[str(kind)] = [cells[name].reindex(columns=range(len(names))) for name in ("gap", "missed")]
    heights = [len(panels[kind][0]) for kind in REFERENCE_WORDS if kind in panels]
    figure = canvas(0.26 * sum(heights) + 0.3 * len(panels) + 0.45 + _slant(names))
    grid = figure.subplots(len(panels), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    norm = SymLogNorm(1e-4, vmin=0, vmax=np.fmax(known["gap"].max(), 1e-3))
    for axes, kind in zip(grid, (kind for kind in REFERENCE_WORDS if kind in panels), strict=True):
        gaps, missed = panels[kind]
        _shade(axes, gaps, missed, [look.labels[method] for method in gaps.index], names, norm)
        axes.set_title(f"Mean gap to {REFERENCE_WORDS[kind]}, in percent")
    grid[-1].set_xlabel(", ".join(look.labels[header(column)] for column in by))
    return figure


def _grid_settings(settings: pd.DataFrame, look: Look) -> Figure | None:
    """Draw the mean gap of each setting, with a panel for each grid. Its last parameter runs across."""
    panels = []
    for grid, own in settings.groupby("grid", sort=False):
        values = varied(own["parameters"].tolist()).set_axis(own.index).map(look.labels.__getitem__)
        if len(own) < 2 or values.empty:
            continue
        values = values.loc[values.sort_values(list(values), key=_numerically).index]
        *down, across = values
        rows = values[down].agg(", ".join, axis=1) if down else pd.Series("", values.index)
        columns = values[across].drop_duplicates().sort_values(key=_numerically).tolist()
        cells = own.assign(row=rows, column=values[across]).drop_duplicates(["row", "column"])
        if max(rows.nunique(), len(columns)) <= MOST_LEVELS:
            panels.append((str(grid), cells, rows.unique().tolist(), columns, down, across))
    if not panels:
        return None
    heights = [len(panel[2]) + 0.5 for panel in panels]
    figure = canvas(0.28 * sum(heights) + sum(0.7 + _slant(panel[3]) for panel in panels))
    stack = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (grid, cells, labels, columns, down, across) in zip(stack, panels, strict=True):
        table = cells.set_index(["row", "column"])
        gaps, missed = (
            table[name].unstack().reindex(labels, columns=columns) for name in ("mean_gap", "missed")
        )
        least = np.nan_to_num(cells["mean_gap"].min())
        norm = SymLogNorm(1e-4, vmin=least, vmax=np.fmax(cells["mean_gap"].max(), least + 1e-5))
        _shade(axes, gaps, missed, labels, columns, norm)
        best = cells.loc[cells["rank"].idxmin()]
        corner = columns.index(best["column"]), labels.index(best["row"])
        axes.add_patch(Rectangle(corner, 1, 1, fill=False, color=RED, linewidth=2, clip_on=False))
        axes.set(title=f"{look.labels[grid]}: mean gap in tuning, in percent", xlabel=look.labels[across])
        axes.set_ylabel(",\n".join(look.labels[name] for name in down), rotation=0, ha="right", va="center")
    return figure


def _numerically(labels: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(labels.str.replace(",", ""), errors="coerce")
    return numbers if numbers.notna().all() else labels


def _slant(names: Sequence[str]) -> float:
    """Return the inches that these labels need for being slanted; none if they fit upright."""
    longest = max(map(len, names))
    return 0.04 * longest if (longest + 1) * len(names) > _ROOM else 0


def _shade(
    axes: Axes, gaps: pd.DataFrame, missed: pd.DataFrame, rows: list[str], columns: list[str], norm: Normalize
) -> None:
    values, stars = gaps.to_numpy(dtype=np.float64).clip(min=0), missed.to_numpy(dtype=np.float64) > 0
    axes.grid(False)
    axes.pcolormesh(values, cmap="Blues", norm=norm, edgecolors="white", linewidth=1)
    size = min(8, 75 / len(columns))
    for (row, column), mean in np.ndenumerate(values):
        digits = f"{100 * mean:.3g}" if mean >= 0.1 else gap_percent(mean).removesuffix("%")
        colour = "white" if np.isfinite(mean) and norm(mean) > 0.6 else "black"
        text = digits + ("*" if stars[row, column] else "")
        axes.text(
            column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, size=size, in_layout=False
        )
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns)
    for label in axes.get_xticklabels() if _slant(columns) else ():
        label.set(rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.set(ylim=(len(rows), 0), frame_on=False)
    axes.tick_params(length=0)


_MOST_PANELS = 12
_MOMENTS = 400
_TITLE_ROOM = 90  # Characters across the figure.
_LEAST = {"evaluations": 1.0, "seconds": 1e-6}
_LINEAR_BELOW = 1e-5


class _Panel(NamedTuple):
    title: str
    curve: AnytimeCurve
    runs: pd.DataFrame


def progress(curves: Sequence[AnytimeCurve], look: Look, *, shares: bool) -> Figure | None:
    """Draw the mean primal gap or the share at the target, for each axis and kind of reference."""
    rows: list[list[_Panel | None]] = []
    for kind, words in REFERENCE_WORDS.items():
        row: list[_Panel | None] = []
        for curve in curves:
            own = curve.runs[curve.runs["reference_kind"] == kind]
            title = f"Runs {goal(curve.target, words)}" if shares else f"Gap to {words}"
            row.append(_Panel(title, curve, own) if len(own) else None)
        rows += [row] * any(row)
    return _progress_panels(rows, look, shares, 2.7) if rows else None


def _progress_by_factors(
    curve: AnytimeCurve, runs: pd.DataFrame, by: Sequence[str], look: Look, *, shares: bool = False
) -> Figure | None:
    """Draw a panel for each level, with those instances apart that have no proven optimum."""
    cells = in_order(with_tags(curve.runs, runs, by)).groupby(["reference_kind", *by], observed=True)
    if not 1 < cells.ngroups <= _MOST_PANELS:
        return None
    across = 2 if cells.ngroups in (2, 4) else 3
    panels: list[_Panel | None] = []
    height = 0.0
    for (kind, *key), own in cells:
        words = [
            f"{look.labels[header(column)]}: {look.labels[level(value)]}"
            for column, value in zip(by, key, strict=True)
        ]
        words += [f"(to {REFERENCE_WORDS[str(kind)]})"] * (kind != "optimum")
        lines = [line for text in words for line in textwrap.wrap(text, _TITLE_ROOM // across)]
        panels.append(_Panel("\n".join(lines), curve, own))
        height = max(height, 0.15 * len(lines))
    panels += [None] * (-len(panels) % across)
    rows = [panels[start : start + across] for start in range(0, len(panels), across)]
    return _progress_panels(rows, look, shares, (2.5 if len(rows) == 1 else 1.8) + height)


def _progress_panels(rows: list[list[_Panel | None]], look: Look, shares: bool, height: float) -> Figure:
    figure = canvas(height * len(rows))
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, sharey=True)
    drawn: dict[str, float] = {}
    for axes, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
        if panel is None:
            axes.set_axis_off()
            continue
        moments = _moments(panel.curve)
        for method, own in panel.runs.groupby("method", sort=False, observed=True):
            values = (panel.curve.shares if shares else panel.curve.mean_gaps)(own, moments)
            # The markers of different methods are staggered, so that curves which coincide all show.
            marks = slice(_MOMENTS - 1 - 13 * look.methods.index(method) % 80, None, -80)
            axes.step(moments, values, where="post", markevery=marks, markersize=3.5, **look.line(method))
            drawn[method] = min(drawn.get(method, 1), values[-1])
        _spending_axis(axes, panel.curve.axis, moments, most_ticks=12 // len(rows[0]))
        axes.set_title(panel.title)
    if shares:
        grid[0, 0].set_yticks(np.linspace(0, 1, 5), ["0%", "25%", "50%", "75%", "100%"])
        grid[0, 0].set_ylim(-0.03, 1.03)
    else:
        _primal_gap_axis(grid[0, 0], min(drawn.values()))
    for axes in grid[:, 0]:
        axes.set_ylabel("share of runs" if shares else "mean primal gap")
    look.legend(figure, [method for method in look.methods if method in drawn])
    return figure


def _moments(curve: AnytimeCurve) -> Floats:
    """From before the first policy to the end of the longest run, after which nothing changes."""
    least = _LEAST[curve.axis]
    first = max(curve.spent.min(), least)
    last = np.nanmax([curve.spent.max(), curve.runs[curve.axis].max(), 2 * first])
    return np.geomspace(first / 1.3, last, _MOMENTS)


def _spending_axis(axes: Axes, axis: str, moments: Floats, most_ticks: int) -> None:
    margin = (moments[-1] / moments[0]) ** 0.02
    axes.set(xscale="log", xlim=(moments[0], moments[-1] * margin))
    axes.set_xlabel("time" if axis == "seconds" else axis)
    plain_log(axes.xaxis, duration if axis == "seconds" else "{:,.0f}".format, most_ticks)


def _primal_gap_axis(axes: Axes, least: float) -> None:
    if least > _LINEAR_BELOW:
        axes.set(yscale="log", ylim=(least / 1.6, 1.3))
        plain_log(axes.yaxis, lambda gap: f"{100 * gap:g}%")
        return
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.6)
    ticks = [0, *(10.0**power for power in range(-5, 1))]
    axes.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.set_ylim(-0.3 * _LINEAR_BELOW, 1.5)


_MOST_METHODS = 40
_LABEL_ROOM = 32
_LINE, _BAR = 0.14, 0.09  # Inches, which are also the units of the y axis.


def critical_difference(ranks: pd.DataFrame, look: Look) -> Figure | None:
    """Draw the mean ranks on a line, with a bar joining methods that the test does not tell apart."""
    if ranks.empty or ranks["untested"].iloc[0] or len(ranks) > _MOST_METHODS:
        return None
    test, means, count = ranks.iloc[0], ranks["mean_rank"].to_numpy(), len(ranks)
    difference, left = test["critical_difference"], (count + 1) // 2
    bars = cliques(means, difference) if test["significant"] else [(0, count - 1)]
    labels = [textwrap.wrap(look.labels[method], _LABEL_ROOM) for method in ranks["method"]]
    step = _LINE * (max(map(len, labels)) + 0.4)
    top = _BAR * len(bars) + 0.12 + step / 2
    depth = top + step * (left - 0.5)
    figure = canvas(depth + 0.7)
    axes = figure.subplots()
    axes.grid(False)
    axes.set(xlim=(1, count), ylim=(depth, 0), yticks=[])
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.xaxis.tick_top()
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    for place, (method, mean) in enumerate(zip(ranks["method"], means, strict=True)):
        side, edge, row = (-1, 1, place) if place < left else (1, count, count - 1 - place)
        y, colour = top + step * row, look.line(method)["color"]
        axes.plot([mean, mean, edge + side * 0.02 * count], [0, y, y], color=colour, lw=1, clip_on=False)
        axes.annotate(
            "\n".join(labels[place]) + f" ({mean:.2f})",
            (edge + side * 0.03 * count, y),
            ha="right" if side < 0 else "left",
            va="center",
            annotation_clip=False,
        )
    for row, ends in enumerate(bars, 1):
        span = means[list(ends)] + 0.004 * count * np.array([-1, 1])
        axes.plot(span, [_BAR * row + 0.02] * 2, color="black", lw=3, solid_capstyle="butt", clip_on=False)
    if difference <= count - 1:
        axes.plot([1, 1 + difference], [-0.3] * 2, "k|-", linewidth=1, clip_on=False, in_layout=False)
    verdict = f"critical difference {difference:.2f}" if test["significant"] else "no significant difference"
    figure.suptitle(f"Mean rank on {test['instances']:,} instances; {verdict}\n", size=9)
    return figure


_Drawn = tuple[str, str, str, Figure | None]
_LONGEST_WORD = 32  # Room for any field's name as a factor.
_STAR = "A star marks a cell that leaves out failed or late runs."
_CONVERGENCE = (
    f"Lower is better. {PRIMAL_GAP} The mean is over all runs, with instances weighing the same; a run that "
    "has ended keeps its last cost."
)


@dataclass(frozen=True)
class Picture:
    """A figure of the report, which shows itself in a notebook.

    Attributes
    ----------
    figure
        The Matplotlib figure.
    """

    name: str
    title: str
    caption: str
    figure: Figure = field(repr=False)
    look: Look = field(repr=False)

    @cached_property
    def files(self) -> dict[str, bytes]:
        """The contents of its ``png`` and its ``pdf``."""
        with self.look.applied():
            return render(self.figure)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.files["png"], {"width": 760}


def look_of(parts: Sequence[Analysis]) -> Look:
    """Give the methods their looks, and all of the users' words that a figure may show their labels."""
    methods: list[str] = []
    words: list[str] = []
    aliases = {}
    for part in parts:
        methods += part.runs["method"].unique().tolist()
        for column in part.factors:
            words += [header(column), *map(level, part.grouped([column])[column].unique())]
        for grid, own in part.settings.groupby("grid"):
            values = varied(own["parameters"].tolist())
            words += [str(grid), *values, *set(values.to_numpy().flat)]
            if len(parts) == 1 and own["method"].isin(methods).tolist() == [True] + [False] * (len(own) - 1):
                aliases[own["method"].iloc[0]] = f"{grid} (tuned)" if len(own) > 1 else str(grid)
    aliases = {method: alias for method, alias in aliases.items() if alias not in methods}
    return Look(list(dict.fromkeys(methods)), dict.fromkeys(words), aliases, _LONGEST_WORD)


def pictures(part: Analysis, look: Look) -> list[Picture]:
    """Draw every figure for which these runs have something to show."""
    with look.applied():
        drawn = [*_final(part, look), *_anytime(part, look), *_choices(part, look)]
    return [Picture(name, title, caption, figure, look) for name, title, caption, figure in drawn if figure]


def _final(part: Analysis, look: Look) -> Iterator[_Drawn]:
    for name, (draw, title, caption) in _FIGURES.items():
        yield name, title, caption, draw(part.runs, part.observations, look)
        for by in part.groupings if name == "gaps" else ():
            # Sizes have the figure of times, unless they were asked for or belong to a design.
            if by != ["items"] or part.designed:
                stem = "families" if by == ["family"] else f"gaps{suffix(by)}"
                figure = gaps_by_factors(part.grouped(by), by, look)
                yield stem, f"Gaps{by_title(by)}", _STAR, figure


def _anytime(part: Analysis, look: Look) -> Iterator[_Drawn]:
    curves, main = part.curves, part.main_curve
    if main is None:
        return
    absent = "".join(map(left_out, curves))
    yield "convergence", "Convergence", _CONVERGENCE + absent, progress(curves, look, shares=False)
    for by in part.groupings if part.designed else ():
        figure = _progress_by_factors(main, part.runs, by, look)
        caption = _CONVERGENCE + left_out(main)
        yield f"convergence{suffix(by)}", f"Convergence{by_title(by)}", caption, figure
    caption = (
        f"Higher is better. The share of all runs that have a policy {goal(main.target)}, with "
        f"instances weighing the same. A failed or late run never has.{absent}"
    )
    yield "targets", "Reaching the target", caption, progress(curves, look, shares=True)
    for by in part.groupings if part.by else ():
        figure = _progress_by_factors(main, part.runs, by, look, shares=True)
        yield f"targets{suffix(by)}", f"Reaching the target{by_title(by)}", caption, figure


def _choices(part: Analysis, look: Look) -> Iterator[_Drawn]:
    caption = (
        "Further left is better. A bar joins methods that Friedman's test, followed by Nemenyi's, does not "
        f"tell apart at {SIGNIFICANCE:.0%}. The ruler above is the critical difference."
    )
    yield "ranks", "Critical differences", caption, critical_difference(part.ranks, look)
    caption = f"The frame marks the chosen setting, whose gap here flatters it. {_STAR}"
    yield "tuning", "Settings of the grids", caption, _grid_settings(part.settings, look)
