"""What genetic, annealing and evolution have in common."""

import numpy as np
import pytest

from sc3opt import InputError, score, solve
from sc3opt.generate import generate
from sc3opt.methods import progress
from sc3opt.methods.heuristics.searching import budget
from sc3opt.methods.registry import resolve
from sc3opt.problem.forms import cost_form
from tests.brute_force import brute_force
from tests.random_instances import LIMIT_KINDS, limited_instance
from tests.support import example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

searches = pytest.mark.parametrize("method", ["genetic", "annealing", "evolution"])
baselines = pytest.mark.parametrize("method", ["annealing", "evolution"])
TEN = generate("wide", 10)


class Listener:
    def __init__(self, max_evaluations):
        self.max_evaluations, self.offers, self.counted = max_evaluations, [], None

    def offer(self, *offer):
        self.offers.append(offer)

    def count(self, evaluations):
        self.counted = evaluations


@searches
@pytest.mark.parametrize("family", ["typical", "bill-safety", "jrp-safety", "jrd", "one-resource"])
def test_it_comes_close_on_every_model(method, family):
    instance = generate(family, 3)
    assert solve(instance, method, evaluations=1_200).cost < 1.003 * solve(instance).cost


@searches
def test_it_keeps_three_resources(method):
    instance = generate("three-resources", 4)
    assert solve(instance, method, evaluations=2_000).cost < 1.03 * solve(instance).cost


@baselines
@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_it_comes_close_under_side_limits(method, limit):
    instance = limited_instance(limit, 0, items=2)
    optimum = brute_force(instance)
    assert -1e-7 <= (solve(instance, method, evaluations=3_000).cost - optimum) / abs(optimum) < 0.005


def few_orders(model, instance):
    import pyomo.environ as pyo

    model.orders = pyo.Constraint(expr=model.m1[1] <= 1)
    return 4_000 * model.m2[0]


@searches
def test_an_extension_can_rule_out_the_best_orders_for_a_cycle(method):
    extended = example("kim-2").extend(few_orders)
    listed = np.indices((8, 12, 5, 1, 2, 2, 2, 4)).reshape(4, 2, -1).transpose(0, 2, 1) + 1
    (k1, m1, k2, m2), form = listed, cost_form(extended)
    optimum = (2 * np.sqrt(np.multiply(*form.totals(k1, m1, k2, m2))) + 4_000 * m2[:, 0]).min()
    result = solve(extended, method, evaluations=600)
    assert (result.policy.m1[1], result.policy.m2[0]) == (1, 1)
    assert result.cost == pytest.approx(optimum, rel=0.003)


@searches
def test_a_faulty_extension_is_reported_in_its_own_words(method):
    with pytest.raises(InputError, match="no best t: a longer cycle never costs more"):
        solve(example("kim-2").extend(lambda model, instance: -(model.t**2)), method, evaluations=99)


@baselines
def test_the_seed_alone_decides(method):
    first, again, other = (solve(TEN, method, seed=seed, evaluations=99).policy for seed in (1, 1, 2))
    assert first == again != other


@searches
@pytest.mark.parametrize(("own", "runs", "used"), [(None, 77, 77), (50, 77, 50), (90, 77, 77), (1, None, 1)])
def test_it_spends_its_budget_and_reports_every_improvement(method, own, runs, used):
    with progress.heard_by(listener := Listener(runs)):
        outcome = resolve(method).function(TEN, evaluations=own)
    policies, counts, costs = zip(*listener.offers, strict=True)
    assert (listener.counted, outcome.details["evaluations"], outcome.notes) == (used, used, ())
    assert (list(counts), list(costs)) == (sorted(set(counts)), sorted(set(costs), reverse=True))
    assert [score(TEN, policy).cost for policy in policies] == pytest.approx(costs)
    assert policies[-1].with_cycle(None) == outcome.policy


@baselines
def test_the_time_limit_ends_it_with_a_policy_and_a_note(method):
    result = solve(TEN, method, evaluations=10**9, time_limit=0.02)
    assert result.status == "feasible"
    assert "the time limit ended the search" in result.notes[0]


def test_iterative_keeps_the_runs_budget_and_reports_only_its_answer():
    with progress.heard_by(listener := Listener(20)):
        outcome = resolve("iterative").function(TEN)
    assert (listener.counted, outcome.details["converged"]) == (20, False)
    assert listener.offers == [(outcome.policy, 20, None)]


@pytest.mark.parametrize(
    ("method", "bad"),
    [
        ("annealing", {"evaluations": 0}),
        ("annealing", {"hottest": 1e-9}),
        ("annealing", {"coldest": 0}),
        ("evolution", {"population": 4}),
        ("evolution", {"population": 10**9}),
        ("evolution", {"crossover": 1.5}),
    ],
)
def test_bad_parameters_are_refused(method, bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must be"):
        solve(TEN, method, **bad)


@pytest.mark.parametrize(("tied", "evaluations"), [(3, 5_000), (80, 1_000)])
def test_the_default_budget_is_least_if_each_score_takes_a_solver(tied, evaluations):
    def shares(model, instance):
        import pyomo.environ as pyo

        model.share = pyo.Var(range(tied), bounds=(0, 1))
        return (sum(model.share.values()) - 1) ** 2

    assert budget(example("kim-2").extend(shares), None) == evaluations
