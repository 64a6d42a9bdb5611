"""Workbooks as other programs write them."""

import datetime
import io
import re
import zipfile

import pytest

import sc3opt
from tests.files.sheets import BOLT, KIM, NAMES, NUT, ROWS, SAMPLES, changed, repacked, with_column, workbook

BOOK = "xl/workbook.xml"


@pytest.mark.parametrize("suffix", [".xlsx", ".csv"])
def test_files_saved_by_libreoffice_are_read(suffix):
    """The sheet has a formula, and thousands, currency, accounting and scientific number formats."""
    assert sc3opt.read(SAMPLES / f"libreoffice{suffix}") == KIM.select([0, 1, 0, 1]).replace(
        item_names=["=1+1", '볼트 "M8"', "007", "@x"],
        supplier_rate=[30000, "inf", 30000, 15000],
        limits=sc3opt.Limits(power_of_two=True),
    )


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("=2*10000", "is a formula with no saved value"),
        ("#REF!", "is the error #REF!"),
        (True, "must be a number, not TRUE"),
        (datetime.date(2024, 1, 5), "is a date"),
    ],
)
@pytest.mark.parametrize("field", ["min_lot", "lot_budget"])
def test_a_cell_without_a_number_is_refused_even_where_it_may_be_empty(read, field, value, cause):
    message = read.error(workbook(with_column(field, value, "")), ".xlsx")
    assert message.startswith(f"sheet 'Data', row 2, column N: {field} {cause}")


def test_a_formula_gives_its_saved_value_unless_that_is_a_placeholder(read):
    data = workbook([NAMES, changed(BOLT, supplier_order_cost="=2*60"), NUT])

    def saved(value):
        return repacked(data, lambda xml: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%d</v>" % value, xml))

    assert read(saved(120), ".xlsx").digest == KIM.digest
    assert "no saved value" in read.error(saved(0), ".xlsx")


def test_a_number_format_counts_only_if_it_changes_the_sense(read):
    def formatted(cell, code):
        return workbook(
            [NAMES, changed(BOLT, name=7), NUT], lambda s: setattr(s[cell], "number_format", code)
        )

    for code in ("#,##0", '0.00 "days"', "[$€-407] #,##0.00", "0.00E+00", "@"):
        assert read(formatted("C2", code), ".xlsx").digest == KIM.digest
    assert read(formatted("A2", "000"), ".xlsx").item_names == ("007", "nut")
    assert "is 4000%; give an amount" in read.error(formatted("C2", "0%"), ".xlsx")


def test_numbers_stored_as_text_are_read_unless_ambiguous(read):
    assert read(workbook([NAMES, changed(BOLT, demand="20,000.00"), NUT]), ".xlsx").digest == KIM.digest
    assert "ambiguous" in read.error(workbook([NAMES, changed(BOLT, demand="20.000"), NUT]), ".xlsx")


def test_only_a_setting_may_be_merged_over_items(read):
    assert read(workbook(edit=lambda sheet: sheet.merge_cells("M2:M3")), ".xlsx").digest == KIM.digest
    data = workbook(with_column("max_lot", 900, ""), lambda sheet: sheet.merge_cells("N2:N3"))
    assert "row 3, column N: max_lot lies under a merged cell" in read.error(data, ".xlsx")


def test_hidden_items_are_read_with_a_warning(read):
    data = workbook(edit=lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))
    assert read(data, ".xlsx", warns="1 hidden item(s)").digest == KIM.digest


def test_the_sheet_with_the_table_is_found(read):
    assert read(workbook([["Read me first"]], Items=ROWS), ".xlsx").digest == KIM.digest


def test_of_several_tables_one_must_be_chosen(read):
    data = workbook(Old=[NAMES, BOLT])
    assert "several sheets hold a table ('Data', 'Old'); choose one with --sheet" in read.error(data, ".xlsx")
    assert len(read(data, ".xlsx", sheet="old")) == 1
    assert "no sheet is called 'Dta' (did you mean 'Data'?)" in read.error(data, ".xlsx", sheet="Dta")


def test_nothing_on_another_sheet_is_overlooked(read):
    data = workbook([row[:-1] for row in ROWS], Settings=[["A_R", 400]])
    assert read(data, ".xlsx", warns="taken from sheet 'Settings', row 1, column B").digest == KIM.digest
    read(
        workbook(Lots=[["name", "max_lot"], ["bolt", 900]]), ".xlsx", warns="max_lot stands on another sheet"
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: repacked(data, lambda xml: xml[:-40]),
        lambda data: repacked(data, lambda xml: xml.replace(b"<v>20000</v>", b"<v>x</v>")),
        lambda data: repacked(data, lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml),
    ],
)
def test_a_damaged_workbook_is_refused(read, damage):
    assert read.error(damage(workbook()), ".xlsx").startswith("the workbook is damaged")


@pytest.mark.parametrize(
    ("flag", "day"), [(b"0", "2020-01-04"), (b"1", "2024-01-05"), (b"true", "2024-01-05")]
)
def test_dates_follow_the_workbooks_calendar(read, flag, day):
    data = workbook([NAMES, changed(BOLT, name=datetime.date(2020, 1, 4)), NUT])
    data = repacked(
        data, lambda xml: re.sub(rb"<workbookPr\b", b'<workbookPr date1904="%s"' % flag, xml), BOOK
    )
    assert read(data, ".xlsx").item_names[0] == day


def test_an_escaped_pair_of_surrogates_is_one_character(read):
    data = workbook([NAMES, changed(BOLT, name="a_xD83D__xDE00_"), NUT])
    assert read(data, ".xlsx").item_names[0] == "a\U0001f600"


def test_the_main_part_may_have_any_name(read):
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook())) as old, zipfile.ZipFile(buffer, "w") as new:
        for name in old.namelist():
            new.writestr(
                name.replace("workbook.xml", "main"), old.read(name).replace(b"workbook.xml", b"main")
            )
    assert read(buffer.getvalue(), ".xlsx").digest == KIM.digest
    letter = repacked(workbook(), lambda xml: b"<document/>", BOOK)
    assert "not an xlsx workbook" in read.error(letter, ".xlsx")


@pytest.mark.parametrize(
    "branches",
    [
        b"<mc:Choice><v>7</v></mc:Choice><mc:Fallback><v>20000</v></mc:Fallback>",
        b"<mc:Choice><v>20000</v></mc:Choice><mc:Choice><v>7</v></mc:Choice>",
        b"<mc:Choice><v>7</v></mc:Choice><mc:Fallback><mc:AlternateContent>"
        b"<mc:Fallback><v>20000</v></mc:Fallback></mc:AlternateContent></mc:Fallback>",
    ],
)
def test_one_branch_of_alternate_content_counts_in_any_part(read, branches):
    content = b"<mc:AlternateContent>%s</mc:AlternateContent>" % branches
    data = repacked(workbook(), lambda xml: xml.replace(b"<v>20000</v>", content, 1))
    assert read(data, ".xlsx").digest == KIM.digest
