"""What a header means."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from functools import lru_cache

from sc3opt.files.draft import LIMITS
from sc3opt.files.tables.grid import Cell, Covered, text_of
from sc3opt.files.tables.labels import TOTAL, label_of
from sc3opt.problem.fields import OPTIONAL, REQUIRED, SYMBOLS
from sc3opt.text import quoted

FIELDS = {field.name: field for field in REQUIRED + OPTIONAL}
SETTINGS = ("joint_order_cost", *LIMITS, "instance_name", "format_version")
"""Fields of the whole instance."""


def squash(text: str) -> str:
    """Drop the letter case, spacing and punctuation of a name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text[:200])).casefold()


_NAMES = {squash(name): name for name in ("name", *FIELDS, *SETTINGS)} | {"instance": "instance_name"}
_SYMBOLS = {symbol.replace("_", ""): name for symbol, name in SYMBOLS.items()}
# Headers that name the items if no column is called "name", the likeliest first.
LABELS = (
    *(
        "itemname",
        "productname",
        "item",
        "items",
        "product",
        "품목명",
        "제품명",
        "품명",
        "이름",
        "품목",
        "제품",
    ),
    *("sku", "part", "partnumber", "partno", "itemid", "itemno", "itemcode", "code", "id", "i"),
    *("data", "field", "parameter", "no", "nr", "index", "unnamed0", "번호"),
)
NOTES = re.compile(
    r"(?:notes?|comments?|remarks?|memo|descriptions?|meaning|units?|symbol|source|비고|메모|설명|단위)\d*"
)

UNITS = ("", "unit", "units", "단위")
"""Labels of a line that gives each field's unit."""

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_RETAILER = re.compile(r"\s*+(?:(?i:demand)|D(?:_?i)?)\s*+(\([^()]*\))?\s*+: ?(.+)", re.DOTALL)
_SCALE = re.compile(
    r"000|%|percent|thousand|million|\b(?:[km]|mn|mio|tsd)\b\.? ?[$€£]|[$€£] ?[km]\b|^k$"
    r"|\bk ?(?:usd|eur|units)|10\^|[천만억] ?[원개]",
    re.IGNORECASE,
)
_PERIODS = {
    "year": r"\b(?:years?|yr|yearly|annual|annum|p\.a)\b|/ ?[ya]\b|[년연]",
    "quarter": r"\bquarter|분기",
    "month": r"\bmonth|\bmo\b|월",
    "week": r"\bweek|\bwk\b|/ ?주",
    "day": r"\b(?:days?|daily)\b|/ ?d\b|/ ?일",
    "hour": r"\bhour|\bhr\b|/ ?h\b|시간",
}


def header_text(cell: Cell) -> str:
    """Return a header's text, which a merged cell lends to those that it covers."""
    return text_of(cell.content if isinstance(cell, Covered) else cell)


def field_of(cell: Cell) -> str | None:
    """Return the field that a header stands for; a retailer's demand is ``demand[NAME]``.

    >>> [field_of(header) for header in ("Supplier Rate", "a_Mi ($)", "A_M", "a_m", "demand: North")]
    ['supplier_rate', 'manufacturer_order_cost', 'manufacturer_setup_cost', None, 'demand[North]']
    """
    text = header_text(cell)
    if not text or text[0].isdigit():
        return None
    if share := _RETAILER.fullmatch(cell if isinstance(cell, str) and cell else text):
        retailer = label_of(share[2])
        if retailer is not None:
            return "demand" if TOTAL.fullmatch(share[2].strip()) else f"demand[{retailer}]"
    return _plain_field(text[:200])


@lru_cache(maxsize=1024)
def _plain_field(text: str) -> str | None:
    return _NAMES.get(squash(_UNIT.sub("", text))) or _SYMBOLS.get(_symbol(text))


def _symbol(text: str) -> str:
    """Reduce ``$P_{Mi}$ (units)`` to ``PM``, keeping the letter case."""
    bare = re.sub(r"[\s$\\{}_,:=*\u200b\ufeff]", "", _UNIT.sub("", unicodedata.normalize("NFKC", text[:200])))
    return re.sub(r"(?<=.)[ijf]$", "", bare)  # The item's subscript; an italic i is often scanned as f.


def miscased(text: str) -> list[str]:
    """Return the symbols that differ from a header only by letter case."""
    symbol = re.sub(r"(?<=.)[ijf]$", "", _symbol(text).lower())
    return [known for known in SYMBOLS if known.replace("_", "").lower() == symbol]


def nearest(text: str, cutoff: float = 0.6) -> str | None:
    """Return the field whose name is most like a header."""
    close = get_close_matches(squash(_UNIT.sub("", text[:200])), _NAMES, n=1, cutoff=cutoff)
    return _NAMES[close[0]] if close else None


def is_item_field(field: str | None) -> bool:
    """Whether the field is a number that each item has."""
    return field is not None and (field in FIELDS or field.startswith("demand["))


def count_fields(cells: Iterable[Cell]) -> int:
    """Count the different item fields that these cells would name, were they headers."""
    words = [cell for cell in cells if isinstance(cell, str) and cell and not cell[0].isdigit()]
    found = {field_of(word) or (word if miscased(word) else None) for word in words}
    return len(found - {None, *SETTINGS})


def unit_of(text: str) -> str:
    """Return what a header has in brackets."""
    share = _RETAILER.fullmatch(text)
    return " ".join(_UNIT.findall((share[1] or "") if share else text[:200]))


def scale_problem(place: str, field: str, unit: str) -> list[str]:
    """Refuse a unit which says that the numbers are thousands, percentages or the like."""
    if not _SCALE.search(unit):
        return []
    return [
        f"{place}: {field} is given in {quoted(unit)}, but units are not converted; "
        "enter plain amounts, and a holding cost as money per unit"
    ]


def period_of(unit: str) -> str | None:
    """Return the unit of time that a unit mentions."""
    return next((name for name, words in _PERIODS.items() if re.search(words, unit, re.IGNORECASE)), None)
