from dataclasses import replace

import numpy as np
import pytest

import sc3opt
from sc3opt.certificate import Certificate, Rejected, Undecided, bounds, verify
from sc3opt.generate import generate
from tests.support import COST_MODELS, FREE_CASES, case_name, example

KIM = example("kim-2")


def certificate(instance=KIM, cost_model="paper"):
    return sc3opt.solve(instance, "exact", cost_model=cost_model, certificate=True).details["certificate"]


@pytest.mark.parametrize("case", FREE_CASES, ids=case_name)
@pytest.mark.parametrize("cost_model", COST_MODELS)
def test_it_proves_the_known_optima(case, cost_model):
    bound, optimum = (
        verify(case["instance"], certificate(case["instance"], cost_model)),
        case["optimum"][cost_model],
    )
    assert optimum * (1 - 1e-6) <= bound <= optimum * (1 + 1e-12)


@pytest.mark.parametrize("instance", [generate("wide", 500), KIM.replace(joint_order_cost=1e-6)])
def test_many_items_and_huge_multipliers(instance):
    claim = certificate(instance)
    assert verify(instance, claim) == pytest.approx(claim.cost, rel=1e-6)


def test_a_worse_policy_is_rejected_even_with_its_true_cost():
    worse = sc3opt.solve(KIM, "iterative")
    wider = ((1e-3, 0.015), *certificate().intervals, (0.07, 1.0))  # A higher cost rules out less.
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(certificate(), policy=worse.policy, cost=worse.cost, intervals=wider))
    with pytest.raises(Rejected, match="not the claimed"):
        verify(KIM, replace(certificate(), policy=worse.policy))


def test_the_best_integers_are_rejected_at_a_t_that_costs_two_millionths_more():
    claim = certificate()
    worse = sc3opt.score(KIM, claim.policy.with_cycle(claim.policy.t * 1.002))
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(claim, policy=worse.policy, cost=worse.cost))


def test_every_interval_near_the_best_t_is_needed():
    claim = certificate()
    near = [place for place, (left, right) in enumerate(claim.intervals) if left < 0.03 and right > 0.026]
    assert len(near) >= 3
    for missing in near:
        with pytest.raises(Rejected, match="no interval covers"):
            verify(KIM, replace(claim, intervals=claim.intervals[:missing] + claim.intervals[missing + 1 :]))
    with pytest.raises(Rejected, match="no interval covers"):
        verify(KIM, replace(claim, intervals=()))


def test_one_interval_for_all_proves_too_little():
    claim = certificate()
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(claim, intervals=((claim.intervals[0][0], claim.intervals[-1][1]),)))


@pytest.mark.parametrize("interval", [(0.03, 0.02), (-1.0, 1.0), (0.01, float("nan"))])
def test_a_senseless_interval_is_rejected(interval):
    with pytest.raises(Rejected, match="empty, or not of positive t"):
        verify(KIM, replace(certificate(), intervals=(interval,)))


def test_another_instance_is_rejected_even_with_a_forged_digest():
    other = example("kim-2-as-printed")
    with pytest.raises(Rejected, match="another instance"):
        verify(other, certificate())
    cost = sc3opt.score(other, certificate().policy).cost
    with pytest.raises(Rejected, match=r"only proves|no interval covers"):
        verify(other, replace(certificate(), digest=other.digest, cost=cost))


def test_another_cost_model_is_rejected():
    with pytest.raises(Rejected, match="not the claimed"):
        verify(KIM, replace(certificate(), cost_model="no-shortage"))


def test_a_policy_of_another_shape_is_rejected():
    for policy in (sc3opt.Policy([1], [1], [1], [1], t=0.1), sc3opt.Policy([4, 10], t=0.1)):
        with pytest.raises(Rejected, match="policy was made for another instance"):
            verify(KIM, replace(certificate(), policy=policy))


def test_an_extension_is_refused_by_name():
    extended = KIM.extend(lambda model, instance: None)
    with pytest.raises(Rejected, match="do not cover extensions"):
        verify(extended, replace(certificate(), digest=extended.digest))


def claim_for(instance, policy, intervals):
    scored = sc3opt.score(instance, policy)
    return Certificate(instance.digest, "paper", scored.cost, scored.policy, intervals)


@pytest.mark.parametrize(
    "changes",
    [
        {"joint_order_cost": 0},
        {"supplier_rate": KIM.demand * 1.01, "component_holding_cost": 1e4, "retailer_holding_cost": 1e6},
    ],
)
def test_an_instance_without_an_optimum_is_refused(changes):
    instance = KIM.replace(**changes)
    with pytest.raises(Undecided, match="no optimum"):
        verify(instance, claim_for(instance, sc3opt.Policy(*np.ones((4, 2))), ((1e-9, 1e9),)))


def test_a_cost_that_is_the_difference_of_far_larger_terms_is_refused():
    slow = {"manufacturer_rate": 4_000, "supplier_rate": 2_000, "component_holding_cost": 3e12 - 1}
    instance = example("kim-1").replace(demand=[1_000], manufacturer_holding_cost=1e12, **slow)
    policy = sc3opt.Policy([10**12], [10**12], [1], [10**12], t=1e-6)
    with pytest.raises(Undecided, match="double precision runs out"):
        verify(instance, claim_for(instance, policy, ((1e-9, 1e9),)))


def test_endless_work_is_refused(monkeypatch):
    spend = bounds.FixedCycleSearch.spend
    monkeypatch.setattr(bounds.FixedCycleSearch, "spend", lambda self, work: spend(self, 10**7 * work))
    with pytest.raises(Undecided, match="too much work"):
        verify(KIM, certificate())


def test_an_unfinished_search_gives_no_certificate():
    assert "certificate" not in sc3opt.solve(KIM, "exact", certificate=True, time_limit=1e-9).details
