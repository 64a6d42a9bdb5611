"""Writing a model for another solver, and reading that solver's solution back as a policy."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from sc3opt.errors import InputError, PolicyError
from sc3opt.files.atomic import atomic_write, check_writable
from sc3opt.formulations.catalogue import build
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, Policy

_WHOLE = 1e-3  # How far from an integer a solver's tolerances can leave one.


def export(
    instance: Instance,
    path: str | Path,
    formulation: str = "selection",
    cost_model: str = "paper",
    overwrite: bool = False,
) -> None:
    """Write a model in AMPL's .nl format; comments give the variables' names and the objective's meaning.

    The variables ``policy.k1[i]`` and so on hold the integers, for `read_solution`.
    """
    if Path(path).suffix.lower() != ".nl":
        raise InputError(f"{path}: a model is written in AMPL's .nl format, so its name must end in .nl")
    check_writable(path, overwrite=overwrite)
    model = build(instance, formulation, cost_model)
    model.policy = block = pyo.Block()
    block.rows = pyo.ConstraintList()
    for name in instance.integers:
        integers = model.component(name)
        block.add_component(name, copies := pyo.Var(integers.index_set(), bounds=(1, None)))
        for part, integer in integers.items():
            copies[part].value = round(pyo.value(integer))
            block.rows.add(copies[part] == integer)
    # The first line of the file carries the model's name.
    model.name = (
        f"{formulation}: cost = {model.reference.value!r} * (1 + objective / 1e4) ^ (1 / {model.power.value})"
    )
    text = io.StringIO()
    options = {"symbolic_solver_labels": True, "linear_presolve": False, "export_defined_variables": False}
    NLWriter().write(model, text, io.StringIO(), io.StringIO(), **options)
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(text.getvalue().encode())


def read_solution(path: str | Path, solution: str | Path | Mapping[str, float] | Sequence[float]) -> Policy:
    """Return the policy in a solution of an exported model. ``t`` is left to the scorer.

    Parameters
    ----------
    path
        The .nl file.
    solution
        A .sol file in AMPL's format or in SCIP's; the variables' values in the file's order; or their values
        by name, as in the file's comments or as SCIP numbers them (``x0``, ``b1``, ``i2``).
    """
    names = _names(path)
    source = str(solution) if isinstance(solution, str | Path) else "the solution"
    if isinstance(solution, str | Path):
        solution = _parsed(source, _text(solution))
    if isinstance(solution, Mapping):
        numbered = {int(key[1:]): v for key, v in solution.items() if re.fullmatch(r"[xbi]\d+", str(key))}
        values = [solution.get(name, numbered.get(place)) for place, name in enumerate(names)]
    elif len(values := list(solution)) != len(names):
        raise PolicyError(f"{source} has {len(values):,} values, but {path} has {len(names):,} variables")
    found: dict[str, dict[int, int]] = {}
    for name, value in zip(names, values, strict=True):
        if match := re.fullmatch(rf"policy\.({'|'.join(INTEGERS)})\[(\d+)\]", name):
            found.setdefault(match[1], {})[int(match[2])] = _whole(source, path, name, value)
    if not found:
        raise InputError(f"{path} has no variables policy.k1[...]: export the model again, and solve that")
    return Policy(**{name: [parts[part] for part in sorted(parts)] for name, parts in found.items()})  # type: ignore[arg-type]


def _whole(source: str, path: str | Path, name: str, value: Any) -> int:
    with suppress(TypeError, ValueError, OverflowError):
        if round(value) >= 1 and abs(value - round(value)) <= _WHOLE:
            return round(value)
    given = "no value" if value is None else f"the value {value!r}"
    raise PolicyError(f"{source} is no solution of {path}: it has {given} for the positive integer {name}")


def _text(path: str | Path) -> str:
    try:
        return Path(path).read_text("utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error


def _names(path: str | Path) -> list[str]:
    """Return the variables' names, which stand in the comments on their bounds."""
    lines = iter(_text(path).splitlines())
    for line in lines:
        if head := re.match(r"b\s+#(\d+) bounds", line):
            return [next(lines, "").partition("#")[2].strip() for _ in range(int(head[1]))]
    raise InputError(f"{path} is not a model that sc3opt has exported")


def _parsed(source: str, text: str) -> list[float] | dict[str, float]:
    lines = [line.strip() for line in text.splitlines()]
    with suppress(ValueError, IndexError):
        if "Options" not in lines:  # SCIP's own format: a name and a value on each line.
            return {
                words[0]: float(words[1])
                for words in map(str.split, lines)
                if words and words[-1].startswith("(obj:")
            }
        # After the solver's options come four counts: constraints, their duals, variables, and their values.
        numbers = lines[lines.index("Options") + 1 :]
        options = int(numbers[0])
        extra = options > 4  # Then two of them are not listed, and a tolerance follows the counts.
        first = 1 + options - 2 * extra
        _, duals, _, count = map(int, numbers[first : first + 4])
        first += 4 + extra + duals
        ending = re.fullmatch(r"objno \d+ (\d+)", "".join(numbers[first + count : first + count + 1]))
        if ending and (200 <= int(ending[1]) < 400 or int(ending[1]) >= 500):
            count = 0
        if count:
            return [float(number) for number in numbers[first : first + count]]
        return {}
    raise InputError(f"{source} is not a solution in AMPL's .sol format, nor in SCIP's")
