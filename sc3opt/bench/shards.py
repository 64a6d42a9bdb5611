"""Cutting a study into shards that share nothing, and the record by which a merge joins them again.

Every shard plans the whole study, and so finds its own part without a word from the others.
"""

import hashlib
import heapq
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from sqlite3 import Connection
from typing import NamedTuple

from sc3opt.bench.cases import CaseList
from sc3opt.bench.checks import canonical
from sc3opt.bench.plan import Plan, RunSeries, run_key
from sc3opt.bench.store import reading, storable
from sc3opt.errors import InputError
from sc3opt.settings import whole_number
from sc3opt.text import quoted

_MOST_SHARDS = 100_000


class Shard(NamedTuple):
    """The ``number``-th of ``of`` parts, counted from 1."""

    number: int
    of: int


def check_shard(value: object) -> Shard:
    """Read ``I/N``, or a pair.

    >>> check_shard("2/3") == check_shard((2, 3))
    True
    """
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", value)):
        value = int(match[1]), int(match[2])
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"shard must be I/N, such as 2/5 for the second of five parts, not {quoted(value)}")
    number, of = (whole_number("each number of a shard", part, least=0) for part in value)
    if not 1 <= number <= of:
        raise InputError(f"there is no shard {number}/{of}: in I/N, I counts from 1 to N")
    if of > _MOST_SHARDS:
        raise InputError(f"a study can have at most {_MOST_SHARDS:,} shards, not {of:,}")
    return Shard(number, of)


@dataclass(frozen=True)
class Sharding:
    """Which shards of which study a folder holds. Stores keep this as JSON.

    Attributes
    ----------
    study
        A hash of each aspect of the whole study, by the words for that aspect.
    held, finished
        The numbers of the shards that are here, and of those that have made all their runs.
    labels, positions
        The order of the whole study: its methods, and the place of each instance that is here.
    tunes
        Whether a grid's best setting is to run on held-out instances.
    best
        The label of each grid's best setting, once a merge of all shards has chosen them.
    """

    study: dict[str, str]
    of: int
    held: list[int]
    finished: list[int]
    labels: list[str]
    positions: dict[str, int]
    tunes: bool
    best: list[str] | None = None

    def difference(self, other: "Sharding") -> str:
        """Name what differs between the two studies; nothing if they are the same."""
        return " and ".join(name for name, value in self.study.items() if other.study.get(name) != value)

    def lacking(self) -> str:
        """Name the shards that are missing or unfinished; nothing if the study is whole."""
        missing, unfinished = {*range(1, self.of + 1)} - {*self.held}, {*self.held} - {*self.finished}
        return "; ".join(
            f"shard{'s' * many} {_ranges(numbers)} of {self.of} {'are' if many else 'is'} {state}"
            for state, numbers in (("missing", missing), ("unfinished", unfinished))
            for many in [len(numbers) > 1]
            if numbers
        )

    def completed(self) -> "Sharding":
        """Return the record for when all the runs are made."""
        return replace(self, finished=self.held)


def _ranges(numbers: Iterable[int]) -> str:
    """Write numbers as ``sbatch --array`` takes them.

    >>> _ranges({9, 2, 4, 5, 6})
    '2,4-6,9'
    """
    spans = ([n for _, n in span] for _, span in groupby(enumerate(sorted(numbers)), lambda p: p[1] - p[0]))
    return ",".join(f"{span[0]}-{span[-1]}" if span[1:] else str(span[0]) for span in spans)


def read_sharding(database: Connection) -> Sharding | None:
    """Return a store's record; None if its study was not sharded."""
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = 'sharding'").fetchone():
        return None
    row = database.execute("SELECT record FROM sharding").fetchone()
    return Sharding(**json.loads(row[0])) if row else None


def write_sharding(database: Connection, sharding: Sharding | None) -> None:
    """Replace a store's record. Only a store that has had one has its table."""
    if sharding is None:
        database.execute("DROP TABLE IF EXISTS sharding")
    else:
        database.execute("CREATE TABLE IF NOT EXISTS sharding (id INTEGER PRIMARY KEY, record TEXT NOT NULL)")
        database.execute("REPLACE INTO sharding VALUES (1, ?)", (json.dumps(vars(sharding)),))


def check_own_folder(database: Connection, folder: Path, shard: Shard) -> None:
    """Refuse a folder that holds other shards: this one would take their place."""
    if (found := read_sharding(database)) and found.of == shard.of and found.held != [shard.number]:
        raise InputError(
            f"{folder}: holds shard {_ranges(found.held)} of {found.of}, so give shard {shard.number} a "
            "folder of its own with --out"
        )


