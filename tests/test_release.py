"""Programs written against release 0.1.0 keep working. The data file lists what that release offered."""

import inspect
import json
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
