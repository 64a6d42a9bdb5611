"""Work that escapes a budget is flagged, and no method pays for what is not its own doing."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from sc3opt.bench import Generated, MethodSpec, load_details
from sc3opt.bench.isolation import guard, worker
from sc3opt.bench.isolation.messages import Job, Program
from sc3opt.bench.isolation.pool import Pool, load
from sc3opt.bench.programs.running import run_program
from sc3opt.bench.report.terminal import summary_notes
from sc3opt.cli import stress
from sc3opt.generate import generate
from sc3opt.methods.recording import Recorder
from tests.bench.harness import bench, edit_store, ended, wait_for

METHODS, ONE = Path(__file__).with_name("escaping.py"), generate("typical", 1)
linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, and Linux's count of shared pages")


@contextmanager
def runs_of(function, **settings):
    program = Program(f"{METHODS}:{function}", str(METHODS.parent), 120, None)
    with Pool() as pool:
        with pool.worker(program) as child:
            job = Job(program, load(child, 4000).code, {}, "paper", 0, 60, 4000)
        yield lambda parameters, **changes: pool.run(
            replace(job, parameters=parameters, **settings | changes), ONE
        )


@linux
def test_scoring_outside_the_evaluator_is_flagged_in_the_run_that_did_it(monkeypatch):
    monkeypatch.setattr("sc3opt.bench.isolation.pool.GRACE_SECONDS", 0.3)
    ways = dict.fromkeys(("score", "thread", "fork", "spawn"), "sc3opt.score") | {"solve": "sc3opt.solve"}
    with runs_of("scorer", max_evaluations=100) as run:
        for how, name in [*ways.items(), *[("kept", "an Evaluator of its own")] * 2]:
            reply = run({"how": how})
            assert (reply.status, reply.counting, name in reply.message) == ("feasible", "partial", True), how
            assert [run({"how": how}).counting for how in ("honest", "best")] == ["evaluator"] * 2
        killed = run({"how": "hang"}, time_limit=0.5)
    assert (killed.status, killed.counting, "sc3opt.score" in killed.message) == ("timeout", "partial", True)


def test_a_warm_up_may_overrun_and_reaches_every_stage(monkeypatch):
    monkeypatch.setattr("sc3opt.bench.isolation.pool.GRACE_SECONDS", 0.3)
    with runs_of("slow_at_first", warm_up=True, time_limit=0.2) as run:
        reply = run({"stages": [0.7, 0.7]})
    assert (reply.status, reply.evaluations, reply.stopped, reply.first_call) == ("feasible", 2, "", False)


def test_a_run_is_not_killed_for_the_time_in_which_sc3opt_loads_a_method(tmp_path, monkeypatch):
    monkeypatch.setattr("sc3opt.bench.isolation.pool.GRACE_SECONDS", 0.3)
    (tmp_path / "slow.py").write_text(
        "import time, sc3opt\ntime.sleep(1.5)\ndef f(instance): return sc3opt.Policy([1], [1], [1], [1])"
    )
    with runs_of("waits_for_sc3opt", time_limit=0.7) as run:
        first, second = (run({"loading": f"{tmp_path}/slow.py:f", "working": s}) for s in (0.1, 60))
    assert (first.status, second.status) == ("feasible", "timeout")
    assert first.seconds < 1.5


def test_a_warm_up_that_never_ends_is_not_taken_for_the_run(monkeypatch):
    ask, graces = worker.Worker.ask, []

    def impatient(self, request, seconds, *others):
        graces.extend(request[-1:] if request[0] == "run" else ())
        return ask(self, request, 0.5 if request[0] == "run" else seconds, *others)

    monkeypatch.setattr(worker.Worker, "ask", impatient)
    with runs_of("slow_at_first", warm_up=True, time_limit=0.1) as run:
        reply = run({"stages": [60]})
    assert (reply.status, graces) == ("timeout", [121.5, 1.5])
    assert "without a warm-up" in reply.message


def test_an_edit_to_a_module_that_only_running_reveals_makes_the_runs_again(tmp_path, quick_references):
    ways, out = ("name", "file", "runpy"), tmp_path / "out"
    methods = [MethodSpec(f"{METHODS}:loader", {"folder": str(tmp_path), "how": w}, label=w) for w in ways]

    def benched(**values):
        for how, k in values.items():
            (tmp_path / f"{how}_helper.py").write_text(f"K = {k}")
        frame = bench(out, Generated("typical", [1]), methods, repeats=2)
        return [load_details(out, run)["k"] for run in frame["run"]], frame["session"].tolist(), frame

    assert benched(name=1, file=1, runpy=1)[0] == [1] * 6
    assert benched(runpy=2)[:2] == ([1, 1, 1, 1, 2, 2], [1, 1, 1, 1, 2, 2])
    assert benched(file=3)[0] == [1, 1, 3, 3, 2, 2]
    found, _, frame = benched(name=4)
    assert found == [4, 4, 3, 3, 2, 2]
    (place,) = load_details(out, frame["run"][0])["sc3opt_imported"]
    assert place.endswith("name_helper.py")

    assert "jobs" not in " ".join(summary_notes(frame))
    edit_store(out, """UPDATE sessions SET hardware = '{"jobs": 8, "cores": 2}'""")
    assert "ran with 8 jobs on 2 cores" in " ".join(summary_notes(benched()[2]))


def test_a_killed_run_keeps_the_record_of_what_it_imported(tmp_path):
    (tmp_path / "file_helper.py").write_text("import os; os._exit(1)")
    with runs_of("loader") as run:
        reply = run({"folder": str(tmp_path), "how": "file"})
    (place,) = json.loads(reply.details)["sc3opt_imported"]
    assert (reply.status, (METHODS.parent / place).resolve()) == ("crash", tmp_path / "file_helper.py")


@linux
def test_shared_pages_count_once_and_private_ones_add_up():
    with runs_of("forker", memory_limit=330) as run:
        assert run({"shared": False}).status == "memory"
        assert run({"shared": True}).status == "feasible"


def test_without_proportional_sizes_the_most_that_a_process_shares_stands_for_all():
    sizes = [SimpleNamespace(rss=rss * 1e6, uss=uss * 1e6) for rss, uss in ((250, 50), (220, 10))]
    assert worker._together([SimpleNamespace(memory_full_info=lambda s=s: s) for s in sizes]) == 270


def test_numbas_generators_follow_the_seed_even_if_the_run_imports_it():
    with runs_of("numba_draw") as run:
        drawn = [json.loads(run({}, seed=seed).details)["drawn"] for seed in (5, 6, 5)]
    assert drawn[0] == drawn[2] != drawn[1]
    assert drawn[0][0] == np.random.RandomState(5).random()


_LEAVES_A_CHILD = """
import subprocess, sys
quiet = dict(stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"], **quiet)
open("pid", "w").write(str(child.pid))
print('{"k1": [1], "m1": [1], "k2": [1], "m2": [1]}')
"""


def test_on_windows_a_programs_children_end_with_its_run(tmp_path, monkeypatch):
    monkeypatch.setattr(guard, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr(os, "killpg", raising=False)
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as bystander:
        run_program([sys.executable, "-c", _LEAVES_A_CHILD], tmp_path, Recorder(ONE, "paper", 60))
        assert bystander.poll() is None
        bystander.kill()
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(int((tmp_path / "pid").read_text()))
        wait_for(lambda: ended([child]), 5)


def test_on_windows_a_command_is_one_line_in_double_quotes(monkeypatch, capsys):
    for module in ("sc3opt.text", "sc3opt.cli.stress"):
        monkeypatch.setattr(f"{module}.sys", SimpleNamespace(platform="win32"))
    long = "x" * 200
    groups = [["sc3opt", r"C:\my files\w.json"], ["--methods", 'f[a=1,b="c"]'], [long, "a b\\", r"a\b", ""]]
    stress._print_command("", groups)
    expected = rf'sc3opt "C:\my files\w.json" --methods "f[a=1,b=""c""]" {long} "a b\\" a\b ""'
    assert capsys.readouterr().out == expected + "\n"
