"""The one table type, and the titles, facts and notes that stand around tables in a view.

Their text is plain. Each renderer (`terminal`, `html`, `markup`) escapes it for its own format.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

_MOST_ROWS = 40
"""A longer table is cut to its first `_FIRST_ROWS`, so that what stands above it stays on the screen."""
_FIRST_ROWS = 20


@dataclass(frozen=True)
class Title:
    """What the view is about."""

    text: str


@dataclass(frozen=True)
class Facts:
    """Values beside short labels."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Note:
    """A paragraph.

    Attributes
    ----------
    option
        The way to see more, which only the command line shows.
    apart
        Whether it begins a new subject, rather than explaining what stands above it.
    listed
        Whether it is one of several remarks of a kind.
    """

    text: str
    option: str = ""
    apart: bool = False
    listed: bool = False


class Column(NamedTuple):
    """A header and its cells, with numbers already formatted.

    Attributes
    ----------
    text
        Whether it holds text, which stands on the left and may be wrapped, rather than numbers.
    sources
        The names of the data that the cells were made from, where they come from a DataFrame.
    """

    header: str
    cells: Sequence[Any]
    text: bool = False
    sources: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length.

    Attributes
    ----------
    keys
        How many of the first columns tell the rows apart. Each part of a split table repeats them.
    title
        Its name in a document that has many.
    """

    columns: Sequence[Column]
    caption: str = ""
    keys: int = 1
    title: str = ""

    @staticmethod
    def of_columns(
        columns: Iterable[tuple[str, Sequence[Any]]],
        caption: str = "",
        left: int | Collection[int] = 1,
        keys: int = 1,
    ) -> "Table":
        """Make a table from headers and their cells.

        ``left`` is how many of the first columns hold text, or the positions of those that do.
        """
        text = range(left) if isinstance(left, int) else left
        return Table([Column(*column, i in text) for i, column in enumerate(columns)], caption, keys)

    @staticmethod
    def of_rows(headers: Sequence[str], rows: Sequence[Sequence[Any]], **options: Any) -> "Table":
        """Make a table from at least one row, with the options of `of_columns`."""
        return Table.of_columns(zip(headers, zip(*rows, strict=True), strict=True), **options)

    @property
    def headers(self) -> list[str]:
        """The columns' headers."""
        return [column.header for column in self.columns]

    @cached_property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells as text, row by row."""
        return list(zip(*(map(str, column.cells) for column in self.columns), strict=True))


Block = Title | Facts | Note | Table
View = Iterator[Block]


def shown(total: int, everything: bool = False) -> int:
    """Return how many of a table's rows to show."""
    return total if everything or total <= _MOST_ROWS else _FIRST_ROWS


def cut(rows: int, total: int, plural: str, which: str = "first {}") -> View:
    """Say that a table lacks rows, if it does."""
    if rows < total:
        yield Note(f"These are the {which.format(rows)} of {total:,} {plural}", "--all prints them all")
