"""Inputs on which a proof was once wrong or missing, with the right result."""

from pathlib import Path

import pytest

import sc3opt
from sc3opt.certificate import check, verify
from sc3opt.files import read_policy
from sc3opt.generate import generate
from tests.cli.running import prose, run, run_json

FAULTS = Path(__file__).with_name("faults")
both_methods = pytest.mark.parametrize("method", ["exact", "scip"])


def solved(name, method="exact", **settings):
    instance = sc3opt.read(FAULTS / f"{name}.json")
    return instance, sc3opt.solve(instance, method, time_limit=100, **settings)


@both_methods
@pytest.mark.parametrize(
    ("name", "cost"),
    [("optimal-but-scorer-accepts-cheaper", 64_130.77), ("infeasible-but-scorer-accepts", 129_039.7)],
)
def test_what_the_scorer_accepts_is_not_ruled_out(method, name, cost):
    instance, result = solved(name, method)
    accepted = sc3opt.score(instance, read_policy(FAULTS / f"{name}.policy.json"))
    assert accepted.feasible
    assert accepted.cost == pytest.approx(cost, rel=1e-6)
    assert result.status == "optimal"
    assert result.lower_bound <= result.cost <= accepted.cost * (1 + 1e-9)


@both_methods
def test_no_bound_is_above_its_own_cost(method):
    _, result = solved("bound-above-own-cost", method)
    assert (result.status, result.cost, result.notes) == ("optimal", pytest.approx(64_130.77, abs=0.005), ())
    assert result.lower_bound <= result.cost


def test_a_wrong_certificate_is_rejected_where_holding_prices_cancel():
    stem = FAULTS / "wrong-certificate-accepted"
    verdict = run_json(f"verify '{stem}.json' '{stem}.cert.json'", 1)
    assert not verdict["verified"]
    assert "it only proves" in verdict["reason"]
    instance, result = solved(stem.name, certificate=True)
    assert verify(instance, result.details["certificate"]) == pytest.approx(2_817.406, abs=5e-4)


@pytest.mark.parametrize("name", ["valid-certificate-rejected", "certificate-crash"])
def test_and_a_right_one_is_verified(name, tmp_path):
    run(f"solve '{FAULTS / name}.json' --certificate '{tmp_path}/proof.json'")
    assert run(f"verify '{FAULTS / name}.json' '{tmp_path}/proof.json'").stdout.startswith("Verified")


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("fixed2-3items", pytest.approx(1_212_963.238, abs=5e-4)),
        ("fixed5-bad-policy", pytest.approx(8_363_794_047.5, abs=0.5)),
        ("budget90-200items", pytest.approx(3_168_780.5, rel=1e-6)),
        ("bands-200items", pytest.approx(3_502_520.73, rel=1e-6)),
    ],
)
def test_fixed_lots_bands_and_tight_budgets_are_proven(name, cost):
    instance, result = solved(name, cost_model="no-shortage", certificate=True)
    assert (result.status, result.cost) == ("optimal", cost)
    assert check(instance, result.details["certificate"]).gap < 1e-5


def test_a_cost_that_fixed_lots_cause_is_put_down_to_them():
    done = run(f"solve '{FAULTS}/fixed5-bad-policy.json' --cost-model no-shortage --no-limit-costs")
    assert "fixed lots of item 1" in prose(done.output)


@both_methods
def test_no_note_contradicts_the_status_wherever_the_time_ends(method, monkeypatch):
    instance, statuses = generate("limited", 3), set()
    for looks in (0, 3, 10, 30, 100, 10**9):
        clock = iter(range(10**9))
        monkeypatch.setattr(
            sc3opt.settings.Deadline, "passed", property(lambda _, c=clock, n=looks: next(c) >= n)
        )
        result = sc3opt.solve(instance, method, time_limit=100)
        statuses.add(result.status)
        assert bool(result.notes) == (result.status != "optimal")
    assert {"optimal"} < statuses
