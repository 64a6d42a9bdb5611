"""Cost against the delivery cycle."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sc3opt.analysis.plots.drawing import COST_LABEL, cycle_label, drawing
from sc3opt.display.numbers import number
from sc3opt.display.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, plain
from sc3opt.errors import InputError, UnsupportedError
from sc3opt.methods import solve
from sc3opt.methods.exact.oracle import cost_curve
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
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

    All three ignore limits. Each mark lies on the dashed curve of its own integers. Under extensions,
    which must separate by item, the curves include them, and the optimum without them is marked too.

    Parameters
    ----------
    plan
        A further policy to mark, such as the optimum within the side limits.
    """
    free = instance.without_limits()
    if free.extensions:
        from sc3opt.extension.separable import separable

        separable(free, cost_model)  # It names the term that ties the items.
    best = solve(free, "exact", cost_model=cost_model, time_limit=time_limit)
    if best.score is None:
        raise InputError("; ".join(best.notes) or "no policy was found")
    found = "optimum" if best.status == "optimal" else "best found"
    marks = [_Mark(f"{found} without limits" if instance.has_limits else found, best.score, GREEN, "o")]
    method, label = _HEURISTICS.get(instance.model, ("iterative", "the paper's heuristic"))
    if free.extensions:
        method, label = "rand", "RAND"
        marks += _without_extensions(free, cost_model, time_limit)
    with suppress(UnsupportedError):
        if (guess := solve(free, method, cost_model=cost_model, time_limit=time_limit).score) is not None:
            marks.append(_Mark(label, guess, RED, "x"))
    if plan is not None and all(plan.policy != mark.score.policy for mark in marks):
        marks.append(_Mark("the plan", plan, PURPLE, "D"))
    cycles = [mark.score.t for mark in marks]
    close = [mark for mark in marks if mark.colour == RED or _is_close(mark.score, best.score)]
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


def _without_extensions(instance: Instance, cost_model: str, time_limit: float | None) -> Iterator[_Mark]:
    """Yield the base model's optimum at its cost under the extensions, if there is one that they allow."""
    with suppress(InputError):
        base = solve(instance.replace(extensions=()), "exact", cost_model=cost_model, time_limit=time_limit)
        if base.policy is not None and (scored := score(instance, base.policy, cost_model)).feasible:
            yield _Mark("ignoring the variant", scored, ORANGE, "s")


def _is_close(plan: Score, best: Score) -> bool:
    return plan.cost <= best.cost + 0.02 * abs(best.cost) and 1 / 1.3 <= plan.t / best.t <= 1.3


def _cost(best: Score, policy: Policy | None) -> float:
    """Return a policy's cost on the optimum's instance, or NaN, which leaves a gap in a curve."""
    with suppress(InputError):
        if policy is not None and (scored := score(best.instance, policy, best.cost_model)).feasible:
            return scored.cost
    return np.nan


def _least_costs(best: Score, ts: Floats) -> Floats:
    if not best.instance.extensions:
        return cost_curve(best.instance, ts.tolist(), best.cost_model)
    from sc3opt.extension.separable import separable

    problem = separable(best.instance, best.cost_model)
    return np.array([_cost(best, problem.best_at(t)) for t in ts.tolist()])


def _steps(best: Score, low: float, high: float, most: int) -> Floats:
    """Return the cycles that a whole variable of the extensions may count, as a calendar's weeks do."""
    found = [np.empty(0)]
    for name, count in best.variables.items():
        if "[" not in name and count >= 1 and count == round(count):
            step = best.t / count
            found.append(step * np.unique(np.linspace(low / step, high / step, most).round().clip(1)))
    return np.concatenate(found)


def _draw(axes: Axes, marks: list[_Mark], low: float, high: float, title: str) -> None:
    best = marks[0].score
    instance = best.instance
    points = int(np.clip((3e4 if instance.extensions else 2e6) / instance.tree.materials, 30, 300))
    marked = [mark.score.t for mark in marks]
    ts = np.union1d(np.geomspace(low, high, points), [*marked, *_steps(best, low, high, points)])
    least = _least_costs(best, ts)
    gaps = np.pad(np.isnan(least), 1, constant_values=True)
    alone = ~gaps[1:-1] & gaps[:-2] & gaps[2:]  # A line would not show these.
    dots = {"marker": ".", "markevery": alone.tolist()} if alone.any() else {}
    axes.plot(ts, least, color=BLUE, label="least cost at each t", **dots)
    for mark in marks:
        t, cost = mark.score.t, mark.score.cost
        integers = {name: getattr(mark.score.policy, name) for name in instance.integers}
        own = [_cost(best, Policy(**integers, t=x)) for x in ts.tolist()]
        axes.plot(ts, own, color=mark.colour, ls="--", lw=0.8)
        gap = "" if mark is marks[0] or not best.cost else f" ({(cost - best.cost) / abs(best.cost):+z.3%})"
        label = f"{mark.label}: {number(cost)}{gap} at t = {t:.4g}"
        axes.plot(t, cost, mark.marker, color=mark.colour, ms=6, mew=1.5, label=label, zorder=3)
    if alone.any():  # The nearest steps may lie outside the range.
        low, high = min(low, 0.97 * ts[alone][0]), max(high, 1.03 * ts[alone][-1])
    top = float(np.nanmax([*least, *(mark.score.cost for mark in marks)]))
    margin = 0.06 * (top - best.cost) or 1e-6 * abs(top) or 1.0
    axes.set(xlim=(low, high), ylim=(best.cost - margin, top + margin), xlabel=cycle_label(best.instance))
    axes.set_title(title)
    plain(axes.xaxis, 5)
    plain(axes.yaxis)
