import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from sc3opt import Resource
from sc3opt.generate import generate
from sc3opt.methods.exact.limited import kernels, lagrangian
from sc3opt.methods.exact.limited.coupled import Coupled, Effort, lines
from sc3opt.methods.exact.limited.options import reduced_cost_fixing, sublevel_set
from sc3opt.problem.forms import cost_form
from sc3opt.problem.limits import cycle_limits
from sc3opt.settings import Deadline
from tests.random_models import MODELS, mixed_instance

NEVER = Deadline(None)


def coupled(instance):
    return Coupled(cost_form(instance, "no-shortage"), cycle_limits(instance, "no-shortage").loosened())


@pytest.mark.parametrize("seed", range(10))
def test_the_multipliers_are_those_of_a_linear_program(seed):
    planes, most, multipliers = (
        np.random.default_rng(seed).normal(size=(4, 12)),
        np.array([1.0, 2, 3]),
        np.zeros(3),
    )
    kernels.solve_master(planes, most, multipliers)
    rows = np.column_stack([np.ones(12), -planes[1:].T])
    best = linprog([-1, 0, 0, 0], rows, planes[0], bounds=[(None, None), *((0, top) for top in most)])
    assert (planes[0] + multipliers @ planes[1:]).min() == pytest.approx(-best.fun)


def test_a_walk_stops_at_the_first_t_that_divides_every_cycle():
    cycles = np.array([12.0, 18.0])
    bands = cycles * (1 - 1e-9), cycles * (1 + 1e-9), False
    assert kernels.walk(*bands, 11.0, 1.0, 1_000)[0] == pytest.approx(6)
    assert kernels.walk(*bands, 2.1, 9.0, 1_000)[0] == pytest.approx(3)
    assert kernels.walk(*bands, 3.1, 5.9, 1_000)[0] > 5.9


def test_chords_lose_no_number_within_the_level():
    def value(_, k):
        return np.minimum(900 / k + k, 90_000 / k + k / 98)

    _, found, _ = sublevel_set(value, *np.array([[1.0], [30.0], [1e5], [61.0], [0.0]]), powers=False)
    every = np.arange(1.0, 1e5)
    assert sorted(found) == every[value(None, every) <= 61].tolist()
    assert found.max() > 3_000


@pytest.mark.parametrize("model", MODELS)
def test_the_tails_bound_every_t_beyond_them(model):
    problem = coupled(mixed_instance(model, 2, resource=True))
    multipliers = problem.cost.t.f / problem.allowed[1:]
    oracle, t = (
        problem.oracle(multipliers, 1, Effort(NEVER)),
        min(np.sqrt(problem.cost.t.f / problem.cost.t.g), problem.longest_t / 9),
    )
    for side, factors in (
        (lagrangian.lower_tail_bound, (1, 0.7, 0.3, 0.01)),
        (lagrangian.upper_tail_bound, (1, 1.3, 8)),
    ):
        least = min(
            oracle.form.root_value(t * f)
            + oracle.choose(t * f, None, *problem.k1_range(t * f, t * f)).value.sum()
            for f in factors
        )
        assert 0 < side(problem, oracle.form, t, Effort(NEVER))[0] <= least * (1 + 1e-12)


def test_lines_touch_the_value_at_both_ends_and_stay_below_it():
    form = cost_form(generate("bill-safety", 3))
    integers = [np.full(size, 2.0) for size in form.tree.sizes]
    F, G = lines(form, integers, 0.01, 0.05)
    for t in (0.01, 0.05):
        assert F / t + G * t == pytest.approx(form.item_values(t, *integers), rel=1e-13)
    assert (form.item_values(0.02, *integers) > F / 0.02 + G * 0.02).all()


def test_every_choice_near_the_best_is_listed():
    """Two resources, of the orders and of the stock alone, leave no number of orders dominated."""
    orders = Resource(1e9, uses={"manufacturer_order": 1, "supplier_order": 1})
    stock = Resource(1e9, uses={"component_holding": 1, "material_holding": 1})
    problem = coupled(generate("typical", 1).replace(resources={"orders": orders, "stock": stock}))
    oracle, t = problem.oracle(np.zeros(2), 1, Effort(NEVER)), 0.1
    best = oracle.choose(t)
    spare = 0.02 * best.value[0]
    listed = reduced_cost_fixing(problem, oracle, (t, t), t, best, spare, Effort(NEVER))
    box = np.array(list(itertools.product(range(1, 21), repeat=4)), dtype=float)
    near = box[oracle.form.item_values(t, *box.T[:, :, None])[:, 0] <= best.value[0] + spare]
    assert len(near) > 10
    assert near.max() < 20
    assert sorted(zip(*listed[1:], strict=True)) == sorted(map(tuple, near))
