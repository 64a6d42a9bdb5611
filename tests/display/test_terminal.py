import random

import pytest
from rich.cells import cell_len

from sc3opt.display.table import Table
from sc3opt.display.terminal import print_facts, print_table, table_lines


def lines(rows, width, text=(0,), keys=1):
    return list(table_lines(rows, text, keys, width))


TABLE = [["item", "supplier lot", "material order"], ["a centrifugal water pump", "1,200", "600"]]


def test_a_table_that_fits_is_left_alone():
    assert lines(TABLE, 54) == [
        "item                      supplier lot  material order",
        "------------------------  ------------  --------------",
        "a centrifugal water pump         1,200             600",
    ]


def test_headers_are_wrapped_before_names():
    assert lines(TABLE, 44) == [
        "                          supplier  material",
        "item                           lot     order",
        "------------------------  --------  --------",
        "a centrifugal water pump     1,200       600",
    ]
    assert lines(TABLE, 36)[3:] == ["a centrifugal        1,200       600", " water pump"]


def test_a_split_table_repeats_its_keys():
    assert lines([["n", "a", "b"], ["1", "1,000,000", "2,000,000"]], 20) == [
        *("n          a", "-  ---------", "1  1,000,000", ""),
        *("n          b", "-  ---------", "1  2,000,000"),
    ]


@pytest.mark.parametrize("seed", range(40))
def test_any_table_fits_and_keeps_its_numbers_whole(seed):
    rng = random.Random(seed)

    def name():
        return "".join(rng.choices("ab é완🙂", k=rng.choice([0, 3, 20, 200])))

    columns, texts = rng.randint(1, 25), rng.randint(1, 3)
    numbers = [[f"{rng.random() * 10 ** rng.randint(0, 15):,.2f}" for _ in range(columns)] for _ in range(3)]
    rows = [[name() for _ in range(texts + columns)], *([name() for _ in range(texts)] + n for n in numbers)]
    found = lines(rows, 80, range(texts), texts)
    assert max(map(cell_len, found)) <= 80
    assert {number for row in numbers for number in row} <= set(" ".join(found).split())


def test_the_width_follows_columns(capsys, monkeypatch):
    for columns, rules in (("80", 2), ("200", 1)):
        monkeypatch.setenv("COLUMNS", columns)
        print_table(Table.of_rows(["name", *"abcdef"], [["x", *["1" * 15] * 6]]))
        assert capsys.readouterr().out.count("\n----") == rules


def test_a_long_fact_is_indented(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    print_facts({"Cost": "1", "Policy": "word " * 8 + "\x1b"})
    assert (
        capsys.readouterr().out
        == "Cost    1\nPolicy  word word word word word word\n        word word \\x1b\n"
    )
