"""Tables and instances for the tests of the readers."""

import csv
import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sc3opt
from sc3opt.files import FileWarning
from tests.support import example

SAMPLES = Path(__file__).parent / "samples"
KIM = example("kim-2")

NAMES = ["name", *KIM.columns(), "joint_order_cost"]
SYMBOLS = ["name", "D", "H", "P_M", "A_M", "H_M", "a_M", "h", "P_S", "A_S", "a_S", "h_S", "A_R"]
BOLT = ["bolt", 20000, 40, 40000, 1000, 30, 300, 20, 30000, 200, 120, 5, 400]
NUT = ["nut", 10000, 20, 20000, 800, 10, 250, 8, 15000, 250, 200, 7, ""]
ROWS = [NAMES, BOLT, NUT]

# Every optional part of an instance. The files samples/version-1.* hold it, and must never be rewritten.
FULL = KIM.replace(
    name="Café plan",
    item_names=["=bolt", "너트, M8"],
    retailer_demand={"North": [12000, 0], "South": [8000.5, 10000]},
    retailer_holding_cost=[1.125, 0.1 + 0.2],
    supplier_rate=[30000, np.inf],
    unit_size=[0.5, 2],
    unit_value=[12, 7],
    min_lot=[100, 0],
    max_lot=[np.inf, 5000],
    limits=sc3opt.Limits(delivery_capacity=900, lot_budget=45000, power_of_two=True),
)


def text(rows=ROWS, delimiter=",", **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return buffer.getvalue()


def turned(rows=ROWS):
    return [list(column) for column in zip(*rows, strict=True)]


def changed(row, **cells):
    return [cells.get(name, cell) for name, cell in zip(NAMES, row, strict=True)]


def with_column(header, *cells, rows=ROWS):
    return [[*row, cell] for row, cell in zip(rows, [header, *cells], strict=True)]


def workbook(rows=ROWS, edit=lambda sheet: None, **others):
    """Return the bytes of a workbook that openpyxl wrote, with the sheet "Data" first."""
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for title, lines in ({"Data": rows} | others).items():
        sheet = book[title] if title in book else book.create_sheet(title)
        for line in lines:
            sheet.append([None if cell == "" else cell for cell in line])
    edit(book["Data"])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def repacked(data, change, part="xl/worksheets/sheet1.xml"):
    """Return a workbook with ``change`` applied to the bytes of one part."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return buffer.getvalue()


class Reader:
    """Reads content as a file. Rows are saved as CSV, text as UTF-8."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, suffix=".csv"):
        content = text(content) if isinstance(content, list) else content
        path = self.folder / f"in{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def __call__(self, content, suffix=".csv", *, warns=None, **options):
        """Return the instance. There must be no warning or, with ``warns``, one that holds this text."""
        with warnings.catch_warnings(record=True, action="always", category=FileWarning) as caught:
            instance = sc3opt.read(self.save(content, suffix), **options)
        said = [str(warning.message) for warning in caught if warning.category is FileWarning]
        assert any(warns in line for line in said) if warns else not said, said
        return instance

    def error(self, content, suffix=".csv", **options):
        """Return the message of the refusal, without the file's name, which must come first."""
        path = self.save(content, suffix)
        with pytest.raises(sc3opt.InputError) as caught:
            sc3opt.read(path, **options)
        assert str(caught.value).startswith(f"{path}: ")
        return str(caught.value).removeprefix(f"{path}: ")
