"""Writing the report's files. The HTML page is one file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sc3opt import __version__
from sc3opt.bench.outputs import ALL_TABLES, RECORD, remove, reported
from sc3opt.bench.report import caveats
from sc3opt.bench.report.analysis import analyse
from sc3opt.bench.report.contents import Chapter, chapters
from sc3opt.bench.report.observations import leading, tidy
from sc3opt.display.html import page_table
from sc3opt.display.labels import shortened
from sc3opt.display.markup import latex, latex_document, markdown
from sc3opt.files import write_table
from sc3opt.files.atomic import atomic_write
from sc3opt.text import command_line, counted, printable

_TABLE_SUFFIXES = ("tex", "md", "csv")
_MOST_ROWS = 500
_MOST_SESSIONS = 20
_LONGEST_LOG = 4_000


def write_report(
    folder: Path,
    frame: pd.DataFrame,
    sessions: Sequence[Mapping[str, Any]] = (),
    traces: pd.DataFrame | None = None,
    **options: Any,
) -> Path:
    """Write the report on runs that are in no store, with the options of `Report`."""
    runs = leading(tidy(frame))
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
    listed = [
        (part.stem(name), f"{table.title} (cost model: {part.cost_model})", table)
        for part in parts
        for name, table in part.tables.items()
        if table.rows
    ]
    _write(folder / ALL_TABLES, latex_document(listed))
    alarms = caveats.alarms(runs) + caveats.unfinished(runs)
    _write(folder / "report.html", _page(folder.resolve().name, runs, alarms, parts, sessions))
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
            data = table.frame
            write_table(csv, list(data.columns), data.itertuples(index=False), overwrite=True)


def _write(path: Path, content: str | bytes) -> None:
    with atomic_write(path, overwrite=True) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def _page(
    name: str,
    runs: pd.DataFrame,
    alarms: Sequence[str],
    chapters: Sequence[Chapter],
    sessions: Sequence[Mapping[str, Any]],
) -> str:
    """Return the report on the `tidy` runs of the folder called ``name``."""
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "printable": printable,
        "counted": counted,
        "base64": lambda data: base64.b64encode(data).decode(),
        "log": lambda text: "\n".join(
            map(printable, shortened(text, _LONGEST_LOG).expandtabs().splitlines())
        ),
        "recorded": _recorded,
        "page_table": page_table,
    }
    template = environment.from_string(files(__package__).joinpath("page.html.jinja").read_text("utf-8"))
    return template.render(
        name=name,
        version=__version__,
        scope=_scope(runs),
        alarms=alarms,
        chapters=chapters,
        sessions=sessions,
        most_rows=_MOST_ROWS,
        most_sessions=_MOST_SESSIONS,
    )


def _scope(runs: pd.DataFrame) -> str:
    if runs.empty:
        return "No run has finished yet."
    least, most = runs["items"].min(), runs["items"].max()
    sizes = counted(most, "item") if least == most else f"{least:,} to {most:,} items"
    return (
        f"{counted(len(runs), 'run')} of {counted(runs['method'].nunique(), 'method')} on "
        f"{counted(runs['digest'].nunique(), 'instance')} with {sizes}; "
        f"{runs['failed'].sum():,} gave no policy"
        + (f", and {runs['late'].sum():,} came late." if runs["late"].any() else ".")
    )


def _recorded(value: object) -> str:
    if isinstance(value, Mapping):
        return printable(", ".join(f"{key}: {entry}" for key, entry in value.items()))
    return printable(command_line(map(str, value)) if isinstance(value, list | tuple) else value)
