"""Cost along a sweep, with the regret of today's policy or, for a limit, the saving per unit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sc3opt.analysis.parts import changed_items
from sc3opt.analysis.plots.drawing import COST_LABEL, drawing
from sc3opt.analysis.sensitivities import Sensitivity
from sc3opt.display.style import BLUE, GREEN, GREY, ORANGE, RED, plain
from sc3opt.problem.arrays import Floats


def sensitivity_plot(sweep: Sensitivity) -> Figure:
    """Draw the best cost at each setting. For a limit, that is the frontier of cost against the limit."""
    parameter = sweep.parameter
    scale = parameter.value if sweep.relative and parameter.value else 1.0
    x = scale * np.array([sweep.setting(point) for point in sweep.points])
    costs = np.array([point.cost for point in sweep.points], dtype=float)
    item = None if parameter.item is None else parameter.instance.item_names[parameter.item]
    names = [name for name in (parameter.name, item, parameter.part) if name is not None]
    subject = "cost against a limit" if parameter.is_limit else "sensitivity"
    with drawing(parameter.instance, sweep.cost_model, subject, 5.2, names) as (figure, labels):
        top, bottom = figure.subplots(2, sharex=True)
        _draw_costs(top, sweep, x, costs)
        if parameter.is_limit:
            _draw_savings(bottom, sweep, x)
        else:
            _draw_regrets(top, bottom, sweep, x, costs)
        band = "today's integers are optimal" + ("" if parameter.linear else " where tried")
        for axes in (top, bottom):
            if sweep.below is not None and sweep.above is not None and sweep.below.holds < sweep.above.holds:
                low, high = scale * sweep.below.holds, scale * sweep.above.holds
                axes.axvspan(low, high, color=GREEN, alpha=0.12, lw=0, label=band)
            if (now := scale if sweep.relative else parameter.value) is not None:
                axes.axvline(now, color=GREY, lw=0.8, label="today")
            plain(axes.yaxis)
        name = labels[parameter.name] if parameter.is_limit or parameter.is_data else parameter.name
        label = parameter.described(name, item and labels[item], parameter.part and labels[parameter.part])
        bottom.set_xlabel(f"factor on {label}" if sweep.relative and parameter.value is None else label)
        plain(bottom.xaxis, 7)
        top.set_ylabel(COST_LABEL)
        figure.align_ylabels()
        figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _draw_costs(axes: Axes, sweep: Sensitivity, x: Floats, costs: Floats) -> None:
    statuses = np.array([point.status for point in sweep.points])
    axes.plot(x, costs, ".-", color=BLUE, label="best found" if "feasible" in statuses else "optimum")
    if (today := sweep.today) is not None:
        policies = [point.policy or today.policy for point in sweep.points]
        new = np.array([bool(changed_items(today.instance, today.policy, policy)) for policy in policies])
        if new.any():
            axes.plot(x[new], costs[new], "o", color=BLUE, mfc="white", ms=6, label="new integers")
    infeasible = statuses == "infeasible"
    for missing, marker, colour, label in (
        (infeasible, "x", RED, "infeasible"),
        (np.isnan(costs) & ~infeasible, "+", GREY, "no policy"),
    ):
        if missing.any():
            # These marks stand on the axis, where they cannot be taken for a cost.
            place: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "zorder": 3}
            axes.plot(x[missing], np.zeros(missing.sum()), marker, color=colour, ms=6, label=label, **place)
    if sweep.parameter.is_limit and infeasible.any():  # So is every tighter limit.
        left = axes.get_xlim()[0]
        axes.axvspan(left, x[infeasible].max(), color=RED, alpha=0.1, lw=0)
        axes.set_xlim(left=left)


def _draw_regrets(top: Axes, bottom: Axes, sweep: Sensitivity, x: Floats, costs: Floats) -> None:
    for kept, colour, dash, label in (
        ([point.regret for point in sweep.points], RED, "--", "today's policy"),
        ([point.retuned_regret for point in sweep.points], ORANGE, ":", "today's integers, new t"),
    ):
        if np.isfinite(regret := np.array(kept, dtype=float)).any():
            top.plot(x, costs + regret, ls=dash, color=colour, label=label)
            bottom.plot(x, 100 * regret / np.abs(costs), marker=".", ls=dash, color=colour)
    bottom.set_ylabel("regret, % of the best cost")


def _draw_savings(axes: Axes, sweep: Sensitivity, x: Floats) -> None:
    savings = np.array(sweep.unit_savings()[1:], dtype=float)
    axes.plot(np.repeat(x, 2)[1:-1], np.repeat(savings, 2), color=BLUE)
    axes.set_ylim(bottom=min(0.0, np.nanmin([0.0, *savings])))
    axes.set_ylabel("saving per further unit")
