"""Costs and bounds that are known before a study runs: the library's, and those that a user supplies.

Both are lines in the format of the library's best.jsonl. Every policy is scored again. Only the library's
bounds count as proven, and only for an instance with the same digest.
"""

import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from sc3opt.bench.cases import Case
from sc3opt.bench.checks import Faults, as_tuple
from sc3opt.bench.isolation.scoring import INFEASIBLE, feasible_cost
from sc3opt.bench.programs.policies import parsed, statement
from sc3opt.bench.study import Study
from sc3opt.errors import InputError, Sc3optError
from sc3opt.files.source import decode, read_bytes, reading
from sc3opt.problem.cost_models import check_cost_model
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import counted, quoted

LIBRARY = Path(__file__).with_name("library.jsonl")
"""instances/library's optima.jsonl and hard/best.jsonl, joined: an installed package lacks that folder."""

_FORMAT_VERSION = 1
_KEYS = ("format_version", "instance", "digest", "cost_model", "cost", "lower_bound", "proven_by", "policy")
_EXAMPLE = '{"instance": "kim-2", "lower_bound": 94000, "policy": {...}}'


class Known(NamedTuple):
    """What one source says of one instance. This is a row of the store's table ``known``.

    Attributes
    ----------
    supplied_by
        The user's file; empty for the library.
    cost
        The scorer's cost of its policy.
    proven
        Whether the library proves that cost optimal. A user's word does not.
    """

    digest: str
    cost_model: str
    supplied_by: str
    cost: float | None
    bound: float | None
    proven: bool


class _Line(NamedTuple):
    instance: str
    digest: str
    cost_model: str
    cost: float | None
    bound: float | None
    claims_proof: bool
    policy: Policy | None


def known_references(study: Study, cases: Iterable[Case], faults: Faults, notes: list[str]) -> list[Known]:
    """Return what the library and the study's ``references`` say of its instances."""
    library, model = _library(), study.cost_model
    known: dict[tuple[str, str], Known] = {}
    by_digest: dict[str, Case] = {}
    by_name: dict[str, dict[str, Case]] = defaultdict(dict)
    for case in cases:
        if (entry := library.get((case.digest, model))) is not None:
            line = _line(entry, model)
            cost, bound = _scored(line, case)
            known[case.digest, ""] = Known(case.digest, model, "", cost, bound, line.claims_proof)
        if study.references:
            by_digest[case.digest] = case
            for name in (case.name, Path(case.source).stem):
                by_name[name][case.digest] = case
    sources = [each for each in as_tuple(study.references) if not isinstance(each, Mapping)]
    if given := [each for each in as_tuple(study.references) if isinstance(each, Mapping)]:
        sources.append(given)
    for source in sources:
        name = "references" if source is given else str(source)
        with faults.at():
            lines = _read(name, source, model)
            for case, cost, bound in _matched(name, lines, by_digest, by_name, model, notes):
                if other := known.get((case.digest, name)):
                    cost = min((c for c in (cost, other.cost) if c is not None), default=None)
                    bound = max((b for b in (bound, other.bound) if b is not None), default=None)
                known[case.digest, name] = Known(case.digest, model, name, cost, bound, False)
    return list(known.values())


@cache
def _library() -> dict[tuple[str, str], dict[str, Any]]:
    entries = map(json.loads, LIBRARY.read_text("utf-8").splitlines())
    return {(entry["digest"], entry["cost_model"]): entry for entry in entries}


def _read(name: str, source: Any, cost_model: str) -> dict[str, _Line]:
    """Return the lines of a file, or of a list of them, by their places."""
    if isinstance(source, list):
        entries = {f"{name}, entry {number}": entry for number, entry in enumerate(source, 1)}
    else:
        with reading(name):
            texts = decode(read_bytes(os.path.expanduser(source)), None).split("\n")
        entries = {f"{name}: line {number}": text for number, text in enumerate(texts, 1) if text.strip()}
        if not entries or next(iter(entries.values())).lstrip()[0] != "{" or texts[0].strip() == "{":
            raise InputError(f"{name}: references need one JSON object on each line, such as {_EXAMPLE}")
    lines, faults = {}, Faults()
    for place, entry in entries.items():
        with faults.at(place):
            lines[place] = _line(parsed(entry) if isinstance(entry, str) else entry, cost_model)
    faults.check()
    return lines


