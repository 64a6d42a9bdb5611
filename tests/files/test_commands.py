"""The commands template and convert, and the options for reading that all commands share."""

import json

import openpyxl
import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt.cli import cli
from sc3opt.files import INSTANCE_SUFFIXES, instance_to_dict
from tests.files.sheets import (
    BOLT,
    FULL,
    KIM,
    NAMES,
    NUT,
    ROWS,
    SAMPLES,
    changed,
    text,
    with_column,
    workbook,
)
from tests.support import INSTANCES, example


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.mark.parametrize(
    "arguments",
    [
        *([f"t{suffix}"] for suffix in INSTANCE_SUFFIXES),
        ["t.csv", "--transposed"],
        ["t.xlsx", "--transposed"],
    ],
)
@pytest.mark.parametrize("retailers", [[], ["North", "=South", "West"]])
def test_a_template_holds_the_papers_example(run, arguments, retailers):
    result = run("template", *arguments, *(["--retailers", ", ".join(retailers)] if retailers else []))
    assert result.stderr.startswith(f"wrote {arguments[0]}")
    instance = sc3opt.read(arguments[0])
    assert (instance.digest, list(instance.retailer_demand)) == (KIM.digest, retailers)


def test_a_blank_template_is_filled_in_solved_and_exported(run):
    run("template", "t.xlsx", "--blank")
    assert "no items follow the headers" in run("solve", "t.xlsx", code=2).stderr
    book = openpyxl.load_workbook("t.xlsx")
    assert {cell.value for cell in book["items"][1]} <= {cell.value for cell in book["guide"]["A"]}
    book["items"].append(BOLT)
    book["items"].append(NUT)
    book.save("t.xlsx")
    result = run("solve", "t.xlsx", "--method", "iterative", "--json", "--plan", "plan.xlsx")
    assert json.loads(result.stdout)["cost"] == sc3opt.solve(KIM, method="iterative").cost
    assert [cell.value for cell in openpyxl.load_workbook("plan.xlsx")["plan"]["A"]] == [
        "name",
        "bolt",
        "nut",
    ]


def test_a_chain_of_conversions_loses_nothing(run):
    source = SAMPLES / "version-1.json"
    for out, *flags in (
        ["a.csv"],
        ["a.xlsx", "--transposed"],
        ["a.toml"],
        ["a.tsv", "--transposed"],
        ["a.json"],
    ):
        assert run("convert", source, out, *flags).stderr == f"wrote {out} with 2 items\n"
        source = out
    assert sc3opt.read(source) == FULL


@pytest.mark.parametrize("command", [["template"], ["convert", INSTANCES / "kim-2.json"]])
def test_nothing_is_overwritten_unasked(run, tmp_path, command):
    (tmp_path / "mine.csv").write_text("mine")
    assert "mine.csv: already exists" in run(*command, "mine.csv", code=2).stderr
    assert (tmp_path / "mine.csv").read_text() == "mine"
    run(*command, "mine.csv", "--force")
    assert sc3opt.read("mine.csv").digest == KIM.digest


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["template", "t.ods"], "the name must end in"),
        (["template", "t.json", "--blank"], "only a table can be left blank"),
        (["template", "t.csv", "--retailers", "a,a"], "a name of its own"),
        (["convert", "absent.csv", "t.json"], "absent.csv: no such file"),
        (["convert", ".", "t.json"], "is a folder"),
        (["convert", INSTANCES / "kim-2.json", "t.toml", "--transposed"], "only a table can be transposed"),
        (["convert", INSTANCES / "kim-2.json", "t.csv", "--lot-budget", 5], "kim-2.json: 2 problems"),
    ],
)
def test_wrong_requests_write_nothing(run, tmp_path, arguments, message):
    assert message in run(*arguments, code=2).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "suffix", "option"),
    [
        ([row[:-1] for row in ROWS], ".csv", ["--joint-order-cost", 400]),
        (
            json.dumps(instance_to_dict(KIM) | {"joint_order_cost": None}),
            ".json",
            ["--joint-order-cost", 400],
        ),
        (workbook(Old=[NAMES, BOLT]), ".xlsx", ["--sheet", "Data"]),
        (text().replace("bolt", "Шайба стальная").encode("cp1251"), ".csv", ["--encoding", "cp1251"]),
        (text([NAMES, changed(BOLT, demand="20.000"), NUT], ";"), ".csv", ["--decimal", "comma"]),
        (with_column("Price", 3, 4), ".csv", ["--ignore-column", "Price"]),
        ([changed(NAMES, demand="Q=x"), BOLT, NUT], ".csv", ["--column", "Q=x=demand"]),
    ],
    ids=["cost", "cost in JSON", "sheet", "encoding", "decimal", "ignore", "column"],
)
def test_each_option_for_reading_mends_its_error(run, read, content, suffix, option):
    path = read.save(content, suffix)
    error = run("convert", path, "out.json", code=2).stderr
    assert option[0] in error or "joint_order_cost is missing" in error
    run("convert", path, "out.json", *option)
    assert sc3opt.read("out.json").digest == KIM.digest


def test_options_set_side_limits(run):
    run("convert", SAMPLES / "version-1.csv", "out.json", "--lot-budget", 7, "--delivery-capacity", "inf")
    assert sc3opt.read("out.json").limits == sc3opt.Limits(lot_budget=7, power_of_two=True)


