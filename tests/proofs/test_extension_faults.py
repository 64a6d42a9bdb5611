"""Extensions whose numbers once led to a wrong answer, with the right result."""

import contextlib
import math
from pathlib import Path

import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import best_variables as own
from sc3opt.extension import scoring
from sc3opt.methods.mip import state
from tests.support import example

FAULTS = Path(__file__).with_name("faults")
TWO, ONE = (sc3opt.read(FAULTS / f"{name}.json") for name in ("free-variable", "false-infeasible"))


def limited(*rules):
    def mine(m, x):
        m.rows = pyo.ConstraintList()
        for rule in rules:
            m.rows.add(rule(m))

    return mine


def charged(weight, equal=False):
    def mine(m, x):
        m.z = pyo.Var()
        lots = sum(x.demand[i] * m.T[i] for i in m.I)
        m.c = pyo.Constraint(expr=weight * m.z == lots if equal else weight * m.z >= lots)
        return 2 * m.z

    return mine


def test_a_free_variable_cuts_off_no_policy():
    result = sc3opt.solve(TWO.extend(charged(183)))
    assert (result.status, result.cost) == ("optimal", pytest.approx(1_370.99, abs=0.005))


@pytest.mark.parametrize("equal", [False, True])
def test_eliminating_a_variable_leaves_no_residue(equal):
    for weight in (3, 12, 48, 49, 183, 7e-12, 7e12):
        scored = sc3opt.score(TWO.extend(charged(weight, equal)), sc3opt.Policy([1, 3], t=0.3))
        assert scored.feasible
        assert scored.variables["z"] == pytest.approx(3_600 * 0.3 / weight)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: 0.1 * m.T[0] + 0.2 * m.T[0] <= 0.3 * m.T[0],
        lambda m: pyo.log(m.k1[1] / 49) >= 0,
        lambda m: pyo.sin(math.pi * m.k1[1]) == 0,
    ],
)
def test_what_holds_but_for_rounding_is_feasible(rule):
    assert sc3opt.score(TWO.extend(limited(rule)), sc3opt.Policy([1, 49])).feasible


@pytest.mark.parametrize("restating", [True, False])
@pytest.mark.parametrize(
    "rule",
    [
        lambda m: pyo.log10(sum(1e-11 / m.T[i] for i in m.I)) <= math.log10(8e-11),
        lambda m: 1 / sum(1e-11 / m.T[i] for i in m.I) >= 1 / 8e-11,
    ],
)
def test_a_tiny_argument_gives_the_optimum_or_no_claim(rule, restating, monkeypatch):
    if not restating:
        monkeypatch.setattr(state, "relaxed", lambda variant: variant)
    result = sc3opt.solve(example("jrp-6").extend(limited(rule)))
    assert result.lower_bound <= 6_463.481
    if restating:
        assert (result.status, result.cost) == ("optimal", pytest.approx(6_463.48, abs=0.005))
    else:
        assert (result.status, "cannot be trusted" in result.notes[0]) == ("feasible", True)


def test_a_constraint_that_overflows_does_not_hold():
    instance = TWO.extend(limited(lambda m: pyo.exp(m.k1[1]) <= 100))
    assert [sc3opt.score(instance, sc3opt.Policy([1, k])).feasible for k in (4, 5, 800)] == [
        True,
        False,
        False,
    ]


def test_an_argument_that_must_be_tiny_is_not_infeasible():
    instance = ONE.extend(
        limited(
            lambda m: pyo.log(pyo.exp(-m.m1[0]) + pyo.exp(-m.m2[0])) <= -22, lambda m: m.m1[0] == m.m2[0] + 1
        )
    )
    known = sc3opt.score(instance, sc3opt.Policy([4], [24], [1], [23]))
    assert (known.feasible, known.cost) == (True, pytest.approx(108_165.38, abs=0.005))
    result = sc3opt.solve(instance)
    assert (result.status, result.cost <= known.cost) == ("optimal", True)


def test_a_cost_is_not_negative_by_rounding():
    def decay(m, x):
        return sum(1e9 * (pyo.exp(0.01 * m.T[i]) - 1 - 0.01 * m.T[i]) / m.T[i] for i in m.I)

    instance = TWO.extend(decay)
    for power in range(4, 16):
        assert sc3opt.score(instance, sc3opt.Policy([1, 3], t=10.0**-power)).feasible
    result = sc3opt.solve(TWO.extend(lambda m, x: sum(900 * (pyo.exp(m.T[i]) - 1 - m.T[i]) for i in m.I)))
    assert result.status == "optimal"


def test_a_search_for_t_that_does_not_end_calls_nothing_infeasible(monkeypatch):
    sparse = TWO.extend(
        limited(lambda m: pyo.sin(70 * m.t) == 0, lambda m: pyo.sin(71 * m.t) == 0, lambda m: m.t >= 1)
    )
    assert sc3opt.score(sparse, sc3opt.Policy([1, 3])).t == pytest.approx(math.pi)
    monkeypatch.setattr(scoring, "_SLICE", 1)
    with pytest.raises(sc3opt.UnsupportedError, match="best t did not end"):
        sc3opt.score(sparse, sc3opt.Policy([1, 3]))


def test_own_variables_beyond_scips_tolerances_are_scored():
    def mine(m, x):
        m.z = pyo.Var(bounds=(0, 1))
        m.c = pyo.Constraint(expr=pyo.log(m.z) <= -30 * m.k1[0])

    scored = sc3opt.score(TWO.extend(mine), sc3opt.Policy([1, 3]))
    assert scored.feasible
    assert 0 < scored.variables["z"] <= math.exp(-30) * (1 + 1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_own_variables_may_have_any_unit(unit):
    def mine(m, x):
        m.z = pyo.Var(bounds=(0, 5 * unit))
        return 100 * (m.z / unit - 2) ** 2 + 100 * m.z / unit

    scored = sc3opt.score(TWO.extend(mine), sc3opt.Policy([1, 3], t=0.3))
    assert scored.by_layer["extension"] == pytest.approx(175)
    assert scored.variables["z"] / unit == pytest.approx(1.5, rel=1e-3)


def test_scoring_own_variables_prints_nothing(capfd, monkeypatch):
    def backorders(m, x):
        m.fill = pyo.Var(m.I, bounds=(0, 1))
        return sum(x.demand[i] * m.T[i] / 2 * (m.fill[i] ** 2 + 3 * (1 - m.fill[i]) ** 2) for i in m.I)

    monkeypatch.setitem(own._OPTIONS, "limits/nodes", 600)
    with contextlib.suppress(sc3opt.UnsupportedError):
        sc3opt.score(example("jrp-6").select([0, 1, 2]).extend(backorders), sc3opt.Policy([1, 1, 2]))
    assert capfd.readouterr() == ("", "")
