"""The paper's tables beside their recomputation."""

import textwrap

from sc3opt.analysis.paper.table import Column, Table, Values
from sc3opt.cli.show.plan import line
from sc3opt.cli.show.terminal import print_table
from sc3opt.text import counted


def print_paper_table(table: Table) -> None:
    """Print each row as printed and as recomputed, with a star at each difference, then the reasons."""
    rows = []
    for row in table.rows:
        rows.append([row.label, "printed", *_cells(table.columns, row.printed, [])])
        rows.append(["", "recomputed", *_cells(table.columns, row.recomputed, table.differences(row))])
    differences = sum(len(table.differences(row)) for row in table.rows)
    verdict = f"{counted(differences, 'difference')}, marked *" if differences else "every value reproduces"
    line(f"Table {table.number}, {table.title}: {verdict}")
    line()
    print_table(["", "", *(f"{column.name} " for column in table.columns)], rows, left=2)
    line()
    for note in table.notes:
        for text in textwrap.wrap(
            note, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        ):
            line(text)


def _cells(columns: tuple[Column, ...], values: Values, starred: list[str]) -> list[str]:
    return [
        "" if value is None else f"{value:,.{column.decimals}f}{'*' if column.name in starred else ' '}"
        for column, value in zip(columns, values, strict=True)
    ]
