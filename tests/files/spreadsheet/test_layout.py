"""Where a table's headers, items and settings may stand."""

import csv

import pytest

from tests.files.sheets import (
    BOLT,
    KIM,
    NAMES,
    NUT,
    ROWS,
    SYMBOLS,
    changed,
    text,
    turned,
    with_column,
    workbook,
)

WITHOUT_COST = [row[:-1] for row in ROWS]
SAME = {
    "names": ROWS,
    "symbols": [SYMBOLS, BOLT, NUT],
    "symbols with the item's subscript": [["i", *(f"{s}i" for s in SYMBOLS[1:-1]), "A_R"], BOLT, NUT],
    "capitals and spaces": [[f" {name.replace('_', ' ').upper()} " for name in NAMES], BOLT, NUT],
    "camel case": [[name.title().replace("_", "") for name in NAMES], BOLT, NUT],
    "units in the headers": [
        [f"{name} ($/year)" if "holding" in name else name for name in NAMES],
        BOLT,
        NUT,
    ],
    "units under the headers": [NAMES, ["", "units/year", *["$"] * 11], BOLT, NUT],
    "symbols under the names": [NAMES, ["", *SYMBOLS[1:]], BOLT, NUT],
    "another order": [row[::-1] for row in ROWS],
    "title": [["Inventory data, 2024"], [], *ROWS],
    "groups above the headers": [["", "Retailers", "", "Manufacturer"], *ROWS],
    "empty rows and columns": [[], ["", *NAMES], [""] * 14, ["", *BOLT], [], ["", *NUT], [], []],
    "notes": with_column("Notes", "up 5%, ask Kim", ""),
    "comment": [*ROWS, ["# checked in May"]],
    "headers repeated": [NAMES, BOLT, NAMES, NUT],
    "cost repeated": [NAMES, BOLT, changed(NUT, joint_order_cost=400)],
    "cost in the last row": [NAMES, changed(BOLT, joint_order_cost=""), changed(NUT, joint_order_cost=400)],
    "cost above": [["A_R", 400], [], *WITHOUT_COST],
    "cost below": [*WITHOUT_COST, [], ["Joint order cost = $400"]],
    "cost among the headers": with_column("A_R = 400", "", "", rows=WITHOUT_COST),
    "index column": [["", *NAMES], [0, *BOLT], [1, *NUT]],
    "transposed": turned(),
    "transposed symbols": [["Table 3"], *turned([SYMBOLS, BOLT, NUT])],
    "transposed with notes": turned([*ROWS, ["Notes", "up 5% since 2000", *[""] * 11]]),
    "transposed, cost as text": [*turned(WITHOUT_COST), ["A_R = 400"]],
}


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("form", SAME)
def test_ordinary_layouts_give_the_same_instance(read, form, suffix):
    rows = SAME[form]
    content = workbook(rows) if suffix == ".xlsx" else text(rows, "\t" if suffix == ".tsv" else ",")
    instance = read(content, suffix)
    assert (instance.digest, instance.item_names) == (KIM.digest, ("bolt", "nut"))


@pytest.mark.parametrize(
    "content",
    [
        text(delimiter=";"),
        text(delimiter="\t"),
        text(delimiter="|"),
        "sep=;\n" + text(delimiter=";"),
        text(lineterminator="\r\n"),
        text(lineterminator="\r"),
        text(lineterminator="\r\r\n"),
        text(quoting=csv.QUOTE_ALL),
        text().replace(",", ", "),
        text().rstrip(",\n"),
        text() + "\x1a",
    ],
)
def test_ordinary_dialects_give_the_same_instance(read, content):
    assert read(content).digest == KIM.digest


def test_a_table_pasted_from_latex_in_the_papers_order(read):
    symbols = [
        "P_{Mi}",
        "P_{Si}",
        "D_i",
        "H_i",
        "A_{Mi}",
        "H_{Mi}",
        "a_{Mi}",
        "h_i",
        "A_{Si}",
        "a_{Si}",
        "h_{Si}",
    ]
    positions = [3, 8, 1, 2, 4, 5, 6, 7, 9, 10, 11]
    rows = [
        [f"${s}$" + " (\\$)" * (at not in (1, 3, 8)), BOLT[at], NUT[at]]
        for s, at in zip(symbols, positions, strict=True)
    ]
    instance = read(text([["<Table 3> Data"], [], ["Data", 1, 2], *rows], "\t"), ".txt", joint_order_cost=400)
    assert (instance.digest, instance.item_names) == (KIM.digest, ("1", "2"))


