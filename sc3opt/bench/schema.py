"""What a folder of results holds: its files, the tables of its store, and how older stores are read."""

import sqlite3

STORE = "store.sqlite"
OUTPUTS = ("results.csv", "traces.csv", "report.html", "figures", "tables")
APPLICATION_ID = int.from_bytes(b"sc3o")
VERSION = 2
"""A later version must still read every earlier one: tests/bench/store-*.sql hold samples."""

TABLES = {
    "sessions": """
        id INTEGER PRIMARY KEY, command TEXT NOT NULL, started TEXT NOT NULL, finished TEXT,
        versions TEXT NOT NULL, hardware TEXT NOT NULL""",
    # `sizes` are those of the policy's integers, as JSON, unless all four are equal. `trace` holds
    # little-endian doubles, three to a point. `integers` and `details` are compressed.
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


def view_as_current(database: sqlite3.Connection) -> None:
    """Let this connection read a store of version 1, which stays as it is."""
    for table, rows in _FROM_VERSION_1.items():
        database.execute(f"CREATE TEMP VIEW {table} AS {rows.format(f'main.{table}')}")


def bring_up_to_date(database: sqlite3.Connection, version: int) -> None:
    """Set up an empty store (version 0), or migrate an older one: wholly, or not at all."""
    if version == VERSION:
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        for table, columns in TABLES.items():
            if version == 0:
                database.execute(f"CREATE TABLE {table} ({columns})")
            elif table in _FROM_VERSION_1:
                database.execute(f"ALTER TABLE {table} RENAME TO old")
                database.execute(f"CREATE TABLE {table} ({columns})")
                database.execute(f"INSERT INTO {table} {_FROM_VERSION_1[table].format('old')}")
                database.execute("DROP TABLE old")
        database.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        database.execute(f"PRAGMA user_version = {VERSION}")
