"""Questions about all policies, however dear: can the further cost be negative, and is any feasible?"""

import dataclasses
import math

import numpy as np
from pyomo.contrib.solver.common.results import TerminationCondition

from sc3opt.bounds.ranges import Ranges
from sc3opt.formulations.common import SCALE, Model
from sc3opt.formulations.cycles.twisted import open_model
from sc3opt.methods.extended.standing import Standing, found_in
from sc3opt.methods.scip_link import ScipError
from sc3opt.problem.extension import twist_of
from sc3opt.problem.extension.judge import size_of
from sc3opt.problem.extension.nodes import Node
from sc3opt.problem.extension.scoring import extended_costs
from sc3opt.problem.extension.tape import Tape
from sc3opt.problem.extension.twist import sides
from sc3opt.problem.policy import INTEGERS
from sc3opt.problem.scorer import score

_NOISE = 2e-8  # How far below zero, as a part of the cost, SCIP must show that the further cost never is.
_NODES = {"limits/nodes": 2_000}
_DRAWS = 400


def least_cost(standing: Standing, ranges: Ranges) -> float | None:
    """Return a proven bound on the further cost that is not below zero but for noise, or None.

    A policy at which the cost is negative is handed to the scorer, which raises the error.
    """
    twist = twist_of(standing.instance)
    costs = [node for _, node in twist.costs]
    # Either way of writing a cost may show what the other hides.
    each = _least([*costs, *(twist.joined(twist.series[node]) for node in costs)]).reshape(2, -1)
    if ((least := np.fmax(*each)) >= 0).all():
        return float(least.sum()) * (1 - 1e-12)
    if not (twist.own or standing.instance.has_limits):  # The draws take no account of either.
        _draw(standing, ranges)
    model = _open_model(standing, ranges)
    model.objective.set_value(SCALE / model.reference.value * model.further_cost)
    options = _NODES | {"limits/absgap": 0.0, "limits/primal": -SCALE * 1e-4}
    try:
        results = standing.solve(model, -SCALE * _NOISE, options, standing.share(0.3))
    except ScipError:
        return None
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return -_NOISE * model.reference.value
    if results.incumbent_objective is not None and (policy := found_in(model)):
        score(standing.instance, policy, standing.cost_model)
        standing.offer(policy)
    return None


def impossible(standing: Standing, ranges: Ranges) -> bool:
    """Say whether it is proven that no policy is feasible. A policy that is found instead is offered."""
    twist = twist_of(standing.instance)
    every = [series for row in twist.rows for series in sides(row, twist.series[row.body]) if series]
    # Dividing by a power of t keeps the sign.
    shifted = [
        twist.joined({p - end(s): factor for p, factor in s.items()}) for s in every for end in (min, max)
    ]
    if (_least(shifted) > 1e-6 * _least([size_of(node) for node in shifted])).any():
        return True
    model = _open_model(standing, ranges)
    model.objective.set_value(0 * model.t_scaled)
    try:
        results = standing.solve(model, math.inf, _NODES, standing.share(0.3))
    except ScipError:
        return False
    if results.incumbent_objective is not None and (policy := found_in(model)):
        standing.offer(policy)
    return results.termination_condition == TerminationCondition.provenInfeasible


def _least(roots: list[Node]) -> np.ndarray:
    """Bound expressions from below over all values of their variables."""
    tape = Tape(roots)
    ends = [
        node.data[2:] if node.op == "own" else (float(node.op == "integer"), math.inf) for node in tape.inputs
    ]
    low, high = np.reshape(ends, (-1, 2)).T
    return tape.over(low[:, None], high[:, None])[0][:, 0]


def _draw(standing: Standing, ranges: Ranges) -> None:
    """Score policies near and far, in each of which a few integers or ``t`` differ from a known policy's."""
    instance, random = standing.instance, np.random.default_rng(0)
    known = ranges.start if standing.best is None else standing.best.policy
    count = max(min(_DRAWS, 1_000_000 // sum(instance.tree.sizes)), 1)
    share, reach = random.uniform(0, 1, (count, 1)) ** 2, random.uniform(0, 12, (count, 1))
    integers = []
    for name, values in zip(INTEGERS, known.integers, strict=True):
        drawn = np.floor(np.exp(reach * random.uniform(0, 1, (count, len(values)))))
        changed = (random.uniform(0, 1, drawn.shape) < share) & (name in instance.integers)
        integers.append(np.where(changed, drawn, values))
    t = (known.t or 0) * np.exp(reach[:, 0] * random.uniform(-1, 1, count))
    extended_costs(instance, standing.cost_model, *integers, t=t)


def _open_model(standing: Standing, ranges: Ranges) -> Model:
    if standing.best is not None:
        ranges = dataclasses.replace(ranges, start=standing.best.policy)
    return open_model(ranges, twist_of(standing.instance), standing.instance.integers)
