"""The cost by layer and by kind."""

from collections.abc import Iterator
from itertools import chain, cycle

import numpy as np
from matplotlib.figure import Figure

from sc3opt.analysis.plots.drawing import COST_LABEL, drawing
from sc3opt.analysis.views.plan import cost_kinds
from sc3opt.display.numbers import number
from sc3opt.display.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, plain
from sc3opt.problem.arrays import Floats
from sc3opt.problem.scorer import Score
from sc3opt.variants import NAMES

_KINDS = {
    "setup": ("setups", RED),
    "ordering": ("orders", ORANGE),
    "holding": ("holding its product", BLUE),
    "input_holding": ("holding its input", SKY),
    "delivery": ("deliveries", SKY),
    "safety_stock": ("safety stock", GREEN),
}
"""The labels and colours of the usual kinds. Any other is shown by its name, in a spare colour."""
_SPARE_COLOURS = (GREY, "#8C564B", "#F0E442", "#000000")


def breakdown_plot(score: Score) -> Figure:
    """Draw a bar per layer, split by kind of cost. A negative part (a saving) extends to the left."""
    layers = list(score.breakdown)
    subject, height = f"a cost of {number(score.cost)}", 1.3 + 0.5 * len(layers)
    with drawing(score.instance, score.cost_model, subject, height) as (figure, _):
        axes = figure.subplots()
        right, left = np.zeros(len(layers)), np.zeros(len(layers))
        for label, colour, parts in _bars(score):
            axes.barh(layers, parts, 0.6, np.where(parts < 0, left, right), color=colour, label=label)
            right, left = right + np.maximum(parts, 0), left + np.minimum(parts, 0)
        for row, total in enumerate(score.by_layer.values()):
            share = f" ({total / score.cost:.0%})" if score.cost > 0 else ""
            place = (right[row], row)
            axes.annotate(
                number(total, like=score.cost) + share, place, (4, 0), textcoords="offset points", va="center"
            )
        span = right.max() - left.min() or 1.0
        axes.set_xlim(1.05 * left.min(), right.max() + 0.35 * span)
        if left.min() < 0:
            axes.axvline(0, color=GREY, lw=0.8)
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        axes.set_xlabel(COST_LABEL)
        plain(axes.xaxis, 7)
        figure.legend(loc="outside lower center", ncols=6, columnspacing=1.2, handlelength=1.2)
    return figure


def _bars(score: Score) -> Iterator[tuple[str, str, Floats]]:
    """Yield each kind's label, colour and part of each layer."""
    further = np.array([layer == "extension" for layer in score.breakdown])
    looks, spare = dict(_KINDS), cycle(_SPARE_COLOURS)
    if "input_holding" not in score.by_kind:
        looks |= {"ordering": ("joint orders", ORANGE), "holding": ("holding", BLUE)}
    for kind in cost_kinds(score, looks):
        label, colour = looks.get(kind) or (kind.replace("_", " "), next(spare))
        yield label, colour, np.where(further, 0.0, [own.get(kind, 0.0) for own in score.breakdown.values()])
    own = score.breakdown.get("extension", {})
    bars = {name: cost for name, cost in own.items() if name in NAMES}
    if len(bars) < len(own):
        bars["extension"] = sum(cost for name, cost in own.items() if name not in NAMES)
    for (label, cost), colour in zip(bars.items(), chain([PURPLE], spare), strict=False):
        yield label, colour, further * cost
