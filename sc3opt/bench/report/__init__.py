"""Statistics, figures, tables and the HTML page for a folder of results (docs/report.md)."""

from pathlib import Path

from sc3opt.bench.report.comparisons import compare_methods
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.summary import summarise
from sc3opt.bench.report.terminal import summary_notes, summary_table
from sc3opt.bench.results import Results, load

__all__ = ["build_report", "compare_methods", "summarise", "summary_notes", "summary_table"]


class Report:
    """A folder's results, tidied once for both the terminal and the files."""

    def __init__(self, results: Results) -> None:
        self.results, self.runs = results, tidy(results.frame)

    def write(self, folder: Path) -> Path:
        """Write ``report.html``, ``figures/`` and ``tables/``; return the page's path."""
        from sc3opt.bench.report.output import write_tidy  # brings in Matplotlib

        return write_tidy(folder, self.runs, self.results.sessions)


def build_report(folder: str | Path) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` in a folder of results; return the page's path.

    Files of an earlier report are replaced. Any others are left alone.
    """
    return Report(load(folder)).write(Path(folder))
