import pickle

import numpy as np
import pytest

from sc3opt import IllPosedError, InputError, Instance, Policy, PolicyError, Resource, UnsupportedError, score
from sc3opt.problem.curve import Curve
from sc3opt.problem.posedness import check_well_posed
from tests.support import EXTENSION_CASES, case_name, example

KIM = example("kim-2")
BILL = next(case["instance"] for case in EXTENSION_CASES if case["instance"].name == "bill-many-splits-6-2")
SIX = {"joint_order_cost": 200, "demand": [10_000, 5_000, 3_000, 1_000, 600, 200], "holding_cost": 1}
JRP = Instance(model="jrp", setup_cost=[45, 46, 47, 44, 45, 47], **SIX)
JRD = JRP.replace(model="jrd", delivery_cost=5, retailer_holding_cost=1.5)
K1 = [1, 1, 1, 2, 2, 4]


@pytest.mark.parametrize("case", EXTENSION_CASES[1::3], ids=case_name)
def test_copies_are_equal(case):
    instance = case["instance"]
    assert pickle.loads(pickle.dumps(instance)) == instance.replace() == instance
    assert instance.select(range(len(instance))) == instance
    assert repr(pickle.loads(pickle.dumps(instance.items))) == repr(instance.items)


def test_every_number_is_in_the_digest_and_no_label():
    changes = [
        {},
        {"component_usage": [1, 0.5]},
        {"demand_sd": 9},
        {"retailer_lead_time": 9},
        {"resources": {"a": Resource(5)}},
        {"resources": {"a": Resource(5, 1)}},
        {"resources": {"a": Resource(5, uses={"lot": 1})}},
        {"resources": {"a": Resource(5, uses={"delivery": 1})}},
    ]
    assert len({KIM.replace(**change).digest for change in changes}) == len(changes)
    same = KIM.replace(tags={"size": 2}, component_names=["a", "b"], component_usage=1, component_item=[0, 1])
    assert (same.digest, same.features, same == KIM) == (KIM.digest, frozenset(), False)


def test_a_bill_is_shown_as_nested_tuples():
    last = BILL.items[-1].components[-1].materials[-1]
    assert (last.usage, last.supplier_order_cost) == (BILL.material_usage[-1], BILL.supplier_order_cost[-1])


@pytest.mark.parametrize(
    ("instance", "changes", "message"),
    [
        (KIM, {"component_item": [0, 0]}, "gives no component to the item at position 1"),
        (KIM, {"component_item": [1, 0]}, "must be in order"),
        (KIM, {"material_component": [0, 2]}, "must hold positions from 0 to 1"),
        (
            KIM,
            {"component_usage": [1, 9]},
            r"item 2 \('item-2'\): supplier_rate must be above the demand of 90000",
        ),
        (BILL, {"material_usage": 0}, "material_usage must be positive"),
        (KIM, {"retailer_service_level": 95}, "must be a fraction from 0.5 up to but not 1"),
        (KIM, {"supplier_service_level": [0.9, 1]}, "must be a fraction from 0.5 up to but not 1"),
        (KIM, {"setup_cost": 1}, "belongs to the model jrp or jrd"),
        (JRD, {"demand_sd": 1}, "belongs to the model three-layer or jrp, not to jrd"),
        (KIM, {"model": "jrpp"}, "did you mean 'jrp'"),
        (KIM, {"resources": {"co2": Resource(0)}}, "resources.co2.limit must be positive"),
        (KIM, {"resources": {"co2": Resource(1, uses={"lots": 1})}}, "did you mean 'lot'"),
        (
            KIM,
            {"resources": {"co2": Resource(1, uses={"lot": [1, -1]})}},
            "uses.co2.lot must be zero or more",
        ),
        (KIM, {"resources": {"min_lot": Resource(1)}}, "has the name of another limit"),
        (KIM, {"tags": {"size": [1]}}, "must be text, a finite number"),
    ],
)
def test_bad_data_is_refused(instance, changes, message):
    with pytest.raises(InputError, match=message):
        instance.replace(**changes)


def test_the_classical_models_need_only_their_own_integers():
    assert score(JRD, Policy(K1, [4, 3, 2, 3, 2, 2])).cost == pytest.approx(4_828.8888, abs=5e-5)
    plain, full = score(JRP, Policy(K1)), score(JRP, Policy(K1, K1, K1, K1))
    assert (full.policy, full.cost, plain.warnings) == (plain.policy, plain.cost, ())
    assert "has no m1 or k2 or m2" in full.warnings[0]
    with pytest.raises(PolicyError, match="has no m1, which the model jrd needs"):
        score(JRD, Policy(K1))
    with pytest.raises(PolicyError, match="m1 needs an integer per component"):
        score(BILL, Policy(K1, K1, K1, K1))


def test_deviations_add_at_the_retailers_and_their_squares_upstream():
    one = example("kim-1").replace(
        retailer_demand={"a": [1e4], "b": [3e4]},
        retailer_demand_sd={"a": [30], "b": [40]},
        retailer_service_level=0.8413447460685429,
        manufacturer_service_level=0.8413447460685429,
        manufacturer_lead_time=0.05,
    )
    scored = score(one, Policy([4], [1], [1], [1], t=0.01))
    held = {layer: units[0] for layer, units in scored.safety_stock.items()}
    assert held == pytest.approx({"retailers": 70 * 0.1, "manufacturer": 50 * 0.3, "supplier": 0})
    assert scored.order_up_to["manufacturer"] == pytest.approx([40_000 * 0.09 + 15])


def test_half_of_what_safety_stock_needs_is_not_ignored_in_silence():
    ones = Policy(*[[1, 1]] * 4)
    assert "no service level" in score(KIM.replace(demand_sd=5), ones).warnings[0]
    assert "no demand_sd" in score(KIM.replace(retailer_service_level=0.9), ones).warnings[0]


@pytest.mark.parametrize(
    ("instance", "error", "message"),
    [
        (JRP.replace(holding_cost=[1, 0, 1, 1, 1, 1]), IllPosedError, "item 2: .* Raise holding_cost"),
        (JRD.replace(delivery_cost=0), IllPosedError, "delivery_cost is 0"),
        (JRD.replace(holding_cost=1e10), UnsupportedError, "rounding would spoil a proof"),
        (BILL.replace(supplier_order_cost=0), IllPosedError, r"component 1 \('component-1'\), material 1"),
        (
            example("silver-1976").replace(resources={"hours": Resource(9, uses={"supplier_setup": 1})}),
            UnsupportedError,
            "lower the use of resource 'hours' for ever",
        ),
    ],
)
def test_instances_without_an_optimum_are_refused_in_their_own_words(instance, error, message):
    with pytest.raises(error, match=message):
        check_well_posed(instance)


@pytest.mark.parametrize("seed", range(20))
def test_a_curve_with_safety_stock_finds_its_least_value_and_its_level_set(seed):
    rng = np.random.default_rng(seed)
    F, G = 10 ** rng.uniform(-3, 3, 2)
    curve = Curve(F, G * (seed % 4 > 0), *10 ** rng.uniform(-2, 2, (3, 3)))
    t = curve.best()
    assert curve.at(t) <= min(curve.at(t * factor) for factor in (0.5, 1 - 1e-5, 1 + 1e-5, 2))
    allowed = curve.at(t) * (1 + 10 ** rng.uniform(-6, 1))
    low, high = curve.within(allowed)
    assert low < t < high
    assert (curve.at(low), curve.at(high)) == pytest.approx((allowed, allowed), rel=1e-13)
    assert np.greater(*curve.within(curve.at(t) * (1 - 1e-9)))
