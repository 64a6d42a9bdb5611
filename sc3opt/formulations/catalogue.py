"""The formulations by name, and writing one to a file."""

import io
from collections.abc import Callable
from pathlib import Path

from pyomo.repn.plugins.nl_writer import NLWriter

from sc3opt.bounds.ranges import Ranges, proven_ranges
from sc3opt.errors import InputError, suggestion
from sc3opt.files.atomic import atomic_write, check_writable
from sc3opt.formulations.common import Model
from sc3opt.formulations.cycles import cycles_model
from sc3opt.formulations.selection import selection_model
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
        ``ceiling``, and ``selection`` every such ``t`` and ``k1`` with the best other integers. If
        your model's optimum costs no more than that, it is the optimum over all positive integers.
    """
    return builder(formulation)(proven_ranges(instance, cost_model, ceiling=ceiling))


def export(
    instance: Instance,
    path: str | Path,
    formulation: str = "selection",
    cost_model: str = "paper",
    overwrite: bool = False,
) -> None:
    """Write a model in AMPL's .nl format; comments give the variables' names and the objective's meaning."""
    if Path(path).suffix.lower() != ".nl":
        raise InputError(f"{path}: a model is written in AMPL's .nl format, so its name must end in .nl")
    check_writable(path, overwrite=overwrite)
    model = build(instance, formulation, cost_model)
    # The first line of the file carries the model's name.
    model.name = (
        f"{formulation}: cost = {model.reference.value!r} * (1 + objective / 1e4) ^ (1 / {model.power.value})"
    )
    text = io.StringIO()
    NLWriter().write(
        model,
        text,
        io.StringIO(),
        io.StringIO(),
        symbolic_solver_labels=True,
        linear_presolve=False,
        export_defined_variables=False,
    )
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(text.getvalue().encode())
