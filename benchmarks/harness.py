"""What the harness costs: overhead per run, the speed-up of two jobs, and the overrun of a time limit.

    python benchmarks/harness.py [--runs 10000] [--instances 60]

Each figure is the wall-clock time of whole ``sc3opt bench --no-report`` processes. Use an idle machine.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sc3opt.bench import load_results

PLUGINS = """
import os
import sc3opt

def trivial(instance):
    ones = [1] * len(instance)
    return sc3opt.Policy(ones, ones, ones, ones)

def loop(instance):
    while True:
        pass

def hold_gil(instance):
    sum(range(10**15))

def flood(instance):
    while True:
        os.write(1, b"x" * 65536)
"""


def bench(folder: Path, out: str, options: str) -> float:
    """Run one bench in a fresh process, and return its seconds."""
    command = [sys.executable, "-m", "sc3opt", "bench", "--no-report", "--out", out, *options.split()]
    started = time.perf_counter()
    ended = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if ended.returncode not in (0, 1) or not (folder / out / "results.csv").exists():
        sys.exit(ended.stderr)
    return time.perf_counter() - started


def overhead(folder: Path, runs: int) -> None:
    """Charge everything but the method's own time to the harness, the references included."""
    for instances in (min(100, runs), runs):
        out, repeats = f"overhead-{instances}", runs // instances
        options = f"--family typical --items 3 --count {instances} --repeats {repeats}"
        seconds = bench(folder, out, f"{options} --methods plugins.py:trivial")
        frame = load_results(folder / out)
        assert len(frame) == instances * repeats
        assert frame["gap"].notna().all()
        each = (seconds - frame["seconds"].sum()) / len(frame)
        print(
            f"{len(frame):,} runs of a trivial method on {instances:,} instances, each proven too: "
            f"{seconds:.1f} s, {1e3 * each:.2f} ms of overhead per run (target: under 5)"
        )


def speed_up(folder: Path, instances: int) -> None:
    """Give one job and two the same SCIP solves, large enough that starting up is a small part."""
    options = f"--family typical --items 1000 --count {instances} --methods scip"
    one, two = (bench(folder, f"jobs-{jobs}", f"{options} --jobs {jobs}") for jobs in (1, 2))
    serial, parallel = (load_results(folder / f"jobs-{jobs}") for jobs in (1, 2))
    assert serial["cost"].equals(parallel["cost"])
    print(
        f"scip on {instances} instances of 1,000 items ({serial['seconds'].sum() / one:.0%} of the time "
        f"in the solver): {one:.1f} s with one job, {two:.1f} s with two, "
        f"{one / two:.2f} times as fast (target: 1.7)"
    )


def overrun(folder: Path) -> None:
    """Time how long methods that never return outlive a limit of one second."""
    methods = ",".join(f"plugins.py:{name}" for name in ("loop", "hold_gil", "flood"))
    bench(folder, "overrun", f"--family typical --items 1 --count 3 --time-limit 1 --methods {methods}")
    frame = load_results(folder / "overrun")
    assert (frame["status"] == "timeout").all()
    print(f"worst overrun in {len(frame)} runs that hang: {frame['seconds'].max() - 1:.2f} s (target: 2)")


def main() -> None:
    """Print the three figures."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=10_000, help="runs of the trivial method")
    parser.add_argument("--instances", type=int, default=60, help="SCIP solves; 0 skips the speed-up")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plugins.py").write_text(PLUGINS)
        bench(folder, "compile", "--family typical --items 1 --count 1 --methods exact")
        overhead(folder, arguments.runs)
        if arguments.instances:
            speed_up(folder, arguments.instances)
        overrun(folder)


if __name__ == "__main__":
    main()
