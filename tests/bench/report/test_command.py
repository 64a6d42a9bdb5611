import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from click.testing import CliRunner

from sc3opt.bench.report import Report, contents
from sc3opt.bench.results import Results
from sc3opt.cli import cli
from tests.bench.report.samples import experiment
from tests.support import INSTANCES, ROOT


def sc3opt(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)))


def test_report_builds_from_what_bench_stored(tmp_path):
    bench = sc3opt(
        "bench", INSTANCES / "kim-2.json", "--methods", "iterative", "--no-report", "--out", tmp_path
    )
    assert bench.exit_code == 0, bench.output
    done = sc3opt("report", tmp_path)
    assert done.exit_code == 0, done.output
    assert done.stdout.split() == bench.stdout.split()
    assert "iterative is on average 0.151% above the optimum" in (tmp_path / "report.html").read_text("utf-8")
    (gap,) = pd.read_csv(tmp_path / "tables" / "summary.csv")["mean_gap"]
    assert gap == pytest.approx(94_570.609 / 94_428.103 - 1, abs=1e-7)


@pytest.mark.parametrize("name", ["", "missing"])
def test_a_folder_without_results_is_refused_and_left_alone(name, tmp_path):
    done = sc3opt("report", tmp_path / name)
    assert done.exit_code == 2
    assert str(tmp_path) in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_store_of_the_first_release_gets_its_report_and_is_left_as_it_was(tmp_path):
    with closing(sqlite3.connect(tmp_path / "store.sqlite")) as database:
        database.executescript((ROOT / "tests" / "bench" / "store-1-resume.sql").read_text("utf-8"))
    before = (tmp_path / "store.sqlite").read_bytes()
    report = Report(tmp_path, target="90%")
    assert report.tables["anytime-time"].frame["share_reached"].tolist() == [1, 0]  # The second came late.
    assert "anytime-evaluations" not in report.tables
    assert "anytime-time" not in Report(tmp_path).tables
    assert (tmp_path / "store.sqlite").read_bytes() == before


@pytest.fixture
def designed(monkeypatch):
    frame, traces = experiment(instances=6)
    frame = frame.rename(columns={"joint": "joint_order_cost_scale"})
    made = Results(frame, 0, [])
    vars(made).update(frame=frame, traces=traces)
    monkeypatch.setattr("sc3opt.bench.results.load", lambda folder: made)
    monkeypatch.setattr(contents, "pictures", lambda *arguments: [])
    return made


def test_the_options_reach_the_terminal_and_the_files(designed, tmp_path):
    done = sc3opt("report", tmp_path, "--by", "spread, items", "--control", "mine", "--target", "0.5%")
    assert done.exit_code == 0, done.output
    lines = done.stdout.splitlines()
    assert max(map(len, lines)) <= 80
    assert "on the held-out instances" in lines[0]
    assert lines[1].split()[:3] == ["method", "spread", "items"]
    for words in (
        "Runs within 0.5% of",
        "The control, mine[heat=0.1,moves=one]:",
        "Friedman's",
        "heat=10, moves=two",
    ):
        assert words in done.stdout
    assert set(pd.read_csv(tmp_path / "tables" / "anytime-time-by-spread-size.csv")["target"]) == {0.005}
    assert not list(tmp_path.glob("tables/*joint*"))
    assert "<table>" in Report(designed)._repr_html_()


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--by", "sprad", "did you mean 'spread'"),
        ("--control", "god", "did you mean 'good'"),
        ("--target", 5, "such as 1%"),
    ],
)
@pytest.mark.usefixtures("designed")
def test_a_bad_option_is_named_before_anything_is_written(option, value, words, tmp_path):
    done = sc3opt("report", tmp_path, option, value)
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert words in " ".join(done.stderr.split())
