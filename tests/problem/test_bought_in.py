"""Components without a supplier in the chain."""

import itertools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

import sc3opt
from sc3opt.analysis import simulate
from sc3opt.certificate import verify
from sc3opt.files import from_frame, instance_to_dict, read_policy, write, write_plan
from sc3opt.problem.forms import cost_form

ITEM = {
    "joint_order_cost": 200,
    "demand": [2000],
    "retailer_holding_cost": 40,
    "manufacturer_rate": 4000,
    "manufacturer_setup_cost": 2500,
    "manufacturer_holding_cost": 30,
}
FLAT = sc3opt.Instance(**ITEM, name="flat", manufacturer_order_cost=12, component_holding_cost=20)
MIXED = FLAT.replace(
    name="mixed",
    bought_in=None,
    component_item=[0, 0],
    material_component=[0, 1, 1],
    component_usage=[2, 1],
    manufacturer_order_cost=[12, 90],
    component_holding_cost=[9, 2],
    supplier_rate=[None, 3000],
    supplier_setup_cost=[None, 400],
    supplier_order_cost=[None, 30, 10],
    material_holding_cost=[None, 1, 2],
)


def test_a_bill_of_two_levels_is_solved():
    instance = sc3opt.read(Path(__file__).parents[1] / "files/spreadsheet/lists/bom-two-level.csv")
    assert round(sc3opt.solve(instance).cost, 2) == 12102.31


@pytest.mark.parametrize("method", ["exact", "enumeration", "scip", "highs"])
def test_only_the_manufacturer_pays_for_a_bought_in_component(method):
    def cost(k1, m1):
        holding = 1000 * (40 + 30 * ((2 - k1) * 0.5 + k1 - 1) + 20 * k1 * 0.5 / m1)
        return 2 * math.sqrt((200 + (2500 + 12 * m1) / k1) * holding)

    k1, m1 = min(itertools.product(range(1, 60), repeat=2), key=lambda pair: cost(*pair))
    result = sc3opt.solve(FLAT, method)
    assert m1 > 1
    assert (result.status, result.cost) == ("optimal", pytest.approx(cost(k1, m1), rel=1e-6))
    assert result.score.by_layer["supplier"] == 0
    assert (result.policy.k2[0], result.policy.m2[0]) == (1, 1)


@pytest.mark.parametrize("cost_model", ["paper", "no-shortage"])
def test_the_scorer_forms_simulator_and_checker_agree(cost_model):
    policy = sc3opt.Policy([3], [4, 2], [2, 3], [2, 1, 2], t=0.05)
    cost = sc3opt.score(MIXED, policy, cost_model).cost
    assert cost_form(MIXED, cost_model).value(0.05, *policy.integers) == pytest.approx(cost)
    assert simulate(MIXED, policy, cost_model=cost_model).cost == pytest.approx(cost)
    best = sc3opt.solve(MIXED, "exact", cost_model=cost_model, certificate=True)
    verify(MIXED, best.details["certificate"])
    assert sc3opt.solve(MIXED, "enumeration", cost_model=cost_model).cost == pytest.approx(best.cost)


@pytest.mark.parametrize("instance", [FLAT, MIXED], ids=repr)
@pytest.mark.parametrize("suffix", [".json", ".toml", ".csv", ".xlsx"])
def test_files_leave_the_supplier_out_and_come_back_equal(tmp_path, instance, suffix):
    for bill in ("levels", "parents"):
        write(instance, tmp_path / f"in{suffix}", bill=bill, overwrite=True)
        assert sc3opt.read(tmp_path / f"in{suffix}") == instance
    assert "inf" not in str(instance_to_dict(instance))


def test_copies_and_plans_keep_a_component_bought_in(tmp_path):
    assert pickle.loads(pickle.dumps(MIXED)) == from_frame(MIXED.to_frame()) == MIXED
    assert MIXED.select([0, 0]).bought_in.tolist() == [1, 0, 1, 0]
    assert FLAT.replace(bought_in=None).digest != FLAT.digest
    best = sc3opt.solve(MIXED)
    write_plan(best.score, tmp_path / "plan.csv")
    assert read_policy(tmp_path / "plan.csv", instance=MIXED) == best.policy
    assert np.isnan(sc3opt.files.plan_tables(best.score)["components"]["supplier_lot"]).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"supplier_rate": 9000},
        {"supplier_service_level": 0.9},
        {"resources": {"co2": sc3opt.Resource(9, uses={"supplier_setup": 1})}},
    ],
)
def test_a_suppliers_field_for_a_bought_in_component_is_refused(change):
    with pytest.raises(sc3opt.InputError, match="cannot be given for a bought-in component"):
        FLAT.replace(**change)


def test_a_supplier_that_is_partly_given_is_refused():
    with pytest.raises(sc3opt.InputError, match="supplier_setup_cost is missing"):
        sc3opt.Instance(**ITEM, manufacturer_order_cost=1, component_holding_cost=1, supplier_rate=9000)
