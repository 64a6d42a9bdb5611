"""Printing tables, facts and sentences so that they fit the terminal.

Nothing is ever cut off, and users' text cannot steer the terminal.
"""

import os
import shutil
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest

import click

from sc3opt.display.table import Block, Facts, Note, Table
from sc3opt.text import printable

_USUAL_WIDTH, _LEAST_WIDTH, _WIDEST_PROSE = 80, 40, 100
_GAP = 2
_NARROWEST_TEXT = 14
"""Rather than wrap a column of text more tightly than this, a table is split."""
_LONGEST_WORD = 18
"""A longer word in a header or a name may be broken."""


def width() -> int:
    """Return the columns to fill: ``COLUMNS``, or else the terminal's, or else 80 (for a pipe or file)."""
    if "COLUMNS" in os.environ or (sys.stdout is not None and sys.stdout.isatty()):
        return max(shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns, _LEAST_WIDTH)
    return _USUAL_WIDTH


def print_view(blocks: Iterable[Block]) -> None:
    """Print each block within the terminal's width."""
    for block in blocks:
        if isinstance(block, Facts):
            print_facts(block.values)
        elif isinstance(block, Table):
            print_text()
            print_table(block)
        elif isinstance(block, Note):
            if block.apart:
                print_text()
            print_text(block.text + (f": {block.option}." if block.option else ""), lead="- " * block.listed)
        else:
            print_text(block.text)


def print_table(table: Table) -> None:
    """Print the caption and aligned columns, wrapping or splitting the table where it is too wide."""
    if table.caption:
        print_text(f"{table.caption}:")
    rows = [[_shown(cell) for cell in row] for row in (table.headers, *table.rows)]
    text = [place for place, column in enumerate(table.columns) if column.text]
    click.echo("\n".join(table_lines(rows, text, table.keys, width())))


def print_text(text: str = "", *, lead: str = "") -> None:
    """Print a paragraph. Its first line begins with ``lead``, and the others are indented as far."""
    first, *rest = _wrapped(_shown(text), min(width(), _WIDEST_PROSE) - _length(lead))
    click.echo("\n".join([lead + first, *(" " * _length(lead) + line for line in rest)]))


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


def _length(text: str) -> int:
    """Return how many terminal columns a printable text takes.

    >>> _length("pump"), _length("완제품")
    (4, 6)
    """
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _wrapped(text: str, width: int) -> list[str]:
    """Break a text at its spaces, and within a word only if that is wider than a line.

    >>> _wrapped("a centrifugal pump", 8)
    ['a', 'centrifu', 'gal pump']
    """
    if _length(text) <= width:
        return [text]
    lines: list[str] = []
    for word in text.split(" "):
        if lines and _length(lines[-1]) + 1 + _length(word) <= width:
            lines[-1] += f" {word}"
        elif word:
            lines += _chopped(word, width)
    return lines or [""]


def _chopped(word: str, width: int) -> list[str]:
    if word.isascii():
        return [word[start : start + width] for start in range(0, len(word), width)]
    parts = [""]
    for character in word:
        if parts[-1] and _length(parts[-1] + character) > width:
            parts.append("")
        parts[-1] += character
    return parts


def table_lines(rows: Sequence[Sequence[str]], text: Collection[int], keys: int, width: int) -> Iterator[str]:
    """Lay out a table whose first row holds the headers.

    One that is too wide first has its headers wrapped, then its ``text`` columns. If that is not
    enough, it continues in further tables below, each of which repeats the first ``keys`` columns.
    """
    headers, *body = rows
    whole = [max(map(_length, column)) for column in zip(*rows, strict=True)]
    bodies = [max(map(_length, column)) for column in zip(*body, strict=True)] or [0] * len(headers)
    snug = [max(size, _longest_word([header])) for size, header in zip(bodies, headers, strict=True)]
    least = list(snug)
    for column in (column for column, size in enumerate(snug) if column in text and size > _NARROWEST_TEXT):
        least[column] = max(_longest_word(row[column] for row in rows), _NARROWEST_TEXT)
    for number, columns in enumerate(_panels(least, snug, keys, width)):
        left = [column in text for column in columns]
        own = ([kind[column] for column in columns] for kind in (least, snug, whole))
        sizes = _sizes(*own, left=left, width=width)
        if number:
            yield ""
        yield from _row([headers[column] for column in columns], sizes, left, at_bottom=True)
        yield (" " * _GAP).join("-" * size for size in sizes)
        for row in body:
            yield from _row([row[column] for column in columns], sizes, left)


def _longest_word(texts: Iterable[str]) -> int:
    return min(max(_length(word) for text in texts for word in text.split(" ")), _LONGEST_WORD)


def _total(sizes: Sequence[int]) -> int:
    return sum(sizes) + _GAP * (len(sizes) - 1)


def _panels(least: list[int], snug: list[int], keys: int, width: int) -> list[list[int]]:
    """Deal the columns into as few tables as fit, of about equal width."""
    if _total(least) <= width or len(least) <= keys:
        return [list(range(len(least)))]
    # Once a table is split anyway, its keys may as well be easy to read.
    sizes = [max(small, min(size, width // (3 * keys or 1))) for small, size in zip(least, snug, strict=True)]

    def deal(room: int) -> list[list[int]]:
        panels = [list(range(keys + 1))]
        for column in range(keys + 1, len(sizes)):
            if _total([sizes[taken] for taken in (*panels[-1], column)]) > room:
                panels.append(list(range(keys)))
            panels[-1].append(column)
        return panels

    fewest = len(deal(width))
    return next(panels for room in range(width // 2, width + 1) if len(panels := deal(room)) == fewest)


def _sizes(least: list[int], snug: list[int], whole: list[int], *, left: list[bool], width: int) -> list[int]:
    """Give spare room to wrapped cells, then to wrapped headers."""
    sizes = list(least)
    # Where not even the keys and one column fit, names give way before a number is broken.
    while _total(sizes) > width and max(sizes) > 2:
        sizes[max(range(len(sizes)), key=lambda c: (left[c] and sizes[c] > 4, sizes[c]))] -= 1
    while _total(sizes) < width and (short := [c for c, size in enumerate(sizes) if size < snug[c]]):
        sizes[min(short, key=sizes.__getitem__)] += 1
    return whole if _total(whole) <= width else sizes


def _row(row: list[str], sizes: list[int], left: list[bool], *, at_bottom: bool = False) -> list[str]:
    step, wrap = (-1, _wrapped) if at_bottom else (1, _hanging)
    parts = [wrap(cell, size)[::step] for cell, size in zip(row, sizes, strict=True)]
    return [
        (" " * _GAP).join(map(_padded, line, sizes, left)).rstrip()
        for line in zip_longest(*parts, fillvalue="")
    ][::step]


def _hanging(cell: str, size: int) -> list[str]:
    """Indent all lines of a cell but the first, so that they do not look like rows."""
    first, *rest = _wrapped(cell, size)
    if not rest or size < 4:
        return [first, *rest]
    return [first, *(f" {line}" for line in _wrapped(cell.lstrip(" ")[len(first) :].lstrip(" "), size - 1))]


def _padded(cell: str, size: int, left: bool) -> str:
    gap = " " * (size - _length(cell))
    return cell + gap if left else gap + cell
