"""What a header may mean, which model a table is for, and which field each header then gives.

The keys of the tables of words are squashed: they have no letter case, spacing or punctuation.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Literal, NamedTuple

from sc3opt.errors import InputError
from sc3opt.files.data_fields import data_field, data_header
from sc3opt.files.draft import LIMITS, RESOURCE_KEYS, rates_of
from sc3opt.files.spreadsheet.units import BRACKETS, LINKS, PERIODS, parse_unit, unit_in_name
from sc3opt.files.tables.grid import TOP_ROWS, TOTAL, Cell, Covered, folded, label_of, resource_of, text_of
from sc3opt.problem.fields import FIELDS, MODELS, SYMBOLS, THREE_LAYER
from sc3opt.problem.tree import Level
from sc3opt.text import quoted


def squash(text: str) -> str:
    """Drop the letter case, spacing and punctuation of a name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text[:200])).casefold()


def _table(meanings: dict[str, str]) -> dict[str, str]:
    return {squash(word): field for field, words in meanings.items() for word in words.split(",")}


SETTINGS = ("joint_order_cost", *LIMITS, "instance_name", "format_version", "extensions")
"""Fields of the whole instance, besides those of resources, tags and own data."""
STRUCTURE = ("level", "parent", "component", "material")
"""Columns that place a row in a bill of materials."""
NUMBERS = tuple(
    {name: None for model in MODELS for name in (*MODELS[model].fields, *rates_of(model), "usage")}
)
"""Fields of a part, in any model."""

_NAMES = {squash(name): name for name in ("name", *NUMBERS, *SETTINGS, *STRUCTURE)} | _table(
    {
        "instance_name": "instance",
        "level": "lvl, bom level, explosion level",
        "parent": "parent name, parent item, parent part, parent id, parent sku, used in, part of",
        "component": "component name",
        "material": "material name, raw material",
    }
)
_SPELLINGS = {
    "ordering": "order",
    "costs": "cost",
    "retailers": "retailer",
    "manufacturers": "manufacturer",
    "suppliers": "supplier",
    "components": "component",
    "materials": "material",
    "rawmaterial": "material",
    "productionrate": "rate",
    "demandrate": "demand",
}
"""Other spellings within a name, which leave no doubt about the field."""
_SYNONYMS = _table(
    {
        "demand": "usage, sales, consumption, forecast, demand forecast, demand quantity, demand qty",
        "setup_cost": "setup, order cost, minor order cost, minor setup cost, minor cost, item order cost, "
        "line cost, order line cost, cost per order, fixed order cost, "
        "warehouse setup cost, warehouse order cost",
        "holding_cost": "holding, carrying cost, storage cost, inventory cost, inventory holding cost, "
        "inventory carrying cost, unit holding cost, warehouse holding cost",
        "holding_rate": "holding cost rate, carrying rate, carrying cost rate, carrying charge",
        "delivery_cost": "outbound cost, outbound delivery cost, retailer delivery cost",
        "material_holding_cost": "supplier holding cost",
        "manufacturer_order_cost": "component order cost",
        "supplier_order_cost": "material order cost",
        "unit_value": "unit cost, unit price, cost per unit, price per unit, purchase price, standard cost, "
        "std cost",
        "min_lot": "moq, min order qty, min order quantity, minimum order qty, minimum order quantity, "
        "minimum lot, min lot size, minimum lot size",
        "max_lot": "max order qty, max order quantity, maximum order qty, maximum order quantity, "
        "maximum lot, max lot size, maximum lot size",
        "demand_sd": "sd, std dev, stdev, sigma, standard deviation, demand std, demand std dev, "
        "demand stdev, demand standard deviation, standard deviation of demand",
        "service_level": "cycle service level",
        "usage": "qty, quantity, qty per, quantity per, qty per parent, quantity per parent, "
        "units per parent",
        "joint_order_cost": "major order cost, major setup cost, major cost, joint setup cost, joint cost",
    }
)
"""What planners call the fields. Reading one is a judgement, which the user is told of."""

