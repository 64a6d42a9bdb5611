"""Figures for one instance. Each function returns a Matplotlib figure, and needs no screen."""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.analysis.plots.breakdown import breakdown_plot
    from sc3opt.analysis.plots.convergence import convergence_plot
    from sc3opt.analysis.plots.cost import cost_plot
    from sc3opt.analysis.plots.drawing import save_plot
    from sc3opt.analysis.plots.stock import stock_plot
    from sc3opt.analysis.plots.sweep import sensitivity_plot

__all__ = ["breakdown_plot", "convergence_plot", "cost_plot", "save_plot", "sensitivity_plot", "stock_plot"]

_HOMES = {
    "breakdown": ("breakdown_plot",),
    "convergence": ("convergence_plot",),
    "cost": ("cost_plot",),
    "drawing": ("save_plot",),
    "stock": ("stock_plot",),
    "sweep": ("sensitivity_plot",),
}

__getattr__ = lazy_names(__name__, _HOMES)
