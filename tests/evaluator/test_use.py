import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from sc3opt import InputError, Policy, PolicyError, score, solve
from sc3opt.evaluator import BudgetSpent, Evaluator, core
from sc3opt.evaluator.adapters import IntegerBox
from sc3opt.generate import FAMILIES, generate
from tests.support import example

KIM = example("kim-2")
OPTIMUM = np.array([[4, 10], [3, 4], [1, 1], [2, 3]])
ROWS = np.random.default_rng(0).integers(1, 9, (4, 50, 2))


@pytest.mark.parametrize(
    "given",
    [
        OPTIMUM,
        OPTIMUM.tolist(),
        OPTIMUM.astype(float),
        OPTIMUM.astype(np.uint8),
        OPTIMUM.astype(np.float32),
        OPTIMUM.astype(">i8"),
        np.asfortranarray(OPTIMUM),
        [OPTIMUM[0], *OPTIMUM[1:].astype(float)],
        [pd.Series(row) for row in OPTIMUM],
        [Policy(*OPTIMUM)],
    ],
)
def test_one_policy_in_any_container(given):
    evaluator = Evaluator(KIM)
    assert evaluator(*given) == pytest.approx(94_428.103, abs=5e-4)
    assert (evaluator.evaluations, evaluator.best.with_cycle(None)) == (1, Policy(*OPTIMUM))


def test_the_best_is_a_policy_of_its_own():
    evaluator, given = Evaluator(KIM), OPTIMUM.copy()
    cost = evaluator(*given)
    given += 1
    evaluator(*given)
    best = pickle.loads(pickle.dumps(evaluator.best))
    assert (best.cost, type(best.policy)) == (cost, Policy)
    assert score(KIM, best).cost == pytest.approx(cost, rel=1e-14)


def test_integers_that_a_model_lacks_have_no_effect():
    evaluator = Evaluator(generate("jrp", 2))
    assert evaluator(*OPTIMUM) == evaluator(OPTIMUM[0]) == evaluator([OPTIMUM[0]])[0]
    assert evaluator.best.m1.tolist() == [1, 1]


def test_an_infeasible_policy_costs_infinity_and_is_never_the_best():
    evaluator = Evaluator(KIM.replace(min_lot=1_000, max_lot=1_000))
    assert evaluator(*OPTIMUM) == evaluator(*OPTIMUM[:, None])[0] == np.inf
    assert evaluator.best is None
    assert evaluator.evaluate(*OPTIMUM).violation > 0.01


def test_every_improvement_is_reported_at_its_own_count():
    heard, costs = [], Evaluator(KIM)(*ROWS)
    evaluator = Evaluator(KIM, on_improvement=lambda *arguments: heard.append(arguments))
    evaluator(*ROWS[:, 0])
    evaluator(*ROWS[:, 1:])
    records = [row for row, cost in enumerate(costs) if cost < costs[:row].min(initial=np.inf)]
    assert len(records) > 2
    assert [(p.with_cycle(None), c, n) for p, c, n in heard] == [
        (Policy(*ROWS[:, row]), costs[row], row + 1) for row in records
    ]


def test_a_population_is_cut_at_the_budget():
    evaluator = Evaluator(KIM, max_evaluations=7)
    walk = evaluator.walk(*ROWS[:, 0])
    for call in (lambda: evaluator(*ROWS[:, 1:]), lambda: evaluator(*OPTIMUM), lambda: walk.change(0, k1=2)):
        with pytest.raises(BudgetSpent, match="7 evaluations"):
            call()
    assert (evaluator.evaluations, evaluator.best.cost) == (7, Evaluator(KIM)(*ROWS[:, :7]).min())
    assert not issubclass(BudgetSpent, Exception)


def test_the_time_limit_ends_a_long_population(monkeypatch):
    clock = iter(range(100))
    monkeypatch.setattr(core, "perf_counter", lambda: next(clock))
    evaluator = Evaluator(generate("jrp", 10_000), time_limit=3.5)
    with pytest.raises(BudgetSpent, match="time limit"):
        evaluator(np.ones((100, 10_000)))
    assert 0 < evaluator.evaluations < 100


