"""Time the report on made-up results, from a small study to 100,000 rows.

Run as ``python benchmarks/report.py``. Every ``bench`` builds a report, so the small one should take a
few seconds with its imports, and the large ones under a minute. Each is built in a fresh process.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# instances, methods, repeats, families, sizes
SHAPES = [
    (30, 3, 1, 2, 3),
    (20_000, 5, 1, 10, 5),
    (100_000, 1, 1, 10, 5),
    (5_000, 20, 1, 10, 10),
    (1_000, 10, 10, 10, 5),
    (20_000, 5, 1, 10, 1_000),
]


def made_up(instances, methods, repeats, families, sizes):
    """Return results with distinct gaps, some failures and some references that are only bounds."""
    import numpy as np
    import pandas as pd

    random = np.random.default_rng(0)
    instance, method, _ = np.indices((instances, methods, repeats)).reshape(3, -1)
    gap = random.exponential(0.001 * (1 + method))
    failed = random.random(len(gap)) < 0.01
    items = 1 + instance // families % sizes
    names = [f"instance-{number}" for number in instance]
    return pd.DataFrame(
        {
            "instance": names,
            "digest": names,
            "family": [f"family-{number % families}" for number in instance],
            "items": items,
            "method": [f"method-{number}" for number in method],
            "status": np.where(failed, "timeout", "feasible"),
            "cost": np.where(failed, np.nan, 100 * (1 + gap)),
            "lower_bound": np.nan,
            "reference": 100.0,
            "reference_kind": np.where(random.random(instances)[instance] < 0.05, "bound", "optimum"),
            "seconds": random.lognormal(-5 + method / 4) * items,
            "cost_model": "paper",
            "bound_violation": False,
            "message": "",
            "log": "",
        }
    )


def measure(shape):
    """Return the wall-clock and processor seconds of one report, and the bytes of its page."""
    frame = made_up(*shape)
    with tempfile.TemporaryDirectory() as folder:
        wall, processor = time.perf_counter(), time.process_time()
        from sc3opt.bench.report.output import write_report

        size = write_report(Path(folder), frame).stat().st_size
        return time.perf_counter() - wall, time.process_time() - processor, size


def main():
    print("   rows  instances  methods  repeats  families  sizes  seconds  processor  page (MB)")
    for shape in SHAPES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            wall, processor, size = pool.submit(measure, shape).result()
        instances, methods, repeats, families, sizes = shape
        print(
            f"{instances * methods * repeats:7,} {instances:10,} {methods:8} {repeats:8} {families:9} "
            f"{sizes:6,} {wall:8.1f} {processor:10.1f} {size / 1e6:10.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
