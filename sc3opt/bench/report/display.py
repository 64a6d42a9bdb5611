"""The report's tables as a user of Python gets them."""

from html import escape

import pandas as pd

from sc3opt.bench.report.columns import Table
from sc3opt.bench.report.factors import exported
from sc3opt.bench.report.markup import latex, markdown

_MOST_ROWS = 60


class ReportTable:
    """A table of the report, which shows itself in a notebook."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.title, self.caption = table.title, table.caption

    @property
    def frame(self) -> pd.DataFrame:
        """The unrounded numbers, as in its CSV file."""
        return exported(self._table.data).reset_index(drop=True)

    def latex(self) -> str:
        """Return its ``.tex`` file."""
        return latex(self._table)

    def markdown(self) -> str:
        """Return its ``.md`` file."""
        return markdown(self._table)

    def __repr__(self) -> str:
        cells = pd.DataFrame(self._table.rows, columns=[column.header for column in self._table.columns])
        return f"{self.title}\n{cells.to_string(index=False, max_rows=_MOST_ROWS)}"

    def _repr_html_(self) -> str:
        table = self._table

        def row(tag: str, cells: list[str] | tuple[str, ...]) -> str:
            sides = ("right" if column.numeric else "left" for column in table.columns)
            pairs = zip(sides, cells, strict=True)
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align: {s}; padding: 2px 6px">{escape(c)}</{tag}>' for s, c in pairs
                )
                + "</tr>"
            )

        more = f"The first {_MOST_ROWS} of {len(table.rows):,} rows. " * (len(table.rows) > _MOST_ROWS)
        head = row("th", [column.header for column in table.columns])
        return plain(
            f"<b>{escape(table.title)}</b><table><thead>{head}</thead>"
            f"<tbody>{''.join(row('td', cells) for cells in table.rows[:_MOST_ROWS])}</tbody></table>"
            f"<small>{more}{escape(table.caption)}</small>"
        )


def plain(html: str) -> str:
    """Keep a notebook from reading dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
