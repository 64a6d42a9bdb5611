"""The events as a table in order of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sc3opt.analysis.simulation.events import build_events, check_size, event_counts
from sc3opt.errors import InputError
from sc3opt.problem.arrays import repeated
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import positive_number

MOST_ROWS = 1_000_000  # A worksheet ends a little above this.

# Upstream first, which is also the order of events at one instant.
_NAMES = {
    "material_orders": "material order arrives",
    "supplier_runs": "supplier run",
    "component_orders": "component order arrives",
    "manufacturer_runs": "manufacturer run",
    "deliveries": "delivery to retailers",
}


def schedule(
    instance: Instance, policy: Policy, cost_model: str = "paper", *, horizon: float | None = None
) -> dict[str, NDArray[Any]]:
    """List every run, order and delivery. Time 0 is the first delivery; what prepares it is earlier.

    Parameters
    ----------
    horizon
        List all that starts before this time. By default, one period of each item.

    Returns
    -------
    dict
        The columns ``start``, ``end``, ``item``, ``event``, ``quantity`` and ``repeats_every``, which
        is the item's period.
    """
    scored = score(instance, policy, cost_model)
    check_size(instance, policy)
    # The small margin keeps an event that falls on the horizon out, however it is rounded.
    end = None if horizon is None else positive_number("horizon", horizon) * (1 - 1e-12)
    _check_rows(scored, horizon)
    events = build_events(instance, scored.policy, cost_model, slice(None))
    parts = []
    for kind, name in enumerate(_NAMES):
        flows = getattr(events, name)
        period = events.period[flows.item]
        times = np.ones(len(period)) if end is None else np.ceil((end - flows.start) / period)
        times = np.maximum(times, 0).astype(np.int64)
        source, number = repeated(times)
        shift = number * period[source]
        item = flows.item[source]
        kinds = np.full(len(item), kind)
        parts.append(
            (flows.start[source] + shift, flows.end[source] + shift, item, kinds, flows.quantity[item])
        )
    start, finish, item, kinds, quantity = map(np.concatenate, zip(*parts, strict=True))
    # Rounding must neither turn time 0 into -3e-18 nor reorder events that are simultaneous.
    start, finish = (np.where(np.abs(time) < 1e-14 * scored.t, 0.0, time) for time in (start, finish))
    order = np.lexsort((item, kinds, np.round(start / scored.t, 9)))
    return {
        "start": start[order],
        "end": finish[order],
        "item": np.array(instance.item_names, dtype=object)[item[order]],
        "event": np.array(list(_NAMES.values()), dtype=object)[kinds[order]],
        "quantity": quantity[order],
        "repeats_every": events.period[item[order]],
    }


def _check_rows(scored: Score, horizon: float | None) -> None:
    periods = scored.t * scored.policy.k1 * scored.policy.k2
    counts = event_counts(scored.policy)
    with np.errstate(over="ignore"):
        rows = np.rint((counts * np.maximum((horizon or 0.0) / periods, 1.0)).sum())
    if rows > MOST_ROWS:
        advice = "choose a shorter horizon" if counts.sum() <= MOST_ROWS else "save the plan instead"
        raise InputError(
            f"the schedule would have about {rows:,.10g} rows, and the limit is {MOST_ROWS:,}: {advice}"
        )
