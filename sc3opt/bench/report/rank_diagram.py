"""The critical-difference diagram."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sc3opt.bench.report.ranks import cliques
from sc3opt.display.style import Look, canvas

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
