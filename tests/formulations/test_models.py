import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.bounds.ranges import proven_ranges
from sc3opt.formulations import FORMULATIONS, build, cost_of, policy_of
from sc3opt.formulations.selection.chords import AXES, chord_cost, set_chords
from sc3opt.formulations.selection.model import hull_model
from sc3opt.methods.mip.scip import solve_model
from tests.brute_force import brute_force
from tests.random_instances import LIMIT_KINDS, limited_instance
from tests.support import LIMITED_CASES, choices, example

each_formulation = pytest.mark.parametrize("formulation", FORMULATIONS)


@each_formulation
@pytest.mark.parametrize(
    "instance", [example("kim-2"), LIMITED_CASES[0]["instance"]], ids=["free", "limited"]
)
def test_the_initial_values_are_a_feasible_policy_at_its_true_cost(formulation, instance):
    model = build(instance, formulation, "no-shortage")
    scored = sc3opt.score(instance, policy_of(model), "no-shortage")
    assert pyo.value(model.cost) == pytest.approx(scored.cost, rel=1e-12)
    assert cost_of(model, pyo.value(model.objective)) == pytest.approx(scored.cost, rel=1e-12)
    assert pyo.value(model.t) == pytest.approx(scored.t, rel=1e-12)
    assert all(
        min(row.lslack(), row.uslack()) > -1e-8 for row in model.component_data_objects(pyo.Constraint)
    )


@each_formulation
def test_a_constraint_of_ones_own(formulation):
    instance = example("kim-2")
    model = build(instance, formulation, ceiling=97_000)
    model.together = pyo.Constraint(expr=model.k1[0] == model.k1[1])
    results = solve_model(model)
    box = {"m1": (1, 8), "k2": (1, 3), "m2": (1, 8)}
    best = min(sc3opt.solve(instance, "enumeration", box=box | {"k1": (k, k)}).cost for k in range(1, 12))
    assert best > 94_429
    assert best <= 98_000
    assert sc3opt.score(instance, policy_of(model)).cost == pytest.approx(best, rel=1e-6)
    assert cost_of(model, results.objective_bound) == pytest.approx(best, rel=1e-6)


def test_cycles_takes_constraints_on_any_integer():
    model = build(example("kim-1"), "cycles", ceiling=90_000)
    model.long_runs = pyo.Constraint(expr=model.k2[0] + model.m2[0] >= 7)
    solve_model(model)
    box = {"k1": (1, 15), "m1": (1, 5), "k2": (1, 4), "m2": (1, 8)}
    listing = sc3opt.solve(example("kim-1"), "enumeration", box=box, listing=True).details["listing"]
    best = min((s for s in listing if s.policy.k2 + s.policy.m2 >= 7), key=lambda s: s.cost)
    assert choices(policy_of(model)) == choices(best.policy)


@pytest.mark.parametrize("limit", LIMIT_KINDS)
@pytest.mark.usefixtures("poor_start")
def test_both_formulations_honour_each_limit(limit):
    instance, optimum = next(
        (instance, optimum)
        for instance in (limited_instance(limit, seed, items=2) for seed in range(10))
        if (optimum := brute_force(instance)) is not None
    )
    for formulation in FORMULATIONS:
        result = sc3opt.solve(instance, "scip", formulation=formulation)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(optimum, rel=1e-6)


@pytest.mark.usefixtures("poor_start")
def test_coarse_chords_give_a_bound_strictly_below_the_optimum():
    model = hull_model("chords", proven_ranges(example("kim-2")))
    set_chords(model, dict.fromkeys(AXES, ()))
    assert 85_000 < chord_cost(model, solve_model(model).objective_bound) < 94_400
