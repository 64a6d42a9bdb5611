"""The rules of docs/architecture.md."""

import ast
import pkgutil
import re
import sys
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from tests.imports import COMPUTED, PATHS, all_imports, exports, written
from tests.support import ROOT

LAYERS = (
    "errors lazy moved notebook text",
    "__init__ settings",
    "compiling display functions problem solvers",
    "variants",
    "bounds extension files generate",
    "certificate evaluator formulations",
    "methods",
    "analysis bench",
    "cli",
    "__main__",
)
"""From the bottom up. Outside its own folder, a module imports only from the layers below its own."""

LATE = {
    ("notebook", "analysis.views"): "a notebook asks an object for its view, and views import what they show",
    ("problem.instance", "files"): "from_frame and to_frame are methods of Instance",
    ("problem.instance", "extension"): "extend traces a function, and the digest covers what it adds",
    ("problem.scorer", "extension"): "the one scorer also scores an extension's costs and constraints",
    ("methods.exact.kernel", "methods.exact.kernel"): "a group of kernels loads the modules that add to it",
}
"""The only imports that go up a layer or close a circle. All happen in a call, never as a module loads."""

BY_NAME = {
    "cli": "the commands, which tests.imports reads from their table",
    "compiling.kernels": "the modules of each group of kernels, likewise",
    "lazy": "each lazy package's names, likewise",
    "methods.registry": "the built-in methods, likewise",
    "variants": "the built-in variants, each in the module of its name",
    "moved": "the old names of modules, which the package itself never imports",
    "functions.loading": "users' modules",
    "bench.isolation.forking": "the libraries that a method has loaded, for the next one",
}
"""The modules that compute the name of what they import."""

EVERY = all_imports()
OWN = [each for each in EVERY if each.target in PATHS]


def within(module, *folders):
    return f"{module}.".startswith(tuple(f"sc3opt.{folder}." for folder in folders))


def folder_of(module):
    return module.partition(".")[2].partition(".")[0] or "__init__"


def is_listed(each, late=LATE):
    return each.late and any(within(each.source, a) and within(each.target, b) for a, b in late)


ORDINARY = [each for each in OWN if not is_listed(each)]


@pytest.mark.parametrize(
    ("text", "target", "late"),
    [
        ("from sc3opt import Policy", "sc3opt.problem.policy", False),
        ("import sc3opt", "sc3opt.problem.scorer", False),
        ("def f():\n from sc3opt.problem import tree", "sc3opt.problem.tree", True),
        ("def f():\n importlib.import_module('sc3opt.errors')", "sc3opt.errors", True),
        ("class C:\n x = import_module(name)", COMPUTED, False),
    ],
)
def test_imports_are_seen_in_every_form(text, target, late):
    assert ("here", target, late) in written("here", ast.parse(text))


def test_only_the_listed_modules_import_by_a_computed_name():
    computing = {each.source for each in EVERY if each.target == COMPUTED}
    assert computing == {f"sc3opt.{name}" for name in BY_NAME}


def test_every_import_names_a_module_that_exists():
    assert [each for each in EVERY if each.target.startswith("sc3opt.") and each.target not in PATHS] == []


def test_no_imports_form_a_circle_but_the_listed_late_ones():
    graph = TopologicalSorter(dict.fromkeys(PATHS, ()))
    for source, target, _ in ORDINARY:
        graph.add(source, target)
    assert len(list(graph.static_order())) == len(PATHS)


@pytest.mark.parametrize("pair", LATE, ids="-".join)
def test_each_listed_late_import_exists(pair):
    assert any(is_listed(each, [pair]) for each in OWN)


def test_imports_go_down_the_layers():
    height = {folder: number for number, layer in enumerate(LAYERS) for folder in layer.split()}
    assert height.keys() == set(map(folder_of, PATHS))
    crossing = ((each, folder_of(each.source), folder_of(each.target)) for each in ORDINARY)
    assert [each for each, a, b in crossing if a != b and height[a] <= height[b]] == []


def test_the_manual_lists_every_folder_in_the_order_of_the_layers():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    folders = [name for layer in LAYERS for name in layer.split() if (ROOT / "sc3opt" / name).is_dir()]
    assert re.findall(r"^\| \d \| `(\w+)/`", page, re.MULTILINE) == folders


def test_loading_the_problem_imports_no_library_but_numpy():
    loaded = {name for name in PATHS if within(name, "problem")} | {"sc3opt"}
    while more := {each.target for each in EVERY if each.source in loaded and not each.late} - loaded:
        loaded |= more
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"numpy", "sc3opt"}


def test_exact_shares_no_bound_with_the_methods_that_check_it():
    own = [each for each in OWN if within(each.source, "methods.exact")]
    assert own
    assert [each for each in own if within(each.target, "bounds", "formulations", "solvers")] == []


@pytest.mark.parametrize("name", [name for name in PATHS if exports(name)])
def test_a_lazy_package_lists_and_supplies_all_its_names(name):
    package = import_module(name)
    assert set(package.__all__) <= set(dir(package))
    assert {module.name for module in pkgutil.iter_modules(package.__path__)}.isdisjoint(package.__all__)
    assert all(hasattr(package, each) for each in package.__all__)


def test_a_package_that_imports_its_own_modules_is_their_only_way_in():
    """Two threads that came in by different ways would each wait for the other's import."""
    eager = {folder for folder, target, _ in OWN if target.startswith(f"{folder}.")} - {"sc3opt"}
    outside = ((each, f"{package}.") for package in eager for each in OWN)
    assert [e for e, p in outside if e.target.startswith(p) and not f"{e.source}.".startswith(p)] == []


def test_the_spreadsheet_package_has_only_its_documented_entries():
    guessing = "files.spreadsheet"
    uses = [each for each in OWN if within(each.target, guessing) and not within(each.source, guessing)]
    assert {(name.removeprefix("sc3opt.files."), to.rpartition(".")[2]) for name, to, _ in uses} == {
        ("instances", "reader"),
        ("frames", "reader"),
        ("policies", "plan_reader"),
        ("records", "given"),
        ("tables.instance_writer", "totals"),
    }
