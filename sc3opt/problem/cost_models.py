"""What the scorer and the forms both start from: flows, unit costs and safety stock (docs/model.md).

The cost models differ only in ``x``, which says how early the supplier starts a run.
"""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Floats
from sc3opt.problem.fields import MODELS, THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

COST_MODELS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "paper": lambda r, s: np.zeros_like(r),
    "no-shortage": lambda r, s: np.maximum(s - r, 0.0),
}


class Shares(NamedTuple):
    """Fractions of time, per component; ``r`` is that of its item."""

    r: Floats
    """``D / P_M``: the manufacturer is producing."""
    s: Floats
    """``D u / P_S``: the supplier is producing."""
    x: Floats
    """The supplier starts ``x (1 - 1/m1)`` manufacturer cycles earlier than in the paper."""


def check_cost_model(name: str) -> None:
    """Raise `InputError` unless ``name`` is a cost model."""
    if not isinstance(name, str) or name not in COST_MODELS:
        hint = suggestion(name, COST_MODELS)
        raise InputError(f"unknown cost model {quoted(name)}{hint}: choose {' or '.join(COST_MODELS)}")


def flows(instance: Instance) -> tuple[Floats, Floats]:
    """Return the demand for each component, and for each material."""
    if "bills" not in instance.features:
        return instance.demand, instance.demand
    components = instance.tree.to_components(instance.demand) * instance.component_usage
    return components, instance.tree.to_materials(components) * instance.material_usage


def shares(instance: Instance, cost_model: str) -> Shares:
    """Return ``r``, ``s`` and the cost model's ``x``, for an instance of the three-layer model."""
    check_cost_model(cost_model)

    def build() -> Shares:
        r = instance.tree.to_components(instance.demand / instance.manufacturer_rate)
        s = flows(instance)[0] / instance.supplier_rate
        return Shares(r, s, COST_MODELS[cost_model](r, s))

    return instance.cached(("shares", cost_model), build)


UnitCosts = dict[str, Any]
"""What each event and each unit of stock costs, or uses of a resource.

The keys are ``joint_order``, the cost fields without ``_cost``, `SHIPPED` and ``lot``. A missing key is 0.
"""

SHIPPED = "shipped"
"""The key that multiplies ``D t``. Users call it ``delivery``, a word that ``jrd`` needs for its own cost."""


class Constraint(NamedTuple):
    """A shared limit: the total of ``uses`` over all events and stocks is at most ``allowed``."""

    name: str
    uses: UnitCosts
    allowed: float


def unit_costs(instance: Instance) -> UnitCosts:
    """Return the unit costs of the objective: the cost fields that the instance gives."""
    given, fields = instance.columns(), MODELS[instance.model].costs
    costs = {key: given[field.name] for key, field in fields.items() if field.name in given}
    return {"joint_order": instance.joint_order_cost} | costs


def constraints(instance: Instance) -> list[Constraint]:
    """Return the delivery capacity, the lot budget and the resources, all in one shape."""
    found, limits = [], instance.limits
    if limits.delivery_capacity is not None:
        found.append(Constraint("delivery_capacity", {SHIPPED: instance.unit_size}, limits.delivery_capacity))
    if limits.lot_budget is not None:
        found.append(Constraint("lot_budget", {"lot": instance.unit_value}, limits.lot_budget))
    for name, resource in instance.resources.items():
        uses = {"joint_order": np.float64(resource.joint_order), **resource.uses}
        if "delivery" in uses and "delivery" not in MODELS[instance.model].costs:
            uses[SHIPPED] = uses.pop("delivery")
        found.append(Constraint(name, uses, resource.limit))
    return found


class Buffer(NamedTuple):
    """One layer's safety stock, of ``scale * sqrt(cycle + lead)`` units per part.

    Attributes
    ----------
    node
        The cycle in which the layer reviews its stock: ``t``, ``T`` or ``U``.
    key
        The key of its holding cost in `UnitCosts`.
    flow
        The mean demand that it serves.
    """

    layer: str
    node: str
    key: str
    scale: Floats
    lead: Floats
    flow: Floats


def buffers(instance: Instance) -> tuple[Buffer, ...]:
    """Return every layer's safety stock; nothing if demand is steady or no layer has a service level."""
    return instance.cached("buffers", lambda: _buffers(instance)) if "safety" in instance.features else ()


def _buffers(p: Instance) -> tuple[Buffer, ...]:
    def buffer(layer: str, node: str, key: str, prefix: str, sd: Floats, flow: Floats) -> Buffer:
        scale = _quantiles(getattr(p, f"{prefix}service_level")) * sd
        return Buffer(layer, node, key, scale, np.array(getattr(p, f"{prefix}lead_time")), flow)

    pooled = p.pooled_demand_sd
    if p.model != THREE_LAYER:
        return (buffer("warehouse", "T", "holding", "", pooled, p.demand),)
    upstream = p.tree.to_components(pooled) * p.component_usage
    return (
        buffer("retailers", "t", "retailer_holding", "retailer_", p.demand_sd, p.demand),
        buffer("manufacturer", "T", "manufacturer_holding", "manufacturer_", pooled, p.demand),
        buffer("supplier", "U", "component_holding", "supplier_", upstream, flows(p)[0]),
    )


def _quantiles(levels: Floats) -> Floats:
    """Return the normal quantile of each service level, and 0 where there is none."""
    distinct, places = np.unique(np.where(np.isnan(levels), 0.5, levels), return_inverse=True)
    return np.array(list(map(NormalDist().inv_cdf, distinct.tolist())))[places]


def _unprotected(p: Instance) -> tuple[str, ...]:
    """Name the items whose demand is random, but which have no service level in any layer."""
    served = np.zeros(len(p), dtype=bool)
    for name, levels in p.columns().items():
        if name.endswith("service_level"):
            own = ~np.isnan(levels)
            served |= p.tree.per_item(own) > 0 if name.startswith("supplier") else own
    bare = np.flatnonzero((p.demand_sd > 0) & ~served).tolist()
    if not bare:
        return ()
    names = ", ".join(map(p.label, bare[:5])) + f" and {len(bare) - 5:,} more" * (len(bare) > 5)
    return (
        f"no safety stock is held for {names}: demand_sd is given, but no service level. "
        "--field sets one for all items that lack it, and 0.5 means none on purpose",
    )


def idle_fields(instance: Instance) -> tuple[str, ...]:
    """Warn where only one of the two things is given that safety stock needs."""
    given = instance.columns()
    if "safety" in instance.features:
        return _unprotected(instance)
    if "demand_sd" in given:
        return ("demand_sd is given but no service level, so no safety stock is held",)
    if any(name.endswith("service_level") for name in given):
        return ("a service level is given but no demand_sd above 0, so no safety stock is held",)
    return ()
