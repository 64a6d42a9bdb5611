"""The kernel against plain enumeration, on forms that no instance need have."""

import numpy as np
import pytest

import sc3opt
from sc3opt.methods.exact.kernel.tables import FLOOR, HIGH, LOW, OUTSIDE
from sc3opt.methods.exact.oracle import Oracle
from sc3opt.problem.forms import Coefficients, Safety, SeparableForm, SquareRootTerm
from sc3opt.problem.tree import Tree
from sc3opt.settings import Deadline

MOST = 400


def random_form(rng, items, bill, safety, spread=1.0):
    component_item = np.repeat(np.arange(items), rng.integers(1, 4 if bill else 2, items))
    components = len(component_item)
    material_component = np.repeat(np.arange(components), rng.integers(1, 4 if bill else 2, components))
    tree = Tree(items, component_item, material_component)

    def draw(count, scale=1.0, zeros=0.0):
        return scale * 10 ** rng.uniform(-spread, spread, count) * (rng.random(count) >= zeros)

    def split(count):
        g = draw(count, zeros=0.15)
        return Coefficients(np.where(g > 0, draw(count, 0.1), draw(count, 0.1, zeros=0.5)), g)

    sizes = (items, items, components)
    roots = (
        Safety(*(SquareRootTerm(draw(n, 2, zeros=0.2), draw(n, 0.3, zeros=0.5)) for n in sizes))
        if safety
        else None
    )
    T, U = (Coefficients(draw(n, zeros=0.15), draw(n)) for n in (items, components))
    return SeparableForm(tree, Coefficients(*draw(2)), T, split(components), U, split(tree.materials), roots)


def orders(node, part, cycle):
    f, g = node.f[part], node.g[part]
    below = np.maximum(np.floor(cycle * np.sqrt(g / f)), 1) if g > 0 else 1
    return np.minimum(*(f * m / cycle + g * cycle / m for m in (below, below + 1)))


def enumerated(form, item, t, k1, k2):
    """Return the item's least value for each of ``k1``."""
    tree, T = form.tree, k1 * t
    value = form.T.f[item] / T + form.T.g[item] * (k1 - 1) * t
    if form.safety:
        value += form.safety.T.weight[item] * np.sqrt(T + form.safety.T.lead[item])
    for c in np.flatnonzero(tree.component_item == item):
        U = np.outer(k2, T)
        supplier = form.U.f[c] / U + form.U.g[c] * np.outer(k2 - 1, T)
        supplier += sum(orders(form.q2, m, U) for m in np.flatnonzero(tree.material_component == c))
        if form.safety:
            supplier += form.safety.U.weight[c] * np.sqrt(U + form.safety.U.lead[c])
        value += orders(form.q1, c, T) + supplier.min(axis=0)
    return value


def check(oracle, t, least=None, most=None):
    """The integers are allowed and have the stated value, and none in a box has less."""
    form, found = oracle.form, oracle.choose(t, None, least, most)
    low, high = (
        np.broadcast_to(v, len(form))
        for v in (1 if least is None else least, np.inf if most is None else most)
    )
    box = 2.0 ** np.arange(20) if oracle.tables.doubling else np.arange(1.0, MOST)
    stated = form.item_values(t, *found[1:])
    for item in range(len(form)):
        k1 = box[(low[item] <= box) & (box <= high[item])]
        if not len(k1):
            assert found.value[item] == np.inf
            continue
        slack = 1e-11 * (abs(stated[item]) + abs(form.T.g[item]) * (found.k1[item] - 1) * t)
        assert abs(found.value[item] - stated[item]) <= slack
        assert low[item] <= found.k1[item] <= high[item]
        assert found.value[item] <= enumerated(form, item, t, k1, box[:120]).min() + slack
    if oracle.tables.doubling:
        assert np.isin(np.append(found.k1, found.k2), box).all()


@pytest.mark.parametrize("doubling", [False, True])
@pytest.mark.parametrize("safety", [False, True])
@pytest.mark.parametrize("bill", [False, True])
def test_no_choice_in_a_box_is_better(bill, safety, doubling):
    rng = np.random.default_rng([bill, safety, doubling])
    oracle = Oracle(random_form(rng, 9 if bill else 17, bill, safety), power_of_two=doubling)
    for t in (0.01, 0.012, 0.03, 0.3, 4.0, 0.009):  # What one call learns must not mislead the next.
        check(oracle, t)


@pytest.mark.parametrize("doubling", [False, True])
@pytest.mark.parametrize("safety", [False, True])
@pytest.mark.parametrize("bill", [False, True])
def test_bounded_items_may_have_any_coefficient_on_their_lots(bill, safety, doubling):
    rng = np.random.default_rng([7, bill, safety, doubling])
    form = random_form(rng, 17, bill, safety)
    T = Coefficients(form.T.f, form.T.g * rng.choice([-1, -0.1, 0, 1], 17))
    q1 = Coefficients(form.q1.f, form.q1.g * rng.choice([-0.2, 1], form.tree.components))
    oracle = Oracle(
        SeparableForm(form.tree, form.t, T, q1, form.U, form.q2, form.safety), power_of_two=doubling
    )
    for t in (0.01, 0.011, 0.1, 1.0):
        least = np.floor(10 ** rng.uniform(0, 2, 17))
        check(oracle, t, least, least + np.floor(10 ** rng.uniform(0, 2.4, 17)) - 2)
    with pytest.raises(sc3opt.UnsupportedError, match="falls for ever"):
        oracle.choose(1.0)


@pytest.mark.parametrize("items", [[1, 4, 5], [5, 1, 1, 4], []])
def test_items_may_be_picked_in_any_order(items):
    form, items = random_form(np.random.default_rng(1), 6, True, True), np.array(items, dtype=int)
    oracle = Oracle(form)
    found = oracle.choose(0.05, items)
    assert found.value == pytest.approx(oracle.choose(0.05).value[items], rel=1e-12)
    if len(items):
        assert form.select(items).item_values(0.05, *found[1:]) == pytest.approx(found.value, rel=1e-12)


@pytest.mark.parametrize("safety", [False, True])
@pytest.mark.parametrize("bill", [False, True])
def test_floors_and_windows_hold_for_every_cycle(bill, safety):
    form = random_form(np.random.default_rng([3, bill, safety]), 16, bill, safety)
    oracle, T = Oracle(form), np.geomspace(0.02, 30, 1500)
    oracle.tighten_bounds(0.005, Deadline(None))
    oracle.choose(0.002)
    floor, low, high, outside = oracle.tables.stages[[FLOOR, LOW, HIGH, OUTSIDE], :16]
    assert np.count_nonzero(high) >= 8
    for item in range(16):
        cost = (enumerated(form, item, 1.0, T, np.arange(1.0, 60)) + form.T.g[item]) * (1 + 1e-12)
        assert floor[item] <= cost.min()
        assert (outside[item] <= cost[(low[item] >= T) | (high[item] <= T)]).all()