# Headers that name the items if no column is called "name", the likeliest first.
LABELS = (
    *("itemname", "productname", "partname", "item", "items", "product", "child"),
    *("품목명", "제품명", "품명", "이름", "품목", "제품"),
    *("sku", "part", "partnumber", "partno", "itemid", "itemno", "itemcode", "code", "id", "i"),
    *("itemnumber", "productcode", "article", "materialnumber", "materialno", "material"),
    *("data", "field", "parameter", "no", "nr", "index", "unnamed0", "번호"),
)
CODES = (
    "sku",
    "partnumber",
    "partno",
    "itemid",
    "itemno",
    "itemcode",
    "code",
    "itemnumber",
    "productcode",
    "article",
    "materialnumber",
    "materialno",
)
"""Headers of what tells apart the items that share a name."""
SUPPLIERS = re.compile(
    r"(?:main|primary|preferred)?(?:supplier|vendor|lieferant|fournisseur|proveedor)s?(?:name|id|code|no|number)?"
)
# In a flat table, text under one of these yields to any other column of names, as it did in release 0.1.0.
YIELDING_LABELS = frozenset(
    {"partname", "child", "itemnumber", "productcode", "article", "materialnumber", "materialno"}
)
NOTES = re.compile(
    r"(?:notes?|comments?|remarks?|memo|descriptions?|meaning|units?|symbol|source|비고|메모|설명|단위)\d*"
)


if TYPE_CHECKING:
    from sc3opt.files.spreadsheet.given import Given

_SYMBOLS = {symbol.replace("_", ""): name for symbol, name in SYMBOLS.items()}
_FOLDED = {symbol.lower() for symbol in _SYMBOLS}
_KEYS = {squash(key): key for model in MODELS.values() for key in (*model.uses, *RESOURCE_KEYS)}
_KEYS |= {f"{squashed}cost": key for squashed, key in _KEYS.items() if key != "limit"}
_AS_IN_JSON = re.compile(r"(?:uses|resources) ?[.:] ?(.+?) ?[.:] ?([^.:]+)")
_QUALIFIED = re.compile(
    r"\s*+((?i:demand[ _]?sd|demand|tag)|D(?:_?i)?)\s*+(?:\(([^()]*)\))?\s*+: ?(.+)", re.DOTALL
)
_WORDS = re.compile(r"[A-Z]?[a-z]+|[^\s_/,%$€£¥₩]+|[/%$€£¥₩]")


class Reading(NamedTuple):
    """A field that a header may stand for: by its name, in other words, or by a synonym."""

    field: str
    by: Literal["name", "words", "synonym"] = "name"


@dataclass(frozen=True)
class Meaning:
    """A header's readings, the likeliest first, and the unit that it states.

    Besides the models' fields there are ``demand[RETAILER]``, ``demand_sd[RETAILER]``,
    ``uses.RESOURCE.KEY``, ``resources.RESOURCE.KEY`` and ``tag.NAME``, and each `DataField.field`.
    """

    readings: tuple[Reading, ...] = ()
    unit: str = ""
    ignored: bool = False

    @property
    def field(self) -> str | None:
        """The likeliest field."""
        return self.readings[0].field if self.readings else None


def header_text(cell: Cell) -> str:
    """Return a header's text, which a merged cell lends to those that it covers."""
    return text_of(cell.content if isinstance(cell, Covered) else cell)


def meaning_of(cell: Cell) -> Meaning:
    """Return what a header may mean.

    >>> [meaning_of(h).field for h in ("Supplier Rate", "a_Mi ($)", "a_m", "수요(D)", "demand: North")]
    ['supplier_rate', 'manufacturer_order_cost', None, 'demand', 'demand[North]']
    >>> meaning_of("Annual demand in boxes").unit
    'Annual in boxes'
    """
    text = header_text(cell)
    if own := data_header(text):
        return Meaning((Reading(own[0].field),), own[1])
    if (path := _AS_IN_JSON.fullmatch(text[:200])) and (found := _qualified(f"{path[1]}: {path[2]}")):
        return found
    if ":" in text and (found := _qualified(cell if isinstance(cell, str) and cell else text)):
        return found
    return _plain(text[:200]) if text and (not text[0].isdigit() or text[-1] in ")]") else Meaning()


