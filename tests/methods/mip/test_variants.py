"""scip under extensions, against a brute force that knows only the paper's formula."""

import itertools
import math
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import best_variables as own
from sc3opt.generate import generate
from sc3opt.methods.mip import variants as extended
from sc3opt.methods.mip.variants import cells, descent, whole
from sc3opt.settings import Deadline
from tests.support import example

solve = partial(sc3opt.solve, method="scip")
KIM, ONE = example("kim-2"), example("kim-1")
BOX = np.array(list(itertools.product(range(1, 25), range(1, 10), range(1, 5), range(1, 10))), dtype=float)


def brute_force(x, ceiling, variant):
    """Return the least cost in `BOX`, up to a ceiling. ``variant`` says what becomes of the integers."""
    k1, m1, k2, m2 = BOX.T[:, :, None]
    r, s = x.demand / x.manufacturer_rate, x.demand / x.supplier_rate
    F = (x.manufacturer_setup_cost + x.manufacturer_order_cost * m1) / k1
    F += (x.supplier_setup_cost + x.supplier_order_cost * m2) / (k1 * k2)
    G = x.retailer_holding_cost + x.manufacturer_holding_cost * ((2 - k1) * r + k1 - 1)
    G = G + x.component_holding_cost * k1 * (r / m1 + (2 / m1 - k2) * s + (1 - 1 / m1) * r + k2 - 1)
    G = x.demand / 2 * (G + x.material_holding_cost * k1 * k2 * s / m2)
    # An item's choice is left out only if, with the best of the others, it is too dear at every t.
    t = np.geomspace(0.003, 0.2, 40)[:, None, None]
    costs = F / t + G * t
    least = costs.min(axis=1, keepdims=True)
    hopeful = (x.joint_order_cost / t + least.sum(axis=2, keepdims=True) + costs - least).min(
        axis=0
    ) <= 1.003 * ceiling
    rows = np.array([grid.ravel() for grid in np.meshgrid(*map(np.flatnonzero, hopeful.T))])
    items = np.arange(len(x))[:, None]
    does = variant(*(column[rows] for column in BOX.T))
    F, G = (
        x.joint_order_cost + F[rows, items].sum(axis=0) + does.get("F", 0),
        G[rows, items].sum(axis=0) + does.get("G", 0),
    )
    best = np.inf
    for low, high in does.get("t", [(0, np.inf)]):
        t = np.clip(np.sqrt(F / G), low, high)
        costs = np.where(
            does.get("allowed", True) & (low <= high), F / t + G * t + does.get("cost", 0), np.inf
        )
        if costs.min() < best:
            best, integers = costs.min(), BOX[rows[:, costs.argmin()]]
    assert (integers < BOX.max(axis=0)).all()
    return best


def stating(*rules, cost=lambda m: None):
    def mine(model, instance):
        model.rows = pyo.ConstraintList()
        for rule in rules:
            model.rows.add(rule(model))
        return cost(model)

    return mine


def trucks(model, instance):
    model.trucks = pyo.Var(domain=pyo.PositiveIntegers)
    model.room = pyo.Constraint(expr=model.t <= 0.011 * model.trucks)
    return 200 * model.trucks / model.t


def peak(model, instance):
    model.peak = pyo.Var()
    model.most = pyo.Constraint(model.I, rule=lambda m, i: m.T[i] <= m.peak)
    return 20_000 * model.peak


