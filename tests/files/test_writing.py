"""What is written is whole, exact and never a formula."""

import csv
import math
import os
import random

import numpy as np
import openpyxl
import pytest

import sc3opt
from sc3opt.files import INSTANCE_SUFFIXES, plan_columns, write, write_plan, write_table
from sc3opt.files.atomic import atomic_write, check_writable
from tests.files.sheets import FULL, KIM, SAMPLES
from tests.support import CASES

FORMS = [(suffix, False) for suffix in INSTANCE_SUFFIXES] + [(".csv", True), (".tsv", True), (".xlsx", True)]
AWKWARD = [
    *(
        "=1+1",
        "+A1",
        "-2",
        "-2+3",
        "@x",
        "'=1",
        "'",
        "''a",
        "",
        " ",
        " a ",
        "\ta",
        "a\r\nb",
        "a\rb",
        'a "b',
        "a,b;c|d",
    ),
    *(
        "Total",
        "Total Care",
        "합계",
        "007",
        "1.500",
        "1,000",
        "000",
        "12",
        "inf",
        "TRUE",
        "#N/A",
        "# x",
        "<script>",
        "a_b%",
    ),
    *(
        "_x0041_",
        "\x1b[31m",
        "\x7f",
        "\0",
        "😀",
        "\u2028",
        "\ufeffa",
        "demand",
        "name",
        "D",
        "h",
        "A_R",
        "lot_budget = 5",
    ),
    *("notes", "unit", "a (000)", "a: b", "\\", '{"a'),
]


def round_trip(instance, folder, suffix, transposed):
    write(instance, folder / f"out{suffix}", overwrite=True, transposed=transposed)
    return sc3opt.read(folder / f"out{suffix}")


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("version-1.*")), ids=lambda path: path.name)
def test_files_of_format_version_1_stay_readable(path):
    assert sc3opt.read(path) == FULL


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("suffix", "transposed"), FORMS)
def test_conversion_keeps_every_number_and_limit(tmp_path, suffix, transposed):
    rng = np.random.default_rng(0)
    many = KIM.select([0, 1] * 20)
    digits = {field: values * rng.uniform(0.9, 1.1, 40) for field, values in many.columns().items()}
    extreme = KIM.replace(
        retailer_holding_cost=[1e-30, 1e30], supplier_order_cost=[0, 1e15], unit_size=[0, None]
    )
    thousandths = KIM.select([0]).replace(demand=[1.001], manufacturer_rate=[2.125], supplier_rate=[999.999])
    for instance in (
        FULL,
        many.replace(**digits, item_names=None),
        extreme,
        thousandths,
        *(c["instance"] for c in CASES),
    ):
        assert round_trip(instance, tmp_path, suffix, transposed) == instance


@pytest.mark.filterwarnings("ignore::sc3opt.files.FileWarning")
@pytest.mark.parametrize(("suffix", "transposed"), FORMS)
def test_conversion_keeps_every_name(tmp_path, suffix, transposed):
    rng = random.Random(0)
    everything = KIM.select([0] * len(AWKWARD)).replace(item_names=AWKWARD)
    assert round_trip(everything, tmp_path, suffix, transposed) == everything
    for name in AWKWARD:
        instance = KIM.replace(
            name=name, item_names=rng.sample(AWKWARD, 2), retailer_demand={name: [1, 2], "other": [3, 4]}
        )
        assert round_trip(instance, tmp_path, suffix, transposed) == instance, name


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    write_table(tmp_path / "t.csv", texts, [texts, [-2.5] * 6])
    write_table(tmp_path / "t.xlsx", texts, [texts, [-2.5] * 6])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'" + text for text in texts]] * 2 + [["-2.5"] * 6]
    rows = openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows()
    assert [[(cell.value, cell.data_type) for cell in row] for row in rows] == [
        *[[(text, "s") for text in texts]] * 2,
        [(-2.5, "n")] * 6,
    ]


def test_cells_of_every_type_are_written(tmp_path):
    write_table(tmp_path / "t.tsv", "abcdef", [[None, math.nan, math.inf, np.int64(3), np.float64(0.1), "é"]])
    assert (tmp_path / "t.tsv").read_bytes() == "a\tb\tc\td\te\tf\r\n\t\tinf\t3\t0.1\té\r\n".encode(
        "utf-8-sig"
    )


def test_the_plan_shows_each_retailers_delivery(tmp_path):
    instance = KIM.replace(retailer_demand={"North": [12000, 0], "South": [8000, 10000]})
    score = sc3opt.score(instance, sc3opt.Policy(k1=[4, 10], m1=[2, 5], k2=[3, 1], m2=[6, 2], t=0.5))
    write_plan(score, tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    plan = {header: list(cells) for header, *cells in book["plan"].iter_cols(values_only=True)}
    assert list(plan) == list(plan_columns(score))
    expected = {
        "delivery": [10000, 5000],
        "delivery: North": [6000, 0],
        "delivery: South": [4000, 5000],
        "manufacturer_lot": [40000, 50000],
        "component_order": [20000, 10000],
        "supplier_lot": [120000, 50000],
        "material_order": [20000, 25000],
        "manufacturer_cycle": [2, 5],
        "supplier_cycle": [6, 5],
    }
    assert {header: plan[header] for header in expected} == expected
    assert dict(book["summary"].values)["cost"] == score.cost


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def rows():
        yield from [[1]] * 500
        raise KeyboardInterrupt

    path = tmp_path / f"t{suffix}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(path, ["a"], rows(), overwrite=True)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    path = tmp_path / "t.csv"
    with pytest.raises(sc3opt.InputError, match="already exists"), atomic_write(path):
        path.write_text("theirs")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("theirs", [path])


@pytest.mark.skipif(os.name != "posix", reason="links, modes and pipes")
def test_replacing_keeps_links_permissions_and_pipes(tmp_path):
    real, link, pipe = tmp_path / "real.json", tmp_path / "link.json", tmp_path / "pipe.json"
    real.touch(0o600)
    link.symlink_to(real)
    write(KIM, link, overwrite=True)
    assert (link.is_symlink(), real.stat().st_mode & 0o777, sc3opt.read(real)) == (True, 0o600, KIM)
    os.mkfifo(pipe)
    with pytest.raises(sc3opt.InputError, match="is a device or a pipe"):
        write(KIM, pipe, overwrite=True)


def test_an_impossible_path_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(sc3opt.InputError, match="file is not a folder"):
        check_writable(tmp_path / "file" / "deeper" / "t.csv")
    with pytest.raises(sc3opt.InputError, match="is a folder"):
        check_writable(tmp_path, overwrite=True)
    with pytest.raises(sc3opt.InputError, match="cannot be written"):
        write(KIM, tmp_path / f"{'n' * 300}.csv")


def test_what_a_sheet_cannot_hold_is_refused(tmp_path):
    with pytest.raises(sc3opt.InputError, match="at most 16,384 columns"):
        write_table(tmp_path / "t.xlsx", ["a"] * 16_385, [])
    with pytest.raises(sc3opt.InputError, match="32,767 characters"):
        write_table(tmp_path / "t.xlsx", ["a"], [["a" * 32_768]])
    assert not list(tmp_path.iterdir())
