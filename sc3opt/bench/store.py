"""The SQLite file that holds every run ever made in a folder.

``plan`` lists the runs of the latest study, and only those are shown; ``runs`` keeps the others too.
"""

import json
import os
import sqlite3
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sc3opt.bench.isolation.messages import Reply
from sc3opt.bench.study import canonical
from sc3opt.bench.verdict import Verdict
from sc3opt.errors import InputError

if TYPE_CHECKING:
    from sc3opt.bench.plan import Run

STORE = "store.sqlite"
OUTPUTS = ("results.csv", "report.html", "figures", "tables")
VERSION = 1
"""A later version must still read this one: tests/bench/store-1.sql holds a sample."""

_APPLICATION_ID = int.from_bytes(b"sc3o")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE sessions (
    id INTEGER PRIMARY KEY, command TEXT NOT NULL, started TEXT NOT NULL, finished TEXT,
    versions TEXT NOT NULL, hardware TEXT NOT NULL
);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, session INTEGER NOT NULL REFERENCES sessions, host TEXT NOT NULL,
    digest TEXT NOT NULL, cost_model TEXT NOT NULL, target TEXT NOT NULL, code TEXT NOT NULL,
    parameters TEXT NOT NULL, seed INTEGER NOT NULL, time_limit REAL, memory_limit REAL, threads INTEGER,
    status TEXT NOT NULL, trusted INTEGER NOT NULL, cost REAL, lower_bound REAL, seconds REAL NOT NULL,
    message TEXT NOT NULL, log TEXT NOT NULL, t REAL, integers BLOB
);
CREATE TABLE plan (
    position INTEGER PRIMARY KEY, key TEXT NOT NULL, instance TEXT NOT NULL, family TEXT NOT NULL,
    items INTEGER NOT NULL, source TEXT NOT NULL, method TEXT NOT NULL, repeat INTEGER NOT NULL,
    is_reference INTEGER NOT NULL
);
CREATE TABLE convex_bounds (
    digest TEXT NOT NULL, cost_model TEXT NOT NULL, bound REAL NOT NULL, PRIMARY KEY (digest, cost_model)
);
COMMIT;
"""


@contextmanager
def reading(folder: str | Path) -> Iterator[sqlite3.Connection]:
    """Open a folder's store to read one consistent state of it, even while a bench writes."""
    path = Path(folder) / STORE
    if os.path.isfile(path):
        with _connected(path) as database:
            database.execute("BEGIN")
            if _is_set_up(database, path):
                yield database
                return
    raise InputError(f"{folder}: holds no results of sc3opt bench (there is no {STORE} with any)")


def check_folder(folder: Path) -> None:
    """Raise `InputError` if a bench would overwrite what is not its own, or could not use the store."""
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(f"{folder}: is a file, but the results need a folder")
    if os.path.lexists(folder / STORE):
        with _connected(folder / STORE) as database:
            if _is_set_up(database, folder / STORE):
                return
    if foreign := [name for name in OUTPUTS if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder}: holds {' and '.join(foreign)}, which a bench would overwrite, but no {STORE} from "
            "an earlier one; choose another folder with --out"
        )


@contextmanager
def sole_use(folder: Path, say: Callable[[str], None]) -> Iterator[None]:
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


