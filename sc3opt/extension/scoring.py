"""Scoring under extensions: the further cost, the constraints, and the best ``t``."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import UnsupportedError
from sc3opt.extension import variant_of
from sc3opt.extension.best_cycle import Curves, Window, best_cycles
from sc3opt.extension.constraints import ConstraintEvaluator, FixedIntegers
from sc3opt.extension.deadline import collector_paused, current_deadline
from sc3opt.extension.elimination import eliminated
from sc3opt.extension.expression import rewritten
from sc3opt.extension.to_pyomo import Rescaled, rescaled
from sc3opt.extension.variant import ConstraintRow, Variant
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import SeparableForm, cost_form
from sc3opt.problem.instance import Instance
from sc3opt.problem.limits import TOLERANCE
from sc3opt.problem.policy import Policy
from sc3opt.settings import Deadline

_OWN_TOLERANCE = 1e-8  # What SCIP's values, once rounded, may leave of a row.
_REMEMBERED = 256  # Policies whose own variables an instance keeps.


class VariantScore(NamedTuple):
    """What extensions make of one policy.

    Attributes
    ----------
    costs
        The further cost by the name of its extension.
    variables
        The best values of the variables that the extensions declare.
    """

    t: float
    costs: dict[str, float]
    violations: list[str]
    variables: dict[str, float]
    objective: bool = False


class _Evaluated(NamedTuple):
    """Policies by column: ``excess`` has a row per constraint, and ``shown`` one per root of the variant."""

    t: Floats
    cost: Floats
    excess: Floats
    shown: Floats
    own: Floats


def needs_solver(instance: Instance) -> bool:
    """Say whether scoring takes calls of SCIP for each policy, to set variables that extensions declare."""
    return bool(_scored_variant(instance).own)


def needs_search(instance: Instance) -> bool:
    """Say whether a policy's best ``t`` takes a search, and not just a formula."""
    return not _evaluator(instance).classic or "safety" in instance.features


@contextmanager
def scoring_until(deadline: Deadline) -> Iterator[None]:
    """Within this, SCIP and the work on a large variant raise `UnsupportedError` at the deadline."""
    token = current_deadline.set(deadline)
    try:
        yield
    finally:
        current_deadline.reset(token)


def prepare_scoring(instance: Instance) -> None:
    """Do now what the first score would have to do."""
    _evaluator(instance)


def _evaluator(instance: Instance) -> ConstraintEvaluator:
    return instance.cached(
        "evaluator", collector_paused()(lambda: ConstraintEvaluator(_scored_variant(instance)))
    )


def _scored_variant(instance: Instance) -> Variant:
    return instance.cached("scored variant", lambda: eliminated(variant_of(instance)))


def _rescaled(instance: Instance) -> Rescaled:
    return instance.cached("rescaled scored variant", lambda: rescaled(_scored_variant(instance)))


