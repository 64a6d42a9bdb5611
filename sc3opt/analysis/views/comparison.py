"""Methods side by side."""

from sc3opt.analysis.comparison import Comparison, Independent
from sc3opt.analysis.views.plan import title
from sc3opt.display.numbers import UNKNOWN, column, number, percent
from sc3opt.display.table import Facts, Note, Table, Title, View, cut, shown

_GAP_HEADERS = {"optimum": "gap to optimum", "bound": "gap to bound", None: "gap"}
_OTHER_CLASS = (
    "With a t and a joint order cost per item it is another class of policy: it has its own optimum, and no "
    "gap."
)


def comparison_view(comparison: Comparison) -> View:
    """Show a row per method, what the gaps are measured against, and each method's remarks."""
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
    gap = _GAP_HEADERS[comparison.reference_kind]
    if comparison.instance is not None:
        yield title(comparison.instance, comparison.cost_model)
    yield Table.of_rows(["method", "status", "cost", "lower bound", gap, "t", "seconds"], cells, left=2)
    remarks: dict[str, list[str]] = {}
    for row in rows:
        for note in row.notes:
            remarks.setdefault(note.replace(f"method {row.method} ", ""), []).append(row.method)
    texts = [*_reference_text(comparison), *_independent_text(comparison)]
    yield from (Note(text, apart=not index) for index, text in enumerate(texts))
    for index, (note, methods) in enumerate(remarks.items()):
        yield Note(f"{', '.join(methods)}: {note}", apart=not index, listed=True)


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
    return [f"Independent ordering costs {size} {direction} than the best joint policy. {_OTHER_CLASS}"]


def independent_view(found: Independent) -> View:
    """Show the total, and each item's own cycle and cost."""
    yield Title("Independent ordering")
    yield Facts({"Status": found.status, "Cost": number(found.cost)})
    if scores := [result.score for result in found.results[: shown(len(found.results))] if result.score]:
        names = [score.instance.item_names[0] for score in scores]
        cycles, costs = column([score.t for score in scores], 6), column([score.cost for score in scores], 7)
        yield Table.of_columns([("item", names), ("t", cycles), ("cost", costs)])
        yield from cut(len(scores), len(found.results), "items")
    yield from map(Note, found.notes)
