"""What all models share: the scale of the objective, and reading a policy back."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import pyomo.environ as pyo

from sc3opt.bounds.ranges import Extent, Ranges
from sc3opt.problem.policy import INTEGERS, Policy

SCALE = 1e4
"""Objectives are in these parts of the starting cost, which puts absolute tolerances far below 1e-6."""

Model: TypeAlias = pyo.ConcreteModel


def new_model(name: str, ranges: Extent, power: int = 1, reference: float | None = None) -> Model:
    """Start a model whose objective will be ``SCALE * ((cost / reference) ** power - 1)``."""
    tree, start = ranges.form.tree, ranges.start
    assert start.t is not None
    curve = ranges.form.curve(*start.integers)
    model = pyo.ConcreteModel(name=name)
    model.I = pyo.RangeSet(0, tree.items - 1)
    model.J = pyo.RangeSet(0, tree.components - 1)
    model.K = pyo.RangeSet(0, tree.materials - 1)
    # Under side limits the paper's cost can be zero or negative; this sum cannot.
    model.reference = pyo.Param(initialize=reference or curve._replace(G=abs(curve.G)).at(start.t))
    model.power = pyo.Param(initialize=power)
    return model


def add_each(model: Model, name: str, component: Any, ranges: Extent, rule: Callable[[int], Any]) -> None:
    """Add an indexed component and fill it. Unlike a Pyomo rule, this logs no error if it is stopped."""
    model.add_component(name, component)
    for item in component.index_set():
        ranges.checkpoint()
        component[item] = rule(item)


def cost_of(model: Model, objective: float) -> float:
    """Convert a value of the model's objective, such as a solver's bound, to a cost."""
    relative = 1 + objective / SCALE
    return model.reference.value * (relative if model.power.value == 1 else math.sqrt(max(relative, 0.0)))


def objective_of(model: Model, cost: float) -> float:
    """Convert a cost to a value of the model's objective."""
    return SCALE * ((cost / model.reference.value) ** model.power.value - 1)


def policy_of(model: Model) -> Policy:
    """Return the integers of a solved model. ``t`` is left to the scorer, which is more exact."""
    for variable in model.component_data_objects(pyo.Var):
        if variable.is_integer() and variable.value is not None:
            variable.set_value(round(variable.value), skip_validation=True)
    k1, m1, k2, m2 = ([round(pyo.value(part)) for part in getattr(model, name).values()] for name in INTEGERS)
    return Policy(k1, m1, k2, m2)


def add_cycle(model: Model, ranges: Ranges, span: tuple[float, float]) -> None:
    """Add ``t`` as the start's ``t`` times ``t_scaled``. The range already holds the delivery capacity."""
    unit = ranges.start.t
    assert unit is not None
    model.t_scaled = pyo.Var(bounds=(min(span[0] / unit, 1), max(span[1] / unit, 1)), initialize=1)
    model.t = pyo.Expression(expr=unit * model.t_scaled)
