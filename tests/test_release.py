"""Programs written against release 0.1.0 keep working. The data file lists what that release offered."""

import inspect
import json
import pickle
from importlib import import_module

import pytest

import sc3opt
from sc3opt.analysis import Comparison, compare
from sc3opt.cli import cli
from tests.support import ROOT, example

RELEASED = json.loads((ROOT / "tests" / "data" / "interface-0.1.0.json").read_text("utf-8"))


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_name_keeps_its_arguments_and_attributes(name):
    module, attribute = name.split(":")
    found = getattr(import_module(module), attribute)
    positional, keywords, attributes = (
        RELEASED["names"][name].get(kind, "").split() for kind in ("positional", "keywords", "attributes")
    )
    assert {*attributes} <= {*dir(found), *getattr(found, "__annotations__", ())}
    if positional or keywords:
        signature = inspect.signature(found)
        assert list(signature.parameters)[: len(positional)] == positional
        signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.parametrize("command", RELEASED["options"])
def test_a_command_keeps_its_options(command):
    options = {flag for p in cli.get_command(None, command).params for flag in (*p.opts, *p.secondary_opts)}
    assert {*RELEASED["options"][command].split()} <= options


def test_solve_takes_no_keyword_from_a_method():
    own = ["instance", "method", "cost_model", "time_limit", "seed", "threads", "parameters"]
    assert list(inspect.signature(sc3opt.solve).parameters) == own

    def mine(instance, evaluator, max_evaluations):
        return sc3opt.Policy([len(evaluator)], [max_evaluations], [1], [1])

    policy = sc3opt.solve(example("kim-1"), mine, evaluator="quick", max_evaluations=2).policy
    assert (policy.k1[0], policy.m1[0]) == (5, 2)


def test_a_comparison_made_without_its_instance_displays():
    made = compare(example("kim-1"), ["iterative"])
    assert "80,391.90" in Comparison("paper", made.rows, made.independent, None, None, ())._repr_html_()


def test_a_class_is_found_where_the_manual_once_put_it():
    from sc3opt.problem.evaluator.walk import Walk

    assert isinstance(sc3opt.Evaluator(example("kim-1")).walk([1], [1], [1], [1]), Walk)


def test_an_extended_instance_pickled_by_release_0_2_0_opens():
    instance = pickle.loads((ROOT / "tests" / "data" / "extended-0.2.0.pickle").read_bytes())
    assert instance.digest == "5f3a242fbd4674ad16a48436ca687a6ed281811697e52bbe2a8160ddd0c2ae05"
    policy = sc3opt.Policy([4, 10], [3, 4], [1, 1], [2, 3], t=0.025)
    assert sc3opt.score(instance, policy).cost == pytest.approx(101_783.333333, rel=1e-10)


@pytest.mark.parametrize(
    ("module", "name", "today"),
    [("bench.specs", "MethodSpec", "MethodSpec"), ("generate.blueprint", "Column", "FieldDistribution")],
)
def test_the_classes_in_a_study_pickled_by_release_0_2_0_are_found(module, name, today):
    assert pickle.loads(f"csc3opt.{module}\n{name}\n.".encode()).__name__ == today