def test_warnings_are_plain_lines_on_standard_error(run, read):
    read.save(with_column("\x1b[31mBuyer", "Acme", "Brix"))
    result = run("solve", "in.csv", "--method", "iterative", "--json")
    assert json.loads(result.stdout)["status"] == "feasible"
    line = "warning: in.csv: column N: '\\x1b[31mBuyer' is not a field, so its text was left out"
    assert result.stderr.splitlines()[0] == line


def test_the_sample_tables_are_read_and_solved(run):
    assert sc3opt.read(INSTANCES / "tables" / "kim-2.csv") == KIM
    shown = run("solve", INSTANCES / "tables" / "retailers.csv", "--method", "iterative").stdout
    assert all(retailer in shown for retailer in ("North", "South", "Online"))


JSON = (INSTANCES / "kim-2.json").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"demand": 10000,', "", "item 2 ('item-2'): demand is missing"),
        ('"joint_order_cost": 400,', "", "joint_order_cost is missing"),
        (": 800", ": -800", "item 2 ('item-2'): manufacturer_setup_cost must be zero or more, not -800"),
        (": 800", ": NaN", "item 2 ('item-2'): manufacturer_setup_cost must be a number, not nan"),
        (": 800", ": true", "item 2 ('item-2'): manufacturer_setup_cost must be a number, not True"),
        (": 400,", ": false,", "joint_order_cost must be a number, not False"),
        (
            '"demand": 10000',
            '"demnd": 10000',
            "item 2 ('item-2'): 'demnd' is an unknown field (did you mean 'demand'?)",
        ),
        (
            ": 15000",
            ": 10000",
            "item 2 ('item-2'): supplier_rate must be above the demand of 10000, not 10000",
        ),
        (JSON, '{"joint_order_cost": 1, "items": []}', "items is empty"),
        (JSON, '{"joint_order_cost": 1}', "items is missing"),
        (": 800,", ': 800, "demand": 1,', "item 2: duplicate key 'demand'"),
        (": 800,", ": 800", "broken JSON at line 25, column 7"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_instances_give_exit_2_and_the_place(run, read, old, new, message):
    read.save(JSON.replace(old, new), ".json")
    result = run("solve", "in.json", "--json", code=2)
    assert result.stdout == ""
    assert result.stderr.startswith("error: in.json: ")
    assert message in result.stderr


@pytest.mark.parametrize("suffix", [".xlsx", ".csv", ".toml"])
@pytest.mark.parametrize(
    ("options", "model", "features"),
    [
        ("--model jrp --random-demand --retailers N,S", "jrp", {"classical", "safety"}),
        ("--model jrd --resources trips", "jrd", {"classical", "resources"}),
        ("--bill --random-demand --resources carbon,hours", "three-layer", {"bills", "safety", "resources"}),
    ],
)
def test_a_template_for_each_model(run, suffix, options, model, features):
    run("template", f"t{suffix}", *options.split())
    assert run("convert", f"t{suffix}", "t.json").stderr.startswith("wrote t.json with 2 items")
    instance = sc3opt.read("t.json")
    assert (instance.model, instance.features) == (model, features)


@pytest.mark.parametrize(
    ("name", "cost"), [("jrp-6", 4164.973), ("jrp-6-budget", 4168.375), ("jrd-6", 4828.8888)]
)
def test_the_six_item_examples_have_their_known_costs(name, cost):
    policy = sc3opt.Policy([1, 1, 1, 2, 2, 4], [4, 3, 2, 3, 2, 2] if name == "jrd-6" else None)
    assert sc3opt.score(example(name), policy).cost == pytest.approx(cost, abs=1e-3)


@pytest.mark.parametrize("name", ["jrp-6", "pumps"])
def test_a_sample_table_is_solved_and_its_plan_evaluated(run, name):
    table = INSTANCES / "tables" / f"{name}.csv"
    assert sc3opt.read(table) == example(name)
    solved = json.loads(run("solve", table, "--json", "--plan", "plan.csv").stdout)
    assert json.loads(run("evaluate", table, "plan.csv", "--json").stdout)["cost"] == solved["cost"]


def test_options_set_a_resources_limit_and_add_an_extension(run, tmp_path):
    run("convert", INSTANCES / "kim-2-carbon.json", "out.csv", "--resource-limit", "carbon=2e4")
    assert sc3opt.read("out.csv").resources["carbon"].limit == 20000
    assert (
        "not of the form NAME=LIMIT"
        in run("convert", "out.csv", "x.csv", "--resource-limit", 5, code=2).stderr
    )
    (tmp_path / "fee.py").write_text("print(1)\ndef fee(model, instance):\n    return 1000 * model.k1[0]\n")
    (tmp_path / "p.json").write_text('{"t": 0.03, "k1": [4, 10], "m1": [3, 4], "k2": [1, 1], "m2": [2, 3]}')
    plain, extended = (
        json.loads(run("evaluate", INSTANCES / "kim-2.json", "p.json", "--json", *more).stdout)["cost"]
        for more in ([], ["--extend", "fee.py:fee"])
    )
    assert extended == pytest.approx(plain + 4000)
    assert (
        "an extension is code" in run("convert", "out.csv", "x.csv", "--extend", "fee.py:fee", code=2).stderr
    )
