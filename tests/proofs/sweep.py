"""The parts of benchmarks/agreement.py: each draws instances from a seed, and checks the proofs for them."""

import functools
import math
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np

import sc3opt
from sc3opt.bounds import convex_bound
from sc3opt.compiling import TooSlow, interpreted
from sc3opt.extension.decomposition import NotSeparable
from sc3opt.generate import FAMILIES, generate
from sc3opt.problem.posedness import check_well_posed
from tests.brute_force import TooLargeError, optimum
from tests.proofs.extremes import extreme_instances
from tests.proofs.formulas.checks import under_a_formula
from tests.proofs.formulas.drawing import formulas
from tests.proofs.knife_edges import accepted_cost, knife_edge
from tests.proofs.restatements import restatements
from tests.proofs.tally import AGREEMENT, excess
from tests.random_extensions import EXTENSION_KINDS, random_extension
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.random_models import MODELS, mixed_instance, model_instance, with_bought_in
from tests.support import COST_MODELS

_INTERPRETING = 0.5  # Seconds for each instance.
_remembered = functools.lru_cache(optimum)


def true_optimum(instance, cost_model):
    """Return the brute force's cost; infinity if the limits conflict."""
    found = _remembered(instance, cost_model)
    return math.inf if found is None else found.cost


def _best_known(tally, *arguments):
    """Return the least cost that the brute force meets, and whether it is the optimum."""
    try:
        found = _remembered(*arguments)
    except TooLargeError as error:
        tally.counts["too large for the brute force"] += 1
        return error.best, False
    return math.inf if found is None else found.cost, True


def against_brute_force(tally, instance, cost_model, others=("scip", "cycles")):
    against_each_other(tally, instance, cost_model, others, *_best_known(tally, instance, cost_model))


def against_each_other(
    tally, instance, cost_model, others=("scip", "cycles", "highs"), best=math.inf, exactly=False
):
    certified = tally.solve(instance, cost_model, "exact", certificate=True)
    # Without limits a certificate covers a wider range of t than the search needs, so the two runs differ.
    results = certified + tally.solve(
        instance, cost_model, *(() if instance.has_limits else ("exact",)), *others
    )
    tally.compare(results, best, exactly)
    _interpreted_too(tally, instance, cost_model, results, best, exactly)
    tally.certify(instance, certified, min([best, *(r.cost for r in results if r.cost is not None)]))


def _interpreted_too(tally, instance, cost_model, results, best, exactly):
    """A first solve interprets the kernels, and goes over to the compiler if that takes long."""
    try:
        with interpreted(_INTERPRETING):
            result = sc3opt.solve(instance, "exact", cost_model=cost_model, time_limit=tally.time_limit)
    except TooSlow:
        tally.counts["too slow to interpret"] += 1
        return
    best = best if exactly else min([best, *(r.cost for r in results if r.cost is not None)])
    tally.compare([replace(result, method="exact, interpreted")], best, exactly)


def runner_up(instance, cost_model, found):
    """Return the cheapest feasible policy, not optimal, that differs from the best by 1 in one place."""
    best, sizes = np.concatenate(found.integers), instance.tree.sizes
    steps = np.eye(len(best), dtype=int)[: sum(sizes[: len(instance.integers)])]
    near = [
        np.split(row, np.cumsum(sizes)[:-1]) for row in best + np.vstack([steps, -steps]) if row.min() > 0
    ]
    scores = [sc3opt.score(instance, sc3opt.Policy(*integers), cost_model) for integers in near]
    worse = [s for s in scores if s.feasible and s.cost > found.cost + 2 * AGREEMENT * abs(found.cost)]
    return min(worse, key=lambda scored: scored.cost).policy if worse else None


def from_a_poor_start(tally, instance, cost_model):
    """The usual start is mostly optimal, which would hide a solver that cuts the optimum off."""
    found = _remembered(instance, cost_model)
    start = found and runner_up(instance, cost_model, found)
    tally.counts["without any start"] += start is None
    with mock.patch("sc3opt.bounds.ranges.good_start", return_value=start):
        results = tally.solve(instance, cost_model, "scip", "highs")
        results += tally.solve(instance, cost_model, "cycles")
        if instance.tree.materials == 1:  # Otherwise only very wide ranges lead to the bilinear form.
            with mock.patch("sc3opt.formulations.cycles.model._MOST_ROWS", -(10**9)):
                results += tally.solve(instance, cost_model, "cycles")
    tally.compare(results, true_optimum(instance, cost_model))


def on_a_knife_edge(tally, instance, cost_model, policy):
    """Whatever the scorer accepts, no bound may pass and no method may call infeasible."""
    best = accepted_cost(instance, policy, cost_model)
    tally.counts[f"the scorer {'refuses' if best == math.inf else 'accepts'} the policy"] += 1
    if best < math.inf and excess(bound := convex_bound(instance, cost_model), best) > 1e-12:
        raise AssertionError(f"the convex bound is {bound!r}, but the optimum is at most {best!r}")
    if best < math.inf:
        return against_each_other(tally, instance, cost_model, best=best)
    # The limits then conflict by a hair, or leave only enormous multipliers.
    for_the_truth_alone(tally, instance, cost_model, policy)


