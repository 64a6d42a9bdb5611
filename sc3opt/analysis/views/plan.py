"""A scored policy as a plan to act on."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sc3opt.analysis.parts import part_columns, real_parts, shown_levels
from sc3opt.analysis.views.blocks import Note, Table, View, cut, shown
from sc3opt.analysis.views.numbers import UNKNOWN, column, number
from sc3opt.files.plans import plan_tables
from sc3opt.problem.arrays import ratio
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.scorer import Score
from sc3opt.problem.tree import Level

_MOST_RETAILER_COLUMNS = 8
_QUANTITIES = (
    *("cycle", "order_quantity", "delivery_cycle", "delivery"),
    *("manufacturer_lot", "component_order", "supplier_lot", "material_order"),
)
_KINDS = ("setup", "ordering", "delivery", "holding", "input_holding", "safety_stock")
_SAFETY = {
    f"{prefix}{key}": f"{whose}{words}"
    for prefix, whose in (
        ("", ""),
        ("retailer_", "retailers' "),
        ("manufacturer_", "manufacturer "),
        ("supplier_", "supplier "),
    )
    for key, words in (("safety_stock", "safety stock"), ("order_up_to", "order-up-to level"))
}
_READING = {
    THREE_LAYER: "Quantities are in units. A manufacturer lot covers k1 deliveries and takes m1 component "
    "orders; a supplier lot covers k2 manufacturer lots and takes m2 material orders.",
    "jrp": "Quantities are in units. An item is part of one in every k1 joint orders.",
    "jrd": "Quantities are in units. An item is part of one in every k1 joint orders, and each order leaves "
    "the warehouse in m1 deliveries.",
}


def part_table(
    instance: Instance, level: Level, parts: Iterable[int], columns: Mapping[str, Any], caption: str = ""
) -> Table:
    """Put the names of some parts, and of those above them, before their ``columns``."""
    names = part_columns(instance, level, parts)
    return Table([*names, *columns.items()], caption, left=len(names), keys=len(names))


def plan_view(score: Score, everything: bool = False) -> View:
    """Show each part's integers and quantities, safety stocks, each retailer's share, and the cost."""
    instance, tables = score.instance, plan_tables(score)
    rows = {level: shown(len(real_parts(instance, level)), everything) for level in shown_levels(instance)}

    def level_tables(headers: Mapping[str, str], caption: str = "") -> View:
        for level, count in rows.items():
            own = {words: tables[f"{level}s"].get(key) for key, words in headers.items()}
            parts = real_parts(instance, level)[:count]
            cells = {words: _cells(values[parts]) for words, values in own.items() if values is not None}
            if cells and count:
                yield part_table(instance, level, parts, cells, caption)
                caption = ""

    yield from level_tables({key: key.replace("_", " ") for key in (*INTEGERS, *_QUANTITIES)})
    yield Note(_READING[instance.model])
    if "bought_in" in instance.columns():
        yield Note("A component without a supplier lot is bought in, and its k2 and m2 have no effect.")
    if score.safety_stock:
        yield from level_tables(_SAFETY, "Against random demand")
        yield Note(
            "Once a cycle, order enough to bring the stock on hand and on order, less what is owed, up to "
            "its level. The quantities above are then averages."
        )
    yield from _retailers(score, tables["items"], rows["item"], everything)
    for level, count in rows.items():
        if count < (total := len(real_parts(instance, level))):
            text = f"These are the first {count} of {total:,} {level}s"
            yield Note(text, "--all prints, and --plan FILE saves, them all")
    yield _breakdown(score)


def _cells(values: Any) -> list[Any]:
    if values.dtype.kind == "i":
        return values.tolist()
    return column((None if value != value else value for value in values.tolist()), 5)


def _retailers(score: Score, plan: Mapping[str, Any], rows: int, everything: bool) -> View:
    instance = score.instance
    total, items = len(instance.retailer_demand), instance.item_names[:rows]
    names = list(instance.retailer_demand)[: shown(total, everything)]
    tables: dict[str, list[Any]] = {"delivery": [plan.get(f"delivery: {name}") for name in names]}
    if instance.retailer_demand_sd and "retailer_safety_stock" in plan:
        each = ratio(plan["retailer_safety_stock"], instance.demand_sd)
        tables["safety stock"] = held = [each * instance.retailer_demand_sd[name] for name in names]
        span = score.t + instance.retailer_lead_time
        tables["order-up-to level"] = [
            instance.retailer_demand[name] * span + own for name, own in zip(names, held, strict=True)
        ]
    for subject, amounts in tables.items():
        if not names or amounts[0] is None:
            continue
        grid = np.array(amounts)[:, :rows]
        if len(names) <= max(_MOST_RETAILER_COLUMNS, rows):
            columns = [("item", items), *zip(names, map(column, grid.tolist()), strict=True)]
        else:
            columns = [("retailer", names), *zip(items, map(column, grid.T.tolist()), strict=True)]
        yield Table(columns, f"Each retailer's {subject}")
        yield from cut(len(names), total, "retailers")


def _breakdown(score: Score) -> Table:
    kinds = [kind for kind in _KINDS if kind in score.by_kind]  # An extension's cost has only a total.
    layers, totals = dict(score.breakdown), score.by_layer
    if len(layers) > 1:
        layers["total"], totals["total"] = score.by_kind, score.cost
    rows = [
        [
            layer,
            *(
                number(parts[kind], like=score.cost) if kind in parts and layer != "extension" else UNKNOWN
                for kind in kinds
            ),
            number(totals[layer], like=score.cost),
        ]
        for layer, parts in layers.items()
    ]
    return Table.of_rows(["cost", *(kind.replace("_", " ") for kind in kinds), "total"], rows)
