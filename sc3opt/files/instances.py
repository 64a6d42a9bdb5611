"""Reading and writing an instance in any format."""

import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, Literal

from sc3opt.errors import InputError
from sc3opt.files import caps
from sc3opt.files.atomic import atomic_write, check_writable
from sc3opt.files.documents import parse_json, parse_toml
from sc3opt.files.plain import json_pieces, toml_pieces
from sc3opt.files.records import instance_from_dict
from sc3opt.files.source import decode, naming_file, read_bytes, reading, remark
from sc3opt.files.tables.writer import TABLE_SUFFIXES, dump_sheets
from sc3opt.problem.instance import Instance

INSTANCE_SUFFIXES = (".json", ".toml", *TABLE_SUFFIXES)
READING_OPTIONS = (
    "joint_order_cost",
    "sheet",
    "encoding",
    "decimal",
    "ignore_columns",
    "columns",
    "resource_limits",
    "fields",
)
"""The keywords of `read`."""

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password; save it as .xlsx without one, or as CSV",
    b"%PDF-": "a PDF; paste its table into a spreadsheet",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
}


def read(
    path: str | Path,
    *,
    joint_order_cost: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    ignore_columns: Collection[str] = (),
    columns: Mapping[str, str] | None = None,
    resource_limits: Mapping[str, float] | None = None,
    fields: Mapping[str, float | str] | None = None,
) -> Instance:
    """Read an instance from JSON, TOML, CSV, TSV or xlsx. One without a name takes the file's.

    Parameters
    ----------
    joint_order_cost
        ``A_R``, for a file that has none or in place of the file's.
    sheet
        The name of the worksheet, if several hold a table.
    encoding
        Of a text file that has no byte-order mark, if it is not recognised.
    decimal
        A table's decimal mark, if its numbers leave that open.
    ignore_columns
        Headers of a table's columns to leave out.
    columns
        The field that each of a table's own headers stands for, such as ``{"Bedarf": "demand"}``.
    resource_limits
        By resource, a limit for a file that has none or in place of the file's.
    fields
        By field, a value for all the parts that the file gives none for, such as ``{"holding_rate": "25%"}``.

    Raises
    ------
    InputError
        With the file, the place and the cause of each mistake.

    Warns
    -----
    FileWarning
        If part of the file was left out, or was read on a judgement.
    """
    with reading(path):
        options = joint_order_cost, sheet, encoding, decimal, ignore_columns, columns, resource_limits, fields
        return _read(path, None, *options)[""]


def read_groups(path: str | Path, column: str, **options: Any) -> dict[str, Instance]:
    """Read a table as an instance for each value of a column, such as the supplier. The options are `read`'s.

    Raises
    ------
    InputError
        As `read` does, and if a limit is shared by all items, so that the groups cannot be planned apart.
    """
    with reading(path):
        return _read(path, column, **options)


def _read(
    path: str | Path,
    group_by: str | None,
    joint_order_cost: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    ignore_columns: Collection[str] = (),
    columns: Mapping[str, str] | None = None,
    resource_limits: Mapping[str, float] | None = None,
    fields: Mapping[str, float | str] | None = None,
) -> dict[str, Instance]:
    """Return each group's instance; without ``group_by``, the one group is called ""."""
    stem, content = Path(path).stem, load(path, encoding)
    if isinstance(content, str) and (parse := _parser(Path(path).suffix.lower(), content)):
        if group_by is not None:
            raise InputError("--group-by needs a table: JSON and TOML have no columns of your own")
        data = _completed(parse(content), stem, joint_order_cost)
        del content  # The text of a large instance takes as much memory as its data.
        return {"": instance_from_dict(data, resource_limits=resource_limits, fields=fields)}

    # Imported late, so that a command given JSON does not pay for compiling its patterns.
    from sc3opt.files.spreadsheet.reader import read_instances

    handed_over = [content]  # With no name left here, the reader can free the content once it has the cells.
    del content
    return read_instances(
        handed_over.pop(),
        stem,
        joint_order_cost=joint_order_cost,
        decimal=decimal,
        ignore_columns=ignore_columns,
        columns=columns,
        resource_limits=resource_limits,
        fields=fields,
        sheet=sheet,
        group_by=group_by,
    )


def load(path: str | Path, encoding: str | None, *, has_option: bool = True) -> str | bytes:
    """Return a workbook's bytes, or any other file's text."""
    data = read_bytes(path)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"this file is {what}")
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return data
    if Path(path).suffix.lower() == ".xlsx":
        raise InputError("this is not an xlsx workbook; if it is text, give it the ending .csv")
    return decode(data, encoding, has_option=has_option)


def _parser(suffix: str, text: str) -> Callable[[str], Any] | None:
    """Choose by the suffix and, since a pipe has none, by the text. None means a table."""
    if suffix != ".toml" and re.match(r'\s*\{\s*"', text):
        return parse_json
    if suffix not in INSTANCE_SUFFIXES and re.search(r"^(?:\[\[items\]\]|items *=)", text, re.MULTILINE):
        return parse_toml
    return {".json": parse_json, ".toml": parse_toml}.get(suffix)


def _completed(data: Any, stem: str, joint_order_cost: float | None) -> Any:
    if isinstance(data, dict):
        if data.get("name") is None:
            data["name"] = stem
        if joint_order_cost is not None:
            if data.get("joint_order_cost") not in (None, joint_order_cost):
                remark("--joint-order-cost replaces the file's value")
            data["joint_order_cost"] = joint_order_cost
    return data


def check_instance_path(path: str | Path, *, overwrite: bool = False, transposed: bool = False) -> str:
    """Raise `InputError` if `write` would refuse the path; otherwise return its suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in INSTANCE_SUFFIXES:
        raise InputError(f"{path}: the name must end in one of {', '.join(INSTANCE_SUFFIXES)}")
    if transposed and suffix not in TABLE_SUFFIXES:
        raise InputError(f"{path}: only a table can be transposed")
    check_writable(path, overwrite=overwrite)
    return suffix


def write(
    instance: Instance,
    path: str | Path,
    *,
    overwrite: bool = False,
    transposed: bool = False,
    bill: Literal["levels", "parents"] = "levels",
) -> None:
    """Write an instance, whole or not at all, in the format that the path's suffix names.

    `read` gives back an equal instance, except that one without a name takes the file's.
    With ``transposed``, a table has a column per item. ``bill`` says how a table places the parts of a
    bill of materials: by a column of levels, or by a column of parents.
    """
    suffix = check_instance_path(path, overwrite=overwrite, transposed=transposed)
    with atomic_write(path, overwrite=overwrite) as file, naming_file(path):
        # What is written must be readable, so the limits on reading hold here too.
        caps.check_items(instance.tree.materials)
        caps.check_retailers(len(instance.retailer_demand))
        if suffix in TABLE_SUFFIXES:
            from sc3opt.files.tables.instance_writer import count_rows, table_columns, table_rows

            columns = table_columns(instance, bill)
            caps.check_items(count_rows(instance))
            caps.check_cells(len(columns) * (count_rows(instance) + 1))
            rows = table_rows(columns, as_text=suffix != ".xlsx", transposed=transposed)
            size = dump_sheets(file, suffix, {"items": rows})
        else:
            pieces = (toml_pieces if suffix == ".toml" else json_pieces)(instance)
            size = sum(file.write(piece.encode(errors="backslashreplace")) for piece in pieces)
        caps.check_size(size)
