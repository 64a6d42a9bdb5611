"""What a kernel is built from: its arguments' types, the subroutines that it calls, and their constants.

A type is ``float``, ``int``, ``bool``, one of NumPy's scalar types, an `Array` or a `Record`.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

Signature = tuple[Any, ...]


class Array(NamedTuple):
    """A C-contiguous array. The kernel may write to it unless it is ``readonly``."""

    dtype: type
    dimensions: int = 1
    readonly: bool = False


class Record(NamedTuple):
    """A named tuple of this class, whose fields have these types."""

    kind: Any
    fields: Signature


def in_numba(kind: Any) -> Any:
    """Return Numba's name for a type."""
    import numba

    if isinstance(kind, Array):
        return numba.types.Array(in_numba(kind.dtype), kind.dimensions, "C", readonly=kind.readonly)
    if isinstance(kind, Record):
        return numba.types.NamedTuple([in_numba(field) for field in kind.fields], kind.kind)
    return numba.from_dtype(np.dtype(kind))


def fits(values: Sequence[Any], signature: Signature) -> bool:
    """Say whether compiled code would take these arguments."""
    if len(values) != len(signature):
        return False
    for value, kind in zip(values, signature, strict=True):
        if type(kind) is Array:
            fit = type(value) is np.ndarray and value.dtype == kind.dtype and value.ndim == kind.dimensions
            fit = fit and value.flags.c_contiguous and (kind.readonly or value.flags.writeable)
        elif type(kind) is Record:
            fit = kind.kind is value.__class__ and fits(value, kind.fields)
        else:
            fit = isinstance(value, (int, float, np.number, np.bool_))
        if not fit:
            return False
    return True


def writable(values: Sequence[Any], signature: Signature) -> Iterator[Any]:
    """Yield the arrays that a kernel may change."""
    for value, kind in zip(values, signature, strict=True):
        if type(kind) is Record:
            yield from writable(value, kind.fields)
        elif type(kind) is Array and not kind.readonly:
            yield value


Function = Callable[..., Any]

SUBROUTINES: dict[Function, dict[str, Any]] = {}
"""Each subroutine's options for Numba."""


class Kernel(NamedTuple):
    """A function that Python calls, with its lists of argument types and its options for Numba."""

    function: Function
    signatures: Sequence[Signature]
    options: dict[str, Any]


def subroutine(**options: Any) -> Callable[[Function], Function]:
    """Return a decorator for a function that only kernels call, by its bare name, with options for Numba.

    The option ``large``, on a kernel and all its subroutines, has them compiled as `large` describes.
    """

    def decorate(function: Function) -> Function:
        SUBROUTINES[function] = options
        return function

    return decorate


helper = subroutine(forceinline=True)
"""Decorator for a function that only kernels call, and that is inlined in them."""


def by_reference(record: Any) -> Any:
    """Return a `Record` that compiled code hands on as a pointer. It needs ``_nrt=False``."""
    return record


def is_subroutine(value: Any) -> bool:
    """Say whether `subroutine` has marked this value."""
    return type(value) is FunctionType and value in SUBROUTINES


def _names(code: CodeType) -> list[str]:
    inner = (name for value in code.co_consts if isinstance(value, CodeType) for name in _names(value))
    return [*code.co_names, *inner]


def rebound(function: Any, replace: Callable[[Any], Any], builtins: dict[str, Any]) -> FunctionType:
    """Copy a function, with ``replace`` applied to all that it reads from outside, and other built-ins."""
    outer = function.__globals__
    scope = {name: replace(outer[name]) for name in _names(function.__code__) if name in outer}
    cells = tuple(CellType(replace(cell.cell_contents)) for cell in function.__closure__ or ())
    scope = builtins | scope | {"__name__": function.__module__}
    copy = FunctionType(function.__code__, scope, function.__name__, function.__defaults__, cells)
    copy.__qualname__ = function.__qualname__
    return copy


def digest(roots: Iterable[Any], files: Iterable[Path]) -> str:
    """Return a digest of these values and files, and of all the code and constants that the values reach.

    Code counts as it is in memory too, since its file may have been replaced after it was imported.
    """
    seen: set[Function] = set()
    paths = set(files)

    def described(value: Any, names: Iterable[str] = ()) -> Any:
        # An attribute may share its name with a kernel, which is wrapped, and is never called by another.
        if isinstance(value, FunctionType) and value not in seen and not hasattr(value, "__wrapped__"):
            seen.add(value)
            paths.add(Path(value.__code__.co_filename))
            outer, names = value.__globals__, _names(value.__code__)
            read = [described(outer[name], names) for name in names if name in outer]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return read, described((value.__code__, value.__defaults__, cells, SUBROUTINES.get(value)))
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, value.co_varnames, described(value.co_consts)
        if isinstance(value, ModuleType):
            read = [] if value is np else [vars(value)[name] for name in names if name in vars(value)]
            return value.__name__, described(read)
        if isinstance(value, dict):
            return described(list(value.items()))
        if isinstance(value, (tuple, list)):
            return [described(part) for part in value]
        if isinstance(value, (set, frozenset)):
            return sorted(map(repr, value))
        if isinstance(value, np.ndarray):
            return str(value.dtype), value.shape, value.tobytes()
        return (value.__name__, getattr(value, "_fields", ())) if hasattr(value, "__name__") else value

    found = hashlib.sha256(repr(described(list(roots))).encode())
    for path in sorted(paths):
        with suppress(OSError):
            found.update(path.read_bytes())
    return found.hexdigest()[:16]
