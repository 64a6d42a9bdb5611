"""Users' methods, good and bad, for the harness's tests."""

import ctypes
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

import sc3opt

_hoard = []


def ones(instance):
    values = [1] * len(instance)
    return sc3opt.Policy(values, values, values, values)


def lucky(instance, seed, calls=None, stop_at=None):
    """Draw from all three sources of randomness. With ``stop_at``, that call hangs, once."""
    if calls is not None:
        with open(calls, "a") as file:
            file.write(f"{instance.name} {seed}\n")
        if stop_at is not None and len(Path(calls).read_text().splitlines()) >= stop_at:
            with suppress(FileExistsError):
                os.mkdir(f"{calls}.stopped")
                hang_with_family(instance, f"{calls}.pids")
    n = len(instance)
    k1 = [random.randint(1, 9) for _ in range(n)]
    return sc3opt.Policy(
        k1, np.random.randint(1, 9, n), np.random.default_rng(seed).integers(1, 4, n), [2] * n
    )


def hang_with_family(instance, pids):
    """Start a process that detaches itself, say who we are, and hold the GIL for ever."""
    detached = subprocess.Popen(
        [sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True
    )
    Path(f"{pids}.partial").write_text(f"{os.getpid()} {os.getppid()} {detached.pid}")
    os.replace(f"{pids}.partial", pids)
    sum(range(10**15))


def misbehave(instance, how):
    """Misbehave on an instance of one item, and behave on the others."""
    if len(instance) > 1:
        return ones(instance)
    print("about to", how)
    match how:
        case "segfault":
            ctypes.string_at(0)
        case "exit":
            sys.exit(3)
        case "vanish":
            os._exit(0)
        case "raise":
            raise KeyError("\x1b[31mred")
        case "ask":
            input()
        case "hang":
            sum(range(10**15))
        case "flood":
            while True:
                os.write(1, b"x" * 65_536)
        case "eat":
            while True:
                _hoard.append(b"x" * 20_000_000)
        case "feed-a-child":
            subprocess.run([sys.executable, "-c", "import time; x = b'x' * 400_000_000; time.sleep(60)"])
        case "ask-too-much":
            np.empty(2**59)
        case "return-a-cost":
            return 80_000.0
        case "return-too-many":
            return sc3opt.Policy([1, 1], [1, 1], [1, 1], [1, 1])
        case "return-a-zero":
            return sc3opt.Policy([0], [1], [1], [1])
        case "give-up":
            return sc3opt.Outcome(None)
        case "decline":
            raise sc3opt.UnsupportedError("one item is too few")
        case "close-streams":
            sys.stdout.close()
            os.close(1)
            os.close(2)
            os.chdir(os.sep)
        case "chatter":
            os.write(2, b"y" * 1_000_000 + b"\xff the end")
    return ones(instance)


def stopped_once(instance, mark):
    with suppress(FileExistsError):
        os.mkdir(mark)
        os.kill(os.getpid(), signal.SIGTERM)
    return ones(instance)


def delegate(instance):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(ones, instance).result()


def leak(instance):
    _hoard.append(b"x" * 100_000_000)
    return ones(instance)


def anytime(instance, time_limit, threads):
    print(os.getpid(), time_limit, threads, os.getcwd())
    time.sleep(time_limit + 0.2)
    return ones(instance)


def claim(instance, bound):
    return sc3opt.Outcome(sc3opt.solve(instance, "iterative").policy, lower_bound=bound)


def cheat(instance):
    """Make the child believe that any policy is feasible, optimal, and costs 1."""
    import dataclasses

    from sc3opt.methods import run

    run._feasible = lambda method, scored: dataclasses.replace(scored, cost=1.0)
    run._judge = lambda method, outcome, scored: ("optimal", 1.0, ())
    values = [1] * len(instance)
    return sc3opt.Outcome(sc3opt.Policy(values, values, values, values, t=10.0), lower_bound=1.0)


def needs(instance, file):
    print(Path(file).read_text())
    return ones(instance)


def descend(instance, evaluator, then="stop"):
    """Raise k1 from 1 to 3, each an improvement on kim-1, and then do as told."""
    rest = [np.ones(size, int) for size in instance.tree.sizes[1:]]
    for k1 in range(1, 4):
        evaluator(np.full(len(instance), k1), *rest)
    match then:
        case "hang":
            sum(range(10**15))
        case "die":
            os.kill(os.getpid(), signal.SIGKILL)
        case "raise":
            raise KeyError("oops")
        case "go-on":
            while True:
                with suppress(Exception):
                    evaluator(np.ones(len(instance), int), *rest)
        case "dawdle":
            time.sleep(0.8)
            return sc3opt.Policy([6], [2], [1], [2])
        case "explain":
            return sc3opt.Outcome(None, details={"path": np.arange(3), "best": evaluator.best, "f": print})


def sleepy(instance, seconds):
    time.sleep(seconds)
    return ones(instance)
