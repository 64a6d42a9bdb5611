"""Writing the report's files."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sc3opt.bench.report import caveats
from sc3opt.bench.report.contents import Chapter, chapters
from sc3opt.bench.report.figures import FIGURES
from sc3opt.bench.report.markup import latex, latex_document, markdown
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.page import page
from sc3opt.files import write_table
from sc3opt.files.atomic import atomic_write


def write_report(folder: Path, frame: pd.DataFrame, sessions: Sequence[Mapping[str, Any]] = ()) -> Path:
    """Write ``report.html``, ``figures/`` and ``tables/`` for these runs; return the page's path."""
    return write_tidy(folder, tidy(frame), sessions)


def write_tidy(folder: Path, runs: pd.DataFrame, sessions: Sequence[Mapping[str, Any]]) -> Path:
    """Do the work of `write_report` on `tidy` runs."""
    parts = chapters(runs)
    for chapter in parts:
        _write_chapter(folder, chapter)
    listed = [(part.stem(name), table) for part in parts for name, table in part.tables.items() if table.rows]
    _write(folder / "tables" / "all.tex", latex_document(listed))
    alarms = caveats.alarms(runs) + caveats.unfinished(runs)
    _write(folder / "report.html", page(folder.resolve().name, runs, alarms, parts, sessions))
    return folder / "report.html"


def _write_chapter(folder: Path, chapter: Chapter) -> None:
    drawn = {picture.name: picture.files for picture in chapter.pictures}
    for name in FIGURES:
        for suffix in ("png", "pdf"):
            path = folder / "figures" / f"{chapter.stem(name)}.{suffix}"
            if name in drawn:
                _write(path, drawn[name][suffix])
            else:
                _remove(path)
    for name, table in chapter.tables.items():
        tex, md, csv = (
            folder / "tables" / f"{chapter.stem(name)}.{suffix}" for suffix in ("tex", "md", "csv")
        )
        if table.rows:
            _write(tex, latex(table))
            _write(md, markdown(table))
            write_table(csv, list(table.data.columns), table.data.itertuples(index=False), overwrite=True)
        else:
            _remove(tex, md, csv)


def _write(path: Path, content: str | bytes) -> None:
    with atomic_write(path, overwrite=True) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def _remove(*paths: Path) -> None:
    """Drop what an earlier report left, such as the table of failures that have since been retried."""
    for path in paths:
        with suppress(OSError):
            path.unlink()
