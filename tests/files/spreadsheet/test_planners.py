"""Sheets as planners keep them: totals, units, their own headers, and the classical models."""

import random
from pathlib import Path

import numpy as np
import pytest

import sc3opt
from sc3opt.files import write
from tests.files.parts import SHOP
from tests.files.sheets import BOLT, KIM, NAMES, NUT, ROWS, changed, text, turned, with_column, workbook

SHEETS = Path(__file__).parent / "planners"
BASE = sc3opt.read(SHEETS / "base.csv")


def sample(name):
    return (SHEETS / name).read_bytes(), Path(name).suffix


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("subtotals.csv", "'Small parts Total') is a total"),
        ("subtotals-by-category.csv", "'Grand Total') is a total"),
        ("korean-symbol-in-brackets.csv", "CP949"),
        ("grouped-headers.xlsx", None),
        ("zero-demand.csv", "'old part'"),
    ],
)
def test_sheets_that_hold_the_clean_table(read, name, warning):
    assert read(*sample(name), warns=warning).digest == BASE.digest


def test_the_clean_table_has_its_known_optimum():
    assert sc3opt.solve(BASE).cost == pytest.approx(31361.14, abs=0.005)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("units-above.csv", "one unit of time"),
        ("units-row-uom.csv", "one unit of time"),
        ("units-above-percent.csv", "units are not converted"),
        ("k-pcs.csv", "units are not converted"),
        ("alternate-content-percent.xlsx", "is 20%; give an amount"),
        ("plain-jrp.csv", "is missing; add a column for it, or give --joint-order-cost"),
        ("erp.csv", "is missing; add a column for it, or give --joint-order-cost"),
    ],
)
def test_sheets_that_are_refused_for_one_cause(read, name, message):
    [line] = read.error(*sample(name)).splitlines()
    assert message in line


def test_one_branch_of_alternate_content_counts(read):
    assert read(*sample("alternate-content-plain.xlsx")).retailer_holding_cost[0] == 40


def test_a_four_column_sheet_and_an_erp_export_are_joint_replenishment(read):
    assert read(*sample("plain-jrp.csv"), joint_order_cost=100).digest == SHOP.digest
    expected = SHOP.replace(unit_value=[36, 20, 8], min_lot=[100, 50, 500])
    for warning in ("'MOQ' as min_lot", "lead_time (in days) was left out"):
        assert read(*sample("erp.csv"), joint_order_cost=100, warns=warning).digest == expected.digest


# Totals


def grouped(instance, sizes, label, *, above=False, grand=None, only_demand=False):
    """Return an instance's rows with a subtotal for each group, which ``label`` names in two columns."""
    names = [f"{chr(97 + i % 26) * 3} {'xyz'[i % 3] * (2 + i // 3)}" for i in range(len(instance))]
    numbers, rows, start = np.column_stack(list(instance.columns().values())), [], 0

    def total(values):
        sums = values.sum(axis=0).round(6).tolist()
        return [sums[0], *[""] * (len(sums) - 1)] if only_demand else sums

    for group, size in enumerate(sizes):
        items = [[f"g{group}", names[i], *numbers[i].tolist()] for i in range(start, start + size)]
        subtotal = [*(part.format(f"g{group}") for part in label), *total(numbers[start : start + size])]
        rows, start = rows + ([subtotal, *items] if above else [*items, subtotal]), start + size
    rows += [[*grand, *total(numbers)]] if grand else []
    return [["A_R", instance.joint_order_cost], ["Group", "name", *instance.columns()], *rows]


LABELS = [("", "{} Total"), ("{} Ergebnis", ""), ("", "{} 소계"), ("", "{} ugqibelelo"), ("", ""), ("{}", "")]


