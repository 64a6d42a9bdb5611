"""Instances with limits that were once refused or left open, with the right result."""

import pytest

import sc3opt
from sc3opt.certificate import Rejected, read_certificate, verify
from sc3opt.methods.exact.limited import method
from tests.proofs.test_faults import FAULTS, solved


@pytest.mark.parametrize(
    ("name", "cost_model", "cost"),
    [("refused-1-item", "paper", 317_276.93), ("refused-3-items", "no-shortage", 36_144.12)],
)
def test_a_cell_whose_prices_climb_does_not_end_the_search(name, cost_model, cost):
    _, result = solved(name, cost_model=cost_model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost, abs=0.005))


@pytest.mark.parametrize(
    ("name", "cost_model", "limits"),
    [
        ("open-no-policy-1", "no-shortage", "power_of_two, max_lot, r0, r1 and r2"),
        ("open-no-policy-2", "paper", "r1 and r2"),
    ],
)
def test_a_conflict_is_proven_though_integers_can_grow_for_ever(name, cost_model, limits):
    result = sc3opt.solve(sc3opt.read(FAULTS / f"{name}.json"), "exact", cost_model=cost_model)
    assert result.status == "infeasible"
    assert result.notes == (f"the limits conflict: no policy meets {limits} together",)


@pytest.mark.parametrize(("name", "cost"), [("open-slow", -2_097_397), ("open-negative", -16_586_000)])
def test_lots_of_thousands_of_cycles_are_nearly_proven_when_the_work_runs_out(name, cost, monkeypatch):
    monkeypatch.setattr(method, "_PATIENCE", 0.6)
    result = sc3opt.solve(sc3opt.read(FAULTS / f"{name}.json"), "exact")
    assert cost * (1 + 1e-4) < result.lower_bound < result.cost < cost
    assert "the search ended with the gap still open" in result.notes[0]


def test_a_policy_that_lives_on_the_tolerance_of_the_budget_is_not_verified():
    instance = sc3opt.read(FAULTS / "starved.json")
    certificate = read_certificate(FAULTS / "starved.certificate.json")
    assert not sc3opt.score(instance, certificate.policy).feasible
    with pytest.raises(Rejected, match="leave nothing for the other items"):
        verify(instance, certificate)
