"""Each layer's service level under drawn demand, with and without the model's assumption.

Each layer orders what was sold since its last review, and what it cannot supply waits. Its stock is
then its order-up-to level, less the demand since the last order that has arrived, less whatever was
missing from that order. Nothing earlier matters, so a cycle of the steady state can be drawn on its own,
by following one order up the chain. The cycles are independent, and need no warming up.

At one instant a layer ships first and receives afterwards. Quantities are in units of the item.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sc3opt.analysis.simulation.chains import Reviewed, reviewed
from sc3opt.errors import InputError
from sc3opt.problem.arrays import Flags, Floats, Ints, ratio
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.settings import whole_number


class _ReviewedStock(NamedTuple):
    """A stock that is reviewed once a cycle. Arrays stand for an item's retailers, or its components."""

    cycle: Any
    lead_time: Any
    safety_stock: Any


class _Served(NamedTuple):
    """Whether each drawn cycle ends without a stock-out, for the same demand, and was supplied in full."""

    assumed: Flags
    passed_down: Flags
    supplied: Flags


@dataclass(frozen=True)
class _Demand:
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

    def left(self, store: _ReviewedStock, span: Any, surplus: Floats) -> Floats:
        """Return the stock that remains of a store's order-up-to level, ``span`` after a review."""
        return store.safety_stock + self.mean * (store.cycle + store.lead_time - span) - surplus

    def served(
        self, store: _ReviewedStock, missing: Any = 0.0, deviation: Any = None, rows: int | None = None
    ) -> _Served:
        """Look at a stock just before the next order arrives, when the last one came ``missing`` short."""
        span = store.cycle + store.lead_time
        stock = self.left(store, span, self.surplus(span, deviation, rows))
        return _Served(stock >= 0, stock >= missing, np.broadcast_to(missing == 0, stock.shape))


def _components_missing(demand: _Demand, suppliers: _ReviewedStock, cycle: float, k2: Ints) -> Floats:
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


def _goods_missing(
    demand: _Demand, manufacturer: _ReviewedStock, missing: Floats, t: float, k1: int
) -> Floats:
    """Draw how much the manufacturer owes the retailers after a delivery, its last lot being cut so."""
    span = t * _age(demand.rng.integers(k1, size=demand.cycles), k1, manufacturer.lead_time / t)
    return np.maximum(missing - demand.left(manufacturer, span, demand.surplus(span)), 0.0)


def _age(now: Ints, every: Any, lead_time: Any) -> Floats:
    """Return the age of the newest order that arrived before ``now``; orders go out at 0, ``every``, ..."""
    # A lead time of a whole number of steps stays one, however it was rounded.
    youngest = np.floor(lead_time * (1 + 1e-12)) + 1
    return youngest + (now - np.mod(youngest, every).astype(np.int64)) % every


_CONFIDENCE = 0.99
_MOST_DRAWN = 2_000_000_000
_USUAL_CYCLES, _FEWEST_CYCLES, _USUAL_DRAWN = 100_000, 100, 5_000_000
_BATCH = 500_000


class Estimate(NamedTuple):
    """A share of the drawn cycles, and its interval: numbers, or an array each."""

    level: Any
    low: Any
    high: Any


@dataclass(frozen=True)
class Levels:
    """The service that was planned, and what was drawn.

    Attributes
    ----------
    target
        The service level, or 0.5 where no safety stock is held.
    assumed
        If the layer above always delivers, as the cost assumes.
    passed_down
        If each layer can ship only what it has.
    supplied
        The share of the layer's orders that then arrive in full: how often the assumption is true.
    """

    target: Any
    assumed: Estimate
    passed_down: Estimate
    supplied: Estimate

    def to_dict(self) -> dict[str, Any]:
        """Return the levels as they stand in JSON."""

        def plain(estimate: Estimate) -> dict[str, Any]:
            return {name: np.asarray(values).tolist() for name, values in estimate._asdict().items()}

        drawn = {name: plain(getattr(self, name)) for name in _Served._fields}
        return {"target": np.asarray(self.target).tolist()} | drawn


@dataclass(frozen=True)
class Service:
    """Service levels from ``cycles`` independent cycles of each stock whose demand is random.

    Attributes
    ----------
    layers
        By layer, the mean over its stocks.
    positions, parts
        By layer, those stocks' items (at the supplier, components) from 0, and the levels of each.
    """

    seed: int
    cycles: int
    layers: Mapping[str, Levels]
    positions: Mapping[str, Ints] = field(repr=False)
    parts: Mapping[str, Levels] = field(repr=False)
    confidence: float = _CONFIDENCE

    def to_dict(self) -> dict[str, Any]:
        """Return the service levels as they stand in JSON."""
        layers = {
            layer: levels.to_dict()
            | {"parts": {"position": self.positions[layer].tolist()} | self.parts[layer].to_dict()}
            for layer, levels in self.layers.items()
        }
        return {"seed": self.seed, "cycles": self.cycles, "confidence": self.confidence, "layers": layers}


