"""The HTML page: one file, with no script and nothing to fetch."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from sc3opt import __version__
from sc3opt.bench.report.contents import Chapter
from sc3opt.display.labels import shortened
from sc3opt.text import command_line, counted, printable

_MOST_ROWS = 500
_MOST_SESSIONS = 20
_LONGEST_LOG = 4_000


def page(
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