@pytest.mark.parametrize("family", ["typical", "bill", "limited", "safety"])
@pytest.mark.parametrize("wrong", [0, -1, 1.5, np.nan, np.inf, 10**15 + 1])
def test_a_value_that_is_no_positive_integer_is_named(family, wrong):
    instance = generate(family, 3)
    evaluator = Evaluator(instance)
    for which, name in enumerate(instance.integers):
        rows = [np.ones((5, size), type(wrong)) for size in instance.tree.sizes]
        walk = Evaluator(instance).walk(*(values[0] for values in rows))
        rows[which][4, -1] = wrong
        with pytest.raises(PolicyError, match=rf"^row 4 \(from 0\): {name} of item 3"):
            evaluator(*rows)
        with pytest.raises(PolicyError, match=f"^{name} of item 3"):
            evaluator(*(values[4] for values in rows))
        place = slice(2, 3) if name == "k1" else walk.parts(2)[name == "m2"]
        with pytest.raises(PolicyError, match=f"^{name} of item 3"):
            walk.change(2, **{name: rows[which][4, place]})
        assert walk.change(0) == pytest.approx(walk.cost)
    assert (evaluator.evaluations, evaluator.best) == (0, None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e(OPTIMUM[0]), "m1 is missing"),
        (lambda e: e(*OPTIMUM[:, :1]), r"shape \(2,\) for one policy"),
        (lambda e: e(*ROWS.transpose(0, 2, 1)), r"not \(2, 50\)"),
        (lambda e: e(ROWS[0], *OPTIMUM[1:]), "same number of policies"),
        (lambda e: e(*np.ma.masked_equal(OPTIMUM, 10)), "must hold numbers"),
        (lambda e: e(dict(enumerate(OPTIMUM[0])), *OPTIMUM[1:]), "must hold numbers"),
        (lambda e: e(*OPTIMUM > 0), "must hold numbers"),
        (lambda e: e(*OPTIMUM.astype(str)), "must hold numbers"),
        (lambda e: e([[1], [1, 2]], *OPTIMUM[1:]), "rows of one length"),
        (lambda e: e(*OPTIMUM, t=0), "t must be a positive number"),
        (lambda e: e(*ROWS, t=[1, 2]), "each of 50 policies"),
        (lambda e: e(Policy(*OPTIMUM), OPTIMUM[1]), "not both"),
        (lambda e: e.walk(*ROWS), "one policy"),
        (lambda e: e.walk(*OPTIMUM).change(-1, k1=1), "from 0 to 1"),
        (lambda e: e.walk(*OPTIMUM).change(0, k1=[1, 2]), "1 in all"),
        (lambda e: e.walk(*OPTIMUM).change(0, k1="2"), "must hold numbers"),
        (lambda e: e.walk(*OPTIMUM).accept(), "no change to accept"),
        (lambda e: e.scipy_problem({"k3": 4}), "the model has k1"),
        (lambda e: e.scipy_problem()([1, 1]), "must hold 8 numbers"),
        (pickle.dumps, "cannot be sent to another process"),
        (lambda e: Evaluator("kim-2.json"), "expected a sc3opt.Instance"),
        (lambda e: Evaluator(KIM, "papr"), "did you mean 'paper'"),
        (lambda e: Evaluator(KIM, max_evaluations=0), "max_evaluations must be"),
        (lambda e: Evaluator(KIM, time_limit=-1), "time_limit must be"),
    ],
)
def test_a_mistake_is_a_clear_error(call, message):
    with pytest.raises(InputError, match=message):
        call(Evaluator(KIM))


@pytest.mark.parametrize("vectorized", [False, True])
def test_scipy_finds_the_optimum(vectorized):
    from scipy.optimize import differential_evolution

    evaluator = Evaluator(generate("jrd", 2))
    problem = evaluator.scipy_problem()
    found = differential_evolution(
        problem,
        problem.bounds,
        integrality=problem.integrality,
        x0=problem.x0,
        vectorized=vectorized,
        updating="deferred",
        tol=0,
        maxiter=40,
        seed=0,
    )
    assert found.fun == evaluator.best.cost == pytest.approx(solve(evaluator.instance).cost)
    assert problem.policy(found.x) == evaluator.best.with_cycle(None)


def test_pymoo_keeps_the_limits_and_one_count():
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.optimize import minimize

    evaluator = Evaluator(KIM.replace(min_lot=[3_000, 0], max_lot=[np.inf, 600]))
    problem = evaluator.pymoo_problem(most=8)
    found = minimize(problem, GA(pop_size=20), ("n_gen", 6), seed=0, save_history=True)
    scored = score(evaluator.instance, problem.policy(found.X))
    assert (scored.feasible, evaluator.evaluations, copy.deepcopy(evaluator)) == (True, 120, evaluator)
    assert scored.cost == pytest.approx(evaluator.best.cost)


@pytest.mark.parametrize("family", [f for f in FAMILIES if not generate(f, 1).has_limits])
def test_the_box_holds_the_optimum_and_tells_nothing_of_single_items(family):
    for items in (1, 30):
        instance = generate(family, items)
        box, optimum = IntegerBox(instance, "paper"), solve(instance).policy
        assert (np.concatenate(optimum.integers[: len(instance.integers)]) <= box.upper).all()
        assert all(len(set(upper)) == 1 for upper in box.integers(box.upper))


def test_numba_waits_until_an_evaluator_is_made():
    code = "import sys, sc3opt.evaluator; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
