"""Checks on what a study is given, and a way to report all its mistakes at once."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sc3opt.errors import InputError, listing
from sc3opt.settings import positive_number
from sc3opt.text import quoted

MEMORY_LIMIT = 4_000.0
"""Megabytes. It is part of every run's key, so it does not depend on the machine."""

_UNITS = {"": 1, "M": 1, "MB": 1, "MIB": 2**20 / 1e6, "G": 1e3, "GB": 1e3, "GIB": 2**30 / 1e6}


class Faults(list[str]):
    """Collects mistakes, so that the user hears of them all at once."""

    @contextmanager
    def at(self, place: object = None) -> Iterator[None]:
        """Note an `InputError` that ends the block, and go on after it."""
        try:
            yield
        except InputError as error:
            lines = str(error).split("\n  ")
            for line in lines[1:] if lines[0].endswith(" problems:") else [str(error)]:
                self.append(line if place is None else f"{place}: {line}")

    def check(self) -> None:
        """Raise `InputError` if there is any."""
        if self:
            raise InputError(listing(list(dict.fromkeys(self))))


def _plain(value: Any) -> Any:
    if not hasattr(value, "tolist"):
        raise TypeError(f"{quoted(value)} is not a number, text, a boolean, a list or a table")
    return value.tolist()


_ENCODER = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=_plain)


def canonical(parameters: Any) -> str:
    """Return parameters as JSON that does not depend on their order."""
    return _ENCODER.encode(parameters)


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Take one value, or several."""
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else (value,)


def several(name: str, value: Any) -> tuple[Any, ...]:
    """Take one value, or several, but not none."""
    if not (values := as_tuple(value)):
        raise InputError(f"{name} is empty")
    return values


def seconds(name: str, value: Any) -> float:
    """Read a limit, which may be absent."""
    return math.inf if value is None or value == "inf" else positive_number(name, value)


def megabytes(name: str, value: Any) -> float:
    """Read an amount of memory.

    >>> megabytes("memory_limit", "1.5 GB"), megabytes("memory_limit", 300)
    (1500.0, 300.0)
    """
    if not isinstance(value, str):
        return seconds(name, value)
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+|INF) *([A-Z]*)", value.strip().upper())
    if not match or match[2] not in _UNITS:
        raise InputError(f"{name} must be an amount such as 500MB or 2GB, not {quoted(value)}")
    return positive_number(name, float(match[1]) * _UNITS[match[2]])
