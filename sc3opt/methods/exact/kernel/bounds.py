"""Lower bounds: the chord, the continuous relaxation of a stage, and the range of ``t`` that they leave.

A stage's *relaxed* cost is its least cost when the multiples below it may be any real numbers from 1 on.
It falls up to the cycle ``BEST`` and rises from there on, which is what ends every search. Without safety
stock it is convex in the cycle. With it, it is convex in the cycle's logarithm, provided that the ``g`` of an
item's suppliers add up to no more than the item's own. Where they add up to more, they are *eased* to that
sum, which lowers the cost and so keeps it a bound.
"""

import math

from numpy import int64

from sc3opt.methods.exact.kernel.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    extract,
    first,
    floor,
    insert,
    iota,
    larger,
    lowest,
    root,
    shift,
    smaller,
    where,
)
from sc3opt.methods.exact.kernel.tables import (
    BEST,
    EASED_BEST,
    EASED_G,
    FLOOR,
    INDICES,
    LEAD,
    LONGEST,
    MATRIX,
    RATE,
    ROUNDING,
    SHORTEST,
    TABLES,
    WEIGHT,
    F,
    G,
    Indices,
    StageTable,
    called,
    inlined,
    kernel,
)
from sc3opt.problem.arrays import Floats

_SETTLED = 1e-12
_PASSES = 4
_SAMPLE = 384


@inlined
def chord(ratio: Lanes, left: Lanes, right: Lanes) -> Lanes:
    """Return the least ``a / x + b x`` for ``1 <= x <= ratio``, given its values at these two ends.

    If ``x c(x)`` is concave in ``x**2`` and ``c`` has these values, it is a lower bound on ``c`` there. Every
    branch and bound of the method rests on it. Python may call it on arrays, with NumPy's warnings off.
    """
    a, b = (left * ratio - right) * ratio, right * ratio - left
    at = smaller(root(larger(a / b, 1.0)), ratio)
    # As a weighted mean of the two values, it loses no digits however close the points are.
    weight = (at - 1.0) * (at + 1.0) / ((ratio - 1.0) * (ratio + 1.0))
    return smaller((left * (1.0 - weight) + right * ratio * weight) / at, smaller(left, right))


@kernel(float, float, float)
def chord_bound(ratio: float, left: float, right: float) -> float:
    """Return `chord` for one interval; NaN if either value is."""
    return (
        left if math.isnan(left) else extract(chord(broadcast(ratio), broadcast(left), broadcast(right)), 0)
    )


@inlined
def best_split(real: Lanes) -> Lanes:
    """Return the best whole ``m``, given the best real one."""
    m = larger(floor(real), 1.0)
    return where(m * (m + 1.0) < real * real, m + 1.0, m)


@inlined
def split_bound(f: Lanes, g: Lanes, rate: Lanes, cycle: Lanes, inverse: Lanes) -> Lanes:
    """Return the least ``f m / cycle + g cycle / m`` over real ``m >= 1``."""
    return where(cycle * rate < 1.0, f * inverse + g * cycle, 2.0 * f * rate)


@inlined
def own_bound(p: StageTable, j: int, cycle: Lanes, inverse: Lanes) -> Lanes:
    """Return the relaxed cost of a stage and its splits, without the term in its ``g``."""
    cost = p.stages[F, j] * inverse
    for s in range(p.first[j], p.first[j + 1]):
        cost = cost + split_bound(p.splits[F, s], p.splits[G, s], p.splits[RATE, s], cycle, inverse)
    if p.safety:
        cost = cost + p.stages[WEIGHT, j] * root(cycle + p.stages[LEAD, j])
    return cost


@inlined
def supplier_bound(p: StageTable, j: int, U: Lanes, added: Lanes) -> Lanes:
    """Return a supplier's relaxed cost at the cycle ``U``, which is ``added`` longer than its item's."""
    return own_bound(p, j, U, 1.0 / U) + p.stages[G, j] * added


