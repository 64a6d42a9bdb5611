"""A scored policy as quantities that a planner can act on."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sc3opt.files.plain import plain_values
from sc3opt.files.tables.writer import write_sheets
from sc3opt.problem.scorer import Score


def plan_columns(score: Score) -> dict[str, NDArray[Any]]:
    """Return the plan, a column at a time, each with an entry per item.

    Returns
    -------
    dict
        ``name``; ``t`` and the four integers; in units, ``delivery`` (then ``delivery: NAME`` for each
        retailer, if demand is given that way), ``manufacturer_lot``, ``component_order``,
        ``supplier_lot`` and ``material_order``; in time, ``manufacturer_cycle`` and ``supplier_cycle``;
        and the supplier's ``shortfall`` in units.
    """
    instance, policy, t = score.instance, score.policy, score.t
    delivery = instance.demand * t
    lot = delivery * policy.k1
    return {
        "name": np.array(instance.item_names, dtype=object),
        "t": np.full(len(instance), t),
        "k1": policy.k1,
        "m1": policy.m1,
        "k2": policy.k2,
        "m2": policy.m2,
        "delivery": delivery,
        **{f"delivery: {retailer}": share * t for retailer, share in instance.retailer_demand.items()},
        "manufacturer_lot": lot,
        "component_order": lot / policy.m1,
        "supplier_lot": lot * policy.k2,
        "material_order": lot * policy.k2 / policy.m2,
        "manufacturer_cycle": t * policy.k1,
        "supplier_cycle": t * policy.k1 * policy.k2,
        "shortfall": score.shortfall,
    }


def write_plan(score: Score, path: str | Path, *, overwrite: bool = False) -> None:
    """Write `plan_columns` as CSV, TSV or xlsx. A workbook also gets a sheet with the cost."""
    columns = plan_columns(score)
    rows = zip(*map(plain_values, columns.values()), strict=True)
    write_sheets(
        path, {"plan": chain([list(columns)], rows), "summary": _summary(score)}, overwrite=overwrite
    )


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
