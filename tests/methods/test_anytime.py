"""Methods that take an evaluator or yield, under `solve`."""

import itertools
import time

import numpy as np
import pytest

from sc3opt import InputError, Outcome, Policy, PolicyError, score, solve
from sc3opt.evaluator import Evaluator
from sc3opt.methods import progress
from sc3opt.methods.recording import MOST_HELD, MOST_POINTS, Recorder, thinned
from sc3opt.methods.run import attempt, conclude
from tests.support import example

KIM = example("kim-1")
POOR, FAIR, BEST = Policy([1], [1], [1], [1]), Policy([3], [1], [1], [1]), Policy([6], [2], [1], [2])
COSTS = [score(KIM, policy).cost for policy in (POOR, FAIR, BEST)]


def benched(method, time_limit=None, max_evaluations=None):
    recorder = Recorder(KIM, "paper", time_limit, max_evaluations, benched=True)
    settings = {"cost_model": "paper", "time_limit": time_limit, "seed": 0, "threads": None}
    return conclude(KIM, *attempt(KIM, method, settings, {}, recorder), recorder), recorder


def endless(instance, evaluator):
    for policy in itertools.cycle([POOR, FAIR, POOR, BEST]):
        evaluator(policy)


def test_the_best_policy_evaluated_is_the_answer():
    def mine(instance, evaluator, seed):
        evaluator([[1], [3], [1]], *[[[1]] * 3] * 3)

    result = solve(KIM, mine)
    assert (result.status, result.cost, result.details["evaluations"]) == ("feasible", COSTS[1], 3)
    assert type(result.policy) is Policy
    np.testing.assert_allclose(result.details["improvements"][:, [0, 2]], [[1, COSTS[0]], [2, COSTS[1]]])


@pytest.mark.parametrize(("returned", "cost"), [(POOR, COSTS[1]), (BEST, COSTS[2])])
def test_the_better_of_the_evaluated_and_the_returned_counts(returned, cost):
    assert solve(KIM, lambda instance, evaluator: evaluator(FAIR) and returned).cost == cost


def test_the_evaluator_has_the_runs_cost_model():
    given = []
    solve(KIM, lambda instance, evaluator: given.append(evaluator), cost_model="no-shortage")
    assert given[0].cost_model == "no-shortage"


def test_a_default_or_a_parameter_keeps_its_old_meaning():
    def optional(instance, evaluator="mine"):
        return Outcome(BEST, details={"got": evaluator})

    def required(instance, evaluator):
        return optional(instance, evaluator)

    assert solve(KIM, optional).details == {"got": "mine"}
    assert solve(KIM, required, evaluator="fast").details == {"got": "fast"}
    with pytest.raises(InputError, match="no parameter 'max_evaluations'"):
        solve(KIM, required, max_evaluations=5)


def test_budgets_end_a_search_that_would_not_end():
    assert solve(KIM, endless, time_limit=0.2).cost == COSTS[2]
    limited = solve(KIM, endless, evaluator=Evaluator(KIM, max_evaluations=3))
    assert (limited.cost, limited.details["evaluations"]) == (COSTS[1], 3)
    result, recorder = benched(endless, max_evaluations=3)
    assert (result.cost, recorder.evaluations, recorder.stopped) == (COSTS[1], 3, "evaluations")


def test_evaluating_nothing_feasible_is_no_solution():
    result = solve(KIM.replace(max_lot=100), lambda instance, evaluator: evaluator(BEST, t=1.0) and None)
    assert (result.status, result.details["evaluations"]) == ("no-solution", 1)


def test_a_generator_is_followed_to_its_end_or_its_budget_and_then_closed():
    closed = []

    def steps(instance, forever=True):
        try:
            yield from (POOR, None, Outcome(FAIR, lower_bound=7.0), POOR, BEST)
            while forever:
                yield POOR
        finally:
            closed.append(True)

    result = solve(KIM, steps, forever=False)
    assert (result.cost, result.lower_bound, result.details["evaluations"]) == (COSTS[2], 7.0, 5)
    assert solve(KIM, steps, time_limit=0.3).cost == COSTS[2]
    assert benched(steps, max_evaluations=3)[0].cost == COSTS[1]
    assert closed == [True] * 3


def test_what_comes_after_the_time_limit_does_not_count():
    def yields(instance):
        yield POOR
        time.sleep(0.3)
        yield BEST

    def returns(instance):
        progress.report(POOR)
        time.sleep(0.3)
        return BEST

    assert solve(KIM, yields, time_limit=0.1).cost == COSTS[0]
    result, recorder = benched(returns, time_limit=0.1)
    assert (result.cost, recorder.stopped) == (COSTS[0], "overrun")


def test_what_a_method_finds_past_its_own_count_does_not_count():
    def counts(instance):
        for evaluations, policy in ((5, FAIR), (11, BEST)):
            progress.report(policy, evaluations)
        return BEST

    assert [benched(counts, max_evaluations=most)[0].cost for most in (10, 11)] == COSTS[1:]


@pytest.mark.parametrize(("method", "counting"), [("annealing", "evaluator"), ("iterative", "method")])
def test_built_in_heuristics_keep_the_budget_and_say_who_counts(method, counting):
    result, recorder = benched(method, max_evaluations=3)
    assert (recorder.counting, recorder.evaluations) == (counting, 3)
    assert recorder.points[-1][2] == pytest.approx(result.cost)


def test_a_generators_mistakes_are_named():
    with pytest.raises(PolicyError, match=r"yielded 3\.5, not a sc3opt\.Policy"):
        solve(KIM, lambda instance: (step for step in (POOR, 3.5)))
    with pytest.raises(PolicyError, match=r"every policy .* is infeasible: max_lot"):
        solve(KIM.replace(max_lot=100), lambda instance: (BEST.with_cycle(1.0) for _ in "ab"))


def test_a_long_trace_is_thinned_to_a_curve_that_is_close_and_never_flatters():
    recorder, counts = Recorder(KIM, "paper", None), np.arange(1, 120_001)
    costs = 100 + 1_000 / counts
    for count, cost in zip(counts.tolist(), costs.tolist(), strict=True):
        recorder.count(count)
        recorder.add(BEST, cost, count * 1e-4)
        assert len(recorder.points) <= MOST_HELD
    kept, _, values = np.array(thinned(recorder.points)).T
    assert len(kept) <= MOST_POINTS
    assert (kept[0], kept[-1]) == (1, 120_000)
    shown = values[np.searchsorted(kept, counts, side="right") - 1]
    assert (shown >= costs).all()
    assert ((shown - 100) / (costs - 100)).max() < 1.25


@pytest.mark.parametrize("idle", [None, Outcome(None)])
def test_a_yield_without_a_policy_counts_as_an_evaluation(idle):
    result, recorder = benched(lambda instance: iter([idle, POOR, idle, idle, BEST]), max_evaluations=4)
    assert (result.cost, recorder.evaluations, recorder.stopped) == (COSTS[0], 4, "evaluations")
    assert recorder.points[0][0] == 2
