"""A policy as events: every production run, order and shipment of one period of each item.

Nothing here uses a cost formula. Each event is placed by what the event downstream of it needs. Time 0
is the first delivery to the retailers, so whatever prepares it has a negative time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sc3opt.errors import InputError
from sc3opt.problem.arrays import Floats, Ints, repeated
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy

MOST_EVENTS = 100_000_000
MOST_ITEM_EVENTS = 2_000_000
_BATCH = 50_000


@dataclass(frozen=True)
class Flows:
    """Transfers of one kind, by item and then by time. Those of one item are equal and never overlap.

    Attributes
    ----------
    item, start, end
        An entry per transfer. It flows evenly from ``start`` to ``end``, or at once if they are equal.
    quantity
        An entry per item: the units in each of its transfers.
    """

    item: Ints
    start: Floats
    end: Floats
    quantity: Floats

    @property
    def counts(self) -> Ints:
        """The number of transfers of each item."""
        return np.bincount(self.item, minlength=len(self.quantity))


class Events(NamedTuple):
    """One period of some items, from the raw material to the customers. Items count from 0 within it."""

    period: Floats
    material_orders: Flows
    supplier_runs: Flows
    component_orders: Flows
    manufacturer_runs: Flows
    deliveries: Flows
    sales: Flows


def event_counts(policy: Policy) -> Floats:
    """Count each item's runs, orders and deliveries in one period; as floats, which cannot overflow."""
    return policy.k2 * (policy.k1 + policy.m1 + 1.0) + policy.m2 + 1


def check_size(instance: Instance, policy: Policy, items: slice = slice(None)) -> None:
    """Raise `InputError` if the items have too many events to be simulated."""
    counts = event_counts(policy)[items]
    if counts.max() > MOST_ITEM_EVENTS:
        item = range(len(instance))[items][int(counts.argmax())]
        raise InputError(
            f"{instance.label(item)} has {counts.max():,.15g} events in one period, and the limit for "
            f"an item is {MOST_ITEM_EVENTS:,}. sc3opt evaluate costs a policy of any size"
        )
    if counts.sum() > MOST_EVENTS:
        raise InputError(
            f"the policy has {counts.sum():,.0f} events in one period of each item, and the limit is "
            f"{MOST_EVENTS:,}. sc3opt evaluate costs a policy of any size"
        )


def batches(policy: Policy) -> Iterator[slice]:
    """Split the items into runs of few events, so that memory does not grow with their number."""
    batch = np.cumsum(event_counts(policy)) // _BATCH
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(batch)]
    return map(slice, edges, edges[1:])


def build_events(instance: Instance, policy: Policy, cost_model: str, items: slice) -> Events:
    """Lay out one period of the given items: one supplier run, and all that is made from it."""
    t = policy.t
    assert t is not None
    k1, m1, k2, m2 = (values[items] for values in (policy.k1, policy.m1, policy.k2, policy.m2))
    maker_rate, supplier_rate = instance.manufacturer_rate[items], instance.supplier_rate[items]
    each = np.arange(len(k1))

    load = instance.demand[items] * t
    item, number = repeated(k1 * k2)
    departure = number.astype(np.float64) * t
    deliveries = Flows(item, departure, departure, load)
    period = deliveries.counts.astype(np.float64) * t
    sales = Flows(each, np.zeros(len(each)), period, load * deliveries.counts)

    # A run begins so that the first load of its lot is finished just as that load leaves.
    opens_lot = number % k1[item] == 0
    item = item[opens_lot]
    start = deliveries.start[opens_lot] - (load / maker_rate)[item]
    manufacturer_runs = Flows(item, start, start + (load * k1 / maker_rate)[item], load * k1)
    component_orders = _feed(manufacturer_runs, m1)

    start = _supplier_start(component_orders, supplier_rate, cost_model)
    lot = component_orders.quantity * component_orders.counts
    supplier_runs = Flows(each, start, start + lot / supplier_rate, lot)
    material_orders = _feed(supplier_runs, m2)
    return Events(
        period, material_orders, supplier_runs, component_orders, manufacturer_runs, deliveries, sales
    )


def _feed(runs: Flows, orders_per_run: Ints) -> Flows:
    """Split each run's input into equal orders, each arriving as the one before it is used up."""
    run, number = repeated(orders_per_run[runs.item])
    item = runs.item[run]
    arrival = runs.start[run] + (runs.end - runs.start)[run] * (number / orders_per_run[item])
    return Flows(item, arrival, arrival, runs.quantity / orders_per_run)


def _supplier_start(shipments: Flows, rate: Floats, cost_model: str) -> Floats:
    """Start in time for the first shipment, as the paper does, or in time for every one."""
    item, number = repeated(shipments.counts)
    latest = shipments.start - (number + 1) * (shipments.quantity / rate)[item]
    first = np.flatnonzero(number == 0)
    return {"paper": latest[first], "no-shortage": np.minimum.reduceat(latest, first)}[cost_model]
