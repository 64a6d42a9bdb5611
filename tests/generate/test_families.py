import numpy as np
import pytest

from sc3opt import InputError, solve
from sc3opt.generate import FAMILIES, generate
from sc3opt.problem.cost_models import shares
from sc3opt.problem.posedness import check_well_posed
from sc3opt.problem.usage import usage
from tests.support import COST_MODELS

# Published results name their instances by family, size and seed. These must never change.
DIGESTS = {
    "typical": "d165fb54999221912d45180e",
    "slow-supplier": "d0113e0731e30c7b5cbbc49b",
    "inverted-holding": "c99128021c3c4a1795d7705c",
    "long-supplier-runs": "203f4786498dc295b5794a6b",
    "many-splits": "11b17ad51ad274a1a7c46cfa",
    "cheap-delivery": "39e3e7d4a60f493b378c403a",
    "dear-delivery": "14fa710dc6fa9e71c94cf1cc",
    "wide": "0c1b0455093cee30fe81d672",
    "joint-replenishment": "6c8fce2ca150ecd85ccc3e7e",
    "limited": "d35275edf0501db701d58150",
    "bill": "f0d42c91dc714977dffaa0bb",
    "bill-3x3": "00c81fba9429040362537aac",
    "safety": "b7fbb46e5cc6ccd778d1b0b8",
    "bill-safety": "a2d623a90e467f5196d1ce7a",
    "bill-3x3-safety": "9025287ba6c1dc9e2f851e82",
    "jrp": "c0fc480ace235267f2e58f1c",
    "jrp-safety": "9380d79d842dec56014794c1",
    "jrd": "7dcd890eb70a60681ecb186f",
    "one-resource": "4c20b447ae30b19dc2588be7",
    "three-resources": "acf7ec5a943de459780374e1",
}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_is_frozen(family):
    assert generate(family, items=500, seed=7, index=3).digest[:24] == DIGESTS[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_instance_is_bounded(family):
    """One item alone has no others to make up for it, and many items reach the corners of the ranges."""
    for instance in [generate(family, 20_000), *(generate(family, 1, seed) for seed in range(20))]:
        for cost_model in COST_MODELS:
            check_well_posed(instance, cost_model)


def test_each_argument_gives_another_instance():
    calls = [
        ("typical", 2, 0, 1),
        ("wide", 2, 0, 1),
        ("typical", 3, 0, 1),
        ("typical", 2, 1, 1),
        ("typical", 2, 0, 2),
    ]
    assert len({generate(*call).demand[0] for call in calls}) == len(calls)


def test_numbers_have_five_significant_digits():
    for column in generate("wide", 200).columns().values():
        assert [float(f"{value:.5g}") for value in column] == column.tolist()


@pytest.mark.parametrize(
    ("family", "integer", "factor"),
    [
        ("long-supplier-runs", "k2", 4),
        ("many-splits", "m1", 4),
        ("many-splits", "m2", 4),
        ("cheap-delivery", "k1", 4),
    ],
)
def test_a_family_raises_the_integer_that_it_is_named_for(family, integer, factor):
    own, typical = (np.median(getattr(solve(generate(f, 100)).policy, integer)) for f in (family, "typical"))
    assert own >= factor * typical


def test_dear_deliveries_make_k1_mostly_1():
    assert np.median(solve(generate("dear-delivery", 100)).policy.k1) == 1


def test_only_a_slow_supplier_runs_short():
    for family in FAMILIES:
        if (instance := generate(family, 200)).model == "three-layer":
            r, s, _ = shares(instance, "paper")
            assert set(s > r) == {family == "slow-supplier"}


@pytest.mark.parametrize(
    ("family", "model", "features"),
    [
        ("bill", "three-layer", "bills"),
        ("bill-3x3", "three-layer", "bills"),
        ("safety", "three-layer", "safety"),
        ("bill-safety", "three-layer", "bills safety"),
        ("bill-3x3-safety", "three-layer", "bills safety"),
        ("jrp", "jrp", "classical"),
        ("jrp-safety", "jrp", "classical safety"),
        ("jrd", "jrd", "classical"),
        ("one-resource", "three-layer", "resources"),
        ("three-resources", "three-layer", "resources"),
    ],
)
def test_a_family_has_what_it_is_named_for(family, model, features):
    instance = generate(family, 30)
    assert (instance.model, instance.features) == (model, set(features.split()))
    assert (instance.tree.sizes == (30, 90, 90, 270)) == ("3x3" in family)


@pytest.mark.parametrize("family", ["one-resource", "three-resources"])
@pytest.mark.parametrize(("items", "pick"), [(10, max), (300, min)])
def test_the_free_optimum_breaks_a_resource_and_with_many_items_all(family, items, pick):
    instance = generate(family, items)
    assert pick(use.excess for use in usage(instance, solve(instance.without_limits()).policy)) > 0.02


@pytest.mark.parametrize(("family", "upstream"), [("typical", -1), ("inverted-holding", 1)])
def test_holding_costs_are_ordered_as_each_family_says(family, upstream):
    instance = generate(family, 200)
    layers = ("retailer", "manufacturer", "component", "material")
    assert (
        upstream * np.diff([getattr(instance, f"{layer}_holding_cost") for layer in layers], axis=0) > 0
    ).all()


def test_joint_replenishment_has_the_classical_cost():
    instance = generate("joint-replenishment", 10)
    result = solve(instance)
    k, t = result.policy.k1, result.policy.t
    ordering = (instance.joint_order_cost + (instance.manufacturer_setup_cost / k).sum()) / t
    assert result.cost == pytest.approx(
        ordering + t / 2 * (k * instance.demand * instance.retailer_holding_cost).sum()
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_budget_of_the_limited_family_rules_out_the_free_optimum(seed):
    instance = generate("limited", 10, seed)
    excess = {use.limit: use.excess for use in usage(instance, solve(instance.without_limits()).policy)}
    assert excess["lot_budget"] > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("typicl", 1), "did you mean 'typical'"),
        (("typical", 0), "items must be a whole number"),
        (("typical", 2.0), "items must be a whole number"),
        (("typical", 10**9), "items must be at most"),
        (("typical", 1, -1), "seed must be"),
        (("typical", 1, 2**64), "below 2"),
        (("typical", 1, 0, 0), "index must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(*arguments)
