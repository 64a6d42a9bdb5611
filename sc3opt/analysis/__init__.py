"""What can be learnt about a plan: comparisons, the cost of limits, simulation and sensitivity.

The names in ``__all__``, and those of `sc3opt.analysis.plots`, are the public interface (docs/python.md).
They are imported on first use, so that ``sc3opt solve`` does not wait for them.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.analysis.comparison import Comparison, Independent, compare, independent_ordering
    from sc3opt.analysis.limits import LimitCost, limit_costs
    from sc3opt.analysis.sensitivities import Sensitivity, sensitivity
    from sc3opt.analysis.simulation.cross_check import Simulation, simulate
    from sc3opt.analysis.simulation.schedule import schedule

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
    "comparison": ("Comparison", "Independent", "compare", "independent_ordering"),
    "limits": ("LimitCost", "limit_costs"),
    "sensitivities": ("Sensitivity", "sensitivity"),
    "simulation.cross_check": ("Simulation", "simulate"),
    "simulation.schedule": ("schedule",),
}

__getattr__ = lazy_names(__name__, _HOMES)
