"""What a user has changed in a built model, and reading a policy or cost from it where that is still valid.

A model holds only what survived presolve. That is safe for some changes, and never for others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import SumExpression
from pyomo.repn import generate_standard_repn

from sc3opt.bounds.ranges import Ranges
from sc3opt.errors import InputError, PolicyError, UnsupportedError
from sc3opt.extension.domains import closed
from sc3opt.extension.lost_statements import PLAIN, misplaced
from sc3opt.extension.variant import factors
from sc3opt.formulations import common
from sc3opt.formulations.common import Model
from sc3opt.formulations.cycles.model import CYCLES
from sc3opt.formulations.cycles.variant import unbounded
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.quantities import Quantities
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.problem.usage import CycleConstraints
from sc3opt.text import quoted

EXTEND = "instance.extend(function), which needs no ceiling (docs/variants.md)"
_ALSO_TAKEN = ("Objective", "SOSConstraint", "Suffix", "BuildCheck", "BooleanVar", "ExternalFunction")
_TIMES = {"t", *CYCLES}


@dataclass(frozen=True)
class BuildRecord:
    """A model as it was built. It is kept on the model, and so is cloned with it.

    Attributes
    ----------
    ceiling
        The cost up to which the model holds every policy, if it was given one.
    unbounded
        The integers, with their parts, that the model keeps small because the cost does not bound them.
    start
        The very object that ``t_scaled`` holds until a solution is loaded.
    """

    instance: Instance
    formulation: str
    cost_model: str
    ceiling: float | None
    lower_bound: float
    unbounded: frozenset[tuple[str, int]]
    components: dict[str, Any]
    variables: list[tuple[Any, tuple[Any, Any], bool]]
    expressions: list[tuple[Any, Any]]
    start: float


class Changes(NamedTuple):
    """The constraints that were added, whether anything was, and whether any of it involves ``t``."""

    rows: list[Any]
    made: bool
    timed: bool


def keep_record(model: Model, instance: Instance, formulation: str, cost_model: str, ranges: Ranges) -> None:
    """Note how a model was built."""
    parts = zip(INTEGERS, unbounded(ranges), strict=True)
    endless = frozenset(
        (n, int(i)) for n, flags in parts if n in instance.integers for i in flags.nonzero()[0]
    )
    variables = [(v, v.bounds, v.is_integer()) for v in model.component_data_objects(pyo.Var)]
    kinds = (pyo.Constraint, pyo.Objective, pyo.Expression)
    expressions = [(part, part.expr) for part in model.component_data_objects(kinds)]
    components = {part.name: part for part in model.component_objects((pyo.Var, pyo.Param, *kinds))}
    ceiling, start = (ranges.ceiling if ranges.complete else None), 1.0
    if ceiling is not None:
        start = model.t_scaled.value = model.t_scaled.value + 0.0
    model._record = BuildRecord(
        instance,
        formulation,
        cost_model,
        ceiling,
        ranges.lower_bound,
        endless,
        components,
        variables,
        expressions,
        start,
    )


def record_of(model: Model) -> BuildRecord | None:
    """Return the record of a model from ``build``."""
    return getattr(model, "_record", None)


def checked_changes(model: Model, record: BuildRecord) -> Changes:
    """Return what was added to a model, or raise `UnsupportedError` if its optimum could then be wrong."""
    _check_own(model, record)
    _check_stated(model)
    ours = {id(part): part for part, *_ in (*record.variables, *record.expressions)}
    rows = [row for row in model.component_data_objects(pyo.Constraint, active=True) if id(row) not in ours]
    held = list(_restricted(record))
    for ordered_set in model.component_data_objects(pyo.SOSConstraint, active=True):
        held += [variable for variable in ordered_set.get_variables() if id(variable) in ours]
    if not rows and not held:
        return Changes([], False, False)
    if record.ceiling is None:
        raise UnsupportedError(
            "the model has constraints of your own, but was built without a ceiling, so it holds only what "
            f"the optimum without them can use. Pass build(..., ceiling=COST), or use {EXTEND}"
        )
    # Each binary x of selection stands for a value of one item's k1.
    owners = (
        {x: item for item, xs in model.options.items() for x in xs}
        if record.formulation == "selection"
        else {}
    )
    timed = False
    for source in (*rows, *held):
        for part in [source] if id(source) in ours else _used(source.body, ours).values():
            name, index = part.parent_component().local_name.removesuffix("_scaled"), part.index() or 0
            timed |= name in _TIMES or name == "cost"
            _check_use(record, source, *(("k1", owners[index]) if name == "x" else (name, index)))
    return Changes(rows, True, timed)


def check_ordered_sets(model: Model) -> None:
    """Raise `UnsupportedError` if Pyomo's .nl writer would change an ``SOSConstraint``.

    It keeps one set for each variable, and leaves out the variables that are fixed or in no constraint.
    """
    if not (ordered_sets := list(model.component_data_objects(pyo.SOSConstraint, active=True))):
        return
    rows = model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
    written = {id(v) for row in rows for v in _variables(row)}
    homes: dict[int, str] = {}
    for ordered_set in ordered_sets:
        for variable in ordered_set.get_variables():
            if id(variable) in homes:
                cause = f"is in {homes[id(variable)]} too"
            elif id(variable) not in written and (ordered_set.level > 1 or not _may_vanish(variable)):
                cause = "is fixed" if variable.fixed else "is in no constraint"
            else:
                homes[id(variable)] = ordered_set.name
                continue
            raise UnsupportedError(
                f"the SOSConstraint {ordered_set.name} cannot be passed to SCIP, since {variable.name} "
                f"{cause}. Write it with binary variables"
            )


def _variables(row: Any) -> list[Any]:
    """Return the free variables of a constraint or an objective whose terms do not cancel."""
    terms = generate_standard_repn(row.body if row.ctype is pyo.Constraint else row.expr, quadratic=False)
    return [*terms.linear_vars, *terms.nonlinear_vars]


def _may_vanish(variable: Any) -> bool:
    low, high = closed(*variable.bounds)
    return variable.value == 0 if variable.fixed else low <= 0 <= high


def _check_stated(model: Model) -> None:
    """Refuse what a solver would not see, or the checks here could not follow."""
    for component in model.component_objects(active=True):
        if (kind := component.ctype.__name__) not in (*PLAIN, *_ALSO_TAKEN):
            raise UnsupportedError(f"{component.name} is a {kind}: write it with pyo.Var and pyo.Constraint")
    for variable in model.component_data_objects(pyo.Var):
        if not (variable.is_continuous() or variable.is_integer()):
            raise UnsupportedError(
                f"the domain of {variable.name} has gaps: write it with binary variables, or use {EXTEND}"
            )
    stated = {id(row.expr) for row in model.component_data_objects(pyo.Constraint)}
    for slip in misplaced(model, lambda comparison: id(comparison) in stated):
        raise UnsupportedError(slip)


def _check_own(model: Model, record: BuildRecord) -> None:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    for part, expression in record.expressions:
        objective = part.ctype is pyo.Objective
        there = part.parent_component() is not None and part.parent_block() is model
        intact = there and part.active and part.expr is expression
        if objective and not (intact and objectives == [part] and part.sense == pyo.minimize):
            raise UnsupportedError(
                "the model's objective was changed, but its scale and its pruning hold only for the "
                f"instance's own cost. State a further cost with {EXTEND}"
            )
        if not intact:
            raise UnsupportedError(_altered(part.name))
    for name, component in record.components.items():
        if model.component(name) is not component:
            raise UnsupportedError(_altered(name))


def _restricted(record: BuildRecord) -> Iterator[Any]:
    """Yield the model's own variables that were fixed, or given tighter bounds."""
    for variable, bounds, integer in record.variables:
        if variable.is_integer() != integer:
            raise UnsupportedError(_altered(variable.name))
        if variable.fixed or variable.bounds != bounds:
            yield variable
            (low, high), (least, most) = (closed(*pair) for pair in (variable.bounds, bounds))
            if low < least or high > most:
                raise UnsupportedError(
                    f"a bound of {variable.name} was set outside its proven range of {least:g} to {most:g}: "
                    "add a constraint instead"
                )


