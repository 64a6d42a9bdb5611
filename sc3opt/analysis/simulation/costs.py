"""What a policy costs, and uses, when each event is paid for and each stock curve is integrated.

This module and those that it imports hold no cost formula, which makes them a check of it.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sc3opt.analysis.parts import parts_of
from sc3opt.analysis.simulation.chains import CHAINS, reviewed
from sc3opt.analysis.simulation.events import batches, build_events, check_size, stock_curve
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.resources import Resource


class _Measurements(NamedTuple):
    """The measured part of a `Simulation`, which describes the fields."""

    breakdown: Mapping[str, Mapping[str, float]]
    average: Mapping[str, Floats]
    peak: Mapping[str, Floats]
    shortfall: Mapping[str, Floats]
    events: int
    uses: Mapping[str, tuple[float, ...]]


class _Entry(NamedTuple):
    """Events per unit of time, or average stock, of each part."""

    layer: str
    kind: str
    key: str
    amount: Any


def measure(instance: Instance, policy: Policy, cost_model: str) -> _Measurements:
    """Carry out a policy, whose ``t`` is set, over one period of each part."""
    assert policy.t is not None
    check_size(instance, policy)
    chain, size = CHAINS[instance.model], instance.tree.size
    average, peak, shortfall = (
        {name: np.empty(size(stock.level)) for name, stock in chain.stocks.items()} for _ in range(3)
    )
    frequency = {name: np.empty(size(event.level)) for name, event in chain.events.items()}
    lots, total = np.empty(len(instance)), 0
    for items in batches(instance, policy):
        events, parts = build_events(instance, policy, cost_model, items), parts_of(instance, items)
        lots[items] = events["lots"].quantity
        for name, event in chain.events.items():
            counts = events[name].counts
            frequency[name][parts[event.level]] = counts / events[name].period
            total += int(counts.sum())
        for name, stock in chain.stocks.items():
            curve, place = stock_curve(events, stock), parts[stock.level]
            average[name][place], peak[name][place] = curve.average, curve.peak
            shortfall[name][place] = curve.shortfall

    # One joint order serves all items, and is placed every t.
    payer = "warehouse" if "warehouse" in chain.stocks else "retailers"
    entries = [_Entry(payer, "ordering", "joint_order", 1 / policy.t)]
    entries += [
        _Entry(e.layer, e.kind, e.key, frequency[n]) for n, e in [*chain.events.items()][::-1] if e.key
    ]
    entries += [_Entry(stock.layer, stock.kind, stock.key, average[n]) for n, stock in chain.stocks.items()]
    for layer, stores in reviewed(instance, policy).items() if "safety" in instance.features else ():
        name, held = chain.reviews[layer].stock, stores.safety_stock
        entries.append(_Entry(layer, "safety_stock", chain.stocks[name].key, held))
        average[name], peak[name] = average[name] + held, peak[name] + held

    breakdown: dict[str, dict[str, float]] = {}
    given = {"joint_order_cost": instance.joint_order_cost, **instance.columns()}
    for layer, kind, key, amount in entries:
        if f"{key}_cost" in given:
            breakdown.setdefault(layer, {})[kind] = float(np.sum(given[f"{key}_cost"] * amount))
    entries.append(_Entry("", "", "lot", lots))
    if not any(entry.key == "delivery" for entry in entries):
        entries.append(_Entry("", "", "delivery", instance.demand * policy.t))
    uses = {name: tuple(_uses(resource, entries)) for name, resource in instance.resources.items()}
    return _Measurements(breakdown, average, peak, shortfall, total, uses)


def _uses(resource: Resource, entries: list[_Entry]) -> Iterator[float]:
    unit_uses = {"joint_order": resource.joint_order, **resource.uses}
    return (float(np.sum(unit_uses[entry.key] * entry.amount)) for entry in entries if entry.key in unit_uses)
