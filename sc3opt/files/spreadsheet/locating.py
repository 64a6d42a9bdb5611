"""The faults of an instance, described by the cells of its table."""

from collections.abc import Sequence

from sc3opt.errors import MOST_LISTED
from sc3opt.files.draft import rates_of
from sc3opt.files.spreadsheet.bills import Bill
from sc3opt.files.spreadsheet.labels import header_of
from sc3opt.files.spreadsheet.settings import Setting
from sc3opt.files.spreadsheet.table import Table
from sc3opt.problem.fields import FIELDS, THREE_LAYER, Fault
from sc3opt.text import quoted


def located(
    faults: Sequence[Fault], table: Table, bill: Bill, settings: dict[str, Setting]
) -> tuple[list[str], int]:
    """Describe the first faults by their cells, and count all."""
    lines: list[str] = []
    count = 0
    told: set[str] = set()
    rates = {cost: rate for rate, cost in rates_of(table.layout.model).items()}
    for fault in faults:
        field, cause = fault.field, fault.cause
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


def _absent(table: Table, fault: Fault) -> str:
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
