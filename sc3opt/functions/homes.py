"""Whether another process that imports a module gets what this one holds."""

import ast
import inspect
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal

from sc3opt.functions.sources import is_own

Home = Literal["library", "file", "memory"]


def home(name: str) -> Home:
    """Say where a module lives.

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


def _as_on_disk(module: ModuleType) -> bool:
    """Compare a module's functions and plain constants with those of its file."""
    file, held = str(module.__file__), vars(module)
    tree = ast.parse(Path(file).read_bytes())
    compiled = set(nested(compile(tree, file, "exec", dont_inherit=True)))
    classes = [value for value in held.values() if isinstance(value, type)]
    for value in [*held.values(), *(member for each in classes for member in vars(each).values())]:
        if isinstance(inspect.getattr_static(value, "__wrapped__", value), FunctionType):
            code = getattr(inspect.unwrap(value), "__code__", None)
            if code is not None and code.co_filename == file and code not in compiled:
                return False
    rebound = Counter(n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Store)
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
