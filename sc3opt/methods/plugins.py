"""Loading users' methods."""

import hashlib
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from sc3opt.errors import InputError, suggestion
from sc3opt.text import quoted

ENTRY_POINT_GROUP = "sc3opt.methods"


def entry_point_names() -> dict[str, str]:
    """Return the methods that installed packages offer, each with its ``module:function``."""
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def load_plugin(spec: str) -> Callable[..., Any]:
    """Import the function named by ``file.py:function``, ``module:function`` or an entry point."""
    source, _, name = (spec if ":" in spec else entry_point_names()[spec]).rpartition(":")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"method {spec}: there is no file {source}")
    try:
        module = _run_file(Path(source).resolve()) if source.endswith(".py") else _import(source)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"method {spec}: importing {source} failed: {type(error).__name__}: {error}"
        ) from error
    function = getattr(module, name, None)
    if not callable(function):
        hint = suggestion(name, (key for key, value in vars(module).items() if callable(value)))
        raise InputError(f"method {spec}: {source} has no function {quoted(name)}{hint}")
    return function


def _import(name: str) -> ModuleType:
    # A console script, unlike `python -m`, leaves the working directory off the path.
    _search_in(Path.cwd())
    return import_module(name)


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module, once per content: a bytecode cache could miss an edit within one second."""
    code = path.read_bytes()
    name = "sc3opt_plugin_" + hashlib.sha256(bytes(path) + code).hexdigest()[:16]
    if name not in sys.modules:
        _search_in(path.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
