"""The rules of docs/architecture.md."""

import ast
import pkgutil
from graphlib import TopologicalSorter
from importlib import import_module

import pytest

from tests.support import ROOT

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sc3opt").rglob("*.py")
}


def home(package, name):
    """Return the module that a name comes from, through any packages that load it on first use."""
    if f"{package}.{name}" in PATHS:
        return f"{package}.{name}"
    if package in PATHS and PATHS[package].name == "__init__.py":
        for module, names in vars(import_module(package)).get("_HOMES", {}).items():
            if name in names:
                return home(f"{package}.{module}", name)
    return package


def imported(path):
    """Return the package's modules that a file imports anywhere, but for those only a type checker sees."""
    found, nodes = set(), [ast.parse(path.read_text("utf-8"))]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        if isinstance(node, ast.ImportFrom):
            found |= {home(node.module, alias.name) for alias in node.names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        nodes += ast.iter_child_nodes(node)
    return found & PATHS.keys()


IMPORTS = {name: imported(path) - {name} for name, path in PATHS.items()}


def test_no_imports_form_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(PATHS)


@pytest.mark.parametrize("name", sorted(name for name, to in IMPORTS.items() if "sc3opt.lazy" in to))
def test_a_lazy_package_lists_and_supplies_all_its_names(name):
    package = import_module(name)
    assert set(package.__all__) <= set(dir(package))
    assert {module.name for module in pkgutil.iter_modules(package.__path__)}.isdisjoint(package.__all__)
    assert all(hasattr(package, each) for each in package.__all__)


def test_a_package_that_imports_its_own_modules_is_their_only_way_in():
    """Two threads that came in by different ways would each wait for the other's import."""
    eager = [
        f"{package}."
        for package, names in IMPORTS.items()
        if any(name.startswith(f"{package}.") and name != "sc3opt.lazy" for name in names)
    ]
    outside = ((name, package) for package in eager for name in IMPORTS if not f"{name}.".startswith(package))
    assert [(name, to) for name, package in outside for to in IMPORTS[name] if to.startswith(package)] == []


@pytest.mark.parametrize(
    ("folder", "others"),
    [
        ("problem", "bounds methods formulations files bench analysis"),
        ("bounds", "methods formulations certificate"),
        ("methods.exact", "bounds formulations solvers"),
        ("formulations", "methods certificate"),
        ("generate", "methods bounds"),
        ("analysis", "bench"),
        ("display", "problem methods files analysis bench cli"),
    ],
)
def test_a_folder_keeps_away_from(folder, others):
    forbidden = tuple(f"sc3opt.{other}." for other in others.split())
    own = (name for name in IMPORTS if f"{name}.".startswith(f"sc3opt.{folder}."))
    assert [(name, to) for name in own for to in IMPORTS[name] if f"{to}.".startswith(forbidden)] == []


def test_the_spreadsheet_package_has_only_its_documented_entries():
    guessing = "sc3opt.files.spreadsheet"
    outside = (name for name in IMPORTS if not name.startswith(guessing))
    uses = {(name, to) for name in outside for to in IMPORTS[name] if to.startswith(guessing)}
    assert {(name.removeprefix("sc3opt.files."), to.rpartition(".")[2]) for name, to in uses} == {
        ("instances", "reader"),
        ("frames", "reader"),
        ("policies", "plan_reader"),
        ("records", "given"),
        ("tables.instance_writer", "totals"),
    }
