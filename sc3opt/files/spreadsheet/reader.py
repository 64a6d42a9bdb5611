"""A table as an instance, or with ``--group-by`` one for each group. Every mistake is named by its cell."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sc3opt.errors import MOST_LISTED, InputError, listing, suggestion
from sc3opt.files import caps
from sc3opt.files.data_fields import DataField, data_field, data_header
from sc3opt.files.draft import LIMITS, Draft, rates_of
from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.bills import Bill, read_bill
from sc3opt.files.spreadsheet.given import given_fields
from sc3opt.files.spreadsheet.header_search import FEWEST_FIELDS, count_headers, open_table
from sc3opt.files.spreadsheet.headers import NUMBERS, Vocabulary, header_text, level_of, squash
from sc3opt.files.spreadsheet.layout import SheetLayout, lay_out
from sc3opt.files.spreadsheet.numbers import Numbers
from sc3opt.files.spreadsheet.own_data import add_own_data
from sc3opt.files.spreadsheet.rows import with_distinct_names, without_dormant, without_totals
from sc3opt.files.spreadsheet.table import ItemTable, Setting, read_settings, read_table
from sc3opt.files.tables.grid import FieldCells, Grid, Unusable, folded, header_of, text_of
from sc3opt.problem.arrays import Ints
from sc3opt.problem.data import data_label
from sc3opt.problem.fields import FIELDS, MODELS, THREE_LAYER, Fault, InstanceError
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import WEIGHTS
from sc3opt.problem.tree import LEVELS, Level
from sc3opt.text import quoted


def read_instances(
    source: str | bytes | Grid,
    name: str | None,
    *,
    joint_order_cost: float | None,
    decimal: str | None,
    ignore_columns: Collection[str],
    columns: Mapping[str, str] | None,
    resource_limits: Mapping[str, float] | None,
    fields: Mapping[str, float | str] | None,
    sheet: str | None = None,
    group_by: str | None = None,
) -> dict[str, Instance]:
    """Read delimited text, a workbook's bytes or a grid as an instance per group.

    Without ``group_by``, the one group is "". ``name`` serves if the table gives none. The other options
    are those of `sc3opt.read`.
    """
    vocabulary = Vocabulary(columns, ignore_columns, given_fields(fields), group_by)
    grid, others = (
        (source, [])
        if isinstance(source, Grid)
        else open_table(source, sheet, partial(count_headers, vocabulary=vocabulary), FEWEST_FIELDS)
    )
    del source  # A large file's content takes as much memory as its cells.
    layout = lay_out(grid, vocabulary, others)
    position = _group_position(layout)
    _settings_elsewhere(layout, others)
    table = read_table(layout, decimal)
    rows, totals = without_totals(table)
    bill = without_dormant(table, read_bill(table, rows))
    if position is None:
        settings = read_settings(table.settings, totals, table.problems, joint_order_cost)
        return {"": _instance(table, bill, settings, name, resource_limits)}
    costs = [source for source in table.settings if source[0].field == "joint_order_cost"]
    data = [source for source in table.settings if data_field(source[0].field)]
    rest = [s for s in table.settings if s[0].field != "joint_order_cost" and not data_field(s[0].field)]
    shared = read_settings(rest, totals, table.problems, None)
    if "extensions" in shared:
        raise InputError(
            f"{shared['extensions'].place}: --group-by plans each group on its own, but an extension "
            "concerns all items together. Give each group a file of its own"
        )
    instances = {}
    for group, own in _split_into_groups(table, bill, position).items():
        cost = _cost_of_group(table, costs, own, totals, joint_order_cost)
        settings = shared | cost | _data_of_group(table, data, own, totals)
        instance = _instance(table, own, settings, name, resource_limits)
        _check_separable(instance)
        instances[group] = instance.replace(name=f"{instance.name}, {group}")
    return instances


def _other_rows(table: ItemTable, bill: Bill) -> set[int]:
    return set(range(len(table))).difference(*(rows.tolist() for rows in bill.rows.values()))


def _data_of_group(
    table: ItemTable, sources: Sequence[tuple[FieldCells, Numbers | None]], bill: Bill, totals: set[int]
) -> dict[str, Setting]:
    """Return the whole instance's data in a group's own rows or, failing that, the table's only value."""
    if not sources:
        return {}
    own = read_settings(sources, _other_rows(table, bill), table.problems, None)
    lacking = [source for source in sources if source[0].field not in own]
    return own | read_settings(lacking, totals, table.problems, None)


