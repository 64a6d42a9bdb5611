"""What holds for every planning command: names, output files, streams and start-up."""

import csv
import os
import re

import pytest

from tests.cli.running import run, run_json, run_process, strict
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("folder")

REPORTS = ["solve", "compare --methods exact,iterative", "simulate", "sensitivity --vary A_R --no-refine"]
WRITERS = [
    "solve kim-2.json --plan",
    "evaluate kim-2.json published.json --plan",
    "simulate kim-2.json --schedule",
    "sensitivity kim-2.json --vary A_R --factors 1 --out",
]


@pytest.mark.parametrize("command", [*REPORTS, "plot"])
def test_an_unbounded_or_missing_instance_is_bad_input(command):
    for file, cause in (("unbounded.json", "unbounded below"), ("absent.json", "")):
        result = run(f"{command} {file}", 2)
        assert result.stderr.startswith(f"error: {file}: ")
        assert cause in result.stderr
        assert result.stdout == ""


@pytest.mark.parametrize("command", REPORTS)
@pytest.mark.parametrize("file", ["silver-1976.json", "awkward.json", "retailers.json"])
def test_json_is_strict_and_text_is_printable(command, file):
    run_json(f"{command} {file}")
    text = run(f"{command} {file}").output
    assert text.replace("\n", "").isprintable()
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.parametrize(
    ("command", "nested"),
    [
        ("solve budget.json --no-limit-costs", "limits"),
        ("compare kim-1.json --methods iterative", "methods"),
        ("evaluate kim-2.json published.json", None),
        ("simulate kim-1.json", None),
        ("sensitivity kim-1.json --vary D --factors 1", "points"),
    ],
)
def test_json_keys_are_those_in_the_manual(command, nested):
    section = (ROOT / "docs/python.md").read_text("utf-8").partition("| Command | Keys |")[2]

    def documented(row):
        keys = re.search(rf"\n\| (?:each of its )?`{row}` \|([^|;]*)", section)[1]
        return set(re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", keys)))

    data = run_json(command)
    assert data.keys() == documented(command.split()[0])
    if nested:
        assert data[nested][0].keys() == documented(nested)


def test_names_are_spelt_out_and_columns_stay_aligned():
    lines = run("solve awkward.json").stdout.splitlines()
    assert lines[0].startswith(r"$x$\x1b[2J: 6 items")
    assert [line[:20] for line in lines[9:15]] == [
        "<script>      6   3 ",
        "=1+1         15   4 ",
        "_a_b%         6   3 ",
        r"$\frac$      15   4 ",
        r"\x1b[31mred   6   3 ",
        "완제품       15   4   1",  # Each of these letters is two columns wide.
    ]


def test_changes_are_aligned_whatever_the_names():
    lines = run("sensitivity awkward.json --vary h --item 5 --values 25,50 --no-refine").stdout.splitlines()
    starts = {
        line.index(text) for line in lines[5:10] for text in ("change", "4 items", r"\x1b") if text in line
    }
    assert len(starts) == 1


@pytest.mark.parametrize(("command", "column"), [("solve --plan", "name"), ("simulate --schedule", "item")])
def test_a_name_never_becomes_a_formula(folder, command, column):
    run(f"{command} out.csv awkward.json")
    names = {row[column] for row in csv.DictReader((folder / "out.csv").read_text("utf-8-sig").splitlines())}
    assert {"'=1+1", "완제품"} <= names


@pytest.mark.parametrize("command", WRITERS)
def test_an_existing_file_is_kept_unless_forced(folder, command):
    (folder / "out.csv").write_text("mine")
    result = run(f"{command} out.csv", 2)
    assert ("already exists" in result.stderr, result.stdout) == (True, "")
    assert (folder / "out.csv").read_text() == "mine"
    run(f"{command} out.csv --force")
    assert len((folder / "out.csv").read_text().splitlines()) > 1


@pytest.mark.parametrize("command", WRITERS)
@pytest.mark.parametrize("path", ["out.txt", "kim-1.json/out.csv"])
def test_a_file_that_cannot_be_written_is_named(command, path):
    assert path in run(f"{command} {path}", 2).stderr.splitlines()[-1]


def test_an_input_or_another_output_is_never_overwritten():
    assert "is an input" in run("solve kim-1.json --certificate ./kim-1.json --force", 2).stderr
    assert "also written by --plan" in run("solve kim-1.json --plan a.csv --certificate a.csv", 2).stderr


def test_a_users_printing_stays_out_of_the_json():
    process = run_process("solve kim-2.json --json --method mine.py:noisy")
    assert strict(process.stdout)["cost"] == pytest.approx(119_349.35)
    assert "from Python" in process.stderr
    assert "from the descriptor" in process.stderr


def test_a_closed_pipe_loses_neither_the_files_nor_the_exit_code(folder):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        process = run_process("solve kim-2.json --method iterative --plan p.csv", stdout=pipe, stderr=pipe)
    assert process.returncode == 0
    assert (folder / "p.csv").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    with open("/dev/full", "wb") as full:
        process = run_process("solve kim-1.json --method iterative --json", stdout=full)
    assert process.returncode == 2
    assert process.stderr == "error: standard output cannot be written: No space left on device\n"


@pytest.mark.skipif(not os.path.exists("/dev/stdin"), reason="needs /dev/stdin")
def test_a_result_can_be_piped_in():
    saved = run("solve kim-2.json --json --cost-model no-shortage").stdout
    process = run_process("evaluate kim-2.json /dev/stdin --json", input=saved)
    assert strict(process.stdout)["cost"] == strict(saved)["cost"]


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", {"numpy", "rich", "numba", "pyomo", "pandas", "matplotlib"}),
        ("solve kim-2.json", {"pyomo", "pyscipopt", "highspy", "pandas", "matplotlib", "openpyxl", "pymoo"}),
    ],
)
def test_heavy_libraries_are_imported_only_where_needed(command, unwanted):
    process = run_process(command, "-X", "importtime")
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in process.stderr.splitlines()}
    assert (process.returncode, "click" in imported) == (0, True)
    assert not imported & unwanted
