import pandas as pd
import pytest
from click.testing import CliRunner

from sc3opt.cli import cli
from tests.support import INSTANCES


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
