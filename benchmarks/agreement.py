"""Hold the methods that claim proofs against a brute force, and against each other.

    python benchmarks/agreement.py [--parts small,limited,...] [--seeds N] [--first-seed S] [--log FILE]

small     exact, with its certificate checked, against tests/brute_force.py: awkward instances of 1 to 3 items
limited   scip against the brute force on such instances with side limits, some of which conflict
families  exact, scip and highs against each other, on the families and tests/data/cases.json without limits
starts    scip, in both formulations, and highs against the brute force, starting just short of the optimum

Every instance is solved under both cost models. The exit code is 1 if any cost differs by more than a
relative 1e-6, a bound passes a known cost, or a proof is missing. The tests run a few seeds of this sweep.
"""

import argparse
import faulthandler
import functools
import itertools
import os
import sys
import time
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import sc3opt
from sc3opt.certificate import verify
from sc3opt.generate import FAMILIES, generate
from tests.brute_force import TooLargeError, best_policy, brute_force
from tests.random_instances import KINDS, LIMIT_KINDS, limited_instance, random_instance
from tests.support import COST_MODELS, FREE_CASES, choices

AGREEMENT = 1e-6
ROUNDING = 1e-9  # The brute force's own accuracy, and all that a bound may exceed a cost by.
TIME_LIMIT = 120


class Tally:
    """What a sweep has met."""

    def __init__(self):
        self.counts, self.faults = Counter(), []
        self.largest = np.ones(4, dtype=int)
        self.worst_cost = self.worst_bound = 0.0

    def compare(self, results, optimum):
        """Raise `AssertionError` unless every result proves ``optimum``; None stands for infeasible."""
        for result in results:
            said = f"{result.method} says {result.status}, cost {result.cost!r}, bound {result.lower_bound!r}"
            said += f" {result.notes}, but the optimum is {optimum!r}"
            if result.status != ("infeasible" if optimum is None else "optimal"):
                raise AssertionError(said)
            if optimum is not None:
                self.largest = np.max([self.largest, *choices(result.policy)], axis=0)
                cost, bound = (
                    (value - optimum) / abs(optimum) for value in (result.cost, result.lower_bound)
                )
                self.worst_cost, self.worst_bound = (
                    max(self.worst_cost, abs(cost)),
                    max(self.worst_bound, bound),
                )
                if not (-ROUNDING <= cost <= AGREEMENT and bound <= ROUNDING):
                    raise AssertionError(said)
        self.counts["agreed: infeasible" if optimum is None else "agreed: optimal"] += 1


_remembered = functools.lru_cache(brute_force)


def true_optimum(instance, cost_model):
    """The brute force takes most of the time, and without a slow supplier the cost models are one."""
    slow = (instance.supplier_rate < instance.manufacturer_rate).any()
    return _remembered(instance, cost_model if slow else "paper")


def check_small(tally, instance, cost_model):
    optimum = true_optimum(instance, cost_model)
    # A certificate covers a wider range of t than the search needs, so the two runs differ.
    results = [
        sc3opt.solve(instance, "exact", cost_model=cost_model, time_limit=TIME_LIMIT, certificate=wanted)
        for wanted in (False, True)
    ]
    if not (bound := verify(instance, results[1].details["certificate"])) <= optimum * (1 + ROUNDING):
        raise AssertionError(f"the checker accepts the bound {bound!r}, but the optimum is {optimum!r}")
    tally.compare(results, optimum)


def check_limited(tally, instance, cost_model):
    optimum = true_optimum(instance, cost_model)
    tally.compare([sc3opt.solve(instance, "scip", cost_model=cost_model, time_limit=TIME_LIMIT)], optimum)


def check_families(tally, instance, cost_model):
    results = [
        sc3opt.solve(instance, method, cost_model=cost_model, time_limit=TIME_LIMIT)
        for method in ("exact", "scip", "highs")
    ]
    tally.compare(results, min(result.cost for result in results if result.cost is not None))


def runner_up(instance, cost_model, optimum, best):
    """Return the cheapest feasible policy, not optimal, that differs from ``best`` by 1 in one place."""
    steps = np.eye(np.size(best), dtype=int).reshape(-1, 4, len(instance))
    near = [integers for integers in np.transpose(best) + np.vstack([steps, -steps]) if integers.min() > 0]
    scores = [sc3opt.score(instance, sc3opt.Policy(*integers), cost_model) for integers in near]
    worse = [s for s in scores if s.feasible and s.cost > optimum + 2 * AGREEMENT * abs(optimum)]
    return min(worse, key=lambda scored: scored.cost).policy if worse else None


