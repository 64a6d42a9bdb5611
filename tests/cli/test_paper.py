from tests.cli.running import rows, run, run_json


def test_differences_are_starred():
    lines = rows(run("paper --table 2 --table 1").stdout)
    assert [line for line in lines if line.startswith("Table")] == [
        "Table 1, the heuristic on example 1: 1 difference, marked *",
        "Table 2, enumeration for example 1: every value reproduces",
    ]
    assert lines[4:6] == [
        "1 printed 0.03299 1.592 1.450 1.000 5.000 102,027.89",
        "recomputed 0.03299 1.592 1.450 1.000 1.450* 102,027.89",
    ]


def test_json_holds_all_five_tables():
    tables = run_json("paper")["tables"]
    differences = {table["table"]: sum(len(row["differs"]) for row in table["rows"]) for table in tables}
    assert differences == {1: 1, 2: 0, 4: 27, 5: 0, 6: 0}
