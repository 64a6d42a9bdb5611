import functools
import itertools
import math
import pickle
import runpy
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt import ExtensionError, IllPosedError, Limits, Policy, UnsupportedError, black_box, score
from sc3opt.analysis import compare
from sc3opt.extension.line_search import least_cycle
from sc3opt.functions import snapshot
from sc3opt.functions.loading import load_function
from sc3opt.generate import generate
from sc3opt.methods.registry import BUILT_IN
from tests.support import ROOT

PLAIN = sc3opt.Instance(
    model="jrp", joint_order_cost=8, demand=[900, 400, 60], setup_cost=[45, 46, 47], holding_cost=1
)
POLICY = Policy([1, 2, 3])
F, G = 8 + 45 + 46 / 2 + 47 / 3, (900 + 2 * 400 + 3 * 60) / 2
EXAMPLE = runpy.run_path(str(ROOT / "examples" / "empty_orders.py"))
EMPTY = f"{ROOT / 'examples' / 'empty_orders.py'}:empty_orders"


@black_box
def clash(policy, instance):
    return 30 / (math.lcm(*policy.k1[:2]) * policy.t)


def boxed(function, instance=PLAIN, **options):
    return instance.extend(black_box(function, **options))


def test_the_cost_is_added_at_a_given_t_and_at_the_best_one():
    instance = PLAIN.extend(clash)
    given, best = score(instance, POLICY.with_cycle(0.5)), score(instance, POLICY)
    assert given.cost == pytest.approx((F + 15) / 0.5 + G * 0.5, rel=1e-14)
    assert (given.breakdown["extension"], given.instance) == ({"clash": 30.0}, instance)
    assert best.cost == pytest.approx(2 * math.sqrt((F + 15) * G), rel=1e-10)
    assert score(instance, best.policy).cost == best.cost


@pytest.mark.parametrize(
    ("cost", "t"),
    [
        (lambda p, x: -500 * (p.t >= 0.7), 0.7),
        (lambda p, x: math.inf if p.t > 0.2 else 0, 0.2),
        (lambda p, x: math.inf if p.t < 40 else 0, 40),
        (lambda p, x: 9999 * F / p.t, 100 * math.sqrt(F / G)),
    ],
)
def test_the_search_for_t_finds_jumps_edges_and_far_valleys(cost, t):
    assert score(boxed(cost), POLICY).t == pytest.approx(t, rel=1e-5)


def test_the_search_for_t_is_bounded_and_says_where_the_cost_falls_for_ever():
    calls = []
    least_cycle(lambda t: calls.append(t) or (t * 1e7) % 1, 1.0, 0.0, math.inf)
    assert 100 < len(calls) <= 224
    with pytest.raises(IllPosedError, match=r"still falls .* longer"):
        score(boxed(lambda p, x: -2 * G * p.t), POLICY)


def test_it_stacks_with_limits_extensions_and_others_of_its_kind():
    def slow(model, instance):
        model.least = pyo.Constraint(expr=model.t >= 0.45)
        return 5 / model.t

    capped = PLAIN.replace(max_lot=[450, math.inf, math.inf])
    instance = boxed(lambda p, x: len(x.extensions) - 3, capped.extend(clash).extend(slow))
    found = score(instance, POLICY)
    assert (found.t, found.feasible) == (pytest.approx(0.45), True)
    assert found.cost == pytest.approx((F + 20) / 0.45 + G * 0.45 - 3)
    assert set(found.breakdown["extension"]) == {"slow", "clash", "<lambda>"}
    free = PLAIN.extend(slow).extend(clash)
    assert sc3opt.Evaluator(free)(POLICY.k1, t=0.5) == score(free, POLICY.with_cycle(0.5)).cost
    assert score(boxed(lambda p, x: 1e4 / p.t, capped), POLICY).t == pytest.approx(0.5, rel=1e-12)


def test_the_evaluator_agrees_with_the_scorer_and_counts_a_policy_once():
    def no_threes(policy, instance):
        return math.inf if 3 in policy.k1 else 7 / policy.t

    instance = boxed(no_threes, PLAIN.replace(limits=Limits(power_of_two=False), max_lot=500, min_lot=30))
    rows = np.array([[1, 1, 2], [1, 2, 3], [1, 2, 4], [9, 1, 1]])
    evaluator, scores = sc3opt.Evaluator(instance), [score(instance, Policy(row)) for row in rows]
    assert evaluator(rows).tolist() == [each.cost if each.feasible else math.inf for each in scores]
    assert [each.feasible for each in scores] == [True, False, True, False]
    assert scores[1].violations == ("black box no_threes rules this policy out",)
    assert (evaluator.evaluations, evaluator.best.k1.tolist()) == (4, [1, 2, 4])
    bill = generate("bill", 2).extend(clash)
    ones = Policy(*(np.ones(size) for size in bill.tree.sizes))
    assert sc3opt.Evaluator(bill)(ones) == score(bill, ones).cost