def _line(entry: Any, cost_model: str) -> _Line:
    if not isinstance(entry, Mapping):
        raise InputError(f"must be an object such as {_EXAMPLE}, not {quoted(entry)}")
    version = entry.get("format_version", _FORMAT_VERSION)
    if type(version) is not int or version != _FORMAT_VERSION:
        raise InputError(
            f"format_version is {quoted(version)}, but this release reads only {_FORMAT_VERSION}"
        )
    # Other keys are the author's remarks. One that is nearly ours is a slip, which would lose its value.
    for key in (key for key in entry if key not in _KEYS):
        if near := ["lower_bound"] * (key == "bound") or get_close_matches(str(key), _KEYS, 1, 0.8):
            raise InputError(f"unknown key {quoted(key)} (did you mean {near[0]}?)")
    instance, digest, model = (_text(entry, key) for key in ("instance", "digest", "cost_model"))
    if not instance and not digest:
        raise InputError("it names no instance: give instance, digest or both")
    check_cost_model(model := model or cost_model)
    provers = entry.get("proven_by") or []
    if not isinstance(provers, list | tuple) or not all(isinstance(name, str) for name in provers):
        raise InputError(f"proven_by must be a list of names, not {quoted(provers)}")
    cost, bound = _number(entry, "cost"), _number(entry, "lower_bound")
    policy = None if entry.get("policy") is None else statement(entry["policy"]).policy
    if policy is None and bound is None and (cost is None or not provers):
        cause = "" if cost is None else ": a cost counts only with its policy, which is scored again"
        raise InputError(f"it has neither a policy nor a lower_bound{cause}")
    return _Line(instance, digest, model, cost, bound, bool(provers), policy)


def _text(entry: Mapping[str, Any], key: str) -> str:
    if not isinstance(value := "" if entry.get(key) is None else entry[key], str):
        raise InputError(f"{key} must be text, not {quoted(value)}")
    return value


def _number(entry: Mapping[str, Any], key: str) -> float | None:
    if (value := entry.get(key)) is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise InputError(f"{key} must be a finite number, not {quoted(value)}")
    return float(value)


def _matched(
    name: str,
    lines: dict[str, _Line],
    by_digest: dict[str, Case],
    by_name: dict[str, dict[str, Case]],
    cost_model: str,
    notes: list[str],
) -> Iterator[tuple[Case, float | None, float | None]]:
    """Yield the instance, cost and bound of each line that is for the study. A digest outranks a name."""
    own = {place: line for place, line in lines.items() if line.cost_model == cost_model}
    if not own:
        raise InputError(f"{name}: no line is for the study's cost model, {cost_model}")
    digests, faults = {line.digest for line in own.values()}, Faults()
    unused, misstated, unscored = [], [], []
    for place, line in own.items():
        with faults.at(place):
            if (case := _case(line, by_digest, by_name, digests)) is None:
                unused.append(line.instance or line.digest)
                continue
            cost, bound = _scored(line, case)
            if line.cost is not None and cost is None:
                unscored.append(place)
            elif line.cost is not None and cost is not None and not _agree(line.cost, cost):
                misstated.append(f"{place} says {line.cost:.10g}, but its policy costs {cost:.10g}")
            yield case, cost, bound
    faults.check()
    if by_digest and len(unused) == len(own):
        example = quoted(next(iter(by_digest.values())).name)
        raise InputError(
            f"{name}: no line is for an instance of the study, such as {example}: the first is for "
            f"{quoted(unused[0])}"
        )
    if unused:
        notes.append(f"{name} has {counted(len(unused), 'line')} for other instances, such as {unused[0]}")
    if misstated:
        notes.append(f"the scorer's cost replaces the stated one in {counted(len(misstated), 'line')}: ")
        notes[-1] += misstated[0]
    if unscored:
        notes.append(f"a cost without a policy is no known cost ({counted(len(unscored), 'line')}): ")
        notes[-1] += f"{unscored[0]} gives only a bound"


def _case(
    line: _Line, by_digest: dict[str, Case], by_name: dict[str, dict[str, Case]], digests: set[str]
) -> Case | None:
    named = by_name.get(line.instance, {}) if line.instance else {}
    if line.digest:
        if line.digest not in by_digest and named and digests.isdisjoint(named):
            raise InputError(
                f"its digest is not that of the study's {quoted(line.instance)}, which has other numbers or "
                "extensions"
            )
        return by_digest.get(line.digest)
    if len(named) > 1:
        raise InputError(
            f"{len(named)} instances of the study are called {quoted(line.instance)}: add digest"
        )
    return next(iter(named.values()), None)


def _scored(line: _Line, case: Case) -> tuple[float | None, float | None]:
    """Return the true cost of a line's policy, and its bound. To claim a proof is to claim a bound."""
    cost, bound = None, line.bound
    if line.policy is not None:
        try:
            cost, _ = feasible_cost(case.instance(), line.policy, line.cost_model)
        except Sc3optError as error:
            if (reasons := str(error).removeprefix(INFEASIBLE)) != str(error):
                raise InputError(f"its policy is infeasible on {case.name}: {reasons}") from None
            raise InputError(f"its policy cannot be scored on {case.name}: {error}") from None
        if not math.isfinite(cost):
            raise InputError(f"its policy has no finite cost on {case.name}")
    if bound is None and line.claims_proof:
        optimum = min(value for value in (cost, line.cost) if value is not None)
        bound = optimum - OPTIMALITY_GAP * abs(optimum)
    if cost is not None and bound is not None and bound > cost and not _agree(bound, cost):
        raise InputError(f"its lower_bound of {bound:.10g} is above what its own policy costs, {cost:.10g}")
    return cost, bound


def _agree(stated: float, cost: float) -> bool:
    return abs(stated - cost) <= OPTIMALITY_GAP * abs(cost)
