"""Every import of the package's modules: statements wherever they stand, and modules loaded by name."""

import ast
from importlib import import_module
from typing import NamedTuple

from sc3opt.cli import COMMANDS
from sc3opt.methods.registry import BUILT_IN
from tests.support import ROOT

PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "sc3opt").rglob("*.py"))
}
COMPUTED = "?"
"""The target of a call of ``import_module`` whose argument is not a literal."""


class Import(NamedTuple):
    """``late`` if it happens in a call, and not as ``source`` loads."""

    source: str
    target: str
    late: bool


def exports(package):
    """Return a lazy package's table: the names that each of its modules supplies."""
    is_package = package in PATHS and PATHS[package].name == "__init__.py"
    return vars(import_module(package)).get("_HOMES", {}) if is_package else {}


def reachable(module):
    """Return a module that is imported whole, and all that its attributes may load."""
    return {module}.union(*(reachable(f"{module}.{each}") for each in exports(module)))


def origins(module, name):
    """Return the modules that ``from module import name`` leads to, through any lazy packages."""
    if f"{module}.{name}" in PATHS:
        return reachable(f"{module}.{name}")
    for each, names in exports(module).items():
        if name in names:
            return origins(f"{module}.{each}", name)
    return {module}


def written(source, node, late=False):
    """Yield the imports in a syntax tree, but for those that only a type checker sees."""
    targets, children = (), ast.iter_child_nodes(node)
    match node:
        case ast.If(test=ast.Name("TYPE_CHECKING")):
            children = node.orelse
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.Lambda():
            late = True
        case ast.Import():
            targets = [target for alias in node.names for target in reachable(alias.name)]
        case ast.ImportFrom():
            assert node.level == 0, f"{source} has a relative import"
            targets = [target for alias in node.names for target in origins(node.module, alias.name)]
        case ast.Call(func=ast.Name(name) | ast.Attribute(attr=name)) if name in (
            "import_module",
            "__import__",
        ):
            first = node.args[0] if node.args else None
            targets = reachable(first.value) if isinstance(first, ast.Constant) else [COMPUTED]
    yield from (Import(source, target, late) for target in targets)
    for child in children:
        yield from written(source, child, late)


def tabled(trees):
    """Yield the imports by name from the tables of commands, methods and kernels."""
    for command in COMMANDS:
        yield Import("sc3opt.cli", f"sc3opt.cli.{command}", True)
    for entry in BUILT_IN.values():
        for module in (entry.target.partition(":")[0], *entry.needs.values()):
            yield Import("sc3opt.methods.registry", f"sc3opt.methods.{module}", True)
    for source, tree in trees.items():
        for node in ast.walk(tree):
            match node:
                case ast.Assign(
                    [ast.Name(name)], ast.Call(ast.Name("Kernels") | ast.Attribute(attr="Kernels"))
                ):
                    kernels = getattr(import_module(source), name)
                    modules = {*kernels._modules, kernels._intrinsics} - {""}
                    yield from (Import(source, module, True) for module in modules)


def all_imports():
    trees = {name: ast.parse(path.read_text("utf-8")) for name, path in PATHS.items()}
    found = {each for name, tree in trees.items() for each in written(name, tree)} | set(tabled(trees))
    return sorted(each for each in found if each.source != each.target)
