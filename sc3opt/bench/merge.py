"""Joining folders of results into one."""

import json
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from pathlib import Path
from sqlite3 import Connection
from typing import TYPE_CHECKING, Any

from sc3opt.bench.checks import several
from sc3opt.bench.machine import machine_faults, signals_as_interrupts
from sc3opt.bench.outputs import STORE, remove_outputs
from sc3opt.bench.shard_merge import choose_settings, fits, in_order, joined
from sc3opt.bench.shards import Sharding, read_sharding, write_sharding
from sc3opt.bench.store import check_folder, exclusive_lock, explained, missing_log, reading, writing
from sc3opt.bench.verdict import FAILURES
from sc3opt.errors import InputError
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd

    from sc3opt.bench.results import Results

_Row = dict[str, Any]
_JOINED = ("digest", "cost_model", "seed", "target", "code", "parameters", "time_limit", "max_evaluations")
_NOT_PLANNED = {*_JOINED, "position"}
_PLAN = f"SELECT plan.*, {', '.join(_JOINED)} FROM plan LEFT JOIN runs USING (key) ORDER BY position"
_OUTCOME = """
SELECT key, session, started, status, cost, seconds FROM runs JOIN sessions ON session = id WHERE key = ?
"""
_MOST_NAMED = 10
_REPLACED = "note: {} run(s) of an earlier merge have been made again, and the newer ones replace them:"
_PENDING = "warning: {} run(s) are still to be made again in their folders, so the earlier ones are shown:"
_DISPUTED = "warning: the folders disagree on {} run(s). The newer one counts, unless only it failed:"


def merge_results(
    folders: Iterable[str | Path], out: str | Path, *, report: bool = True, partial: bool = False
) -> "pd.DataFrame":
    """Join the studies of several folders in ``out``, beside any that it has, and return `load_results`.

    The folders stay as they are. A run that several have is kept once, and one that a folder has made again
    replaces its earlier self. If folders disagree about a run, a warning names it. A label that stands for
    other code, parameters or budgets in a later folder gets that folder's name.

    Shards are joined into their study, which ``out`` then shows alone. If one is missing or unfinished, an
    `InputError` names it, unless the merge may be ``partial``.
    """
    from sc3opt.bench.runner import publisher

    said: list[str] = []
    frame = merge(folders, Path(out), said.append, publisher(Path(out), report), partial).frame
    for message in said:
        if message.startswith("warning: "):
            warnings.warn(message.removeprefix("warning: "), stacklevel=2)
    return frame


def merge(
    folders: Iterable[str | Path],
    out: Path,
    say: Callable[[str], None],
    publish: Callable[["Results"], None],
    partial: bool = False,
) -> "Results":
    """Do the work of `merge_results`, and call ``publish`` while the folder is still held."""
    from sc3opt.bench.results import load

    given = several("the list of folders", folders)
    for folder in given:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"a folder of results must be a path, not {quoted(folder)}")
    check_folder(out)
    sources = {Path(folder).resolve(): Path(folder) for folder in given}
    shardings: dict[Path, Sharding | None] = {}
    for folder in sources.values():
        warning = missing_log(folder)
        with reading(folder) as source:  # Nothing is written unless each is a store. One is open at a time.
            shardings[folder] = read_sharding(source)
            if warning:
                say(warning)
    sources.pop(out.resolve(), None)
    if not (out / STORE).exists():
        joined(shardings, None, partial)
    with signals_as_interrupts(), machine_faults(), exclusive_lock(out, say):
        with writing(out) as store, store.database as target:
            target.execute("BEGIN IMMEDIATE")
            sharding = joined(shardings, earlier := read_sharding(target), partial)
            runs = _MergedRuns(target, out)
            shown = {folder: runs.add(folder) for folder in sources.values()}
            if sharding is None:
                if earlier is not None and earlier.lacking():
                    raise InputError(
                        f"{out}: holds a part of a study, as {earlier.lacking()}: merge those first"
                    )
                plan = _MergedPlan(say, runs.better)
                for folder, rows in {out: runs.still_shown(), **shown}.items():
                    plan.add(folder, rows)
                rows = plan.finished()
            else:
                rows = list(_rows(target, out, _PLAN))
                if rows and not fits(earlier, sharding):
                    say(f"note: {out} keeps its earlier runs, but shows the study of these shards alone")
                    rows = []
                rows = in_order([*rows, *chain(*shown.values())], sharding)
            target.execute("DELETE FROM plan")
            for row in rows:
                _insert(target, "INSERT INTO plan", {k: v for k, v in row.items() if k not in _NOT_PLANNED})
            write_sharding(target, sharding)
            remove_outputs(out)
            target.commit()
            if sharding is not None and sharding.lacking():
                say(f"warning: {sharding.lacking()}")
            elif sharding is not None and sharding.tunes:
                choose_settings(target, out, sharding, say)
        for remark in runs.remarks():
            say(remark)
        results = load(out)
        results.write(out)
        publish(results)
    return results


