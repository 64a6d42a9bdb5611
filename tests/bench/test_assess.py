import math
import os
import runpy
import sys
import time
from functools import partial

import pytest

import sc3opt
from sc3opt import InputError
from sc3opt.bench import assess, assessment
from sc3opt.generate import generate
from tests.support import ROOT

INSTANCES = [generate("typical", 2, 77, index) for index in (1, 2, 3)]
UNIFORM = "import sc3opt\ndef f(instance, k={}):\n    return sc3opt.Policy(*[[k] * len(instance)] * 4)\n"


def uniform(k):
    return lambda instance: sc3opt.Policy(*[[k] * len(instance)] * 4)


def true_gap(k):
    gaps = [sc3opt.solve(each, uniform(k)).cost / sc3opt.solve(each).cost - 1 for each in INSTANCES]
    return pytest.approx(sum(gaps) / len(gaps))


@pytest.fixture(autouse=True)
def same_environment(monkeypatch):
    """Keep the process from test to test: pytest changes a variable, and that would replace it."""
    for pools in assessment._idle.values():
        for pool in (pool for pool in pools if getattr(pool, "_surroundings", None)):
            pool._surroundings[2]["PYTEST_CURRENT_TEST"] = os.environ["PYTEST_CURRENT_TEST"].replace(
                "setup", "call"
            )


def test_closures_partials_and_edited_files_each_get_their_own_gap(tmp_path):
    for k in (1, 2):
        assert assess(uniform(k), INSTANCES).mean_gap == true_gap(k)
        assert assess(partial(lambda instance, k: uniform(k)(instance), k=k), INSTANCES).mean_gap == true_gap(
            k
        )
        (tmp_path / "helper.py").write_text(UNIFORM.format(k))
        (tmp_path / "mine.py").write_text("from helper import f")
        assert assess(f"{tmp_path}/mine.py:f", INSTANCES).mean_gap == true_gap(k)
    score = assess(f"{tmp_path}/mine.py:f", INSTANCES, parameters={"k": 3}, repeats=2)
    assert (score.mean_gap, score.failures, len(score.gaps)) == (true_gap(3), 0, 6)
    assert "proven optimum" in score.feedback


def test_a_candidate_leaves_nothing_to_the_next():
    def spoils(instance):
        sc3opt.spoilt, policy, sc3opt.Policy = True, uniform(1)(instance), None
        os.chdir(os.sep)
        return policy

    def looks(instance, here=os.getcwd()):  # noqa: B008
        assert (hasattr(sc3opt, "spoilt"), os.getcwd()) == (False, here)
        return uniform(1)(instance)

    assert assess(spoils, INSTANCES).failures == 2
    assert assess(looks, INSTANCES).mean_gap == true_gap(1)


@pytest.mark.parametrize(
    ("code", "failures", "words"),
    [
        ("def f(instance):\n    return 1 / 0", 3, "and 2 more (mine.py, line 2): error: ZeroDivisionError"),
        ("def f(instance:", 3, "SyntaxError"),
        ("def f(instance):\n    return 'no policy'", 3, "invalid"),
        (UNIFORM.format(1).replace("[k]", "[int(not instance.name.endswith('2'))]"), 1, "2 runs succeeded"),
        (
            "import sc3opt\ndef f(instance, evaluator):\n    return sc3opt.solve(instance, 'silver').policy",
            3,
            "over budget",
        ),
    ],
)
def test_a_failure_is_worse_than_any_success(code, failures, words, tmp_path):
    (tmp_path / "mine.py").write_text(code)
    score = assess(f"{tmp_path}/mine.py:f", INSTANCES)
    assert (score.mean_gap, score.failures) == (math.inf, failures)
    assert words in score.feedback


def test_a_hang_and_a_crash_end_and_the_next_candidate_runs(monkeypatch):
    monkeypatch.setattr(assessment, "_MOST_HANGS", 1)
    hung = assess(lambda instance: time.sleep(1e6), INSTANCES, time_limit=0.1)
    assert (hung.mean_gap, hung.failures) == (math.inf, 3)
    assert "line " in hung.feedback
    assert "and 1 more: not run" in hung.feedback
    assert "exited with code 7" in assess(lambda instance: os._exit(7), INSTANCES[:1]).feedback
    assert assess(uniform(1), INSTANCES).mean_gap == true_gap(1)


def test_the_budget_holds_and_references_are_proven_once(monkeypatch):
    def counts(instance, evaluator):
        while True:
            evaluator(*[[1] * len(instance)] * 4)

    first = assess(counts, INSTANCES, max_evaluations=7)
    assert "used 7 of 7 evaluations" in first.feedback
    monkeypatch.setattr(assessment, "solve", None)
    assert assess(counts, INSTANCES, max_evaluations=7).gaps == first.gaps


def test_given_references_may_be_negative():
    cost = sc3opt.solve(instance := INSTANCES[0], uniform(1)).cost
    line = {"instance": instance.name, "lower_bound": -cost}
    for references in ([-cost], {instance.name: -cost}, [line]):
        score = assess(uniform(1), instance, references=references)
        assert score.mean_gap == pytest.approx(2)
        assert "to the given" in score.feedback


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("anealing", {}, "did you mean"),
        ("nowhere.py:f", {}, "there is no file"),
        ("annealing", {"parameters": {"hotest": 1}}, "has no parameter"),
        ("annealing[hottest in [1,2]]", {}, "not a grid"),
        ("annealing", {"references": [1.0]}, "1 numbers for 3 instances"),
        ("annealing", {"references": {"other": 1.0}}, "no instance is called"),
        ("annealing", {"max_evaluations": 0}, "max_evaluations"),
    ],
)
def test_the_callers_mistakes_are_errors(method, options, words):
    with pytest.raises(InputError, match=words):
        assess(method, INSTANCES, **options)


def test_a_black_box_needs_references():
    instance = INSTANCES[0].extend(sc3opt.black_box(lambda policy, instance: 1.0))
    with pytest.raises(InputError, match="has a black box, so no optimum can be proven"):
        assess("annealing", instance)
    plain = sc3opt.solve(INSTANCES[0], uniform(1)).cost
    assert assess(uniform(1), instance, references=[plain + 1]).mean_gap == pytest.approx(0, abs=1e-6)


def test_the_example_tunes_annealing(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", "2"])
    runpy.run_path(str(ROOT / "examples" / "tune_annealing.py"), run_name="__main__")
    shown = capsys.readouterr().out
    assert "tuned {'hottest':" in shown
    assert shown.count("5 runs succeeded") == shown.count("used 500 of 500 evaluations") == 2
