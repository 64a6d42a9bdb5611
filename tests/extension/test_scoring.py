"""The scorer under extensions, against plain Python on a fine grid of t."""

import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import ExtensionError
from sc3opt.extension.scoring import extended_costs, needs_solver
from sc3opt.generate import generate
from sc3opt.problem.forms import cost_form
from tests.support import example

KIM = example("kim-2")
BEST = sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3])
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "ceil", "floor")},
    Expr_if=np.where,
)
# Each gives a value that must be at most 0, and a further cost. f is Pyomo or NumPy.
EXTENSIONS = {
    "runs": lambda m, f: (1 / m.T[0] + 1 / m.T[1] - 11, 0),
    "all cycles": lambda m, f: (m.q1[0] + m.U[1] - 0.2, 300 / m.q2[1] + 9_000 * m.q1[1] + 7),
    "two intervals": lambda m, f: (0.008 - abs(m.t - 0.03), 0),
    "bands": lambda m, f: (f.cos(m.T[0] * 150) + 0.9, 0),
    "three powers": lambda m, f: (m.t**2 * 900 + 0.02 / m.t - 2.2 * m.k2[0], 1e6 * m.t**2),
    "concave": lambda m, f: (-m.t, 4e4 * f.sqrt(m.T[1]) + 900 * f.log(1 + m.U[0]) + f.log10(m.k1[0])),
    "wavy": lambda m, f: (-m.t, 3_000 * (1 + f.sin(700 * m.t)) + 2 ** m.m1[0] * f.exp(m.t)),
    "trucks": lambda m, f: (-m.t, 300 * f.ceil(m.t * 97) / m.t + f.floor(m.k1[1] / 2)),
    "discount": lambda m, f: (-m.t, f.Expr_if(m.T[0] < 0.17, 6_000, 10 * m.t)),
    "domain": lambda m, f: (f.sqrt(m.t - 0.04) - 1, 1 / (m.t - 0.01) ** 2),
}


def extended(instance, *variants):
    def mine(model, instance):
        model.rows = pyo.ConstraintList()
        pairs = [variant(model, pyo) for variant in variants]
        for value, _ in pairs:
            model.rows.add(value <= 0)
        return sum(cost for _, cost in pairs)

    return instance.extend(mine)


def by_hand(instance, variant, integers, t):
    k1, m1, k2, m2 = integers
    T = k1[:, None] * t
    U = T[instance.tree.component_item] * k2[:, None]
    cycles = {
        "q1": T[instance.tree.component_item] / m1[:, None],
        "q2": U[instance.tree.material_component] / m2[:, None],
    }
    with np.errstate(invalid="ignore"):
        value, cost = variant(SimpleNamespace(t=t, T=T, U=U, k1=k1, m1=m1, k2=k2, m2=m2, **cycles), NUMPY)
    return np.where(value <= 1e-12, cost_form(instance).value(t, *integers) + cost, np.inf)


@pytest.mark.parametrize("name", EXTENSIONS)
@pytest.mark.parametrize("instance", [KIM, generate("bill-safety", 2)], ids=["flat", "bill-safety"])
def test_no_t_on_a_grid_is_better_than_the_scorers(instance, name):
    random, grid = np.random.default_rng(1), np.geomspace(1e-3, 1, 20_000)
    population = [
        random.integers(1, most, (6, size))
        for most, size in zip((12, 5, 3, 5), instance.tree.sizes, strict=True)
    ]
    mine = extended(instance, EXTENSIONS[name])
    ts, costs, violations = extended_costs(mine, "paper", *population)
    assert (violations == 0).any()
    for integers, t, cost, violation in zip(
        zip(*population, strict=True), ts, costs, violations, strict=True
    ):
        least = by_hand(instance, EXTENSIONS[name], integers, grid).min()
        scored = sc3opt.score(mine, sc3opt.Policy(*integers))
        assert scored.feasible == (violation == 0)
        if scored.feasible:
            near = t * (1 + np.array([-1e-12, 0, 1e-12]))
            assert by_hand(instance, EXTENSIONS[name], integers, near).min() == pytest.approx(cost, rel=1e-9)
            assert cost <= least * (1 + 1e-12)
            assert scored.cost == pytest.approx(cost, rel=1e-12)
            assert sc3opt.score(mine, scored.policy).feasible
        else:
            assert least == np.inf


@pytest.mark.parametrize(
    ("body", "t"),
    [
        (lambda m: m.t - 0.05, 0.05),
        (lambda m: (m.t - 1 / 52) * (m.t - 2 / 52) * (m.t - 1 / 12), 1 / 52),
        (lambda m: pyo.sin(m.t * 365 * math.pi), 10 / 365),
        (lambda m: (m.t - 0.031) ** 2, 0.031),
        (lambda m: pyo.log(m.T[0]) + m.t, 0.2032),
    ],
)
def test_the_feasible_t_may_be_single_points(body, t):
    mine = KIM.extend(lambda model, _: model.add_component("c", pyo.Constraint(expr=body(model) == 0)))
    scored = sc3opt.score(mine, BEST)
    assert scored.feasible
    assert scored.t == pytest.approx(t, rel=1e-12 if t < 0.1 else 1e-2)
    assert not sc3opt.score(mine, BEST.with_cycle(scored.t * (1 + 1e-8))).feasible


