"""Bills of materials, resources and the other models as tables."""

import pandas as pd
import pytest
from openpyxl.styles import Alignment

import sc3opt
from sc3opt.files import FileWarning, from_frame, to_frame, write
from tests.files.parts import BILL, RICH, SHOP
from tests.files.sheets import BOLT, FULL, KIM, NAMES, NUT, ROWS, text, turned, with_column, workbook
from tests.support import EXTENSION_CASES

PLAIN = BILL.replace(resources=None)
HEADERS = ["name", "usage", *NAMES[1:]]
PARTS = [
    ["pump", "", 20000, 40, 40000, 1000, 30, *[""] * 6, 400],
    ["rotor", 2, *[""] * 5, 300, 6, 100000, 200, "", "", ""],
    ["steel", 1.5, *[""] * 9, 120, 2, ""],
    ["wire", "", *[""] * 9, 60, 1, ""],
    ["seal", 4, *[""] * 5, 80, 0.5, 400000, 90, 30, 0.1, ""],
    ["fan", "", *NUT[1:]],
]
DEPTHS = [0, 1, 2, 2, 1, 0]
PARENTS = ["", "pump", "rotor", "rotor", "pump", ""]


def beside(header, cells, parts=PARTS):
    return [[header, *HEADERS], *([cell, *part] for cell, part in zip(cells, parts, strict=True))]


def indented(by, depths=DEPTHS):
    return [
        HEADERS,
        *([by * depth + name, *rest] for depth, (name, *rest) in zip(depths, PARTS, strict=True)),
    ]


def with_cell(rows, row, header, value):
    rows = [list(cells) for cells in rows]
    rows[row - 1][rows[0].index(header)] = value
    return rows