def _qualified(text: str) -> Meaning | None:
    if (found := _QUALIFIED.fullmatch(text)) and (label := label_of(found[3])) is not None:
        field = _NAMES.get(squash(found[1]), "tag" if found[1].lower() == "tag" else "demand")
        if field == "tag":
            return Meaning((Reading(f"tag.{label}"),))
        whole = TOTAL.fullmatch(found[3].strip())
        return Meaning((Reading(field if whole else f"{field}[{label}]"),), found[2] or "")
    head, _, tail = text.rpartition(":")
    key, name = _KEYS.get(squash(BRACKETS.sub("", tail[:200]))), resource_of(head)
    if key is None or not name:
        return None
    kind = "resources" if key in RESOURCE_KEYS else "uses"
    return Meaning((Reading(f"{kind}.{name}.{key}"),), " ".join(BRACKETS.findall(tail[:200])))


@lru_cache(maxsize=4096)
def _plain(text: str) -> Meaning:
    bare, units = BRACKETS.sub(" ", text), []
    for bracketed in BRACKETS.findall(text):
        units += re.split(r"\s*[,;]\s*(?=[^\d\s])", bracketed)  # A symbol may share them with a unit.
    readings, stated = _named(bare)
    name = readings[0].field if readings else ""
    for part in list(units):
        symbol = _SYMBOLS.get(_symbol(part)) or (
            _NAMES.get(squash(part)) if "_" in part or not name else None
        )
        if symbol is None:
            own_letter = name and name not in FIELDS and re.fullmatch(r"[abcpsALSv](?:_?[ij])?", part.strip())
            if own_letter:
                units.remove(part)
        elif symbol == name or (name not in FIELDS and name != "lead_time"):
            readings += _by_symbol(symbol, "words")
            units.remove(part)
    return Meaning(tuple(readings), " ".join([*stated, *units]).strip())


def _named(bare: str) -> tuple[list[Reading], list[str]]:
    """Look up a header without its brackets, setting aside the words of a unit before and after the name."""
    if symbol := _SYMBOLS.get(_symbol(bare)):
        return _by_symbol(symbol, "name"), re.findall(r"%|(?<=\s)\$\s*$", bare)
    if readings := _look_up(bare, "name"):
        return readings, re.findall("[%€£¥₩]", bare) + ["$"] * (bare.count("$") == 1)
    words = list(_WORDS.finditer(bare))[:12]
    first = int(len(words) > 1 and words[0][0].lower() in PERIODS)
    for last in range(len(words), first, -1):
        name, rest = bare[words[first].start() : words[last - 1].end()], bare[words[last - 1].end() :]
        symbol = _SYMBOLS.get(_symbol(name))
        readings = _by_symbol(symbol, "words") if symbol else _look_up(name, "words")
        if (
            readings
            and _only_a_unit(rest)
            and (is_number(readings[0].field) or readings[0].field in SETTINGS)
        ):
            signs = re.findall("[%$€£¥₩]", name)
            return readings, [part.strip(" _,") for part in (bare[: words[first].start()], *signs, rest)]
    return [], []


def _only_a_unit(rest: str) -> bool:
    """Tell "demand per year" and "setup cost per order" from "demand value", which is something else."""
    unit = parse_unit(rest)
    per_event = {"per", "/"}.intersection(unit.neutral) and {"per", "/", "order", "setup", "run", "delivery"}
    plain = LINKS.union(per_event).issuperset(unit.neutral)
    return not rest.strip() or bool(
        (unit.telling or per_event) and not unit.unknown and (unit.percent or plain)
    )


def _look_up(name: str, by: Literal["name", "words"]) -> list[Reading]:
    key = respelt = squash(name)
    for spelling, usual in _SPELLINGS.items():
        respelt = respelt.replace(spelling, usual)
    # A column of text may be headed "usage" too.
    found = [Reading(_NAMES[key], "words" if key == "usage" else by)] if key in _NAMES else []
    if not found and respelt in _NAMES:
        found = [Reading(_NAMES[respelt], "words")]
    return found + ([Reading(_SYNONYMS[respelt], "synonym")] if respelt in _SYNONYMS else [])


