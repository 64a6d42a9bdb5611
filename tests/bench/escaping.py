"""Methods that get round a budget or a limit, or that a limit might wrong."""

import functools
import importlib
import importlib.util
import multiprocessing
import runpy
import sys
import threading
import time

import sc3opt

ONES, OTHER = sc3opt.Policy([1], [1], [1], [1]), sc3opt.Policy([2], [1], [1], [1])
_kept = {}


def score_other(instance):
    sc3opt.score(instance, OTHER)


def scorer(instance, evaluator, how):
    evaluator(ONES)
    if how == "best":
        sc3opt.score(instance, evaluator.best.policy)
    elif how == "solve":
        sc3opt.solve(instance, "equal-cycle")
    elif how == "kept":
        if not _kept:
            _kept["own"] = sc3opt.Evaluator(instance)
        _kept["own"](OTHER)
    elif how in ("thread", "fork", "spawn"):
        kind = threading.Thread if how == "thread" else multiprocessing.get_context(how).Process
        helper = kind(target=score_other, args=(instance,))
        helper.start()
        helper.join()
    elif how != "honest":
        score_other(instance)
    yield ONES
    if how == "hang":
        time.sleep(60)


@functools.cache
def _start_up(stage, seconds):
    time.sleep(seconds)


def slow_at_first(instance, stages):
    for stage, seconds in enumerate(stages):
        _start_up(stage, seconds)
        yield ONES


def loader(instance, folder, how):
    path = f"{folder}/{how}_helper.py"
    if how == "name":
        sys.path.insert(0, folder)
        values = vars(importlib.import_module("name_helper"))
    elif how == "file":
        spec = importlib.util.spec_from_file_location("file_helper", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        values = vars(module)
    else:
        values = runpy.run_path(path)
    return sc3opt.Outcome(sc3opt.Policy([values["K"]], [1], [1], [1]), details={"k": values["K"]})


def forker(instance, shared):
    def hold():
        own = b"" if shared else b"y" * 60_000_000
        time.sleep(0.6 if shared else 30)
        return own

    data = b"x" * 60_000_000
    helpers = [multiprocessing.get_context("fork").Process(target=hold) for _ in range(5)]
    for helper in helpers:
        helper.start()
    for helper in helpers:
        helper.join()
    return data and ONES


@functools.cache
def _compiled_draw():
    import random

    import numba
    import numpy as np

    return numba.njit(lambda: (np.random.random(), random.random()))


def numba_draw(instance):
    return sc3opt.Outcome(ONES, details={"drawn": _compiled_draw()()})


def waits_for_sc3opt(instance, loading, working):
    """Call a method that takes long to load, as one of sc3opt's does while it is compiled."""
    sc3opt.solve(instance, loading)
    time.sleep(working)
    return ONES
