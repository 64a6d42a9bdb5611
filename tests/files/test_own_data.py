import json

import numpy as np
import pandas as pd
import pytest

from sc3opt import InputError, Instance, read
from sc3opt.files import FileWarning, instance_from_dict, instance_to_dict, read_groups, write
from sc3opt.generate import generate
from sc3opt.problem.resources import Resource

JRP = Instance(
    model="jrp",
    name="own",
    joint_order_cost=200,
    demand=[900, 50],
    setup_cost=45,
    holding_cost=1,
    data={"truck_cost": 30, "majors": [-1.234, np.inf], "limit ü": [7]},
    item_data={"load": [1.234, 500], "breaks": [[0, 1e-7], [0, 2500]], "limit": 4, "setup_cost": [[1], [2]]},
)
BILL = generate("bill", 3, 1)
BILL = BILL.replace(
    item_data={"i": [1, 2, 3]},
    component_data={"c": np.arange(2.0 * BILL.tree.components).reshape(-1, 2)},
    material_data={"m": range(BILL.tree.materials)},
)
FLAT = generate("typical", 2, 1).replace(component_data={"c": [1, 2]})
BOUGHT = FLAT.replace(
    **{name: [None, getattr(FLAT, name)[1]] for name in FLAT.columns() if name.startswith(("sup", "mat"))},
    material_data={"m": [None, [1, 2]]},
)
HEAD = "name,demand,setup_cost,holding_cost,joint_order_cost"


@pytest.fixture
def table(tmp_path):
    def load(header="", first="", second="", above="", below="", **options):
        path = tmp_path / "t.csv"
        path.write_text(f"{above}\n{HEAD},{header}\na,9000,45,1,200,{first}\nb,50,40,2,,{second}\n{below}")
        return read(path, **options)

    return load


@pytest.mark.parametrize("instance", [JRP, BILL, FLAT, BOUGHT], ids=["jrp", "bill", "flat", "bought in"])
def test_every_format_keeps_the_data(instance, tmp_path):
    forms = [(suffix, {}) for suffix in ("json", "toml", "csv", "xlsx")]
    for suffix, options in [*forms, ("tsv", {"transposed": True}), ("tsv", {"bill": "parents"})]:
        write(instance, path := tmp_path / f"a.{suffix}", overwrite=True, **options)
        assert read(path) == instance, (suffix, options)
    assert Instance.from_frame(instance.to_frame()) == instance


def test_every_format_keeps_the_names_of_built_in_variants(tmp_path):
    instance = JRP.replace(data={"truck_cost": 30, "step": 0.02}).extend("trucks").extend("calendar")
    assert instance_to_dict(instance)["extensions"] == ["trucks", "calendar"]
    for suffix in ("json", "toml", "csv", "xlsx"):
        write(instance, path := tmp_path / f"a.{suffix}")
        assert read(path) == instance
    assert Instance.from_frame(instance.to_frame()) == instance
    with pytest.raises(InputError, match="an extension is code"):
        instance_to_dict(instance.extend(lambda model, x: 1 / model.t))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["truck"], "did you mean 'trucks'"),
        (["os:getcwd"], "cannot name code"),
        (["trucks", "trucks"], "twice"),
        ([{"name": "trucks"}], "must be a list of"),
    ],
)
def test_a_file_names_only_built_in_variants(names, message):
    with pytest.raises(InputError, match=message):
        instance_from_dict(instance_to_dict(JRP) | {"extensions": names})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", ["above", "below"])
def test_settings_stand_beside_their_labels(table, side):
    lines = "extensions,trucks,calendar\ndata: truck_cost,30\ndata: step = 0.02\n"
    lines += "data: majors,5,6\ndata: b,1; 2"
    instance = table("data: load", "5", "6", **{side: lines})
    assert [each.built_in for each in instance.extensions] == ["trucks", "calendar"]
    assert instance.data.of(None).keys() == {"truck_cost", "step", "majors", "b"}
    assert instance.data == {
        "truck_cost": 30,
        "step": 0.02,
        "majors": [5, 6],
        "b": [1, 2],
        "load": [5, 6],
    }


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("data: b", "0;500;2000.5"),
        ("data: b", "0 | 500 | 2000.5"),
        ("Data:b", "0 500 2000.5"),
        ("data.b", '"0, 500, 2000.5"'),
        ("data: b", '"0,500,2000.5"'),
        ("data: b", '"[0,500,2000.5]"'),
        ("data: b", '"0; 500; 2.000,5"'),
        ("data: b 1,data: b 2,data: b 3", "0,500,2000.5"),
        ("data: b[2],data: b[0],data: b[1]", "2000.5,0,500"),
    ],
)
def test_a_list_stands_in_a_cell_or_in_numbered_columns(table, header, cells):
    assert table(header, cells, cells).data == {"b": [[0, 500, 2000.5]] * 2}


def test_a_long_list_under_the_items_is_not_taken_for_one_in_silence(table):
    assert table(above="data: m,5,6,7,8,9").data == {"m": range(5, 10)}
    with pytest.warns(FileWarning, match="row 5 was read as an item"):
        table(below="data: m,5,6,7")


