"""What a policy costs when each event is paid for and each stock curve is integrated.

This module, `events` and `stocks` import no cost formula, which makes them a check of it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sc3opt.analysis.simulation.events import batches, build_events, check_size
from sc3opt.analysis.simulation.stocks import STOCKS, stock_curve
from sc3opt.problem.arrays import Floats
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy

# What one event of each kind costs, and who pays. Deliveries are shared by all items.
_CHARGES = {
    "manufacturer_runs": ("manufacturer", "setup", "manufacturer_setup_cost"),
    "component_orders": ("manufacturer", "ordering", "manufacturer_order_cost"),
    "supplier_runs": ("supplier", "setup", "supplier_setup_cost"),
    "material_orders": ("supplier", "ordering", "supplier_order_cost"),
}


class Ledger(NamedTuple):
    """The measured part of a `Simulation`, which describes the fields."""

    breakdown: Mapping[str, Mapping[str, float]]
    average: Mapping[str, Floats]
    peak: Mapping[str, Floats]
    shortfall: Mapping[str, Floats]
    events: int


def keep_ledger(instance: Instance, policy: Policy, cost_model: str) -> Ledger:
    """Carry out a policy, whose ``t`` is set, over one period of each item."""
    check_size(instance, policy)
    average, peak, shortfall = ({name: np.empty(len(instance)) for name in STOCKS} for _ in range(3))
    frequency = {name: np.empty(len(instance)) for name in ("deliveries", *_CHARGES)}
    total = 0
    for items in batches(policy):
        events = build_events(instance, policy, cost_model, items)
        for name, values in frequency.items():
            counts = getattr(events, name).counts
            values[items] = counts / events.period
            total += int(counts.sum())
        for name, stock in STOCKS.items():
            curve = stock_curve(events, stock)
            average[name][items] = curve.area / events.period
            peak[name][items], shortfall[name][items] = curve.peak, curve.shortfall

    # Every delivery carries all items, so the deliveries of any one item are all there are.
    breakdown = {"retailers": {"ordering": instance.joint_order_cost * float(frequency["deliveries"][0])}}
    for name, (layer, kind, price) in _CHARGES.items():
        breakdown.setdefault(layer, {})[kind] = float((getattr(instance, price) * frequency[name]).sum())
    for name, stock in STOCKS.items():
        holding = getattr(instance, stock.holding_cost) * average[name]
        breakdown[stock.layer][stock.kind] = float(holding.sum())
    return Ledger(breakdown, average, peak, shortfall, total)