def service_levels(instance: Instance, policy: Policy, seed: int, cycles: int | None) -> Service | None:
    """Draw cycles of every stock under a policy whose ``t`` is set; None if demand is steady."""
    seed = whole_number("seed", seed, least=0)
    cycles = None if cycles is None else whole_number("cycles", cycles)
    if not (layers := reviewed(instance, policy)):
        return None
    positions = {layer: np.flatnonzero(stores.deviation) for layer, stores in layers.items()}
    stocks = sum(map(len, positions.values()))
    cycles = cycles or int(np.clip(_USUAL_DRAWN // stocks // 100 * 100, _FEWEST_CYCLES, _USUAL_CYCLES))
    if cycles * stocks > _MOST_DRAWN:
        raise InputError(f"at most {_MOST_DRAWN // stocks:,} cycles of these {stocks:,} stocks can be drawn")

    rng, chain = np.random.default_rng(seed), _CycleSampler(instance, policy, layers)
    served = {layer: np.zeros((3, len(stores.target)), dtype=np.int64) for layer, stores in layers.items()}
    for item in np.flatnonzero(instance.demand_sd).tolist():
        batch = max(_BATCH // int(np.diff(instance.tree.first_component[item : item + 2])[0]), 1)
        for done in range(0, cycles, batch):
            for layer, place, outcome in chain.draw(item, rng, min(batch, cycles - done)):
                served[layer][:, place] += np.count_nonzero(outcome, axis=-1)

    totals, parts = {}, {}
    for layer, places in positions.items():
        target, counts = layers[layer].target[places], served[layer][:, places]
        parts[layer] = Levels(target, *(estimate(count, cycles) for count in counts))
        pooled = (estimate(count.sum(), cycles * len(places)) for count in counts)
        totals[layer] = Levels(float(target.mean()), *(Estimate(*map(float, e)) for e in pooled))
    return Service(seed, cycles, totals, positions, parts)


def estimate(served: Any, cycles: int) -> Estimate:
    """Return a share with its exact (Clopper-Pearson) interval.

    Pooling stocks with different chances only makes the count steadier than the interval allows for.
    """
    from scipy.special import betaincinv

    tail, failed = (1 - _CONFIDENCE) / 2, cycles - served
    low = np.where(served > 0, betaincinv(np.maximum(served, 1), failed + 1, tail), 0.0)
    high = np.where(failed > 0, betaincinv(served + 1, np.maximum(failed, 1), 1 - tail), 1.0)
    return Estimate(served / cycles, low, high)


class _CycleSampler:
    """Draws the cycles of one item at a time, from the supplier down."""

    def __init__(self, instance: Instance, policy: Policy, layers: Mapping[str, Reviewed]) -> None:
        self._instance, self._policy, self._layers = instance, policy, layers
        self._lots = layers["manufacturer" if "manufacturer" in layers else "warehouse"]
        names = instance.retailer_demand_sd
        self._deviations = np.array([*names.values()] or [instance.demand_sd])
        demands = [instance.retailer_demand[name] for name in names] or [instance.demand]
        self._shares = ratio(np.array(demands), instance.demand)

    def draw(self, item: int, rng: np.random.Generator, cycles: int) -> Iterator[tuple[str, Any, _Served]]:
        deviation = self._lots.deviation[item]
        demand = _Demand(self._instance.demand[item], deviation, rng, cycles)
        lots = _reviewed_stock(self._lots, item, deviation)
        if "warehouse" in self._layers:
            yield "warehouse", item, demand.served(lots)
            return
        components = slice(*self._instance.tree.first_component[item : item + 2])
        k2 = self._policy.k2[components, None]
        suppliers = _reviewed_stock(self._layers["supplier"], (components, None), deviation)
        yield "supplier", components, demand.served(suppliers, rows=len(k2))
        missing = _components_missing(demand, suppliers, lots.cycle, k2)
        yield "manufacturer", item, demand.served(lots, missing)

        # Each cycle is that of one retailer, who bears a share of the shortage as large as that of demand.
        retailer = rng.choice(np.flatnonzero(self._deviations[:, item]), cycles)
        own = self._deviations[retailer, item]
        shops = _reviewed_stock(self._layers["retailers"], item, own)
        missing = _goods_missing(demand, lots, missing, shops.cycle, int(self._policy.k1[item]))
        yield "retailers", item, demand.served(shops, missing * self._shares[retailer, item], own)


def _reviewed_stock(stores: Reviewed, place: Any, deviation: float | Floats) -> _ReviewedStock:
    return _ReviewedStock(stores.cycle[place], stores.lead_time[place], stores.cover[place] * deviation)
