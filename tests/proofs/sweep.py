"""The parts of benchmarks/agreement.py: each draws instances from a seed, and checks the proofs for them."""

import functools
import math
from collections import Counter
from typing import NamedTuple
from unittest import mock

import numpy as np

import sc3opt
from sc3opt.bounds import convex_bound
from sc3opt.certificate import check
from sc3opt.generate import FAMILIES, generate
from sc3opt.methods.registry import BUILT_IN
from sc3opt.problem.posedness import check_well_posed
from tests.brute_force import TooLargeError, optimum
from tests.proofs.extremes import extreme_instances
from tests.proofs.knife_edges import accepted_cost, knife_edge
from tests.proofs.twists import twisted
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.random_models import MODELS, mixed_instance
from tests.support import COST_MODELS

AGREEMENT = 1e-6
ROUNDING = 1e-9  # The brute force's own accuracy, and all that a bound may exceed a cost by.


class Tally:
    """What a sweep has met. ``open`` lists answers that are right but lack their proof."""

    def __init__(self, time_limit=20):
        self.time_limit = time_limit
        self.counts, self.faults, self.open = Counter(), [], []
        self.largest = np.ones(4, dtype=int)
        self.worst_cost = self.worst_bound = self.widest_gap = 0.0

    def add(self, other):
        self.counts += other.counts
        self.faults += other.faults
        self.open += other.open
        self.largest = np.maximum(self.largest, other.largest)
        for name in ("worst_cost", "worst_bound", "widest_gap"):
            setattr(self, name, max(getattr(self, name), getattr(other, name)))

    def solve(self, instance, cost_model, *methods, **parameters):
        """Run those of the methods that take the instance."""
        settings = {"cost_model": cost_model, "time_limit": self.time_limit, **parameters}
        able = [method for method in methods if instance.features <= BUILT_IN[method].takes]
        return [sc3opt.solve(instance, method, **settings) for method in able]

    def compare(self, results, best, exactly=True):
        """Raise `AssertionError` if a result contradicts ``best``: a feasible policy's cost, or infinity.

        ``exactly`` says that it is the optimum, infinite if the limits conflict.
        """
        best = best if exactly else min([best, *(r.cost for r in results if r.cost is not None)])
        for result in results:
            said = f"{result.method} says {result.status}, cost {result.cost!r}, bound {result.lower_bound!r}"
            said += f" {result.notes}, but the optimum is {'' if exactly else 'at most '}{best!r}"
            cost, bound = (_excess(value, best) for value in (result.cost, result.lower_bound))
            if result.cost is not None:
                self.largest = np.maximum(self.largest, [values.max() for values in result.policy.integers])
            if result.status == "optimal":
                self.worst_cost = max(self.worst_cost, abs(cost))
            self.worst_bound = max(self.worst_bound, bound)
            wrong = bound > ROUNDING or (result.cost is not None and cost < -ROUNDING)  # Below infinity too.
            wrong |= any("claims" in note for note in result.notes)  # solve has overruled the method.
            wrong |= result.status == "optimal" and (cost > AGREEMENT or "no proof" in str(result.notes))
            wrong |= result.status == "optimal" and _excess(result.lower_bound, result.cost) < -AGREEMENT
            if wrong or (result.status == "infeasible" and best < math.inf):
                raise AssertionError(said)
            if result.status in ("optimal", "infeasible"):
                self.counts[f"{result.method}: {result.status}"] += 1
            else:
                self.open.append(said)

    def certify(self, instance, results, best):
        """Check each certificate. Without limits an optimal result must have one that proves it."""
        for result in results:
            if result.cost is None or (result.status != "optimal" and not instance.has_limits):
                continue
            proof = check(instance, result.details["certificate"])
            if _excess(proof.lower_bound, best) > ROUNDING:
                raise AssertionError(
                    f"the checker accepts {proof.lower_bound!r}, but the optimum is {best!r}"
                )
            self.counts["certificates that prove " + ("the optimum" if proof.optimal else "a gap")] += 1
            self.widest_gap = max(self.widest_gap, proof.gap)


def _excess(value, best):
    return -math.inf if value is None or best == math.inf else (value - best) / abs(best)


_remembered = functools.lru_cache(optimum)


def true_optimum(instance, cost_model):
    """Return the brute force's cost; infinity if the limits conflict."""
    found = _remembered(instance, cost_model)
    return math.inf if found is None else found.cost


def against_brute_force(tally, instance, cost_model, others=("scip",)):
    try:
        best, exactly = true_optimum(instance, cost_model), True
    except TooLargeError:
        tally.counts["too large for the brute force"] += 1
        best, exactly = math.inf, False
    against_each_other(tally, instance, cost_model, others, best, exactly)


def against_each_other(tally, instance, cost_model, others=("scip", "highs"), best=math.inf, exactly=False):
    certified = tally.solve(instance, cost_model, "exact", certificate=True)
    # Without limits a certificate covers a wider range of t than the search needs, so the two runs differ.
    results = certified + tally.solve(
        instance, cost_model, *(() if instance.has_limits else ("exact",)), *others
    )
    tally.compare(results, best, exactly)
    tally.certify(instance, certified, min([best, *(r.cost for r in results if r.cost is not None)]))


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
        results += tally.solve(instance, cost_model, "scip", formulation="cycles")
    tally.compare(results, true_optimum(instance, cost_model))


def on_a_knife_edge(tally, instance, cost_model, policy):
    """Whatever the scorer accepts, no bound may pass and no method may call infeasible."""
    best = accepted_cost(instance, policy, cost_model)
    tally.counts[f"the scorer {'refuses' if best == math.inf else 'accepts'} the policy"] += 1
    if best < math.inf and _excess(bound := convex_bound(instance, cost_model), best) > 1e-12:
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


def with_an_extension(tally, instance, cost_model, twist):
    found = optimum(instance.replace(extensions=()), cost_model, twist)
    tally.compare(tally.solve(instance, cost_model, "scip"), math.inf if found is None else found.cost)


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
        "scip against the brute force, with constraints on each variable and further costs",
        lambda seed: filter(None, map(twisted, range(11 * seed, 11 * seed + 11))),
        with_an_extension,
        4,
    ),
}
