"""Item lists as planners keep them: fields given once, several suppliers, and numbers in another unit."""

import csv
import json
import warnings
from pathlib import Path

import pytest

import sc3opt
from sc3opt.files import FileWarning, from_frame, read_groups
from tests.cli.running import prose, run, run_json
from tests.files.sheets import KIM, NAMES, ROWS, text, workbook

LISTS = {path.stem: path.read_text("utf-8") for path in (Path(__file__).parent / "lists").iterdir()}
BARE = "sku,annual demand\nbolt,12000\nnut,8000\n"
COSTS = {"joint_order_cost": 100, "setup_cost": 20, "holding_cost": 1}


def cost(instance):
    return round(sc3opt.solve(instance).cost, 2)


def test_a_lead_time_without_a_unit_is_questioned(read):
    sheet = LISTS["leadtime-bare"]
    read(sheet, warns="lead_time has no unit, and was read as 14 years")
    assert cost(read(sheet.replace("lead_time", "lead_time (days)"), warns="converted")) == 2458.84
    read(sheet.replace("order_cost,s", "setup_cost,s").replace(",14,", ",0.04,").replace(",7,", ",0.02,"))


def test_a_yearly_holding_cost_beside_a_weekly_demand_is_questioned(read):
    read(LISTS["weekly-rate"], warns="was read as 25% a week")
    read(LISTS["weekly-rate"].replace("Holding rate", "holding_cost").replace("25%", "2"), warns="2 a week")
    read("sku,monthly demand,unit_value,holding_rate,setup_cost,A_R\nbolt,200,10,2%,20,100\n")


@pytest.mark.parametrize(
    ("sheet", "fields"),
    [
        (LISTS["weekly-rate"].replace("Holding rate", "Holding rate (% a year)"), {}),
        (LISTS["weekly-rate"].replace("25%", "25% a year"), {}),
        (LISTS["weekly-rate"].replace("25%", ""), {"holding_rate": "25% p.a."}),
        (LISTS["weekly-rate"].replace("25%", ""), {"holding_rate (% a year)": 25}),
        ("Holding rate,25% a year\n" + LISTS["weekly-rate"].replace("25%", ""), {}),
        ("Holding rate,25,% a year\n" + LISTS["weekly-rate"].replace("25%", ""), {}),
    ],
)
def test_a_yearly_holding_rate_is_converted(read, sheet, fields):
    instance = read(sheet, fields=fields, warns="converted from years to weeks")
    policy = sc3opt.solve(instance).policy
    assert round(200 * policy.k1[0] * policy.t, 1) == 986.6


def test_an_item_without_a_service_level_is_named(read):
    [warning] = sc3opt.solve(read(LISTS["sl-first"])).warnings
    assert "no safety stock is held for item 2 ('nut')" in warning
    result = sc3opt.solve(read(LISTS["sl-first"], fields={"service_level": "90%"}))
    assert (result.score.instance.service_level.tolist(), result.warnings) == ([0.95, 0.9], ())


