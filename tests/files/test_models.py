"""Bills, random demand, the classical models, resources and tags in JSON and TOML."""

import copy
import json

import numpy as np
import pytest

import sc3opt
from sc3opt.files import instance_from_dict, instance_to_dict, read_policy, write
from tests.files.parts import JRP, PUMPS, RICH
from tests.support import EXTENSION_CASES, example


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_every_kind_of_instance_comes_back_equal(tmp_path, suffix):
    for instance in (*RICH, *(case["instance"] for case in EXTENSION_CASES)):
        write(instance, tmp_path / f"out{suffix}", overwrite=True)
        assert sc3opt.read(tmp_path / f"out{suffix}") == instance
        assert (
            instance_from_dict(json.loads(json.dumps(instance_to_dict(instance), allow_nan=False)))
            == instance
        )


def test_the_known_optima_are_scored_from_their_files():
    for case in EXTENSION_CASES:
        for cost_model, policy in case.get("policy", {}).items():
            score = sc3opt.score(instance_from_dict(case["data"]), sc3opt.Policy(**policy), cost_model)
            assert score.cost == pytest.approx(case["optimum"][cost_model], rel=1e-9)


def test_flat_and_nested_parts_stand_together():
    instance = instance_from_dict(PUMPS)
    assert instance.tree.component_item.tolist() == [0, 0, 1]
    assert instance.tree.material_component.tolist() == [0, 0, 1, 2]
    assert instance.component_names == ("rotor", "seal", "component-1")
    assert instance.component_usage.tolist() == [2, 4, 1]
    assert instance.material_usage.tolist() == [1.5, 1, 1, 1]
    assert instance.supplier_order_cost.tolist() == [120, 60, 30, 200]
    uses = {key: column.tolist() for key, column in instance.resources["carbon"].uses.items()}
    assert uses == {
        "manufacturer_setup": [900, 0],
        "supplier_setup": [50, 0, 0],
        "supplier_order": [7, 0, 3, 2],
    }


def edited(path, data=PUMPS, **changes):
    """Return the data with keys changed in the part at ``path``, a position per level; None drops one."""
    data = part = copy.deepcopy(data)
    for key, index in zip(("items", "components", "materials"), path, strict=False):
        part = part[key][index]
    part.update(changes)
    for key in [key for key, value in changes.items() if value is None]:
        del part[key]
    return json.dumps(data)


PUMP, ROTOR = "item 1 ('pump')", "item 1 ('pump'), component 1 ('rotor')"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (edited([0], components=[]), f"{PUMP}: components is empty"),
        (edited([0], components={"name": "x"}), f"{PUMP}: components must be a list"),
        (edited([0, 0], materials=[]), f"{ROTOR}: materials is empty"),
        (edited([0, 0], materials=["steel"]), f"{ROTOR}: material 1 must be an object"),
        (edited([0], supplier_rate=5), f"{PUMP}: supplier_rate belongs in each component"),
        (edited([0], materials=[{}]), f"{PUMP}: materials belongs in a component"),
        (edited([0], usage=2), f"{PUMP}: usage belongs in a component or a material"),
        (edited([0, 0], demand=5), f"{ROTOR}: demand belongs in each item"),
        (edited([0, 0], components=[{}]), f"{ROTOR}: components belongs in an item"),
        (edited([0, 0], supplier_order_cost=5), f"{ROTOR}: supplier_order_cost belongs in each material"),
        (edited([0, 0], usage=0), "usage must be positive"),
        (edited([0, 0], usage=5), f"{ROTOR}: supplier_rate must be above the demand of 100000"),
        (edited([0, 0, 1], supplier_order_cost=None), "material 2 ('wire'): supplier_order_cost is missing"),
        (edited([0], uses={"carbn": {}}), "not under 'resources' (did you mean 'carbon'?)"),
        (edited([0], uses={"carbon": {"supplier_setup": 1}}), "supplier_setup belongs in each component"),
        (edited([1], uses={"carbon": {"lot_cost": 1}}), "unknown key 'lot_cost' (did you mean 'lot'?)"),
        (edited([1], uses={"carbon": {"lot": -1}}), "item 2 ('fan'): uses.carbon.lot must be zero or more"),
        (edited([], resources={"carbon": {}}), "resources.carbon.limit is missing"),
        (edited([], resources={"carbon": 5}), "resources.carbon must be an object"),
        (edited([0], demand_sd={"North": 5}), "names the retailer 'North', but demand does not"),
        (edited([0], retailer_service_level=95), "must be a fraction"),
        (edited([], tags={"a": [1]}), "tag 'a' must be text"),
        (edited([], JRP, model=None), 'add "model": "jrp"'),
        (edited([], JRP, model="JRP2"), "did you mean 'jrp'?"),
        (edited([0], JRP, delivery_cost=1), "delivery_cost belongs to the model jrd, not to jrp"),
        (edited([0], JRP, components=[]), "components belongs to the model three-layer"),
        (edited([0], JRP, holding_rate=0.2, unit_value=5), "holding_rate is given beside holding_cost"),
        (edited([0], JRP, holding_rate=0.2, holding_cost=None), "unit_value is missing, and holding_rate"),
        (edited([0], JRP, holding_rate=20, holding_cost=None, unit_value=5), "0.25 for 25%, not 20"),
    ],
    ids=lambda value: value[-30:],
)
def test_malformed_parts_are_refused_with_the_part_and_the_cause(read, content, message):
    assert message in read.error(content, ".json")


def test_a_holding_cost_may_be_a_rate(read):
    data = json.loads(edited([0], JRP, holding_cost=None, unit_value=40)) | {"holding_rate": 0.25}
    instance = read(edited([1], data, holding_cost=None, holding_rate=0.5, unit_value=6), ".json")
    assert instance.holding_cost.tolist() == [10, 3, 2]


def test_deviations_per_retailer_are_added_and_pooled():
    data = json.loads(edited([0], demand=[12000, 8000], demand_sd=[30, 40], retailer_service_level=0.9))
    instance = instance_from_dict(json.loads(edited([1], data, demand=[0, 10000])))
    assert (instance.demand_sd.tolist(), instance.pooled_demand_sd.tolist()) == ([70, 0], [50, 0])


def test_the_option_sets_a_resources_limit(read):
    unlimited = edited([], resources={"carbon": {}})
    assert read(unlimited, ".json", resource_limits={"carbon": 7}).resources["carbon"].limit == 7
    assert "did you mean 'carbon'?" in read.error(unlimited, ".json", resource_limits={"carbn": 7})


@pytest.mark.parametrize("suffix", [".json", ".toml", ".csv", ".xlsx"])
def test_an_extension_is_never_dropped_in_writing(tmp_path, suffix):
    extended = example("kim-1").replace(extensions=[object()])
    with pytest.raises(sc3opt.InputError, match="an extension is code"):
        write(extended, tmp_path / f"out{suffix}")
    assert not list(tmp_path.iterdir())


def test_a_policy_may_leave_out_what_its_model_lacks(read):
    policy = read_policy(read.save('{"k1": [1, 1, 2]}', ".json"))
    expected = np.sqrt(2 * (100 + 40 + 30 + 25 / 2) * (12000 * 9 + 8000 * 5 + 3000 * 2 * 2))
    assert sc3opt.score(instance_from_dict(JRP), policy).cost == pytest.approx(expected)