@pytest.mark.parametrize("fold", [str.lower, str.upper])
def test_symbols_are_never_folded(read, fold):
    message = read.error([[fold(symbol) for symbol in SYMBOLS], BOLT, NUT])
    assert "ambiguous" in message
    assert "A_M is manufacturer_setup_cost and a_M is manufacturer_order_cost" in message
    assert "H is retailer_holding_cost and h is component_holding_cost" in message


@pytest.mark.parametrize(
    "rows",
    [
        [["lot budget", 5000], *ROWS],
        [*ROWS, ["lot_budget: 5000"]],
        with_column("lot_budget = 5000", "", ""),
        with_column(5000, "", "", rows=with_column("lot_budget", "", "")),
        with_column("lot_budget", "", 5000),
    ],
)
def test_a_limit_is_found_wherever_it_stands(read, rows):
    at = next(index for index, row in enumerate(rows) if row[0] == "name")
    rows = [
        [cell, *row] if cell else row
        for cell, row in zip([*[""] * at, "unit_value", 3, 4, ""], rows, strict=False)
    ]
    assert read(rows).limits.lot_budget == 5000


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([NAMES], "row 1: no items follow the headers"),
        ([BOLT, NUT], "found no headers"),
        ([BOLT, NAMES, NUT], "row 1: these numbers stand above the headers"),
        (WITHOUT_COST, "joint_order_cost (A_R) is missing; add a column for it, or give --joint-order-cost"),
        ([row[:2] + row[3:] for row in ROWS], "the column retailer_holding_cost (H) is missing"),
        (with_column("max_lott", 1, 2), "column N: 'max_lott' is an unknown field (did you mean 'max_lot'?)"),
        (with_column("", 1, 2), "column N: this column holds numbers but has no header"),
        (with_column("D", 1, 2), "'D' gives demand a second time"),
        (with_column("D_2", 1, 2), "'demand: NAME'"),
        (with_column("power_of_two", "maybe", ""), "row 2, column N: power_of_two must be true or false"),
        (with_column("lot_budget", 9, ""), "unit_value is missing, and the limit lot_budget needs it"),
        (with_column("format_version", 2, ""), "upgrade sc3opt"),
        ([NAMES, BOLT, changed(NUT, joint_order_cost=300)], "row 3, column M: joint_order_cost is '300'"),
        ([["lot budgt", 5000], *ROWS], "did you mean 'lot_budget'?"),
        ([["A_R (thousand $)", 4], *WITHOUT_COST], "units are not converted"),
        ([changed(NAMES, demand="demand (1000 units)"), BOLT, NUT], "units are not converted"),
        ([changed(NAMES, demand="D (per month)", supplier_rate="P_S (per year)"), BOLT], "one unit of time"),
        ([changed(NAMES, supplier_order_cost="a_S (€)", joint_order_cost="A_R ($)"), BOLT], "one currency"),
        ([*ROWS, ["washer"]], "row 4: 'washer' has no numbers"),
        ([*ROWS, changed(NUT, name="Total")], "row 4: 'Total' looks like a summary"),
        ([NAMES, BOLT, changed(BOLT, name="Total Care")], "row 3: 'Total Care' may be an item or a total"),
    ],
)
def test_what_is_doubtful_is_refused(read, rows, message):
    assert message in read.error(rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().replace("bolt", "bolt, M8"), "row 2: has 14 cells, but there are 13 headers"),
        (text().replace("10000", "10,000").rstrip(",\n"), "row 3, column C: '10,000' is split in two"),
        (text(turned()).replace("10000", "10,000"), "row 2, column D: '10,000' is split in two"),
        (text().replace("bolt", '"bolt'), 'row 2: a quote (") that opens a cell does not close it'),
        (text().replace("bolt", '"bolt').replace("nut", 'nut"'), "row 2, column A: a stray quote"),
    ],
)
def test_a_stray_comma_or_quote_shifts_no_number(read, content, message):
    assert message in read.error(content)


