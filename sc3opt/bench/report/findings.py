"""What the results of one cost model say, in sentences."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sc3opt.bench.gaps import relative_gap
from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.anytime import AnytimeCurve, summarise_curve
from sc3opt.bench.report.observations import REFERENCES, summarise_observations
from sc3opt.bench.report.statistics import CONFIDENCE, SIGNIFICANCE
from sc3opt.bench.report.wording import REFERENCE_WORDS, budget, gap_percent, goal, listed
from sc3opt.display.labels import short_labels, shortened
from sc3opt.display.numbers import decimal, duration, p_value, share
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted

_MOST_METHODS = 6
_LONGEST_NAME = 60


def findings(part: Analysis, summary: pd.DataFrame, tests: pd.DataFrame) -> list[str]:
    """Describe the methods, given their overall summary and paired tests."""
    observations = part.observations
    scored = summary[summary["mean_gap"].notna()]
    if not summary["solved"].any():
        if observations["unbudgeted"].any():
            return ["No run gave a policy within its budget of evaluations."]
        return ["No run gave a policy in time." if summary["late"].any() else "No run gave a policy."]
    lines, names = [], short_labels(summary["method"], _LONGEST_NAME)
    proven = scored[scored["reference_kind"] == "optimum"]
    perfect = proven[proven["share_optimal"] == 1].sort_values("seconds", kind="stable")
    for count in perfect["instances"].unique():
        group = perfect[perfect["instances"] == count]
        timed = [f"{names[row['method']]} ({duration(row['seconds'])})" for _, row in group.iterrows()]
        lines.append(
            f"Optimal in every run on {counted(count, 'instance')} with a proven optimum: {listed(timed)}."
        )

    # Those with a proven optimum come first, and then the closest.
    others = scored.assign(firmness=scored["reference_kind"].map(REFERENCES.index)).drop(perfect.index)
    others = others.sort_values(["firmness", "mean_gap"])
    for _, row in others.head(_MOST_METHODS).iterrows():
        own = observations[
            (observations["method"] == row["method"])
            & (observations["reference_kind"] == row["reference_kind"])
        ]
        lines.append(_describe(names[row["method"]], row, own))
    if len(others) > _MOST_METHODS:
        rest = others["method"].iloc[_MOST_METHODS:].unique()
        lines.append(f"The table below has the other gaps, of {listed([names[name] for name in rest])}.")
    lines += _distance_to_bounds(part.bounded)
    if scored.empty:
        lines.append("No gap is known. Add a method that proves optimality, such as exact.")
    if part.main_curve:
        lines += _progress(part.main_curve, part.runs, names)
    if part.control is not None:
        lines += _comparisons(part.tests([], part.control), set(), names, " with the control")
    else:
        lines += _comparisons(tests, set(perfect["method"]), names)
    return lines + [friedman_finding(part.ranks)] * (len(part.ranks) > 1)


def _distance_to_bounds(bounded: pd.DataFrame) -> Iterator[str]:
    """Say how much is left unknown by gaps to the best known costs."""
    for kind, own in bounded[bounded["best"].notna()].drop_duplicates("problem").groupby("reference_kind"):
        distance = relative_gap(own["best"], own["reference"])
        yield (
            f"The best known cost is itself on average {gap_percent(distance.mean())} above "
            f"{REFERENCE_WORDS[str(kind)]} on {counted(len(own), 'instance')}, and at most "
            f"{gap_percent(distance.max())}. The optimum lies between the two"
            + (", if that bound is right." if kind == "supplied-bound" else ".")
        )


def _progress(curve: AnytimeCurve, runs: pd.DataFrame, names: dict[str, str]) -> Iterator[str]:
    table = summarise_curve(curve, runs, []).sort_values("share_reached", ascending=False, kind="stable")
    for kind, words in REFERENCE_WORDS.items():
        parts = []
        for row in table[table["reference_kind"] == kind].to_dict("records"):
            parts.append(f"{names[row['method']]} {share(row['share_reached'])}")
            if not math.isnan(half := row["median_to_target"]):
                parts[-1] += f" (half by {budget(curve.axis, half)})"
        if parts:
            yield f"Runs that end {goal(curve.target, words)}: {listed(parts)}."


def friedman_finding(ranks: pd.DataFrame) -> str:
    """State the result of Friedman's test, or why there is none."""
    test = ranks.iloc[0]
    if test["untested"]:
        return f"Friedman's test is not made: {test['untested']}."
    p = p_value(np.fmax(test["p"], test["p_permutation"]))
    text = (
        f"Friedman's test finds {'a' if test['significant'] else 'no significant'} difference among the "
        f"{len(ranks):,} methods on {counted(test['instances'], 'instance')} (p: {p})."
    )
    if test["significant"]:
        close = ranks[ranks["mean_rank"] <= test["mean_rank"] + test["critical_difference"]]
        best, *others = map(_name, close["method"])
        text += f" No method has a better mean rank than {best} ({decimal(test['mean_rank'])}); "
        text += (
            f"not told apart from it: {listed(others)}." if others else "it is told apart from all others."
        )
    if test["left_out"]:
        text += f" This leaves out {counted(test['left_out'], 'instance')} that not every method was run on."
    return text


