"""The SIMD path, for items of one component and one material: eight items at once, one in each lane.

Each tries values of ``k1`` outwards, with the two ``k2`` nearest the best, until the bounds
show that nothing else is better. An item that this leaves in doubt is left to the general search.
"""

import math
from typing import NamedTuple

from numpy import int64

from sc3opt.methods.exact.kernel.bounds import best_split, split_bound
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    Places,
    broadcast,
    extract,
    first,
    floor,
    gather,
    larger,
    load_row,
    places,
    root,
    smaller,
    store_row,
    where,
)
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    CLOSE,
    EASED_BEST,
    EASED_G,
    HIGH,
    LEAD,
    LOW,
    MARGIN,
    OUTSIDE,
    RATE,
    SAFETY,
    WEIGHT,
    F,
    G,
    Indices,
    StageTable,
    called,
    inlined,
)
from sc3opt.problem.arrays import Floats

_TRIED = 12


class _Stage(NamedTuple):
    f: Lanes
    g: Lanes
    best: Lanes
    weight: Lanes
    lead: Lanes
    split_f: Lanes
    split_g: Lanes
    rate: Lanes


@inlined
def _stage(p: StageTable, at: Places, offset: int) -> _Stage:
    weight = lead = split_f = split_g = rate = broadcast(0.0)
    if p.safety:
        weight, lead = gather(p.stages, WEIGHT, at, offset), gather(p.stages, LEAD, at, offset)
    if p.splits.shape[1]:
        split_f, split_g = gather(p.splits, F, at, offset), gather(p.splits, G, at, offset)
        rate = gather(p.splits, RATE, at, offset)
    f, g = gather(p.stages, F, at, offset), gather(p.stages, G, at, offset)
    return _Stage(f, g, gather(p.stages, BEST, at, offset), weight, lead, split_f, split_g, rate)


@inlined
def _stock(s: _Stage, cycle: Lanes, safety: bool) -> Lanes:
    return s.weight * root(cycle + s.lead) if safety else broadcast(0.0)


@inlined
def _terms(s: _Stage, k: Lanes, share: Lanes, parent: Lanes) -> tuple[Lanes, Lanes]:
    """Return a stage's coefficients of ``1 / parent`` and of ``parent``; ``share`` is ``1 / k``."""
    m = best_split(k * parent * s.rate)
    return (s.f + s.split_f * m) * share, s.g * (k - 1.0) + s.split_g / m * k


@inlined
def _cost(s: _Stage, k: Lanes, share: Lanes, parent: Lanes, inverse: Lanes, safety: bool) -> Lanes:
    fixed, holding = _terms(s, k, share, parent)
    return fixed * inverse + holding * parent + _stock(s, k * parent, safety)


@inlined
def _bound(s: _Stage, cycle: Lanes, inverse: Lanes, added: Lanes, safety: bool) -> Lanes:
    split = split_bound(s.split_f, s.split_g, s.rate, cycle, inverse)
    return s.f * inverse + s.g * added + split + _stock(s, cycle, safety)


@inlined
def _supplier(s: _Stage, T: Lanes, inverse: Lanes, safety: bool) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the better of two ``k2``, its cost, the other's cost, and a bound on all others."""
    k2 = larger(floor(s.best * inverse), 1.0)
    more, over, below = k2 + 1.0, k2 + 2.0, larger(k2 - 1.0, 1.0)
    near, far = 1.0 / (k2 * more), inverse / (below * over)
    lower = _cost(s, k2, near * more, T, inverse, safety)
    upper = _cost(s, more, near * k2, T, inverse, safety)
    rest = where(k2 > 1.0, _bound(s, below * T, far * over, (below - 1.0) * T, safety), math.inf)
    rest = smaller(rest, _bound(s, over * T, far * below, more * T, safety))
    return where(upper < lower, more, k2), smaller(upper, lower), larger(upper, lower), rest


