"""Writing the report's files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sc3opt.bench.outputs import ALL_TABLES, RECORD, remove, reported
from sc3opt.bench.report import caveats
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.contents import Chapter, chapters
from sc3opt.bench.report.factors import exported
from sc3opt.bench.report.markup import latex, latex_document, markdown
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.page import page
from sc3opt.files import write_table
from sc3opt.files.atomic import atomic_write

_TABLE_SUFFIXES = ("tex", "md", "csv")


def write_report(
    folder: Path,
    frame: pd.DataFrame,
    sessions: Sequence[Mapping[str, Any]] = (),
    traces: pd.DataFrame | None = None,
    **options: Any,
) -> Path:
    """Write the report on runs that are in no store, with the options of `Report`."""
    runs = tidy(frame)
    return write_chapters(folder, runs, chapters(analyse(runs, traces, **options)), sessions)


def write_chapters(
    folder: Path, runs: pd.DataFrame, parts: Sequence[Chapter], sessions: Sequence[Mapping[str, Any]]
) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` for `tidy` runs; return the page's path."""
    earlier, names = reported(folder), {name for chapter in parts for name in _names(chapter)}
    remove(folder, earlier - names - {ALL_TABLES})  # such as the table of failures that have been retried
    # The list comes first, so that it covers the files of a report that is interrupted.
    _write(folder / RECORD, "".join(f"{name}\n" for name in sorted(names)))
    for chapter in parts:
        _write_chapter(folder, chapter)
    listed = [(part.stem(name), table) for part in parts for name, table in part.tables.items() if table.rows]
    _write(folder / ALL_TABLES, latex_document(listed))
    alarms = caveats.alarms(runs) + caveats.unfinished(runs)
    _write(folder / "report.html", page(folder.resolve().name, runs, alarms, parts, sessions))
    return folder / "report.html"


def _names(chapter: Chapter) -> list[str]:
    figures = [f"figures/{chapter.stem(p.name)}.{suffix}" for p in chapter.pictures for suffix in p.files]
    stems = [chapter.stem(name) for name, table in chapter.tables.items() if table.rows]
    return figures + [f"tables/{stem}.{suffix}" for stem in stems for suffix in _TABLE_SUFFIXES]


def _write_chapter(folder: Path, chapter: Chapter) -> None:
    for picture in chapter.pictures:
        for suffix, content in picture.files.items():
            _write(folder / f"figures/{chapter.stem(picture.name)}.{suffix}", content)
    for name, table in chapter.tables.items():
        if table.rows:
            tex, md, csv = (folder / f"tables/{chapter.stem(name)}.{suffix}" for suffix in _TABLE_SUFFIXES)
            _write(tex, latex(table))
            _write(md, markdown(table))
            data = exported(table.data)
            write_table(csv, list(data.columns), data.itertuples(index=False), overwrite=True)


def _write(path: Path, content: str | bytes) -> None:
    with atomic_write(path, overwrite=True) as file:
        file.write(content.encode() if isinstance(content, str) else content)
