"""The rules of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter

import pytest

from tests.support import ROOT

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sc3opt").rglob("*.py")
}


def imported(path):
    """Return the package's modules that a file imports anywhere, but for those only a type checker sees."""
    found, nodes = set(), [ast.parse(path.read_text("utf-8"))]
    while nodes:
        node = nodes.pop()
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            continue
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in PATHS else node.module for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        nodes += ast.iter_child_nodes(node)
    return found & PATHS.keys()


IMPORTS = {name: imported(path) - {name} for name, path in PATHS.items()}


def test_no_imports_form_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(PATHS)


@pytest.mark.parametrize(
    ("folder", "others"),
    [
        ("problem", "bounds methods formulations files bench analysis"),
        ("bounds", "methods formulations certificate"),
        ("methods.exact", "bounds formulations solvers"),
        ("formulations", "methods certificate"),
        ("generate", "methods bounds"),
        ("analysis", "bench"),
    ],
)
def test_a_folder_keeps_away_from(folder, others):
    forbidden = tuple(f"sc3opt.{other}." for other in others.split())
    own = (name for name in IMPORTS if f"{name}.".startswith(f"sc3opt.{folder}."))
    assert [(name, to) for name in own for to in IMPORTS[name] if f"{to}.".startswith(forbidden)] == []
