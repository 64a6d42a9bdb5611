"""The SQLite file that holds every run ever made in a folder, and how older versions of it are read.

``plan`` lists the runs of the latest study, and only those are shown; ``runs`` keeps the others too.
"""

import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from sc3opt.bench.checks import canonical
from sc3opt.bench.isolation.messages import Reply, has_variables, packed
from sc3opt.bench.machine import machine_error, machine_faults
from sc3opt.bench.outputs import OUTPUTS, STORE
from sc3opt.bench.plan import Run
from sc3opt.bench.references import Known
from sc3opt.bench.verdict import RunVerdict
from sc3opt.errors import InputError

_APPLICATION_ID = int.from_bytes(b"sc3o")
_VERSION = 2
"""A later version must still read every earlier one: tests/bench/store-*.sql hold samples."""

_TABLES = {
    "sessions": """
        id INTEGER PRIMARY KEY, command TEXT NOT NULL, started TEXT NOT NULL, finished TEXT,
        versions TEXT NOT NULL, hardware TEXT NOT NULL""",
    # `sizes` are those of the policy's integers, as JSON, unless all four are equal and no own
    # variables follow them. `trace` holds little-endian doubles, three to a point.
    # `integers` and `details` are compressed.
    "runs": """
        key TEXT PRIMARY KEY, session INTEGER NOT NULL REFERENCES sessions, host TEXT NOT NULL,
        digest TEXT NOT NULL, cost_model TEXT NOT NULL, target TEXT NOT NULL, code TEXT NOT NULL,
        parameters TEXT NOT NULL, seed INTEGER NOT NULL, time_limit REAL, memory_limit REAL, threads INTEGER,
        status TEXT NOT NULL, trusted INTEGER NOT NULL, cost REAL, lower_bound REAL, seconds REAL,
        message TEXT NOT NULL, log TEXT NOT NULL, t REAL, integers BLOB,
        late INTEGER NOT NULL, first_call INTEGER NOT NULL, stopped TEXT NOT NULL, counting TEXT NOT NULL,
        evaluations INTEGER, max_evaluations INTEGER, sizes TEXT, trace BLOB, details BLOB""",
    "plan": """
        position INTEGER PRIMARY KEY, key TEXT NOT NULL, instance TEXT NOT NULL, family TEXT NOT NULL,
        items INTEGER NOT NULL, source TEXT NOT NULL, method TEXT NOT NULL, repeat INTEGER NOT NULL,
        is_reference INTEGER NOT NULL,
        model TEXT NOT NULL, tags TEXT NOT NULL, held_out INTEGER NOT NULL, grid TEXT NOT NULL""",
    "convex_bounds": """
        digest TEXT NOT NULL, cost_model TEXT NOT NULL, bound REAL NOT NULL, PRIMARY KEY (digest, cost_model)
    """,
}

# What the latest study was told of its references. A store that lacks these tables was told nothing.
_REFERENCE_TABLES = {
    "known": """
        digest TEXT NOT NULL, cost_model TEXT NOT NULL, supplied_by TEXT NOT NULL, cost REAL, bound REAL,
        proven INTEGER NOT NULL, PRIMARY KEY (digest, cost_model, supplied_by)""",
    "chosen_reference": "kind TEXT PRIMARY KEY",
}

# Version 1's rows in today's form. It blamed a method for the loss of its Dask workers; such a run is
# still to be made.
_FROM_VERSION_1 = {
    "runs": """
        SELECT *, coalesce(cost NOTNULL AND seconds > 1.1 * time_limit + 0.1, 0) AS late, 0 AS first_call,
            '' AS stopped, '' AS counting, NULL AS evaluations, NULL AS max_evaluations, NULL AS sizes,
            NULL AS trace, NULL AS details
        FROM {} WHERE NOT (status = 'crash' AND message = 'every Dask worker that tried this run died')""",
    "plan": "SELECT *, 'three-layer' AS model, '{{}}' AS tags, 0 AS held_out, '' AS grid FROM {}",
}

