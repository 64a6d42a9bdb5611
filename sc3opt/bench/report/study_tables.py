"""The tables of an experiment: progress, ranks and the settings of grids."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from sc3opt.bench.report.anytime import Course
from sc3opt.bench.report.columns import Table, groups, number, text
from sc3opt.bench.report.factors import suffix, title
from sc3opt.bench.report.ranks import FEW
from sc3opt.bench.report.statistics import SIGNIFICANCE
from sc3opt.bench.report.wording import (
    amount,
    budget,
    decimal,
    goal,
    listed,
    p_value,
    percent,
    share,
    spending,
)
from sc3opt.text import printable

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
