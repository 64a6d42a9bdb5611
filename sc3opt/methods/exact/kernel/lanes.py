"""Eight doubles as one value, so that compiled code tries eight multiples in the time of one.

Arithmetic and comparisons work lane by lane, and a plain number stands for itself in every lane. Here the
lanes are arrays, for the interpreter; `instructions` has the same functions for the compiler. It refuses
``+=``, which would change an array under its other names.
"""

from typing import Any

import numpy as np

WIDTH = 8
Lanes = Any
"""In annotations: a double, or a truth value, in each lane."""
Places = Any
"""In annotations: an index for each lane."""

_NEXT = np.minimum(np.arange(WIDTH) + 1, WIDTH - 1)


def broadcast(number: float) -> Lanes:
    """Return the number in every lane."""
    lanes = np.empty(WIDTH)
    lanes.fill(number)
    return lanes


def iota() -> Lanes:
    """Return 0, 1, 2 and so on."""
    return np.arange(float(WIDTH))


def powers() -> Lanes:
    """Return 1, 2, 4 and so on."""
    return np.ldexp(1.0, np.arange(WIDTH))


def where(mask: Lanes, a: Lanes, b: Lanes) -> Lanes:
    """Return ``a`` in the lanes that are true, and ``b`` in the others."""
    return np.where(mask, a, b)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller in each lane; ``b`` if either is NaN."""
    return np.where(a < b, a, b)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger in each lane; ``b`` if either is NaN."""
    return np.where(a > b, a, b)


def floor(a: Lanes) -> Lanes:
    """Round down."""
    return np.floor(a)


def root(a: Lanes) -> Lanes:
    """Return the square root."""
    return np.sqrt(a)


def power_below(a: Lanes) -> Lanes:
    """Return the greatest power of two that is at most ``a``."""
    return (a.view(np.int64) & (0x7FF << 52)).view(np.float64)


def lowest(a: Lanes) -> float:
    """Return the least of the lanes. They meet in the compiler's order, which matters if one is NaN."""
    left = a.tolist()
    for half in (4, 2, 1):
        left = [x if x < y else y for x, y in zip(left, left[half:], strict=False)]
    return np.float64(left[0])


def first(mask: Lanes) -> int:
    """Return the first lane that is true, or `WIDTH`."""
    return [*mask.tolist(), True].index(True)


def extract(a: Lanes, lane: int) -> float:
    """Return one lane's number."""
    return a[lane % WIDTH]


def insert(a: Lanes, lane: int, number: float) -> Lanes:
    """Return the same lanes but for one."""
    a = a.copy()
    a[lane % WIDTH] = number
    return a


def shift(a: Lanes) -> Lanes:
    """Give each lane the next one's value, and the last its own."""
    return a[_NEXT]


def load(array: Any, start: int) -> Lanes:
    """Read the lanes from an array."""
    return array[start : start + WIDTH].copy()


def store(array: Any, start: int, a: Lanes) -> Lanes:
    """Write the lanes to an array."""
    array[start : start + WIDTH] = a
    return a


def load_row(table: Any, row: int, start: int) -> Lanes:
    """Read the lanes from a row."""
    return load(table[row], start)


def store_row(table: Any, row: int, start: int, a: Lanes) -> Lanes:
    """Write the lanes to a row."""
    return store(table[row], start, a)


def places(array: Any, start: int) -> Places:
    """Return the next indices, for `gather`."""
    return array[start : start + WIDTH].astype(np.int64)


def gather(table: Any, row: int, at: Places, offset: Any) -> Lanes:
    """Return ``table[row, at + offset]``, for indices that rise strictly."""
    return table[row][at + offset]
