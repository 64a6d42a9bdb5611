"""The origin of a module: whether it is the user's own, which files it imports, and whether another
process that imports it gets what this one holds.
"""

import ast
import inspect
import os
import sys
import sysconfig
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, reduce
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal

_BLOCKS = ("body", "orelse", "finalbody", "handlers", "cases")
_STANDARD_LIBRARY = {Path(sysconfig.get_path("stdlib")).resolve(), Path(sys.base_prefix, "DLLs").resolve()}


def top(name: str) -> str:
    """Return the outermost package of a module."""
    return name.partition(".")[0]


def installed(path: Path) -> bool:
    """Say whether a file belongs to Python or to an installed library."""
    return any(
        folder.name in ("site-packages", "dist-packages") or folder in _STANDARD_LIBRARY
        for folder in (*path.parents, *path.resolve().parents)
    )


def is_own(name: str, path: Path) -> bool:
    """Say whether a module is the user's own."""
    return top(name) != "sc3opt" and not installed(path)


def closure(modules: Iterable[str], wanted: Callable[[str, Path], bool] = is_own) -> dict[str, Path]:
    """Return the files of these modules and of all that they import, by their place in a copy."""
    names = list(modules)
    files: dict[str, Path] = {}
    seen = {"", "__main__"}
    while names:
        name = names.pop()
        if name in seen:
            continue
        seen.add(name)
        names.append(name.rpartition(".")[0])
        spec = _find(name)
        if spec is None or not spec.has_location or not spec.origin:
            continue
        if wanted(name, path := Path(spec.origin)) and path.is_file():
            package = spec.parent or ""
            files["/".join([*filter(None, package.split(".")), path.name])] = path
            names += imports(path, package)
    return files


def _find(name: str) -> ModuleSpec | None:
    """Locate a module without importing it or its package."""
    package = name.rpartition(".")[0]
    with suppress(ImportError, ValueError, KeyError, AttributeError):
        if not package or name in sys.modules:
            return find_spec(name)
        if (parent := _find(package)) and parent.submodule_search_locations:
            return PathFinder.find_spec(name, list(parent.submodule_search_locations))
    return None


def imports(path: Path, package: str = "") -> Iterator[str]:
    """Name what a file may import, inside functions too."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):  # A compiled extension, or a file that will fail when it is imported.
        return
    statements: list[ast.AST] = [*tree.body]
    for node in statements:  # Walking through the expressions too would take ten times as long.
        statements += [inner for block in _BLOCKS for inner in getattr(node, block, ())]
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


def origin_of(name: str) -> Literal["library", "file", "memory"]:
    """Say where a module comes from.

    ``file`` is a module of the user's that an import would give as it stands here. ``memory`` is a notebook,
    a script, a file off the search path, or a module that was edited or patched since it was imported.
    """
    if name == "__main__" or (module := sys.modules.get(name)) is None:
        return "memory"
    if not (file := vars(module).get("__file__")):
        return "memory" if vars(module).get("__spec__") is None and _fresh_spec(name) is None else "library"
    if not is_own(name, Path(file)):
        return "library"
    with suppress(OSError, SyntaxError, ValueError):
        origin = getattr(_fresh_spec(name), "origin", None)
        if origin and os.path.samefile(origin, file) and (not file.endswith(".py") or _as_on_disk(module)):
            return "file"
    return "memory"


def named_in(value: Any) -> str | None:
    """Return the module in which a function or class stands under its own name, if there is one.

    A wrapper made with `functools.wraps` bears the name of the function that it wraps, and fails this.
    """
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    found = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), sys.modules.get(module))
    return module if found is value else None


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield compiled code, and that of every function, class and comprehension within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _fresh_spec(name: str) -> ModuleSpec | None:
    """Find a module as a new process would, whatever is imported here."""
    package, path = name.rpartition(".")[0], None
    with suppress(ImportError, KeyError, AttributeError, ValueError):
        if package:
            path = list(getattr(_fresh_spec(package), "submodule_search_locations", None) or ())
        return next(filter(None, (finder.find_spec(name, path) for finder in sys.meta_path)), None)
    return None


@lru_cache(maxsize=32)
def _parsed(file: str, source: bytes) -> tuple[ast.Module, set[CodeType], Counter[str]]:
    """Return a file's syntax tree, its compiled code, and how often it assigns to each name."""
    tree = ast.parse(source)
    rebound = Counter(n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store)
    return tree, set(nested(compile(tree, file, "exec", dont_inherit=True))), rebound


def _as_on_disk(module: ModuleType) -> bool:
    """Compare a module's functions and plain constants with those of its file."""
    file, held = str(module.__file__), vars(module)
    tree, compiled, rebound = _parsed(file, Path(file).read_bytes())
    classes = [value for value in held.values() if isinstance(value, type)]
    for value in [*held.values(), *(member for each in classes for member in vars(each).values())]:
        if isinstance(inspect.getattr_static(value, "__wrapped__", value), FunctionType):
            code = getattr(inspect.unwrap(value), "__code__", None)
            if code is not None and code.co_filename == file and code not in compiled:
                return False
    for node in tree.body:
        match node:
            case ast.FunctionDef(name=name, decorator_list=[]) if not rebound[name]:
                if getattr(held.get(name), "__code__", None) not in compiled:
                    return False
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value):
                with suppress(ValueError, TypeError):
                    constant = ast.literal_eval(value)
                    # An empty list or table is there to be filled.
                    settled = rebound[name] == 1 and constant not in ([], {})
                    if settled and repr(held.get(name)) != repr(constant):
                        return False
    return True
