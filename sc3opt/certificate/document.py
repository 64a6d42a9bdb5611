"""A certificate, and its JSON file (docs/certificates.md). This is all that a solver may import from here."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sc3opt.errors import InputError
from sc3opt.files.atomic import atomic_write
from sc3opt.files.documents import parse_json
from sc3opt.files.source import decode, read_bytes, reading
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.fields import to_number
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.text import quoted

_KIND = "sc3opt certificate"
_NEWEST = 2
_FIELDS = ("instance_digest", "cost_model", "cost", "policy", "intervals")


@dataclass(frozen=True)
class Certificate:
    """A policy and its cost, with intervals of ``t`` over which a lower bound is quick to compute.

    Attributes
    ----------
    digest
        The instance's `Instance.digest`.
    intervals
        In rising order. Under limits the first starts at 0 and the last ends at infinity.
    prices
        By the name of a shared limit, its Lagrange multiplier (shadow price) in each interval: money per
        unit of time for a unit of the limit. It is 0 for a limit that is left out.
    """

    digest: str
    cost_model: str
    cost: float
    policy: Policy
    intervals: tuple[tuple[float, float], ...]
    prices: Mapping[str, tuple[float, ...]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_cost_model(self.cost_model)
        if self.policy.t is None:
            raise InputError("the certificate's policy has no t")
        prices = {name: tuple(map(float, values)) for name, values in self.prices.items()}
        object.__setattr__(self, "prices", prices)
        for name, values in prices.items():
            if len(values) != len(self.intervals):
                raise InputError(
                    f"{quoted(name)} has {len(values):,} prices for {len(self.intervals):,} intervals"
                )


def write_certificate(certificate: Certificate, path: str | Path, overwrite: bool = False) -> None:
    """Save a certificate, in the oldest version of the format that can hold it."""
    c = certificate
    intervals = [(left, "inf" if right == math.inf else right) for left, right in c.intervals]
    values = (c.digest, c.cost_model, c.cost, c.policy.to_dict(), intervals)
    data = {"kind": _KIND, "format_version": 1} | dict(zip(_FIELDS, values, strict=True))
    if c.prices or any(right == "inf" for _, right in intervals):
        data |= {"format_version": 2, "prices": c.prices}
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in data.items())
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(f"{{\n{lines}\n}}\n".encode())


def read_certificate(path: str | Path) -> Certificate:
    """Read a certificate. Only its form is checked here; `verify` checks what it claims."""
    with reading(path):
        data = parse_json(decode(read_bytes(path)))
        if not isinstance(data, dict) or data.get("kind") != _KIND:
            raise InputError("is not a certificate; sc3opt solve FILE --certificate PATH writes one")
        version = _version(data.get("format_version", 1))
        if missing := [name for name in _FIELDS if name not in data]:
            raise InputError(f"{missing[0]} is missing")
        digest, cost_model, cost, policy, intervals = (data[name] for name in _FIELDS)
        if not isinstance(policy, dict) or not {"t", "k1"} <= policy.keys() <= {"t", *INTEGERS}:
            raise InputError(f"policy must be an object of t, {', '.join(INTEGERS)}")
        pairs = tuple(
            _pair(pair, f"interval {number}", endless=version > 1)
            for number, pair in enumerate(_list(intervals, "intervals"), start=1)
        )
        prices = _prices(data.get("prices", {})) if version > 1 else {}
        return Certificate(str(digest), cost_model, _number(cost, "cost"), Policy(**policy), pairs, prices)


def _version(version: Any) -> int:
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"format_version must be a whole number from 1, not {quoted(version)}")
    if version > _NEWEST:
        raise InputError(
            f"format_version is above {_NEWEST}, the newest that this release reads: upgrade sc3opt"
        )
    return int(version)


def _prices(prices: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(prices, dict):
        raise InputError(f"prices must be an object with a list for each limit, not {quoted(prices)}")
    return {
        name: tuple(
            _number(price, f"price {number} of {quoted(name)}")
            for number, price in enumerate(_list(values, f"the prices of {quoted(name)}"), start=1)
        )
        for name, values in prices.items()
    }


def _list(values: Any, place: str) -> list[Any]:
    if not isinstance(values, list):
        raise InputError(f"{place} must be a list, not {quoted(values)}")
    return values


def _pair(pair: Any, place: str, endless: bool) -> tuple[float, float]:
    if not isinstance(pair, list) or len(pair) != 2:
        raise InputError(f"{place} must be a pair of numbers, not {quoted(pair)}")
    return _number(pair[0], place), math.inf if endless and pair[1] == "inf" else _number(pair[1], place)


def _number(value: object, place: str) -> float:
    try:
        number = to_number(value)
    except ValueError as error:
        raise InputError(f"{place} {error}") from None
    if not math.isfinite(number):
        raise InputError(f"{place} must be finite, not {number}")
    return number