def _name(text: str) -> str:
    return shortened(text, _LONGEST_NAME)


def _describe(name: str, row: pd.Series, own: pd.DataFrame) -> str:
    kind = row["reference_kind"]
    proven = kind == "optimum"
    words = {"optimum": "the optimum", "bound": "the lower bound"}.get(kind, REFERENCE_WORDS[kind])
    text = (
        f"{name} is on average {gap_percent(row['mean_gap'])} above "
        f"{words} on {counted(row['solved'], 'instance')}"
    )
    if not math.isnan(row["mean_gap_low"]):
        low, high = gap_percent(row["mean_gap_low"]), gap_percent(row["mean_gap_high"])
        text += f" ({CONFIDENCE:.0%} interval {low} to {high})"
    if missed := [counted(row[how], f"{how} run") for how in ("failed", "late") if row[how]]:
        text += f", not counting {listed(missed)}"
    text += f". It is optimal in {share(row['share_optimal'])} of runs." if proven else "."
    if kind == "best-known":
        text += f" Its best run reaches that cost on {(own['best_gap'] <= OPTIMALITY_GAP).sum():,} of them."
    if gap_percent(row["worst_gap"]) == gap_percent(0):
        return text
    worst = own["instance"].iloc[own["worst_gap"].argmax()]
    text += f" Its worst gap is {gap_percent(row['worst_gap'])}, on {_name(worst)}."
    families = summarise_observations(own[own["family"] != ""], ["family"], intervals=False)
    families = families.dropna(subset="mean_gap").sort_values("mean_gap")
    if len(families) > 1:
        hardest = families.iloc[-1]
        text += f" Its mean gap is greatest in the family {_name(hardest['family'])}: "
        text += f"{gap_percent(hardest['mean_gap'])}."
    return text


def _comparisons(tests: pd.DataFrame, perfect: set[str], names: dict[str, str], which: str = "") -> list[str]:
    tests = tests[tests["pairs"] > 0]
    # That a method which is always optimal beats one which is not is no news.
    rivals = tests[~tests["first"].isin(perfect) & ~tests["second"].isin(perfect)]
    if len(rivals) > _MOST_METHODS:
        decided = (rivals["better"] != "").sum()
        return [f"The paired tests tell {decided:,} of these {len(rivals):,} pairs of methods{which} apart."]
    lines = []
    for _, test in rivals.iterrows():
        first, second, wins, losses, a12 = test[["first", "second", "wins", "losses", "a12"]]
        if test["better"] == second:
            first, second, wins, losses, a12 = second, first, losses, wins, 1 - a12
        verdict = "{} beats {}" if test["better"] else "No significant difference between {} and {}"
        if not test["better"] and test["p_holm"] < SIGNIFICANCE:
            verdict = "Failed or late runs leave it open whether {} or {} is better"
        left_out = test["only_first"] + test["only_second"]
        lines.append(
            f"{verdict.format(names[first], names[second])}: {names[first]} is cheaper on {wins:,} and "
            f"dearer on {losses:,} of {counted(test['pairs'], 'instance')} "
            f"(corrected p: {p_value(test['p_holm'])}; A12: {decimal(a12)})."
            + (f" This leaves out {left_out:,} for which only one had a policy in time." if left_out else "")
        )
    return lines
