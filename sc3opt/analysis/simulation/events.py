"""A policy as events: every production run, order and shipment of one period of each part.

Nothing here uses a cost formula. Each event is placed by what the event downstream of it needs. Time 0
is the first delivery to the retailers, so whatever prepares it has a negative time.

The period of a component and its materials is one supplier run. That of an item is the longest of its
components', so that it holds every manufacturer run that they feed.

A stock curve is what has come in, less what has gone out. It is linear between events, so trapezoids
integrate it exactly. Each stock is empty before the first transfer of a period and after the last, and
those lie at most a period apart: the curve of one period is therefore that of the steady state.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sc3opt.analysis.parts import parts_of
from sc3opt.analysis.simulation.chains import Stock
from sc3opt.errors import InputError
from sc3opt.problem.arrays import Floats, Ints, ratio, repeated
from sc3opt.problem.fields import THREE_LAYER
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.tree import Level

_MOST_EVENTS = 100_000_000
_MOST_ITEM_EVENTS = 2_000_000
_BATCH = 50_000


@dataclass(frozen=True)
class Flows:
    """Transfers of one kind, by part and then by time. Those of one part are equal and never overlap.

    Attributes
    ----------
    part, start, end
        An entry per transfer. It flows evenly from ``start`` to ``end``, or at once if they are equal.
        Parts count from 0 among those that were laid out.
    quantity, period
        An entry per part: the units in each of its transfers, and the time after which they all repeat.
    """

    part: Ints
    start: Floats
    end: Floats
    quantity: Floats
    period: Floats

    @property
    def counts(self) -> Ints:
        """The number of transfers of each part."""
        return np.bincount(self.part, minlength=len(self.quantity))


Events = Mapping[str, Flows]


def lots_per_period(instance: Instance, policy: Policy) -> Ints:
    """Return how many lots of each item one period holds."""
    return np.maximum.reduceat(policy.k2, instance.tree.first_component[:-1])


def event_counts(instance: Instance, policy: Policy) -> dict[Level, Floats]:
    """Count each part's runs, orders and deliveries in one period; as floats, which cannot overflow."""
    if instance.model != THREE_LAYER:
        return {"item": 1 + policy.m1.astype(np.float64) * ("m1" in instance.integers)}
    return {
        "item": lots_per_period(instance, policy) * (policy.k1 + 1.0),
        "component": policy.k2 * (policy.m1 + 0.0) + 1,
        "material": policy.m2 + 0.0,
    }


def _per_item(instance: Instance, policy: Policy) -> Floats:
    counts, tree = event_counts(instance, policy), instance.tree
    if len(counts) == 1:
        return counts["item"]
    return counts["item"] + tree.per_item(counts["component"] + tree.per_component(counts["material"]))


def check_size(instance: Instance, policy: Policy, items: slice = slice(None)) -> None:
    """Raise `InputError` if the items have too many events to be simulated."""
    counts = _per_item(instance, policy)[items]
    if counts.max() > _MOST_ITEM_EVENTS:
        item = range(len(instance))[items][int(counts.argmax())]
        raise InputError(
            f"{instance.label(item)} has {counts.max():,.15g} events in one period, and the limit for "
            f"an item is {_MOST_ITEM_EVENTS:,}. sc3opt evaluate costs a policy of any size"
        )
    if counts.sum() > _MOST_EVENTS:
        raise InputError(
            f"the policy has {counts.sum():,.0f} events in one period of each item, and the limit is "
            f"{_MOST_EVENTS:,}. sc3opt evaluate costs a policy of any size"
        )


def batches(instance: Instance, policy: Policy) -> Iterator[slice]:
    """Split the items into runs of few events, so that memory does not grow with their number."""
    batch = np.cumsum(_per_item(instance, policy)) // _BATCH
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(batch)]
    return map(slice, edges, edges[1:])


def build_events(instance: Instance, policy: Policy, cost_model: str, items: slice) -> Events:
    """Lay out one period of the given items and of all their parts."""
    assert policy.t is not None
    if instance.model == THREE_LAYER:
        return _three_layer(instance, policy, policy.t, cost_model, parts_of(instance, items))
    period = policy.k1[items].astype(np.float64) * policy.t
    each, zeros = np.arange(len(period)), np.zeros(len(period))
    lot = instance.demand[items] * period
    sales = Flows(each, zeros, period, lot, period)
    return {
        "lots": Flows(each, zeros, zeros, lot, period),
        "deliveries": _feed(sales, policy.m1[items]),
        "sales": sales,
    }


