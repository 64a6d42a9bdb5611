"""The one check that every stated unit passes, wherever on the sheet it stands.

The words of units come first, in small letters. Each table leads from a word to what it means.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sc3opt.files.data_fields import data_field
from sc3opt.files.source import remark
from sc3opt.text import quoted


def _table(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


def word_set(words: str) -> frozenset[str]:
    """Return the words of a text."""
    return frozenset(words.split())


PERIODS = _table(
    {
        "year": "year years yr yrs yearly annual annually annum pa jahr jahre jährlich an année annuel "
        "annuelle año años anual ano anno annuo jaar år rok год 년 연 연간 年 年間",
        "quarter": "quarter quarters quarterly qtr quartal trimestre 분기",
        "month": "month months monthly mo mth mon monat monate monatlich mois mensuel mensuelle mes meses "
        "mensual mês mese maand månad месяц мес 월 월간 개월 月 月間",
        "week": "week weeks weekly wk wks woche wochen wöchentlich semaine semaines semana semanas settimana "
        "vecka неделя 주 주간 週 周",
        "day": "day days daily tag tage täglich jour jours día días dia dias giorno giorni dag dagen день "
        "дней 일 일간 日 天",
        "hour": "hour hours hourly hr hrs stunde stunden heure heures hora horas час 시간 時間 小时",
        "minute": "minute minutes minuten",
        "shift": "shift shifts schicht",
        "working day": "workday workdays arbeitstag arbeitstage",
    }
)
_SHORT_PERIODS = {"y": "year", "a": "year", "w": "week", "d": "day", "h": "hour", "min": "minute"}
"""These count only after a stroke, or as the whole unit."""
_COMPOUNDS = _table(
    {
        "year": "jahres jaar års 연간 年間",
        "quarter": "quartals 분기",
        "month": "monats maand månads 월간 月間",
        "week": "wochen vecko 주간 週間",
        "day": "tages 일간",
    }
)
"""How a word such as "Monatsbedarf" begins."""
DAYS = {"year": 365.0, "quarter": 365 / 4, "month": 365 / 12, "week": 7.0, "day": 1.0, "hour": 1 / 24}

_CODES = (
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP HKD HUF IDR ILS INR ISK KES KZT MXN MYR NGN "
    "NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH VND ZAR"
)
_CURRENCIES = {code.lower(): code for code in _CODES.split()} | _table(
    {
        "$": "$ us$ usd dollar dollars 달러 ドル 美元",
        "€": "€ eur euro euros 유로",
        "£": "£ gbp sterling",
        "¥": "¥ jpy yen 円 엔",
        "₩": "₩ krw won 원 \\",  # Korean Windows stores the won sign as a backslash.
        "BRL": "r$ reais",
        "CHF": "franc francs franken",
        "CNY": "rmb yuan 元 위안",
        "CZK": "kč",
        "INR": "₹ rs rupee rupees",
        "PLN": "zł zloty złoty",
        "RUB": "₽ rouble roubles ruble rubles руб",  # noqa: RUF001
        "TRY": "₺ lira",
        "kr": "kr krona kronor krone kroner",
        "pesos": "peso pesos",
    }
)
_SHARED_SIGNS = {"$", "¥", "kr"}
"""Beside a code, as in ``CAD $``, these are no currency of their own."""

_SCALES = word_set(
    "k mm mn bn mio mln mrd mld tsd thd ths thou thous hundred hundreds thousand thousands million millions "
    "billion billions dozen dozens doz dz lakh lakhs lac lacs crore crores cent cents ct pence ¢ "
    "hundert tausend millionen milliarden dutzend mil mille milliers millier miles millones milhares milhões "
    "migliaia mila milioni duizend miljoen tusen tys tis тыс млн млрд 백 천 만 억 百 千 万 萬 億 亿"
)
_SCALE_STEMS = tuple(
    word_set("tausend tysi tisíc tusin tusent tuhan tuhat nghìn ngàn ribu milion milyon miljo тысяч миллион")
)
"""The beginnings of words for a thousand or a million, in languages that inflect them."""
_PERCENT = word_set("% percent percentage pct prozent pourcent")

_PIECE = "pieces"
_MEASURES = _table(
    {
        "units": "unit units item items einheit einheiten unité unités unidad unidades unità",
        _PIECE: "piece pieces pcs pc pce ea each stk stück pièce pièces pieza piezas pz szt шт 개 個 个 件",
        "boxes": "box boxes case cases carton cartons ctn karton 박스 箱",
        "packs": "pack packs",
        "pallets": "pallet pallets palette paletten",
        "grams": "g gram grams",
        "kg": "kg kgs kilo kilos kilogram kilograms",
        "tonnes": "t ton tons tonne tonnes tonnen 톤",
        "lb": "lb lbs",
        "litres": "l litre litres liter liters",
        "gallons": "gal gallon gallons",
        "metres": "metre metres meter meters",
        "m2": "m2 sqm",
        "m3": "m3 cbm",
    }
)

LINKS = word_set("/ per in of a x by pro je par en por de 당")
"""What joins the words of a unit."""
_NEUTRAL = LINKS | word_set(
    "all and are is the for to as given stated shown expressed figures amounts amount values value numbers "
    "data quantities quantity qty money currency cu mu time period cost costs price prices rate rates demand "
    "order orders setup setups run runs lot lots batch delivery deliveries production holding "
    "stock inventory lead service level safety random limit limits min max joint general "
    "optional required uom note notes co2 co2e alle angaben werte beträge kosten montants "
    "retailer retailers manufacturer supplier warehouse component components material materials "
    "단위 회 금액 単位 单位 回"
)
"""Words that do not change what a number means."""

UNIT_HEADERS = word_set(
    "unit units uom um unitofmeasure unitsofmeasure measure einheit einheiten maßeinheit masseinheit unité "
    "unités unidad unidades unidade unità eenheid enhet jednostka едизм 단위 単位 单位 "
    "currency ccy währung devise moneda 통화 period timeunit scale multiplier"
)
"""Squashed headers of a row or column of units."""


BRACKETS = re.compile(r"[(\[\uff08\uff3b【]([^()\[\]\uff08\uff09\uff3b\uff3d【】]*)[)\]\uff09\uff3d】]")

_KNOWN = (*PERIODS, *_CURRENCIES, *_SCALES, *_MEASURES, *_NEUTRAL)
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"  # Scripts that run their words together.
_TOKEN = re.compile(
    r"us\$|(?<![a-z])r\$|(?<![a-z])m[23]\b|co2e?|10\^\d+|\de\+?\d+|\d+(?:[.,' ]000)*s?|[/%‰$€£¥₩₹₽₺¢\\]"
    + "".join(f"|{w}" for w in sorted(_KNOWN, key=len, reverse=True) if re.match(f"[{_UNSPACED}]", w))
    + rf"|[{_UNSPACED}]|[^\W\d_{_UNSPACED}]+|[\u20a0-\u20cf฿]"
)
_POWER_OF_TEN = re.compile(r"10\^\d+|1e\+?\d+|(?:10{1,9}|10{0,2}(?:[.,' ]000)+|000(?:[.,' ]?000)*)s?")


@dataclass(frozen=True)
class Unit:
    """The words of a unit, by what they mean."""

    periods: tuple[str, ...] = ()
    per: tuple[str, ...] = ()
    """Those periods that divide: the year, but not the hours, of "hours per year"."""
    currencies: tuple[str, ...] = ()
    measures: tuple[str, ...] = ()
    scales: tuple[str, ...] = ()
    percent: tuple[str, ...] = ()
    neutral: tuple[str, ...] = ()
    unknown: tuple[str, ...] = ()

    @property
    def telling(self) -> bool:
        """Whether any word is that of a unit."""
        return bool(self.periods or self.currencies or self.measures or self.scales or self.percent)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    """Sort the words of a unit.

    >>> unit = parse_unit("kEUR per pallet p.a.")
    >>> unit.scales, unit.measures, unit.periods
    (('keur',), ('pallets',), ('year',))
    """
    text = re.sub(r"10([²³⁶⁹])", r"10^\1", text[:300])
    text = re.sub(r"\bM\b", "mn", unicodedata.normalize("NFKC", text))  # A small m may be a metre.
    text = re.sub(r"\\(?=[$%])", "", text.casefold())  # LaTeX's escapes
    text = re.sub(r"\b(?:work(?:ing)?|business) days?\b", "workday", re.sub(r"\bp\. ?a\b", "pa", text))
    tokens = _TOKEN.findall(text)
    found: dict[str, dict[str, None]] = {}
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        kind, meaning = _sort(token, before, after)
        found.setdefault(kind, {})[meaning] = None
        if kind == "periods" and (before in LINKS - {"in"} or token == "pa"):
            found.setdefault("per", {})[meaning] = None
    if codes := found.get("currencies", {}).keys() - _SHARED_SIGNS - {"€", "£", "₩"}:
        found["currencies"] = {c: None for c in found["currencies"] if c in codes or c not in _SHARED_SIGNS}
    return Unit(**{kind: tuple(meanings) for kind, meanings in found.items()})


def _sort(token: str, before: str, after: str) -> tuple[str, str]:
    if token in _SHORT_PERIODS and (before in ("/", "per") or not (before or after)):
        return "periods", _SHORT_PERIODS[token]
    for kind, table in (
        ("periods", PERIODS),
        ("currencies", _CURRENCIES),
        ("measures", _MEASURES),
    ):
        if token in table:
            beside_money = before in _CURRENCIES or after in _CURRENCIES
            return ("scales", token) if token == "t" and beside_money else (kind, table[token])
    if token in _PERCENT:
        return "percent", token
    if token in _NEUTRAL or token == "1":
        return "neutral", token
    counted = [
        word in _CURRENCIES or _MEASURES.get(word) in ("units", _PIECE) for word in (token[1:], before, after)
    ]
    if (
        token in _SCALES
        or token.startswith(_SCALE_STEMS)
        or token == "‰"
        or _POWER_OF_TEN.fullmatch(token)
        or (token[0] in "kmt" and counted[0])  # kEUR, MUSD, TStk
        or (token == "m" and any(counted[1:]))
    ):
        return "scales", token
    return "unknown", token


def unit_in_name(name: str) -> str:
    """Return what a header in a user's own words says of its unit.

    >>> unit_in_name("Bedarf/Monat in Tsd."), unit_in_name("Wochenbedarf")
    ('Monat Tsd.', 'week')
    """
    found = []
    for word in re.split(r"[\s_/]+", name):
        unit = parse_unit(word)
        if unit.telling and not unit.unknown and (unit.scales or not unit.measures):
            found.append(word)
        else:
            found += [period for stem, period in _COMPOUNDS.items() if word.casefold().startswith(stem)]
    return " ".join(found)


def is_priced_or_scaled(text: str) -> bool:
    """Whether a cell is plainly a currency or a scaled unit, whatever its column is called."""
    unit = parse_unit(text)
    return not unit.unknown and bool(unit.currencies or (unit.scales and unit.measures))


@dataclass(frozen=True)
class Stated:
    """A unit as it stands somewhere, and the field that it is for, or None if it is for the whole table."""

    place: str
    field: str | None
    text: str


def stated_in_prose(place: str, text: str) -> Iterator[Stated]:
    """Yield what a title or a note says about units. Warn of a scale in other words, or in a comment."""
    parts = [] if text.startswith("#") else [text, *BRACKETS.findall(text[:300])]
    parts = [part for part in parts if not parse_unit(part).unknown]
    for part in parts[:1] if text in parts else parts:
        unit = parse_unit(part)
        if unit.telling and not unit.percent and (_scaled(part) or not unit.scales):
            yield Stated(place, None, part)
    if _scaled(text) and not any(map(_scaled, parts)):
        remark(f"{place}: {quoted(text)} may state a scale, but the numbers were read as they stand")


def _scaled(text: str) -> bool:
    """Whether prose names a scale, and does not merely count ("1000 items") or hold a letter."""
    unit = parse_unit(text)
    marked = unit.currencies or {"in", "x", "per", "en", "단위", "単位", "单位"}.intersection(unit.neutral)
    pieces = _PIECE in unit.measures and not unit.unknown
    return any(marked or pieces or (len(word) > 2 and word[0] != "1") for word in unit.scales)


def check_units(
    stated: Sequence[Stated], stock_of: Callable[[str], str | None], problems: list[str]
) -> str | None:
    """Refuse the units that would change the numbers, and warn of words that are not understood.

    Parameters
    ----------
    stock_of
        Names the thing in whose units a field counts, if any: such fields must agree on the measure.

    Returns
    -------
    str or None
        The table's unit of time, if it is stated. Lead times, which can be converted, have no say in it,
        and holding rates only if nothing else states one.
    """
    rated: dict[str, str] = {}
    periods: dict[str, str] = {}
    currencies: dict[str, str] = {}
    measures: dict[str, dict[str, str]] = {}
    for one in stated:
        unit, field = parse_unit(one.text), one.field or ""
        if unit.scales or (unit.percent and not is_share(field)):
            subject = f"{field} is" if field else "the numbers are"
            problems.append(
                f"{one.place}: {subject} given in {quoted(one.text)}, but units are not converted; "
                "enter plain amounts, and a holding cost as money per unit"
            )
        elif unit.unknown:
            remark(
                f"{one.place}: the unit {quoted(one.text)} is not understood, and "
                f"{field or 'every number'} was read as it stands; check it for a scale or a currency"
            )
        elif field == "demand" and unit.currencies:
            remark(f"{one.place}: demand is stated in {quoted(one.text)}, but was read as a number of units")
        _note(currencies, unit.currencies, one.place)
        if field.startswith(("uses.", "resources.")):  # A resource may itself be a time.
            _note(periods, unit.per, one.place)
            amounts = [m for m in (*unit.measures, *unit.periods) if m not in ("units", _PIECE, *unit.per)]
            _note(
                measures.setdefault(field.partition(".")[2].rpartition(".")[0] + ".", {}),
                amounts[:1],
                one.place,
            )
        elif not field.endswith("lead_time"):
            _note(rated if field.endswith("holding_rate") else periods, unit.periods, one.place)
            if (stock := stock_of(field)) is not None:
                _note(measures.setdefault(stock, {}), unit.measures[:1], one.place)
    periods = periods or rated
    problems += _mixed(periods, "per", "every demand, rate and holding cost in one unit of time")
    problems += _mixed(currencies, "in", "every cost in one currency")
    for used in measures.values():
        named = {measure: place for measure, place in used.items() if measure != "units"}
        problems += _mixed(named, "in", "each quantity, and the costs per unit, in one measure")
        if len(named) == 1 and "units" in used and _PIECE not in named:
            [(measure, place)] = named.items()
            remark(f"{place} is in {measure}, but {used['units']} in units; they were taken to be the same")
    return next(iter(periods), None)


def is_share(field: str) -> bool:
    """Whether a field may be given as a percentage."""
    return field.endswith(("holding_rate", "service_level")) or data_field(field) is not None


def _note(used: dict[str, str], units: Iterable[str], place: str) -> None:
    for unit in units:
        used.setdefault(unit, place)


def _mixed(used: dict[str, str], link: str, advice: str) -> list[str]:
    uses = " but ".join(f"{place} is {link} {unit}" for unit, place in used.items())
    return [f"{uses}; give {advice}"] if len(used) > 1 else []