@inlined
def _choose_eight(
    p: StageTable, items: Indices, t: float, allowed: Floats, out: Floats, ks: Floats, start: int
) -> Lanes:
    """Do as `choose` does for the next eight items. Return 1 in the lanes whose answers are proven."""
    at, ts, inverse_t = places(items, start), broadcast(t), broadcast(1 / t)
    least, most = broadcast(1.0), broadcast(math.inf)
    if len(allowed):
        least, most = load_row(allowed, 0, start), load_row(allowed, 1, start)
    item = supplier = eased = _stage(p, at, int64(0))
    if p.supplied:
        supplier = eased = _stage(p, at, int64(p.items))
        if p.safety:
            g, cycle = gather(p.stages, EASED_G, at, p.items), gather(p.stages, EASED_BEST, at, p.items)
            eased = _Stage(supplier.f, g, cycle, *supplier[3:])
    inverse_best = 1.0 / eased.best

    # A window, if it is narrow enough, takes the place of the relaxed cost.
    low = outside = high = gather(p.stages, HIGH, at, 0)
    if first(high > 0.0) < WIDTH:
        low, outside = (
            gather(p.stages, LOW, at, 0),
            gather(p.stages, OUTSIDE, at, 0) * (1 + CLOSE) - item.g * t,
        )
    known = where(high > 0.0, high - low, math.inf) < _TRIED * t
    wide = where(known, 0.0, high) > 0.0
    centre = floor(where(known, (low + high) * 0.5, item.best) * inverse_t)
    centre = smaller(larger(centre, least - 1.0), most - 1.0)

    # Each lane goes on at the end of its tried values that has the lower bound.
    best = second = doubt = broadcast(math.inf)
    best_k1 = best_k2 = broadcast(1.0)
    k1, other_k1 = centre + 1.0, centre
    ahead = other_bound = where(other_k1 < least, math.inf, broadcast(-math.inf))
    for _ in range(_TRIED):
        k = smaller(larger(k1, least), most)
        T, share = k * t, 1.0 / k
        cost, k2 = _cost(item, k, share, ts, inverse_t, p.safety), broadcast(1.0)
        cost = where(k1 < least, math.inf, where(k1 > most, math.inf, cost))
        if p.supplied:
            k2, chosen, other, rest = _supplier(supplier, T, share * inverse_t, p.safety)
            cost, second, doubt = cost + chosen, smaller(cost + other, second), smaller(cost + rest, doubt)
        better, second = cost < best, smaller(larger(cost, best), second)
        best_k1, best_k2, best = where(better, k1, best_k1), where(better, k2, best_k2), smaller(cost, best)

        k1 = where(k1 > other_k1, k1 + 1.0, k1 - 1.0)
        T = k1 * t
        inverse = 1.0 / T
        bound = _bound(item, T, inverse, (k1 - 1.0) * t, p.safety)
        if p.supplied:
            U = larger(T, eased.best)
            bound = bound + _bound(eased, U, smaller(inverse, inverse_best), U - T, p.safety)
        bound = where(known, where(smaller(T - low, high - T) > 0.0, -math.inf, outside), bound)
        bound = where(k1 < least, math.inf, where(k1 > most, math.inf, bound))
        turn, ahead, other_bound = (
            other_bound <= bound,
            smaller(other_bound, bound),
            larger(other_bound, bound),
        )
        k1, other_k1 = where(turn, other_k1, k1), where(turn, k1, other_k1)
        if first(where(wide, math.inf, ahead) < best * (1 - CLOSE)) == WIDTH:
            break

    fixed, holding = _terms(item, best_k1, 1.0 / best_k1, ts)
    if p.supplied:
        upstream = _terms(supplier, best_k2, 1.0 / best_k2, best_k1 * t)
        fixed, holding = fixed + upstream[0] / best_k1, holding + upstream[1] * best_k1
    store_row(out, F, start, fixed)
    store_row(out, G, start, holding)
    others = smaller(ahead, doubt)
    if p.safety:
        store_row(out, SAFETY, start, larger(best - fixed * inverse_t - holding * t, 0.0))
        store_row(out, MARGIN, start, larger(smaller(second, others) - best, 0.0))
    for lane in range(WIDTH if len(ks) else 0):
        ks[items[start + lane]] = extract(best_k1, lane)
        if p.supplied:
            ks[p.items + items[start + lane]] = extract(best_k2, lane)
    proven = where(best * (1 - CLOSE) <= others, where(best < math.inf, broadcast(1.0), 0.0), 0.0)
    return where(item.g < 0.0, 0.0, where(larger(centre, best_k2) < 1e12, proven, 0.0))


@called
def choose_simd(
    p: StageTable, items: Indices, t: float, allowed: Floats, out: Floats, ks: Floats, start: int, end: int
) -> tuple[int, Lanes]:
    """Go on until ``end`` is near or a doubt is left. Return how far, and which of the last are proven."""
    while True:
        proven, start = _choose_eight(p, items, t, allowed, out, ks, start), start + WIDTH
        if start + WIDTH > end or first(proven < 1.0) < WIDTH:
            return start, proven
