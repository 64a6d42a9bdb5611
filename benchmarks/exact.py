"""Time ``exact`` against the paper's heuristic, and as the number of items grows.

    python benchmarks/exact.py

Times are those of the whole `sc3opt.solve`, warm, on a fresh copy of the instance so that nothing is cached.
"""

import multiprocessing
import statistics
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import sc3opt
from sc3opt.generate import generate

INSTANCES = 5


def timed(instance, method, **settings):
    fresh = instance.replace()
    started = time.perf_counter()
    result = sc3opt.solve(fresh, method, **settings)
    seconds = time.perf_counter() - started
    assert result.status == "optimal" or result.details["converged"]
    return seconds


def against_the_heuristic():
    print(f"Median over {INSTANCES} typical instances of the best of several alternating runs")
    print("  items  heuristic      exact   ratio  worst ratio  ratio on one thread")
    for items in (10, 100, 1_000, 10_000, 100_000):
        rows = []
        for index in range(1, INSTANCES + 1):
            instance = generate("typical", items, index=index)
            runs = [
                (timed(instance, "iterative"), timed(instance, "exact"), timed(instance, "exact", threads=1))
                for _ in range(max(5, min(50, 200_000 // items)))
            ]
            heuristic, exact, alone = map(min, zip(*runs, strict=True))
            rows.append((heuristic, exact, exact / heuristic, alone / heuristic))
        heuristic, exact, ratio, alone = map(statistics.median, zip(*rows, strict=True))
        worst = max(row[2] for row in rows)
        times = f"{heuristic * 1e3:7.2f} ms {exact * 1e3:7.2f} ms"
        print(f"{items:7,} {times} {ratio:7.2f} {worst:12.2f} {alone:20.2f}")


def measure(items):
    """Return the median time, the solve's own peak memory, and the peak of the whole process."""
    import resource

    seconds = []
    for index in range(1, INSTANCES + 1):
        instance = generate("typical", items, index=index)
        seconds.append(min(timed(instance, "exact") for _ in range(3)))
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    tracemalloc.start()
    sc3opt.solve(instance, "exact")
    return statistics.median(seconds), tracemalloc.get_traced_memory()[1], process


def growth():
    print("\nGrowth, each size in a new process")
    before = None
    for items in (10_000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            now = pool.submit(measure, items).result()
        ratios = (
            "" if before is None else f"  time x{now[0] / before[0]:.1f}, memory x{now[1] / before[1]:.1f}"
        )
        memory = f"solve {now[1] / 1e6:4.0f} MB  process {now[2] / 1e6:4.0f} MB"
        print(f"{items:9,} {now[0]:7.3f} s  {memory}{ratios}")
        before = now


def cheap_deliveries():
    instance = generate("typical", 10_000)
    cheap = instance.replace(joint_order_cost=300)
    result, usual = sc3opt.solve(cheap, "exact"), timed(instance, "exact")
    print(
        f"\n10,000 items with A_R = 300: {result.status} in {result.seconds:.2f} s, "
        f"{result.seconds / usual:.0f} times the usual; k1 up to {result.policy.k1.max():,}"
    )


if __name__ == "__main__":
    against_the_heuristic()
    growth()
    cheap_deliveries()
