import csv
import dataclasses
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import sc3opt
from sc3opt.bench import MethodSpec, Study, stress
from sc3opt.bench.stress import RANGES, Space
from sc3opt.cli import cli
from sc3opt.problem.posedness import check_well_posed
from tests.support import COST_MODELS

METHODS = """
import os
import sc3opt

def ones(instance):
    return sc3opt.Policy(*[[1] * len(instance)] * 4)

def flawed(instance):
    if instance.joint_order_cost < 10:
        raise KeyError("\\x1b[31mtoo cheap")
    return sc3opt.Outcome(ones(instance), lower_bound=1e30 if instance.joint_order_cost > 1_000 else None)

def tiring(instance, evaluator):
    evaluator(ones(instance))
    raise KeyError("after one policy")

def erratic(instance):
    return ones(instance).with_cycle(1 + int.from_bytes(os.urandom(6)))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(METHODS)


def run(*arguments):
    return CliRunner().invoke(cli, ["stress", *map(str, arguments)])


def search(evaluations, watch, seconds=600):
    return stress.search(Study(methods=[MethodSpec("equal-cycle")]), Space(1), evaluations, seconds, watch)


@pytest.mark.parametrize(
    "ranges", [{}, {"r": (0.001, 0.999), "s": (0.001, 0.999), "component_holding_cost": (1, 1e5)}]
)
def test_the_whole_space_is_bounded(ranges):
    rng = np.random.default_rng(0)
    for items, count in ((1, 100), (1_000, 10)):
        space = Space(items, ranges)
        for point in rng.uniform(-0.3, 1.3, (count, space.dimension)).clip(0, 1):
            for cost_model in COST_MODELS:
                check_well_posed(space.instance(point, "any"), cost_model)


SHAPES = [
    {"components": 3, "materials": 2, "safety": True},
    {"model": "jrp", "safety": True, "limits": ["lot_budget"]},
    {"model": "jrd", "limits": ["carbon", "hours"]},
    {"components": 2, "limits": ["space", "delivery_capacity"]},
]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_is_bounded_and_every_coordinate_counts(shape):
    rng, space = np.random.default_rng(0), Space(2, **shape)
    for point in rng.uniform(-0.3, 1.3, (10, space.dimension)).clip(0, 1):
        for cost_model in COST_MODELS:
            check_well_posed(space.instance(point, "any"), cost_model)
    points = rng.uniform(0.3, 0.5, space.dimension) - 0.2 * np.eye(space.dimension)
    assert len({space.instance(point, "any").digest for point in points}) == space.dimension


def test_a_seed_keeps_its_instances():
    assert Space(2).instance(np.linspace(0, 1, 23), "any").digest[:24] == "a54177b59d5fc24d852e129b"


@pytest.mark.parametrize(
    ("options", "features"),
    [
        ("--method silver --model jrp --safety --items 4", {"classical", "safety"}),
        ("--method equal-cycle --components 2 --limit carbon --items 1", {"bills", "resources"}),
    ],
)
def test_other_models_are_searched_and_saved(options, features):
    data = json.loads(run(*options.split(), "--evaluations", 8, "--json").stdout)
    worst = sc3opt.read("worst.json")
    assert (worst.features, data["skipped"]) == (features, 0)
    assert data["cost"] == sc3opt.solve(worst, data["method"]).cost > data["optimum"]


def test_the_corners_are_the_ends_of_the_ranges():
    space = Space(2, {"demand": (7, 70)})
    low, high = (space.instance(np.full(space.dimension, end), "corner") for end in (0.0, 1.0))
    assert (low.demand.tolist(), high.demand.tolist()) == ([7, 7], [70, 70])
    assert (low.joint_order_cost, high.joint_order_cost) == RANGES["joint_order_cost"]
    assert low.manufacturer_rate.tolist() == [140, 140]


def test_the_search_beats_as_many_random_instances():
    found, space = search(400, lambda found: None), Space(1)
    drawn = (
        space.instance(point, "any") for point in np.random.default_rng(0).random((400, space.dimension))
    )
    gaps = [sc3opt.solve(each, "equal-cycle").cost / sc3opt.solve(each).cost - 1 for each in drawn]
    assert (found.evaluations, found.ended_by, found.repeats, found.faults) == (400, "evaluations", True, {})
    assert found.worst.gap > max(gaps)


def test_the_printed_command_reproduces_a_seeded_methods_gap():
    method = "genetic[evaluations=5,population=2]"
    result = run("--method", method, "--evaluations", 8, "--seed", 4, "--cost-model", "no-shortage")
    printed = {line[:10].strip(): line[11:] for line in result.stdout.replace("\\\n", "").splitlines()}
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert (result.exit_code, printed["saved as"]) == (0, "worst.json")
    again = [*shlex.split(printed["reproduce"])[1:], "--out", "again", "--no-report"]
    assert CliRunner().invoke(cli, again).exit_code == 0
    with open("again/results.csv", newline="") as file:
        (gap,) = (float(row["gap"]) for row in csv.DictReader(file) if row["method"].startswith("genetic"))
    assert gap > 0
    assert f"{gap:.4%}" == printed["worst gap"]


def test_each_kind_of_fault_is_saved_and_the_search_goes_on():
    result = run("--method", "mine.py:flawed", "--evaluations", 40, "--range", "demand=50:60", "--json")
    assert result.exit_code == 0
    data, worst = json.loads(result.stdout), sc3opt.read("worst.json")
    assert (data["evaluations"], data["ended_by"], data["file"]) == (40, "evaluations", "worst.json")
    assert data["cost"] == sc3opt.solve(worst, "equal-cycle").cost
    assert data["optimum"] == sc3opt.solve(worst).cost
    assert data["gap"] == data["cost"] / data["optimum"] - 1
    assert 50 <= worst.demand.min() <= worst.demand.max() <= 60
    faults = {fault["kind"]: fault for fault in data["faults"]}
    assert faults.keys() == {"error", "wrong-bound"}
    assert "in flawed" in faults["error"]["log"]
    assert sc3opt.read(faults["error"]["file"]).joint_order_cost < 10
    assert sc3opt.read(faults["wrong-bound"]["file"]).joint_order_cost > 1_000


def test_a_method_that_always_fails_ends_the_search():
    result = run("--method", "mine.py:flawed", "--range", "joint_order_cost=1:2")
    assert result.exit_code == 1
    assert (
        f"error on {stress.MOST_FAILURES_IN_A_ROW} instance(s), the first saved as worst-error.json"
        in result.stdout
    )
    assert "too cheap" in result.stdout
    assert "\x1b" not in result.stdout
    assert not Path("worst.json").exists()


def test_a_failure_after_a_good_policy_is_still_a_fault():
    data = json.loads(run("--method", "mine.py:tiring", "--evaluations", 2, "--json").stdout)
    assert [(fault["kind"], fault["count"]) for fault in data["faults"]] == [("error", 2)]


def test_a_gap_that_does_not_repeat_gets_a_warning():
    assert "may not be reproducible" in run("--method", "mine.py:erratic", "--evaluations", 2).stderr


def test_an_earlier_search_is_not_overwritten():
    Path("worst-error.json").write_text("mine")
    result = run()
    assert (result.exit_code, Path("worst-error.json").read_text()) == (2, "mine")
    assert "already exists" in result.stderr


def test_ctrl_c_saves_what_was_found(monkeypatch):
    def interrupt(found):
        if found.evaluations == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("sc3opt.cli.stress._progress", lambda evaluations: interrupt)
    result = run("--method", "mine.py:ones", "--out", "worst.csv")
    assert result.exit_code == 130
    assert "3 instance(s), until the search was interrupted" in result.stdout
    assert len(sc3opt.read("worst.csv")) == 2


def test_a_run_that_the_time_budget_cuts_short_is_no_fault():
    found = search(10**9, lambda found: None, seconds=1e-9)
    assert (found.ended_by, found.worst, found.faults) == ("time", None, {})


def test_a_policy_that_refutes_the_reference_is_a_fault(monkeypatch):
    def inflated(job, instance, reply, judge=stress.judge):
        verdict = judge(job, instance, reply)
        return dataclasses.replace(verdict, cost=1e30) if verdict.trusted else verdict

    monkeypatch.setattr(stress, "judge", inflated)
    found = search(2, lambda found: None)
    assert (found.worst, found.faults["wrong-reference"].count) == (None, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--items", 0], "items must be"),
        (["--items", 10**6], "items must be at most"),
        (["--evaluations", 0], "evaluations must be"),
        (["--time-budget", "nan"], "time_budget must be"),
        (["--range", "demand=5"], "FIELD=LOW:HIGH"),
        (["--range", "demnd=1:2"], "did you mean 'demand'"),
        (["--range", "demand=2:1"], "must run upwards"),
        (["--range", "r=0.5:1"], "within 0.001 to 0.999"),
        (["--range", "r=0.1:0.5", "--model", "jrp"], "there is no range 'r'"),
        (["--model", "jrd", "--safety"], "jrd has no safety stock"),
        (["--model", "jrp", "--components", 2], "jrp has no components"),
        (["--limit", "carbn"], "did you mean 'carbon'"),
        (["--limit", "carbon"], "iterative cannot honour resources"),
        (["--out", "mine.py"], "the name must end in"),
        (["--out", "worst.png"], "the name must end in"),
        (["--method", "iterativ"], "did you mean 'iterative'"),
    ],
)
def test_a_mistake_is_reported_before_the_search(arguments, message):
    result = run(*arguments)
    assert (result.exit_code, [path.name for path in Path().iterdir()]) == (2, ["mine.py"])
    assert message in result.stderr
