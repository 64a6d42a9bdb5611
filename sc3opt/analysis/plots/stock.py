"""Stock over time, like the paper's Figures 2 to 4."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc3opt.analysis.plots.drawing import BLUE, GREY, RED, chosen_items, drawing, of_items, plain
from sc3opt.analysis.simulation.events import build_events, check_size
from sc3opt.analysis.simulation.stocks import STOCKS, Curve, stock_curve
from sc3opt.problem.arrays import Floats
from sc3opt.problem.scorer import Score
from sc3opt.views.numbers import number

_PERIODS = 2
_MOST_POINTS = 20_000


def stock_plot(score: Score, items: Sequence[str | int] | None = None) -> Figure:
    """Draw the five stocks of some items over two periods of each, with shortages in red.

    Parameters
    ----------
    items
        Names, or positions from 0. By default, the first three.
    """
    instance = score.instance
    chosen = chosen_items(instance, items)
    for item in chosen:
        check_size(instance, score.policy, slice(item, item + 1))
    subject = f"stock in units at t = {score.t:.4g}, average dotted{of_items(instance, chosen)}"
    with drawing(instance, score.cost_model, subject, 7.5, chosen) as (figure, names):
        figure.set_figwidth(max(figure.get_figwidth(), 3.2 * len(chosen)))
        grid = figure.subplots(len(STOCKS), len(chosen), sharex="col", squeeze=False)
        for item, name, column in zip(chosen, names, grid.T, strict=True):
            _draw_item(column, score, item, name)
        for axes, stock in zip(grid[:, 0], STOCKS.values(), strict=True):
            axes.set_ylabel(stock.label.replace(" ", "\n"))
        figure.align_ylabels()
    return figure


def _draw_item(column: Sequence[Axes], score: Score, item: int, name: str) -> None:
    events = build_events(score.instance, score.policy, score.cost_model, slice(item, item + 1))
    period, policy = float(events.period[0]), score.policy
    start = float(events.material_orders.start[0]) - 0.03 * period
    for axes, stock in zip(column, STOCKS.values(), strict=True):
        _draw_curve(axes, stock_curve(events, stock), period, start)
    integers = (
        f"k1 = {policy.k1[item]}, m1 = {policy.m1[item]}, k2 = {policy.k2[item]}, m2 = {policy.m2[item]}"
    )
    column[0].set_title(f"{name}\n{integers}")
    column[-1].set_xlim(start, _PERIODS * period)
    plain(column[-1].xaxis, 5)
    column[-1].set_xlabel("time from the first delivery")


def _draw_curve(axes: Axes, curve: Curve, period: float, start: float) -> None:
    if not curve.peak[0] and not curve.shortfall[0]:
        axes.set_yticks([])
        axes.text(0.5, 0.5, "never any stock", color=GREY, ha="center", va="center", transform=axes.transAxes)
        return
    plain(axes.yaxis, 4)
    times, levels = _thinned(np.repeat(curve.time, 2), np.column_stack([curve.before, curve.after]).ravel())
    # Upstream stocks run ahead of the deliveries, so the window also shows the periods that follow.
    repeats = np.arange(np.ceil(_PERIODS - start / period))
    times = np.append(start, times + period * repeats[:, None])
    levels = np.append(0.0, np.tile(levels, len(repeats)))
    axes.fill_between(
        times, levels, where=(levels >= 0).tolist(), interpolate=True, color=BLUE, alpha=0.2, lw=0
    )
    # Many teeth need a finer line, or they merge into a block.
    axes.plot(times, levels, color=BLUE, lw=np.clip(30 / _teeth(curve, period), 0.1, 1))
    axes.axhline(float(curve.area[0]) / period, color="black", ls=":", lw=1)
    if (shortfall := float(curve.shortfall[0])) > 0:
        axes.fill_between(times, levels, where=(levels <= 0).tolist(), interpolate=True, color=RED, lw=0)
        units = number(shortfall, 3)
        axes.set_title(f"short by up to {units} units", loc="right", color=RED, fontsize="medium", pad=2)
    else:
        axes.set_ylim(0, 1.05 * float(curve.peak[0]))


def _teeth(curve: Curve, period: float) -> float:
    """Return how many of the curve's jumps of half its height or more would fill a period."""
    jumps = curve.time[np.abs(curve.after - curve.before) >= curve.peak[0] / 2]
    return period / float(np.median(np.diff(jumps))) if len(jumps) > 1 else 1.0


def _thinned(times: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Of more corners than can be seen, keep the lowest and highest in each stretch."""
    if len(times) <= _MOST_POINTS:
        return times, levels
    stretches = np.array_split(np.arange(len(times)), 1_000)
    extremes = [part[pick(levels[part])] for part in stretches for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *extremes, len(times) - 1])
    return times[kept], levels[kept]
