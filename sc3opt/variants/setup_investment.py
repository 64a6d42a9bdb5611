"""Setup investment: each setup cost can be cut, at a charge that grows with the logarithm of the cut."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, refuse, stated_for


def setup_investment(model: Any, instance: Instance) -> Any:
    """Return the ``charge`` less the setup cost saved. ``least_setup_share`` is a tenth unless given."""
    stated_for(instance, "jrp", "jrd")
    was, charge, least = instance.setup_cost.tolist(), read(instance, "charge"), [0.1] * len(instance)
    if "least_setup_share" in instance.data:
        least = read(instance, "least_setup_share", positive=True)
        refuse(instance, "least_setup_share", [share > 1 for share in least], "must be at most 1")
    model.setup = pyo.Var(model.I, bounds=lambda m, i: (least[i] * was[i], was[i]))
    return sum(
        (model.setup[i] - was[i]) / model.T[i] + charge[i] * pyo.log(was[i] / model.setup[i])
        for i in model.I
        if was[i] > 0
    )
