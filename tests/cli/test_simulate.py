import csv

import pytest

from sc3opt.analysis.simulation import cross_check
from tests.cli.running import rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_the_published_policy_runs_short():
    assert {
        "Simulated cost 94,802.30",
        "total 94,802.30 94,802.30",
        "item-1 supplier's components 332",
        "item-2 supplier's components 387",
    } <= set(rows(run("simulate kim-2.json published.json").stdout))
    assert "Shortages none" in rows(run("simulate kim-2.json published.json --cost-model no-shortage").stdout)


def test_without_a_policy_the_optimum_is_simulated():
    data = run_json("simulate silver-1976.json")
    assert (data["simulated_cost"], data["agrees"]) == (pytest.approx(218.2516, abs=5e-5), True)
    assert data["shortfall"] == [0] * 5


def test_the_schedule_is_saved_up_to_the_horizon(folder):
    run("simulate kim-2.json published.json --schedule events.csv --horizon 1")
    events = list(csv.DictReader((folder / "events.csv").read_text().splitlines()))
    assert list(events[0]) == ["start", "end", "item", "event", "quantity", "repeats_every"]
    loads = [
        row["quantity"]
        for row in events
        if (row["item"], row["event"]) == ("item-1", "delivery to retailers")
    ]
    assert loads == ["664.0"] * 31


def test_long_tables_are_cut():
    text = run("simulate many.json").stdout
    assert "the first 20 of 50 items" in text
    assert "--all" not in run("simulate many.json --all").stdout


def test_a_disagreement_is_a_failure(monkeypatch):
    monkeypatch.setattr(cross_check, "AGREEMENT", -1)
    assert "THE TWO DISAGREE" in run("simulate kim-1.json", 1).stdout


def test_broken_limits_exit_with_1_and_bad_options_with_2():
    assert "breaks its side limits" in run("simulate lots.json published.json", 1).stderr
    assert "the limits conflict" in run("simulate infeasible.json", 1).stderr
    assert "needs --schedule" in run("simulate kim-1.json --horizon 1", 2).stderr
    assert "shorter horizon" in run("simulate kim-1.json --horizon 1e9 --schedule s.csv", 2).stderr