CASES = {
    "t": (KIM, stating(lambda m: m.t >= 0.04), lambda *_: {"t": [(0.04, np.inf)]}),
    "t in a week": (KIM, stating(lambda m: m.t == 1 / 52), lambda *_: {"t": [(1 / 52, 1 / 52)]}),
    "t apart": (
        KIM,
        stating(lambda m: abs(m.t - 0.027) >= 0.007),
        lambda *_: {"t": [(0, 0.02), (0.034, np.inf)]},
    ),
    "t in points": (
        KIM,
        stating(lambda m: (m.t - 0.02) * (m.t - 0.035) == 0),
        lambda *_: {"t": [(0.02, 0.02), (0.035, 0.035)]},
    ),
    "t in days": (
        KIM,
        stating(lambda m: pyo.sin(m.t * 100 * math.pi) == 0),
        lambda *_: {"t": [(days / 100, days / 100) for days in range(1, 7)]},
    ),
    "nearly equal": (
        KIM,
        stating(lambda m: abs(m.T[0] - m.T[1]) <= 1e-12),
        lambda k1, *_: {"allowed": k1[0] == k1[1]},
    ),
    "k1": (KIM, stating(lambda m: m.k1[0] == m.k1[1]), lambda k1, *_: {"allowed": k1[0] == k1[1]}),
    "m1": (KIM, stating(lambda m: m.m1[0] <= 2), lambda k1, m1, *_: {"allowed": m1[0] <= 2}),
    "k2": (
        KIM,
        stating(lambda m: m.k2[0] + m.k2[1] >= 3),
        lambda k1, m1, k2, m2: {"allowed": k2.sum(0) >= 3},
    ),
    "m2": (KIM, stating(lambda m: m.m2[0] * m.m2[1] >= 15), lambda *k: {"allowed": k[3].prod(0) >= 15}),
    "runs": (
        KIM,
        stating(lambda m: sum(1 / m.T[i] for i in m.I) <= 11),
        lambda k1, *_: {"t": [((1 / k1).sum(0) / 11, np.inf)]},
    ),
    "one run": (
        KIM,
        stating(lambda m: m.U[0] == m.U[1]),
        lambda k1, m1, k2, m2: {"allowed": k1[0] * k2[0] == k1[1] * k2[1]},
    ),
    "orders": (
        KIM,
        stating(lambda m: m.q1[0] >= 0.05, lambda m: m.q2[1] <= 0.06),
        lambda k1, m1, k2, m2: {"t": [(0.05 * m1[0] / k1[0], 0.06 * m2[1] / (k1[1] * k2[1]))]},
    ),
    "fee": (
        KIM,
        stating(cost=lambda m: 900 * (m.m2[0] + m.m2[1] - 2)),
        lambda *k: {"cost": 900 * (k[3].sum(0) - 2)},
    ),
    "a third": (
        ONE,
        stating(cost=lambda m: 300 / m.q1[0] + 400_000 * m.U[0]),
        lambda k1, m1, k2, m2: {"F": 300 * m1[0] / k1[0], "G": 400_000 * k1[0] * k2[0]},
    ),
    "across": (
        KIM,
        stating(cost=lambda m: 100 * (m.k1[0] - m.k1[1]) ** 2),
        lambda k1, *_: {"cost": 100 * (k1[0] - k1[1]) ** 2},
    ),
    "not plainly positive": (
        KIM,
        stating(lambda m: m.k1[1] <= 9, cost=lambda m: 500 * (9 - m.k1[1]) + 1e4 * (m.U[0] - m.T[0])),
        lambda k1, m1, k2, m2: {
            "allowed": k1[1] <= 9,
            "cost": 500 * (9 - k1[1]),
            "G": 1e4 * k1[0] * (k2[0] - 1),
        },
    ),
    "peak": (KIM, peak, lambda k1, *_: {"G": 20_000 * k1.max(0)}),
}


@pytest.fixture
def unaided(monkeypatch):
    """Leave finding policies to SCIP. A heuristic that finds the optimum would hide a faulty model."""
    monkeypatch.setattr(extended, "descend", lambda *_: None)
    monkeypatch.setattr(whole, "descend", lambda *_: None)
    monkeypatch.setattr(cells.CellPresolve, "_offer", lambda *_: None)


def proven(instance, function):
    result = solve(instance.extend(function))
    assert (result.method, result.status, result.notes) == ("scip", "optimal", ())
    return result


@pytest.mark.parametrize("name", CASES)
@pytest.mark.usefixtures("unaided")
def test_it_matches_the_brute_force(name):
    instance, function, variant = CASES[name]
    result = proven(instance, function)
    optimum = brute_force(instance, result.cost, variant)
    assert result.lower_bound <= optimum * (1 + 1e-12)
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.cost > (4 / 3 if name == "a third" else 1.0001) * sc3opt.solve(instance, "scip").cost


@pytest.mark.parametrize("name", ["m1", "a third"])
@pytest.mark.usefixtures("unaided")
def test_the_bilinear_form_matches_the_brute_force(name, monkeypatch):
    monkeypatch.setattr(cells, "_MOST_LISTED", 0)
    instance, function, variant = CASES[name]
    result = proven(instance, function)
    assert result.cost == pytest.approx(brute_force(instance, result.cost, variant), rel=1e-6)