def test_items_that_share_a_name_keep_their_codes_in_a_sorted_plan(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read.save(LISTS["sku-dropped"])
    run("solve in.csv --plan plan.csv")
    header, *rows = Path("plan.csv").read_text("utf-8").splitlines()
    assert [row.split(",")[0] for row in rows] == ["B-100", "B-200", "G-100"]
    Path("plan.csv").write_text("\n".join([header, *reversed(rows)]))
    assert round(run_json("evaluate in.csv plan.csv")["cost"], 2) == 2158.93


def test_a_part_that_is_listed_twice_is_named(read):
    instance = read(LISTS["bom-twice"], warns="material 2 ('screw') repeats")
    read(json.dumps(sc3opt.files.instance_to_dict(instance)), ".json", warns="('screw') repeats")
    read(LISTS["bom-shared-rate"], warns="('leg') repeats item 1 ('table'), component 1 ('leg')")
    read(LISTS["bom-shared-rate"], warns="overloaded: 17,000 are needed, at a rate of 10,000")
    read(LISTS["bom-shared-rate"].replace("leg,3", "foot,3"), warns="('screw') repeats")


@pytest.mark.parametrize(
    "sheet",
    [
        LISTS["history-long"],
        LISTS["history-long"].replace("Month", "Booked"),
        LISTS["history-long"].replace("Month", "Week").replace("2025-0", ""),
    ],
)
def test_a_history_of_sales_is_refused(read, sheet):
    assert "so this is a history, not a list of items" in read.error(sheet)


def test_a_maximum_of_zero_is_explained(read):
    assert "for no maximum, leave the cell empty" in read.error(LISTS["moq-zero"])


def test_a_model_may_be_named_in_capitals(read):
    data = {
        "model": "JRP",
        "joint_order_cost": 1,
        "items": [{"demand": 1, "setup_cost": 1, "holding_cost": 1}],
    }
    assert read(json.dumps(data), ".json").model == "jrp"
    assert read("model,demand,setup_cost,holding_cost,A_R\nJRP,1,1,1,1\n").model == "jrp"


def test_any_field_may_be_given_once(read):
    instance = read(LISTS["one-rate"], warns="as unit_value")
    assert cost(instance) == 2116.60
    settings, table = LISTS["one-rate"].replace("Unit cost", "unit_value").split("\n\n")
    assert read(f"{table}\n{settings}") == instance
    assert read(f"{settings.replace(',', ' = ')}\n{table}") == instance
    assert read(table, fields={"A_R": 100, "Holding rate": "25%", "setup_cost": "20"}) == instance
    rows, others = (list(csv.reader(part.splitlines())) for part in (table, settings))
    book = workbook(rows, Settings=others)
    assert read(book, ".xlsx", warns="setup_cost was taken from") == instance


def test_a_list_of_labels_is_not_taken_for_the_headers(read):
    settings = (
        "A_R,100\nsetup_cost,20\nholding_cost,1\ndemand_sd,9\nservice_level,95%\nlead_time (days),73\n\n"
    )
    instance = read(settings + BARE, warns="lead_time was converted")
    assert (instance.item_names, instance.lead_time.tolist()) == (("bolt", "nut"), [0.2, 0.2])


def test_a_lead_time_for_all_may_state_its_unit(read):
    fields = COSTS | {"demand_sd": 9, "service_level": 0.9, "lead_time": "73 days"}
    assert read(BARE, fields=fields, warns="converted from days").lead_time.tolist() == [0.2, 0.2]
    assert "'ages' is not a unit of time" in read.error(BARE, fields=fields | {"lead_time": "2 ages"})


def test_items_named_like_symbols_stay_items(read):
    assert read("sku,demand\nG,5\nH,7\nh,9\nSD,4\n", fields=COSTS).demand.tolist() == [5, 7, 9, 4]


def test_a_field_fills_only_what_the_file_leaves_out(read):
    sheet = "sku;demand;holding_cost;unit_value\nbolt;10,5;3;4\nnut;20;;8\n"
    fields = {"holding_rate": "0.25", "setup_cost": "1.5", "joint_order_cost": 9}
    instance = read(sheet, fields=fields)
    assert (instance.holding_cost.tolist(), instance.setup_cost.tolist()) == ([3, 2], [1.5, 1.5])
    items = [{"demand": 10.5, "holding_cost": 3, "unit_value": 4}, {"demand": 20, "unit_value": 8}]
    assert (
        read(json.dumps({"model": "jrp", "items": items}), ".json", fields=fields).digest == instance.digest
    )
    assert from_frame(instance.to_frame().drop(columns="setup_cost"), fields={"setup_cost": 1.5}) == instance
    assert read(ROWS, fields={"H": 1}, warns="this value was not used").digest == KIM.digest
    assert read("setup_cost,7\n" + BARE, fields=COSTS, warns="not used").setup_cost.tolist() == [7, 7]


def test_a_field_of_the_supplier_may_be_given_for_all(read):
    short = [row[: NAMES.index("supplier_rate")] for row in ROWS]
    fields = {"A_R": 400, "P_S": "inf", "A_S": 200, "a_S": 120, "h_S": 5}
    instance = read(text(short), fields=fields)
    assert (instance.supplier_setup_cost.tolist(), instance.bought_in.any()) == ([200, 200], False)
    bill = read(LISTS["bom-two-level"], fields={key: fields[key] for key in list(fields)[1:]})
    assert bill.material_holding_cost.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (
            {"setup_cots": 1},
            "'setup_cots' is not a field of an item or its parts (did you mean 'setup_cost'?)",
        ),
        ({"min_lot": "many"}, "--field min_lot: the value must be a number"),
        ({"min_lot": -1}, "--field min_lot: min_lot must be zero or more"),
        ({"holding_rate": 25}, "write a percentage as 25% or 0.25"),
        ({"Setup cost": 1}, "setup_cost is given twice"),
    ],
)
def test_a_wrong_field_is_refused(read, fields, message):
    assert message in read.error(BARE, fields=COSTS | fields)


