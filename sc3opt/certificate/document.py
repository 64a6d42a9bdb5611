"""A certificate, and its JSON file."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sc3opt.errors import InputError
from sc3opt.files.atomic import atomic_write
from sc3opt.files.caps import FORMAT_VERSION, check_version
from sc3opt.files.decoding import decode
from sc3opt.files.documents import parse_json
from sc3opt.files.source import read_bytes, reading
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.fields import to_number
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.text import quoted

_KIND = "sc3opt certificate"
_FIELDS = ("instance_digest", "cost_model", "cost", "policy", "intervals")


@dataclass(frozen=True)
class Certificate:
    """The claim that a policy is optimal, with intervals of ``t`` over which that is quick to check.

    ``digest`` is the instance's `Instance.digest`.
    """

    digest: str
    cost_model: str
    cost: float
    policy: Policy
    intervals: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        check_cost_model(self.cost_model)
        if self.policy.t is None:
            raise InputError("the certificate's policy has no t")


def write_certificate(certificate: Certificate, path: str | Path, overwrite: bool = False) -> None:
    """Save a certificate."""
    c = certificate
    values = (c.digest, c.cost_model, c.cost, c.policy.to_dict(), c.intervals)
    data = {"kind": _KIND, "format_version": FORMAT_VERSION} | dict(zip(_FIELDS, values, strict=True))
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in data.items())
    with atomic_write(path, overwrite=overwrite) as file:
        file.write(f"{{\n{lines}\n}}\n".encode())


def read_certificate(path: str | Path) -> Certificate:
    """Read a certificate. Only its form is checked here; `verify` checks what it claims."""
    with reading(path):
        data = parse_json(decode(read_bytes(path)))
        if not isinstance(data, dict) or data.get("kind") != _KIND:
            raise InputError("is not a certificate; sc3opt solve FILE --certificate PATH writes one")
        check_version(data.get("format_version", FORMAT_VERSION))
        if missing := [name for name in _FIELDS if name not in data]:
            raise InputError(f"{missing[0]} is missing")
        digest, cost_model, cost, policy, intervals = (data[name] for name in _FIELDS)
        if not isinstance(policy, dict) or policy.keys() != {"t", *INTEGERS}:
            raise InputError(f"policy must be an object of t, {', '.join(INTEGERS)}")
        if not isinstance(intervals, list):
            raise InputError(f"intervals must be a list, not {quoted(intervals)}")
        pairs = tuple(_pair(pair, f"interval {number}") for number, pair in enumerate(intervals, start=1))
        return Certificate(str(digest), cost_model, _number(cost, "cost"), Policy(**policy), pairs)


def _pair(pair: Any, place: str) -> tuple[float, float]:
    if not isinstance(pair, list) or len(pair) != 2:
        raise InputError(f"{place} must be a pair of numbers, not {quoted(pair)}")
    return _number(pair[0], place), _number(pair[1], place)


def _number(value: object, place: str) -> float:
    try:
        number = to_number(value)
    except ValueError as error:
        raise InputError(f"{place} {error}") from None
    if not math.isfinite(number):
        raise InputError(f"{place} must be finite, not {number}")
    return number
