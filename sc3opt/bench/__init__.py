"""Benchmark studies: run methods on instances in isolation, store every run, and load the results.

The names in ``__all__`` are the public interface (docs/benchmarking.md). They are imported on first use,
so that child processes start without pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sc3opt.bench.results import load_policy, load_results, load_sessions
    from sc3opt.bench.runner import run_study
    from sc3opt.bench.study import Generated, MethodSpec, Study
    from sc3opt.bench.study_file import read_study

__all__ = [
    "Generated",
    "MethodSpec",
    "Study",
    "load_policy",
    "load_results",
    "load_sessions",
    "read_study",
    "run_study",
]

_HOMES = {
    "Generated": "study",
    "MethodSpec": "study",
    "Study": "study",
    "load_policy": "results",
    "load_results": "results",
    "load_sessions": "results",
    "read_study": "study_file",
    "run_study": "runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
