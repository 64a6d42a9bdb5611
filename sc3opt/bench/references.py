"""What the runs on an instance say about its optimum, and about each other's claims."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sc3opt.problem.result import OPTIMALITY_GAP

_ROUNDING = 1e-12


def with_references(runs: pd.DataFrame) -> pd.DataFrame:
    """Add ``reference``, ``reference_kind``, ``gap`` and ``bound_violation``, and demote false proofs.

    Parameters
    ----------
    runs
        With ``cost_model``, ``digest``, ``status``, ``trusted``, ``cost``, ``lower_bound``, ``message``,
        ``best_known`` (the lowest cost ever scored on the instance) and ``convex_bound``.
    """
    runs = runs.copy()
    best, trusted = runs["best_known"], runs["trusted"].astype(bool)
    ceiling = best + OPTIMALITY_GAP * best.abs()
    optimal = runs["status"] == "optimal"
    undercut = runs["cost"] - (OPTIMALITY_GAP + _ROUNDING) * runs["cost"].abs() > best
    wrong = (runs["lower_bound"] > ceiling) | (optimal & undercut)
    wrong |= (refuted := (runs["status"] == "infeasible") & best.notna())
    # `solve` drops a built-in method's bound if its own policy refutes it, and says so.
    runs["bound_violation"] = wrong | (trusted & runs["message"].str.contains("WRONG BOUND", regex=False))
    if wrong.any():
        runs.loc[refuted, ["status", "lower_bound"]] = "no-solution", np.inf
        runs.loc[wrong & optimal, "status"] = "feasible"
        runs.loc[wrong, "message"] = [_accusation(run) for run in runs[wrong].to_dict("records")]

    problems = runs.groupby(["cost_model", "digest"], sort=False).ngroup()

    def per_instance(values: pd.Series, how: Literal["any", "min", "max"]) -> pd.Series:
        return values.groupby(problems).transform(how)

    proven = per_instance(optimal & trusted & ~wrong, "any")
    # A proof allows a slightly lower cost. That is nearer the optimum, and keeps every gap at 0 or above.
    lowest = per_instance(runs["cost"], "min")
    convex = runs["convex_bound"].where(~(runs["convex_bound"] > ceiling))
    bound = per_instance(runs["lower_bound"].where(trusted & ~wrong), "max")
    bound = bound.mask(bound.isna() | (convex > bound), convex)
    runs["reference"] = reference = lowest.where(proven, bound.mask(bound > lowest, lowest))
    runs["reference_kind"] = np.select([proven, reference.notna()], ["optimum", "bound"], "")
    runs["gap"] = runs["cost"] / reference.where(reference > 0) - 1
    return runs


def _accusation(run: dict[Any, Any]) -> str:
    text = f"WRONG BOUND: it claims {run['lower_bound']:.12g}, but a policy costs {run['best_known']:.12g}"
    return "; ".join(filter(None, [text, run["message"].partition("WRONG BOUND")[0].rstrip("; ")]))
