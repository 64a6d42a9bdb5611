"""What instances are grouped by: their family, size and model, and their tags."""

import re
import zlib
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from sc3opt.bench.report.wording import listed
from sc3opt.display.numbers import UNKNOWN
from sc3opt.errors import InputError, suggestion
from sc3opt.text import printable, quoted

FIXED = ("family", "items", "model")
TAG = "tag:"
"""Begins a tag's column in tidy runs, so that no name of a user's can meet one of ours."""
MOST_LEVELS = 30


def available(runs: pd.DataFrame) -> list[str]:
    """Return the columns of `tidy` runs that they can be grouped by."""
    return [*FIXED, *(column for column in runs if column.startswith(TAG))]


def grouping(runs: pd.DataFrame, by: str | Sequence[str]) -> list[str]:
    """Return the columns of the factors that a user names."""
    columns = {column.removeprefix(TAG): column for column in available(runs)}
    names = list(dict.fromkeys([by] if isinstance(by, str) else by))
    for name in names:
        if name not in columns:
            known = listed(list(map(printable, columns)), 20)
            raise InputError(
                f"cannot group by {quoted(name)}{suggestion(str(name), columns)}: choose from {known}"
            )
    return [columns[name] for name in names]


def level_counts(runs: pd.DataFrame) -> dict[str, int]:
    """Count the levels of each factor. Lacking a tag is a level."""
    instances = runs.drop_duplicates(["problem", "instance"])
    return {column: len(_levels(instances[column]).categories) for column in available(runs)}


def with_tags(rows: pd.DataFrame, runs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """Add the tags among ``by`` to rows that were made of these runs.

    Equal instances with different tags are one observation, which then stands in each of their groups.
    """
    if not (tags := [column for column in by if column.startswith(TAG)]):
        return rows
    keys = ["problem", "held_out"]
    levels = runs[keys].assign(**{tag: _levels(runs[tag]) for tag in tags}).drop_duplicates()
    return rows.drop(columns=tags, errors="ignore").merge(levels, on=keys)


def _levels(values: pd.Series) -> pd.Categorical:
    """Order numbers by size, and then text as it comes: small, medium, large. What is missing is empty."""
    values = values.astype(object).where(values.notna(), "")
    try:
        levels = values.unique().tolist()
    except TypeError:  # A user's own column may hold lists.
        return _levels(values.map(str))
    levels.sort(key=lambda value: (0, value) if isinstance(value, Real) else (1, value == ""))
    return pd.Categorical(values, pd.Index(levels, dtype=object))


def exported(table: pd.DataFrame) -> pd.DataFrame:
    """Give tags their own names, or ``tag_NAME`` where the table has such a column already."""
    for column in [column for column in table if column.startswith(TAG)]:
        name = column.removeprefix(TAG)
        while name in table:
            name = f"tag_{name}"
        values = table[column].astype(object)
        table = table.assign(**{column: values.mask(values == "").infer_objects()})
        table = table.rename(columns={column: name})
    return table


def header(column: str) -> str:
    """Name a factor above a column."""
    return printable(column.removeprefix(TAG))


def title(by: Sequence[str]) -> str:
    """End the title of a table or figure.

    >>> title([]), title(["items", "tag:spread"])
    ('', ' by size and spread')
    """
    words = ["size" if column == "items" else header(column) for column in by]
    return " by " + " and ".join(words) if by else ""


def suffix(by: Sequence[str]) -> str:
    """End the name of a file. A tag that is no plain word gets a checksum, which keeps it apart.

    >>> suffix(["items", "tag:setup_cost"]), suffix(["tag:../Size"])
    ('-by-size-setup_cost', '-by-size_0a6f1564')
    """
    words = []
    for column in by:
        name = column.removeprefix(TAG)
        word = "_".join(re.findall("[a-z0-9]+", name.lower()))[:30]
        if word != name or name == "size":
            word += f"_{zlib.crc32(name.encode(errors='backslashreplace')):08x}"
        words.append("size" if column == "items" else word)
    return "-by-" + "-".join(words) if by else ""


def level(value: object) -> str:
    """Show a factor's level.

    >>> [level(value) for value in (1000.0, 0.25, True, "wide", "")]
    ['1,000', '0.25', 'true', 'wide', '-']
    """
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, int | float | np.number):
        return f"{value:,}".removesuffix(".0")
    return printable(value) or UNKNOWN
