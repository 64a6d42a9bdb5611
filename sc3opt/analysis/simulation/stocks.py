"""Stock curves: what has come in, less what has gone out.

A curve is linear between events, so trapezoids integrate it exactly. Each stock is empty before the
first transfer of a period and after the last, and those lie at most a period apart: the curve of one
period is therefore that of the steady state.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sc3opt.analysis.simulation.chains import Stock
from sc3opt.analysis.simulation.events import Events, Flows
from sc3opt.problem.arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class Curve:
    """One stock of some parts over a period of each.

    Attributes
    ----------
    part, time, before, after
        An entry per corner, by part and then by time, with the level just before and just after it.
    noise, period
        An entry per part: the level that rounding alone can explain, and when the curve repeats.
    """

    part: Ints
    time: Floats
    before: Floats
    after: Floats
    noise: Floats
    period: Floats

    @property
    def _first(self) -> Ints:
        return np.searchsorted(self.part, np.arange(len(self.noise)))

    @property
    def average(self) -> Floats:
        """Each part's average stock over time. A shortage counts as negative stock."""
        widths = np.where(np.diff(self.part) == 0, np.diff(self.time), 0.0)
        pieces = np.append(widths * (self.after[:-1] + self.before[1:]) / 2, 0.0)
        return np.add.reduceat(pieces, self._first) / self.period

    @property
    def peak(self) -> Floats:
        """Each part's highest stock."""
        return np.maximum.reduceat(np.maximum(self.before, self.after), self._first)

    @property
    def shortfall(self) -> Floats:
        """Each part's deepest shortage, as a positive number of units."""
        depth = -np.minimum.reduceat(np.minimum(self.before, self.after), self._first)
        return np.where(depth > self.noise, depth, 0.0)


def stock_curve(events: Events, stock: Stock) -> Curve:
    """Follow one stock through the events."""
    inflow, outflow = events[stock.filled_by], events[stock.emptied_by]
    marks = [_keys(flows.part, time) for flows in (inflow, outflow) for time in (flows.start, flows.end)]
    corners = np.sort(np.concatenate(marks), kind="stable")
    corners = corners[np.append(True, corners[1:] != corners[:-1])]
    part, time = corners.real.astype(np.int64), corners.imag
    before = _moved(inflow, corners, "left") - _moved(outflow, corners, "left")
    after = _moved(inflow, corners, "right") - _moved(outflow, corners, "right")
    return Curve(part, time, before, after, _noise(inflow) + _noise(outflow), inflow.period)


def _keys(part: Ints, time: Floats) -> NDArray[Any]:
    # NumPy orders complex numbers by their real part and then their imaginary part: by part, then time.
    return part + 1j * time


def _moved(flows: Flows, corners: NDArray[Any], side: Literal["left", "right"]) -> Floats:
    """Return the units moved up to each corner; ``right`` includes what moves at that very instant.

    Finished transfers are counted, not summed, so that rounding does not build up along the curve.
    """
    part, time, counts = corners.real.astype(np.int64), corners.imag, flows.counts
    following = np.searchsorted(_keys(flows.part, flows.end), corners, side)
    finished = following - (np.cumsum(counts) - counts)[part]
    current = np.minimum(following, len(flows.part) - 1)
    progress = np.clip(ratio(time - flows.start[current], (flows.end - flows.start)[current]), 0.0, 1.0)
    return (finished + np.where(finished < counts[part], progress, 0.0)) * flows.quantity[part]


def _noise(flows: Flows) -> Floats:
    """Bound the error in units moved: of the total itself, and from the last digits of a run's times."""
    clock = ratio(np.maximum(np.abs(flows.start), np.abs(flows.end)), flows.end - flows.start)
    transfers = np.bincount(flows.part, 1 + clock, minlength=len(flows.quantity))
    return 16 * np.finfo(np.float64).eps * transfers * flows.quantity
