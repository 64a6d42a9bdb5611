"""The five stock curves: what has come in, less what has gone out.

A curve is linear between events, so trapezoids integrate it exactly. Each stock is empty before the
first transfer of a period and after the last, and those lie at most a period apart: the curve of one
period is therefore that of the steady state.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sc3opt.analysis.simulation.events import Events, Flows
from sc3opt.problem.arrays import Floats, Ints, ratio


class Stock(NamedTuple):
    """A place where units wait: the `Events` that fill and empty it, and who pays which holding cost."""

    label: str
    filled_by: str
    emptied_by: str
    layer: str
    kind: str
    holding_cost: str


STOCKS = {
    "retailers": Stock(
        "retailers' goods", "deliveries", "sales", "retailers", "holding", "retailer_holding_cost"
    ),
    "manufacturer_goods": Stock(
        "manufacturer's goods",
        "manufacturer_runs",
        "deliveries",
        "manufacturer",
        "holding",
        "manufacturer_holding_cost",
    ),
    "manufacturer_components": Stock(
        "manufacturer's components",
        "component_orders",
        "manufacturer_runs",
        "manufacturer",
        "input_holding",
        "component_holding_cost",
    ),
    "supplier_components": Stock(
        "supplier's components",
        "supplier_runs",
        "component_orders",
        "supplier",
        "holding",
        "component_holding_cost",
    ),
    "supplier_material": Stock(
        "supplier's material",
        "material_orders",
        "supplier_runs",
        "supplier",
        "input_holding",
        "material_holding_cost",
    ),
}


@dataclass(frozen=True)
class Curve:
    """One stock of some items over a period of each.

    Attributes
    ----------
    item, time, before, after
        An entry per corner, by item and then by time, with the level just before and just after it.
    noise
        An entry per item: the level that rounding alone can explain.
    """

    item: Ints
    time: Floats
    before: Floats
    after: Floats
    noise: Floats

    @property
    def _first(self) -> Ints:
        return np.searchsorted(self.item, np.arange(len(self.noise)))

    @property
    def area(self) -> Floats:
        """Each item's integral of stock over time. A shortage counts as negative stock."""
        widths = np.where(np.diff(self.item) == 0, np.diff(self.time), 0.0)
        pieces = np.append(widths * (self.after[:-1] + self.before[1:]) / 2, 0.0)
        return np.add.reduceat(pieces, self._first)

    @property
    def peak(self) -> Floats:
        """Each item's highest stock."""
        return np.maximum.reduceat(np.maximum(self.before, self.after), self._first)

    @property
    def shortfall(self) -> Floats:
        """Each item's deepest shortage, as a positive number of units."""
        depth = -np.minimum.reduceat(np.minimum(self.before, self.after), self._first)
        return np.where(depth > self.noise, depth, 0.0)


def stock_curve(events: Events, stock: Stock) -> Curve:
    """Follow one stock through the events."""
    inflow, outflow = getattr(events, stock.filled_by), getattr(events, stock.emptied_by)
    marks = [_keys(flows.item, time) for flows in (inflow, outflow) for time in (flows.start, flows.end)]
    corners = np.sort(np.concatenate(marks), kind="stable")
    corners = corners[np.append(True, corners[1:] != corners[:-1])]
    item, time = corners.real.astype(np.int64), corners.imag
    before = _moved(inflow, corners, "left") - _moved(outflow, corners, "left")
    after = _moved(inflow, corners, "right") - _moved(outflow, corners, "right")
    return Curve(item, time, before, after, _noise(inflow) + _noise(outflow))


def _keys(item: Ints, time: Floats) -> NDArray[Any]:
    # NumPy orders complex numbers by their real part and then their imaginary part: by item, then time.
    return item + 1j * time


def _moved(flows: Flows, corners: NDArray[Any], side: Literal["left", "right"]) -> Floats:
    """Return the units moved up to each corner; ``right`` includes what moves at that very instant.

    Finished transfers are counted, not summed, so that rounding does not build up along the curve.
    """
    item, time, counts = corners.real.astype(np.int64), corners.imag, flows.counts
    following = np.searchsorted(_keys(flows.item, flows.end), corners, side)
    finished = following - (np.cumsum(counts) - counts)[item]
    current = np.minimum(following, len(flows.item) - 1)
    progress = np.clip(ratio(time - flows.start[current], (flows.end - flows.start)[current]), 0.0, 1.0)
    return (finished + np.where(finished < counts[item], progress, 0.0)) * flows.quantity[item]


def _noise(flows: Flows) -> Floats:
    """Bound the error in units moved: of the total itself, and from the last digits of a run's times."""
    clock = ratio(np.maximum(np.abs(flows.start), np.abs(flows.end)), flows.end - flows.start)
    transfers = np.bincount(flows.item, 1 + clock, minlength=len(flows.quantity))
    return 16 * np.finfo(np.float64).eps * transfers * flows.quantity