def _altered(name: str) -> str:
    return (
        f"{name}, which is the model's own, was changed, replaced or switched off. Its pruning rests on "
        f"it: give your components other names, change the instance, or use {EXTEND}"
    )


def _used(expression: Any, ours: dict[int, Any]) -> dict[int, Any]:
    """Return the model's own variables and named expressions in an expression, without looking into them."""
    found, stack, seen = {}, [expression], set()
    while stack:
        if id(node := stack.pop()) in ours:
            found[id(node)] = node
        elif id(node) not in seen and hasattr(node, "is_expression_type") and node.is_expression_type():
            seen.add(id(node))
            stack += node.args
    return found


def _check_use(record: BuildRecord, source: Any, name: str, part: int) -> None:
    if record.formulation == "selection" and name not in ("t", "k1"):
        raise UnsupportedError(
            f"{source.name} depends on {name}, but selection holds only the best m1, k2 and m2 for each "
            f't and k1. Build "cycles", or use {EXTEND}'
        )
    if name not in _TIMES and name not in INTEGERS:
        return
    for key, _ in factors(record.instance.tree, name, part):
        if key in record.unbounded:
            raise UnsupportedError(
                f"{source.name} depends on {key[0]}[{key[1]}], which the cost does not bound, so that "
                f"no ceiling gives it a range. Use {EXTEND}"
            )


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


def _check_ceiling(record: BuildRecord, cost: float) -> None:
    assert record.ceiling is not None
    if cost > record.ceiling + OPTIMALITY_GAP * abs(record.ceiling):
        raise UnsupportedError(
            f"{cost:,.2f} is above the ceiling of {record.ceiling:,.2f}, where the model lacks policies "
            f"that may be cheaper. Build it with a higher ceiling, or use {EXTEND}"
        )


def _advice(record: BuildRecord | None) -> str:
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
