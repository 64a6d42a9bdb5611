"""A calendar: orders go out every so many days or weeks."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read


def calendar(model: Any, instance: Instance) -> None:
    """Make ``t`` a whole number of ``steps``, each as long as the data ``step``."""
    model.steps = pyo.Var(domain=pyo.PositiveIntegers)
    model.calendar = pyo.Constraint(expr=model.t / read(instance, "step", None, positive=True) == model.steps)
