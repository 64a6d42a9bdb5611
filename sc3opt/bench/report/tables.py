"""The report's tables, in no particular format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from sc3opt.bench.report.comparisons import SIGNIFICANCE
from sc3opt.bench.report.statistics import CONFIDENCE, TIME_SHIFT
from sc3opt.bench.report.wording import UNKNOWN, amount, duration, p_value, percent, share
from sc3opt.labels import shortened
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import printable

WORST_LISTED = 5


class Column(NamedTuple):
    """A column as shown: ``show`` makes a cell of a row's values in ``sources``."""

    header: str
    sources: tuple[str, ...]
    show: Callable[..., str]
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    """The exact numbers, which go to CSV, and the columns that a reader is shown."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Column]

    @cached_property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells as plain text."""
        cells = (map(c.show, *(self.data[name].tolist() for name in c.sources)) for c in self.columns)
        return list(zip(*cells, strict=True))


def _text(source: str, header: str | None = None) -> Column:
    return Column(header or source, (source,), lambda text: printable(text) or UNKNOWN, numeric=False)


def _number(source: str, header: str | None = None, show: Callable[[Any], str] = "{:,}".format) -> Column:
    return Column(header or source, (source,), show)


def _interval(source: str) -> Column:
    def show(low: float, high: float) -> str:
        return UNKNOWN if math.isnan(low) else f"[{percent(low)[:-1]}, {percent(high)[:-1]}]"

    return Column(f"{CONFIDENCE:.0%} CI", (f"{source}_low", f"{source}_high"), show)


def _groups(by: Sequence[str]) -> list[Column]:
    return [_text(name) if name == "family" else _number(name) for name in by]


def _suffixes(by: Sequence[str]) -> tuple[str, str]:
    words = ["size" if name == "items" else name for name in by]
    return ("-by-" + "-".join(words), " by " + " and ".join(words)) if by else ("", "")


def summary(data: pd.DataFrame, by: Sequence[str]) -> Table:
    """Lay out the result of `summarise`."""
    name, title = _suffixes(by)
    caption = (
        "The gap is the cost over the reference, less one; the reference is a proven optimum or only a lower "
        "bound. Repeats on an instance are averaged first. Failed and late runs have no gap and count as "
        "not optimal. "
        "CI: percentile bootstrap interval over the instances, in percent. "
        f"Time: geometric mean, shifted by {duration(TIME_SHIFT)}."
    )
    columns = [
        _text("method"),
        *_groups(by),
        _text("reference_kind", "reference"),
        *map(_number, ("instances", "runs", "failed")),
        *([_number("late")] if data["late"].any() else []),
        _number("mean_gap", "mean gap", percent),
        _interval("mean_gap"),
        _number("median_gap", "median gap", percent),
        _interval("median_gap"),
        _number("worst_gap", "worst gap", percent),
        _number("share_optimal", "optimal", share),
        _number("seconds", "time", duration),
    ]
    return Table(f"summary{name}", f"Gaps and times{title}", caption, data, columns)


def brief(full: Table) -> Table:
    """Keep those columns of a summary that fit across a journal's page."""
    dropped = ("instances", "median_gap", "median_gap_low")
    columns = [column for column in full.columns if column.sources[0] not in dropped]
    return replace(full, name="brief", title=f"{full.title} in brief", columns=columns)


def tests(data: pd.DataFrame, by: Sequence[str]) -> Table:
    """Lay out the result of `compare_methods`."""
    name, title = _suffixes(by)
    caption = (
        "Two-sided Wilcoxon signed-rank tests on the relative difference in cost, first less second, over "
        "the instances for which both gave a policy in time; left out are those for which only one did. "
        f"A win is a lower cost for the first, by more than {OPTIMALITY_GAP:.4%}. "
        f"Better: at {SIGNIFICANCE:.0%} after Holm's correction over this table."
    )
    columns = [
        *_groups(by),
        _text("first"),
        _text("second"),
        _number("pairs"),
        Column("left out", ("only_first", "only_second"), lambda first, second: f"{first + second:,}"),
        *map(_number, ("wins", "ties", "losses")),
        _number("mean_difference", "mean difference", percent),
        _number("p", "p", p_value),
        _number("p_holm", "p (Holm)", p_value),
        _text("better"),
    ]
    return Table(f"tests{name}", f"Paired tests{title}", caption, data, columns)


def worst(runs: pd.DataFrame) -> Table:
    """List each method's worst instances, those with a proven optimum apart from the others."""
    missed = runs[runs["gap"] > OPTIMALITY_GAP].sort_values(["gap", "instance"], ascending=[False, True])
    chosen = (
        missed.drop_duplicates(["method", "digest"]).groupby(["method", "reference_kind"]).head(WORST_LISTED)
    )
    chosen = chosen.sort_values(["reference_kind", "method"], ascending=[False, True], kind="stable")
    columns = [
        *map(_text, ("method", "instance", "family")),
        _number("items"),
        _number("gap", show=percent),
        _number("cost", show=amount),
        _number("reference", show=amount),
        _text("reference_kind", "which is"),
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
        *map(_text, keys),
        _number("runs"),
        _text("instance", "for example on"),
        Column(
            "message", ("message",), lambda text: printable(shortened(" ".join(text.split()), 300)), False
        ),
    ]
    caption = "Runs that gave no policy. results.csv has every one."
    return _listing("failures", "Failures", caption, examples, columns, "log")


def wrong_bounds(runs: pd.DataFrame) -> Table:
    """List the runs that `caveats.wrong_bounds` selected."""
    columns = [
        *map(_text, ("method", "instance")),
        _number("lower_bound", "claimed bound", amount),
        _number("cost", "known cost", amount),
    ]
    caption = "A lower bound cannot lie above the cost of a policy. Each of these does."
    return _listing("wrong-bounds", "Wrong bounds", caption, runs, columns)


def _listing(
    name: str, title: str, caption: str, runs: pd.DataFrame, shown: list[Column], *more: str
) -> Table:
    sources = [source for column in shown for source in column.sources]
    return Table(name, title, caption, runs[["cost_model", *sources, *more]], shown)
