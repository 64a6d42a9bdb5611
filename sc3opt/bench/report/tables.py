"""The report's tables: which columns each shows of its data, and its caption."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from sc3opt.bench.report.anytime import AnytimeCurve
from sc3opt.bench.report.comparisons import FEW
from sc3opt.bench.report.factors import exported, header, level, suffix, title
from sc3opt.bench.report.observations import REFERENCES
from sc3opt.bench.report.statistics import CONFIDENCE, SIGNIFICANCE, TIME_SHIFT
from sc3opt.bench.report.wording import REFERENCE_WORDS, budget, gap_percent, goal, listed, spending
from sc3opt.display.html import titled_table
from sc3opt.display.labels import shortened
from sc3opt.display.markup import latex, markdown
from sc3opt.display.numbers import UNKNOWN, amount, decimal, duration, p_value, share
from sc3opt.display.table import Column, Table
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import printable

_WORST_LISTED = 5
_MOST_ROWS_IN_NOTEBOOK = 60
_AXIS_WORDS = {"evaluations": "evaluations", "seconds": "time"}
PRIMAL_GAP = (
    "The primal gap is gap / (1 + gap), and 100% while a run has no policy, as a failed or late one "
    "never has."
)
SUPPLIED = "A star marks gaps to bounds of which some were supplied, and not proven here."

_Format = Callable[[pd.DataFrame], Column]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ReportTable(Table):
    """A table of the report, which shows itself in a notebook.

    Attributes
    ----------
    name
        The stem of its files.
    data
        The unrounded numbers that its columns were made from.
    """

    name: str
    data: pd.DataFrame

    @property
    def frame(self) -> pd.DataFrame:
        """The unrounded numbers, as in its CSV file."""
        return exported(self.data).reset_index(drop=True)

    def latex(self) -> str:
        """Return its ``.tex`` file."""
        return latex(self)

    def markdown(self) -> str:
        """Return its ``.md`` file."""
        return markdown(self)

    def __repr__(self) -> str:
        cells = pd.DataFrame(self.rows, columns=self.headers)
        return f"{self.title}\n{cells.to_string(index=False, max_rows=_MOST_ROWS_IN_NOTEBOOK)}"

    def _repr_html_(self) -> str:
        return titled_table(self, _MOST_ROWS_IN_NOTEBOOK)


def report_table(
    name: str, heading: str, caption: str, data: pd.DataFrame, columns: Iterable[_Format]
) -> ReportTable:
    """Make a table of these columns of the data."""
    return ReportTable([make(data) for make in columns], caption, title=heading, name=name, data=data)


def column(heading: str, sources: tuple[str, ...], show: Callable[..., str], text: bool = False) -> _Format:
    """Describe a column, in which ``show`` makes each cell of a row's values in ``sources``."""
    return lambda data: Column(
        heading, list(map(show, *(data[source].tolist() for source in sources))), text, sources
    )


def text(source: str, heading: str | None = None) -> _Format:
    """Describe a column of users' text."""
    return column(heading or source, (source,), lambda cell: printable(cell) or UNKNOWN, text=True)


def number(source: str, heading: str | None = None, show: Callable[[Any], str] = "{:,}".format) -> _Format:
    """Describe a column of numbers, by default counts."""
    return column(heading or source, (source,), show)


def groups(by: Sequence[str]) -> list[_Format]:
    """Describe a column for each factor's level."""
    return [column(header(name), (name,), level, text=name != "items") for name in by]


def _interval(source: str) -> _Format:
    def show(low: float, high: float) -> str:
        return UNKNOWN if math.isnan(low) else f"[{gap_percent(low)[:-1]}, {gap_percent(high)[:-1]}]"

    return column(f"{CONFIDENCE:.0%} CI", (f"{source}_low", f"{source}_high"), show)


def beside_the_gaps(data: pd.DataFrame) -> list[_Format]:
    """Describe a summary's share of optimal runs and its gap to the bound, each where it says something."""

    def to_bound(gap: float, supplied: int) -> str:
        return gap_percent(gap) + "*" * (supplied > 0 and not math.isnan(gap))

    best_known = data["reference_kind"] == "best-known"
    optimal = (data["reference_kind"] == "optimum").any() or not best_known.any()
    bounded = data.loc[best_known, "mean_gap_to_bound"].notna().any()
    return [number("share_optimal", "optimal", share)] * bool(optimal) + [
        column("to bound", ("mean_gap_to_bound", "supplied_bounds"), to_bound)
    ] * bool(bounded)


