"""Pyomo models: an instance goes in, a ``ConcreteModel`` comes out (docs/pyomo.md; models/ states them).

Every model has the items ``I``, components ``J`` and materials ``K``, counted from 0, and ``t``, ``k1[i]``,
``m1[j]``, ``k2[j]``, ``m2[k]`` and ``cost``, in the instance's own units.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.formulations.catalogue import FORMULATIONS, build
    from sc3opt.formulations.changes import cost_of, policy_of
    from sc3opt.formulations.exchange import export, read_solution

__all__ = ["FORMULATIONS", "build", "cost_of", "export", "policy_of", "read_solution"]

_HOMES = {
    "catalogue": ("FORMULATIONS", "build"),
    "exchange": ("export", "read_solution"),
    "changes": ("cost_of", "policy_of"),
}

__getattr__ = lazy_names(__name__, _HOMES)
