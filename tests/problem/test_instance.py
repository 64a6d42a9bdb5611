import inspect
import pickle
from typing import get_type_hints

import numpy as np
import pytest

from sc3opt import InputError, Instance, Limits
from sc3opt.problem.fields import MODELS, REQUIRED, FieldArguments
from sc3opt.problem.instance import InstanceArguments
from tests.support import example

KIM = example("kim-2")


def test_one_value_serves_all_items():
    assert KIM.replace(supplier_setup_cost=7).supplier_setup_cost.tolist() == [7, 7]


def test_items_hold_the_same_numbers_as_the_arrays():
    second = KIM.items[1]
    assert (second.name, second.demand, second.min_lot, second.max_lot) == ("item-2", 10_000, 0, np.inf)


def test_an_instance_cannot_be_changed():
    with pytest.raises(AttributeError, match="replace"):
        KIM.joint_order_cost = 1
    with pytest.raises(AttributeError, match="replace"):
        del KIM.demand
    for column in (KIM.demand, KIM.min_lot):
        with pytest.raises(ValueError, match="read-only"):
            column[0] = 1
        with pytest.raises(ValueError, match="WRITEABLE"):
            column.flags.writeable = True


def test_an_instance_keeps_its_own_copy_of_an_array():
    demand = np.array([100.0, 200.0])
    instance = KIM.replace(demand=demand)
    demand[0] = 5
    assert instance.demand.tolist() == [100, 200]


@pytest.mark.parametrize("field", [field.name for field in REQUIRED])
@pytest.mark.parametrize(
    ("value", "cause"),
    [(-1, "must be (positive|zero or more)"), (np.nan, "must be a number"), (True, "must be a number")],
)
def test_a_bad_value_is_named_with_its_item(field, value, cause):
    with pytest.raises(InputError, match=f"^item 2 \\('item-2'\\): {field} {cause}"):
        KIM.replace(**{field: [getattr(KIM, field)[0], value]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [1, None]}, "item 2.*demand is missing"),
        ({"demand": [1, "2"]}, "item 2.*demand must be a number, not '2'"),
        ({"demand": [1, 0]}, "item 2.*demand must be positive"),
        ({"demand": np.array([True, True])}, "demand must be a number"),
        ({"demand": np.ones((2, 2))}, "demand must be a number"),
        ({"demand": [1, 10**400]}, "demand must be at most"),
        ({"demand": [1, 1e-40]}, "use other units"),
        ({"demand": []}, "at least one item"),
        ({"demnad": [1, 1]}, "demnad is unknown .did you mean 'demand'"),
        ({"supplier_order_cost": [1, 2, 3]}, "has 3 values for 2 materials"),
        ({"supplier_order_cost": "inf"}, "must be finite"),
        ({"supplier_rate": [30_000, 10_000]}, "item 2.*supplier_rate must be above the demand of 10000"),
        ({"manufacturer_rate": [5, 20_000]}, "item 1.*manufacturer_rate must be above the demand"),
        ({"joint_order_cost": -1}, "^joint_order_cost must be zero or more"),
        ({"joint_order_cost": [1, 2]}, "^joint_order_cost must be a number"),
        ({"item_names": ["one"]}, "1 names for 2 items"),
        ({"item_names": ["one", 2]}, "item 2: name must be text"),
        ({"limits": {"lot_budget": 1}}, "must be a sc3opt.Limits"),
        ({"limits": Limits(lot_budget=1), "unit_value": [1, None]}, "item 2.*unit_value is missing"),
        ({"limits": Limits(delivery_capacity=1)}, "unit_size is missing"),
        ({"max_lot": 0}, "max_lot must be positive"),
    ],
)
def test_bad_data_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        KIM.replace(**changes)


def test_all_faults_come_at_once_and_survive_pickling():
    with pytest.raises(InputError, match="3 problems") as caught:
        KIM.replace(demand=[-1, 1], supplier_setup_cost=[-1, -1])
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    "bad", [{"lot_budget": 0}, {"lot_budget": True}, {"delivery_capacity": np.nan}, {"power_of_two": 1}]
)
def test_bad_limits_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Limits(**bad)


def test_limits_that_cannot_bind_are_none():
    assert not KIM.replace(limits=Limits(lot_budget=np.inf), min_lot=0, max_lot="inf", unit_size=2).has_limits


@pytest.mark.parametrize(
    "limit", [{"min_lot": [0, 1]}, {"max_lot": 9}, {"limits": Limits(power_of_two=True)}]
)
def test_each_limit_counts_and_can_be_dropped(limit):
    limited = KIM.replace(**limit)
    assert limited.has_limits
    assert limited.digest != KIM.digest
    assert limited.without_limits() == KIM


def test_the_digest_is_frozen_and_ignores_names():
    renamed = KIM.replace(name="other", item_names=["a", "b"])
    assert renamed != KIM
    assert renamed.digest == KIM.digest == "acf2030d505b4cf3d0ea4d6de8bbafe5116f6aedf9416197d8f70620527cc922"
    assert KIM.replace(supplier_setup_cost=-0.0).digest == KIM.replace(supplier_setup_cost=0).digest


def test_every_number_enters_the_digest():
    changed = [KIM.replace(**{name: np.nextafter(values, 0)}) for name, values in KIM.columns().items()]
    assert len({instance.digest for instance in [KIM, KIM.replace(joint_order_cost=1), *changed]}) == 13


def test_retailers_add_up_to_the_demand():
    shared = KIM.replace(retailer_demand={"north": [15_000, 0], "south": [5_000, 10_000]})
    assert shared.digest == KIM.digest
    assert shared.select([1]).retailer_demand["south"].tolist() == [10_000]
    assert shared.replace(retailer_demand=None) == shared.replace(demand=KIM.demand) == KIM
    with pytest.raises(InputError, match="give only one"):
        Instance(joint_order_cost=1, retailer_demand={"north": [1, 1]}, **KIM.columns())


def test_select_keeps_names_and_limits_with_their_items():
    chosen = KIM.replace(min_lot=[5, 6]).select([1, 0])
    assert (chosen.item_names, chosen.min_lot.tolist()) == (("item-2", "item-1"), [6, 5])


def test_pickling_keeps_everything():
    full = KIM.replace(
        retailer_demand={"north": [1, 2]}, unit_value=3, unit_size=[1, None], limits=Limits(lot_budget=9)
    )
    copy = pickle.loads(pickle.dumps(full))
    assert (copy, hash(copy)) == (full, hash(full))
    assert not copy.demand.flags.writeable


def test_editors_see_every_field_as_an_argument_and_as_an_attribute():
    fields = {name for model in MODELS.values() for name in model.fields}
    assert FieldArguments.__optional_keys__ == fields
    assert fields <= get_type_hints(Instance).keys()


def test_replace_declares_the_arguments_of_the_constructor():
    parameters = inspect.signature(Instance).parameters.values()
    named = {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}
    assert get_type_hints(InstanceArguments) == get_type_hints(FieldArguments) | named