def _three_layer(p: Instance, policy: Policy, t: float, cost_model: str, parts: dict[Level, slice]) -> Events:
    items, components, materials = parts.values()
    k1, k2, rate = policy.k1[items], policy.k2[components], p.manufacturer_rate[items]
    lots = np.maximum.reduceat(k2, p.tree.first_component[items] - components.start)

    load, period = p.demand[items] * t, (k1 * lots).astype(np.float64) * t
    item, number = repeated(k1 * lots)
    departure = number.astype(np.float64) * t
    deliveries = Flows(item, departure, departure, load, period)
    sales = Flows(np.arange(len(k1)), np.zeros(len(k1)), period, load * deliveries.counts, period)

    # A run begins so that the first load of its lot is finished just as that load leaves.
    opens_lot = number % k1[item] == 0
    item = item[opens_lot]
    start = deliveries.start[opens_lot] - (load / rate)[item]
    runs = Flows(item, start, start + (load * k1 / rate)[item], load * k1, period)

    owner = p.tree.component_item[components] - items.start
    period = (k1[owner] * k2).astype(np.float64) * t
    component_use = _use(runs, owner, k2, p.component_usage[components], period)
    component_orders = _feed(component_use, policy.m1[components])

    rate = p.supplier_rate[components]
    start = _supplier_start(component_orders, rate, cost_model)
    # Each order of a bought-in component comes from outside just as it is due, and waits nowhere.
    bought, counts = p.bought_in[components] > 0, component_orders.counts
    lot = component_orders.quantity * np.where(bought, 1, counts)
    part, number = repeated(np.where(bought, counts, 1))
    start = np.where(
        bought[part], component_orders.start[(np.cumsum(counts) - counts)[part] + number], start[part]
    )
    supplier_runs = Flows(part, start, start + (lot / rate)[part], lot, period)

    owner = p.tree.material_component[materials] - components.start
    material_use = _use(supplier_runs, owner, np.ones_like(owner), p.material_usage[materials], period[owner])
    return {
        "material_orders": _feed(material_use, policy.m2[materials]),
        "material_use": material_use,
        "supplier_runs": supplier_runs,
        "component_orders": component_orders,
        "component_use": component_use,
        "lots": runs,
        "deliveries": deliveries,
        "sales": sales,
    }


def _use(runs: Flows, owner: Ints, counts: Ints, usage: Floats, period: Floats) -> Flows:
    """Return what the first ``counts`` runs of each part's owner consume of that part."""
    part, number = repeated(counts)
    run = np.searchsorted(runs.part, owner)[part] + number
    return Flows(part, runs.start[run], runs.end[run], runs.quantity[owner] * usage, period)


def _feed(uses: Flows, orders_per_use: Ints) -> Flows:
    """Split each use into equal orders, each arriving as the one before it is used up."""
    use, number = repeated(orders_per_use[uses.part])
    part = uses.part[use]
    arrival = uses.start[use] + (uses.end - uses.start)[use] * (number / orders_per_use[part])
    return Flows(part, arrival, arrival, uses.quantity / orders_per_use, uses.period)


def _supplier_start(shipments: Flows, rate: Floats, cost_model: str) -> Floats:
    """Start in time for the first shipment, as the paper does, or in time for every one."""
    part, number = repeated(shipments.counts)
    latest = shipments.start - (number + 1) * (shipments.quantity / rate)[part]
    first = np.flatnonzero(number == 0)
    return {"paper": latest[first], "no-shortage": np.minimum.reduceat(latest, first)}[cost_model]


@dataclass(frozen=True)
class StockCurve:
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


def stock_curve(events: Events, stock: Stock) -> StockCurve:
    """Follow one stock through the events."""
    inflow, outflow = events[stock.filled_by], events[stock.emptied_by]
    marks = [_keys(flows.part, time) for flows in (inflow, outflow) for time in (flows.start, flows.end)]
    corners = np.sort(np.concatenate(marks), kind="stable")
    corners = corners[np.append(True, corners[1:] != corners[:-1])]
    part, time = corners.real.astype(np.int64), corners.imag
    before = _moved(inflow, corners, "left") - _moved(outflow, corners, "left")
    after = _moved(inflow, corners, "right") - _moved(outflow, corners, "right")
    return StockCurve(part, time, before, after, _noise(inflow) + _noise(outflow), inflow.period)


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
