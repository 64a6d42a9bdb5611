"""One item's stocks under drawn demand.

Each layer orders what was sold since its last review, and what it cannot supply waits. Its stock is
then its order-up-to level, less the demand since the last order that has arrived, less whatever was
missing from that order. Nothing earlier matters, so a cycle of the steady state can be drawn on its own,
by following one order up the chain. The cycles are independent, and need no warming up.

At one instant a layer ships first and receives afterwards. Quantities are in units of the item.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sc3opt.problem.arrays import Flags, Floats, Ints


class Store(NamedTuple):
    """A stock that is reviewed once a cycle. Arrays stand for an item's retailers, or its components."""

    cycle: Any
    lead_time: Any
    safety_stock: Any


class Served(NamedTuple):
    """Whether each drawn cycle ends without a stock-out, for the same demand, and was supplied in full."""

    assumed: Flags
    passed_down: Flags
    supplied: Flags


@dataclass(frozen=True)
class Demand:
    """An item's demand: normal over any span of time, and independent between spans."""

    mean: float
    deviation: float
    rng: np.random.Generator
    cycles: int

    def surplus(self, span: Any, deviation: Any = None, rows: int | None = None) -> Floats:
        """Draw, for each cycle, how far the demand over a span lies above its mean."""
        size = self.cycles if rows is None else (rows, self.cycles)
        scale = self.deviation if deviation is None else deviation
        return scale * np.sqrt(span) * self.rng.standard_normal(size)

    def left(self, store: Store, span: Any, surplus: Floats) -> Floats:
        """Return the stock that remains of a store's order-up-to level, ``span`` after a review."""
        return store.safety_stock + self.mean * (store.cycle + store.lead_time - span) - surplus

    def served(
        self, store: Store, missing: Any = 0.0, deviation: Any = None, rows: int | None = None
    ) -> Served:
        """Look at a stock just before the next order arrives, when the last one came ``missing`` short."""
        span = store.cycle + store.lead_time
        stock = self.left(store, span, self.surplus(span, deviation, rows))
        return Served(stock >= 0, stock >= missing, np.broadcast_to(missing == 0, stock.shape))


def components_missing(demand: Demand, suppliers: Store, cycle: float, k2: Ints) -> Floats:
    """Draw by how much the scarcest component cuts one of the manufacturer's lots, ordered every ``cycle``.

    The suppliers' arrays have a row per component. All of them serve the same demand.
    """
    lot = demand.rng.integers(2**62, size=demand.cycles)
    spans = cycle * _age(lot, k2, suppliers.lead_time / cycle)
    order = np.argsort(spans, axis=0)
    steps = np.diff(np.take_along_axis(spans, order, axis=0), axis=0, prepend=0.0)
    surplus = np.empty_like(spans)
    np.put_along_axis(surplus, order, np.cumsum(demand.surplus(steps, rows=len(spans)), axis=0), axis=0)
    return np.maximum(-demand.left(suppliers, spans, surplus).min(axis=0), 0.0)


def goods_missing(demand: Demand, manufacturer: Store, missing: Floats, t: float, k1: int) -> Floats:
    """Draw how much the manufacturer owes the retailers after a delivery, its last lot being cut so."""
    span = t * _age(demand.rng.integers(k1, size=demand.cycles), k1, manufacturer.lead_time / t)
    return np.maximum(missing - demand.left(manufacturer, span, demand.surplus(span)), 0.0)


def _age(now: Ints, every: Any, lead_time: Any) -> Floats:
    """Return the age of the newest order that arrived before ``now``; orders go out at 0, ``every``, ..."""
    # A lead time of a whole number of steps stays one, however it was rounded.
    youngest = np.floor(lead_time * (1 + 1e-12)) + 1
    return youngest + (now - np.mod(youngest, every).astype(np.int64)) % every
