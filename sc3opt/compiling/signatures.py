"""The types of kernels' arguments, stated without Numba.

A type is ``float``, ``int``, ``bool``, one of NumPy's scalar types, an `Array` or a `Record`.
"""

from collections.abc import Iterator, Sequence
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
