import numpy as np
import pytest

from sc3opt import Policy, Resource, score
from sc3opt.problem.fields import MODELS
from sc3opt.problem.forms import cost_form, lagrangian
from sc3opt.problem.limits import cycle_limits
from tests.support import COST_MODELS, EXTENSION_CASES, case_name

WITH_POLICY = [case for case in EXTENSION_CASES if "policy" in case]


def with_resource(instance, rng):
    uses = {
        k: rng.uniform(0, 2, instance.tree.size(level)) for k, level in MODELS[instance.model].uses.items()
    }
    return instance.replace(resources={"any": Resource(1e12, 3.0, uses)})


def any_policy(instance, rng):
    sizes = dict(zip(("k1", "m1", "k2", "m2"), instance.tree.sizes, strict=True))
    return Policy(
        **{name: rng.integers(1, 7, sizes[name]) for name in instance.integers}, t=rng.uniform(0.01, 1)
    )


@pytest.mark.parametrize("case", WITH_POLICY, ids=case_name)
def test_known_policies_cost_their_optimum_and_get_their_t(case):
    for cost_model, data in case["policy"].items():
        for policy in (Policy(**data), Policy(**data).with_cycle(None)):
            scored = score(case["instance"], policy, cost_model)
            assert scored.feasible
            assert scored.cost == pytest.approx(case["optimum"][cost_model], rel=1e-9)
            assert sum(scored.by_layer.values()) == pytest.approx(scored.cost)
            assert sum(scored.by_kind.values()) == pytest.approx(scored.cost)


@pytest.mark.parametrize("cost_model", COST_MODELS)
@pytest.mark.parametrize("case", EXTENSION_CASES, ids=case_name)
def test_forms_agree_with_the_scorer(case, cost_model):
    rng = np.random.default_rng(1)
    instance = with_resource(case["instance"], rng)
    policy = any_policy(instance, rng)
    scored, form = score(instance, policy, cost_model), cost_form(instance, cost_model)
    (limit,), (use,) = cycle_limits(instance, cost_model).shared, scored.usage
    assert form.value(policy.t, *policy.integers) == pytest.approx(scored.cost, rel=1e-12)
    assert limit.form.curve(*policy.integers).at(policy.t) == pytest.approx(use.used, rel=1e-12)
    both = lagrangian(form, [(2.5, limit.form)]).value(policy.t, *policy.integers)
    assert both == pytest.approx(scored.cost + 2.5 * use.used, rel=1e-12)


@pytest.mark.parametrize("case", EXTENSION_CASES[3:12:4], ids=case_name)
def test_selected_items_keep_their_values(case):
    instance, items = case["instance"], np.array([4, 1, 1])
    policy = any_policy(instance, np.random.default_rng(2))
    _, components, materials = instance.tree.select(items)
    part = policy.k1[items], policy.m1[components], policy.k2[components], policy.m2[materials]
    whole = cost_form(instance).item_values(0.1, *policy.integers)[items]
    assert cost_form(instance).select(items).item_values(0.1, *part) == pytest.approx(whole)
    assert cost_form(instance.select(items)).item_values(0.1, *part) == pytest.approx(whole)
