"""Sheets that were written with no manual at hand."""

from unicodedata import normalize

import pytest

from sc3opt.files import read_policy
from tests.files.sheets import workbook

HEAD = "item,demand,setup cost,holding cost\n"
ITEMS = "valve,12000,40,9\nclamp,3000,25,2\nhose,8000,30,5\n"
GROUPS = "Hydraulik,20000,70,14\nKleinteile,3000,25,2\n"
JOINT = {"joint_order_cost": 100}


@pytest.mark.parametrize(
    "rows",
    [
        ITEMS + "Kopā,23000,31.67,5.33\n",
        ITEMS + "Kopā,23000,95,5.33\n",
        "Kopā,23000,31.7,16\n" + ITEMS,
        ITEMS + "\n" + GROUPS,
        ITEMS + GROUPS + "Alles,23000,95,16\n",
        GROUPS + ITEMS,
    ],
)
def test_averages_and_summaries_by_group_are_no_items(read, rows):
    assert read(HEAD + rows, warns="left out", **JOINT).item_names == ("valve", "clamp", "hose")


def test_a_series_that_happens_to_balance_stays_whole(read):
    rows = "".join(f"p{at},{1000 * n},{10 * n},{n}\n" for at, n in enumerate([2, 9, 3, 4, 10]))
    assert len(read(HEAD + rows, **JOINT)) == 5


@pytest.mark.parametrize("unit", ["k pcs", "1000 units", "nghìn", "w tysiącach"])
def test_a_lone_unit_over_the_demand_is_no_title(read, unit):
    assert f"demand is given in {unit!r}" in read.error(f",{unit},,\n{HEAD}{ITEMS}", **JOINT)


@pytest.mark.parametrize("note", ["# demand in thousands", "Kwoty w tysiącach złotych"])
def test_a_scale_in_a_comment_or_a_title_is_remarked_on(read, note):
    assert len(read(f"{note}\n{HEAD}{ITEMS}", warns="may state a scale", **JOINT)) == 3


@pytest.mark.parametrize(
    ("header", "cause"),
    [("Monatsbedarf", "per month"), ("Bedarf/Woche", "per week"), ("수요 천개", "not converted")],
)
def test_a_column_named_by_option_keeps_its_unit(read, header, cause):
    sheet = f"item,{header},setup cost,holding cost per year\n{ITEMS}"
    assert cause in read.error(sheet, columns={header: "demand"}, **JOINT)


@pytest.mark.filterwarnings("ignore::sc3opt.files.FileWarning")
def test_currencies_count_under_any_header(read):
    sheet = "item,demand,setup cost,holding cost,Crcy\nvalve,12000,40,9,EUR\nhose,8000,30,5,USD\n"
    assert "one currency" in read.error(sheet, **JOINT)


def test_material_numbers_name_the_items(read):
    sheet = "Material,需要【D】,setup cost,holding cost\n100234,12000,40,9\n"
    assert read(sheet, **JOINT).item_names == ("100234",)


@pytest.mark.parametrize("header", ["uses.carbon.setup", "uses: carbon: setup", "carbon: setup_cost"])
def test_other_spellings_of_a_use(read, header):
    sheet = "item,demand,setup cost,holding cost,{},resources.carbon.limit\nvalve,12000,40,9,3,500\n"
    assert read(sheet.format(header), **JOINT) == read(sheet.format("carbon: setup"), **JOINT)
    assert "write 'carbon: setup'" in read.error(sheet.format("carbon_setup"), **JOINT)


def test_groups_above_headers_without_the_word_cost(read):
    numbers = [12000, 9, 40000, 700, 6, 150, 4, 50000, 300, 90, 2]
    groups = ["Retailers", "", "Manufacturer", "", "", "Component", "", "Supplier", "", "Raw material", ""]
    names = "Demand Holding Rate Setup Holding Ordering Holding Rate Setup Ordering Holding"
    instance = read(workbook([groups, names.split(), numbers]), ".xlsx", warns="Ordering", **JOINT)
    assert [values[0] for values in instance.columns().values()] == numbers


def bill(header, *labels):
    item, component, material = "20000,40,40000,1000,30,,,,,,", ",,,,,300,6,100000,200,,", ",,,,,,,,,120,2"
    rows = zip(labels, (item, component, material, component, material), strict=True)
    return f"{header},D,H,P_M,A_M,H_M,a_M,h,P_S,A_S,a_S,h_S\n" + "".join(f"{a},{b}\n" for a, b in rows)


@pytest.mark.parametrize(
    ("sheet", "warns"),
    [
        (bill("name,goes into", "pump,", "rotor,pump", "wax,seal", "seal,pump", "tin,rotor"), "as parent"),
        (bill("id,parent id,name", "1,,pump", "2,1,rotor", "3,4,wax", "4,1,seal", "5,2,tin"), None),
    ],
)
def test_parents_under_any_header_or_by_number(read, sheet, warns):
    assert read(sheet, warns=warns, **JOINT).material_names == ("tin", "wax")


def apart(text):
    return normalize("NFD", text)


def test_a_plan_finds_its_items_however_accents_are_stored(read):
    instance = read(HEAD + "Käse,12000,40,9\nÖl,3000,25,2\n", **JOINT)
    assert read_policy(read.save(apart("name,k1\nÖl,9\nKäse,2\n")), instance=instance).k1.tolist() == [2, 9]


@pytest.mark.parametrize("parent", ["Läufer", "Gerät/Läufer"])
def test_a_part_finds_its_parent_however_accents_are_stored(read, parent):
    sheet = bill("name,parent", "Gerät,", "Läufer,Gerät", "wax,seal", "seal,Gerät", f"tin,{apart(parent)}")
    assert read(sheet, **JOINT).material_names == ("tin", "wax")


def test_headers_match_however_accents_are_stored(read):
    sheet = f"item,Stück,setup cost,holding cost,{apart('Kühl')}: setup,Kühl: limit\nvalve,12000,40,9,3,500\n"
    instance = read(sheet, columns={apart("Stück"): "demand"}, **JOINT)
    assert instance.resources["Kühl"].uses["setup"].tolist() == [3]


@pytest.mark.parametrize("first", ["Bezeichnung", "", "sku"])
@pytest.mark.parametrize("second", ["Article", "Part name", "Product code"])
def test_a_code_beside_the_names_does_not_replace_them(read, first, second):
    sheet = f"{first},{second},demand,setup cost,holding cost\nvalve,V-1,12000,40,9\nhose,H-2,8000,30,5\n"
    assert read(sheet, **JOINT).item_names == ("valve", "hose")


def test_alone_it_names_the_items(read):
    assert read("demand,setup cost,holding cost,Article\n12000,40,9,V-1\n", **JOINT).item_names == ("V-1",)
