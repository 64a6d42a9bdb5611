from types import SimpleNamespace

import pytest

import sc3opt
from sc3opt.bounds import convex_bound
from sc3opt.generate import generate
from sc3opt.methods import progress
from sc3opt.methods.heuristics.rand import rand
from tests.support import choices, example


def test_it_finds_the_optimum_that_the_papers_heuristic_misses_but_claims_no_proof():
    result = sc3opt.solve(example("kim-2"), "rand")
    assert choices(result.policy) == [(4, 3, 1, 2), (10, 4, 1, 3)]
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_more_starts_help():
    instances = [generate("typical", 10, index=index) for index in range(1, 9)]
    few, many = (sum(sc3opt.solve(i, "rand", starts=starts).cost for i in instances) for starts in (1, 40))
    assert many < few


def test_it_needs_a_start():
    with pytest.raises(sc3opt.InputError, match="starts"):
        sc3opt.solve(example("kim-1"), "rand", starts=0)


@pytest.mark.parametrize("family", ["bill-safety", "jrp-safety", "jrd", "one-resource", "three-resources"])
def test_it_comes_close_on_every_model(family):
    instance = generate(family, 10)
    assert sc3opt.solve(instance, "rand").cost < 1.02 * convex_bound(instance)


def test_it_reports_each_improvement_and_keeps_a_budget():
    heard = []
    listener = SimpleNamespace(max_evaluations=25, offer=lambda *row: heard.append(row), count=heard.append)
    with progress.heard_by(listener):
        outcome = rand(instance := generate("typical", 10))
    *improvements, total = heard
    policies, counts, costs = zip(*improvements, strict=True)
    assert counts[0] < counts[-1] <= total == 25
    assert policies[-1] == outcome.policy
    assert list(costs) == sorted(set(costs), reverse=True)
    assert costs == pytest.approx([sc3opt.score(instance, policy).cost for policy in policies], rel=1e-9)
