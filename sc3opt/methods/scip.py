"""The public names of the method ``scip``, whose code is in `sc3opt.methods.mip`."""

from sc3opt.methods.mip.scip import scip, solve_model

__all__ = ["scip", "solve_model"]