@inlined
def item_bound(p: StageTable, i: int, T: Lanes, added: Lanes) -> Lanes:
    """Return an item's relaxed cost at the cycle ``T``, which is ``added`` longer than ``t``."""
    cost = own_bound(p, i, T, 1.0 / T) + p.stages[G, i] * added
    if p.supplied:
        g, best = (EASED_G, EASED_BEST) if p.safety else (G, BEST)
        for j in range(p.items + p.first[i], p.items + p.first[i + 1]):
            U = larger(T, p.stages[best, j])
            cost = cost + (own_bound(p, j, U, 1.0 / U) + p.stages[g, j] * (U - T))
    return cost


@inlined
def _own_slope(p: StageTable, j: int, cycle: float) -> tuple[float, float, float]:
    """Return ``f``, ``g`` and ``bend``: `own_bound` has the slope ``g - f / cycle**2`` at this cycle.

    ``bend`` is how fast ``g`` falls with the cycle's logarithm. At a cycle of 0, safety stock is left out.
    """
    f, g, bend = p.stages[F, j], 0.0, 0.0
    for s in range(p.first[j], p.first[j + 1]):
        whole = cycle * p.splits[RATE, s] < 1
        f += p.splits[F, s] * whole
        g += p.splits[G, s] * whole
    if p.safety and cycle > 0:
        inverse = 1 / (cycle + p.stages[LEAD, j])
        slope = p.stages[WEIGHT, j] * math.sqrt(inverse) / 2
        g, bend = g + slope, slope * cycle * inverse / 2
    return f, g, bend


@inlined
def _newton(p: StageTable, j: int, row: int, cycle: float) -> float:
    """Return a better guess of the least point, on the side to which the relaxed cost falls."""
    f, g, bend = _own_slope(p, j, cycle)
    net = p.stages[row, j]
    if p.supplied and j < p.items:
        eased, best = (EASED_G, EASED_BEST) if p.safety else (G, BEST)
        for c in range(p.items + p.first[j], p.items + p.first[j + 1]):
            tied = (cycle >= p.stages[best, c]) | (cycle == 0)
            more = _own_slope(p, int64(c), cycle)
            f, g, bend = f + more[0] * tied, g + more[1] * tied, bend + more[2] * tied
            net -= p.stages[eased, c] * (not tied)
    g += net
    guess = math.sqrt(f / g) if g > 0 else LONGEST if f > 0 or g < 0 else cycle
    if bend > 0 and g > bend and cycle < 2 * guess < 4 * cycle:
        guess += (guess - cycle) * bend / (2 * g - bend)
    return min(max(guess, SHORTEST), LONGEST)


@called
def _find_best(p: StageTable, start: int, end: int, row: int, best: int, waiting: Indices) -> None:
    """Fill the row ``best`` for these stages, whose ``g`` is in ``row``.

    The first steps are taken in passes over all stages, since the processor can overlap those.
    """
    count = end - start
    for at in range(count):
        waiting[at], p.stages[best, start + at] = start + at, 0.0
    for _ in range(_PASSES + 3 * p.safety):
        left = 0
        for at in range(count):
            j = waiting[at]
            cycle = p.stages[best, j]
            p.stages[best, j] = guess = _newton(p, int64(j), row, cycle)
            waiting[left] = j
            left += abs(guess - cycle) > _SETTLED * cycle
        count = left
    for at in range(count):
        j = waiting[at]
        cycle, low, high = p.stages[best, j], SHORTEST / 2, LONGEST * 2
        for step in range(200):
            guess = _newton(p, int64(j), row, cycle)
            low, high = (cycle, high) if guess > cycle else (low, cycle)
            if abs(guess - cycle) <= _SETTLED * cycle or high - low <= _SETTLED * low:
                break
            cycle = guess if low < guess < high and (step < 8 or step % 2) else math.sqrt(low * high)
        p.stages[best, j] = cycle


