"""SCIP and HiGHS from threads and processes, with a start, a time limit and Ctrl-C."""

import math
import os
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition

from sc3opt.settings import Deadline
from sc3opt.solvers import highs, scip
from tests.support import ROOT

posix = pytest.mark.skipif(os.name != "posix", reason="forks, or sends a POSIX signal")


def market_split(rows=5, columns=40):
    """A small MILP that takes hours, with the start of choosing nothing."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns)).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(columns), domain=pyo.Binary, initialize=0)
    model.short = pyo.Var(range(rows), bounds=(0, None), initialize=lambda _, r: sum(weights[r]) // 2)
    model.rows = pyo.Constraint(
        range(rows),
        rule=lambda m, r: pyo.sum_product(weights[r], m.x, index=m.x) + m.short[r] == m.short[r].value,
    )
    model.objective = pyo.Objective(expr=sum(model.short.values()))
    return model


def run(code, tmp_path):
    (tmp_path / "script.py").write_text(code)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, tmp_path / "script.py"]
    return subprocess.check_output(command, text=True, timeout=300, env=environment)


_EVERYWHERE = """
import multiprocessing
from concurrent.futures import ThreadPoolExecutor
import highspy
import sc3opt
from sc3opt.generate import generate
from sc3opt.settings import Deadline
from sc3opt.solvers import highs, scip

def work(job):
    if job == "endless scip":
        from tests.solvers.test_links import market_split
        return scip.minimise(market_split(), Deadline(0.3), {}).termination_condition.name
    if job == "endless highs":
        from tests.solvers.test_links import market_split
        return highs.minimise(market_split(), Deadline(0.3), 0, lambda: None).status
    return sc3opt.solve(generate("typical", 5), job, time_limit=100).status

if __name__ == "__main__":
    own = highspy.Highs()  # The user's own call leaves workers that a fork does not copy.
    own.silent()
    own.setOptionValue("threads", 2)
    own.minimize(own.addVariable(1, 2))
    jobs = ["scip", "scip", "highs", "highs", "endless scip", "endless highs"]
    with ThreadPoolExecutor(4) as pool:
        print(*pool.map(work, jobs))
    work("highs")
    for way in ("fork", "spawn"):
        with multiprocessing.get_context(way).Pool(1) as pool:
            print(*pool.map(work, jobs))
"""


@posix
def test_both_solvers_work_and_stop_in_threads_and_processes(tmp_path):
    assert run(_EVERYWHERE, tmp_path) == "optimal optimal optimal optimal maxTimeLimit time limit\n" * 3


_INTERRUPTED = """
import os, signal, threading, time
from sc3opt.settings import Deadline
from sc3opt.solvers import highs, scip
from tests.solvers.test_links import market_split

def solving():
    return any(thread.name == "sc3opt-solver" for thread in threading.enumerate())

def press():
    while not solving():
        time.sleep(0.01)
    time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
for solver, arguments in ((scip, [{}]), (highs, [0, lambda: None])):
    threading.Thread(target=press, daemon=True).start()
    try:
        solver.minimise(market_split(), Deadline(None), *arguments)
    except KeyboardInterrupt:
        print("interrupted; still solving:", solving())
"""


@posix
def test_ctrl_c_stops_a_solver_and_is_passed_on(tmp_path):
    assert run(_INTERRUPTED, tmp_path) == "interrupted; still solving: False\n" * 2


def test_both_solvers_are_given_the_start(monkeypatch):
    model = market_split()
    start = pyo.value(model.objective)
    model.objective.expr = model.objective.expr**2  # SCIP must then find the value of a variable of its own.
    results = scip.minimise(model, Deadline(None), {"limits/nodes": 0})
    assert isinstance(results, Results)
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.feasible, start**2)

    model = market_split()
    monkeypatch.setitem(highs.OPTIONS, "mip_max_nodes", 0)
    assert highs.minimise(model, Deadline(None), 0, lambda: None).loaded
    assert pyo.value(model.objective) == start


def test_a_long_log_goes_to_standard_error(capfd):
    results = scip.minimise(
        market_split(), Deadline(None), {"display/freq": 1, "limits/nodes": 700}, log=True
    )
    output = capfd.readouterr()
    assert len(output.err) > 2**16  # More than a pipe holds.
    assert (output.out, output.err) == ("", results.solver_log)


def test_time_may_run_out_during_the_translation():
    results = scip.minimise(market_split(), Deadline(0), {})
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    assert (results.objective_bound, results.incumbent_objective) == (-math.inf, None)


def test_nothing_above_a_cutoff_is_loaded_or_ruled_out():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(3, 9), initialize=5)
    model.objective = pyo.Objective(expr=model.x)
    results = scip.minimise(model, Deadline(None), {}, cutoff=2.5)
    assert (results.objective_bound, results.incumbent_objective, model.x.value) == (2.5, None, 5)


def test_a_function_that_scip_lacks_is_an_error():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.objective = pyo.Objective(expr=pyo.atan(model.x))
    with pytest.raises(scip.ScipError, match="it takes sums"):
        scip.minimise(model, Deadline(None), {})


def test_ctrl_c_does_not_wait_for_highs_to_finish_a_relaxation(monkeypatch):
    started, released, finished = threading.Event(), threading.Event(), threading.Event()

    def deaf(solver):
        started.set()
        released.wait(30)
        finished.set()

    def press():
        if started.is_set():
            raise KeyboardInterrupt

    monkeypatch.setattr(highs.highspy.Highs, "run", deaf)
    monkeypatch.setattr(highs, "wait_for", partial(highs.wait_for, look=press))
    with pytest.raises(KeyboardInterrupt):
        highs.minimise(market_split(), Deadline(None), 0, lambda: None)
    assert not finished.is_set()
    released.set()
