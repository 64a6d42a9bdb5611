"""Whether an instance has an optimal policy at all. docs/model.md derives the conditions."""

from collections.abc import Iterator

import numpy as np

from sc3opt.errors import MOST_LISTED, IllPosedError, listing
from sc3opt.problem.arrays import Flags
from sc3opt.problem.coefficients import Coefficients, coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import cycle_limits

# A holding coefficient this small beside the terms that cancel in it is zero but for rounding.
_CANCELLED = 1e-9
_NO_SHORTAGE = (
    "The paper's cost counts the slow supplier's shortage as a saving: use the cost model no-shortage"
)


def check_well_posed(instance: Instance, cost_model: str = "paper") -> None:
    """Raise `IllPosedError`, with the item, the cause and the way out, if no policy is optimal."""
    c = coefficients(instance, cost_model)
    capped, t_capped = np.zeros(len(instance), dtype=bool), False
    if instance.has_limits:
        limits = cycle_limits(instance)
        capped = np.isfinite(limits.caps)
        t_capped = bool(capped.any() or limits.longest_t < np.inf)
    lines = list(_shared_faults(c, t_capped))
    total = len(lines)
    for wrong, cause in _item_faults(c, capped):
        items = np.flatnonzero(wrong)
        total += len(items)
        lines += [f"{instance.label(item)}: {cause}" for item in items[:MOST_LISTED].tolist()]
    if lines:
        raise IllPosedError(listing(lines, total))


def _shared_faults(c: Coefficients, t_capped: bool) -> Iterator[str]:
    if c.A_R == 0:
        yield (
            "joint_order_cost is 0: deliveries are free, so nothing keeps t away from 0 and the lowest cost "
            "is in general not attained. Give joint_order_cost a positive value, however small"
        )
    noise = _CANCELLED * float(c.component.sum())
    if c.base > noise or t_capped:
        return
    if c.base < -noise:
        yield (
            "the cost is unbounded below: the sum of D (H + H_M r + h (r - s)) over the items is negative, "
            f"so it falls for ever as t grows. {_NO_SHORTAGE}"
        )
    else:
        yield (
            "the lowest cost is not attained: a longer cycle adds no holding cost, so t grows for ever. "
            "Give retailer_holding_cost a positive value"
        )


def _item_faults(c: Coefficients, capped: Flags) -> Iterator[tuple[Flags, str]]:
    noise = _CANCELLED * c.component
    if (c.lot > noise).all() and c.a_M.all() and c.a_S.all() and c.run.all():
        return
    supplier_pays = c.A_S + c.a_S > 0
    yield (
        (c.lot < -noise) & ~capped,
        "the cost is unbounded below: H_M (1 - r) + h (r - s) is negative, so it falls for ever as k1 "
        f"grows. {_NO_SHORTAGE}, or set a max_lot",
    )
    yield (
        (np.abs(c.lot) <= noise) & ~capped & (supplier_pays | (c.A_M + c.a_M > 0)),
        "the lowest cost is not attained: a larger lot adds no holding cost, so k1 grows for ever. "
        "Raise manufacturer_holding_cost, or set a max_lot",
    )
    yield (
        (c.a_M == 0) & (c.component > 0),
        "the lowest cost is not attained: manufacturer_order_cost is 0 while components cost money to "
        "hold, so m1 grows for ever. Give manufacturer_order_cost a positive value",
    )
    yield (
        (c.run == 0) & supplier_pays,
        "the lowest cost is not attained: component_holding_cost is 0 while the supplier pays for setups "
        "or orders, so k2 grows for ever. Give component_holding_cost a positive value",
    )
    yield (
        (c.a_S == 0) & (c.material > 0),
        "the lowest cost is not attained: supplier_order_cost is 0 while material costs money to hold, "
        "so m2 grows for ever. Give supplier_order_cost a positive value",
    )
