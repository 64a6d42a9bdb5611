"""Time ``exact`` under limits, and against ``scip``.

    python benchmarks/limits.py [--parts budget,resources,scip,patience] [--instances N]

Limits are set as fractions of what the optimum without them uses.
"""

import argparse
import itertools
import statistics
import time
from pathlib import Path

import numpy as np

import sc3opt
from sc3opt.compiling import compile_now
from sc3opt.generate import generate
from sc3opt.methods.exact.limited.method import _PATIENCE

SHARES = (0.3, 0.5, 0.7, 0.9, 0.95)


def budgeted(items, index, share, more):
    """With ``more``, add a capacity of 90%, and smallest lots for a third of the items."""
    free = generate("limited", items, index=index).without_limits()
    policy = sc3opt.solve(free).policy
    lots = free.demand * policy.k1 * policy.t
    budget, capacity = (
        share * (free.unit_value * lots).sum(),
        0.9 * (free.unit_size * free.demand).sum() * policy.t,
    )
    if not more:
        return free.replace(limits=sc3opt.Limits(lot_budget=budget))
    rng = np.random.default_rng(index)
    smallest = np.where(rng.random(items) < 1 / 3, lots * share * rng.uniform(0.8, 1.6, items), 0)
    return free.replace(limits=sc3opt.Limits(capacity, budget), min_lot=smallest)


def row(label, instances, time_limit):
    results = [sc3opt.solve(instance, "exact", time_limit=time_limit) for instance in instances]
    seconds = [result.seconds for result in results]
    proven = sum(result.status == "optimal" for result in results)
    gap = max(1 - result.lower_bound / result.cost for result in results)
    times = f"{statistics.median(seconds):7.2f} s {max(seconds):7.2f} s"
    print(f"{label:<52}{proven:3} of {len(results):<3}{times} {gap:9.1e}", flush=True)


def budget(indices):
    for items, more in itertools.product((200, 1_000, 10_000), (False, True)):
        instances = (budgeted(items, index, share, more) for index in indices for share in SHARES)
        row(f"budget{', capacity, smallest lots' if more else ''}, {items:,} items", instances, 30)


def resources(indices):
    for family, items in itertools.product(
        ("one-resource", "three-resources"), (30, 100, 300, 1_000, 10_000)
    ):
        row(f"{family}, {items:,} items", (generate(family, items, index=index) for index in indices), 60)


def scip(indices):
    for family, items in (("limited", 20), ("limited", 100), ("three-resources", 10)):
        ratios = []
        for index in indices:
            instance = generate(family, items, index=index)
            exact, other = (sc3opt.solve(instance, method, time_limit=60) for method in ("exact", "scip"))
            ratios.append(other.seconds / exact.seconds)
        print(
            f"{family}, {items} items: scip takes {statistics.median(ratios):.1f} times as long", flush=True
        )


def patience(_):
    """On instances that stay open, the search should take about as long as the work that it counts."""
    for name in ("open-slow", "open-negative"):
        instance = sc3opt.read(Path(__file__).parent.parent / "tests" / "proofs" / "faults" / f"{name}.json")
        started = time.process_time()
        result = sc3opt.solve(instance, "exact")
        ratio = (time.process_time() - started) / _PATIENCE
        print(f"{name}: {result.status}, in {ratio:.2f} CPU seconds per second allowed", flush=True)


if __name__ == "__main__":
    compile_now()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", default="budget,resources,scip,patience")
    parser.add_argument("--instances", type=int, default=3)
    options = parser.parse_args()
    print(f"{'':<52}{'proven':<10}{'median':>9} {'worst':>9} {'worst gap':>9}")
    for part in options.parts.split(","):
        {"budget": budget, "resources": resources, "scip": scip, "patience": patience}[part](
            range(1, options.instances + 1)
        )
