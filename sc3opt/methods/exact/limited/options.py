"""Reduced-cost fixing: the choices of each item that can still be part of a better policy, its *options*.

A choice's reduced cost at ``t`` is its Lagrangian value less the item's least. In a policy below the cutoff,
the reduced costs add up to at most the cutoff less the Lagrangian bound, so none exceeds that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sc3opt.methods.exact.kernel.bounds import chord
from sc3opt.methods.exact.limited import kernels
from sc3opt.methods.exact.limited.coupled import Coupled, Effort
from sc3opt.methods.exact.oracle import ItemChoices, Oracle
from sc3opt.problem.arrays import Floats, Ints, best_multiple, ratio, repeated
from sc3opt.problem.forms import Coefficients, SeparableForm
from sc3opt.problem.policy import LARGEST_INTEGER
from sc3opt.problem.tree import children

_CROWD = 1_000  # An item whose choices may multiply to more options than this is worth a branch on its k1.
_LISTED = 3e-7  # The nominal seconds that it takes to list one value.
_MOST_OPTIONS = 300_000


class ItemOptions(NamedTuple):
    """Options, with their integers in the order of ``form.select(item)``."""

    item: Ints
    k1: Floats
    m1: Floats
    k2: Floats
    m2: Floats


class TooManyOptions(Exception):
    """A list would be longer than `_MOST_OPTIONS`."""


class Crowded(TooManyOptions):
    """One item has so many options that its ``k1`` is better settled first; ``k1`` is its best."""

    def __init__(self, item: int, k1: float) -> None:
        self.item, self.k1 = item, k1


class _Picks(NamedTuple):
    """Values for an integer, by ``group`` and then by what each adds to the group's least."""

    group: Ints
    value: Floats
    extra: Floats


def reduced_cost_fixing(
    problem: Coupled,
    oracle: Oracle,
    cell: tuple[float, float],
    t: float,
    best: ItemChoices,
    spare: float,
    effort: Effort,
) -> ItemOptions:
    """List the choices with a reduced cost of at most ``spare``. ``best`` is the kernel's answer at ``t``.

    Orders that are worse in every form, throughout the cell, than some other number are left out.
    """
    form, powers, stretch = oracle.form, problem.limits.power_of_two, np.array(cell) / t
    tree, (least, most), lot = form.tree, problem.k1_range(*cell), form.floor[1]
    threshold = best.value + spare
    most = np.maximum(
        np.minimum(most, np.floor(ratio(threshold + (form.T.g - lot) * t, lot * t, np.inf)) + 2), best.k1
    )

    def item_value(items: Ints, k1: Floats) -> Floats:
        effort.spend(4e-4 + _LISTED * len(items) * tree.materials / tree.items)
        return oracle.choose(t, items, k1, k1, effort.deadline).value

    def run_value(stages: Ints, k2: Floats) -> Floats:
        effort.spend(1.5e-4 + _LISTED * len(stages))
        return _run_value(form, component[stages], T[stages], k2)

    item, k1, values = sublevel_set(item_value, least, best.k1, most, threshold, form.T.g * t, powers)
    room = threshold[item] - values

    # A stage is one component under one k1; a run is one k2 of a stage.
    lot_of, component = children(tree.first_component, item)
    T, left = k1[lot_of] * t, room[lot_of]
    m1 = _orders(form.q1, problem.m1_rates, component, T, stretch, left)
    effort.spend(_LISTED * len(m1.group))
    best_k2 = oracle.choose(t, item, k1, k1, effort.deadline).k2
    least_run = _run_value(form, component, T, best_k2)
    longest = np.maximum(np.floor(ratio(least_run + left, form.U.g[component] * T)) + 2, best_k2)
    stage, k2, values = sublevel_set(
        run_value,
        np.ones(len(T)),
        best_k2,
        np.where(form.U.g[component] > 0, longest, best_k2),
        least_run + left,
        form.U.g[component] * T,
        powers,
    )
    extra = np.maximum(values - least_run[stage], 0)
    run_of, material = children(tree.first_material, component[stage])
    spares = left[stage] - extra
    m2 = _orders(form.q2, problem.m2_rates, material, (k2 * T[stage])[run_of], stretch, spares[run_of])
    effort.spend(_LISTED * len(m2.group))
    ways = _ways(m1, np.arange(len(T)), len(T)) * np.bincount(stage, _ways(m2, run_of, len(stage)), len(T))
    crowds = np.bincount(item, _multiplied(lot_of, ways, len(item)), len(form)) * (least < most)
    worst = int(crowds.argmax())
    refusal = Crowded(worst, float(best.k1[worst])) if crowds[worst] > _CROWD else TooManyOptions()
    run, more, m2_picks = _products(run_of, m2, spares, refusal)

    # Each stage has two groups: its orders, and its supplier's whole plan.
    plans = np.arange(len(run), dtype=np.float64)
    both = _sorted(
        np.append(2 * m1.group, 2 * stage[run] + 1),
        np.append(m1.value, plans),
        np.append(m1.extra, extra[run] + more),
    )
    chosen, _, picks = _products(np.repeat(lot_of, 2), both, room, refusal)
    plan = picks[1::2].astype(np.int64)
    first_m2 = np.append(0, np.cumsum(np.diff(tree.first_material)[component[stage[run]]]))
    return ItemOptions(
        item[chosen], k1[chosen], picks[::2], k2[run[plan]], m2_picks[children(first_m2, plan)[1]]
    )


