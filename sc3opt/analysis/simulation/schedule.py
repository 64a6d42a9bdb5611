"""The events as a table in order of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sc3opt.analysis.parts import part_columns, shown_levels
from sc3opt.analysis.simulation.chains import CHAINS
from sc3opt.analysis.simulation.events import Flows, build_events, check_size, event_counts, lots_per_period
from sc3opt.errors import InputError
from sc3opt.problem.arrays import Ints, repeated
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.scorer import Score, score
from sc3opt.problem.tree import Level
from sc3opt.settings import positive_number

_MOST_ROWS = 1_000_000  # A worksheet ends a little above this.


def schedule(
    instance: Instance, policy: Policy, cost_model: str = "paper", *, horizon: float | None = None
) -> dict[str, NDArray[Any]]:
    """List every run, order and delivery. Time 0 is the first delivery; what prepares it is earlier.

    Parameters
    ----------
    horizon
        List all that starts before this time. By default, one period of each part.

    Returns
    -------
    dict
        The columns ``start``, ``end``, ``item``, ``event``, ``quantity`` and ``repeats_every``, which
        is the part's period. A bill of materials adds ``component`` and ``material``.
    """
    scored = score(instance, policy, cost_model)
    check_size(instance, scored.policy)
    # The small margin keeps an event that falls on the horizon out, however it is rounded.
    end = None if horizon is None else positive_number("horizon", horizon) * (1 - 1e-12)
    _check_rows(scored, horizon)
    events = build_events(instance, scored.policy, cost_model, slice(None))
    kinds = [
        _rows(instance, events[name], event.level, event.label, end)
        for name, event in CHAINS[instance.model].events.items()
    ]
    columns = {header: np.concatenate([rows[header] for rows in kinds]) for header in kinds[0]}
    # Rounding must neither turn time 0 into -3e-18 nor reorder events that are simultaneous.
    for header in ("start", "end"):
        columns[header][np.abs(columns[header]) < 1e-14 * scored.t] = 0.0
    order = np.argsort(np.round(columns["start"] / scored.t, 9), kind="stable")
    return {header: values[order] for header, values in columns.items()}


def _rows(
    instance: Instance, flows: Flows, level: Level, label: str, end: float | None
) -> dict[str, NDArray[Any]]:
    period = flows.period[flows.part]
    times = np.ones(len(period)) if end is None else np.ceil((end - flows.start) / period)
    source, number = repeated(np.maximum(times, 0).astype(np.int64))
    shift, part = number * period[source], flows.part[source]
    return {
        "start": flows.start[source] + shift,
        "end": flows.end[source] + shift,
        **_names(instance, level, part),
        "event": np.full(len(part), label, dtype=object),
        "quantity": flows.quantity[part],
        "repeats_every": period[source],
    }


def _names(instance: Instance, level: Level, parts: Ints) -> dict[str, NDArray[Any]]:
    names = dict(part_columns(instance, level, parts))
    return {own: np.array(names.get(own, [""] * len(parts)), dtype=object) for own in shown_levels(instance)}


def _check_rows(scored: Score, horizon: float | None) -> None:
    tree, policy = scored.instance.tree, scored.policy
    supplier_cycles = scored.t * tree.to_components(policy.k1) * policy.k2
    periods = {
        "item": scored.t * policy.k1 * lots_per_period(scored.instance, policy),
        "component": supplier_cycles,
        "material": tree.to_materials(supplier_cycles),
    }
    counts = event_counts(scored.instance, policy)
    with np.errstate(over="ignore"):
        repeats = {level: np.maximum((horizon or 0.0) / periods[level], 1.0) for level in counts}
        rows = np.rint(sum((counts[level] * repeats[level]).sum() for level in counts))
    if rows > _MOST_ROWS:
        fits = sum(count.sum() for count in counts.values()) <= _MOST_ROWS
        advice = "choose a shorter horizon" if fits else "save the plan instead"
        raise InputError(
            f"the schedule would have about {rows:,.10g} rows, and the limit is {_MOST_ROWS:,}: {advice}"
        )