def _by_symbol(field: str, by: Literal["name", "words"]) -> list[Reading]:
    holding = field in ("retailer_holding_cost", "component_holding_cost")  # H and h, in any textbook
    return [Reading(field, by), *[Reading("holding_cost", "synonym")] * holding]


def _symbol(text: str) -> str:
    """Reduce ``$P_{Mi}$ (units)`` to ``PM``, keeping the letter case."""
    bare = re.sub(
        r"[\s$\\{}_,:=*\u200b\ufeff]", "", BRACKETS.sub("", unicodedata.normalize("NFKC", text[:200]))
    )
    return re.sub(r"(?<=.)[ijf]$", "", bare)  # The item's subscript; an italic i is often scanned as f.


@lru_cache(maxsize=4096)
def miscased(text: str) -> list[str]:
    """Return the symbols that differ from a header only by letter case."""
    symbol = re.sub(r"(?<=.)[ijf]$", "", _symbol(text).lower())
    return (
        [known for known in SYMBOLS if known.replace("_", "").lower() == symbol] if symbol in _FOLDED else []
    )


def nearest(text: str, cutoff: float = 0.6, among: Collection[str] | None = None) -> str | None:
    """Return the field whose name is most like a header."""
    names = [key for key, field in _NAMES.items() if among is None or field in among]
    close = get_close_matches(squash(BRACKETS.sub("", text[:200])), names, n=1, cutoff=cutoff)
    return _NAMES[close[0]] if close else None


def as_resource(text: str) -> str | None:
    """Return the header that was perhaps meant by a resource's name and a key, without their colon.

    >>> as_resource("carbon_supplier_setup"), as_resource("CO2 per setup"), as_resource("weight")
    ('carbon: supplier_setup', 'CO2: setup', None)
    """
    words = re.findall(r"[^\W_]+", BRACKETS.sub("", text[:200]))
    for at in range(1, len(words)):
        name = " ".join(word for word in words[:at] if word.lower() not in ("per", "uses", "use"))
        if name and (key := _KEYS.get(squash("".join(words[at:])))) and words[-1].lower() != "cost":
            return f"{name}: {key}"
    return None


def is_number(field: str | None) -> bool:
    """Whether the field is a number that parts have."""
    return field is not None and (field in NUMBERS or field.startswith(("demand[", "demand_sd[", "uses.")))


def is_setting(field: str | None) -> bool:
    """Whether the field belongs to the whole instance."""
    return field is not None and (
        field in SETTINGS or field.startswith(("resources.", "tag.", "instance data"))
    )


def is_part_data(field: str | None) -> bool:
    """Whether the field is own data that, in a column, has a value per part."""
    return data_field(field) is not None and not is_setting(field)


class Vocabulary:
    """What the user said of a table: ``--column``, ``--ignore-column``, ``--field`` and ``--group-by``."""

    def __init__(
        self,
        columns: Mapping[str, str] | None = None,
        ignored: Collection[str] = (),
        given: "Sequence[Given]" = (),
        group_by: str | None = None,
    ) -> None:
        self.given, self.group_by = given, group_by
        self._resources: dict[str, Meaning] = {}
        if not isinstance(columns, Mapping | None):
            raise InputError(f"columns must give a field for each header, not {quoted(columns)}")
        ignored = [ignored] if isinstance(ignored, str) else ignored
        self._ignored = {_key(header): header for header in ignored}
        if group_by is not None:
            self._ignored[_key(group_by)] = group_by
        self._named = {
            _key(header): (header, _target(header, field)) for header, field in (columns or {}).items()
        }

    def find_resource_called_data(self, rows: Sequence[Sequence[Cell]]) -> None:
        """Releases up to 0.2 wrote such a resource as ``data: limit`` beside its uses, without quotes."""
        cells = (cell for row in rows[:TOP_ROWS] for cell in row if isinstance(cell, str) and ":" in cell)
        found = {text_of(cell): _qualified(cell) for cell in cells if data_header(cell)}
        uses = {text: meaning for text, meaning in found.items() if meaning}
        if len(uses) == len(found) > 1 and any(str(use.field).endswith(".limit") for use in uses.values()):
            self._resources = uses

    def __call__(self, cell: Cell) -> Meaning:
        """Return what a header may mean."""
        if self._resources and header_text(cell) in self._resources:
            return self._resources[header_text(cell)]
        if not (self._named or self._ignored):
            return meaning_of(cell)
        text = header_text(cell)
        if _key(text) in self._ignored:
            return Meaning(ignored=True)
        _, target = (
            self._named.get(_key(text)) or self._named.get(_key(BRACKETS.sub("", text))) or (None, None)
        )
        if target is None:
            return meaning_of(cell)
        # The header's own words still say what its unit is.
        stated = unit_in_name(BRACKETS.sub(" ", text))
        units = [part for part in BRACKETS.findall(text) if _SYMBOLS.get(_symbol(part)) != target.field]
        return replace(target, unit=target.unit or " ".join([stated, *units]).strip())

    def groups(self, cell: Cell) -> bool:
        """Whether this is the header of ``--group-by``."""
        return self.group_by is not None and _key(header_text(cell)) == _key(self.group_by)

    def unmatched(self, texts: Collection[str]) -> Iterator[tuple[str, str | None]]:
        """Yield each header that the user named and that is not among these, with its field if it has one."""
        keys = {key for text in texts for key in (_key(text), _key(BRACKETS.sub("", text)))}
        yield from ((header, None) for key, header in self._ignored.items() if key not in map(_key, texts))
        yield from (
            (header, target.field) for key, (header, target) in self._named.items() if key not in keys
        )


