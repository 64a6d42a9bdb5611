"""The gap of a cost to a reference. Either may have any sign, and a dearer policy has the larger gap."""

from typing import Any

import numpy as np

ZERO = 1e-9
"""A reference that is no further from 0 cannot be divided by. Its gaps are plain differences."""


def scale(reference: Any) -> Any:
    """Return what differences from these references are divided by."""
    size = np.abs(reference)
    return np.where(size <= ZERO, 1.0, size)


def relative_gap(cost: Any, reference: Any) -> Any:
    """Return ``(cost - reference) / |reference|`` for arrays or columns.

    >>> relative_gap(np.array([150, -50, 50, 0.25]), np.array([100, -100, -100, 0])).tolist()
    [0.5, 0.5, 1.5, 0.25]
    """
    size = scale(reference)
    return cost / size - reference / size  # To the last bit `cost / reference - 1`, where that is positive.
