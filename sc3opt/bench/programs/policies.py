"""Policies as other programs write them: a JSON object each, perhaps with facts about its run.

A running program prints them line by line. Those in files become the replies of runs that need not be made.
"""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sc3opt.bench.checks import Faults
from sc3opt.bench.isolation.messages import Reply, packed
from sc3opt.errors import InputError, PolicyError, suggestion
from sc3opt.files.source import decode, read_bytes, reading
from sc3opt.problem.policy import INTEGERS, Policy
from sc3opt.problem.result import Result
from sc3opt.text import quoted

NO_POLICY = Reply("no-solution", "no policy was given for this instance", math.nan)
_SUFFIXES = (".json", ".jsonl")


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
        integers = {name: _quick(inner[name]) for name in INTEGERS if name in inner}
        inner = Policy(**integers, t=inner.get("t"), variables=inner.get("variables"))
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


def read_replies(source: str | Path | Mapping[str, Any], folder: Path) -> dict[str, list[Reply]]:
    """Return the replies for each instance's name, one for each repeat.

    A file that cannot be read is a mistake in the study. A policy that makes no sense is an invalid run.
    """
    replies, faults = defaultdict(list), Faults()
    if isinstance(source, Mapping):
        entries = list(_named(source))
    else:
        entries = []
        for path in _files(folder / os.path.expanduser(source)):
            with faults.at(), reading(path):
                entries += _entries(path)
    faults.check()
    for name, entry in entries:
        replies[name].append(_reply(entry))
    return replies


def _files(path: Path) -> list[Path]:
    if not os.path.isdir(path):
        return [path]
    if not (files := sorted(file for suffix in _SUFFIXES for file in path.glob(f"[!.]*{suffix}"))):
        raise InputError(f"{path}: holds no file of policies ({' or '.join(_SUFFIXES)})")
    return files


def _entries(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield a file's policies, each with its ``instance`` or else the file's name."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"policies are read from {' or '.join(_SUFFIXES)} files")
    text = decode(read_bytes(path), None)
    if path.suffix.lower() == ".json":
        data = parsed(text)
        if isinstance(data, dict) and data.keys().isdisjoint(("k1", "policy")):
            if "items" in data:
                raise InputError("this is an instance, not a policy")
            yield from _named(data)
            return
    else:
        data = []
        for number, line in enumerate(text.split("\n"), start=1):
            try:
                data += [parsed(line)] if line.strip() else []
            except PolicyError as error:
                raise InputError(f"line {number}: {error}") from None
    for entry in data if isinstance(data, list) else [data]:
        yield str(entry.get("instance", path.stem)) if isinstance(entry, dict) else path.stem, entry


def _named(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, entries in table.items():
        if not isinstance(name, str):
            raise InputError(f"policies are listed by their instances' names, not by {quoted(name)}")
        yield from ((name, entry) for entry in (entries if isinstance(entries, list | tuple) else [entries]))


def _reply(entry: Any) -> Reply:
    entry = entry.to_dict() if isinstance(entry, Result) else entry
    if entry is None or (isinstance(entry, Mapping) and entry.get("policy", ...) is None):
        return NO_POLICY
    try:
        said = statement(entry)
    except PolicyError as error:
        return Reply("invalid", str(error), math.nan)
    return Reply(
        "feasible",
        seconds=math.nan if said.seconds is None else said.seconds,
        lower_bound=said.lower_bound,
        evaluations=said.evaluations,
        counting="" if said.evaluations is None else "method",
        stated_cost=said.cost,
        **packed(said.policy),
    )
