"""Time reading an instance in every format, and show how time and memory grow with the items.

Run as ``python benchmarks/reading.py [ITEMS]``. Each file is read in a fresh process, with a tenth of
ITEMS (100,000 unless given) and with all. Growth is linear if both ratios are near 10, and a table of
100,000 items should take about 2 s as CSV. Memory is the peak that `tracemalloc` sees in another read.
"""

import csv
import multiprocessing
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import sc3opt
from sc3opt.files import write
from sc3opt.generate import generate

REPEATS, ENOUGH_SECONDS = 3, 5


def made_up(items):
    """Return the paper's second example, repeated with scattered numbers of two decimals."""
    base = sc3opt.read(Path(__file__).parent.parent / "instances" / "kim-2.json")
    random = np.random.default_rng(0)
    columns = {
        field: (np.resize(values, items) * random.uniform(0.9, 1.1, items)).round(2)
        for field, values in base.columns().items()
    }
    return sc3opt.Instance(joint_order_cost=400, name="made up", **columns)


def write_as_displayed(instance, path):
    """Write what a German spreadsheet saves: semicolons, 1.234,50 € and CP1252."""
    swap = str.maketrans(".,", ",.")
    columns = instance.columns()
    with open(path, "w", encoding="cp1252", newline="") as file:
        writer = csv.writer(file, delimiter=";")
        writer.writerows([["instance", instance.name], ["A_R", 400], ["name", *columns]])
        signs = [" €" if field.endswith("cost") else "" for field in columns]
        for name, *row in zip(instance.item_names, *columns.values(), strict=True):
            writer.writerow(
                [name, *(f"{v:,.2f}{s}".translate(swap) for v, s in zip(row, signs, strict=True))]
            )


def as_bill(instance):
    """Return a bill of materials with as many parts: three components an item, of three materials each."""
    return generate("bill-3x3", len(instance) // 13)


FORMS = {
    "CSV": (".csv", write),
    "CSV, transposed": (".csv", partial(write, transposed=True)),
    "CSV, 1.234,50 EUR": (".csv", write_as_displayed),
    "CSV, bill": (".csv", write),
    "JSON": (".json", write),
    "JSON, bill": (".json", write),
    "TOML": (".toml", write),
    "xlsx": (".xlsx", write),
}


def measure(path):
    """Return the least processor seconds of a read, its peak bytes, and the digest of what was read."""
    warnings.simplefilter("ignore")
    seconds = []
    while len(seconds) < REPEATS and sum(seconds) < ENOUGH_SECONDS:
        started = time.process_time()
        digest = sc3opt.read(path).digest
        seconds.append(time.process_time() - started)
    tracemalloc.start()
    sc3opt.read(path)
    return min(seconds), tracemalloc.get_traced_memory()[1], digest


def main():
    items = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    instances = [made_up(items // 10), made_up(items)]
    print(f"{items:,} items, and the ratios to {items // 10:,}")
    print("form               file (MB)  seconds  ratio  memory (MB)  ratio")
    for form, (suffix, save) in FORMS.items():
        figures = []
        for instance in map(as_bill, instances) if form.endswith("bill") else instances:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"items{suffix}")
                save(instance, path)
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    seconds, peak, digest = pool.submit(measure, path).result()
                if digest != instance.digest:
                    raise SystemExit(f"{form} was misread")
                figures.append((path.stat().st_size, seconds, peak))
        (_, few_seconds, few_peak), (size, seconds, peak) = figures
        print(
            f"{form:18} {size / 1e6:9.1f} {seconds:8.2f} {seconds / few_seconds:6.1f} "
            f"{peak / 1e6:12.0f} {peak / few_peak:6.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
