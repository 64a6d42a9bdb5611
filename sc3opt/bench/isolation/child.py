"""The process in which a method runs: it loads one program, then answers requests until its input ends."""

import faulthandler
import os
import pickle
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from sc3opt.bench.isolation.guard import PR_SET_PDEATHSIG, prctl
from sc3opt.bench.isolation.host import Host, failure
from sc3opt.bench.isolation.messages import END_OF_LOG, send_reply


def _prepare(log: int, private: tuple[int, ...]) -> None:
    """Close standard input, and arrange that a sudden end leaves a trace and harms no other process."""
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    faulthandler.enable(log)
    if sys.platform != "win32":
        prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        faulthandler.register(signal.SIGUSR1, log)
        # A copy that the method forks must not answer in the child's place.
        os.register_at_fork(after_in_child=lambda: [os.dup2(null, descriptor) for descriptor in private])
    with suppress(OSError):  # If the machine runs out of memory, Linux should pick this process.
        Path("/proc/self/oom_score_adj").write_text("1000")


def main() -> None:
    """Serve the bench on private copies of the standard streams."""
    requests, replies, log = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), os.dup(2)
    _prepare(log, (requests.fileno(), replies.fileno()))
    host, home, own = Host(partial(send_reply, replies)), os.getcwd(), os.getpid()
    while requests.peek(1):
        name, *arguments = pickle.load(requests)
        # Undo what the previous run may have closed or redirected.
        os.dup2(log, 1)
        os.dup2(log, 2)
        if name == "load" or sys.stdout.closed or sys.stderr.closed:
            sys.stdout = sys.stderr = open(  # noqa: SIM115
                2, "w", buffering=1, encoding="utf-8", errors="backslashreplace", closefd=False
            )
        try:
            reply = getattr(host, name)(*arguments)
        except BaseException as error:
            reply = failure(error)
        if os.getpid() != own:
            os._exit(0)
        with suppress(Exception):
            sys.stdout.flush()
        if name == "load":
            home = os.getcwd()
        with suppress(OSError):
            os.chdir(home)
        os.write(log, END_OF_LOG)
        send_reply(replies, reply)
    if host.ours:
        os._exit(0)  # It has no files to flush, and unloading a solver takes longer than many runs.