def test_an_integer_of_its_own():
    result = proven(ONE, trucks)
    each = (lambda *_, n=n: {"t": [(0, 0.011 * n)], "F": 200 * n} for n in range(1, 5))
    assert result.cost == pytest.approx(
        min(brute_force(ONE, 1.2 * result.cost, one) for one in each), rel=1e-6
    )
    assert result.score.variables == {"trucks": math.ceil(result.policy.t / 0.011 - 1e-9)}


def test_integers_that_cost_nothing_still_go_where_the_variant_needs_them():
    silver = example("silver-1976").select([0, 4])
    free = sc3opt.solve(silver, "scip").cost
    far = stating(lambda m: m.q1[0] <= 0.001, lambda m: m.U[1] >= 30, lambda m: m.m2[1] == 2 * m.k2[1])
    assert proven(silver, far).cost == pytest.approx(free, rel=1e-6)
    result = proven(silver, stating(cost=lambda m: 400 / m.m1[0] + m.m1[0]))
    assert (result.cost, result.policy.m1[0]) == (pytest.approx(free + 40), 20)


@pytest.mark.parametrize("miss", [3e-9, 5e-8])
@pytest.mark.usefixtures("unaided")
def test_what_scip_would_forgive_and_the_scorer_does_not_is_ruled_out(miss):
    edges = stating(lambda m: m.T[0] + m.T[1] >= 0.35 * (1 + miss), lambda m: m.t == 0.025)
    result = proven(KIM, edges)
    variant = lambda k1, *_: {"t": [(0.025, 0.025)], "allowed": k1.sum(0) > 14}  # noqa: E731
    assert result.cost == pytest.approx(brute_force(KIM, result.cost, variant), rel=1e-6)


def test_what_the_scorer_forgives_is_not():
    edges = stating(lambda m: m.T[0] + m.T[1] >= 0.35 * (1 + 1.5e-9), lambda m: m.t == 0.025)
    assert proven(KIM, edges).policy.k1.sum() == 14


@pytest.mark.parametrize(
    "rules",
    [
        [lambda m: m.t <= 0],
        [lambda m: m.t >= 2, lambda m: m.t <= 1],
        [lambda m: m.k1[0] + m.k1[1] <= 1],
        [lambda m: 2 * m.m2[0] == 5],
        [lambda m: m.U[0] <= 0.5 * m.t],
        [lambda m: sum(1 / m.T[i] for i in m.I) <= 5, lambda m: m.T[0] <= 0.1],
    ],
)
def test_infeasible_is_proven(rules):
    result = solve(KIM.extend(stating(*rules)))
    assert (result.status, result.notes) == (
        "infeasible",
        ("no policy meets the constraints of extension mine",),
    )


def test_a_search_that_can_neither_find_nor_refute_ends(monkeypatch):
    monkeypatch.setattr(extended, "_PATIENCE", 0.5)
    result = solve(KIM.extend(stating(lambda m: m.k1[0] ** 2 == 2 * m.k1[1] ** 2)))
    assert (result.status, "meets the constraints" in result.notes[0]) == ("no-solution", True)


def test_a_limit_can_be_part_of_the_conflict():
    result = solve(KIM.replace(max_lot=KIM.demand / 10).extend(stating(lambda m: m.T[1] >= 0.2)))
    assert result.status == "infeasible"


@pytest.mark.usefixtures("unaided")
def test_far_off_is_not_infeasible(monkeypatch):
    far = stating(lambda m: m.k2[0] >= 9, lambda m: m.k1[0] == 1, lambda m: m.m1[0] == 1)
    cost = proven(ONE, far).cost
    assert cost == pytest.approx(
        min(sc3opt.score(ONE, sc3opt.Policy([1], [1], [9], [m])).cost for m in range(1, 40))
    )
    monkeypatch.setattr(extended, "impossible", lambda *_: False)
    assert proven(ONE, far).cost == pytest.approx(cost)
    monkeypatch.setattr(extended, "_HOPELESS", 0.01)
    result = solve(ONE.extend(far))
    assert (result.status, "a dearer one may" in result.notes[0]) == ("no-solution", True)
    assert 80_391 < result.lower_bound < cost


