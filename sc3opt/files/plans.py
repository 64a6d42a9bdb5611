"""A scored policy as quantities that a planner can act on."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sc3opt.files.own_variables import HEADER, own_variables
from sc3opt.files.plain import outline_places, plain_values
from sc3opt.files.tables.writer import unambiguous, write_sheets
from sc3opt.problem.cost_models import flows
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score
from sc3opt.problem.tree import LEVELS, Level

_Columns = dict[str, NDArray[Any]]

_HOLDERS: dict[str, tuple[str, Level]] = {
    "warehouse": ("", "item"),
    "retailers": ("retailer_", "item"),
    "manufacturer": ("manufacturer_", "item"),
    "supplier": ("supplier_", "component"),
}
"""For each layer that holds safety stock, how its columns begin and the level of its parts."""
_ORDER = (
    *("level", "item", "component", "name", "t", "k1", "m1", "k2", "m2", "cycle", "order_quantity"),
    *("delivery_cycle", "delivery", "manufacturer_lot", "component_order", "supplier_lot", "material_order"),
    *("manufacturer_cycle", "supplier_cycle", "shortfall"),
)


def plan_tables(score: Score) -> dict[str, _Columns]:
    """Return the plan as ``items`` and, if any part has siblings, ``components`` and ``materials``.

    Each table holds an array per column. `plan_columns` describes them.
    """
    return _tables(score, by_part=not score.instance.tree.flat)


def _tables(score: Score, by_part: bool) -> dict[str, _Columns]:
    instance = score.instance
    levels = planned_quantities(instance, score.policy)
    if instance.model == THREE_LAYER:
        levels["component"]["shortfall"] = score.shortfall
    for layer, held in score.safety_stock.items():
        prefix, level = _HOLDERS[layer]
        if f"{prefix}service_level" in instance.columns():
            levels[level] |= {f"{prefix}safety_stock": held, f"{prefix}order_up_to": score.order_up_to[layer]}
    own = own_variables(instance, score.policy.variables)  # Those that give the same score when read back.
    for level in levels:
        levels[level] |= {HEADER + name: values for name, values in own.columns[level].items()}
    levels["item"] |= {HEADER + name: np.full(len(instance), value) for name, value in own.shared.items()}
    names = part_paths(instance, by_part)
    if not by_part:
        return {"items": _ordered(names["item"] | {k: v for one in levels.values() for k, v in one.items()})}
    return {f"{level}s": _ordered(names[level] | levels[level]) for level in LEVELS}


def plan_columns(score: Score) -> _Columns:
    """Return the plan as one table, a column at a time, with a row per item.

    A bill of materials has a row per part instead, named by ``level``, ``item``, ``component`` and
    ``name``, with NaN in the columns of other levels.

    Returns
    -------
    dict
        ``name``; ``t`` and the model's integers; in the part's units, ``delivery`` (then ``delivery: NAME``
        for each retailer, if demand is given that way), ``manufacturer_lot``, ``component_order``,
        ``supplier_lot`` and ``material_order``; in time, ``manufacturer_cycle`` and ``supplier_cycle``;
        and the supplier's ``shortfall`` in units. ``jrp`` has ``cycle`` and ``order_quantity`` instead, and
        ``jrd`` also ``delivery_cycle`` and ``delivery``. Each layer with a service level adds its
        ``safety_stock`` and ``order_up_to``. An extension's own variables come last, as ``variable: NAME``,
        with a star for the part's index. A shared one stands in every item's row, as ``t`` does.
    """
    return plan_tables(score)["items"] if score.instance.tree.flat else _row_per_part(score)


def _row_per_part(score: Score) -> _Columns:
    tables = _tables(score, by_part=True).values()
    rows = score.instance.tree
    places = outline_places(rows)
    columns: _Columns = {}
    for level, table, at in zip(LEVELS, tables, places, strict=True):
        for header, values in (table | {"level": np.array(level, dtype=object)}).items():
            if header not in columns:
                empty = None if values.dtype == object else np.nan
                columns[header] = np.full(rows.items + rows.components + rows.materials, empty)
            columns[header][at] = values
    return _ordered(columns)


def planned_quantities(instance: Instance, policy: Policy) -> dict[Level, _Columns]:
    """Return, for each level, the policy and the lots and cycles that follow from it and its ``t``."""
    assert policy.t is not None
    t, tree = policy.t, instance.tree
    cycle, lot = t * policy.k1, instance.demand * t * policy.k1
    item: _Columns = {"t": np.full(len(instance), t), "k1": policy.k1}
    if instance.model != THREE_LAYER:
        item |= {"cycle": cycle, "order_quantity": lot}
        if "m1" in instance.integers:
            every = cycle / policy.m1
            item |= {"m1": policy.m1, "delivery_cycle": every, **_deliveries(instance, every)}
        return {"item": item}
    item |= _deliveries(instance, t) | {"manufacturer_lot": lot, "manufacturer_cycle": cycle}
    components, materials = flows(instance)
    k1 = tree.to_components(policy.k1)
    component = {
        "m1": policy.m1,
        "k2": policy.k2,
        "component_order": components * t * k1 / policy.m1,
        "supplier_lot": components * t * k1 * policy.k2,
        "supplier_cycle": t * k1 * policy.k2,
    }
    order = materials * t * tree.to_materials(k1) * tree.to_materials(policy.k2) / policy.m2
    if (bought := instance.bought_in > 0).any():
        component |= {
            key: np.where(bought, np.nan, component[key]) for key in ("supplier_lot", "supplier_cycle")
        }
        order = np.where(tree.to_materials(bought), np.nan, order)
    return {"item": item, "component": component, "material": {"m2": policy.m2, "material_order": order}}


def _deliveries(instance: Instance, every: Any) -> _Columns:
    shares = {f"delivery: {retailer}": share for retailer, share in instance.retailer_demand.items()}
    return {header: demand * every for header, demand in ({"delivery": instance.demand} | shares).items()}


def part_paths(instance: Instance, by_part: bool = False) -> dict[Level, _Columns]:
    """Return each level's names, after those of the parts above. ``by_part`` does so for flat items too."""
    tree, items = instance.tree, np.array(instance.item_names, dtype=object)
    if tree.flat and not by_part:
        return {"item": {"name": items}}
    components, materials = (
        np.array(getattr(instance, f"{level}_names"), dtype=object) for level in LEVELS[1:]
    )
    above = {"item": items[tree.material_item], "component": components[tree.material_component]}
    return {
        "item": {"name": items},
        "component": {"item": items[tree.component_item], "name": components},
        "material": above | {"name": materials},
    }


