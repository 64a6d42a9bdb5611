"""Policies that were computed elsewhere, as the replies of runs that need not be made."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sc3opt.bench.checks import Faults
from sc3opt.bench.isolation.messages import Reply, carrying
from sc3opt.bench.programs.lines import parsed, statement
from sc3opt.errors import InputError, PolicyError
from sc3opt.files.source import decode, read_bytes, reading
from sc3opt.problem.result import Result
from sc3opt.text import quoted

NO_POLICY = Reply("no-solution", "no policy was given for this instance", math.nan)
_SUFFIXES = (".json", ".jsonl")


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
        **carrying(said.policy),
    )
