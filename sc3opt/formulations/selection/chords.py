"""A linear relaxation for HiGHS: chords under ``log F + log G`` (models/chords.md)."""

import itertools
import math
from collections.abc import Iterable, Mapping

import pyomo.environ as pyo

from sc3opt.formulations.common import SCALE, Model
from sc3opt.formulations.selection.model import PERCENT

AXES = ("dF", "dG")


def set_chords(model: Model, knots: Mapping[str, Iterable[float]]) -> None:
    """Give a `hull_model` an objective at or below ``2 SCALE log(cost / reference)``, equal at the knots.

    The new variables take the values that go with the model's present solution, which so stays a start.
    """
    model.del_component("chords")
    model.chords = block = pyo.Block()
    block.rows = pyo.ConstraintList()
    pieces = {axis: _pieces(getattr(model, axis).bounds, knots[axis]) for axis in AXES}
    index = [(axis, number) for axis in AXES for number in range(len(pieces[axis]))]
    block.used = pyo.Var(index, domain=pyo.Binary, initialize=0)
    block.along = pyo.Var(index, bounds=(0, 1), initialize=0)
    total = 0
    for axis in AXES:
        place = 0
        for number, (left, right) in enumerate(pieces[axis]):
            used, along = block.used[axis, number], block.along[axis, number]
            block.rows.add(along <= used)
            place += left * used + (right - left) * along
            total += _log(left) * used + (_log(right) - _log(left)) * along
        _place(block, axis, pieces[axis], getattr(model, axis).value)
        block.rows.add(sum(block.used[axis, :]) == 1)
        block.rows.add(getattr(model, axis) == place)
    block.objective = pyo.Objective(expr=total)


def chord_cost(model: Model, objective: float) -> float:
    """Convert a bound on that objective to a bound on the cost."""
    return model.reference.value * math.exp(objective / (2 * SCALE))


def _place(block: Model, axis: str, pieces: list[tuple[float, float]], value: float) -> None:
    number = sum(right < value for _, right in pieces[:-1])
    left, right = pieces[number]
    block.used[axis, number] = 1
    block.along[axis, number] = min(max((value - left) / (right - left), 0.0), 1.0)


def _log(change: float) -> float:
    return SCALE * math.log1p(change / PERCENT)


def _pieces(bounds: tuple[float, float], knots: Iterable[float]) -> list[tuple[float, float]]:
    low, high = bounds
    return list(itertools.pairwise([low, *sorted({knot for knot in knots if low < knot < high}), high]))
