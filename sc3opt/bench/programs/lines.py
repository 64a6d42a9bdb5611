"""A policy as another program writes it: one JSON object, perhaps with facts about its run."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from sc3opt.errors import PolicyError, suggestion
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.text import quoted


class Statement(NamedTuple):
    """A policy, and what its author says of it. None of that is checked yet."""

    policy: Policy
    evaluations: int | None = None
    seconds: float | None = None
    cost: float | None = None
    lower_bound: float | None = None


def parsed(line: str | bytes) -> Any:
    """Read JSON, or raise `PolicyError`."""
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        text = line if isinstance(line, str) else line[:200].decode(errors="replace")
        raise PolicyError(f"{quoted(text.strip())} is not JSON: {error}") from None


def statement(data: Any) -> Statement:
    """Read a policy object, or an object that holds one as ``policy``, as ``solve --json`` prints it."""
    if isinstance(data, Policy):
        return Statement(data)
    inner = data.get("policy", data) if isinstance(data, Mapping) else data
    if not isinstance(inner, Policy):
        if not isinstance(inner, Mapping) or "k1" not in inner:
            raise PolicyError(f'{quoted(data)} is not a policy such as {{"k1": [6], "m1": [2], ...}}')
        for key in inner:
            if key not in INTEGERS and len(str(key)) < 5 and (hint := suggestion(key, INTEGERS)):
                raise PolicyError(f"{quoted(key)} is an unknown field{hint}")
        inner = Policy(t=inner.get("t"), **{name: _quick(inner[name]) for name in INTEGERS if name in inner})
    evaluations, *others = (_number(data, name) for name in Statement._fields[1:])
    return Statement(inner, None if evaluations is None else int(evaluations), *others)


def _quick(values: Any) -> Any:
    """Spare `Policy` its look at each entry, if all are plainly integers."""
    with suppress(OverflowError):
        if type(values) is list and set(map(type, values)) == {int}:
            return np.array(values, np.int64)
    return values


def _number(data: Mapping[str, Any], name: str) -> float | None:
    if (value := data.get(name)) is None:
        return None
    least, most = (0, 1e18) if name in ("evaluations", "seconds") else (-1e300, 1e300)
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        if name == "cost":  # It is only compared with ours.
            return math.nan
        raise PolicyError(f"{name} must be a number{'' if least else ' of at least 0'}, not {quoted(value)}")
    return float(value)