def _key(header: str) -> str:
    text = " ".join(str(header).split())
    return text if miscased(text[:200]) else folded(text)  # h must not take H with it.


def _target(header: str, field: object) -> Meaning:
    meaning = meaning_of(field) if isinstance(field, str) else Meaning()
    if meaning.field is None:
        near = nearest(str(field))
        hint = f" (did you mean {near!r}?)" if near else ""
        raise InputError(f"--column {quoted(header)}: {quoted(field)} is not a field{hint}")
    return Meaning((Reading(meaning.field),), meaning.unit)


def level_of(field: str, model: str) -> Level | None:
    """Return the level of the parts that have this number, or None if the model has no such number."""
    if field.startswith("uses."):
        return MODELS[model].uses.get(field.rpartition(".")[2])
    return _levels(model).get(field.partition("[")[0])


@cache
def _levels(model: str) -> dict[str, Level]:
    levels = {name: field.level for name, field in MODELS[model].fields.items()}
    levels |= dict.fromkeys(rates_of(model), "item")
    return levels | ({"usage": "component"} if model == THREE_LAYER else {})


def required(model: str) -> list[str]:
    """Return the fields that a table of this model must give."""
    return [name for name, field in MODELS[model].fields.items() if field.absent is None]


def choose_model(meanings: Sequence[Meaning]) -> str:
    """Return the model that accounts for the most headers and, of equals, lacks the fewest."""
    only_ours = set(required(THREE_LAYER)).difference(required("jrd"))
    if (
        sum(len(m.readings) == 1 and m.field in only_ours and m.readings[0].by == "name" for m in meanings)
        > 1
    ):
        return THREE_LAYER

    def fit(model: str) -> tuple[int, int]:
        rates = rates_of(model)
        found = {rates.get(r.field, r.field) for r in settle(meanings, model) if r and is_number(r.field)}
        return len(found), -len(set(required(model)) - found)

    return max(MODELS, key=fit)


def settle(
    meanings: Sequence[Meaning], model: str, holds_numbers: Callable[[int], bool] = lambda position: True
) -> list[Reading | None]:
    """Return each header's reading. Other words count only for numbers that no header gives by name."""

    def fits(field: str) -> bool:
        if is_number(field):
            return level_of(field, model) is not None
        return field not in STRUCTURE or field == "level" or model == THREE_LAYER

    readings = [next((r for r in meaning.readings if fits(r.field)), None) for meaning in meanings]
    named = {r.field for r in readings if r and r.by == "name"}
    worded = named | {r.field for at, r in enumerate(readings) if r and r.by == "words" and holds_numbers(at)}
    taken = {"name": set(), "words": named, "synonym": worded}
    return [
        r if r and r.field not in taken[r.by] and (r.by == "name" or holds_numbers(at)) else None
        for at, r in enumerate(readings)
    ]
