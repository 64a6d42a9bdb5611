"""The fields of an item, and the rules that their values obey."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sc3opt.errors import InputError, listing
from sc3opt.problem.arrays import Flags, Floats
from sc3opt.text import quoted

# Products of a few values in this range, and their squares, stay within double precision.
SMALLEST, LARGEST = 1e-30, 1e30


@dataclass(frozen=True)
class Field:
    """One number that describes an item."""

    name: str
    symbol: str | None
    meaning: str
    absent: float | None = None
    """What an optional field holds where it is not given; None for a required field."""
    positive: bool = False
    infinite: bool = False


REQUIRED = (
    Field("demand", "D", "units sold per unit of time, over all retailers", positive=True),
    Field("retailer_holding_cost", "H", "retailers' cost of holding a unit for a unit of time"),
    Field("manufacturer_rate", "P_M", "manufacturer's production rate", positive=True, infinite=True),
    Field("manufacturer_setup_cost", "A_M", "manufacturer's cost of starting a production run"),
    Field("manufacturer_holding_cost", "H_M", "manufacturer's cost of holding a finished unit"),
    Field("manufacturer_order_cost", "a_M", "manufacturer's cost of ordering components"),
    Field("component_holding_cost", "h", "cost of holding a component, at the manufacturer or supplier"),
    Field("supplier_rate", "P_S", "supplier's production rate", positive=True, infinite=True),
    Field("supplier_setup_cost", "A_S", "supplier's cost of starting a production run"),
    Field("supplier_order_cost", "a_S", "supplier's cost of ordering raw material"),
    Field("material_holding_cost", "h_S", "supplier's cost of holding a unit of raw material"),
)
OPTIONAL = (
    Field("unit_size", None, "room that a unit takes in a delivery", absent=np.nan),
    Field("unit_value", None, "money that a unit ties up in a lot", absent=np.nan),
    Field("min_lot", None, "manufacturer's smallest lot", absent=0.0),
    Field("max_lot", None, "manufacturer's largest lot", absent=np.inf, positive=True, infinite=True),
)
FIELDS = {field.name: field for field in REQUIRED + OPTIONAL}


@dataclass(frozen=True)
class Fault:
    """One wrong value. ``item`` counts from 0, and is None for a field of the whole instance."""

    item: int | None
    field: str
    cause: str


class InstanceError(InputError):
    """Invalid instance data. Readers use ``faults`` to name the cell instead of the item."""

    def __init__(self, faults: Sequence[Fault], names: Sequence[str] | None = None) -> None:
        self.faults, self.names = tuple(faults), names
        places = ["" if f.item is None else f"{item_label(f.item, names)}: " for f in faults[:100]]
        lines = [f"{place}{f.field} {f.cause}" for place, f in zip(places, faults, strict=False)]
        super().__init__(listing(lines, len(faults)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults, self.names)


def item_label(index: int, names: Sequence[str] | None) -> str:
    """Name an item in a message, by its position from 1 and its own name."""
    if names is None or index >= len(names):
        return f"item {index + 1}"
    return f"item {index + 1} ({quoted(names[index])})"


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
    """Convert a value per item, or one for all, to a new array; what is wrong goes to ``faults``."""
    if isinstance(values, str | Mapping) or not np.iterable(values):
        single: list[Fault] = []
        column = np.full(count, to_column(field, [values], 1, single)[0])
        faults.extend(Fault(None, field.name, fault.cause) for fault in single)
        return column
    if not isinstance(values, np.ndarray):
        values = list(values)
    if len(values) != count:
        faults.append(Fault(None, field.name, f"has {len(values)} values for {count} items"))
        return np.full(count, np.nan)
    unread = np.zeros(count, dtype=bool)
    numeric = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "fiu"
    if numeric or set(map(type, values)) == {float}:
        column = np.array(values, dtype=np.float64)
        if count and column.min() >= SMALLEST and column.max() <= LARGEST:  # The usual case, quickly.
            return column
    else:
        column = np.full(count, np.nan)
        for item, value in enumerate(values):
            try:
                column[item] = to_number(field.absent if value is None else value)
            except ValueError as error:
                faults.append(Fault(item, field.name, str(error)))
                unread[item] = True
    for wrong, cause in _broken_rules(field, column):
        for item in np.flatnonzero(wrong & ~unread).tolist():
            faults.append(Fault(item, field.name, f"{cause}, not {column[item]:g}"))
        unread |= wrong
    column[unread] = np.nan
    column += 0.0  # -0.0 becomes 0.0, so that equal instances have equal bytes.
    return column


def _broken_rules(field: Field, column: Floats) -> Iterator[tuple[Flags, str]]:
    if field.absent is None or not np.isnan(field.absent):
        yield np.isnan(column), "must be a number"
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