@pytest.mark.parametrize("label", LABELS, ids=str)
@pytest.mark.parametrize("model", ["typical", "jrp"])
def test_subtotals_in_any_language_column_and_place(read, model, label):
    from sc3opt.generate import generate

    rng = random.Random(f"{model}{label}")
    for seed in range(12):
        sizes = [rng.randint(2, 4), *(rng.randint(1, 4) for _ in range(rng.randint(1, 3)))]
        rng.shuffle(sizes)
        instance = generate(model, sum(sizes), seed=seed)
        grand = rng.choice([None, ("", "Grand Total"), ("", "Konke"), ("", "")])
        above = rng.random() < 0.3 and grand in (None, ("", "Grand Total"))
        rows = grouped(instance, sizes, label, above=above, grand=grand, only_demand=rng.random() < 0.25)
        assert read(rows, warns="left out").digest == instance.digest, text(rows)


SUMS = [a + b for a, b in zip(BOLT[1:-1], NUT[1:-1], strict=True)]


@pytest.mark.parametrize("field", NAMES[1:-1])
def test_an_item_that_equals_a_sum_in_one_column_stays(read, field):
    washer = ["washer", 7000, 11, 90000, 600, 9, 100, 3, 95000, 150, 80, 2, ""]
    assert len(read([*ROWS, changed(washer, **{field: SUMS[NAMES.index(field) - 1]})])) == 3


JRP = ["item", "demand", "setup cost", "holding cost"]


def test_items_that_only_look_like_sums_stay(read):
    same_costs = [JRP, ["bolt", 100, 45, 1], ["nut", 200, 45, 1], ["washer", 300, 45, 1]]
    assert len(read(same_costs, joint_order_cost=1)) == 3
    series = [JRP, ["A", 100, 10, 1], ["B", 200, 20, 2], ["C", 300, 30, 3]]
    assert len(read(series, joint_order_cost=1, warns="but was read as an item")) == 3
    assert len(read([*ROWS, changed(NUT, name="Colgate Total", demand=900)], warns="named like a total")) == 3
    assert len(read([*ROWS, changed(NUT, name="twin")])) == 3
    assert len(read([*ROWS, changed(NUT, name="Min", demand=900)], warns="named like a total")) == 3
    assert len(read(with_column("level", "item", "item", "item", rows=[*ROWS, ["kit", *SUMS, ""]]))) == 3


def test_a_long_table_of_round_numbers_loses_no_item(read):
    rng = random.Random(0)
    names = ["".join(rng.choices("bcdfghklmnpqrxz", k=9)) for _ in range(3000)]
    rows = [[name, 100 * rng.randint(1, 9), 10 * rng.randint(1, 5), rng.randint(1, 5)] for name in names]
    total = ["Total", *(sum(row[at] for row in rows) for at in (1, 2, 3))]
    assert len(read([JRP, *rows, total], joint_order_cost=1, warns="is a total")) == 3000


def test_a_total_that_averages_some_columns_is_never_an_item_in_silence(read):
    mixed = changed(["Konke", *SUMS, ""], retailer_holding_cost=30, manufacturer_holding_cost=20)
    assert read([*ROWS, mixed], warns="was left out").digest == KIM.digest
    rows = [JRP, ["bolt", 100, 40, 1], ["nut", 250, 30, 3], ["Konke", 350, 70, 2]]
    read(rows, joint_order_cost=1, warns="delete it if it is a total")


def test_a_sum_that_may_be_chance_is_neither_kept_nor_dropped(read):
    rows = [JRP, ["bolt", 100, 10, 1], ["nut", 200, 30, 1], ["washer", 300, 40, 2], ["pin", 50, 10, 1]]
    assert "row 4 ('washer') is the sum of row 2 to row 3; delete it if" in read.error(
        rows, joint_order_cost=1
    )


def test_a_stale_subtotal_is_refused(read):
    rows = [
        *ROWS,
        ["Big Total", *SUMS],
        changed(NUT, name="pin"),
        changed(NUT, name="Small Total", demand=900),
    ]
    assert "row 6: 'Small Total' looks like a summary" in read.error(rows)


