import csv

import pytest

from tests.cli.running import rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_the_plan_a_person_reads():
    result = run("solve kim-2.json")
    assert {
        "Status optimal (proven within a relative 1e-6)",
        "Cost 94,428.10 per unit of time",
        "Lower bound 94,428.10",
        "Cycle t 0.0264752 (37.77 deliveries per unit of time)",
        "item-1 4 3 1 2 529.50 2,118.0 706.00 2,118.0 1,059.01",
        "item-2 10 4 1 3 264.75 2,647.5 661.88 2,647.5 882.51",
        "retailers - 15,108.50 13,237.58 - 28,346.08",
        "total 15,297.35 31,916.70 38,536.08 8,677.97 94,428.10",
    } <= set(rows(result.stdout))
    assert "short by up to 353 units" in result.stderr
    assert "short" not in result.stdout


def test_json_has_the_fixed_fields():
    data = run_json("solve kim-1.json")
    assert (data["method"], data["status"]) == ("exact", "optimal")
    assert (data["cost"], data["lower_bound"]) == pytest.approx((80_391.897, 80_391.897))
    assert data["policy"] == {
        "t": pytest.approx(0.0120244, abs=1e-7),
        "k1": [6],
        "m1": [2],
        "k2": [1],
        "m2": [2],
    }
    assert data["seconds"] > 0


def test_no_shortage_has_no_warning():
    result = run("solve kim-2.json --cost-model no-shortage")
    assert "99,929.88" in result.stdout
    assert "warning" not in result.stderr


def test_a_heuristic_has_no_bound():
    data = run_json("solve kim-2.json --method iterative")
    assert (data["status"], data["lower_bound"], round(data["cost"], 3)) == ("feasible", None, 94_570.609)


def test_a_time_limit_gives_a_policy_and_its_distance_from_the_bound():
    result = run("solve kim-2.json --method enumeration --time-limit 1e-9")
    assert "Status feasible (not proven optimal)" in rows(result.stdout)
    assert "above the optimum" in result.stdout
    assert "time limit" in result.stderr


def test_the_plan_shows_each_retailers_delivery():
    assert {"item North South", "item-1 397.1 132.4", "item-2 105.9 158.9"} <= set(
        rows(run("solve retailers.json").stdout)
    )


def test_a_long_plan_is_cut_unless_all_is_asked_for():
    short, whole = (run(f"solve many.json {option}").stdout for option in ("", "--all"))
    assert (short.count("\nitem-"), whole.count("\nitem-")) == (20, 50)
    assert "the first 20 of 50 items" in short


def test_the_trace_is_cut_short_unless_all_is_asked_for():
    shown, whole = (run(f"solve kim-1.json --trace {option}").stdout for option in ("", "--all"))
    assert "1 0.032991 1.592 1.450 1.000 1.450 94,828.74" in rows(shown)
    assert "rounded 0.012024 6 2 1 2 80,391.90" in rows(shown)
    assert len(rows(shown)) < len(rows(whole)) - 10
    trace = run_json("solve kim-1.json --trace")["trace"]
    assert f"Of {len(trace)} iterations" in shown
    assert trace[-1]["k1"] == [pytest.approx(5.786, abs=5e-4)]


def test_a_box_is_listed_and_proves_nothing():
    command = "solve kim-1.json --box k1=5-7,m1=1-3,k2=1-2,m2=1-3 --list"
    assert "26 6 2 1 2 0.0120244 80,391.90 best" in rows(run(command).stdout)
    data = run_json(command)
    assert (data["status"], len(data["listing"])) == ("feasible", 54)


def test_which_limits_bind_and_what_they_cost():
    assert {
        "delivery_capacity 377 372.0895 no 44,819.53 0.00 0.000%",
        "lot_budget 102,688 102,688 yes 44,588.27 231.27 0.516%",
        "all limits - 1 reached yes 44,564.08 255.45 0.570%",
        "Each saving is proven, by solving again without the limit.",
    } <= set(rows(run("solve budget.json").stdout))
    data = run_json("solve budget.json --no-limit-costs")
    assert [(row["binding"], row["saving"]) for row in data["limits"]] == [
        (None, None),
        (True, None),
        (True, None),
    ]


def test_powers_of_two_are_kept_and_their_cost_is_shown():
    data = run_json("solve kim-2.json --power-of-two")
    assert data["policy"]["k1"] == [4, 8]
    (row,) = data["limits"]
    assert (row["limit"], row["cost_without"]) == ("power_of_two", pytest.approx(94_428.103))


def test_an_infeasible_instance_names_the_conflict():
    message = run("solve infeasible.json --plan plan.csv", 1).stderr
    assert "lot_budget is 1,000, but min_lot of" in message
    assert "needs 3,600" in message
    assert "wrote" not in message
    data = run_json("solve infeasible.json", 1)
    assert (data["status"], data["cost"], data["lower_bound"], data["policy"]) == (
        "infeasible",
        None,
        None,
        None,
    )


def test_the_way_out_of_an_unbounded_instance():
    assert "no-shortage" in run("solve unbounded.json", 2).stderr
    assert run_json("solve unbounded.json --cost-model no-shortage")["cost"] == pytest.approx(70_379.577)
    assert "ill-posed: without the limit" in run("solve capped.json").stdout


def test_files_are_saved(folder):
    run("solve kim-1.json --plan out/plan.csv --certificate proof.json --export-model model.nl")
    (row,) = csv.DictReader((folder / "out/plan.csv").read_text().splitlines())
    assert (row["k1"], float(row["manufacturer_lot"])) == ("6", pytest.approx(2_885.863))
    assert (folder / "model.nl").read_text().startswith("g3")
    run("verify kim-1.json proof.json")


def test_a_users_bound_is_shown_as_a_claim():
    lines = rows(run("solve kim-2.json --method mine.py:boastful").stdout)
    assert "Status feasible (not proven optimal)" in lines
    assert "Lower bound 119,349.3 (the method's claim, not checked)" in lines


def test_a_users_method_that_fails():
    assert "mine.py, line 16: ZeroDivisionError" in run("solve kim-1.json --method mine.py:crash", 1).stderr
    assert run_json("solve kim-1.json --method mine.py:crash", 1)["status"] == "no-solution"
    assert run("solve kim-1.json --method mine.py:interrupted", 130).stdout == ""


def test_parameters_reach_the_method():
    assert len(run_json("solve kim-1.json --trace --set max_iterations=3")["trace"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method exakt", "did you mean 'exact'"),
        ("--method iterative --power-of-two", "cannot honour side limits"),
        ("--method scip --trace", "--trace needs the method iterative"),
        ("--trace --list", "--list needs the method enumeration"),
        ("--trace --set trace=true", "say the same thing"),
        ("--trace --set tolerence=1", "did you mean 'tolerance'"),
        ("--set x", "NAME=VALUE"),
        ("--set x=1 --set x=2", "given twice"),
        ("--box k1=7-5", "must run upwards"),
        ("--box k3=1", "is not a range"),
        ("--time-limit 0", "positive"),
        ("--time-limit nan", "positive"),
        ("--lot-budget 5", "unit_value is missing"),
    ],
)
def test_bad_options_exit_with_2_and_print_no_json(options, message):
    result = run(f"solve kim-1.json --json {options}", 2)
    assert message in result.stderr
    assert result.stdout == ""
