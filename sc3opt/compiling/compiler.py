"""Compiling kernels with Numba: cached where a folder can be written, and never in silence."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from sc3opt.compiling.cache import Cache, discard, seal
from sc3opt.compiling.large import large_dispatcher, reference
from sc3opt.compiling.source import (
    SUBROUTINES,
    Function,
    Kernel,
    by_reference,
    in_numba,
    is_subroutine,
    rebound,
)

# "numpy" drops the checks for division by zero, which would keep loops from being vectorised.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_CONFIG: Any = numba.config


def compiled(kernels: Sequence[Kernel], what: str, kept: Cache) -> list[Function]:
    """Load these kernels from the cache, or compile them and fill it."""
    if _CONFIG.DISABLE_JIT:
        raise RuntimeError("its JIT is disabled")
    if (folder := kept.find()) is not None:
        with suppress(Exception):
            found = [_kernel(kernel, folder) for kernel in kernels]
            if any(function.stats.cache_misses for function in found):  # It was for another processor.
                seal(folder)
                _say(f"compiled {what} again, since its cache did not fit this machine")
            return found
        discard(folder)
    every_start = "on every start, until NUMBA_CACHE_DIR names a writable folder"
    with suppress(OSError), kept.renewing() as folder:
        _say(f"compiling {what}, which takes some seconds ({'once' if folder else every_start})")
        return [_kernel(kernel, folder) for kernel in kernels]
    _say(f"the cache cannot be written, so {what} is compiled {every_start}")
    return [_kernel(kernel, None) for kernel in kernels]


def _say(text: str) -> None:
    print(f"sc3opt: {text}", file=sys.stderr)


def _kernel(kernel: Kernel, folder: Path | None) -> Any:
    function = rebound(kernel.function, _replaced, {})
    cached = folder is not None and Path(function.__code__.co_filename).is_file()
    usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(folder)
    try:
        dispatcher = _dispatcher(function, _OPTIONS | kernel.options | {"cache": cached}, True)
    finally:
        _CONFIG.CACHE_DIR = usual
    if cached and not Path(dispatcher.stats.cache_path).is_relative_to(str(folder)):
        raise OSError("Numba chose a folder that does not depend on the source")
    for signature in kernel.signatures:
        dispatcher.compile(tuple(map(in_numba, signature)))
    dispatcher.disable_compile()
    return dispatcher


def _dispatcher(function: Function, options: dict[str, Any], is_kernel: bool) -> Any:
    if options.pop("large", False):
        return large_dispatcher(function, options, is_kernel)
    return numba.njit(**options)(function)


def _replaced(value: Any) -> Any:
    return reference if value is by_reference else _subroutine(value) if is_subroutine(value) else value


@cache
def _subroutine(function: Function) -> Any:
    options = _OPTIONS | {"no_cpython_wrapper": True} | SUBROUTINES[function]
    return _dispatcher(rebound(function, _replaced, {}), options, False)