def test_a_groups_heading_is_left_out(read):
    rows = [NAMES, ["Fittings"], BOLT, NUT, ["Fittings Total", *SUMS]]
    assert read(rows, warns="('Fittings') was taken for a heading").digest == KIM.digest


@pytest.mark.filterwarnings("error")
def test_an_item_that_is_a_sum_survives_conversion(tmp_path):
    columns = {field: [*values, values.sum()] for field, values in KIM.columns().items()}
    for names in (["bolt", "nut", "kit"], ["bolt", "nut", "Kit Total"], None):
        instance = KIM.replace(**columns, item_names=names)
        write(instance, tmp_path / "out.csv", overwrite=True)
        assert sc3opt.read(tmp_path / "out.csv") == instance


# Units


def stating(unit, field="demand"):
    """Yield the table with a unit for one field in each place, the others being in dollars and years."""
    usual = ["$/unit/year" if "holding" in n else "$" if "cost" in n else "units/year" for n in NAMES]
    units = changed(usual, **{field: unit})[1:]
    yield [["name", *(f"{name} ({u})" for name, u in zip(NAMES[1:], units, strict=True))], BOLT, NUT]
    for label in ("", "UoM", "Einheit", "Mértékegység"):
        yield [[label, *units], *ROWS]
        yield [NAMES, [label, *units], BOLT, NUT]
    yield [*ROWS, ["Units", *units]]
    yield [["", *units], [], *ROWS]
    yield turned([NAMES, ["unit", *units], BOLT, NUT])
    yield turned([["unit", *units], *ROWS])


SCALES = [
    "k pcs/year",
    "'000",
    "1000",
    "x1,000",
    "Tsd. Stück",
    "천개/년",
    "万个",
    "dozen",
    "10³",
    "lakh",
    "MM",
]


@pytest.mark.parametrize(
    ("unit", "field", "message"),
    [
        *((unit, "demand", "units are not converted") for unit in SCALES),
        *((u, "supplier_setup_cost", "not converted") for u in ("kEUR", "TEUR", "$m", "M$", "cents", "백만")),
        *((u, "retailer_holding_cost", "not converted") for u in ("%", "$ per 100 units per year")),
        *((u, "demand", "one unit of time") for u in ("units/month", "pro Woche", "개/월", "pcs/d")),
        *((u, "supplier_setup_cost", "one currency") for u in ("€", "euros", "SEK", "zł", "CAD $")),
    ],
)
def test_a_wrong_unit_is_refused_wherever_it_stands(read, unit, field, message):
    for rows in stating(unit, field):
        lines = read.error(rows).splitlines()
        assert len(lines) == 1, lines
        assert message in lines[0]


def test_a_unit_that_is_not_understood_gets_a_warning_wherever_it_stands(read):
    for rows in stating("ezer Ft", "supplier_setup_cost"):
        assert read(rows, warns="'ezer Ft' is not understood").digest == KIM.digest
    for rows in stating("pcs p.a."):
        assert read(rows).digest == KIM.digest


def headed(**headers):
    return [changed(NAMES, **headers), BOLT, NUT]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["All costs in thousands of EUR"], *ROWS], "the numbers are given in"),
        ([["Spring plan (단위: 천원)"], [], *ROWS], "the numbers are given in"),
        ([*ROWS, ["Note: amounts in $000"]], "the numbers are given in"),
        ([["", "in thousands"], *ROWS], "units are not converted"),
        ([["A_R", 4, "k$"], *(row[:-1] for row in ROWS)], "units are not converted"),
        (headed(demand="Demand in thousands"), "units are not converted"),
        (headed(retailer_holding_cost="retailer holding cost %"), "units are not converted"),
        (headed(demand="Monthly demand", supplier_rate="P_S per year"), "one unit of time"),
        (headed(demand="D (tonnes)", retailer_holding_cost="H ($/kg)"), "one measure"),
        (
            [changed(NAMES, supplier_order_cost="a_S (€)"), changed(BOLT, joint_order_cost="$4")],
            "one currency",
        ),
        ([NAMES, ["scale", 1000, *[1] * 10], BOLT, NUT], "units are not converted"),
        (headed(demand="수요(D, 천개)"), "units are not converted"),
        (with_column("Currency", "USD", "EUR"), "one currency"),
        (with_column("UoM", "pcs", "1000 pcs"), "units are not converted"),
        ([*headed(demand="D (/year)"), changed(NAMES, demand="D (/month)"), NUT], "one unit of time"),
    ],
)
def test_units_in_other_places_pass_the_same_check(read, rows, message):
    assert message in read.error(rows)


