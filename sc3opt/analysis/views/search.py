"""What a method tried on its way: the heuristic's iterations, and the enumerated policies."""

from collections.abc import Sequence
from typing import Any

from sc3opt.analysis.parts import parts_of
from sc3opt.display.numbers import column, number
from sc3opt.display.table import Note, Table, View
from sc3opt.problem.forms import cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGER_LEVELS
from sc3opt.problem.result import Result
from sc3opt.problem.scorer import Score
from sc3opt.text import counted

_MOST_COLUMNS = 12
_Place = tuple[str, int]
"""An integer's name, and the position of a part in its level."""


def trace_records(result: Result) -> list[dict[str, Any]]:
    """Return the heuristic's iterations as they stand in JSON."""
    assert result.score is not None
    instance = result.score.instance
    form = cost_form(instance, result.cost_model)
    return [
        {"t": row.t}
        | {name: getattr(row, name).tolist() for name in instance.integers}
        | {"cost": row.cost(form)}
        for row in result.details["trace"]
    ]


def listing_records(result: Result) -> list[dict[str, Any]]:
    """Return the enumerated policies as they stand in JSON."""
    return [row.policy.to_dict() | {"cost": row.cost} for row in result.details["listing"]]


def trace_view(result: Result, everything: bool = False) -> View:
    """Show the heuristic's iterations and its rounded answer, like the paper's Tables 1 and 4."""
    assert result.score is not None
    score, trace = result.score, result.details["trace"]
    places, form = _places(score.instance, everything), cost_form(score.instance, result.cost_model)
    times = column([*(row.t for row in trace), score.t], 5)
    costs = [number(row.cost(form), like=score.cost) for row in trace]
    rows = [[i + 1, times[i], *_cells(row, places, ".3f"), costs[i]] for i, row in enumerate(trace)]
    if not everything:
        rows = [row for index, row in enumerate(rows) if index == 0 or row[1:] != rows[index - 1][1:]]
    hidden = len(trace) - len(rows)
    rows.append(["rounded", times[-1], *_cells(score.policy, places, "d"), number(score.cost)])
    headers = ["no", "t", *_headers(score.instance, places), "cost"]
    yield Table.of_rows(headers, rows, caption="The heuristic's iterations, in real numbers")
    if hidden:
        text = f"Of {len(trace):,} iterations, those with no visible change are left out"
        yield Note(text, "--all prints all")
    yield from _cut(score.instance, places)


def listing_view(result: Result, everything: bool = False) -> View:
    """Show every policy of the box, like the paper's Table 2."""
    assert result.score is not None
    listing: Sequence[Score] = result.details["listing"]
    instance, best = result.score.instance, result.score.policy.with_cycle(None)
    places, times = _places(instance, everything), column([row.t for row in listing], 5)
    rows = [
        [
            index + 1,
            *_cells(row.policy, places, "d"),
            times[index],
            number(row.cost, like=result.cost),
            "best" if row.policy.with_cycle(None) == best else "",
        ]
        for index, row in enumerate(listing)
    ]
    caption = f"The {counted(len(listing), 'combination')} enumerated, each with its best t"
    yield Table.of_rows(["no", *_headers(instance, places), "t", "cost", ""], rows, caption=caption)
    yield from _cut(instance, places)


def _places(instance: Instance, everything: bool) -> list[_Place]:
    """List the model's integers item by item, as far as they are shown."""
    places: list[_Place] = []
    for item in range(len(instance) if everything else min(len(instance), _MOST_COLUMNS)):
        parts = parts_of(instance, slice(item, item + 1))
        for name, level in zip(instance.integers, INTEGER_LEVELS, strict=False):
            places += [(name, part) for part in range(parts[level].start, parts[level].stop)]
    return places if everything else places[:_MOST_COLUMNS]


def _headers(instance: Instance, places: list[_Place]) -> list[str]:
    return [name if instance.tree.materials == 1 else f"{name}[{part + 1}]" for name, part in places]


def _cells(row: object, places: list[_Place], style: str) -> list[str]:
    return [format(getattr(row, name)[part], style) for name, part in places]


def _cut(instance: Instance, places: list[_Place]) -> View:
    if len(places) < (total := sum(instance.tree.sizes[: len(instance.integers)])):
        yield Note(f"The columns are the first {len(places)} of {total:,} integers", "--all prints all")
