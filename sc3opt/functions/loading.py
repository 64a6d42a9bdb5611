"""Loading a user's function by its name."""

import hashlib
import os
import sys
import traceback
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, cast

from sc3opt.errors import InputError, suggestion
from sc3opt.text import quoted


def split_spec(spec: str) -> tuple[str, str]:
    """Return the file or module, and the function, that a name stands for.

    >>> split_spec("C:/code/mine.py:greedy")
    ('C:/code/mine.py', 'greedy')
    """
    source, _, name = spec.rpartition(":")
    return source.strip(), name.partition("[")[0].strip()  # An entry point may end in [extras].


def anchored(spec: str, folder: Path) -> str:
    """Make a function's file, or its module, be looked for in ``folder``; return the name to load."""
    if ":" not in spec:
        return spec
    source, name = split_spec(spec)
    if source.endswith(".py"):
        return f"{folder / os.path.expanduser(source)}:{name}"
    search_in(folder)
    return spec


def load_function(spec: str, kind: str, *, alone: bool = False) -> Callable[..., Any]:
    """Import the function named by ``file.py:function`` or ``module:function``.

    Parameters
    ----------
    kind
        What the function is to the user, for messages: ``method`` or ``extension``.
    alone
        Whether this process will load no other plug-in. A file is then a module of its own name, which the
        processes that it spawns can import.
    """
    source, name = split_spec(spec)
    if not source or not name:
        raise InputError(f"{kind} {spec}: write it as file.py:function or module:function")
    if source.endswith(".py") and not os.path.isfile(os.path.expanduser(source)):
        raise InputError(f"{kind} {spec}: there is no file {source}")
    try:
        module = _run_file(Path(source), alone) if source.endswith(".py") else _import(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{kind} {spec}: importing {source} failed: {_cause(error)}") from error
    function = reduce(lambda owner, part: getattr(owner, part, None), name.split("."), cast(Any, module))
    if not callable(function):
        hint = suggestion(name, (key for key, value in vars(module).items() if callable(value)))
        raise InputError(f"{kind} {spec}: {source} has no function {quoted(name)}{hint}")
    return function


def _cause(error: BaseException) -> str:
    """Describe an error, with the line of the user's module that led to it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
    place = f" ({Path(frames[0].filename).name}, line {frames[0].lineno})" if frames else ""
    if isinstance(error, SystemExit):
        return f"it called exit({error.code!r}){place}"
    return f"{type(error).__name__}: {error}{place}"


def _import(name: str) -> ModuleType:
    # A console script, unlike `python -m`, leaves the working directory off the path.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return import_module(name)


def _run_file(path: Path, alone: bool) -> ModuleType:
    """Run a file as a module, once per content: a bytecode cache could miss an edit within one second."""
    path = path.expanduser().resolve()
    code = path.read_bytes()
    name = "sc3opt_plugin_" + hashlib.sha256(bytes(path) + code).hexdigest()[:16]
    if alone and path.stem.isidentifier() and path.stem not in sys.modules:
        name = path.stem
    if name not in sys.modules:
        search_in(path.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(code, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def search_in(folder: Path) -> None:
    """Put a folder first on the path, as Python does for a script, so that its own modules win."""
    sys.path[:] = [str(folder), *(other for other in sys.path if other != str(folder))]