@pytest.fixture
def suppliers(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return read.save(LISTS["two-suppliers"])


def test_several_suppliers_are_planned_apart(suppliers):
    together = run("solve in.csv --json")
    assert "--group-by 'supplier'" in together.stderr
    assert round(json.loads(together.stdout)["cost"], 2) == 4822.45
    data = run_json("solve in.csv --group-by Supplier --plan plan.csv --time-limit 600")
    assert (data["status"], round(data["cost"], 2), data["policy"]) == ("optimal", 5712.08, None)
    assert [(group["group"], group["items"]) for group in data["groups"]] == [
        ("Northfield", ["bolt", "nut"]),
        ("Southgate", ["glue", "tape"]),
    ]
    rows = list(csv.DictReader(Path("plan.csv").read_text("utf-8").splitlines()))
    assert [float(row["t"]) for row in rows[::2]] == [group["policy"]["t"] for group in data["groups"]]
    assert [row["Supplier"] for row in rows[::2]] == ["Northfield", "Southgate"]
    shown = run("solve in.csv --group-by supplier --method silver --plan plan.xlsx")
    assert "Status feasible (not proven optimal) Cost 5,712.075" in prose(shown.stdout)
    assert "warning" not in shown.stderr


def test_each_group_has_its_own_joint_order_cost(read):
    def costs(*cells, **options):
        rows = [
            f"{name},{group},9,1,1,{cell}" for name, group, cell in zip("wxyz", "aBAc", cells, strict=True)
        ]
        path = read.save("\n".join(["sku,vendor,demand,setup_cost,holding_cost,A_R", *rows]))
        with warnings.catch_warnings(action="ignore", category=FileWarning):
            return {
                name: one.joint_order_cost for name, one in read_groups(path, "vendor", **options).items()
            }

    assert costs("", 2, 1, 3) == {"a": 1, "B": 2, "c": 3}
    assert costs(1, "", "", "") == {"a": 1, "B": 1, "c": 1}
    assert costs(1, 2, "", "", fields={"A_R": 7}) == {"a": 1, "B": 2, "c": 7}
    with pytest.raises(sc3opt.InputError, match="row 5: this item's group has no joint_order_cost"):
        costs(1, 2, "", "")
    with pytest.raises(sc3opt.InputError, match="joint_order_cost is '4', but '1'"):
        costs(1, 2, 4, 3)


def test_groups_that_are_spelt_almost_alike_are_questioned(read):
    path = read.save(LISTS["two-suppliers"].replace("nut,Northfield", "nut,Northfield."))
    with pytest.warns(FileWarning, match="'Northfield' and 'Northfield.' were taken for two groups"):
        assert len(read_groups(path, "supplier")) == 3


def test_groups_of_bills_share_one_plan(suppliers):
    head, *rows = LISTS["bom-two-level"].splitlines()
    more = ["b,0,fan,,900,40,8000,500,30,,,100", "b,1,motor,1,,,,,,50,3,"]
    suppliers.write_text("\n".join([f"plant,{head}", *(f"a,{row}" for row in rows), *more]))
    data = run_json("solve in.csv --group-by plant --plan plan.csv")
    assert round(data["groups"][0]["cost"], 2) == 12102.31
    plan = csv.DictReader(Path("plan.csv").read_text("utf-8").splitlines())
    assert [row["name"] for row in plan if row["level"] == "component"] == ["shade", "screw", "motor"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (str, "--lot-budget 5", "--lot-budget concerns all items"),
        (str, "--extend mine.py:variant", "--extend concerns all items"),
        (str, "--certificate proof.json", "--certificate describes one instance"),
        (lambda sheet: "lot_budget,900\nunit_value,2\n" + sheet, "", "cannot keep lot_budget"),
        (lambda sheet: "co2: limit,9\nco2: joint_order,1\n" + sheet, "", "cannot keep the limit on 'co2'"),
        (lambda sheet: sheet.replace("nut,Northfield", "nut,"), "", "row 3, column B: is empty"),
        (lambda sheet: sheet.replace("supplier", "suplier"), "", "(did you mean 'suplier'?)"),
        (lambda sheet: sheet.replace(",10,4,", ",10,0,"), "", "supplier 'Southgate': item 1 ('glue')"),
        (lambda sheet: '{"items": []}', "", "--group-by needs a table"),
    ],
)
def test_what_cannot_be_planned_in_groups_is_refused(suppliers, change, options, message):
    suppliers.write_text(change(LISTS["two-suppliers"]))
    assert message in prose(run(f"solve in.csv --group-by supplier {options}", 2).stderr)


def test_a_group_without_a_policy_leaves_no_total_and_no_plan(suppliers):
    suppliers.write_text("sku,g,demand,min_lot,max_lot\nbolt,a,90,,\nnut,b,80,9,5\n")
    fields = " ".join(f"--field {name}={value}" for name, value in COSTS.items())
    data = run_json(f"solve in.csv --group-by g --plan plan.csv {fields}", 1)
    assert (data["status"], data["cost"], Path("plan.csv").exists()) == ("infeasible", None, False)
