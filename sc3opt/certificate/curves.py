"""Functions ``f / y + g y``, in formulas that lose no digits."""

from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats


def lowest(f: Any, g: Any, low: Any, high: Any) -> Floats:
    """Return the infimum from ``low`` to ``high``, which may be 0 and infinity, for ``f >= 0``."""
    y = np.minimum(np.maximum(np.where(g > 0, np.sqrt(f) / np.sqrt(g), np.inf), low), high)
    return np.where(f > 0, f / y, 0.0) + np.where(g != 0, g * y, 0.0)


def within(f: Any, g: Any, room: Any) -> tuple[Floats, Floats]:
    """Return a range that holds every ``y > 0`` at which the function is at most ``room``, for ``f >= 0``."""
    root = np.sqrt(np.maximum(room * room * (1 + 1e-14) - 4 * f * g, 0.0))
    low = np.where(room > 0, 2 * f / (room + root), np.where(g < 0, (room - root) / (2 * g), 0.0))
    high = np.where(g > 0, (np.abs(room) + root) / (2 * g), np.inf)
    return np.fmax(low * (1 - 1e-12), 0.0), np.fmin(high * (1 + 1e-12), np.inf)


def split(f: Floats, g: Floats, y: Floats) -> Floats:
    """Return the least ``f m / y + g y / m``: the best whole ``m`` is next to the best real one."""
    f, g = f / y, g * y
    m = np.maximum(np.floor(np.sqrt(g / f)), 1)
    return np.where(f > 0, np.minimum(f * m + g / m, f * (m + 1) + g / (m + 1)), 0.0)


def chord(left: Floats, right: Floats, at_left: Floats, at_right: Floats) -> Floats:
    """Return the least value from ``left`` to ``right`` of the function that has these values there.

    If ``y`` times another function is concave in ``y**2``, and that function is no lower at both ends, it is
    no lower in between. With the other integers fixed, a price list's value is such a function of ``t``.
    """
    width, rise = (right - left) / left, at_right - at_left
    bend = 2 * (1 + width) * rise
    inside = (-at_right * width * width < bend) & (bend < at_left * width * width)
    dip = np.sqrt((1 + width) * (at_left * width - rise)) * np.sqrt(at_right * width + rise)
    return np.where(inside, 2 * dip / (width * (width + 2)), np.minimum(at_left, at_right))