def _run_value(form: SeparableForm, component: Ints, T: Floats, k2: Floats) -> Floats:
    """Return the supplier's least value for each ``k2``."""
    U = k2 * T
    owner, material = children(form.tree.first_material, component)
    q2 = U[owner] / best_multiple(U[owner] * form.m2_rate[material])
    value = form.U.f[component] / U + form.U.g[component] * (k2 - 1) * T
    if form.safety is not None:
        value += form.safety.U.weight[component] * np.sqrt(U + form.safety.U.lead[component])
    return value + np.bincount(owner, form.q2.f[material] / q2 + form.q2.g[material] * q2, len(U))


def _orders(
    node: Coefficients,
    rates: tuple[Floats, Floats],
    part: Ints,
    cycle: Floats,
    stretch: Floats,
    spare: Floats,
) -> _Picks:
    """List the ``m`` for which ``f m / cycle + g cycle / m`` is within ``spare`` of its least."""
    up, down = node.f[part] / cycle, node.g[part] * cycle
    best = best_multiple(np.sqrt(ratio(np.maximum(down, 0), up)))
    least = up * best + down / best
    threshold = least + spare
    root = np.sqrt(np.maximum(threshold * threshold - 4 * up * down, 0))
    reach = np.where(threshold >= 0, threshold + root, ratio(-4 * up * down, root - threshold))
    low = np.maximum(np.floor(ratio(2 * down, reach)), best_multiple(rates[0][part] * cycle * stretch[0]))
    most = best_multiple(np.minimum(rates[1][part] * cycle * stretch[1], 1e15))
    group, m = _counted(
        np.minimum(low, best), np.maximum(np.minimum(np.ceil(ratio(reach, 2 * up, np.inf)), most), best)
    )
    extra = np.maximum(up[group] * m + down[group] / m - least[group], 0)
    kept = extra <= spare[group]
    return _sorted(group[kept], m[kept], extra[kept])


def _ways(picks: _Picks, owner: Ints, owners: int) -> Floats:
    """Count the ways to pick a value in each of an owner's groups, whatever they add up to."""
    return _multiplied(owner, np.bincount(picks.group, minlength=len(owner)), owners)


def _multiplied(owner: Ints, factors: Floats | Ints, owners: int) -> Floats:
    return np.exp(np.minimum(np.bincount(owner, np.log(np.maximum(factors, 1)), owners), 100))


def _sorted(group: Ints, value: Floats, extra: Floats) -> _Picks:
    order = np.lexsort((extra, group))
    return _Picks(group[order], value[order], extra[order])


def _products(
    owner: Ints, picks: _Picks, spare: Floats, refusal: TooManyOptions
) -> tuple[Ints, Floats, Floats]:
    """Return each way to pick one value in every group of an owner: the owner, its extra, the values."""
    first_group = np.searchsorted(owner, np.arange(len(spare) + 1))
    first = np.searchsorted(picks.group, np.arange(len(owner) + 1))
    most = (3_000 if isinstance(refusal, Crowded) else _MOST_OPTIONS) + 5 * len(spare)
    owners, sums, places = np.empty(most, np.int64), np.empty(most), np.empty(8 * most + len(owner), np.int64)
    ways, used = kernels.products(first_group, first, picks.extra, spare, owners, sums, places)
    if ways < 0:
        raise refusal
    return owners[:ways], sums[:ways], picks.value[places[:used]]


def _counted(low: Floats, high: Floats) -> tuple[Ints, Floats]:
    """List the whole numbers from ``low`` to ``high``, each with the position of its range."""
    counts = np.maximum(high - low + 1, 0)
    if not counts.sum() <= 4 * _MOST_OPTIONS:
        raise TooManyOptions
    owner, number = repeated(counts.astype(np.int64))
    return owner, low[owner] + number


def sublevel_set(
    value: Callable[[Ints, Floats], Floats],
    low: Floats,
    best: Floats,
    high: Floats,
    threshold: Floats,
    shift: Floats,
    powers: bool,
) -> tuple[Ints, Floats, Floats]:
    """List each search's ``k`` from ``low`` to ``high`` whose value is at most ``threshold``, with it.

    ``k * (value(search, k) + shift)`` must be concave in ``k**2``. ``best`` is where the value is least.
    The shift can dwarf the values, so only the chords see it, and they allow for its rounding.
    """
    if powers:
        owner, exponent = _counted(np.ceil(np.log2(low)), np.floor(np.log2(high)))
        k = np.exp2(exponent)
    else:
        knots = np.clip(np.array([low, best - 1, best, best + 1, best + 2, high]), low, high).T
        distinct = np.diff(knots, prepend=0) > 0
        owner, k = np.nonzero(distinct)[0], knots[distinct]
    values = value(owner, k)
    found = [np.array([owner, k, values])]
    gaps = np.flatnonzero((np.diff(owner) == 0) & (np.diff(k) > 1) & (not powers))
    owner, ends = owner[gaps], np.array([k[gaps], k[gaps + 1], values[gaps], values[gaps + 1]])
    while len(owner):
        with np.errstate(all="ignore"):
            lifted = chord(ends[1] / ends[0], *(ends[2:] + shift[owner]))
        open_ = (ends[1] - ends[0] > 1) & (lifted - 1e-14 * np.abs(lifted) <= (threshold + shift)[owner])
        owner, (left, right, at_left, at_right) = owner[open_], ends[:, open_]
        if len(owner) > _MOST_OPTIONS or (left >= LARGEST_INTEGER).any():
            raise TooManyOptions
        if len(owner):
            k = np.clip(np.round(np.sqrt(left * right)), left + 1, right - 1)
            values = value(owner, k)
            found.append(np.array([owner, k, values]))
            owner, ends = (
                np.tile(owner, 2),
                np.hstack([[left, k, at_left, values], [k, right, values, at_right]]),
            )
    table = np.hstack(found)
    owner = table[0].astype(np.int64)
    kept = np.flatnonzero(table[2] <= threshold[owner])
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return owner[kept], table[1, kept], table[2, kept]
