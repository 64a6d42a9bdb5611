"""The formulations by name."""

from collections.abc import Callable

from sc3opt.bounds.ranges import Ranges, proven_ranges
from sc3opt.errors import InputError, UnsupportedError, suggestion
from sc3opt.formulations.changes import keep_record
from sc3opt.formulations.common import Model
from sc3opt.formulations.cycles.model import cycles_model
from sc3opt.formulations.selection.model import selection_model
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

FORMULATIONS: dict[str, Callable[[Ranges], Model]] = {"selection": selection_model, "cycles": cycles_model}


def builder(formulation: str) -> Callable[[Ranges], Model]:
    """Look a formulation up, or raise `InputError`."""
    if not isinstance(formulation, str) or formulation not in FORMULATIONS:
        hint = suggestion(formulation, FORMULATIONS)
        raise InputError(
            f"unknown formulation {quoted(formulation)}{hint}: choose {' or '.join(FORMULATIONS)}"
        )
    return FORMULATIONS[formulation]


def build(
    instance: Instance,
    formulation: str = "selection",
    cost_model: str = "paper",
    *,
    ceiling: float | None = None,
) -> Model:
    """Build a Pyomo model of the instance, side limits included.

    Parameters
    ----------
    ceiling
        Needed before you add constraints. Without it, the model holds only what the optimum of the
        instance as it stands can use. With it, ``cycles`` holds every policy that costs at most
        ``ceiling``, and ``selection`` every such ``t`` and ``k1`` with the best other integers.
    """
    make = builder(formulation)
    if not isinstance(instance, Instance):
        raise InputError(f"expected a sc3opt.Instance (sc3opt.read makes one), not {quoted(instance)}")
    if instance.extensions:
        raise UnsupportedError(
            "an instance with an extension has no one model to build or export, since its ranges are found "
            "while it is solved: solve it with the method scip"
        )
    ranges = proven_ranges(instance, cost_model, ceiling=ceiling)
    keep_record(model := make(ranges), instance, formulation, cost_model, ranges)
    return model