def for_the_truth_alone(tally, instance, cost_model, policy):
    """At the edge of double precision no proof is owed; but what is said must agree with a known policy."""
    scored = sc3opt.score(instance, policy, cost_model)
    with mock.patch.multiple(tally, time_limit=tally.time_limit / 20, open=[]):
        for method in ("exact", "scip"):
            try:
                results = tally.solve(instance, cost_model, method)
            except sc3opt.UnsupportedError:
                tally.counts["refused"] += 1
            else:
                tally.compare(results, scored.cost if scored.feasible else math.inf, exactly=False)
        tally.counts["left open, where no proof is owed"] += len(tally.open)


def _if_separable(tally, extended, cost_model):
    """Return the result of ``exact``, unless the extension ties the items."""
    try:
        return [sc3opt.solve(extended, "exact", cost_model=cost_model, time_limit=tally.time_limit)]
    except NotSeparable:
        tally.counts["not separable"] += 1
        return []


def with_an_extension(tally, instance, cost_model, kind, seed):
    """Every other case runs without the method's heuristics, which hide faults as a good start does."""
    if (free := _remembered(instance, cost_model)) is None:
        return
    function, variant = random_extension(
        kind, seed, instance, sc3opt.Policy(*free.integers, t=free.t), free.cost
    )
    with ExitStack() as patches:
        for heuristic in ("descend", "cells.CellPresolve._offer") if seed % 2 else ():
            patches.enter_context(mock.patch(f"sc3opt.methods.mip.variants.{heuristic}"))
        results = tally.solve(instance.extend(function), cost_model, "scip")
    results += _if_separable(tally, instance.extend(function), cost_model)
    tally.compare(results, *_best_known(tally, instance, cost_model, variant))


def restated(tally, instance, cost_model, plain, others):
    """A proof is owed for the plain statement. The others may lack one, but must not contradict it."""
    first = tally.solve(instance.extend(plain), cost_model, "scip")
    if first[0].policy is None:
        raise AssertionError(f"the plain statement gives {first[0].status}")
    first += _if_separable(tally, instance.extend(plain), cost_model)
    tally.compare(first, math.inf, exactly=False)
    for how, function in others.items():
        extended = instance.extend(function)
        accepted = sc3opt.score(extended, first[0].policy.with_cycle(None), cost_model)
        if not accepted.feasible or abs(excess(accepted.cost, first[0].cost)) > AGREEMENT:
            raise AssertionError(
                f"{how}: the scorer has {accepted.cost!r} {accepted.violations}, not {first[0].cost!r}"
            )
        with mock.patch.multiple(tally, time_limit=min(tally.time_limit, 3), open=[]):
            results = tally.solve(extended, cost_model, "scip") + _if_separable(tally, extended, cost_model)
            try:
                tally.compare(results, accepted.cost, exactly=False)
                tally.compare(
                    first, min(accepted.cost, *(r.cost or math.inf for r in results)), exactly=False
                )
            except AssertionError as error:
                raise AssertionError(f"{how}: {error}") from None
            tally.counts["left open, where no proof is owed"] += sum(r.status != "optimal" for r in results)


