import pandas as pd
import pytest
from click.testing import CliRunner

from sc3opt.cli import cli
from tests.bench.harness import PLUGINS
from tests.support import INSTANCES

STUDY = """
methods = ["scip"]
repeats = 5
seed = 3
generate = [{families = "typical", sizes = 2}]
"""


def command(*arguments):
    return CliRunner().invoke(cli, ["bench", *map(str, arguments)], catch_exceptions=False)


def test_options_replace_a_studys_settings_and_the_outputs_are_written(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    methods = f"exact,{PLUGINS}:claim[bound=1e9]"
    paths = (tmp_path / "study.toml", INSTANCES / "kim-2.json")
    ran = command(*paths, "--methods", methods, "--repeats=1", "--cost-model=no-shortage", "--out", tmp_path)

    assert ran.exit_code == 0
    assert "worst" in ran.stdout
    assert max(map(len, ran.stdout.splitlines())) <= 80
    assert "WRONG BOUND" in ran.stdout
    assert "4 of 4 runs done" in ran.stderr  # The method exact is the reference too: it is not run twice.
    rows = pd.read_csv(tmp_path / "results.csv")
    assert rows["instance"].tolist() == ["typical-n2-s0-001", "kim-2"] * 2
    assert set(rows["seed"]) == {3}
    assert rows["reference"][1] == pytest.approx(99_929.880, abs=0.001)
    assert (tmp_path / "report.html").stat().st_size > 0


def test_when_no_run_finds_a_policy_the_exit_code_is_1_and_the_cause_is_printed(tmp_path):
    methods = f"--methods={PLUGINS}:misbehave[how=raise]"
    ran = command(INSTANCES / "kim-1.json", methods, "--out", tmp_path, "--no-report")
    assert ran.exit_code == 1
    assert r"1 error. On kim-1: KeyError: '\x1b[31mred'" in ran.stdout


def test_the_readers_warnings_are_plain_lines_and_their_advice_can_be_followed(tmp_path):
    text = (INSTANCES / "kim-1.json").read_text().replace("kim-1", "café")
    (tmp_path / "legacy.json").write_bytes(text.encode("cp1252"))
    (tmp_path / "unknown.json").write_bytes(text.encode().replace(b"caf", b"\x81 "))
    ran = command(tmp_path, "--out", tmp_path / "out")
    assert ran.exit_code == 2
    assert f"\nwarning: {tmp_path / 'legacy.json'}: " in ran.stderr
    assert "--encoding" in ran.stderr
    ran = command(tmp_path / "unknown.json", "--encoding=latin-1", "--out", tmp_path / "out")
    assert ran.stderr.endswith("error: there are no methods: give them as --methods a,b,c\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "there are no instances"),
        ("--family typical", "there are no methods"),
        ("--family typicl", "did you mean 'typical'"),
        ("--family typical --items 1,x", "--items takes whole numbers"),
        ("--family typical --count 0", "count must be"),
        ("--items 3", "give --family too"),
        ("--time-limit nan", "time_limit must be"),
        ("--memory-limit 2XB", "memory_limit must be"),
        ("--max-evaluations 0", "max_evaluations must be"),
        ("--held-out 1", "a share between 0 and 1"),
        ("--instance-seed 1", "give --family too"),
        ("--extend mine", "extend must be file.py:function"),
        ("--command './solver", "no closing quotation"),
        ("--jobs 0", "jobs must be"),
        ("--jobs 100000", "jobs must be at most"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:0", "not both"),
        ("--methods exact,exact", "listed twice"),
        ("--methods exact --rerun exakt", "did you mean 'exact'"),
    ],
)
def test_bad_usage_is_refused(tmp_path, arguments, message):
    ran = command(*arguments.split(), "--out", tmp_path / "out")
    assert (ran.exit_code, ran.stdout) == (2, "")
    assert message in ran.stderr
    assert not (tmp_path / "out").exists()