def _ordered(columns: _Columns) -> _Columns:
    def rank(header: str) -> int:
        kind = header.partition(":")[0]
        return _ORDER.index(kind) if kind in _ORDER else len(_ORDER) + header.startswith(HEADER)

    return {header: columns[header] for header in sorted(columns, key=rank)}


def write_plan(score: Score, path: str | Path, *, overwrite: bool = False) -> None:
    """Write `plan_columns` as CSV, TSV or xlsx, which `read_policy` reads. A workbook also shows the cost."""
    _write(plan_columns(score), score.cost_model, _summary(score), path, overwrite)


def write_group_plans(
    scores: Mapping[str, Score], column: str, path: str | Path, *, overwrite: bool = False
) -> None:
    """Write the plans of several groups as one table, with each row's group in a first ``column``."""
    first = next(iter(scores.values()))
    # A group whose items have one part each would otherwise have other rows than the rest.
    by_part = not all(score.instance.tree.flat for score in scores.values())
    plans = [_row_per_part(s) if by_part else plan_columns(s) for s in scores.values()]
    sizes = [len(plan["name"]) for plan in plans]
    columns = {
        header: np.concatenate(
            [plan.get(header, np.full(size, np.nan)) for plan, size in zip(plans, sizes, strict=True)]
        )
        for header in dict.fromkeys(chain.from_iterable(plans))
    }
    groups = {
        "group" if column.lower() in columns else column: np.repeat(np.array([*scores], dtype=object), sizes)
    }
    summary = [
        ("quantity", "value"),
        ("cost_model", first.cost_model),
        ("cost", sum(score.cost for score in scores.values())),
        *(
            (f"{group}: {key}", value)
            for group, score in scores.items()
            for key, value in list(_summary(score))[3:]
        ),
    ]
    _write(groups | _ordered(columns), first.cost_model, summary, path, overwrite)


def _write(
    plan: _Columns, cost_model: str, summary: Iterable[tuple[str, object]], path: str | Path, overwrite: bool
) -> None:
    columns = {header: plain_values(values) for header, values in plan.items()}
    if Path(path).suffix.lower() != ".xlsx":
        columns = {header: map(unambiguous, values) for header, values in columns.items()}
    rows: Iterator[Any] = zip(*columns.values(), strict=True)
    headers = list(columns)
    if cost_model != "paper":  # Or the plan would be costed otherwise when it is read again.
        headers, rows = [*headers, "cost_model"], ((*row, cost_model) for row in rows)
    write_sheets(path, {"plan": chain([headers], rows), "summary": summary}, overwrite=overwrite)


def _summary(score: Score) -> Iterator[tuple[str, object]]:
    yield "quantity", "value"
    yield "instance", score.instance.name
    yield "cost_model", score.cost_model
    yield "t", score.t
    yield "cost", score.cost
    for layer, kinds in score.breakdown.items():
        yield from ((f"{layer}: {kind}", amount) for kind, amount in kinds.items())
    yield from (("warning", warning) for warning in score.warnings)
    yield from (("broken limit", violation) for violation in score.violations[:1000])
