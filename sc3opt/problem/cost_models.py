"""The cost models. They differ only in how early the supplier starts a run (docs/model.md)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Floats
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