def _extended(seed):
    kinds = (
        "plain",
        "slow-supplier",
        "negative-b0",
        "dear-delivery",
        "twins",
        "negative-c",
        "extreme-units",
        "zeros",
    )
    for case, stated in enumerate(EXTENSION_KINDS, start=seed * (len(EXTENSION_KINDS) + 1)):
        model, kind = MODELS[case % len(MODELS)], kinds[case // 2 % len(kinds)]
        limit = LIMIT_KINDS[case // 5 % 9] if case % 5 == 4 else None
        items = 2 if model.startswith("jr") or (model == "flat" and case // 7 % 3) else 1
        instance = model_instance(model, case, items, kind, limit, "carbon" if case % 10 == 3 else None)
        yield instance.replace(name=f"{stated}-{instance.name}"), stated, case


def _limited(seed):
    """Each seed moves every kind of limit on to the next kind of instance."""
    for place, limit in enumerate(LIMIT_KINDS):
        items = 1 + (seed + seed // len(KINDS)) % 3
        yield limited_instance(limit, seed, items, KINDS[(seed + place) % len(KINDS)])


def _starts(seed):
    """Fixed lots count thrice: bounds that nearly meet are what solvers get wrong."""
    kinds = [kind for kind in KINDS if kind not in ("large-k1", "all-large")]
    for place, limit in enumerate((*LIMIT_KINDS, "fixed-lot", "fixed-lot", None)):
        kind, items = kinds[(seed + place) % len(kinds)], 1 + (seed % 3 == 0)
        yield limited_instance(limit, seed, items, kind) if limit else random_instance(kind, seed, items)


def _mixed(models, limit=(False,), resource=(False,), items=(None,)):
    def draw(seed):
        options = [values[seed % len(values)] for values in (limit, resource, items)]
        return (mixed_instance(model, seed, *options) for model in models)

    return draw


class Part(NamedTuple):
    """What a seed draws (instances, or tuples that start with one), its check, and how many seeds."""

    summary: str
    draw: object
    check: object
    seeds: int
    cost_models: tuple = COST_MODELS

    def run(self, tally, seed, announce=lambda _: None):
        for drawn in self.draw(seed):
            instance, *more = drawn if isinstance(drawn, tuple) else (drawn,)
            tally.counts["instances"] += 1
            for cost_model in self.cost_models if _has_slow_supplier(instance) else self.cost_models[:1]:
                announce(name := f"{instance.name} under {cost_model}")
                before = len(tally.open)
                try:
                    with warnings.catch_warnings():
                        # Every comparison with NaN is false, so one on a proof's path is a fault.
                        warnings.filterwarnings("error", "invalid value", RuntimeWarning, "sc3opt")
                        if _has_an_optimum(tally, instance, cost_model):
                            self.check(tally, instance, cost_model, *more)
                except TooLargeError:
                    tally.counts["too large for the brute force"] += 1
                except Exception as error:
                    tally.faults.append(f"seed {seed}, {name}: {type(error).__name__}: {error}")
                tally.open[before:] = [f"seed {seed}, {name}: {said}" for said in tally.open[before:]]
        return tally


def _has_slow_supplier(instance):
    """Without one, the two cost models are the same."""
    if instance.model != "three-layer":
        return False
    fast = instance.manufacturer_rate[instance.tree.component_item] * instance.component_usage
    return (instance.supplier_rate < fast).any()


def _has_an_optimum(tally, instance, cost_model):
    """The instances are well posed, but a resource may count stock in a way that every method refuses."""
    if not instance.joint_order_cost:  # It comes with a formula that keeps t from 0.
        return True
    try:
        check_well_posed(instance, cost_model)
    except sc3opt.UnsupportedError:
        tally.counts["refused"] += 1
        return False
    return True


PARTS = {
    "small": Part(
        "exact against the brute force: awkward instances of the paper's model, 1 to 3 items",
        lambda seed: (random_instance(kind, seed) for kind in KINDS),
        functools.partial(against_brute_force, others=()),
        30,
    ),
    "limited": Part("exact and scip against it, with side limits", _limited, against_brute_force, 18),
    "models": Part(
        "the same on bills, safety stock, jrp and jrd", _mixed(MODELS[1:]), against_brute_force, 18
    ),
    "model-limits": Part("those with side limits", _mixed(MODELS[1:], [True]), against_brute_force, 20),
    "resources": Part(
        "every model with resources, and a third also with side limits",
        _mixed(MODELS, [False, False, True], [True]),
        against_brute_force,
        22,
    ),
    "bought-in": Part(
        "bills with bought-in components, a third with side limits",
        lambda seed: (
            with_bought_in(
                model_instance(model, seed, limit=LIMIT_KINDS[seed] if seed % 3 == 2 else None), seed
            )
            for model in MODELS[:4]
        ),
        against_brute_force,
        9,
    ),
    "many": Part(
        "exact against its certificate: awkward instances of every model, 9 to 70 items",
        _mixed(MODELS, items=[9, 16, 27, 70, 12]),
        functools.partial(against_each_other, others=()),
        36,
    ),
    "larger": Part(
        "exact against scip: every model with 3 to 6 items, and side limits, resources or both",
        _mixed(MODELS, [True, False, True], [False, True, True], [3, 4, 6, 4]),
        functools.partial(against_each_other, others=("scip",)),
        6,
    ),
    "families": Part(
        "exact, scip and highs against each other on the families, 1 to 20 items",
        lambda seed: (generate(family, (1, 2, 5, 10, 20)[seed % 5], seed) for family in FAMILIES),
        against_each_other,
        5,
    ),
    "starts": Part(
        "scip in both formulations, and highs, starting just short of the optimum",
        _starts,
        from_a_poor_start,
        12,
    ),
    "model-starts": Part(
        "the same for every model, limit and resource",
        _mixed(MODELS, [False, True], [False, False, True], [1]),
        from_a_poor_start,
        12,
    ),
    "edges": Part(
        "limits within 1e-12 to 1e-8 of a policy: no bound passes a cost that the scorer accepts",
        lambda seed: map(knife_edge, range(11 * seed, 11 * seed + 11)),
        on_a_knife_edge,
        14,
        ("no-shortage",),
    ),
    "extremes": Part(
        "resources beside a price of up to 1e30: no bound passes a known policy",
        extreme_instances,
        for_the_truth_alone,
        12,
    ),
    "extensions": Part(
        "exact and scip against the brute force, with constraints on each variable and further costs",
        _extended,
        with_an_extension,
        4,
    ),
    "restated": Part(
        "both on equivalent extensions: scaled by 1e-12 to 1e12, in logarithms, with variables, in blocks",
        restatements,
        restated,
        6,
        COST_MODELS[:1],
    ),
    "formulas": Part(
        "exact, scip and the scorer against a brute force: random formulas, some with no optimum nearby",
        formulas,
        under_a_formula,
        36,
        COST_MODELS[:1],
    ),
}
