"""Array types and helpers shared by the package."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array that the caller owns read-only, and return a view that cannot be unlocked."""
    array.flags.writeable = False
    return array.view()


def all_within(values: NDArray[Any], low: float, high: float) -> bool:
    """Say whether a vector has entries, all from ``low`` to ``high``.

    >>> [all_within(np.array(values), 1, 3) for values in ([1, 3], [2, 4], [2, np.nan, 2], [])]
    [True, False, False, False]
    """
    if 0 < len(values) < 1_000:  # Here argmin takes a third of the time of min. It finds a NaN too.
        return bool(low <= values[values.argmin()] and values[values.argmax()] <= high)
    return bool(len(values) and low <= values.min() and values.max() <= high)


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
    """Return ``top / bottom``, and ``otherwise`` wherever ``bottom`` is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.greater(bottom, 0), np.divide(top, bottom), otherwise)


def best_multiple(real: Floats) -> Floats:
    """Return the positive integer ``m`` that minimises ``m / real + real / m``.

    It is the least one with ``m (m + 1) >= real**2``.

    >>> best_multiple(np.array([0.0, 1.4, 1.5, 2.5]))
    array([1., 1., 2., 3.])
    """
    below = np.maximum(np.floor(real), 1.0)
    return below + (below * (below + 1) < real * real)


def best_power_of_two(real: Floats) -> Floats:
    """Return the power of two ``m >= 1`` that minimises ``m / real + real / m``."""
    return np.exp2(np.round(np.log2(np.maximum(real, 1.0))))


def repeated(counts: Ints) -> tuple[Ints, Ints]:
    """Repeat each position as often as its count says, and number its repeats from 0."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