def _cost_of_group(
    table: ItemTable,
    sources: Sequence[tuple[FieldCells, Numbers | None]],
    bill: Bill,
    totals: set[int],
    option: float | None,
) -> dict[str, Setting]:
    """Return the joint order cost in a group's own rows or, failing that, the table's only one."""
    others = _other_rows(table, bill)
    column = [source for source in sources if len(source[0].cells) > 1]
    outside = [source for source in sources if len(source[0].cells) == 1]
    for given in (column, outside):
        if found := read_settings(given, others, table.problems, option):
            return found
    doubts: list[str] = []
    found, first = read_settings(column, totals, doubts, None), table.layout.at(bill.rows["item"][0])
    if doubts:
        raise InputError(
            f"{first}: this item's group has no joint_order_cost; fill it in once for each group"
        )
    for setting in found.values():
        remark(f"the joint_order_cost in {setting.place} also serves the groups that give none")
    return found


def _instance(
    table: ItemTable,
    bill: Bill,
    settings: dict[str, Setting],
    name: str | None,
    resource_limits: Mapping[str, float] | None,
) -> Instance:
    bill = with_distinct_names(table, bill)
    draft = Draft(table.layout.model, bill.tree, whole={"name": name})
    _add_names(draft, table, bill)
    _add_columns(draft, table, bill, settings)
    add_own_data(draft, table, bill)
    _add_settings(draft, settings)
    given = table.layout.texts.vocabulary.given
    draft.give_data({one.field: (one.value, one.place) for one in given})
    if table.problems:
        draft.extensions = None  # They would only miss the data that could not be read.
    _merge_spellings(draft)
    draft.set_resource_limits(resource_limits or {})
    try:
        instance = draft.build()
    except InstanceError as error:
        lines, count = _located(error.faults, table, bill, settings)
        raise InputError(listing(table.problems + lines, len(table.problems) + count)) from None
    if table.problems:
        raise InputError(listing(table.problems))
    _remark_on_rows(table.layout, bill, instance.item_names)
    return instance


def _settings_elsewhere(layout: SheetLayout, others: Sequence[Grid]) -> None:
    """Collect settings from other sheets, where a limit would otherwise be overlooked."""
    margins, known = layout.margins, len(layout.margins.settings)
    for grid in others:
        for row in range(len(grid.rows)):
            margins.take(grid.rows, row, grid.place, len(grid.rows), aside=True)
    if margins.problems:
        raise InputError(listing(margins.problems))
    for series in margins.settings[known:]:
        remark(f"{series.field} was taken from {series.place(0)}")


def _add_names(draft: Draft, table: ItemTable, bill: Bill) -> None:
    cells = table.cells("name")
    if Unusable in set(map(type, cells)):
        for row, cell in enumerate(cells):
            if isinstance(cell, Unusable) and cell.text is None:
                table.refuse(row, "name", f"name {cell.cause}")
    for level, names in bill.names.items():
        draft.name_parts(level, names)


def _add_columns(draft: Draft, table: ItemTable, bill: Bill, settings: dict[str, Setting]) -> None:
    fields = MODELS[draft.model].fields
    for field, numbers in table.columns.items():
        level = level_of(field, draft.model)
        if field == "usage" or level is None:
            continue
        is_use, (base, _, retailer) = field.startswith("uses."), field.partition("[")
        absent = 0.0 if is_use else fields[base].absent if base in fields else None
        values = _values(
            draft, field, numbers, bill.rows[level], level, None if field in settings else absent
        )
        if is_use:
            resource, _, key = field.removeprefix("uses.").rpartition(".")
            draft.uses.setdefault(resource, {})[key] = values
        elif retailer:
            draft.shares.setdefault(base, {})[retailer[:-1]] = values
        else:
            draft.columns[field] = values
    if "usage" in table.columns:
        _add_usage(draft, table, bill, settings)
    _check_shares(draft, table, bill.rows["item"])


def _values(
    draft: Draft, field: str, numbers: Numbers, rows: Ints, level: Level, absent: float | None
) -> Any:
    """Return the parts' values, with ``absent`` in the empty cells."""
    if numbers.faults:
        wrong = ((part, numbers.faults.get(row)) for part, row in enumerate(rows.tolist()))
        draft.faults += [Fault(part, field, cause, level) for part, cause in wrong if cause]
    values = numbers.values[rows]
    if absent is not None:
        return np.where(np.isnan(values), absent, values)
    return (
        [None if value != value else value for value in values.tolist()] if np.isnan(values).any() else values
    )


