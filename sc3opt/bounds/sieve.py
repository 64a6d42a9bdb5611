"""Sifting the choices in one cell of ``t``, by their costs at its two ends (docs/bounds.md).

Times ``t``, any policy's cost is concave in ``t**2``. So within a cell it is at least a weighted sum of its
costs at the ends, whose weights add up to between `_shrinkage` and 1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.choices import NODES, PARENT, Choices, Values
from sc3opt.bounds.convex import MARGIN, Span
from sc3opt.bounds.relaxation import Relaxation
from sc3opt.bounds.ties import Ties
from sc3opt.problem.arrays import Flags, Floats

_FEW = 40  # With no more choices to spare, other prices are not worth trying.
_REPRICINGS = 8


class Cell(NamedTuple):
    """A range of ``t`` with the choices that it may need.

    Attributes
    ----------
    lots
        The span of each item's ``T`` that the choices were listed for.
    relaxation
        Holds the best prices found for the cell.
    bound, loss
        No feasible policy among the choices costs less; and what the cell's width takes off that.
    """

    t: Span
    choices: Choices
    lots: Span
    relaxation: Relaxation
    bound: float = -math.inf
    loss: float = math.inf


def sift(cell: Cell, level: float, noise: float, ties: Ties, checkpoint: Callable[[], None]) -> Cell | None:
    """Drop the choices that lift the priced cost above ``level``, and untied ones that another beats."""
    if (fitting := _fitting(cell)) is None:
        return None
    cell, priced = fitting, fitting.relaxation
    choices = sifted = cell.choices
    ends, shrinkage = np.array(cell.t)[:, None], _shrinkage(cell.t)
    best, steps = -math.inf, _Steps(priced)
    for turn in range(_REPRICINGS + 1):
        checkpoint()
        own = choices.values(priced.form, ends)
        least, below = choices.least(own)
        least += priced.form.root_value(ends[:, 0])
        lowest = float(least.min())
        margin = MARGIN * abs(level) + 1e-12 * priced.refund + noise
        value, loss = lowest - priced.refund - margin, max(lowest, 0) * (1 - shrinkage)
        if value - loss > level:
            return None
        if value - loss > best:
            best = value - loss
            cell = cell._replace(relaxation=priced, bound=max(cell.bound, best), loss=loss)
        most = level + priced.refund + margin
        room = (most / shrinkage if most > 0 else most) - least[:, None]
        kept = {node: (regret <= room).any(axis=0) for node, regret in choices.regrets(below).items()}
        if turn == 0 and not all(flags.all() for flags in ties):
            for node, beaten in _beaten(choices, cell, own, below, ties).items():
                kept[node] &= ~beaten
        if (left := choices.keep(kept)) is None:
            return None
        sifted = left
        if not (len(priced.prices) and ties.T.any()) or sifted.surplus <= _FEW:
            break
        end = int(least.argmin())
        integers = choices.integers(choices.cheapest({node: below[node][end] for node in NODES}))
        priced = steps.next(priced, value, priced.excess(ends[end, 0], *integers), level + 2 * loss)
        choices = sifted
    return cell._replace(choices=sifted)


def _shrinkage(t: Span) -> float:
    return 2 * math.sqrt(t.low) * math.sqrt(t.high) / (t.low + t.high)


def _fitting(cell: Cell) -> Cell | None:
    """Keep the ``k1`` that put ``T`` within its span, and the part of the cell where every item has one."""
    lots, (low, high) = cell.choices.levels["T"], cell.t
    shortest = cell.lots.low[lots.part] / lots.value * (1 - 1e-15)
    longest = cell.lots.high[lots.part] / lots.value * (1 + 1e-15)
    for _ in range(20):
        fits = (shortest <= high) & (longest >= low)
        before = low, high
        low = max(low, float(lots.least(np.where(fits, shortest, np.inf)).max()))
        high = min(high, -float(lots.least(np.where(fits, -longest, 0.0)).max()))
        if low > high:
            return None
        if before == (low, high):
            break
    choices = cell.choices.keep({"T": fits})
    return None if choices is None else cell._replace(t=Span(low, high), choices=choices)


def _beaten(choices: Choices, cell: Cell, own: Values, below: Values, ties: Ties) -> dict[str, Flags]:
    """Find the choices that are no cheaper, anywhere in the cell, than their group's best for its middle."""
    upper, beaten = _from_above(choices, cell, own), {}
    for node in reversed(NODES):
        level = choices.levels[node]
        if node == "T":  # Only a lot that is allowed in all of the cell can stand in for another.
            limits, (low, high) = cell.relaxation.limits, cell.t
            allowed = level.value * low >= limits.shortest[level.part]
            allowed &= level.value * high <= limits.caps[level.part]
            upper[node] = np.where(allowed, upper[node], np.inf)
        best = level.cheapest(upper[node][0] + upper[node][1])
        rival = upper[node].take(best, axis=-1)
        beaten[node] = (below[node] >= level.spread(rival)).all(axis=0) & ~getattr(ties, node)[level.part]
        beaten[node][best] = False
        if node in PARENT:
            upper[PARENT[node]] = upper[PARENT[node]] + level.per_parent(rival)
    return beaten


def _from_above(choices: Choices, cell: Cell, own: Values) -> Values:
    """Raise safety stock at the ends to a curve ``F / t + G t`` that touches it in the middle, from above."""
    upper, safety = dict(own), cell.relaxation.form.safety
    if safety is not None:
        ends, middle = np.array(cell.t)[:, None], math.sqrt(cell.t.low * cell.t.high)
        for node in ("T", "U"):
            part, cycle = choices.levels[node].part, choices.cycles[node]
            price, lead = (values[part] for values in getattr(safety, node))
            root = np.sqrt(cycle * middle + lead)
            slope = cycle / (2 * root)
            curve = slope * ends + (root - slope * middle) / _shrinkage(cell.t)
            upper[node] = own[node] + price * np.maximum(curve - np.sqrt(cycle * ends + lead), 0)
    return upper


class _Steps:
    """Polyak's steps towards prices that lift a bound to a target, each bent so as not to undo the last."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._direction: Floats = np.zeros(len(relaxation.prices))
        self._best, self._length = -math.inf, 1.0

    def next(self, priced: Relaxation, value: float, excess: Floats, target: float) -> Relaxation:
        """Return the relaxation at the next prices, given the bound and the excess at these."""
        self._length *= 1.0 if value > self._best else 0.5
        self._best = max(self._best, value)
        worth, last = priced.prices * priced.allowed, self._direction
        slope = np.where((worth > 0) | (excess > 0), excess, 0.0)
        if (against := float(slope @ last)) < 0:
            slope = slope - against / float(last @ last) * last
        if (square := float(slope @ slope)) < 1e-30:
            return priced
        step = self._length * (target - value) / square * slope
        most = 0.1 * self._length * (worth.sum() + 0.1 * abs(target))
        step *= min(1.0, most / max(float(np.abs(step).max()), 1e-300))
        self._direction = slope
        return priced.at_prices(np.maximum(worth + step, 0) / priced.allowed)
