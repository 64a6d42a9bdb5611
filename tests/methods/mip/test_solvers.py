"""The methods scip and highs."""

import subprocess
import sys

import pytest

import sc3opt
from sc3opt.bounds.ranges import proven_ranges
from sc3opt.generate import generate
from sc3opt.methods.mip import scip_link
from sc3opt.methods.mip.proof import CutoffSearch
from sc3opt.methods.mip.state import Unfinished
from sc3opt.settings import Deadline
from tests.support import CASES, COST_MODELS, case_name, example

SMALL = [case for case in CASES if len(case["instance"]) <= 2]


@pytest.mark.parametrize("case", [case for case in CASES if len(case["instance"]) <= 3], ids=case_name)
@pytest.mark.usefixtures("poor_start")
def test_the_solvers_find_the_optimum_themselves(case):
    instance = case["instance"]
    assert proven_ranges(instance).ceiling > case["optimum"]["paper"] * (1 + 1e-6)
    for method in ("scip",) if instance.has_limits else ("scip", "highs"):
        result = sc3opt.solve(instance, method)
        assert result.status == "optimal"
        assert result.cost == pytest.approx(case["optimum"]["paper"], rel=1e-6)


@pytest.mark.parametrize("case", SMALL, ids=case_name)
def test_the_formulation_cycles(case):
    for cost_model in case["optimum"].keys() & COST_MODELS:
        result = sc3opt.solve(case["instance"], "scip", cost_model=cost_model, formulation="cycles")
        assert result.status == "optimal"
        assert result.cost == pytest.approx(case["optimum"][cost_model], rel=1e-6)


@pytest.mark.parametrize(("method", "items"), [("scip", 200), ("highs", 20)])
def test_larger_instances(method, items):
    instance = generate("typical", items)
    result = sc3opt.solve(instance, method)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(sc3opt.solve(instance, "exact").cost, rel=1e-6)


@pytest.mark.parametrize(("method", "parameters"), [("scip", {"formulation": "cycles"}), ("highs", {})])
def test_at_a_time_limit_there_is_a_policy_and_a_valid_bound(method, parameters):
    instance = generate("long-supplier-runs", 20_000)
    result = sc3opt.solve(instance, method, time_limit=1, **parameters)
    assert result.status == "feasible"
    assert result.notes == ("no proof: the time limit ended the search",)
    assert result.lower_bound <= sc3opt.solve(instance, "exact").cost <= result.cost * (1 + 1e-9)


@pytest.mark.parametrize(
    ("method", "parameters"), [("scip", {}), ("scip", {"formulation": "cycles"}), ("highs", {})]
)
def test_time_may_run_out_while_the_model_is_built(method, parameters, monkeypatch, capfd, caplog):
    for looks in (1, 30, 150, 170, 190):
        answers = iter([False] * looks)

        def check_time(_, answers=answers):
            if next(answers, True):
                raise Unfinished("stopped")

        monkeypatch.setattr(CutoffSearch, "check_time", check_time)
        result = sc3opt.solve(generate("typical", 30), method, **parameters)
        assert (result.status, result.notes) == ("feasible", ("no proof: stopped",))
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


def test_a_bound_that_a_known_policy_refutes_is_dropped():
    instance = example("kim-2")
    ranges = proven_ranges(instance)
    proof = CutoffSearch(instance, "paper", ranges.relaxation, ranges.start, Deadline(None), 1e-7)
    proof.aim(proof.cost)
    with pytest.raises(Unfinished, match="numerical trouble"):
        proof.raise_bound(proof.best.cost * 1.0001)
    assert proof.bound == ranges.lower_bound
    assert not proof.closed


def test_the_solvers_never_load_the_exact_method():
    code = (
        "import sys, sc3opt; from sc3opt.generate import generate\n"
        "for method in ('scip', 'highs', 'enumeration'): sc3opt.solve(generate('typical', 2), method)\n"
        "print([name for name in sys.modules if name.startswith('sc3opt.methods.exact')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize("bad", [{"formulation": "selction"}, {"gap": 1e-12}, {"log": "yes"}])
def test_bad_parameters_are_refused(bad):
    with pytest.raises(sc3opt.InputError, match=next(iter(bad))):
        sc3opt.solve(example("kim-1"), "scip", **bad)


@pytest.mark.usefixtures("poor_start")
def test_highs_keeps_an_optimum_that_lies_next_to_a_knot(monkeypatch):
    monkeypatch.setattr(
        CutoffSearch, "worth_narrowing", 0.0
    )  # So that the second round has the first one's knots.
    case = next(case for case in CASES if case_name(case) == "inverted-holding-1-1")
    result = sc3opt.solve(case["instance"], "highs")
    assert (result.status, result.details["rounds"]) == ("optimal", 2)
    assert result.cost == pytest.approx(case["optimum"]["paper"], rel=1e-9)


def test_an_ordinary_budget_causes_no_trouble_in_the_lp(monkeypatch):
    monkeypatch.setattr(scip_link, "_SECOND_TRY", {"limits/nodes": 0})
    assert sc3opt.solve(generate("limited", 50, index=2), "scip").status == "optimal"


@pytest.mark.parametrize(("failures", "status"), [(1, "optimal"), (2, "feasible")])
def test_scip_gets_a_second_try(failures, status, monkeypatch):
    minimise, answers = scip_link.minimise, iter([True] * failures)

    def failing(*arguments, **keywords):
        if next(answers, False):
            raise scip_link.ScipError("SCIP failed")
        return minimise(*arguments, **keywords)

    monkeypatch.setattr(scip_link, "minimise", failing)
    assert sc3opt.solve(example("kim-2"), "scip").status == status
