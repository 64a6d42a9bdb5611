"""Running a kernel's source in Python, with the arithmetic of compiled code.

Python raises an error where compiled code goes on with infinity or NaN. So here every float is NumPy's,
literals included, and the functions of `math` are NumPy's too.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from time import perf_counter
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from sc3opt.compiling.source import Array, Function, Record, Signature, is_subroutine, rebound


class TooSlow(BaseException):
    """The interpreter's time ran out within a call, whose arrays are left half written."""


class _Cast:
    """An integer type that turns NaN or a huge float into some integer, as the processor does."""

    def __init__(self, kind: Any) -> None:
        self._kind, self.dtype = kind, np.dtype(kind)

    def __call__(self, value: Any) -> Any:
        try:
            return self._kind(value)
        except (ValueError, OverflowError):
            return np.asarray(value).astype(self.dtype)[()]


class _NumPy(SimpleNamespace):
    def __getattr__(self, name: str) -> Any:
        setattr(self, name, found := _adapted(getattr(np, name)))
        return found


_MATH = SimpleNamespace(
    **{name: np.float64(getattr(math, name)) for name in ("inf", "nan", "pi", "e")},
    **{name: getattr(np, name) for name in ("sqrt", "exp", "expm1", "log", "log1p", "log2", "log10")},
    **{name: getattr(math, name) for name in ("isnan", "isinf", "isfinite", "floor", "ceil")},
)
_end = math.inf


def _range(*ends: Any) -> range:
    if perf_counter() > _end:
        raise TooSlow
    return range(*ends)


def _adapted(value: Any) -> Any:
    if type(value) is float:
        return np.float64(value)
    if type(value) is tuple:
        return tuple(map(_adapted, value))
    if isinstance(value, CodeType):
        return value.replace(co_consts=_adapted(value.co_consts))
    if isinstance(value, type) and issubclass(value, np.integer):
        return _Cast(value)
    if is_subroutine(value):
        return _interpretable(value)
    return _MATH if value is math else _NumPy() if value is np else value


@cache
def _interpretable(function: Function) -> Function:
    copy = rebound(function, _adapted, {"float": np.float64, "range": _range})
    copy.__code__ = _adapted(copy.__code__)
    return copy


def _argument(value: Any, kind: Any) -> Any:
    if type(kind) is Array:
        return value
    if type(kind) is Record:
        return kind.kind(*map(_argument, value, kind.fields))
    return np.float64(value) if kind is float else kind(value)


def _plain(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def interpret(function: Callable[..., Any], values: Sequence[Any], signature: Signature, end: float) -> Any:
    """Call a kernel, for one thread at a time. A ``for`` loop that starts after ``end`` raises `TooSlow`."""
    global _end
    _end = end
    with np.errstate(all="ignore"):
        return _plain(_interpretable(function)(*map(_argument, values, signature)))
