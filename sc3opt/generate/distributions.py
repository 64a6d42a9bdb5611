"""Random numbers that are the same on every platform and in every release of NumPy, and distributions.

A distribution is written as data: ``{"uniform": [1.05, 2], "times": "manufacturer_holding_cost"}``.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import InputError, suggestion
from sc3opt.problem.arrays import Floats
from sc3opt.text import quoted

_POWERS = np.array([float(10**exponent) for exponent in range(309)])

_LARGEST = 1e30

_MAY_BE_INFINITE = ("constant", "choice")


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


def _normal(unit: Floats, mean: float, deviation: float) -> Floats:
    from scipy.special import ndtr, ndtri

    # Counted from the top, so that the part below zero is left out and no draw is infinite.
    return mean - deviation * ndtri(ndtr(mean / deviation) * _inside(unit))


def _log_normal(unit: Floats, median: float, deviation: float) -> Floats:
    from scipy.special import ndtri

    return median * np.exp(deviation * ndtri(_inside(unit)))


def _inside(unit: Floats) -> Floats:
    return np.clip(unit, 1e-12, 1 - 1e-12)


def _triangular(unit: Floats, low: float, mode: float, high: float) -> Floats:
    rising = low + np.sqrt(unit * (high - low) * (mode - low))
    return np.where(rising <= mode, rising, high - np.sqrt((1 - unit) * (high - low) * (high - mode)))


class _Kind(NamedTuple):
    """How a kind is written, which numbers it takes, and its values at fractions from 0 up to but not 1."""

    form: str
    length: int | None
    valid: Callable[..., bool]
    quantile: Callable[..., Floats]


_KINDS = {
    "constant": _Kind("a number from 0", 1, lambda a: True, lambda u, a: np.full(len(u), a)),
    "uniform": _Kind("[low, high] from 0", 2, lambda a, b: a <= b, lambda u, a, b: a + (b - a) * u),
    "log_uniform": _Kind("[low, high] above 0", 2, lambda a, b: 0 < a <= b, lambda u, a, b: a * (b / a) ** u),
    "integers": _Kind(
        "[least, most], whole numbers from 0",
        2,
        lambda a, b: a <= b and a.is_integer() and b.is_integer(),
        lambda u, a, b: a + np.floor((b - a + 1) * u),
    ),
    "triangular": _Kind("[low, mode, high] from 0", 3, lambda a, b, c: a <= b <= c, _triangular),
    "normal": _Kind("[mean, deviation] above 0", 2, lambda a, b: min(a, b) > 0, _normal),
    "log_normal": _Kind(
        "[median above 0, deviation of the logarithm up to 10]",
        2,
        lambda a, b: a > 0 and b <= 10,
        _log_normal,
    ),
    "choice": _Kind(
        "a list of numbers from 0", None, lambda *_: True, lambda u, *a: np.array(a)[(u * len(a)).astype(int)]
    ),
}


class Distribution(NamedTuple):
    """A checked distribution. A draw is multiplied by the fields ``times``, and divided by those ``per``."""

    kind: str
    numbers: tuple[float, ...]
    times: tuple[str, ...] = ()
    per: tuple[str, ...] = ()

    def at(self, unit: Floats) -> Floats:
        """Turn uniform numbers into draws."""
        return _KINDS[self.kind].quantile(unit, *self.numbers)


def distribution(data: object) -> Distribution:
    """Read a number, or a table with one kind of distribution. Raise `InputError` for anything else."""
    if not isinstance(data, Mapping):
        if math.isnan(_number(data)):
            raise InputError(
                f"must be a number or a distribution such as {{uniform = [1, 2]}}, not {quoted(data)}"
            )
        data = {"constant": data}
    kinds = [key for key in data if key not in ("times", "per")]
    for kind in kinds:
        if kind not in _KINDS:
            hint = suggestion(kind, [*_KINDS, "times", "per"])
            raise InputError(f"unknown distribution {quoted(kind)}{hint}: choose one of {', '.join(_KINDS)}")
    if len(kinds) != 1:
        raise InputError(f"needs exactly one of {', '.join(_KINDS)}")
    name: str = kinds[0]
    given: Any = data[name]
    kind = _KINDS[name]
    numbers = tuple(map(_number, given if is_list(given) else [given]))
    if not (
        len(numbers) == (kind.length or max(len(numbers), 1))
        and all(0 <= n <= _LARGEST or (n == math.inf and name in _MAY_BE_INFINITE) for n in numbers)
        and kind.valid(*numbers)
    ):
        raise InputError(f"{name} takes {kind.form}, not {quoted(given)}")
    return Distribution(
        name, numbers, names("times", data.get("times", ())), names("per", data.get("per", ()))
    )


def is_list(value: Any) -> bool:
    """Say whether a value lists others, as a list, a tuple, a range or an array does."""
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim == 1)


def names(key: str, given: Any) -> tuple[str, ...]:
    """Read a name or a list of names."""
    listed = tuple(given) if is_list(given) else (given,)
    if not all(isinstance(name, str) for name in listed):
        raise InputError(f"{key} takes a name or a list of names, not {quoted(given)}")
    return listed


def _number(value: object) -> float:
    if isinstance(value, str) and value == "inf":
        return math.inf
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan
