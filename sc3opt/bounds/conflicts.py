"""Proofs that limits conflict: some weighted sum of the uses is always above that of the limits."""

import dataclasses
import math

import numpy as np

from sc3opt.bounds.relaxation import Relaxation, solve_dual
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import Coefficients, SeparableForm, lagrangian
from sc3opt.problem.limits import CycleLimits
from sc3opt.text import printable

_MOST_TRIED = 12  # Of the limits, as ones that a conflict might do without.


def lagrangian_conflict(relaxation: Relaxation) -> str | None:
    """Name limits that no policy meets together, even in the relaxation; None unless that is proven."""
    if not _conflicting(relaxation):
        return None
    limits = relaxation.limits
    for name in _names(limits)[::-1][:_MOST_TRIED]:
        if _conflicting(solve_dual(relaxation.cost, fewer := _without(limits, name), relaxation.hurry)):
            limits = fewer
    return conflict_among(dataclasses.replace(limits, power_of_two=False))


def conflict_among(limits: CycleLimits) -> str:
    """Say that no policy meets these limits."""
    *others, last = (printable(name) for name in _names(limits) + ["power_of_two"] * limits.power_of_two)
    if not others:
        return f"the limit on {last} is below the least that any policy uses"
    return f"the limits conflict: no policy meets {', '.join(others)} and {last} together"


def surrogate(relaxation: Relaxation) -> tuple[Relaxation, float] | None:
    """Return the relaxation whose cost is the surrogate ``sum(w use)``, and its limit ``sum(w allowed)``.

    Every feasible policy stays within that, so ranges from it need no policy to start from. None if the
    sum leaves ``t`` or some ``k2`` free to run away.
    """
    worth = relaxation.multipliers * relaxation.allowed
    if not len(worth):
        return None
    weights = (worth / (worth.sum() or 1) + 0.02) / relaxation.allowed
    form = _sum(relaxation, weights)
    pays = form.U.f + form.tree.per_component(form.q2.f) > 0
    if form.t.f == 0 or (pays & (form.U.g == 0)).any():
        return None
    tightest = solve_dual(form, relaxation.limits, relaxation.hurry)
    return None if tightest.bound == -math.inf else (tightest, float((weights * relaxation.allowed).sum()))


def _conflicting(relaxation: Relaxation) -> bool:
    limits = relaxation.limits
    if (limits.shortest > limits.caps * (1 + 1e-13)).any():
        return True
    nothing = _sum(relaxation, 0 * relaxation.multipliers)
    return (
        bool(relaxation.multipliers.any())
        and Relaxation(nothing, limits, relaxation.multipliers, relaxation.hurry).bound > 0
    )


def _sum(relaxation: Relaxation, weights: Floats) -> SeparableForm:
    tree = relaxation.cost.tree
    T, q1, U, q2 = (Coefficients(np.zeros(size), np.zeros(size)) for size in tree.sizes)
    nothing = SeparableForm(tree, Coefficients(0.0, 0.0), T, q1, U, q2)
    return lagrangian(nothing, zip(weights, (limit.form for limit in relaxation.shared), strict=True))


def _names(limits: CycleLimits) -> list[str]:
    lots = {"min_lot": limits.shortest.any(), "max_lot": np.isfinite(limits.longest).any()}
    return [limit.name for limit in limits.shared] + [name for name, given in lots.items() if given]


def _without(limits: CycleLimits, name: str) -> CycleLimits:
    return dataclasses.replace(
        limits,
        shortest=limits.shortest * (name != "min_lot"),
        longest=limits.longest + (math.inf if name == "max_lot" else 0),
        shared=tuple(limit for limit in limits.shared if limit.name != name),
    )