_READER_MILLISECONDS = 10_000  # How long a bench that ends waits for a reader, to leave one whole file.
_COPY_THE_LOG = f"If this is a copy, copy {STORE}-wal with it, which holds the latest runs"
_DISK_ERRORS = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


def _view_as_current(database: sqlite3.Connection) -> None:
    """Let this connection read a store of version 1, which stays as it is."""
    for table, rows in _FROM_VERSION_1.items():
        database.execute(f"CREATE TEMP VIEW {table} AS {rows.format(f'main.{table}')}")


def _add_reference_tables(database: sqlite3.Connection, temporary: bool = False) -> None:
    present = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    for table in sorted(_REFERENCE_TABLES.keys() - present):
        database.execute(f"CREATE {'TEMP' * temporary} TABLE {table} ({_REFERENCE_TABLES[table]})")


def _bring_up_to_date(database: sqlite3.Connection, version: int) -> None:
    """Set up an empty store (version 0), or migrate an older one: wholly, or not at all."""
    if version == _VERSION:
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        for table, columns in _TABLES.items():
            if version == 0:
                database.execute(f"CREATE TABLE {table} ({columns})")
            elif table in _FROM_VERSION_1:
                database.execute(f"ALTER TABLE {table} RENAME TO old")
                database.execute(f"CREATE TABLE {table} ({columns})")
                database.execute(f"INSERT INTO {table} {_FROM_VERSION_1[table].format('old')}")
                database.execute("DROP TABLE old")
        database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {_VERSION}")


@contextmanager
def reading(folder: str | Path) -> Iterator[sqlite3.Connection]:
    """Open a folder's store to read one consistent state of it, even while a bench writes."""
    path = Path(folder) / STORE
    if os.path.isfile(path):
        with _connected(path) as database:
            database.executescript("PRAGMA temp_store = MEMORY; BEGIN")
            if version := _version(database, path):
                if version < _VERSION:
                    _view_as_current(database)
                _add_reference_tables(database, temporary=True)
                if not database.execute("SELECT 1 FROM sessions").fetchone():
                    raise InputError(f"{path}: is incomplete, and holds no study. {_COPY_THE_LOG}")
                yield database
                return
    raise InputError(f"{folder}: holds no results of sc3opt bench (there is no {STORE} with any)")


def check_folder(folder: Path) -> None:
    """Raise `InputError` if a bench would overwrite what is not its own, or could not use the store."""
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: is a file, but the results need a folder")
    version = 0
    if os.path.lexists(folder / STORE):
        with _connected(folder / STORE) as database:
            version = _version(database, folder / STORE)
    if version == 1 and os.path.lexists(folder / "traces.csv"):
        raise InputError(f"{folder}: holds a traces.csv of yours, which a bench would overwrite; move it")
    if not version and (foreign := [name for name in OUTPUTS if os.path.lexists(folder / name)]):
        raise InputError(
            f"{folder}: holds {' and '.join(foreign)}, which a bench would overwrite, but no {STORE} from "
            "an earlier one; choose another folder with --out"
        )


def missing_log(folder: Path) -> str:
    """Return a warning if no bench closed the store and its log is not beside it. Ask before opening it."""
    path = folder / STORE
    with suppress(OSError), path.open("rb") as file:
        if file.read(19)[18:] == b"\2" and not os.path.exists(f"{path.resolve()}-wal"):  # SQLite's header.
            return f"warning: {path} may be incomplete, as no bench closed it. {_COPY_THE_LOG}"
    return ""