def test_scip_is_not_believed_beyond_its_numerics(monkeypatch):
    huge = ONE.extend(stating(lambda m: m.m2[0] >= 10**11 * m.k1[0]))
    result = solve(huge)
    assert result.status == "feasible"
    assert result.lower_bound <= sc3opt.score(huge, sc3opt.Policy([1], [1], [440_958], [10**11])).cost
    monkeypatch.setattr(extended, "_widen", lambda *_: None)
    assert solve(ONE.extend(stating(cost=lambda m: 5e5 - (1e-5 * m.m2[0]) ** 2))).lower_bound is None


@pytest.mark.parametrize("family", ["bill-safety", "jrd", "limited"])
@pytest.mark.usefixtures("unaided")
def test_a_limit_stated_as_an_extension_gives_the_same_optimum(family):
    instance = generate(family, 2).replace(unit_value=1.0)
    policy = sc3opt.solve(instance, "scip").policy
    budget = 0.8 * float(instance.demand @ policy.k1) * policy.t
    instance = instance.with_limit("lot_budget", None)
    mine = stating(lambda m: sum(instance.demand[i] * m.T[i] for i in m.I) <= budget)
    native = sc3opt.solve(instance.with_limit("lot_budget", budget), "scip")
    assert proven(instance, mine).cost == pytest.approx(native.cost, rel=1e-6)


@pytest.mark.usefixtures("unaided")
def test_a_very_poor_first_policy_does_not_widen_the_gap(monkeypatch):
    poor = sc3opt.Policy([4, 10], [3, 4], [1, 1], [10**7, 3])
    monkeypatch.setattr(extended, "descend", lambda state, *_: state.offer(poor))
    for edge in (6, 7):
        result = proven(KIM, stating(lambda m, edge=edge: m.m2[0] + m.m2[1] >= edge))
        optimum = brute_force(KIM, result.cost, lambda *k, edge=edge: {"allowed": k[3].sum(0) >= edge})
        assert result.lower_bound <= optimum <= result.cost * (1 + 1e-12)


def test_a_limit_on_the_runs_of_ten_items():
    instance = generate("typical", 10)
    free = sc3opt.solve(instance, "scip").policy
    most = 0.7 * (1 / free.k1).sum() / free.t
    result = proven(instance, stating(lambda m: sum(1 / m.T[i] for i in m.I) <= most))
    hours = {"runs": sc3opt.Resource(most, uses={"manufacturer_setup": 1})}
    assert result.cost == pytest.approx(
        sc3opt.solve(instance.replace(resources=hours), "scip").cost, rel=1e-6
    )


def test_wherever_time_runs_out_the_bound_is_valid(monkeypatch):
    instance = KIM.extend(CASES["runs"][1])
    optimum, bounds = solve(instance).cost, []
    for looks in (0, 30, 150, 300):
        answers = iter([False] * looks)
        monkeypatch.setattr("sc3opt.settings.Deadline.passed", property(lambda _, a=answers: next(a, True)))
        result = solve(instance)
        assert (result.status, result.notes) == ("feasible", ("no proof: the time limit ended the search",))
        bounds.append(result.lower_bound)
    assert bounds == sorted(bounds)
    assert bounds[0] < 94_428 < bounds[-1] < optimum


def test_the_first_bound_is_the_optimum_without_the_extension(monkeypatch):
    monkeypatch.setattr(extended, "_widen", lambda *_: None)
    instance = generate("typical", 50)
    result = solve(instance.extend(stating(lambda m: m.t >= 1)))
    assert result.lower_bound == pytest.approx(sc3opt.solve(instance, "scip").cost, rel=2e-7)


def test_an_extension_that_does_not_bind_needs_no_model_of_its_own():
    result = proven(generate("typical", 50), stating(lambda m: m.t <= 1, cost=lambda m: 7))
    assert result.details["levels"] == 0