def summary(data: pd.DataFrame, by: Sequence[str]) -> ReportTable:
    """Lay out the result of `summarise`."""
    kinds = [words for kind, words in REFERENCE_WORDS.items() if (data["reference_kind"] == kind).any()]
    bounded = data[(data["reference_kind"] == "best-known") & data["mean_gap_to_bound"].notna()]
    caption = (
        f"The gap is the cost's relative excess over {' or '.join(kinds) or 'a reference'}. "
        + "To bound: the mean gap to a lower bound instead, on the instances that have one. "
        * bool(len(bounded))
        + f"{SUPPLIED} " * bool(bounded["supplied_bounds"].any())
        + "Repeats on an instance are averaged first. Failed and late runs have no gap and count as "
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
        number("mean_gap", "mean gap", gap_percent),
        _interval("mean_gap"),
        number("median_gap", "median gap", gap_percent),
        _interval("median_gap"),
        number("worst_gap", "worst gap", gap_percent),
        *beside_the_gaps(data),
        number("seconds", "time", duration),
    ]
    return report_table(f"summary{suffix(by)}", f"Gaps and times{title(by)}", caption, data, columns)


def bounds(data: pd.DataFrame) -> ReportTable:
    """Lay out a summary against the bounds, of the instances that others give by their best known costs."""
    table = summary(data, [])
    columns = [column for column in table.columns if column.sources[0] not in ("share_optimal", "seconds")]
    caption = (
        "The instances without a proven optimum, against their bounds. These gaps include the bounds' own "
        "distance from the optimum, which is the same for every method. "
        + "A supplied bound was not proven here. " * bool(data["supplied_bounds"].any())
        + "CI: percentile bootstrap interval over the instances, in percent."
    )
    return replace(table, name="bounds", title="Gaps to the bounds", caption=caption, columns=columns)


def brief(full: ReportTable) -> ReportTable:
    """Keep those columns of a summary that fit across a journal's page."""
    dropped = ("instances", "median_gap", "median_gap_low")
    columns = [column for column in full.columns if column.sources[0] not in dropped]
    return replace(full, name="brief", title=f"{full.title} in brief", columns=columns)


def paired(data: pd.DataFrame, by: Sequence[str], control: bool = False) -> ReportTable:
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
        column("left out", ("only_first", "only_second"), lambda first, second: f"{first + second:,}"),
        *map(number, ("wins", "ties", "losses")),
        number("mean_difference", "mean difference", gap_percent),
        number("rank_biserial", "r", decimal),
        number("a12", "A12", decimal),
        number("p", "p", p_value),
        number("p_holm", "p (Holm)", p_value),
        text("better"),
    ]
    name, heading = ("control", "Tests against the control") if control else ("tests", "Paired tests")
    return report_table(name + suffix(by), heading + title(by), caption, data, columns)


def repeats(data: pd.DataFrame, by: Sequence[str]) -> ReportTable:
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
        column("failed or late", ("failed", "late"), lambda failed, late: f"{failed + late:,}"),
        number("best_gap", "best gap", gap_percent),
        number("mean_gap", "mean gap", gap_percent),
        number("sd_gap", "deviation", gap_percent),
    ]
    return _listing(f"repeats{suffix(by)}", f"Over the repeats{title(by)}", caption, data, columns)


def instances(data: pd.DataFrame) -> ReportTable:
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
    return report_table("repeats-instances", "Over the repeats, on each instance", caption, data, columns)


def worst(runs: pd.DataFrame) -> ReportTable:
    """List each method's worst instances, each kind of reference apart."""
    missed = runs[runs["gap"] > OPTIMALITY_GAP].sort_values(["gap", "instance"], ascending=[False, True])
    chosen = (
        missed.drop_duplicates(["method", "digest"]).groupby(["method", "reference_kind"]).head(_WORST_LISTED)
    )
    firmness = chosen["reference_kind"].map(REFERENCES.index)
    chosen = chosen.assign(firmness=firmness).sort_values(["firmness", "method"], kind="stable")
    columns = [
        *map(text, ("method", "instance", "family")),
        number("items"),
        number("gap", show=gap_percent),
        number("cost", show=amount),
        number("reference", show=amount),
        text("reference_kind", "which is"),
    ]
    caption = f"Up to {_WORST_LISTED} instances for each method and kind of reference, each by its worst run."
    return _listing("worst", "Worst instances", caption, chosen, columns)


