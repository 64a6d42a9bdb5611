"""Solving sc3opt's Pyomo models with SCIP."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.contrib.solver.common.results import TerminationCondition

from sc3opt.formulations.changes import check_ordered_sets, checked_changes, checked_model, record_of
from sc3opt.formulations.common import SCALE, Model, cost_of, objective_of
from sc3opt.methods.mip.state import NOISE, SearchState, Unfinished
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.settings import OUT_OF_TIME, Deadline, flag, positive_number
from sc3opt.solvers.scip import ScipError, minimise

_ENDED = (
    TerminationCondition.convergenceCriteriaSatisfied,
    TerminationCondition.provenInfeasible,
    TerminationCondition.objectiveLimit,
)
_SECOND_TRY = {"numerics/feastol": 1e-6, "randomization/randomseedshift": 1}


def solve_model(
    model: Model, *, time_limit: float | None = None, gap: float = 1e-7, log: bool = False
) -> Any:
    """Solve a model from ``build``, load the best solution, if any, and return Pyomo's ``Results``.

    With constraints of your own, only policies up to the model's ceiling count. If there is none, the model
    is reported as infeasible, and the bound is the ceiling. Where values may be too small or too large for
    SCIP, the results are neither optimal nor infeasible, and ``extra_info["doubt"]`` says why.

    Raises
    ------
    UnsupportedError
        The model was changed in a way that its pruning does not allow for.
    """
    deadline = Deadline(None if time_limit is None else positive_number("time_limit", time_limit))
    gap, log, record = positive_number("gap", gap), flag("log", log), record_of(checked_model(model))
    check_ordered_sets(model)
    highest = cutoff = math.inf
    if record is not None and checked_changes(model, record).made:
        assert record.ceiling is not None
        highest = objective_of(model, record.ceiling)
        # The ceiling may be the very optimum, which SCIP's tolerances must not shut out.
        cutoff = objective_of(model, record.ceiling + OPTIMALITY_GAP / 2 * abs(record.ceiling))
    results = _run(model, gap, log, deadline, lambda: None, {}, cutoff)
    if record is not None:  # SCIP has none at first.
        results.objective_bound = max(results.objective_bound, objective_of(model, record.lower_bound))
    if results.incumbent_objective is None and results.objective_bound >= highest:
        results.termination_condition = TerminationCondition.provenInfeasible
    results.objective_bound = min(results.objective_bound, highest)
    return results


def run_scip(
    state: SearchState, model: Model, gap: float, options: dict[str, Any], cutoff: float, deadline: Deadline
) -> Any:
    """Solve a model of a search, with other settings if SCIP fails, and return Pyomo's ``Results``."""
    arguments = model, gap, state.log, deadline, state.check_time
    try:
        results = _run(*arguments, options, cutoff)
    except ScipError:
        results = _run(*arguments, options | _SECOND_TRY, cutoff)
    state.details["nodes"] = state.details.get("nodes", 0) + results.extra_info["NNodes"]
    return results


def solve_variant(
    state: SearchState, model: Model, cutoff: float, options: dict[str, Any], deadline: Deadline | None = None
) -> Any:
    """Minimise a variant's objective below ``cutoff``. Without an incumbent, patience limits the time."""
    size = abs(cost_of(model, cutoff)) / model.reference.value
    if deadline is None or deadline.remaining == math.inf:
        deadline = state.deadline if state.best else state.patience
    results = run_scip(state, model, state.gap * min(size, 1.0), options, cutoff, deadline)
    state.details["models"] += 1
    return results


def noise_of(model: Model, cutoff: float) -> float:
    """Return what is taken off SCIP's bound on a variant. Savings may leave a total far below its terms."""
    return NOISE * max(abs(cutoff), model.reference.value / 100)


def bound_of(model: Model, results: Any, cutoff: float) -> float:
    """Return SCIP's bound on a variant's cost, less its noise; raise `Unfinished` if it is in doubt."""
    if doubt := results.extra_info["doubt"]:
        raise Unfinished(doubt)
    return cost_of(model, results.objective_bound) - noise_of(model, cutoff)


def check_ending(state: SearchState, results: Any) -> bool:
    """Raise `Unfinished` unless SCIP has settled a variant's model, or it is to be solved again (False)."""
    if results.termination_condition == TerminationCondition.maxTimeLimit:
        state.check_time()
        if state.best is None or state.deadline.remaining < math.inf:
            raise Unfinished(OUT_OF_TIME if state.best else state.nothing_found())
        return False  # Only the patience ran out, and a policy has turned up.
    if results.termination_condition not in _ENDED:
        raise Unfinished(f"SCIP ended ({results.termination_condition.name}) with the gap still open")
    return True


def _run(
    model: Model,
    gap: float,
    log: bool,
    deadline: Deadline,
    checkpoint: Callable[[], None],
    options: dict[str, Any],
    cutoff: float,
) -> Any:
    """Solve to a ``gap`` relative to the model's reference, and return Pyomo's ``Results``."""
    options = {"limits/absgap": gap * SCALE * model.power.value} | options
    first = model.t_scaled if getattr(model, "_linear_given_t", False) else None
    return minimise(model, deadline, options, cutoff=cutoff, first=first, log=log, checkpoint=checkpoint)
