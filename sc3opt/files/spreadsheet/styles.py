"""What a workbook's cell styles say about the sense of a cell."""

import re
from dataclasses import dataclass, replace

from sc3opt.files.spreadsheet.archive import Archive


@dataclass(frozen=True)
class Style:
    """One cell style.

    Attributes
    ----------
    kind
        ``date``, ``percent`` or a run of zeros, if the number format is one of these.
    caption
        What the number format shows beside the number, such as a currency.
    """

    kind: str | None = None
    caption: str = ""
    indent: int = 0


# Number formats that are built in. Those from 27 to 36 and 50 to 58 are East Asian dates.
_DATES = (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
_BUILT_IN = dict.fromkeys(map(str, _DATES), Style("date")) | dict.fromkeys(("9", "10"), Style("percent"))


def read_styles(archive: Archive, part: str) -> dict[str, Style]:
    """Return the styles that change a cell's sense, by their number."""
    formats = dict(_BUILT_IN)
    styles: list[Style] = []
    section = ""
    for tag, attributes in archive.elements(part):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            code = attributes.get("formatCode", "")[:255]
            formats[attributes.get("numFmtId", "")] = Style(_kind(code), _caption(code))
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(formats.get(attributes.get("numFmtId", ""), Style()))
        elif (section, tag) == ("cellXfs", "alignment") and styles:
            indent = attributes.get("indent", "")[:3]
            styles[-1] = replace(styles[-1], indent=int(indent) if indent.isdecimal() else 0)
    return {str(index): style for index, style in enumerate(styles) if style != Style()}


def _kind(code: str) -> str | None:
    """Classify a number format by what is left without its literal text, colours and locale."""
    bare = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code).split(";")[0]
    if "%" in bare:
        return "percent"
    if re.fullmatch("00+", code):
        return code
    is_date = re.search("[dmyhs]", bare, re.IGNORECASE) and not re.search(
        "[#?]|(?<![.0])0|standard", bare, re.IGNORECASE
    )
    return "date" if is_date else None


def _caption(code: str) -> str:
    positive = code.split(";")[0]
    if re.search(r"[0#],+(?![0#,])", positive):  # Shown in thousands, but stored whole.
        return ""
    pieces = re.findall(r'"([^"]*)"|\[\$([^\]-]*)[^\]]*\]|[_*].|\\(.)|([$€£¥₩₹])', positive)
    return "".join(map("".join, pieces)).strip()