def test_grouped_digits_and_percentages_are_single_numbers(table):
    instance = table("data: a,data: b,data: c (%)", '"1,500.5",5%,12', "2 500,0.1,7")
    assert instance.data == {"a": [1500.5, 2500], "b": [0.05, 0.1], "c": [0.12, 0.07]}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("data: a", "1", ""), "row 4, column F: data 'a' is missing.*'instance data: a'"),
        (("data: a", "1;2", "1"), "row 4, column F: data 'a' is a list of 1"),
        (("data: a", "1;2", "1;x"), "row 4, column F: data 'a' entry 2 must be a number, not 'x'"),
        (("data: a", "1;2;3", "1;;3"), "row 4, column F: data 'a' entry 2 is missing"),
        (("data: a", "1", "nan"), "row 4, column F: data 'a' must be a number"),
        (("data: a 1,data: a 3", "1,2", "1,2"), "no entry 2"),
        (("data: a,data: a 1", "1,2", "1,2"), "both with and without"),
        (("data: a,instance data: a", "1,2", "1,"), "column G: data 'a' is given both for items and"),
        (("instance data: a", "1", "2"), "row 4, column F: .* one value for all"),
        (("instance data: a", "1;2", "1"), "row 4, column F: .*entry 2 is missing"),
        (("data: a (1000 kg)", "1", "2"), "not converted"),
        (("extensions", "truck", ""), "row 3, column F: extensions .*did you mean 'trucks'"),
        (("extensions", "trucks", ""), "load"),
    ],
)
def test_a_wrong_cell_is_named(table, cells, message):
    with pytest.raises(InputError, match=f"(?s)t.csv: .*{message}"):
        table(*cells)


def test_one_value_fills_what_the_file_leaves_empty(table):
    assert table("data: a", "1", "", above="data: a,5").data == {"a": [1, 5]}
    fields = {"data: a": 5, "data.b": "0;9", "instance data: c": [1, 2], "data: d": "10%"}
    expected = {"a": [1, 5], "b": [[0, 9], [0, 9]], "c": [1, 2], "d": [0.1, 0.1]}
    assert table("data: a", "1", "", fields=fields).data == expected
    record = instance_to_dict(table())
    record["items"][0]["data"] = {"a": 1}
    assert instance_from_dict(record, fields=fields).data == expected
    with pytest.warns(FileWarning, match="was not used"):
        assert table(above="data: a,3", fields={"data: a": 5}).data == {"a": 3}


def test_each_group_has_its_own_data(tmp_path):
    header = f"{HEAD},supplier,data: a,instance data: fee,instance data: cap"
    (path := tmp_path / "t.csv").write_text(f"{header}\na,9000,45,1,200,x,1,10,7\nb,50,40,2,100,y,2,20,")
    groups = read_groups(path, "supplier")
    assert [one.data for one in groups.values()] == [{"a": [n], "fee": 10 * n, "cap": 7} for n in (1, 2)]


def test_a_frames_cells_may_hold_lists():
    frame = pd.DataFrame({"demand": [900, 50], "setup_cost": 45, "holding_cost": 1})
    frame["data: b"] = [[0, 1.234], np.array([0, 2.0])]
    assert Instance.from_frame(frame, joint_order_cost=9).data == {"b": [[0, 1.234], [0, 2]]}
    frame["data: b"] = [[0, 1], [0, np.nan]]
    with pytest.raises(InputError, match=r"row 1, column 'data: b'.*not nan"):
        Instance.from_frame(frame, joint_order_cost=9)


def test_a_name_belongs_to_one_level_of_a_bill():
    record = instance_to_dict(BILL)
    record["items"][1]["data"]["c"] = [1, 2]
    with pytest.raises(InputError, match="data 'c' is given both for items and for components"):
        instance_from_dict(json.loads(json.dumps(record)))
    frame = BILL.to_frame()
    frame.loc[0, "data: m"] = 1
    with pytest.raises(InputError, match=r"row 0, column 'data: m'.* both for materials and for items"):
        Instance.from_frame(frame)


def test_rows_that_repeat_their_item_need_the_level_in_the_header():
    frame = generate("typical", 1, 0).to_frame().iloc[[0, 0]].reset_index(drop=True)
    frame = frame.assign(
        component=["x", "y"], component_holding_cost=[1, 2], **{"data: i": 5, "data: c": [1, 2]}
    )
    with pytest.raises(InputError, match="head the column 'component data: c'"):
        Instance.from_frame(frame)
    named = frame.rename(columns={"data: c": "component data: c"})
    assert Instance.from_frame(named).data == {"i": [5], "c": [1, 2]}


def test_a_resource_may_still_be_called_data(table, tmp_path):
    instance = table("data: setup,data: limit", "1,90", "2,")
    assert not instance.data
    assert instance == table().replace(resources={"data": Resource(90, 0, {"setup": [1, 2]})})
    both = instance.replace(item_data={"setup": [3, 4]})
    write(both, tmp_path / "both.csv")
    assert read(tmp_path / "both.csv") == both


def test_a_title_that_begins_with_data_is_still_a_title(table):
    assert table(above="Data: from the ERP\nsecond line") == table()
    with pytest.raises(InputError, match="not converted"):
        table(above="Data: all figures in thousands")
