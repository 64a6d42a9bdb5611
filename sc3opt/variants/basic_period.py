"""Lot scheduling on one machine, by a basic period: a run of every item fits into ``t``."""

from typing import Any

import pyomo.environ as pyo

from sc3opt.errors import InputError
from sc3opt.problem.instance import Instance
from sc3opt.variants.inputs import read, stated_for


def basic_period(model: Any, instance: Instance) -> None:
    """Add the machine's limit, from ``setup_time`` and ``share``, the demand over the production rate."""
    stated_for(instance, "jrp")
    setup_time, share = read(instance, "setup_time"), read(instance, "share")
    if (busy := sum(share)) > 1 or (busy == 1 and any(setup_time)):
        raise InputError(f"the data 'share' adds up to {busy:g}, which leaves the machine too little time")
    model.fits = pyo.Constraint(expr=sum(setup_time) + sum(share[i] * model.T[i] for i in model.I) <= model.t)
