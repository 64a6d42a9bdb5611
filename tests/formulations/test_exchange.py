"""Exporting a model, solving it elsewhere, and reading the policy back."""

import pyscipopt
import pytest

import sc3opt
from sc3opt.formulations import FORMULATIONS, build, cost_of, export, read_solution
from sc3opt.generate import generate
from tests.support import example


def solved(path):
    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(str(path))
    solver.setParam("nlp/disable", True)
    solver.setParam("limits/absgap", 1e-3)
    solver.optimize()
    return solver


@pytest.mark.parametrize("instance", [example("kim-2"), generate("bill", 2), generate("jrp", 4)], ids=str)
@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.usefixtures("poor_start")
def test_there_is_a_way_back_from_any_kind_of_solution(instance, formulation, tmp_path):
    path, own, ampl = (tmp_path / name for name in ("model.nl", "own.sol", "ampl.sol"))
    export(instance, path, formulation)
    solver, optimum = solved(path), sc3opt.solve(instance, "scip").cost
    model = build(instance, formulation)
    assert cost_of(model, solver.getObjVal()) == pytest.approx(optimum, rel=1e-6)
    assert f"cost = {model.reference.value!r}" in path.read_text().splitlines()[0]

    named = {variable.name: solver.getVal(variable) for variable in solver.getVars()}
    values = [value for _, value in sorted((int(n[1:]), v) for n, v in named.items() if n[1:].isdigit())]
    solver.writeBestSol(str(own))
    ampl.write_text(
        "\n".join(
            map(
                str,
                [
                    "solved",
                    "",
                    "Options",
                    3,
                    1,
                    1,
                    0,
                    2,
                    2,
                    len(values),
                    len(values),
                    0.5,
                    0.5,
                    *values,
                    "objno 0 0",
                ],
            )
        )
    )
    for solution in (named, values, own, str(ampl)):
        assert sc3opt.score(instance, read_solution(path, solution)).cost == pytest.approx(optimum, rel=1e-6)


def test_what_is_no_solution_is_refused(tmp_path):
    path, other = tmp_path / "model.nl", tmp_path / "other.sol"
    export(example("kim-1"), path)
    count = int(path.read_text().splitlines()[1].split()[0])
    for text, words in (
        (
            f"infeasible\n\nOptions\n3\n1\n1\n0\n0\n0\n{count}\n{count}\n" + "1\n" * count + "objno 0 200",
            "no value",
        ),
        ("no solution available", "no value"),
        ("Options\nrubbish", "not a solution in"),
    ):
        other.write_text(text)
        with pytest.raises(sc3opt.InputError, match=words):
            read_solution(path, other)
    for solution, words in (
        ([1.0], "has 1 values"),
        ([1.5] * count, "the value 1.5"),
        ("absent.sol", "cannot be read"),
    ):
        with pytest.raises(sc3opt.InputError, match=words):
            read_solution(path, solution)
    with pytest.raises(sc3opt.InputError, match="not a model that sc3opt has exported"):
        read_solution(other, [])


def test_export_wants_its_suffix_and_overwrites_nothing(tmp_path):
    with pytest.raises(sc3opt.InputError, match=r"\.nl"):
        export(example("kim-1"), tmp_path / "model.lp")
    (tmp_path / "model.nl").write_text("mine")
    with pytest.raises(sc3opt.InputError, match="exists"):
        export(example("kim-1"), tmp_path / "model.nl")
    assert (tmp_path / "model.nl").read_text() == "mine"
