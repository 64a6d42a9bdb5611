"""The rows of a table that are no items: totals, headings, and items that nobody buys."""

import re
from dataclasses import replace

import numpy as np

from sc3opt.errors import InputError, listing
from sc3opt.files.draft import rates_of
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.bills import Bill
from sc3opt.files.spreadsheet.columns import read_levels
from sc3opt.files.spreadsheet.headers import CODES, header_text, required, squash
from sc3opt.files.spreadsheet.table import ItemTable
from sc3opt.files.spreadsheet.totals import find_totals, is_total_label
from sc3opt.files.spreadsheet.units import PERIODS, parse_unit
from sc3opt.files.tables.grid import label_of, text_of
from sc3opt.problem.arrays import Ints
from sc3opt.text import counted, quoted

_TIME = re.compile(r"\w*(?:date|datum|period|periode|timestamp)|(?:week|month|year)\w+")
_DATE = re.compile(r"(?:19|20)\d\d[-/.][QW]?\d\d?\b|\d\d?[-/.](?:\d\d?[-/.])?(?:19|20)\d\d\b")


def without_totals(table: ItemTable) -> tuple[Ints, set[int]]:
    """Return the rows that hold parts, and those that are totals."""
    layout, filled = table.layout, table.filled
    upper = np.flatnonzero(filled["item"] | ~(filled["component"] | filled["material"]))
    flat = len(upper) == len(table)
    counted_in = {*required(layout.model), *rates_of(layout.model)} - {"demand"}
    fields = [field for field in (table.columns if flat else table.fields("item")) if field in counted_in]
    numbers = np.column_stack([table.demand, *(table.columns[field].values for field in fields)])
    texts = [
        table.cells("name"),
        *(c for at, c in enumerate(layout.cells) if at not in table.positions.values()),
    ]
    rows = upper.tolist()
    if not flat:
        numbers, texts = numbers[upper], [[cells[row] for row in rows] for cells in texts]
    levels = read_levels(table.cells("level")) if "level" in table.positions else None
    exempt = {at for at, row in enumerate(rows) if levels[row] is not None} if levels else set()
    found = find_totals(texts[0], texts[1:], numbers, exempt, lambda at: layout.at(rows[at]), table.problems)
    totals = {rows[at] for at in found}
    _settle_headings(table, {text_of(cells[at]) for at in found for cells in texts})
    if len(totals) == len(table):
        raise InputError(listing(table.problems or ["the table holds a total but no items"]))
    return np.delete(np.arange(len(table)), list(totals)), totals


def _settle_headings(table: ItemTable, labels: set[str]) -> None:
    """A lone text may be an item whose numbers were forgotten, unless it plainly heads or ends a group."""
    layout = table.layout
    totalled = "\n".join(labels)
    for record, position, text in layout.headings:
        unit = parse_unit(text)
        if unit.telling and not unit.unknown and len(text.split()) > 1:
            continue  # A line about units, which were checked.
        if position not in table.positions.values() or text in totalled or is_total_label(text):
            remark(f"{layout.place(record)} ({quoted(text)}) was taken for a heading, and left out")
        else:
            table.problems.append(
                f"{layout.place(record)}: {quoted(text)} has no numbers; fill them in, delete it, "
                "or begin it with # if it is a comment"
            )


def with_distinct_names(table: ItemTable, bill: Bill) -> Bill:
    """Where items share a name, name them by their codes, and refuse rows that differ by their date."""
    layout, names, rows = table.layout, bill.names["item"], bill.rows["item"].tolist()
    if len(set(names)) == len(names) or not any(names):
        return bill
    unused = {
        at: header_text(title) for at, title in enumerate(layout.titles) if at not in table.positions.values()
    }
    for at, header in unused.items():
        if squash(header) in CODES and not layout.meanings[at].ignored:
            codes = [label_of(layout.cells[at][row]) for row in rows]
            if all(codes) and len(set(codes)) == len(codes):
                remark(f"{layout.place(None, at)}: names repeat, so the items go by their {quoted(header)}")
                return replace(bill, names=bill.names | {"item": codes})
    seen: dict[str | None, int] = {}
    repeats = [
        (seen[n], row, n) for n, row in zip(names, rows, strict=True) if seen.setdefault(n, row) != row and n
    ]
    for at, header in unused.items() if repeats else ():
        first, second, name = repeats[0]
        dates = {text_of(layout.cells[at][row]) for row in (first, second)}
        timed = _TIME.fullmatch(squash(header)) or squash(header) in PERIODS
        if len(dates) == 2 and (timed or all(map(_DATE.match, dates))):
            raise InputError(
                f"{layout.at(second)}: {quoted(name)} comes again for another {quoted(header or 'date')}, so "
                "this is a history, not a list of items; give each item one row, with its demand per period"
            )
    return bill


def without_dormant(table: ItemTable, bill: Bill) -> Bill:
    """Leave out the items whose demand is 0, with their parts."""
    rows = bill.rows["item"]
    idle = table.demand[rows] == 0
    for field, column in table.columns.items():
        if field.startswith("demand["):
            idle &= ~(np.abs(column.values[rows]) > 0)
    if not idle.any():
        return bill
    if idle.all():
        raise InputError(
            listing([*table.problems, "every item's demand is 0; at least one must be positive"])
        )
    dormant = np.flatnonzero(idle).tolist()
    names = bill.names["item"]
    shown = [table.layout.at(rows[at]) + f" ({quoted(names[at])})" * bool(names[at]) for at in dormant[:10]]
    more = f" and {len(dormant) - len(shown):,} more" * (len(dormant) > len(shown))
    remark(f"left out {counted(len(dormant), 'item')} with a demand of 0: {'; '.join(shown)}{more}")
    return bill.select(np.flatnonzero(~idle))
