"""Compiling with Numba: cached where a folder can be written, and never in silence."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

import numba
from numba.core import event

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# "numpy" drops the checks for division by zero, which would keep loops from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def subroutine(**options: Any) -> _Decorator:
    """Return a decorator for a function that only kernels call, with Numba options of its own."""
    return numba.njit(**_OPTIONS | _UNWRAPPED | options)


helper = subroutine(forceinline=True)
"""Decorator for a function that only kernels call, and that is inlined in them."""


class _Announcer(event.Listener):
    def __init__(self, what: str) -> None:
        self.what, self.said, self.cached = what, False, True

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            after = "once" if self.cached else "on every start, until NUMBA_CACHE_DIR names a writable folder"
            print(f"sc3opt: compiling {self.what}, which takes some seconds ({after})", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCERS: dict[str, _Announcer] = {}


def kernel(*arguments: Any, what: str = "the exact method", **options: Any) -> _Decorator:
    """Compile a function for these argument types now, or load it from the cache.

    Numba renews the cache when the function's own file changes, so its helpers belong in that file.
    """
    return kernels([arguments], what=what, **options)


def kernels(signatures: Sequence[tuple[Any, ...]], *, what: str, **options: Any) -> _Decorator:
    """Do as `kernel` does, for several lists of argument types."""
    announcer = _ANNOUNCERS.setdefault(what, _Announcer(what))
    options = _OPTIONS | {"no_cfunc_wrapper": True} | options

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        with event.install_listener("numba:compile", announcer):
            try:
                return numba.njit(list(signatures), cache=True, **options)(function)
            except (RuntimeError, OSError):  # No folder for the cache, or it cannot be written after all.
                announcer.cached = False
                return numba.njit(list(signatures), **options)(function)

    return decorate
