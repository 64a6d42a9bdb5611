import csv

import pytest

from tests.cli.running import prose, rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_the_table_shows_cost_changes_and_regret():
    assert {
        "Its integers stay optimal from about 265.7 to about 436",
        "1 400 optimal 94,428.10 0.026475",
        "1 400 0.00 (0.000%) 0.00 (0.000%)",
        "1.1 440 optimal 95,901.98 0.032351 item-1: 3,3,1,2; item-2: 8,4,1,3",
        "1.1 440 36.98 (0.039%) 25.08 (0.026%)",
    } <= set(rows(run("sensitivity kim-2.json --vary A_R").stdout))


def test_a_range_that_is_only_sampled_says_so():
    text = prose(run("sensitivity kim-2.json --vary demand --factors 0.5:3:26").stdout)
    assert "are optimal at each setting tried from" in text
    assert "supplier_rate must be above the demand" in text
    assert "the first 10 of 16 notes" in text


def test_a_sweep_is_saved_as_json_table_and_figure(folder):
    data = run_json("sensitivity kim-2.json --vary a_M --item 2 --values 400 --out s.csv --plot s.pdf")
    assert (data["parameter"], data["item"], data["holds_between"]) == (
        "manufacturer_order_cost",
        "item-2",
        True,
    )
    costs = [94_428.103, 96_359.281]  # With 400 it is the instance as the paper prints it.
    assert [point["cost"] for point in data["points"]] == pytest.approx(costs)
    table = csv.DictReader((folder / "s.csv").read_text().splitlines())
    assert [float(row["cost"]) for row in table] == pytest.approx(costs)
    assert (folder / "s.pdf").read_bytes().startswith(b"%PDF")


def test_todays_policy_may_be_given():
    data = run_json("sensitivity kim-2.json --vary A_R --factors 1 --policy published.json")
    assert data["points"][0]["regret"] == pytest.approx(374.20, abs=0.005)


def test_a_sweep_without_any_policy_exits_with_1():
    assert "no setting has a policy" in run("sensitivity infeasible.json --vary A_R", 1).stderr


@pytest.mark.parametrize("numbers", ["1,x", "1:2:3:4", "nan", "1:2:1", "1:2:2.5", "1:2:1e9", ""])
def test_bad_lists_of_factors_are_refused(numbers):
    assert "--factors" in run(f"sensitivity kim-1.json --vary D --factors '{numbers}'", 2).stderr
