"""Cost against the delivery cycle."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sc3opt.analysis.plots.drawing import COST_LABEL, cycle_label, drawing, without_limits
from sc3opt.display.numbers import number
from sc3opt.display.style import BLUE, GREEN, GREY, PURPLE, RED, plain
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.methods.exact.oracle import cost_curve
from sc3opt.problem.instance import Instance
from sc3opt.problem.scorer import Score, score

_HEURISTICS = {"jrp": ("silver", "Silver's heuristic")}


class _Mark(NamedTuple):
    label: str
    score: Score
    colour: str
    marker: str


def cost_plot(
    instance: Instance,
    cost_model: str = "paper",
    *,
    plan: Score | None = None,
    time_limit: float | None = None,
) -> Figure:
    """Draw the least cost at each ``t``, with the optimum and, if it takes the instance, a heuristic marked.

    All three ignore limits. Each mark lies on the dashed curve of its own integers.

    Parameters
    ----------
    plan
        A further policy to mark, such as the optimum within the side limits.
    """
    free = without_limits(instance)
    best = solve(free, "exact", cost_model=cost_model, time_limit=time_limit)
    if best.score is None:
        raise InputError("; ".join(best.notes) or "no policy was found")
    found = "optimum" if best.status == "optimal" else "best found"
    marks = [_Mark(f"{found} without limits" if instance.has_limits else found, best.score, GREEN, "o")]
    method, label = _HEURISTICS.get(instance.model, ("iterative", "the paper's heuristic"))
    with suppress(UnsupportedError):
        if (guess := solve(free, method, cost_model=cost_model, time_limit=time_limit).score) is not None:
            marks.append(_Mark(label, guess, RED, "x"))
    if plan is not None and all(plan.policy != mark.score.policy for mark in marks):
        marks.append(_Mark("the plan", plan, PURPLE, "D"))
    cycles = [mark.score.t for mark in marks]
    close = [mark for mark in marks if mark.score is not plan or _is_close(mark.score, best.score)]
    nearby = [mark.score.t for mark in close]
    subject = "cost against t" + (", without limits" if instance.has_limits else "")
    with drawing(instance, cost_model, subject, 3.8) as (figure, _):
        wide, near = figure.subplots(1, 2)
        _draw(wide, marks, min(cycles) / 3, max(cycles) * 3, "over a wide range")
        _draw(near, close, min(nearby) / 1.2, max(nearby) * 1.2, "near the optimum")
        wide.set_ylabel(COST_LABEL)
        curve, *points = wide.get_legend_handles_labels()[0]
        own = Line2D([], [], color=GREY, ls="--", lw=0.8, label="cost of each mark's own integers")
        figure.legend(handles=[*points, curve, own], loc="outside lower center", ncols=2)
    return figure


def _is_close(plan: Score, best: Score) -> bool:
    return plan.cost <= 1.02 * best.cost and 1 / 1.3 <= plan.t / best.t <= 1.3


def _draw(axes: Axes, marks: list[_Mark], low: float, high: float, title: str) -> None:
    best = marks[0].score
    points = int(np.clip(2e6 / best.instance.tree.materials, 30, 300))
    ts = np.union1d(np.geomspace(low, high, points), [mark.score.t for mark in marks])
    least = cost_curve(best.instance, ts.tolist(), best.cost_model)
    axes.plot(ts, least, color=BLUE, label="least cost at each t")
    for mark in marks:
        t, cost = mark.score.t, mark.score.cost
        own = [
            score(best.instance, mark.score.policy.with_cycle(x), best.cost_model).cost for x in ts.tolist()
        ]
        axes.plot(ts, own, color=mark.colour, ls="--", lw=0.8)
        gap = "" if mark is marks[0] else f" ({cost / best.cost - 1:+z.3%})"
        label = f"{mark.label}: {number(cost)}{gap} at t = {t:.4g}"
        axes.plot(t, cost, mark.marker, color=mark.colour, ms=6, mew=1.5, label=label, zorder=3)
    top = max(least.max(), *(mark.score.cost for mark in marks))
    margin = 0.06 * (top - best.cost) or 1e-6 * top
    axes.set(xlim=(low, high), ylim=(best.cost - margin, top + margin), xlabel=cycle_label(best.instance))
    axes.set_title(title)
    plain(axes.xaxis, 5)
    plain(axes.yaxis)
