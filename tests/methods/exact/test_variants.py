"""exact under extensions: against a brute force, on tails, and on what it cannot prove."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.compiling import interpreted
from sc3opt.extension.scoring import needs_solver
from sc3opt.generate import generate
from sc3opt.methods.registry import default_method
from tests.methods.mip.test_variants import CASES, KIM, brute_force, stating
from tests.support import example

TIED = {
    "nearly equal": r"constraint rows\[1\] of extension mine has a term that ties k1\[0\] and k1\[1\]",
    "k1": r"rows\[1\] of extension mine is an equation in k1\[0\] and k1\[1\]",
    "m2": r"ties m2\[0\] and m2\[1\]",
    "one run": "is an equation",
    "across": r"the cost of extension mine has a term that ties k1\[0\] and k1\[1\] together: use scip",
}
JRP = example("jrp-6")
THREE = JRP.select([0, 3, 5])


def proven(instance):
    result = sc3opt.solve(instance)
    assert (result.method, result.status, result.notes) == ("exact", "optimal", ())
    return result


@pytest.mark.parametrize("name", sorted(CASES.keys() - TIED.keys()))
def test_it_matches_the_brute_force(name):
    instance, function, variant = CASES[name]
    result = proven(instance.extend(function))
    optimum = brute_force(instance, result.cost, variant)
    assert result.lower_bound <= optimum
    assert result.cost == pytest.approx(optimum, rel=5e-7)


@pytest.mark.parametrize("name", TIED)
def test_what_ties_the_items_is_named_and_left_to_scip(name):
    instance = CASES[name][0].extend(CASES[name][1])
    assert default_method(instance) == "scip"
    with pytest.raises(sc3opt.UnsupportedError, match=TIED[name]):
        sc3opt.solve(instance, "exact")


@pytest.mark.parametrize(
    "instance",
    [
        *(generate(family, 2) for family in ("bill-safety", "jrd", "limited", "one-resource", "jrp-safety")),
        example("jrp-6-budget").replace(limits=sc3opt.Limits(lot_budget=16_000, power_of_two=True)),
        JRP.replace(min_lot=JRP.demand * 0.3, max_lot=JRP.demand * 0.35),
    ],
    ids=lambda instance: instance.name,
)
def test_a_constant_saving_leaves_the_plain_optimum(instance):
    plain = sc3opt.solve(instance)
    assert proven(instance.extend(lambda *_: -100)).cost == pytest.approx(plain.cost - 100, rel=5e-7)


def test_an_optimum_lies_exactly_on_its_break():
    policy = proven(THREE.extend(lambda m, x: pyo.Expr_if(x.demand[0] * m.T[0] >= 3_100, -900, 0))).policy
    assert 10_000 * policy.k1[0] * policy.t == pytest.approx(3_100, rel=1e-12)


def test_bands_with_the_same_tests_cost_what_nested_conditions_do():
    def bands(m, x):
        return sum(
            pyo.Expr_if(T < 0.3, 500, 0)
            + pyo.Expr_if(pyo.land(T >= 0.3, T < 0.9), 300, 0)
            + pyo.Expr_if(T >= 0.9, 200, 0)
            for T in m.T.values()
        )

    def nested(m, x):
        return sum(pyo.Expr_if(T >= 0.9, 200, pyo.Expr_if(T >= 0.3, 300, 500)) for T in m.T.values())

    result = proven(JRP.extend(bands))
    assert result.cost == pytest.approx(proven(JRP.extend(nested)).cost, rel=1e-7)
    assert result.details["cells"] < 300


def test_a_backorder_level_without_a_bound_gives_the_textbooks_cost():
    def backorders(m, x):
        m.level = pyo.Var(m.I, domain=pyo.NonNegativeReals)
        lots = {i: x.demand[i] * m.T[i] for i in m.I}
        stock = sum(((lots[i] - m.level[i]) ** 2 + 3 * m.level[i] ** 2) / (2 * lots[i]) for i in m.I)
        m.cost = pyo.Objective(expr=200 / m.t + sum(x.setup_cost[i] / m.T[i] for i in m.I) + stock)

    result = proven(THREE.extend(backorders))
    assert result.cost == pytest.approx(sc3opt.solve(THREE.replace(holding_cost=0.75)).cost, rel=1e-7)
    lot = 10_000 * result.policy.k1[0] * result.policy.t
    assert result.policy.variables["level[0]"] == pytest.approx(lot / 4, rel=1e-3)


def test_a_second_basin_far_out_is_found():
    far = THREE.extend(lambda m, _: pyo.Expr_if(m.k1[2] >= 10**6, -1e9, 0))
    assert proven(far).policy.k1[2] == 10**6


@pytest.mark.parametrize(
    ("cost", "name"),
    [
        (lambda m: -1e-9 * m.T[1] ** 2, "k1[1]"),
        (lambda m: -1e-7 * m.k1[2] ** 2, "k1[2]"),
        (lambda m: -300 / m.t, "t"),
    ],
)
def test_an_unbounded_cost_is_feasible_and_names_a_variable(cost, name):
    result = sc3opt.solve(THREE.extend(stating(cost=cost)), "exact")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert f"give {name} bounds" in result.notes[0]


def test_a_bound_on_that_variable_gives_the_proof():
    bounded = stating(lambda m: m.k1[2] <= 50, cost=lambda m: -1e-7 * m.k1[2] ** 2)
    assert proven(THREE.extend(bounded)).cost == pytest.approx(sc3opt.solve(THREE).cost, rel=1e-6)


def test_a_joint_cost_of_0_needs_something_that_keeps_t_from_0():
    free = THREE.replace(joint_order_cost=0)
    assert proven(free.extend(stating(lambda m: m.t >= 0.05))).policy.t >= 0.05
    assert sc3opt.solve(free.extend(lambda *_: 1), "exact").status == "feasible"
    with pytest.raises(sc3opt.IllPosedError):
        sc3opt.solve(free)


@pytest.mark.parametrize(
    "rules",
    [
        [lambda m: m.t >= 2, lambda m: m.t <= 1],
        [lambda m: m.k1[0] + m.k1[1] <= 1],
        [lambda m: 2 * m.m2[0] == 5],
        [lambda m: sum(1 / m.T[i] for i in m.I) <= 5, lambda m: m.T[0] <= 0.1],
    ],
)
def test_infeasible_is_proven(rules):
    assert sc3opt.solve(KIM.extend(stating(*rules)), "exact").status == "infeasible"


def test_by_default_scip_proves_what_exact_leaves_open():
    never = KIM.extend(stating(lambda m: m.U[0] <= 0.5 * m.t))
    assert sc3opt.solve(never, "exact").status == "no-solution"
    result = sc3opt.solve(never)
    assert (result.method, result.status) == ("scip", "infeasible")


def test_the_shortest_time_limit_leaves_a_policy_and_a_valid_bound():
    instance = generate("jrp", 200).extend(lambda m, x: sum(30 * pyo.ceil(9 * T) / T for T in m.T.values()))
    early, optimum = sc3opt.solve(instance, time_limit=1e-9), proven(instance).cost
    assert early.status == "feasible"
    assert -math.inf < early.lower_bound <= optimum <= early.cost


def test_a_policys_variables_are_kept_and_the_rest_chosen():
    def trucks(m, x):
        m.n = pyo.Var(m.I, domain=pyo.PositiveIntegers)
        m.fits = pyo.Constraint(m.I, rule=lambda m, i: x.demand[i] * m.T[i] <= 500 * m.n[i])
        return sum(30 * m.n[i] / m.T[i] for i in m.I)

    instance, policy = THREE.extend(trucks), sc3opt.Policy([1, 2, 4], t=0.2)
    assert not needs_solver(instance)
    assert sc3opt.score(instance, policy).variables == {"n[0]": 4, "n[1]": 1, "n[2]": 1}
    assert sc3opt.score(instance, policy.with_variables({"n[1]": 3})).variables == {
        "n[0]": 4,
        "n[1]": 3,
        "n[2]": 1,
    }
    assert sc3opt.score(instance, sc3opt.Policy([1, 2, 4], variables={"n[0]": 2})).t == pytest.approx(0.1)
    for value, words in (
        (3, r"fits[0] of extension trucks must be at most 0"),
        (4.5, "whole"),
        (0, "must lie"),
    ):
        given = policy.with_variables({"n[0]": value, "n[1]": 1, "n[2]": 1})
        assert words in sc3opt.score(instance, given).violations[0]
    found, busier = sc3opt.score(instance, policy).policy, instance.replace(demand=2 * instance.demand)
    assert sc3opt.score(busier, found).variables["n[0]"] == 8
    assert not sc3opt.score(busier, found.with_variables(found.variables)).feasible
    with pytest.raises(sc3opt.PolicyError, match=r"no such variable.*n\[0\]"):
        sc3opt.score(instance, policy.with_variables({"m[0]": 1}))


def test_the_evaluator_with_t_given_agrees_with_the_scorer():
    instance = THREE.extend(stating(lambda m: m.T[2] <= 1, cost=lambda m: pyo.floor(7 * m.T[1])))
    evaluator = sc3opt.Evaluator(instance)
    for k1, t in (([1, 2, 4], 0.2), ([1, 2, 4], 0.3), ([2, 1, 1], 1 / 7)):
        scored = sc3opt.score(instance, sc3opt.Policy(k1, t=t))
        assert evaluator(np.array(k1), t=t) == (
            pytest.approx(scored.cost, rel=1e-13) if scored.feasible else np.inf
        )
    assert evaluator.evaluations == 3
    with pytest.raises(sc3opt.PolicyError):
        evaluator(np.array([1.5, 1, 1]), t=0.1)


def test_interpreted_it_proves_the_same():
    def extended():
        return JRP.select([0, 5]).extend(
            stating(lambda m: m.T[0] + m.T[1] <= 0.6, cost=lambda m: abs(m.T[1] - 0.5))
        )

    with interpreted():
        slowly = proven(extended())
    assert slowly.cost == pytest.approx(proven(extended()).cost, rel=1e-9)
