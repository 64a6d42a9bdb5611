"""The summary that ``bench`` and ``report`` print."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from sc3opt.bench.report import caveats, factors, grids, tables
from sc3opt.bench.report.analysis import Analysis
from sc3opt.bench.report.anytime import summarise_curve
from sc3opt.bench.report.document import Report
from sc3opt.bench.report.findings import friedman_finding
from sc3opt.bench.report.observations import leading, observe, summarise_observations, tidy
from sc3opt.bench.report.tables import ReportTable, column, groups, number, report_table, text
from sc3opt.bench.report.wording import budget, gap_percent, goal
from sc3opt.display.labels import short_labels, shortened
from sc3opt.display.numbers import duration
from sc3opt.display.table import Note, Table

_LONGEST_LABEL, _LONGEST_HEADER = 23, 14
_MOST_ROWS = 40
_MOST_SETTINGS = 5


def summary_table(
    frame: pd.DataFrame, by: str | Sequence[str] = "items"
) -> tuple[list[str], list[list[str]]]:
    """Return headers and rows of text: the gaps, hits and time of each method at each size, or other factor.

    A size has a row for each kind of reference that its instances have. The cost model gets a column
    only if the runs have several. If there is a held-out set, the table is of that alone.
    """
    runs = leading(tidy(frame))
    table = _summary(grids.reported(runs), factors.grouping(runs, by))
    return table.headers, list(map(list, table.rows))


def summary_notes(frame: pd.DataFrame) -> list[str]:
    """Return the lines to print under `summary_table`: wrong bounds first, then the other caveats."""
    return _notes(leading(tidy(frame)))


def printed(report: Report, width: int) -> tuple[Table, list[Note | Table]]:
    """Return the summary, and the notes and tables under it, for a terminal of this width."""
    runs, parts = report._runs, report._parts
    shown, held_out = grids.reported(runs), any(len(part.tuning_runs) for part in parts)
    by = parts[0].by if parts else []
    summary = _fitted(shown, by or ["items"], held_out, width)
    tags = [name for part in parts[:1] for name in part.factors if name not in factors.FIXED]
    for count in (
        range(1, len(tags) + 1) if not by else ()
    ):  # As many as keep the table short and in one piece.
        wider = _fitted(shown, ["items", *tags[:count]], held_out, width)
        if len(wider.rows) > _MOST_ROWS or _width(wider) > width:
            break
        summary = wider
    more: list[Note | Table] = [Note(line) for line in ("", *_notes(runs))]
    for part in parts:
        more += _experiment(part, f"[{part.cost_model}] " * (len(parts) > 1))
    return summary, more


def _width(table: Table) -> int:
    """Return the columns of the terminal that a table fills if nothing is wrapped."""
    return sum(max(map(len, (own.header, *own.cells))) + 2 for own in table.columns) - 2


def _fitted(runs: pd.DataFrame, by: list[str], held_out: bool, width: int) -> Table:
    """Where room is short, cut the labels of settings and the names of tags, which the heading then gives."""
    table, heading = _summary(runs, by), ["on the held-out instances"] * held_out
    kinds = table.data["reference_kind"].unique().tolist()
    if kinds == ["best-known"]:  # The heading has room for it.
        columns = [column for column in table.columns if column.sources != ("reference_kind",)]
        table, heading = replace(table, columns=columns), ["to the best known cost", *heading]
    tags = [name for name in by if name not in factors.FIXED]
    if _width(_trimmed("", table)) > width:
        labels = short_labels([name for name in runs["method"].unique() if "[" in name], _LONGEST_LABEL)
        methods, *others = table.columns
        cells = [
            labels.get(name, cell) for name, cell in zip(table.data["method"], methods.cells, strict=True)
        ]
        table = replace(table, columns=[methods._replace(cells=cells), *others])
    if tags and _width(_trimmed("", table)) > width:
        columns = [
            column._replace(header=shortened(column.header, _LONGEST_HEADER))
            for column in table.columns
            if column.sources != ("failed",) or table.data["failed"].any()
        ]
        table, heading = replace(table, columns=columns), [factors.title(by).strip(), *heading]
    return _trimmed(f"Gaps {', '.join(heading)}" if heading else "", table)


def _summary(runs: pd.DataFrame, by: list[str]) -> ReportTable:
    observations = factors.with_tags(observe(runs), runs, by).assign(held_out=False)
    data = summarise_observations(observations, by, intervals=False)
    columns = [
        text("method"),
        *([text("cost_model", "cost model")] if data["cost_model"].nunique() > 1 else []),
        *groups(by),
        *map(number, ("runs", "failed", "late") if data["late"].any() else ("runs", "failed")),
        number("mean_gap", "mean gap", gap_percent),
        number("worst_gap", "worst gap", gap_percent),
        *tables.beside_the_gaps(data),
        number("seconds", "time", duration),
        text("reference_kind", "reference"),
    ]
    return report_table("", "", "", data, columns)


def _notes(runs: pd.DataFrame) -> list[str]:
    lines = caveats.alarms(runs) + caveats.unfinished(runs)
    models = runs.groupby("cost_model")
    for model, own in models:
        prefix = f"[{model}] " if len(models) > 1 else ""
        lines += [prefix + line for line in caveats.notes(own)]
    return lines


def _experiment(part: Analysis, prefix: str) -> Iterator[Note | Table]:
    if len(part.tuning_runs) and len(part.settings):
        best = part.settings[part.settings["rank"] <= _MOST_SETTINGS]
        heading = "The best settings in tuning, whose gaps there flatter them"
        yield _trimmed(prefix + heading, tables.tuning(best))
    if curve := part.main_curve:
        table = tables.anytime(summarise_curve(curve, part.runs, []), [], curve)
        heading = (
            f"Runs {goal(curve.target)}, and the primal integral over {budget(curve.axis, curve.horizon)}"
        )
        yield _trimmed(prefix + heading, table, without=("instances", "runs", "scaled"))
        if remarks := tables.left_out(curve).strip():
            yield Note(prefix + remarks, apart=True)
    if part.control is not None:
        table = tables.paired(part.tests([], part.control), [], control=True)
        lead = column("against", ("second",), str, text=True)(table.data)
        verdict = column("better", ("better", "first"), _verdict, text=True)(table.data)
        kept = [c for c in table.columns if c.header in ("wins", "ties", "losses", "A12", "p (Holm)")]
        yield _trimmed(f"{prefix}The control, {part.control}", replace(table, columns=[lead, *kept, verdict]))
    if len(part.ranks) > 2 and (part.control is not None or part.curves):
        yield Note(prefix + friedman_finding(part.ranks), apart=True)


def _verdict(better: str, control: str) -> str:
    return "-" if not better else "control" if better == control else "other"


def _trimmed(heading: str, table: ReportTable, without: Sequence[str] = ()) -> Table:
    """Put first what names a row, so that each part of a table that is too wide repeats it.

    A reference that is always the optimum is left out: the first note says so, in less of the width.
    """
    proven = "reference_kind" in table.data and (table.data["reference_kind"] == "optimum").all()
    columns = [
        column
        for column in table.columns
        if column.header not in without and not (proven and column.sources == ("reference_kind",))
    ]
    naming = ("method", "cost_model", "grid", "setting", "second", "reference_kind")
    keys = [column for column in columns if column.sources[0] in (*naming, *factors.available(table.data))]
    return Table(keys + [column for column in columns if column not in keys], heading, keys=len(keys))
