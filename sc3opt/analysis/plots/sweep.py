"""Cost and regret along a sweep."""

import numpy as np
from matplotlib.figure import Figure

from sc3opt.analysis.plots.drawing import BLUE, COST_LABEL, GREEN, GREY, ORANGE, RED, drawing, plain
from sc3opt.analysis.sensitivities.result import Sensitivity


def sensitivity_plot(sweep: Sensitivity) -> Figure:
    """Draw the best cost and the regret of today's policy. A setting without a policy leaves a gap."""
    parameter, points = sweep.parameter, sweep.points
    scale = parameter.value if sweep.relative and parameter.value else 1.0
    x = scale * np.array([sweep.setting(point) for point in points])
    costs = np.array([point.cost for point in points], dtype=float)
    items = [] if parameter.item is None else [parameter.item]
    with drawing(parameter.instance, sweep.cost_model, "sensitivity", 5.2, items) as (figure, names):
        top, bottom = figure.subplots(2, sharex=True)
        proven = all(point.status != "feasible" for point in points)
        top.plot(x, costs, ".-", color=BLUE, label="optimum" if proven else "best found")
        if (changed := np.array([bool(point.changed) for point in points])).any():
            top.plot(x[changed], costs[changed], "o", color=BLUE, mfc="white", ms=6, label="new integers")
        for kept, colour, dash, label in (
            ([point.regret for point in points], RED, "--", "today's policy"),
            ([point.retuned_regret for point in points], ORANGE, ":", "today's integers, new t"),
        ):
            if np.isfinite(regret := np.array(kept, dtype=float)).any():
                top.plot(x, costs + regret, ls=dash, color=colour, label=label)
                bottom.plot(x, 100 * regret / np.abs(costs), marker=".", ls=dash, color=colour)
        if (missing := np.isnan(costs)).any():
            floor = top.get_xaxis_transform()
            top.plot(
                x[missing], np.full(missing.sum(), 0.04), "x", color=GREY, transform=floor, label="no policy"
            )
        band = "today's integers are optimal" + ("" if parameter.linear else " where tried")
        for axes in (top, bottom):
            if sweep.below is not None and sweep.above is not None:
                low, high = scale * sweep.below.holds, scale * sweep.above.holds
                axes.axvspan(low, high, color=GREEN, alpha=0.12, lw=0, label=band)
            if (now := scale if sweep.relative else parameter.value) is not None:
                axes.axvline(now, color=GREY, lw=0.8, label="today")
            plain(axes.yaxis)
        label = f"{parameter.name} of {names[0]}" if names else parameter.label
        bottom.set_xlabel(f"factor on {label}" if sweep.relative and parameter.value is None else label)
        plain(bottom.xaxis, 8)
        top.set_ylabel(COST_LABEL)
        bottom.set_ylabel("regret, % of the best cost")
        figure.align_ylabels()
        figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
