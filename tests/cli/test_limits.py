"""Resources and extensions on the command line."""

import dataclasses

import pytest
from click.testing import CliRunner

from sc3opt.analysis import guarded_solve, limits
from sc3opt.cli import cli
from tests.cli.running import prose, rows, run, run_json

pytestmark = pytest.mark.usefixtures("folder")


def test_solve_says_what_a_resource_costs_and_evaluate_measures_it():
    data = run_json("solve carbon.json")
    (row,) = data["limits"]
    assert (data["method"], data["status"], row["limit"], row["binding"]) == (
        "exact",
        "optimal",
        "carbon",
        True,
    )
    assert row["saving"] == pytest.approx(data["cost"] - 94_428.103)
    assert data["resources"] == {"carbon": row["used"]}
    # 120 / t + 900 (1/3 + 1/7) / t, and the average stocks 30 (332 + 166) + 1.5 (498 + 581).
    broken = run("evaluate carbon.json published.json", 1)
    assert "carbon 27,000 33,081.74 122.5% BROKEN" in rows(broken.stdout)
    assert run_json("evaluate carbon.json published.json", 1)["limits"] == [
        {"limit": "carbon", "allowed": 27_000, "used": pytest.approx(33_081.735), "standing": "broken"}
    ]


def test_a_resource_without_a_limit_is_only_measured():
    assert "carbon - 30,131.39 - no limit" in rows(
        run("solve carbon.json --resource-limit carbon=inf").stdout
    )


def test_the_frontier_shows_what_is_infeasible(folder):
    command = "sensitivity carbon.json --vary carbon --values 5000,25000,40000 --no-refine"
    lines = rows(run(f"{command} --plot frontier.svg").stdout)
    assert "Varied limit on carbon, today 27,000" in lines
    assert "0.185185 5,000 infeasible - - - -" in lines
    assert "infeasible" in (folder / "frontier.svg").read_text()
    none, tight, today, loose = run_json(command)["points"]
    assert (none["status"], none["cost"], "carbon" in none["note"]) == ("infeasible", None, True)
    assert tight["cost"] > today["cost"] > loose["cost"] == pytest.approx(94_428.103)
    assert loose["used"] == pytest.approx(30_131.39)
    assert today["unit_saving"] == pytest.approx((tight["cost"] - today["cost"]) / 2_000)


@pytest.mark.parametrize("file", ["carbon.json", "budget.json", "lots.json", "kim-2.json --power-of-two"])
def test_a_certificate_is_written_under_limits(file):
    assert "verify states the gap" in run(f"solve {file} --certificate proof.json --no-limit-costs").stderr
    verdict = CliRunner().invoke(cli, f"verify {file} proof.json", catch_exceptions=False).stdout
    assert "the policy keeps the limits and costs" in prose(verdict)


def test_no_certificate_is_written_without_a_policy(folder):
    assert "the limits conflict" in run("solve infeasible.json --certificate proof.json", 1).stderr
    assert not (folder / "proof.json").exists()


@pytest.mark.parametrize(
    ("solved_in", "option", "allowed"),
    [(0.1, "", 3), (20, "", 40), (20, "--time-limit 25", 5), (9, "--time-limit 8", 0)],
)
def test_limit_costs_get_time_in_proportion_and_within_the_limit(monkeypatch, solved_in, option, allowed):
    given, real = [], guarded_solve.attempt
    monkeypatch.setattr(
        guarded_solve, "attempt", lambda *a, **k: dataclasses.replace(real(*a, **k), seconds=solved_in)
    )
    monkeypatch.setattr(limits, "limit_costs", lambda _, time_limit, threads: given.append(time_limit) or ())
    run(f"solve budget.json --method equal-cycle {option}")
    assert given == [allowed]


@pytest.mark.parametrize(
    ("options", "allowed"),
    [("", [9]), ("--no-limit-costs", [10]), ("--method equal-cycle", [10]), ("--time-limit 100", [97])],
)
def test_a_proof_leaves_some_of_the_time_limit_for_limit_costs(monkeypatch, options, allowed):
    given, real = [], guarded_solve.attempt
    monkeypatch.setattr(
        guarded_solve, "attempt", lambda *a, **k: given.append(k["time_limit"]) or real(*a, **k)
    )
    run(f"solve budget.json --time-limit 10 {options}")
    assert given == allowed


def test_an_extension_is_solved_evaluated_and_compared(folder):
    extend = "--extend variant.py:handling"
    solved = run_json(f"solve kim-1.json {extend}")
    assert (solved["method"], solved["status"]) == ("exact", "optimal")
    assert solved["breakdown"]["extension"] == {"handling": 400 * solved["policy"]["m2"][0]}
    assert "extension - - - - 2,000.00" in rows(run(f"evaluate kim-2.json published.json {extend}").stdout)
    assert run_json(f"evaluate kim-2.json published.json {extend}")["cost"] == pytest.approx(96_802.302)
    compared = run_json(f"compare kim-1.json {extend} --methods exact,scip")
    assert [row["status"] for row in compared["methods"]] == ["optimal", "optimal"]
    assert compared["reference"] == pytest.approx(solved["cost"])
    point = run_json(f"sensitivity kim-1.json {extend} --vary A_R --factors 1")
    assert (point["points"][0]["cost"], point["holds_between"]) == (pytest.approx(solved["cost"]), False)


def test_what_cannot_follow_an_extension_says_so():
    given = "kim-2.json published.json --extend variant.py:handling"
    assert "cannot follow an extension" in run(f"simulate {given}", 2).stderr
    assert "would leave out the extension" in run(f"plot {given} --kind convergence", 2).stderr
    text = run("compare kim-2.json --extend variant.py:handling --methods exact").stdout
    assert "an extension cannot be split among items" in prose(text)