def test_a_number_pushed_into_the_notes_is_pointed_out(read):
    rows = [[*NAMES, "notes"], [*changed(BOLT, joint_order_cost=1), 400]]
    read(rows, warns="row 2, column N: this note is a bare number")


@pytest.mark.parametrize("field", NAMES[1:-1])
def test_an_empty_cell_is_never_zero(read, field):
    rows = [NAMES, BOLT, changed(NUT, **{field: ""})]
    position = NAMES.index(field)
    assert f"row 3, column {chr(65 + position)}: {field} is empty" in read.error(rows)
    assert f"row {position + 1}, column C: {field} is empty" in read.error(turned(rows))


def test_all_mistakes_are_reported_at_once_by_cell(read):
    rows = [NAMES, changed(BOLT, demand="lots", supplier_order_cost=-1), changed(NUT, supplier_rate=10000)]
    assert read.error(workbook(rows), ".xlsx").splitlines() == [
        "3 problems:",
        "  sheet 'Data', row 2, column B: demand must be a number, not 'lots'",
        "  sheet 'Data', row 2, column K: supplier_order_cost must be zero or more, not -1",
        "  sheet 'Data', row 3, column I: supplier_rate must be above the demand of 10000, not 10000",
    ]


def test_a_flood_of_mistakes_is_counted(read):
    lines = read.error([NAMES, *[changed(BOLT, demand="?")] * 500]).splitlines()
    assert (lines[0], len(lines), lines[-1]) == ("500 problems:", 22, "  ... and 480 more")


SUMS = [a + b for a, b in zip(BOLT[1:-1], NUT[1:-1], strict=True)]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([*ROWS, ["Total", 30000]], "row 4 ('Total') is a total"),
        ([*ROWS, ["합계", *SUMS]], "is a total"),
        ([*ROWS, ["", *SUMS]], "row 4 is the sum of all before it"),
        (turned([*ROWS, ["Sum", *SUMS, ""]]), "column D ('Sum') is a total"),
        (turned([*ROWS, ["Notes", 2023, *[""] * 11]]), "column D ('Notes') was taken for notes"),
        (with_column("Supplier", "Acme", "Brix"), "--group-by 'Supplier'"),
        ([*ROWS, ["Source: the 2024 budget"]], "row 4"),
    ],
)
def test_what_is_left_out_gets_a_warning(read, rows, warning):
    assert read(rows, warns=warning).digest == KIM.digest


@pytest.mark.parametrize(
    ("name", "warning"), [("# old", "begins like a comment"), ("nut", "repeats the name")]
)
def test_an_item_that_may_be_unwanted_gets_a_warning(read, name, warning):
    assert len(read([*ROWS, changed(NUT, name=name)], warns=f"row 4 {warning}")) == 3


def test_a_column_can_be_ignored(read):
    rows = with_column("Price", 3, 4)
    assert "--ignore-column 'Price'" in read.error(rows)
    assert read(rows, ignore_columns=["price"]).digest == KIM.digest
    read(ROWS, ignore_columns=["max_lott"], warns="--ignore-column 'max_lott' names no header")


def test_the_option_supplies_or_replaces_the_joint_order_cost(read):
    assert read(WITHOUT_COST, joint_order_cost=0).joint_order_cost == 0
    assert read(ROWS, joint_order_cost=9, warns="replaces the value in row 2, column M").joint_order_cost == 9
    assert "--joint-order-cost: joint_order_cost must be zero or more" in read.error(
        ROWS, joint_order_cost=-1
    )


def test_demand_may_have_a_column_per_retailer(read):
    rows = with_column("Demand: South", 8000, 10000, rows=with_column("demand: North", 12000, 0))
    for table in (rows, [row[:1] + row[2:] for row in rows], turned(rows)):
        instance = read(table)
        assert instance.digest == KIM.digest
        shares = {name: share.tolist() for name, share in instance.retailer_demand.items()}
        assert shares == {"North": [12000, 0], "South": [8000, 10000]}
    rows[2][-2] = 1
    assert "row 3, column B: demand is 10000, but the retailers' demands add up to 10001" in read.error(rows)
    rows[2][-2] = ""
    assert "row 3, column N: demand[North] is empty" in read.error(rows)
