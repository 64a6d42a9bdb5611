import math
import time
from functools import partial, wraps

import pytest

from sc3opt import InputError, Outcome, Policy, PolicyError, score, solve
from sc3opt.methods.registry import Method, resolve
from sc3opt.problem.result import NoProof
from sc3opt.settings import OUT_OF_TIME
from tests.support import example

KIM = example("kim-1")
BEST = Policy([6], [2], [1], [2])
COST = score(KIM, BEST).cost


def claiming(bound, proves):
    return solve(KIM, Method("mine", lambda instance: Outcome(BEST, bound), proves=proves))


def test_a_method_needs_only_the_instance():
    result = solve(KIM, lambda instance: BEST)
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert (result.cost, result.policy.t) == (COST, pytest.approx(0.0120244, abs=5e-8))


def test_a_methods_own_t_is_kept():
    result = solve(KIM, lambda instance: BEST.with_cycle(0.02))
    assert result.policy.t == 0.02
    assert result.cost > COST


def test_it_is_given_the_settings_that_it_declares():
    def mine(instance, seed, time_limit, **others):
        return Outcome(BEST, details={"seed": seed, "time_limit": time_limit} | others)

    result = solve(KIM, mine, seed=3, time_limit=math.inf, threads=1, depth=2)
    assert result.details == {"seed": 3, "time_limit": None, "depth": 2}


def test_a_users_bound_is_no_proof():
    result = claiming(COST, proves=False)
    assert (result.status, result.lower_bound) == ("feasible", COST)


@pytest.mark.parametrize(("gap", "status"), [(0, "optimal"), (0.9e-6, "optimal"), (1.1e-6, "feasible")])
def test_optimal_means_within_a_millionth(gap, status):
    assert claiming(COST * (1 - gap), proves=True).status == status


@pytest.mark.parametrize("proves", [True, False])
def test_a_bound_above_the_cost_is_flagged_and_proves_nothing(proves):
    result = claiming(COST * 1.00001, proves)
    assert result.status == "feasible"
    assert result.notes[0].startswith("WRONG BOUND")
    assert (result.lower_bound is None) == proves  # Only a user's claim is kept, to be shown as wrong.


def test_no_note_contradicts_the_status():
    def outcome(policy, proves=True, **more):
        return solve(KIM, Method("mine", lambda instance: Outcome(policy, **more), proves=proves))

    notes = (NoProof("in any words"), NoProof(OUT_OF_TIME), "no proof is needed that the lots cause this")
    assert outcome(BEST, lower_bound=COST, notes=notes).notes == notes[2:]
    assert outcome(BEST, lower_bound=COST / 2, notes=notes).notes == notes
    assert outcome(None, infeasible=True, lower_bound=5.0).lower_bound is None
    assert outcome(None, infeasible=True).status == "infeasible"
    claimed = outcome(None, proves=False, infeasible=True)
    assert (claimed.status, "without a proof" in claimed.notes[0]) == ("no-solution", True)
    assert outcome(BEST, infeasible=True, notes=("the limits conflict",)).status == "feasible"


def test_a_wrapper_or_a_partial_is_called_as_it_was_made():
    def inner(instance, seed):
        return Outcome(BEST, details={"seed": seed})

    assert solve(KIM, wraps(inner)(lambda instance: inner(instance, 7))).details == {"seed": 7}
    assert solve(KIM, wraps(inner)(lambda *a, **k: inner(*a, **k)), seed=3).details == {"seed": 3}
    assert solve(KIM, partial(inner, seed=5), seed=3).details == {"seed": 5}


def test_loading_a_method_counts_in_the_time_of_no_method_that_calls_it(monkeypatch):
    def slow_to_load(method):
        time.sleep(0.3 * (method == "equal-cycle"))
        return resolve(method)

    monkeypatch.setattr("sc3opt.methods.run.resolve", slow_to_load)
    started = time.perf_counter()
    result = solve(KIM, lambda instance: solve(instance, "equal-cycle").policy)
    assert result.seconds <= time.perf_counter() - started - 0.3


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "not a sc3opt.Policy"),
        (80_000.0, "not a sc3opt.Policy"),
        (Outcome("best"), "expected a sc3opt.Policy"),
        (Policy([1, 1], [1, 1], [1, 1], [1, 1]), "is for 2 item"),
        (Outcome(BEST, math.nan), "not a finite number"),
        (Outcome(BEST, True), "not a finite number"),
    ],
)
def test_a_malformed_answer_is_refused(answer, message):
    with pytest.raises(PolicyError, match=message):
        solve(KIM, lambda instance: answer)


def test_a_users_policy_is_held_to_the_limits():
    with pytest.raises(PolicyError, match="infeasible: max_lot of item 1"):
        solve(KIM.replace(max_lot=100), lambda instance: BEST.with_cycle(0.012))


def test_giving_up_is_no_solution():
    result = solve(KIM, lambda instance: Outcome(None, notes=("stuck",)))
    assert (result.status, result.cost, result.notes) == ("no-solution", None, ("stuck",))


@pytest.mark.parametrize(
    "bad", [{"time_limit": 0}, {"time_limit": math.nan}, {"seed": -1}, {"seed": True}, {"threads": 0}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must be"):
        solve(KIM, **bad)


def test_a_path_is_no_instance():
    with pytest.raises(InputError, match=r"sc3opt\.read makes one"):
        solve("instances/kim-1.json")
