"""Code hashing: of files, and of a function in memory with its helpers, globals, defaults and closure.

A function's hash is the same in a new session, and wherever in a notebook or file the code stands. A pickle
is not.
"""

import dis
import hashlib
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sc3opt.errors import InputError
from sc3opt.functions.origin import named_in, nested, origin_of

_PLAIN = (type(None), bool, float, complex, str, type(...), range)
_CODE = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable")
_ARGUMENTS = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount")
_KIND_OF_FUNCTION = 0x2AC  # The flags for *args, **kwargs, generators and coroutines.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__name__", "__package__", "__path__"),
    *("__spec__", "__warningregistry__"),
}


def hash_files(heading: str, files: Mapping[str, Path]) -> str:
    """Hash a text and the contents of files. Stores hold these hashes: they must not change."""
    digest = hashlib.sha256(heading.encode(errors="replace"))
    for place, path in sorted(files.items()):
        digest.update(place.encode(errors="replace") + _file_digest(path))
    return digest.hexdigest()


def content_hash(path: Path) -> str:
    """Hash one file; empty if it cannot be read."""
    try:
        return _file_digest(path).hex()[:32]
    except (OSError, ValueError):
        return ""


def _file_digest(path: Path) -> bytes:
    # Git may change line ends between machines.
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).digest()


class CodeHash:
    """The SHA-256 ``hash`` of a value and of all that it uses.

    Attributes
    ----------
    imported
        The modules that it uses and that another process would import. Their files are not in the hash.
    copied
        The modules whose contents it holds.
    """

    def __init__(self, value: Any) -> None:
        self.imported: set[str] = set()
        self.copied: set[str] = set()
        self._origin = cache(origin_of)
        self._digest = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._variable = ""
        try:
            self._add(value)
        except Exception as error:
            culprit = f"it uses {self._variable}, which" if self._variable else "it"
            raise InputError(f"{culprit} cannot be sent to another process: {error}") from error
        self.hash = self._digest.hexdigest()

    def _write(self, kind: str, data: str | bytes = b"") -> None:
        data = data.encode(errors="backslashreplace") if isinstance(data, str) else data
        self._digest.update(f"{kind} {len(data)} ".encode() + data)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _PLAIN or kind is bytes or kind is int:
            self._write(kind.__name__, value if kind is bytes else hex(value) if kind is int else repr(value))
        elif kind is tuple:
            self._write("tuple", str(len(value)))
            for part in value:
                self._add(part)
        elif kind in (set, frozenset):
            self._write(kind.__name__, "".join(sorted(map(self._apart, value))))
        elif kind is CodeType:
            self._add((value.co_flags & _KIND_OF_FUNCTION, *(getattr(value, n) for n in _CODE + _ARGUMENTS)))
        elif id(value) in self._seen:
            self._write("again", str(self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _apart(self, value: Any) -> str:
        """Hash a member of a set, whose order differs between sessions."""
        outer = self._digest, self._seen
        self._digest, self._seen = hashlib.sha256(), dict(self._seen) if type(value) not in _PLAIN else {}
        self._add(value)
        found = self._digest.hexdigest()
        self._digest, self._seen = outer
        return found

    def _add_object(self, value: Any) -> None:
        if type(value) in (list, dict):
            self._write(type(value).__name__)
            self._add(tuple(value.items() if type(value) is dict else value))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._write(f"{value.dtype} {value.shape}", value.tobytes())
        elif isinstance(value, ModuleType):
            if not self._by_name(value.__name__, ""):
                self._add_variables(vars(value))
        elif (module := named_in(value)) and self._by_name(module, value.__qualname__):
            pass
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            self._add((value.__name__, value.__bases__))
            self._add_variables(vars(value) if value.__module__ != "builtins" else {})
        elif is_memoised(value) or _is_compiled(value):
            self._add((type(value).__name__, value.__wrapped__, getattr(value, "targetoptions", None)))
        else:
            self._add_reduced(value)

    def _by_name(self, module: str, name: str) -> bool:
        if self._origin(module) == "memory":
            self.copied.add(module)
            return False
        self.imported.add(module)
        self._write("name", f"{module}:{name}")
        return True

    def _add_function(self, function: FunctionType) -> None:
        self._add((function.__code__, function.__defaults__, function.__kwdefaults__))
        used = {}
        for step in (step for code in nested(function.__code__) for step in dis.get_instructions(code)):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                used[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                self.imported.add(module := step.argval)
            elif step.opname == "IMPORT_FROM":
                self.imported.add(f"{module}.{step.argval}")
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # It has not been assigned yet.
                used[f"{name} of the enclosing function"] = cell.cell_contents
        self._add_variables(used)
        self._add_variables(vars(function))

    def _add_variables(self, variables: Any) -> None:
        outer = self._variable
        for name, value in list(variables.items()):
            if name not in _BOOKKEEPING:
                self._variable = name
                self._add((name, value))
        self._variable = outer

    def _add_reduced(self, value: Any) -> None:
        """Hash any other object by the recipe that a pickle would hold."""
        from cloudpickle import Pickler

        reducer = Pickler.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            self._write("name", recipe)
        else:
            self._add((*recipe[:3], *(tuple(members or ()) for members in recipe[3:5])))


def is_memoised(value: Any) -> bool:
    """Say whether this is a function under `functools.cache`."""
    return type(value).__name__ == "_lru_cache_wrapper"


def _is_compiled(value: Any) -> bool:
    """Say whether this is a function under Numba's ``jit``, whose pickle differs between sessions."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")
