"""Compiling with Numba: cached where a folder can be written, and never in silence."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# "numpy" drops the checks for division by zero, which would keep loops from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_INLINED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}

helper: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.njit(**_OPTIONS, **_INLINED)
"""Decorator for a function that only kernels call."""


class _Announcer(event.Listener):
    said = False
    cached = True

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            after = "once" if self.cached else "on every start, until NUMBA_CACHE_DIR names a writable folder"
            print(f"sc3opt: compiling the exact method, which takes some seconds ({after})", file=sys.stderr)

    def on_end(self, _: event.Event) -> None:
        pass


_ANNOUNCER = _Announcer()


def kernel(*arguments: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Compile a function for these argument types now, or load it from the cache."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        with event.install_listener("numba:compile", _ANNOUNCER):
            try:
                return numba.njit([arguments], cache=True, **_OPTIONS)(function)
            except (RuntimeError, OSError):  # No folder for the cache, or it cannot be written after all.
                _ANNOUNCER.cached = False
                return numba.njit([arguments], **_OPTIONS)(function)

    return decorate
