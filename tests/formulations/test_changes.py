"""A changed model gives the right answer, or an error that names the way out."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition

import sc3opt
from sc3opt.formulations import FORMULATIONS, build, cost_of, policy_of
from sc3opt.methods.mip.scip import solve_model
from sc3opt.settings import Deadline
from sc3opt.solvers.scip import minimise
from tests.support import example

KIM = example("kim-2")
BEST_T = 0.0264752
each_formulation = pytest.mark.parametrize("formulation", FORMULATIONS)


def constrained(formulation, rule, ceiling=95_500, instance=KIM):
    model = build(instance, formulation, ceiling=ceiling)
    model.mine = pyo.Constraint(expr=rule(model))
    return model


def refused_by_all(model, words):
    for call in (solve_model, policy_of, lambda model: cost_of(model, 0.0)):
        with pytest.raises(sc3opt.UnsupportedError, match=words) as caught:
            call(model)
        assert "extend" in str(caught.value) or "add a constraint" in str(caught.value)


def cost(model):
    results = solve_model(model)
    scored = sc3opt.score(KIM, policy_of(model)).cost
    assert cost_of(model, results.incumbent_objective) == pytest.approx(scored, rel=1e-6)
    assert cost_of(model, results.objective_bound) == pytest.approx(scored, rel=1e-6)
    return scored


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.add_component("mine", pyo.Constraint(expr=m.t >= 1.1 * BEST_T)),
        lambda m: m.add_component(
            "part", pyo.Block(rule=lambda b: b.add_component("c", pyo.Constraint(expr=m.t <= 1)))
        ),
        lambda m: next(m.component_data_objects(pyo.Var)).fix(),
    ],
)
@each_formulation
def test_constraints_need_a_ceiling(formulation, change):
    model = build(KIM, formulation)
    change(model)
    refused_by_all(model, "without a ceiling")


@each_formulation
def test_a_constraint_on_t_gives_a_policy_with_its_t(formulation):
    assert cost(constrained(formulation, lambda m: m.t >= 1.1 * BEST_T)) == pytest.approx(94_657.45, abs=0.06)


def test_only_cycles_takes_the_other_integers():
    assert cost(constrained("cycles", lambda m: m.m1[0] <= 2)) == pytest.approx(95_387.75, abs=0.01)
    model = build(KIM, "cycles", ceiling=95_500)
    model.m1[0].setub(2)
    assert cost(model.clone()) == pytest.approx(95_387.75, abs=0.01)
    for rule in (lambda m: m.m1[0] <= 2, lambda m: m.t * m.k2[1] + m.m2[0] >= 4, lambda m: m.dF <= -1):
        refused_by_all(constrained("selection", rule), "only the best m1, k2 and m2")


def test_an_integer_that_costs_nothing_has_no_range():
    silver = example("silver-1976")
    refused_by_all(
        constrained("cycles", lambda m: m.q1[2] <= m.t, 230, silver), r"m1\[2\], which the cost does not"
    )
    model = constrained("cycles", lambda m: m.k1[4] <= 2, 230, silver)
    solve_model(model)
    assert policy_of(model).k1.max() == 2


def replace_objective(model):
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=model.cost)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.objective.set_value(m.objective.expr + 40 * m.k1[0]), "objective was changed"),
        (lambda m: m.objective.set_sense(pyo.maximize), "objective was changed"),
        (lambda m: m.del_component("objective"), "objective was changed"),
        (lambda m: m.add_component("second", pyo.Objective(expr=m.t)), "objective was changed"),
        (replace_objective, "objective was changed"),
        (lambda m: m.cost.set_value(m.cost.expr + 5), "cost, which is the model's own"),
        (lambda m: next(m.component_data_objects(pyo.Constraint)).deactivate(), "the model's own"),
        (lambda m: m.del_component(next(m.component_objects(pyo.Constraint))), "the model's own"),
        (lambda m: pyo.TransformationFactory("core.relax_integer_vars").apply_to(m), "the model's own"),
        (lambda m: m.t_scaled.setub(100), "outside its proven range"),
    ],
)
@each_formulation
def test_the_models_own_parts_must_stay(formulation, change, words):
    model = build(KIM, formulation, ceiling=94_500)
    change(model)
    refused_by_all(model, words)


@pytest.mark.parametrize("rule", [lambda m: m.k1[0] >= 900, lambda m: m.t >= 1.1 * BEST_T])
@each_formulation
def test_nothing_above_the_ceiling_passes_for_an_optimum(formulation, rule):
    model = constrained(formulation, rule, ceiling=94_650)
    results = solve_model(model)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    assert cost_of(model, results.objective_bound) == pytest.approx(94_650)
    for read in (policy_of, lambda model: cost_of(model, results.incumbent_objective)):
        with pytest.raises(sc3opt.PolicyError, match="raise the ceiling"):
            read(model)


def test_the_ceiling_may_be_the_optimum():
    optimum = cost(constrained("cycles", lambda m: m.m1[0] <= 2))
    assert cost(constrained("cycles", lambda m: m.m1[0] <= 2, optimum)) == optimum


def test_another_solver_is_held_to_the_ceiling_too():
    model = constrained("cycles", lambda m: m.cost >= 95_600)
    results = minimise(model, Deadline(None), {"limits/solutions": 1})
    for read in (policy_of, lambda model: cost_of(model, results.incumbent_objective)):
        with pytest.raises(sc3opt.UnsupportedError, match="above the ceiling"):
            read(model)


@each_formulation
def test_neither_the_start_nor_an_earlier_solution_passes_for_one(formulation):
    model = constrained(formulation, lambda m: m.k1[0] <= 4)
    with pytest.raises(sc3opt.PolicyError, match="still holds its start"):
        policy_of(model)
    assert cost(model) == pytest.approx(94_428.103)
    model.more = pyo.Constraint(expr=model.k1[0] >= 5)
    assert solve_model(model).incumbent_objective is None
    with pytest.raises(sc3opt.PolicyError, match="values break more"):
        policy_of(model)


def test_out_of_time_there_is_a_bound_and_no_policy():
    model = constrained("selection", lambda m: m.k1[0] >= 5)
    results = solve_model(model, time_limit=1e-9)
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    assert 90_000 < cost_of(model, results.objective_bound) < 94_428
    with pytest.raises(sc3opt.PolicyError, match="no solution is loaded"):
        policy_of(model)


def test_an_extended_instance_is_not_built_without_its_extension():
    with pytest.raises(sc3opt.UnsupportedError, match="solve it with the method scip"):
        build(KIM.extend(lambda model, _: model.k1[0]))


def with_ordered_sets(*sets, level=1):
    model = build(KIM, "cycles", ceiling=95_500)
    model.z = pyo.Var(range(4), bounds=(0, 1))
    model.rows = pyo.ConstraintList()
    model.rows.add(model.z[0] + model.z[1] + model.z[2] >= 1)
    model.sets = pyo.SOSConstraint(
        range(len(sets)), rule=lambda m, place: [m.z[member] for member in sets[place]], sos=level
    )
    return model


def test_an_ordered_set_that_the_writer_would_change_is_refused():
    fixed = with_ordered_sets([0, 1])
    fixed.z[0].fix(1)
    for model, words in (
        (with_ordered_sets([0, 1], [1, 2]), r"sets\[1\] .* z\[1\] is in sets\[0\] too"),
        (with_ordered_sets([0, 3, 1], level=2), r"z\[3\] is in no constraint"),
        (fixed, r"z\[0\] is fixed"),
    ):
        with pytest.raises(sc3opt.UnsupportedError, match=words):
            solve_model(model)


def test_values_that_break_an_ordered_set_are_no_solution():
    model = with_ordered_sets([0, 1, 2])
    assert cost(model) == pytest.approx(94_428.103)
    model.z.set_values({0: 1, 1: 1, 2: 0})
    with pytest.raises(sc3opt.PolicyError, match=r"values break sets\[0\]"):
        policy_of(model)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: setattr(m, "cap", m.m1[0] <= 1), "model.cap is a bare comparison"),
        (lambda m: setattr(m, "cap", [pyo.Constraint(expr=m.m1[0] <= 1)]), "model.cap holds a Constraint"),
        (lambda m: setattr(m.m1, "bounds", (1, 1)), "model.m1.bounds has no effect"),
        (lambda m: setattr(m.t, "domain", [0.02, 0.04]), "model.t.domain has no effect"),
        (lambda m: setattr(m.t_scaled, "domain", [0.9, 1.0, 1.05]), "domain of t_scaled has gaps"),
        (
            lambda m: setattr(m, "c", pyo.LogicalConstraint(expr=pyo.lor(m.t <= 1, m.t >= 2))),
            "c is a Logical",
        ),
    ],
)
def test_what_a_solver_would_not_see_is_refused(change, words):
    model = build(KIM, "cycles", ceiling=95_500)
    change(model)
    for call in (solve_model, policy_of):
        with pytest.raises(sc3opt.UnsupportedError, match=words):
            call(model)
