"""The words that units are made of, in small letters. Each table leads from a word to what it means."""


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
SHORT_PERIODS = {"y": "year", "a": "year", "w": "week", "d": "day", "h": "hour", "min": "minute"}
"""These count only after a stroke, or as the whole unit."""
COMPOUNDS = _table(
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
CURRENCIES = {code.lower(): code for code in _CODES.split()} | _table(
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
SHARED_SIGNS = {"$", "¥", "kr"}
"""Beside a code, as in ``CAD $``, these are no currency of their own."""

SCALES = word_set(
    "k mm mn bn mio mln mrd mld tsd thd ths thou thous hundred hundreds thousand thousands million millions "
    "billion billions dozen dozens doz dz lakh lakhs lac lacs crore crores cent cents ct pence ¢ "
    "hundert tausend millionen milliarden dutzend mil mille milliers millier miles millones milhares milhões "
    "migliaia mila milioni duizend miljoen tusen tys tis тыс млн млрд 백 천 만 억 百 千 万 萬 億 亿"
)
SCALE_STEMS = tuple(
    word_set("tausend tysi tisíc tusin tusent tuhan tuhat nghìn ngàn ribu milion milyon miljo тысяч миллион")
)
"""The beginnings of words for a thousand or a million, in languages that inflect them."""
PERCENT = word_set("% percent percentage pct prozent pourcent")

PIECE = "pieces"
MEASURES = _table(
    {
        "units": "unit units item items einheit einheiten unité unités unidad unidades unità",
        PIECE: "piece pieces pcs pc pce ea each stk stück pièce pièces pieza piezas pz szt шт 개 個 个 件",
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
NEUTRAL = LINKS | word_set(
    "all and are is the for to as given stated shown expressed figures amounts amount values value numbers "
    "data quantities quantity qty money currency cu mu time period cost costs price prices rate rates demand "
    "order orders setup setups run runs lot lots batch delivery deliveries production holding "
    "stock inventory lead service level safety random limit limits min max joint general "
    "optional required uom note notes co2 co2e alle angaben werte beträge kosten montants "
    "retailer retailers manufacturer supplier warehouse component components material materials "
    "단위 회 금액 単位 单位 回"
)
"""Words that do not change what a number means."""

LABELS = word_set(
    "unit units uom um unitofmeasure unitsofmeasure measure einheit einheiten maßeinheit masseinheit unité "
    "unités unidad unidades unidade unità eenheid enhet jednostka едизм 단위 単位 单位 "
    "currency ccy währung devise moneda 통화 period timeunit scale multiplier"
)
"""Squashed headers of a row or column of units."""