LEVELS, BY_PARENT = beside("level", DEPTHS), beside("parent", PARENTS)
STAGGERED = [
    ["item", "component", "material", *HEADERS[1:]],
    *([*[""] * d, name, *[""] * (2 - d), *rest] for d, (name, *rest) in zip(DEPTHS, PARTS, strict=True)),
]
JOINED = [
    ["Item", "Component", "Material", "component usage", "material usage", *NAMES[1:]],
    ["pump", "rotor", "steel", 2, 1.5, *PARTS[0][2:7], *PARTS[1][7:11], 120, 2, 400],
    ["pump", "rotor", "wire", 2, "", *PARTS[0][2:7], *PARTS[1][7:11], 60, 1, 400],
    ["", "seal", "", 4, "", *PARTS[4][2:]],
    ["fan", "", "", "", "", *NUT[1:]],
]
FORMS = {
    "levels from 0": LEVELS,
    "levels from 1": beside("Level", [depth + 1 for depth in DEPTHS]),
    "dotted levels": beside("BOM level", ["0", ".1", "..2", "..2", ".1", "0"]),
    "outline numbers": beside("level", ["1", "1.1", "1.1.1", "1.1.2", "1.2", "2"]),
    "words": beside("level", [("Item", "Component", "Raw material")[depth] for depth in DEPTHS]),
    "parents": BY_PARENT,
    "parents, in any order": [BY_PARENT[at] for at in (0, 3, 2, 1, 6, 5, 4)],
    "parents in capitals": beside("Parent item", [parent.upper() for parent in PARENTS]),
    "one parent in capitals": with_cell(BY_PARENT, 3, "parent", "PUMP"),
    "a part above its parent": [BY_PARENT[at] for at in (0, 3, 1, 2, 4, 5, 6)],
    "levels and parents": with_column("level", *DEPTHS, rows=BY_PARENT),
    "spaces": indented("  "),
    "dots": indented(". "),
    "nothing but the filled cells": [HEADERS, *PARTS],
    "a column of names per level": STAGGERED,
    "a row per material": JOINED,
    "transposed": turned(LEVELS),
    "an item's usage of 1": with_cell(LEVELS, 2, "usage", 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_of_a_bill_gives_the_same_instance(read, form):
    for content, suffix in ((FORMS[form], ".csv"), (workbook(FORMS[form]), ".xlsx")):
        instance = read(content, suffix)
        assert instance == PLAIN.replace(name="in")


def test_a_workbooks_own_indents_are_checked(read):
    def book(depths):
        def edit(sheet):
            for row, depth in enumerate(depths, 2):
                sheet.cell(row, 1).alignment = Alignment(horizontal="left", indent=depth)

        return workbook([HEADERS, *PARTS], edit)

    assert read(book(DEPTHS), ".xlsx").digest == PLAIN.digest
    assert "row 5: 'wire' lies below a material" in read.error(book([0, 1, 2, 3, 1, 0]), ".xlsx")


TWO_ROTORS = [BY_PARENT[at] for at in (0, 1, 2)] + [["", "pump 2", *PARTS[0][1:]], ["pump 2", *PARTS[1]]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            with_cell(BY_PARENT, 4, "parent", "rotr"),
            "row 4, column A: the parent of 'steel', 'rotr', is not in",
        ),
        (with_cell(BY_PARENT, 4, "parent", ""), "row 4, column A: the material 'steel' has no parent"),
        (with_cell(BY_PARENT, 2, "parent", "rotor"), "a cycle: 'pump' is part of 'rotor' is part of 'pump'"),
        (with_cell(BY_PARENT, 3, "parent", "rotor"), "a cycle: 'rotor' is part of 'rotor'"),
        (with_cell(BY_PARENT, 5, "parent", "steel"), "row 5, column A: 'wire' lies below a material"),
        (with_cell(BY_PARENT, 5, "parent", "pump"), "row 5: 'wire' stands where a component belongs"),
        ([*TWO_ROTORS, BY_PARENT[5], BY_PARENT[3]], "the parent 'rotor' may be row 3 or row 5"),
        (with_column("level", 0, 1, 1, 2, 1, 0, rows=BY_PARENT), "its parents make 'steel' a material"),
        (LEVELS[:1] + LEVELS[2:], "row 2: the component 'rotor' has no item above it"),
        (LEVELS[:2] + LEVELS[3:], "row 3: the material 'steel' has no component above it"),
        (LEVELS[:3] + LEVELS[5:], "row 3: the component 'rotor' has no material"),
        (LEVELS[:2] + LEVELS[1:], "row 2: the item 'pump' has no component"),
        (with_cell(LEVELS, 5, "level", 3), "row 5: 'wire' lies below a material"),
        (with_cell(LEVELS, 5, "level", "x"), "row 5, column A: level must be item, component or material"),
        (
            with_cell(LEVELS, 3, "demand", 5),
            "row 3, column D: demand belongs to an item, but this is a component",
        ),
        (
            with_cell(LEVELS, 2, "supplier_rate", 5),
            "belongs to a component, but this is an item with components",
        ),
        (with_cell(LEVELS, 2, "usage", 3), "row 2, column C: an item has no usage"),
        (with_cell(LEVELS, 3, "usage", 0), "row 3, column C: usage must be positive"),
        (with_cell(LEVELS, 3, "usage", "two"), "row 3, column C: usage must be a number, not 'two'"),
        (
            with_cell(LEVELS, 3, "usage", 5),
            "row 3, column K: supplier_rate must be above the demand of 100000",
        ),
        (with_cell(LEVELS, 5, "supplier_order_cost", ""), "row 5, column M: supplier_order_cost is empty"),
        (indented("  ", [0, 1, 2, 1, 1, 0]), "row 5: 'wire' stands where a component belongs"),
        ([HEADERS, *PARTS, ["Total", *PARTS[4][1:]]], "row 8: 'Total' looks like a summary"),
        (
            with_cell(JOINED, 3, "demand", 5),
            "row 3, column F: demand is 5, but 20000 for the same item in row 2",
        ),
        (with_cell(JOINED, 3, "demand", "?"), "row 3, column F: demand must be a number"),
        (with_cell(JOINED, 1, "component usage", "usage"), "may be the component's or the material's"),
        (STAGGERED[:2] + STAGGERED[3:], "row 3: this material has no component above it"),
        (
            with_column("carbon: lot", 1, 1),
            "'carbon: limit' is missing; add a column for it, or give --resource-limit",
        ),
        (with_column("carbon: lot", 1, -1), "row 3, column N: carbon: lot must be zero or more"),
        (with_column("carbon: lot", "", 1, "", "", "", "", rows=LEVELS), "carbon: lot belongs to an item"),
    ],
)
def test_a_malformed_bill_is_refused_with_the_row_and_the_cause(read, rows, message):
    assert message in read.error(rows)


