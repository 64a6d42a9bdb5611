"""Stored runs that loaded a file which has changed since, though their method's fingerprint has not."""

import json
import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from sqlite3 import Connection

from sc3opt.bench.isolation.details import IMPORTED, IMPORTS_BEGIN
from sc3opt.bench.plan import Run
from sc3opt.functions.imported import content_hash

_HEAD = 1_000  # Compressed bytes that are sure to hold the start of the details.


def stale(database: Connection, runs: Iterable[Run]) -> Iterator[str]:
    """Yield the keys of those of the runs that are stored, and must be made again."""
    start, rows = IMPORTS_BEGIN.encode(), f"SELECT key, substr(details, 1, {_HEAD}) FROM runs"
    importing = {
        key
        for key, head in database.execute(f"{rows} WHERE details NOTNULL")
        if zlib.decompressobj().decompress(head, len(start)) == start
    }
    now = cache(lambda folder, place: content_hash(Path(folder).resolve() / place))
    for run in runs if importing else ():
        if run.key in importing:
            (details,) = database.execute("SELECT details FROM runs WHERE key = ?", (run.key,)).fetchone()
            files = json.loads(zlib.decompress(details))[IMPORTED]
            if any(now(run.job.program.folder, place) != content for place, content in files.items()):
                yield run.key
