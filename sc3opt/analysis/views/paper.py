"""The paper's tables beside their recomputation."""

from sc3opt.analysis.paper.table import Quantity, Recomputation, Values
from sc3opt.display.table import Note, Table, Title, View
from sc3opt.text import counted


def paper_view(table: Recomputation) -> View:
    """Show each row as printed and as recomputed, with a star at each difference, then the reasons."""
    rows = []
    for row in table.rows:
        rows.append([row.label, "printed", *_cells(table.columns, row.printed, [])])
        rows.append(["", "recomputed", *_cells(table.columns, row.recomputed, table.differences(row))])
    differences = sum(len(table.differences(row)) for row in table.rows)
    verdict = f"{counted(differences, 'difference')}, marked *" if differences else "every value reproduces"
    yield Title(f"Table {table.number}, {table.title}: {verdict}")
    yield Table.of_rows(["", "", *(f"{column.name} " for column in table.columns)], rows, left=2, keys=2)
    yield from (Note(note, apart=not index, listed=True) for index, note in enumerate(table.notes))


def _cells(columns: tuple[Quantity, ...], values: Values, starred: list[str]) -> list[str]:
    return [
        "" if value is None else f"{value:,.{column.decimals}f}{'*' if column.name in starred else ' '}"
        for column, value in zip(columns, values, strict=True)
    ]
