import pytest

from tests.cli.running import run

pytestmark = pytest.mark.usefixtures("folder")


def test_all_four_figures_are_written_by_default(folder):
    run("plot kim-1.json")
    found = {path.name: path.read_bytes()[:4] for path in (folder / "plots").iterdir()}
    assert found == {f"{kind}.png": b"\x89PNG" for kind in ("stock", "cost", "breakdown", "convergence")}


def test_one_figure_of_a_given_policy(folder):
    run("plot kim-2.json published.json --kind breakdown --out one.svg")
    assert "a cost of 94,802.30" in (folder / "one.svg").read_text()


def test_figures_that_need_a_free_optimum_are_skipped_with_the_reason(folder):
    assert "no cost plot: without its side limits" in run("plot capped.json --format svg").stderr
    assert {path.name for path in (folder / "plots").iterdir()} == {"stock.svg", "breakdown.svg"}
    assert "no cost plot" in run("plot capped.json --kind cost", 2).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out all.png", "holds one figure"),
        ("--kind cost --out cost.jpg", "must end in .png or .pdf or .svg"),
        ("--kind cost --out cost.png --format pdf", "disagree"),
        ("--out mine.py", "a folder is needed"),
        ("--item item-51", "no item is called"),
        ("--item 1 --item 2 --item 3 --item 4 --item 5 --item 6 --item 7", "room for 6 items"),
    ],
)
def test_bad_options_exit_with_2(options, message):
    assert message in run(f"plot many.json {options}", 2).stderr
