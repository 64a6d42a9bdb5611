import json
import shutil
import subprocess
import sys
from concurrent.futures import Future
from contextlib import ExitStack

import psutil
import pytest

from sc3opt import InputError, Policy
from sc3opt.bench import Generated, MethodSpec, load_results, load_sessions
from tests.bench.harness import PLUGINS, SAME_IN_ANY_RUN, bench, ended, family, plugin, started, wait_for

pytest.importorskip("distributed")

SHIPPED = """
from local.plugins import lucky

def mine(instance, seed, calls, stop_at):
    print(__file__)
    return lucky(instance, seed, calls, stop_at)
"""


@pytest.fixture
def cluster(tmp_path):
    """Yield the address of a real scheduler on loopback, and its two workers, which see no plug-in."""
    home = tmp_path / "cluster"
    home.mkdir()
    with ExitStack() as stack:

        def start(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
            command += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port=0", "--scheduler-file=address")
        options = ("--scheduler-file=address", "--no-nanny", "--nthreads=1", f"--local-directory={home}")
        workers = [start("worker", *options) for _ in range(2)]
        wait_for(lambda: (home / "address").exists() and (home / "address").read_text().endswith("}"))
        yield json.loads((home / "address").read_text())["address"], workers


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_cluster_survives_the_death_of_a_worker_and_of_the_bench(tmp_path, cluster):
    address, workers = cluster
    (tmp_path / "local").mkdir()
    shutil.copy(PLUGINS, tmp_path / "local")
    (tmp_path / "mine.py").write_text(SHIPPED)
    parameters = {"calls": str(tmp_path / "calls"), "stop_at": 3}
    mine = f"mine.py:mine[calls='{parameters['calls']}',stop_at=3]"
    study = ["--family=typical", "--items=2", "--count=4", "--repeats=2", f"--scheduler={address}"]

    with started(tmp_path, *study, f"--methods={mine},iterative") as process:
        processes = family(tmp_path / "calls.pids")
        ancestors = [ancestor.pid for ancestor in processes[0].parents()]
        (victim,) = (worker for worker in workers if worker.pid in ancestors)
        victim.kill()
        assert process.wait(180) == 0, process.stderr.read()
    wait_for(lambda: ended(processes), 20)
    (survivor,) = (psutil.Process(worker.pid) for worker in workers if worker is not victim)
    wait_for(lambda: not survivor.children(), 30)

    remote = load_results(tmp_path / "results")
    methods = [MethodSpec("mine.py:mine", parameters, label=mine, folder=tmp_path), "iterative"]
    serial = bench(tmp_path / "serial", Generated("typical", 2, count=4), methods, repeats=2)
    assert remote[SAME_IN_ANY_RUN].equals(serial[SAME_IN_ANY_RUN])
    assert (remote["status"] == "feasible").sum() == 16
    assert remote["log"][:8].str.startswith(str(tmp_path / "cluster")).all()
    assert "sc3opt" in load_sessions(tmp_path / "results")[0]["hardware"]["workers"]

    (tmp_path / "solver").write_text('#!/bin/sh\necho \'{"k1": [2], "m1": [1], "k2": [1], "m2": [1]}\'\n')
    (tmp_path / "solver").chmod(0o755)
    methods = [lambda instance: Policy([2], [1], [1], [1])]
    methods += [MethodSpec(command=["../solver"], folder=tmp_path / "local")]
    shipped = bench(tmp_path / "shipped", Generated("typical", 1), methods, scheduler=address)
    assert (set(shipped["status"]), shipped["cost"].nunique()) == ({"feasible"}, 1)

    hang = f"--methods={PLUGINS}:hang_with_family[pids='{tmp_path / 'pids'}']"
    with started(tmp_path, *study, "--count=1", "--repeats=1", hang, "--time-limit=inf") as process:
        processes = family(tmp_path / "pids")
        process.kill()
    wait_for(lambda: ended(processes), 30)


def test_a_run_whose_workers_were_all_lost_is_still_to_be_made(tmp_path, monkeypatch):
    import distributed

    class Doomed:
        """A cluster that gives up on every task, as Dask does after the fourth worker has died under one."""

        status = "running"

        def __init__(self, *arguments, **options):
            self.nthreads = lambda: {"worker": 1}
            self.cancel = self.run = self.close = lambda *arguments, **options: None

        def submit(self, *arguments, key, priority):
            future = Future()
            future.set_exception(distributed.KilledWorker(key, "worker", 3))
            future.release = lambda: None
            return future

    with monkeypatch.context() as patch:
        patch.setattr(distributed, "Client", Doomed)
        frame = bench(tmp_path, Generated("typical", 1), plugin("ones"), scheduler="tcp://127.0.0.1:1")
    assert (len(frame), frame.attrs["unfinished"], load_sessions(tmp_path)[0]["finished"]) == (0, 1, None)
    assert bench(tmp_path, Generated("typical", 1), plugin("ones"))["status"].tolist() == ["feasible"]


@pytest.mark.parametrize("address", ["", "scheduler", "8786"])
def test_an_address_needs_a_host_and_a_port(tmp_path, address):
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        bench(tmp_path, Generated("typical", 1), "iterative", scheduler=address)