@pytest.mark.parametrize("family", ["jrp", "jrd"])
@pytest.mark.usefixtures("unaided")
def test_the_cycles_that_a_model_lacks_are_its_lots(family):
    instance = generate(family, 2)
    policy = sc3opt.solve(instance, "scip").policy
    least = 2 * policy.k1[1]
    through_k1 = proven(instance, stating(lambda m: m.k1[1] >= least))
    through_q2 = proven(instance, stating(lambda m: m.q2[1] >= least * m.t))
    assert through_q2.cost == pytest.approx(through_k1.cost, rel=1e-6)
    assert solve(instance.extend(stating(lambda m: m.U[0] == 2 * m.T[0]))).status == "infeasible"


@pytest.mark.parametrize("base", [lambda m: -1, lambda m: 0, lambda m: m.k1[1] - 1, lambda m: m.t - 1])
def test_a_variable_exponent_needs_a_positive_base(base):
    with pytest.raises(sc3opt.ExtensionError, match=r"rows\[1\] has a variable exponent on a base that may"):
        KIM.extend(stating(lambda m: base(m) ** m.k1[0] <= 0))


def test_a_positive_base_is_taken():
    policy = sc3opt.Policy([2, 3], [1, 1], [1, 1], [1, 1], t=0.5)
    extended = KIM.extend(stating(cost=lambda m: (m.t + 1 / m.T[1]) ** m.k1[0] + (m.k1[1] - 0.5) ** m.k1[0]))
    assert sc3opt.score(extended, policy).by_layer["extension"] == pytest.approx((7 / 6) ** 2 + 2.5**2)


def machines(model, instance):
    """Share the runs between two machines, and pay for the busier one."""
    model.first, model.peak = pyo.Var(model.I, domain=pyo.Binary), pyo.Var(bounds=(0, None))
    model.one = pyo.Constraint(expr=sum(model.first[i] / model.T[i] for i in model.I) <= model.peak)
    model.other = pyo.Constraint(expr=sum((1 - model.first[i]) / model.T[i] for i in model.I) <= model.peak)
    return 100 * model.peak


@pytest.fixture
def tied(monkeypatch):
    """Leave own variables to SCIP, as the scorer does where many are tied together."""
    monkeypatch.setattr("sc3opt.extension.scoring.VariantScorer.search", None)


@pytest.mark.usefixtures("tied")
def test_scoring_own_variables_is_held_to_the_time_limit(monkeypatch):
    minimise, given = own.minimise, []

    def out_of_time(model, deadline, options):
        given.append(deadline.remaining)
        return minimise(model, Deadline(0), options)

    monkeypatch.setattr(own, "minimise", out_of_time)
    result = solve(KIM.extend(machines), time_limit=50)
    assert (result.status, "while SCIP sought the best values" in result.notes[0]) == ("no-solution", True)
    assert result.lower_bound == pytest.approx(sc3opt.solve(KIM, "scip").cost, rel=1e-6)
    assert max(given) < 50


@pytest.mark.usefixtures("tied")
def test_a_policy_that_was_scored_needs_no_second_call_of_scip(monkeypatch):
    instance = KIM.extend(machines)
    first = sc3opt.score(instance, sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3]))
    monkeypatch.setattr(own, "minimise", None)
    assert sc3opt.score(instance, first.policy).cost == first.cost


@pytest.mark.usefixtures("tied")
def test_own_variables_that_are_too_hard_give_no_score(monkeypatch):
    monkeypatch.setitem(own._OPTIONS, "limits/nodes", 0)
    with pytest.raises(sc3opt.UnsupportedError, match="could not prove the best values"):
        sc3opt.score(KIM.extend(machines), sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3]))


def test_the_descent_searches_few_policies_between_looks_at_the_clock(monkeypatch):
    costs, searched = descent.extended_costs, []

    def counted(instance, cost_model, k1, *rest):
        searched.append(len(k1) * (rest[-1] is None))
        return costs(instance, cost_model, k1, *rest)

    monkeypatch.setattr(descent, "extended_costs", counted)
    monkeypatch.setattr(descent, "_ROUNDS", 1)
    monkeypatch.setattr(extended, "_widen", lambda *_: None)
    instance = generate("typical", 50)
    variant = instance.extend(stating(cost=lambda m: sum(9_000 * pyo.exp(m.T[i]) for i in m.I)))
    start = sc3opt.solve(instance, "scip").policy.with_cycle(None)
    assert solve(variant).cost < sc3opt.score(variant, start).cost
    assert 0 < max(searched) <= 10
