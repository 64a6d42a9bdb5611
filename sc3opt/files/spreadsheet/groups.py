"""The option ``--group-by``: the items of a table, sorted into groups that are planned apart."""

import numpy as np

from sc3opt.errors import InputError, listing, suggestion
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.bills import Bill
from sc3opt.files.spreadsheet.header_words import squash
from sc3opt.files.spreadsheet.headers import header_text
from sc3opt.files.spreadsheet.labels import folded
from sc3opt.files.spreadsheet.layout import Layout
from sc3opt.files.spreadsheet.table import Table
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import WEIGHTS
from sc3opt.text import quoted


def group_position(layout: Layout) -> int | None:
    """Find the column to group by, if one is asked for."""
    vocabulary = layout.texts.vocabulary
    if vocabulary.group_by is None:
        return None
    found = [at for at, title in enumerate(layout.titles) if vocabulary.groups(title)]
    if len(found) != 1:
        hint = "" if found else suggestion(vocabulary.group_by, list(map(header_text, layout.titles)))
        count = "more than one" if found else "no"
        raise InputError(f"--group-by: there is {count} header {quoted(vocabulary.group_by)}{hint}")
    return found[0]


def split(table: Table, bill: Bill, position: int) -> dict[str, Bill]:
    """Return each group's items, under the first spelling of its value."""
    groups: dict[str, tuple[str, list[int]]] = {}
    empty = []
    for item, row in enumerate(bill.rows["item"].tolist()):
        if value := header_text(table.layout.cells[position][row]):
            groups.setdefault(folded(value), (value, []))[1].append(item)
        else:
            empty.append(f"{table.layout.at(row, position)}: is empty; --group-by needs each item's group")
    if empty:
        raise InputError(listing(table.problems + empty))
    alike: dict[str, str] = {}
    for value, _ in groups.values():
        if (other := alike.setdefault(squash(value), value)) != value:
            remark(f"{quoted(other)} and {quoted(value)} were taken for two groups; check the spelling")
    return {value: bill.select(np.array(items)) for value, items in groups.values()}


def check_separable(instance: Instance) -> None:
    """Refuse a limit on all items together, which each group would otherwise use up on its own."""
    shared = [name for name in WEIGHTS if getattr(instance.limits, name) is not None]
    shared += [f"the limit on {quoted(name)}" for name, r in instance.resources.items() if r.limit < np.inf]
    if shared:
        raise InputError(
            f"--group-by plans each group on its own, so it cannot keep {' or '.join(shared)}, which all "
            "items share. Give each group a file of its own, with its part of the limit"
        )
