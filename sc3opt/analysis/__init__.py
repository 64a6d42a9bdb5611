"""What can be learnt about a plan: comparisons, the cost of limits, simulation and sensitivity.

The names in ``__all__``, and those of `sc3opt.analysis.plots`, are the public interface (docs/planning.md).
They are imported on first use, so that ``sc3opt solve`` does not wait for them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sc3opt.analysis.comparison import Comparison, compare
    from sc3opt.analysis.independent import Independent, independent_ordering
    from sc3opt.analysis.pricing import LimitCost, limit_costs
    from sc3opt.analysis.simulation import Simulation, simulate
    from sc3opt.analysis.sweep import Sensitivity
    from sc3opt.analysis.timetable import schedule
    from sc3opt.analysis.varying import sensitivity

__all__ = [
    "Comparison",
    "Independent",
    "LimitCost",
    "Sensitivity",
    "Simulation",
    "compare",
    "independent_ordering",
    "limit_costs",
    "schedule",
    "sensitivity",
    "simulate",
]

_HOMES = {
    "comparison": ("Comparison", "compare"),
    "independent": ("Independent", "independent_ordering"),
    "pricing": ("LimitCost", "limit_costs"),
    "simulation": ("Simulation", "simulate"),
    "sweep": ("Sensitivity",),
    "timetable": ("schedule",),
    "varying": ("sensitivity",),
}


def __getattr__(name: str) -> Any:
    if homes := [home for home, names in _HOMES.items() if name in names]:
        return getattr(import_module(f"{__name__}.{homes[0]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
