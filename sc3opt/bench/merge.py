"""Joining folders of results into one."""

import json
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from sqlite3 import Connection
from typing import TYPE_CHECKING, Any

from sc3opt.bench.checks import several
from sc3opt.bench.schema import STORE
from sc3opt.bench.signals import tidy_ending
from sc3opt.bench.store import check_folder, reading, remove_outputs, sole_use, writing
from sc3opt.bench.verdict import FAILURES
from sc3opt.errors import InputError
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd

    from sc3opt.bench.results import Results

_Row = dict[str, Any]
_PLAN = """
SELECT plan.*, digest, cost_model, seed, target, code, parameters, time_limit, max_evaluations
FROM plan LEFT JOIN runs USING (key) ORDER BY position
"""
_JOINED = ("digest", "cost_model", "seed", "target", "code", "parameters", "time_limit", "max_evaluations")


def merge_results(folders: Iterable[str | Path], out: str | Path, *, report: bool = True) -> "pd.DataFrame":
    """Join the studies of several folders in ``out``, beside any that it has, and return `load_results`.

    The folders stay as they are. A run that several have is kept once. A label that stands for other code,
    parameters or budgets in a later folder gets that folder's name.
    """
    from sc3opt.bench.runner import publisher

    return merge(folders, Path(out), lambda message: None, publisher(Path(out), report)).frame


def merge(
    folders: Iterable[str | Path],
    out: Path,
    say: Callable[[str], None],
    publish: Callable[["Results"], None],
) -> "Results":
    """Do the work of `merge_results`, and call ``publish`` while the folder is still held."""
    from sc3opt.bench.results import load

    given = several("the list of folders", folders)
    for folder in given:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"a folder of results must be a path, not {quoted(folder)}")
    check_folder(out)
    sources = {Path(folder).resolve(): Path(folder) for folder in given}
    with tidy_ending(), ExitStack() as stack:
        opened = {folder: stack.enter_context(reading(folder)) for folder in sources.values()}
        if (own := sources.get(out.resolve())) is not None:
            opened.pop(own).close()
        stack.enter_context(sole_use(out, say))
        with writing(out) as store, store.database as target:
            target.execute("BEGIN IMMEDIATE")
            plan = _Plan(say)
            for folder, source in ((out, target), *opened.items()):
                plan.add(folder, list(_rows(source, _PLAN)))
                if source is not target:
                    _copy_runs(source, target)
            target.execute("DELETE FROM plan")
            for row in plan.finished():
                _insert(target, "INSERT INTO plan", row)
            remove_outputs(out)
        results = load(out)
        results.write(out)
        publish(results)
    return results


def _rows(database: Connection, query: str) -> Iterator[_Row]:
    cursor = database.execute(query)
    names = [column[0] for column in cursor.description]
    return (dict(zip(names, row, strict=True)) for row in cursor)


def _insert(database: Connection, how: str, row: _Row) -> int | None:
    query = f"{how} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return database.execute(query, tuple(row.values())).lastrowid


def _copy_runs(source: Connection, target: Connection) -> None:
    """Copy what the target lacks. Of two runs with one key the first stays, unless only it failed."""
    known = {json.dumps(row[1:]): row[0] for row in target.execute("SELECT * FROM sessions")}
    sessions = {}
    for row in _rows(source, "SELECT * FROM sessions ORDER BY id"):
        number = row.pop("id")
        same = known.get(json.dumps(list(row.values())))
        sessions[number] = same or _insert(target, "INSERT INTO sessions", row)
    statuses = dict(target.execute("SELECT key, status FROM runs"))
    for row in _rows(source, "SELECT * FROM runs"):
        status = statuses.get(row["key"])
        if status is None or (status in FAILURES and row["status"] not in FAILURES):
            _insert(target, "REPLACE INTO runs", row | {"session": sessions[row["session"]]})
    for row in _rows(source, "SELECT * FROM convex_bounds"):
        _insert(target, "INSERT OR IGNORE INTO convex_bounds", row)


class _Plan:
    """The rows to show. A label stands for one method, and a name for one instance."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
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
            if not self._rows.get(identity, {}).get("digest"):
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
        return name if self._instances.setdefault(name, digest) == digest else f"{name} ({digest[:8]})"

    def finished(self) -> Iterator[_Row]:
        """Yield the rows method by method, each seed of a method on an instance once, as its next repeat."""
        order = {label: place for place, label in enumerate(self._methods)}
        seen: dict[tuple[Any, ...], dict[Any, int]] = {}
        for row in sorted(self._rows.values(), key=lambda row: order.get(row["method"], len(order))):
            if not row["is_reference"] and row["digest"]:
                seeds = seen.setdefault((row["instance"], row["method"], row["cost_model"]), {})
                seed = row["key"] if _is_imported(row) else row["seed"]
                if seed in seeds:  # The same run, under another memory limit or warm-up.
                    continue
                row["repeat"] = seeds[seed] = len(seeds) + 1
            yield {name: value for name, value in row.items() if name not in (*_JOINED, "position")}


def _is_imported(row: _Row) -> bool:
    return bool(row["target"].startswith("policies "))


def _method(row: _Row) -> tuple[Any, ...]:
    code = "imported" if _is_imported(row) else row["code"]
    return code, row["parameters"], row["time_limit"], row["max_evaluations"]
