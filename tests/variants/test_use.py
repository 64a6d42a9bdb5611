"""The built-in variants by name: their checks, templates, families, frozen instances and plots."""

import inspect
import json
import pickle

import numpy as np
import pytest

import sc3opt
from sc3opt import ExtensionError, InputError, Instance, Policy, UnsupportedError
from sc3opt.analysis import plots
from sc3opt.analysis.comparison import _convex_bound
from sc3opt.bench.cases import collect_cases
from sc3opt.bench.study import Faults, Generated, Study
from sc3opt.extension import load_extension
from sc3opt.files import write_template
from sc3opt.generate import VARIANT_FAMILIES, generate
from sc3opt.variants import NAMES, named
from tests.support import INSTANCES

JRP = Instance(model="jrp", joint_order_cost=200, demand=[1024, 512], setup_cost=45, holding_cost=1)
FROZEN = INSTANCES / "variants"
OPTIMA = [json.loads(line) for line in (FROZEN / "optima.jsonl").read_text().splitlines()]


def test_a_name_and_its_function_are_the_same_variant_which_counts_once():
    instance = generate("backorders", 2)
    for same in ("backorders", named("backorders"), load_extension("backorders")):
        assert instance.replace(extensions=()).extend(same) == instance == instance.extend(same)
    assert [each.built_in for each in pickle.loads(pickle.dumps(instance)).extensions] == ["backorders"]


def test_a_copied_file_is_an_extension_of_ones_own_with_the_same_cost(tmp_path):
    (tmp_path / "mine.py").write_text(inspect.getsource(inspect.getmodule(named("trade-credit"))))
    instance = generate("trade-credit", 2)
    copy = instance.replace(extensions=()).extend(load_extension(f"{tmp_path}/mine.py:trade_credit"))
    assert (copy.digest, copy.extensions[0].built_in) == (instance.digest, None)


def test_a_misspelt_name_is_corrected():
    for use in (JRP.extend, load_extension, lambda name: Study([JRP], extend=name)):
        with pytest.raises(InputError, match="did you mean 'backorders'"):
            use("backorder")


def test_a_study_extends_by_name_and_knows_the_family():
    faults = Faults()
    (case,) = collect_cases(Study([Generated(["calendar"], [2])], extend="calendar"), faults)
    assert (list(faults), case.family, len(case.instance().extensions)) == ([], "calendar", 1)


def prices(breaks, prices):
    return {"item_data": {"breaks": [list(range(len(breaks))), breaks], "prices": [prices, prices]}}


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("backorders", {"item_data": {"backorder_costs": 1}}, "no data 'backorder_cost' .did you mean"),
        ("backorders", {"item_data": {"backorder_cost": [1, 0]}}, "item 2: .* above 0, but is 0$"),
        ("backorders", {"data": {"backorder_cost": [1, 2]}}, "must be one number for each item"),
        ("deterioration", {"data": {"decay_rate": -1, "price": 1}}, "'decay_rate' .* not negative"),
        ("deterioration", {"data": {"decay_rate": 1, "price": np.inf}}, "'price' must be finite"),
        ("calendar", {"item_data": {"step": 1}}, "belongs to the whole instance, not to each item"),
        ("all-units-discounts", {"data": {"breaks": 5, "prices": 1}}, "must be a list of numbers"),
        ("all-units-discounts", prices([0, 9, 5], [3, 2, 1]), r"item 2: .* rising order, but is \[0, 9, 5\]"),
        ("all-units-discounts", prices([1, 9], [3, 2]), "item 2: .* start at 0"),
        ("all-units-discounts", prices([0, 9, 9], [3, 2, 1]), "only with the same price"),
        ("incremental-discounts", prices([0, 9], [2, 3]), "'prices' must not rise"),
        (
            "incremental-discounts",
            prices([0, 9], [3, 2, 1]),
            "'breaks' lists 2 numbers, but 'prices' lists 3",
        ),
        ("setup-investment", {"data": {"charge": 1, "least_setup_share": 2}}, "at most 1"),
        ("basic-period", {"data": {"setup_time": 1, "share": 0.5}}, "adds up to 1"),
    ],
)
def test_bad_data_is_named(name, data, message):
    with pytest.raises(ExtensionError, match=f"^extension {name}: .*{message}"):
        JRP.replace(**data).extend(name)


