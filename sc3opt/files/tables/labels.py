"""Names in cells. An apostrophe in front means "exactly this text", as it does in a spreadsheet."""

import re

from sc3opt.files.tables.grid import FORMULA, Cell, text_of

TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:summe)?"
    r"|average|avg|mean|median|합\s*계|총\s*계|소\s*계|총합계?|계|평균|合計|合计|итого|всего|Σ|∑)(?!\w)[\s:.]*",
    re.IGNORECASE,
)
"""The start of a label that may mark a summary of other rows."""


def escape(name: str) -> str:
    """Return the cell that `label_of` reads as ``name``. Formulas are left to the table writer."""
    return "'" + name if _reserved(name) or (name.startswith("'") and _special(name)) else name


def label_of(cell: Cell) -> str | None:
    """Return the name in a cell, or None if it is empty."""
    if isinstance(cell, str) and cell.startswith("'") and _special(cell):
        return cell[1:]
    return text_of(cell) or None


def _reserved(name: str) -> bool:
    return not name or name != text_of(name) or bool(TOTAL.match(name))


def _special(name: str) -> bool:
    bare = name.lstrip("'")
    return _reserved(bare) or bool(FORMULA.match(bare))
