"""The fields of each model, and the rules that their values obey."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from sc3opt.errors import InputError, listing
from sc3opt.problem.arrays import Flags, Floats, all_within
from sc3opt.problem.tree import Labels, Level, Tree, part_label
from sc3opt.text import quoted

# Products of a few values in this range, and their squares, stay within double precision.
SMALLEST, LARGEST = 1e-30, 1e30


@dataclass(frozen=True)
class Field:
    """One number that describes an item, a component or a material."""

    name: str
    symbol: str | None
    meaning: str
    absent: float | None = None
    """What an optional field holds where it is not given; None for a required field."""
    positive: bool = False
    infinite: bool = False
    chance: bool = False
    level: Level = "item"


JOINT_ORDER_COST = Field("joint_order_cost", "A_R", "cost of one delivery to the retailers")
_DEMAND = Field("demand", "D", "units sold per unit of time, over all retailers", positive=True)
_RETAILER_HOLDING = Field(
    "retailer_holding_cost", "H", "retailers' cost of holding a unit for a unit of time"
)
_DEMAND_SD = Field("demand_sd", None, "standard deviation of the demand in one unit of time", absent=0.0)
_OfComponent, _OfMaterial = partial(Field, level="component"), partial(Field, level="material")


def _service(prefix: str, whose: str, level: Level = "item") -> tuple[Field, Field]:
    chance = f"{whose} chance of no stock-out in a cycle"
    return (
        Field(f"{prefix}service_level", None, chance, absent=np.nan, level=level, chance=True),
        Field(f"{prefix}lead_time", None, f"{whose} wait for what was ordered", absent=0.0, level=level),
    )


REQUIRED = (
    _DEMAND,
    _RETAILER_HOLDING,
    Field("manufacturer_rate", "P_M", "manufacturer's production rate", positive=True, infinite=True),
    Field("manufacturer_setup_cost", "A_M", "manufacturer's cost of starting a production run"),
    Field("manufacturer_holding_cost", "H_M", "manufacturer's cost of holding a finished unit"),
    _OfComponent("manufacturer_order_cost", "a_M", "manufacturer's cost of ordering components"),
    _OfComponent(
        "component_holding_cost", "h", "cost of holding a component, at the manufacturer or supplier"
    ),
    _OfComponent("supplier_rate", "P_S", "supplier's production rate", positive=True, infinite=True),
    _OfComponent("supplier_setup_cost", "A_S", "supplier's cost of starting a production run"),
    _OfMaterial("supplier_order_cost", "a_S", "supplier's cost of ordering raw material"),
    _OfMaterial("material_holding_cost", "h_S", "supplier's cost of holding a unit of raw material"),
)
OPTIONAL = (
    Field("unit_size", None, "room that a unit takes in a delivery", absent=np.nan),
    Field("unit_value", None, "money that a unit ties up in a lot", absent=np.nan),
    Field("min_lot", None, "manufacturer's smallest lot", absent=0.0),
    Field("max_lot", None, "manufacturer's largest lot", absent=np.inf, positive=True, infinite=True),
)
"""The fields for side limits, which every model has."""
USAGE = (
    _OfComponent("component_usage", None, "units per unit of the item", absent=1.0, positive=True),
    _OfMaterial("material_usage", None, "units per unit of the component", absent=1.0, positive=True),
)
RANDOM_DEMAND = (
    _DEMAND_SD,
    *_service("retailer_", "retailers'"),
    *_service("manufacturer_", "manufacturer's"),
    *_service("supplier_", "supplier's", "component"),
)
BOUGHT_IN = _OfComponent("bought_in", None, "1 if the component's supplier is outside the chain", absent=0.0)
NO_SUPPLIER = {
    "supplier_rate": np.inf,
    "supplier_setup_cost": 0.0,
    "supplier_order_cost": 0.0,
    "material_holding_cost": 0.0,
}
"""The supplier's required fields, and what an instance holds in them for a component that is bought in."""
_JRP = (
    _DEMAND,
    Field("setup_cost", None, "cost of including the item in a joint order"),
    Field("holding_cost", None, "cost of holding a unit for a unit of time"),
)
_JRD = (*_JRP, Field("delivery_cost", None, "cost of one delivery from the warehouse"), _RETAILER_HOLDING)


class Model:
    """A model's fields and integers. Digests take the fields in this order, so new ones go at the end.

    Attributes
    ----------
    uses
        The level of each key that a resource's ``uses`` may have.
    """

    def __init__(self, name: str, integers: tuple[str, ...], *fields: Field) -> None:
        self.name, self.integers = name, integers
        self.fields = {field.name: field for field in fields}
        self.costs = {f.name.removesuffix("_cost"): f for f in fields if f.name.endswith("_cost")}
        self.uses: dict[str, Level] = {key: field.level for key, field in self.costs.items()}
        self.uses |= {"delivery": "item", "lot": "item"}


THREE_LAYER = "three-layer"
MODELS = {
    model.name: model
    for model in (
        Model(THREE_LAYER, ("k1", "m1", "k2", "m2"), *REQUIRED, *OPTIONAL, *USAGE, *RANDOM_DEMAND, BOUGHT_IN),
        Model("jrp", ("k1",), *_JRP, *OPTIONAL, _DEMAND_SD, *_service("", "the stock's")),
        Model("jrd", ("k1", "m1"), *_JRD, *OPTIONAL),
    )
}
FIELDS = MODELS[THREE_LAYER].fields
SYMBOLS = {field.symbol: field.name for field in (JOINT_ORDER_COST, *REQUIRED) if field.symbol}
"""The field for each of the paper's symbols."""

