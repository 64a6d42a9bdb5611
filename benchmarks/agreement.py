"""Hold the methods that claim proofs, and their certificates, against a brute force and against each other.

    python benchmarks/agreement.py [--parts small,limited,...] [--seeds N] [--first-seed S] [--jobs J]

Instances with a slow supplier are solved under both cost models. A FAULT is a wrong answer: a cost off by
more than a relative 1e-6, a bound above a known cost, a false "infeasible", a rejected certificate or an
error. An OPEN answer is right but lacks its proof. The exit code is 1 after a fault, and else 3 if an answer
is open. `exact` runs both compiled and interpreted. The tests run a few seeds of this sweep.
"""

import argparse
import faulthandler
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from sc3opt.compiling import compile_now
from tests.proofs.sweep import PARTS
from tests.proofs.tally import Tally


def run_seed(part, options, seed):
    compile_now()
    with open(options.log, "a") as log:

        def announce(name):
            # Written first, so that it names the instance after a crash or a hang.
            print(time.strftime("%X"), part, seed, name, file=log, flush=True)
            faulthandler.dump_traceback_later(120 + 6 * options.time_limit, exit=True)

        started = time.process_time()
        tally = PARTS[part].run(Tally(options.time_limit), seed, announce)
    faulthandler.cancel_dump_traceback_later()
    return tally, time.process_time() - started


def sweep(part, options, spread):
    total, seconds = Tally(), 0.0
    seeds = range(options.first_seed, options.first_seed + (options.seeds or PARTS[part].seeds))
    print(part, flush=True)
    for tally, spent in spread(partial(run_seed, part, options), seeds):
        for line in (*(f"FAULT {fault}" for fault in tally.faults), *(f"OPEN {said}" for said in tally.open)):
            print(f"  {line}", flush=True)
        total.add(tally)
        seconds += spent
    figures = {name: f"{count:,}" for name, count in sorted(total.counts.items())} | {
        "faults": len(total.faults),
        "open": len(total.open),
        "largest k1, m1, k2, m2": ", ".join(map(str, total.largest)),
        "worst difference in cost": f"{total.worst_cost:.1e}",
        "worst excess of a bound": f"{total.worst_bound:.1e}",
        "widest gap of a certificate": f"{total.widest_gap:.1e}",
        "CPU seconds": f"{seconds:.0f}",
    }
    print(*(f"  {name:<40}{value}" for name, value in figures.items()), sep="\n", flush=True)
    return total


def main():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="parts:\n" + "\n".join(f"  {name:<14}{part.summary}" for name, part in PARTS.items()),
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument("--parts", default=",".join(PARTS))
    parser.add_argument("--seeds", type=int, help="how many seeds in each part")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each solve")
    parser.add_argument("--log", default=os.devnull, help="a file that gets each instance's name first")
    options = parser.parse_args()
    if unknown := set(options.parts.split(",")) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}: choose from {', '.join(PARTS)}")
    if options.jobs < 1 or not options.time_limit > 0:
        parser.error("--jobs and --time-limit must be positive")
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        totals = [
            sweep(part, options, pool.map if options.jobs > 1 else map) for part in options.parts.split(",")
        ]
    return 1 if any(total.faults for total in totals) else 3 if any(total.open for total in totals) else 0


if __name__ == "__main__":
    sys.exit(main())