def _add_usage(draft: Draft, table: ItemTable, bill: Bill, settings: dict[str, Setting]) -> None:
    numbers = table.columns["usage"]
    given = numbers.given
    for row in bill.rows["item"][
        ((bill.owners == 0) & given & (numbers.values != 1))[bill.rows["item"]]
    ].tolist():
        table.refuse(
            row, "usage", "an item has no usage; for its one component, head the column component_usage"
        )
    for depth, level in list(enumerate(LEVELS))[1:]:
        field, rows = f"{level}_usage", bill.rows[level]
        own = given[rows] & (bill.owners[rows] == depth)
        values = draft.columns[field] = np.nan_to_num(
            np.array(draft.columns.get(field, np.ones(len(rows))), dtype=float), nan=1.0, posinf=np.inf
        )
        for row in rows[own & (values != 1)].tolist():
            table.refuse(row, "usage", f"usage is given beside {field}; keep only one")
        values[own] = _values(draft, field, numbers, np.where(own, rows, -1), level, 1.0)[own]
        if field in settings:  # The parts without a usage are left to the value for all.
            stated = own | (table.columns[field].given[rows] if field in table.columns else False)
            draft.columns[field] = [
                v if has else None for v, has in zip(values.tolist(), stated, strict=True)
            ]


def _check_shares(draft: Draft, table: ItemTable, rows: Ints) -> None:
    """A column for all retailers may stand beside theirs, if it agrees."""
    if (deviations := draft.shares.get("demand_sd")) and "demand" in draft.shares:
        draft.shares["demand_sd"] = dict.fromkeys(draft.shares["demand"], 0.0) | deviations
    for name in draft.shares.keys() & draft.columns.keys():
        total = table.columns[name].values[rows]
        shares = [
            column.values[rows] for field, column in table.columns.items() if field.startswith(f"{name}[")
        ]
        with np.errstate(all="ignore"):
            parts = np.sum(shares, axis=0)
            wrong = np.abs(total - parts) > 1e-9 * total
        for item in np.flatnonzero(wrong).tolist():
            kind = "demands" if name == "demand" else "deviations"
            cause = f"is {total[item]:.15g}, but the retailers' {kind} add up to {parts[item]:.15g}"
            draft.faults.append(Fault(item, name, cause))


def _add_settings(draft: Draft, settings: dict[str, Setting]) -> None:
    draft.give({field: (one.value, one.place) for field, one in settings.items() if field in NUMBERS})
    draft.give_data({field: (one.value, one.place) for field, one in settings.items()}, in_file=True)
    for field, setting in settings.items():
        value, (kind, _, rest) = setting.value, field.partition(".")
        if field == "format_version":
            caps.check_version(value)
        elif field == "extensions":
            draft.extensions = value.split(", ") if value else []
        elif field in LIMITS:
            draft.limits[field] = value
        elif kind == "tag":
            draft.whole.setdefault("tags", {})[rest] = value
        elif kind == "resources":
            resource, _, key = rest.rpartition(".")
            draft.resources.setdefault(resource, {})[key] = value
        elif field not in NUMBERS and not data_field(field):
            draft.whole[field.removeprefix("instance_")] = value


def _merge_spellings(draft: Draft) -> None:
    """Headers may spell a resource in any letter case, unless each spelling has its own limit."""
    limited = {folded(name): name for name, head in draft.resources.items() if "limit" in head}
    others = [
        name for name in {**draft.uses, **draft.resources} if "limit" not in draft.resources.get(name, ())
    ]
    for name in others:
        usual = limited.setdefault(folded(name), name)
        for given in (draft.uses, draft.resources):
            if usual != name and name in given and not given[name].keys() & given.get(usual, {}).keys():
                given[usual] = given.get(usual, {}) | given.pop(name)


def _remark_on_rows(layout: SheetLayout, bill: Bill, names: Sequence[str]) -> None:
    grid, kept = layout.grid, bill.rows["item"]
    if out_of_sight := grid.hidden_columns if layout.header.transposed else grid.hidden_rows:
        rows = np.unique(np.concatenate(list(bill.rows.values()))).tolist()
        if hidden := [row for row in rows if layout.records[row] in out_of_sight]:
            what, first = "item" if bill.tree.flat else "part", layout.at(hidden[0])
            remark(f"{len(hidden):,} hidden {what}(s) were read with the others, the first in {first}")
    marked = [item for item, name in enumerate(names) if name.startswith(("#", "//"))]
    if 0 < len(marked) < len(names):
        remark(
            f"{layout.at(kept[marked[0]])} begins like a comment, but holds numbers and was read as an item"
        )
    if labelled := [item for item, name in enumerate(names) if ":" in name and data_header(name)]:
        remark(
            f"{layout.at(kept[labelled[0]])} was read as an item; if it is data, move it before the headers"
        )
    if len(set(names)) < len(names):
        name = next(name for name, count in Counter(names).items() if count > 1)
        second = kept[names.index(name, names.index(name) + 1)]
        remark(f"{layout.at(second)} repeats the name {quoted(text_of(name))}; both were read as items")


