"""A file to fill in."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from sc3opt.errors import InputError
from sc3opt.files.draft import LIMITS
from sc3opt.files.instances import check_instance_path, write
from sc3opt.files.tables.instance_writer import table_columns, table_rows
from sc3opt.files.tables.writer import TABLE_SUFFIXES, write_sheets
from sc3opt.problem.fields import OPTIONAL, REQUIRED
from sc3opt.problem.instance import Instance

# The paper's second example, in the order of the required fields.
_ITEMS = (
    (20_000, 40, 40_000, 1_000, 30, 300, 20, 30_000, 200, 120, 5),
    (10_000, 20, 20_000, 800, 10, 250, 8, 15_000, 250, 200, 7),
)
_WHOLE = (
    ("joint_order_cost", "A_R", "once", "cost of a delivery to the retailers, whatever it holds"),
    ("delivery_capacity", None, "optional, once", "most room in a delivery; needs unit_size"),
    ("lot_budget", None, "optional, once", "most money in one lot of every item; needs unit_value"),
    ("power_of_two", None, "optional, once", "TRUE to allow only powers of two for k1 and k2"),
)


def write_template(
    path: str | Path,
    *,
    retailers: Sequence[str] = (),
    blank: bool = False,
    transposed: bool = False,
    overwrite: bool = False,
) -> None:
    """Write two example items to type over. A table also gets the optional columns, left empty.

    Parameters
    ----------
    retailers
        Names of retailers whose demand is to be given separately.
    blank
        Whether to write a table's headers alone.
    """
    suffix = check_instance_path(path, overwrite=overwrite, transposed=transposed)
    example = _example(retailers)
    if suffix not in TABLE_SUFFIXES:
        if blank:
            raise InputError(f"{path}: only a table can be left blank")
        write(example, path, overwrite=overwrite)
        return
    columns: dict[str, Iterable[Any]] = table_columns(example)
    columns |= {name: [None] * len(example) for name in (*(field.name for field in OPTIONAL), *LIMITS)}
    if blank:
        columns = dict.fromkeys(columns, ())
    rows = table_rows(columns, as_text=suffix != ".xlsx", transposed=transposed)
    write_sheets(path, {"items": rows, "guide": _guide()}, overwrite=overwrite)


def _example(retailers: Sequence[str]) -> Instance:
    if len(set(retailers)) < len(retailers) or not all(retailers):
        raise InputError("each retailer needs a name of its own")
    columns: dict[str, Any] = {f.name: values for f, *values in zip(REQUIRED, *_ITEMS, strict=True)}
    example = Instance(joint_order_cost=400, **columns)
    if not retailers:
        return example
    share, rest = divmod(example.demand, len(retailers))
    return example.replace(retailer_demand=dict.fromkeys(retailers, share) | {retailers[0]: share + rest})


def _guide() -> Iterator[Sequence[str | None]]:
    yield "field", "symbol", "to fill in", "meaning (use one currency and one unit of time throughout)"
    yield "name", None, "optional", "what the plan calls the item"
    for field in REQUIRED + OPTIONAL:
        also = "; inf if there is no limit" if field.infinite and field.absent is None else ""
        yield (
            field.name,
            field.symbol,
            "each item" if field.absent is None else "optional",
            field.meaning + also,
        )
    yield from _WHOLE
