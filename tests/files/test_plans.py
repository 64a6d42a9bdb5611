"""Plans for every model, and reading them back as policies."""

import csv
import random

import numpy as np
import pytest

import sc3opt
from sc3opt.files import FileWarning, plan_tables, read_policy, write_plan
from sc3opt.files.policies import read_saved
from tests.files.parts import BILL, RICH, SHOP
from tests.files.sheets import FULL, KIM, text


def scored(instance, cost_model="paper", t=1.125):
    rng = np.random.default_rng(0)
    integers = [rng.permutation(size) + 1 for size in instance.tree.sizes[: len(instance.integers)]]
    return sc3opt.score(instance, sc3opt.Policy(*integers, t=t), cost_model)


def plan_rows(tmp_path, instance):
    write_plan(scored(instance, t=0.5), tmp_path / "plan.csv", overwrite=True)
    return list(csv.reader((tmp_path / "plan.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("cost_model", ["paper", "no-shortage"])
def test_a_plan_is_read_as_its_policy(tmp_path, suffix, cost_model):
    for instance in (FULL, *RICH):
        score, path = scored(instance, cost_model), tmp_path / f"plan{suffix}"
        write_plan(score, path, overwrite=True)
        assert read_saved(path, instance=instance) == read_saved(path) == (score.policy, cost_model)


def test_a_bills_plan_is_in_each_parts_own_units():
    instance = BILL.replace(
        demand_sd=[500, 0], supplier_service_level=0.8413447460685429, supplier_lead_time=1
    )
    policy = sc3opt.Policy(k1=[3, 1], m1=[2, 1, 1], k2=[2, 1, 1], m2=[4, 1, 1, 2], t=0.5)
    items, components, materials = plan_tables(sc3opt.score(instance, policy)).values()
    assert items["manufacturer_lot"].tolist() == [30000, 5000]
    assert "retailer_safety_stock" not in items
    assert components["item"].tolist() == ["pump", "pump", "fan"]
    assert components["component_order"].tolist() == [30000, 120000, 5000]
    assert materials["material_order"].tolist() == [45000, 120000, 120000, 2500]
    assert components["supplier_safety_stock"][0] == pytest.approx(2 * 500 * (3 + 1) ** 0.5)
    assert components["supplier_order_up_to"][0] == pytest.approx(40000 * (3 + 1) + 2000)


def test_the_classical_plans_have_their_own_words():
    jrd = SHOP.replace(model="jrd", delivery_cost=5, retailer_holding_cost=9)
    [plan] = plan_tables(sc3opt.score(jrd, sc3opt.Policy([1, 1, 2], [4, 1, 3], t=0.5))).values()
    assert list(plan) == ["name", "t", "k1", "m1", "cycle", "order_quantity", "delivery_cycle", "delivery"]
    assert (plan["order_quantity"].tolist(), plan["delivery"].tolist()) == (
        [6000, 4000, 3000],
        [1500, 4000, 1000],
    )


@pytest.mark.parametrize("instance", [SHOP, BILL], ids=["flat", "bill"])
def test_a_sorted_plan_keeps_its_meaning(read, tmp_path, instance):
    headers, *rows = plan_rows(tmp_path, instance)
    for seed in range(5):
        random.Random(seed).shuffle(rows)
        saved = read.save(text([["Plan"], headers, *rows], ";").replace(".", ","))
        assert read_policy(saved, instance=instance) == scored(instance, t=0.5).policy


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("k1", "1.5", "row 3, column C: k1 must be a whole number"),
        ("k1", "", "row 3, column C: k1 is empty"),
        ("t", "0.4", "row 3, column B: t differs from row 2"),
        ("t", "soon", "row 3, column B: t must be a number"),
        ("name", "valve", "the item 'valve' is not among|not in its order"),
    ],
)
def test_a_wrongly_edited_plan_is_refused(read, tmp_path, column, value, message):
    rows = plan_rows(tmp_path, SHOP)
    rows[2][rows[0].index(column)] = value
    with pytest.raises(sc3opt.PolicyError, match=message):
        read_policy(read.save(rows), instance=SHOP)


def test_a_plan_for_something_else(read, tmp_path):
    rows = plan_rows(tmp_path, SHOP)
    with pytest.raises(sc3opt.PolicyError, match="the plan has 3 items, but the instance has 2"):
        read_policy(read.save(rows), instance=KIM)
    with pytest.warns(FileWarning, match="matched by their order"):
        read_policy(read.save(rows), instance=SHOP.replace(item_names=None))
    with pytest.raises(sc3opt.PolicyError, match="found no column k1"):
        read_policy(read.save(text()))
    assert "this is a plan, not an instance" in read.error(rows)
    assert "this is a plan, not an instance" in read.error(plan_rows(tmp_path, BILL))


def test_a_lot_that_was_typed_over_is_pointed_out(read, tmp_path):
    rows = plan_rows(tmp_path, SHOP)
    rows[1][-1] = "700"
    with pytest.warns(FileWarning, match="row 2, column E: order_quantity is 700, but t and the integers"):
        read_policy(read.save(rows), instance=SHOP)


def test_a_plan_as_a_spreadsheet_user_leaves_it(read, tmp_path):
    headers, *rows = plan_rows(tmp_path, SHOP)
    rows = [[header.upper() for header in headers], ["", "years", "count"], *rows, ["Total", 1.5, 6]]
    rows[2][-1] = "1.000"
    with pytest.warns(FileWarning) as caught:
        assert read_policy(read.save(text(rows, "\t")), instance=SHOP) == scored(SHOP, t=0.5).policy
    assert sum("no part of the policy" in str(warning.message) for warning in caught) == 2