@pytest.mark.parametrize(
    ("family", "name", "message"),
    [
        ("typical", "supplier-choice", "supplier-choice: .* three-layer model"),
        ("jrd", "trade-credit", "trade-credit: .* jrd model"),
        ("safety", "backorders", "backorders: .* safety stock"),
        ("backorders", "deterioration", "backorders and deterioration cannot be combined"),
        ("incremental-discounts", "all-units-discounts", "cannot be combined"),
    ],
)
def test_a_pairing_that_is_not_stated_is_refused_by_name(family, name, message):
    with pytest.raises(UnsupportedError, match=message):
        generate(family, 2).extend(name)


@pytest.mark.parametrize("name", NAMES)
def test_a_template_carries_its_variant(name, tmp_path):
    for suffix in ("csv", "json"):
        write_template(tmp_path / f"mine.{suffix}", variant=name)
    table, document = sc3opt.read(tmp_path / "mine.csv"), sc3opt.read(tmp_path / "mine.json")
    assert ([each.built_in for each in table.extensions], table.digest) == ([name], document.digest)


def test_a_bills_template_has_discounts_on_both_levels(tmp_path):
    write_template(tmp_path / "mine.xlsx", variant="all-units-discounts", bill=True)
    data = sc3opt.read(tmp_path / "mine.xlsx").data
    assert (data.level("breaks"), data.level("material_breaks")) == ("component", "material")


def test_every_variant_has_a_family_and_every_family_a_frozen_instance():
    assert set(NAMES) <= set(VARIANT_FAMILIES)
    assert [line["instance"] for line in OPTIMA] == [f"{family}-n5-s1-001" for family in VARIANT_FAMILIES]


@pytest.mark.parametrize(
    ("family", "line"), [*zip(VARIANT_FAMILIES, OPTIMA, strict=True)], ids=VARIANT_FAMILIES
)
def test_a_frozen_instance_is_its_familys_and_has_the_listed_optimum(family, line):
    instance = sc3opt.read(FROZEN / f"{line['instance']}.json")
    assert instance == generate(family, 5, seed=1)
    listed, proof = sc3opt.score(instance, Policy(**line["policy"])), sc3opt.solve(instance, "exact")
    assert (listed.feasible, listed.cost) == (True, pytest.approx(line["cost"], rel=1e-9))
    assert (proof.status, proof.cost) == ("optimal", pytest.approx(line["cost"], rel=1e-6))


def test_the_base_models_bound_is_used_under_constraints_but_not_under_a_saving():
    assert _convex_bound(generate("calendar", 2), "paper")
    assert not _convex_bound(generate("backorders", 2), "paper")


@pytest.mark.parametrize("family", ["all-units-discounts", "calendar"])
def test_the_cost_curve_under_a_variant_comes_down_to_its_optimum(family):
    instance = generate(family, 2)
    ts, costs = plots.cost_plot(instance).axes[0].lines[0].get_data()
    assert np.nanmin(costs) == pytest.approx(sc3opt.solve(instance).cost, rel=1e-6)
    weeks = 52 * ts[np.isfinite(costs)]
    assert len(weeks) > 3
    assert np.allclose(weeks, weeks.round()) == (family == "calendar")


def test_a_saving_has_a_bar_of_its_name_and_no_stock_plot():
    scored = sc3opt.score(generate("backorders", 2), Policy(k1=[1, 1], t=0.1))
    bars = plots.breakdown_plot(scored).axes[0].containers[-1]
    assert bars.get_label() == "backorders"
    assert bars[-1].get_width() == pytest.approx(scored.by_layer["extension"])
    with pytest.raises(UnsupportedError, match="leave out the variant backorders"):
        plots.stock_plot(scored)
