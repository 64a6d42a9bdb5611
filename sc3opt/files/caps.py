"""How much a file may hold. docs/files.md states the same figures."""

from sc3opt.errors import InputError
from sc3opt.text import quoted

FORMAT_VERSION = 1

MOST_BYTES = 2**30
"""Of a file, and of a workbook once unpacked. A million items take about half of it."""
MOST_ITEMS = 2_000_000
MOST_NESTING = 32
MOST_RETAILERS = 5_000
MOST_CELLS = 50_000_000
MOST_PACKING = 200
"""Unpacked over packed size, for a large workbook. Real sheets stay below 30."""


def check_size(size: int, what: str = "the file") -> None:
    """Refuse a size above `MOST_BYTES`."""
    if size > MOST_BYTES:
        raise InputError(f"{what} is larger than the limit of {MOST_BYTES / 2**20:,.0f} MiB")


def check_items(count: int) -> None:
    """Refuse more than `MOST_ITEMS` items."""
    if count > MOST_ITEMS:
        raise InputError(f"there are more items than the limit of {MOST_ITEMS:,}")


def check_retailers(count: int) -> None:
    """Refuse more than `MOST_RETAILERS` retailers."""
    if count > MOST_RETAILERS:
        raise InputError(f"there are more retailers than the limit of {MOST_RETAILERS:,}")


def too_deep() -> InputError:
    """Return the error for data nested deeper than `MOST_NESTING`."""
    return InputError(f"the data is nested deeper than the limit of {MOST_NESTING} levels")


def check_cells(count: int) -> None:
    """Refuse a table of more than `MOST_CELLS` cells."""
    if count > MOST_CELLS:
        raise InputError(f"there are more cells or values than the limit of {MOST_CELLS:,}")


def check_version(version: object) -> None:
    """Refuse a ``format_version`` that this release does not know."""
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"format_version must be the number {FORMAT_VERSION}, not {quoted(version)}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"format_version is above {FORMAT_VERSION}, the newest that this release reads: upgrade sc3opt"
        )