def test_a_title_that_mentions_a_scale_gets_a_warning(read):
    read([["Budget draft, figures in thousands"], *ROWS], warns="may state a scale")
    read([["Top 100 items, 2024"], *ROWS])


def test_currencies_in_number_formats_must_agree(read):
    def edit(sheet):
        sheet["C2"].number_format, sheet["E2"].number_format = "[$€-407] #,##0", '"$"#,##0'

    assert "one currency" in read.error(workbook(edit=edit), ".xlsx")


# Headers

GROUPS = ["", "Retailers", "", "Manufacturer", "", "", "", "", "Supplier", "", "", "", "Joint order cost"]
SHORT = ["Item", "Demand", "Holding cost", "Production rate", "Setup cost", "Holding cost", "Ordering cost"]
SHORT += ["Component holding cost", "Rate", "Setup cost", "Order cost", "Material holding cost", ""]


def test_a_line_of_groups_says_whose_each_header_is(read):
    for rows in ([GROUPS, SHORT, BOLT, NUT], turned([GROUPS, SHORT, BOLT, NUT])):
        assert read(rows).digest == KIM.digest
    assert (
        read([GROUPS, ["", "units/year", "$/unit/year"], [*SHORT[:-1], "A_R"], BOLT, NUT]).digest
        == KIM.digest
    )
    message = read.error([[*NAMES[:8], *SHORT[8:-1], "A_R"], BOLT, NUT])
    assert "'Setup cost' does not say whose it is (manufacturer_setup_cost or supplier_setup_cost)" in message


def test_a_symbol_in_brackets_names_the_field(read):
    rows = headed(
        demand="Bedarf [D] (Stück)",
        retailer_holding_cost="Holding cost (H)",
        supplier_rate="速度\uff08P_S\uff09",
    )
    assert read(rows).digest == KIM.digest
    assert read(with_column("Setup time (h)", 1, 2), ignore_columns=["setup time (h)"]).digest == KIM.digest
    assert "would give component_holding_cost a second time" in read.error(
        with_column("Setup time (h)", 1, 2)
    )


GERMAN = [
    ["Artikel", "Bedarf (Stk/Jahr)", "Rüstkosten", "Lager"],
    *zip(SHOP.item_names, *SHOP.columns().values(), strict=True),
]
COLUMNS = {"bedarf": "demand", "Rüstkosten": "setup_cost", "Lager": "holding cost"}


def test_own_headers_are_read_as_the_fields_named_for_them(read):
    options = {"joint_order_cost": 100, "columns": COLUMNS}
    assert read(text(GERMAN, ";"), **options) == SHOP.replace(name="in")
    assert read(workbook([["Read me"]], Teile=GERMAN), ".xlsx", **options).digest == SHOP.digest
    assert "--column HEADER=FIELD" in read.error(GERMAN)
    assert "known: demand, but not 'Artikel', 'Rüstkosten'" in read.error(GERMAN, columns={"Bedarf": "D"})
    for more, message in [
        ({"Lager": "holding cost (per month)"}, "one unit of time"),
        ({"Lager": "holdng_cost"}, "is not a field (did you mean 'holding_cost'?)"),
        ({"Los": "min_lot"}, "there is no header 'Los'"),
    ]:
        assert message in read.error(GERMAN, joint_order_cost=100, columns=COLUMNS | more)
    scaled = [[cell.replace("Lager", "Lager in TEUR") for cell in GERMAN[0]], *GERMAN[1:]]
    renamed = {key.replace("Lager", "Lager in TEUR"): field for key, field in COLUMNS.items()}
    assert "units are not converted" in read.error(scaled, joint_order_cost=100, columns=renamed)


