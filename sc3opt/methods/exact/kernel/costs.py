"""One item's least cost at eight values of ``k1``.

In each lane, each supplier's ``k2`` is searched outwards from the least point of its relaxed cost, and ``m1``
and ``m2`` have a closed form.
"""

import math

from numpy import int64

from sc3opt.methods.exact.kernel.building import called, inlined
from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    first,
    floor,
    larger,
    pick,
    power_below,
    put,
    root,
    smaller,
    spread,
    store,
    where,
)
from sc3opt.methods.exact.kernel.relaxed import best_split, own_bound, supplier_bound
from sc3opt.methods.exact.kernel.survey import CLOSE, KEPT, STEPS, SUPPLIER_STACK, surveyor
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    LEAD,
    PRICE,
    RATE,
    F,
    G,
    Tables,
)
from sc3opt.problem.arrays import Floats

_OUTWARDS = 12  # Steps in k2 to each side, after which a supplier is surveyed.


@inlined
def _own(p: Tables, j: int, cycle: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return what a stage and its splits pay per cycle, per length without its ``g``, and for safety."""
    fixed, holding = spread(p.stages[F, j]), spread(0.0)
    for s in range(p.first[j], p.first[j + 1]):
        m = best_split(cycle * p.splits[RATE, s])
        fixed = fixed + p.splits[F, s] * m
        holding = holding + p.splits[G, s] / m
    return fixed, holding, p.stages[PRICE, j] * root(cycle + p.stages[LEAD, j]) if p.safety else spread(0.0)


@inlined
def _supplier(p: Tables, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a supplier's cost, and its coefficients of ``1 / T`` and of ``T``."""
    fixed, holding, safety = _own(p, j, k2 * T)
    fixed, holding = fixed / k2, p.stages[G, j] * (k2 - 1.0) + holding * k2
    return fixed * inverse + holding * T + safety, fixed, holding


@called
def _supplier_costs(p: Tables, j: int, k2: Lanes, T: float, work: Floats) -> Lanes:
    work[STEPS] -= 4 * (1 + p.first[j + 1] - p.first[j])
    return _supplier(p, j, k2, spread(T), spread(1 / T))[0]


_survey_supplier = surveyor(_supplier_costs, supplier_bound, SUPPLIER_STACK)


@inlined
def _beyond(p: Tables, j: int, k2: Lanes, T: Lanes, inverse: Lanes) -> Lanes:
    bound = own_bound(p, j, k2 * T, inverse / k2) + p.stages[G, j] * (k2 - 1.0) * T
    return where(k2 < 1.0, math.inf, bound)


@called
def _far_supplier(p: Tables, j: int, k2: Lanes, cost: Lanes, T: Lanes, work: Floats) -> tuple[Lanes, Lanes]:
    """Search on from the best ``k2`` so far. Return the best of all, and a bound on the others."""
    inverse, others = 1.0 / T, spread(math.inf)
    start, steps = k2, 1000 if p.doubling else _OUTWARDS
    for way in (1.0, -1.0):
        k = start
        for step in range(steps + 1):
            k = k * (1.25 + 0.75 * way) if p.doubling else k + way
            # The relaxed cost may still be falling at the first step.
            bound = _beyond(p, j, k, T, inverse)
            hope = where(bound < cost * (1 - CLOSE), k, 0.0)
            if step > 0 and first(hope > 0.0) == WIDTH:
                break
            if step == steps:
                for lane in range(WIDTH):
                    if pick(hope, lane) > 0:
                        k2 = put(k2, lane, _survey_supplier(p, j, pick(T, lane), 1.0, math.inf, work))
                        cost = put(cost, lane, -math.inf)
                break
            work[STEPS] -= 1
            tried = where(k < 1.0, math.inf, _supplier(p, j, larger(k, 1.0), T, inverse)[0])
            others = smaller(others, larger(tried, cost))
            k2, cost = where(tried < cost, k, k2), smaller(tried, cost)
        others = smaller(others, bound)
    return k2, others


@inlined
def _best_supplier(p: Tables, j: int, T: Lanes, inverse: Lanes, work: Floats) -> tuple[Lanes, ...]:
    """Return a supplier's least cost, its two coefficients, its ``k2``, and a bound on every other ``k2``."""
    k2 = larger(floor(p.stages[BEST, j] * inverse), 1.0)
    below, above, over = k2 - 1.0, k2 + 1.0, k2 + 2.0
    if p.doubling:
        k2 = power_below(k2)
        below, above, over = k2 * 0.5, k2 * 2.0, k2 * 4.0
    cost, fixed, holding = _supplier(p, j, k2, T, inverse)
    upper = _supplier(p, j, above, T, inverse)
    rest = smaller(_beyond(p, j, below, T, inverse), _beyond(p, j, over, T, inverse))
    better, others = upper[0] < cost, smaller(larger(upper[0], cost), rest)
    cost, k2 = smaller(upper[0], cost), where(better, above, k2)
    if first(rest < cost * (1 - CLOSE)) == WIDTH:
        return cost, where(better, upper[1], fixed), where(better, upper[2], holding), k2, others
    k2, others = _far_supplier(p, j, k2, cost, T, work)
    cost, fixed, holding = _supplier(p, j, k2, T, inverse)
    return cost, fixed, holding, k2, others


@inlined
def item_terms(p: Tables, i: int, k1: Lanes, t: float, work: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return an item's least cost, its ``F`` and ``G``, and how much more any other ``k2`` costs.

    Each supplier's ``k2`` is left in ``work``.
    """
    T, share = k1 * t, 1.0 / k1
    inverse, lot, margin = share * (1 / t), p.stages[G, i] * (k1 - 1.0), spread(math.inf)
    fixed, holding, safety = _own(p, i, T)
    cost = fixed * inverse + holding * T + lot * t + safety
    if p.supplied:
        for c in range(p.first[i + 1] - p.first[i]):
            best = _best_supplier(p, int64(p.items + p.first[i] + c), T, inverse, work)
            cost, fixed, holding = cost + best[0], fixed + best[1], holding + best[2]
            store(work, KEPT + c * WIDTH, best[3])
            margin = smaller(margin, best[4] - best[0])
    return cost, fixed * share, lot + holding * k1, margin


@inlined
def count_parts(p: Tables, i: int) -> int:
    start, end = p.first[i], p.first[i + 1]
    return 1 + end - start + (p.first[p.items + end] - p.first[p.items + start] if p.supplied else 0)


@called
def item_costs(p: Tables, i: int, k1: Lanes, t: float, work: Floats) -> Lanes:
    work[STEPS] -= 2 + 2 * count_parts(p, i)
    return item_terms(p, i, k1, t, work)[0]
