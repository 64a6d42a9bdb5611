"""Every planning command on every model: in its own words, and within 80 columns."""

import csv
import re

import numpy as np
import pytest
from rich.cells import cell_len

import sc3opt
from sc3opt.files import write
from sc3opt.generate import generate
from tests.analysis.samples import PUMP, with_random_demand
from tests.cli.running import prose, rows, run, run_json

FAMILIES = ["typical", "bill", "bill-safety", "jrp-safety", "jrd"]
COMMANDS = [
    "solve {} --plan plan.csv",
    "evaluate {} plan.csv",
    "simulate {} plan.csv",
    "compare {} --methods exact,iterative,equal-cycle",
    "sensitivity {} --vary A_R --factors 0.3,3 --no-refine",
]
NAMES = ["스테인리스 원심 펌프 완제품 " * 3, "x" * 90, "a long name, of many short words, " * 2]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("COLUMNS", raising=False)


def saved(instance):
    write(instance, "instance.json", overwrite=True)
    return "instance.json"


def unwieldy(instance):
    """Give an instance long and wide names, several retailers, and numbers of twelve digits and more."""
    changes = {"name": NAMES[0] * 2, "joint_order_cost": instance.joint_order_cost * 1e9}
    for level in ("item",) if instance.tree.flat else ("item", "component", "material"):
        changes[f"{level}_names"] = [f"{NAMES[i % 3]}{i}" for i in range(instance.tree.size(level))]
    for name, values in instance.columns().items():
        if re.search("(setup|order|delivery)_cost|_rate|demand", name):
            changes[name] = values * 1e9
    for name in {"demand", "demand_sd"} & changes.keys():
        total = changes.pop(name)
        changes[f"retailer_{name}"] = dict.fromkeys(NAMES, total / 3)
    return instance.replace(**changes)


def assert_fits(text):
    assert [line for line in text.splitlines() if cell_len(line) > 80] == []
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.parametrize(("items", "change"), [(5, None), (45, unwieldy)], ids=["plain", "unwieldy"])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_command_fits_80_columns_in_the_models_own_words(family, items, change):
    instance = generate(family, items)
    file = saved(change(instance) if change else instance)
    for command in COMMANDS:
        cycles = " --cycles 100" * ("simulate" in command and "safety" in family)
        text = run(command.format(file) + cycles).stdout
        assert_fits(text)
        if instance.model != "three-layer":
            assert not re.search(r"supplier|manufacturer|component|material|k2|m2|A_R|cost model", text)
            assert ("m1" in text) <= (instance.model == "jrd")


@pytest.mark.parametrize(
    ("family", "command"),
    [
        ("typical", "solve {} --trace"),
        ("bill", "solve {} --trace --all"),
        ("typical", "solve {} --list --box k1=1-2,m1=1,k2=1,m2=1"),
        ("jrd", "solve {} --trace"),
    ],
)
def test_a_methods_own_tables_fit(family, command):
    assert_fits(run(command.format(saved(unwieldy(generate(family, 4))))).stdout)


def test_tables_of_limits_fit():
    instance = unwieldy(generate("typical", 3))
    free = sc3opt.solve(instance).score
    lots = instance.demand * free.policy.k1 * free.t
    resources = {
        name: sc3opt.Resource(limit, uses={"lot": 1.0})
        for name, limit in zip(NAMES, (0.9 * lots.sum(), 2 * lots.sum(), np.inf), strict=True)
    }
    file = saved(instance.replace(resources=resources, min_lot=lots / 3))
    commands = [
        *COMMANDS[:4],
        "solve {} --no-limit-costs",
        f"sensitivity {{}} --vary '{NAMES[0]}' --factors 0.1,2",
    ]
    for command in commands:
        assert_fits(run(command.format(file) + " --no-refine" * ("--vary" in command)).stdout)


def test_the_papers_tables_fit():
    assert_fits(run("paper").stdout)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize("family", ["slow-supplier", "bill-safety", "jrp", "jrd"])