@inlined
def _zero(g: float, f: float) -> float:
    """Return where ``g - f y``, a piece of a slope in ``y = 1 / cycle**2``, reaches 0."""
    flat, quotient = math.inf if g >= 0 else -math.inf, g / f
    return quotient if f > 0 else flat


@inlined
def _cycle(y: float) -> float:
    return 1 / math.sqrt(min(max(y, LONGEST**-2), SHORTEST**-2))


@called
def _find_best_of_flat(p: StageTable) -> None:
    """In a flat item without safety stock, a slope is a maximum of minima of lines; so is its zero."""
    n, fs, gs = p.items, p.splits[F], p.splits[G]
    f, g, best = p.stages[F], p.stages[G], p.stages[BEST]
    for i in range(n):
        j = n + i
        lot, net, both = g[i], g[i] - g[j], f[i] + f[j]
        apart = min(_zero(net, f[i]), _zero(net + gs[i], f[i] + fs[i]))
        y = min(_zero(lot, both), _zero(lot + gs[i], both + fs[i]))
        y = min(y, _zero(lot + gs[j], both + fs[j]), _zero(lot + gs[i] + gs[j], both + fs[i] + fs[j]))
        best[i] = _cycle(max(apart, y))
        best[j] = _cycle(min(_zero(g[j], f[j]), _zero(g[j] + gs[j], f[j] + fs[j])))


@kernel(TABLES, INDICES)
def prepare(p: StageTable, waiting: Indices) -> None:
    """Derive the rates and the least points. ``waiting`` is scratch space, with a place per stage."""
    for s in range(p.splits.shape[1]):
        g = max(p.splits[G, s], 0.0)
        p.splits[G, s], p.splits[RATE, s] = g, min(math.sqrt(g / p.splits[F, s]), LONGEST) if g > 0 else 0.0
    if p.flat and p.supplied and not p.safety:
        _find_best_of_flat(p)
        return
    _find_best(p, int64(p.items), p.stages.shape[1], int64(G), int64(BEST), waiting)
    if p.safety and p.supplied:
        for i in range(p.items):
            start, end, total = p.items + p.first[i], p.items + p.first[i + 1], 0.0
            for j in range(start, end):
                total += p.stages[G, j]
            own = max(p.stages[G, i], 0.0)
            share = own / total if total > own else 1.0
            for j in range(start, end):
                p.stages[EASED_G, j], p.stages[EASED_BEST, j] = share * p.stages[G, j], p.stages[BEST, j]
            if share < 1:
                _find_best(p, int64(start), int64(end), int64(EASED_G), int64(EASED_BEST), waiting)
    _find_best(p, int64(0), int64(p.items), int64(G), int64(BEST), waiting)


@called
def _grid(low: float, high: float) -> Lanes:
    t, ratio = broadcast(low), (high / low) ** (1 / (WIDTH - 1))
    for lane in range(1, WIDTH):
        t = insert(t, lane, extract(t, lane - 1) * ratio)
    return insert(t, WIDTH - 1, high)


@called
def _initial_bounds(
    p: StageTable, retail: Floats, A: float, base: float, t: Lanes, stride: int
) -> tuple[Lanes, ...]:
    """Bound the cost from each lane's ``t`` to the next by a constant plus a chord; return it and the ends.

    An item whose best cycle lies beyond the interval costs at least its floor less ``g t``. Any other is
    bounded by its chord. With a stride, a sample stands for all items, and the result is only an estimate.
    """
    onward, top = shift(t), extract(t, WIDTH - 1)
    constant = slope = left = right = shared = broadcast(0.0)
    for i in range(0, p.items, stride):
        best, g = p.stages[BEST, i], p.stages[G, i]
        if p.stages[FLOOR, i] == 0:
            p.stages[FLOOR, i] = extract(item_bound(p, i, broadcast(best), broadcast(best)), 0)
        if best >= top:
            constant, slope = constant + p.stages[FLOOR, i], slope + g
        else:
            T, tied = larger(t, best), best < onward
            values = item_bound(p, i, T, T - t)
            constant, slope = (
                constant + where(tied, broadcast(0.0), p.stages[FLOOR, i]),
                where(tied, slope, slope + g),
            )
            left, right = left + where(tied, values, 0.0), right + where(tied, shift(values), 0.0)
        if p.safety:
            shared = shared + retail[0, i] * root(t + retail[1, i])
    scale = p.items / len(range(0, p.items, stride))
    slope = base * (1 - ROUNDING) - slope * (scale * (1 + ROUNDING))
    left = (left + shared) * scale + A / t + slope * t
    right = (right + shift(shared)) * scale + A / onward + slope * onward
    return constant * (scale * (1 - ROUNDING)), left, right


