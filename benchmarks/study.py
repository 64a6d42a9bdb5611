"""Print the tables of docs/study.md, and draw its figure.

    python benchmarks/study.py FREE LIMITED FIGURE

FREE and LIMITED are the folders of results of heuristic-study.toml and limits-study.toml.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sc3opt
from sc3opt.bench import load_policy, load_results
from sc3opt.bench.report import compare_methods, summarise
from sc3opt.bench.report.wording import gap_percent
from sc3opt.bounds.relaxation import convex_bound
from sc3opt.display.numbers import p_value, share
from sc3opt.display.style import Look, canvas, render
from sc3opt.generate import generate
from sc3opt.methods.exact.oracle import cost_curve
from sc3opt.problem.forms import cost_form
from sc3opt.problem.policy import INTEGERS

HEURISTIC = "iterative"
_FLOOR = 1e-6  # A gap within this counts as optimal.
_RIGHT = 60_000  # Leaves room for the labels.


def load(folder):
    """Return a finished study's runs, with each one's budget of evaluations."""
    frame = load_results(folder)
    if frame.attrs["unfinished"] or frame["gap"].isna().any() or set(frame["reference_kind"]) != {"optimum"}:
        sys.exit(f"{folder}: some runs are missing, failed or have no proven optimum: see sc3opt report")
    return frame.assign(evaluations=[json.loads(text).get("evaluations") for text in frame["parameters"]])


def show(title, table):
    """Print a Markdown table."""
    table = table.reset_index()
    print(f"\n{title}\n")
    for row in (table.columns, ["---"] + ["--:"] * (table.shape[1] - 1), *table.to_numpy()):
        print(f"| {' | '.join(map(str, row))} |")


def gaps(frame, by=()):
    summary = summarise(frame, by).set_index(by or "method")
    low, high = summary["mean_gap_low"].map(gap_percent), summary["mean_gap_high"].map(gap_percent)
    return pd.DataFrame(
        {
            "mean gap": summary["mean_gap"].map(gap_percent),
            "95% interval": low + " to " + high,
            "worst gap": summary["worst_gap"].map(gap_percent),
            "optimal": summary["share_optimal"].map(share),
        }
    )


def duels(frame, rival):
    """Give each other method's mean gap by size, marked where the paired test tells it from the rival's."""
    tests = compare_methods(frame, by="items")
    tests = tests[(tests["first"] == rival) | (tests["second"] == rival)]
    table = frame.pivot_table("gap", "method", "items", sort=False).map(gap_percent)
    for test in tests[tests["better"] != ""].itertuples():
        other = test.second if test.first == rival else test.first
        table.loc[other, test.items] += " (worse)" if test.better == rival else " (better)"
    return table.rename(columns="{} items".format)


def diagnose(folder, run):
    """Split the heuristic's gap on an instance, and compare its real and rounded values with the optimum."""
    instance = generate(run.family, run.items, index=int(run.instance.rpartition("-")[2]))
    policy, best = load_policy(folder, run.run), sc3opt.solve(instance).policy
    real = sc3opt.solve(instance, HEURISTIC, trace=True).details["trace"][-1]
    (repaired,) = cost_curve(instance, [policy.t])
    wrong = np.array([getattr(policy, name) != getattr(best, name) for name in INTEGERS])
    far = np.array([np.abs(getattr(real, name) - getattr(best, name)) >= 1 for name in INTEGERS])
    return {
        "family": run.family,
        "integers": (run.cost - repaired) / run.reference,
        "t": repaired / run.reference - 1,
        "from the bound": abs(real.cost(cost_form(instance)) / convex_bound(instance, "paper") - 1),
        "items": run.items,
        "wrong": wrong.any(axis=0).sum(),
        "far": far.any(axis=0).sum(),
    }


def draw(frame):
    figure = canvas(3.1)
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.2))
    own = frame[frame["method"] == HEURISTIC]
    means = own.groupby("family")["gap"].mean().sort_values()
    places = own["family"].map({family: place for place, family in enumerate(means.index)})
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(own))
    left.plot(own["gap"], places + jitter, "o", color="#D55E00", alpha=0.4, ms=3, mew=0, label="an instance")
    left.plot(means, range(len(means)), "|", color="black", ms=11, mew=1.6, label="mean")
    left.set_yticks(range(len(means)), means.index)
    left.set(title="The paper's heuristic", xlabel="gap to the proven optimum")
    left.legend(loc="lower right", handletextpad=0.2, borderaxespad=0.1)

    genetic = frame.pivot_table("gap", "evaluations", "items").clip(lower=_FLOOR)
    colours = ("#9ECAE1", "#4292C6", "#08519C", "#081D45")
    for (items, curve), colour in zip(genetic.items(), colours, strict=True):
        right.plot(curve, "o-", color=colour, ms=3.5)
        shown = curve[curve > _FLOOR]
        right.text(1.2 * shown.index[-1], shown.iloc[-1], f"{items} items", va="center")
    for method, label, colour in ((HEURISTIC, "the heuristic", "#D55E00"), ("rand", "rand", "#009E73")):
        mean = max(frame.loc[frame["method"] == method, "gap"].mean(), _FLOOR)
        right.axhline(mean, color=colour, linestyle="--")
        right.text(0.95 * _RIGHT, 0.8 * mean, label, color=colour, ha="right", va="top")
    right.set(xscale="log", yscale="log", xlim=(80, _RIGHT), ylim=(0.35 * _FLOOR, 0.15))
    right.set(title="The genetic algorithm", xlabel="policies evaluated", ylabel="mean gap")
    right.set_xticks(genetic.index, [f"{count:,.0f}" for count in genetic.index])
    right.minorticks_off()
    right.set_yticks(
        [_FLOOR, 1e-5, 1e-4, 1e-3, 1e-2, 0.1], ["≤0.0001%", "0.001%", "0.01%", "0.1%", "1%", "10%"]
    )
    left.xaxis.set_major_formatter(lambda gap, _: f"{100 * gap:g}%")
    return render(figure)["png"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("free", "limited", "figure"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    paths = parser.parse_args()
    free, limited = load(paths.free), load(paths.limited)
    own = free[free["method"] == HEURISTIC]
    causes = pd.DataFrame([diagnose(paths.free, run) for run in own.itertuples()])

    show("All instances", gaps(free))
    show("The heuristic by size", gaps(own, "items"))
    split = causes.groupby("family")[["integers", "t"]].mean().map(gap_percent).add_prefix("lost in ")
    show("The heuristic by family", gaps(own, "family").drop(columns="95% interval").join(split))
    total = causes.sum(numeric_only=True)
    print(f"\nBefore rounding, its cost is within {causes['from the bound'].max():.0e} of the convex bound.")
    print(f"Share of the gap lost in the integers: {total['integers'] / own['gap'].sum():.0%}")
    print(f"Items whose integers are not the optimum's: {total['wrong'] / total['items']:.0%}")
    print(f"Items whose optimum no rounding up or down reaches: {total['far'] / total['items']:.0%}")
    show("Against the heuristic", duels(free, HEURISTIC))
    show("Against rand", duels(free, "rand"))
    show("Under side limits", gaps(limited))
    show("Under side limits, against rand", duels(limited, "rand"))
    tests = compare_methods(limited).query("first == 'rand'").set_index("second")
    show(
        "Under side limits: rand's record, and the corrected p",
        tests[["wins", "ties", "losses"]].assign(p=tests["p_holm"].map(p_value)),
    )
    with Look([], []).applied():
        paths.figure.write_bytes(draw(free))


if __name__ == "__main__":
    main()
