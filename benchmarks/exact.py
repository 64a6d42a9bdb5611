"""Time ``exact`` against the paper's heuristic, on every family without limits, and as instances grow.

    python benchmarks/exact.py [--parts families sizes growth cheap] [--instances 5]

Times are those of the whole `sc3opt.solve`, warm, on a fresh copy of the instance so that nothing is cached.
"""

import argparse
import multiprocessing
import statistics
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import sc3opt
from sc3opt.compiling import compile_now
from sc3opt.generate import FAMILIES, generate

HEADER = f"{'heuristic':>12} {'exact':>12} {'ratio':>6} {'worst':>6} {'one thread':>11}"


def timed(instance, method, **settings):
    fresh = instance.replace()
    started = time.perf_counter()
    result = sc3opt.solve(fresh, method, **settings)
    seconds = time.perf_counter() - started
    assert result.status == "optimal" or result.details["converged"]
    return seconds


def race(family, items, instances):
    """Return a row: medians over the instances of the best of several alternating runs."""
    rows = []
    for index in range(1, instances + 1):
        instance, runs = generate(family, items, index=index), []
        while len(runs) < 3 or (len(runs) < 50 and sum(map(sum, runs)) < 0.3):
            runs.append(
                (timed(instance, "iterative"), timed(instance, "exact"), timed(instance, "exact", threads=1))
            )
        heuristic, exact, alone = map(min, zip(*runs, strict=True))
        rows.append((heuristic, exact, exact / heuristic, alone / heuristic))
    heuristic, exact, ratio, alone = map(statistics.median, zip(*rows, strict=True))
    worst = max(row[2] for row in rows)
    return f"{heuristic * 1e3:9.2f} ms {exact * 1e3:9.2f} ms {ratio:6.2f} {worst:6.2f} {alone:11.2f}"


def families(instances):
    print(f"{'10,000 items':20} {HEADER}")
    for family in FAMILIES:
        if not generate(family, 1).has_limits:
            print(f"{family:20} {race(family, 10_000, instances)}", flush=True)


def sizes(instances):
    print(f"{'Typical items':20} {HEADER}")
    for items in (10, 100, 1_000, 10_000, 100_000):
        print(f"{items:<20,} {race('typical', items, instances)}", flush=True)


def measure(family, items, instances):
    """Return the median time, the solve's own peak memory, and the peak of the whole process."""
    import resource

    seconds = []
    for index in range(1, instances + 1):
        instance = generate(family, items, index=index)
        seconds.append(min(timed(instance, "exact") for _ in range(3)))
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    tracemalloc.start()
    sc3opt.solve(instance, "exact")
    return statistics.median(seconds), tracemalloc.get_traced_memory()[1], process


def growth(instances):
    print("Growth, each size in a new process")
    for family, smallest in (("typical", 10_000), ("bill-3x3", 1_000), ("bill-3x3-safety", 1_000)):
        before = None
        for items in (smallest, 10 * smallest, 100 * smallest):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                now = pool.submit(measure, family, items, instances).result()
            ratios = f"  time x{now[0] / before[0]:.1f}, memory x{now[1] / before[1]:.1f}" if before else ""
            memory = f"solve {now[1] / 1e6:4.0f} MB  process {now[2] / 1e6:4.0f} MB"
            print(f"{family:16} {items:9,} {now[0]:7.3f} s  {memory}{ratios}", flush=True)
            before = now


def cheap(instances):
    for items in (10_000, 100_000):
        instance = generate("typical", items)
        result = sc3opt.solve(instance.replace(joint_order_cost=300), "exact")
        print(
            f"{items:,} items with A_R = 300: {result.status} in {result.seconds:.2f} s, "
            f"{result.seconds / timed(instance, 'exact'):.0f} times the usual; "
            f"k1 up to {result.policy.k1.max():,}"
        )


if __name__ == "__main__":
    compile_now()
    parts = {part.__name__: part for part in (families, sizes, growth, cheap)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--instances", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.instances)
        print()
