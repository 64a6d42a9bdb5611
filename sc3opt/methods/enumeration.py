"""The paper's enumeration (section 4.1), for any number of items.

Every combination of integers within their ranges counts, from the materials up. A combination, or a sum of
them over parts, is dropped only when at every ``t`` another is as cheap, so the best of all sums survives.
Those that remain are the lower convex hull of the points ``(G, F)``.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sc3opt.bounds.convex import MARGIN
from sc3opt.bounds.ranges import Ranges, proven_ranges
from sc3opt.errors import InputError, UnsupportedError, suggestion
from sc3opt.problem.arrays import Floats, Ints
from sc3opt.problem.forms import SeparableForm
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, LARGEST_INTEGER, Policy
from sc3opt.problem.result import Outcome
from sc3opt.problem.scorer import Score, score
from sc3opt.problem.tree import Tree
from sc3opt.settings import Deadline, flag, positive_number, whole_number
from sc3opt.text import quoted

MOST_LISTED = 100_000
_MOST_KEPT = 2_000_000
_CHUNK = 100_000

_Box = list[list[range]]
"""The values of ``k1``, ``m1``, ``k2`` and ``m2``, for each of their parts."""


class _Hull(NamedTuple):
    """Undominated points, by rising ``G``. ``write`` puts one point's integers into a policy's lists."""

    F: Floats
    G: Floats
    write: Callable[[int, list[list[int]]], None]


class _OutOfTime(Exception):
    pass


def enumeration(
    instance: Instance,
    *,
    cost_model: str = "paper",
    time_limit: float | None = None,
    box: Mapping[str, Sequence[int]] | None = None,
    listing: bool = False,
    max_combinations: float = 2e8,
) -> Outcome:
    """Find the cheapest of all policies within the proven ranges, or within a box.

    Parameters
    ----------
    box
        The least and greatest value of any of ``k1``, ``m1``, ``k2`` and ``m2``, for all items; those
        left out keep their proven ranges. With a box, nothing is proven.
    listing
        Put the `Score` of every policy in ``details["listing"]``, in the order of the paper's Table 2.
    max_combinations
        Refuse if the items have more combinations than this between them.
    """
    listing, limit = flag("listing", listing), positive_number("max_combinations", max_combinations)
    given, deadline = _checked_box({} if box is None else box), Deadline(time_limit)
    ranges = proven_ranges(instance, cost_model, stop=lambda: deadline.passed)
    values = _box(instance, ranges, given)
    details: dict[str, object] = {"combinations": _counted(instance.tree, values, limit, listing)}

    kept: list[_Hull] = []
    held = 0
    try:
        for item in range(len(instance)):
            kept.append(_item(ranges.form, item, values, deadline))
            if (held := held + len(kept[-1].F)) > _MOST_KEPT:
                raise _too_many()
    except _OutOfTime:
        note = ("the time limit ended the enumeration",)
        return Outcome(None, notes=note) if given else Outcome(ranges.start, ranges.lower_bound, notes=note)
    sums, integers = _sum(kept), [[1] * size for size in instance.tree.sizes]
    products = (ranges.form.t.f + sums.F) * (ranges.form.t.g + sums.G)
    sums.write(int(products.argmin()), integers)
    if listing:
        details["listing"] = _listing(instance, cost_model, values)
    bound = None if given else 2 * math.sqrt(products.min()) * (1 - MARGIN)
    return Outcome(Policy(*integers), bound, details)  # type: ignore[arg-type]


def _checked_box(box: object) -> dict[str, tuple[int, int]]:
    if not isinstance(box, Mapping):
        raise InputError(f'box must be like {{"k1": (5, 7), "m1": (1, 3)}}, not {quoted(box)}')
    checked = {}
    for name, ends in box.items():
        if name not in INTEGERS:
            raise InputError(
                f"box: {quoted(name)} is none of {', '.join(INTEGERS)}{suggestion(name, INTEGERS)}"
            )
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"box: {name} needs a least and a greatest value, not {quoted(ends)}")
        least = whole_number(f"box: the least {name}", ends[0])
        checked[name] = least, whole_number(f"box: the greatest {name}", ends[1], least)
        if checked[name][1] > LARGEST_INTEGER:
            raise InputError(f"box: the greatest {name} must be at most {LARGEST_INTEGER:.0e}")
    return checked


def _box(instance: Instance, ranges: Ranges, given: dict[str, tuple[int, int]]) -> _Box:
    for name, (_, most) in given.items():
        if name not in instance.integers and most > 1:
            raise InputError(f"box: the model {instance.model} has no {name}")
    spans = (getattr(ranges, name) for name in INTEGERS)
    ends = (
        [given[name]] * len(span.low) if name in given else np.transpose(span).tolist()
        for name, span in zip(INTEGERS, spans, strict=True)
    )
    return [[range(int(low), int(high) + 1) for low, high in pairs] for pairs in ends]


def _counted(tree: Tree, values: _Box, limit: float, listing: bool) -> int:
    """Count the combinations of the four integers on the way to each material; refuse if hopeless."""
    k1, m1, k2, m2 = sizes = [
        np.array([own.stop - own.start for own in parts], dtype=float) for parts in values
    ]
    work, digits = (
        (k1 * tree.per_item(m1 * k2 * tree.per_component(m2))).sum(),
        np.log10(np.hstack(sizes)).sum(),
    )
    policies = f"{10**digits:,.0f}" if digits < 9 else f"about 10^{digits:.0f}"
    if work > limit:
        raise UnsupportedError(
            f"enumeration would list {work:.3g} combinations of the items' integers ({policies} policies), "
            f"above max_combinations = {limit:.3g}: give a smaller box, or use the method exact"
        )
    if listing and digits > math.log10(MOST_LISTED + 0.5):
        raise UnsupportedError(
            f"the listing would have {policies} rows, above {MOST_LISTED:,}: give a smaller box"
        )
    return int(work)


def _too_many() -> UnsupportedError:
    return UnsupportedError(f"enumeration would keep over {_MOST_KEPT:,} combinations: use the method exact")


def _item(form: SeparableForm, item: int, values: _Box, deadline: Deadline) -> _Hull:
    """Return an item's hull. Each level's points are in the units of its parent's cycle."""
    tree = form.tree

    def combined(integer: int, part: int, below: _Hull) -> _Hull:
        f, g = (coefficients[part] for coefficients in (form.T, form.q1, form.U, form.q2)[integer])

        def point(n: Floats, F: Floats, G: Floats) -> tuple[Floats, Floats]:
            return (f * n, g / n) if INTEGERS[integer][0] == "m" else ((f + F) / n, g * (n - 1) + n * G)

        return _combined(integer, part, values[integer][part], below, point, deadline)

    nothing, parts = _Hull(np.zeros(1), np.zeros(1), lambda *_: None), []
    for component in range(*tree.first_component[item : item + 2]):
        materials = [combined(3, m, nothing) for m in range(*tree.first_material[component : component + 2])]
        parts += [combined(1, component, nothing), combined(2, component, _sum(materials))]
    return combined(0, item, _sum(parts))