@kernel(TABLES, MATRIX, float, float)
def initial_t(p: StageTable, retail: Floats, A: float, base: float) -> float:
    """Return a ``t`` near the best of the relaxed cost. ``retail`` has the retailers' weights and leads."""
    centre, reach, stride = math.sqrt(A / base), 6.0, 1 + p.items // _SAMPLE
    t = broadcast(centre)
    for _ in range(200):
        t = _grid(centre / reach, centre * reach)
        constant, left, _ = _initial_bounds(p, retail, A, base, t, stride)
        values = insert(constant + left, WIDTH - 1, math.inf)
        lane = first(values <= lowest(values))
        centre = extract(t, lane)
        if 0 < lane < WIDTH - 2:
            if reach < 1.04:
                break
            reach **= 0.3
    # The sample misleads by some percent, so finish with a parabola through all items.
    t = _grid(centre / 1.1**3, centre * 1.1**4) if stride > 1 else t
    constant, left, _ = _initial_bounds(p, retail, A, base, t, int64(1))
    values = insert(constant + left, WIDTH - 1, math.inf)
    lane = first(values <= lowest(values))
    if not 0 < lane < WIDTH - 2:
        return extract(t, lane)
    below, above = (
        extract(values, lane - 1) - extract(values, lane),
        extract(values, lane + 1) - extract(values, lane),
    )
    offset = (below - above) / (below + above) / 2 if below + above > 0 else 0.0
    return extract(t, lane) * (extract(t, 1) / extract(t, 0)) ** offset


@kernel(TABLES, MATRIX, *[float] * 5)
def narrow_t(
    p: StageTable, retail: Floats, A: float, base: float, low: float, high: float, cost: float
) -> tuple[float, float, float]:
    """Return the part of a range of ``t`` that may hold less than ``cost``, and a bound over the range."""
    bound, cost = 0.0, cost * (1 + ROUNDING)
    while True:
        t = _grid(low, high)
        constant, left, right = _initial_bounds(p, retail, A, base, t, int64(1))
        bounds = where(iota() < WIDTH - 1, constant + chord(shift(t) / t, left, right), math.inf)
        bound, start, end = max(bound, lowest(bounds)), high, low
        for lane in range(WIDTH - 1):
            if extract(bounds, lane) >= cost:
                continue
            # In units of the interval's start, the chord is a / x + b x.
            shortest, longest = extract(t, lane), extract(t, lane + 1)
            ratio, room = longest / shortest, cost - extract(constant, lane)
            a = (extract(left, lane) * ratio - extract(right, lane)) * ratio / (ratio * ratio - 1)
            b = (extract(right, lane) * ratio - extract(left, lane)) / (ratio * ratio - 1)
            if a > 0 and b > 0 and room > 0 and ratio > 1.0001:
                reach = room + math.sqrt(max(room * room - 4 * a * b, 0.0) + ROUNDING * room * room)
                shortest, longest = (
                    shortest * max(2 * a / reach, 1.0),
                    min(shortest * reach / (2 * b), longest),
                )
            start, end = min(start, shortest), max(end, longest)
        if not (1.001 < end / start < (high / low) ** 0.6):
            return start, end, bound
        low, high = start, end
