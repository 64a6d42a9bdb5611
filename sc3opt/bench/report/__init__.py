"""Statistics, figures, tables and the HTML page for a folder of results (docs/report.md)."""

from pathlib import Path

from sc3opt.bench.report.comparisons import compare_methods
from sc3opt.bench.report.summary import summarise
from sc3opt.bench.report.terminal import summary_notes, summary_table

__all__ = ["build_report", "compare_methods", "summarise", "summary_notes", "summary_table"]


def build_report(folder: str | Path) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` in a folder of results; return the page's path.

    Files of an earlier report are replaced. Any others are left alone.
    """
    from sc3opt.bench import load_results, load_sessions
    from sc3opt.bench.report.output import write_report  # brings in Matplotlib

    return write_report(Path(folder), load_results(folder), load_sessions(folder))
