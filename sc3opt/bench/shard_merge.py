"""What a merge does with shards: it sees that none is lacking, and shows them as the whole study would."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from sqlite3 import Connection
from typing import Any

from sc3opt.bench.checks import canonical
from sc3opt.bench.shards import Sharding, write_sharding
from sc3opt.errors import InputError

_Row = dict[str, Any]


def joined(found: Mapping[Path, Sharding | None], earlier: Sharding | None, partial: bool) -> Sharding | None:
    """Return the record of the folders' shards together; None if they are to be merged as whole studies.

    ``earlier`` is the record of the folder that they are merged into. Its shards count if they fit.
    """
    parts = {folder: sharding for folder, sharding in found.items() if sharding and sharding.lacking()}
    if not parts:
        return None
    folder, whole = next(iter(parts.items()))
    for other, sharding in found.items():
        if sharding is None:
            raise InputError(
                f"{folder} holds a shard and {other} does not: merge the shards first, and then the result "
                "with other folders"
            )
        if sharding.of != whole.of:
            raise InputError(f"{folder} is from a study cut in {whole.of}, and {other} in {sharding.of}")
        if difference := whole.difference(sharding):
            raise InputError(
                f"{folder} and {other} are shards of different studies, with other {difference}: run the "
                "older ones again"
            )
    given = [sharding for sharding in found.values() if sharding]
    held, finished = {n for s in given for n in s.held}, {n for s in given for n in s.finished}
    if earlier is not None and fits(earlier, whole):
        finished |= {*earlier.finished} - held  # A shard that is being made again is unfinished again.
        held |= {*earlier.held}
        given.insert(0, earlier)
    positions = {name: place for sharding in given for name, place in sharding.positions.items()}
    whole = replace(whole, held=sorted(held), finished=sorted(finished), positions=positions, best=None)
    if whole.lacking() and not partial:
        raise InputError(
            f"{whole.lacking()}. The same bench with --shard I/{whole.of} makes or resumes shard I; "
            "--partial merges what there is"
        )
    return whole


def fits(one: Sharding | None, other: Sharding) -> bool:
    """Say whether two records are of the same study, cut in the same way."""
    return one is not None and one.of == other.of and not one.difference(other)


def in_order(rows: list[_Row], sharding: Sharding) -> list[_Row]:
    """Return each row of the shards' plans once, in the order of the whole study.

    A later row takes the place of an earlier one, unless it still waits for a grid's best setting.
    """
    labels = {label: place for place, label in enumerate(sharding.labels)}
    places: dict[tuple[Any, ...], _Row] = {}
    for row in rows:
        if row["is_reference"]:
            series = 0, row["method"]
        else:
            series = (2, row["grid"]) if row["grid"] and row["held_out"] else (1, labels[row["method"]])
        place = (*series, row["repeat"], sharding.positions[row["instance"]])
        if row["key"] or place not in places:
            places[place] = row
    return [places[place] for place in sorted(places)]


def choose_settings(database: Connection, out: Path, sharding: Sharding, say: Callable[[str], None]) -> None:
    """Record each grid's best setting, and show no other on the held-out instances."""
    from sc3opt.bench.results import load_results
    from sc3opt.bench.tuning import best_settings

    best = best_settings(load_results(out))
    with database:
        database.execute("BEGIN IMMEDIATE")
        outdated = database.execute(
            "UPDATE plan SET key = '', method = grid WHERE held_out AND grid != '' AND key != '' "
            "AND method NOT IN (SELECT value FROM json_each(?))",
            (canonical(best),),
        ).rowcount
        write_sharding(database, replace(sharding, best=best))
    if outdated:
        say("warning: the best settings are no longer those that the second round ran")
    if database.execute("SELECT 1 FROM plan WHERE key = ''").fetchone():
        say(
            f"best on the other instances: {'; '.join(best)}\nThe held-out instances need a second round: "
            f"run every shard again with --tuned {out}, and merge again"
        )
