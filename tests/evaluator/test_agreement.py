"""The evaluator against the scorer, which shares none of its formulas."""

import numpy as np
import pytest

from sc3opt import IllPosedError, Instance, Policy, Resource, score
from sc3opt.evaluator import Evaluator, scoring, warm_up
from sc3opt.generate import generate
from sc3opt.problem import limits, policy, usage
from sc3opt.problem.cost_models import constraints
from sc3opt.problem.quantities import Quantities
from tests.random_models import MODELS, mixed_instance
from tests.support import COST_MODELS, EXTENSION_CASES, case_name


def population(instance, count, seed=0, most=5):
    rng = np.random.default_rng(seed)
    sizes = instance.tree.sizes[: len(instance.integers)]
    if instance.limits.power_of_two and seed % 2:
        return [2 ** rng.integers(0, 3, (count, size)) for size in sizes]
    return [rng.integers(1, most + 1, (count, size)) for size in sizes]


def agree(instance, integers, cost_model="paper", t=None):
    found = Evaluator(instance, cost_model).evaluate(*integers, t=t)
    scored = score(instance, Policy(*integers, t=t), cost_model)
    assert (found.violation == 0) == scored.feasible
    assert (found.cost, found.t) == pytest.approx((scored.cost, scored.t), rel=1e-9)
    return found


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("limit", "resource"), [(False, False), (True, False), (False, True), (True, True)])
def test_every_model_and_limit(model, limit, resource):
    for seed in range(12):
        instance, cost_model = mixed_instance(model, seed, limit, resource), COST_MODELS[seed % 3 > 0]
        evaluator, rows = Evaluator(instance, cost_model), population(instance, 4, seed)
        try:
            together = evaluator.evaluate(*rows)
        except IllPosedError:
            continue
        for row, integers in enumerate(zip(*rows, strict=True)):
            found = agree(instance, integers, cost_model)
            assert found == tuple(column[row] for column in together)
            assert found == pytest.approx(evaluator._scorer.scored([*integers, 1, 1, 1][:4], None), rel=1e-7)
        agree(instance, integers, cost_model, t=found.t * 1.3)


@pytest.mark.parametrize("case", [c for c in EXTENSION_CASES if c.get("policy")], ids=case_name)
def test_known_optima(case):
    optimum, known = case["optimum"], case["policy"]
    known = known.get("paper", known)
    cost = Evaluator(case["instance"])(*(known[name] for name in case["instance"].integers))
    assert cost == pytest.approx(optimum["paper"] if isinstance(optimum, dict) else optimum, rel=1e-7)


NEAR = [
    sign * size for sign in (-1, 1) for size in (1e-12, 1e-10, 0.99e-9, 1e-9, 1.01e-9, 1.9e-9, 2.1e-9, 1e-8)
]


@pytest.mark.parametrize("family", ["typical", "bill-safety", "jrd", "jrp-safety"])
def test_at_the_edge_of_the_tolerance(family):
    free = generate(family, 3)
    integers = [values[0] for values in population(free, 1)]
    lots = free.demand * integers[0] * score(free, Policy(*integers)).t * 1.5
    held = "retailer_holding" if free.model == "three-layer" else "holding"
    measured = free.replace(resources={"carbon": Resource(np.inf, 900.0, {held: 1.0})})
    whole = score(measured, Policy(*integers)).policy
    use = Quantities(measured, whole, "paper").curve(constraints(measured)[0].uses)
    outcomes = set()
    for step in NEAR:
        tight = [
            free.replace(min_lot=lots, max_lot=lots * (1 + step)),
            free.replace(min_lot=lots, unit_value=1).with_limit("lot_budget", lots.sum() * (1 + step)),
            measured.with_limit("carbon", use.at(use.best()) * (1 + step)),
        ]
        for kind, instance in enumerate(tight):
            found = agree(instance, integers)
            outcomes.add((kind, found.violation == 0))
            agree(instance, integers, t=found.t * (1 + step))
    assert len(outcomes) == 6


@pytest.mark.parametrize("family", ["limited", "three-resources", "bill-safety"])
def test_the_kernel_settles_ordinary_policies_itself(family, monkeypatch):
    monkeypatch.setattr(scoring, "score_unwatched", None)
    instance = generate(family, 10)
    assert np.isfinite(Evaluator(instance).evaluate(*population(instance, 500)).cost).all()


