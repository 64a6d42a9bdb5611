"""Numbers as people type them."""

import math
import random

import pytest

import sc3opt
from tests.files.sheets import BOLT, KIM, NAMES, NUT, changed, text


def table(first, second=20, delimiter=";"):
    """Return the two items with these holding costs. Their demands show no thousands separator."""
    rows = [NAMES, changed(BOLT, retailer_holding_cost=first), changed(NUT, retailer_holding_cost=second)]
    return text(rows, delimiter)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("40.5", 40.5),
        ("40,5", 40.5),
        (".5", 0.5),
        ("+7", 7),
        ("0,125", 0.125),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.50", 1234.5),
        ("2.025E+01", 20.25),
        ("2,025E+01", 20.25),
        ("1e-3", 0.001),
        (" $ 1,234.50 ", 1234.5),
        ("1.234,50\xa0€", 1234.5),
        ("US$40", 40),
        ("\\4000", 4000),
        ("4000원", 4000),
        ("\uff14\uff10", 40),
    ],
)
def test_each_spelling_gives_its_number(read, cell, value, delimiter):
    assert read(table(cell, delimiter=delimiter)).retailer_holding_cost.tolist() == [value, 20]


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "NaN",
            "n/a",
            "-",
            "$",
            "TRUE",
            "#DIV/0!",
            "=2*20",
            "20%",
            "40 kg",
            "4k",
            "(40)",
            "-$40",
            "40-",
            "inf",
        ),
        *(
            "1_000",
            "0x10",
            "4 0",
            "1,23,4",
            "1.2.3",
            "1e",
            "e5",
            "1/2",
            "10-20",
            "2024-01-05",
            "4\n0",
            "²",
            ".",
        ),
    ],
)
def test_what_is_no_amount_is_refused_by_its_cell(read, cell):
    assert read.error(table(cell)).startswith("row 2, column C: retailer_holding_cost must be")


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.125", 1.125, 1125), ("1,125", 1125, 1.125)])
def test_an_ambiguous_mark_is_settled_by_another_cell_or_the_option(read, cell, point, comma):
    assert f"row 2, column C has '{cell}', which is ambiguous" in read.error(table(cell))
    assert read(table(cell, "0.5")).retailer_holding_cost[0] == point
    assert read(table(cell, "0,5")).retailer_holding_cost[0] == comma
    assert read(table(cell), decimal="point").retailer_holding_cost[0] == point
    assert read(table(cell), decimal="comma").retailer_holding_cost[0] == comma


@pytest.mark.parametrize(
    ("mark", "delimiter", "warns"),
    [(",", ",", None), (",", "\t", "decimal mark"), (".", ";", "decimal mark")],
)
def test_thousands_are_recognised_beside_smaller_whole_numbers(read, mark, delimiter, warns):
    rows = [[f"{c:,}".replace(",", mark) if isinstance(c, int) else c for c in row] for row in (BOLT, NUT)]
    assert read(text([NAMES, *rows], delimiter), warns=warns).digest == KIM.digest


def test_points_between_commas_are_never_taken_for_thousands(read):
    assert read(table("1.125", delimiter=",")).retailer_holding_cost[0] == 1.125
    small = {"demand": 50, "manufacturer_rate": 90, "supplier_rate": 80}
    rows = [NAMES, changed(BOLT, **small, manufacturer_setup_cost="1.000"), changed(NUT, **small)]
    assert "'1.000', which is ambiguous" in read.error(rows)


@pytest.mark.parametrize(("cell", "value"), [("1,125", 1125), ("1.125", 1.125)])
def test_a_mark_that_only_the_delimiter_settles_gets_a_warning(read, cell, value):
    row = changed(BOLT, demand=50, manufacturer_rate=90, supplier_rate=80, manufacturer_setup_cost=cell)
    assert read([NAMES, row], warns=f"'{cell}', which was read with '.'").manufacturer_setup_cost[0] == value


def test_mixed_marks_and_currencies_are_refused(read):
    assert "the decimal marks are mixed" in read.error(table("1.5", "2,5"))
    assert "row 2, column C is in $ but row 3, column C is in €" in read.error(table("$1", "€2"))
    assert "the decimal mark is '.'" in read.error(table("1,5"), decimal="point")


@pytest.mark.parametrize("cell", ["inf", "Infinity", "∞"])
def test_a_rate_may_be_infinite(read, cell):
    assert read([NAMES, changed(BOLT, supplier_rate=cell)]).supplier_rate[0] == math.inf


# The decimal mark, the thousands separator and the delimiter that spreadsheets use together.
LOCALES = [
    (".", ",", ","),
    (".", ",", "\t"),
    (".", "'", ";"),
    (",", ".", ";"),
    (",", ".", "\t"),
    (",", "\xa0", ";"),
]


@pytest.mark.filterwarnings("ignore::sc3opt.files.FileWarning")
def test_a_sheet_saved_as_displayed_is_read_right_or_refused_as_ambiguous(read):
    rng, refused = random.Random(0), 0
    for _ in range(400):
        mark, between, delimiter = rng.choice(LOCALES)
        items, columns, expected = rng.randint(1, 3), [], {}
        for field in NAMES[1:-1]:
            low, high = (5, 7) if field.endswith("rate") else (0, rng.choice([2, 4.9]))
            form = rng.choice([",.0f", ",.0f", ".0f", ",.2f", ",.3f", ".3f", ".3E", ".6g"])
            shown = [
                format(float(f"{10 ** rng.uniform(low, high):.{rng.randint(1, 4)}g}"), form)
                for _ in range(items)
            ]
            expected[field] = [float(cell.replace(",", "")) for cell in shown]
            columns.append([field, *(cell.translate({46: mark, 44: between}) for cell in shown)])
        path = read.save(text(zip(*columns, strict=True), delimiter))
        try:
            instance = sc3opt.read(path, joint_order_cost=1)
        except sc3opt.InputError as error:
            refused += 1
            message = str(error)
        else:
            message = "ambiguous"
            assert {field: column.tolist() for field, column in instance.columns().items()} == expected
        assert "ambiguous" in message
    assert refused < 20
