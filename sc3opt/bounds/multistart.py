"""A good policy without a proof: alternate between the integers and ``t``, from many values of ``t``.

It is the method ``rand``, and the first step of the start from which ranges are proven.
"""

from collections.abc import Iterator

import numpy as np

from sc3opt.bounds.convex import Span
from sc3opt.bounds.incumbent import Incumbent, Integers
from sc3opt.bounds.lots import first_fit, k1_span
from sc3opt.bounds.relaxation import Relaxation, Stop, never
from sc3opt.bounds.roots import HUGE
from sc3opt.bounds.shapes import good_shapes, whole
from sc3opt.problem.arrays import Floats, best_power_of_two, ratio
from sc3opt.problem.limits import PROOF_TOLERANCE

_PROBES = (1.0, 0.88, 1.14, 0.75, 1.33)  # Multiples of the relaxation's T whose shapes are tried.
_PRICES = (1.0, 0.9, 1.1, 0.75, 1.4)  # Multiples of the limits' prices.
_DEARER = (1.02, 1.1, 1.4, 2.5, 10.0)
_ROUNDS = 30
_ROOM = 1 + 3 * PROOF_TOLERANCE  # Two limits may each be met within the tolerance only.
_CELLS = 200_000  # Starts times materials that are worked on at once.


