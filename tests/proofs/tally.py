"""Judging results against a known cost, and counting what a sweep has met."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

import sc3opt
from sc3opt.certificate import check
from sc3opt.methods.registry import BUILT_IN

AGREEMENT = 1e-6
ROUNDING = 1e-9  # The brute force's own accuracy, and all that a bound may exceed a cost by.


class Tally:
    """What a sweep has met. ``open`` lists answers that are right but lack their proof."""

    def __init__(self, time_limit=100):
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
        """Run those of the methods that take the instance. ``cycles`` is that formulation of ``scip``."""
        settings, results = {"cost_model": cost_model, "time_limit": self.time_limit, **parameters}, []
        for name in methods:
            method, own = ("scip", {"formulation": name}) if name == "cycles" else (name, {})
            if instance.features <= BUILT_IN[method].takes:
                results.append(replace(sc3opt.solve(instance, method, **settings, **own), method=name))
        return results

    def compare(self, results, best, exactly=True):
        """Raise `AssertionError` if a result contradicts ``best``: a feasible policy's cost, or infinity.

        ``exactly`` says that it is the optimum, infinite if the limits conflict.
        """
        best = best if exactly else min([best, *(r.cost for r in results if r.cost is not None)])
        for result in results:
            said = f"{result.method} says {result.status}, cost {result.cost!r}, bound {result.lower_bound!r}"
            said += f" {result.notes}, but the optimum is {'' if exactly else 'at most '}{best!r}"
            cost, bound = (excess(value, best) for value in (result.cost, result.lower_bound))
            if result.cost is not None:
                self.largest = np.maximum(self.largest, [values.max() for values in result.policy.integers])
            if result.status == "optimal":
                self.worst_cost = max(self.worst_cost, abs(cost))
            self.worst_bound = max(self.worst_bound, bound)
            wrong = bound > ROUNDING or (result.cost is not None and cost < -ROUNDING)  # Below infinity too.
            wrong |= any("claims" in note for note in result.notes)  # solve has overruled the method.
            wrong |= result.status == "optimal" and (cost > AGREEMENT or "no proof" in str(result.notes))
            wrong |= result.status == "optimal" and excess(result.lower_bound, result.cost) < -AGREEMENT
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
            if excess(proof.lower_bound, best) > ROUNDING:
                raise AssertionError(
                    f"the checker accepts {proof.lower_bound!r}, but the optimum is {best!r}"
                )
            self.counts["certificates that prove " + ("the optimum" if proof.optimal else "a gap")] += 1
            self.widest_gap = max(self.widest_gap, proof.gap)


def excess(value, best):
    return -math.inf if value is None or best == math.inf else (value - best) / abs(best)
