"""scip under savings, steps and whole objectives, against a grid search in plain NumPy."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import sc3opt
from sc3opt.extension import variant_of
from sc3opt.extension.best_variables import best_variables
from sc3opt.extension.expression import Node, number, power, product, total
from sc3opt.extension.steps import clearance
from sc3opt.extension.tape import Tape
from sc3opt.formulations.whole_cost.series import Cells
from sc3opt.settings import Deadline

D, A, H = np.array([4_000.0, 300.0]), np.array([50.0, 70.0]), np.array([2.0, 1.0])
PAIR = sc3opt.Instance(model="jrp", joint_order_cost=40, demand=D, setup_cost=A, holding_cost=H)


def least(further, breaks=(), joint=40.0):
    """Return the least cost over a fine grid of t and the breaks of T. ``further`` takes t, T and k1."""
    best = np.inf
    for k in map(np.array, itertools.product(range(1, 5), range(1, 16))):
        edges = np.ravel(np.array(breaks, dtype=float)[:, None, None] / k[:, None] * [1 - 1e-12, 1 + 1e-12])
        t = np.concatenate([np.geomspace(0.03, 1.0, 4_000), edges])
        T = k[:, None] * t
        best = min(best, np.min(joint / t + A @ (1 / T) + (H * D / 2) @ T + further(t, T, k)))
    return best


def backorders(m, x):
    m.fill = pyo.Var(m.I, bounds=(0, 1))
    return sum(D[i] * m.T[i] / 2 * (H[i] * m.fill[i] ** 2 + 3 * (1 - m.fill[i]) ** 2 - H[i]) for i in m.I)


def investment(m, x):
    m.setup = pyo.Var(bounds=(5, 50))
    return (m.setup - 50) / m.T[0] + 100 * pyo.log(50 / m.setup)


def rebated_units(m, x):
    m.units = pyo.Var(domain=pyo.NonNegativeReals)
    m.most = pyo.Constraint(expr=m.units <= D[0] * m.T[0] - 800)
    return -0.3 * m.units / m.T[0]


def decay(m, x):
    stock = sum(D[i] * H[i] * (pyo.exp(m.T[i] / 2) - m.T[i] / 2 - 1) * 4 / m.T[i] for i in m.I)
    m.total = pyo.Objective(expr=40 / m.t + sum(A[i] / m.T[i] for i in m.I) + stock)


CASES = {
    "on a break": (
        lambda m, x: pyo.Expr_if(m.T[0] >= 0.3, -400, 0),
        lambda t, T, k: -400 * (T[0] >= 0.3),
        [0.3],
    ),
    "just short of a break": (
        lambda m, x: pyo.Expr_if(m.T[0] >= 0.12, 400, 0),
        lambda t, T, k: 400 * (T[0] >= 0.12),
        [0.12],
    ),
    "a tie of integers": (
        lambda m, x: pyo.Expr_if(m.T[1] >= 4 * m.T[0], 900 * m.t, 0),
        lambda t, T, k: 900 * t * (k[1] >= 4 * k[0]),
        [],
    ),
    "a branch that is undefined elsewhere": (
        lambda m, x: pyo.Expr_if(m.t >= 0.3, 50 * pyo.sqrt(m.t - 0.25) + 9 * pyo.sqrt(m.k1[1] - 9), 0),
        lambda t, T, k: np.where(t >= 0.3, np.inf, 0),
        [],
    ),
    "ceil": (
        lambda m, x: 30 * pyo.ceil(m.T[0] / 0.07) / m.T[0],
        lambda t, T, k: 30 * np.ceil(T[0] / 0.07) / T[0],
        [0.07, 0.14, 0.21],
    ),
    "floor": (
        lambda m, x: -90 * pyo.floor(m.T[0] / 0.1),
        lambda t, T, k: -90 * np.floor(T[0] / 0.1),
        [0.1, 0.2, 0.3],
    ),
    "a saving that grows": (lambda m, x: -120 * m.k1[1] * m.t, lambda t, T, k: -120 * T[1], []),
    "more than a setup": (lambda m, x: -60 / m.T[0], lambda t, T, k: -60 / T[0], []),
    "a logarithm": (lambda m, x: -100 * pyo.log(m.T[1]), lambda t, T, k: -100 * np.log(T[1]), []),
    "a total below 0": (lambda m, x: -5_000, lambda t, T, k: -5_000, []),
    "an integer's bound": (
        lambda m, x: m.k1[1].setub(7) or -3 * m.k1[1] ** 2,
        lambda t, T, k: -3 * k[1] ** 2 if k[1] <= 7 else np.inf,
        [],
    ),
    "backorders": (backorders, lambda t, T, k: (D / 2 * (3 * H / (3 + H) - H)) @ T, []),
    "investment": (
        investment,
        lambda t, T, k: ((s := np.clip(100 * T[0], 5, 50)) - 50) / T[0] + 100 * np.log(50 / s),
        [],
    ),
    "a rebate that a constraint limits": (
        rebated_units,
        lambda t, T, k: np.where(T[0] >= 0.2, -0.3 * (D[0] - 800 / T[0]), np.inf),
        [0.2],
    ),
    "an objective": (decay, lambda t, T, k: (D * H) @ ((np.expm1(T / 2) - T / 2) * 4 / T - T / 2), []),
}


@pytest.mark.parametrize("name", CASES)
def test_it_matches_the_grid(name):
    function, further, breaks = CASES[name]
    result, optimum = sc3opt.solve(PAIR.extend(function), "scip"), least(further, breaks)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.lower_bound <= optimum


def test_a_joint_cost_of_zero_is_proven_where_t_is_kept_from_zero():
    def fits(m, x):
        m.fits = pyo.Constraint(expr=0.05 + 0.1 * (m.T[0] + m.T[1]) <= m.t)

    result = sc3opt.solve(PAIR.extend(fits).replace(joint_order_cost=0), "scip")
    edges = [0.05 / (1 - 0.1 * both) for both in range(2, 10)]
    optimum = least(lambda t, T, k: np.where(0.05 + 0.1 * T.sum(axis=0) <= t, 0, np.inf), edges, joint=0)
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-6))


def endless_own(m, x):
    m.n = pyo.Var(domain=pyo.PositiveIntegers)
    return -1e-3 * m.n


@pytest.mark.parametrize(
    ("function", "name"),
    [
        (lambda m, x: -1e-9 * m.k1[1] ** 3, "k1[1] an upper bound"),
        (lambda m, x: pyo.Expr_if(m.k1[1] >= 900, -151 * m.T[1], 0), "T[1] an upper bound"),
        (lambda m, x: -1e-9 / m.t**2, "t bounds"),
        (endless_own, "n bounds"),
    ],
)
def test_a_cost_that_falls_for_ever_has_no_bound_and_names_the_variable(function, name):
    result = sc3opt.solve(PAIR.extend(function), "scip")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert f"Give {name}" in result.notes[0]


def drawn(random, y, depth):
    if not depth:
        return total([(random.normal(), power(y, float(random.choice([-1, 0.5, 1, 2]))))], random.normal())
    a, b = (drawn(random, y, depth - 1) for _ in range(2))
    op = str(random.choice(["sum", "product", "power", "if", "abs", "exp", "log", "floor", "ceil"]))
    if op == "power":
        return power(a, float(random.choice([-2, -1, 0.5, 2, 3])))
    if op in ("sum", "product"):
        return product(a, b) if op == "product" else total([(1.0, a), (random.normal(), b)])
    return Node(op, (a, b, number(1)) if op == "if" else (a,))


@pytest.mark.parametrize(("low", "high"), [(0, 0.01), (0.7, 0.72), (0.1, 9), (20, math.inf)])
def test_a_series_encloses_every_value(low, high):
    random, y = np.random.default_rng(0), Node("cycle", data=("t", 0))
    points, cells, checked = np.geomspace(low or 1e-6, min(high, 1e5), 50), Cells(low, high), 0
    for _ in range(150):
        values = Tape([root := drawn(random, y, 2)]).at(points[None])[0]
        with np.errstate(all="ignore"):
            (series,) = cells.series([root], lambda _: {1.0: (1.0, 1.0)})
            for exponent in (-1.0, 0.0, 1.0):
                scaled, ends = (values / points**exponent)[abs(values) < 1e200], cells.over(series, exponent)
                assert (ends[0] <= scaled + 1e-12 * abs(scaled)).all()
                assert (ends[1] >= scaled - 1e-12 * abs(scaled)).all()
                checked += bool(len(scaled) and np.isfinite(ends[0]))
    assert checked > 200


@pytest.mark.parametrize(
    ("op", "weight", "constant", "expected"),
    [
        ("if", 1, -3, 1),
        ("if", 2, -3, 1),
        ("if", 1, -2.25, 0.25),
        ("floor", 1 / 3, 0, 1 / 3),
        ("ceil", 1, 0.25, 0.25),
    ],
)
def test_integers_stay_clear_of_a_breaks_open_side(op, weight, constant, expected):
    argument = total([(weight, Node("integer", data=("k1", 0)))], constant)
    assert clearance(Node(op, (argument,))) == pytest.approx(expected)


def test_tied_variables_take_the_side_to_which_a_break_belongs():
    def mine(m, x):
        m.n, m.share = pyo.Var(domain=pyo.Integers, bounds=(0, 9)), pyo.Var(bounds=(0, 1))
        return pyo.Expr_if(m.n >= 4, 50, 0) - m.n + 7 * pyo.floor(3 * m.share + 0.5) - m.share

    instance, ones = PAIR.extend(mine), [np.ones(2)] * 4
    n, share = np.argsort([node.data.name for node in variant_of(instance).own]).tolist()
    t, values = best_variables(instance, "paper", ones, 0.0, math.inf, {}, Deadline(None))
    assert (t, values[n]) == (pytest.approx(math.sqrt(160 / 4_150), rel=1e-3), 3)
    assert 1 / 6 - 1e-4 < values[share] < 1 / 6
    t, values = best_variables(instance, "paper", ones, 0.5, 0.5, {n: 6.0}, Deadline(None))
    assert (t, values[n]) == (pytest.approx(0.5), 6)
