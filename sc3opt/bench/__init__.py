"""Benchmark studies: run methods on instances in isolation, store every run, and load the results.

The names in ``__all__`` are the public interface (docs/benchmarking.md). They are imported on first use,
so that child processes start without pandas.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.bench.assessment import Assessment, assess
    from sc3opt.bench.merge import merge_results
    from sc3opt.bench.results import (
        factors,
        load_details,
        load_policy,
        load_results,
        load_sessions,
        load_traces,
    )
    from sc3opt.bench.runner import run_study
    from sc3opt.bench.study import Generated, MethodSpec, Study
    from sc3opt.bench.study_file import read_study
    from sc3opt.bench.tuning import rank_settings

__all__ = [
    "Assessment",
    "Generated",
    "MethodSpec",
    "Study",
    "assess",
    "factors",
    "load_details",
    "load_policy",
    "load_results",
    "load_sessions",
    "load_traces",
    "merge_results",
    "rank_settings",
    "read_study",
    "run_study",
]

_HOMES = {
    "assessment": ("Assessment", "assess"),
    "merge": ("merge_results",),
    "results": ("factors", "load_details", "load_policy", "load_results", "load_sessions", "load_traces"),
    "runner": ("run_study",),
    "study": ("Generated", "MethodSpec", "Study"),
    "study_file": ("read_study",),
    "tuning": ("rank_settings",),
}

__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