def test_a_parent_may_be_named_by_its_path(read):
    steels = [[f"{item}/rotor", *PARTS[2]] for item in ("pump 2", "pump")]
    assert read([*TWO_ROTORS, BY_PARENT[5], *steels], warns="repeats").tree.material_item.tolist() == [
        0,
        0,
        1,
    ]


def test_a_dormant_item_takes_its_parts_with_it(read):
    instance = read(with_cell(LEVELS, 2, "demand", 0), warns="demand of 0: row 2 ('pump')")
    assert instance.digest == KIM.select([1]).digest


@pytest.mark.parametrize("header", ["Material", "Parent", "Level", "Component", "Usage", "Service level"])
def test_such_headers_are_notes_in_a_flat_table(read, header):
    assert read(with_column(header, "steel", "bolt"), warns=f"'{header}' is not a field") == read(ROWS)


def test_a_resources_limit_is_a_column_a_label_or_an_option(read):
    uses = with_column("Carbon: manufacturer setup (kg)", 900, "")
    expected = KIM.replace(resources={"Carbon": sc3opt.Resource(5000, uses={"manufacturer_setup": [900, 0]})})
    for rows in (
        with_column("Carbon: limit", 5000, "", rows=uses),
        [["Carbon: limit", 5000, "kg/year"], *uses],
        [*uses, ["Carbon: limit = 5000"]],
    ):
        assert read(rows).digest == expected.digest
    assert list(read(with_column("CARBON: limit", 5000, "", rows=uses)).resources) == ["CARBON"]
    assert read(uses, resource_limits={"Carbon": 5000}).digest == expected.digest
    assert "in one measure" in read.error([["Carbon: limit (tonnes/year)", 5], *uses])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bill", ["levels", "parents"])
@pytest.mark.parametrize(("suffix", "transposed"), [(".csv", False), (".tsv", True), (".xlsx", False)])
def test_every_kind_of_instance_comes_back_equal(tmp_path, suffix, transposed, bill):
    for instance in (*RICH, *(case["instance"] for case in EXTENSION_CASES[::3])):
        write(instance, tmp_path / f"out{suffix}", overwrite=True, transposed=transposed, bill=bill)
        assert sc3opt.read(tmp_path / f"out{suffix}") == instance


@pytest.mark.filterwarnings("error")
def test_data_frames_come_back_equal():
    for instance in (FULL, KIM.replace(name=None), *RICH):
        assert from_frame(to_frame(instance)) == from_frame(to_frame(instance, bill="parents")) == instance
    frame = to_frame(SHOP)
    assert from_frame(frame[frame.demand < 10000]) == SHOP.select([1, 2])


def test_a_data_frame_is_checked_as_a_table_is(tmp_path):
    frame = pd.DataFrame([BOLT, NUT], columns=NAMES).set_index("name")
    assert from_frame(frame).item_names == ("bolt", "nut")
    assert from_frame(frame.rename(columns={"demand": "Menge"}), columns={"Menge": "D"}).digest == KIM.digest
    with pytest.raises(sc3opt.InputError, match="row 'nut', column 'demand': demand is empty"):
        from_frame(frame.assign(demand=pd.array([1, None], dtype="Int64")))
    frame.loc["all"] = frame.iloc[:, :-1].sum()
    with pytest.warns(FileWarning, match="row 'all' .*is the sum of all before it"):
        assert from_frame(frame).digest == KIM.digest
    (tmp_path / "bill.csv").write_text(text(LEVELS))
    assert from_frame(pd.read_csv(tmp_path / "bill.csv")).digest == PLAIN.digest
