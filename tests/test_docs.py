"""Runs the shell and Python blocks of every page, in order, in a folder of the page's own.

Before a block, ``<!-- file: NAME -->`` saves it instead, and ``<!-- not run: REASON -->`` skips it.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sc3opt
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("models/*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): (.+?) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def page_name(page):
    return str(page.relative_to(ROOT))


def runnable(page):
    return any(
        not mark and kind in ("sh", "python") for mark, _, kind, _ in BLOCK.findall(page.read_text("utf-8"))
    )


@pytest.mark.skipif(shutil.which("bash") is None, reason="the commands are for a POSIX shell")
@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=page_name)
def test_its_commands_run(page, tmp_path):
    for folder in ("instances", "benchmarks", "models", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    python = []

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"

    def flush():  # Python blocks in a row share their variables.
        if python:
            run(sys.executable, "-c", "".join(python))
            python.clear()

    for mark, name, kind, text in BLOCK.findall(page.read_text("utf-8")):
        if mark == "file":
            (tmp_path / name).write_text(text, "utf-8")
        elif not mark and kind == "python":
            python.append(text)
        elif not mark and kind == "sh":
            flush()
            run("bash", "-euo", "pipefail", "-c", text)
    flush()


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_its_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", page.read_text("utf-8"))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "index.md").read_text("utf-8") + "(index.md)"
    assert [page.name for page in ROOT.glob("docs/*.md") if f"({page.name})" not in index] == []


def test_the_citation_has_the_version():
    assert f"\nversion: {sc3opt.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_changes_for_adding_a_cost_fit_the_source():
    blocks = BLOCK.findall((ROOT / "docs" / "adding-a-cost.md").read_text("utf-8"))
    diff = "".join(text for _, _, kind, text in blocks if kind == "diff")
    files = re.findall(r"^--- (\S+)\n(.*?)(?=^--- |\Z)", diff, re.MULTILINE | re.DOTALL)
    assert files
    for name, hunks in files:
        for hunk in hunks.split("@@\n"):
            before = "".join(line[1:] for line in hunk.splitlines(keepends=True) if line[0] != "+")
            assert (ROOT / name).read_text("utf-8").count(before) == 1, f"{name}: {before}"
