"""Time whole commands: against a bare interpreter, and with an empty cache against a warm one.

    python benchmarks/startup.py [--parts bare,solve,compare] [--repeats N] [--files A.json ...]

Times are the least of the repeats, in processor seconds where the system reports them. The exit code is 1
if an empty cache makes a command more than three times as slow.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

INSTANCES = Path(__file__).resolve().parent.parent / "instances"
KIM = INSTANCES / "kim-2.json"
COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "sc3opt --help": ["-m", "sc3opt", "--help"],
    "sc3opt solve kim-2.json": ["-m", "sc3opt", "solve", KIM],
    "sc3opt solve kim-2.json --method scip": ["-m", "sc3opt", "solve", KIM, "--method", "scip"],
}
WARM_UP = """
import sc3opt.methods.exact.limited.method, sc3opt.evaluator.kernel
sc3opt.compiling.compile_now()
"""
MOST = 3


def clock():
    return time.perf_counter() if os.name == "nt" else sum(os.times()[2:4])


def timed(arguments, **environment):
    """Return a command's seconds, and whether it compiled."""
    started = clock()
    run = subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )
    return clock() - started, b"sc3opt: compiling" in run.stderr


def first(arguments):
    with tempfile.TemporaryDirectory() as empty:
        return timed(arguments, NUMBA_CACHE_DIR=empty)


def against_bare(repeats):
    bare = None
    for name, arguments in COMMANDS.items():
        seconds, _ = min(timed(arguments) for _ in range(repeats))
        bare = bare or max(seconds, 0.01)
        print(f"{name:38} {seconds:5.2f} s  x{seconds / bare:.0f}")


def against_warm(command, files, repeats):
    """Print a row for each file, and return the worst ratio."""
    print(f"{command:38} {'warm':>7} {'empty':>7}")
    ratios = []
    for path in files:
        arguments = ["-m", "sc3opt", command, path]
        warm, _ = min(timed(arguments) for _ in range(repeats))
        empty, compiled = min(first(arguments) for _ in range(repeats))
        ratios.append(empty / warm)
        note = "  compiled" if compiled else ""
        print(f"  {path.name:36} {warm:5.2f} s {empty:5.2f} s  x{ratios[-1]:.2f}{note}", flush=True)
    return max(ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", default="bare,solve,compare")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--files", type=Path, nargs="+", default=sorted(INSTANCES.glob("*.json")))
    options = parser.parse_args()
    timed(["-c", WARM_UP])
    worst = 0.0
    for part in options.parts.split(","):
        if part == "bare":
            against_bare(options.repeats)
        else:
            worst = max(worst, against_warm(part, options.files, options.repeats))
    return int(worst > MOST)


if __name__ == "__main__":
    sys.exit(main())
