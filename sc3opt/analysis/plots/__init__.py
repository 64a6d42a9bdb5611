"""Figures for one instance. Each function returns a Matplotlib figure, and needs no screen."""

from sc3opt.analysis.plots.breakdown import breakdown_plot
from sc3opt.analysis.plots.convergence import convergence_plot
from sc3opt.analysis.plots.cost import cost_plot
from sc3opt.analysis.plots.drawing import save_plot
from sc3opt.analysis.plots.stock import stock_plot
from sc3opt.analysis.plots.sweep import sensitivity_plot

__all__ = ["breakdown_plot", "convergence_plot", "cost_plot", "save_plot", "sensitivity_plot", "stock_plot"]
