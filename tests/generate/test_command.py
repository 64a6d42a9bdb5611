import pytest
from click.testing import CliRunner

from sc3opt import read
from sc3opt.cli import cli
from sc3opt.generate import FAMILIES, VARIANT_FAMILIES, generate


def run(*arguments):
    return CliRunner().invoke(cli, ["generate", *map(str, arguments)])


@pytest.mark.parametrize("family", FAMILIES)
def test_the_files_hold_the_generated_instances(family, tmp_path):
    out = tmp_path / "new" / "folder"
    result = run("--family", family, "--items", 3, "--count", 2, "--seed", 5, "--out", out)
    assert (result.exit_code, result.stdout) == (0, "")
    found = {path.name: read(path) for path in out.iterdir()}
    assert found == {f"{family}-n3-s5-00{index}.json": generate(family, 3, 5, index) for index in (1, 2)}


def test_a_larger_count_only_adds_files(tmp_path):
    run("--count", 2, "--out", tmp_path)
    before = {path: path.stat().st_ino for path in tmp_path.iterdir()}
    result = run("--count", 3, "--out", tmp_path)
    assert result.exit_code == 0
    assert "wrote 1 instance" in result.stderr
    assert "2 already there" in result.stderr
    assert {path: path.stat().st_ino for path in before} == before


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    edited = tmp_path / "typical-n5-s0-002.json"
    edited.write_text("mine")
    result = run("--count", 3, "--out", tmp_path)
    assert result.exit_code == 2
    assert f"{edited}: already exists" in result.stderr
    assert (list(tmp_path.iterdir()), edited.read_text()) == ([edited], "mine")
    assert run("--count", 3, "--out", tmp_path, "--force").exit_code == 0
    assert read(edited) == generate("typical", 5, 0, 2)


def test_the_families_can_be_listed():
    tables = [table.splitlines()[2:] for table in run("--list").stdout.split("\n\n")]
    assert [[line.split()[0] for line in table] for table in tables] == [[*FAMILIES], [*VARIANT_FAMILIES]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--family", "slow_supplier"], "did you mean 'slow-supplier'"),
        (["--items", 0], "items must be"),
        (["--items", 3_000_000], "more items than the limit"),
        (["--count", 0], "count must be"),
        (["--count", 10**9], "count must be at most"),
        (["--seed", -1], "seed must be"),
    ],
)
def test_a_mistake_leaves_nothing_behind(arguments, message, tmp_path):
    result = run(*arguments, "--out", tmp_path / "out")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr


def test_generate_needs_a_folder(tmp_path):
    assert "--out" in run().stderr
    (tmp_path / "file").touch()
    for out in (tmp_path / "file", tmp_path / "file" / "below"):
        result = run("--out", out)
        assert result.exit_code == 2
        assert str(out) in result.stderr


DESIGN = '[[design]]\nmodel = "jrd"\nfactors = {items = [2, 3], tightness = [0.2, 0.6]}\nlimits = "hours"\n'


def test_a_studys_designs_are_written_with_their_tags(tmp_path):
    (study := tmp_path / "study.toml").write_text(f'methods = ["exact"]\n{DESIGN}')
    assert "wrote 4 instance(s)" in run("--design", study, "--out", tmp_path / "out").stderr
    assert read(tmp_path / "out" / "design-n3-0.6-s0-001.json").tags == {"items": 3, "tightness": 0.6}
    assert "4 already there" in run("--design", study, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (DESIGN, ["--seed", 1], "--seed does not go with --design"),
        ("design = 5", [], "study.toml: holds no [[design]] table"),
        (DESIGN * 2, [], "entry 2: an earlier design has an instance"),
        (DESIGN + "[[design]]\nmanufacturer_rate = 5", [], "entry 2: design-n5-s0-001"),
    ],
)
def test_a_mistake_in_a_design_writes_nothing(text, options, message, tmp_path):
    (study := tmp_path / "study.toml").write_text(text)
    result = run("--design", study, *options, "--out", tmp_path / "out")
    assert (result.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert message in result.stderr


def test_the_list_fits_a_terminal_with_a_line_per_family():
    lines = run("--list").stdout.splitlines()
    assert (max(map(len, lines)) <= 80, len(lines)) == (True, len(FAMILIES) + len(VARIANT_FAMILIES) + 5)
