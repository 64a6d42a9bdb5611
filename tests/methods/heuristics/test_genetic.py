import itertools
import random
import time

import numpy as np
import pytest

from sc3opt import InputError, solve
from sc3opt.generate import generate
from sc3opt.methods.heuristics.encoding import Encoding
from tests.brute_force import brute_force
from tests.random_instances import LIMIT_KINDS, in_other_units, limited_instance
from tests.support import choices, example

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TWENTY = generate("wide", 20)


@pytest.mark.parametrize(("cost_model", "optimum"), [("paper", 94_428.103), ("no-shortage", 99_929.880)])
def test_it_finds_the_optimum_that_the_papers_heuristic_misses(cost_model, optimum):
    result = solve(example("kim-2"), "genetic", cost_model=cost_model, evaluations=2_000)
    assert (result.status, result.cost) == ("feasible", pytest.approx(optimum, abs=5e-4))


def test_the_seed_alone_decides():
    def policy(seed, global_seed):
        random.seed(global_seed)
        np.random.seed(global_seed)
        return solve(TWENTY, "genetic", seed=seed, evaluations=200).policy

    assert policy(1, global_seed=1) == policy(1, global_seed=2) != policy(2, global_seed=1)


@pytest.mark.parametrize(("family", "cost"), [("wide", 1_607_383.1992), ("limited", 1_043_303.2637)])
def test_a_seed_keeps_its_answer(family, cost):
    assert solve(generate(family, 25, 3), "genetic", seed=25, evaluations=700).cost == pytest.approx(
        cost, abs=1e-4
    )


def test_units_change_nothing():
    other = in_other_units(TWENTY, money=1_300, time=365, quantity=1e-3)
    first, second = (solve(instance, "genetic", evaluations=200).policy for instance in (TWENTY, other))
    assert choices(first) == choices(second)


def test_more_evaluations_get_closer():
    costs = [solve(TWENTY, "genetic", evaluations=count).cost for count in (20, 300, 3_000)]
    assert costs[0] > costs[1] > costs[2]
    assert costs[2] < 1.005 * solve(TWENTY).cost


@pytest.mark.parametrize(("evaluations", "population"), [(1, 20), (19, 20), (47, 20), (9, 2), (650, 300)])
def test_it_prices_exactly_as_many_policies_as_allowed(evaluations, population, monkeypatch):
    priced, decode = [], Encoding.decode
    monkeypatch.setattr(Encoding, "decode", lambda self, genes: priced.extend(genes) or decode(self, genes))
    result = solve(TWENTY, "genetic", evaluations=evaluations, population=population)
    assert len(priced) == result.details["evaluations"] == evaluations


def test_the_time_limit_ends_it_with_a_note(monkeypatch):
    solve(TWENTY, "genetic", evaluations=1)  # Imports read the real clock.
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks))
    result = solve(TWENTY, "genetic", evaluations=10**9, time_limit=30)
    assert result.status == "feasible"
    assert 20 < result.details["evaluations"] <= 30 * 20
    assert "the time limit ended the search" in result.notes[0]


def test_it_starts_afresh_when_it_stalls():
    assert solve(example("kim-1"), "genetic", evaluations=1_000).details["starts"] > 1


@pytest.mark.parametrize("limit", LIMIT_KINDS)
def test_it_comes_close_to_the_optimum_under_limits(limit):
    instance = limited_instance(limit, 0, items=2)
    optimum, result = brute_force(instance), solve(instance, "genetic", evaluations=1_000)
    assert result.score.feasible
    assert -1e-9 <= (result.cost - optimum) / abs(optimum) < 0.005


def test_it_handles_the_limited_family():
    instance = generate("limited", 8)
    assert solve(instance, "genetic", evaluations=3_000).cost < 1.005 * solve(instance, "scip").lower_bound


def test_finding_nothing_is_not_called_infeasible():
    lots = [1, np.pi] * example("kim-2").demand / 40
    result = solve(example("kim-2").replace(min_lot=lots, max_lot=lots), "genetic", evaluations=100)
    assert result.status == "no-solution"
    assert "found no policy" in result.notes[0]


@pytest.mark.parametrize(
    "bad",
    [
        {"evaluations": 0},
        {"evaluations": 1.5},
        {"population": 1},
        {"population": 10**9, "evaluations": 10**9},
    ],
)
def test_bad_parameters_are_refused(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must be"):
        solve(TWENTY, "genetic", **bad)
