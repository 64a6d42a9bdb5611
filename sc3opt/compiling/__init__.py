"""Kernels: plain Python functions that are interpreted until compiling them with Numba is worth the wait.

docs/architecture.md says how to write one. Numba is imported only to compile, or to load compiled code.
"""

from sc3opt.compiling.interpreter import TooSlow
from sc3opt.compiling.kernels import Kernels, compile_now, interpreted
from sc3opt.compiling.source import Array, Record, by_reference, helper, subroutine

__all__ = [
    "Array",
    "Kernels",
    "Record",
    "TooSlow",
    "by_reference",
    "compile_now",
    "helper",
    "interpreted",
    "subroutine",
]
