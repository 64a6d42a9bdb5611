"""What differs on Windows, imitated."""

import errno
import io
import shutil
import subprocess
import sys

import pytest

from sc3opt.cli import cli
from tests.support import INSTANCES, ROOT


class ClosedPipe(io.FileIO):
    def write(self, data):
        raise OSError(errno.EINVAL, "Invalid argument")


class Output(io.TextIOWrapper):
    def close(self):
        pass


@pytest.mark.parametrize(
    "words", [["solve", INSTANCES / "kim-1.json", "--method=iterative"], ["merge", "--help"]]
)
def test_a_closed_pipe_is_no_error(tmp_path, monkeypatch, words):
    with ClosedPipe(tmp_path / "pipe", "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Output(pipe, encoding="utf-8", write_through=True))
        assert not cli.main(list(map(str, words)), standalone_mode=False)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_make_finds_the_environments_programs(system, folder):
    command = ["make", "--dry-run", f"OS={system}", "VENV=fresh", "demo", "test", "lint", "docs"]
    words = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout.split()
    assert {word.split("/")[1] for word in words if word.count("/") == 2 and "fresh/" in word} == {folder}
