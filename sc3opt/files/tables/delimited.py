"""CSV and TSV text as a grid."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from sc3opt.errors import InputError
from sc3opt.files import caps
from sc3opt.files.tables.grid import TOP_ROWS, Cell, Grid

_LINE = re.compile(r"[^\r\n]*+(?:\r{0,2}\n|\r)|[^\r\n]++")
_SAMPLE = 2_000  # Characters of each line that help to choose the delimiter.


def read_delimited(text: str, count_headers: Callable[[Grid], int]) -> Grid:
    """Split text at the delimiter that reveals the most headers, whatever the file is called."""
    top = [line[:_SAMPLE].rstrip("\r\n") for line in islice(_lines(text), TOP_ROWS)]
    present = [mark for mark in ",;\t|" if mark == "," or any(mark in line for line in top)]
    delimiter = (
        ","
        if len(present) == 1
        else max(present, key=lambda candidate: count_headers(_sample(top, candidate)))
    )
    caps.check_cells(text.count(delimiter))
    caps.check_items(max(text.count("\n"), text.count("\r") // 2) // 2 - TOP_ROWS)  # Before the slow part.

    # Not being strict would let a stray quote swallow the rest of the file unseen.
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    grid = Grid([], delimiter=delimiter, indents=partial(_indents, text, delimiter) if " " in text else dict)
    try:
        grid.rows.extend(reader)
    except csv.Error as error:
        cause = "a cell is too long, or a" if "field limit" in str(error) else "a"
        raise InputError(
            f'{grid.place(len(grid.rows))}: {cause} quote (") that opens a cell does not close it. '
            'Write a quote within quoted text as ""'
        ) from None
    if reader.line_num > len(grid.rows):
        _check_no_row_swallowed(grid, delimiter)
    return grid


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _sample(lines: list[str], delimiter: str) -> Grid:
    rows: list[Sequence[Cell]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return Grid(rows)


def _indents(text: str, delimiter: str) -> dict[tuple[int, int], int]:
    """Count the spaces before each cell, which the first reading skipped."""
    found: dict[tuple[int, int], int] = {}
    with suppress(csv.Error):
        for row, cells in enumerate(csv.reader(_lines(text), delimiter=delimiter)):
            found |= {(row, at): len(c) - len(c.lstrip(" ")) for at, c in enumerate(cells) if c[:1] == " "}
    return found


def _check_no_row_swallowed(grid: Grid, delimiter: str) -> None:
    """Two stray quotes make one valid cell of all the rows between them."""
    numbers = re.compile(rf"(?:{re.escape(delimiter)} *+[\d.]++(?:,\d++)?){{3}}")
    for row, cells in enumerate(grid.rows):
        for column, cell in enumerate(cells):
            if isinstance(cell, str) and ("\n" in cell or "\r" in cell) and numbers.search(cell):
                raise InputError(
                    f'{grid.place(row, column)}: a stray quote (") makes one cell of the rows that follow'
                )