def test_the_largest_integers_lose_no_digits():
    instance = generate("bill", 4)
    for integers in zip(*population(instance, 5, most=10**15), strict=True):
        agree(instance, integers)
        agree(generate("typical", 4), [values[:4] for values in integers])


def test_a_policy_without_a_best_t_is_an_error():
    instance = Instance(model="jrp", joint_order_cost=1, demand=[5], setup_cost=1, holding_cost=0)
    with pytest.raises(IllPosedError, match="no best t"):
        Evaluator(instance)([1])


def test_lots_that_starve_an_item_are_infeasible():
    instance = generate("jrp", 2).replace(min_lot=[100, 0], unit_value=1).with_limit("lot_budget", 100)
    assert agree(instance, [[10**13, 1]]).violation > 0


def test_the_kernels_constants_are_the_scorers():
    kernel = warm_up()
    assert (kernel._TOLERANCE, kernel._LARGEST) == (limits.TOLERANCE, policy.LARGEST_INTEGER)
    assert kernel._WORTH_ASKING < usage._LEAST_GAIN


@pytest.mark.parametrize("family", ["typical", "limited", "bill", "bill-safety", "jrd", "three-resources"])
@pytest.mark.parametrize("items", [1, 7])
def test_a_walk_agrees_with_whole_policies(family, items):
    instance, rng = generate(family, items), np.random.default_rng(items)
    evaluator, whole = Evaluator(instance), Evaluator(instance)
    kept = [values[0] for values in population(instance, 1)]
    walk = evaluator.walk(*kept)
    for step in range(60):
        item, tried = int(rng.integers(items)), [values.copy() for values in kept]
        components, materials = walk.parts(item)
        places, change = (slice(item, item + 1), components, components, materials), {}
        for name, values, place in zip(instance.integers, tried, places, strict=False):
            if rng.random() < 0.5:
                values[place] = rng.integers(1, 10**15 if step == 9 else 6, len(values[place]))
                change[name] = values[place] if len(values[place]) > 1 else int(values[place][0])
        assert walk.change(item, **change) == pytest.approx(whole(*tried), rel=1e-12)
        assert walk.last == pytest.approx(whole.evaluate(*tried), rel=1e-9)
        if step != 9 and rng.random() < 0.5:
            walk.accept()
            kept = tried
        assert [getattr(walk, name).tolist() for name in instance.integers] == [v.tolist() for v in kept]
        assert walk.cost == pytest.approx(whole(*kept), rel=1e-12)
    assert evaluator.evaluations == 61
    assert (evaluator.best and evaluator.best.with_cycle(None)) == (
        whole.best and whole.best.with_cycle(None)
    )


def fewer_runs(model, instance):
    import pyomo.environ as pyo

    model.runs = pyo.Constraint(expr=sum(1 / model.T[i] for i in model.I) <= 25)
    model.early = pyo.Constraint(expr=model.k1[0] <= 4)
    return 300 * model.k1[1] + 1e5 * model.t**2


@pytest.mark.parametrize("family", ["typical", "limited", "bill-safety", "jrd", "three-resources"])
def test_extensions(family):
    instance = generate(family, 3).extend(fewer_runs)
    rows = population(instance, 12)
    together = Evaluator(instance).evaluate(*rows)
    assert together.violation.any()
    for row, integers in enumerate(zip(*rows, strict=True)):
        assert agree(instance, integers) == pytest.approx([column[row] for column in together], rel=1e-6)
    agree(instance, integers, t=0.05)
    walk = Evaluator(instance).walk(*integers)
    walk.change(0, k1=5)
    assert walk.last == pytest.approx(agree(instance, [[5, *integers[0][1:]], *integers[1:]]))


def test_a_walk_goes_on_from_a_jump():
    instance = generate("limited", 5)
    first, second = zip(*population(instance, 2), strict=True)
    walk, whole = Evaluator(instance).walk(*first), Evaluator(instance)
    walk.change(3, m1=9)
    assert walk.jump(*second) == whole(*second)
    walk.accept()
    second[0][1] = 7
    assert walk.change(1, k1=7) == pytest.approx(whole(*second), rel=1e-12)
