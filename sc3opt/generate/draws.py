"""Random numbers that are the same on every platform, and in every release of NumPy."""

import hashlib
from typing import Any

import numpy as np

from sc3opt.problem.arrays import Floats

_POWERS = np.array([float(10**exponent) for exponent in range(309)])


class Draws:
    """Uniform numbers from PCG64's raw stream, which NumPy promises never to change."""

    def __init__(self, key: str, items: int) -> None:
        self._bits = np.random.PCG64(int.from_bytes(hashlib.sha256(key.encode()).digest()[:16]))
        self.items = items

    def uniform(self, low: Any, high: Any, size: int | None = None) -> Floats:
        """Draw ``size`` numbers, by default one per item, from ``low`` up to but not ``high``."""
        unit = (self._bits.random_raw(size or self.items) >> np.uint64(11)) / 2.0**53
        return low + (high - low) * unit

    def log_uniform(self, low: float, high: float, size: int | None = None) -> Floats:
        """Draw numbers whose logarithms are uniform."""
        return np.exp(self.uniform(np.log(low), np.log(high), size))


def rounded(values: Any) -> Floats:
    """Keep five significant digits: files stay readable, and the platform's last bit of exp is lost."""
    values = np.asarray(values, dtype=np.float64)
    plain = np.isfinite(values) & (values > 0)
    shift = 4 - np.floor(np.log10(np.where(plain, values, 1.0))).astype(np.int64)
    up, down = _POWERS.take(shift, mode="clip"), _POWERS.take(-shift, mode="clip")
    return np.rint(values * up / down) * down / up