def multistart(best: Incumbent, relaxation: Relaxation, starts: int = 20, stop: Stop = never) -> None:
    """Descend from the relaxation's best ``t``, then from ``starts`` values over the range left open."""
    guide, prices = relaxation.guide, relaxation.prices
    _descend(best, relaxation, np.array([guide.best_t]), stop)
    if relaxation.limits.shortest.any():
        _fit_lots(best, relaxation, stop)
    if len(prices) > 1 or any(_rises_with_speed(relaxation)) or (len(prices) and best.policy is None):
        _reprice(best, relaxation, starts, stop)
    if best.policy is None:
        return
    for factor in _PRICES if prices.any() else (1.0,):
        ts = np.geomspace(*guide.cycle_range(best.cost), starts + 2)[1:-1]
        priced = relaxation if factor == 1 else relaxation.at_prices(prices * factor)
        for batch in np.array_split(ts, min(starts, 1 + starts * guide.tree.materials // _CELLS)):
            if not stop():
                _descend(best, priced, batch, stop)


def good_integers(relaxation: Relaxation, ts: Floats, frugal: bool = False) -> Integers:
    """Return good integers for the priced cost at each ``t``; if ``frugal``, with the smallest lots."""
    guide, tree, t = relaxation.guide, relaxation.form.tree, ts[:, None]
    least, most = k1_span(relaxation.limits, ts)
    most = least if frugal else most
    nearest = best_power_of_two if relaxation.limits.power_of_two else whole
    best, chosen = np.full(least.shape, np.inf), [np.ones((len(ts), size)) for size in tree.sizes]
    for probe in _PROBES:
        f, g = good_shapes(guide, np.clip(guide.best_T * probe, least * t, most * t), 1).prices(guide.form)
        best_T = np.sqrt(ratio(f, g, np.where(f > g, np.inf, 0.0)))
        k1 = np.clip(nearest(np.minimum(best_T / t, 1e15)), least, most)
        shapes = good_shapes(guide, k1 * t)
        cost = relaxation.form.item_values(t, k1, *shapes)
        better = cost < best
        own = tree.to_components(better)
        places = better, own, own, tree.to_materials(own)
        chosen = [np.where(*choice) for choice in zip(places, (k1, *shapes), chosen, strict=True)]
        best = np.minimum(best, cost)
    return chosen[0], chosen[1], chosen[2], chosen[3]


def _descend(best: Incumbent, relaxation: Relaxation, ts: Floats, stop: Stop) -> None:
    costs = np.full(len(ts), np.inf)
    for _ in range(_ROUNDS):
        ts, reached = best.offer(good_integers(relaxation, ts), ts)
        improving = reached < costs - 1e-12 * np.abs(np.where(reached < np.inf, reached, 0))
        if not improving.any() or stop():
            return
        ts, costs = ts[improving], reached[improving]


def _rises_with_speed(relaxation: Relaxation) -> Iterator[bool]:
    """Say for each limit whether it counts events, so that a shorter ``t`` need not mend it."""
    for limit in relaxation.shared:
        form = limit.form
        yield bool(form.t.f or any(node.f.any() for node in (form.T, form.q1, form.U, form.q2)))


def _reprice(best: Incumbent, relaxation: Relaxation, starts: int, stop: Stop) -> None:
    """Raise the price of each limit that the best priced integers break, and lower the others."""
    guide, units = relaxation.guide, relaxation.at_prices(0 * relaxation.prices).units
    rows = max(2, min(starts, _CELLS // guide.tree.materials))
    priced, caution = relaxation, 0.0
    for turn in range(_ROUNDS):
        if stop() or priced.guide.bound == -np.inf or priced.guide.best_t >= HUGE:
            return
        value = priced.guide.bound
        span = priced.guide.cycle_range(min(best.cost, value + 0.02 * (abs(value) + priced.refund)))
        ts = span.low * (span.high / span.low) ** ((np.arange(rows) + turn * 0.618 % 1) / rows)
        integers = good_integers(priced, ts)
        best.offer(integers, ts)
        row = int(priced.form.value(ts, *integers).argmin())
        own = [values[row] for values in integers]
        t = priced.form.curve(*own).best(ts[row] / 1.2, min(ts[row] * 1.2, guide.longest_t))
        caution = 0.0 if best.policy is not None else 1e-3 + 1.3 * caution
        excess = np.clip(priced.excess(t, *own) + caution, -0.1, 0.1)
        step = 6 if best.policy is None else 6 / (1 + turn / 8)
        floor = 0.02 * units  # Lets a price leave 0.
        priced = relaxation.at_prices(np.maximum((priced.prices + floor) * np.exp(step * excess) - floor, 0))


def _fit_lots(best: Incumbent, relaxation: Relaxation, stop: Stop) -> None:
    """Smallest lots fix ``t``, so a shorter ``t`` cannot mend a broken limit: only a higher price can."""
    guide, prices = relaxation.guide, relaxation.prices
    dearer = [relaxation.at_prices(prices * factor) for factor in _DEARER if prices.any()]

    def descend(ts: Floats) -> None:
        for priced in (relaxation, *dearer):
            _descend(best, priced, ts, stop)
        best.offer(good_integers(relaxation, ts, frugal=True), ts)

    for ts in _fitting_cycles(relaxation):
        descend(ts)
        if best.policy is not None and (stop() or ts.max() < guide.cycle_range(best.cost).low):
            break
    # Narrow bands fit at few values of t, which that sample may miss.
    span = (
        Span(guide.longest_t * 1e-12, guide.longest_t)
        if best.policy is None
        else guide.cycle_range(best.cost)
    )
    t = first_fit(relaxation.limits, span.high, span.low, stop=lambda: best.policy is not None and stop())
    if t is not None and t < guide.best_t and (best.policy is None or t > (best.policy.t or 0) * (1 + 1e-6)):
        descend(np.array([t * (1 - 1e-14)]))


def _fitting_cycles(relaxation: Relaxation) -> Iterator[Floats]:
    """Yield ever shorter values of ``t`` at which the smallest lots meet the limits on lots and stock.

    Wherever some ``t`` fits, a shorter one fits at which an item is exactly at its smallest lot.
    """
    limits = relaxation.limits
    anchors = np.flatnonzero(limits.shortest)
    anchors = anchors[np.argsort(limits.longest[anchors] / limits.shortest[anchors])]
    shortest = limits.shortest[anchors[: None if limits.power_of_two else 20], None] / (1 - PROOF_TOLERANCE)
    most = max(_CELLS // len(limits.shortest), len(shortest))
    top = min(relaxation.guide.longest_t, float(shortest.max()))
    floors = [(*limit.form.floor, limit.allowed) for limit in limits.shared]
    for _ in range(30):
        first = np.ceil(shortest / top * (1 - 1e-11))
        k1 = first + np.arange(min(first.max() + 1, most // len(shortest)))
        ts = np.unique(shortest / (np.exp2(np.ceil(np.log2(k1))) if limits.power_of_two else k1))
        k1 = k1_span(limits, ts).low
        fits = (k1 * ts[:, None] <= limits.longest * _ROOM).all(axis=1) & (ts * _ROOM >= top / 2)
        for base, lot, allowed in floors:
            fits &= (base + (lot * (k1 - 1)).sum(axis=1)) * ts <= allowed * _ROOM
        if len(ts := ts[fits]):
            yield ts[:: 1 + len(ts) // 20]
        top /= 2
