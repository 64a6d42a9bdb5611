"""A small streaming xlsx writer.

openpyxl and XlsxWriter both round numbers to 16 digits, one short of what a double needs. An instance
converted with them would be another instance, with another digest.
"""

import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from itertools import chain, islice
from typing import BinaryIO

from sc3opt.errors import InputError
from sc3opt.files.tables.grid import FORMULA, MOST_COLUMNS, MOST_ROWS, Value, column_letters

_LONGEST_TEXT = 32_767

_XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATION = f"{_SCHEMAS}/officeDocument/2006/relationships"
_CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Cell style 1 is bold, for headers; 2 keeps text from becoming a formula when the cell is edited.
_STYLES = (
    f'<styleSheet {_MAIN}><fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills count="2"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellXfs count="3"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>'
    '<xf numFmtId="0" fontId="1" fillId="0" borderId="0" xfId="0" applyFont="1"/>'
    '<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1"/></cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_FROZEN_HEADER = (
    '<sheetViews><sheetView workbookViewId="0"><pane xSplit="1" ySplit="1" topLeftCell="B2" '
    'activePane="bottomRight" state="frozen"/></sheetView></sheetViews>'
)
# What XML cannot hold is spelt _xHHHH_, and so is the underscore of text that looks like that already.
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


def dump_workbook(file: BinaryIO, sheets: Mapping[str, Iterable[Sequence[Value]]]) -> int:
    """Write named sheets, each with a header as its first row, and return their unpacked size."""
    parts = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    kinds = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(parts, "worksheet")
    types = (f'<Override PartName="/xl/{p}" ContentType="{_CONTENT}.{k}+xml"/>' for p, k in kinds.items())
    tabs = (f'<sheet name="{escape(n)}" sheetId="{i}" r:id="rId{i}"/>' for i, n in enumerate(sheets, 1))
    contents: dict[str, Iterable[str]] = {
        "[Content_Types].xml": [
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            '<Default Extension="rels" '
            'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{"".join(types)}</Types>'
        ],
        "_rels/.rels": [_relations({"xl/workbook.xml": "officeDocument"})],
        "xl/workbook.xml": [
            f'<workbook {_MAIN} xmlns:r="{_RELATION}"><bookViews><workbookView/></bookViews>'
            f"<sheets>{''.join(tabs)}</sheets></workbook>"
        ],
        "xl/_rels/workbook.xml.rels": [
            _relations(dict.fromkeys(parts, "worksheet") | {"styles.xml": "styles"})
        ],
        "xl/styles.xml": [_STYLES],
    }
    contents |= {f"xl/{part}": _sheet(iter(rows)) for part, rows in zip(parts, sheets.values(), strict=True)}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in contents.items():
            with archive.open(name, "w") as part:
                for piece in chain([_XML], pieces):
                    part.write(piece.encode())
        return sum(part.file_size for part in archive.infolist())


def _relations(targets: Mapping[str, str]) -> str:
    lines = (
        f'<Relationship Id="rId{number}" Type="{_RELATION}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(lines)}</Relationships>'


def _sheet(rows: Iterator[Sequence[Value]]) -> Iterator[str]:
    top = list(islice(rows, 100))
    if len(top[0]) > MOST_COLUMNS:
        raise InputError(f"a sheet holds at most {MOST_COLUMNS:,} columns: write CSV instead")
    letters = [column_letters(index) for index in range(max(map(len, top)))]
    widths = ""
    for index in range(len(letters)):
        cells = [row[index] for row in top if index < len(row)]
        width = min(max(len(cell) if isinstance(cell, str) else 11 for cell in cells) + 3, 80)
        widths += f'<col min="{index + 1}" max="{index + 1}" width="{width}" customWidth="1"/>'
    yield f"<worksheet {_MAIN}>{_FROZEN_HEADER}<cols>{widths}</cols><sheetData>"
    for number, row in enumerate(chain(top, rows), 1):
        if number > MOST_ROWS:
            raise InputError(f"a sheet holds at most {MOST_ROWS:,} rows: write CSV instead")
        filled = (
            _cell(f"{c}{number}", v, number == 1) for c, v in zip(letters, row, strict=False) if v is not None
        )
        yield f'<row r="{number}">{"".join(filled)}</row>'
    yield "</sheetData></worksheet>"


def _cell(place: str, value: Value, header: bool) -> str:
    if isinstance(value, bool):
        return f'<c r="{place}" t="b"><v>{value:d}</v></c>'
    if not isinstance(value, str):
        return f'<c r="{place}"><v>{value!r}</v></c>'
    if len(value) > _LONGEST_TEXT:
        raise InputError(f"cell {place} would hold more than a sheet's {_LONGEST_TEXT:,} characters")
    style = ' s="1"' if header else ' s="2"' if FORMULA.match(value) else ""
    text = escape(_UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", value), quote=False)
    return f'<c r="{place}"{style} t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