def _group_position(layout: SheetLayout) -> int | None:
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


def _split_into_groups(table: ItemTable, bill: Bill, position: int) -> dict[str, Bill]:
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


def _check_separable(instance: Instance) -> None:
    """Refuse a limit on all items together, which each group would otherwise use up on its own."""
    shared = [name for name in WEIGHTS if getattr(instance.limits, name) is not None]
    shared += [f"the limit on {quoted(name)}" for name, r in instance.resources.items() if r.limit < np.inf]
    if shared:
        raise InputError(
            f"--group-by plans each group on its own, so it cannot keep {' or '.join(shared)}, which all "
            "items share. Give each group a file of its own, with its part of the limit"
        )


def _located(
    faults: Sequence[Fault], table: ItemTable, bill: Bill, settings: dict[str, Setting]
) -> tuple[list[str], int]:
    """Describe the first faults by their cells, and count all."""
    lines: list[str] = []
    count = 0
    told: set[str] = set()
    rates = {cost: rate for rate, cost in rates_of(table.layout.model).items()}
    data = {
        data_label(own.name): (own, at)
        for f, at in reversed(table.positions.items())
        if (own := data_field(f))
    }
    for fault in faults:
        field, cause = fault.field, fault.cause
        if fault.item is not None and field in data:
            count += 1
            own, at = data[field]
            if cause.startswith("is missing") and not lines:
                cause += f". For the whole instance's, head the {table.layout.line} "
                cause += quoted(DataField(own.name, "instance").header, 80)
            lines.append(f"{table.layout.at(bill.rows[fault.level][fault.item], at)}: {field} {cause}")
            continue
        if field not in table.positions:
            stand_in = "usage" if field.endswith("_usage") else rates.get(field, field)
            field = stand_in if stand_in in table.positions else field
        if fault.item is not None and (field in table.positions or field == "demand"):
            count += 1
            if len(lines) <= MOST_LISTED:
                position = table.positions.get(field)
                if cause == "is missing" and position is not None:
                    cause = "is empty; an empty cell is never read as 0"
                elif field == "max_lot" and cause.endswith("not 0"):
                    cause += "; for no maximum, leave the cell empty"
                place = table.layout.at(bill.rows[fault.level][fault.item], position)
                lines.append(f"{place}: {header_of(field)} {cause}")
        elif field not in told:
            told.add(field)
            if field not in settings:
                lines.append(_absent(table, fault))
            elif settings[field].value is not None:  # Otherwise its cell has been reported already.
                lines.append(f"{settings[field].place}: {header_of(field)} {cause}")
            else:
                continue
            count += 1
    return lines, count


def _absent(table: ItemTable, fault: Fault) -> str:
    layout, field = table.layout, fault.field
    place, line = layout.place(layout.header.index), layout.line
    where = f"fill it in once in its {line}" if field in table.positions else f"add a {line} for it"
    if field == "joint_order_cost":
        what = "(A_R)" if layout.model == THREE_LAYER else "(the cost of an order, whatever it holds)"
        return f"{place}: joint_order_cost {what} is missing; {where}, or give --joint-order-cost"
    if field.startswith("resources.") and field.endswith(".limit"):
        option = quoted(field.removeprefix("resources.").removesuffix(".limit") + "=LIMIT")
        cause = (
            f"is missing; {where}, or give --resource-limit {option}"
            if fault.cause == "is missing"
            else fault.cause
        )
        return f"{place}: {quoted(header_of(field))} {cause}"
    if field not in FIELDS and not field.endswith("_cost"):
        return f"{place}: {field.removeprefix('retailer_')} {fault.cause}"
    if layout.model != THREE_LAYER and fault.cause == "is missing":
        instead = ", or holding_rate with unit_value" * (field == "holding_cost")
        instead += ". --field NAME=VALUE gives one value for all items"
        return f"{place}: the {line} {field} is missing; the model {layout.model} needs it{instead}"
    symbol = FIELDS[field].symbol if field in FIELDS else None
    return f"{place}: the {line} {field}{f' ({symbol})' if symbol else ''} {fault.cause}"
