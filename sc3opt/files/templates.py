"""A file to fill in, with two example items to type over."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files.draft import LIMITS, rates_of
from sc3opt.files.instances import check_instance_path, write
from sc3opt.files.tables.writer import TABLE_SUFFIXES, write_sheets
from sc3opt.files.variant_templates import MEANINGS, with_variant
from sc3opt.problem.fields import MODELS, OPTIONAL, REQUIRED, THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.resources import Resource
from sc3opt.problem.validation import checked_model

# The paper's second example, in the order of the required fields.
_ITEMS = (
    (20_000, 40, 40_000, 1_000, 30, 300, 20, 30_000, 200, 120, 5),
    (10_000, 20, 20_000, 800, 10, 250, 8, 15_000, 250, 200, 7),
)
_BILL: dict[str, Any] = {
    "item_names": ["pump", "fan"],
    "component_item": [0, 0, 1],
    "component_names": ["rotor", "seal", "blade"],
    "component_usage": [1, 2, 4],
    "manufacturer_order_cost": [300, 80, 250],
    "component_holding_cost": [12, 1.5, 2],
    "supplier_rate": [50_000, 200_000, 90_000],
    "supplier_setup_cost": [200, 400, 250],
    "material_component": [0, 0, 1, 2],
    "material_names": ["steel", "copper wire", "rubber", "resin"],
    "material_usage": [1.5, 0.4, 0.1, 0.5],
    "supplier_order_cost": [120, 60, 40, 200],
    "material_holding_cost": [2, 5, 3, 1.5],
}
_JRP: dict[str, Any] = {"demand": [10_000, 600], "setup_cost": 45, "holding_cost": 1, "joint_order_cost": 200}


def _example(
    model: str, bill: bool, random_demand: bool, retailers: Sequence[str], resources: Sequence[str]
) -> Instance:
    """Return two items of this model, with what else is asked for."""
    fields = checked_model(model).fields
    if bill and model != THREE_LAYER:
        raise InputError(f"the model {model} has no bill of materials")
    if random_demand and "demand_sd" not in fields:
        raise InputError(f"the model {model} has no random demand")
    for what, names in (("retailer", retailers), ("resource", resources)):
        if len(set(names)) < len(names) or not all(names):
            raise InputError(f"each {what} needs a name of its own")
    columns: dict[str, Any] = _JRP | (
        {"delivery_cost": 5, "retailer_holding_cost": 1.5} if "delivery_cost" in fields else {}
    )
    if model == THREE_LAYER:
        columns = {field.name: values for field, *values in zip(REQUIRED, *_ITEMS, strict=True)}
        columns |= {"joint_order_cost": 400} | (_BILL if bill else {})
    shares = {"demand": np.array(columns.pop("demand"))}
    if random_demand:
        shares["demand_sd"] = shares["demand"] // 20
        columns |= {name: 0.95 for name in fields if name.endswith("service_level")}
        columns |= {name: 0.02 for name in fields if name.endswith("lead_time")}
    for name, total in shares.items():
        share, rest = divmod(total, max(len(retailers), 1))
        split = {retailer: share + rest * (retailer == retailers[0]) for retailer in retailers}
        columns |= {f"retailer_{name}": split} if retailers else {name: total}
    setup = next(key for key in MODELS[model].costs if key.endswith("setup"))
    uses = {name: Resource(1000, 1, {setup: 10}) for name in resources}
    return Instance(model=model, resources=uses, **columns)


_LIMITS = (
    ("delivery_capacity", None, "optional, once", "most room in a delivery; needs unit_size"),
    ("lot_budget", None, "optional, once", "most money in one lot of every item; needs unit_value"),
    ("power_of_two", None, "optional, once", "TRUE to allow only powers of two for k1 and k2"),
)


def write_template(
    path: str | Path,
    *,
    model: str | None = None,
    variant: str | None = None,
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
        ``three-layer``, ``jrp`` or ``jrd``. By default the first, or ``jrp`` for a variant without a bill.
    variant
        A built-in variant, which the file then names and holds data for.
    bill, random_demand
        Whether the items have several components and materials, and whether they have safety stock.
    retailers
        Names of retailers whose demand is to be given separately.
    resources
        Names of resources, each with a limit and a column for every use.
    blank
        Whether to write a table's headers alone.
    """
    from sc3opt.files.tables.grid import resource_header
    from sc3opt.files.tables.instance_writer import count_rows, table_columns, table_rows

    suffix = check_instance_path(path, overwrite=overwrite, transposed=transposed)
    if model is None:
        model = "jrp" if variant is not None and not bill else THREE_LAYER
    instance = _example(model, bill, random_demand, retailers, resources)
    if variant is not None:
        instance = with_variant(instance, variant)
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
    for name in instance.data:
        level = instance.data.level(name)
        need = f"each {level if is_bill else 'item'}" if level else "once"
        header = next(each for each in headers if re.search(rf"data: {name}( 1)?$", each))
        yield re.sub(" 1$", " 1, 2, ...", header), None, need, MEANINGS[name]
    if instance.extensions:
        yield "extensions", None, "once", "the built-in variants that apply"
    for name in instance.resources:
        yield f"{name}: limit", None, "once", "the most that a plan may use"
        yield f"{name}: joint_order", None, "optional, once", "what one joint order uses"
        for key in model.uses:
            per = f"whatever {key}_cost is paid for" if key in model.costs else f"each unit in a {key}"
            yield f"{name}: {key}", None, "optional", f"use for {per}; 0 if empty"