@contextmanager
def exclusive_lock(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Wait until no other bench uses the folder. SQLite's lock is portable, and dies with its holder."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made: {error.strerror}") from None
    with _connected(folder / ".bench.lock", timeout=0.2) as lock:
        waited = False
        while True:
            try:
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
                break
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                    raise
            if not waited:
                say(f"waiting for another bench to finish with {folder}")
            waited = True
        yield


class RunStore:
    """One bench's connection. Any thread may add runs, and each is committed before the next starts."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database, self._lock, self._session = database, threading.Lock(), 0

    def begin(
        self,
        command: str,
        versions: Mapping[str, str],
        hardware: Any,
        runs: Iterable[Run],
        again: Iterable[str] = (),
        also: Callable[[sqlite3.Connection], None] = lambda database: None,
    ) -> None:
        """Record a session, make its runs the ones that are shown, and remove those to be made ``again``.

        What ``also`` writes is part of the same transaction.
        """
        with self.database as database:
            database.execute("BEGIN IMMEDIATE")
            also(database)
            database.executemany("DELETE FROM runs WHERE key = ?", ((key,) for key in again))
            session = (storable(command), _now(), json.dumps(versions), json.dumps(hardware))
            cursor = database.execute("INSERT INTO sessions VALUES (NULL, ?, ?, NULL, ?, ?)", session)
            self._session = cursor.lastrowid or 0
            database.execute("DELETE FROM plan")
            self._show(runs)
        self.checkpoint()  # After kill -9, a copy of the main file alone then knows which runs it lacks.

    def set_references(self, reference: str, known: Iterable[Known]) -> None:
        """Record the study's ``reference`` and what is known of its instances, in place of the last one's."""
        with self.database as database:
            database.execute("BEGIN IMMEDIATE")
            for table in _REFERENCE_TABLES:
                database.execute(f"DELETE FROM {table}")
            database.execute("INSERT INTO chosen_reference VALUES (?)", (reference,))
            rows = (row._replace(supplied_by=storable(row.supplied_by)) for row in known)
            database.executemany("INSERT INTO known VALUES (?, ?, ?, ?, ?, ?)", rows)

    def settle(self, runs: Iterable[Run]) -> None:
        """Show these runs in place of those without a key, which waited for a grid's best setting."""
        with self.database as database:
            database.execute("BEGIN IMMEDIATE")
            database.execute("DELETE FROM plan WHERE key = ''")
            self._show(runs)

    def _show(self, runs: Iterable[Run]) -> None:
        rows = (
            (
                *(
                    run.key,
                    storable(case.name),
                    case.family,
                    case.items,
                    storable(case.source),
                    storable(run.label),
                ),
                *(run.repeat, run.reference, case.model, case.tags, case.held_out, storable(run.grid)),
            )
            for run in runs
            for case in [run.case]
        )
        self.database.executemany(f"INSERT INTO plan VALUES (NULL{', ?' * 12})", rows)

    def status(self, key: str) -> str | None:
        """Return the status of a run; None if it is not stored."""
        with self._lock:
            rows = self.database.execute("SELECT status FROM runs WHERE key = ?", (key,)).fetchall()
        return rows[0][0] if rows else None

    def count_missing(self, references: Collection[str] = ()) -> tuple[int, int]:
        """Count the distinct shown runs that are not stored: the methods', and these references'."""
        query = f"""
            SELECT count(*) - total(is_reference), total(is_reference) FROM (
                SELECT min(is_reference) AS is_reference FROM plan
                WHERE key != '' AND key NOT IN (SELECT key FROM runs)
                AND (NOT is_reference OR method IN ({", ".join("?" * len(references))})) GROUP BY key)"""
        rows, proofs = self.database.execute(query, tuple(references)).fetchone()
        return int(rows), int(proofs)

    def count_stored(self) -> tuple[int, int]:
        """Count the methods' shown runs that are stored, and the stored runs that are not shown."""
        query = """
            SELECT total(NOT is_reference), (SELECT count(*) FROM runs) - count(DISTINCT key)
            FROM plan WHERE key IN (SELECT key FROM runs)"""
        shown, others = self.database.execute(query).fetchone()
        return int(shown), others

    def add(self, run: Run, reply: Reply, verdict: RunVerdict) -> None:
        """Store a finished run."""
        job, policy = run.job, verdict.policy
        if policy is not None and (
            policy.variables or has_variables(reply)
        ):  # Keep the values that were scored.
            reply = replace(reply, **packed(policy))
        row = (
            *(run.key, self._session, reply.host, run.case.digest, job.cost_model),
            *(storable(job.program.target), job.code, canonical(job.parameters), job.seed),
            *(_finite(job.time_limit), _finite(job.memory_limit), job.program.threads),
            *(verdict.status, verdict.trusted, verdict.cost, verdict.lower_bound, reply.seconds),
            *(verdict.message, reply.log),
            *((None, None) if policy is None else (policy.t, zlib.compress(reply.integers, 1))),
            *(verdict.late, reply.first_call, verdict.stopped, reply.counting),
            *(reply.evaluations, job.max_evaluations),
            json.dumps(reply.sizes) if has_variables(reply) or len(set(reply.sizes)) > 1 else None,
            np.array(verdict.trace, "<f8").tobytes() if verdict.trace else None,
            zlib.compress(reply.details.encode(), 1) if reply.details else None,
        )
        with self._lock:
            self.database.execute(f"INSERT INTO runs VALUES ({', '.join('?' * len(row))})", row)

    def add_convex_bound(self, digest: str, cost_model: str, bound: float) -> None:
        """Store the reference of last resort."""
        self.database.execute("REPLACE INTO convex_bounds VALUES (?, ?, ?)", (digest, cost_model, bound))

    def set_hardware(self, hardware: Any) -> None:
        """Replace the session's hardware: a cluster's machines become known as they work."""
        with self._lock:
            values = (json.dumps(hardware), self._session)
            self.database.execute("UPDATE sessions SET hardware = ? WHERE id = ?", values)

    def checkpoint(self) -> None:
        """Put every run into the main file, so that a copy of that file alone is whole."""
        with self._lock, suppress(sqlite3.OperationalError):
            self.database.execute(f"PRAGMA busy_timeout = {_READER_MILLISECONDS}")
            self.database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def finish(self) -> None:
        """Record that the session made all its runs."""
        self.database.execute("UPDATE sessions SET finished = ? WHERE id = ?", (_now(), self._session))


@contextmanager
def writing(folder: Path) -> Iterator[RunStore]:
    """Open or create a folder's store. The caller must hold `exclusive_lock`."""
    check_folder(folder)
    with _connected(folder / STORE) as database:
        _bring_up_to_date(database, _version(database, folder / STORE))
        # A write-ahead log survives kill -9 and cannot be corrupted by a power cut, without a sync per run.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        _add_reference_tables(database)
        store = RunStore(database)
        try:
            yield store
        finally:
            store.checkpoint()
            # At rest it is one file again, which opens in a read-only folder. A reader may prevent that.
            with suppress(sqlite3.OperationalError):
                database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


@contextmanager
def _connected(path: Path, timeout: float = 60) -> Iterator[sqlite3.Connection]:
    with explained(path):
        database = sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
        with closing(database):
            yield database


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Name the file in SQLite's errors, and blame it only for what is not the machine's fault."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in _DISK_ERRORS:
            raise machine_error(
                f"{path}: {error}: see that its disk and the temporary one have room"
            ) from error
        if code == sqlite3.SQLITE_CANTOPEN:  # SQLite does not say why. Its log needs two more files.
            with machine_faults(), open(os.devnull), open(os.devnull), open(os.devnull):
                pass
        raise InputError(f"{path}: cannot be used as a store of results: {error}") from error


def _version(database: sqlite3.Connection, path: Path) -> int:
    """Return 0 for an empty file, which a kill during its creation leaves; refuse what is no store."""
    owner, version, tables = database.execute(
        "SELECT * FROM pragma_application_id, pragma_user_version, (SELECT count(*) FROM sqlite_master)"
    ).fetchone()
    if (owner, tables) == (0, 0):
        return 0
    if owner != _APPLICATION_ID:
        raise InputError(f"{path}: is a database that sc3opt did not write; choose another folder")
    if version > _VERSION:
        raise InputError(
            f"{path}: was written by a newer release of sc3opt (store version {version}, and this release "
            f"reads up to {_VERSION}): upgrade sc3opt, or choose another folder"
        )
    return int(version)


def storable(text: str) -> str:
    """Escape the bytes of a file name that are not UTF-8, which SQLite refuses."""
    return text.encode(errors="backslashreplace").decode()


def _finite(limit: float) -> float | None:
    return None if limit == float("inf") else limit


def _now() -> str:
    # A merge tells sessions apart by their times, and two benches can fit in a second.
    return datetime.now(UTC).isoformat(timespec="milliseconds")
