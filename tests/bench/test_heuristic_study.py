import runpy
import sys

import numpy as np
import pytest

import sc3opt
from sc3opt.bench import Generated, MethodSpec, read_study
from sc3opt.bench.report.wording import gap_percent
from sc3opt.generate import generate
from tests.bench.harness import bench, edit_store
from tests.support import ROOT

BENCHMARKS = ROOT / "benchmarks"
PAGE = (ROOT / "docs" / "study.md").read_text()


def gaps(study, items, method, **parameters):
    (source,) = read_study(BENCHMARKS / study).instances
    instances = [generate(*recipe) for recipe in source.recipes() if recipe[1] == items]
    return [sc3opt.solve(each, method, **parameters).cost / sc3opt.solve(each).cost - 1 for each in instances]


@pytest.mark.parametrize(
    ("study", "items", "method", "parameters", "row"),
    [
        ("heuristic-study.toml", 10, "iterative", {}, "| 10 | {} |"),
        ("heuristic-study.toml", 2, "genetic", {"evaluations": 100}, "| genetic[evaluations=100] | {} |"),
        ("limits-study.toml", 2, "rand", {}, "| rand | {} |"),
    ],
)
def test_the_page_has_the_gaps_of_todays_methods(study, items, method, parameters, row):
    assert row.format(gap_percent(np.mean(gaps(study, items, method, **parameters)))) in PAGE


@pytest.mark.parametrize("family", ["jrd", "bill", "three-resources"])
def test_the_page_has_the_gaps_of_rand_on_the_other_models(family):
    instances = [generate(family, 5, index=index) for index in range(1, 11)]
    found = [sc3opt.solve(each, "rand").cost / sc3opt.solve(each).cost - 1 for each in instances]
    assert f"| {family} | 5 | {gap_percent(np.mean(found))} ({sum(gap <= 1e-6 for gap in found)}) |" in PAGE


def test_the_page_has_the_cost_of_ignoring_discounts_without_the_least_purchases(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    script, plans = (
        runpy.run_path(str(BENCHMARKS / f"{name}.py")) for name in ("variant_study", "plain_plans")
    )
    instance = generate("all-units-discounts", 10)
    optimum, constant = sc3opt.solve(instance).cost, script["least_purchases"](instance.name)
    costs = [sc3opt.score(instance, plans[name](instance, "paper")).cost for name in script["PLAIN"]]

    (row,) = (line for line in PAGE.splitlines() if line.startswith("| all-units-discounts |"))
    shown = [cell.split()[0] for cell in row.split("|")[-3:-1]]
    assert shown == [script["percent"]((cost - optimum) / (optimum - constant)) for cost in costs]


def test_the_page_has_the_costs_of_the_worst_case():
    instance = sc3opt.read(BENCHMARKS / "heuristic-worst.json")
    guess, optimum = (sc3opt.solve(instance, method).cost for method in ("iterative", "exact"))
    for figure in (f"| {guess:,.2f} |", f"| {optimum:,.2f} |", f"finds one at {guess / optimum - 1:.1%}"):
        assert figure in PAGE


def test_the_script_reports_a_finished_study_and_no_other(tmp_path, monkeypatch, capsys):
    methods = ["iterative", "rand", MethodSpec("genetic", {"evaluations": 2})]
    frame = bench(tmp_path, Generated("wide", [2, 3, 4, 5], count=2), methods)
    monkeypatch.setattr(sys, "argv", ["study.py", str(tmp_path), str(tmp_path), str(tmp_path / "study.png")])
    main = runpy.run_path(str(BENCHMARKS / "study.py"))["main"]
    main()

    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("| wide"))
    mean, _, _, in_integers, in_t = (float(cell.strip(" %")) for cell in row.split("|")[2:-1])
    assert mean == pytest.approx(100 * frame.query("method == 'iterative'")["gap"].mean(), abs=0.001)
    assert 0 < in_integers == pytest.approx(mean - in_t, abs=0.002)
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")

    edit_store(tmp_path, "DELETE FROM runs WHERE target = 'rand'")
    with pytest.raises(SystemExit, match="some runs are missing"):
        main()


def test_the_searches_script_gives_each_methods_gap_and_draws_its_course(tmp_path, monkeypatch, capsys):
    methods = ["rand", "annealing", "evolution"]
    frame = bench(tmp_path, Generated(["jrd", "bill"], [3, 4], count=2), methods, max_evaluations=50)
    monkeypatch.syspath_prepend(BENCHMARKS)
    monkeypatch.setattr(sys, "argv", ["search_study.py", str(tmp_path), str(tmp_path / "course.png")])
    runpy.run_path(str(BENCHMARKS / "search_study.py"), run_name="__main__")

    gap = frame.query("method == 'annealing' and family == 'bill' and items == 4")["gap"].mean()
    (row,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("| bill | 4 |"))
    assert gap > 0
    assert row.split("|")[4].strip().startswith(gap_percent(gap))
    assert (tmp_path / "course.png").read_bytes().startswith(b"\x89PNG")
