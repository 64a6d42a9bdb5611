"""What the harness's tests share."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

from sc3opt.bench import MethodSpec, Study, run_study

PLUGINS = Path(__file__).with_name("plugins.py")
SAME_IN_ANY_RUN = ["instance", "method", "repeat", "seed", "status", "cost", "reference", "gap", "run"]
# Tests started in a shell's background inherit a SIGINT that is ignored.
_MAIN = "import signal as s, sc3opt.cli; s.signal(s.SIGINT, s.default_int_handler); sc3opt.cli.main()"


def plugin(function, label="", **parameters):
    return MethodSpec(f"{PLUGINS}:{function}", parameters, label=label or function)


def bench(folder, instances, methods, *, jobs=1, retry_failed=False, rerun=(), scheduler=None, **settings):
    options = {"jobs": jobs, "retry_failed": retry_failed, "rerun": rerun, "scheduler": scheduler}
    return run_study(Study(instances, methods, **settings), folder, report=False, **options)


@contextmanager
def started(folder, *arguments):
    """Run ``sc3opt bench`` as a process, which is killed at the end if it is still running."""
    command = [sys.executable, "-c", _MAIN, "bench", "--no-report", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def family(pids):
    """Return the processes that `plugins.hang_with_family` names, once it has."""
    wait_for(pids.exists)
    return [psutil.Process(int(pid)) for pid in pids.read_text().split()]


def ended(processes):
    def gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(gone, processes))


def edit_store(folder, script):
    with closing(sqlite3.connect(folder / "store.sqlite")) as database:
        database.executescript(script)


def old_store(folder, sample="store-1.sql"):
    """Rebuild the store that the first release wrote."""
    edit_store(folder, Path(__file__).with_name(sample).read_text())
    return folder
