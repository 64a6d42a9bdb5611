"""Time the report on made-up results, from a small study to 100,000 rows.

Run as ``python benchmarks/report.py``. Every ``bench`` builds a report, so the small one should take a
few seconds with its imports, and the large ones under a minute. Each is built in a fresh process.
Those with traces also have two factors and a control.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# instances, methods, repeats, families, sizes, points in a trace
SHAPES = [
    (30, 3, 1, 2, 3, 0),
    (20_000, 5, 1, 10, 5, 0),
    (100_000, 1, 1, 10, 5, 0),
    (5_000, 20, 1, 10, 10, 0),
    (1_000, 10, 10, 10, 5, 0),
    (20_000, 5, 1, 10, 1_000, 0),
    (30, 3, 5, 2, 3, 30),
    (2_000, 5, 10, 10, 5, 30),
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


def traced(frame, points):
    """Return the results with a budget and two factors, and a trace for each run."""
    import numpy as np

    number = frame.groupby("digest", sort=False).ngroup()
    frame = frame.assign(run=frame.index.astype(str), spread=number % 2, tightness=number % 3 / 4)
    frame = frame.assign(counting="evaluator", evaluations=10_000, max_evaluations=10_000, time_limit=10)
    solved = frame[frame["cost"].notna()]
    traces = solved.loc[solved.index.repeat(points), ["run", "method", "instance", "cost", "seconds"]]
    done = np.tile(np.geomspace(1e-4, 1, points), len(solved))
    costs = traces["cost"] * (1 - np.log(done) / 100)
    return frame, traces.assign(cost=costs, seconds=traces["seconds"] * done, evaluations=np.ceil(1e4 * done))


def measure(shape):
    """Return the wall-clock and processor seconds of one report, and the bytes of its page."""
    frame, options = made_up(*shape[:-1]), {}
    if shape[-1]:
        frame, traces = traced(frame, shape[-1])
        options = {"traces": traces, "control": "method-0"}
    with tempfile.TemporaryDirectory() as folder:
        wall, processor = time.perf_counter(), time.process_time()
        from sc3opt.bench.report.output import write_report

        size = write_report(Path(folder), frame, **options).stat().st_size
        return time.perf_counter() - wall, time.process_time() - processor, size


def main():
    print("   rows  instances  methods  repeats  families  sizes  points  seconds  processor  page (MB)")
    for shape in SHAPES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            wall, processor, size = pool.submit(measure, shape).result()
        instances, methods, repeats, families, sizes, points = shape
        print(
            f"{instances * methods * repeats:7,} {instances:10,} {methods:8} {repeats:8} {families:9} "
            f"{sizes:6,} {points:7} {wall:8.1f} {processor:10.1f} {size / 1e6:10.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
