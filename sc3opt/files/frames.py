"""Instances from and to pandas DataFrames, which are read as any other table is."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from sc3opt.errors import InputError
from sc3opt.files import caps
from sc3opt.files.source import reading
from sc3opt.files.tables.grid import Cell, Grid, Listed, Unusable, text_of
from sc3opt.problem.instance import Instance
from sc3opt.text import quoted

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class _FrameGrid(Grid):
    """A grid that names its cells by the frame's own labels."""

    index: Sequence[Any] = ()
    headers: Sequence[Any] = ()

    def place(self, row: int | None = None, column: int | None = None) -> str:
        at = None if row is None else row - (len(self.rows) - len(self.index))
        parts = (
            at is not None and at >= 0 and f"row {quoted(self.index[at])}",
            column is not None and f"column {quoted(self.headers[column])}",
        )
        return ", ".join(part for part in parts if part) or "the columns"


def from_frame(
    frame: "pd.DataFrame",
    *,
    name: str | None = None,
    joint_order_cost: float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    ignore_columns: Collection[str] = (),
    columns: Mapping[str, str] | None = None,
    resource_limits: Mapping[str, float] | None = None,
    fields: Mapping[str, float | str] | None = None,
) -> Instance:
    """Read a DataFrame as `read` does a table, with the same headers, checks and options.

    An index of text, or one with a name, counts as a column. Two levels of columns are grouped headers.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"demand": [900, 50], "setup cost": 45, "holding cost": 1}, ["bolt", "nut"])
    >>> instance = from_frame(frame, joint_order_cost=200)
    >>> instance.model, instance.item_names
    ('jrp', ('bolt', 'nut'))
    """
    import pandas as pd

    from sc3opt.files.spreadsheet.reader import read_instances

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {quoted(frame)}")
    with reading("DataFrame"):
        instance = read_instances(
            _grid(frame),
            name,
            joint_order_cost=joint_order_cost,
            decimal=decimal,
            ignore_columns=ignore_columns,
            columns=columns,
            resource_limits=resource_limits,
            fields=fields,
        )[""]
    return instance if name in (None, instance.name) else instance.replace(name=name)


def _grid(frame: "pd.DataFrame") -> Grid:
    caps.check_cells(frame.size)
    depth = frame.columns.nlevels
    indexes = (frame.index.get_level_values(level) for level in range(frame.index.nlevels))
    labels = [index for index in indexes if index.name is not None or index.dtype.kind not in "iu"]
    headers = [*(index.name for index in labels), *frame.columns]
    titles = [header if isinstance(header, tuple) else (*[None] * (depth - 1), header) for header in headers]
    series = [*labels, *(frame.iloc[:, at] for at in range(frame.shape[1]))]
    cells = [[*map(_title, title[-depth:]), *_cells(one)] for title, one in zip(titles, series, strict=True)]
    return _FrameGrid(list(zip(*cells, strict=True)), index=frame.index.tolist(), headers=headers)


def _title(label: Any) -> str:
    blank = (
        label is None or label != label or str(label).startswith("Unnamed: ")
    )  # pandas' word for no header
    return "" if blank else str(label)


def _cells(series: Any) -> list[Cell]:
    return [
        "" if empty else _cell(value)
        for value, empty in zip(series.tolist(), series.isna().tolist(), strict=True)
    ]


def _cell(value: Any) -> Cell:
    if type(value) in (float, str, bool):
        return value
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        entries = [
            Unusable("must be a number, not nan") if isinstance(e, Real) and math.isnan(e) else _cell(e)
            for e in value
        ]
        cell = Listed(f"[{', '.join(map(text_of, entries))}]")
        cell.entries = entries
        return cell
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, Integral) and abs(int(value)) > 2**53:  # A long code keeps its digits.
        return str(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    return (
        str(value)
        if isinstance(value, str)
        else Unusable(f"must be a number, not {quoted(value)}", str(value))
    )


def to_frame(instance: Instance, *, bill: Literal["levels", "parents"] = "levels") -> "pd.DataFrame":
    """Return the table that `write` would, with the fields of the whole instance repeated in every row.

    `from_frame` gives back an equal instance.
    """
    import pandas as pd

    from sc3opt.files.tables.instance_writer import table_columns

    data = {}
    for header, values in table_columns(instance, bill, repeated=True).items():
        words = header in (
            "name",
            "parent",
            "level",
            "instance_name",
            "power_of_two",
            "extensions",
        ) or header.startswith("tag: ")
        data[header] = (
            list(values) if words else np.array([math.nan if v is None else float(v) for v in values])
        )
    return pd.DataFrame(data)
