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
    """Fractions of time, per item."""

    r: Floats
    """``D / P_M``: the manufacturer is producing."""
    s: Floats
    """``D / P_S``: the supplier is producing."""
    x: Floats
    """The supplier starts ``x (1 - 1/m1)`` manufacturer cycles earlier than in the paper."""


def check_cost_model(name: str) -> None:
    """Raise `InputError` unless ``name`` is a cost model."""
    if not isinstance(name, str) or name not in COST_MODELS:
        hint = suggestion(name, COST_MODELS)
        raise InputError(f"unknown cost model {quoted(name)}{hint}: choose {' or '.join(COST_MODELS)}")


def shares(instance: Instance, cost_model: str) -> Shares:
    """Return ``r``, ``s`` and the cost model's ``x``."""
    check_cost_model(cost_model)
    key = ("shares", cost_model)
    if key not in instance._derived:
        r, s = instance.demand / instance.manufacturer_rate, instance.demand / instance.supplier_rate
        instance._derived[key] = Shares(r, s, COST_MODELS[cost_model](r, s))
    return instance._derived[key]
