"""The paper's enumeration (section 4.1), for any number of items.

Every combination of an item's four integers is listed. A combination, or a sum of them over items, is
dropped only when at every ``t`` another is as cheap, so the best of all sums survives.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from sc3opt.bounds.hull import lower_hull, turning_cycles
from sc3opt.bounds.ranges import Ranges, proven_ranges
from sc3opt.bounds.relaxation import MARGIN
from sc3opt.errors import InputError, UnsupportedError, suggestion
from sc3opt.problem.arrays import Floats
from sc3opt.problem.coefficients import Coefficients
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import INTEGERS, LARGEST_INTEGER, Policy
from sc3opt.problem.result import Outcome
from sc3opt.problem.scorer import Score, score
from sc3opt.settings import Deadline, flag, positive_number, whole_number
from sc3opt.text import quoted

MOST_LISTED = 100_000
_MOST_KEPT = 2_000_000
_CHUNK = 100_000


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
    low, sizes = _box(ranges, given)
    _refuse_hopeless(sizes, limit, listing)

    kept: list[Floats] = []
    held, details = 0, dict[str, object](combinations=int(sizes.prod(axis=0).sum()))
    for item in range(len(instance)):
        undominated = _undominated(ranges.c[item], low[:, item], sizes[:, item], deadline)
        if undominated is None:
            note = ("the time limit ended the enumeration",)
            return (
                Outcome(None, notes=note) if given else Outcome(ranges.start, ranges.lower_bound, notes=note)
            )
        kept.append(undominated)
        if (held := held + undominated.shape[1]) > _MOST_KEPT:
            raise UnsupportedError(
                f"enumeration would keep over {_MOST_KEPT:,} combinations: use the method exact"
            )
    policy, least = _best_sum(ranges.c, kept)
    if listing:
        details["listing"] = _listing(instance, cost_model, low, sizes)
    return Outcome(policy, None if given else least * (1 - MARGIN), details)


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


def _box(ranges: Ranges, given: dict[str, tuple[int, int]]) -> tuple[Floats, Floats]:
    """Return the least value and the number of values, with a row per integer and a column per item."""
    ends = np.array([getattr(ranges, name) for name in INTEGERS])
    for name, pair in given.items():
        ends[INTEGERS.index(name)] = np.array(pair)[:, None]
    return ends[:, 0], ends[:, 1] - ends[:, 0] + 1


def _refuse_hopeless(sizes: Floats, limit: float, listing: bool) -> None:
    work, digits = sizes.prod(axis=0).sum(), np.log10(sizes).sum()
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


def _undominated(c: Coefficients, low: Floats, sizes: Floats, deadline: Deadline) -> Floats | None:
    """Return the rows ``F, G, k1, m1, k2, m2`` of one item's hull, working through its box in chunks."""
    shape = tuple(int(size) for size in sizes)
    kept = np.empty((6, 0))
    for first in range(0, math.prod(shape), _CHUNK):
        if deadline.passed:
            return None
        integers = low[:, None] + np.unravel_index(
            np.arange(first, min(first + _CHUNK, math.prod(shape))), shape
        )
        rows = np.vstack([*c.terms(*integers), integers])
        if first:
            rows = rows[:, rows[0] < np.interp(rows[1], kept[1], kept[0], left=np.inf)]
        rows = np.hstack([kept, rows])
        kept = rows[:, lower_hull(rows[0], rows[1], np.zeros(rows.shape[1], dtype=np.int64))]
        if kept.shape[1] > _MOST_KEPT:
            break
    return kept


def _best_sum(c: Coefficients, hulls: list[Floats]) -> tuple[Policy, float]:
    """Go through the undominated sums: as ``t`` falls, one item at a time moves to its next hull point."""
    counts = np.array([hull.shape[1] for hull in hulls])
    item, first = np.repeat(np.arange(len(hulls)), counts), np.cumsum(counts) - counts
    F, G, *integers = np.hstack(hulls)
    turns = turning_cycles(F, G, item)
    moves = np.argsort(-turns, kind="stable")[: np.count_nonzero(turns)]
    # Each total is built up from its smallest value, so that nothing cancels.
    total_G = c.base + G[first].sum() + np.append(0, np.cumsum(G[moves + 1] - G[moves]))
    total_F = (
        c.A_R + F[first + counts - 1].sum() + np.append(np.cumsum((F[moves] - F[moves + 1])[::-1])[::-1], 0)
    )
    best = int(np.argmin(total_F * total_G))
    chosen = first + np.bincount(item[moves[:best]], minlength=len(hulls))
    return Policy(*(values[chosen] for values in integers)), 2 * math.sqrt(total_F[best] * total_G[best])


def _listing(instance: Instance, cost_model: str, low: Floats, sizes: Floats) -> tuple[Score, ...]:
    axes = [
        range(int(least), int(least + size)) for least, size in zip(low.T.flat, sizes.T.flat, strict=True)
    ]
    policies = (Policy(*np.reshape(values, (-1, 4)).T) for values in itertools.product(*axes))
    return tuple(score(instance, policy, cost_model) for policy in policies)
