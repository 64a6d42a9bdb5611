"""Fields of the whole instance, which a table gives once or repeats for every item."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sc3opt.files.source import remark
from sc3opt.files.spreadsheet.grid import Series, text_of
from sc3opt.files.spreadsheet.labels import label_of, tag_of
from sc3opt.files.spreadsheet.numbers import Numbers
from sc3opt.text import quoted

_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "wahr", "vrai", "예"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux", "아니오"), False
)


def is_word(field: str) -> bool:
    """Whether a setting is not read as a number."""
    return field in ("power_of_two", "instance_name") or field.startswith("tag.")


@dataclass(frozen=True)
class Setting:
    """A setting's value, None if its cell could not be read, and where it stands."""

    value: Any
    place: str


def read_settings(
    sources: Sequence[tuple[Series, Numbers | None]],
    skipped: Collection[int],
    problems: list[str],
    joint_order_cost: float | None,
) -> dict[str, Setting]:
    """Return each setting's one value outside the rows ``skipped``. The option outranks the table."""
    found: dict[str, Setting] = {}
    settled = set()
    for series, numbers in sources:
        field = series.field
        for item, value, cause in _entries(series, numbers):
            if field in settled or (item in skipped and len(series.cells) > 1):
                continue
            if field == "joint_order_cost" and joint_order_cost is not None:
                if value != joint_order_cost:
                    remark(f"--joint-order-cost replaces the value in {series.place(item)}")
                    settled.add(field)
                continue
            if cause is None and field in found and value != found[field].value:
                first = found[field]
                cause = (
                    f"is {quoted(_shown(value))}, but {quoted(_shown(first.value))} in {first.place}; "
                    "it has one value for all items"
                )
                cause += ", or with --group-by COLUMN for each group" * (field == "joint_order_cost")
            if cause is not None:
                problems.append(f"{series.place(item)}: {field} {cause}")
                settled.add(field)
            if field not in found:
                found[field] = Setting(value, series.place(item))
    if joint_order_cost is not None:
        found["joint_order_cost"] = Setting(joint_order_cost, "--joint-order-cost")
    return {
        field: one for field, one in found.items() if one.value is not None or field == "joint_order_cost"
    }


def _shown(value: Any) -> str:
    return text_of(value) if isinstance(value, float | bool) else str(value)


def _entries(series: Series, numbers: Numbers | None) -> Iterator[tuple[int, Any, str | None]]:
    """Yield each filled cell's position, value and fault."""
    if numbers is not None:
        for item in np.flatnonzero(numbers.given).tolist():  # A merged cell may well span all items.
            cause = numbers.faults.get(item)
            yield item, None if cause else float(numbers.values[item]), cause
        return
    for item, cell in enumerate(series.cells):
        if cell == "" or not (text := text_of(cell)):
            continue
        if series.field == "instance_name":
            yield item, label_of(cell), None
        elif series.field.startswith("tag."):
            yield item, tag_of(cell), None
        else:
            truth = _TRUTH.get(text.lower())
            yield item, truth, f"must be true or false, not {quoted(text)}" if truth is None else None
