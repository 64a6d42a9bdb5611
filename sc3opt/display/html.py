"""Views as HTML for a notebook. Users' text stays text."""

from collections.abc import Iterable
from html import escape

from sc3opt.display.table import Block, Facts, Table, Title
from sc3opt.text import printable

# Notebooks strip style sheets from outputs that they do not trust, and centre or right-align cells.
_LEFT = 'style="text-align:left"'
_LONGEST_UNWRAPPED = 30
# JupyterLab looks for formulas in every output; these classes keep it from reading "$5 or $6" as one.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


def to_html(blocks: Iterable[Block]) -> str:
    """Return a fragment that needs no script and no style sheet, and takes the notebook's colours."""
    return f'<div class="sc3opt {_NO_FORMULAS}">\n' + "\n".join(map(_block, blocks)) + "\n</div>"


def _text(value: object) -> str:
    # A dollar sign in an element of its own opens no formula, even where those classes are ignored.
    return escape(printable(value)).replace("$", "<span>$</span>")


def _block(block: Block) -> str:
    if isinstance(block, Title):
        return f"<p><strong>{_text(block.text)}</strong></p>"
    if isinstance(block, Facts):
        facts = block.values.items()
        rows = (f"<tr><th {_LEFT}>{_text(k)}</th><td {_LEFT}>{_text(v)}</td></tr>" for k, v in facts)
        return _framed(f"<tbody>{''.join(rows)}</tbody>")
    if isinstance(block, Table):
        return _table(block)
    return f"<p>{_text(block.text)}{'.' if block.option else ''}</p>"


def _table(table: Table) -> str:
    def cell(tag: str, column: int, value: object) -> str:
        side = "left" if column in table.text else "right"
        # Where room is short, headers and long names wrap; numbers and short names do not.
        whole = tag == "td" and len(str(value)) <= _LONGEST_UNWRAPPED
        return (
            f'<{tag} style="text-align:{side}{";white-space:nowrap" if whole else ""}">{_text(value)}</{tag}>'
        )

    def row(tag: str, values: Iterable[object]) -> str:
        return "<tr>" + "".join(cell(tag, column, value) for column, value in enumerate(values)) + "</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    caption = f"<p>{_text(table.caption)}:</p>" if table.caption else ""
    return caption + _framed(f"<thead>{row('th', table.headers)}</thead><tbody>{body}</tbody>")


def _framed(content: str) -> str:
    return f'<div style="overflow-x:auto"><table style="margin:0.5em 0">{content}</table></div>'
