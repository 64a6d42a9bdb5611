"""A fault of the machine stops a bench, and is never stored as a method's."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from types import SimpleNamespace

import pytest

from sc3opt import InputError
from sc3opt.bench import MethodSpec, load_results
from sc3opt.bench.isolation import worker
from sc3opt.bench.isolation.checkpoint import CheckpointReader, CheckpointWriter
from sc3opt.bench.isolation.child import failure
from sc3opt.bench.isolation.messages import MACHINE
from sc3opt.bench.store import explained
from tests.bench.harness import bench, plugin
from tests.support import example

pytestmark = pytest.mark.usefixtures("quick_references")

KIM = example("kim-1")
WRITER = """
import errno, os
import sc3opt

def mine(instance, seed, full):
    if seed == 1 and os.path.exists(full):
        raise OSError(errno.ENOSPC, "No space left on device")
    if seed == 2:
        os._exit(3)
    return sc3opt.Policy([1], [1], [1], [1])
"""


def refusing(number):
    def refuse(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return refuse


def test_a_full_disk_stops_the_bench_and_the_same_command_resumes(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(WRITER)
    (full := tmp_path / "full").touch()
    out, mine = tmp_path / "out", MethodSpec("mine.py:mine", {"full": str(full)}, folder=tmp_path)
    with pytest.raises(InputError, match=r"No space left.*fault of the machine"):
        bench(out, KIM, mine, repeats=3)
    assert load_results(out)["status"].tolist() == ["feasible"]

    full.unlink()
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(total=10**9, free=40_000))
    with pytest.raises(InputError, match="only 40 kB"):  # A death cannot be told from the disk's doing.
        bench(out, KIM, mine, repeats=3)
    assert load_results(out)["status"].tolist() == ["feasible"] * 2


def test_the_journal_claims_its_space_before_a_run(monkeypatch):
    with closing(CheckpointReader()) as checkpoint:
        writer = CheckpointWriter(checkpoint.path)
        monkeypatch.setattr(os, "write", refusing(errno.ENOSPC))
        with pytest.raises(OSError, match="No space") as raised:
            writer.begin(1, [5] * 4)
        monkeypatch.undo()
    reply = failure(raised.value)
    assert reply.status == MACHINE
    assert reply.message.startswith(tempfile.gettempdir())


@pytest.mark.parametrize(
    ("owner", "name", "number", "remedy"),
    [
        (subprocess, "Popen", errno.EAGAIN, "ulimit -u"),
        (subprocess, "Popen", errno.EMFILE, "ulimit -n"),
        (tempfile, "mkstemp", errno.ENOSPC, "TMPDIR"),
    ],
)
def test_a_child_that_cannot_be_started_is_explained(tmp_path, monkeypatch, owner, name, number, remedy):
    monkeypatch.setattr(owner, name, refusing(number))
    with pytest.raises(InputError, match=remedy):
        bench(tmp_path / "out", KIM, plugin("ones"))
    assert not (tmp_path / "out").exists()


def test_a_refused_thread_is_explained(tmp_path, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with pytest.raises(InputError, match="ulimit -u"):
        bench(tmp_path, KIM, plugin("ones"))


def test_a_child_that_dies_before_any_code_of_the_method_is_not_its_crash(tmp_path, monkeypatch):
    dying = [sys.executable, "-S", "-c", "raise BlockingIOError(11, 'no fork')"]
    monkeypatch.setattr(worker, "python_command", lambda module: dying)
    with pytest.raises(InputError, match=r"cannot be started: .*no fork.*fault of the machine"):
        bench(tmp_path, KIM, plugin("ones"))


def fork_fails():
    """Fail as a call of os.fork does, which leaves no frame of its own."""
    raise SimpleNamespace(fork=OSError(errno.EAGAIN, "try again")).fork


@pytest.mark.parametrize(
    ("method", "status"),
    [
        (refusing(errno.EDQUOT), MACHINE),
        (refusing(errno.ENFILE), MACHINE),
        (fork_fails, MACHINE),
        (refusing(errno.EAGAIN), "error"),
        (refusing(errno.EMFILE), "error"),
        (refusing(errno.ENOENT), "error"),
    ],
)
def test_a_methods_own_errors_stay_its_own(method, status):
    with pytest.raises(OSError, match="Errno") as raised:
        method()
    assert failure(raised.value).status == status


def test_a_full_disk_is_not_blamed_on_the_store(tmp_path):
    script = "PRAGMA max_page_count = 2; CREATE TABLE t (x); INSERT INTO t VALUES (zeroblob(99999))"
    with (
        closing(sqlite3.connect(":memory:")) as database,
        pytest.raises(InputError, match=r"disk is full.*fault of the machine"),
        explained(tmp_path),
    ):
        database.executescript(script)
