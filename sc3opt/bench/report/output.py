"""Writing the report's files."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sc3opt.bench.report import caveats
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.contents import Chapter, chapters
from sc3opt.bench.report.factors import exported
from sc3opt.bench.report.markup import latex, latex_document, markdown
from sc3opt.bench.report.observations import tidy
from sc3opt.bench.report.page import page
from sc3opt.files import write_table
from sc3opt.files.atomic import atomic_write

_RECORD = "tables/.written"
"""Lists the report's files, whose names depend on the factors, so that the next one can remove them."""
_OURS = re.compile(r"(figures|tables)/[\w-]+\.(png|pdf|tex|md|csv)")
_UNRECORDED = ("gaps", "families", "profiles", "times")  # The figures of reports that kept no such list.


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
    earlier: set[str] = set()
    with suppress(OSError):
        earlier = set(filter(_OURS.fullmatch, (folder / _RECORD).read_text("ascii", "replace").split()))
    written = []
    for chapter in parts:
        written += _write_chapter(folder, chapter)
        earlier |= {f"figures/{chapter.stem(n)}.{suffix}" for n in _UNRECORDED for suffix in ("png", "pdf")}
        earlier |= {f"tables/{chapter.stem(n)}.{s}" for n in _emptied(chapter) for s in ("tex", "md", "csv")}
    for name in earlier.difference(written):  # such as the table of failures that have since been retried
        with suppress(OSError):
            (folder / name).unlink()
    _write(folder / _RECORD, "".join(f"{name}\n" for name in written))
    listed = [(part.stem(name), table) for part in parts for name, table in part.tables.items() if table.rows]
    _write(folder / "tables" / "all.tex", latex_document(listed))
    alarms = caveats.alarms(runs) + caveats.unfinished(runs)
    _write(folder / "report.html", page(folder.resolve().name, runs, alarms, parts, sessions))
    return folder / "report.html"


def _emptied(chapter: Chapter) -> list[str]:
    return [name for name, table in chapter.tables.items() if not table.rows]


def _write_chapter(folder: Path, chapter: Chapter) -> list[str]:
    names = []
    for picture in chapter.pictures:
        for suffix, content in picture.files.items():
            names.append(f"figures/{chapter.stem(picture.name)}.{suffix}")
            _write(folder / names[-1], content)
    for name, table in chapter.tables.items():
        if table.rows:
            tex, md, csv = (f"tables/{chapter.stem(name)}.{suffix}" for suffix in ("tex", "md", "csv"))
            _write(folder / tex, latex(table))
            _write(folder / md, markdown(table))
            data = exported(table.data)
            write_table(folder / csv, list(data.columns), data.itertuples(index=False), overwrite=True)
            names += [tex, md, csv]
    return names


def _write(path: Path, content: str | bytes) -> None:
    with atomic_write(path, overwrite=True) as file:
        file.write(content.encode() if isinstance(content, str) else content)
