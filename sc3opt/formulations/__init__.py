"""Pyomo models: an instance goes in, a ``ConcreteModel`` comes out. models/ states them mathematically.

Every model has the items ``I``, counted from 0, and ``t``, ``k1[i]``, ``m1[i]``, ``k2[i]``, ``m2[i]``
and ``cost``, in the instance's own units, for constraints of your own to refer to.
"""

from sc3opt.formulations.catalogue import FORMULATIONS, build, export
from sc3opt.formulations.common import cost_of, policy_of

__all__ = ["FORMULATIONS", "build", "cost_of", "export", "policy_of"]
