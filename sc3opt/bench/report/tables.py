"""The tables of the runs' final costs.

The tables of an experiment: progress, ranks and the settings of grids.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from sc3opt.bench.report.anytime import Course
from sc3opt.bench.report.columns import Column, Table, groups, interval, number, text
from sc3opt.bench.report.comparisons import FEW
from sc3opt.bench.report.factors import suffix, title
from sc3opt.bench.report.statistics import SIGNIFICANCE, TIME_SHIFT
from sc3opt.bench.report.wording import (
    amount,
    budget,
    decimal,
    duration,
    goal,
    listed,
    p_value,
    percent,
    share,
    spending,
)
from sc3opt.display.labels import shortened
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import printable

WORST_LISTED = 5


def summary(data: pd.DataFrame, by: Sequence[str]) -> Table:
    """Lay out the result of `summarise`."""
    caption = (
        "The gap is the cost over the reference, less one; the reference is a proven optimum or only a lower "
        "bound. Repeats on an instance are averaged first. Failed and late runs have no gap and count as "
        "not optimal. "
        "CI: percentile bootstrap interval over the instances, in percent. "
        f"Time: geometric mean, shifted by {duration(TIME_SHIFT)}."
    )
    columns = [
        text("method"),
        *groups(by),
        text("reference_kind", "reference"),
        *map(number, ("instances", "runs", "failed")),
        *([number("late")] if data["late"].any() else []),
        number("mean_gap", "mean gap", percent),
        interval("mean_gap"),
        number("median_gap", "median gap", percent),
        interval("median_gap"),
        number("worst_gap", "worst gap", percent),
        number("share_optimal", "optimal", share),
        number("seconds", "time", duration),
    ]
    return Table(f"summary{suffix(by)}", f"Gaps and times{title(by)}", caption, data, columns)


def brief(full: Table) -> Table:
    """Keep those columns of a summary that fit across a journal's page."""
    dropped = ("instances", "median_gap", "median_gap_low")
    columns = [column for column in full.columns if column.sources[0] not in dropped]
    return replace(full, name="brief", title=f"{full.title} in brief", columns=columns)


def paired(data: pd.DataFrame, by: Sequence[str], control: bool = False) -> Table:
    """Lay out the result of `compare_methods`."""
    caption = (
        "Two-sided Wilcoxon signed-rank tests on the relative difference in cost, first less second, over "
        "the instances for which both gave a policy in time; left out are those for which only one did. "
        f"A win is a lower cost for the first, by more than {OPTIMALITY_GAP:.4%}. "
        f"Better: at {SIGNIFICANCE:.0%} after Holm's correction over this table, unless failed or late runs "
        "could account for it. Effect sizes, high where the first is cheaper: r, the rank-biserial "
        "correlation, and A12, the chance that its run beats the second's on the same instance."
    )
    columns = [
        *groups(by),
        text("first", "first (control)" if control else None),
        text("second"),
        number("pairs"),
        Column("left out", ("only_first", "only_second"), lambda first, second: f"{first + second:,}"),
        *map(number, ("wins", "ties", "losses")),
        number("mean_difference", "mean difference", percent),
        number("rank_biserial", "r", decimal),
        number("a12", "A12", decimal),
        number("p", "p", p_value),
        number("p_holm", "p (Holm)", p_value),
        text("better"),
    ]
    name, heading = ("control", "Tests against the control") if control else ("tests", "Paired tests")
    return Table(name + suffix(by), heading + title(by), caption, data, columns)


def repeats(data: pd.DataFrame, by: Sequence[str]) -> Table:
    """Lay out what `summarise` says of the repeats."""
    caption = (
        "The best and the mean gap of a method's repeats on an instance, and their sample standard "
        "deviation, each averaged over the instances. Failed and late runs have no gap."
    )
    columns = [
        text("method"),
        *groups(by),
        text("reference_kind", "reference"),
        *map(number, ("instances", "runs")),
        Column("failed or late", ("failed", "late"), lambda failed, late: f"{failed + late:,}"),
        number("best_gap", "best gap", percent),
        number("mean_gap", "mean gap", percent),
        number("sd_gap", "deviation", percent),
    ]
    return _listing(f"repeats{suffix(by)}", f"Over the repeats{title(by)}", caption, data, columns)


def instances(data: pd.DataFrame) -> Table:
    """Lay out the result of `summarise_repeats`."""
    caption = "Costs over the repeats that gave a policy in time, with their sample standard deviation."
    columns = [
        *map(text, ("instance", "method")),
        number("runs"),
        number("missed", "failed or late"),
        *(number(f"{name}_cost", name, amount) for name in ("best", "mean")),
        number("sd_cost", "deviation", lambda deviation: amount(deviation, 4)),
        number("reference", show=amount),
        text("reference_kind", "which is"),
    ]
    return Table("repeats-instances", "Over the repeats, on each instance", caption, data, columns)


def worst(runs: pd.DataFrame) -> Table:
    """List each method's worst instances, those with a proven optimum apart from the others."""
    missed = runs[runs["gap"] > OPTIMALITY_GAP].sort_values(["gap", "instance"], ascending=[False, True])
    chosen = (
        missed.drop_duplicates(["method", "digest"]).groupby(["method", "reference_kind"]).head(WORST_LISTED)
    )
    chosen = chosen.sort_values(["reference_kind", "method"], ascending=[False, True], kind="stable")
    columns = [
        *map(text, ("method", "instance", "family")),
        number("items"),
        number("gap", show=percent),
        number("cost", show=amount),
        number("reference", show=amount),
        text("reference_kind", "which is"),
    ]
    caption = f"Up to {WORST_LISTED} instances for each method and kind of reference, each by its worst run."
    return _listing("worst", "Worst instances", caption, chosen, columns)