def extended_costs(
    instance: Instance,
    cost_model: str,
    k1: Any,
    m1: Any,
    k2: Any,
    m2: Any,
    low: Any = None,
    high: Any = None,
    t: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """Return ``t``, the whole cost and the violation of the extensions, for policies given as rows.

    Parameters
    ----------
    low, high
        The values of ``t`` that the other limits leave each policy. They are not checked here.
    t
        The cycles to use in place of the best ones.
    """
    integers = [np.atleast_2d(np.asarray(values, dtype=np.float64)) for values in (k1, m1, k2, m2)]
    zeros = np.zeros(len(integers[0]))
    window = zeros + (0.0 if low is None else low), zeros + (np.inf if high is None else high)
    evaluated = _evaluated(instance, cost_model, integers, window, window, None if t is None else zeros + t)
    return evaluated.t, np.nan_to_num(evaluated.cost, nan=np.inf, posinf=np.inf), evaluated.excess.sum(axis=0)


def variant_score(
    instance: Instance,
    cost_model: str,
    policy: Policy,
    strict: tuple[float, float],
    loose: tuple[float, float],
) -> VariantScore:
    """Score a policy whose other limits allow a ``t`` in ``strict``, or with their tolerance ``loose``."""
    variant, integers = (
        _scored_variant(instance),
        [values[None].astype(np.float64) for values in policy.integers],
    )
    windows = ((np.array([low]), np.array([high])) for low, high in (strict, loose))
    strictly, loosely = windows
    t = None if policy.t is None else np.array([policy.t])
    evaluated = _evaluated(instance, cost_model, integers, strictly, loosely, t, proven=True)
    shown, own = evaluated.shown[:, 0].tolist(), evaluated.own[0].tolist()
    if np.isnan(own).any():
        names = ", ".join(node.data.name for node in variant.own[:5])
        return VariantScore(
            float(evaluated.t[0]), {}, [f"no values of {names} meet the extension's constraints"], {}
        )
    broken = [
        _broken(variant.rows[place], shown[place]) for place in np.flatnonzero(evaluated.excess[:-1]).tolist()
    ]
    costs: dict[str, float] = {}
    for (name, _), cost in zip(variant.costs, shown[len(variant.rows) :], strict=True):
        if np.isfinite(cost):
            costs[name] = costs.get(name, 0.0) + cost
        else:
            broken.append(f"the cost of extension {name} is undefined for this policy")
    stated = variant_of(instance)
    values = own or shown[len(stated.rows) : len(variant.rows)]
    variables = {node.data.name: value + 0.0 for node, value in zip(stated.own, values, strict=True)}
    return VariantScore(float(evaluated.t[0]), costs, broken, variables, variant.objective)


def _broken(row: ConstraintRow, value: float) -> str:
    if np.isnan(value):
        return f"{row.label} is undefined for this policy"
    words, end = ("at most", row.high) if value > row.high else ("at least", row.low)
    asked = f"{'exactly' if row.low == row.high else words} {end:,.10g}"
    return f"{row.label} must be {asked}, but the policy has {value:,.10g}"


def _evaluated(
    instance: Instance,
    cost_model: str,
    integers: list[Floats],
    strict: Window,
    loose: Window,
    t: Floats | None,
    proven: bool = False,
) -> _Evaluated:
    variant, curves = _scored_variant(instance), _curves(cost_form(instance, cost_model), integers)
    evaluator, own = _evaluator(instance), np.empty((len(curves.F), 0))
    if variant.own:
        t, own = _with_own(instance, cost_model, integers, curves, strict, loose, t)
    cases = evaluator.given(integers, own)
    if t is None:
        t = best_cycles(cases, curves, strict, loose, proven)
    if np.isnan(t).any():
        t = np.where(np.isnan(t), _nearest(cases, curves, strict), t)

    shown, base = cases.at("shown", slice(None), t), curves.at(slice(None), t)
    further, excess = shown[len(variant.rows) :], np.zeros((len(variant.rows) + 1, len(t)))
    np.maximum.at(excess, evaluator.rows, cases.excess(t))
    excess[-1] = ~np.isfinite(further).all(axis=0)
    if variant.own:
        _forgive_own(_rescaled(instance).variant, shown, own, excess)
    return _Evaluated(t, base * (not variant.objective) + further.sum(axis=0), excess, shown, own)


def _curves(form: SeparableForm, integers: Sequence[Floats]) -> Curves:
    F, G = form.totals(*integers)
    k1, _, k2, _ = integers
    if form.safety is None:
        return Curves(F, G, np.empty(0), np.empty((len(F), 0)), np.empty(0))
    weight, lead = (np.concatenate(column) for column in zip(*form.safety, strict=True))
    multiple, held = np.hstack([np.ones_like(k1), k1, form.tree.to_components(k1) * k2]), weight > 0
    return Curves(F, G, weight[held], multiple[:, held], lead[held])


def _nearest(cases: FixedIntegers, curves: Curves, limits: Window) -> Floats:
    """Return a sensible ``t`` for policies that no ``t`` makes feasible, keeping what limits it can."""
    t = curves.usual
    for low, high in (cases.window(), limits):
        t = np.where((low <= high) & (low < np.inf) & (high > 0), np.clip(t, low, high), t)
    return t


def _with_own(
    instance: Instance,
    cost_model: str,
    integers: list[Floats],
    curves: Curves,
    strict: Window,
    loose: Window,
    t: Floats | None,
) -> tuple[Floats, Floats]:
    """Return ``t`` and the own variables of each policy, both NaN where nothing is feasible."""
    from sc3opt.extension.best_variables import best_variables

    variant, evaluator = _scored_variant(instance), _evaluator(instance)
    # A result is scored once more after its method's time is up, and a search meets policies again.
    known: dict[Any, Any] = instance.cached("own variables", dict)

    def solved(values: list[Floats], curve: Curves, low: float, high: float) -> tuple[float, Floats] | None:
        key = cost_model, np.concatenate(values).tobytes(), low, high
        if (found := known.pop(key, False)) is False:
            deadline = current_deadline.get() or Deadline(None)
            found = best_variables(instance, cost_model, values, low, high, {}, deadline)
        known[key] = found
        for old in list(known)[: -2 * _REMEMBERED]:
            known.pop(old, None)
        return found

    cycles = np.full(len(curves.F), np.nan) if t is None else t.copy()
    own = np.full((len(cycles), len(variant.own)), np.nan)
    for policy in range(len(cycles)):
        one = slice(policy, policy + 1)
        curve = curves._replace(F=curves.F[one], G=curves.G[one], multiple=curves.multiple[one])
        values = [column[policy] for column in integers]
        if t is None:
            low, high = float(loose[0][policy]), float(loose[1][policy])
            if not low <= high or (found := solved(values, curve, low, high)) is None:
                continue
            # SCIP's t is only as good as its tolerances. For its other values, the exact one is found here.
            cases = evaluator.given([column[one] for column in integers], found[1][None])
            strictly, loosely = ((a[one], b[one]) for a, b in (strict, loose))
            exact = best_cycles(cases, curve, strictly, loosely)[0]
            cycles[policy] = found[0] if np.isnan(exact) else exact
        if (found := solved(values, curve, cycles[policy], cycles[policy])) is not None:
            own[policy] = found[1]
    return cycles, own


def _forgive_own(variant: Variant, shown: Floats, own: Floats, excess: Floats) -> None:
    """Take SCIP's word for rows with own variables, unless they are well off.

    Then its tolerances have misled it, and the policy is not known to be infeasible either.
    """
    loose = rewritten(variant.roots, lambda n, args: any(args) or n.op == "own")
    for place, row in enumerate(variant.rows):
        if loose[row.body]:
            unit = min(map(abs, row.body.data[0])) if row.body.op == "sum" else 1.0
            near = np.maximum(row.low - shown[place], shown[place] - row.high) <= TOLERANCE * unit
            excess[place, near | (excess[place] <= _OWN_TOLERANCE)] = 0.0
            if (excess[place] > 0)[~np.isnan(own).any(axis=1)].any():
                raise UnsupportedError(
                    f"SCIP's values for the extension's variables miss {row.label}, so the policy has no "
                    "score. If the constraint has a big M, make that smaller"
                )
    excess[-1, np.isnan(own).any(axis=1)] = 1.0
