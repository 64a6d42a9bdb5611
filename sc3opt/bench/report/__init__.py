"""Statistics, figures, tables and the HTML page for a folder of results (docs/report.md)."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.bench.report.anytime import summarise_traces
    from sc3opt.bench.report.comparisons import compare_methods, rank_methods
    from sc3opt.bench.report.document import Report, build_report
    from sc3opt.bench.report.observations import summarise, summarise_repeats
    from sc3opt.bench.report.terminal import summary_notes, summary_table

__all__ = [
    "Report",
    "build_report",
    "compare_methods",
    "rank_methods",
    "summarise",
    "summarise_repeats",
    "summarise_traces",
    "summary_notes",
    "summary_table",
]

_HOMES = {
    "anytime": ("summarise_traces",),
    "comparisons": ("compare_methods", "rank_methods"),
    "document": ("Report", "build_report"),
    "observations": ("summarise", "summarise_repeats"),
    "terminal": ("summary_notes", "summary_table"),
}

__getattr__ = lazy_names(__name__, _HOMES)