def failures(runs: pd.DataFrame) -> Table:
    """Count the failed runs by method and status, each with its first example."""
    failed = runs[runs["failed"]]
    keys = ["method", "status"]
    counts = failed.groupby(keys)["status"].transform("size")
    examples = failed.assign(runs=counts).drop_duplicates(keys).sort_values("method", kind="stable")
    columns = [
        *map(text, keys),
        number("runs"),
        text("instance", "for example on"),
        Column(
            "message", ("message",), lambda cell: printable(shortened(" ".join(cell.split()), 300)), False
        ),
    ]
    caption = "Runs that gave no policy. results.csv has every one."
    return _listing("failures", "Failures", caption, examples, columns, "log")


def wrong_bounds(runs: pd.DataFrame) -> Table:
    """List the runs that `caveats.wrong_bounds` selected."""
    columns = [
        *map(text, ("method", "instance")),
        number("lower_bound", "claimed bound", amount),
        number("cost", "known cost", amount),
    ]
    caption = "A lower bound cannot lie above the cost of a policy. Each of these does."
    return _listing("wrong-bounds", "Wrong bounds", caption, runs, columns)


def _listing(
    name: str, heading: str, caption: str, runs: pd.DataFrame, shown: list[Column], *more: str
) -> Table:
    sources = [source for column in shown for source in column.sources]
    return Table(name, heading, caption, runs[["cost_model", *sources, *more]], shown)


AXIS_WORDS = {"evaluations": "evaluations", "seconds": "time"}
PRIMAL_GAP = (
    "The primal gap is 1 - reference / cost, and 100% while a run has no policy, as a failed or late one "
    "never has."
)


def left_out(course: Course) -> str:
    """Name the methods that lack an axis or count for themselves, in sentences that follow another."""
    cause = (
        "evaluations, for want of a true count" if course.axis == "evaluations" else "time, for want of one"
    )
    remarks = {
        f"Not shown against {cause}": [name for name in course.left_out if name not in course.unbudgeted],
        "Not shown, for scoring outside the budget of evaluations": course.unbudgeted,
    }
    if course.axis == "evaluations":
        own = course.runs.loc[course.runs["counting"] == "method", "method"].unique().tolist()
        remarks["By their own count, in which an evaluation may stand for more work"] = own
    return "".join(f" {remark}: {printable(listed(names))}." for remark, names in remarks.items() if names)


def anytime(data: pd.DataFrame, by: Sequence[str], course: Course) -> Table:
    """Lay out the result of `summarise_traces`."""
    word, timed = AXIS_WORDS[course.axis], course.axis == "seconds"
    caption = (
        f"Reached: the share of all runs that ended {goal(course.target)}; half by: the {word} by which "
        f"half of all runs were there. {PRIMAL_GAP} The primal integral is the area under it up to "
        f"{budget(course.axis, course.horizon)}, and scaled is "
        f"that area over its length. Instances weigh the same.{left_out(course)}"
    )
    columns = [
        text("method"),
        *groups(by),
        text("reference_kind", "reference"),
        *map(number, ("instances", "runs")),
        number("share_reached", "reached", share),
        number("median_to_target", "half by", partial(spending, course.axis)),
        number("primal_integral", "primal integral" + " (s)" * timed, partial(amount, digits=3)),
        number("mean_primal_gap", "scaled", percent),
    ]
    return Table(f"anytime-{word}{suffix(by)}", f"Progress against {word}{title(by)}", caption, data, columns)


def ranks(data: pd.DataFrame, by: Sequence[str]) -> Table:
    """Lay out the result of `rank_methods`."""
    caption = (
        "On each instance that all methods were run on, they are ranked by their share of failed or late "
        "runs, and then by their mean cost; 1 is best. Friedman's statistic is corrected for ties. "
        f"Its p is from the chi-squared distribution, and also from shuffles where fewer than {FEW} "
        f"instances tell methods apart. CD: Nemenyi's critical difference at {SIGNIFICANCE:.0%}."
        + " No correction is made for the number of groups."
        * bool(by)
    )
    columns = [
        *groups(by),
        text("method"),
        number("mean_rank", "mean rank", decimal),
        number("instances"),
        number("statistic", "Friedman", decimal),
        number("p", "p", p_value),
        *([number("p_permutation", "p (shuffles)", p_value)] if data["p_permutation"].notna().any() else []),
        number("critical_difference", "CD", decimal),
    ]
    return Table(f"ranks{suffix(by)}", f"Mean ranks{title(by)}", caption, data, columns)


def tuning(data: pd.DataFrame) -> Table:
    """Lay out the ranks of the grids' settings."""
    caption = (
        "On the instances for tuning. The fewest failed or late runs win, and then the lowest mean gap, "
        "which is to the proven optimum or else to the best cost found. The winner's gap here flatters it, "
        "since it was chosen for that gap."
    )
    columns = [
        *map(text, ("grid", "setting")),
        number("rank"),
        number("missed", "failed or late"),
        number("mean_gap", "mean gap", percent),
    ]
    return Table("tuning", "Settings of the grids", caption, data, columns)
