"""Both forms of cycles, and chords, on every model and limit."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.bounds.ranges import CoupledVariables, proven_ranges, uncoupled
from sc3opt.formulations import build, policy_of
from sc3opt.formulations.cycles import model as choice
from sc3opt.formulations.cycles.tables import holding, listed, pruned, rows_of, terms_of
from sc3opt.generate import generate
from tests.support import EXTENSION_CASES, case_name, example

SMALL = [case for case in EXTENSION_CASES if len(case["instance"]) <= 2]


@pytest.fixture(params=["indicators", "bilinear"])
def form(request, monkeypatch):
    if request.param == "bilinear":
        monkeypatch.setattr(choice, "_MOST_ROWS", -(10**9))


def optimum_of(case):
    return case["optimum"]["paper"] if isinstance(case["optimum"], dict) else case["optimum"]


@pytest.mark.parametrize("case", SMALL, ids=case_name)
@pytest.mark.usefixtures("poor_start")
def test_it_finds_the_known_optima(case):
    result = sc3opt.solve(case["instance"], "scip", formulation="cycles")
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum_of(case), rel=1e-6))


@pytest.mark.parametrize("family", ["bill", "jrp", "jrd"])
@pytest.mark.usefixtures("poor_start")
def test_highs_takes_bills_and_the_classical_models(family):
    instance = generate(family, 4)
    result = sc3opt.solve(instance, "highs")
    assert (result.status, result.cost) == ("optimal", pytest.approx(sc3opt.solve(instance, "scip").cost))


@pytest.mark.parametrize("family", ["bill-safety", "jrd", "limited", "three-resources"])
@pytest.mark.usefixtures("form")
def test_the_start_keeps_every_row_at_its_true_cost_and_cycles(family):
    instance = generate(family, 2)
    model = build(instance, "cycles", ceiling=1.002 * proven_ranges(instance).ceiling)
    policy, t = policy_of(model), pyo.value(model.t)
    assert pyo.value(model.cost) == pytest.approx(sc3opt.score(instance, policy).cost, rel=1e-11)
    assert (
        min(min(row.lslack(), row.uslack()) for row in model.component_data_objects(pyo.Constraint)) > -1e-8
    )
    U = instance.tree.to_components(policy.k1) * policy.k2 * t
    assert [pyo.value(q) for q in model.q2.values()] == pytest.approx(
        instance.tree.to_materials(U) / policy.m2
    )
    assert pyo.value(model.T_scaled[1]) == pytest.approx(1)


@pytest.mark.parametrize("family", ["jrp-safety", "jrd", "one-resource"])
@pytest.mark.usefixtures("form", "poor_start")
def test_both_forms_agree_with_selection(family):
    instance = generate(family, 1)
    result = sc3opt.solve(instance, "scip", formulation="cycles")
    assert (result.status, result.cost) == ("optimal", pytest.approx(sc3opt.solve(instance, "scip").cost))


@pytest.mark.parametrize("instance", [example("kim-1"), generate("safety", 1)], ids=["plain", "safety"])
def test_pruning_keeps_every_policy_within_the_ceiling(instance):
    ceiling = 1.02 * proven_ranges(instance).ceiling
    ranges, coupled = (
        proven_ranges(instance, ceiling=ceiling),
        CoupledVariables(*(~flags for flags in uncoupled(instance.tree))),
    )
    tables = listed(ranges, ranges.t, coupled)
    found = pruned(tables, terms_of(ranges.form, tables), coupled, ranges.t, ceiling, lambda: None)
    kept = holding(tables, found.kept)
    assert len(kept["m2"]) < len(tables["m2"]) / 2

    box = np.array(list(itertools.product(range(1, 16), range(1, 9), range(1, 5), range(1, 9))))
    costs = np.array([ranges.form.value(t, *box.T[:, :, None] * 1.0) for t in np.geomspace(0.003, 0.2, 600)])
    within = box[costs.min(axis=0) <= ceiling]
    assert len(within) > 10
    assert found.bound <= costs.min()
    for integers in within:
        assert all(marks.any() for marks in rows_of(kept, sc3opt.Policy(*integers[:, None])).values())


def test_two_hundred_items():
    instance = generate("typical", 200)
    result = sc3opt.solve(instance, "scip", formulation="cycles")
    assert (result.status, result.cost) == ("optimal", pytest.approx(sc3opt.solve(instance, "scip").cost))
