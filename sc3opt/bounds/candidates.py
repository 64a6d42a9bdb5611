"""Listing the choices that spans of the cycles leave."""

from collections.abc import Callable

import numpy as np

from sc3opt.bounds.choices import Choices, Level
from sc3opt.bounds.convex import Span
from sc3opt.bounds.regions import Region
from sc3opt.bounds.spans import multiples
from sc3opt.errors import UnsupportedError
from sc3opt.problem.arrays import Floats, Ints, repeated


class TooMany(UnsupportedError):
    """There are too many choices to work with."""


def candidates(region: Region, most: int, checkpoint: Callable[[], None]) -> Choices:
    """List every choice that keeps each cycle within the region for some ``t`` in it; at most so many."""
    form, (t, T, _) = region.relaxation.form, region.box
    tree, powers, left = form.tree, region.relaxation.limits.power_of_two, most

    def listed(parent: Ints, part: Ints, span: Span, powers: bool = False) -> Level:
        nonlocal left
        checkpoint()
        low, high = (np.ceil(np.log2(span.low)), np.floor(np.log2(span.high))) if powers else span
        counts = np.maximum(high - low + 1, 1)
        if (left := left - counts.sum()) < 0:
            raise TooMany(f"the items have {most - left:.2g} options or more, above the limit of {most:,}")
        group, number = repeated(counts.astype(np.int64))
        value = low[group] + number
        return Level(parent[group], part[group], np.exp2(value) if powers else value)

    items = np.arange(tree.items)
    lots = listed(0 * items, items, multiples(T.low / t.high, T.high / t.low), powers)
    lot, component = _children(tree.first_component, lots.part)
    own = _within(lots.value, t, _at(T, lots.part))
    (U, spare), own = region.below(lots.part, component, own), _at(own, lot)
    orders = listed(lot, component, region.orders("q1", component, own, spare))
    k2 = multiples(U.low / own.high, U.high / own.low)
    runs = listed(lot, component, Span(k2.low, np.where(form.U.g[component] > 0, k2.high, 1)), powers)
    run, material = _children(tree.first_material, runs.part)
    own = _at(_within(runs.value, _at(own, runs.group), _at(U, runs.group)), run)
    materials = listed(run, material, region.orders("q2", material, own, spare[runs.group[run]]))
    return Choices({"T": lots, "q1": orders, "U": runs, "q2": materials})


def _children(first: Ints, parts: Ints) -> tuple[Ints, Ints]:
    owner, number = repeated(np.diff(first)[parts])
    return owner, first[parts][owner] + number


def _at(span: Span, places: Ints) -> Span:
    return Span(span.low[places], span.high[places])


def _within(multiple: Floats, cycle: Span, span: Span) -> Span:
    return Span((multiple * cycle.low).clip(*span), (multiple * cycle.high).clip(*span))
