"""The iterations of the paper's heuristic."""

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from sc3opt.analysis.parts import ancestors
from sc3opt.analysis.plots import drawing as d
from sc3opt.display.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, legend, plain
from sc3opt.errors import InputError
from sc3opt.methods import solve
from sc3opt.methods.heuristics.iterative import iterates
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS

_ITEM_COLOURS = (PURPLE, ORANGE, SKY, GREY, "#000000", "#8C564B")
_MOST_LINEAR = 100


def convergence_plot(
    instance: Instance,
    cost_model: str = "paper",
    items: Sequence[str | int] | None = None,
    *,
    time_limit: float | None = None,
) -> Figure:
    """Draw the cost, ``t`` and some items' multipliers by iteration. Limits are ignored.

    The iterations are in real numbers, so their cost can lie below the optimum. In a bill of materials
    each part has a line in its item's colour.
    """
    free, chosen = d.without_limits(instance), d.chosen_items(instance, items)
    guess, best = (
        solve(free, m, cost_model=cost_model, time_limit=time_limit) for m in ("iterative", "exact")
    )
    if guess.score is None or best.score is None:
        raise InputError("; ".join(guess.notes + best.notes) or "no policy was found")
    owners = {
        name: ancestors(instance, level, "item")
        for name, level in zip(instance.integers, INTEGER_LEVELS, strict=False)
    }
    parts = {name: np.flatnonzero(np.isin(owner, chosen)) for name, owner in owners.items()}
    form = cost_form(free, cost_model)
    # The method's own trace would keep every part's values for every iteration.
    rows = [
        (row.cost(form), row.t, *(getattr(row, name)[parts[name]] for name in parts))
        for row in islice(iterates(form), guess.details["iterations"])
    ]
    costs, cycles, *multipliers = map(np.array, zip(*rows, strict=True))
    steps, dot = np.arange(1, len(rows) + 1), "." if len(rows) <= 30 else ""
    subject = "the paper's heuristic" + (", without limits" if instance.has_limits else "")
    names = [instance.item_names[item] for item in chosen]
    with d.drawing(instance, cost_model, subject, 5.4, names) as (figure, labels):
        layout: Any = [["cost", "cost", "t", "t"], [name for name in parts for _ in range(4 // len(parts))]]
        grid = figure.subplot_mosaic(layout, height_ratios=[3, 2])
        optimum = "optimum" if best.status == "optimal" else "best found"
        for key, title, values in (("cost", d.COST_LABEL, costs), ("t", d.cycle_label(instance), cycles)):
            axes = grid[key]
            axes.plot(steps, values, marker=dot, color=BLUE, label="real-valued iterations")
            axes.axhline(getattr(guess.score, key), color=RED, ls="--", lw=1, label="after rounding")
            axes.axhline(getattr(best.score, key), color=GREEN, ls=":", label=optimum)
            axes.set_title(title)
        for name, lines in zip(parts, multipliers, strict=True):
            for values, item in zip(lines.T, owners[name][parts[name]].tolist(), strict=True):
                grid[name].plot(steps, values, marker=dot, color=_ITEM_COLOURS[chosen.index(item)])
            grid[name].set_title(name)
            # Starting at 0 keeps a multiplier that hardly moves from filling its panel.
            grid[name].set_ylim(0, max(1.1 * lines.max(), 2.0))
        for axes in grid.values():
            axes.set_xlabel("iteration")
            _iteration_axis(axes, len(rows))
            plain(axes.yaxis, 5)
        grid["cost"].legend(loc="best", frameon=True, edgecolor="none")
        handles = [Line2D([], [], color=colour) for colour in _ITEM_COLOURS[: len(names)]]
        some = d.of_items(instance, chosen).lstrip(", ")
        legend(figure, handles, [labels[n] for n in names], loc="outside lower center", ncols=3, title=some)
    return figure


def _iteration_axis(axes: Axes, iterations: int) -> None:
    """Use a logarithmic axis for a long run, in which nearly all the change comes early."""
    if iterations <= _MOST_LINEAR:
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        return
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(numticks=4))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_locator(NullLocator())
