"""Questions about all policies, however dear: how low can the further cost be, and is any feasible?"""

import math

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.results import TerminationCondition

from sc3opt.bounds.ranges import Extent
from sc3opt.errors import UnsupportedError
from sc3opt.extension import variant_of
from sc3opt.extension.deadline import in_time
from sc3opt.extension.expression import Node, rewritten, total
from sc3opt.extension.steps import STEPS
from sc3opt.extension.tape import least
from sc3opt.extension.variant import sides
from sc3opt.formulations.common import SCALE, Model, policy_of
from sc3opt.formulations.cycles.tabulation import size_of
from sc3opt.formulations.cycles.variant import open_model
from sc3opt.methods.mip.scip_link import solve_variant
from sc3opt.methods.mip.state import Infeasible, SearchState
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.settings import Deadline

_NOISE = 2e-8  # How far below zero, as a part of the cost, SCIP must show that the further cost never is.
_NODES, _SECONDS = {"limits/nodes": 2_000}, 30.0


def plain_cost(state: SearchState) -> float | None:
    """Return a bound on the further cost over all policies, if interval arithmetic shows one."""
    variant = variant_of(state.instance)
    costs = [node for _, node in variant.costs]
    # Either way of writing a cost may show what the other hides.
    ways = [*costs, *(variant.joined(variant.series[node]) for node in costs)]
    made = rewritten(ways, _signed)
    each = np.fmax(least(ways), least([made[node] for node in ways])).reshape(2, -1)
    lows = np.fmax(*each)
    return float(lows.sum() - 1e-12 * np.abs(lows).sum()) if np.isfinite(lows).all() else None


def _signed(node: Node, args: list[Node]) -> Node:
    """Put ``abs`` around a sum that is never negative because ``exp(x) >= 1 + x`` and ``log(x) <= x - 1``."""
    made = Node(node.op, tuple(args), node.data) if tuple(args) != node.args else node
    if node.op != "sum" or not any(arg.op in ("exp", "log") for arg in args):
        return made
    tangents = [
        (weight, total([(1.0, arg.args[0])], math.copysign(1, weight)))
        if arg.op == ("exp" if weight > 0 else "log")
        else (weight, arg)
        for weight, arg in zip(node.data[0], args, strict=True)
    ]
    return Node("abs", (made,)) if least([total(tangents, node.data[1])])[0] >= 0 else made


def least_cost(state: SearchState, ranges: Extent) -> float | None:
    """Return SCIP's bound on the further cost if it is not below zero but for noise."""
    saves = state.best is not None and state.best.by_layer.get("extension", 0.0) < 0
    if saves or any(node.op in STEPS for node in state.variant.nodes):  # Steps need ranges to be relaxed.
        return None
    policy, none_below = _ask(state, ranges, negative=True)
    if policy is not None:
        state.offer(policy)
    return none_below


def conflict(instance: Instance) -> Infeasible:
    """Return the exception which says that the extensions allow no policy."""
    names = " and ".join(dict.fromkeys(row.extension for row in variant_of(instance).rows))
    limits = " within the limits" * instance.has_limits
    return Infeasible(f"no policy meets the constraints of extension {names}{limits}")


def impossible(state: SearchState, ranges: Extent) -> bool:
    """Say whether it is proven that no policy is feasible. A policy that is found instead is offered."""
    variant = variant_of(state.instance)
    every = [
        series for row in in_time(variant.rows) for series in sides(row, variant.series[row.body]) if series
    ]
    # Dividing by a power of t keeps the sign.
    shifted = [
        variant.joined({p - end(s): factor for p, factor in s.items()})
        for s in in_time(every)
        for end in (min, max)
    ]
    if (least(shifted) > 1e-6 * least([size_of(node) for node in in_time(shifted)])).any():
        return True
    policy, none_below = _ask(state, ranges, negative=False)
    if policy is not None:
        state.offer(policy)
    return none_below is not None


def _ask(state: SearchState, ranges: Extent, negative: bool) -> tuple[Policy | None, float | None]:
    """Have SCIP look for any feasible policy, or one with a negative further cost.

    Return it, or else the further cost below which there is proven to be none. Both may be None.
    """
    try:
        model = open_model(ranges, state.variant, state.instance.integers)
        reference = model.reference.value
        model.objective.set_value(SCALE / reference * model.further_cost if negative else 0 * model.t_scaled)
        options = _NODES | {"limits/absgap": 0.0, "limits/primal": -SCALE * 1e-4}
        results = solve_variant(
            state,
            model,
            -SCALE * _NOISE if negative else math.inf,
            options,
            Deadline(min(0.3 * state.deadline.remaining, _SECONDS)),
        )
    except UnsupportedError:
        return None, None
    if results.termination_condition == TerminationCondition.provenInfeasible:
        return None, -_NOISE * reference
    return None if results.incumbent_objective is None else _found_in(model), None


def _found_in(model: Model) -> Policy | None:
    """Return the policy that a solver has loaded, unless no policy has such values."""
    try:
        return policy_of(model).with_cycle(t if (t := pyo.value(model.t)) > 0 else None)
    except ValueError:
        return None
