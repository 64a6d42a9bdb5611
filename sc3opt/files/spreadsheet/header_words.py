"""The words that headers are made of. Keys are squashed: no letter case, spacing or punctuation."""

import re
import unicodedata

from sc3opt.files.draft import LIMITS, rates_of
from sc3opt.problem.fields import MODELS


def squash(text: str) -> str:
    """Drop the letter case, spacing and punctuation of a name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text[:200])).casefold()


def _table(meanings: dict[str, str]) -> dict[str, str]:
    return {squash(word): field for field, words in meanings.items() for word in words.split(",")}


SETTINGS = ("joint_order_cost", *LIMITS, "instance_name", "format_version")
"""Fields of the whole instance, besides those of resources and tags."""
STRUCTURE = ("level", "parent", "component", "material")
"""Columns that place a row in a bill of materials."""
NUMBERS = tuple(
    {name: None for model in MODELS for name in (*MODELS[model].fields, *rates_of(model), "usage")}
)
"""Fields of a part, in any model."""

NAMES = {squash(name): name for name in ("name", *NUMBERS, *SETTINGS, *STRUCTURE)} | _table(
    {
        "instance_name": "instance",
        "level": "lvl, bom level, explosion level",
        "parent": "parent name, parent item, parent part, parent id, parent sku, used in, part of",
        "component": "component name",
        "material": "material name, raw material",
    }
)
SPELLINGS = {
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
SYNONYMS = _table(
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