def _combined(
    integer: int,
    part: int,
    values: range,
    below: _Hull,
    point: Callable[[Floats, Floats, Floats], tuple[Floats, Floats]],
    deadline: Deadline,
) -> _Hull:
    """Pair each value of an integer with each point below it, in chunks, and keep the hull."""
    kept, count = np.empty((4, 0)), len(values) * len(below.F)
    for first in range(0, count, _CHUNK):
        if deadline.passed:
            raise _OutOfTime
        value, place = np.divmod(np.arange(first, min(first + _CHUNK, count)), len(below.F))
        n = value + float(values.start)
        kept = np.hstack([kept, [*point(n, below.F[place], below.G[place]), n, place]])
        if count > 1:
            kept = kept[:, lower_hull(kept[0], kept[1], np.zeros(kept.shape[1], dtype=np.int64))]
        if kept.shape[1] > _MOST_KEPT:
            raise _too_many()

    def write(place: int, integers: list[list[int]]) -> None:
        integers[integer][part] = int(kept[2, place])
        below.write(int(kept[3, place]), integers)

    return _Hull(kept[0], kept[1], write)


def _sum(hulls: list[_Hull]) -> _Hull:
    """Return the undominated sums: as ``t`` falls, one part at a time moves to its next point."""
    if len(hulls) == 1:
        return hulls[0]
    counts = np.array([len(hull.F) for hull in hulls])
    owner, first = np.repeat(np.arange(len(hulls)), counts), np.cumsum(counts) - counts
    F, G = np.hstack([hull.F for hull in hulls]), np.hstack([hull.G for hull in hulls])
    turns = turning_cycles(F, G, owner)
    moves: Ints = np.argsort(-turns, kind="stable")[: np.count_nonzero(turns)]

    def write(place: int, integers: list[list[int]]) -> None:
        for hull, own in zip(hulls, np.bincount(owner[moves[:place]], minlength=len(hulls)), strict=True):
            hull.write(int(own), integers)

    # Each total is built up from its smallest value, so that nothing cancels.
    total_G = G[first].sum() + np.append(0, np.cumsum(G[moves + 1] - G[moves]))
    total_F = F[first + counts - 1].sum() + np.append(np.cumsum((F[moves] - F[moves + 1])[::-1])[::-1], 0)
    return _Hull(total_F, total_G, write)


def _listing(instance: Instance, cost_model: str, values: _Box) -> tuple[Score, ...]:
    """Score every policy. The last item's integers change fastest, and ``k1`` is an item's slowest."""
    tree = instance.tree
    owners = (range(tree.items), tree.component_item, tree.component_item, tree.material_item)
    order = np.argsort(np.hstack(owners), kind="stable")
    flat, ends = [own for parts in values for own in parts], np.cumsum(tree.sizes)[:-1]
    rows = np.array(list(itertools.product(*(flat[place] for place in order))))[:, np.argsort(order)]
    return tuple(score(instance, Policy(*np.split(row, ends)), cost_model) for row in rows)  # type: ignore[arg-type]


def lower_hull(F: Floats, G: Floats, item: Ints) -> Ints:
    """Return the positions of each item's hull points, by item and then by rising ``G`` and falling ``F``.

    >>> lower_hull(np.array([1.0, 4, 9, 6, 2]), np.array([9.0, 2, 1, 3, 9]), np.zeros(5, dtype=int))
    array([2, 1, 0])
    """
    kept = np.lexsort((F, G, item))
    distinct = False
    while True:
        f, g = np.diff(F[kept]), np.diff(G[kept])
        same = np.diff(item[kept]) == 0
        needless = np.append(False, same & (f >= 0))
        # Equal points go in a round of their own, or each would be dropped on account of the other.
        if distinct:
            needless[1:-1] |= same[:-1] & same[1:] & (f[:-1] * g[1:] >= f[1:] * g[:-1])
            if not needless.any():
                return kept
        kept, distinct = kept[~needless], True


def turning_cycles(F: Floats, G: Floats, item: Ints) -> Floats:
    """For hull points in order, return the ``t`` below which the next is better; 0 for an item's last."""
    same = np.diff(item) == 0
    squares = np.divide(-np.diff(F), np.diff(G), out=np.zeros(len(same)), where=same)
    return np.append(np.sqrt(squares), 0.0)
