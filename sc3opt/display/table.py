"""The pieces that a view is made of. Their text is plain: whoever renders it escapes it."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

MOST_ROWS = 40
"""A longer table is cut to its first `FIRST_ROWS`, so that what stands above it stays on the screen."""
FIRST_ROWS = 20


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


@dataclass(frozen=True)
class Table:
    """Columns, each a header and its cells.

    Attributes
    ----------
    left
        How many of the first columns hold text, or the positions of those that do.
    keys
        How many of the first columns tell the rows apart.
    """

    columns: Sequence[tuple[str, Sequence[Any]]]
    caption: str = ""
    left: int | Collection[int] = 1
    keys: int = 1

    @classmethod
    def of_rows(cls, headers: Sequence[str], rows: Sequence[Sequence[Any]], **options: Any) -> "Table":
        """Make a table from at least one row."""
        return cls(list(zip(headers, zip(*rows, strict=True), strict=True)), **options)

    @property
    def headers(self) -> list[str]:
        """The columns' headers."""
        return [header for header, _ in self.columns]

    @property
    def rows(self) -> Iterator[tuple[Any, ...]]:
        """The cells, row by row."""
        return zip(*(cells for _, cells in self.columns), strict=True)

    @property
    def text(self) -> Collection[int]:
        """The positions of the columns that hold text."""
        return range(self.left) if isinstance(self.left, int) else self.left


Block = Title | Facts | Note | Table
View = Iterator[Block]


def shown(total: int, everything: bool = False) -> int:
    """Return how many of a table's rows to show."""
    return total if everything or total <= MOST_ROWS else FIRST_ROWS


def cut(rows: int, total: int, plural: str, which: str = "first {}") -> View:
    """Say that a table lacks rows, if it does."""
    if rows < total:
        yield Note(f"These are the {which.format(rows)} of {total:,} {plural}", "--all prints them all")
