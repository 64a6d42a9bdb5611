"""Methods side by side."""

import textwrap

from sc3opt.analysis.comparison.methods import Comparison
from sc3opt.cli.common import say
from sc3opt.cli.show.plan import line
from sc3opt.cli.show.terminal import print_table
from sc3opt.views.numbers import UNKNOWN, number, percent

_GAP_HEADERS = {"optimum": "gap to optimum", "bound": "gap to bound", None: "gap"}


def print_comparison(comparison: Comparison) -> None:
    """Print a row per method, what the gaps are measured against, and each method's remarks."""
    best, rows = comparison.best, (*comparison.rows, comparison.independent)
    scale = None if best is None else best.cost
    cells = [
        [
            row.method,
            row.status,
            number(row.cost, like=scale),
            number(row.lower_bound, like=scale),
            percent(comparison.gap(row)),
            UNKNOWN if row.result is None or row.result.score is None else number(row.result.score.t, 6),
            f"{row.seconds:,.3f}",
        ]
        for row in rows
    ]
    headers = [
        "method",
        "status",
        "cost",
        "lower bound",
        _GAP_HEADERS[comparison.reference_kind],
        "t",
        "seconds",
    ]
    line()
    print_table(headers, cells, left=2)
    line()
    for text in (*_reference_text(comparison), *_independent_text(comparison)):
        line(text)
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for note in row.notes:
            remarks.setdefault(note.replace(f"method {row.method} ", ""), []).append(row.method)
    for note, methods in remarks.items():
        for text in textwrap.wrap(f"{', '.join(methods)}: {note}", 110, subsequent_indent="  "):
            line(text)


def _reference_text(comparison: Comparison) -> list[str]:
    reference = number(comparison.reference)
    if comparison.reference_kind == "optimum":
        provers = ", ".join(row.method for row in comparison.rows if row.status == "optimal")
        lines = [f"The optimum of {reference} is proven by {provers}."]
    elif comparison.reference_kind == "bound":
        lines = [
            f"No optimum is proven: gaps are to the lower bound {reference}, and the true ones no larger."
        ]
    else:
        lines = [] if comparison.best is None else ["There is no proven reference, and so no gap."]
    return [f"DISAGREEMENT: {text}" for text in comparison.disagreements] + lines


def _independent_text(comparison: Comparison) -> list[str]:
    difference, best = comparison.difference, comparison.best
    if difference is None or best is None or not best.cost:
        return []
    size = f"{number(abs(difference), like=best.cost)} ({percent(abs(difference / best.cost))})"
    direction = "more" if difference >= 0 else "less"
    return [
        f"Independent ordering costs {size} {direction} than the best joint policy.",
        "With a t and an A_R per item it is another class of policy: it has its own optimum, and no gap.",
    ]


def say_disagreements(comparison: Comparison) -> None:
    """Raise the alarm on standard error."""
    for text in comparison.disagreements:
        say(f"!!! DISAGREEMENT: {text}. Do not rely on that method's claims.")
