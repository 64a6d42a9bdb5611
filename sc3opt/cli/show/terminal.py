"""Printing tables, facts and sentences so that they fit the terminal. Users' text cannot steer it."""

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence

import click

from sc3opt.cli.show.layout import cells, table_lines, wrapped
from sc3opt.text import printable

_USUAL_WIDTH, _LEAST_WIDTH, _WIDEST_PROSE = 80, 40, 100


def width() -> int:
    """Return the columns to fill: ``COLUMNS``, or else the terminal's, or else 80 (for a pipe or file)."""
    if "COLUMNS" in os.environ or (sys.stdout is not None and sys.stdout.isatty()):
        return max(shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns, _LEAST_WIDTH)
    return _USUAL_WIDTH


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    left: int | Collection[int] = 1,
    keys: int = 1,
) -> None:
    """Print aligned columns within the terminal's width, wrapping or splitting the table if need be.

    Parameters
    ----------
    left
        How many of the first columns hold text, or the positions of those that do. Text stands on the
        left and may be wrapped; the other columns hold numbers.
    keys
        How many of the first columns tell the rows apart. Each part of a split table repeats them.
    """
    text = range(left) if isinstance(left, int) else left
    table = [[_shown(cell) for cell in row] for row in (headers, *rows)]
    click.echo("\n".join(table_lines(table, text, keys, width())))


def print_text(text: str = "", *, lead: str = "") -> None:
    """Print a paragraph. Its first line begins with ``lead``, and the others are indented as far."""
    first, *rest = wrapped(_shown(text), min(width(), _WIDEST_PROSE) - cells(lead))
    click.echo("\n".join([lead + first, *(" " * cells(lead) + line for line in rest)]))


def print_facts(facts: Mapping[str, str]) -> None:
    """Print values beside their short labels."""
    longest = max(map(len, facts))
    for label, value in facts.items():
        print_text(value, lead=f"{label:<{longest}}  ")


def _shown(value: object) -> str:
    """Spell out what the stream cannot encode now, since doing so later would widen the line."""
    text = printable(value)
    if text.isascii():
        return text
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)
