"""Safety stock under random demand: who holds it, and how much for a given cycle (docs/model.md)."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sc3opt.problem.arrays import Floats
from sc3opt.problem.cost_models import flows
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance


class Buffer(NamedTuple):
    """One layer's safety stock, of ``scale * sqrt(cycle + lead)`` units per part.

    Attributes
    ----------
    node
        The cycle in which the layer reviews its stock: ``t``, ``T`` or ``U``.
    key
        The price that a unit of it is held at.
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
