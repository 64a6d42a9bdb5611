"""An xlsx workbook, and the choice of its sheet."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from sc3opt.errors import InputError, suggestion
from sc3opt.files import caps
from sc3opt.files.spreadsheet.archive import Archive, damaged
from sc3opt.files.spreadsheet.grid import Grid
from sc3opt.files.spreadsheet.header_search import TOP_ROWS
from sc3opt.files.spreadsheet.numbers import looks_numeric
from sc3opt.files.spreadsheet.sheet import TRUE, Context, Texts, read_sheet, unescape
from sc3opt.files.spreadsheet.styles import read_styles
from sc3opt.text import quoted


@dataclass(frozen=True)
class _Tab:
    title: str
    part: str
    visible: bool


def read_workbook(
    data: bytes, sheet: str | None, holds_table: Callable[[Grid], bool]
) -> tuple[Grid, list[Grid]]:
    """Return the sheet with the table, and the first rows of the sheets that hold none."""
    archive = Archive(data)
    tabs, context = _open(archive)
    chosen = None if sheet is None else _named(tabs, sheet)
    shown = [tab for tab in tabs if tab.visible] or tabs
    tops = {}
    if len(shown) > 1 or chosen not in (None, *shown):
        tops = {
            tab: read_sheet(archive, tab.part, tab.title, context, TOP_ROWS) for tab in shown if tab != chosen
        }
    tables = [tab for tab, top in tops.items() if holds_table(top)]
    if chosen is None:
        # A sheet that only explains the fields has their names but no numbers.
        filled = [tab for tab in tables if any(any(map(looks_numeric, row)) for row in tops[tab].rows)]
        if len(filled) > 1:
            raise InputError(f"several sheets hold a table ({_titles(filled)}); choose one with --sheet")
        chosen = (filled or tables or shown)[0]
    others = [top for tab, top in tops.items() if tab != chosen and tab not in tables]
    return read_sheet(archive, chosen.part, chosen.title, context), others


def _open(archive: Archive) -> tuple[list[_Tab], Context]:
    roots = dict(archive.relations("").values()) if "_rels/.rels" in archive else {}
    root = roots.get("officeDocument", "")
    # The main part may have any name. Those of other documents have another first element.
    elements = archive.elements(root) if root and not root.lower().endswith(".bin") else []
    if not elements or elements[0][0] != "workbook":
        raise InputError("this zip archive is not an xlsx workbook; save the table as .xlsx or CSV")
    links = archive.relations(root)
    tabs, uncalculated, epoch = [], False, date(1899, 12, 30)
    for tag, attributes in elements:
        if tag == "sheet":
            link = next((value for key, value in attributes.items() if key.endswith(":id")), "")
            kind, part = links.get(link, ("", ""))
            if kind == "worksheet":
                visible = attributes.get("state", "visible") == "visible"
                tabs.append(_Tab(unescape(attributes.get("name", "")), part, visible))
        elif tag == "calcPr":
            uncalculated = attributes.get("fullCalcOnLoad") in TRUE
        elif tag == "workbookPr" and attributes.get("date1904") in TRUE:
            epoch = date(1904, 1, 1)
    if not tabs:
        raise damaged("it has no worksheet")
    if len({tab.part.lower() for tab in tabs}) < len(tabs):
        raise damaged("two sheets share their cells")
    parts = {kind: part for kind, part in links.values() if part in archive}
    strings = _strings(archive, parts["sharedStrings"]) if "sharedStrings" in parts else []
    styles = read_styles(archive, parts["styles"]) if "styles" in parts else {}
    return tabs, Context(strings, styles, uncalculated, epoch)


def _strings(archive: Archive, part: str) -> list[str]:
    strings: list[str] = []
    texts = Texts()

    def end(tag: str, text: str) -> None:
        if tag == "si":
            strings.append(texts.take())
            caps.check_cells(len(strings))
        else:
            texts.end(tag, text)

    archive.walk(part, lambda tag, attributes: None, end)
    return strings


def _named(tabs: list[_Tab], sheet: str) -> _Tab:
    for tab in tabs:
        if tab.title.strip().casefold() == sheet.strip().casefold():
            return tab
    hint = suggestion(sheet, (tab.title for tab in tabs))
    raise InputError(f"no sheet is called {quoted(sheet)}{hint}; there are {_titles(tabs)}")


def _titles(tabs: list[_Tab]) -> str:
    return ", ".join(quoted(tab.title) for tab in tabs[:20]) + (", ..." if len(tabs) > 20 else "")