def check_starts(tally, instance, cost_model):
    """The usual start is mostly optimal, which would hide a solver that cuts the optimum off."""
    found = best_policy(instance, cost_model)
    if found is None or (start := runner_up(instance, cost_model, *found)) is None:
        tally.counts["no such start"] += 1
        return
    runs = [{"method": "scip"}, {"method": "scip", "formulation": "cycles"}]
    runs += [] if instance.has_limits else [{"method": "highs"}]
    with mock.patch("sc3opt.bounds.ranges.good_start", return_value=start):
        results = [
            sc3opt.solve(instance, cost_model=cost_model, time_limit=TIME_LIMIT, **run) for run in runs
        ]
    tally.compare(results, found[0])


def starts(seeds):
    """Fixed lots count thrice: bounds that nearly meet are what solvers get wrong."""
    kinds = [kind for kind in KINDS if kind not in ("large-k1", "all-large")]  # Too slow for cycles.
    for seed, (place, limit) in itertools.product(
        seeds, enumerate((*LIMIT_KINDS, "fixed-lot", "fixed-lot", None))
    ):
        kind, items = kinds[(seed + place) % len(kinds)], 1 + (seed % 3 == 0)
        yield limited_instance(limit, seed, items, kind) if limit else random_instance(kind, seed, items)


def small(seeds):
    return (random_instance(kind, seed) for seed in seeds for kind in KINDS)


def limited(seeds):
    """Each seed moves every kind of limit on to the next kind of instance."""
    for seed, (place, limit) in itertools.product(seeds, enumerate(LIMIT_KINDS)):
        yield limited_instance(
            limit, seed, 1 + (seed + seed // len(KINDS)) % 3, KINDS[(seed + place) % len(KINDS)]
        )


def families(seeds):
    for seed, family in itertools.product(seeds, FAMILIES):
        instance = generate(family, (1, 2, 5, 10, 20)[seed % 5], seed)
        if not instance.has_limits:
            yield instance


PARTS = {
    "small": (small, check_small, 120),
    "limited": (limited, check_limited, 54),
    "families": (families, check_families, 10),
    "starts": (starts, check_starts, 48),
}
"""The instances of each part, their check, and its usual number of seeds."""


def sweep(instances, check, log):
    tally = Tally()
    for instance in instances:
        tally.counts["instances"] += 1
        for cost_model in COST_MODELS:
            # Written first, so that it names the instance after a crash or a hang.
            print(time.strftime("%X"), instance.name, cost_model, file=log, flush=True)
            faulthandler.dump_traceback_later(4 * TIME_LIMIT, exit=True)
            try:
                check(tally, instance, cost_model)
            except TooLargeError:
                tally.counts["too large for the brute force"] += 1
            except Exception as error:
                tally.faults.append(f"{instance.name} under {cost_model}: {type(error).__name__}: {error}")
                print("FAULT", tally.faults[-1], flush=True)
    faulthandler.cancel_dump_traceback_later()
    return tally


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", default=",".join(PARTS))
    parser.add_argument("--seeds", type=int, help="how many seeds in each part")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--log", default=os.devnull, help="a file that gets each instance's name before it is solved"
    )
    options = parser.parse_args()
    if unknown := set(options.parts.split(",")) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    faults = 0
    with open(options.log, "a") as log:
        for part in options.parts.split(","):
            draw, check, seeds = PARTS[part]
            instances = draw(range(options.first_seed, options.first_seed + (options.seeds or seeds)))
            if part == "families":
                instances = itertools.chain((case["instance"] for case in FREE_CASES), instances)
            tally = sweep(instances, check, log)
            faults += len(tally.faults)
            figures = {name: f"{count:,}" for name, count in tally.counts.items()} | {
                "faults": len(tally.faults),
                "largest k1, m1, k2, m2": ", ".join(map(str, tally.largest)),
                "worst difference in cost": f"{tally.worst_cost:.1e}",
                "worst excess of a bound": f"{tally.worst_bound:.1e}",
            }
            print(part, *(f"  {name:<32}{value}" for name, value in figures.items()), sep="\n", flush=True)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
