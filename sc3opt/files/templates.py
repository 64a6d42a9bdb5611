"""A file to fill in."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from sc3opt.errors import InputError
from sc3opt.files.draft import LIMITS, rates_of
from sc3opt.files.examples import example
from sc3opt.files.instances import check_instance_path, write
from sc3opt.files.spreadsheet.writer import TABLE_SUFFIXES, write_sheets
from sc3opt.problem.fields import MODELS, OPTIONAL, THREE_LAYER
from sc3opt.problem.instance import Instance

_LIMITS = (
    ("delivery_capacity", None, "optional, once", "most room in a delivery; needs unit_size"),
    ("lot_budget", None, "optional, once", "most money in one lot of every item; needs unit_value"),
    ("power_of_two", None, "optional, once", "TRUE to allow only powers of two for k1 and k2"),
)


def write_template(
    path: str | Path,
    *,
    model: str = THREE_LAYER,
    bill: bool = False,
    random_demand: bool = False,
    retailers: Sequence[str] = (),
    resources: Sequence[str] = (),
    blank: bool = False,
    transposed: bool = False,
    overwrite: bool = False,
) -> None:
    """Write two example items to type over. A table also gets the optional columns, left empty.

    Parameters
    ----------
    model
        ``three-layer``, ``jrp`` or ``jrd``.
    bill, random_demand
        Whether the items have several components and materials, and whether they have safety stock.
    retailers
        Names of retailers whose demand is to be given separately.
    resources
        Names of resources, each with a limit and a column for every use.
    blank
        Whether to write a table's headers alone.
    """
    from sc3opt.files.spreadsheet.instance_writer import count_rows, table_columns, table_rows
    from sc3opt.files.spreadsheet.labels import resource_header

    suffix = check_instance_path(path, overwrite=overwrite, transposed=transposed)
    instance = example(model, bill, random_demand, retailers, resources)
    if suffix not in TABLE_SUFFIXES:
        if blank:
            raise InputError(f"{path}: only a table can be left blank")
        write(instance, path, overwrite=overwrite)
        return
    columns = table_columns(instance)
    uses = [resource_header(name, key) for name in resources for key in MODELS[model].uses]
    for header in (*uses, *(field.name for field in OPTIONAL), *LIMITS):
        columns.setdefault(header, [None] * count_rows(instance))
    if blank:
        columns = dict.fromkeys(columns, ())
    rows = table_rows(columns, as_text=suffix != ".xlsx", transposed=transposed)
    write_sheets(path, {"items": rows, "guide": _guide(instance, columns)}, overwrite=overwrite)


def _guide(instance: Instance, headers: Collection[str]) -> Iterator[Sequence[str | None]]:
    model, is_bill = MODELS[instance.model], "level" in headers
    yield "field", "symbol", "to fill in", "meaning (use one currency and one unit of time throughout)"
    yield "name", None, "optional", f"what the plan calls the {'part' if is_bill else 'item'}"
    if is_bill:
        yield "level", None, "each part", "item, component or material; list each part under its parent"
        yield "usage", None, "optional", "units of this part in one unit of its parent; 1 if empty"
    rates = {cost: rate for rate, cost in rates_of(model.name).items() if model.name != THREE_LAYER}
    for field in model.fields.values():
        if any(header.partition(":")[0] == field.name for header in headers):
            also = "; inf if there is no limit" if field.infinite and field.absent is None else ""
            also += f"; or {rates[field.name]}, a share of unit_value" if field.name in rates else ""
            need = f"each {field.level if is_bill else 'item'}" if field.absent is None else "optional"
            yield field.name, field.symbol, need, field.meaning + also
    if model.name == THREE_LAYER:
        yield "joint_order_cost", "A_R", "once", "cost of a delivery to the retailers, whatever it holds"
    else:
        yield "joint_order_cost", None, "once", "cost of an order, whatever it holds"
    yield from _LIMITS
    for name in instance.resources:
        yield f"{name}: limit", None, "once", "the most that a plan may use"
        yield f"{name}: joint_order", None, "optional, once", "what one joint order uses"
        for key in model.uses:
            per = f"whatever {key}_cost is paid for" if key in model.costs else f"each unit in a {key}"
            yield f"{name}: {key}", None, "optional", f"use for {per}; 0 if empty"
