"""Writing any table, whole or not at all, so that text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from itertools import chain
from numbers import Integral, Real
from pathlib import Path
from typing import Any, BinaryIO

from sc3opt.errors import InputError
from sc3opt.files.atomic import atomic_write, check_writable
from sc3opt.files.source import naming_file
from sc3opt.files.tables.grid import FORMULA, Value

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")

_NUMBER = re.compile(r"[+-]\d[\d,]*\.?\d*(?:e[+-]?\d+)?%?")
_THREE_DECIMALS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def check_table_path(path: str | Path, *, overwrite: bool = False) -> None:
    """Raise `InputError` if `write_table` would refuse the path; call it before long work."""
    if Path(path).suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"{path}: a table's name must end in .csv, .tsv or .xlsx")
    check_writable(path, overwrite=overwrite)


def write_table(
    path: str | Path, headers: Sequence[str], rows: Iterable[Sequence[object]], *, overwrite: bool = False
) -> None:
    """Write a CSV, TSV or xlsx file, as the path's suffix says.

    Numbers keep every digit, and None and NaN leave the cell empty. In CSV and TSV, text that a
    spreadsheet would take for a formula gets an apostrophe in front; in xlsx it is stored as text.
    """
    write_sheets(path, {"table": chain([headers], rows)}, overwrite=overwrite)


def write_sheets(
    path: str | Path, sheets: dict[str, Iterable[Sequence[object]]], *, overwrite: bool = False
) -> None:
    """Write named tables, each with its header first. CSV and TSV take only the first."""
    check_table_path(path, overwrite=overwrite)
    with atomic_write(path, overwrite=overwrite) as file, naming_file(path):
        dump_sheets(file, Path(path).suffix.lower(), sheets)


def dump_sheets(file: BinaryIO, suffix: str, sheets: dict[str, Iterable[Sequence[object]]]) -> int:
    """Do the work of `write_sheets` on an open file, and return its size in bytes, unpacked."""
    tables = {name: (list(map(_value, row)) for row in rows) for name, rows in sheets.items()}
    if suffix == ".xlsx":
        from sc3opt.files.tables.xlsx_writer import dump_workbook

        return dump_workbook(file, tables)
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t" if suffix == ".tsv" else ",")
    writer.writerows(
        [_guarded(v) if type(v) is str else v for v in row] for row in next(iter(tables.values()))
    )
    text = buffer.getvalue()
    # Excel needs the byte-order mark to see UTF-8; other programs are spared it where they can be.
    return file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def unambiguous(value: Any) -> Any:
    """Write 1.234 as 1.2340, which nobody can take for a thousand and more."""
    if type(value) is float and 1 < abs(value) < 1000 and _THREE_DECIMALS.fullmatch(text := repr(value)):
        return text + "0"
    return value


def _guarded(text: str) -> str:
    return "'" + text if FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _value(value: Any) -> Value:
    if type(value) is float:
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else _value(float(value))
    return str(value)
