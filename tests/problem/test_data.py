import pickle

import numpy as np
import pytest

from sc3opt import InputError, Instance
from sc3opt.analysis.sensitivities import find_parameter
from sc3opt.analysis.views.plan import instance_view
from sc3opt.display.table import Facts, Table
from sc3opt.generate import Design, generate

BASE = {"model": "jrp", "joint_order_cost": 200, "demand": [900, 50, 70], "setup_cost": 45, "holding_cost": 1}
OWN = {
    "data": {"fee": 30, "majors": [5, -6]},
    "item_data": {"price": [1, 2, 3], "breaks": [[0, 10], [0, 20], [0, np.inf]], "rate": 0.1},
}


def test_data_is_a_float_or_a_read_only_array():
    data = Instance(**BASE, **OWN).data
    assert type(data["fee"]) is float
    assert data == {**OWN["data"], **OWN["item_data"], "rate": [0.1] * 3}
    assert not any(data[name].flags.writeable for name in ("majors", "price", "breaks", "rate"))


def test_the_digest_tells_values_names_shapes_and_levels_apart_but_not_their_order():
    def digest(**own):
        return Instance(**BASE, **own).digest

    assert digest() == digest(data={}, item_data={})
    assert digest(data={"a": 1, "b": -0.0}) == digest(data={"b": 0, "a": 1.0})
    wholes = [{}, {"a": 1}, {"b": 1}, {"a": -1}, {"a": [1]}, {"a": [1, 1, 1]}]
    parts = [{"a": 1}, {"a": [[1], [1], [1]]}]
    assert len({digest(data=one) for one in wholes} | {digest(item_data=one) for one in parts}) == 8


def test_copies_keep_the_data():
    instance = Instance(**BASE, **OWN)
    assert pickle.loads(pickle.dumps(instance)) == instance == Instance(**BASE, data=instance.data)
    assert instance.replace(demand=[1, 2, 3]).data == instance.data
    chosen = instance.select([2, 0]).data
    assert (chosen["price"].tolist(), chosen["majors"].tolist()) == ([3, 1], [5, -6])
    assert pickle.loads(pickle.dumps(instance.items))[1].data == {"price": 2, "breaks": (0, 20), "rate": 0.1}
    assert instance.with_data("price", 7).data["price"].tolist() == [7, 7, 7]


def test_the_parts_of_a_bill_keep_their_rows():
    bill = generate("bill-3x3", 2, 0).replace(component_data={"c": range(6)}, material_data={"m": range(18)})
    second = bill.select([1])
    assert second.data == {"c": [3, 4, 5], "m": range(9, 18)}
    assert second.items[0].components[1].materials[2].data["m"] == 14


def test_a_missing_name_is_a_key_error_that_names_the_nearest():
    instance = Instance(**BASE, **OWN)
    assert "brakes" not in instance.data
    assert instance.data.get("brakes", 4) == 4
    with pytest.raises(KeyError, match=r"^the instance has no data 'brakes' \(did you mean 'breaks'\?\)$"):
        instance.data["brakes"]
    with pytest.raises(InputError, match="did you mean 'breaks'"):
        instance.extend(lambda model, x: x.data["brakes"])


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"item_data": {"a": [[1, 2], [1], [1, 2]]}}, "item 2: data 'a' is a list of 1, but .* a list of 2"),
        ({"item_data": {"a": [[1], [1], 1]}}, "item 3: data 'a' is a single number"),
        ({"item_data": {"a": [1, None, 3]}}, "item 2: data 'a' is missing"),
        ({"item_data": {"a": np.array([1, np.nan, 3])}}, "item 2: data 'a' must be a number, not nan"),
        ({"item_data": {"a": [1, 2]}}, "has 2 rows for 3 items"),
        ({"item_data": {"a": np.ones((3, 2, 2))}}, "not a list of lists"),
        ({"data": {"a": [1, True]}}, "entry 2 must be a number"),
        ({"data": {"a": []}}, "empty list"),
        ({"data": {"a": 1}, "item_data": {"a": 1}}, "both for the whole instance and for items"),
        ({"data": {"a 2": 1}}, "one entry of a list"),
        ({"data": [1]}, "by name"),
        ({"component_data": {"a": 1}}, "not part of the model jrp"),
    ],
)
def test_wrong_data_is_refused(own, message):
    with pytest.raises(InputError, match=message):
        Instance(**BASE, **own)


def test_the_view_shows_the_data():
    view = list(instance_view(Instance(**BASE, **OWN)))
    assert "5; -6" in repr(next(part for part in view if isinstance(part, Facts)))
    assert "0; inf" in repr(next(part for part in view if isinstance(part, Table)))


def test_sensitivity_varies_the_chosen_numbers_alone():
    instance = Instance(**BASE, **OWN).extend(lambda model, x: x.data["fee"] / model.t)
    assert find_parameter(instance, "fee").set_to(4).data["fee"] == 4
    assert find_parameter(instance, "data.majors").times(2).data["majors"].tolist() == [10, -12]
    assert find_parameter(instance, "data: majors 2").value == -6
    assert find_parameter(instance, "data.price", 1).times(2).data["price"].tolist() == [1, 4, 3]
    varied = find_parameter(instance, "breaks[2]").times(2)
    assert varied.data["breaks"].tolist() == [[0, 20], [0, 40], [0, np.inf]]
    for arguments, message in [
        (("data.brakes",), "did you mean 'breaks'"),
        (("fee", 0), "belongs to the whole instance"),
        (("breaks[3]",), "count from 1 to 2"),
    ]:
        with pytest.raises(InputError, match=message):
            find_parameter(instance, *arguments)
    with pytest.raises(InputError, match="only an extension reads"):
        find_parameter(instance.replace(extensions=()), "fee")


def test_a_design_draws_data_and_leaves_the_fields_as_they_were():
    breaks = [0, {"uniform": [0.1, 0.2], "times": "demand"}, {"constant": 2, "times": "item_data.breaks[2]"}]
    [plain] = Design(model="jrp")
    [drawn] = Design(model="jrp", item_data={"breaks": breaks}, data={"majors": [3, {"uniform": [4, 5]}]})
    assert drawn.replace(data=None, item_data=None) == plain
    zero, first, second = drawn.data["breaks"].T / drawn.demand
    assert not zero.any()
    assert ((first > 0.1) & (first < 0.2)).all()
    assert second == pytest.approx(2 * first, rel=1e-4)
    assert 3 == drawn.data["majors"][0] < 4 < drawn.data["majors"][1] < 5


@pytest.mark.parametrize("factors", [{"data.fee": [1, 2]}, {"data": {"fee": [1, 2]}}])
def test_a_factor_sets_one_name_and_leaves_the_others(factors):
    design = Design(components=2, data={"cap": 9}, material_data={"m": 3}, factors=factors)
    assert [dict(each.data.of(None)) for each in design] == [{"cap": 9, "fee": 1}, {"cap": 9, "fee": 2}]
    assert all(each.data["m"].shape == (10,) for each in design)