def _rows(database: Connection, folder: Path, query: str, *values: object) -> Iterator[_Row]:
    with explained(folder / STORE):
        cursor = database.execute(query, values)
        names = [column[0] for column in cursor.description]
        for row in cursor:
            yield dict(zip(names, row, strict=True))


def _insert(database: Connection, how: str, row: _Row) -> int | None:
    query = f"{how} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return database.execute(query, tuple(row.values())).lastrowid


class _MergedRuns:
    """The merged store's runs. Of two that stand for the same, it decides which counts."""

    def __init__(self, target: Connection, out: Path) -> None:
        self._target, self._out = target, out
        self._sessions: dict[str, list[_Row]] = defaultdict(list)
        for row in _rows(target, out, "SELECT * FROM sessions"):
            self._sessions[_session(row)].append(row)
        self._earlier = {row["id"] for rows in self._sessions.values() for row in rows}
        self._shown = list(_rows(target, out, _PLAN))
        self._remarks: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, folder: Path) -> list[_Row]:
        """Copy what is new in a folder, and return the rows that it shows."""
        # An error in reading names the folder, and one in writing names the merged store.
        with reading(folder) as source, explained(self._out / STORE):
            shown = list(_rows(source, folder, _PLAN))
            (last,) = self._target.execute("SELECT coalesce(max(id), 0) FROM sessions").fetchone()
            sessions = {
                row.pop("id"): row for row in _rows(source, folder, "SELECT * FROM sessions ORDER BY id")
            }
            numbers = {number: self._add_session(row) for number, row in sessions.items()}
            history, names = set(numbers.values()), {row["key"]: _run_name(row) for row in shown}
            hidden = set()
            for run in _rows(source, folder, "SELECT * FROM runs"):
                run["started"], run["session"] = sessions[run["session"]]["started"], numbers[run["session"]]
                if run["key"] not in names:
                    hidden.add(run["key"])
                if self._is_news(run, history, run["session"] <= last, names.get(run["key"]), folder):
                    del run["started"]
                    _insert(self._target, "REPLACE INTO runs", run)
            for row in _rows(source, folder, "SELECT * FROM convex_bounds"):
                _insert(self._target, "INSERT OR IGNORE INTO convex_bounds", row)
            for table in ("known", "chosen_reference"):
                for row in _rows(source, folder, f"SELECT * FROM {table}"):
                    _insert(self._target, f"REPLACE INTO {table}", row)
            if history & self._earlier:
                self._retire(folder, shown, hidden, history)
        return shown

    def _add_session(self, row: _Row) -> int:
        """Return the session's number here. It may have been merged before, even while it was running."""
        alike = self._sessions[_session(row)]
        for other in alike:
            if row["finished"] is None or other["finished"] in (None, row["finished"]):
                if row["finished"] and not other["finished"]:
                    other |= row
                    _insert(self._target, "REPLACE INTO sessions", other)
                return int(other["id"])
        alike.append(row | {"id": _insert(self._target, "INSERT INTO sessions", row)})
        return int(alike[-1]["id"])

    def _outcome(self, key: str) -> _Row | None:
        found = list(_rows(self._target, self._out, _OUTCOME, key))
        return found[0] if found else None

    def _is_news(self, run: _Row, history: set[int], seen: bool, name: str | None, folder: Path) -> bool:
        """Say whether a folder's run takes the place of any that is stored under its key."""
        if (stored := self._outcome(run["key"])) is None:
            return True
        if all(run[column] == stored[column] for column in ("session", "status", "cost", "seconds")):
            return False
        if stored["session"] in history and (not seen or run["started"] > stored["started"]):
            if name:  # The folder had the stored run, and has made it again. Even a failure replaces it.
                self._remarks[_REPLACED][f"{name} in {folder}"] = None
            return True
        # A failure that is here although the folder's run was merged before has replaced that run.
        replaced = seen and run["session"] in self._earlier and run["started"] < stored["started"]
        return self._wins(run, stored, name and f"{name} in {folder}", may=not replaced)

    def _wins(self, run: _Row, other: _Row, name: str | None, may: bool = True) -> bool:
        """Of runs that disagree, prefer one that did not fail, and then the newer one."""
        same_cost = math.isclose(run["cost"] or 0, other["cost"] or 0, rel_tol=1e-9)
        if same_cost and run["status"] == other["status"]:
            return False
        wins = may and _rank(run) > _rank(other)
        if name:
            kept, dropped = (run, other) if wins else (other, run)
            self._remarks[_DISPUTED][f"{name}: kept {_told(kept)}, not {_told(dropped)}"] = None
        return wins

    def better(self, row: _Row, other: _Row) -> bool:
        """Say whether to show a row in place of another that differs only in memory limit or warm-up."""
        one, two = self._outcome(row["key"]), self._outcome(other["key"])
        return bool(one and two and self._wins(one, two, _run_name(row)))

    def _retire(self, folder: Path, shown: list[_Row], hidden: set[str], history: set[int]) -> None:
        """Stop showing what an earlier merge took from a folder, where that now shows a successor."""
        tasks, keys = {_task(row) for row in shown if row["digest"]}, {row["key"] for row in shown}
        places = {(row["instance"], row["grid"] or row["method"]) for row in shown}
        unmade, kept = {row["key"] for row in shown if not row["digest"]}, []
        for row in self._shown:
            if not row["digest"]:
                if row["key"] in keys or (row["instance"], row["grid"] or row["method"]) in places:
                    continue
            elif row["key"] in hidden or row["key"] in unmade:
                stored = self._outcome(row["key"])
                if stored and stored["session"] in history:
                    if row["key"] in unmade:
                        self._remarks[_PENDING][f"{_run_name(row)} in {folder}"] = None
                    elif _task(row) in tasks:
                        self._remarks[_REPLACED][f"{_run_name(row)} in {folder}"] = None
                        continue
            kept.append(row)
        self._shown = kept

    def still_shown(self) -> list[_Row]:
        """Return the rows that the merged folder showed before, and that nothing has succeeded."""
        return self._shown

    def remarks(self) -> Iterator[str]:
        """Name the runs that were replaced, and those on which the folders disagree."""
        for heading, names in self._remarks.items():
            more = [f"... and {len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
            yield "\n  ".join([heading.format(f"{len(names):,}"), *list(names)[:_MOST_NAMED], *more])


def _session(row: _Row) -> str:
    """Tell sessions apart by what is known when they start."""
    hardware = {name: value for name, value in json.loads(row["hardware"]).items() if name != "workers"}
    return json.dumps([row["command"], row["started"], row["versions"], hardware])


def _task(row: _Row) -> tuple[Any, ...]:
    """Return what a run was asked to do. An edit of its method, or a grid's new best setting, keeps this."""
    setting = "best" if row["grid"] and row["held_out"] else row["parameters"]
    asked = ("is_reference", "digest", "cost_model", "seed", "target", "time_limit", "max_evaluations")
    return setting, *(row[name] for name in asked)


def _rank(run: _Row) -> tuple[bool, str]:
    return run["status"] not in FAILURES, run["started"]


def _run_name(row: _Row) -> str:
    return f"{row['method']} on {row['instance']} (seed {row['seed']})"


def _told(run: _Row) -> str:
    return str(run["status"]) + ("" if run["cost"] is None else f" at {run['cost']:.10g}")


class _MergedPlan:
    """The rows to show. A label stands for one method, and a name for one instance."""

    def __init__(self, say: Callable[[str], None], better: Callable[[_Row, _Row], bool]) -> None:
        self._say, self._better = say, better
        self._renamed: set[str] = set()
        self._rows: dict[tuple[Any, ...], _Row] = {}
        self._methods: dict[str, tuple[Any, ...]] = {}
        self._instances: dict[str, str] = {}
        self._held_out: dict[str, bool] = {}

    def add(self, folder: Path, rows: list[_Row]) -> None:
        made = [row for row in rows if row["digest"]]
        methods = {row["method"]: _method(row) for row in made if not row["is_reference"]}
        labels = {label: self._label(label, method, folder) for label, method in methods.items()}
        names = {row["instance"]: self._name(row, folder) for row in made}
        for row in rows:
            if not row["is_reference"] and (label := labels.get(row["method"])) not in (None, row["method"]):
                row["grid"] += label.removeprefix(row["method"]) if row["grid"] else ""
                row["method"] = label
            row["instance"] = names.get(row["instance"], row["instance"])
            identity = (row["instance"], row["method"], row["is_reference"], row["key"] or row["repeat"])
            if row["digest"] or not self._rows.get(identity, {}).get("digest"):  # Tags may have changed.
                self._rows[identity] = row

    def _label(self, label: str, method: tuple[Any, ...], folder: Path) -> str:
        name, copy = label, 0
        while self._methods.setdefault(name, method) != method:
            copy += 1
            name = f"{label} ({folder.resolve().name}{f' {copy}' if copy > 1 else ''})"
        if name != label:
            self._say(f"note: {label} has other code, parameters or budgets in {folder}, and is {name} here")
        return name

    def _name(self, row: _Row, folder: Path) -> str:
        name, digest = row["instance"], row["digest"]
        if self._held_out.setdefault(digest, row["held_out"]) != row["held_out"]:
            raise InputError(
                f"{folder / STORE}: {name} is held out in one of the folders and not in another, so the "
                "merged results could not tell the two sets apart"
            )
        if self._instances.setdefault(name, digest) == digest:
            return str(name)
        if (longer := f"{name} ({digest[:8]})") not in self._renamed and len(self._renamed) < _MOST_NAMED:
            self._renamed.add(longer)
            self._say(f"note: {name} has other numbers in {folder}, and is {longer} here")
        return longer

    def finished(self) -> list[_Row]:
        """List the rows method by method, each seed of a method on an instance once, as its next repeat."""
        order = {label: place for place, label in enumerate(self._methods)}
        shown: list[_Row] = []
        seen: dict[tuple[Any, ...], dict[Any, _Row]] = {}
        for row in sorted(self._rows.values(), key=lambda row: order.get(row["method"], len(order))):
            if not row["is_reference"] and row["digest"]:
                seeds = seen.setdefault((row["instance"], row["method"], row["cost_model"]), {})
                first = seeds.setdefault(row["key"] if _is_imported(row) else row["seed"], row)
                if first is not row:  # The same run, under another memory limit or warm-up.
                    if self._better(row, first):
                        first["key"] = row["key"]
                    continue
                row["repeat"] = len(seeds)
            shown.append(row)
        return shown


def _is_imported(row: _Row) -> bool:
    return bool(row["target"].startswith("policies "))


def _method(row: _Row) -> tuple[Any, ...]:
    code = "imported" if _is_imported(row) else row["code"]
    return code, row["parameters"], row["time_limit"], row["max_evaluations"]
