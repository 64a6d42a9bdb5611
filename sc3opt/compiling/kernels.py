"""When kernels are interpreted, and when they are compiled."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, wraps
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter, thread_time
from typing import Any
from weakref import WeakSet

from sc3opt.compiling.cache import Cache, compiler_files
from sc3opt.compiling.interpreter import TooSlow, interpret
from sc3opt.compiling.source import Function, Kernel, Signature, digest, fits, writable
from sc3opt.settings import off_the_clock

_ALL: "WeakSet[Kernels]" = WeakSet()
# Undoing an interpreted call must not undo another thread's work. A fork gets a lock of its own.
_LOCKS: dict[int, threading.RLock] = {}
_always = _never = False
_given_up = math.inf


def _lock() -> threading.RLock:
    return _LOCKS.get(os.getpid()) or _LOCKS.setdefault(os.getpid(), threading.RLock())


class Kernels:
    """Kernels that are compiled together.

    They are loaded at the first call if the cache has them. Otherwise they are interpreted until that has
    taken ``patience`` seconds of processor time, or is expected to. That much interpreting is
    `off_the_clock`, like compiling, so what a time limit allows does not depend on the cache.

    Parameters
    ----------
    what
        Their name in messages.
    modules
        Those that define them, if there are several.
    intrinsics
        A module that teaches Numba the plain functions that they call, and is imported before compiling.
    **options
        For Numba.
    """

    def __init__(
        self, what: str, patience: float, *, modules: Sequence[str] = (), intrinsics: str = "", **options: Any
    ) -> None:
        self.what, self._patience, self._intrinsics, self._options = what, patience, intrinsics, options
        self._modules = modules
        self._kernels: list[Kernel] = []
        self._entries: list[Function] = []
        self._compiled: list[Function] = []
        self._looked = False
        self._impossible = os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0")
        _ALL.add(self)

    @property
    def compiled(self) -> bool:
        """Whether a call now runs compiled code."""
        return bool(self._compiled) and not _never

    def kernel(self, *arguments: Any, **options: Any) -> Callable[[Function], Function]:
        """Return a decorator for a kernel with arguments of these types.

        Call it as ``module.name``: that name is bound to the compiled code itself once there is some.
        """
        return self.overloaded([arguments], **options)

    def overloaded(self, signatures: Sequence[Signature], **options: Any) -> Callable[[Function], Function]:
        """Do as `kernel` does, for several lists of argument types."""

        def decorate(function: Function) -> Function:
            if self._looked:
                raise RuntimeError(f"{function.__name__} is defined after {self.what} was first used")
            number = len(self._kernels)

            @wraps(function)
            def entry(*values: Any) -> Any:
                if self._compiled and not _never:
                    return self._compiled[number](*values)
                return self._call(number, values)

            self._kernels.append(Kernel(function, signatures, self._options | options))
            self._entries.append(entry)
            return entry

        return decorate

    def expect(self, seconds: float) -> None:
        """Announce work that would take the interpreter at least so long. Cached code is loaded anyway."""
        if not (self._compiled or self._impossible or _never):
            with _lock(), off_the_clock:
                if self._is_due(seconds):
                    self.compile()

    def compile(self) -> None:
        """Load or compile the kernels now. If Numba cannot, say so and go on interpreting."""
        if self._compiled or self._impossible or _never:
            return
        with _lock(), off_the_clock:
            if self._compiled or self._impossible:
                return
            self._gather()
            try:
                from sc3opt.compiling.compiler import compiled

                if self._intrinsics:
                    import_module(self._intrinsics)
                self._compiled = compiled(self._kernels, self.what, self._cache)
            except MemoryError:
                raise
            except Exception as error:
                self._impossible = True
                why = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
                print(f"sc3opt: Numba cannot compile {self.what} ({why}), so it runs slowly", file=sys.stderr)
            self._bind()

    @cached_property
    def _cache(self) -> Cache:
        spec = find_spec(self._intrinsics) if self._intrinsics else None
        files = [Path(spec.origin)] if spec and spec.origin else []
        kernels = sorted(self._kernels, key=lambda k: (k.function.__module__, k.function.__name__))
        return Cache(self.what, digest(kernels, files + compiler_files()))

    def _bind(self) -> None:
        chosen = self._compiled if self.compiled else self._entries
        for kernel, function in zip(self._kernels, chosen, strict=True):
            if kernel.function.__qualname__ == kernel.function.__name__:
                kernel.function.__globals__[kernel.function.__name__] = function

    def _call(self, number: int, values: tuple[Any, ...]) -> Any:
        kernel = self._kernels[number]
        signature = next((kinds for kinds in kernel.signatures if fits(values, kinds)), None)
        if signature is None:
            raise TypeError(f"{kernel.function.__name__} does not take arguments of these types")
        with _lock():
            if not (self._compiled or self._impossible or _never):
                with off_the_clock:
                    if not self._is_due(0.0):
                        before = [(array, array.copy()) for array in writable(values, signature)]
                        started, end = thread_time(), perf_counter() + self._patience
                        try:
                            return interpret(kernel.function, values, signature, end)
                        except TooSlow:
                            for array, copy in before:
                                array[...] = copy
                        finally:
                            self._patience -= thread_time() - started
                    self.compile()
            if not self.compiled:
                return interpret(kernel.function, values, signature, _given_up)
        return self._compiled[number](*values)

    def _is_due(self, seconds: float) -> bool:
        first = self._gather()
        return _always or seconds >= self._patience or (first and self._cache.find() is not None)

    def _gather(self) -> bool:
        """Have all the kernels defined, and say whether this is their first use."""
        if self._looked:
            return False
        for module in self._modules:
            import_module(module)
        self._looked = True
        return True


def compile_now() -> None:
    """Compile every kernel that has been imported, and any other at its first call. Do so before timing."""
    global _always
    _always = True
    for kernels in list(_ALL):
        kernels.compile()


@contextmanager
def interpreted(seconds: float = math.inf) -> Iterator[None]:
    """Interpret every kernel meanwhile, to compare the two ways. After ``seconds`` they raise `TooSlow`."""
    before = _never, _given_up
    _forbid(True, perf_counter() + seconds)
    try:
        yield
    finally:
        _forbid(*before)


def _forbid(never: bool, end: float) -> None:
    global _never, _given_up
    _never, _given_up = never, end
    for kernels in list(_ALL):
        kernels._bind()