FieldValues = ArrayLike | Sequence[float | None] | None
"""A value per part, or one for all. None stands for a value that is not given."""


class FieldArguments(TypedDict, total=False):
    """The fields of all `MODELS` as keyword arguments, for editors and type checkers."""

    demand: FieldValues
    retailer_holding_cost: FieldValues
    manufacturer_rate: FieldValues
    manufacturer_setup_cost: FieldValues
    manufacturer_holding_cost: FieldValues
    manufacturer_order_cost: FieldValues
    component_holding_cost: FieldValues
    supplier_rate: FieldValues
    supplier_setup_cost: FieldValues
    supplier_order_cost: FieldValues
    material_holding_cost: FieldValues
    unit_size: FieldValues
    unit_value: FieldValues
    min_lot: FieldValues
    max_lot: FieldValues
    component_usage: FieldValues
    material_usage: FieldValues
    demand_sd: FieldValues
    retailer_service_level: FieldValues
    retailer_lead_time: FieldValues
    manufacturer_service_level: FieldValues
    manufacturer_lead_time: FieldValues
    supplier_service_level: FieldValues
    supplier_lead_time: FieldValues
    bought_in: FieldValues
    setup_cost: FieldValues
    holding_cost: FieldValues
    service_level: FieldValues
    lead_time: FieldValues
    delivery_cost: FieldValues


@dataclass(frozen=True)
class Fault:
    """One wrong value. ``item`` is a position in ``level``, from 0; None for the whole instance."""

    item: int | None
    field: str
    cause: str
    level: Level = "item"


def in_item_order(faults: Sequence[Fault], tree: Tree) -> list[Fault]:
    """Sort faults by the item that each lies in. Those of the whole instance come first."""

    def item_of(fault: Fault) -> int:
        if fault.item is None or fault.level == "item":
            return -1 if fault.item is None else fault.item
        return int(getattr(tree, f"{fault.level}_item")[fault.item])

    return sorted(faults, key=item_of)


class InstanceError(InputError):
    """Invalid instance data. Readers use ``faults`` to name the cell instead of the part."""

    def __init__(self, faults: Sequence[Fault], names: Labels | Sequence[str] | None = None) -> None:
        self.faults, self.names = tuple(faults), names
        lines = [f"{self._place(fault)}{fault.field} {fault.cause}" for fault in faults[:100]]
        super().__init__(listing(lines, len(faults)))

    def _place(self, fault: Fault) -> str:
        if fault.item is None:
            return ""
        if isinstance(self.names, Labels):
            return f"{self.names(fault.item, fault.level)}: "
        return f"{part_label('item', fault.item, fault.item, self.names)}: "

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults, self.names)


def to_number(value: object) -> float:
    """Convert one value to a float, refusing booleans and all text but ``"inf"``."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            raise ValueError(f"must be at most {LARGEST:g}") from None
    if isinstance(value, str) and value.strip().lower() in ("inf", "infinity"):
        return np.inf
    raise ValueError("is missing" if value is None else f"must be a number, not {quoted(value)}")


def to_column(field: Field, values: Any, count: int, faults: list[Fault]) -> Floats:
    """Convert a value per part, or one for all, to a new array; what is wrong goes to ``faults``."""
    if isinstance(values, str | Mapping) or not np.iterable(values):
        single: list[Fault] = []
        column = np.full(count, to_column(field, [values], 1, single)[0])
        faults.extend(Fault(None, field.name, fault.cause) for fault in single)
        return column
    if not isinstance(values, np.ndarray):
        values = list(values)
    if len(values) != count:
        faults.append(Fault(None, field.name, f"has {len(values)} values for {count} {field.level}s"))
        return np.full(count, np.nan)
    unread = np.zeros(count, dtype=bool)
    numeric = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu"
    if numeric or set(map(type, values)) == {float}:
        column = np.array(values, dtype=np.float64)
        if all_within(column, SMALLEST, LARGEST) and not field.chance:
            return column  # The usual case, quickly.
    else:
        column = np.full(count, np.nan)
        for item, value in enumerate(values):
            try:
                column[item] = to_number(field.absent if value is None else value)
            except ValueError as error:
                faults.append(Fault(item, field.name, str(error), field.level))
                unread[item] = True
    for wrong, cause in _broken_rules(field, column):
        for item in np.flatnonzero(wrong & ~unread).tolist():
            faults.append(Fault(item, field.name, f"{cause}, not {column[item]:g}", field.level))
        unread |= wrong
    column[unread] = np.nan
    column += 0.0  # -0.0 becomes 0.0, so that equal instances have equal bytes.
    return column


def _broken_rules(field: Field, column: Floats) -> Iterator[tuple[Flags, str]]:
    if field.absent is None or not np.isnan(field.absent):
        yield np.isnan(column), "must be a number"
    if field.chance:
        yield (column < 0.5) | (column >= 1), "must be a fraction from 0.5 up to but not 1, such as 0.95"
    yield (column <= 0, "must be positive") if field.positive else (column < 0, "must be zero or more")
    if not field.infinite:
        yield np.isinf(column), "must be finite"
    extreme = ((column > 0) & (column < SMALLEST)) | ((column > LARGEST) & (column < np.inf))
    yield extreme, f"must lie between {SMALLEST:g} and {LARGEST:g} (use other units)"


def to_scalar(field: Field, value: object, faults: list[Fault]) -> float:
    """Convert a field of the whole instance; what is wrong goes to ``faults``."""
    found: list[Fault] = []
    number = float(to_column(field, [value], 1, found)[0])
    faults.extend(Fault(None, field.name, fault.cause) for fault in found)
    return number
