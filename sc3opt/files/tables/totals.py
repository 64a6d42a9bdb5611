"""Rows that add up other rows, and would double the demand if they were read as items."""

import math
from collections.abc import Callable, Mapping, Sequence

from sc3opt.files.source import remark
from sc3opt.files.tables.grid import Cell, text_of
from sc3opt.files.tables.labels import TOTAL
from sc3opt.text import quoted

Values = Sequence[float | None]


def find_totals(
    names: Sequence[Cell], columns: Mapping[str, Values], place: Callable[[int], str], problems: list[str]
) -> set[int]:
    """Return the items that are totals. ``columns`` holds the required fields, ``demand`` among them."""
    demand = next((values for field, values in columns.items() if field.startswith("demand")), None)
    if demand is None:
        return set()
    totals = set()
    overall = section = 0.0
    for item, (cell, amount) in enumerate(zip(names, demand, strict=True)):
        name = text_of(cell)
        if word := TOTAL.match(name):
            only_that = word.end() == len(name)
            adds_up = _same(amount, overall) or _same(amount, section)
            if adds_up and not only_that and all(values[item] is not None for values in columns.values()):
                problems.append(
                    f"{place(item)}: {quoted(name)} may be an item or a total, since its demand is the sum "
                    "of those before it; delete it or, if it is an item, rename it"
                )
            elif adds_up or (only_that and amount is None):
                remark(f"{place(item)} ({quoted(name)}) is a total, not an item, and was left out")
            elif only_that:
                problems.append(
                    f"{place(item)}: {quoted(name)} looks like a summary, but its demand is not the sum of "
                    "the items before it; delete it or, if it is an item, rename it"
                )
            else:
                word = None
        if word:
            totals.add(item)
            section = 0.0
        else:
            overall, section = overall + (amount or 0.0), section + (amount or 0.0)
    last = len(demand) - 1
    if last >= 2 and not totals and all(_ends_in_sum(values) for values in columns.values()):
        if text_of(names[last]):
            remark(f"{place(last)} is the sum of all before it, but has a name and was read as an item")
        else:
            remark(f"{place(last)} is the sum of all before it, and was left out")
            totals.add(last)
    return totals


def _ends_in_sum(values: Values) -> bool:
    finite = (value for value in values[:-1] if value is not None and value < math.inf)
    return values[-1] == math.inf or _same(values[-1], sum(finite)) or not any(values)


def _same(amount: float | None, total: float) -> bool:
    # A sheet saved as CSV holds its sums only as they were displayed.
    return amount is not None and total > 0 and math.isclose(amount, total, rel_tol=1e-4)
