"""What the harness costs: overhead per run, tracing, the speed-up of two jobs, and a time limit's overrun.

It also times `assess`, and checks that a study cut into shards, one of them killed, merges to the whole.

    python benchmarks/harness.py [--runs 10000] [--instances 60] [--against CHECKOUT] [--only PART]

Each figure is the wall-clock time of whole ``sc3opt bench --no-report`` processes, but those of tracing and
`assess` are of the runs or calls alone. ``--against`` measures the overhead of another checkout too. Use an
idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil

import sc3opt
from sc3opt.bench import assess, load_details, load_results, load_traces, merge_results
from sc3opt.bench.report import compare_methods
from sc3opt.bench.store import reading
from sc3opt.generate import generate

PLUGINS = """
import math, os, random, time
import numpy as np
import sc3opt

def trivial(instance):
    ones = [1] * len(instance)
    return sc3opt.Policy(ones, ones, ones, ones)

def anneal(instance, evaluator, seed):
    if seed % 2:  # Every other run has the same budgets, but nobody follows it.
        budgets = {"max_evaluations": evaluator.max_evaluations, "time_limit": evaluator.time_limit}
        evaluator = sc3opt.Evaluator(instance, **budgets)
    draw, x = random.Random(seed // 2), np.ones((4, len(instance)), int)
    k1, m1, k2, m2 = x
    started, cost = time.process_time(), evaluator(k1, m1, k2, m2)
    heat = 1e-4 * cost
    for _ in range(evaluator.max_evaluations - 1):
        place = draw.randrange(4), draw.randrange(len(instance))
        old = x[place]
        x[place] = max(1, old + draw.choice((-1, 1)))
        new, heat = evaluator(k1, m1, k2, m2), heat * (1 - 10 / evaluator.max_evaluations)
        if new - cost < -heat * math.log(1 - draw.random()):
            cost = new
        else:
            x[place] = old
    return sc3opt.Outcome(evaluator.best, details={"processor": time.process_time() - started})

def slow(instance):
    time.sleep(0.1)
    return trivial(instance)

def loop(instance):
    while True:
        pass

def hold_gil(instance):
    sum(range(10**15))

def flood(instance):
    while True:
        os.write(1, b"x" * 65536)
"""


def bench(folder: Path, out: str, options: str, checkout: Path | None = None) -> float:
    """Run one bench in a fresh process, and return its seconds."""
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})
    command = [sys.executable, "-m", "sc3opt", "bench", "--no-report", "--out", out, *options.split()]
    started = time.perf_counter()
    ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if ended.returncode not in (0, 1) or not (folder / out / "results.csv").exists():
        sys.exit(ended.stderr)
    return time.perf_counter() - started


def overhead(folder: Path, runs: int, other: Path | None) -> None:
    """Charge everything but the method's own time to the harness, the references included."""
    for instances in (min(100, runs), runs):
        repeats = runs // instances
        options = f"--family typical --items 3 --count {instances} --repeats {repeats}"
        print(
            f"{instances * repeats:,} runs of a trivial method on {instances:,} instances, each proven too:"
        )
        for name, checkout in {"this": None, **({"other": other} if other else {})}.items():
            out, before = f"overhead-{instances}-{name}", sum(os.times()[2:4])
            seconds = bench(folder, out, f"{options} --methods plugins.py:trivial", checkout)
            processor = sum(os.times()[2:4]) - before
            frame = load_results(folder / out)
            assert len(frame) == instances * repeats
            assert frame["gap"].notna().all()
            each = (seconds - frame["seconds"].sum()) / len(frame)
            print(
                f"  {name} checkout: {seconds:.1f} s, {1e3 * each:.2f} ms of overhead per run (target: under "
                f"5); {1e3 * processor / len(frame):.2f} ms of processor time per run"
            )


def tracing(folder: Path) -> None:
    """Time an annealer with the harness's evaluator and with one that nobody follows, in turns."""
    for evaluations in (2_000, 20_000):
        out, options = f"tracing-{evaluations}", "--family typical --items 40 --count 1 --warm-up"
        study = f"{options} --max-evaluations {evaluations} --methods plugins.py:anneal"
        bench(folder, out, f"{study} --repeats {800_000 // evaluations}")
        frame = load_results(folder / out)
        frame["processor"] = [load_details(folder / out, run)["processor"] for run in frame["run"]]
        traced, plain = (frame[first::2].reset_index() for first in (0, 1))
        assert traced["cost"].equals(plain["cost"])
        points = load_traces(folder / out)["run"].isin(traced["run"]).sum() / len(traced)
        more = {name: (traced[name] / plain[name]).median() - 1 for name in ("seconds", "processor")}
        print(
            f"annealing on 40 items, {evaluations:,} evaluations with {points:.0f} improvements: "
            f"tracing adds {more['seconds']:.1%} ({more['processor']:.1%} of processor time; target: 10%)"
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


def assessing(folder: Path, calls: int = 30) -> None:
    """Time calls on ten small instances whose references are cached, less the method's own time."""
    instances = [generate("typical", 3, 0, index) for index in range(1, 11)]

    def constant(k: int) -> object:
        return lambda instance: sc3opt.Policy(*[[k] * len(instance)] * 4)

    def spent() -> float:
        processes = [own := psutil.Process(), *own.children(recursive=True)]
        return sum(sum(process.cpu_times()[:4]) for process in processes)

    for name, candidate in {
        "annealing, with new parameters": lambda n: f"annealing[hottest={0.01 * (n + 1)}]",
        "a function in a file": lambda n: f"{folder / 'plugins.py'}:trivial",
        "an annealer in a file": lambda n: f"{folder / 'plugins.py'}:anneal",
        "a new closure, in a fresh process": lambda n: constant(n + 1),
    }.items():
        extra, own = [], 0.0
        for call in range(-3, calls):  # The first calls prove the optima, and start the processes.
            if call == 0:
                extra, own, before = [], 0.0, spent()
            started = time.perf_counter()
            score = assess(candidate(call + 3), instances)
            extra.append(time.perf_counter() - started - score.seconds)
            own += score.seconds
            assert not score.failures, score.feedback
        print(
            f"assess, {name}: {1e3 * median(extra):.1f} ms a call beyond the method's "
            f"{1e3 * own / calls:.1f} (median; target: under 20); "
            f"all processes used {1e3 * (spent() - before) / calls:.1f} ms"
        )


def sharding(folder: Path, counts: tuple[int, ...] = (3, 50)) -> None:
    """Cut a tuned study into shards, kill one and resume it, and compare the merge with the whole."""
    methods = ["plugins.py:slow", "annealing[hottest in [1e-4,1e-2,10.0]]"]
    study = "--family typical --items 2,5 --count 10 --repeats 2 --held-out 0.5 --max-evaluations 200"
    (folder / "sharded.toml").write_text(f"methods = {methods}")
    bench(folder, "whole", study := f"sharded.toml {study}")
    whole = load_results(folder / "whole")
    for count in counts:
        shards, merged = [folder / f"{n}-of-{count}" for n in range(1, count + 1)], folder / f"merged-{count}"
        command = [sys.executable, "-m", "sc3opt", "bench", *study.split(), "--shard", f"2/{count}"]
        with subprocess.Popen(
            [*command, "--out", shards[1]], cwd=folder, stderr=subprocess.DEVNULL
        ) as killed:
            while killed.poll() is None and not stored(shards[1]):
                time.sleep(0.005)
            killed.kill()
        left = load_results(shards[1]).attrs
        assert f"shard 2 of {count} is unfinished" in left["lacking"]
        for tuned in ("", f"--tuned {merged.name}"):
            for number, shard in enumerate(shards, start=1):
                bench(folder, shard.name, f"{study} --shard {number}/{count} {tuned}")
            frame = merge_results(shards, merged, report=False)
        columns = ["instance", "method", "repeat", "status", "cost", "reference", "gap", "run"]
        assert frame[columns].equals(whole[columns])
        assert compare_methods(frame).equals(compare_methods(whole))
        print(
            f"{count} shards, one killed with {left['unfinished']} runs to go: the {len(frame)} rows and the "
            "tests equal the whole study's"
        )


def stored(folder: Path) -> int:
    """Count the runs that a bench has stored so far, with the references'."""
    try:
        with reading(folder) as database:
            return int(database.execute("SELECT count(*) FROM runs").fetchone()[0])
    except sc3opt.InputError:
        return 0


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=10_000, help="runs of the trivial method")
    parser.add_argument("--instances", type=int, default=60, help="SCIP solves; 0 skips the speed-up")
    parser.add_argument("--against", type=Path, help="the folder of another checkout of sc3opt")
    parts = {
        "overhead": lambda: overhead(folder, arguments.runs, arguments.against),
        "assess": lambda: assessing(folder),
        "tracing": lambda: tracing(folder),
        "jobs": lambda: arguments.instances and speed_up(folder, arguments.instances),
        "overrun": lambda: overrun(folder),
        "shards": lambda: sharding(folder),
    }
    parser.add_argument("--only", choices=parts, help="measure this part alone")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plugins.py").write_text(PLUGINS)
        for number, checkout in enumerate({None, arguments.against}):
            bench(
                folder, f"compile-{number}", "--family typical --items 1 --count 1 --methods exact", checkout
            )
        for part in [arguments.only] if arguments.only else parts:
            parts[part]()


if __name__ == "__main__":
    main()
