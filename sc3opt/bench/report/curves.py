"""Progress within the runs, against evaluations and against time."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc3opt.bench.report.anytime import Course
from sc3opt.bench.report.factors import header, level, with_tags
from sc3opt.bench.report.observations import in_order
from sc3opt.bench.report.wording import REFERENCE_WORDS, duration, goal
from sc3opt.display.style import Look, canvas, plain_log
from sc3opt.problem.arrays import Floats

MOST_PANELS = 12
_MOMENTS = 400
_TITLE_ROOM = 90  # Characters across the figure.
_LEAST = {"evaluations": 1.0, "seconds": 1e-6}
_LINEAR_BELOW = 1e-5


class _Panel(NamedTuple):
    title: str
    course: Course
    runs: pd.DataFrame


def overall(courses: Sequence[Course], look: Look, *, shares: bool) -> Figure | None:
    """Draw the mean primal gap or the share at the target, for each axis and kind of reference."""
    rows: list[list[_Panel | None]] = []
    for kind, words in REFERENCE_WORDS.items():
        row: list[_Panel | None] = []
        for course in courses:
            own = course.runs[course.runs["reference_kind"] == kind]
            title = f"Runs {goal(course.target, words)}" if shares else f"Gap to {words}"
            row.append(_Panel(title, course, own) if len(own) else None)
        rows += [row] * any(row)
    return _draw(rows, look, shares, 2.7) if rows else None


def by_factors(
    course: Course, runs: pd.DataFrame, by: Sequence[str], look: Look, *, shares: bool = False
) -> Figure | None:
    """Draw a panel for each level, with those instances apart whose reference is only a bound."""
    cells = in_order(with_tags(course.runs, runs, by)).groupby(["reference_kind", *by], observed=True)
    if not 1 < cells.ngroups <= MOST_PANELS:
        return None
    across = 2 if cells.ngroups in (2, 4) else 3
    panels: list[_Panel | None] = []
    height = 0.0
    for (kind, *key), own in cells:
        words = [
            f"{look.labels[header(column)]}: {look.labels[level(value)]}"
            for column, value in zip(by, key, strict=True)
        ]
        words += ["(to a lower bound)"] * (kind == "bound")
        lines = [line for text in words for line in textwrap.wrap(text, _TITLE_ROOM // across)]
        panels.append(_Panel("\n".join(lines), course, own))
        height = max(height, 0.15 * len(lines))
    panels += [None] * (-len(panels) % across)
    rows = [panels[start : start + across] for start in range(0, len(panels), across)]
    return _draw(rows, look, shares, (2.5 if len(rows) == 1 else 1.8) + height)


def _draw(rows: list[list[_Panel | None]], look: Look, shares: bool, height: float) -> Figure:
    figure = canvas(height * len(rows))
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False, sharey=True)
    drawn: dict[str, float] = {}
    for axes, panel in zip(grid.flat, (panel for row in rows for panel in row), strict=True):
        if panel is None:
            axes.set_axis_off()
            continue
        moments = _moments(panel.course)
        for method, own in panel.runs.groupby("method", sort=False, observed=True):
            values = (panel.course.shares if shares else panel.course.mean_gaps)(own, moments)
            # The markers of different methods are staggered, so that curves which coincide all show.
            marks = slice(_MOMENTS - 1 - 13 * look.methods.index(method) % 80, None, -80)
            axes.step(moments, values, where="post", markevery=marks, markersize=3.5, **look.line(method))
            drawn[method] = min(drawn.get(method, 1), values[-1])
        _spending_axis(axes, panel.course.axis, moments, most_ticks=12 // len(rows[0]))
        axes.set_title(panel.title)
    if shares:
        grid[0, 0].set_yticks(np.linspace(0, 1, 5), ["0%", "25%", "50%", "75%", "100%"])
        grid[0, 0].set_ylim(-0.03, 1.03)
    else:
        _gap_axis(grid[0, 0], min(drawn.values()))
    for axes in grid[:, 0]:
        axes.set_ylabel("share of runs" if shares else "mean primal gap")
    look.legend(figure, [method for method in look.methods if method in drawn])
    return figure


def _moments(course: Course) -> Floats:
    """From before the first policy to the end of the longest run, after which nothing changes."""
    least = _LEAST[course.axis]
    first = max(course.spent.min(), least)
    last = np.nanmax([course.spent.max(), course.runs[course.axis].max(), 2 * first])
    return np.geomspace(first / 1.3, last, _MOMENTS)


def _spending_axis(axes: Axes, axis: str, moments: Floats, most_ticks: int) -> None:
    margin = (moments[-1] / moments[0]) ** 0.02
    axes.set(xscale="log", xlim=(moments[0], moments[-1] * margin))
    axes.set_xlabel("time" if axis == "seconds" else axis)
    plain_log(axes.xaxis, duration if axis == "seconds" else "{:,.0f}".format, most_ticks)


def _gap_axis(axes: Axes, least: float) -> None:
    if least > _LINEAR_BELOW:
        axes.set(yscale="log", ylim=(least / 1.6, 1.3))
        plain_log(axes.yaxis, lambda gap: f"{100 * gap:g}%")
        return
    axes.set_yscale("symlog", linthresh=_LINEAR_BELOW, linscale=0.6)
    ticks = [0, *(10.0**power for power in range(-5, 1))]
    axes.set_yticks(ticks, [f"{100 * tick:g}%" for tick in ticks])
    axes.set_yticks([], minor=True)
    axes.set_ylim(-0.3 * _LINEAR_BELOW, 1.5)