def failures(runs: pd.DataFrame) -> ReportTable:
    """Count the failed runs by method and status, each with its first example."""
    failed = runs[runs["failed"]]
    keys = ["method", "status"]
    counts = failed.groupby(keys)["status"].transform("size")
    examples = failed.assign(runs=counts).drop_duplicates(keys).sort_values("method", kind="stable")
    columns = [
        *map(text, keys),
        number("runs"),
        text("instance", "for example on"),
        column(
            "message", ("message",), lambda cell: printable(shortened(" ".join(cell.split()), 300)), text=True
        ),
    ]
    caption = "Runs that gave no policy. results.csv has every one."
    return _listing("failures", "Failures", caption, examples, columns, "log")


def wrong_bounds(runs: pd.DataFrame) -> ReportTable:
    """List the runs that `caveats.wrong_bounds` selected."""
    columns = [
        *map(text, ("method", "instance")),
        number("lower_bound", "claimed bound", amount),
        number("cost", "known cost", amount),
    ]
    caption = "A lower bound cannot lie above the cost of a policy. Each of these does."
    return _listing("wrong-bounds", "Wrong bounds", caption, runs, columns)


def _listing(
    name: str, heading: str, caption: str, runs: pd.DataFrame, shown: list[_Format], *more: str
) -> ReportTable:
    """Make a table whose data are only what it shows, the cost model and ``more``."""
    table = report_table(name, heading, caption, runs, shown)
    sources = [source for column in table.columns for source in column.sources]
    return replace(table, data=runs[["cost_model", *sources, *more]])


def left_out(curve: AnytimeCurve) -> str:
    """Name the methods that lack an axis or count for themselves, in sentences that follow another."""
    cause = (
        "evaluations, for want of a true count" if curve.axis == "evaluations" else "time, for want of one"
    )
    remarks = {
        f"Not shown against {cause}": [name for name in curve.left_out if name not in curve.unbudgeted],
        "Not shown, for scoring outside the budget of evaluations": curve.unbudgeted,
    }
    if curve.axis == "evaluations":
        own = curve.runs.loc[curve.runs["counting"] == "method", "method"].unique().tolist()
        remarks["By their own count, in which an evaluation may stand for more work"] = own
    return "".join(f" {remark}: {printable(listed(names))}." for remark, names in remarks.items() if names)


def anytime(data: pd.DataFrame, by: Sequence[str], curve: AnytimeCurve) -> ReportTable:
    """Lay out the result of `summarise_traces`."""
    word, timed = _AXIS_WORDS[curve.axis], curve.axis == "seconds"
    caption = (
        f"Reached: the share of all runs that ended {goal(curve.target)}; half by: the {word} by which "
        f"half of all runs were there. {PRIMAL_GAP} The primal integral is the area under it up to "
        f"{budget(curve.axis, curve.horizon)}, and scaled is "
        f"that area over its length. Instances weigh the same.{left_out(curve)}"
    )
    columns = [
        text("method"),
        *groups(by),
        text("reference_kind", "reference"),
        *map(number, ("instances", "runs")),
        number("share_reached", "reached", share),
        number("median_to_target", "half by", partial(spending, curve.axis)),
        number("primal_integral", "primal integral" + " (s)" * timed, partial(amount, digits=3)),
        number("mean_primal_gap", "scaled", gap_percent),
    ]
    return report_table(
        f"anytime-{word}{suffix(by)}", f"Progress against {word}{title(by)}", caption, data, columns
    )


def ranks(data: pd.DataFrame, by: Sequence[str]) -> ReportTable:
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
    return report_table(f"ranks{suffix(by)}", f"Mean ranks{title(by)}", caption, data, columns)


def tuning(data: pd.DataFrame) -> ReportTable:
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
        number("mean_gap", "mean gap", gap_percent),
    ]
    return report_table("tuning", "Settings of the grids", caption, data, columns)
