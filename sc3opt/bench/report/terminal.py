"""The summary that ``bench`` and ``report`` print."""

import pandas as pd

from sc3opt.bench.report import caveats
from sc3opt.bench.report.observations import observe, tidy
from sc3opt.bench.report.summary import summarise_observations
from sc3opt.bench.report.wording import duration, percent, share


def summary_table(frame: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Return headers and rows of text: the gaps, hits and time of each method at each size.

    A size has a row for each kind of reference that its instances have. The cost model gets a column
    only if the runs have several.
    """
    return table_of(tidy(frame))


def summary_notes(frame: pd.DataFrame) -> list[str]:
    """Return the lines to print under `summary_table`: wrong bounds first, then the other caveats."""
    return notes_on(tidy(frame))


def table_of(runs: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """Do the work of `summary_table` on `tidy` runs."""
    summary = summarise_observations(observe(runs), ["items"], intervals=False)
    columns = {
        "method": summary["method"],
        "cost model": summary["cost_model"],
        **{name: summary[name].map("{:,}".format) for name in ("items", "runs", "failed", "late")},
        "mean gap": summary["mean_gap"].map(percent),
        "worst gap": summary["worst_gap"].map(percent),
        "optimal": summary["share_optimal"].map(share),
        "time": summary["seconds"].map(duration),
        "reference": summary["reference_kind"],
    }
    if summary["cost_model"].nunique() < 2:
        del columns["cost model"]
    if not summary["late"].any():
        del columns["late"]
    return list(columns), [list(row) for row in zip(*columns.values(), strict=True)]


def notes_on(runs: pd.DataFrame) -> list[str]:
    """Do the work of `summary_notes` on `tidy` runs."""
    lines = caveats.alarms(runs) + caveats.unfinished(runs)
    models = runs.groupby("cost_model")
    for model, own in models:
        prefix = f"[{model}] " if len(models) > 1 else ""
        lines += [prefix + line for line in caveats.notes(own)]
    return lines
