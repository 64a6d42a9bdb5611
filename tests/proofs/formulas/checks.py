"""What ``exact``, ``scip`` and the scorer say under a formula, held against the brute force."""

import math
from unittest import mock

import numpy as np

import sc3opt
from tests.proofs.formulas.brute_force import BruteForce
from tests.proofs.formulas.formula import INTEGERS

_SAME = 2e-7  # Of the usual cost. The scorer may use a constraint's tolerance, or leave it.


def under_a_formula(tally, instance, cost_model, formula):
    """A proof is owed by ``exact``, unless the formula is cheapest far away. None is owed by ``scip``."""
    extended, force = (
        instance.extend(formula.extension(cost_model)),
        BruteForce(instance, cost_model, formula),
    )
    with np.errstate(all="ignore"):
        best, t, integers = force.optimum()
    accepted = math.inf
    if not formula.far:
        _scored_alike(extended, cost_model, force, integers)
        if best < math.inf:
            accepted = _accepted(extended, cost_model, force, best, t, integers)
    known = best + 1e-12 * abs(best) if formula.far else accepted
    brief = min(tally.time_limit / 10, 1)
    proofs = _solved(
        tally, extended, cost_model, formula, "exact", brief if formula.far else tally.time_limit
    )
    others = _solved(tally, extended, cost_model, formula, "scip", brief)
    for result in proofs + others:
        if formula.unbounded and (result.status == "optimal" or result.lower_bound not in (None, -math.inf)):
            raise AssertionError(f"{result.method} has the bound {result.lower_bound!r}, but there is none")
        if result.policy is not None:
            _real(force, result.score, result.method)
            known = min(known, result.cost)
    tally.counts["cheaper than the brute force"] += not formula.far and known < best - 1e-6 * formula.scale
    for results, owed in ((proofs, not formula.far), (others, False)):
        with mock.patch.object(tally, "open", tally.open if owed else []):
            tally.compare(results, known, exactly=False)


def _solved(tally, extended, cost_model, formula, method, seconds):
    try:
        return [sc3opt.solve(extended, method, cost_model=cost_model, time_limit=seconds)]
    except (sc3opt.UnsupportedError, sc3opt.IllPosedError) as error:
        if method == "exact" and not formula.far:
            tally.open.append(f"exact refuses it: {error}")
        tally.counts[f"{method}: refused"] += 1
        return []


def _policy(instance, integers, t=None):
    return sc3opt.Policy(**{name: integers[INTEGERS.index(name)] for name in instance.integers}, t=t)


def _differ(force, cost, other):
    return cost - other > _SAME * max(force.formula.scale, min(abs(cost), abs(other)))


def _accepted(extended, cost_model, force, best, t, integers):
    """Return the least cost that the scorer accepts at the brute force's policy, or within rounding of it."""
    policies = (_policy(extended, integers, near) for near in np.unique(force.around(t, integers)))
    scores = [sc3opt.score(extended, policy, cost_model) for policy in policies]
    accepted = min((scored.cost for scored in scores if scored.feasible), default=math.inf)
    if _differ(force, accepted, best):
        raise AssertionError(f"the scorer has {accepted!r} for {scores[0].policy}, the brute force {best!r}")
    return accepted


def _real(force, scored, who):
    """The formula must give the score's cost with the score's own variables."""
    with np.errstate(all="ignore"):
        integers = scored.policy.integers
        costs = force.cost(force.around(scored.t, integers), integers, 1e-8, variables=scored.variables)
    if all(_differ(force, cost, scored.cost) or _differ(force, scored.cost, cost) for cost in costs):
        raise AssertionError(f"{who} has {scored.cost!r} for {scored.policy}, the formula {costs[0]!r}")


def _scored_alike(extended, cost_model, force, best):
    """For the best integers and random ones, the scorer's t and own variables must be real and the best."""
    rng = np.random.default_rng(len(extended.name))
    for step in (0, 1, 3):
        integers = [np.maximum(k + rng.integers(-step, step + 1, len(k)), 1) for k in best]
        integers = [k if n in extended.integers else k**0 for n, k in zip(INTEGERS, integers, strict=True)]
        with np.errstate(all="ignore"):
            least, t = force.best_cycle(integers)
            given = t * rng.uniform(0.7, 1.4)
            tried = ((None, least), (given, force.cost(given, integers)[0]))
        for cycle, cost in tried:
            scored = sc3opt.score(extended, policy := _policy(extended, integers, cycle), cost_model)
            if scored.feasible:
                _real(force, scored, "the scorer")
            if cost < math.inf and (not scored.feasible or _differ(force, scored.cost, cost)):
                raise AssertionError(
                    f"the scorer has {scored.cost!r} at t = {scored.t!r} {scored.violations} for {policy}, "
                    f"the brute force {cost!r} at {cycle or t!r}"
                )
