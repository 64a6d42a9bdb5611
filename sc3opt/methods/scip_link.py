"""Solving sc3opt's Pyomo models with SCIP."""

from collections.abc import Callable
from typing import Any

from sc3opt.formulations.common import SCALE, Model
from sc3opt.settings import Deadline, positive_number
from sc3opt.solvers.scip import ScipError, minimise

__all__ = ["ScipError", "run_scip", "solve_model"]


def solve_model(
    model: Model, *, time_limit: float | None = None, gap: float = 1e-7, log: bool = False
) -> Any:
    """Solve one of sc3opt's models, extended or not, with the settings that keep SCIP safe.

    The best solution, if any, is loaded into the model. Returns Pyomo's ``Results``.
    """
    deadline = Deadline(None if time_limit is None else positive_number("time_limit", time_limit))
    return run_scip(model, positive_number("gap", gap), log, deadline, lambda: None, {})


def run_scip(
    model: Model,
    gap: float,
    log: bool,
    deadline: Deadline,
    checkpoint: Callable[[], None],
    options: dict[str, Any],
    cutoff: float = float("inf"),
) -> Any:
    """Solve to a ``gap`` relative to the model's reference, and return Pyomo's ``Results``."""
    options = {"limits/absgap": gap * SCALE * model.power.value} | options
    return minimise(model, deadline, options, cutoff=cutoff, log=log, checkpoint=checkpoint)
