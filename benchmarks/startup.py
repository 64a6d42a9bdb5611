"""Time whole commands, with a warm cache, against a bare interpreter.

python benchmarks/startup.py
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

KIM = Path(__file__).resolve().parent.parent / "instances" / "kim-2.json"
COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "sc3opt --help": ["-m", "sc3opt", "--help"],
    "sc3opt solve kim-2.json": ["-m", "sc3opt", "solve", KIM],
    "sc3opt solve kim-2.json --method scip": ["-m", "sc3opt", "solve", KIM, "--method", "scip"],
}


def timed(arguments, **environment):
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, env=os.environ | environment
    )
    return time.perf_counter() - started


def main():
    bare = None
    for name, arguments in COMMANDS.items():
        timed(arguments)
        median = statistics.median(timed(arguments) for _ in range(9))
        bare = bare or median
        print(f"{name:38} {median:5.2f} s  x{median / bare:.0f}")
    with tempfile.TemporaryDirectory() as empty:
        first = timed(COMMANDS["sc3opt solve kim-2.json"], NUMBA_CACHE_DIR=empty)
    print(f"{'the first solve, which compiles':38} {first:5.2f} s  x{first / bare:.0f}")


if __name__ == "__main__":
    main()
