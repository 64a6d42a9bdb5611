"""Tables and views as HTML, for a notebook or a page. Users' text stays text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape

from sc3opt.display.table import Block, Column, Facts, Table, Title
from sc3opt.text import printable

# Notebooks strip style sheets from outputs that they do not trust, and centre or right-align cells.
_LEFT = 'style="text-align:left"'
_FRAMED = '<div style="overflow-x:auto"><table style="margin:0.5em 0">{}</table></div>'
_LONGEST_UNWRAPPED, _LONGEST_UNWRAPPED_ON_PAGE = 30, 36
NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
"""JupyterLab looks for formulas in every output; these classes keep it from reading "$5 or $6" as one."""


def to_html(blocks: Iterable[Block]) -> str:
    """Return a fragment that needs no script and no style sheet, and takes the notebook's colours."""
    return f'<div class="sc3opt {NO_FORMULAS}">\n' + "\n".join(map(_block, blocks)) + "\n</div>"


def facts_html(facts: Mapping[str, Sequence[str]]) -> str:
    """Return labels beside their values, each of which is a list of lines."""
    rows = (
        f"<tr><th {_LEFT}>{_text(label)}</th><td {_LEFT}>{'<br>'.join(map(_text, lines))}</td></tr>"
        for label, lines in facts.items()
    )
    return _FRAMED.format(f"<tbody>{''.join(rows)}</tbody>")


def titled_table(table: Table, most_rows: int) -> str:
    """Return the first rows for a notebook, closely set, between the table's title and its caption."""

    def style(tag: str, column: Column, cell: str) -> str:
        return f' style="text-align: {_side(column)}; padding: 2px 6px"'

    more = f"The first {most_rows} of {len(table.rows):,} rows. " * (len(table.rows) > most_rows)
    return (
        f'<div class="{NO_FORMULAS}"><b>{escape(table.title)}</b>'
        f"<table>{_content(table, style, escape, most_rows)}</table>"
        f"<small>{more}{escape(table.caption)}</small></div>"
    )


def page_table(table: Table, most_rows: int) -> str:
    """Return the first rows for a page whose style sheet defines the classes ``text`` and ``long``."""

    def classes(tag: str, column: Column, cell: str) -> str:
        long = tag == "td" and len(cell) > _LONGEST_UNWRAPPED_ON_PAGE
        return f' class="text{" long" * long}"' if column.text else ""

    return f"<table>{_content(table, classes, escape, most_rows)}</table>"


def _block(block: Block) -> str:
    if isinstance(block, Title):
        return f"<p><strong>{_text(block.text)}</strong></p>"
    if isinstance(block, Facts):
        return facts_html({label: [value] for label, value in block.values.items()})
    if isinstance(block, Table):
        caption = f"<p>{_text(block.caption)}:</p>" if block.caption else ""
        return caption + _FRAMED.format(_content(block, _wrapping_style, _text))
    return f"<p>{_text(block.text)}{'.' if block.option else ''}</p>"


def _content(
    table: Table,
    attributes: Callable[[str, Column, str], str],
    escaped: Callable[[str], str],
    most_rows: int | None = None,
) -> str:
    """Write the head and the body. A cell's ``attributes`` depend on its tag, its column and its text."""

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(table.columns, cells, strict=True)
        elements = (
            f"<{tag}{attributes(tag, column, cell)}>{escaped(cell)}</{tag}>" for column, cell in pairs
        )
        return f"<tr>{''.join(elements)}</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows[:most_rows])
    return f"<thead>{row('th', table.headers)}</thead><tbody>{body}</tbody>"


def _wrapping_style(tag: str, column: Column, cell: str) -> str:
    # Where room is short, headers and long names wrap; numbers and short names do not.
    whole = tag == "td" and len(cell) <= _LONGEST_UNWRAPPED
    return f' style="text-align:{_side(column)}{";white-space:nowrap" * whole}"'


def _side(column: Column) -> str:
    return "left" if column.text else "right"


def _text(text: str) -> str:
    # A dollar sign in an element of its own opens no formula, even where `NO_FORMULAS` is ignored.
    return escape(printable(text)).replace("$", "<span>$</span>")
