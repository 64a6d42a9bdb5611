"""Print the tables of docs/study.md on rand and the randomised searches, and draw their figure.

    python benchmarks/search_study.py RESULTS FIGURE

RESULTS is the folder of results of search-study.toml.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from study import show

from sc3opt.bench import load_results, load_traces
from sc3opt.bench.report import compare_methods, rank_methods, summarise, summarise_traces
from sc3opt.bench.report.wording import gap_percent
from sc3opt.display.numbers import p_value, share
from sc3opt.display.style import Look, canvas, render
from sc3opt.problem.result import OPTIMALITY_GAP

CELL = ["family", "items"]
TARGET = 0.001


def load(folder):
    """Return a finished study's runs, of which some may have found no policy."""
    frame = load_results(folder)
    ended = frame["status"].isin(["feasible", "no-solution"]).all()
    if frame.attrs["unfinished"] or not ended or set(frame["reference_kind"]) != {"optimum"}:
        sys.exit(f"{folder}: some runs are missing, failed or have no proven optimum: see sc3opt report")
    return frame


def by_method(table, values, index):
    return table.pivot_table(values, index, "method", aggfunc="first", sort=False)


def gaps(frame):
    summary = summarise(frame, CELL)
    cells = [
        f"{gap_percent(row.mean_gap)} ({round(row.share_optimal * row.runs)}"
        + (f"; {row.failed} without a policy)" if row.failed else ")")
        for row in summary.itertuples()
    ]
    return by_method(summary.assign(cell=cells), "cell", CELL)


def ranks(frame):
    table = rank_methods(frame, "family")
    tests = table.groupby("family").first()
    return (
        by_method(table, "mean_rank", "family")[frame["method"].unique()]
        .assign(**{"critical difference": tests["critical_difference"]})
        .round(2)
        .assign(p=tests["p"].map(p_value))
    )


def duels(frame):
    tests = compare_methods(frame, "family").set_index(["family", "first", "second"])
    shown = tests[["wins", "ties", "losses", "a12", "better"]].round(2)
    return shown.assign(p=tests["p_holm"].map(p_value))


def course(frame, traces, moments):
    """Return the median gap of these runs after each number of evaluations; infinite without a policy."""
    curves = []
    for run in frame["run"]:
        own = traces[traces["run"] == run]
        curves.append(np.r_[np.inf, own["gap"]][np.searchsorted(own["evaluations"], moments, side="right")])
    return np.median(curves, axis=0)


def draw(frame, traces, look):
    families, sizes = frame["family"].unique(), sorted(frame["items"].unique())[-2:]
    figure, moments = canvas(4.0), np.geomspace(1, frame["max_evaluations"].max(), 201)
    panels = figure.subplots(len(sizes), len(families), sharex=True, sharey=True, squeeze=False)
    for (row, column), axes in np.ndenumerate(panels):
        cell = frame[(frame["family"] == families[column]) & (frame["items"] == sizes[row])]
        for method, runs in cell.groupby("method"):
            curve = np.maximum(course(runs, traces, moments), OPTIMALITY_GAP)
            axes.plot(moments, curve, markevery=(0, 25), ms=3.5, **look.line(method))
        axes.set(title=f"{families[column]}, {sizes[row]} items", xscale="log", yscale="log")
        axes.minorticks_off()
    axes.set_ylim(0.5 * OPTIMALITY_GAP, 0.6)
    axes.set_yticks([1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1], ["optimal", "0.001%", "0.01%", "0.1%", "1%", "10%"])
    axes.set_xticks([1, 100, 10_000], ["1", "100", "10,000"])
    for axes in panels[-1]:
        axes.set_xlabel("policies evaluated")
    for axes in panels[:, 0]:
        axes.set_ylabel("median gap")
    look.legend(figure, look.methods)
    return render(figure)["png"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("results", "figure"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    paths = parser.parse_args()
    frame, traces = load(paths.results), load_traces(paths.results)
    show("Mean gaps, and how many runs were optimal", gaps(frame))
    overall = summarise(frame).set_index("method")
    columns = {
        "worst gap": overall["worst_gap"].map(gap_percent),
        "optimal": overall["share_optimal"].map(share),
    }
    show("All instances", pd.DataFrame(columns | {"no policy": overall["failed"]}))
    show("Mean ranks, and Friedman's test", ranks(frame))
    show("Pairs, with the corrected p", duels(frame))
    reached = summarise_traces(frame, traces, "family", axis="evaluations", target=TARGET)
    show(f"Runs that come within {TARGET:.1%}", by_method(reached, "share_reached", "family").map(share))
    show("Most evaluations used", frame.pivot_table("evaluations", "family", "method", "max", sort=False))
    look = Look(frame["method"].unique().tolist(), [])
    with look.applied():
        paths.figure.write_bytes(draw(frame, traces, look))


if __name__ == "__main__":
    main()