def test_a_constraint_is_forgiven_as_much_as_a_limit():
    mine = extended(KIM, EXTENSIONS["runs"])
    assert [sc3opt.score(mine, BEST.with_cycle(0.35 / 11 * (1 - by))).feasible for by in (9e-10, 2e-9)] == [
        True,
        False,
    ]
    for by, feasible in ((1e-9, True), (3e-9, False)):
        squeezed = extended(KIM, EXTENSIONS["runs"], lambda m, f, by=by: (m.t - 0.35 / 11 * (1 - by), 0))
        assert sc3opt.score(squeezed, BEST).feasible == feasible
    assert sc3opt.score(extended(KIM, lambda m, f: (0.1 * m.T[1] * 3 - 0.75 * m.T[0], 0)), BEST).feasible


def test_limits_and_an_extension_hold_together():
    mine = extended(KIM.replace(max_lot=KIM.demand * BEST.k1 * 0.037), EXTENSIONS["two intervals"])
    assert sc3opt.score(mine, BEST).t == pytest.approx(0.022, rel=1e-12)
    assert not sc3opt.score(mine.replace(min_lot=KIM.demand * BEST.k1 * 0.023), BEST).feasible


def test_what_is_undefined_is_infeasible():
    scored = sc3opt.score(extended(KIM, lambda m, f: (2 - 1 / (m.k2[0] - 1), f.log(m.k2[1] - 1))), BEST)
    assert scored.violations == (
        "constraint rows[1] of extension mine is undefined for this policy",
        "the cost of extension mine is undefined for this policy",
    )


def test_a_saving_lowers_the_cost():
    scored = sc3opt.score(extended(KIM, lambda m, f: (-m.t, 90 - 10 * m.k1[1])), BEST)
    assert scored.cost == pytest.approx(sc3opt.score(KIM, BEST).cost - 10, rel=1e-12)


def test_an_objective_is_the_whole_cost_and_further_costs_add_to_it():
    def whole(model, _):
        model.total = pyo.Objective(expr=4 / model.t + 100 * model.T[0] - 500)

    scored = sc3opt.score(KIM.extend(whole).extend(lambda *_: 7), BEST.with_cycle(0.1))
    assert (scored.cost, scored.by_layer) == (pytest.approx(-413), {"extension": pytest.approx(-413)})
    assert KIM.extend(whole).digest != KIM.extend(lambda m, _: 4 / m.t + 100 * m.T[0] - 500).digest
    with pytest.raises(ExtensionError, match="both declare an objective"):
        sc3opt.score(KIM.extend(whole).extend(whole), BEST)


@pytest.mark.parametrize(
    ("test", "holds"),
    [
        (lambda k: pyo.inequality(2, k, 4), [0, 1, 1, 1, 0]),
        (lambda k: pyo.inequality(2, k, 4, strict=True), [0, 0, 1, 0, 0]),
        (lambda k: pyo.land(k >= 2, k < 4), [0, 1, 1, 0, 0]),
        (lambda k: pyo.lor(k == 1, pyo.lnot(k <= 4)), [1, 0, 0, 0, 1]),
    ],
)
def test_a_condition_may_combine_comparisons(test, holds):
    mine = KIM.extend(lambda m, _: pyo.Expr_if(test(m.k1[0]), 1, 0))
    policies = (sc3opt.Policy([k, 1], *BEST.integers[1:], t=0.1) for k in range(1, 6))
    assert [sc3opt.score(mine, policy).by_layer["extension"] for policy in policies] == holds


@pytest.mark.parametrize("plainly", [True, False])
def test_variables_of_its_own_take_their_best_values(plainly):
    def trucks(model, instance):
        model.trucks = pyo.Var(domain=pyo.PositiveIntegers, bounds=(1, 5))
        model.longest = pyo.Var()
        model.room = pyo.Constraint(
            expr=97 * model.t <= model.trucks if plainly else model.trucks / model.t >= 97
        )
        model.peak = pyo.Constraint(model.I, rule=lambda m, i: m.T[i] <= m.longest)
        return 300 * model.trucks / model.t + 1_000 * model.longest

    mine = KIM.extend(trucks)
    assert not needs_solver(mine)
    same = extended(KIM, lambda m, f: (-m.t, 300 * f.ceil(m.t * 97) / m.t + 1_000 * m.T[1]))
    for policy in (BEST, BEST.with_cycle(0.035)):
        scored = sc3opt.score(mine, policy)
        assert scored.feasible
        assert scored.cost == pytest.approx(sc3opt.score(same, policy).cost, rel=1e-9)
    assert scored.variables == {"trucks": 4, "longest": pytest.approx(0.35)}
    assert "no values of trucks" in sc3opt.score(mine, BEST.with_cycle(0.06)).violations[0]


def test_a_variable_that_lowers_the_cost_is_not_taken_at_its_least():
    def overtime(model, instance):
        model.shifts = pyo.Var(domain=pyo.PositiveIntegers)
        model.enough = pyo.Constraint(expr=model.shifts >= model.k2[0] + 1)
        return 360 / model.shifts + 10 * model.shifts

    assert sc3opt.score(KIM.extend(overtime), BEST).variables == {"shifts": 6}


def test_an_equation_with_an_integer_of_its_own_leaves_single_points():
    def days(model, instance):
        model.days = pyo.Var(domain=pyo.PositiveIntegers)
        model.whole = pyo.Constraint(expr=model.t == model.days / 365)

    scored = sc3opt.score(KIM.extend(days), BEST)
    assert (scored.feasible, scored.variables, scored.t) == (
        True,
        {"days": 10},
        pytest.approx(10 / 365, rel=1e-12),
    )
