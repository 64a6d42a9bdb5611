"""Names in cells. An apostrophe in front means "exactly this text", as it does in a spreadsheet."""

import json
import re
import unicodedata

from sc3opt.files.spreadsheet.grid import FORMULA, Cell, text_of

TOTAL = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|somme|suma|gesamt(?:summe)?"
    r"|average|avg|mean|median|합\s*계|총\s*계|소\s*계|총합계?|계|평균|合計|合计|итого|всего|Σ|∑)(?!\w)[\s:.]*",
    re.IGNORECASE,
)
"""The start of a label that may mark a summary of other rows."""
_NOT_TEXT = re.compile(
    r"true|false|-?(?:0|[1-9]\d{0,30})(?:\.\d+)?(?:e[-+]?\d{1,3})?", re.IGNORECASE | re.ASCII
)


def escape(name: str) -> str:
    """Return the cell that `label_of` reads as ``name``. Formulas are left to the table writer."""
    return "'" + name if _reserved(name) or (name.startswith("'") and _special(name)) else name


def label_of(cell: Cell) -> str | None:
    """Return the name in a cell, or None if it is empty."""
    if isinstance(cell, str) and cell[:1] == "'" and _special(cell):
        return cell[1:]
    return text_of(cell) or None


def composed(name: str) -> str:
    """Return a name with each accent joined to its letter. Text from macOS may have them apart."""
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """Return what two spellings of a name share, if they differ in letter case or as `composed` mends."""
    return composed(name.casefold())


def resource_of(text: str) -> str | None:
    """Return the resource that a header names before its colon. In double quotes it may be any text."""
    name = label_of(text)
    return name[1:-1] if name and len(name) > 2 and name[0] == name[-1] == '"' else name


def resource_header(name: str, key: str) -> str:
    """Return the header of a resource's column, which `resource_of` reads back."""
    plain = re.fullmatch(r"[^\W\d](?:[\w -]*\w)?", name) and not re.fullmatch(
        r"(?i:demand.*|tag)|D_?i?", name
    )
    return f"{name}: {key}" if plain else f'"{name}": {key}'


def header_of(field: str) -> str:
    """Return what a table calls a resource's field; other fields keep their names."""
    kind, _, rest = field.partition(".")
    return "{}: {}".format(*rest.rpartition(".")[::2]) if kind in ("uses", "resources") else field


def tag_of(cell: Cell) -> str | float | bool:
    """Return a tag's value: a number or a truth value if it is written as in JSON, else text."""
    if isinstance(cell, str) and cell.startswith("'"):
        return cell[1:]
    text = text_of(cell)
    return json.loads(text.lower()) if _NOT_TEXT.fullmatch(text) else text


def tag_cell(value: str | float | bool) -> str | float | bool:
    """Return the cell that `tag_of` reads as ``value``."""
    if not isinstance(value, str):
        return value
    plain = value and value == tag_of(value) and not FORMULA.match(value)
    return value if plain else "'" + value


def _reserved(name: str) -> bool:
    return not name or name != text_of(name) or bool(TOTAL.match(name))


def _special(name: str) -> bool:
    bare = name.lstrip("'")
    return _reserved(bare) or bool(FORMULA.match(bare))
