"""The summary that ``bench`` and ``report`` print."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sc3opt.bench.report import caveats, factors, grids, tables
from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.anytime import summarise_course
from sc3opt.bench.report.columns import Column, Table, groups, number, text
from sc3opt.bench.report.document import Report
from sc3opt.bench.report.findings import friedman_finding
from sc3opt.bench.report.observations import observe, summarise_observations, tidy
from sc3opt.bench.report.wording import budget, duration, goal, percent, share
from sc3opt.display.labels import short_labels, shortened

_LONGEST_LABEL, _LONGEST_HEADER = 23, 14
_MOST_ROWS = 40
_MOST_SETTINGS = 5


class Block(NamedTuple):
    """A heading over a table, either of which may be empty. The first ``keys`` columns name the rows."""

    heading: str
    headers: list[str]
    rows: list[list[str]]
    left: list[int]
    keys: int

    @property
    def width(self) -> int:
        """The columns of the terminal that the table fills."""
        return sum(max(map(len, cells)) + 2 for cells in zip(self.headers, *self.rows, strict=True)) - 2


def summary_table(
    frame: pd.DataFrame, by: str | Sequence[str] = "items"
) -> tuple[list[str], list[list[str]]]:
    """Return headers and rows of text: the gaps, hits and time of each method at each size, or other factor.

    A size has a row for each kind of reference that its instances have. The cost model gets a column
    only if the runs have several. If there is a held-out set, the table is of that alone.
    """
    runs = tidy(frame)
    table = _summary(grids.reported(runs), factors.grouping(runs, by))
    return [column.header for column in table.columns], list(map(list, table.rows))


def summary_notes(frame: pd.DataFrame) -> list[str]:
    """Return the lines to print under `summary_table`: wrong bounds first, then the other caveats."""
    return _notes(tidy(frame))


def printed(report: Report, width: int) -> tuple[Block, list[str], list[Block]]:
    """Return the summary, the notes under it, and what follows those, for a terminal of this width."""
    runs, parts = report._runs, report._parts
    shown, held_out = grids.reported(runs), any(len(part.tuning_runs) for part in parts)
    by = parts[0].by if parts else []
    summary = _fitted(shown, by or ["items"], held_out, width)
    tags = [name for part in parts[:1] for name in part.factors if name not in factors.FIXED]
    for count in (
        range(1, len(tags) + 1) if not by else ()
    ):  # As many as keep the table short and in one piece.
        wider = _fitted(shown, ["items", *tags[:count]], held_out, width)
        if len(wider.rows) > _MOST_ROWS or wider.width > width:
            break
        summary = wider
    more = [
        block._replace(heading=f"[{part.cost_model}] " * (len(parts) > 1) + block.heading)
        for part in parts
        for block in _experiment(part)
    ]
    return summary, _notes(runs), more


def _fitted(runs: pd.DataFrame, by: list[str], held_out: bool, width: int) -> Block:
    """Where room is short, cut the labels of settings and the names of tags, which the heading then gives."""
    table, heading = _summary(runs, by), ["on the held-out instances"] * held_out
    tags = [name for name in by if name not in factors.FIXED]
    if _block("", table).width > width:
        labels = short_labels([name for name in runs["method"].unique() if "[" in name], _LONGEST_LABEL)
        table = replace(table, data=table.data.replace({"method": labels}))
    if tags and _block("", table).width > width:
        columns = [
            column._replace(header=shortened(column.header, _LONGEST_HEADER))
            for column in table.columns
            if column.sources != ("failed",) or table.data["failed"].any()
        ]
        table, heading = replace(table, columns=columns), [factors.title(by).strip(), *heading]
    return _block(f"Gaps {', '.join(heading)}:" if heading else "", table)


def _summary(runs: pd.DataFrame, by: list[str]) -> Table:
    observations = factors.with_tags(observe(runs), runs, by).assign(held_out=False)
    data = summarise_observations(observations, by, intervals=False)
    columns = [
        text("method"),
        *([text("cost_model", "cost model")] if data["cost_model"].nunique() > 1 else []),
        *groups(by),
        *map(number, ("runs", "failed", "late") if data["late"].any() else ("runs", "failed")),
        number("mean_gap", "mean gap", percent),
        number("worst_gap", "worst gap", percent),
        number("share_optimal", "optimal", share),
        number("seconds", "time", duration),
        text("reference_kind", "reference"),
    ]
    return Table("", "", "", data, columns)


def _notes(runs: pd.DataFrame) -> list[str]:
    lines = caveats.alarms(runs) + caveats.unfinished(runs)
    models = runs.groupby("cost_model")
    for model, own in models:
        prefix = f"[{model}] " if len(models) > 1 else ""
        lines += [prefix + line for line in caveats.notes(own)]
    return lines


def _experiment(part: Analysis) -> Iterator[Block]:
    if len(part.tuning_runs) and len(part.settings):
        best = part.settings[part.settings["rank"] <= _MOST_SETTINGS]
        yield _block("The best settings in tuning, whose gaps there flatter them:", tables.tuning(best))
    if course := part.main_course:
        table = tables.anytime(summarise_course(course, part.runs, []), [], course)
        limit = budget(course.axis, course.horizon)
        heading = f"Runs {goal(course.target)}, and the primal integral over {limit}:"
        yield _block(heading, table, without=("instances", "runs", "scaled"))
        if remarks := tables.left_out(course).strip():
            yield Block(remarks, [], [], [], 0)
    if part.control is not None:
        table = tables.paired(part.tests([], part.control), [], control=True)
        lead = Column("against", ("second",), str, numeric=False)
        verdict = Column("better", ("better", "first"), _verdict, numeric=False)
        kept = [c for c in table.columns if c.header in ("wins", "ties", "losses", "A12", "p (Holm)")]
        yield _block(f"The control, {part.control}:", Table("", "", "", table.data, [lead, *kept, verdict]))
    if len(part.ranks) > 2 and (part.control is not None or part.courses):
        yield Block(friedman_finding(part.ranks), [], [], [], 0)


def _verdict(better: str, control: str) -> str:
    return "-" if not better else "control" if better == control else "other"


def _block(heading: str, table: Table, without: Sequence[str] = ()) -> Block:
    """Leave out a reference that is always the optimum: the first note says so, in less of the width."""
    proven = "reference_kind" in table.data and (table.data["reference_kind"] == "optimum").all()
    columns = [
        column
        for column in table.columns
        if column.header not in without and not (proven and column.sources == ("reference_kind",))
    ]
    naming = ("method", "cost_model", "grid", "setting", "second", *factors.available(table.data))
    rows = Table("", "", "", table.data, columns).rows
    left = [place for place, column in enumerate(columns) if not column.numeric]
    keys = sum(column.sources[0] in naming for column in columns)
    return Block(heading, [column.header for column in columns], list(map(list, rows)), left, keys)
