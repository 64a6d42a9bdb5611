"""The cost by layer and by kind."""

import numpy as np
from matplotlib.figure import Figure

from sc3opt.analysis.plots.drawing import BLUE, COST_LABEL, GREY, ORANGE, RED, SKY, drawing, plain
from sc3opt.problem.scorer import Score
from sc3opt.views.numbers import number

_KINDS = {
    "setup": ("setups", RED),
    "ordering": ("orders", ORANGE),
    "holding": ("holding its product", BLUE),
    "input_holding": ("holding its input", SKY),
}


def breakdown_plot(score: Score) -> Figure:
    """Draw a bar per layer, split by kind of cost. A negative part (a shortage) extends to the left."""
    layers = list(score.breakdown)
    with drawing(score.instance, score.cost_model, f"a cost of {number(score.cost)}", 2.8) as (figure, _):
        axes = figure.subplots()
        right, left = np.zeros(len(layers)), np.zeros(len(layers))
        for kind, (label, colour) in _KINDS.items():
            parts = np.array([score.breakdown[layer].get(kind, 0.0) for layer in layers])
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
        figure.legend(loc="outside lower center", ncols=len(_KINDS))
    return figure
