"""The chord under a minimum of functions ``F / y + G y``, and the whole numbers that it cannot rule out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats, Ints, repeated
from sc3opt.problem.policy import LARGEST_INTEGER

MOST_OPTIONS = 300_000


class TooMany(Exception):
    """A list would be longer than `MOST_OPTIONS`."""


def chord(left: Any, right: Any, at_left: Any, at_right: Any) -> Any:
    """Return the least value from ``left`` to ``right`` of the ``F / y + G y`` with these values there."""
    G = (right * (at_right - at_left) / (right - left) + at_left) / (right + left)
    F = left * (at_left - G * left)
    inside = (G * left * left < F) & (G * right * right > F)
    return np.minimum(np.where(inside, 2 * np.sqrt(np.abs(F * G)), np.inf), np.minimum(at_left, at_right))


def counted(low: Floats, high: Floats) -> tuple[Ints, Floats]:
    """List the whole numbers from ``low`` to ``high``, each with the position of its range."""
    counts = np.maximum(high - low + 1, 0)
    if not counts.sum() <= 4 * MOST_OPTIONS:
        raise TooMany
    owner, number = repeated(counts.astype(np.int64))
    return owner, low[owner] + number


def within(
    value: Callable[[Ints, Floats], Floats],
    low: Floats,
    best: Floats,
    high: Floats,
    level: Floats,
    shift: Floats,
    powers: bool,
) -> tuple[Ints, Floats, Floats]:
    """List each search's ``k`` from ``low`` to ``high`` with a value of at most ``level``, and that value.

    ``k * (value(search, k) + shift)`` must be concave in ``k**2``. ``best`` is where the value is least.
    The shift can dwarf the values, so only the chords see it, and they allow for its rounding.
    """
    if powers:
        owner, exponent = counted(np.ceil(np.log2(low)), np.floor(np.log2(high)))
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
        lifted = chord(*ends[:2], *(ends[2:] + shift[owner]))
        hope = (ends[1] - ends[0] > 1) & (lifted - 1e-14 * np.abs(lifted) <= (level + shift)[owner])
        owner, (left, right, at_left, at_right) = owner[hope], ends[:, hope]
        if len(owner) > MOST_OPTIONS or (left >= LARGEST_INTEGER).any():
            raise TooMany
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
    kept = np.flatnonzero(table[2] <= level[owner])
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return owner[kept], table[1, kept], table[2, kept]
