"""SCIP's claims stand only where every intermediate value is moderate."""

import math
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition

from sc3opt.formulations import build
from sc3opt.methods.mip.scip import solve_model
from sc3opt.settings import Deadline
from sc3opt.solvers import scip
from sc3opt.solvers.trust import Graph
from tests.support import example


def solved(row, objective=lambda m: m.n + m.x, n=(1, 100), x=(0, 10)):
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(domain=pyo.Integers, bounds=n), pyo.Var(bounds=x)
    model.row, model.objective = pyo.Constraint(expr=row(model)), pyo.Objective(expr=objective(model))
    return scip.minimise(model, Deadline(20), {})


@pytest.mark.parametrize(
    ("row", "bounds", "words"),
    [
        (lambda m: pyo.log(pyo.exp(-m.n) + m.x) <= -25, {}, "argument of a logarithm"),
        (lambda m: pyo.log10(m.x) + m.n <= -11, {}, "argument of a logarithm"),
        (lambda m: m.x**-0.25 >= 1000 * m.n, {}, "a divisor"),
        (lambda m: pyo.log(pyo.exp(m.n) + m.x) >= 60, {}, "may exceed|as large as"),
        (lambda m: 1e-10 * m.n >= 1 + m.x, {"n": (1, None)}, "coefficients"),
        (lambda m: (1e-5 * m.n + 1) ** 2 >= 9 + m.x, {"n": (1, None)}, "coefficients"),
        (lambda m: 1e9 * m.x * m.n == 0.5, {}, "magnified"),
        (lambda m: m.n >= 1e6 * m.x, {"n": (1, None), "x": (1e5, None)}, "as large as"),
    ],
)
def test_a_feasible_model_with_extreme_values_gets_no_claim(row, bounds, words):
    results = solved(row, **bounds)
    assert any(word in results.extra_info["doubt"] for word in words.split("|"))
    assert (results.termination_condition, results.objective_bound) == (
        TerminationCondition.unknown,
        -math.inf,
    )
    assert results.solution_status != SolutionStatus.optimal


@pytest.mark.parametrize(
    ("row", "objective", "bounds", "optimum"),
    [
        (lambda m: pyo.log(m.x) >= 0, lambda m: m.n + m.x, {}, 2),  # The row keeps x from 0.
        (lambda m: m.n >= 2, lambda m: m.n + m.x + 1 / m.x, {"x": (0, None)}, 4),  # The objective does.
        (lambda m: m.n >= 2, lambda m: pyo.exp(m.n) + m.x, {"n": (1, None)}, math.e**2),
        (lambda m: m.x >= 1, lambda m: 1e10 * ((1e-10 * m.x + 1e-10) * m.n), {}, 2),  # The units cancel.
        (lambda m: pyo.sqrt(m.x) + m.n >= 1, lambda m: m.n + m.x, {}, 1),
        (lambda m: pyo.exp(m.n) + m.x <= 2, lambda m: 1 / m.x, {"n": (1, None)}, math.inf),
    ],
)
def test_extreme_values_that_no_better_point_has_cost_no_proof(row, objective, bounds, optimum):
    results = solved(row, objective, **bounds)
    assert (results.extra_info["doubt"], results.objective_bound) == (None, pytest.approx(optimum, rel=1e-5))


def test_a_row_of_ones_own_is_checked_too():
    model = build(example("kim-1"), "cycles", ceiling=90_000)
    model.mine = pyo.Constraint(expr=pyo.log(1e-11 * model.m1[0] + 1e-11 * model.m2[0]) <= math.log(9e-11))
    results = solve_model(model)
    assert results.termination_condition == TerminationCondition.unknown
    assert "logarithm" in results.extra_info["doubt"]


def test_propagation_keeps_every_feasible_point():
    random = np.random.default_rng(0)
    steps = [
        *(lambda a, b, p=p: a**p for p in (2, 3, -1, -2)),
        lambda a, b: abs(a) ** 0.5 - b,
        lambda a, b: a * b,
        lambda a, b: a / b,
        lambda a, b: 3 * a - b / 7 + 1,
        lambda a, b: pyo.exp(pyo.sin(a)) * b,
        lambda a, b: pyo.log10(a**2) + 2 ** pyo.cos(b),
    ]
    narrowed = 0
    for _ in range(300):
        model, graph = pyo.ConcreteModel(), Graph()
        model.x = pyo.Var(range(3))
        terms = list(model.x.values())
        for x in terms:
            x.value = random.normal() * 3
            x.bounds = [
                x.value + side * random.exponential() if random.random() < 0.7 else None for side in (-1, 1)
            ]
            graph.add_row(x, -math.inf, math.inf)
        sizes = [x.high - x.low for x in graph.variables]
        for _ in range(3):
            a, b = random.choice(len(terms), 2, replace=False)
            terms.append(steps[random.integers(len(steps))](terms[a], terms[b]))
            value = pyo.value(terms[-1])
            graph.add_row(
                terms[-1], *(value + side * abs(value) * random.choice([1e-9, 0.5, 2]) for side in (-1, 1))
            )
        for _ in range(4):
            graph.propagate()
        for x, ends, size in zip(model.x.values(), graph.variables, sizes, strict=True):
            assert ends.low <= x.value <= ends.high
            narrowed += ends.high - ends.low < size / 2
    assert narrowed > 100


def test_a_solution_is_loaded_where_text_files_get_windows_line_ends(monkeypatch):
    write = Path.write_text
    monkeypatch.setattr(Path, "write_text", lambda path, text, **_: write(path, text, newline="\r\n"))
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(3, 9))
    model.objective = pyo.Objective(expr=model.x)
    scip.minimise(model, Deadline(None), {})
    assert model.x.value == 3


def test_scip_does_not_print_its_errors(capfd):
    with pytest.raises(scip.ScipError):
        solved(lambda m: pyo.atan(m.x) <= 1)
    assert capfd.readouterr() == ("", "")