def test_the_example_counts_the_empty_orders():
    for k1 in itertools.product((1, 2, 4, 6), (2, 3, 9), (5, 6, 10)):
        period = math.lcm(*k1)
        empty = sum(all(order % k for k in k1) for order in range(period))
        assert EXAMPLE["empty_share"](frozenset(k1)) == pytest.approx(empty / period, abs=1e-15)


@pytest.mark.parametrize("method", [None, "genetic", "annealing", "evolution"])
def test_the_searches_find_what_enumeration_does_and_claim_no_proof(method):
    plain = PLAIN.replace(joint_order_cost=1)

    def cost(k1):
        paid = 1 - EXAMPLE["empty_share"](frozenset(k1))
        return 2 * math.sqrt((paid + (plain.setup_cost / k1).sum()) * (plain.demand * k1).sum() / 2)

    best = min(itertools.product(range(1, 13), repeat=3), key=cost)
    budget = {} if method is None else {"evaluations": 400}
    result = sc3opt.solve(plain.extend(load_function(EMPTY, "extension")), method, **budget)
    assert (result.status, result.lower_bound, min(best) > 1) == ("feasible", None, True)
    assert result.cost == pytest.approx(cost(best), rel=1e-9 if method is None else 2e-3)


def test_proving_methods_decline_it_and_no_bound_leaves_it_out():
    instance = boxed(lambda p, x: -100.0)
    for name in (name for name, entry in BUILT_IN.items() if entry.proves):
        with pytest.raises(UnsupportedError, match=r"black boxes; these can: rand, genetic"):
            sc3opt.solve(instance, name)
    assert compare(instance, ["equal-cycle"]).reference is None


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p, x: 1 / 0, r"ZeroDivisionError: .* \(test_black_box.py, line \d+\) for k1 = \["),
        (lambda p, x: sys.exit(3), "failed with SystemExit: 3"),
        (lambda p: 1, "failed with TypeError"),
        (lambda p, x: np.nan, "returned NaN"),
        (lambda p, x: -math.inf, "returned -inf"),
        (lambda p, x: None, "returned None"),
        (lambda p, x: True, "returned True"),
        (lambda p, x: "3", "returned '3'"),
        (lambda p, x: x.demand, "must return one number"),
    ],
)
def test_a_faulty_function_is_named_with_its_cause(function, message):
    with pytest.raises(ExtensionError, match=message):
        sc3opt.solve(boxed(function), "evolution")


def spin(policy, instance):
    while True:
        pass


def test_a_function_that_hangs_is_interrupted_in_any_thread():
    with (
        pytest.raises(ExtensionError, match=r"spin did not return within 0.05 s"),
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(score, boxed(spin, time_limit=0.05), POLICY).result()
    if sys.platform != "win32":
        handler = signal.getsignal(signal.SIGALRM)
        with pytest.raises(ExtensionError, match="did not return"):
            score(boxed(lambda p, x: time.sleep(60), time_limit=0.05), POLICY)
        assert signal.getsignal(signal.SIGALRM) is handler


def test_the_digest_covers_the_code_and_the_values_that_it_saw():
    def fee(policy, instance, amount):
        return amount

    two, same, three = (PLAIN.extend(functools.partial(black_box(fee), amount=a)) for a in (2, 2, 3))
    assert two.digest == same.digest
    assert len({PLAIN.digest, two.digest, three.digest, two.replace(tags={"zone": 1}).digest}) == 4
    assert score(pickle.loads(pickle.dumps(three)), POLICY).breakdown["extension"] == {"fee": 3}


def test_the_modules_that_it_imports_enter_the_digest_and_travel_with_it(tmp_path, monkeypatch):
    def fee(policy, instance):
        import tariff_of_a_black_box

        return tariff_of_a_black_box.FEE

    module, before = tmp_path / "tariff_of_a_black_box.py", list(sys.path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *before])
    module.write_text("FEE = 2")
    two = boxed(fee)
    module.write_text("FEE = 3")
    assert boxed(fee).digest != two.digest
    monkeypatch.setattr(sys, "path", before[:])
    monkeypatch.setattr(snapshot, "_found", set())
    assert score(pickle.loads(pickle.dumps(two)), POLICY).breakdown["extension"] == {"fee": 2}
    del sys.modules[module.stem]
