"""Reading a policy or a cost from a user's model, whichever solver has solved it."""

import math
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression

from sc3opt.errors import InputError, PolicyError, UnsupportedError
from sc3opt.formulations import common
from sc3opt.formulations.changes import EXTEND, Record, checked_changes, record_of
from sc3opt.formulations.common import Model
from sc3opt.problem.policy import Policy
from sc3opt.problem.quantities import Quantities
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.problem.usage import CycleConstraints
from sc3opt.text import quoted

_TOLERANCE = 1e-5  # Of a row's terms, and of an integer. Solvers allow themselves about a tenth of it.


def policy_of(model: Model) -> Policy:
    """Return the policy in a solved model.

    ``t`` is left to the scorer, which is more exact, unless constraints of your own involve it.

    Raises
    ------
    UnsupportedError
        The model was changed in a way that its pruning does not allow for, or its ceiling is too low.
    PolicyError
        No solution is loaded.
    """
    if (record := record_of(checked_model(model))) is None:
        return common.policy_of(model)
    changes = checked_changes(model, record)
    for variable, _, integer in record.variables:
        if (value := variable.value) is None or (integer and abs(value - round(value)) > _TOLERANCE):
            raise PolicyError(f"no solution is loaded: {variable.name} is {value}")
    if not changes.made:
        return common.policy_of(model)
    if model.t_scaled.value is record.start:
        raise PolicyError(f"no solution is loaded: the model still holds its start. {_advice(record)}")
    rows = list(model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True))
    for part in (*(variable for variable, _, _ in record.variables), *rows):
        if not _holds(part):
            raise PolicyError(
                f"no solution is loaded: the model's values break {part.name}. {_advice(record)}"
            )
    _check_ceiling(record, pyo.value(model.cost))
    policy = common.policy_of(model)
    if not changes.timed:
        return policy
    instance = record.instance
    low, high = CycleConstraints(instance, policy, Quantities(instance, policy, record.cost_model)).window()
    return policy.with_cycle(min(max(pyo.value(model.t), low), high))


def cost_of(model: Model, objective: float) -> float:
    """Convert a value of the model's objective, such as a solver's bound, to a cost.

    It refuses what `policy_of` does: a changed objective, say, or a value above the ceiling.
    """
    record = record_of(checked_model(model))
    changed = record is not None and checked_changes(model, record).made
    if objective is None:
        raise PolicyError(
            f"there is no objective value, since the solver found no solution. {_advice(record)}"
        )
    if not isinstance(objective, Real) or math.isnan(objective):
        raise InputError(
            f"objective must be a number, such as results.objective_bound, not {quoted(objective)}"
        )
    cost = common.cost_of(model, objective)
    if record is not None and changed:
        _check_ceiling(record, cost)
    return cost


def checked_model(model: Any) -> Model:
    """Return a model if it is one of sc3opt's."""
    if not isinstance(model, pyo.ConcreteModel) or model.component("reference") is None:
        raise InputError(f"expected a model from sc3opt.formulations.build, not a {type(model).__name__}")
    return model


def _check_ceiling(record: Record, cost: float) -> None:
    assert record.ceiling is not None
    if cost > record.ceiling + OPTIMALITY_GAP * abs(record.ceiling):
        raise UnsupportedError(
            f"{cost:,.2f} is above the ceiling of {record.ceiling:,.2f}, where the model lacks policies "
            f"that may be cheaper. Build it with a higher ceiling, or use {EXTEND}"
        )


def _advice(record: Record | None) -> str:
    if record is None or record.ceiling is None:
        return "Give the solver more time"
    return (
        f"If the solver found it infeasible, no such policy costs up to {record.ceiling:,.2f}: raise the "
        f"ceiling, or use {EXTEND}"
    )


def _holds(part: Any) -> bool:
    """Say whether a variable or a constraint lies within its bounds, or an ordered set is kept."""
    if part.ctype is pyo.SOSConstraint:
        members = sorted(part.get_items(), key=lambda member: member[1])
        used = [place for place, (v, _) in enumerate(members) if abs(v.value or 0) > _TOLERANCE]
        return not used or used[-1] - used[0] < part.level
    body = part if part.is_variable_type() else part.body
    values = [
        pyo.value(term, exception=False)
        for term in (body.args if isinstance(body, SumExpression) else [body])
    ]
    if None in values:
        return False
    value, play = sum(values), _TOLERANCE * max(sum(map(abs, values)), 1.0)
    return (part.lb is None or value >= part.lb - play) and (part.ub is None or value <= part.ub + play)