def cut(plan: Plan, shard: Shard, reference: str, tuned: Path | None) -> Sharding:
    """Leave only a shard's runs in the plan of a whole study, and return the shard's record."""
    study, labels = _hashes(plan, reference), [storable(label) for label in _labels(plan)]
    digests, part, parts = _dealt(plan.cases, shard)
    positions = {storable(case.name): n for n, case in enumerate(plan.cases) if case.digest in digests}
    sharding = Sharding(study, shard.of, [shard.number], [], labels, positions, bool(plan.candidates))
    if tuned is not None:
        best = _best_settings(tuned, sharding)
        plan.chosen = sorted(
            (label for label in plan.candidates if storable(label) in best),
            key=lambda label: best.index(storable(label)),
        )
    elif shard.of > 1:
        plan.chosen = []
    plan.cases.keep(digests)
    plan.known = [known for known in plan.known if known.digest in digests]
    # Of the shards that share an instance, the first proves its optimum and takes the imported policies.
    plan.references = [] if part else plan.references
    plan.methods = [
        runs if isinstance(runs, RunSeries) else [r for r in runs if not part and r.case.digest in digests]
        for runs in plan.methods
    ]
    for runs in (*plan.references, *plan.series):
        runs.listed = None
    # A method of the study that is also the reference comes first, as its proof spares the reference's.
    turn, proving = 0, plan.cases.reference_methods
    for runs in sorted(
        plan.series, key=lambda r: bool(r.job.program.target not in proving or r.job.parameters)
    ):
        runs.share, turn = slice((part - turn) % parts, None, parts), turn + runs.repeats
    for runs in plan.candidates.values():
        runs.share = slice(parts - 1 - part, None, parts)
    return sharding


def _dealt(cases: CaseList, shard: Shard) -> tuple[set[str], int, int]:
    """Return a shard's instances, its place among the shards that share them, and the number of those.

    The largest instance comes first, and each goes to the shard with the fewest instances, and then the
    fewest items. Those for tuning and those held out are dealt in turn, so that both rounds are balanced.
    """
    kinds = {case.digest: (case.held_out, -case.items, case.family, case.tags) for case in cases}
    order, own = sorted(kinds, key=lambda digest: (kinds[digest], digest)), shard.number - 1
    if shard.of > len(order):
        part, place = divmod(own, len(order))
        return {order[place]}, part, len(range(place, shard.of, len(order)))
    loads, digests = [(0, 0, number) for number in range(shard.of)], set()
    for digest in order:
        count, items, number = loads[0]
        heapq.heapreplace(loads, (count + 1, items - kinds[digest][1], number))
        if number == own:
            digests.add(digest)
    return digests, 0, 1


def _labels(plan: Plan) -> list[str]:
    return [runs.label if isinstance(runs, RunSeries) else runs[0].label for runs in plan.methods]


def _hashes(plan: Plan, reference: str) -> dict[str, str]:
    """Hash the study, but not the order of its files: a shell's wildcards may sort them otherwise."""
    methods = [
        [run_key("", runs.job), runs.repeats] if isinstance(runs, RunSeries) else sorted(r.key for r in runs)
        for runs in plan.methods
    ]
    # Machines may round a policy's cost differently.
    known = sorted(f"{k.digest} {k.cost or 0:.6g} {k.bound}" for k in plan.known if k.supplied_by)
    aspects = {
        "instances": sorted((case.name, case.digest, case.held_out) for case in plan.cases),
        "methods, their code or their budgets": [_labels(plan), methods],
        "references": [reference, known, [run_key("", runs.job) for runs in plan.references]],
    }
    return {name: hashlib.sha256(canonical(value).encode()).hexdigest() for name, value in aspects.items()}


def _best_settings(folder: Path, sharding: Sharding) -> list[str]:
    if not sharding.tunes:
        raise InputError("--tuned is for the second round of a study with a grid and held-out instances")
    with reading(folder) as database:
        found = read_sharding(database)
    if found is not None and (difference := found.difference(sharding)):
        raise InputError(f"{folder}: was tuned on a study with other {difference}")
    if found is None or found.best is None:
        cause = f" ({found.lacking()})" if found and found.lacking() else ""
        raise InputError(f"{folder}: is not a merge of all the shards of the first round{cause}")
    return found.best
