"""A solve's status, and the tables that some methods add."""

from collections.abc import Sequence
from typing import Any

from sc3opt.cli.show.plan import cycle_text, line, print_facts
from sc3opt.cli.show.terminal import print_table
from sc3opt.problem.coefficients import coefficients
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.result import Result
from sc3opt.problem.scorer import Score
from sc3opt.text import counted
from sc3opt.views.numbers import column, number, percent

_MOST_ITEM_COLUMNS = 3
_MEANINGS = {
    "optimal": "proven within a relative 1e-6",
    "feasible": "not proven optimal",
    "infeasible": "no policy meets the side limits",
    "no-solution": "no policy was found",
}


def print_status(result: Result, *, trusted: bool) -> None:
    """Print the method, status, cost, bound and cycle. Only a ``trusted`` method's bound is a proof."""
    facts = {
        "Method": f"{result.method} ({result.seconds:,.2f} s)",
        "Status": f"{result.status} ({_MEANINGS[result.status]})",
    }
    if result.cost is not None:
        facts["Cost"] = f"{number(result.cost)} per unit of time"
    if result.status != "infeasible":
        facts["Lower bound"] = _bound_text(result, trusted)
    if result.score is not None:
        facts["Cycle t"] = cycle_text(result.score.t)
    print_facts(facts)


def _bound_text(result: Result, trusted: bool) -> str:
    bound, cost = result.lower_bound, result.cost
    if bound is None:
        return "none"
    if not trusted:
        return f"{number(bound)} (the method's claim, not checked)"
    if result.status == "feasible" and cost is not None and 0 < bound <= cost:
        return f"{number(bound)} (the cost is at most {percent(cost / bound - 1)} above the optimum)"
    return number(bound)


def trace_records(result: Result) -> list[dict[str, Any]]:
    """Return the heuristic's iterations as they stand in JSON."""
    assert result.score is not None
    c = coefficients(result.score.instance, result.cost_model)
    return [
        {"t": row.t, **{name: getattr(row, name).tolist() for name in INTEGERS}, "cost": row.cost(c)}
        for row in result.details["trace"]
    ]


def listing_records(result: Result) -> list[dict[str, Any]]:
    """Return the enumerated policies as they stand in JSON."""
    return [row.policy.to_dict() | {"cost": row.cost} for row in result.details["listing"]]


def print_trace(result: Result, everything: bool) -> None:
    """Print the heuristic's iterations and its rounded answer, like the paper's Tables 1 and 4."""
    assert result.score is not None
    score, trace = result.score, result.details["trace"]
    c = coefficients(score.instance, result.cost_model)
    items = _item_columns(score, everything)
    times = column([*(row.t for row in trace), score.t], 5)
    rows = [
        [index + 1, times[index], *_cells(row, items, ".3f"), number(row.cost(c), like=score.cost)]
        for index, row in enumerate(trace)
    ]
    if not everything:
        rows = [row for index, row in enumerate(rows) if index == 0 or row[1:] != rows[index - 1][1:]]
    hidden = len(trace) - len(rows)
    rows.append(["rounded", times[-1], *_cells(score.policy, items, "d"), number(score.cost)])
    line()
    line("The heuristic's iterations, in real numbers:")
    print_table(["no", "t", *_headers(score, items), "cost"], rows)
    if hidden:
        line(f"Of {len(trace):,} iterations, those with no visible change are left out: --all prints all.")
    _note_cut(score, items)


def print_listing(result: Result, everything: bool) -> None:
    """Print every policy of the box, like the paper's Table 2."""
    assert result.score is not None
    listing: Sequence[Score] = result.details["listing"]
    items = _item_columns(result.score, everything)
    times = column([row.t for row in listing], 5)
    best = result.score.policy.with_cycle(None)
    rows = [
        [
            index + 1,
            *_cells(row.policy, items, "d"),
            times[index],
            number(row.cost, like=result.cost),
            "best" if row.policy.with_cycle(None) == best else "",
        ]
        for index, row in enumerate(listing)
    ]
    line()
    line(f"The {counted(len(listing), 'combination')} enumerated, each with its best t:")
    print_table(["no", *_headers(result.score, items), "t", "cost", ""], rows)
    _note_cut(result.score, items)


def _item_columns(score: Score, everything: bool) -> range:
    return range(len(score.instance) if everything else min(len(score.instance), _MOST_ITEM_COLUMNS))


def _headers(score: Score, items: range) -> list[str]:
    if len(score.instance) == 1:
        return list(INTEGERS)
    return [f"{name}[{item + 1}]" for item in items for name in INTEGERS]


def _cells(row: object, items: range, style: str) -> list[str]:
    return [format(getattr(row, name)[item], style) for item in items for name in INTEGERS]


def _note_cut(score: Score, items: range) -> None:
    if len(items) < len(score.instance):
        line(f"The columns are of the first {len(items)} of {len(score.instance):,} items: --all prints all.")
