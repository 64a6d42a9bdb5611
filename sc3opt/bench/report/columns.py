"""What a table is made of, in no particular format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from sc3opt.bench.report import factors
from sc3opt.bench.report.statistics import CONFIDENCE
from sc3opt.bench.report.wording import UNKNOWN, percent
from sc3opt.text import printable


class Column(NamedTuple):
    """A column as shown: ``show`` makes a cell of a row's values in ``sources``."""

    header: str
    sources: tuple[str, ...]
    show: Callable[..., str]
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    """The exact numbers, which go to CSV, and the columns that a reader is shown."""

    name: str
    title: str
    caption: str
    data: pd.DataFrame
    columns: Sequence[Column]

    @cached_property
    def rows(self) -> list[tuple[str, ...]]:
        """The cells as plain text."""
        cells = (map(c.show, *(self.data[name].tolist() for name in c.sources)) for c in self.columns)
        return list(zip(*cells, strict=True))


def text(source: str, header: str | None = None) -> Column:
    return Column(header or source, (source,), lambda cell: printable(cell) or UNKNOWN, numeric=False)


def number(source: str, header: str | None = None, show: Callable[[Any], str] = "{:,}".format) -> Column:
    return Column(header or source, (source,), show)


def interval(source: str) -> Column:
    def show(low: float, high: float) -> str:
        return UNKNOWN if math.isnan(low) else f"[{percent(low)[:-1]}, {percent(high)[:-1]}]"

    return Column(f"{CONFIDENCE:.0%} CI", (f"{source}_low", f"{source}_high"), show)


def groups(by: Sequence[str]) -> list[Column]:
    return [Column(factors.header(name), (name,), factors.level, name == "items") for name in by]