def test_evaluate_and_simulate_read_a_saved_plan(family, suffix):
    file = saved(generate(family, 3))
    solved = run_json(f"solve {file} --plan plan.{suffix}")
    for command in ("evaluate", "simulate"):
        again = run_json(
            f"{command} {file} plan.{suffix}" + " --cycles 1" * (command + family == "simulatebill-safety")
        )
        assert again["cost"] == pytest.approx(solved["cost"], rel=1e-12)
        assert again["policy"] == solved["policy"] | {"t": pytest.approx(solved["policy"]["t"], rel=1e-14)}


def test_a_bill_under_random_demand_is_planned_part_by_part(tmp_path):
    file = saved(with_random_demand(PUMP))
    (tmp_path / "p.json").write_text('{"t": 0.03, "k1": [3], "m1": [2, 1], "k2": [1, 4], "m2": [2, 1, 1]}')
    # The retailers hold 1.645 x 2,000 x sqrt(0.03 + 0.01), on top of the mean demand of 20,000 x 0.04.
    assert {
        "pump: 1 item, 2 components, 3 materials, cost model paper",
        "pump 3 600.00 1,800.0",
        "pump rotor 2 1 1,800.0 3,600.0",
        "pump seal 1 4 1,800.0 7,200.0",
        "pump rotor steel 2 2,700.0",
        "pump 657.94 1,457.9 768.93 2,568.9",
        "pump seal 1,012.7 8,252.7",
    } <= set(rows(run(f"evaluate {file} p.json").stdout))
    data = run_json(f"evaluate {file} p.json")
    assert data["safety_stock"]["retailers"] == pytest.approx([657.9415])
    assert data["order_up_to"]["supplier"] == pytest.approx([4_701.105, 8_252.747])

    run(f"simulate {file} p.json --cycles 1 --schedule events.csv")
    events = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
    assert {(row["component"], row["material"], round(float(row["quantity"]))) for row in events} == {
        *(("", "", 600), ("", "", 1_800), ("rotor", "", 1_800), ("rotor", "", 3_600)),
        *(("seal", "", 1_800), ("seal", "", 7_200), ("seal", "rubber", 7_200)),
        *(("rotor", "steel", 2_700), ("rotor", "copper", 1_800)),
    }


def test_each_retailer_has_its_own_level(tmp_path):
    split = {"retailer_demand": {"N": [15e3], "S": [5e3]}, "retailer_demand_sd": {"N": [500], "S": [1_500]}}
    file = saved(with_random_demand(PUMP).replace(**split))
    (tmp_path / "p.json").write_text('{"t": 0.03, "k1": [3], "m1": [2, 1], "k2": [1, 4], "m2": [2, 1, 1]}')
    lines = set(rows(run(f"evaluate {file} p.json").stdout))
    assert {"pump 450.0 150.0", "pump 164.5 493.5", "pump 764.5 693.5"} <= lines


def test_service_levels_are_shown_with_and_without_the_assumption():
    file = saved(with_random_demand(PUMP))
    text = run(f"simulate {file} --seed 3 --cycles 50000").stdout
    layers = run_json(f"simulate {file} --seed 3 --cycles 50000")["service"]["layers"]
    assert "50,000 independent cycles drawn, from seed 3" in prose(text)
    for layer, target in (("retailers", 95), ("manufacturer", 90), ("supplier", 80)):
        (line,) = (row for row in rows(text) if row.startswith(f"{layer} {target}% "))
        shown = np.reshape([float(number) for number in re.findall(r"\d+\.\d+", line)[:6]], (2, 3)) / 100
        for (level, low, high), case in zip(shown, ("assumed", "passed_down"), strict=True):
            drawn = layers[layer][case]
            assert level == pytest.approx(drawn["level"], abs=5e-4)
            assert low <= drawn["low"] < drawn["high"] <= high
    assert layers["retailers"]["passed_down"]["high"] < layers["retailers"]["assumed"]["low"]
    assert "needs random demand" in run(f"simulate {saved(PUMP)} --cycles 5", 2).stderr
