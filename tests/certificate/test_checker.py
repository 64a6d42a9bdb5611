import ast
import inspect
from dataclasses import replace

import pytest

import sc3opt
from sc3opt.certificate import Rejected, checker, verify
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
    wider = ((0.01, 0.015), *certificate().intervals, (0.07, 0.08))  # A higher cost rules out less.
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(certificate(), policy=worse.policy, cost=worse.cost, intervals=wider))
    with pytest.raises(Rejected, match="not the claimed"):
        verify(KIM, replace(certificate(), policy=worse.policy))


def test_so_is_the_best_policy_with_a_t_that_costs_two_millionths_more():
    claim = certificate()
    worse = sc3opt.score(KIM, claim.policy.with_cycle(claim.policy.t * 1.002))
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(claim, policy=worse.policy, cost=worse.cost))


def test_every_interval_is_needed():
    claim = certificate()
    for missing in range(len(claim.intervals)):
        with pytest.raises(Rejected, match="no interval covers"):
            verify(KIM, replace(claim, intervals=claim.intervals[:missing] + claim.intervals[missing + 1 :]))
    with pytest.raises(Rejected, match="no interval covers"):
        verify(KIM, replace(claim, intervals=()))


def test_one_interval_for_all_proves_too_little():
    claim = certificate()
    with pytest.raises(Rejected, match="it only proves"):
        verify(KIM, replace(claim, intervals=((claim.intervals[0][0], claim.intervals[-1][1]),)))


@pytest.mark.parametrize("interval", [(0.0, 1.0), (0.03, 0.02), (-1.0, 1.0), (1e-300, 1e300)])
def test_a_senseless_interval_is_rejected(interval):
    with pytest.raises(Rejected, match="empty, or far"):
        verify(KIM, replace(certificate(), intervals=(interval,)))


def test_another_instance_is_rejected_even_with_a_forged_digest():
    other = example("kim-2-as-printed")
    with pytest.raises(Rejected, match="another instance"):
        verify(other, certificate())
    cost = sc3opt.score(other, certificate().policy).cost
    with pytest.raises(Rejected, match=r"only proves|no interval covers"):
        verify(other, replace(certificate(), digest=other.digest, cost=cost))


def test_so_are_another_cost_model_and_side_limits():
    with pytest.raises(Rejected, match="not the claimed"):
        verify(KIM, replace(certificate(), cost_model="no-shortage"))
    limited = KIM.replace(max_lot=1_000)
    with pytest.raises(Rejected, match="side limits"):
        verify(limited, replace(certificate(), digest=limited.digest))


def test_an_unfinished_search_gives_no_certificate():
    assert "certificate" not in sc3opt.solve(KIM, "exact", certificate=True, time_limit=1e-9).details


def test_the_checker_imports_no_search_and_no_cost():
    nodes = ast.walk(ast.parse(inspect.getsource(checker)))
    modules = {node.module.removeprefix("sc3opt.") for node in nodes if isinstance(node, ast.ImportFrom)}
    data = {"problem.arrays", "problem.instance", "problem.policy", "certificate.document"}
    assert modules == {"collections.abc", "errors", "problem.posedness", *data}
