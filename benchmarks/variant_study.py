"""Print the tables of docs/study.md on the built-in variants, and draw their figure.

    python benchmarks/variant_study.py RESULTS... FIGURE

RESULTS are the folders of results of variant-study.toml and variant-study-slow.toml. Under discounts, gaps
here leave out what no plan can save, the purchases at the lowest prices. The last table has them with that
constant, as the bench does.
"""

import argparse
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D
from study import show

from sc3opt.bench import load_results
from sc3opt.display.style import Look, canvas, gap_axis, legend, render
from sc3opt.generate import generate
from sc3opt.problem.result import OPTIMALITY_GAP

HEURISTICS = ["rand", "genetic", "evolution", "annealing"]
PLAIN = {"same_plan": "plain plan", "new_t": "plain plan, new t"}


def least_purchases(name):
    """Return the purchase cost at the lowest prices, for the generated instance of this name."""
    family, *numbers = name.rsplit("-", 3)
    items, seed, index = (int(number.lstrip("ns")) for number in numbers)
    instance = generate(family, items, seed=seed, index=index)
    return instance.demand @ instance.data["prices"].min(axis=1)


def load(folder):
    """Return a finished study's runs. One without a feasible policy has an infinite gap."""
    frame = load_results(folder)
    frame["method"] = [PLAIN.get(name.rpartition(":")[2], name) for name in frame["method"]]
    # Without its machine, basic-period has no joint cost, and so no optimum to plan by.
    frame = frame[(frame["family"] != "basic-period") | frame["method"].isin(HEURISTICS)]
    expected = np.where(frame["method"].isin(HEURISTICS), "no-solution", "invalid")
    ended = ((frame["status"] == "feasible") | (frame["status"] == expected)).all()
    if frame.attrs["unfinished"] or not ended or set(frame["reference_kind"]) != {"optimum"}:
        sys.exit(f"{folder}: some runs are missing, failed or have no proven optimum: see sc3opt report")
    discounted = frame.loc[frame["family"].str.endswith("discounts"), "instance"].unique()
    constant = frame["instance"].map({name: least_purchases(name) for name in discounted}).fillna(0.0)
    gap = frame["gap"].fillna(math.inf)
    return frame.assign(whole_gap=gap, gap=gap * frame["reference"] / (frame["reference"] - constant))


def percent(gap):
    return "none" if gap == math.inf else "0" if gap <= OPTIMALITY_GAP else f"{100 * gap:.2g}"


def by_size(frame, column):
    """Return each size's mean gap in percent, side by side in one cell."""
    means = frame.groupby(["family", "method", "items"], sort=False)[column].mean().map(percent)
    cells = means.groupby(["family", "method"], sort=False).agg(" / ".join).unstack()
    return cells.loc[frame["family"].unique(), frame["method"].unique()].fillna("undefined")


def overall(frame):
    def cell(gaps):
        return f"{percent(gaps.median())} ({(gaps <= OPTIMALITY_GAP).sum()} of {len(gaps)})"

    return frame.pivot_table("gap", "items", "method", cell, sort=False)


def draw(frame, look):
    families, sizes = frame["family"].unique().tolist(), sorted(frame["items"].unique())
    means = frame.groupby(["items", "method", "family"])["gap"].mean()
    figure = canvas(4.6)
    panels = figure.subplots(1, len(sizes), sharey=True, squeeze=False)[0]
    marks = {method: look.line(method) | {"linestyle": "none", "ms": 3.5} for method in look.methods}
    for axes, size in zip(panels, sizes, strict=True):
        for place, method in enumerate(look.methods):
            gaps = means[size, method].reindex(families).clip(lower=0)
            axes.plot(gaps, np.arange(len(families)) + 0.14 * (place - 2), **marks[method])
        gap_axis(axes, means[np.isfinite(means)].max(), most_ticks=3)
        axes.set(title=f"{size} items", xlabel="gap to the optimum")
        axes.grid(False, axis="y")
        for row in range(0, len(families), 2):
            axes.axhspan(row - 0.5, row + 0.5, color="#f3f3f3", zorder=0)
    panels[0].set_yticks(range(len(families)), families)
    panels[0].set_ylim(len(families) - 0.5, -0.5)
    handles = [Line2D([], [], **mark) for mark in marks.values()]
    legend(figure, handles, look.methods, loc="outside lower center", ncols=len(marks))
    return render(figure)["png"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, nargs="+", metavar="RESULTS")
    parser.add_argument("figure", type=Path, metavar="FIGURE")
    paths = parser.parse_args()
    frame = pd.concat(map(load, paths.results), ignore_index=True).sort_values("items", kind="stable")
    searches = frame[frame["method"].isin(HEURISTICS)]
    show("Median gaps in percent, and how many runs were optimal", overall(frame))
    show("Mean gaps in percent, by size", by_size(frame, "gap"))
    show("Most evaluations used", searches.groupby("method")["evaluations"].max().astype(int))
    show("With all purchases", by_size(frame[frame["family"].str.endswith("discounts")], "whole_gap"))
    look = Look([*HEURISTICS, PLAIN["new_t"]], [])
    with look.applied():
        paths.figure.write_bytes(draw(frame, look))


if __name__ == "__main__":
    main()