class Store:
    """One bench's connection. Any thread may add runs, and each is committed before the next starts."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._lock, self._session = database, threading.Lock(), 0

    def begin(self, command: str, versions: Mapping[str, str], hardware: Any, runs: Iterable["Run"]) -> None:
        """Record a session, and make its runs the ones that are shown."""
        rows = (
            (r.key, _text(c.name), c.family, c.items, _text(c.source), _text(r.label), r.repeat, r.reference)
            for r in runs
            for c in [r.case]
        )
        with self._database as database:
            database.execute("BEGIN IMMEDIATE")
            session = (_text(command), _now(), json.dumps(versions), json.dumps(hardware))
            cursor = database.execute("INSERT INTO sessions VALUES (NULL, ?, ?, NULL, ?, ?)", session)
            self._session = cursor.lastrowid or 0
            database.execute("DELETE FROM plan")
            database.executemany("INSERT INTO plan VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def statuses(self) -> dict[str, str]:
        """Return the status of every stored run, by its key."""
        return dict(self._database.execute("SELECT key, status FROM runs"))

    def forget(self, keys: Iterable[str]) -> None:
        """Remove runs that are to be made again, so that resuming does not take them for finished."""
        with self._database as database:
            database.execute("BEGIN IMMEDIATE")
            database.executemany("DELETE FROM runs WHERE key = ?", ((key,) for key in keys))

    def add(self, run: "Run", reply: Reply, verdict: Verdict) -> None:
        """Store a finished run."""
        job, policy = run.job, verdict.policy
        row = (
            *(run.key, self._session, reply.host, run.case.digest, job.cost_model),
            *(_text(job.program.target), job.code, canonical(job.parameters), job.seed),
            *(_finite(job.time_limit), _finite(job.memory_limit), job.program.threads),
            *(verdict.status, verdict.trusted, verdict.cost, verdict.lower_bound, reply.seconds),
            *(verdict.message, reply.log),
            *((None, None) if policy is None else (policy.t, zlib.compress(reply.integers, 1))),
        )
        with self._lock:
            self._database.execute(f"INSERT INTO runs VALUES ({', '.join('?' * len(row))})", row)

    def add_convex_bound(self, digest: str, cost_model: str, bound: float) -> None:
        """Store the reference of last resort."""
        self._database.execute("REPLACE INTO convex_bounds VALUES (?, ?, ?)", (digest, cost_model, bound))

    def set_hardware(self, hardware: Any) -> None:
        """Replace the session's hardware: a cluster's machines become known as they work."""
        with self._lock:
            values = (json.dumps(hardware), self._session)
            self._database.execute("UPDATE sessions SET hardware = ? WHERE id = ?", values)

    def finish(self) -> None:
        """Record that the session made all its runs."""
        self._database.execute("UPDATE sessions SET finished = ? WHERE id = ?", (_now(), self._session))


@contextmanager
def writing(folder: Path) -> Iterator[Store]:
    """Open or create a folder's store. The caller must hold `sole_use`."""
    check_folder(folder)
    with _connected(folder / STORE) as database:
        if not _is_set_up(database, folder / STORE):
            database.executescript(_SCHEMA)
        # A write-ahead log survives kill -9 and cannot be corrupted by a power cut, without a sync per run.
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        try:
            yield Store(database)
        finally:
            # At rest it is one file again, which opens in a read-only folder. A reader may prevent that.
            with suppress(sqlite3.OperationalError):
                database.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")


@contextmanager
def _connected(path: Path, timeout: float = 60) -> Iterator[sqlite3.Connection]:
    try:
        with closing(
            sqlite3.connect(path, timeout=timeout, isolation_level=None, check_same_thread=False)
        ) as database:
            yield database
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: cannot be used as a store of results: {error}") from error


def _is_set_up(database: sqlite3.Connection, path: Path) -> bool:
    """Tell a store from an empty file, which a kill during its creation leaves; refuse anything else."""
    owner, version, tables = database.execute(
        "SELECT * FROM pragma_application_id, pragma_user_version, (SELECT count(*) FROM sqlite_master)"
    ).fetchone()
    if (owner, tables) == (0, 0):
        return False
    if owner != _APPLICATION_ID:
        raise InputError(f"{path}: is a database that sc3opt did not write; choose another folder")
    if version > VERSION:
        raise InputError(
            f"{path}: was written by a newer release of sc3opt (store version {version}, and this release "
            f"reads up to {VERSION}): upgrade sc3opt, or choose another folder"
        )
    return True


def _text(text: str) -> str:
    """File names may hold bytes that are not UTF-8, which SQLite refuses."""
    return text.encode(errors="backslashreplace").decode()


def _finite(limit: float) -> float | None:
    return None if limit == float("inf") else limit


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