# The classical models


def shop(*more, headers=("item", "demand", "setup_cost")):
    rows = [list(headers), *zip(SHOP.item_names, SHOP.demand, SHOP.setup_cost, strict=True)]
    for column in more:
        rows = with_column(*column, rows=rows)
    return [["joint order cost", 100], *rows]


VALUE, HOLDING = ("unit_value", 36, 20, 8), ("holding cost", 9, 5, 2)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (shop(VALUE, ("holding_rate", 0.25, 0.25, 0.25)), None),
        (shop(VALUE, HOLDING, headers=("SKU", "Demand/yr", "Ordering cost per order")), "as setup_cost"),
        (shop(VALUE, ("Holding rate", "25%", "25 %", 0.25)), None),
        (shop(VALUE, ("Holding rate (% p.a.)", 25, 25, "25%")), None),
        (shop(VALUE, ("holding_rate", 0.25, "", ""), ("holding_cost", "", 5, 2)), None),
        ([["Holding rate", "25%"], *shop(VALUE)], None),
        (shop(VALUE, ("Holding cost (% of unit cost)", 25, 25, 25)), "was read as one of unit_value"),
    ],
)
def test_a_holding_cost_may_be_a_rate(read, rows, warning):
    assert read(rows, warns=warning).digest == SHOP.replace(unit_value=[36, 20, 8]).digest


def test_a_workbooks_percentages_are_not_divided_twice(read):
    def edit(sheet):
        for row in (3, 4, 5):
            sheet.cell(row, 5).number_format = "0%"

    data = workbook(shop(VALUE, ("Holding rate %", 0.25, 0.25, 0.25)), edit)
    assert read(data, ".xlsx").holding_cost.tolist() == [9, 5, 2]


SAFETY = [
    HOLDING,
    ("demand_sd", 500, 300, 90),
    ("Service level %", 95, 99.9, ""),
    ("Lead time (days)", 73, 0, ""),
]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (shop(VALUE, ("holding_rate", 25, 25, 25)), "'25' may mean 25% or 2500%"),
        (shop(VALUE, ("holding rate %", 0.25, 25, 25)), "'0.25' may mean 0.25% or 25%"),
        (shop(VALUE, ("holding_rate", 0.25, "", 0.25)), "row 4, column E: holding_rate is empty"),
        (shop(("holding_rate", 0.25, 0.25, 0.25)), "unit_value is missing, and holding_rate needs it"),
        (shop(("holding cost (%)", 25, 25, 25)), "units are not converted"),
        (shop(VALUE), "holding_cost is missing; the model jrp needs it, or holding_rate with unit_value"),
        (
            shop(HOLDING, ("delivery_cost", 5, 5, 5)),
            "retailer_holding_cost is missing; the model jrd needs it",
        ),
        (shop(HOLDING, ("supplier_rate", 5, 5, 5)), "belongs to the model three-layer"),
        (shop(HOLDING, ("model", "jrd", "", "")), "the headers are those of the model jrp"),
        ([*shop(HOLDING), ["pin", "80 pcs", "3 $/order", "2 $/yr"]], "must be a number, not '80 pcs'"),
        (shop(*SAFETY), "lead_time is in days, which cannot be converted here"),
    ],
)
def test_what_a_classical_table_lacks_is_named(read, rows, message):
    assert message in read.error(rows)


def test_a_lead_time_is_converted_with_a_warning(read):
    instance = read(
        shop(*SAFETY, headers=("item", "Annual demand", "setup_cost")), warns="at 365 days a year"
    )
    assert (instance.lead_time.tolist(), instance.service_level[:2].tolist()) == ([0.2, 0, 0], [0.95, 0.999])
