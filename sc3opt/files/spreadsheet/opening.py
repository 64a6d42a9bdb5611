"""A file's content as a grid, whether it is text or a workbook."""

from collections.abc import Callable

from sc3opt.files.spreadsheet.delimited import read_delimited
from sc3opt.files.spreadsheet.grid import Grid


def open_table(
    content: str | bytes, sheet: str | None, count_headers: Callable[[Grid], int], fewest: int
) -> tuple[Grid, list[Grid]]:
    """Return the grid that has at least ``fewest`` of the headers sought, and a workbook's other sheets."""
    if isinstance(content, str):
        return read_delimited(content, count_headers), []
    from sc3opt.files.spreadsheet.workbook import read_workbook

    return read_workbook(content, sheet, lambda grid: count_headers(grid) >= fewest)
