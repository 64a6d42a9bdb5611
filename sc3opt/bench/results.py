"""Reading a folder of results."""

import json
import zlib
from pathlib import Path
from typing import Any

import pandas as pd

from sc3opt.bench.references import with_references
from sc3opt.bench.store import reading
from sc3opt.bench.verdict import unpack
from sc3opt.errors import InputError
from sc3opt.files import write_table
from sc3opt.problem.policy import Policy
from sc3opt.text import quoted

COLUMNS: dict[str, Any] = {
    "instance": str,
    "method": str,
    "status": str,
    "cost": float,
    "lower_bound": float,
    "reference": float,
    "gap": float,
    "seconds": float,
    "reference_kind": str,
    "bound_violation": bool,
    "family": str,
    "items": "int64",
    "repeat": "int64",
    "seed": "int64",
    "cost_model": str,
    "parameters": str,
    "time_limit": float,
    "memory_limit": float,
    "source": str,
    "digest": str,
    "run": str,
    "session": "int64",
    "message": str,
    "log": str,
}

_CURRENT = """
SELECT instance, method, status, cost, lower_bound, seconds, family, items, repeat, seed, cost_model,
       parameters, time_limit, memory_limit, source, digest, key AS run, session, message, log,
       trusted, is_reference, best_known, bound AS convex_bound
FROM plan JOIN runs USING (key)
JOIN (SELECT digest, cost_model, min(cost) AS best_known FROM runs GROUP BY 1, 2) USING (digest, cost_model)
LEFT JOIN convex_bounds USING (digest, cost_model)
ORDER BY position
"""
_UNFINISHED = "SELECT count(*) FROM plan WHERE NOT is_reference AND key NOT IN (SELECT key FROM runs)"


def load_results(folder: str | Path) -> pd.DataFrame:
    """Return a row for each finished run of the study last benched in a folder.

    docs/benchmarking.md lists the columns. Unknown numbers are NaN, and unknown text is empty.
    ``attrs["unfinished"]`` counts the runs that are still to be made.
    """
    runs = load_all(folder)
    # The run behind the gaps is no contender, but a false proof must be seen.
    hidden = runs["is_reference"].astype(bool)
    exposed = hidden & runs["bound_violation"] & ~runs["run"].isin(runs.loc[~hidden, "run"])
    runs.loc[exposed, "method"] += " (reference)"
    frame = runs.loc[~hidden | exposed, list(COLUMNS)].astype(COLUMNS).reset_index(drop=True)
    frame.attrs = {"unfinished": runs.attrs["unfinished"]}
    return frame


def load_all(folder: str | Path) -> pd.DataFrame:
    """Return the rows of `load_results` and those of the references, marked ``is_reference``."""
    with reading(folder) as database:
        cursor = database.execute(_CURRENT)
        runs = pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
        (unfinished,) = database.execute(_UNFINISHED).fetchone()
    types = COLUMNS | {"best_known": float, "convex_bound": float}
    runs = with_references(runs.astype({name: kind for name, kind in types.items() if name in runs}))
    runs.attrs["unfinished"] = unfinished
    return runs


def load_sessions(folder: str | Path) -> list[dict[str, Any]]:
    """Describe every bench on a folder, oldest first.

    Each has ``id`` (the results' ``session``), ``command``, ``started``, ``finished`` (None if it was
    interrupted), ``versions`` and ``hardware``.
    """
    names = ("id", "command", "started", "finished", "versions", "hardware")
    with reading(folder) as database:
        rows = database.execute(f"SELECT {', '.join(names)} FROM sessions ORDER BY id").fetchall()
    return [dict(zip(names, (*row[:4], *map(json.loads, row[4:])), strict=True)) for row in rows]


def load_policy(folder: str | Path, run: str) -> Policy | None:
    """Return the policy of the row with this value of ``run``; None if that run found none."""
    with reading(folder) as database:
        row = database.execute("SELECT integers, t FROM runs WHERE key = ?", (str(run),)).fetchone()
    if row is None:
        raise InputError(f"{folder}: there is no run {quoted(run)}: take one from the results' column run")
    return None if row[0] is None else unpack(zlib.decompress(row[0]), row[1])


def write_results(frame: pd.DataFrame, folder: Path) -> None:
    """Write results.csv, with empty cells for what is not known."""
    cells = frame.astype(object).where(frame.notna(), None)
    write_table(folder / "results.csv", list(frame.columns), cells.to_numpy().tolist(), overwrite=True)
